"""Counterexamples among the linear members of a class."""
