"""The search for counterexamples. Everything returned was accepted by the kernel."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import wraps
from typing import ParamSpec

import numpy as np

from certgen.kernel.check import Checked
from certgen.kernel.counterexamples import MAX_PERIOD
from certgen.kernel.problem import Claim, Problem, supply_matrix
from certgen.numeric.breakdown import Breakdown
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import bits_for, exponent, shortest_decimal
from certgen.problem.certificates import with_upper
from certgen.refuters.linear.gain_search import corners, maximise
from certgen.refuters.linear.members import Family, Gains, Member, length
from certgen.refuters.linear.norms import Supply, variance
from certgen.refuters.linear.poles import find_onset, find_violator, slowest
from certgen.refuters.linear.rounding import (
    pole_edge,
    pole_witness,
    shorten,
    sinusoid_witness,
    variance_witness,
)
from certgen.refuters.orbits.cycles import Cycle, Loop, sinusoids
from certgen.refuters.orbits.rounding import orbit_witness
from certgen.refuters.orbits.switching import slow_switchings, switchings

Arguments = ParamSpec("Arguments")
DOUBLES = 1e-8  # two strengths this close are not told apart in doubles
SHORT = 20  # bits: a threshold no longer than this is worth stating exactly


def _guarded(search: Callable[Arguments, Checked | None]) -> Callable[Arguments, Checked | None]:
    """Numbers that doubles cannot hold end a search with nothing found."""

    @wraps(search)
    def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Checked | None:
        try:
            with np.errstate(all="ignore"):
                return search(*args, **kwargs)
        except (Breakdown, ArithmeticError, np.linalg.LinAlgError):
            return None

    return run


@_guarded
def refute(problem: Problem, claim: Claim, clock: Clock) -> Checked | None:
    """A counterexample to the claim among the linear members and the simplest orbits."""
    if problem.nonlinearity.kind == "relu":
        return None
    family, denied = Family(problem), _denial(claim)
    if claim.kind == "supply":
        return _against_supply(family, denied, clock)
    if found := _pole(family, problem, denied, clock):
        return found
    if claim.disturbed and (found := _against_norm(family, denied, clock)):
        return found
    loop = _loop(family, claim.kind)
    return _orbit(problem, denied, loop, _quick_cycles(loop, clock), clock) if loop else None


@_guarded
def refute_thorough(problem: Problem, claim: Claim, clock: Clock) -> Checked | None:
    """A counterexample among orbits of many harmonics, for when `refute` found none."""
    loop, upper = _loop(Family(problem), claim.kind), problem.bounds[0][1]
    if loop is None or upper == loop.lower:
        return None
    needed = _strength(loop, upper)
    cycles = _thorough_cycles(loop, needed * (1 - 1e-5), needed * (1 - DOUBLES), clock)
    return _orbit(problem, _denial(claim), loop, cycles, clock)


@_guarded
def margin_above(
    problem: Problem, kind: str, tol: Fraction, cap: Fraction | None, clock: Clock
) -> Checked | None:
    """The least upper bound, up to `cap`, at which a linear member or a simple orbit fails."""
    lower = [a for a, _ in problem.bounds]
    if problem.nonlinearity.kind == "relu" or (cap is not None and cap < max(lower)):
        return None
    family, denied, best = Family(problem), Claim(kind, holds=False), None
    if onset := find_onset(family, cap, kind == "lyapunov", tol, clock):
        for upper in _uppers(onset.threshold, max(lower), tol, cap):
            bounded = with_upper(problem, upper)
            member = family.violator(onset.gains(lower, upper), *pole_edge(problem, denied))
            if member:
                best = pole_witness(bounded, denied, member)
            if best := best or _pole(family, bounded, denied, clock):
                break
    return (
        _orbit_below(family, kind, tol, onset.threshold if onset and best else cap, clock) or best
    )


@_guarded
def _orbit_below(
    family: Family, kind: str, tol: Fraction, limit: Fraction | None, clock: Clock
) -> Checked | None:
    if (loop := _loop(family, kind)) is None:
        return None
    return _least_orbit(family.problem, loop, _quick_cycles(loop, clock), tol, limit, clock)


@_guarded
def margin_above_thorough(
    problem: Problem, proved: Fraction | None, refuted: Fraction | None, tol: Fraction, clock: Clock
) -> Checked | None:
    """An orbit that refutes exponential stability between `proved` and `refuted`."""
    loop = _loop(Family(problem), "exponential")
    if loop is None or refuted == loop.lower:
        return None
    enough = math.inf
    if proved is not None and proved > loop.lower:
        enough = _strength(loop, proved + abs(proved) * tol / 2)
    cycles = _thorough_cycles(loop, _strength(loop, refuted), enough, clock)
    found = _least_orbit(problem, loop, cycles, tol, refuted, clock)
    return found if found and found.problem.bounds[0][1] != refuted else None


@_guarded
def worst_linear(problem: Problem, kind: str, tol: Fraction, clock: Clock) -> Checked | None:
    """A rate, gain or H2 bound that the worst linear member just misses.

    None if a member is not stable (then every such claim is false), or if the figure is zero.
    """
    if problem.nonlinearity.kind == "relu":
        return None
    family, tol = Family(problem), min(tol, Fraction(1))
    if find_violator(family, problem.bounds, family.edge, False, clock):
        return None
    if kind == "rate":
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


def _denial(claim: Claim) -> Claim:
    return replace(claim, constant=None, holds=False)


def _uppers(
    threshold: Fraction, lower: Fraction, tol: Fraction, cap: Fraction | None
) -> list[Fraction]:
    """The upper bounds worth stating: the threshold if short, and a short decimal just above."""
    room = (abs(threshold) or abs(lower) or 1) * tol / 4
    above = shortest_decimal(threshold + room / 16, threshold + room)
    short = threshold in (lower, cap) or length(threshold) <= max(SHORT, length(above) // 2)
    return [threshold] * short + [above if cap is None else min(above, cap)]


def _pole(family: Family, problem: Problem, denied: Claim, clock: Clock) -> Checked | None:
    member = find_violator(family, problem.bounds, *pole_edge(problem, denied), clock)
    return pole_witness(problem, denied, member) if member else None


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
        member, supply_matrix(extra, Claim(kind, Fraction(0) if kind == "gain" else None))
    )


def _square(member: Member, kind: str, tol: Fraction | None) -> Fraction:
    """The square of a stable member's norm, good to `tol` or else in doubles; 0 if not stable."""
    extra = member.family.problem.performance
    assert extra
    if kind == "h2":
        return variance(member, extra.covariance) or Fraction(0)
    if member.reaches(member.family.edge):
        return Fraction(0)
    supply = _supply(member, kind)
    return supply.peak(tol).excess if tol else Fraction(max(0.0, supply.scan()[0]))


