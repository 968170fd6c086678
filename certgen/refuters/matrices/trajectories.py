"""Short certificates that a trajectory of a linear member breaks a claim about a measure.

Each rounding tries few digits first, and returns what the kernel has accepted. `denied` is the
claim with holds = False.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import fmpq_mat, fmpq_poly

from certgen.kernel.check import Checked
from certgen.kernel.counterexamples import MAX_PERIOD
from certgen.kernel.problem import ONE, ZERO, Claim
from certgen.numeric.breakdown import lapack
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import (
    GUARD_BITS,
    TEN,
    bit_length,
    bits_for,
    digit_counts,
    exponent,
    shortest_decimal,
    significant,
)
from certgen.numeric.multiprecision import (
    Floats,
    diagonal,
    exact_matrix,
    select,
    solve_exactly,
    stack,
    to_fmpq,
    to_fraction,
    to_fractions,
)
from certgen.refuters.matrices.figures import STEPS, largest_eigenvalues, seen_growths
from certgen.refuters.matrices.krylov import Trajectory, is_semidefinite
from certgen.refuters.matrices.members import spread
from certgen.refuters.matrices.worst import ACCURACY, Member

START_DIGITS = 8  # of the best start: its error enters a figure squared
CLOSER = (0, 2, 5, 10, 20, 40)  # the digits by which a stated growth nears the pole's, in turn
PADDING_DIGITS = (2, 10, 40)  # of the weight on unseen modes, in turn
# An exact iterate is k times as long as A. Past this, computing or checking it takes seconds, in
# which neither can look at the clock; so an earlier step has to do.
ITERATE_BITS = 150_000
DISCOUNT_DIGITS = 6  # of a sum that is infinite, and yet has no certificate of growth


def _fewest_digits(Y: fmpq_mat, serves: Callable[[fmpq_mat], bool], clock: Clock) -> fmpq_mat:
    """The first rounding of Y that serves, or else Y."""
    rows = to_fractions(Y)
    for digits in digit_counts(bit_length(*(x for row in rows for x in row)) // 3 + 1):
        clock.tick()
        if serves(short := exact_matrix([[significant(x, digits) for x in row] for row in rows])):
            return short
    return Y


class Measured:
    """A member, the measure xᵀMx along it, and its allowed starts x = S·ξ, for which d² = |ξ|²."""

    def __init__(self, member: Member) -> None:
        self.loop, self.doubles = member.exact, member.doubles
        self.model, self.plant = member.doubles.model, member.exact.open_loop
        self._signals = stack([diagonal([1] * self.plant.order), self.loop.phi_from_x])

    @cached_property
    def M(self) -> fmpq_mat:
        plant, phi, gaps = self.plant, self.loop.phi_from_x, self.model.gaps
        assert plant.problem.measure
        M = select(plant.C + plant.D * phi, gaps).transpose() * select(phi, gaps) / 2
        if rows := spread(plant.problem.measure.squares, plant.family.dimension):
            squares = exact_matrix(rows) * self._signals
            M += squares.transpose() * squares
        return M

    def start(self, free: list[Fraction]) -> fmpq_mat | None:
        """S·ξ. None: for this member the method's conditions do not fix the other states."""
        x, tied, method = (
            fmpq_mat(self.plant.order, 1),
            self.model.tied,
            self.plant.problem.equations,
        )
        for i, value in zip(self.model.free, free, strict=True):
            x[i, 0] = to_fmpq(value)
        if not method or not tied:
            return x
        rows = exact_matrix(spread(method.start, self.plant.family.dimension))
        T = select(rows, tied) * self._signals
        others = solve_exactly(diagonal([1] * len(tied)) - select(T, None, tied), T * x)
        if others is None:
            return None
        for i, value in zip(tied, others.entries(), strict=True):
            x[i, 0] = value
        return x

    def best_start(self, W: Floats, enough: float) -> tuple[fmpq_mat, Fraction] | None:
        """A short start with ξᵀWξ ≥ enough·|ξ|², or else the best there is; and its d²."""
        top = lapack(np.linalg.eigh, W)[1][:, -1]
        top = top / top[abs(top).argmax()]
        for digits in range(START_DIGITS + 1):
            short = top.round(digits)
            if short @ W @ short >= enough * (short @ short):
                break
        free = [round(Fraction(x), digits) for x in top.tolist()]
        start = self.start(free)
        return None if start is None else (start, sum((x * x for x in free), ZERO))

    def trajectory(self, start: fmpq_mat) -> Trajectory:
        return Trajectory.of(self.loop.A, self.M, start, self.plant.continuous)

    def weights(self, order: int) -> fmpq_mat:
        """A definite matrix that weighs the first states alike, whatever the unit of time."""
        unit = TEN ** exponent(Fraction(self.model.unit))
        return diagonal([to_fmpq(unit ** (-2 * i)) for i in range(order)])

    def certify(
        self, denied: Claim, method: str, start: fmpq_mat, **witness: object
    ) -> Checked | None:
        stated = [to_fraction(x) for x in start.entries()]
        return self.loop.certify(denied, method, start=stated, **witness)


