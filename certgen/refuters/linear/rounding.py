"""Short certificates that a linear member breaks a claim: a pole, a sinusoid or a variance.

Each rounding tries few digits first, and returns what the kernel has accepted. `denied` is the
claim with holds = False.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np
from flint import arb_mat, fmpq_poly

from certgen.kernel.check import Checked
from certgen.kernel.problem import ONE, ZERO, Claim, supply_matrix
from certgen.kernel.reading import PastLimit, Unmet
from certgen.numeric.breakdown import Breakdown
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import (
    TEN,
    bit_length,
    bits_for,
    digit_counts,
    exponent,
    nearest,
    shortest_decimal,
    significant,
)
from certgen.numeric.gramian import stationary_covariance
from certgen.numeric.multiprecision import (
    diagonal,
    exact_matrix,
    precision,
    solve_exactly,
    to_fmpq,
    to_fraction,
    to_fractions,
    trace,
)
from certgen.numeric.polynomials import root_enclosures
from certgen.problem.certificates import submit
from certgen.refuters.frequency_response import Complexes
from certgen.refuters.linear.supply import ExactComplex, Peak, SupplyExcess
from certgen.refuters.linear.variance import noise_covariance
from certgen.refuters.loops import ClosedLoop
from certgen.symbolic.claims import claim_type

Rows = list[list[Fraction]]  # a complex vector has a row (real part, imaginary part) for each entry

OVERSHOOT = Fraction(1, 2**20)  # lets a short growth, of which only a lower bound is known, be hit
SPARE_DIGITS = 24  # for a sinusoid, beyond those of its slack: a peak may be very narrow
# The grids of a covariance, in digits above the one that is about safe. Each costs a check by the
# kernel, so a large matrix gets fewer.
GRIDS, GRIDS_IF_LARGE, LARGE_ORDER = (2, 1, 0, -1, -4), (0, -4), 10


def shorten(loop: ClosedLoop, serves: Callable[[ClosedLoop], bool], clock: Clock) -> ClosedLoop:
    """The loop whose gains have the fewest digits and still serve."""
    plant, tried = loop.open_loop, set()
    exact = plant.family.clipped(loop.gains)
    for digits in digit_counts(bit_length(*exact) // 3 + 1):
        clock.tick()
        gains = plant.family.rounded(exact, digits)
        if gains == exact:
            break
        if gains not in tried and (other := plant.close(gains)) and serves(other):
            return other
        tried.add(gains)
    return loop


def pole_edge(claim: Claim, continuous: bool) -> tuple[Fraction, bool]:
    """The growth that contradicts the claim, and whether a pole must lie strictly past it."""
    asks = claim_type(claim.kind)
    return asks.growth(claim, continuous), not asks.strict


def round_pole(denied: Claim, loop: ClosedLoop, clock: Clock) -> Checked | None:
    """Short gains, and a short growth between the claim's edge and a pole that violates it."""
    edge, past = pole_edge(denied, loop.open_loop.continuous)
    loop = shorten(loop, lambda other: other.violates(edge, past), clock)
    growth = edge
    if past:
        reached = loop.growth_past(edge)
        if reached is None:
            return None
        growth = shortest_decimal(edge, reached + (reached - edge) * OVERSHOOT)
        if not loop.reaches(growth):
            growth = shortest_decimal(edge, reached)
    return loop.certify(denied, "pole", growth=growth)


def _points_near(
    peak: Peak, continuous: bool, most_digits: int
) -> Iterator[tuple[ExactComplex, ExactComplex, int]]:
    """Ever closer to the peak: a point s of the half plane, the plant's own point, and the digits.

    In discrete time that is z = (1 + s)/(1 − s), which for a rational s on the axis is a rational
    point exactly on the unit circle.
    """
    for digits in digit_counts(most_digits):
        x, y = significant(peak.shift, digits), significant(peak.frequency, digits)
        if continuous:
            yield (x, y), (x, y), digits
        elif not x and peak.frequency > 10**digits:  # s = ∞ is z = −1
            yield (ZERO, peak.frequency), (-ONE, ZERO), digits
        else:
            y = min(y, peak.frequency.limit_denominator(10**digits), key=bit_length)
            if size := (1 - x) ** 2 + y**2:
                yield (x, y), ((1 - x * x - y * y) / size, 2 * y / size), digits


