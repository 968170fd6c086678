"""Counterexamples among the linear members φ(v) = K·v of the classes.

A pole refutes every claim that bounds the state. A stable member refutes a gain by a sinusoid, and
an H2 bound by its variance. A supply rate is refuted by a sinusoid, which may grow. `denied` is the
claim with holds = False.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from certgen.kernel.check import Checked
from certgen.kernel.problem import ZERO, Claim, Problem, supply_matrix
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import (
    bit_length,
    bits_for,
    exponent,
    shortest_decimal,
    square_root_below,
)
from certgen.problem.certificates import with_upper
from certgen.refuters.families import DiagonalGains, Gains, linear_gains
from certgen.refuters.linear.gain_search import Value, corners, maximise
from certgen.refuters.linear.poles import far_decades, find_onset, find_violator, slowest
from certgen.refuters.linear.rotations import Rotations, rotating_classes
from certgen.refuters.linear.rounding import (
    pole_edge,
    round_pole,
    round_sinusoid,
    round_variance,
    shorten,
)
from certgen.refuters.linear.supply import SupplyExcess
from certgen.refuters.linear.variance import variance
from certgen.refuters.loops import ClosedLoop, OpenLoop
from certgen.refuters.protocol import Interval
from certgen.refuters.upper_slopes import slopes_to_state
from certgen.symbolic.claims import claim_type
from certgen.symbolic.classes import classes_of

# A refuted value lies within a quarter of the tolerance of the worst member's. Its shares:
FIGURE_ERROR = Fraction(1, 64)  # for the error of that member's figure
LEAST_SLACK = Fraction(1, 16)  # for the rounding, and as much for shortening the gains
MOST_SLACK = Fraction(1, 5)  # the value is the shortest decimal up to here
NORM_GUARD_DIGITS = 20  # beyond the tolerance, so that taking a square root needs no share

NORM_TOL = Fraction(1, 10**9)  # how closely an infinite gain is approached, against a given bound
SUPPLY_TOL = Fraction(1, 10**24)  # a supply rate has no number whose length could set a tolerance


class LinearRefuter:
    """A `Refuter` that closes the loop with constant gains."""

    name = "linear members"

    def applies(self, problem: Problem, kind: str) -> bool:
        return all(each.linear_gains() is not None for each in classes_of(problem))

    @np.errstate(all="ignore")
    def refute(self, problem: Problem, claim: Claim, clock: Clock) -> Checked | None:
        plants, denied = _open_loops(problem), replace(claim, constant=None, holds=False)
        if not claim_type(claim.kind).bounds_state:
            return _first(_against_supply(plant, denied, clock) for plant in plants)
        found = _first(_by_pole(plant, denied, clock) for plant in plants)
        if found or not claim.disturbed:
            return found
        return _first(_against_norm(plant, denied, clock) for plant in plants)

    @np.errstate(all="ignore")
    def far_end(
        self, problem: Problem, kind: str, interval: Interval, clock: Clock
    ) -> Checked | None:
        asks = claim_type(kind)
        if asks.value_key is None:
            has_margin = all(each.margin_varies == "range" for each in classes_of(problem))
            if has_margin and asks.bounds_state:
                return _least_slope(problem, Claim(kind, holds=False), interval, clock)
            return None
        plants, tol = _open_loops(problem), min(interval.tol, Fraction(1))
        if any(find_violator(plant, plant.bounds, plant.edge, False, clock) for plant in plants):
            return None
        worst = _worst_rate if asks.value_key == "rate" else _worst_norm
        return worst(plants, kind, tol, clock)


def _open_loops(problem: Problem) -> list[OpenLoop]:
    """The plant with each family of members that its classes have, the simplest first."""
    if linear_gains(problem) is None:
        return []
    families = [DiagonalGains(problem)]
    if rotating_classes(problem):
        families.append(Rotations(problem))
    return [OpenLoop(family) for family in families]


def _first(results: Iterable[Checked | None]) -> Checked | None:
    return next(filter(None, results), None)


def _by_pole(plant: OpenLoop, denied: Claim, clock: Clock) -> Checked | None:
    loop = find_violator(plant, plant.bounds, *pole_edge(denied, plant.continuous), clock)
    return round_pole(denied, loop, clock) if loop else None


def _least_slope(
    problem: Problem, denied: Claim, interval: Interval, clock: Clock
) -> Checked | None:
    """The least upper slope of the interval at which a linear member is not stable."""
    limit, tol = interval.limit, interval.tol
    if limit is not None and limit < max(a for a, _ in problem.bounds):
        return None
    if linear_gains(widest := with_upper(problem, limit)) is None:
        return None
    plant = OpenLoop(DiagonalGains(widest))
    edge, past = pole_edge(denied, plant.continuous)
    if (onset := find_onset(plant, limit, past, tol, clock)) is None:
        return None
    lower = [a for a, _ in plant.bounds]
    for upper in slopes_to_state(onset.threshold, max(lower), tol, limit):
        if upper == interval.refuted or linear_gains(stated := with_upper(problem, upper)) is None:
            continue
        plant = OpenLoop(DiagonalGains(stated))
        loop = plant.violator(plant.family.clipped(onset.gains(lower, upper)), edge, past)
        found = round_pole(denied, loop, clock) if loop else None
        # The window of unstable gains may be narrower than the step from the threshold to `upper`.
        if found := found or _by_pole(plant, denied, clock):
            return found
    return None


def _worst_rate(
    plants: Sequence[OpenLoop], kind: str, tol: Fraction, clock: Clock
) -> Checked | None:
    """A rate that the slowest member just misses. None if all its poles are 0."""
    loops = filter(None, (slowest(plant, tol, clock) for plant in plants))
    rated = [(loop.growth(bits_for(tol)), loop) for loop in loops]
    growth, loop = max(rated, key=lambda pair: pair[0], default=(ZERO, None))
    if loop is None or not growth or growth >= loop.open_loop.edge:
        return None
    step = abs(growth) * tol
    edge = shortest_decimal(growth - step * MOST_SLACK, growth - step * LEAST_SLACK)
    rate = -edge if loop.open_loop.continuous else edge
    return round_pole(Claim(kind, rate, holds=False), loop, clock)


def _excess(loop: ClosedLoop, kind: str) -> SupplyExcess:
    """That of the claim's supply. A bound is taken as 0, so that the excess is the squared gain."""
    extra = loop.open_loop.problem.performance
    assert extra
    bound = ZERO if claim_type(kind).value_key else None
    return SupplyExcess(loop, supply_matrix(extra, Claim(kind, bound)))


