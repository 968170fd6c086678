"""Proofs by semidefinite programming on the lifted system."""
