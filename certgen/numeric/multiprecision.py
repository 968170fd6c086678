"""Exact (fmpq_mat) and multiprecision (arb_mat) matrices, and conversions between number types."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb, arb_mat, ctx, fmpq, fmpq_mat
from numpy.typing import NDArray

from certgen.numeric.breakdown import Breakdown

Floats = NDArray[np.float64]


def precision(bits: int) -> AbstractContextManager[object]:
    """Work with this many bits inside the `with`. Nothing else in an engine sets them."""
    manager: AbstractContextManager[object] = ctx.workprec(bits)
    return manager


def current_bits() -> int:
    return int(ctx.prec)


def to_fmpq(x: Any) -> fmpq:
    """The exact value of an integer, float, rational or the midpoint of a ball."""
    if isinstance(x, arb):
        mantissa, exponent = x.mid().man_exp()
        return fmpq(mantissa) * fmpq(2) ** int(exponent)
    if isinstance(x, float):
        return fmpq(*x.as_integer_ratio())
    return fmpq(int(x.numerator), int(x.denominator))


def to_fraction(x: Any) -> Fraction:
    exact = x if isinstance(x, fmpq) else to_fmpq(x)
    return Fraction(int(exact.p), int(exact.q))


def exact_matrix(rows: Sequence[Sequence[Any]]) -> fmpq_mat:
    return fmpq_mat([[x if isinstance(x, fmpq) else to_fmpq(x) for x in row] for row in rows])


def to_floats(M: fmpq_mat | arb_mat) -> Floats:
    entries = (arb_mat(M) if isinstance(M, fmpq_mat) else M).entries()
    return np.array([float(x) for x in entries]).reshape(M.nrows(), M.ncols())


def diagonal(entries: Sequence[Any], kind: Any = fmpq_mat) -> Any:
    M = kind(len(entries), len(entries))
    for i, entry in enumerate(entries):
        M[i, i] = entry
    return M


def select(M: Any, rows: Sequence[int] | None = None, columns: Sequence[int] | None = None) -> Any:
    """The submatrix of these rows and columns. None stands for all."""
    rows = range(M.nrows()) if rows is None else rows
    columns = range(M.ncols()) if columns is None else columns
    return type(M)(len(rows), len(columns), [M[i, j] for i in rows for j in columns])


def stack(parts: Sequence[Any]) -> Any:
    """The matrices one above the other."""
    entries = [x for part in parts for x in part.entries()]
    return type(parts[0])(sum(part.nrows() for part in parts), parts[0].ncols(), entries)


def solve_precisely(M: arb_mat, right: arb_mat) -> arb_mat:
    """M⁻¹·right at the working precision, without error bounds."""
    try:
        return M.solve(right, algorithm="approx")
    except ZeroDivisionError:
        raise Breakdown("a matrix is singular") from None


def inverse(M: arb_mat) -> arb_mat:
    return solve_precisely(M, diagonal([1] * M.nrows(), arb_mat))


def cholesky(W: arb_mat, spare: Sequence[arb] | None = None) -> arb_mat:
    """The lower factor. A vanishing pivot i is replaced by spare[i], or raises Breakdown."""
    n, tiny = W.nrows(), arb(2) ** (-current_bits() * 3 // 4)
    L: list[list[arb]] = []
    for i, entries in enumerate(W.tolist()):
        row: list[arb] = []
        for j in range(i):
            known = sum((a * b for a, b in zip(row, L[j], strict=False)), arb(0))
            row.append(((entries[j] - known) / L[j][j]).mid())
        pivot = (entries[i] - sum((a * a for a in row), arb(0))).mid()
        if not pivot > abs(entries[i]) * tiny:
            if spare is None:
                raise Breakdown("the matrix is not positive definite")
            pivot = spare[i]
        L.append([*row, pivot.sqrt().mid()])
    return arb_mat([row + [arb(0)] * (n - len(row)) for row in L])