def _rounded_input(direction: Complexes, digits: int) -> Rows:
    """The direction with its largest entry 1, rounded."""
    scaled = (direction / direction[np.argmax(abs(direction))]).tolist()
    return [[round(Fraction(part), digits) for part in (w.real, w.imag)] for w in scaled]


def _steady_state(loop: ClosedLoop, point: ExactComplex, w: Rows) -> Rows | None:
    """x with (point − A)·x = B·w, from ((re − A)² + im²)·x = (conj(point) − A)·B·w.

    None: the point is a pole.
    """
    (re, im), unit = map(to_fmpq, point), diagonal([1] * loop.open_loop.order)
    by_conjugate, Bw = exact_matrix([[re, -im], [im, re]]), loop.disturbed[0] * exact_matrix(w)
    shifted = unit * re - loop.A
    x = solve_exactly(shifted * shifted + unit * im**2, Bw * by_conjugate - loop.A * Bw)
    return None if x is None else to_fractions(x)


def _shortest_multiple(x: Rows, w: Rows) -> tuple[Rows, Rows]:
    """The sinusoid as it is, or divided by its first or last state: a companion's is 1, z, z², …"""
    both = [*x, *w]
    options = [both] + [
        to_fractions(exact_matrix(both) * exact_matrix([[re, im], [-im, re]]).inv())
        for re, im in (x[0], x[-1])
        if re or im
    ]
    best = min(options, key=lambda rows: sum(bit_length(entry) for row in rows for entry in row))
    return best[: len(x)], best[len(x) :]


def round_sinusoid(denied: Claim, excess: SupplyExcess, peak: Peak, clock: Clock) -> Checked | None:
    """The coarsest point and input w near the peak with (w, z)*·S·(w, z) < 0.

    Only the point and w are rounded. The state follows from them exactly.
    """
    loop, problem = excess.loop, excess.loop.open_loop.problem
    assert problem.performance
    level = (denied.value or ZERO) ** 2  # the excess of a gain leaves out γ²|w|²
    if peak.excess <= level:
        return None
    most_digits = SPARE_DIGITS - exponent((peak.excess - level) / peak.excess)
    supply = exact_matrix(supply_matrix(problem.performance, denied))
    _, C, D = loop.disturbed
    for s, point, digits in _points_near(peak, problem.plant.continuous, most_digits):
        clock.tick()
        found = excess.at(s, 4 * most_digits)
        if found is None or found[0] <= level:
            continue
        w = _rounded_input(found[1], digits)
        if (x := _steady_state(loop, point, w)) is None:
            continue
        signals = exact_matrix([*w, *(C * exact_matrix(x) + D * exact_matrix(w)).tolist()])
        if trace(signals.transpose() * supply * signals) < 0:
            x, w = _shortest_multiple(x, w)
            return loop.certify(denied, "sinusoid", point=point, state=x, input=w)
    return None


