"""Exact linear algebra: linear and quadratic forms, definiteness, and the location of roots."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from math import gcd, isqrt, lcm
from operator import mul
from typing import Any, NamedTuple

from .reading import Matrix, Vector, afford, reserve

Integers = list[list[int]]


class Row(NamedTuple):
    """The linear form Σ entries[i]·ζ[i] / scale in the variables ζ, with scale > 0."""

    entries: dict[int, int]
    scale: int

    def at(self, i: int) -> Fraction:
        return ratio(self.entries.get(i, 0), self.scale)


def ratio(top: int, bottom: int) -> Fraction:
    """top/bottom. With parameters, any integer of this file may be a formula in their place."""
    return Fraction(top, bottom) if isinstance(top, int) else top / bottom


def variables(start: int, length: int) -> list[Row]:
    return [Row({i: 1}, 1) for i in range(start, start + length)]


def common(denominators: Iterable[int]) -> int:
    """The least common multiple, unless it is too long."""
    result, distinct = 1, set(denominators)
    for denominator in distinct:
        result = lcm(result, denominator)
        reserve(len(distinct), result.bit_length(), "a common denominator")
    return result


def _length(quotients: Sequence[tuple[int, int]]) -> int:
    excess = (top.bit_length() - bottom.bit_length() for top, bottom in quotients)
    return common(bottom for _, bottom in quotients).bit_length() + max([0, *excess])


def height(*lists: Iterable[Fraction]) -> int:
    """About the bits that these numbers need when written over their common denominator."""
    return _length([x.as_integer_ratio() for numbers in lists for x in numbers])


def span(rows: Iterable[Row]) -> int:
    """The `height` of the coefficients of linear forms."""
    sizes = ((row, (abs(x) for x in row.entries.values() if isinstance(x, int))) for row in rows)
    return _length([(max(entries, default=0), row.scale) for row, entries in sizes])


def combine(terms: Iterable[tuple[Fraction | int, Row]]) -> Row:
    """Σ coefficient · row."""
    used = [(c, row) for c, row in terms if c and row.entries]
    scale = common(c.denominator * row.scale for c, row in used)
    total: dict[int, int] = {}
    for c, row in used:
        factor = c.numerator * (scale // (c.denominator * row.scale))
        for i, entry in row.entries.items():
            total[i] = total.get(i, 0) + factor * entry
    return Row({i: entry for i, entry in total.items() if entry}, scale)


def apply(*terms: tuple[Matrix, Sequence[Row]], repeats: int = 1) -> list[Row]:
    """Σ matrix · vector, for vectors of linear forms. The caller will ask `repeats` times."""
    length = len(terms[0][0])
    numbers = [c for M, _ in terms for line in M for c in line if c]
    given = [row for _, rows in terms for row in rows]
    width, bits, longest = max(len(row.entries) for row in given), span(given), height(numbers)
    factor = longest + (bits - min(span([row]) for row in terms[0][1])) // 2
    afford(len(numbers) * (width + 10), bits, factor + 60, "running the plant", repeats)
    reserve(length * width, bits + longest, "running the plant")
    return [
        combine(pair for M, rows in terms for pair in zip(M[i], rows, strict=True))
        for i in range(length)
    ]


def expand(products: Mapping[tuple[int, int], Fraction], rows: Sequence[Row], n: int) -> Integers:
    """A positive multiple of the symmetric matrix of Σ products[i, j] · rows[i] · rows[j]."""
    partners: dict[int, list[tuple[Fraction, Row]]] = {}
    for (i, j), c in products.items():
        partners.setdefault(i, []).append((c, rows[j]))
    bits, longest = span(rows), height(products.values())
    operations = sum(len(rows[j].entries) + 4 for _, j in products)
    operations += sum(len(rows[i].entries) * n for i in partners) // 2
    afford(operations, bits + longest // 4, bits + longest, "a quadratic form")
    reserve(n * max(n, len(partners) // 2), 2 * bits + longest, "a quadratic form")
    pairs = [(rows[i], combine(terms)) for i, terms in partners.items()]
    scale = common(left.scale * right.scale for left, right in pairs)
    Q = [[0] * n for _ in range(n)]
    for left, right in pairs:
        factor = scale // (left.scale * right.scale)
        for i, entry in left.entries.items():
            target, scaled = Q[i], entry * factor
            for j, other in right.entries.items():
                target[j] += scaled * other
    return [[Q[i][j] + Q[j][i] for j in range(n)] for i in range(n)]


def integers(M: Sequence[Sequence[Fraction]]) -> tuple[Integers, int]:
    """(N, d) with M = N / d and d > 0."""
    reserve(sum(map(len, M)), height(*M), "a matrix")
    scale = common(x.denominator for row in M for x in row)
    return [[x.numerator * (scale // x.denominator) for x in row] for row in M], scale


def times(X: Matrix, Y: Matrix) -> Matrix:
    bits = height(*X) + height(*Y)
    afford(len(X) * len(Y[0]) * (len(Y) // 2 + 8), bits, bits, "a product of matrices")
    (left, a), (right, b) = integers(X), integers(turn(Y))
    return tuple(tuple(ratio(sum(map(mul, row, c)), a * b) for c in right) for row in left)


def plus(X: Matrix, Y: Matrix, c: int = 1) -> Matrix:
    """X + c·Y."""
    return tuple(
        tuple(x + c * y for x, y in zip(r, s, strict=True)) for r, s in zip(X, Y, strict=True)
    )


def turn(X: Matrix) -> Matrix:
    return tuple(zip(*X, strict=True))


def sandwich(X: Matrix, M: Matrix) -> Matrix:
    """X M Xᵀ."""
    return times(times(X, M), turn(X))


def trace(X: Matrix) -> Fraction:
    return sum((row[i] for i, row in enumerate(X)), Fraction(0))


def restrict(Q: Integers, keep: Sequence[int]) -> Integers:
    return [[Q[i][j] for j in keep] for i in keep]


def is_positive(Q: Integers, strict: bool = False) -> bool:
    """True: the symmetric Q is positive semidefinite (definite if strict). False: it is not.

    For a matrix of formulas, False says only that this was not shown.
    """
    if not strict:
        Q = restrict(Q, [i for i, row in enumerate(Q) if any(row)])
    formulas: list[Any] = [x for row in Q for x in row if not isinstance(x, int)]
    if formulas:
        return bool(formulas[0].domain.is_positive(Q, strict))
    if any(row[i] <= 0 for i, row in enumerate(Q)):
        return False
    n, half = len(Q), [row[i].bit_length() // 2 + 1 for i, row in enumerate(Q)]
    for bits in (60, 240, 960):
        afford(n**3, bits, 2 * bits, "a test of definiteness")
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
    """det(zI − A) in descending powers, by Berkowitz's recursion over the leading blocks."""
    (N, scale), n, bits = integers(A), len(A), height(*A)
    afford(n**4 // 4 + n, bits, n * bits // 2, "a characteristic polynomial")
    p = [1]
    for k, row in enumerate(N):
        series, column = [1, -row[k]], [above[k] for above in N[:k]]
        for _ in range(k):
            series.append(-sum(map(mul, row, column)))
            column = [sum(map(mul, above, column)) for above in N[:k]]
        p = [sum(map(mul, p, series[i::-1])) for i in range(k + 2)]
    return tuple(Fraction(c, scale**k) for k, c in enumerate(p))


def roots_within(polynomial: Vector, edge: Fraction, continuous: bool) -> bool:
    """True: every root has modulus (or real part) below `edge`. False: one has not.

    The substitution z = edge·(1 + s)/(1 − s), or z = s + edge, leaves Routh's test on q(s). The
    polynomial is monic, and an edge for the modulus is positive.
    """
    n, (top, bottom) = len(polynomial) - 1, edge.as_integer_ratio()
    bits = n * (height(polynomial) + n * height([edge]))
    afford(n * n // 16 + n, bits, bits, "a test on roots")
    above, below = ((bottom, top), (0, bottom)) if continuous else ((top, top), (-bottom, bottom))
    (p,), _ = integers([polynomial])
    q, power = p[:1], [1]
    for c in p[1:]:  # Horner's rule for p(above / below) · belowⁿ
        power = _stretch(power, *below)
        q = [x + c * y for x, y in zip(_stretch(q, *above), power, strict=True)]
    if min(q) <= 0:  # a product of stable factors has positive coefficients
        return False
    upper, lower = q[0::2], q[1::2]
    while lower:
        if lower[0] <= 0:
            return False
        row = [lower[0] * x - upper[0] * y for x, y in zip(upper, [*lower, 0], strict=False)][1:]
        content = gcd(*row) or 1
        upper, lower = lower, [x // content for x in row]
    return True


def _stretch(p: list[int], slope: int, offset: int) -> list[int]:
    """p(s) · (slope·s + offset), in descending powers."""
    return [slope * x + offset * y for x, y in zip([*p, 0], [0, *p], strict=True)]
