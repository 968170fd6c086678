"""One SDP for unknowns that are polynomials in the parameters, imposed at sample points."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from certgen.numeric.decimals import TEN, exponent
from certgen.numeric.solvers.cones import Cone
from certgen.problem.parametric import Point
from certgen.provers.lmi.ranges.samples import AT_THE_END, CellClaim, Sample, point_of

BOX_DIGITS = 1  # the box's ends are rounded outward to so many digits past the first of its width


@dataclass(frozen=True)
class Basis:
    """Bernstein polynomials of one degree in each parameter, on a box around the cell.

    They are nonnegative and add up to 1. Where a range is infinite they are in θ/(1 + |θ|).
    """

    sides: tuple[tuple[str, int, Fraction, Fraction], ...]  # name, the sign of its infinity, ends
    degree: int

    @classmethod
    def around(cls, claim: CellClaim, samples: Sequence[Sample], degree: int) -> Basis:
        sides, points = [], [point_of(claim.cell, sample.place, AT_THE_END) for sample in samples]
        for each in claim.cell.ranges:
            values = [point[each.name] for point in points]
            low, high = min(values), max(values)
            unbounded = (
                1 if each.high is None and low >= 0 else -1 if each.low is None and high <= 0 else 0
            )
            low, high = (_squeezed(x, unbounded) for x in (low, high))
            grid = TEN ** (exponent(high - low) - BOX_DIGITS)
            sides.append(
                (each.name, unbounded, math.floor(low / grid) * grid, math.ceil(high / grid) * grid)
            )
        return cls(tuple(sides), degree)

    def at(self, point: Point | dict[str, Any]) -> list[Any]:
        """Their values, in the arithmetic of the point's numbers."""
        d, factors = self.degree, []
        for name, unbounded, low, high in self.sides:
            t = (_squeezed(point[name], unbounded) - low) / (high - low)
            factors.append([math.comb(d, k) * t**k * (1 - t) ** (d - k) for k in range(d + 1)])
        return [math.prod(each, start=Fraction(1)) for each in product(*factors)]


def _squeezed(x: Any, sign: int) -> Any:
    return x / (1 + sign * x) if sign else x


def joint_cone(
    cones: Sequence[Cone],
    slacks: Sequence[float],
    weights: Sequence[Sequence[Fraction]],
    constant: Sequence[int] = (),
) -> tuple[Cone, sparse.csr_array]:
    """Each cone at x = Σ_α weights[α]·x_α, and the matrix from the new unknowns to the x_α.

    The unknowns in `constant` are the same in every x_α. All count in the units of the first cone.
    Each cone keeps the same share of the slack that it has alone. That leaves room between samples.
    """
    width, count = len(cones[0].units), len(weights[0])
    index = np.arange(width * count).reshape(count, width)
    index[:, list(constant)] = index[0, list(constant)]
    kept, columns = np.unique(index.ravel(), return_inverse=True)
    spread = sparse.csr_array((np.ones(index.size), (np.arange(index.size), columns)))
    linear, blocks = [], []
    for cone, slack, row in zip(cones, slacks, weights, strict=True):
        identity = cone.identity * (slack / max(slacks))
        scaled = cone.matrix @ sparse.diags_array(cones[0].units / cone.units)
        whole = sparse.csr_array(sparse.kron(np.array([row], float), scaled) @ spread)
        linear.append((whole[: cone.linear], identity[: cone.linear]))
        blocks.append((whole[cone.linear :], identity[cone.linear :]))
    matrices, identities = zip(*linear, *blocks, strict=True)
    joint = replace(
        cones[0],
        matrix=sparse.vstack(matrices, format="csc"),
        linear=sum(cone.linear for cone in cones),
        blocks=tuple(size for cone in cones for size in cone.blocks),
        identity=np.concatenate(identities),
        units=np.tile(cones[0].units, count)[kept],
    )
    return joint, spread


def with_signs(cone: Cone, signed: Sequence[int]) -> Cone:
    """The cone in which these unknowns are nonnegative too."""
    signs = sparse.eye_array(len(cone.units), format="csr")[list(signed)]
    return replace(
        cone,
        matrix=sparse.vstack([signs, cone.matrix], format="csc"),
        linear=cone.linear + len(signed),
        identity=np.append(np.zeros(len(signed)), cone.identity),
    )
