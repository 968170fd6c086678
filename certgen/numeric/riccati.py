"""Doubling algorithms, in doubles or in multiprecision: each step squares the error."""

from __future__ import annotations

import numpy as np

from certgen.numeric.arrays import Array, identity, largest, product, solve
from certgen.numeric.breakdown import Breakdown
from certgen.numeric.clock import Clock


def _settled(change: Array, total: Array, accuracy: float) -> bool:
    return largest(change) <= accuracy * max(1.0, largest(total))


def _doublings(accuracy: float) -> range:
    """Enough to cover a horizon of 1/accuracy steps."""
    return range(16 - int(np.log2(accuracy)))


def _free_cost(A: Array, Q: Array, accuracy: float, clock: Clock) -> Array:
    """X = Q + AᵀXA for a stable A, by Smith's iteration."""
    for _ in _doublings(accuracy):
        clock.tick()
        Q, A = Q + product(A.T, Q, A), product(A, A)
        if largest(A) ** 2 <= accuracy:
            return Q
    raise Breakdown("the centred loop is not stable")


def least_cost(step: Array, cost: Array, accuracy: float, clock: Clock) -> Array:
    """The stabilising solution X of the Riccati equation for x⁺ = step·(x, u) and this cost.

    xᵀXx is the least total cost from x, so cost + stepᵀX·step − diag(X, 0) is semidefinite. The
    cost may be indefinite, but must be positive at every frequency, and the system stable.

    The iteration starts from the cost of u = 0. Every pivot is then a Schur complement of a
    definite Toeplitz matrix, so that the structure-preserving doubling cannot break down.
    """
    n = len(step)
    A, B = step[:, :n], step[:, n:]
    start = _free_cost(A, cost[:n, :n], accuracy, clock)
    edge = cost[n:] + product(B.T, start, step)
    gains = solve(edge[:, n:], np.hstack([edge[:, :n], B.T]))
    G, H = product(B, gains[:, n:]), -product(edge[:, :n].T, gains[:, :n])
    A = A - product(B, gains[:, :n])
    for _ in _doublings(accuracy):
        clock.tick()
        both = solve(identity(n, A) + product(G, H), np.hstack([A, G]))
        change = product(A.T, H, both[:, :n])
        A, G, H = product(A, both[:, :n]), G + product(A, both[:, n:], A.T), H + change
        G, H = (G + G.T) / 2, (H + H.T) / 2
        if _settled(change, H, accuracy) and largest(A) < 1:
            return np.asarray(H + (start + start.T) / 2)
        if float(max(np.diag(change).astype(float))) > largest(change) / 2:
            break  # a longer horizon can only lower the cost, unless it has no lower bound
    raise Breakdown("the Riccati equation has no stabilising solution")


def tail_correction(
    diagonal: Array, above: Array, below: Array, accuracy: float, clock: Clock
) -> Array:
    """above · (T⁻¹)₀₀ · below for the endless block tridiagonal T, by cyclic reduction.

    This is what eliminating all later blocks takes from the block before them.
    """
    n, first, up, down = len(diagonal), diagonal, above, below
    for _ in _doublings(accuracy):
        clock.tick()
        both = product(np.vstack([up, down]), solve(diagonal, np.hstack([up, down])))
        change = both[:n, n:]
        first, diagonal = first - change, diagonal - change - both[n:, :n]
        up, down = -both[:n, :n], -both[n:, n:]
        if _settled(change, first, accuracy):
            return product(above, solve(first, below))
    raise Breakdown("cyclic reduction did not converge")
