"""Counterexamples among the periodic orbits of a scalar loop in discrete time.

An orbit refutes every claim by which the state decays. `denied` is the claim with holds = False.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from certgen.kernel.check import Checked
from certgen.kernel.counterexamples import MAX_PERIOD
from certgen.kernel.problem import Claim, Problem
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import GUARD_BITS, bit_length, bits_for
from certgen.problem.certificates import with_upper
from certgen.refuters.families import linear_gains
from certgen.refuters.orbits.cycles import Cycle
from certgen.refuters.orbits.shifted_loop import ShiftedLoop, shifted_loop
from certgen.refuters.orbits.sinusoids import sinusoids
from certgen.refuters.protocol import Interval
from certgen.refuters.upper_slopes import slopes_to_state
from certgen.symbolic.claims import claim_type
from certgen.symbolic.classes import classes_of

INDISTINCT = 1e-8  # two strengths this close, relatively, are not told apart in doubles
NEAR_MISS = 1e-5  # a search for a given strength starts this far below, so as not to miss a tie
HIGH_ORDER = 12  # above it H often needs ball arithmetic, so fewer frequencies are tried


@dataclass(frozen=True)
class Effort:
    """How far the searches go. Counts bound them, so no result depends on the machine's speed."""

    longest_sinusoid: int
    longest_sinusoid_at_high_order: int
    longest_switching: int
    exhaustive_switching: int  # up to this length all 2ⁿ/n sets of times are tried
    switching_starts: int


QUICK = Effort(400, 100, 16, 8, 2)  # hundredths of a second
THOROUGH = Effort(MAX_PERIOD, 400, 64, 13, 3)  # about a second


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
        loop = shifted_loop(problem) if self.applies(problem, claim.kind) else None
        if loop is None or (upper := loop.plant.bounds[0][1]) == loop.lower:
            return None
        needed = loop.strength_at(upper)
        cycles = self._cycles(loop, needed * (1 - NEAR_MISS), needed * (1 - INDISTINCT), clock)
        denied = replace(claim, constant=None, holds=False)
        return _shortest_orbit(problem, denied, loop, cycles, clock)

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
        loop = shifted_loop(with_upper(problem, limit))
        if loop is None or limit == loop.lower:
            return None
        enough = math.inf
        if proved is not None:
            enough = loop.strength_at(proved + abs(proved) * interval.tol / 2)
        cycles = self._cycles(loop, loop.strength_at(limit), enough, clock)
        return _least_slope(problem, Claim(kind, holds=False), loop, cycles, interval, clock)

    def _cycles(self, loop: ShiftedLoop, record: float, enough: float, clock: Clock) -> list[Cycle]:
        """The costly searches skip strengths up to `record`, and may stop at `enough`."""
        effort, low_order = THOROUGH if self.thorough else QUICK, loop.order <= HIGH_ORDER
        longest = effort.longest_sinusoid if low_order else effort.longest_sinusoid_at_high_order
        cycles: list[Cycle] = [*sinusoids(loop, longest, clock)]
        if loop.is_sector:
            from certgen.refuters.orbits.switching import slow_switchings, switchings

            lengths = effort.longest_switching, effort.exhaustive_switching
            patterns = switchings(loop, *lengths, effort.switching_starts, clock)
            cycles += patterns
            if self.thorough:
                cycles += slow_switchings(
                    loop, max([record, *(p.strength for p in patterns)]), clock
                )
        elif self.thorough:
            from certgen.refuters.orbits.orders import orders  # only this search needs HiGHS

            cycles += orders(loop, max([record, *(c.strength for c in cycles)]), enough, clock)
        return cycles


def _shortest_orbit(
    problem: Problem, denied: Claim, loop: ShiftedLoop, cycles: Sequence[Cycle], clock: Clock
) -> Checked | None:
    """The orbit of least period among the cycles that exist at the problem's upper bound."""
    if (gains := linear_gains(problem)) is None:
        return None
    ((_, upper),) = gains
    needed = loop.strength_at(upper)
    for cycle in sorted(cycles, key=lambda c: (c.period, -c.strength)):
        if cycle.strength < needed * (1 - INDISTINCT):
            continue
        if upper is not None and cycle.strength < needed * (1 + INDISTINCT):
            threshold = cycle.threshold(GUARD_BITS + 2 * bit_length(upper), clock)
            if threshold is None or threshold > upper:
                continue
        from certgen.refuters.orbits.rounding import round_orbit

        if found := round_orbit(problem, denied, loop, cycle, clock):
            return found
    return None


def _least_slope(
    problem: Problem,
    denied: Claim,
    loop: ShiftedLoop,
    cycles: Sequence[Cycle],
    interval: Interval,
    clock: Clock,
) -> Checked | None:
    """The least upper slope of the interval at which one of the cycles is an orbit."""
    limit, tol = interval.limit, interval.tol
    needed = loop.strength_at(limit) * (1 - INDISTINCT)
    for cycle in sorted((c for c in cycles if c.strength >= needed), key=lambda c: -c.strength):
        threshold = cycle.threshold(bits_for(tol), clock)
        if threshold is None or threshold <= loop.lower:
            continue
        if limit is not None and threshold >= limit:
            continue
        for upper in slopes_to_state(threshold, loop.lower, tol, limit):
            if upper == interval.refuted:
                return None
            if found := _shortest_orbit(with_upper(problem, upper), denied, loop, cycles, clock):
                return found
    return None
