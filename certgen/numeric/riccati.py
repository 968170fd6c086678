"""The discrete Riccati equation and cyclic reduction, in doubles or in multiprecision.

Both are doubling algorithms: each step doubles the horizon, and so squares the error. `accuracy` is
the relative error at which they stop.
"""

from __future__ import annotations

import numpy as np

from certgen.numeric.arrays import (
    Array,
    from_flint,
    identity,
    is_multiprecision,
    largest,
    product,
    solve,
    to_flint,
)
from certgen.numeric.breakdown import Breakdown
from certgen.numeric.clock import Clock
from certgen.numeric.lyapunov_equation import lyapunov_sum, repeated_squares

SPARE_DOUBLINGS = 16  # for the transient, and for the last steps, in which the error is squared


def _has_converged(change: Array, total: Array, accuracy: float) -> bool:
    return largest(change) <= accuracy * max(1.0, largest(total))


def _most_doublings(accuracy: float) -> int:
    """Enough for a pole that is `accuracy` from the unit circle."""
    return SPARE_DOUBLINGS - int(np.log2(accuracy))


def _cost_of_zero_input(A: Array, Q: Array, accuracy: float, clock: Clock) -> Array:
    """The solution of X = AᵀXA + Q."""
    precise = is_multiprecision(A)
    transposed, source = (to_flint(A.T), to_flint(Q)) if precise else (A.T, Q)
    powers, stable = repeated_squares(transposed, accuracy, _most_doublings(accuracy), clock)
    if not stable:
        raise Breakdown("the system of the Riccati equation does not look stable")
    X = lyapunov_sum(powers[:-1], source, clock)  # the last power is negligible
    return from_flint(X) if precise else np.asarray(X)


def solve_riccati(step: Array, cost: Array, accuracy: float, clock: Clock) -> Array:
    """The stabilising solution of the discrete algebraic Riccati equation

        X = AᵀXA + Q − (AᵀXB + S)(R + BᵀXB)⁻¹(BᵀXA + Sᵀ),

    for step = [A B] and cost = [[Q, S], [Sᵀ, R]]. xᵀXx is the least total cost from x, so
    cost + stepᵀ·X·step − diag(X, 0) is semidefinite. The cost may be indefinite, but must be
    positive at every frequency, and A must be stable.

    Write X = X₀ + H, where X₀ is the cost of zero input. Completing the square leaves
    H = H₀ + AᵀH(I + GH)⁻¹A, for which the structure-preserving doubling is

        A ← A(I + GH)⁻¹A,      G ← G + A(I + GH)⁻¹GAᵀ,      H ← H + AᵀH(I + GH)⁻¹A.

    From this start every pivot is a Schur complement of a definite Toeplitz matrix, and so regular.
    """
    n = len(step)
    A, B = step[:, :n], step[:, n:]
    start = _cost_of_zero_input(A, cost[:n, :n], accuracy, clock)
    input_rows = cost[n:] + product(B.T, start, step)
    cross, R = input_rows[:, :n], input_rows[:, n:]
    gains = solve(R, np.hstack([cross, B.T]))
    G, H = product(B, gains[:, n:]), -product(cross.T, gains[:, :n])
    A = A - product(B, gains[:, :n])
    for _ in range(_most_doublings(accuracy)):
        clock.tick()
        solved = solve(identity(n, A) + product(G, H), np.hstack([A, G]))
        change = product(A.T, H, solved[:, :n])
        A, G, H = product(A, solved[:, :n]), G + product(A, solved[:, n:], A.T), H + change
        G, H = (G + G.T) / 2, (H + H.T) / 2
        if _has_converged(change, H, accuracy) and largest(A) < 1:
            return np.asarray(H + (start + start.T) / 2)
        if float(max(np.diag(change).astype(float))) > largest(change) / 2:
            break  # a longer horizon can only lower the cost, unless it has no lower bound
    raise Breakdown("the Riccati equation has no stabilising solution")


def cyclic_reduction(
    diagonal: Array, above: Array, below: Array, accuracy: float, clock: Clock
) -> Array:
    """above·(T⁻¹)₀₀·below, for the endless block tridiagonal Toeplitz matrix T of these blocks.

    This is what eliminating all later blocks takes from the block before them. Each step eliminates
    every second block, which leaves a matrix of the same form but for its first block.
    """
    n, first, up, down = len(diagonal), diagonal, above, below
    for _ in range(_most_doublings(accuracy)):
        clock.tick()
        fill = product(np.vstack([up, down]), solve(diagonal, np.hstack([up, down])))
        change = fill[:n, n:]
        first, diagonal = first - change, diagonal - change - fill[n:, :n]
        up, down = -fill[:n, :n], -fill[n:, n:]
        if _has_converged(change, first, accuracy):
            return product(above, solve(first, below))
    raise Breakdown("cyclic reduction did not converge")
