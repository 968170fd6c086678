"""Floating-point and multiprecision search. Nothing here is trusted."""
