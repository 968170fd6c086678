"""Counterexamples among the linear members of a method, and of blocks that act on several channels.

They are poles, sinusoids and variances, as for diagonal gains, and are made exact in the same way.
`denied` is the claim with holds = False.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from certgen.kernel.check import Checked
from certgen.kernel.problem import ONE, ZERO, Claim, Problem
from certgen.numeric.breakdown import to_array, to_float
from certgen.numeric.clock import Clock
from certgen.problem.certificates import with_upper
from certgen.refuters.linear.failures import (
    against_norm,
    against_supply,
    has_infinite_gain,
    missed_norm,
    missed_rate,
)
from certgen.refuters.linear.rounding import pole_edge, round_pole
from certgen.refuters.loops import ClosedLoop
from certgen.refuters.matrices.figures import EXCESS, GAIN, GROWTH, H2, Figure, Loops
from certgen.refuters.matrices.worst import Worst, worst_of_all, worst_of_each
from certgen.refuters.protocol import Interval
from certgen.refuters.upper_slopes import slopes_to_state
from certgen.symbolic.claims import claim_type
from certgen.symbolic.classes import classes_of

# The least upper slope.
FAR_SLOPE = 10**6  # without a cap, it is sought up to so far above the lower bounds
FINEST_TOL = Fraction(1, 10**10)  # that the doubles can give
CLEARLY = 1e-12  # a growth this far past the edge is no rounding error
MOST_ROUNDS = 8  # each is a search, and about doubles the digits
RAY = np.unique([0, *np.geomspace(1e-9, 1, 64), *np.linspace(0, 1, 33)])  # shares of the range
ZOOMS, ZOOM_POINTS = 9, 17


def refute(problem: Problem, denied: Claim, clock: Clock) -> Checked | None:
    return next(filter(None, _attempts(problem, denied, clock)), None)


def far_end(problem: Problem, kind: str, interval: Interval, clock: Clock) -> Checked | None:
    asks, tol = claim_type(kind), min(interval.tol, ONE)
    if asks.value_key is None:
        has_margin = all(each.margin_varies == "range" for each in classes_of(problem))
        if has_margin and asks.bounds_state:
            return _least_slope(problem, Claim(kind, holds=False), interval, clock)
        return None
    for loop in _unstable(problem, clock):
        if asks.bounds_state:
            return None
        if has_infinite_gain(loop):
            return missed_norm(loop, kind, tol, clock)
    worst = worst_of_all(problem, _figure(kind), tol, clock)
    if worst is None or not _improves(worst, interval):
        return None
    if (member := worst.member(worst.within(tol), clock)) is None:
        return None
    missed = missed_rate if asks.value_key == "rate" else missed_norm
    return missed(member.exact, kind, tol, clock)


def _figure(kind: str) -> Figure:
    asks = claim_type(kind)
    return GROWTH if asks.value_key == "rate" else H2 if asks.stochastic else GAIN


def _improves(worst: Worst, interval: Interval) -> bool:
    """Whether it is worth more than a simpler counterexample, which is known."""
    if interval.refuted is None:
        return True
    known = to_float(interval.refuted)
    known = -known if worst.figure is GROWTH and worst.model.continuous else known
    return worst.within(ZERO) > known + abs(known) * float(interval.tol) / 3


def _past(problem: Problem, figure: Figure, level: Fraction, clock: Clock) -> Iterator[ClosedLoop]:
    """For each family a short member whose figure seems to reach the level."""
    near = to_float(level)
    for worst in worst_of_each(problem, figure, clock):
        if worst.passes(near) and (member := worst.member(worst.between(near), clock)):
            yield member.exact


def _unstable(problem: Problem, clock: Clock) -> Iterator[ClosedLoop]:
    edge = ZERO if problem.plant.continuous else ONE
    return (loop for loop in _past(problem, GROWTH, edge, clock) if loop.reaches(edge))


def _attempts(problem: Problem, denied: Claim, clock: Clock) -> Iterator[Checked | None]:
    """A pole, if that refutes the claim; then a stable member; then sinusoids that grow."""
    asks = claim_type(denied.kind)
    if asks.bounds_state:
        edge, past = pole_edge(denied, problem.plant.continuous)
        for loop in _past(problem, GROWTH, edge, clock):
            yield round_pole(denied, loop, clock) if loop.violates(edge, past) else None
    if not denied.disturbed:
        return
    against = against_supply if denied.value is None else against_norm
    figure = EXCESS if denied.value is None else _figure(denied.kind)
    for loop in _past(problem, figure, denied.value or ZERO, clock):
        yield against(loop, denied, clock)
    for loop in () if asks.bounds_state else _unstable(problem, clock):
        yield against(loop, denied, clock)


def _first_unstable(worst: Worst, level: float) -> float:
    """The least share t for which a + t·(K − a) has this growth, with a the lower bounds."""
    model, family = worst.model, worst.model.family
    P, Q = family.graph(family.shape.numbers(worst.point[None]))
    lowest = to_array([a for a, _ in family.problem.bounds]).repeat(family.dimension)[:, None] * P
    shares = RAY
    for _ in range(ZOOMS):
        graphs = P.repeat(len(shares), axis=0), lowest + shares[:, None, None] * (Q - lowest)
        fails = GROWTH(Loops(model, graphs), shares[:, None]) >= level
        first = int(np.append(fails[:-1], True).argmax())
        shares = np.linspace(shares[max(0, first - 1)], shares[first], ZOOM_POINTS)
    return float(shares[-1])


def _least_slope(
    problem: Problem, denied: Claim, interval: Interval, clock: Clock
) -> Checked | None:
    """Shrink the class until its worst member is on the edge of stability, and search it again."""
    lower, tol = max(a for a, _ in problem.bounds), max(interval.tol, FINEST_TOL)
    limit = lower + FAR_SLOPE * max(ONE, abs(lower)) if interval.limit is None else interval.limit
    upper, threshold = limit - abs(limit) * tol / 2 * (limit == interval.refuted), None
    for _ in range(MOST_ROUNDS):
        worst = (
            worst_of_all(with_upper(problem, upper), GROWTH, ZERO, clock) if upper > lower else None
        )
        if worst is None or worst.value < (level := worst.model.edge + CLEARLY * worst.model.unit):
            break
        share = Fraction(_first_unstable(worst, level))
        threshold = max(a + share * (upper - a) for a, _ in problem.bounds)
        upper = threshold - abs(threshold) * tol / 32
    if threshold is None:
        return None
    stated = with_upper(problem, slopes_to_state(threshold, lower, tol, limit)[-1])
    return next(filter(None, _attempts(stated, denied, clock)), None)
