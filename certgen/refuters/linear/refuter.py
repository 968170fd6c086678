"""Counterexamples among the linear members φ(v) = diag(gains)·v of the classes."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim, Problem, supply_matrix
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import bits_for, exponent, shortest_decimal
from certgen.problem.certificates import with_upper
from certgen.refuters.linear.gain_search import corners, maximise
from certgen.refuters.linear.members import Family, Gains, Member, length, linear_gains
from certgen.refuters.linear.norms import Supply, variance
from certgen.refuters.linear.poles import find_onset, find_violator, slowest
from certgen.refuters.linear.rounding import (
    pole_edge,
    pole_witness,
    shorten,
    sinusoid_witness,
    variance_witness,
)
from certgen.refuters.protocol import Interval
from certgen.refuters.upper_slopes import slopes_to_state
from certgen.symbolic.claims import claim_type
from certgen.symbolic.classes import classes_of


class LinearRefuter:
    """A `Refuter` that closes the loop with constant gains."""

    name = "linear members"

    def applies(self, problem: Problem, kind: str) -> bool:
        return all(each.linear_gains() is not None for each in classes_of(problem))

    @np.errstate(all="ignore")
    def refute(self, problem: Problem, claim: Claim, clock: Clock) -> Checked | None:
        if not self.applies(problem, claim.kind):
            return None
        family, denied = Family(problem), replace(claim, constant=None, holds=False)
        if not claim_type(claim.kind).bounds_state:
            return _against_supply(family, denied, clock)
        if found := _pole(family, denied, clock):
            return found
        return _against_norm(family, denied, clock) if claim.disturbed else None

    @np.errstate(all="ignore")
    def far_end(
        self, problem: Problem, kind: str, interval: Interval, clock: Clock
    ) -> Checked | None:
        asks = claim_type(kind)
        if asks.value_key is not None:
            applies = self.applies(problem, kind)
            return _worst_value(problem, kind, interval.tol, clock) if applies else None
        if asks.bounds_state and all(c.margin_varies == "range" for c in classes_of(problem)):
            return _least_slope(problem, kind, interval, clock)
        return None


def _least_slope(problem: Problem, kind: str, interval: Interval, clock: Clock) -> Checked | None:
    """The least upper slope of the interval at which a linear member is not stable."""
    cap, tol, denied = interval.limit, interval.tol, Claim(kind, holds=False)
    if cap is not None and cap < max(a for a, _ in problem.bounds):
        return None
    if linear_gains(widest := with_upper(problem, cap)) is None:
        return None
    family = Family(widest)
    lower = [a for a, _ in family.bounds]
    if onset := find_onset(family, cap, not claim_type(kind).strict, tol, clock):
        for upper in slopes_to_state(onset.threshold, max(lower), tol, cap):
            bounded = with_upper(problem, upper)
            if upper == interval.refuted or linear_gains(bounded) is None:
                continue
            narrow = Family(bounded)
            gains = narrow.clipped(onset.gains(lower, upper))
            member = narrow.violator(gains, *pole_edge(problem, denied))
            found = pole_witness(bounded, denied, member) if member else None
            if found := found or _pole(narrow, denied, clock):
                return found
    return None


def _worst_value(problem: Problem, kind: str, tol: Fraction, clock: Clock) -> Checked | None:
    """A rate, gain or H2 bound that the worst linear member just misses.

    None if a member is not stable (then every such claim is false), or if the figure is zero.
    """
    family, tol = Family(problem), min(tol, Fraction(1))
    if find_violator(family, family.bounds, family.edge, False, clock):
        return None
    if claim_type(kind).value_key == "rate":
        return _worst_rate(family, tol, clock)
    worst = _worst_member(family, kind, tol, clock)
    square = worst and _square(worst, kind, tol / 64)
    if not worst or not square:
        return None
    member = shorten(
        problem, worst, lambda m: _square(m, kind, tol / 64) >= square * (1 - tol / 16)
    )
    bits = bits_for(tol) + 2 * max(0, -exponent(square))
    norm = Fraction(math.isqrt(math.floor(square * 4**bits)), 2**bits)
    value = shortest_decimal(norm * (1 - tol / 5), norm * (1 - tol / 16))
    return _norm_witness(member, Claim(kind, value, holds=False), tol / 64, clock)


def _pole(family: Family, denied: Claim, clock: Clock) -> Checked | None:
    member = find_violator(family, family.bounds, *pole_edge(family.problem, denied), clock)
    return pole_witness(family.problem, denied, member) if member else None


def _worst_rate(family: Family, tol: Fraction, clock: Clock) -> Checked | None:
    member = slowest(family, tol, clock)
    if member is None or not (growth := member.growth(bits_for(tol))):
        return None
    room = abs(growth) * tol
    edge = shortest_decimal(growth - room / 5, growth - room / 16)
    denied = Claim("rate", -edge if family.continuous else edge, holds=False)
    return pole_witness(family.problem, denied, member)


def _supply(member: Member, kind: str) -> Supply:
    """For a gain, the excess is its square."""
    extra = member.family.problem.performance
    assert extra
    return Supply(
        member,
        supply_matrix(extra, Claim(kind, Fraction(0) if claim_type(kind).value_key else None)),
    )


def _square(member: Member, kind: str, tol: Fraction | None) -> Fraction:
    """The square of a stable member's norm, good to `tol` or else in doubles; 0 if not stable."""
    extra = member.family.problem.performance
    assert extra
    if claim_type(kind).stochastic:
        return variance(member, extra.covariance) or Fraction(0)
    if member.reaches(member.family.edge):
        return Fraction(0)
    supply = _supply(member, kind)
    return supply.peak(tol).excess if tol else Fraction(max(0.0, supply.scan()[0]))


