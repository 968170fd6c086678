"""Short certificates that a linear member breaks a claim: a pole, a sinusoid or a variance."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np
from flint import arb_mat

from certgen.kernel.check import Checked
from certgen.kernel.problem import ONE, ZERO, Claim, Problem, identity, supply_matrix
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import (
    digit_counts,
    exponent,
    shortest_decimal,
    significant,
)
from certgen.numeric.multiprecision import exact_matrix, precision, to_fraction
from certgen.problem.certificates import certify
from certgen.refuters.linear.members import Member, fractions, length
from certgen.refuters.linear.norms import Complex, Complexes, Peak, Supply, stationary
from certgen.symbolic.claims import claim_type

Rows = list[list[Fraction]]


def shorten(problem: Problem, member: Member, serves: Callable[[Member], bool]) -> Member:
    """The member of fewest digits that still serves. A gain at a bound of the class stays."""
    bounds = member.family.bounds
    tried = set()
    for digits in digit_counts(length(*member.gains) // 3 + 1):
        gains = tuple(
            k if k in (a, b) else max(a, min(short, short if b is None else b))
            for k, (a, b) in zip(member.gains, bounds, strict=True)
            for short in [significant(k, digits)]
        )
        if gains == member.gains:
            break
        if gains not in tried and (other := member.family.member(gains)) and serves(other):
            return other
        tried.add(gains)
    return member


def pole_edge(problem: Problem, claim: Claim) -> tuple[Fraction, bool]:
    """The growth that contradicts the claim, and whether a pole must lie strictly past it."""
    asks = claim_type(claim.kind)
    return asks.growth(claim, problem.plant.continuous), not asks.strict


def pole_witness(problem: Problem, claim: Claim, member: Member) -> Checked | None:
    edge, strict = pole_edge(problem, claim)
    growth = edge
    member = shorten(problem, member, lambda other: other.violates(edge, strict))
    if strict:
        reached = member.beyond(edge)
        if reached is None:
            return None
        growth = shortest_decimal(edge, reached + (reached - edge) / 2**20)
        if not member.reaches(growth):
            growth = shortest_decimal(edge, reached)
    return certify(problem, claim, {"method": "pole", "gains": member.gains, "growth": growth})


def _points(peak: Peak, continuous: bool, most: int) -> Iterator[tuple[Complex, Complex, int]]:
    """Ever closer to the peak: a point s of the half plane, the plant's own point, and digits."""
    for digits in digit_counts(most):
        x, y = significant(peak.shift, digits), significant(peak.frequency, digits)
        if continuous:
            yield (x, y), (x, y), digits
            continue
        if not x and peak.frequency > 10**digits:
            yield (ZERO, peak.frequency), (-ONE, ZERO), digits
            continue
        y = min(y, peak.frequency.limit_denominator(10**digits), key=length)
        if size := (1 - x) ** 2 + y**2:  # z = (1 + s)/(1 − s)
            yield (x, y), ((1 - x * x - y * y) / size, 2 * y / size), digits


def _input(direction: Complexes, digits: int) -> Rows:
    """The direction rounded, with its largest entry 1."""
    scaled = (direction / direction[np.argmax(abs(direction))]).tolist()
    return [[round(Fraction(part), digits) for part in (w.real, w.imag)] for w in scaled]


def _steady_state(member: Member, point: Complex, w: Rows) -> Rows | None:
    """x with (point − A) x = B w, from ((re − A)² + im²) x = (conj(point) − A) B w."""
    (re, im), unit = point, exact_matrix(identity(member.family.order))
    turn, pushed = exact_matrix([[re, -im], [im, re]]), member.disturbed[0] * exact_matrix(w)
    shifted = unit * turn[0, 0] - member.A
    square = shifted * shifted + unit * turn[1, 0] ** 2
    try:
        return fractions(square.solve(pushed * turn - member.A * pushed))
    except ZeroDivisionError:
        return None


