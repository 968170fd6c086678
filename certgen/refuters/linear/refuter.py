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
from certgen.kernel.problem import Claim, Problem
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import (
    bits_for,
)
from certgen.problem.certificates import with_upper
from certgen.refuters.families import DiagonalGains, Gains, linear_gains
from certgen.refuters.linear.failures import (
    FIGURE_ERROR,
    against_norm,
    against_supply,
    has_infinite_gain,
    missed_norm,
    missed_rate,
    squared_norm,
    supply_excess,
)
from certgen.refuters.linear.gain_search import Value, corners, maximise
from certgen.refuters.linear.poles import far_decades, find_onset, find_violator, slowest
from certgen.refuters.linear.rotations import Rotations, rotating_classes
from certgen.refuters.linear.rounding import (
    pole_edge,
    round_pole,
)
from certgen.refuters.loops import ClosedLoop, OpenLoop
from certgen.refuters.protocol import Interval
from certgen.refuters.upper_slopes import slopes_to_state
from certgen.symbolic.claims import claim_type
from certgen.symbolic.classes import classes_of

NORM_TOL = Fraction(1, 10**9)  # how closely an infinite gain is approached, against a given bound


class LinearRefuter:
    """A `Refuter` that closes the loop with constant gains."""

    name = "linear members"

    def applies(self, problem: Problem, kind: str) -> bool:
        linear = all(each.linear_gains() is not None for each in classes_of(problem))
        return linear and not claim_type(kind).measured

    @np.errstate(all="ignore")
    def refute(self, problem: Problem, claim: Claim, clock: Clock) -> Checked | None:
        plants, denied = _open_loops(problem), replace(claim, constant=None, holds=False)
        found = None
        if claim_type(claim.kind).bounds_state:
            found = _first(_by_pole(plant, denied, clock) for plant in plants)
        elif claim.value is None:
            return _first(_against_supply(plant, denied, clock) for plant in plants)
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
        unstable = (find_violator(each, each.bounds, each.edge, False, clock) for each in plants)
        if asks.bounds_state and not interval.stable and any(unstable):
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
    loop = max(loops, key=lambda each: each.growth(bits_for(tol)), default=None)
    return missed_rate(loop, kind, tol, clock) if loop else None


def _norm_figure(loop: ClosedLoop | None, kind: str, tol: Fraction | None, clock: Clock) -> Value:
    """The squared norm, which for a gain from rest may be infinite."""
    if loop is None:
        return Fraction(-1)
    infinite = not claim_type(kind).bounds_state and has_infinite_gain(loop)
    return math.inf if infinite else squared_norm(loop, kind, tol, clock)


def _largest_norm(plant: OpenLoop, kind: str, tol: Fraction, clock: Clock) -> ClosedLoop | None:
    def figure(gains: Gains) -> Value:
        return _norm_figure(plant.close(gains), kind, None, clock)

    if not claim_type(kind).bounds_state:  # a window of unstable gains may be narrow
        unstable = find_violator(plant, plant.bounds, plant.edge, True, clock)
        if unstable and has_infinite_gain(unstable):
            return unstable
    return plant.close(maximise(figure, plant, plant.bounds, clock, far_decades(tol)))


def _worst_norm(
    plants: Sequence[OpenLoop], kind: str, tol: Fraction, clock: Clock
) -> Checked | None:
    """A bound on the gain or H2 norm that the worst member just misses. None if its norm is 0."""
    loops = [loop for plant in plants if (loop := _largest_norm(plant, kind, tol, clock))]
    if len(loops) > 1:
        loops.sort(key=lambda loop: -_norm_figure(loop, kind, tol * FIGURE_ERROR, clock))
    return missed_norm(loops[0], kind, tol, clock) if loops else None


def _against_norm(plant: OpenLoop, denied: Claim, clock: Clock) -> Checked | None:
    worst = _largest_norm(plant, denied.kind, NORM_TOL, clock)
    return against_norm(worst, denied, clock) if worst else None


def _against_supply(plant: OpenLoop, denied: Claim, clock: Clock) -> Checked | None:
    """The ends of the class, a member that is not stable, and the worst for steady sinusoids."""

    def figure(gains: Gains) -> Value:
        loop = plant.close(gains)
        return supply_excess(loop, denied.kind).scan()[0] if loop else -math.inf

    worst = plant.close(maximise(figure, plant, plant.bounds, clock))
    unstable = find_violator(plant, plant.bounds, plant.edge, True, clock)
    loops = filter(None, [*map(plant.close, corners(plant.bounds)), unstable, worst])
    return _first(against_supply(loop, denied, clock) for loop in loops)
