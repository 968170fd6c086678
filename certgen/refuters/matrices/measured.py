"""Counterexamples to the claims about a measure, among the linear members.

A mode that the measure sees refutes every faster rate and, unless it decays, every sublinear bound.
Otherwise the sum of the measure, or one iterate, refutes a bound that is too small.
"""

from __future__ import annotations

from fractions import Fraction

from certgen.kernel.check import Checked
from certgen.kernel.problem import ONE, ZERO, Claim, Problem
from certgen.numeric.breakdown import to_float
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import TEN, bit_length, bits_for
from certgen.refuters.linear.failures import just_below
from certgen.refuters.matrices.figures import ITERATE, MARGINAL, SEEN_GROWTH, SUM
from certgen.refuters.matrices.trajectories import largest_iterate, largest_total, slowest_mode
from certgen.refuters.matrices.worst import worst_of_all, worst_of_each
from certgen.refuters.protocol import Interval
from certgen.symbolic.claims import claim_type

# A claim of a rate must have a number. Where the measure does not decay at all, it is this close to
# no decay, and the certificate's `growth` shows that every rate fails.
LEAST_DECAY = TEN**-30
EDGE_BITS = 256  # a pole that so many bits cannot tell from the edge is tested for being on it

_SUBLINEAR = {"summable": (SUM, largest_total), "last_iterate": (ITERATE, largest_iterate)}


def refute(problem: Problem, denied: Claim, clock: Clock) -> Checked | None:
    if denied.kind not in _SUBLINEAR:
        return _against_rate(problem, denied, clock)
    return _no_decay(problem, denied, clock) or _against_bound(problem, denied, clock)


def far_end(problem: Problem, kind: str, interval: Interval, clock: Clock) -> Checked | None:
    """If the measure does not decay, the claim has no bound, or its rate is the slowest."""
    tol = min(interval.tol, ONE)
    if kind in _SUBLINEAR:
        found = _no_decay(problem, Claim(kind, holds=False), clock)
        return found or _worst_bound(problem, kind, tol, clock)
    slowest = LEAST_DECAY if problem.plant.continuous else 1 - LEAST_DECAY
    found = _no_decay(problem, Claim(kind, slowest, holds=False), clock)
    return found or _worst_rate(problem, kind, tol, clock)


def _no_decay(problem: Problem, denied: Claim, clock: Clock) -> Checked | None:
    """A member along which the measure does not tend to zero."""
    edge = ZERO if problem.plant.continuous else ONE
    for worst in worst_of_each(problem, SEEN_GROWTH, clock):
        level = worst.model.edge
        if worst.value < level - MARGINAL * worst.model.unit:
            continue
        # First the shortest member that is about on the edge, as doubles may put it to either side.
        for enough in (level - MARGINAL * worst.model.unit, worst.between(level)):
            member = worst.member(enough, clock)
            mode = slowest_mode(member, EDGE_BITS) if member else None
            if mode and mode.lasts and (found := mode.against(denied, edge, clock)):
                return found
    return None


def _against_rate(problem: Problem, denied: Claim, clock: Clock) -> Checked | None:
    edge = claim_type(denied.kind).growth(denied, problem.plant.continuous)
    for worst in worst_of_each(problem, SEEN_GROWTH, clock):
        level = to_float(edge)
        if worst.passes(level) and (member := worst.member(worst.between(level), clock)):
            mode = slowest_mode(member, EDGE_BITS + 4 * bit_length(edge))
            if mode and (found := mode.against(denied, edge, clock)):
                return found
    return None


def _worst_rate(problem: Problem, kind: str, tol: Fraction, clock: Clock) -> Checked | None:
    """A rate that the slowest mode just misses. None if the measure is 0 after some steps."""
    worst = worst_of_all(problem, SEEN_GROWTH, tol, clock)
    member = worst.member(worst.within(tol), clock) if worst else None
    mode = slowest_mode(member, bits_for(tol)) if member else None
    if mode is None or not mode.growth:
        return None
    edge = just_below(min(mode.growth, mode.measured.plant.edge - LEAST_DECAY), tol)
    rate = -edge if problem.plant.continuous else edge
    return mode.against(Claim(kind, rate, holds=False), edge, clock)


def _against_bound(problem: Problem, denied: Claim, clock: Clock) -> Checked | None:
    if denied.value is None:
        return None
    (figure, largest), level = _SUBLINEAR[denied.kind], to_float(denied.value)
    tol = Fraction(1, 2 ** (30 + 2 * bit_length(denied.value)))
    for worst in worst_of_each(problem, figure, clock):
        enough = worst.between(level)
        if worst.passes(level) and (member := worst.member(enough, clock)):
            witness = largest(member, enough, tol)
            if witness and (found := witness.against(denied, clock)):
                return found
    return None


def _worst_bound(problem: Problem, kind: str, tol: Fraction, clock: Clock) -> Checked | None:
    """A constant that the worst trajectory just exceeds. None if the measure is always 0."""
    figure, largest = _SUBLINEAR[kind]
    worst = worst_of_all(problem, figure, tol, clock)
    if worst is None or (member := worst.member(worst.within(tol), clock)) is None:
        return None
    witness = largest(member, worst.within(tol), tol)
    if witness is None or witness.value <= 0:
        return None
    return witness.against(Claim(kind, just_below(witness.value, tol), holds=False), clock)
