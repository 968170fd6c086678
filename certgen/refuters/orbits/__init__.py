"""Periodic orbits of a scalar loop in discrete time."""
