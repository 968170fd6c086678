"""Linear members with a bad pole: any, the first as the upper bound grows, and the slowest.

With one channel the closed-loop polynomial is den − k·num. The gains at which a root meets the
edge are then algebraic numbers, and between two of them nothing changes, so the search is
complete. With several channels it is a local search of the box of gains.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np
from flint import arb_poly, fmpq_poly

from certgen.kernel.problem import Bounds
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import (
    bits_for,
    exponent,
    shortest_decimal,
    simplest_fraction,
    snapped,
)
from certgen.numeric.multiprecision import precision, to_fraction
from certgen.refuters.linear.gain_search import Figure, corners, gain_scale, maximise
from certgen.refuters.linear.members import (
    Family,
    Gains,
    Member,
    Polynomial,
    half_plane,
    length,
    roots,
)

ROUNDS = 24
JUST_BELOW = (1 - Fraction(1, 10**7), 1 - Fraction(1, 10**8))


@dataclass(frozen=True)
class Onset:
    """From the upper bound b = `threshold` on, the gains a + share·(b − a) are not stable."""

    threshold: Fraction
    shares: Gains

    def gains(self, lower: Sequence[Fraction], upper: Fraction) -> Gains:
        return tuple(a + share * (upper - a) for a, share in zip(lower, self.shares, strict=True))


def _values_at_negative_roots(
    top: Polynomial, bottom: Polynomial, where: Polynomial, bits: int
) -> list[Fraction]:
    """top/bottom at the negative roots of `where`, good to `bits`."""
    for factor in (top, bottom):  # a zero of `top` is the gain 0, which is always tried
        while where.degree() > 0 and factor and (shared := where.gcd(factor)).degree() > 0:
            where //= shared
    if where.degree() < 1 or not top:
        return []
    for extra in (64, 256, 1024, 4096):
        with precision(bits + extra):
            real = [x.real for x in roots(where, bits + extra) if x.imag.is_zero() and x.real < 0]
            values = [arb_poly(top.coeffs())(x) / arb_poly(bottom.coeffs())(x) for x in real]
        if all(k.rel_accuracy_bits() > bits + 8 for k in values):
            break
    return [snapped(to_fraction(k), bits) for k in values if k.is_finite()]


def crossings(family: Family, edge: Fraction, bits: int) -> list[Fraction]:
    """The gains at which a pole of a scalar loop can meet or leave the edge; exact if short.

    With x = s², write den = d₀(x) + s·d₁(x) and num likewise. On the axis den/num is real where
    d₁n₀ − d₀n₁ = 0. If it is real all along the axis, poles leave it at its stationary values.
    """
    den, num, n = family.denominator, family.numerators[0][0], family.order
    if not num:
        return []
    found = {Fraction(0)} | ({to_fraction(den[n] / num[n])} if num[n] else set())
    shared = den.gcd(num)
    n -= shared.degree()
    den, num = (half_plane(p // shared, n, edge, family.continuous) for p in (den, num))
    found |= {to_fraction(den[k] / num[k]) for k in (0, n) if num[k]}
    d0, d1, n0, n1 = (fmpq_poly(p.coeffs()[parity::2]) for p in (den, num) for parity in (0, 1))
    top, bottom = d0 * n0 - (d1 * n1).left_shift(1), n0 * n0 - (n1 * n1).left_shift(1)
    where = (d1 * n0 - d0 * n1) or top.derivative() * bottom - top * bottom.derivative()
    return sorted(found | set(_values_at_negative_roots(top, bottom, where, bits)))


def _pieces(
    family: Family, bounds: Bounds, edge: Fraction, bits: int
) -> Iterator[tuple[Fraction, Fraction]]:
    """In rising order: the start of each point or stretch between crossings, and a gain in it."""
    a, b = bounds
    marks = [a, *(k for k in crossings(family, edge, bits) if a < k and (b is None or k < b))]
    end = marks[-1] + 4 * (abs(marks[-1]) or gain_scale(family)) if b is None else b
    for low, high in pairwise([*marks, end]):
        yield low, low
        if low < high:
            yield low, shortest_decimal((5 * low + 4 * high) / 9, (4 * low + 5 * high) / 9)
    yield end, end


def _growth_figure(family: Family, bounds: Sequence[Bounds]) -> Figure:
    """The growth in doubles where two probes show that doubles will do, and otherwise in balls."""
    plant = family.problem.plant

    def precise(gains: Gains) -> Fraction | float:
        member = family.member(gains)
        return member.growth() if member else -math.inf

    A, B, C, D = (np.array(M, dtype=float) for M in (plant.A, plant.B, plant.C, plant.D))

    def quick(gains: Gains) -> float:
        K = plant.sign * np.diag(np.array(gains, dtype=float))
        try:
            poles = np.linalg.eigvals(A + B @ K @ np.linalg.solve(np.eye(len(K)) - D @ K, C))
        except np.linalg.LinAlgError:
            return -math.inf
        return float(max(poles.real if plant.continuous else abs(poles)))

    probes = corners(bounds)
    sound = all(math.isclose(quick(k), precise(k), rel_tol=1e-5, abs_tol=1e-13) for k in probes)
    return quick if sound else precise


def find_violator(
    family: Family, bounds: Sequence[Bounds], edge: Fraction, strict: bool, clock: Clock
) -> Member | None:
    """A member with a pole at or (if strict) past the edge."""
    ends = corners(bounds)
    for gains in ends:
        if member := family.violator(gains, edge, strict):
            return member
    if family.channels > 1:
        worst = maximise(_growth_figure(family, bounds), family, bounds, clock)
        return family.violator(worst, edge, strict)
    for _, gain in _pieces(family, bounds[0], edge, 96 + 2 * length(edge, *ends[0], *ends[1])):
        clock.tick()
        if member := family.violator((gain,), edge, strict):
            return member
    return None


def find_onset(
    family: Family, cap: Fraction | None, strict: bool, tol: Fraction, clock: Clock
) -> Onset | None:
    """The least common upper bound, up to `cap`, from which a member is not stable."""
    lower = [a for a, _ in family.bounds]
    if family.channels == 1:
        for start, gain in _pieces(family, family.bounds[0], family.edge, 2 * bits_for(tol)):
            clock.tick()
            if family.violator((gain,), family.edge, strict):
                return Onset(start, (Fraction(1),))
        return None
    least = clear = max(lower)

    def onset_within(upper: Fraction) -> Onset | None:
        box = list(zip(lower, family.clipped((upper,) * len(lower)), strict=True))
        member = find_violator(family, box, family.edge, strict, clock)
        if member is None:
            return None
        upper, pairs = max(least, *member.gains), zip(member.gains, lower, strict=True)
        shares = tuple((k - a) / (upper - a) if upper > a else Fraction(0) for k, a in pairs)
        return _first_along(family, Onset(upper, shares), strict, tol, clock)

    far = least + max(gain_scale(family), abs(least)) * 10**6 if cap is None else cap
    best = onset_within(least) or onset_within(far)
    for _ in range(ROUNDS):  # halve the range where that works, and else step just below
        if best is None or best.threshold == least:
            break
        clear = clear if clear < best.threshold else least
        middle = shortest_decimal(*(clear + (best.threshold - clear) * k / 5 for k in (2, 3)))
        if not (better := onset_within(middle)):
            clear = middle
            below = shortest_decimal(*(least + (best.threshold - least) * f for f in JUST_BELOW))
            if not (better := onset_within(below)):
                break
        best = better
    return best


def _first_along(family: Family, ray: Onset, strict: bool, tol: Fraction, clock: Clock) -> Onset:
    """Lower the threshold of a ray of gains: a scan by halves, then exact bisection."""
    lower = [a for a, _ in family.bounds]

    def fails(upper: Fraction) -> bool:
        clock.tick()
        return (
            family.violator(family.clipped(ray.gains(lower, upper)), family.edge, strict)
            is not None
        )

    low = least = max(lower)
    scan = [least + (ray.threshold - least) / 2**k for k in range(40, -1, -1)]
    for high in scan:
        if fails(high):
            break
        low = high
    for _ in range(bits_for(tol)):
        if high - low <= min(tol, Fraction(1, 10**8)) * abs(high) / 64:
            break
        middle = shortest_decimal((3 * low + 2 * high) / 5, (2 * low + 3 * high) / 5)
        low, high = (low, middle) if fails(middle) else (middle, high)
    simple = simplest_fraction(low, high)
    telling = (high - low) * simple.denominator**2 * 1000 < 1  # too simple to be here by chance
    return Onset(simple if telling and fails(simple) else high, ray.shares)


def slowest(family: Family, tol: Fraction, clock: Clock) -> Member | None:
    """The member of largest growth; for one channel to within tol/32, by level sets.

    The gains whose growth passes the best so far form stretches between crossings. Their middles
    converge quadratically, as in Boyd and Balakrishnan's method for the H∞ norm.
    """
    bounds, bits = family.bounds, bits_for(tol)
    far = 3 - exponent(tol)
    if family.channels > 1:
        return family.member(maximise(_growth_figure(family, bounds), family, bounds, clock, far))
    a, b = bounds[0]
    b = a + max(gain_scale(family), abs(a)) * 10**far if b is None else b
    gains, best, growth = [a, b], None, None
    for _ in range(bits):
        clock.tick()
        rated = [(m.growth(bits), m) for k in gains if (m := family.member((k,)))]
        top = max(rated, key=lambda pair: pair[0], default=None)
        if top is None or (growth is not None and top[0] <= growth):
            break
        growth, best = top
        if growth >= family.edge:
            break
        step = abs(growth) * tol / 32 or tol
        level = shortest_decimal(growth + step / 2, growth + step)
        inner = [k for start, k in _pieces(family, (a, b), level, bits) if k != start]
        gains = [k for k in inner if family.violator((k,), level, False)]
    return best
