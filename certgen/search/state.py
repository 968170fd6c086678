"""What a search has established so far, and the calls through which it reaches the engines.

Each call is recorded in the trace, and passes over a numerical failure and nothing else.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from fractions import Fraction
from functools import cached_property, partial
from typing import TypeVar

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim, Problem
from certgen.numeric.clock import Clock
from certgen.numeric.solvers.protocol import Solver
from certgen.provers.protocol import NUMERICAL_FAILURES, Finding, Outcome, Prover
from certgen.refuters.protocol import Interval, Refuter
from certgen.search import trace as words
from certgen.search.settings import Settings
from certgen.search.trace import Attempt, Trace
from certgen.symbolic.claims import claim_type

T = TypeVar("T")
Estimator = Callable[[Problem, Claim, Clock], Fraction | None]


class Limit(Enum):
    """Why the proofs went no further."""

    CAP = auto()  # nothing stronger was wanted
    LAGS = auto()  # the longest Zames–Falb multiplier was tried
    STALLED = auto()
    SIZE = auto()  # the last lift that is tried unasked
    BOUNDARY = auto()  # only facial reduction can work, and it is kept to small lifts


def value_of(problem: Problem, claim: Claim) -> Fraction | float | None:
    """The claim's rate or bound, or else the upper slope, if the channels have the same one."""
    if claim_type(claim.kind).value_key:
        return claim.value
    uppers = {b for _, b in problem.bounds}
    return None if len(uppers) > 1 else math.inf if (upper := uppers.pop()) is None else upper


@dataclass
class Search:
    """The only state that changes. It holds nothing as a result but what the kernel accepted."""

    problem: Problem
    claim: Claim
    settings: Settings
    clock: Clock
    trace: Trace = field(default_factory=Trace)
    resources: ExitStack = field(default_factory=ExitStack)  # closed before the call returns
    proof: Checked | None = None
    counterexample: Checked | None = None
    notes: list[str] = field(default_factory=list)  # for the message
    failures: dict[Outcome, str] = field(default_factory=dict)  # the first reason of each kind
    tried: dict[str, int] = field(default_factory=dict)  # the largest lift of each engine
    limit: Limit | None = None
    hopeless: bool = False  # a note says why no proof can exist
    void: bool = False  # the counterexample refutes every value of the claim
    cut_short: bool = False  # by the time limit or by Ctrl-C
    interrupted: bool = False  # by Ctrl-C
    out_of_memory: bool = False
    fault: str | None = None
    # Rounds and checks the best point that has not been checked yet. It is run after a stop.
    wind_up: Callable[[], None] | None = None

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def aside(self) -> Search:
        """A search on the same clock, trace and solver, whose results are not this one's."""
        other = Search(self.problem, self.claim, self.settings, self.clock, self.trace)
        other.solver = self.solver
        return other

    @cached_property
    def solver(self) -> Solver:
        """The solver of SDPs. It is made on first use, since importing one takes a while."""
        from certgen.numeric.solvers.clarabel_direct import ClarabelDirect
        from certgen.numeric.solvers.supervisor import Supervisor
        from certgen.numeric.solvers.through_cvxpy import ThroughCvxpy

        name = self.settings.solver
        supervisor = Supervisor(ThroughCvxpy(name) if name else ClarabelDirect())
        self.resources.callback(supervisor.close)
        return supervisor

    def _record(self, attempt: Attempt, finding: Finding) -> None:
        self.trace.record(attempt._replace(outcome=finding.outcome.value), finding.reason)
        if finding.outcome not in (Outcome.FEASIBLE, Outcome.INFEASIBLE):
            self.failures.setdefault(finding.outcome, finding.reason)

    def _call(
        self, subject: Attempt, engine: Callable[[], T | None], ending: Callable[[T], Attempt]
    ) -> T | None:
        """What the engine gives. If that is nothing, the subject's outcome is recorded."""
        self.clock.tick()
        with self.trace.during(subject):
            try:
                found = engine()
            except NUMERICAL_FAILURES as error:
                self._record(subject, Finding.failure(error))
                return None
        self.trace.record(subject if found is None else ending(found))
        return found

    def attempt(self, prover: Prover, problem: Problem, claim: Claim) -> Finding:
        """What the prover finds. The candidate's `certify` is recorded too, and fails quietly."""
        self.clock.tick()
        subject = Attempt(prover.name, prover.lift, value_of(problem, claim), words.NOT_ROUNDED)
        engine = prover.name.partition(",")[0]
        self.tried[engine] = max(prover.lift, self.tried.get(engine, 0))
        with self.trace.during(subject):
            finding = prover.attempt(problem, claim, self.clock)
        self._record(subject, finding)
        if finding.certify is None:
            return finding
        proved = subject._replace(outcome=words.PROVED)
        return replace(
            finding, certify=partial(self._call, subject, finding.certify, lambda _: proved)
        )

    def prove(self, prover: Prover, problem: Problem, claim: Claim) -> Checked | None:
        """An attempt, rounded and checked at once."""
        finding = self.attempt(prover, problem, claim)
        return finding.certify() if finding.certify else None

    def estimate(
        self, prover: Prover, estimator: Estimator, problem: Problem, claim: Claim
    ) -> Fraction | None:
        """About the best value that the prover can reach."""
        subject = Attempt(prover.name, prover.lift, None, Outcome.INFEASIBLE.value)
        return self._call(
            subject,
            partial(estimator, problem, claim, self.clock),
            lambda value: subject._replace(value=value, outcome=words.ESTIMATED),
        )

    def prepare(self, what: str, work: Callable[[], T]) -> T | None:
        """Work in doubles that only guides the search, and is recorded only if it fails."""
        subject = Attempt(what, None, None, words.NOTHING_FOUND)
        with self.trace.during(subject):
            try:
                return work()
            except NUMERICAL_FAILURES as error:
                self._record(subject, Finding.failure(error))
                return None

    def _against(self, refuter: Refuter, kind: str) -> str:
        return refuter.name + ("" if kind == self.claim.kind else f", against the claim {kind}")

    def refute(self, refuter: Refuter, problem: Problem, claim: Claim) -> Checked | None:
        """The refuter's counterexample to this very claim."""
        if not refuter.applies(problem, claim.kind):
            return None
        method = self._against(refuter, claim.kind)
        subject = Attempt(method, None, value_of(problem, claim), words.NOTHING_FOUND)
        return self._call(
            subject,
            partial(refuter.refute, problem, claim, self.clock),
            lambda _: subject._replace(outcome=words.REFUTED),
        )

    def far_end(self, refuter: Refuter, interval: Interval) -> Checked | None:
        """The refuter's counterexample to as weak a claim as it can, of the kind that was asked."""
        if not refuter.applies(self.problem, self.claim.kind):
            return None
        subject = Attempt(refuter.name, None, None, words.NOTHING_FOUND)
        return self._call(
            subject,
            partial(refuter.far_end, self.problem, self.claim.kind, interval, self.clock),
            lambda found: subject._replace(
                value=value_of(found.problem, found.claim), outcome=words.REFUTED
            ),
        )

    def keep(self, proof: Checked | None) -> bool:
        """Record a proof, if there is one. A rate is then given its explicit constant."""
        if proof is None:
            return False
        self.proof = proof
        if claim_type(proof.claim.kind).value_key == "rate":
            from certgen.provers.rate_constant import with_constant

            self.proof = with_constant(proof, self.clock)
        return True
