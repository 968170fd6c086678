"""A quadratic form as a short sum of squares. Its entries are numbers, or formulas on a cell."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import islice
from typing import Any

from certgen.kernel.reading import Matrix, Symbolic, Vector
from certgen.report.formulas import factored, is_defined, quotient
from certgen.report.numerals import length

Squared = tuple[Fraction, Vector]  # weight·(row·ζ)²

# In the numbers of all the squares, and in any one of them; and the same for formulas.
MOST_CHARACTERS, LONGEST = 180, 21
MOST_SYMBOLS, LONGEST_FORMULA = 300, 55


def total_length(numbers: Iterable[Any]) -> int:
    return sum(length(x) + 2 for x in numbers if x)


def has_formulas(rows: Iterable[Iterable[Any]]) -> bool:
    return any(isinstance(x, Symbolic) for row in rows for x in row)


def is_short(numbers: Sequence[Any]) -> bool:
    formulas = has_formulas([numbers])
    most, longest = (MOST_SYMBOLS, LONGEST_FORMULA) if formulas else (MOST_CHARACTERS, LONGEST)
    return total_length(numbers) <= most and all(length(x) <= longest for x in numbers)


def without(Q: Matrix, square: Squared) -> Matrix:
    d, row = square
    return tuple(
        tuple(factored(x - d * a * b) for x, b in zip(line, row, strict=True))
        for line, a in zip(Q, row, strict=True)
    )


def _pivots(Q: Matrix, most: int) -> list[Squared] | None:
    """Q = Σ d·rrᵀ, taking the shortest row each time. None: too long, or no square is left."""
    rest, found = Q, list[Squared]()
    while any(map(any, rest)):
        rows = [(r[i], tuple(quotient(x, r[i]) for x in r)) for i, r in enumerate(rest) if r[i]]
        if not rows:
            return None
        found.append(min(rows, key=lambda pair: total_length((pair[0], *pair[1]))))
        if sum(total_length((d, *row)) for d, row in found) > most:
            return None
        rest = without(rest, found[-1])
    return found


def decompositions(Q: Matrix, given: Sequence[Squared] = ()) -> list[list[Squared]]:
    """Ways to write Q as Σ d·rrᵀ: by elimination, after the `given` squares and without them."""
    Q = rest = tuple(tuple(map(factored, row)) for row in Q)
    most = 4 * MOST_SYMBOLS if has_formulas(Q) else 2 * MOST_CHARACTERS
    given = [(factored(d), tuple(map(factored, row))) for d, row in given if d and any(row)]
    for square in given:
        rest = without(rest, square)
    starts = [(list(given), rest)] * bool(given) + [([], Q)]
    return [first + found for first, M in starts if (found := _pivots(M, most)) is not None]


def scalings(d: Fraction, row: Vector) -> list[Squared]:
    """The same square with an entry 1, or with no denominator. Some may have poles in the cell.

    Among numbers only the first entry is made 1.
    """
    leads: list[Any] = [x for x in row if x]
    if has_formulas([row]):
        leads += [leads[0] * _common(tuple(quotient(x, leads[0]) for x in leads))]
    else:
        del leads[1:]
    return [(factored(d * c**2), tuple(quotient(x, c) for x in row)) for c in leads]


def is_printable(numbers: Sequence[Any]) -> bool:
    """Short, and without a pole in the cell. The length is the quicker to find."""
    return is_short(numbers) and all(map(is_defined, numbers))


def _common(row: Vector) -> Any:
    """The reciprocal of the least common denominator."""
    unit: Any = Fraction(1)
    for x in row:
        scaled = quotient(x, unit)
        if isinstance(scaled, Fraction):
            unit /= scaled.denominator
        else:
            below = {factor: k for factor, k in scaled.factors.items() if k < 0}
            unit = type(scaled)(scaled.domain, Fraction(1, scaled.scale.denominator), below) * unit
    return unit


def short_squares(Q: Matrix, given: Sequence[Squared]) -> list[Squared] | None:
    """Squares whose weights are not negative anywhere in the cell. None: no short ones."""
    options = []
    for found in decompositions(Q, given):
        best: list[Squared] = []
        for square in found:
            ranked = sorted(scalings(*square), key=lambda x: total_length((x[0], *x[1])))
            best += islice(((d, row) for d, row in ranked if is_printable((d, *row))), 1)
        numbers = [x for d, row in best for x in (d, *row)]
        if len(best) == len(found) and is_short(numbers) and all(d >= 0 for d, _ in best):
            options.append((total_length(numbers), best))
    return min(options, key=lambda option: option[0])[1] if options else None
