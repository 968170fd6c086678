"""Repeated α·ReLU: u = φ ≥ 0 and y = αv − φ ≤ 0, and at each sample one of them is zero."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

from certgen.kernel.problem import Bounds
from certgen.symbolic.classes.base import Constants, NonlinearityClass
from certgen.symbolic.points import Inequality, Point, Polynomial, dot


class Relu(NonlinearityClass):
    kind = template = "relu"
    keys: ClassVar = {"relu": "switch", "scale": "number"}
    margin_varies = "scale"

    def document(self) -> dict[str, Any]:
        return {"relu": True, "scale": self.block.bounds[0][1]}

    def inequalities(self, points: Sequence[Point], constants: Constants) -> Iterator[Inequality]:
        for point in points:
            if point.is_sample:  # with yu(i,i), this gives y·u = 0 a weight of either sign
                yield Inequality("sector", (point,), dot(point.y, point.u))
        for i, j in self.pairs(points):
            yield Inequality("yu", (i, j), -dot(i.y, j.u))
            if i.index < j.index:
                yield Inequality("uu", (i, j), dot(i.u, j.u))
                yield Inequality("yy", (i, j), dot(i.y, j.y))

    def weights_per_pair(self) -> int:
        return 3

    def integral(self, point: Point) -> Polynomial:
        """∫₀ᵛφ = φ²/(2α)."""
        return point.per_width * dot(point.u, point.u) / 2

    def linear_gains(self) -> None:
        return None

    def example(self) -> tuple[tuple[Bounds, ...], tuple[float, float]]:
        return self.block.bounds, (0.0, math.inf)
