"""Periodic orbits of a scalar loop in discrete time.

`shifted_loop` explains how an orbit is described, and `cycles` what a search returns. The searches
are `sinusoids`, `orders` for bounds on the slope, and `switching` for a sector. `refuter` runs
them, and `rounding` writes the certificate.
"""
