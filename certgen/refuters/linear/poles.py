"""Linear members with a bad pole: any, the first as the upper bound grows, and the slowest.

With one channel the closed-loop polynomial is den − k·num. The gains at which a root meets the
edge are then algebraic numbers, and between two of them nothing changes, so the search is
complete. With several channels it is a local search of the box of gains. Throughout, `past` asks
for a pole strictly past the edge, and not only on it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

import numpy as np
from flint import arb_poly, fmpq_poly

from certgen.kernel.problem import Bounds, Problem
from certgen.numeric.breakdown import Breakdown, to_array, to_float
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import (
    bit_length,
    bits_for,
    exponent,
    shortest_decimal,
    simplest_fraction,
    snapped,
)
from certgen.numeric.feedback import poles_in_doubles
from certgen.numeric.multiprecision import precision, to_fraction
from certgen.numeric.polynomials import loop_polynomials, roots, to_half_plane
from certgen.refuters.families import Gains
from certgen.refuters.linear.gain_search import (
    FAR_DECADES,
    Figure,
    corners,
    far_gain,
    gain_scale,
    maximise,
)
from certgen.refuters.loops import ClosedLoop, OpenLoop

EXTRA_BITS = (64, 256, 1024, 4096)  # tried in turn, against cancellation in a crossing's gain
DOUBLES_AGREE = {"rel_tol": 1e-5, "abs_tol": 1e-13}  # with an exact growth, if they are to be used

# The onset with several channels.
ONSET_DECADES = 6  # without a cap, it is sought up to 10⁶ times the plant's scale
MOST_ROUNDS = 24  # each is a search of the whole box
JUST_BELOW = (1 - Fraction(1, 10**7), 1 - Fraction(1, 10**8))  # about the finest step it can see
HALVINGS = 40  # of a ray, in the scan for its first unstable stretch
COARSEST_TOL = Fraction(1, 10**8)  # an onset is always this close, so that JUST_BELOW lies below it
BY_CHANCE = Fraction(1, 1000)  # a fraction less likely than this to lie in a bracket is its limit


def far_decades(tol: Fraction) -> int:
    """A figure nears its limit like 1/gain, so this many decades leave a thousandth of `tol`."""
    return 3 - exponent(tol)


def _middle(low: Fraction, high: Fraction, parts: int = 5) -> Fraction:
    """A short decimal in the middle one of so many equal parts of an interval."""
    step = (high - low) / parts
    return shortest_decimal(low + step * (parts // 2), high - step * (parts // 2))


@dataclass(frozen=True)
class Onset:
    """From the upper bound b = `threshold` on, the gains a + share·(b − a) are not stable."""

    threshold: Fraction
    shares: Gains

    def gains(self, lower: Sequence[Fraction], upper: Fraction) -> Gains:
        return tuple(a + share * (upper - a) for a, share in zip(lower, self.shares, strict=True))


def _values_at_negative_roots(
    top: fmpq_poly, bottom: fmpq_poly, where: fmpq_poly, bits: int, clock: Clock
) -> list[Fraction]:
    """top/bottom at the negative roots of `where`, good to `bits`."""
    for factor in (top, bottom):  # a zero of `top` is the gain 0, which is always tried
        while where.degree() > 0 and factor and (shared := where.gcd(factor)).degree() > 0:
            where //= shared
    if where.degree() < 1 or not top:
        return []
    for extra in EXTRA_BITS:
        clock.tick()
        with precision(bits + extra):
            real = [x.real for x in roots(where, bits + extra) if x.imag.is_zero() and x.real < 0]
            values = [arb_poly(top.coeffs())(x) / arb_poly(bottom.coeffs())(x) for x in real]
        if all(k.rel_accuracy_bits() > bits + 8 for k in values):
            break
    return [snapped(to_fraction(k), bits) for k in values if k.is_finite()]


def crossings(plant: OpenLoop, edge: Fraction, bits: int, clock: Clock) -> list[Fraction]:
    """The gains at which a pole of a scalar loop can meet or leave the edge; exact if short.

    With x = s², write den = d₀(x) + s·d₁(x) and num likewise. On the axis, where x ≤ 0, the gain
    den/num is real where d₁n₀ − d₀n₁ = 0, and is then (d₀n₀ − x·d₁n₁)/(n₀² − x·n₁²). If it is real
    all along the axis, poles leave the axis at its stationary values.
    """
    (((num,),), den), n = loop_polynomials(plant.problem.plant), plant.order
    if not num:
        return []
    found = {Fraction(0)}
    if num[n]:  # the gain at which the loop is not well-posed
        found.add(to_fraction(den[n] / num[n]))
    shared = den.gcd(num)
    n -= shared.degree()
    den, num = (to_half_plane(p // shared, n, edge, plant.continuous) for p in (den, num))
    found |= {to_fraction(den[k] / num[k]) for k in (0, n) if num[k]}  # at s = 0 and s = ∞
    d0, d1, n0, n1 = (fmpq_poly(p.coeffs()[parity::2]) for p in (den, num) for parity in (0, 1))
    top, bottom = d0 * n0 - (d1 * n1).left_shift(1), n0 * n0 - (n1 * n1).left_shift(1)
    where = (d1 * n0 - d0 * n1) or top.derivative() * bottom - top * bottom.derivative()
    return sorted(found | set(_values_at_negative_roots(top, bottom, where, bits, clock)))


def _stretches(
    plant: OpenLoop, bounds: Bounds, edge: Fraction, bits: int, clock: Clock
) -> Iterator[tuple[Fraction, Fraction]]:
    """In rising order: the start of each crossing or stretch between two, and a gain in it."""
    a, b = bounds
    inner = [k for k in crossings(plant, edge, bits, clock) if a < k and (b is None or k < b)]
    marks = [a, *inner]
    # Past the last crossing any gain will do.
    end = marks[-1] + 4 * (abs(marks[-1]) or gain_scale(plant)) if b is None else b
    for low, high in pairwise([*marks, end]):
        clock.tick()
        yield low, low
        if low < high:
            yield low, _middle(low, high, 9)
    yield end, end


def _growth_figure(plant: OpenLoop, bounds: Sequence[Bounds]) -> Figure:
    """The largest growth of a pole: in doubles if two probes agree with balls, else in balls."""

    def precise(gains: Gains) -> Fraction | float:
        loop = plant.close(gains)
        return loop.growth() if loop else -math.inf

    def quick(gains: Gains) -> float:
        try:
            K = np.zeros_like(D)
            for place, gain in plant.family.entries(gains).items():
                K[place] = to_float(gain)
            poles = poles_in_doubles(A, B, C, D, K)
        except Breakdown:  # the loop is nearly ill-posed, or the gains are huge
            return to_float(precise(gains))
        return float(max(poles.real if plant.continuous else abs(poles)))

    try:
        A, B, C, D = (to_array(M.tolist()) for M in (plant.A, plant.B, plant.C, plant.D))
        probes = [(quick(k), to_float(precise(k))) for k in corners(bounds)]
    except Breakdown:
        return precise
    return quick if all(math.isclose(*pair, **DOUBLES_AGREE) for pair in probes) else precise


@lru_cache(maxsize=4)  # a bracket asks again: for stability, for its end, and for an exact end
def _searched(problem: Problem, bounds: tuple[Bounds, ...]) -> dict[int, Gains]:
    return {}


def _most_growth(plant: OpenLoop, bounds: Sequence[Bounds], decades: int, clock: Clock) -> Gains:
    """The gains of several channels at which a local search finds the largest growth."""
    known = _searched(plant.problem, tuple(bounds))
    decades = decades if any(b is None for _, b in bounds) else FAR_DECADES
    if decades not in known:
        known[decades] = maximise(_growth_figure(plant, bounds), plant, bounds, clock, decades)
    return known[decades]


def find_violator(
    plant: OpenLoop, bounds: Sequence[Bounds], edge: Fraction, past: bool, clock: Clock
) -> ClosedLoop | None:
    """A closed loop, with its gains within `bounds`, that has a pole on or past the edge."""
    ends = corners(bounds)
    for gains in ends:
        clock.tick()
        if loop := plant.violator(gains, edge, past):
            return loop
    if plant.channels > 1:
        return plant.violator(_most_growth(plant, bounds, FAR_DECADES, clock), edge, past)
    bits = 96 + 2 * bit_length(edge, *ends[0], *ends[1])  # to tell a crossing from the bounds
    for _, gain in _stretches(plant, bounds[0], edge, bits, clock):
        if loop := plant.violator((gain,), edge, past):
            return loop
    return None


def find_onset(
    plant: OpenLoop, cap: Fraction | None, past: bool, tol: Fraction, clock: Clock
) -> Onset | None:
    """The least common upper bound, up to `cap`, from which a member is not stable."""
    if plant.channels > 1:
        return _onset_in_box(plant, cap, past, tol, clock)
    for start, gain in _stretches(plant, plant.bounds[0], plant.edge, 2 * bits_for(tol), clock):
        if plant.violator((gain,), plant.edge, past):
            return Onset(start, (Fraction(1),))
    return None


def _onset_in_box(
    plant: OpenLoop, cap: Fraction | None, past: bool, tol: Fraction, clock: Clock
) -> Onset | None:
    """Shrink the box of gains for as long as it holds an unstable member."""
    lower = [a for a, _ in plant.bounds]
    least = max(lower)

    def onset_within(upper: Fraction) -> Onset | None:
        box = list(zip(lower, plant.family.clipped((upper,) * len(lower)), strict=True))
        loop = find_violator(plant, box, plant.edge, past, clock)
        if loop is None:
            return None
        upper, pairs = max(least, *loop.gains), zip(loop.gains, lower, strict=True)
        shares = tuple((k - a) / (upper - a) if upper > a else Fraction(0) for k, a in pairs)
        return _first_along(plant, Onset(upper, shares), past, tol, clock)

    far = far_gain(least, gain_scale(plant), ONSET_DECADES) if cap is None else cap
    best, clear = onset_within(least) or onset_within(far), least  # nothing was found up to `clear`
    for _ in range(MOST_ROUNDS):  # halve the range where that works, and else step just below
        if best is None or best.threshold == least:
            break
        if clear >= best.threshold:  # that search had missed a member
            clear = least
        middle = _middle(clear, best.threshold)
        if not (better := onset_within(middle)):
            clear = middle
            below = shortest_decimal(*(least + (best.threshold - least) * f for f in JUST_BELOW))
            if not (better := onset_within(below)):
                break
        best = better
    return best


def _first_along(plant: OpenLoop, ray: Onset, past: bool, tol: Fraction, clock: Clock) -> Onset:
    """Lower the threshold of a ray of gains: a scan by halves, then exact bisection."""
    lower = [a for a, _ in plant.bounds]

    def fails(upper: Fraction) -> bool:
        clock.tick()
        return (
            plant.violator(plant.family.clipped(ray.gains(lower, upper)), plant.edge, past)
            is not None
        )

    low = least = max(lower)
    for halvings in range(HALVINGS, -1, -1):
        high = least + (ray.threshold - least) / 2**halvings
        if fails(high):
            break
        low = high
    for _ in range(bits_for(tol)):
        if high - low <= min(tol, COARSEST_TOL) * abs(high) / 64:
            break
        middle = _middle(low, high)
        low, high = (low, middle) if fails(middle) else (middle, high)
    simple = simplest_fraction(low, high)
    chance = (high - low) * simple.denominator**2
    return Onset(simple if chance < BY_CHANCE and fails(simple) else high, ray.shares)


def slowest(plant: OpenLoop, tol: Fraction, clock: Clock) -> ClosedLoop | None:
    """The closed loop of largest growth; for one channel to within tol/32, by level sets.

    The gains whose growth passes the best so far form stretches between crossings. Their middles
    converge quadratically, as in Boyd and Balakrishnan's method for the H∞ norm.
    """
    bounds, bits = plant.bounds, bits_for(tol)
    if plant.channels > 1:
        return plant.close(_most_growth(plant, bounds, far_decades(tol), clock))
    a, b = bounds[0]
    if b is None:
        b = far_gain(a, gain_scale(plant), far_decades(tol))
    gains, best, growth = [a, b], None, None
    for _ in range(bits):
        clock.tick()
        rated = [(loop.growth(bits), loop) for k in gains if (loop := plant.close((k,)))]
        top = max(rated, key=lambda pair: pair[0], default=None)
        if top is None or (growth is not None and top[0] <= growth):
            break
        growth, best = top
        if growth >= plant.edge:
            break
        step = abs(growth) * tol / 32 or tol
        level = shortest_decimal(growth + step / 2, growth + step)
        inner = [k for start, k in _stretches(plant, (a, b), level, bits, clock) if k != start]
        gains = [k for k in inner if plant.violator((k,), level, past=False)]
    return best
