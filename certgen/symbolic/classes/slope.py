"""Slope-restricted φ, scalar or the gradient of a function: u is a subgradient of a convex f.

    f_i + g_j − y_i·u_j ≥ 0,      g_i ≥ 0,      f_i ≥ 0.

These are the interpolation conditions of convex functions with their minimum at the origin. The
last of them needs no weight: the coefficient of f is tested for its sign.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import ClassVar

from certgen.kernel.problem import Block
from certgen.symbolic.classes.base import Constants, NonlinearityClass
from certgen.symbolic.points import Inequality, Point, dot


class Slope(NonlinearityClass):
    kind = template = "slope"
    keys: ClassVar = {"slope": "bounds"}
    has_potential = has_conjugate = True
    graph_rule = "chords"

    @classmethod
    def describes(cls, block: Block) -> bool:
        return block.kind == cls.kind and block.coupling != "operator" and not block.constants

    def inequalities(self, points: Sequence[Point], constants: Constants) -> Iterator[Inequality]:
        for point in points:
            if point.is_sample:
                yield Inequality("conjugate", (point,), point.g)
        for i, j in self.pairs(points):
            if i.index == j.index and i.is_sample:
                continue
            yield Inequality("pair", (i, j), i.f + j.g - dot(i.y, j.u))
            if self.block.odd:  # (−y, −u) lies on the graph too
                yield Inequality("mirror", (i, j), i.f + j.g + dot(i.y, j.u))
