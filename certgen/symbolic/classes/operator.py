"""Slope-restricted maps that need not be gradients: (y_i − y_j)ᵀ(u_i − u_j) ≥ 0.

There is no potential, so f = 0 and g = yᵀu.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import ClassVar

from certgen.kernel.problem import Block, Bounds
from certgen.symbolic.classes.base import Constants, NonlinearityClass
from certgen.symbolic.points import Inequality, Point, dot


class Operator(NonlinearityClass):
    kind, template = "slope", "operator"
    keys: ClassVar = {"slope": "bounds"}
    has_conjugate = True
    graph_rule = "chords"

    @classmethod
    def describes(cls, block: Block) -> bool:
        return block.kind == cls.kind and block.coupling == "operator"

    def inequalities(self, points: Sequence[Point], constants: Constants) -> Iterator[Inequality]:
        for point in points:
            if point.is_sample:
                yield Inequality("sector", (point,), point.g)
        for i, j in self.pairs(points):
            if i.index < j.index or (i.index == j.index and not i.is_sample):
                cross = dot(i.y, j.u) + dot(j.y, i.u)
                yield Inequality("monotone", (i, j), i.g + j.g - cross)
                if self.block.odd:
                    yield Inequality("monotone_mirror", (i, j), i.g + j.g + cross)

    def rotation_discs(self) -> tuple[Bounds, ...]:
        return self.block.bounds[:1]
