"""A scalar loop in discrete time, shifted so that the lower bound a of its class becomes 0.

Write u = φ(v) − a·v. Then v = H·u, with H = num/(den − a·num) the loop closed at a. Any periodic
sequence ξ, the *internal signal*, gives a periodic solution φ = den(q)·ξ, v = num(q)·ξ of the
plant, where q is the forward shift. It is an orbit for the upper bound b if its points (v, φ) lie
on the graph of a member. A search therefore only has to propose internal signals.

A signal of some `length` has the `twist` 1 if it then repeats, and −1 if it then changes sign.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from certgen.kernel.problem import Problem
from certgen.numeric.breakdown import finite, to_float
from certgen.numeric.multiprecision import Floats, to_fmpq
from certgen.numeric.polynomials import loop_polynomials, to_half_plane
from certgen.refuters.families import DiagonalGains, linear_gains
from certgen.refuters.frequency_response import Complexes, FrequencyResponse
from certgen.refuters.loops import OpenLoop
from certgen.symbolic.classes import classes_of


class ShiftedLoop:
    """H, and what the class asks of the graph of φ."""

    def __init__(self, plant: OpenLoop) -> None:
        (only,) = classes_of(plant.problem)
        self.plant, self.order, self.lower = plant, plant.order, plant.bounds[0][0]
        self.is_sector, self.odd = only.graph_rule == "rays", only.block.odd
        ((self.num,),), self.den = loop_polynomials(plant.problem.plant)
        self.closed = self.den - self.num * to_fmpq(self.lower)  # the denominator of H
        top, bottom = (
            to_half_plane(p, plant.order, plant.edge, False) for p in (self.num, self.closed)
        )
        self._response = FrequencyResponse([[top]], bottom)

    def response(self, turns: Floats) -> Complexes:
        """H at z = exp(2πi·turns), which in the half plane is s = i·tan(π·turns)."""
        points = 1j * np.tan(np.pi * turns) / to_float(self._response.unit)
        return finite(self._response(finite(points))[:, 0, 0])

    def circulant(self, length: int, twist: int) -> Floats:
        """The matrix of H on the sequences with u[t + length] = twist·u[t]."""
        period = length if twist > 0 else 2 * length
        pulse = np.zeros(period)
        pulse[::length] = [1, -1][: period // length]
        spectrum = self.response(np.arange(period // 2 + 1) / period) * np.fft.rfft(pulse)
        lags = np.subtract.outer(np.arange(length), np.arange(length))
        return finite(np.fft.irfft(spectrum, period)[lags])

    def strength_at(self, upper: Fraction | None) -> float:
        """1/(b − a): what a cycle's strength must reach for it to exist at the upper bound b."""
        if upper is None:
            return 0.0
        return to_float(1 / (upper - self.lower)) if upper > self.lower else math.inf


def shifted_loop(problem: Problem) -> ShiftedLoop | None:
    """None where the loop is not stable at its lower bound, or where φ has no effect on v."""
    if linear_gains(problem) is None:
        return None
    plant = OpenLoop(DiagonalGains(problem))
    lowest = plant.close((plant.bounds[0][0],))
    if lowest is None or lowest.reaches(plant.edge):
        return None
    ((num,),), _ = loop_polynomials(problem.plant)
    return ShiftedLoop(plant) if num else None
