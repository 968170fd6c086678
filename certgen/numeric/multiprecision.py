"""Exact (fmpq_mat) and multiprecision (arb_mat) matrices, and conversions between number types."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from itertools import chain
from typing import Any

import numpy as np
from flint import arb, arb_mat, ctx, fmpq, fmpq_mat
from numpy.typing import NDArray

from certgen.numeric.breakdown import Breakdown, finite
from certgen.numeric.turns import TURNS

Floats = NDArray[np.float64]


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Work with this many bits inside the `with`. Nothing else in an engine sets them."""
    before = ctx.prec
    try:
        ctx.prec = bits
        yield
    finally:
        if not TURNS.is_waiting():  # a search that was stopped between turns: these are another's
            ctx.prec = before


def current_bits() -> int:
    return int(ctx.prec)


def to_fmpq(x: Any) -> fmpq:
    """The exact value of an integer, float, rational or the midpoint of a ball."""
    if isinstance(x, fmpq):
        return x
    if isinstance(x, arb):
        if not x.mid().is_finite():
            raise Breakdown("a computation in multiprecision divided by zero")
        mantissa, exponent = x.mid().man_exp()
        return fmpq(mantissa) * fmpq(2) ** int(exponent)
    if isinstance(x, float):
        return fmpq(*finite(x).as_integer_ratio())
    return fmpq(int(x.numerator), int(x.denominator))


def to_fraction(x: Any) -> Fraction:
    exact = to_fmpq(x)
    return Fraction(int(exact.p), int(exact.q))


def exact_matrix(rows: Sequence[Sequence[Any]]) -> fmpq_mat:
    """The matrix of these rows, whose entries are anything that `to_fmpq` takes."""
    return fmpq_mat([[x if isinstance(x, int) else to_fmpq(x) for x in row] for row in rows])


def side_by_side(*parts: Sequence[Sequence[Any]]) -> fmpq_mat:
    """The exact matrix [part₁ part₂ …], for parts that are given by their rows."""
    return exact_matrix([[x for row in rows for x in row] for rows in zip(*parts, strict=True)])


def to_fractions(M: fmpq_mat | arb_mat) -> list[list[Fraction]]:
    return [[to_fraction(x) for x in row] for row in M.tolist()]


def to_floats(M: fmpq_mat | arb_mat) -> Floats:
    if isinstance(M, fmpq_mat):  # most of its entries are 0 as a rule
        entries = [float(arb(x)) if x else 0.0 for x in M.entries()]
    else:
        entries = [float(x) for x in M.entries()]
    return np.array(entries).reshape(M.nrows(), M.ncols())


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
    entries = list(chain.from_iterable(part.entries() for part in parts))
    return type(parts[0])(sum(part.nrows() for part in parts), parts[0].ncols(), entries)


def trace(M: fmpq_mat | arb_mat) -> Fraction:
    return sum((to_fraction(M[i, i]) for i in range(M.nrows())), Fraction(0))


def solve_exactly(M: fmpq_mat, right: fmpq_mat) -> fmpq_mat | None:
    """M⁻¹·right, or None if M is singular."""
    try:
        return M.solve(right)
    except ZeroDivisionError:
        return None


def null_space(M: fmpq_mat) -> tuple[fmpq_mat, list[int]]:
    """A basis, by columns, and the coordinates on which that basis is the identity."""
    reduced, rank = M.rref()
    pivots, j = [], 0
    for i in range(rank):
        while not reduced[i, j]:
            j += 1
        pivots.append(j)
    free = sorted(set(range(M.ncols())) - set(pivots))
    basis = fmpq_mat(M.ncols(), len(free))
    for column, j in enumerate(free):
        basis[j, column] = 1
        for i, pivot in enumerate(pivots):
            if pivot > j:
                break
            if entry := reduced[i, j]:
                basis[pivot, column] = -entry
    return basis, free


def solve_precisely(M: arb_mat, right: arb_mat) -> arb_mat:
    """M⁻¹·right at the working precision, without error bounds."""
    try:
        return M.solve(right, algorithm="approx")
    except ZeroDivisionError:
        raise Breakdown("a matrix is singular") from None


def inverse(M: arb_mat) -> arb_mat:
    return solve_precisely(M, diagonal([1] * M.nrows(), arb_mat))


def schur_complement(M: arb_mat, pivots: Sequence[int], rest: Sequence[int]) -> arb_mat:
    """M_rr − M_rp·M_pp⁻¹·M_pr: what is left on `rest` once the `pivots` are eliminated."""
    solved = solve_precisely(select(M, pivots, pivots), select(M, pivots, rest))
    return (select(M, rest, rest) - select(M, rest, pivots) * solved).mid()


def cholesky(W: arb_mat, spare: Sequence[arb] | None = None) -> arb_mat:
    """L with W = L·Lᵀ. A vanishing pivot i is replaced by spare[i], or raises Breakdown."""
    n = W.nrows()
    tiny = arb(2) ** (-current_bits() * 3 // 4)  # the last quarter of the bits is rounding error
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
