"""A claim about one cell of a family, and the numeric problems at its sample points."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

from certgen.kernel.cells import Cell
from certgen.kernel.check import Checked, read_part
from certgen.kernel.problem import Claim, Problem
from certgen.kernel.ranges import Root, read_value
from certgen.kernel.reading import InputError, Rejected
from certgen.problem.parametric import Parametric, Point, claim_with, value_at
from certgen.symbolic.signals import Shape

Place = tuple[Fraction, ...]  # in the unit box: how far along its range each parameter is

# Places that are in no way special, with denominators short enough to recognise a fraction by.
GENERIC = (Fraction(3, 7), Fraction(2, 5), Fraction(4, 7), Fraction(3, 5))
INSIDE = Fraction(1, 1000)  # how far from an open end its sample lies
AT_THE_END = Fraction(1, 10**12)  # the same, where no LMI is solved
ROOT_BITS = 200


class SquareRoot(Fraction):
    """A number that is within 2⁻²⁰⁰ of a root, and whose square is exact."""

    square: Fraction

    @classmethod
    def of(cls, square: Fraction) -> Fraction:
        top, bottom = square.as_integer_ratio()
        root = cls(math.isqrt(top * bottom << 2 * ROOT_BITS), bottom << ROOT_BITS)
        root.square = square
        return Fraction(root) if Fraction(root) ** 2 == square else root

    def __pow__(self, n: Any, _: None = None) -> Any:
        return self.square if n == 2 else Fraction(self) ** n


def point_of(cell: Cell, place: Sequence[Fraction], inside: Fraction = INSIDE) -> Point:
    """θ = low + t·(high − low); towards an infinite end, t/(1 − t) from the other, or from 0."""
    point: Point = {}
    for each, t in zip(cell.ranges, place, strict=False):
        t = min(max(t, inside * (each.ends[0] == "(")), 1 - inside * (each.ends[1] == ")"))
        low, high = (None if x is None else value_at(x, point) for x in (each.low, each.high))
        if low is not None and high is not None:
            point[each.name] = low + t * (high - low)
        else:
            rise, fall = (t / (1 - t) if high is None else 0), ((1 - t) / t if low is None else 0)
            point[each.name] = (high or 0 if low is None else low) + rise - Fraction(fall)
    return point


def grid(cell: Cell, stops: Sequence[Fraction]) -> list[Place]:
    return list(product(stops, repeat=len(cell.names)))


def evenly(count: int) -> list[Fraction]:
    """So many stops, from one end to the other."""
    return [Fraction(k, count - 1) for k in range(count)]


class Sample(NamedTuple):
    place: Place
    point: Point
    problem: Problem
    claim: Claim


@dataclass(frozen=True, eq=False)
class CellClaim:
    """A claim throughout a family's range. Its value, if any, is a certificate's text."""

    family: Parametric
    kind: str
    value: str | None = None
    _samples: dict[Place, Sample | None] = field(default_factory=dict, init=False)

    @property
    def cell(self) -> Cell:
        return self.family.cell

    def within(self, cell: Cell) -> CellClaim:
        return CellClaim(self.family.within(cell), self.kind, self.value)

    def _exactly_at(self, place: Place) -> Sample:
        point = point_of(self.cell, place)
        value = None if self.value is None else read_value(self.value, point)
        value = SquareRoot.of(value.square) if isinstance(value, Root) else value
        return Sample(place, point, self.family.at(point), Claim(self.kind, value))

    @cached_property
    def generic(self) -> Sample:
        return self._exactly_at(GENERIC[: len(self.cell.names)])

    def at(self, place: Place) -> Sample | None:
        """The problem there or, if it is degenerate there (say with a = b), just beside it."""
        if place not in self._samples:
            beside = tuple(t + (g - t) * INSIDE for t, g in zip(place, GENERIC, strict=False))
            usual = _structure(self.generic.problem)
            found = (sample for where in (place, beside) for sample in self._readable(where))
            self._samples[place] = next((x for x in found if _structure(x.problem) == usual), None)
        return self._samples[place]

    def _readable(self, place: Place) -> Iterator[Sample]:
        with suppress(Rejected, InputError):
            yield self._exactly_at(place)

    def is_stated(self) -> bool:
        """Whether the kernel reads this as a claim: for a rate, one that is within (0, 1)."""
        data = {"problem": self.family.document, "claim": {"kind": self.kind}}
        try:
            read_part(data, {"value": self.value} if self.value else {}, self.cell.symbols)
        except (Rejected, InputError):
            return False
        return True

    def samples(self, stops: Sequence[Fraction]) -> list[Sample]:
        return [sample for place in grid(self.cell, stops) if (sample := self.at(place))]

    def certify(self, proof: dict[str, Any]) -> Checked | None:
        """The kernel's verdict on this cell alone."""
        claim = claim_with(self.kind, [self.value] if self.value else [])
        return self.family.certify(claim, proof)

    def node(self, proof: dict[str, Any]) -> dict[str, Any]:
        """The proof of one cell, as it stands in a certificate."""
        value = {"value": self.value} if self.value else {}
        return {"method": proof["method"]} | value | proof


def _structure(problem: Problem) -> tuple[Any, ...]:
    """All that decides which unknowns and conditions the LMIs have."""
    extra = problem.performance
    direct = [[bool(x) for x in row] for row in problem.plant.D + (extra.Dvw if extra else ())]
    return Shape.of(problem, 0), direct, [a == b for a, b in problem.bounds]
