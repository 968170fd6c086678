"""Closing a loop with linear gains: φ = K·v + d, where v = C·x + D·φ.

Solving for φ gives φ = (I − KD)⁻¹·(KC·x + d). The loop is well-posed if I − KD is regular.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from flint import fmpq_mat

from certgen.numeric.breakdown import lapack
from certgen.numeric.multiprecision import Floats, diagonal, select


def feedback_law(v: fmpq_mat, gains: fmpq_mat, phi: Sequence[int]) -> fmpq_mat | None:
    """(I − KD)⁻¹·[KC  I]: φ as linear forms in the closed loop's variables, for K = `gains`.

    The rows of `v` are linear forms in variables ζ, among which φ stands at the places `phi`. The
    closed loop's variables ζ̃ have d in those places. None: the loop is not well-posed.
    """
    unit, law = diagonal([1] * len(phi)), gains * v
    loop = unit - select(law, None, phi)
    if not loop.det():
        return None
    for k, j in enumerate(phi):
        for i in range(len(phi)):
            law[i, j] = unit[i, k]
    return loop.solve(law)


def close_loop(v: fmpq_mat, gains: fmpq_mat, phi: Sequence[int]) -> fmpq_mat | None:
    """T with ζ = T·ζ̃: the identity, with the `feedback_law` in the rows of φ.

    So a signal S·ζ of the open loop is S·T·ζ̃ in the closed one, and d = 0 gives the linear member.
    None: the loop is not well-posed.
    """
    if (law := feedback_law(v, gains, phi)) is None:
        return None
    T = diagonal([1] * v.ncols())
    for k, i in enumerate(phi):
        for j in range(v.ncols()):
            T[i, j] = law[k, j]
    return T


def poles_in_doubles(A: Floats, B: Floats, C: Floats, D: Floats, K: Floats) -> Floats:
    """The eigenvalues of A + BK(I − DK)⁻¹C, for a search that tries many gains K."""
    v = lapack(np.linalg.solve, np.eye(len(K)) - D @ K, C)
    return np.asarray(lapack(np.linalg.eigvals, A + B @ K @ v))
