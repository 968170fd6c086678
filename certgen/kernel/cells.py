"""A cell of parameter values, and the sign of a polynomial matrix throughout it.

Each parameter runs between two ends that may depend on the earlier ones. With the ends l/l' and
h/h' (and ±1/0 for ±∞), θ = (l·s + h·t)/(l'·s + h'·t) for s, t ≥ 0. So a polynomial of degree d in θ
is a positive multiple of Σ b_k·s^(d−k)·t^k. The b_k, its Bernstein coefficients, are polynomials in
the earlier parameters. If all of them are semidefinite, then so is the polynomial.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from math import isqrt, lcm
from typing import Any

from .algebra import is_positive
from .formulas import Factor, Formula
from .polynomials import BASE, Polynomial, Work, degree, total
from .reading import expect

# How often in a row a cell is halved, where the Bernstein coefficients do not show a sign.
SCALAR_HALVINGS, MATRIX_HALVINGS = 40, 8


@dataclass(frozen=True)
class Range:
    name: str
    low: Any  # a Fraction or a Formula; None is infinite
    high: Any
    ends: str  # "[]", "[)", "(]" or "()"


class Cell:
    """The `Domain` of these ranges."""

    def __init__(self, ranges: Sequence[Range], work: Work) -> None:
        self.ranges, self.work = tuple(ranges), work
        self.names = tuple(each.name for each in ranges)
        self.one = Formula(self, Fraction(1), {})
        self.symbols = {
            name: Formula(self, Fraction(1), {((BASE**j, 1),): 1})
            for j, name in enumerate(self.names)
        }
        self._signs: dict[tuple[Factor, bool], int] = {}

    def interior(self) -> "Cell":
        return Cell([replace(each, ends="()") for each in self.ranges], self.work)

    def halves(self, j: int, at: Any, ends: str = "][") -> list["Cell"]:
        """The parts with the parameter j below and above `at`, which meet in these two `ends`."""
        whole = self.ranges[j]
        below = replace(whole, high=at, ends=whole.ends[0] + ends[0])
        above = replace(whole, low=at, ends=ends[1] + whole.ends[1])
        return [
            Cell([*self.ranges[:j], x, *self.ranges[j + 1 :]], self.work) for x in (below, above)
        ]

    def middle(self, j: int) -> Any:
        low, high = self.ranges[j].low, self.ranges[j].high
        if low is None or high is None:
            return Fraction(0) if low is high else (high - 1 if low is None else low + 1)
        return (low + high) / 2

    def ordered(self, low: Any, high: Any) -> bool:
        """True: low ≤ high throughout. None is an infinite end."""
        return low is None or high is None or bool(self.one * high >= low)

    def sign(self, factor: Factor, strict: bool) -> int:
        if (factor, strict) not in self._signs:
            each = ((sign, {monomial: sign * c for monomial, c in factor}) for sign in (1, -1))
            found = (sign for sign, p in each if self._shows([p], strict, SCALAR_HALVINGS))
            self._signs[factor, strict] = next(found, 0)
        return self._signs[factor, strict]

    def is_positive(self, Q: Sequence[Sequence[Any]], strict: bool) -> bool:
        """True: the symmetric Q is positive semidefinite (definite if strict) throughout."""
        lower = self._cleared([x for i, row in enumerate(Q) for x in row[: i + 1]])
        return lower is not None and self._shows(lower, strict, MATRIX_HALVINGS)

    def _cleared(self, numbers: Sequence[Any]) -> list[Polynomial] | None:
        """The numbers times a common denominator that is not negative. None: it has no one sign."""
        given, bottom = [self.one.of(x) for x in numbers], dict[Factor, int]()
        for x in given:
            bottom |= {f: k for f, k in x.factors.items() if k < bottom.get(f, 0)}
        scale = lcm(*(x.scale.denominator for x in given))
        for factor, power in bottom.items():
            scale *= self.sign(factor, False) if power % 2 else 1
        return [(self.one * x).expanded(scale, bottom) for x in given] if scale else None

    def _shows(self, lower: list[Polynomial], strict: bool, halvings: int) -> bool:
        """The same for a matrix of polynomials, given by its lower triangle."""
        if self._bernstein(lower, len(self.ranges) - 1, strict):
            return True
        used = [j for j in range(len(self.ranges)) if degree(lower, j)]
        if not (halvings and used and self._centre()._bernstein(lower, used[-1], strict)):
            return False
        ends = (x for each in self.ranges for x in (each.low, each.high))
        j = halvings % (used[-1] + 1)
        j = j if any(isinstance(x, Formula) for x in ends) else used[halvings % len(used)]
        return all(x._shows(lower, strict, halvings - 1) for x in self.halves(j, self.middle(j)))

    def _centre(self) -> "Cell":
        """One point. If a test fails there, no halving can help."""
        middles = ((name, self.middle(j)) for j, name in enumerate(self.names))
        return Cell([Range(name, x, x, "[]") for name, x in middles], self.work)

    def _end(self, end: Any, infinity: int) -> list[Polynomial]:
        found = [{0: infinity}, {}] if end is None else self._cleared([end, 1])
        expect(found, "the denominator of an end has no one sign")
        return found or []

    def _bernstein(self, lower: list[Polynomial], j: int, strict: bool) -> bool:
        """True: the coefficients show it, for a matrix in the parameters up to j."""
        self.work.spend(50 + sum(5 + len(p) for p in lower))
        if j < 0:
            size = range(isqrt(2 * len(lower)))
            self.work.spend(10 * len(size) ** 3)
            at = [[max(a, b) * (max(a, b) + 1) // 2 + min(a, b) for b in size] for a in size]
            return is_positive([[lower[k].get(0, 0) for k in row] for row in at], strict)
        each, d, unit, times = self.ranges[j], degree(lower, j), BASE**j, self.work.times
        if not d:
            return self._bernstein(lower, j - 1, strict)
        if each.low is None and each.high is None:
            return False  # until it has been halved
        # With s = 1, and t in the place of θ: the numerator and the denominator of θ.
        ends = zip(self._end(each.low, -1), self._end(each.high, 1), strict=True)
        top, bottom = (total([low, times(high, {unit: 1})]) for low, high in ends)
        self.work.spend(10 * d * len(lower))
        basis = [{0: 1}]  # top^i·bottom^(d − i)
        for _ in range(d):
            basis = [times(basis[0], bottom), *(times(p, top) for p in basis)]
        moved = (
            total(times(basis[i], c) for i, c in enumerate(_split(p, unit, d)) if c) for p in lower
        )
        coefficients = [list(b) for b in zip(*(_split(p, unit, d) for p in moved), strict=True)]
        # A closed end has only its own coefficient. Between the ends every coefficient counts.
        closed = [k for k, end in zip((0, d), each.ends, strict=True) if end in "[]"]
        if not all(
            self._bernstein(b, j - 1, strict and k in closed) for k, b in enumerate(coefficients)
        ):
            return False
        summed = [*map(total, zip(*coefficients, strict=True))]
        return bool(closed) or not strict or self._bernstein(summed, j - 1, True)


def _split(p: Polynomial, unit: int, d: int) -> list[Polynomial]:
    """The coefficients of the powers 0 … d of the last parameter, whose monomial is `unit`."""
    parts: list[Polynomial] = [{} for _ in range(d + 1)]
    for monomial, c in p.items():
        parts[monomial // unit][monomial % unit] = c
    return parts
