"""A quadratic form as a short sum of squares of a method's signals."""

from __future__ import annotations

from fractions import Fraction
from itertools import combinations

from certgen.kernel.reading import Matrix, Vector
from certgen.report.numerals import plain
from certgen.symbolic.iterates import Atom, Iterates, Terms

MOST_VARIABLES = 16  # of a form that is worth trying
MOST_CHARACTERS, LONGEST = 180, 21  # in the numbers of all the squares, and in any one
MOST_ATOMS = 40  # among which two are sought that span a square


def _length(numbers: Vector) -> int:
    return sum(len(plain(x)) + 2 for x in numbers if x)


def _pivots(Q: Matrix) -> list[tuple[Fraction, Vector]] | None:
    """Q = Σ d·rrᵀ, taking the shortest row each time. None: too long, or no square is left."""
    rest, found = Q, list[tuple[Fraction, Vector]]()
    while any(map(any, rest)):
        rows = [(r[i], tuple(x / r[i] for x in r)) for i, r in enumerate(rest) if r[i]]
        if not rows:
            return None
        d, row = min(rows, key=lambda pair: _length((pair[0], *pair[1])))
        found.append((d, row))
        if sum(_length((d, *row)) for d, row in found) > 2 * MOST_CHARACTERS:
            return None
        rest = tuple(
            tuple(x - d * a * b for x, b in zip(line, row, strict=True))
            for line, a in zip(rest, row, strict=True)
        )
    return found


def _spanned(target: Vector, first: Vector, second: Vector) -> tuple[Fraction, Fraction] | None:
    """The a and b with target = a·first + b·second, if the two are independent."""
    columns = list(zip(first, second, target, strict=True))
    p, q, r = next((column for column in columns if column[0]), columns[0])
    for s, t, u in columns:
        if determinant := p * t - q * s:
            a, b = (r * t - q * u) / determinant, (p * u - r * s) / determinant
            return (a, b) if all(a * x + b * y == z for x, y, z in columns) else None
    return None


def _shortest(iterates: Iterates, row: Vector) -> tuple[Fraction, Terms]:
    """row = c·terms, in the variables or, if that is shorter, in two signals such as x⁺ − x."""
    row += (Fraction(0),) * (len(iterates.variables) - len(row))
    options: list[Terms] = [dict(zip(iterates.variables, row, strict=True))]
    atoms: list[Atom] = list(iterates.rows) if len(iterates.rows) <= MOST_ATOMS else []
    for pair in combinations(reversed(atoms), 2):
        if found := _spanned(row, *(iterates.rows[atom] for atom in pair)):
            options.append(dict(zip(pair, found, strict=True)))
    scaled = []
    for option in options:
        lead = next(c for c in option.values() if c)
        scaled.append((lead, {atom: c / lead for atom, c in option.items() if c}))
    return min(scaled, key=lambda pair: (len(pair[1]), _length(tuple(pair[1].values()))))


def squares(iterates: Iterates, Q: Matrix) -> list[tuple[Fraction, Terms]] | None:
    """ζᵀQζ = Σ d·|deviation of terms|², for a Q on the first of the variables. None: not short."""
    pivots = _pivots(Q) if len(Q) <= MOST_VARIABLES else None
    if pivots is None:
        return None
    found = []
    for d, row in pivots:
        c, terms = _shortest(iterates, row)
        found.append((d * c**2, terms))
    numbers = tuple(x for d, terms in found for x in (d, *terms.values()))
    short = _length(numbers) <= MOST_CHARACTERS and all(len(plain(x)) <= LONGEST for x in numbers)
    return found if short else None
