"""Sector-bounded φ, fixed or varying with time: no two points can be compared."""

from __future__ import annotations

from collections.abc import Iterator

from certgen.symbolic.classes.inequality import Inequality
from certgen.symbolic.signals import Symbols, dot


def inequalities(symbols: Symbols) -> Iterator[Inequality]:
    shape = symbols.shape
    for point in symbols.points:
        if point.is_sample:
            yield Inequality("sector", (point,), dot(point.y, point.u))
        if (
            point.is_sample
            and shape.continuous
            and shape.has_integral
            and shape.bounded[point.site]
        ):
            v = symbols.at_site("v", point.site)  # ∫₀ᵛφ ≤ b·v²/2, for the Popov term
            room = symbols["width"][point.site] * dot(v, v) / 2
            yield Inequality("cap", (point,), room - symbols["f"][point.index])
