"""Closing a loop with linear gains, exactly."""

from __future__ import annotations

from collections.abc import Sequence

from flint import fmpq_mat

from certgen.numeric.multiprecision import diagonal, select


def close_loop(v: fmpq_mat, gains: fmpq_mat, phi: Sequence[int]) -> fmpq_mat | None:
    """The change of variables that substitutes φ = K·v + d, for the matrix K of `gains`.

    The rows of `v` are linear forms in variables ζ, among which φ stands at the places `phi`. The
    result is T with ζ = T·ζ̃, where ζ̃ has d in place of φ. So a signal S·ζ of the open loop is
    S·T·ζ̃ in the closed one, and d = 0 gives the linear member. With v = C·x + D·φ, the rows of T
    for φ are (I − KD)⁻¹·[KC  I].

    None: I − KD is singular, so the loop is not well-posed with these gains.
    """
    unit, law = diagonal([1] * len(phi)), gains * v
    loop = unit - select(law, None, phi)
    if not loop.det():
        return None
    for k, j in enumerate(phi):
        for i in range(len(phi)):
            law[i, j] = unit[i, k]
    law, T = loop.solve(law), diagonal([1] * v.ncols())
    for k, i in enumerate(phi):
        for j in range(v.ncols()):
            T[i, j] = law[k, j]
    return T
