"""Prove or refute one claim."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from certgen.kernel.problem import Claim, Problem
from certgen.provers.protocol import Prover
from certgen.refuters.protocol import Refuter
from certgen.search import policy, schedule
from certgen.search.constants import shrink_constant
from certgen.search.obstacles import first_counterexample, ill_posed, point_to_lyapunov
from certgen.search.optimise import Optimisation
from certgen.search.quantity import Quantity, has_margin
from certgen.search.state import Search
from certgen.search.steps import Step, Steps

_BAR_SHARE = 1 / 8  # the number of attempts is not known, so each fills this share of what is left


class Decision:
    """The `Goal` of one claim. Each prover and each refuter gets one attempt at it."""

    given = True
    leader = None  # the first step to succeed ends the search

    def __init__(self, search: Search) -> None:
        self.search, self.tol = search, search.settings.tol
        self.rounding_failed = False
        self.doubtful: Step | None = None
        # While this is a list, slow attempts in multiprecision wait in it for their turn.
        self.postponed: list[Step] | None = None
        self._used: list[Prover | Refuter] = []

    @property
    def target(self) -> tuple[Problem, Claim]:
        return self.search.problem, self.search.claim

    @property
    def done(self) -> bool:
        return bool(self.search.proof or self.search.counterexample or self.search.hopeless)

    def _is_new(self, engine: Prover | Refuter) -> bool:
        if engine in self._used:
            return False
        self._used.append(engine)
        return True

    def refute(self, refuters: Sequence[Refuter]) -> None:
        search = self.search
        if found := first_counterexample(search, refuters, *self.target):
            search.counterexample = found
            point_to_lyapunov(search, refuters, found)
        ill_posed(search, search.problem)

    def look_harder(self, refuter: Refuter) -> None:
        if self._is_new(refuter):
            self.search.counterexample = self.search.refute(refuter, *self.target)

    def glance(self, step: Step) -> None:
        """There is only the one claim, and `advance` tries that."""

    def advance(self, step: Step, precise: bool = False) -> None:
        search = self.search
        slow = precise and step.unknowns > policy.UNASKED_MULTIPRECISION_UNKNOWNS
        if slow and self.postponed is not None:
            self.postponed.append(step)
            return
        if not self._is_new(prover := step.sharpest(search) if precise else step.prover):
            return
        search.trace.progress += (1 - search.trace.progress) * _BAR_SHARE
        finding = search.attempt(prover, *self.target)
        if finding.certify and not search.keep(finding.certify()):
            self.rounding_failed = True
        near_miss = finding.slack is not None and finding.slack > -policy.VISIBLE_SLACK
        if near_miss and step.unknowns <= policy.MULTIPRECISION_UNKNOWNS:
            self.doubtful = step

    def settle(self) -> None:
        """Each solution was checked when it was found."""

    def stalled(self) -> bool:
        return False


def _value_in_a_bracket(problem: Problem, claim: Claim) -> Fraction | None:
    """The value at which the claim follows from one of those that a bracket is made of."""
    if claim.value is not None or not has_margin(problem, claim.kind):
        return claim.value
    uppers = [b for _, b in problem.bounds if b is not None]
    return max(uppers) if len(uppers) == len(problem.bounds) else None


def _follow_the_bracket(search: Search, decision: Decision, value: Fraction) -> None:
    """Try the filters with which a bracket gets to the claim's value.

    A bracket learns good poles from the weaker claims that it proves on the way. Failures at a
    single claim teach nothing, and without this `prove` could miss what `margin` finds.
    """
    problem, claim = decision.target
    scout = search.aside()
    bracket = Optimisation(scout, Quantity(problem, claim.kind), enough=value)
    schedule.walk(scout, bracket)
    if bracket.has_enough and (step := bracket.leader):
        for precise in (False, True):
            if not decision.done:
                decision.advance(step, precise)


def decide(search: Search) -> None:
    """Walk the schedule until the search's claim is proved or refuted."""
    decision = Decision(search)
    value = _value_in_a_bracket(*decision.target)
    follows = value is not None and Steps(search, *decision.target).chooses_poles()
    decision.postponed = [] if follows else None  # better poles help more often than more digits
    schedule.walk(search, decision)
    postponed, decision.postponed = decision.postponed or [], None
    if not decision.done and follows and value is not None:
        _follow_the_bracket(search, decision, value)
    for step in postponed:
        if not decision.done:
            decision.advance(step, precise=True)
    if not decision.done and search.settings.V:
        from certgen.search.given_v import explain

        explain(search, search.settings.V)
    shrink_constant(search)
