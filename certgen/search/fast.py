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
from flint import ctx

from certgen._certificate import certify
from certgen._clock import Clock
from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim, Problem
from certgen.numeric.fast_loop import coefficients, conditioned, end_polynomials, gauge_of, rate_of
from certgen.numeric.storage import find_storage, strictness
from certgen.numeric.taps import CuttingPlanes, Found, Programme, shortest, sparsest, within
from certgen.numeric.taps_spectrum import Gain, Phase, Spectrum, roots
from certgen.rounding.storage import round_storage
from certgen.rounding.taps import round_taps

TROUBLE = (ArithmeticError, np.linalg.LinAlgError)


def applies(problem: Problem, claim: Claim) -> bool:
    """Whether this path can look for a proof of the claim at all."""
    phi = problem.nonlinearity
    return (
        not problem.plant.continuous
        and len(phi.bounds) == 1
        and phi.kind == "slope"
        and phi.channels != "operator"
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
        loop, scale, supply = conditioned(self.problem, self.claim), Fraction(1), found.taps.supply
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
                with ctx.workprec(bits or 64):
                    storage = find_storage(loop, taps, self.lift, epsilon, bits, self.clock)
                    proof = round_storage(loop, multiplier, storage, self.lift, epsilon, self.clock)
            except TROUBLE:
                continue
            if checked := certify(self.problem, self.claim, proof):
                return checked
        return None


def _in_doubles(problem: Problem, claim: Claim, lift: int, clock: Clock) -> Programme | None:
    rate = float(rate_of(claim))
    lower, upper, hidden = (roots(coefficients(p)) / rate for p in end_polynomials(problem))
    poles = np.concatenate([lower, upper, hidden])
    if not abs(poles).max() < 1 - 1e-14:
        return None
    spectrum: Spectrum
    if claim.disturbed:
        spectrum = Gain(conditioned(problem, claim), poles, lift)
    else:
        spectrum = Phase(lower, upper, lift)
    return CuttingPlanes(spectrum, lift, rate, problem.nonlinearity.odd, claim.disturbed, clock)


def attempt(problem: Problem, claim: Claim, lift: int, clock: Clock) -> Candidate | None:
    """A candidate proof, or None if no taps up to this lift have a margin at every frequency."""
    if not applies(problem, claim):
        return None
    try:
        with np.errstate(all="ignore"):
            programme = _in_doubles(problem, claim, lift, clock)
            if programme and (found := programme.best(within(lift))):
                return Candidate(problem, claim, lift, programme, found, clock)
    except TROUBLE:
        pass
    return None
