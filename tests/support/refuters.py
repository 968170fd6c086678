"""The refuters in the order of the schedule, without its provers. A breakdown is raised."""

from __future__ import annotations

from fractions import Fraction

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim, Problem
from certgen.numeric.clock import Clock
from certgen.refuters.linear.refuter import LinearRefuter
from certgen.refuters.orbits.refuter import OrbitRefuter
from certgen.refuters.protocol import Interval
from certgen.search.schedule import QUICK_REFUTERS


def refute(problem: Problem, claim: Claim, clock: Clock) -> Checked | None:
    found = LinearRefuter().refute(problem, claim, clock)
    return found or OrbitRefuter(False).refute(problem, claim, clock)


def refute_quickly(problem: Problem, claim: Claim) -> Checked | None:
    """By each quick refuter of the schedule that applies."""
    usable = (each for each in QUICK_REFUTERS if each.applies(problem, claim.kind))
    return next(filter(None, (each.refute(problem, claim, Clock()) for each in usable)), None)


def far_end(problem: Problem, kind: str, tol: Fraction = Fraction(1, 10**6)) -> Checked | None:
    """The worst rate or bound by those refuters, each of which has to improve on the last."""
    best, sense = None, -1 if problem.plant.continuous and kind.endswith("rate") else 1
    for each in (each for each in QUICK_REFUTERS if each.applies(problem, kind)):
        known = best.claim.value if best else None
        found = each.far_end(problem, kind, Interval(tol, refuted=known), Clock())
        if found and (known is None or sense * (found.claim.value - known) > 0):
            best = found
    return best


def refute_thorough(problem: Problem, claim: Claim, clock: Clock) -> Checked | None:
    return OrbitRefuter(True).refute(problem, claim, clock)


def margin_above(
    problem: Problem, kind: str, tol: Fraction, cap: Fraction | None, clock: Clock
) -> Checked | None:
    found = LinearRefuter().far_end(problem, kind, Interval(tol, cap=cap), clock)
    interval = Interval(tol, None, found.problem.bounds[0][1] if found else None, cap)
    return OrbitRefuter(False).far_end(problem, kind, interval, clock) or found


def margin_above_thorough(
    problem: Problem, proved: Fraction | None, refuted: Fraction | None, tol: Fraction, clock: Clock
) -> Checked | None:
    interval = Interval(tol, proved, refuted)
    return OrbitRefuter(True).far_end(problem, "exponential", interval, clock)


def worst_linear(problem: Problem, kind: str, tol: Fraction, clock: Clock) -> Checked | None:
    return LinearRefuter().far_end(problem, kind, Interval(tol), clock)
