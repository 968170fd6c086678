"""What the search asks of an engine that looks for proofs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim, Problem
from certgen.numeric.breakdown import Breakdown
from certgen.numeric.clock import Clock
from certgen.numeric.solvers.protocol import SolverFailure, Status

# The only exceptions that sound code raises at a numerical step. Any other is a bug.
NUMERICAL_FAILURES = (Breakdown, SolverFailure)


class Outcome(StrEnum):
    """How an attempt ended. None of these is a verdict: only the kernel gives one."""

    FEASIBLE = "feasible"  # there is a numerical solution, which has yet to be rounded and checked
    INFEASIBLE = "infeasible"  # no proof of this form has a slack that this precision can see
    DEGENERATE = "degenerate"  # on the boundary, where every V vanishes at some x ≠ 0
    BREAKDOWN = "breakdown"  # a numerical step failed at this precision
    SOLVER_FAILURE = "solver failure"
    TOO_LARGE = "too large"  # for the memory that is free


@dataclass(frozen=True)
class Finding:
    """What came of an attempt.

    A feasible one is a candidate: `certify` rounds it and asks the kernel. That gives None if no
    rounding is accepted, and may raise one of the `NUMERICAL_FAILURES`.
    """

    outcome: Outcome
    certify: Callable[[], Checked | None] | None = None
    slack: float | None = None  # where it is measured on a scale that nearby claims share
    reason: str = ""  # of a failure

    @classmethod
    def failure(cls, error: Breakdown | SolverFailure) -> Finding:
        if isinstance(error, Breakdown):
            return cls(Outcome.BREAKDOWN, reason=str(error))
        too_large = error.status is Status.TOO_LARGE
        return cls(Outcome.TOO_LARGE if too_large else Outcome.SOLVER_FAILURE, reason=str(error))


class Prover(Protocol):
    """One form of proof, at one lift and one precision. It is immutable, and equal by value."""

    @property
    def name(self) -> str:
        """The method, for the list of attempts."""

    @property
    def lift(self) -> int:
        """The number of delays or filters."""

    def attempt(self, problem: Problem, claim: Claim, clock: Clock) -> Finding:
        """Look for a proof of this very claim. A numerical failure is an outcome."""
