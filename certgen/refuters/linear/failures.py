"""What one linear member refutes: a given claim, or the weakest of a kind that it just misses.

`denied` is the claim with holds = False.
"""

from __future__ import annotations

from fractions import Fraction

from flint import fmpq_poly

from certgen.kernel.check import Checked
from certgen.kernel.problem import ONE, ZERO, Claim, supply_matrix
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import (
    TEN,
    bit_length,
    bits_for,
    exponent,
    shortest_decimal,
    square_root_below,
)
from certgen.numeric.polynomials import numerators, routh_table, to_half_plane
from certgen.refuters.linear.rounding import (
    round_pole,
    round_resonance,
    round_sinusoid,
    round_variance,
    shorten,
)
from certgen.refuters.linear.supply import Peak, SupplyExcess
from certgen.refuters.linear.variance import variance
from certgen.refuters.loops import ClosedLoop
from certgen.symbolic.claims import claim_type

# A refuted value lies within a quarter of the tolerance of the worst member's. Its shares:
FIGURE_ERROR = Fraction(1, 64)  # for the error of that member's figure
LEAST_SLACK = Fraction(1, 16)  # for the rounding, and as much for shortening the gains
MOST_SLACK = Fraction(1, 5)  # the value is the shortest decimal up to here
NORM_GUARD_DIGITS = 20  # beyond the tolerance, so that taking a square root needs no share

SUPPLY_TOL = Fraction(1, 10**24)  # a supply rate has no number whose length could set a tolerance
UNBOUNDED_GAIN = TEN**12  # stated for an infinite gain, since the claim must have a bound


def just_below(value: Fraction, tol: Fraction) -> Fraction:
    """The short decimal that a certificate states for a member with this value, which is not 0."""
    step = abs(value) * tol
    return shortest_decimal(value - step * MOST_SLACK, value - step * LEAST_SLACK)


def missed_rate(loop: ClosedLoop, kind: str, tol: Fraction, clock: Clock) -> Checked | None:
    """A rate that the loop just misses. None if it is not stable, or if all its poles are 0."""
    growth = loop.growth(bits_for(tol))
    if not growth or growth >= loop.open_loop.edge:
        return None
    edge = just_below(growth, tol)
    rate = -edge if loop.open_loop.continuous else edge
    return round_pole(Claim(kind, rate, holds=False), loop, clock)


def supply_excess(loop: ClosedLoop, kind: str) -> SupplyExcess:
    """That of the claim's supply. A bound is taken as 0, so that the excess is the squared gain."""
    extra = loop.open_loop.problem.performance
    assert extra
    bound = ZERO if claim_type(kind).value_key else None
    return SupplyExcess(loop, supply_matrix(extra, Claim(kind, bound)))


def _lasting_poles(loop: ClosedLoop) -> fmpq_poly | None:
    """The denominator from w to z in lowest terms, if one of its roots does not decay."""
    plant, common = loop.open_loop, loop.polynomial
    if not loop.reaches(plant.edge):
        return None
    for row in numerators(loop.A, *loop.disturbed, loop.polynomial):
        for top in row:
            common = common.gcd(top)
    bottom = loop.polynomial // common
    degree = bottom.degree()
    stable = routh_table(to_half_plane(bottom, degree, plant.edge, plant.continuous), degree)
    return bottom if stable is None else None


def has_infinite_gain(loop: ClosedLoop) -> bool:
    """Whether a mode that w reaches and z shows does not decay."""
    return _lasting_poles(loop) is not None


def squared_norm(loop: ClosedLoop, kind: str, tol: Fraction | None, clock: Clock) -> Fraction:
    """The squared gain or H2 norm, good to `tol` or else in doubles; 0 if it is not stable.

    A gain from rest asks for no stability. It is that on the edge, even where it is infinite.
    """
    if claim_type(kind).stochastic:
        return variance(loop, clock) or ZERO
    if claim_type(kind).bounds_state and loop.reaches(loop.open_loop.edge):
        return ZERO
    excess = supply_excess(loop, kind)
    return excess.peak(tol, clock).excess if tol else max(ZERO, excess.scan()[0])


def _off_the_origin(excess: SupplyExcess, peak: Peak, level: Fraction, tol: Fraction) -> Peak:
    """The highest power of ten that serves as the frequency, if the peak's own is lower.

    An integrator bars the frequency 0, and a peak there is then found needlessly close to it.
    """
    for digits in range(1, -exponent(peak.frequency or ONE)):
        found = excess.at((peak.shift, TEN**-digits), bits_for(tol))
        if found and found[0] > level:
            return Peak(peak.shift, TEN**-digits, found[0])
    return peak


def _round_norm(denied: Claim, loop: ClosedLoop, tol: Fraction, clock: Clock) -> Checked | None:
    if claim_type(denied.kind).stochastic:
        return round_variance(denied, loop, squared_norm(loop, denied.kind, tol, clock), clock)
    excess = supply_excess(loop, denied.kind)
    peak = excess.peak(tol, clock)
    if denied.value and not claim_type(denied.kind).bounds_state:
        peak = _off_the_origin(excess, peak, denied.value**2, tol)
    return round_sinusoid(denied, excess, peak, clock)


def missed_norm(worst: ClosedLoop, kind: str, tol: Fraction, clock: Clock) -> Checked | None:
    """A bound on the gain or H2 norm that the loop just misses. None if its norm is 0."""
    if not claim_type(kind).bounds_state and has_infinite_gain(worst):
        return against_norm(worst, Claim(kind, UNBOUNDED_GAIN, holds=False), clock)
    error = tol * FIGURE_ERROR
    if not (square := squared_norm(worst, kind, error, clock)):
        return None
    enough = square * (1 - tol * LEAST_SLACK)
    loop = shorten(worst, lambda other: squared_norm(other, kind, error, clock) >= enough, clock)
    value = just_below(square_root_below(square, NORM_GUARD_DIGITS - exponent(tol)), tol)
    return _round_norm(Claim(kind, value, holds=False), loop, error, clock)


def against_norm(worst: ClosedLoop, denied: Claim, clock: Clock) -> Checked | None:
    """If the loop's norm exceeds the bound. A bound of k bits may miss by about 4⁻ᵏ."""
    assert denied.value is not None
    kind, level = denied.kind, denied.value**2
    if not claim_type(kind).bounds_state and has_infinite_gain(worst):
        loop = shorten(worst, has_infinite_gain, clock)
        return round_resonance(denied, loop, _lasting_poles(loop), clock)
    tol = Fraction(1, 2 ** (30 + 2 * bit_length(denied.value)))
    if (square := squared_norm(worst, kind, tol, clock)) <= level:
        return None
    enough = (square + level) / 2
    loop = shorten(worst, lambda other: squared_norm(other, kind, tol, clock) > enough, clock)
    return _round_norm(denied, loop, tol, clock)


def against_supply(loop: ClosedLoop, denied: Claim, clock: Clock) -> Checked | None:
    """Steady sinusoids first. Growing ones can break a supply rate that all of those satisfy."""
    excess = supply_excess(loop, denied.kind)
    for shift in excess.shifts():
        clock.tick()
        if shift and excess.scan(shift, zooms=1)[0] <= 0:
            continue
        if found := round_sinusoid(denied, excess, excess.peak(SUPPLY_TOL, clock, shift), clock):
            return found
    return None
