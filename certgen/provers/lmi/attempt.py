"""One attempt at a claim through the LMI system: in doubles, in multiprecision, or on a face."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim, Problem
from certgen.numeric.multiprecision import Floats
from certgen.numeric.solvers import interior_point as interior
from certgen.numeric.solvers import sdp
from certgen.numeric.solvers.cones import Cone
from certgen.provers.lmi.assembly import Instance, exact_cone, float_cone
from certgen.provers.lmi.rounding import round_solution
from certgen.provers.lmi.scaling import conditioned_frame, is_wide, plain_frame
from certgen.symbolic.ansatz import Ansatz

_VISIBLE = 1e-13  # a smaller margin is rounding noise
_THINNED = 400  # the most unknowns at which weights are dropped by solving again


@dataclass(frozen=True)
class Attempt:
    problem: Problem
    claim: Claim
    ansatz: Ansatz
    solver: sdp.Solver

    def instance(self, low: bool = False) -> Instance:
        frame = conditioned_frame(self.problem, self.claim, self.ansatz, low)
        return Instance.of(self.problem, self.claim, self.ansatz, frame)

    def in_doubles(self) -> Solution | None:
        if is_wide(self.problem):
            with suppress(sdp.SolverFailure):
                if found := self._widest(self.instance(low=True)):
                    return found
        return self._widest(self.instance())

    def _widest(self, instance: Instance) -> Solution | None:
        cone = float_cone(instance)
        x, margin = sdp.widest_point(cone, instance.signed, self.solver)
        return Solution(self, instance, cone, x, Fraction(margin)) if margin > _VISIBLE else None

    def in_multiprecision(self, digits: int) -> Solution | None:
        instance = self.instance()
        optimum = interior.widest_point(exact_cone(instance), digits, self.solver.clock)
        if optimum.sign <= 0:
            return None
        return Solution(self, instance, float_cone(instance), optimum.point, optimum.margin)

    def least_bound(self) -> Fraction | None:
        """An estimate of the least gain or H2 bound: γ² enters linearly, so one solve finds it."""
        bound = self._least_root(replace(self, claim=Claim(self.claim.kind)).instance(), "scale")
        return None if bound is None else Fraction(bound)

    def _least_root(self, instance: Instance, unit: str) -> float | None:
        """The square root of the least `level` for each unit of this unknown."""
        top, bottom = map(instance.system.unknowns.index, (("level",), (unit,)))
        level = sdp.least_ratio(float_cone(instance), top, bottom, self.solver)
        return math.sqrt(level) if level and level > 0 else None

    def compact(self) -> Checked | None:
        """A proof of the rate whose V is nearly as close to |x|² as a V can be."""
        problem, rate = self.problem, self.claim
        ansatz = replace(self.ansatz, ceiling=True)
        frame = plain_frame(problem, rate, ansatz)  # |x| is measured in the user's coordinates
        least = self._least_root(Instance.of(problem, rate, ansatz, frame), "floor")
        if least is None:
            return None
        bounded = replace(rate, constant=Fraction(least * 1.1))
        found = self._widest(Instance.of(problem, bounded, ansatz, frame))
        return found.certify() if found else None


@dataclass(frozen=True)
class Solution:
    """A point with a margin: scaled doubles, or unscaled rationals. Not yet a proof."""

    attempt: Attempt
    instance: Instance
    cone: Cone
    point: Floats | tuple[Fraction, ...]
    margin: Fraction

    def _thinned(self, x: Floats) -> tuple[Floats, float]:
        """Drop the smallest weights, as many as leave a fair share of the margin."""
        keys, solver, best = (
            self.instance.system.unknowns,
            self.attempt.solver,
            (x, float(self.margin)),
        )
        weights = [k for k in self.instance.signed if keys[k][0] in ("decrease", "positivity")]
        weights.sort(key=lambda k: x[k])
        low, high = 0, len(weights) + 1
        while high - low > 1 and len(keys) <= _THINNED and solver.clock.remaining > 5:
            middle = (low + high) // 2
            try:
                found = sdp.widest_point(
                    sdp.without(self.cone, weights[:middle]), self.instance.signed, solver
                )
            except sdp.SolverFailure:
                break
            if found[1] > self.margin / 2:
                low, best = middle, found
            else:
                high = middle
        return best

    def certify(self) -> Checked | None:
        point, margin, attempt = self.point, self.margin, self.attempt
        if isinstance(point, np.ndarray):
            x, room = self._thinned(point)
            point, margin = tuple(map(Fraction, x * self.cone.units)), Fraction(room)
        solution = (point, list(self.cone.units), margin)
        return round_solution(
            attempt.problem,
            attempt.claim,
            attempt.ansatz,
            self.instance,
            solution,
            attempt.solver.clock,
        )
