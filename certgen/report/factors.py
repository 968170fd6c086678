"""Factorisations from which a reader can see, by hand, that a matrix is semidefinite."""

from __future__ import annotations

from fractions import Fraction
from math import isqrt
from typing import NamedTuple

from certgen.kernel.reading import Matrix, Vector
from certgen.report.numerals import plain

MOST_DECIMALS = 24


class Factors(NamedTuple):
    """Q = L·diag(pivots)·Lᵀ with pivots ≥ 0, or else Q = L·Lᵀ + rest with a dominant diagonal."""

    L: Matrix
    pivots: Vector | None
    rest: Matrix | None

    def length(self) -> int:
        """The characters that a reader has to be given. The rest follows from L."""
        return sum(len(plain(x)) for row in (*self.L, self.pivots or ()) for x in row)


def eliminate(Q: Matrix) -> Factors:
    """The exact LDLᵀ of a positive semidefinite Q, in which a zero pivot heads a zero column."""
    n, rest = len(Q), [list(row) for row in Q]
    L = [[Fraction(i == j) for j in range(n)] for i in range(n)]
    for j in range(n):
        for i in range(j + 1, n if rest[j][j] else 0):
            L[i][j] = rest[i][j] / rest[j][j]
            rest[i] = [x - L[i][j] * h for x, h in zip(rest[i], rest[j], strict=True)]
    return Factors(tuple(map(tuple, L)), tuple(rest[j][j] for j in range(n)), None)


def _is_dominant(R: Matrix) -> bool:
    return all(2 * row[i] > sum(map(abs, row)) for i, row in enumerate(R))


def dominate(Q: Matrix, unit: Fraction) -> Factors | None:
    """A Cholesky factor in multiples of `unit`, with a strictly diagonally dominant rest.

    Rounding an entry of column j leaves at most L_jj·unit/2 in the rest. So L_jj is the largest
    multiple that leaves room on the diagonal for its column, and for what its row holds already.
    """
    n = len(Q)
    L = [[Fraction(0)] * n for _ in range(n)]
    R = [[Fraction(0)] * n for _ in range(n)]
    for j in range(n):
        column = [Q[i][j] - sum(L[i][k] * L[j][k] for k in range(j)) for i in range(n)]
        room, below = (column[j] - sum(map(abs, R[j][:j]))) / unit**2, n - 1 - j
        if room <= 0:
            return None
        steps = isqrt(int(room))
        while steps * (steps + Fraction(below, 2)) >= room:
            steps -= 1
        L[j][j] = steps * unit
        for i in range(j + 1, n if steps else 0):
            L[i][j] = round(column[i] / L[j][j] / unit) * unit
        for i in range(j, n):
            R[i][j] = R[j][i] = column[i] - L[i][j] * L[j][j]
    rest = tuple(map(tuple, R))
    return Factors(tuple(map(tuple, L)), None, rest) if _is_dominant(rest) else None


def factorise(Q: Matrix) -> Factors:
    """The shorter of the two, for a positive semidefinite Q."""
    exact, zero = eliminate(Q), tuple(tuple(0 * x for x in row) for row in Q)
    if _is_dominant(Q):
        return Factors(zero, None, Q)
    if all(exact.pivots or ()):
        for decimals in range(MOST_DECIMALS):
            if found := dominate(Q, Fraction(1, 10**decimals)):
                return min(exact, found, key=Factors.length)
    return exact
