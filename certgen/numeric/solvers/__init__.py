"""Solvers for semidefinite and linear programs."""