def round_resonance(
    denied: Claim, loop: ClosedLoop, bottom: fmpq_poly, clock: Clock
) -> Checked | None:
    """A sinusoid ever closer to the worst root of `bottom`, until its gain exceeds γ.

    That root is a pole from w to z that does not decay, so the gain beside it has no bound.
    """
    assert denied.value is not None
    continuous, (B, C, D) = loop.open_loop.continuous, loop.disturbed
    most_digits = SPARE_DIGITS + bit_length(denied.value, *loop.gains)
    with precision(bits := bits_for(TEN**-most_digits)):
        poles = root_enclosures(bottom, bits)
        pole = max(poles, key=lambda z: (z.real if continuous else abs(z)).mid())
    re, im = to_fraction(pole.real), abs(to_fraction(pole.imag))
    inputs = [[[Fraction(i == j), ZERO] for i in range(B.ncols())] for j in range(B.ncols())]
    for digits in digit_counts(most_digits):
        clock.tick()
        # A step outwards, which is longer than the error of rounding.
        grid = TEN ** (exponent(abs(re) + im or ONE) - digits)
        x = nearest(re, grid) + (-grid if re < 0 and not continuous else grid)
        point = x, nearest(im, grid) + (grid if im and not continuous else 0)
        for w in inputs:
            if (state := _steady_state(loop, point, w)) is None:
                break
            z = C * exact_matrix(state) + D * exact_matrix(w)
            if trace(z.transpose() * z) > denied.value**2:
                state, scaled = _shortest_multiple(state, w)
                return loop.certify(denied, "sinusoid", point=point, state=state, input=scaled)
    return None


def round_variance(
    denied: Claim, loop: ClosedLoop, variance: Fraction, clock: Clock
) -> Checked | None:
    """A short lower bound X on the loop's covariance, by which the variance still exceeds γ²."""
    slack = variance - (denied.value or ZERO) ** 2
    if slack <= 0:
        return None
    family = loop.open_loop.family
    bits = 96 + 4 * loop.open_loop.order - 4 * exponent(slack / variance)
    for working in (bits, 4 * bits):  # the second is for an ill-conditioned realisation
        try:
            with precision(working):
                covariances = _lowered_covariances(loop, slack, clock)
        except Breakdown:
            continue
        for X in covariances:
            clock.tick()
            stated = [[x * family.dimension for x in row] for row in X]
            try:
                return submit(family.problem, denied, loop.as_proof("variance", X=stated))
            except Unmet:
                continue
            except PastLimit:  # the next would be longer still
                return None
    raise Breakdown("the covariance loses its slack when rounded")


def _lowered_covariances(loop: ClosedLoop, slack: Fraction, clock: Clock) -> list[Rows]:
    """X − ε·Y on ever finer grids, where X is the covariance and Y that for the source diag(size)².

    It satisfies the Lyapunov inequality by ε·diag(size)², which pays for the rounding, and ε is
    such that the variance loses half of its slack. `size` holds powers of ten near the states'
    standard deviations, which makes all this free of their units.
    """
    (B, C, _), n, continuous = loop.disturbed, loop.open_loop.order, loop.open_loop.continuous
    X = to_fractions(stationary_covariance(loop.A, B, noise_covariance(loop), continuous, clock))
    variances = [abs(X[i][i]) for i in range(n)]
    least = min((x for x in variances if x), default=ONE)
    size = [TEN ** (exponent(x or least) // 2) for x in variances]
    sizes, unit = diagonal([*map(to_fmpq, size)]), diagonal([1] * n)
    Y = stationary_covariance(loop.A, sizes, unit, continuous, clock)
    cost = trace(arb_mat(C) * Y * arb_mat(C.transpose()))
    epsilon, lowering = slack / 2 / cost if cost > 0 else ONE, to_fractions(Y)
    # An error E changes the inequality by AE + EAᵀ or AEAᵀ − E, which the scaled norm of A bounds.
    A = to_fractions(loop.A)
    norm = max(sum(abs(A[i][j]) * size[j] for j in range(n)) / size[i] for i in range(n))
    safe = epsilon / n / ((2 * norm if continuous else norm**2 + 1) or ONE)

    def rounded(grid: Fraction, i: int, j: int) -> Fraction:
        return nearest(X[i][j] - epsilon * lowering[i][j], grid * size[i] * size[j])

    grids = [TEN ** (exponent(safe) + k) for k in (GRIDS if n <= LARGE_ORDER else GRIDS_IF_LARGE)]
    return [[[rounded(g, min(i, j), max(i, j)) for j in range(n)] for i in range(n)] for g in grids]
