"""Counterexamples among the periodic orbits of a scalar loop in discrete time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from certgen.kernel.check import Checked
from certgen.kernel.counterexamples import MAX_PERIOD
from certgen.kernel.problem import Claim, Problem
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import bits_for
from certgen.problem.certificates import with_upper
from certgen.refuters.linear.members import Family, length, linear_gains
from certgen.refuters.orbits.cycles import Cycle, Loop, sinusoids
from certgen.refuters.orbits.rounding import orbit_witness
from certgen.refuters.orbits.switching import slow_switchings, switchings
from certgen.refuters.protocol import Interval
from certgen.refuters.upper_slopes import slopes_to_state
from certgen.symbolic.claims import claim_type
from certgen.symbolic.classes import classes_of

DOUBLES = 1e-8  # two strengths this close are not told apart in doubles


@dataclass(frozen=True)
class OrbitRefuter:
    """A `Refuter` that builds a piecewise-linear φ with a periodic orbit."""

    thorough: bool  # also try long periods and many harmonics, which takes seconds

    @property
    def name(self) -> str:
        return "long orbits" if self.thorough else "short orbits"

    def applies(self, problem: Problem, kind: str) -> bool:
        if problem.plant.continuous or len(problem.bounds) > 1 or not claim_type(kind).decays:
            return False
        (only,) = classes_of(problem)
        return only.graph_rule is not None

    @np.errstate(all="ignore")
    def refute(self, problem: Problem, claim: Claim, clock: Clock) -> Checked | None:
        loop = _loop(problem) if self.applies(problem, claim.kind) else None
        if loop is None or (upper := loop.family.bounds[0][1]) == loop.lower:
            return None
        needed = _strength(loop, upper)
        cycles = self._cycles(loop, needed * (1 - 1e-5), needed * (1 - DOUBLES), clock)
        return _orbit(problem, replace(claim, constant=None, holds=False), loop, cycles, clock)

    @np.errstate(all="ignore")
    def far_end(
        self, problem: Problem, kind: str, interval: Interval, clock: Clock
    ) -> Checked | None:
        """Only for stability: an orbit refutes every rate and every bound alike."""
        if not self.applies(problem, kind) or claim_type(kind).value_key is not None:
            return None
        limit, proved = interval.limit, interval.proved
        if classes_of(problem)[0].margin_varies != "range":
            return None
        if limit is not None and limit <= problem.bounds[0][0]:
            return None
        if (loop := _loop(with_upper(problem, limit))) is None:
            return None
        enough = math.inf
        if proved is not None:
            enough = _strength(loop, proved + abs(proved) * interval.tol / 2)
        cycles = self._cycles(loop, _strength(loop, limit), enough, clock)
        return _least_orbit(problem, Claim(kind, holds=False), loop, cycles, interval, clock)

    def _cycles(self, loop: Loop, beat: float, enough: float, clock: Clock) -> list[Cycle]:
        if self.thorough:
            return _thorough_cycles(loop, beat, enough, clock)
        return _quick_cycles(loop, clock)


def _loop(problem: Problem) -> Loop | None:
    """None where the lower bound already fails, or where φ has no effect on v."""
    if linear_gains(problem) is None:
        return None
    family = Family(problem)
    member = family.member((family.bounds[0][0],))
    if member is None or member.reaches(family.edge):
        return None
    return Loop(family) if family.numerators[0][0] else None


def _strength(loop: Loop, upper: Fraction | None) -> float:
    """What a cycle's strength must reach for it to exist at this upper bound."""
    if upper is None:
        return 0.0
    return float(1 / (upper - loop.lower)) if upper > loop.lower else math.inf


def _quick_cycles(loop: Loop, clock: Clock) -> list[Cycle]:
    waves = sinusoids(loop, 400 if loop.family.order <= 12 else 100, clock)
    return [*waves, *(switchings(loop, 16, 8, clock) if loop.sector else ())]


def _thorough_cycles(loop: Loop, beat: float, enough: float, clock: Clock) -> list[Cycle]:
    waves = sinusoids(loop, MAX_PERIOD if loop.family.order <= 12 else 400, clock)
    if loop.sector:
        short = switchings(loop, 64, 13, clock)
        record = max([beat, *(pattern.strength for pattern in short)])
        return [*waves, *short, *slow_switchings(loop, record, clock)]
    from certgen.refuters.orbits.orders import orders  # only this search needs HiGHS

    return [*waves, *orders(loop, max([beat, *(w.strength for w in waves)]), enough, clock)]


def _orbit(
    problem: Problem, denied: Claim, loop: Loop, cycles: Sequence[Cycle], clock: Clock
) -> Checked | None:
    """The orbit of least period among the cycles that exist at the problem's upper bound."""
    if (gains := linear_gains(problem)) is None:
        return None
    upper = gains[0][1]
    needed = _strength(loop, upper)
    for cycle in sorted(cycles, key=lambda c: (c.period, -c.strength)):
        if cycle.strength < needed * (1 - DOUBLES):
            continue
        if upper is not None and cycle.strength < needed * (1 + DOUBLES):
            threshold = cycle.threshold(64 + 2 * length(upper))
            if threshold is None or threshold > upper:
                continue
        if found := orbit_witness(problem, denied, loop, upper, cycle, clock):
            return found
    return None


def _least_orbit(
    problem: Problem,
    denied: Claim,
    loop: Loop,
    cycles: Sequence[Cycle],
    interval: Interval,
    clock: Clock,
) -> Checked | None:
    """The least upper slope of the interval at which one of the cycles is an orbit."""
    limit, tol = interval.limit, interval.tol
    needed = _strength(loop, limit) * (1 - DOUBLES)
    for cycle in sorted((c for c in cycles if c.strength >= needed), key=lambda c: -c.strength):
        threshold = cycle.threshold(bits_for(tol))
        if threshold is None or (limit is not None and threshold >= limit):
            continue
        for upper in slopes_to_state(threshold, loop.lower, tol, limit):
            if upper == interval.refuted:
                return None
            if found := _orbit(with_upper(problem, upper), denied, loop, cycles, clock):
                return found
    return None