class SlowestMode:
    """The slowest part of a trajectory that the measure sees. `growth` is a lower bound."""

    def __init__(self, measured: Measured, start: fmpq_mat, whole: Trajectory, bits: int) -> None:
        self.measured, self.start, self.whole = measured, start, whole
        rated = [(self.whole.growths(p, bits), p) for p in self.whole.seen_factors()]
        self.factor: fmpq_poly | None = None
        self.growth = self._at_most = ZERO
        if rated:
            (self.growth, self._at_most), self.factor = max(rated, key=lambda pair: pair[0][1])

    @property
    def lasts(self) -> bool:
        """Whether it lies on or past the edge of stability, as far as the bits can tell."""
        return self.factor is not None and self._at_most >= self.measured.plant.edge

    def _certify(self, denied: Claim, Y: fmpq_mat, basis: fmpq_mat, g: Fraction) -> Checked | None:
        whole = to_fractions(basis * Y * basis.transpose())
        return self.measured.certify(denied, "growth", self.start, Y=whole, growth=g)

    def against(self, denied: Claim, edge: Fraction, clock: Clock) -> Checked | None:
        """A certificate whose growth lies past this edge, or is that of stability itself.

        If the drift is definite, trace(M·X) tends to +∞ as the growth rises to the pole's.
        """
        if self.factor is None:
            return None
        part, basis = self.whole.part(self.factor)
        if self.lasts and self.growth <= (neutral := self.measured.plant.edge):
            simple = self.factor.gcd(self.factor.derivative()).degree() == 0
            if simple and not any(part.drift(Y := part.invariant(), neutral).entries()):
                return self._certify(denied, Y, basis, neutral)
        edge = max(edge, neutral) if self.growth > (neutral := self.measured.plant.edge) else edge
        for digits in CLOSER if self.growth > edge else ():
            g = shortest_decimal(self.growth - (self.growth - edge) / TEN**digits, self.growth)
            Y = part.with_drift(
                self.measured.weights(part.order), g, GUARD_BITS + 4 * bit_length(g)
            )
            if Y is None or part.measure(Y) <= 0:
                continue

            def serves(Y: fmpq_mat, g: Fraction = g) -> bool:
                return part.measure(Y) > 0 and is_semidefinite(part.drift(Y, g))

            return self._certify(
                denied,
                _fewest_digits(Y / abs(Y[0, 0] or 1), serves, clock),
                basis,
                g,
            )
        return None


def slowest_mode(member: Member, bits: int) -> SlowestMode | None:
    """From the start along that one free state which shows it best."""
    measured = Measured(member)
    shares = member.doubles.modes[3][0, seen_growths(member.doubles)[0].argmax()]
    start = measured.start([Fraction(j == int(shares.argmax())) for j in range(len(shares))])
    if start is None:
        return None
    return SlowestMode(measured, start, measured.trajectory(start), bits)


