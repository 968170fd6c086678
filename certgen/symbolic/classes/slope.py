"""Slope-restricted φ, scalar or the gradient of a function: u is a subgradient of a convex f.

These are the interpolation conditions of convex functions with their minimum at the origin. The
last of them, f ≥ 0, needs no weight: the coefficient of f is tested for its sign.
"""

from __future__ import annotations

from collections.abc import Iterator

from certgen.symbolic.classes.inequality import Inequality, pairs
from certgen.symbolic.signals import Symbols, dot


def inequalities(symbols: Symbols) -> Iterator[Inequality]:
    for point in symbols.points:
        if point.is_sample:
            yield Inequality("conjugate", (point,), point.g)
    for i, j in pairs(symbols):
        if i.index == j.index and i.is_sample:
            continue
        yield Inequality("pair", (i, j), i.f + j.g - dot(i.y, j.u))
        if symbols.shape.odd:  # (−y, −u) lies on the graph too
            yield Inequality("mirror", (i, j), i.f + j.g + dot(i.y, j.u))
