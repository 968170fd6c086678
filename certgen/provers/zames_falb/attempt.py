"""Proofs for one channel in discrete time without a semidefinite programme.

A linear programme over frequency finds the multiplier, a Riccati equation gives the Lyapunov
function, and the weights that show it positive have a closed form. The result is an ordinary
certificate, and counts for nothing until the kernel accepts it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from certgen.kernel.check import Checked, check
from certgen.kernel.problem import Claim, Problem
from certgen.kernel.reading import InputError, Rejected
from certgen.numeric.arrays import Array
from certgen.numeric.breakdown import Breakdown
from certgen.numeric.clock import Clock
from certgen.numeric.multiprecision import precision
from certgen.problem.certificates import certificate_text
from certgen.provers.zames_falb.centred_loop import (
    Loop,
    coefficients,
    conditioned,
    end_polynomials,
    gauge_of,
    rate_of,
    with_louder_noise,
)
from certgen.provers.zames_falb.exact_spectrum import Response
from certgen.provers.zames_falb.lyapunov import find_storage, strictness
from certgen.provers.zames_falb.lyapunov_rounding import round_storage
from certgen.provers.zames_falb.multiplier_lp import (
    CuttingPlanes,
    Found,
    Programme,
    shortest,
    sparsest,
    within,
)
from certgen.provers.zames_falb.multiplier_rounding import round_taps
from certgen.provers.zames_falb.precise_lp import PreciseCuts, is_within
from certgen.provers.zames_falb.spectrum import Gain, Phase, roots

TROUBLE = (Breakdown, ArithmeticError, np.linalg.LinAlgError)
COMFORTABLE = 1e-9  # a margin, or a pole's distance from the circle, that doubles resolve well
MOST_BITS = 1900  # margins are reported as doubles, and go down to 2^(−bits/2)


def applies(problem: Problem, claim: Claim) -> bool:
    """Whether this path can look for a proof of the claim at all."""
    phi = problem.nonlinearity
    return (
        not problem.plant.continuous
        and len(phi.bounds) == 1
        and phi.kind == "slope"
        and phi.coupling != "operator"
        and claim.holds
        and claim.kind in ("exponential", "lyapunov", "rate", "gain")
        and (claim.kind != "gain" or problem.performance is not None)
        and gauge_of(problem) > 0
    )


@dataclass(frozen=True)
class Candidate:
    """Taps with a positive margin at every frequency: a proof that is likely to check."""

    problem: Problem
    claim: Claim
    lift: int
    programme: Programme
    first: Found
    clock: Clock
    loop: Loop | None  # the taps of a gain belong to one scaling; the others need none yet

    @cached_property
    def _simplest(self) -> Found:
        try:
            with np.errstate(all="ignore"):
                return sparsest(self.programme, shortest(self.programme, self.first))
        except TROUBLE:
            return self.first

    @property
    def reach(self) -> int:
        """The largest lag in use, which is the least lift that these taps need."""
        return self._simplest.taps.reach

    def certify(self) -> Checked | None:
        """The certificate at this candidate's lift, if the kernel accepts it."""
        try:
            with np.errstate(all="ignore"):
                return self._certify(self._simplest)
        except TROUBLE:
            return None

    def _certify(self, found: Found) -> Checked | None:
        loop = self.loop or conditioned(self.problem, self.claim)
        scale, supply = Fraction(1), found.taps.supply
        if self.claim.disturbed and self.claim.value:
            scale = loop.gauge * supply / (self.claim.value * loop.noise) ** 2
        multiplier = round_taps(self.programme, found, loop.rate, scale, self.clock)
        taps = multiplier.taps(loop.rate, supply)
        most = strictness(loop, self.lift, *self.programme.slack(taps))
        if not 0 < most < math.inf:
            return None
        needed = 96 + 2 * max(0, -round(math.log2(most)))
        ladder = [(None, most * 0.7)] * (most > 1e-13)
        for bits, epsilon in [*ladder, (needed, most / 2), (2 * needed, most / 1000)]:
            try:
                with precision(bits or 64):
                    storage = find_storage(loop, taps, self.lift, epsilon, bits, self.clock)
                    proof = round_storage(loop, multiplier, storage, self.lift, epsilon, self.clock)
                return check(certificate_text(self.problem, self.claim, proof))
            except (*TROUBLE, Rejected):
                continue
            except InputError:  # past a limit of the kernel, which more precision cannot cure
                break
        return None