class Total:
    """The measure's sum, or integral, along a trajectory. `value` is a lower bound on that over d².

    The sum X of x·xᵀ has the drift −x₀x₀ᵀ at the edge. Where a lasting mode makes that equation
    singular, a slightly larger growth discounts the terms.
    """

    def __init__(self, measured: Measured, start: fmpq_mat, distance: Fraction, tol: Fraction):
        self.measured, self.start, self.distance = measured, start, distance
        self.path = path = measured.trajectory(start)
        self.source = diagonal([1] + [0] * (path.order - 1))
        self.bits = bits = 2 * bits_for(tol)
        edge, slowest = measured.plant.edge, SlowestMode(measured, start, path, bits)
        self.growth = edge
        Y = None if slowest.lasts else path.with_drift(-self.source, edge, bits)
        if Y is None:
            decay = ONE if slowest.factor is None else edge - slowest.growth
            digits = -DISCOUNT_DIGITS if slowest.lasts else exponent(decay * tol) - 3
            self.growth = edge + TEN**digits
            Y = path.with_drift(-self.source, self.growth, bits)
        self.Y, self.value = Y, ZERO if Y is None else path.measure(Y) / distance

    def against(self, denied: Claim, clock: Clock) -> Checked | None:
        """Half of the slack makes the drift strict, which pays for rounding Y."""
        assert denied.value is not None
        path, bound, edge = self.path, denied.value * self.distance, self.measured.plant.edge
        if self.Y is None or self.value <= denied.value:
            return None

        def serves(Y: fmpq_mat) -> bool:
            return path.measure(Y) > bound and is_semidefinite(path.drift(Y, edge) + self.source)

        weights = self.measured.weights(path.order)
        lowering = path.with_drift(weights, self.growth, self.bits)
        slack, cost = self.value * self.distance - bound, abs(path.measure(lowering)) or ONE
        share = to_fmpq(significant(slack / 2 / cost, 1))
        strict, unseen = self.Y + lowering * share, path.unseen_growth(weights, edge, self.bits)
        # A discount spoils the drift on an unseen mode that grows, where any amount may be added.
        padded = (strict + unseen * (share + 1 / share) * 10**k for k in PADDING_DIGITS)
        Y = next(filter(serves, (strict, self.Y, *padded)), None)
        if Y is None:
            return None
        short = to_fractions(_fewest_digits(Y, serves, clock))
        return self.measured.certify(denied, "sum", self.start, Y=short)


def largest_total(member: Member, enough: float, tol: Fraction) -> Total | None:
    """From a short start at which it is enough, or else from the best."""
    measured = Measured(member)
    found = measured.best_start(member.doubles.sums()[0], enough)
    return Total(measured, *found, tol) if found else None


class Iterate:
    """One step k of a trajectory. `value` is (k + 1)·measure/d² there."""

    def __init__(self, measured: Measured, start: fmpq_mat, distance: Fraction, step: int) -> None:
        self.measured, self.start, self.step = measured, start, step
        x = measured.loop.A**step * start
        self.value = (step + 1) * to_fraction((x.transpose() * measured.M * x)[0, 0]) / distance

    def against(self, denied: Claim, clock: Clock) -> Checked | None:
        if denied.value is None or self.value <= denied.value:
            return None
        return self.measured.certify(denied, "iterate", self.start, step=self.step)


def largest_iterate(member: Member, enough: float, tol: Fraction) -> Iterate | None:
    """The earliest step that is as bad as any, from a short start at which it is enough."""
    measured, loops = Measured(member), member.doubles
    best = int(largest_eigenvalues(loops.iterates(STEPS))[:, 0].argmax())
    tops, bottom = measured.loop.A.numer_denom()
    bits = max(x.bit_length() for x in (bottom, *tops.entries()))
    steps = tuple(range(1 + min((*STEPS, MAX_PERIOD)[best + 1], ITERATE_BITS // bits)))
    W = loops.iterates(steps)[:, 0]
    values = largest_eigenvalues(W)
    step = int((values >= values.max() * (1 - ACCURACY)).argmax())
    found = measured.best_start(W[step], max(enough, values[step] * (1 - float(tol) / 64)))
    return Iterate(measured, *found, step) if found else None
