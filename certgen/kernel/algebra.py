"""Exact linear algebra: linear and quadratic forms, definiteness, and the location of roots."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from math import isqrt, lcm
from operator import mul
from typing import NamedTuple

from .reading import Matrix, Vector, afford

Integers = list[list[int]]


class Row(NamedTuple):
    """The linear form Σ entries[i]·ζ[i] / scale in the variables ζ, with scale > 0."""

    entries: dict[int, int]
    scale: int

    def at(self, i: int) -> Fraction:
        return Fraction(self.entries.get(i, 0), self.scale)

    def bits(self) -> int:
        return max(map(abs, [self.scale, *self.entries.values()])).bit_length()


def variables(start: int, length: int) -> list[Row]:
    return [Row({i: 1}, 1) for i in range(start, start + length)]


def common(denominators: Iterable[int], uses: int) -> int:
    """The least common multiple, unless `uses` divisions by it would cost too much."""
    result = 1
    for denominator in set(denominators):
        result = lcm(result, denominator)
        afford(uses, result.bit_length(), result.bit_length() // 8, "a common denominator")
    return result


def combine(terms: Iterable[tuple[Fraction | int, Row]]) -> Row:
    """Σ coefficient · row."""
    used = [(c, row) for c, row in terms if c and row.entries]
    scale = common((c.denominator * row.scale for c, row in used), 100 * len(used))
    total: dict[int, int] = {}
    for c, row in used:
        factor = c.numerator * (scale // (c.denominator * row.scale))
        for i, entry in row.entries.items():
            total[i] = total.get(i, 0) + factor * entry
    return Row({i: entry for i, entry in total.items() if entry}, scale)


def apply(*terms: tuple[Matrix, Sequence[Row]]) -> list[Row]:
    """Σ matrix · vector, for vectors of linear forms."""
    return [
        combine(pair for M, rows in terms for pair in zip(M[i], rows, strict=True))
        for i in range(len(terms[0][0]))
    ]


def expand(products: Mapping[tuple[int, int], Fraction], rows: Sequence[Row], n: int) -> Integers:
    """A positive multiple of the symmetric matrix of Σ products[i, j] · rows[i] · rows[j]."""
    partners: dict[int, list[tuple[Fraction, Row]]] = {}
    for (i, j), c in products.items():
        partners.setdefault(i, []).append((c, rows[j]))
    lengths = [row.bits() for row in rows]
    longest = max(
        ((c.numerator * c.denominator).bit_length() for c in products.values()), default=0
    )
    operations = sum(len(rows[j].entries) for _, j in products)
    afford(operations, max(lengths), longest, "collecting a quadratic form")
    pairs = [(rows[i], combine(terms)) for i, terms in partners.items()]
    scale = common((left.scale * right.scale for left, right in pairs), n * len(pairs))
    afford(n * n, scale.bit_length(), 200_000, "storing a quadratic form")
    Q = [[0] * n for _ in range(n)]
    for left, right in pairs:
        factor = scale // (left.scale * right.scale)
        operations = len(pairs) * len(left.entries) * len(right.entries) // 4
        afford(operations, left.bits() + factor.bit_length(), right.bits(), "a quadratic form")
        for i, entry in left.entries.items():
            target, scaled = Q[i], entry * factor
            for j, other in right.entries.items():
                target[j] += scaled * other
    return [[Q[i][j] + Q[j][i] for j in range(n)] for i in range(n)]


def height(numbers: Iterable[Fraction]) -> int:
    """The bits that these numbers need when written over their common denominator."""
    values = list(numbers)
    scale = common((x.denominator for x in values), len(values))
    return scale.bit_length() + max((x.numerator.bit_length() for x in values), default=0)


def integers(M: Sequence[Sequence[Fraction]]) -> tuple[Integers, int]:
    """(N, d) with M = N / d and d > 0."""
    scale = common((x.denominator for row in M for x in row), 100 * len(M) ** 2)
    return [[x.numerator * (scale // x.denominator) for x in row] for row in M], scale


def restrict(Q: Integers, keep: Sequence[int]) -> Integers:
    return [[Q[i][j] for j in keep] for i in keep]


def is_positive(Q: Integers, strict: bool = False) -> bool:
    """True: the symmetric Q is positive semidefinite (definite if strict). False: it is not."""
    if not strict:
        Q = restrict(Q, [i for i, row in enumerate(Q) if any(row)])
    if any(row[i] <= 0 for i, row in enumerate(Q)):
        return False
    n, half = len(Q), [row[i].bit_length() // 2 + 1 for i, row in enumerate(Q)]
    for bits in (60, 240, 960):
        afford(n**3 // 2, bits, bits, "a test of definiteness")
        # S is congruent to Q, but for an error in [0, 1) in each entry.
        S = [[(Q[i][j] << 2 * bits) >> (half[i] + half[j]) for j in range(n)] for i in range(n)]
        L = _factor(S, -(n << (bits + 1)))
        if L is not None and _dominant(S, L):
            return True
        if _factor(S, n << (bits + 2)) is None:  # more than rounding can account for
            return False
    return _eliminate(Q, strict)


def _factor(S: Integers, shift: int) -> Integers | None:
    """An approximate Cholesky factor of S + shift·I. Nothing true rests on its accuracy."""
    L: Integers = []
    for i, entries in enumerate(S):
        row: list[int] = []
        for j in range(i):
            row.append((entries[j] - sum(map(mul, row, L[j]))) // L[j][j])
            if row[j] ** 2 > entries[i] + shift:
                return None
        pivot = entries[i] + shift - sum(map(mul, row, row))
        if pivot <= 0:
            return None
        L.append([*row, isqrt(pivot)])
    return L


def _dominant(S: Integers, L: Integers) -> bool:
    """True: S − LLᵀ is strictly diagonally dominant, even if each entry grows by up to 1."""
    for i, entries in enumerate(S):
        rest = [entry - sum(map(mul, L[i], row)) for entry, row in zip(entries, L, strict=True)]
        if rest[i] <= sum(abs(entry) + 1 for j, entry in enumerate(rest) if j != i):
            return False
    return True


def _eliminate(Q: Integers, strict: bool) -> bool:
    """Bareiss elimination: each pivot is positive or, unless strict, heads a zero row."""
    previous = 1
    while Q:
        head, pivot = Q[0], Q[0][0]
        if pivot <= 0:
            if strict or any(head):
                return False
            Q = [row[1:] for row in Q[1:]]
            continue
        bits = max(abs(entry) for row in Q for entry in row).bit_length()
        afford(10 * len(Q) ** 3, bits, bits, "deciding whether a matrix is semidefinite")
        Q = [
            [(pivot * row[j] - row[0] * head[j]) // previous for j in range(1, len(head))]
            for row in Q[1:]
        ]
        previous = pivot
    return True


def characteristic(A: Matrix) -> Vector:
    """det(zI − A) in descending powers, by the Faddeev–LeVerrier recursion in integers."""
    N, scale = integers(A)
    n, bits = len(A), height(x for row in A for x in row)
    sparse = [[(j, entry) for j, entry in enumerate(row) if entry] for row in N]
    afford(n * n * sum(map(len, sparse)), bits, n * bits, "a characteristic polynomial")
    M, result = [[int(i == j) for j in range(n)] for i in range(n)], [Fraction(1)]
    for k in range(1, n + 1):
        M = [[sum(entry * M[j][c] for j, entry in row) for c in range(n)] for row in sparse]
        coefficient = -sum(M[i][i] for i in range(n)) // k
        result.append(Fraction(coefficient, scale**k))
        for i in range(n):
            M[i][i] += coefficient
    return tuple(result)


def roots_within(polynomial: Vector, edge: Fraction, continuous: bool) -> bool:
    """True: every root has modulus (or real part) below `edge`. False: one has not.

    These are the tests of Schur and Cohn and of Routh. The polynomial is monic, and an edge for
    the modulus is positive.
    """
    p, n = list(polynomial), len(polynomial) - 1
    bits = n * (height(p) + n * height([edge]))
    afford(n * n // 16, bits, bits, "a test on roots")
    if continuous:
        for stop in range(n, 0, -1):  # p(s + edge)
            for k in range(stop):
                p[k + 1] += edge * p[k]
    else:
        p = [c / edge**k for k, c in enumerate(p)]  # p(edge · z)
    while len(p) > 1:
        if continuous:
            if p[1] <= 0:
                return False
            padded, ratio = [*p, Fraction(0)], p[0] / p[1]
            p = [p[k] - (0 if k % 2 else ratio * padded[k + 1]) for k in range(1, len(p))]
        else:
            ratio = p[-1] / p[0]
            if abs(ratio) >= 1:
                return False
            p = [p[k] - ratio * p[-1 - k] for k in range(len(p) - 1)]
    return True
