"""The LMIs of one claim and one ansatz, solved for the largest slack or for the least bound."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim, Problem
from certgen.numeric.breakdown import Breakdown, finite
from certgen.numeric.clock import Clock
from certgen.numeric.multiprecision import Floats
from certgen.numeric.solvers import interior_point, sdp
from certgen.numeric.solvers.cones import Cone
from certgen.numeric.solvers.protocol import Solver, SolverFailure
from certgen.provers.lmi.assembly import Instance, exact_cone, float_cone
from certgen.provers.lmi.rounding import THINNING_SECONDS, round_solution
from certgen.provers.lmi.scaling import is_wide, scaled_coordinates, user_coordinates
from certgen.symbolic.ansatz import Ansatz

VISIBLE_SLACK = 1e-13  # in doubles, a smaller slack is rounding noise
_THINNING_UNKNOWNS = 400  # past this, a shorter proof is not worth the further solves
_CONSTANT_ROOM = 1.1  # at the least constant itself, the LMIs have no slack to round in


@dataclass(frozen=True)
class Lmis:
    """The conditions on V and the multipliers, and the means to solve them."""

    problem: Problem
    claim: Claim
    ansatz: Ansatz
    solver: Solver
    clock: Clock

    def instance(self, low: bool = False) -> Instance:
        """The LMIs in scaled coordinates. With `low`, these are centred near the lower slopes."""
        coordinates = scaled_coordinates(self.problem, self.claim, self.ansatz, low)
        self.clock.tick()
        instance = Instance.of(self.problem, self.claim, self.ansatz, coordinates)
        self.clock.tick()
        return instance

    def in_doubles(self) -> Solution:
        """The point of the largest slack, which may be negative."""
        if is_wide(self.problem):
            with suppress(SolverFailure):  # the usual scaling is still to be tried
                if (found := self._widest(self.instance(low=True))).slack > VISIBLE_SLACK:
                    return found
        return self._widest(self.instance())

    def _widest(self, instance: Instance) -> Solution:
        cone = float_cone(instance)
        x, slack = sdp.widest_point(cone, instance.signed, self.solver, self.clock)
        return Solution(self, instance, cone, x, slack)

    def in_multiprecision(self, digits: int) -> Solution | None:
        """A point whose slack is above 10^−digits, if there is one."""
        instance = self.instance()
        optimum = interior_point.widest_point(exact_cone(instance), digits, self.clock)
        if optimum.sign <= 0:
            return None
        return Solution(self, instance, float_cone(instance), optimum.point, optimum.slack)

    def least_bound(self) -> Fraction | None:
        """An estimate of the least gain or H2 bound: γ² enters linearly, so one solve finds it."""
        bound = self._least_root(replace(self, claim=Claim(self.claim.kind)).instance(), "scale")
        return None if bound is None else Fraction(bound)

    def _least_root(self, instance: Instance, unit: str) -> float | None:
        """The square root of the least `level` for each unit of this unknown."""
        keys = instance.system.unknowns
        top, bottom = (
            np.array([key == (name,) for key in keys], float) for name in ("level", unit)
        )
        level = sdp.least_ratio(float_cone(instance), top, bottom, self.solver, self.clock)
        return math.sqrt(level) if level and level > 0 else None

    def with_small_constant(self) -> Solution | None:
        """For a rate: floor·|x|² ≤ V ≤ c²·floor·|x|², with nearly the least c."""
        problem, rate = self.problem, self.claim
        ansatz = replace(self.ansatz, ceiling=True)
        coordinates = user_coordinates(
            problem, rate, ansatz
        )  # |x| is measured in the user's coordinates
        least = self._least_root(Instance.of(problem, rate, ansatz, coordinates), "floor")
        if least is None:
            return None
        bounded = replace(rate, constant=Fraction(least * _CONSTANT_ROOM))
        return self._widest(Instance.of(problem, bounded, ansatz, coordinates))


@dataclass(frozen=True)
class Solution:
    """A point and its slack: scaled doubles, or unscaled rationals. Not yet a proof."""

    lmis: Lmis
    instance: Instance
    cone: Cone
    point: Floats | tuple[Fraction, ...]
    slack: float | Fraction

    def _thinned(self, x: Floats) -> tuple[Floats, float]:
        """Drop the smallest weights, as many as leave half of the slack, found by bisection."""
        keys, signed, clock = self.instance.system.unknowns, self.instance.signed, self.lmis.clock
        best = (x, float(self.slack))
        if len(keys) > _THINNING_UNKNOWNS:
            return best
        weights = [k for k in signed if keys[k][0] in ("decrease", "positivity")]
        weights.sort(key=lambda k: x[k])
        low, high = 0, len(weights) + 1
        while high - low > 1 and clock.remaining > THINNING_SECONDS:
            middle = (low + high) // 2
            thinner = sdp.without(self.cone, weights[:middle])
            try:
                found = sdp.widest_point(thinner, signed, self.lmis.solver, clock)
            except (Breakdown, SolverFailure):
                break
            if found[1] > self.slack / 2:
                low, best = middle, found
            else:
                high = middle
        return best

    def certify(self) -> Checked | None:
        """The shortest rounding that the kernel accepts, for a point with positive slack."""
        point, slack, lmis = self.point, self.slack, self.lmis
        if isinstance(point, np.ndarray):
            x, slack = self._thinned(point)
            point = tuple(map(Fraction, finite(x * self.cone.units)))
        solution = (point, list(self.cone.units), Fraction(slack))
        return round_solution(
            lmis.problem, lmis.claim, lmis.ansatz, self.instance, solution, lmis.clock, self.cone
        )
