"""One attempt at a claim: find a multiplier and, when a certificate is wanted, round it and its V.

The result is an ordinary certificate, and counts for nothing until the kernel accepts it. None
means that no multiplier was found; a numerical failure raises `Breakdown`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np
from flint import fmpq, fmpq_poly

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim, Problem
from certgen.kernel.reading import PastLimit, Unmet
from certgen.numeric.arrays import Array
from certgen.numeric.breakdown import Breakdown, finite
from certgen.numeric.clock import Clock
from certgen.numeric.multiprecision import precision, to_fmpq
from certgen.numeric.polynomials import root_enclosures
from certgen.problem.certificates import submit
from certgen.provers.zames_falb.centred_loop import (
    CentredLoop,
    EndPolynomials,
    centred_loop,
    end_polynomials,
    rate_of,
    y_unit_of,
)
from certgen.provers.zames_falb.exact_condition import ExactCondition
from certgen.provers.zames_falb.frequency_condition import (
    NARROWEST_PEAK,
    GainCondition,
    StabilityCondition,
)
from certgen.provers.zames_falb.lyapunov import find_lyapunov_function, largest_epsilon
from certgen.provers.zames_falb.lyapunov_rounding import round_lyapunov_function
from certgen.provers.zames_falb.multiplier import lags_within
from certgen.provers.zames_falb.multiplier_lp import (
    FeasibleMultiplier,
    LPInDoubles,
    MultiplierLP,
    shortest,
    sparsest,
)
from certgen.provers.zames_falb.multiplier_rounding import round_multiplier
from certgen.symbolic.claims import claim_type
from certgen.symbolic.classes import classes_of

# The search for a multiplier.
COMFORTABLE = 1e-9  # a slack, or a pole's distance from the circle, that doubles resolve well
FAINT_SUPPLY = 1e-4  # a supply with less weight than this takes most of the slack's digits with it
LARGER_W_UNIT = 1024  # which a unit of w this much larger gives back
LEAST_LP_BITS = 384  # resolves slacks of 1e-50, far below the usual tolerances
MOST_LP_BITS = 1900  # slacks are reported as doubles, and go down to 2^(−bits/2)
OFF_THE_CIRCLE = 1 - 1e-13  # moves a pole that doubles would put on the circle just inside it

# The Riccati equation.
LEAST_EPSILON_IN_DOUBLES = 1e-13  # a smaller ε is below the equation's rounding error
CONVERSION_BITS = 64  # exact numbers are rounded to this on their way to doubles


def applies(problem: Problem, claim: Claim) -> bool:
    """Whether this engine can look for a proof of the claim at all.

    It needs a well-posed scalar loop in discrete time, a φ that is the slope of a convex function,
    and a claim of stability, a rate or a gain.
    """
    if problem.plant.continuous or len(problem.bounds) > 1:
        return False
    (only,), asks = classes_of(problem), claim_type(claim.kind)
    return (
        only.has_potential
        and not only.block.constants  # further inequalities, which its multipliers would not use
        and claim.holds
        and asks.bounds_state
        and not asks.stochastic
        and (problem.performance is not None or not claim.disturbed)
        and y_unit_of(problem) > 0
    )


def _riccati_trials(largest: float) -> list[tuple[int | None, float]]:
    """(bits, ε) for each try at V, given the largest ε that the multiplier pays for.

    Doubles (None) come first where they can see ε. A smaller share of ε gives longer numbers, but
    keeps the Riccati equation further from having no solution. Near that edge it loses twice the
    bits of ε.
    """
    bits = 96 + 2 * max(0, -round(math.log2(largest)))
    trials: list[tuple[int | None, float]] = [(bits, largest / 2), (2 * bits, largest / 1000)]
    if largest > LEAST_EPSILON_IN_DOUBLES:
        trials.insert(0, (None, largest * 0.7))
    return trials


@dataclass(frozen=True)
class Candidate:
    """A multiplier with slack at every frequency, from which a certificate is likely to follow."""

    problem: Problem
    claim: Claim
    lift: int
    lp: MultiplierLP
    found: FeasibleMultiplier
    loop: CentredLoop | None  # a gain's multiplier belongs to one scaling; others need none yet
    clock: Clock

    @cached_property
    def _simplest(self) -> FeasibleMultiplier:
        with np.errstate(all="ignore"):
            return sparsest(self.lp, shortest(self.lp, self.found))

    @property
    def reach(self) -> int:
        """The least lift that the multiplier needs, once it is simplified."""
        return self._simplest.multiplier.reach

    @np.errstate(all="ignore")
    def certify(self) -> Checked | None:
        """The accepted certificate at this lift, or None if it is too large for the kernel."""
        problem, claim, lift, clock = self.problem, self.claim, self.lift, self.clock
        loop = self.loop or centred_loop(problem, claim, clock)
        scale, supply_weight = Fraction(1), self._simplest.multiplier.supply_weight
        if claim.disturbed and claim.value:  # the certificate's supply has the weight 1
            scale = loop.y_unit * supply_weight / (claim.value * loop.w_unit) ** 2
        weights = round_multiplier(self.lp, self._simplest, loop.rate, scale, clock)
        multiplier = weights.multiplier(loop.rate, supply_weight)
        largest = finite(largest_epsilon(loop, lift, *self.lp.slack_profile(multiplier)))
        if largest <= 0:
            raise Breakdown("the rounded multiplier has no slack at some frequency")
        for bits, epsilon in _riccati_trials(largest):
            try:
                with precision(bits or CONVERSION_BITS):
                    V = find_lyapunov_function(loop, multiplier, lift, epsilon, bits, clock)
                    proof = round_lyapunov_function(loop, weights, V, lift, clock)
                return submit(problem, claim, proof)
            except (Breakdown, Unmet) as error:
                reason = str(error)
            except PastLimit:  # more precision would only make it larger
                return None
        raise Breakdown(f"no Lyapunov function came of the multiplier: {reason}")


@lru_cache(maxsize=16)  # in a bisection on the slope, the lower end stays the same
def _roots_in_doubles(coefficients: tuple[fmpq, ...]) -> Array:
    found = root_enclosures(fmpq_poly(list(coefficients)), CONVERSION_BITS, repeated=True)
    return np.array([complex(root) for root in found], complex)


def _end_poles(ends: EndPolynomials, rate: Fraction) -> list[Array]:
    """The roots of each of the polynomials, over ρ. They must lie inside the unit circle."""
    return [_roots_in_doubles(tuple(p.coeffs())) / float(rate) for p in ends]


def _in_doubles(
    problem: Problem, claim: Claim, lift: int, poles: list[Array], clock: Clock
) -> Candidate | None:
    """Solve the multiplier's linear program with HiGHS.

    A gain whose supply gets next to no weight is tried again with a larger unit of w. That happens
    where the worst member of the class is at an end slope. The slack is then in proportion to the
    weight, and is lost long before the bound is tight.
    """
    rate, odd = float(rate_of(claim)), problem.blocks[0].odd

    def program(loop: CentredLoop | None) -> LPInDoubles:
        if loop is None:
            return LPInDoubles(
                StabilityCondition(poles[0], poles[1], lift), lift, rate, odd, False, clock
            )
        condition = GainCondition(loop, np.concatenate(poles), lift)
        return LPInDoubles(condition, lift, rate, odd, True, clock)

    loop = centred_loop(problem, claim, clock) if claim.disturbed else None
    lp, found = program(loop), None
    try:
        found = lp.best(lags_within(lift))
    except Breakdown:
        if loop is None or lp.latest.supply_weight > FAINT_SUPPLY:
            raise
    if loop and not found and lp.latest.supply_weight <= FAINT_SUPPLY:
        loop = loop.with_larger_w_unit(LARGER_W_UNIT)
        lp = program(loop)
        found = lp.best(lags_within(lift))
    return Candidate(problem, claim, lift, lp, found, loop, clock) if found else None


def _lp_bits(problem: Problem, claim: Claim) -> int:
    """A claim that is 2⁻ᵏ from the threshold is as a rule written with k bits or more.

    The program resolves half of its bits, so 3k are ample. Each state loses a few more.
    """
    numbers = [x for x in (rate_of(claim), claim.value, *problem.bounds[0]) if x]
    written = max(x.denominator.bit_length() for x in numbers)
    return min(max(LEAST_LP_BITS, 128 + 3 * written) + 4 * len(problem.plant.A), MOST_LP_BITS)


def _in_multiprecision(
    problem: Problem, claim: Claim, lift: int, poles: list[Array], clock: Clock
) -> Candidate | None:
    """Solve the multiplier's linear program with exact polynomials and the dual simplex method."""
    rate, ends, bits = rate_of(claim), end_polynomials(problem), _lp_bits(problem, claim)
    with precision(bits):
        if not all(abs(root) < to_fmpq(rate) for p in ends for root in root_enclosures(p, bits)):
            return None
    rough = StabilityCondition(poles[0] * OFF_THE_CIRCLE, poles[1] * OFF_THE_CIRCLE, lift)
    loop = centred_loop(problem, claim, clock) if claim.disturbed else None
    condition = ExactCondition.for_gain(loop) if loop else ExactCondition.for_stability(ends, rate)
    from certgen.provers.zames_falb.precise_lp import LPInMultiprecision

    lp = LPInMultiprecision(condition, rough, rate, problem.blocks[0].odd, bits, clock)
    found = lp.best(lags_within(lift))
    return Candidate(problem, claim, lift, lp, found, loop, clock) if found else None


@np.errstate(all="ignore")
def attempt(
    problem: Problem, claim: Claim, lift: int, clock: Clock, precise: bool = False
) -> Candidate | None:
    """A proof to be rounded, or None if no multiplier up to this lift has slack at every frequency.

    Doubles see slacks down to about 1e-10. With `precise`, a smaller one is looked for in
    multiprecision.
    """
    if not applies(problem, claim):
        return None
    clock.tick()
    poles = _end_poles(end_polynomials(problem), rate_of(claim))
    moduli = abs(np.concatenate(poles))
    if (moduli > 1 + COMFORTABLE).any():  # a linear member is too slow
        return None
    gap, rough = 1 - finite(moduli).max(), None
    if gap > NARROWEST_PEAK:
        try:
            rough = _in_doubles(problem, claim, lift, poles, clock)
        except Breakdown:
            if not precise:
                raise
    if not precise or (rough and min(gap, rough.found.slack) > COMFORTABLE):
        return rough
    try:
        return _in_multiprecision(problem, claim, lift, poles, clock)
    except Breakdown:
        if rough:  # its slack is small, but may do
            return rough
        raise