def _worst_member(family: Family, kind: str, tol: Fraction, clock: Clock) -> Member | None:
    def figure(gains: Gains) -> Fraction:
        member = family.member(gains)
        return _square(member, kind, None) if member else Fraction(-1)

    bounds = family.problem.bounds
    return family.member(maximise(figure, family, bounds, clock, 3 - exponent(tol)))


def _norm_witness(member: Member, denied: Claim, tol: Fraction, clock: Clock) -> Checked | None:
    problem = member.family.problem
    if denied.kind == "h2":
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
    bounds = problem.bounds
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


def _loop(family: Family, kind: str) -> Loop | None:
    """None where an orbit refutes nothing, or where the lower bound already fails."""
    phi = family.problem.nonlinearity
    if family.continuous or family.channels > 1 or phi.kind == "relu":
        return None
    member = family.member((phi.bounds[0][0],))
    if kind in ("lyapunov", "supply") or member is None or member.reaches(family.edge):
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
    upper = problem.bounds[0][1]
    needed = _strength(loop, upper)
    for cycle in sorted(cycles, key=lambda c: (c.period, -c.strength)):
        if cycle.strength < needed * (1 - DOUBLES):
            continue
        if upper is not None and cycle.strength < needed * (1 + DOUBLES):
            threshold = cycle.threshold(64 + 2 * length(upper))
            if threshold is None or threshold > upper:
                continue
        if found := orbit_witness(problem, denied, loop, cycle, clock):
            return found
    return None


def _least_orbit(
    problem: Problem,
    loop: Loop,
    cycles: Sequence[Cycle],
    tol: Fraction,
    limit: Fraction | None,
    clock: Clock,
) -> Checked | None:
    """The least upper bound below `limit` at which one of the cycles is an orbit."""
    denied, needed = Claim("exponential", holds=False), _strength(loop, limit) * (1 - DOUBLES)
    for cycle in sorted((c for c in cycles if c.strength >= needed), key=lambda c: -c.strength):
        threshold = cycle.threshold(bits_for(tol))
        if threshold is None or (limit is not None and threshold >= limit):
            continue
        for upper in _uppers(threshold, loop.lower, tol, limit):
            if found := _orbit(with_upper(problem, upper), denied, loop, cycles, clock):
                return found
    return None