def _worst_member(family: Family, kind: str, tol: Fraction, clock: Clock) -> Member | None:
    def figure(gains: Gains) -> Fraction:
        member = family.member(gains)
        return _square(member, kind, None) if member else Fraction(-1)

    bounds = family.bounds
    return family.member(maximise(figure, family, bounds, clock, 3 - exponent(tol)))


def _norm_witness(member: Member, denied: Claim, tol: Fraction, clock: Clock) -> Checked | None:
    problem = member.family.problem
    if claim_type(denied.kind).stochastic:
        return variance_witness(problem, denied, member, _square(member, "h2", tol), clock)
    supply = _supply(member, "gain")
    return sinusoid_witness(problem, denied, supply, supply.peak(tol), clock)


def _against_norm(family: Family, denied: Claim, clock: Clock) -> Checked | None:
    assert denied.value is not None
    tol, level = Fraction(1, 2 ** (30 + 2 * length(denied.value))), denied.value**2
    worst = _worst_member(family, denied.kind, Fraction(1, 10**9), clock)
    if worst is None or (square := _square(worst, denied.kind, tol)) <= level:
        return None
    middle = (square + level) / 2
    member = shorten(family.problem, worst, lambda m: _square(m, denied.kind, tol) > middle)
    return _norm_witness(member, denied, tol, clock)


def _against_supply(family: Family, denied: Claim, clock: Clock) -> Checked | None:
    """Steady sinusoids first. Growing ones can break a supply rate that all of those satisfy."""

    def figure(gains: Gains) -> float:
        member = family.member(gains)
        return _supply(member, "supply").scan()[0] if member else -math.inf

    problem, tol = family.problem, Fraction(1, 10**24)
    bounds = family.bounds
    worst = family.member(maximise(figure, family, bounds, clock))
    unstable = find_violator(family, bounds, family.edge, True, clock)
    ends = map(family.member, corners(bounds))
    for member in filter(None, [*ends, unstable, worst]):
        supply = _supply(member, "supply")
        for shift in supply.shifts():
            clock.tick()
            if shift and supply.scan(shift, 1)[0] <= 0:
                continue
            if found := sinusoid_witness(problem, denied, supply, supply.peak(tol, shift), clock):
                return found
    return None
