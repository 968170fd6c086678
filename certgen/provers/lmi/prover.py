"""The LMI engine as `Prover`s: in doubles, in multiprecision, and by facial reduction."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from fractions import Fraction

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim, Problem
from certgen.numeric.clock import Clock
from certgen.numeric.solvers.protocol import Solver
from certgen.provers.lmi.attempt import VISIBLE_SLACK, Lmis, Solution
from certgen.provers.lmi.facial_reduction import Degenerate, Reduced, prove_on_face
from certgen.provers.protocol import NUMERICAL_FAILURES, Finding, Outcome
from certgen.symbolic.ansatz import Ansatz
from certgen.symbolic.claims import claim_type

_SAFE_SLACK = 1e-11  # with less, the error of a solution in doubles may spoil its rounding


def _in_doubles(solution: Solution) -> Finding:
    slack = float(solution.slack)
    if slack > VISIBLE_SLACK:
        return Finding(Outcome.FEASIBLE, solution.certify, slack)
    return Finding(Outcome.INFEASIBLE, slack=slack)


@dataclass(frozen=True)
class LmiProver(ABC):
    """A way to solve the LMIs of an ansatz."""

    ansatz: Ansatz
    solver: Solver

    @property
    def name(self) -> str:
        return "SDP with ordered multipliers" if self.ansatz.ordered else "SDP"

    @property
    def lift(self) -> int:
        return self.ansatz.lift

    def attempt(self, problem: Problem, claim: Claim, clock: Clock) -> Finding:
        try:
            return self._solve(Lmis(problem, claim, self.ansatz, self.solver, clock))
        except NUMERICAL_FAILURES as error:
            return Finding.failure(error)

    @abstractmethod
    def _solve(self, lmis: Lmis) -> Finding: ...


@dataclass(frozen=True)
class InDoubles(LmiProver):
    """Maximise the slack with a solver in doubles."""

    def _solve(self, lmis: Lmis) -> Finding:
        return _in_doubles(lmis.in_doubles())

    def least_bound(self, problem: Problem, claim: Claim, clock: Clock) -> Fraction | None:
        """About the least bound on a norm that it proves. This may raise a numerical failure."""
        return Lmis(problem, claim, self.ansatz, self.solver, clock).least_bound()


@dataclass(frozen=True)
class OnExposedFace(InDoubles):
    """The same in doubles, on the face that the slow modes of linear members expose.

    That face does not depend on a bound. So the one that `least_bound` finds serves for them all.
    """

    _free: dict[tuple[Problem, str, Ansatz], Reduced] = field(
        default_factory=dict, compare=False, repr=False
    )

    def _solve(self, lmis: Lmis) -> Finding:
        problem, claim = lmis.problem, lmis.claim
        free = self._free.get((problem, claim.kind, self.ansatz))
        reduced = (
            free.at_bound(claim)
            if free
            else Reduced.exposed(problem, claim, self.ansatz, lmis.clock)
        )
        if reduced.is_empty:
            return Finding(Outcome.INFEASIBLE)
        point, slack = reduced.in_doubles(self.solver, lmis.clock)
        if slack <= VISIBLE_SLACK:
            return Finding(Outcome.INFEASIBLE, slack=slack)

        def certify() -> Checked | None:
            thinner, found, left = reduced.thinned(point, slack, self.solver, lmis.clock)
            short = thinner is not reduced and thinner.certify(found, Fraction(left), lmis.clock)
            return short or reduced.certify(point, Fraction(slack), lmis.clock)

        return Finding(Outcome.FEASIBLE, certify, slack)

    def least_bound(self, problem: Problem, claim: Claim, clock: Clock) -> Fraction | None:
        reduced = Reduced.exposed(problem, Claim(claim.kind), self.ansatz, clock)
        self._free[problem, claim.kind, self.ansatz] = reduced
        if reduced.is_empty:
            return None
        level = reduced.least_level("scale", self.solver, clock)
        return (
            Fraction(level ** (1 / claim_type(claim.kind).power)) if level and level > 0 else None
        )


@dataclass(frozen=True)
class InMultiprecision(LmiProver):
    """Doubles first and, unless they give ample slack, an interior-point method to `digits`."""

    digits: int

    @property
    def name(self) -> str:
        return f"{super().name}, in multiprecision if need be"

    def _solve(self, lmis: Lmis) -> Finding:
        rough = InDoubles(self.ansatz, self.solver).attempt(lmis.problem, lmis.claim, lmis.clock)
        if rough.slack is not None and rough.slack >= _SAFE_SLACK:
            return Finding(Outcome.FEASIBLE, rough.certify)
        found = lmis.in_multiprecision(self.digits)
        return Finding(Outcome.FEASIBLE, found.certify) if found else Finding(Outcome.INFEASIBLE)


@dataclass(frozen=True)
class ByFacialReduction(LmiProver):
    """For LMIs that are never strictly feasible.

    An integrator with slopes from 0 is an example: φ = 0 keeps V constant, so the matrix of the
    decrease has a forced null vector. Only the kernel can tell that the right face was found, so a
    candidate has been checked already.
    """

    @property
    def name(self) -> str:
        return f"{super().name}, by facial reduction"

    def _solve(self, lmis: Lmis) -> Finding:
        try:
            proof = prove_on_face(lmis.problem, lmis.claim, self.ansatz, lmis.clock)
        except Degenerate:
            return Finding(Outcome.DEGENERATE)
        return Finding(Outcome.FEASIBLE, lambda: proof) if proof else Finding(Outcome.INFEASIBLE)


@dataclass(frozen=True)
class ForSmallConstant(LmiProver):
    """Prove a rate with a V that is nearly as close to a multiple of |x|² as a V can be."""

    @property
    def name(self) -> str:
        return f"{super().name}, for a small constant"

    def _solve(self, lmis: Lmis) -> Finding:
        found = lmis.with_small_constant()
        return _in_doubles(found) if found else Finding(Outcome.INFEASIBLE)
