"""Sector-bounded φ, fixed or varying with time: y·u ≥ 0, and no two points can be compared.

For the Popov term, f stands for ∫₀ᵛφ − a·v²/2, which lies between 0 and (b − a)·v²/2.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import ClassVar

from certgen.kernel.problem import Bounds
from certgen.symbolic.classes.base import Constants, NonlinearityClass
from certgen.symbolic.points import Inequality, Point, Polynomial, dot


class Sector(NonlinearityClass):
    kind = template = "sector"
    keys: ClassVar = {"sector": "bounds"}
    compares_points = False
    ceiling_inequality = "cap"
    graph_rule = "rays"

    def inequalities(self, points: Sequence[Point], constants: Constants) -> Iterator[Inequality]:
        for point in points:
            if point.is_sample:
                yield Inequality("sector", (point,), dot(point.y, point.u))
            if point.is_sample and point.bounded and self.has_integral:
                room = point.width * dot(point.v, point.v) / 2
                yield Inequality("cap", (point,), room - point.f, popov_only=True)

    def integral_can_decay(self, bounds: Bounds) -> bool:
        return bounds[1] is not None

    def integral(self, point: Point) -> Polynomial:
        """∫₀ᵛφ = a·v²/2 + f."""
        return point.lower * dot(point.v, point.v) / 2 + point.f

    def rotation_discs(self) -> tuple[Bounds, ...]:
        """A gradient's gain is symmetric. Any other map, such as an error, may rotate."""
        return () if self.block.coupling == "gradient" else self.block.bounds[:1]
