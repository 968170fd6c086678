"""The cells of a proof as polygons in a box, for TikZ. Beyond two parameters, as a projection."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from certgen.kernel.cells import Cell
from certgen.kernel.formulas import Formula
from certgen.report.formulas import Lettered, value_at
from certgen.report.numerals import rounded, scientific

WIDTH, HEIGHT, STRIP = 190.0, 110.0, 16.0  # in points; a strip is the height for one parameter
SEGMENTS = 24  # of a curved side
FAR = Fraction(10**30)  # stands for an infinite end
NEAR = Fraction(1, 10**40)  # how close to an end a side is sampled: at the end it may have a pole


class Axis(NamedTuple):
    """It is linear in θ or, if it has no end, in θ/(1 + |θ|)."""

    letter: str
    low: Fraction
    high: Fraction

    @property
    def squeezed(self) -> bool:
        return max(-self.low, self.high) >= FAR

    def _scaled(self, x: Fraction) -> Fraction:
        return x / (1 + abs(x)) if self.squeezed else x

    def share(self, x: Fraction) -> float:
        low, high = self._scaled(self.low), self._scaled(self.high)
        return float((self._scaled(x) - low) / (high - low or 1))

    def between(self, low: Fraction, high: Fraction, share: Fraction) -> Fraction:
        """The value that is drawn so far along the way from low to high."""
        y = self._scaled(low) + share * (self._scaled(high) - self._scaled(low))
        return y / (1 - abs(y)) if self.squeezed else y

    def ticks(self) -> list[tuple[str, str]]:
        """The share of the way, and the label."""
        middle = self.between(self.low, self.high, Fraction(1, 2))
        return [(f"{self.share(x):.3f}", _label(x)) for x in (self.low, middle, self.high)]


class Polygon(NamedTuple):
    path: str
    centre: str
    lift: int


class Picture(NamedTuple):
    across: Axis
    up: Axis | None
    polygons: list[Polygon]
    width: float
    height: float


def _label(x: Fraction) -> str:
    if abs(x) >= FAR:
        return "-" * (x < 0) + r"\infty"
    near = Fraction(f"{float(x):.4g}") if abs(x) > 1 / FAR else Fraction(0)
    return scientific(rounded(near, 4, up=True))


def _ends(cell: Cell, j: int, point: Sequence[Fraction]) -> tuple[Fraction, Fraction]:
    each = cell.ranges[j]
    low = -FAR if each.low is None else value_at(each.low, point)
    high = FAR if each.high is None else value_at(each.high, point)
    return min(max(low, -FAR), FAR), min(max(high, -FAR), FAR)


def _curved(cell: Cell, j: int) -> bool:
    return any(isinstance(x, Formula) for x in (cell.ranges[j].low, cell.ranges[j].high))


def _shown(cells: Sequence[Cell]) -> list[int]:
    """The two parameters that are cut most. If an end is a formula, the first two."""
    every = range(len(cells[0].names))
    if any(_curved(cell, j) for cell in cells for j in every):
        return [0, 1]
    cuts = [len({cell.ranges[j].low for cell in cells}) for j in every]
    return sorted(sorted(every, key=lambda j: -cuts[j])[:2])


def _outline(cell: Cell, shown: list[int], across: Axis) -> list[tuple[Fraction, Fraction]]:
    low, high = _ends(cell, shown[0], [])
    if len(shown) == 1:
        return [(low, Fraction(0)), (high, Fraction(0)), (high, Fraction(1)), (low, Fraction(1))]
    steps = SEGMENTS if _curved(cell, shown[1]) else 1
    shares = [NEAR, *(Fraction(k, steps) for k in range(1, steps)), 1 - NEAR]
    xs = [across.between(low, high, share) for share in shares]
    sides = [(x, _ends(cell, shown[1], [x])) for x in xs]
    return [(x, ys[0]) for x, ys in sides] + [(x, ys[1]) for x, ys in reversed(sides)]


def _polygon(corners: list[tuple[float, float]], lift: int) -> Polygon:
    points = [f"({x:.3f},{y:.3f})" for x, y in corners]
    lines = (" -- ".join(points[i : i + 6]) for i in range(0, len(points), 6))
    x, y = (sum(each) / len(corners) for each in zip(*corners, strict=True))
    return Polygon(" --\n".join(lines), f"({x:.3f},{y:.3f})", lift)


def picture(whole: Lettered, cells: Sequence[Cell], lifts: Sequence[int]) -> dict[str, Any]:
    """The variable of templates/ranges/cover.tex.j2. One cell needs no picture."""
    if len(cells) == 1:
        return {"picture": None}
    shown = _shown(cells)
    letters = [whole.letters[whole.names[j]] for j in shown]
    across = Axis(letters[0], *_ends(whole, shown[0], []))
    outlines = [_outline(cell, shown, across) for cell in cells]
    heights = [y for outline in outlines for _, y in outline]
    up = Axis(letters[-1], min(heights), max(heights))
    polygons = (
        _polygon([(across.share(x), up.share(y)) for x, y in outline], lift)
        for outline, lift in zip(outlines, lifts, strict=True)
    )
    flat = len(shown) == 1
    size = WIDTH, STRIP if flat else HEIGHT
    return {"picture": Picture(across, None if flat else up, list(dict.fromkeys(polygons)), *size)}
