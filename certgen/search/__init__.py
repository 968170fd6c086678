"""Which method runs when. A search keeps only what the kernel accepts.

`schedule` is the one order of escalation, and `policy` holds its numbers. It is walked for a single
claim (`decide`) or for a bracket (`optimise`), through the `steps` that fit the problem.
"""
