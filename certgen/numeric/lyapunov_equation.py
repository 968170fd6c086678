"""The Lyapunov equation X = A·X·Aᵀ + Q for a stable A, by Smith's doubling.

The solution is Σ Aᵗ·Q·(Aᵗ)ᵀ. If X holds the first 2ᵏ terms and P = A^(2ᵏ), then X + P·X·Pᵀ holds
twice as many. The matrices are arrays of doubles, or FLINT's `arb_mat` at the working precision.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from certgen.numeric.clock import Clock

# No transient of a stable matrix is this large, with entries and an order that the kernel reads.
DIVERGED = 10**5000


class Squares(NamedTuple):
    """A, A², A⁴, …, and whether the last of them is negligible, which shows that A is stable."""

    powers: list[Any]
    vanish: bool


def squared_norm(M: Any) -> arb:
    """Σ M_ij², as a number that cannot overflow."""
    if isinstance(M, np.ndarray):
        return arb(float(np.vdot(M, M)))
    return sum((x * x for x in M.entries()), arb(0)).mid()


def repeated_squares(A: Any, negligible: Any, doublings: int, clock: Clock) -> Squares:
    """Square A at most `doublings` times, until its `squared_norm` is below `negligible`."""
    powers = [A]
    for _ in range(doublings):
        clock.tick()
        last = powers[-1]
        size = squared_norm(last)
        if size < negligible:
            return Squares(powers, True)
        if not size < DIVERGED:
            break
        powers.append(last @ last if isinstance(last, np.ndarray) else (last * last).mid())
    return Squares(powers, False)


def lyapunov_sum(powers: Sequence[Any], Q: Any, clock: Clock) -> Any:
    """Σ Aᵗ·Q·(Aᵗ)ᵀ over t < 2ᵏ, from the k `powers` A, A², A⁴, …."""
    X = Q
    for P in powers:
        clock.tick()
        X = X + P @ X @ P.T if isinstance(X, np.ndarray) else (X + P * X * P.transpose()).mid()
    return X
