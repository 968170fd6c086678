"""A quadratic form as a short sum of squares of a method's signals."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations

from certgen.kernel.reading import Matrix, Vector
from certgen.report.formulas import factored, is_negative, quotient, sample
from certgen.report.squares import (
    Squared,
    decompositions,
    is_printable,
    is_short,
    scalings,
    total_length,
)
from certgen.symbolic.iterates import Atom, Iterates, Terms

MOST_VARIABLES = 16  # of a form that is worth trying
MOST_ATOMS = 40  # among which two are sought that span a square


def _spanned(target: Vector, first: Vector, second: Vector) -> tuple[Fraction, Fraction] | None:
    """The a and b with target = a·first + b·second, if the two are independent."""
    columns = list(zip(first, second, target, strict=True))
    p, q, r = next((column for column in columns if column[0]), columns[0])
    for s, t, u in columns:
        if determinant := p * t - q * s:
            a, b = quotient(r * t - q * u, determinant), quotient(p * u - r * s, determinant)
            return (a, b) if all(a * x + b * y == z for x, y, z in columns) else None
    return None


def _shortest(iterates: Iterates, d: Fraction, row: Vector) -> tuple[Fraction, Terms] | None:
    """The square in the variables or, if that is shorter, in two signals such as x⁺ − x."""
    row += (Fraction(0),) * (len(iterates.variables) - len(row))
    options: list[Terms] = [dict(zip(iterates.variables, row, strict=True))]
    atoms: list[Atom] = list(iterates.rows) if len(iterates.rows) <= MOST_ATOMS else []
    rows = {atom: tuple(map(factored, iterates.rows[atom])) for atom in atoms}
    # With formulas, most pairs are ruled out far more quickly at one point of the cell.
    sampled, target = {atom: sample(x) for atom, x in rows.items()}, sample(row)
    for pair in combinations(reversed(atoms), 2):
        found = _spanned(target, *(sampled[atom] for atom in pair))
        if found and (found := _spanned(row, *(rows[atom] for atom in pair))):
            options.append(dict(zip(pair, found, strict=True)))
    scaled = [
        (weight, {atom: c for atom, c in zip(option, numbers, strict=True) if c})
        for option in options
        for weight, numbers in scalings(d, tuple(option.values()))
    ]
    formulas = bool(iterates.problem.parameters)

    def size(square: tuple[Fraction, Terms]) -> tuple[int, int]:
        weight, terms = square
        if formulas:  # it is printed less its value at the fixed point
            return len(terms), total_length((weight, *iterates.deviation(terms).values()))
        return len(terms), total_length(terms.values())

    if not formulas:
        return min(scaled, key=size)
    for weight, terms in sorted(scaled, key=size):
        if is_printable((weight, *terms.values())):
            return weight, dict(sorted(terms.items(), key=lambda term: is_negative(term[1])))
    return None


def squares(
    iterates: Iterates, Q: Matrix, given: Sequence[Squared] = (), signed: bool = False
) -> list[tuple[Fraction, Terms]] | None:
    """ζᵀQζ = Σ d·|deviation of terms|², for a Q on the first of the variables. None: not short.

    It starts from the `given` squares if that is shorter. With `signed`, no d is ever negative.
    """
    options = []
    for pivots in decompositions(Q, given) if len(Q) <= MOST_VARIABLES else ():
        found = [x for square in pivots if (x := _shortest(iterates, *square))]
        numbers = [x for d, terms in found for x in (d, *terms.values())]
        sound = len(found) == len(pivots) and (not signed or all(d >= 0 for d, _ in found))
        if sound and is_short(numbers):
            options.append((total_length(numbers), found))
    return min(options, key=lambda option: option[0])[1] if options else None
