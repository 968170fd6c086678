"""Proofs for one channel in discrete time, by a Zames–Falb multiplier and a Riccati equation."""
