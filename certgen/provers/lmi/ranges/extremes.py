"""Where a number of the problem peaks. A narrow window of instability hides from a grid there."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

from flint import acb

from certgen.numeric.decimals import simplest_fraction
from certgen.numeric.multiprecision import precision, to_fmpq, to_fraction
from certgen.problem.field import RATIONALS, is_numeric
from certgen.problem.parametric import Point, from_formula, value_at
from certgen.problem.rational_functions import Ring
from certgen.provers.lmi.ranges.samples import CellClaim, Place

ROOT_BITS = 80
ACCURACY = Fraction(1, 10**12)  # of a peak's place; the simplest fraction so near it is taken
MOST_PEAKS = 20


def _stationary(claim: CellClaim, j: int) -> Iterator[Fraction]:
    """Values of the parameter j at which some number is stationary, the others being generic."""
    ring, point = Ring(len(claim.cell.names)), claim.generic.point
    others = {f"x{k + 1}": to_fmpq(x) for k, x in enumerate(point.values()) if k != j}
    for formula in claim.family.formulas:
        if is_numeric(x := from_formula(formula, ring)):
            continue
        num, den = x.num.subs(others), x.den.subs(others)
        slope = num.derivative(j + 1) * den - num * den.derivative(j + 1)
        terms = {powers[j + 1]: to_fraction(c) for powers, c in slope.terms()}
        descending = [terms.get(k, Fraction(0)) for k in range(max(terms, default=0), -1, -1)]
        with precision(ROOT_BITS):
            roots = [acb(root) for root, _ in RATIONALS.polynomial(descending).complex_roots()]
            yield from [to_fraction(root.real) for root in roots if root.imag == 0]


def _place(claim: CellClaim, j: int, value: Fraction, point: Point) -> Fraction | None:
    """The inverse of `point_of`, for a range with a lower end."""
    each = claim.cell.ranges[j]
    if each.low is None or (rise := value - value_at(each.low, point)) <= 0:
        return None
    t = (
        rise / (1 + rise)
        if each.high is None
        else rise / (value_at(each.high, point) - value + rise)
    )
    return simplest_fraction(t - ACCURACY, t + ACCURACY) if t < 1 else None


def peaks(claim: CellClaim) -> list[Place]:
    """Places inside the cell, each generic but in one parameter."""
    generic, found = claim.generic, []
    for j in range(len(claim.cell.names)):
        for value in _stationary(claim, j):
            if t := _place(claim, j, value, generic.point):
                found.append((*generic.place[:j], t, *generic.place[j + 1 :]))
    return list(dict.fromkeys(found))[:MOST_PEAKS]
