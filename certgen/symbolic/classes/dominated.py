"""Smooth functions with the Polyak–Łojasiewicz inequality, whose gradient dominates their gap.

Besides what its slopes give, such a function has, with f* its least value and f − f* = ∫₀ᵛφ,

    |φ|²/2 ≥ μ·(f − f*),      f − f* ≥ |φ|²/(2b).

The second holds since a gradient step of length 1/b cannot go below f*.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, ClassVar

from certgen.kernel.problem import ZERO, Block, Bounds
from certgen.symbolic.classes.base import Constants
from certgen.symbolic.classes.slope import Slope
from certgen.symbolic.points import Inequality, Point, dot


class Dominated(Slope):
    keys: ClassVar = {}  # it is no class of a plant's block: an oracle states it by `pl`
    template = "dominated"
    margin_varies = None
    graph_rule: ClassVar[Any] = None

    @classmethod
    def describes(cls, block: Block) -> bool:
        return block.kind == cls.kind and bool(block.constants)

    def document(self) -> dict[str, Any]:
        return super().document() | dict(self.block.constants)

    def inequalities(self, points: Sequence[Point], constants: Constants) -> Iterator[Inequality]:
        yield from super().inequalities(points, constants)
        for point in points:
            gap, square = self.integral(point), dot(point.phi, point.phi) / 2
            yield Inequality("pl", (point,), square - constants["pl"] * gap)
            yield Inequality("descent", (point,), gap - point.per_upper * square)

    def linear_gains(self) -> tuple[Bounds, ...] | None:
        """The curvatures from μ up."""
        (a, b), mu = self.block.bounds[0], dict(self.block.constants)["pl"]
        return ((max(a, mu), b),) * len(self.block.bounds) if b is not None and mu <= b else None

    def isolated_gains(self) -> tuple[Fraction, ...]:
        """A constant function has no gap to dominate."""
        return (ZERO,) if self.block.bounds[0][0] <= 0 else ()