def _poles(problem: Problem, claim: Claim) -> list[Array]:
    """Those of the loop at the lower slope, those at the upper, and the hidden ones, over ρ."""
    return [roots(coefficients(p)) / float(rate_of(claim)) for p in end_polynomials(problem)]


def _in_doubles(problem: Problem, claim: Claim, lift: int, clock: Clock) -> Candidate | None:
    """A gain whose supply gets next to no weight is tried again with a larger unit of w.

    That happens where the worst member of the class is at an end slope. The margin is then in
    proportion to the weight, and is lost long before the bound is tight.
    """
    poles, rate, odd = _poles(problem, claim), float(rate_of(claim)), problem.nonlinearity.odd
    loop = conditioned(problem, claim) if claim.disturbed else None
    for _ in range(2):
        spectrum = (
            Gain(loop, np.concatenate(poles), lift) if loop else Phase(poles[0], poles[1], lift)
        )
        programme = CuttingPlanes(spectrum, lift, rate, odd, claim.disturbed, clock)
        if found := programme.best(within(lift)):
            return Candidate(problem, claim, lift, programme, found, clock, loop)
        if not loop or programme.latest.supply > 1e-4:
            break
        loop = with_louder_noise(loop, 1024)
    return None


def _in_multiprecision(problem: Problem, claim: Claim, lift: int, clock: Clock) -> Candidate | None:
    """A claim that is 2⁻ᵏ from the threshold is as a rule written with k bits or more."""
    rate, ends = rate_of(claim), end_polynomials(problem)
    numbers = [k for k in (rate, claim.value, *problem.bounds[0]) if k]
    bits = max(384, 128 + 3 * max(x.denominator.bit_length() for x in numbers))
    bits = min(bits + 4 * len(problem.plant.A), MOST_BITS)
    if not all(is_within(p, rate, bits) for p in ends):
        return None
    lower, upper, _ = (poles * (1 - 1e-13) for poles in _poles(problem, claim))  # off the circle
    rough, loop = (
        Phase(lower, upper, lift),
        conditioned(problem, claim) if claim.disturbed else None,
    )
    response = Response.of_loop(loop) if loop else Response.of_ends(ends[0], ends[1], rate)
    programme = PreciseCuts(response, rate, problem.nonlinearity.odd, rough, bits, clock)
    found = programme.best(within(lift))
    return Candidate(problem, claim, lift, programme, found, clock, loop) if found else None


def _attempt(
    problem: Problem, claim: Claim, lift: int, clock: Clock, precise: bool
) -> Candidate | None:
    gap = 1 - abs(np.concatenate(_poles(problem, claim))).max()
    rough = _in_doubles(problem, claim, lift, clock) if gap > 1e-14 else None
    settled = gap < -COMFORTABLE or (rough and min(gap, rough.first.margin) > COMFORTABLE)
    return rough if settled or not precise else _in_multiprecision(problem, claim, lift, clock)


def attempt(
    problem: Problem, claim: Claim, lift: int, clock: Clock, precise: bool = False
) -> Candidate | None:
    """A candidate proof, or None if no taps up to this lift have a margin at every frequency.

    Doubles see margins down to about 1e-10. With `precise`, a smaller one is looked for in
    multiprecision.
    """
    if not applies(problem, claim):
        return None
    try:
        with np.errstate(all="ignore"):
            return _attempt(problem, claim, lift, clock, precise)
    except TROUBLE:
        return None