def _squared_norm(loop: ClosedLoop, kind: str, tol: Fraction | None, clock: Clock) -> Fraction:
    """The squared gain or H2 norm, good to `tol` or else in doubles; 0 if it is not stable."""
    if claim_type(kind).stochastic:
        return variance(loop, clock) or ZERO
    if loop.reaches(loop.open_loop.edge):
        return ZERO
    excess = _excess(loop, kind)
    return excess.peak(tol, clock).excess if tol else max(ZERO, excess.scan()[0])


def _largest_norm(plant: OpenLoop, kind: str, tol: Fraction, clock: Clock) -> ClosedLoop | None:
    def figure(gains: Gains) -> Fraction:
        loop = plant.close(gains)
        return _squared_norm(loop, kind, None, clock) if loop else Fraction(-1)

    return plant.close(maximise(figure, plant, plant.bounds, clock, far_decades(tol)))


def _round_norm(denied: Claim, loop: ClosedLoop, tol: Fraction, clock: Clock) -> Checked | None:
    if claim_type(denied.kind).stochastic:
        return round_variance(denied, loop, _squared_norm(loop, denied.kind, tol, clock), clock)
    excess = _excess(loop, denied.kind)
    return round_sinusoid(denied, excess, excess.peak(tol, clock), clock)


def _worst_norm(
    plants: Sequence[OpenLoop], kind: str, tol: Fraction, clock: Clock
) -> Checked | None:
    """A bound on the gain or H2 norm that the worst member just misses. None if its norm is 0."""
    error = tol * FIGURE_ERROR
    loops = filter(None, (_largest_norm(plant, kind, tol, clock) for plant in plants))
    rated = [(_squared_norm(loop, kind, error, clock), loop) for loop in loops]
    square, worst = max(rated, key=lambda pair: pair[0], default=(ZERO, None))
    if worst is None or not square:
        return None
    enough = square * (1 - tol * LEAST_SLACK)
    loop = shorten(worst, lambda other: _squared_norm(other, kind, error, clock) >= enough, clock)
    norm = square_root_below(square, NORM_GUARD_DIGITS - exponent(tol))
    value = shortest_decimal(norm * (1 - tol * MOST_SLACK), norm * (1 - tol * LEAST_SLACK))
    return _round_norm(Claim(kind, value, holds=False), loop, error, clock)


def _against_norm(plant: OpenLoop, denied: Claim, clock: Clock) -> Checked | None:
    """A stable member whose norm exceeds the bound. A bound of k bits may miss by about 4⁻ᵏ."""
    assert denied.value is not None
    kind, level = denied.kind, denied.value**2
    tol = Fraction(1, 2 ** (30 + 2 * bit_length(denied.value)))
    worst = _largest_norm(plant, kind, NORM_TOL, clock)
    if worst is None or (square := _squared_norm(worst, kind, tol, clock)) <= level:
        return None
    enough = (square + level) / 2
    loop = shorten(worst, lambda other: _squared_norm(other, kind, tol, clock) > enough, clock)
    return _round_norm(denied, loop, tol, clock)


def _against_supply(plant: OpenLoop, denied: Claim, clock: Clock) -> Checked | None:
    """Steady sinusoids first. Growing ones can break a supply rate that all of those satisfy."""

    def figure(gains: Gains) -> Value:
        loop = plant.close(gains)
        return _excess(loop, denied.kind).scan()[0] if loop else -math.inf

    worst = plant.close(maximise(figure, plant, plant.bounds, clock))
    unstable = find_violator(plant, plant.bounds, plant.edge, True, clock)
    ends = map(plant.close, corners(plant.bounds))
    for loop in filter(None, [*ends, unstable, worst]):
        excess = _excess(loop, denied.kind)
        for shift in excess.shifts():
            clock.tick()
            if shift and excess.scan(shift, zooms=1)[0] <= 0:
                continue
            if found := round_sinusoid(
                denied, excess, excess.peak(SUPPLY_TOL, clock, shift), clock
            ):
                return found
    return None
