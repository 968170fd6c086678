"""Monotone operators: (y_i − y_j)ᵀ(u_i − u_j) ≥ 0. There is no potential, and g = yᵀu."""

from __future__ import annotations

from collections.abc import Iterator

from certgen.symbolic.classes.inequality import Inequality, pairs
from certgen.symbolic.signals import Symbols, dot


def inequalities(symbols: Symbols) -> Iterator[Inequality]:
    for point in symbols.points:
        if point.is_sample:
            yield Inequality("sector", (point,), point.g)
    for i, j in pairs(symbols):
        if i.index < j.index or (i.index == j.index and not i.is_sample):
            cross = dot(i.y, j.u) + dot(j.y, i.u)
            yield Inequality("monotone", (i, j), i.g + j.g - cross)
            if symbols.shape.odd:
                yield Inequality("monotone_mirror", (i, j), i.g + j.g + cross)
