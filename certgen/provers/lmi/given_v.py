"""Proofs that keep a given V exactly, and why there is none."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction

from certgen.kernel.measures import read_proof
from certgen.kernel.problem import Claim, Problem
from certgen.kernel.proofs import Proof
from certgen.numeric.clock import Clock
from certgen.numeric.solvers import sdp
from certgen.numeric.solvers.protocol import Solver
from certgen.problem.certificates import strings
from certgen.provers.lmi.assembly import Instance, float_cone
from certgen.provers.lmi.prover import InDoubles, LmiProver
from certgen.provers.lmi.rounding import proof_of
from certgen.provers.lmi.scaling import user_coordinates
from certgen.provers.protocol import Finding, Outcome
from certgen.symbolic.ansatz import Ansatz
from certgen.symbolic.lyapunov_reading import GivenV, UnfitV
from certgen.symbolic.signals import Shape


def holding(ansatz: Ansatz, V: GivenV, problem: Problem, claim: Claim) -> Ansatz:
    """The ansatz with V's coefficients. They depend on the bounds, since the meaning of f does."""
    return replace(ansatz, given=V.coefficients(problem, claim, ansatz.lift).values)


@dataclass(frozen=True)
class KeepingV:
    """A `Prover` that looks only for the multipliers."""

    free: LmiProver
    V: GivenV

    @property
    def name(self) -> str:
        return f"{self.free.name}, with the given V"

    @property
    def lift(self) -> int:
        return self.free.lift

    def _held(self, problem: Problem, claim: Claim) -> LmiProver | None:
        """None: with these bounds no certificate can hold V, as in a search for a margin."""
        try:
            return replace(self.free, ansatz=holding(self.free.ansatz, self.V, problem, claim))
        except UnfitV:
            return None

    def attempt(self, problem: Problem, claim: Claim, clock: Clock) -> Finding:
        held = self._held(problem, claim)
        return held.attempt(problem, claim, clock) if held else Finding(Outcome.INFEASIBLE)

    def least_bound(self, problem: Problem, claim: Claim, clock: Clock) -> Fraction | None:
        held = self._held(problem, claim)
        return held.least_bound(problem, claim, clock) if isinstance(held, InDoubles) else None


def bare_proof(problem: Problem, claim: Claim, ansatz: Ansatz) -> Proof:
    """The ansatz's given V as the kernel reads it, with no multipliers."""
    shape = Shape.of(problem, ansatz.lift, claim.disturbed)
    second = {("W", 0, 0): Fraction(0)} if claim.kind == "last_iterate" else {}
    return read_proof(problem, claim, strings(proof_of({**second}, shape, ansatz)))


def slacks_alone(
    problem: Problem, claim: Claim, ansatz: Ansatz, solver: Solver, clock: Clock
) -> dict[str, float]:
    """The largest slack of each condition, taken alone."""
    whole = Instance.of(problem, claim, ansatz, user_coordinates(problem, claim, ansatz))
    slacks = {}
    for condition in whole.system.conditions:
        if condition.is_mean or not any(term.signals for term in condition.terms):
            continue
        alone = replace(whole, system=whole.system.only(condition))
        slacks[condition.name] = sdp.widest_point(float_cone(alone), alone.signed, solver, clock)[1]
    return slacks
