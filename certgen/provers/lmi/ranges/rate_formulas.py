"""Guesses at a rate as a formula in the parameters, and where such a formula changes its form.

A guess counts only once the kernel has accepted a proof of it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations, product
from math import prod, sqrt
from typing import Any

import numpy as np

from certgen.kernel.cells import Cell
from certgen.numeric.breakdown import lapack
from certgen.problem.field import Number, is_numeric
from certgen.problem.parametric import Point, from_formula, to_formula, written
from certgen.provers.lmi.ranges.samples import evenly, grid, point_of
from certgen.provers.lmi.ranges.symbolic_loop import SymbolicLoop

AGREEMENT = 2e-6  # between a formula and a bracket whose tolerance is a tenth of this
FIT_DEGREES = {0: 0, 1: 3, 2: 2, 3: 2, 4: 1}  # by the number of parameters: the most that is fitted
SPARE_SAMPLES = 4  # beyond the coefficients of a fit, so that none succeeds by chance
LARGEST_DENOMINATOR = 60  # of a fitted coefficient, relative to the largest
SIGN_STOPS = {
    0: 2,
    1: 41,
    2: 15,
    3: 7,
    4: 5,
}  # on each side of the grid on which signs are compared
MOST_CUTS = 5  # on the way to one piece


@dataclass(frozen=True)
class Guess:
    """The rate `formula`, or its square root."""

    formula: Number
    root: bool = False

    def at(self, loop: SymbolicLoop, point: Point) -> float:
        """Not a number where it is not defined."""
        with suppress(ZeroDivisionError, ValueError):
            value = float(loop.value(self.formula, point))
            return sqrt(value) if self.root else value
        return float("nan")

    def text(self, cell: Cell) -> str:
        plain = str(written(self.formula, cell))
        return f"=sqrt({plain.removeprefix('=')})" if self.root else plain


def from_modes(loop: SymbolicLoop) -> list[Guess]:
    """The decay of each rational mode, and of each complex pair, of an extreme linear member."""
    found, continuous = [], loop.shape.continuous
    for _, A in loop.members():
        for factor in loop.factors(A):
            if len(factor) == 2:
                found += [Guess(factor[1])] + [Guess(-factor[1])] * (not continuous)
            elif len(factor) == 3:  # the real part of a pair, or its modulus
                found.append(Guess(factor[1] / 2) if continuous else Guess(factor[2], root=True))
    return list(dict.fromkeys(found))


def matching(
    guesses: Sequence[Guess], loop: SymbolicLoop, rates: Sequence[tuple[Point, Fraction]]
) -> list[Guess] | None:
    """Guesses of which one gives each of these rates. None: some rate is none of them."""
    chosen: list[Guess] = []
    for point, rate in rates:
        near = [
            g
            for g in (*chosen, *guesses)
            if abs(g.at(loop, point) - rate) <= AGREEMENT * max(float(rate), 1.0)
        ]
        if not near:
            return None
        chosen += near[:1] * (near[0] not in chosen)
    return chosen


def _monomials(count: int, degree: int) -> list[tuple[int, ...]]:
    return [powers for powers in product(range(degree + 1), repeat=count) if sum(powers) <= degree]


def samples_to_fit(count: int) -> int:
    return 2 * len(_monomials(count, FIT_DEGREES[count])) + SPARE_SAMPLES if count else 1


def fitted(loop: SymbolicLoop, rates: Sequence[tuple[Point, Fraction]]) -> Guess | None:
    """The simplest quotient p/q with small coefficients that gives these rates, or their squares.

    The coefficients are the null vector of the linear equations p(θ) − value·q(θ) = 0.
    """
    ring, count = loop.ring, len(rates[0][0])
    symbols = [ring.quotient(symbol, ring.one) for symbol in ring.symbols]
    points = np.array([[*map(float, point.values())] for point, _ in rates])
    degrees = sorted(product(range(FIT_DEGREES[count] + 1), repeat=2), key=sum)
    for (above, below), root in product(degrees, (False, True)[: 2 - loop.shape.continuous]):
        values = np.array([float(rate) ** (1 + root) for _, rate in rates])
        top, bottom = (_monomials(count, degree) for degree in (above, below))
        table = [np.prod(points**powers, axis=1) for powers in top]
        table += [-values * np.prod(points**powers, axis=1) for powers in bottom]
        null = lapack(np.linalg.svd, np.linalg.qr(np.transpose(table))[1])[2][-1]
        short = [
            Fraction(c / np.abs(null).max()).limit_denominator(LARGEST_DENOMINATOR) for c in null
        ]
        terms = [
            c * prod(x**k for x, k in zip(symbols, powers, strict=True))
            for c, powers in zip(short, top + bottom, strict=True)
        ]
        if denominator := sum(terms[len(top) :]):
            guess = Guess(sum(terms[: len(top)]) / denominator, root)
            if matching([guess], loop, rates):
                return guess
    return None


@dataclass(frozen=True)
class Cut:
    """The two parts of a cell, below and above the value `at` of one parameter."""

    parameter: int
    at: Any
    ends: str  # as a certificate has them
    parts: tuple[Cut | tuple[Cell, Guess], ...]


def _points(cell: Cell) -> list[Point]:
    stops = evenly(SIGN_STOPS[len(cell.names)])
    inside = [t + (Fraction(1, 2) - t) / 10**4 for t in stops]
    return [point_of(cell, place) for place in grid(cell, inside)]


def _changing(x: Number, loop: SymbolicLoop, points: list[Point]) -> Iterator[Any]:
    """The irreducible factors of x that take both signs at these points."""
    for polynomial in () if is_numeric(x) else (x.num, x.den):
        for factor, _ in polynomial.factor()[1]:
            values = [loop.value(loop.ring.quotient(factor, loop.ring.one), at) for at in points]
            if min(values) < 0 < max(values):
                yield factor


def _cut_along(factor: Any, cell: Cell, loop: SymbolicLoop) -> tuple[int, Number] | None:
    """The first cut towards the surface factor = 0, which must be linear in its last parameter.

    Where that surface leaves the cell through an end, the earlier parameters are cut there first.
    """
    ring, points = loop.ring, _points(cell)
    j = max(k for k, degree in enumerate(factor.degrees()[1:]) if degree)
    if factor.degrees()[1 + j] > 1:
        return None
    slope, offset = divmod(factor, ring.symbols[j])
    at, ends = ring.quotient(-offset, slope), (cell.ranges[j].low, cell.ranges[j].high)
    gaps = [at - from_formula(end, ring) for end in ends if end is not None]
    for x in (ring.quotient(slope, ring.one), *gaps):
        for earlier in _changing(x, loop, points):
            return _cut_along(earlier, cell, loop)
    return j, at


def pieces(
    guesses: Sequence[Guess], cell: Cell, loop: SymbolicLoop, cuts: int = 0
) -> Cut | tuple[Cell, Guess] | None:
    """The cell, cut into parts in each of which one guess is the weakest. None: that failed."""
    points, sign = _points(cell), -1 if loop.shape.continuous else 1
    values = sign * np.array([[guess.at(loop, point) for guess in guesses] for point in points])
    weakest = [guesses[k] for k in sorted(set(np.nan_to_num(values, nan=-np.inf).argmax(axis=1)))]
    if len(weakest) == 1:
        return cell, weakest[0]
    for pair in combinations(weakest, 2) if cuts < MOST_CUTS else ():
        squared = any(guess.root for guess in pair)
        first, second = (g.formula**2 if squared and not g.root else g.formula for g in pair)
        for factor in _changing(first - second, loop, points):
            if cut := _cut_along(factor, cell, loop):
                j, at, ends = cut[0], to_formula(cut[1], cell), "]["
                parts = [pieces(guesses, half, loop, cuts + 1) for half in cell.halves(j, at)]
                # Where a later cut runs into an end, a piece has no width: leave that line out.
                if isinstance(parts[0], Cut) != isinstance(parts[1], Cut):
                    ends = ")[" if isinstance(parts[0], Cut) else "]("
                    parts = [pieces(guesses, x, loop, cuts + 1) for x in cell.halves(j, at, ends)]
                found = tuple(part for part in parts if part)
                return Cut(j, at, ends, found) if len(found) == len(parts) else None
    return None