def _shortest_multiple(x: Rows, w: Rows) -> tuple[Rows, Rows]:
    """The sinusoid as it is, or divided by its first or last state: a companion's is 1, z, z², …"""
    both = [*x, *w]
    options = [both] + [
        fractions(exact_matrix(both) * exact_matrix([[re, im], [-im, re]]).inv())
        for re, im in (x[0], x[-1])
        if re or im
    ]
    best = min(options, key=lambda rows: sum(length(entry) for row in rows for entry in row))
    return best[: len(x)], best[len(x) :]


def sinusoid_witness(
    problem: Problem, claim: Claim, supply: Supply, peak: Peak, clock: Clock
) -> Checked | None:
    """The coarsest frequency and input near the peak whose supply is negative."""
    assert problem.performance
    member, level = supply.member, (claim.value or ZERO) ** 2
    if peak.excess <= level:
        return None
    most = 24 - exponent((peak.excess - level) / peak.excess)
    weight = exact_matrix(supply_matrix(problem.performance, claim))
    _, C, D = member.disturbed
    for s, point, digits in _points(peak, problem.plant.continuous, most):
        clock.tick()
        found = supply.at(s, 4 * most)
        if found is None or found[0] <= level:
            continue
        w = _input(found[1], digits)
        if (x := _steady_state(member, point, w)) is None:
            continue
        signals = exact_matrix([*w, *fractions(C * exact_matrix(x) + D * exact_matrix(w))])
        supplied = signals.transpose() * weight * signals
        if supplied[0, 0] + supplied[1, 1] < 0:
            x, w = _shortest_multiple(x, w)
            proof = {"gains": member.gains, "point": point, "state": x, "input": w}
            return certify(problem, claim, {"method": "sinusoid"} | proof)
    return None


def variance_witness(
    problem: Problem, claim: Claim, member: Member, power: Fraction, clock: Clock
) -> Checked | None:
    """Round a covariance that is lowered by half of the slack, `power` less the claim's square."""
    slack = power - (claim.value or ZERO) ** 2
    if slack <= 0:
        return None
    bits = 96 + 4 * member.family.order - 4 * exponent(slack / power)
    for working in (bits, 4 * bits):
        with precision(working):
            candidates = _covariances(problem, member, slack, clock)
        for X in candidates:
            clock.tick()
            proof = {"method": "variance", "gains": member.gains, "X": X}
            if found := certify(problem, claim, proof):
                return found
    return None


def _covariances(problem: Problem, member: Member, slack: Fraction, clock: Clock) -> list[Rows]:
    """X for the source BΣBᵀ − ε·diag(size)², on grids that the margin ε roughly allows.

    `size` holds powers of ten near the states' deviations, which makes this free of their units.
    """
    assert problem.performance
    (B, C, _), n = member.disturbed, member.family.order
    X = fractions(
        stationary(member, B * exact_matrix(problem.performance.covariance) * B.transpose())
    )
    clock.tick()
    spread = [abs(X[i][i]) for i in range(n)]
    floor = min((x for x in spread if x), default=ONE)
    size = [Fraction(10) ** (exponent(x or floor) // 2) for x in spread]
    Y = stationary(
        member, exact_matrix([[size[i] ** 2 * (i == j) for j in range(n)] for i in range(n)])
    )
    seen = arb_mat(C) * Y * arb_mat(C.transpose())
    cost = sum((to_fraction(seen[i, i]) for i in range(C.nrows())), ZERO)
    margin, lower = slack / 2 / cost if cost > 0 else ONE, fractions(Y)
    A = fractions(member.A)
    reach = max(sum(abs(A[i][j]) * size[j] for j in range(n)) / size[i] for i in range(n))
    safe = margin / n / ((2 * reach if problem.plant.continuous else reach**2 + 1) or ONE)

    def rounded(unit: Fraction, i: int, j: int) -> Fraction:
        step = unit * size[i] * size[j]
        return round((X[i][j] - margin * lower[i][j]) / step) * step

    steps = (2, 1, 0, -1, -4) if n <= 10 else (0, -4)
    units = [Fraction(10) ** (exponent(safe) + step) for step in steps]
    return [[[rounded(u, min(i, j), max(i, j)) for j in range(n)] for i in range(n)] for u in units]
