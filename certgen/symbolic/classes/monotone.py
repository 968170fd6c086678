"""Operators that are strongly monotone, Lipschitz or cocoercive, in any combination.

Between any two points of the graph, of which the origin is one,

    Δφ·Δv ≥ μ|Δv|²,      |Δφ|² ≤ L²|Δv|²,      Δφ·Δv ≥ β|Δφ|².

These hold squares of one point's signals, and the square of a mean is not the mean of the squares.
So they are stated for samples only, and filters add nothing in continuous time.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

from certgen.kernel.problem import ZERO, Bounds, operator_bounds
from certgen.symbolic.classes.base import Constants, NonlinearityClass
from certgen.symbolic.points import Inequality, Point, Polynomial, dot


def _restrictions(
    v: Sequence[Polynomial], phi: Sequence[Polynomial], constants: Constants
) -> Iterator[tuple[str, Polynomial]]:
    """The inequalities of the constants that are given, for the increments v and phi."""
    if "monotone" in constants:
        yield "strong", dot(phi, v) - constants["monotone"] * dot(v, v)
    if "lipschitz" in constants:
        yield "lipschitz", constants["lipschitz"] ** 2 * dot(v, v) - dot(phi, phi)
    if "cocoercive" in constants:
        yield "cocoercive", dot(phi, v) - constants["cocoercive"] * dot(phi, phi)


class Monotone(NonlinearityClass):
    kind = template = "monotone"
    keys: ClassVar = {"monotone": "number", "lipschitz": "number", "cocoercive": "number"}
    margin_varies = None
    graph_rule = "chords"

    def document(self) -> dict[str, Any]:
        return dict(self.block.constants)

    def inequalities(self, points: Sequence[Point], constants: Constants) -> Iterator[Inequality]:
        samples = [point for point in points if point.is_sample]
        for point in samples:
            for name, expression in _restrictions(point.v, point.phi, constants):
                yield Inequality(name, (point,), expression)
        for i, j in self.pairs(samples):
            if i.index < j.index:
                dv = [first - second for first, second in zip(i.v, j.v, strict=True)]
                dphi = [first - second for first, second in zip(i.phi, j.phi, strict=True)]
                for name, expression in _restrictions(dv, dphi, constants):
                    yield Inequality(name, (i, j), expression)

    def weights_per_pair(self) -> int:
        return (len(self.block.constants) + 1) // 2  # a pair counts in one order only

    def linear_gains(self) -> tuple[Bounds, ...]:
        """k ≥ μ, |k| ≤ L and 0 ≤ k ≤ 1/β."""
        given = dict(self.block.constants)
        lows, highs = [given["monotone"]] if "monotone" in given else [], []
        if "lipschitz" in given:
            lows.append(-given["lipschitz"])
            highs.append(given["lipschitz"])
        if "cocoercive" in given:
            lows.append(ZERO)
            highs.append(1 / given["cocoercive"])
        return ((max(lows), min(highs, default=None)),) * len(self.block.bounds)

    def rotation_discs(self) -> tuple[Bounds, ...]:
        """k ≥ μ, k² + r² ≤ L² and k ≥ β·(k² + r²)."""
        return tuple(operator_bounds(key, constant) for key, constant in self.block.constants)
