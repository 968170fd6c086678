"""The multiplier (M, m) that a choice of weights amounts to."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from certgen.symbolic.points import dot
from certgen.symbolic.signals import Shape, symbols


def multiplier(shape: Shape, weights: Mapping[str, Any]) -> tuple[list[list[Any]], list[Any]]:
    """(M, m) such that Σ weight × inequality has the terms yᵀMu + mᵀf, indexed by point.

    For slope-restricted φ in discrete time there are no other terms. The weights are Fractions or
    SymPy expressions, keyed by label as in a certificate. A label that is left out weighs nothing.
    """
    ring = symbols(shape)
    size = len(ring.points)
    M: list[list[Any]] = [[Fraction(0)] * size for _ in range(size)]
    m: list[Any] = [Fraction(0)] * size
    known = {each.label: (each.points, each.expression) for each in ring.inequalities()}
    known |= {f"sector({p.index})": ((p,), dot(p.y, p.u)) for p in ring.points if p.is_sample}
    for label, weight in weights.items():
        points, expression = known[label]
        involved = {point.index: point for point in points}.values()
        for i in involved:
            if i.f:
                m[i.index] += weight * int(expression.coeff(i.f))
            for j in involved:
                M[i.index][j.index] += weight * int(expression.coeff(i.y[0] * j.u[0]))
    return M, m
