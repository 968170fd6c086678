"""The size of an SDP, estimated without deriving it."""

from __future__ import annotations

import math

from certgen.kernel.problem import Claim, Problem
from certgen.symbolic.classes import classes_of


def block_size(problem: Problem, claim: Claim, lift: int) -> int:
    """The size of the largest matrix, for n states, m channels and q disturbances.

    It is n + (ℓ + 1)(m + q) with ℓ delays, and n + m + q + 2ℓm with ℓ filters.
    """
    n, m = len(problem.plant.A), len(problem.plant.C)
    q = len(problem.performance.Bw[0]) if problem.performance and claim.disturbed else 0
    return n + m + q + lift * (2 * m if problem.plant.continuous else m + q)


def unknown_count(problem: Problem, claim: Claim, lift: int, ordered: int = 0) -> int:
    """The entries of P, a few weights for each pair of points on one graph, and the orders'."""
    weights = 0
    for each in classes_of(problem):
        sites = len(each.block.sites)
        pairs_of_sites = sites**2 if each.block.coupling == "repeated" else sites
        weights += (lift + 1) ** 2 * pairs_of_sites * each.weights_per_pair()
    orders = math.factorial(ordered + 1) * ordered**2
    functions = 2 if claim.kind == "last_iterate" else 1
    return functions * (block_size(problem, claim, lift) ** 2 // 2 + weights) + orders
