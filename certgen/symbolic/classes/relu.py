"""Repeated ReLU: u = φ ≥ 0 and y = αv − φ ≤ 0, and at each sample one of them is zero."""

from __future__ import annotations

from collections.abc import Iterator

from certgen.symbolic.classes.inequality import Inequality, pairs
from certgen.symbolic.signals import Symbols, dot


def inequalities(symbols: Symbols) -> Iterator[Inequality]:
    for point in symbols.points:
        if point.is_sample:  # with yu(i,i), this gives y·u = 0 a weight of either sign
            yield Inequality("sector", (point,), dot(point.y, point.u))
    for i, j in pairs(symbols):
        yield Inequality("yu", (i, j), -dot(i.y, j.u))
        if i.index < j.index:
            yield Inequality("uu", (i, j), dot(i.u, j.u))
            yield Inequality("yy", (i, j), dot(i.y, j.y))
