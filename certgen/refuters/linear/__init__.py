"""Counterexamples among the linear members of a class.

`refuter` chooses what to look for. `poles` finds members with a bad pole; `supply` and `variance`
give one member's gain and H2 norm, which `gain_search` maximises; `rounding` writes the
certificate.
"""
