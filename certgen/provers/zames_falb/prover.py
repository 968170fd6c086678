"""The Zames–Falb engine as a `Prover`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim, Problem
from certgen.numeric.breakdown import Breakdown
from certgen.numeric.clock import Clock
from certgen.provers.protocol import Finding, Outcome
from certgen.provers.zames_falb import attempt as engine


@dataclass(frozen=True)
class ZamesFalbProver:
    """A linear program for a multiplier with lags up to `lift`, then a Riccati equation for V."""

    lift: int
    shorten: bool  # state the proof at the least lift that works, and not at `lift`
    precise: bool = False  # go on in multiprecision where doubles cannot tell

    @staticmethod
    def applies(problem: Problem, claim: Claim) -> bool:
        return engine.applies(problem, claim)

    @property
    def name(self) -> str:
        return "LP + Riccati" + (", in multiprecision if need be" if self.precise else "")

    def attempt(self, problem: Problem, claim: Claim, clock: Clock) -> Finding:
        try:
            found = engine.attempt(problem, claim, self.lift, clock, precise=self.precise)
        except Breakdown as error:
            return Finding.failure(error)
        if found is None:
            return Finding(Outcome.INFEASIBLE)
        return Finding(Outcome.FEASIBLE, partial(self._certify, found, problem, claim, clock))

    def _certify(
        self, found: engine.Candidate, problem: Problem, claim: Claim, clock: Clock
    ) -> Checked | None:
        """The certificate of the least lift, of those at which there is a multiplier."""
        candidates, lift = [found], found.reach if self.shorten else -1
        while lift >= 0:
            try:
                shorter = engine.attempt(problem, claim, lift, clock, precise=self.precise)
            except Breakdown:
                break
            if shorter is None:
                break
            candidates.append(shorter)
            lift = min(lift - 1, shorter.reach)
        for candidate in reversed(candidates[1:]):
            try:
                if checked := candidate.certify():
                    return checked
            except Breakdown:
                continue
        return found.certify()
