"""An inequality, and the pairs of points that a class may compare."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from certgen.symbolic.signals import Point, Polynomial, Symbols


class Inequality(NamedTuple):
    """expression ≥ 0. The kernel knows it by the same label."""

    name: str
    points: tuple[Point, ...]
    expression: Polynomial

    @property
    def label(self) -> str:
        return f"{self.name}({','.join(str(point.index) for point in self.points)})"


def pairs(symbols: Symbols) -> Iterator[tuple[Point, Point]]:
    """Points on the graph of one map: of one site or, where φ is repeated, of any two."""
    repeated = symbols.shape.channels == "repeated"
    for first in symbols.points:
        for second in symbols.points:
            if repeated or first.site == second.site:
                yield first, second
