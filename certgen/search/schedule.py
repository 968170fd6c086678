"""The order of escalation: the one schedule, for deciding a claim and for narrowing a bracket.

1. Quick counterexamples: linear members, then short orbits.
2. If a linear member is only marginally stable, facial reduction at small lifts, and nothing else.
3. Zames–Falb multipliers by a linear program, where that applies.
4. Otherwise, or if that had trouble, the SDP at growing lifts, after a glance at the far end.
5. Multiprecision, where doubles may have been the limit.
6. Long orbits.
7. Ordered multipliers.

It ends as soon as the goal is reached.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from typing import Protocol

from certgen.kernel.problem import Claim, Problem
from certgen.provers.protocol import Outcome
from certgen.refuters.linear.refuter import LinearRefuter
from certgen.refuters.matrices.refuter import MatrixRefuter, MeasureRefuter
from certgen.refuters.orbits.refuter import OrbitRefuter
from certgen.refuters.protocol import Refuter
from certgen.search import policy
from certgen.search.state import Limit, Search
from certgen.search.steps import Step, Steps
from certgen.symbolic.claims import claim_type

QUICK_REFUTERS: tuple[Refuter, ...] = (
    LinearRefuter(),
    MatrixRefuter(),
    MeasureRefuter(),
    OrbitRefuter(thorough=False),
)
THOROUGH_REFUTER: Refuter = OrbitRefuter(thorough=True)


class Goal(Protocol):
    """What the schedule is walked for: one claim, or the strongest of a family of claims."""

    # The user gave the value, and so it may well be the threshold itself, or within a hair of it.
    given: bool
    rounding_failed: bool
    tol: Fraction

    @property
    def target(self) -> tuple[Problem, Claim]:
        """The strongest claim that is still wanted."""

    @property
    def done(self) -> bool:
        """Whether nothing is left to prove."""

    @property
    def leader(self) -> Step | None:
        """The step that has come furthest, if any has had a solution."""

    @property
    def doubtful(self) -> Step | None:
        """A step that doubles may have held back."""

    def refute(self, refuters: Sequence[Refuter]) -> None:
        """Look for counterexamples, before any proof."""

    def look_harder(self, refuter: Refuter) -> None:
        """Look for a counterexample in what proofs have left open."""

    def glance(self, step: Step) -> None:
        """Try the step on the strongest claim that is wanted, and on no other."""

    def advance(self, step: Step, precise: bool = False) -> None:
        """Take the step as far as it goes, in doubles or in multiprecision."""

    def settle(self) -> None:
        """Round and check the best solution."""

    def stalled(self) -> bool:
        """Asked after each lift: whether longer ones have stopped paying."""


def walk(search: Search, goal: Goal) -> None:
    """Try every method in turn, the cheapest first, until the goal is reached."""
    goal.refute(QUICK_REFUTERS)
    if not goal.done:
        _Walk(search, goal).run()


class _Walk:
    def __init__(self, search: Search, goal: Goal) -> None:
        self.search, self.goal = search, goal
        self.problem, self.claim = goal.target
        self.kind = claim_type(self.claim.kind)
        self.steps = Steps(search, self.problem, self.claim)
        self.small: list[Step] = []  # the first SDP of each small lift that has been tried
        # Nothing then weighs on φ², or V may stay constant: often no point has any slack.
        # A prox bounds its own φ, and a claim that is `on_face` has provers that see to it.
        self.unbounded = (
            any(b is None for _, b in self.problem.bounds) and not self.problem.equations
        )
        self.often_on_face = (self.unbounded or not self.kind.decays) and not self.kind.on_face

    def run(self) -> None:
        goal = self.goal
        if self._marginal():
            self._advance(step.by_facial_reduction() for step in self._small_sdps())
            self.search.limit = Limit.BOUNDARY
            return
        zames_falb = self.steps.zames_falb()
        self._advance(zames_falb, precise=goal.given)
        goal.settle()
        if zames_falb:
            self.search.limit = Limit.LAGS
        if not goal.done and (not zames_falb or goal.leader is None or goal.rounding_failed):
            trouble = goal.rounding_failed or Outcome.BREAKDOWN in self.search.failures
            self._grow(only_a_guard=bool(zames_falb) and not trouble)
            goal.settle()
        # Many digits take long, so they come last if there is a proof to fall back on.
        digits_last = goal.tol < policy.DOUBLES_TOL and goal.leader is not None
        if not digits_last:
            self._refine()
            goal.settle()
        if not goal.done:
            goal.look_harder(THOROUGH_REFUTER)
        if not goal.done:
            self._advance(self.steps.ordered())
        if digits_last or goal.given:
            self._refine()

    def _advance(self, steps: Iterable[Step | None], precise: bool = False) -> None:
        if self.goal.done:
            return
        for step in filter(None, steps):
            self.goal.advance(step, precise)
            if self.goal.done:
                return

    def _marginal(self) -> bool:
        """Whether V must stay constant on some trajectory, so that no LMI can have any slack.

        That is so if the claim allows a pole on the boundary, and the lowest slopes have one.
        """
        if self.kind.decays or not self.kind.bounds_state:
            return False
        lower = max(a for a, _ in self.problem.bounds)
        blocks = tuple(
            replace(
                block,
                bounds=tuple((a, lower if b is None else min(b, lower)) for a, b in block.bounds),
            )
            for block in self.problem.blocks
        )
        lowest = replace(self.problem, blocks=blocks)
        return bool(self.search.refute(QUICK_REFUTERS[0], lowest, Claim("exponential")))

    def _small_sdps(self) -> Iterable[Step]:
        firsts = (step for group in self.steps.sdps() for step in group[:1])
        return self.small or islice(firsts, policy.SMALL_LIFTS)

    def _grow(self, only_a_guard: bool) -> None:
        """The SDP at growing lifts, until they stop paying or become too large."""
        goal, varying = self.goal, not self.goal.given and self.kind.value_key is None
        count = 0
        self._glance()
        if goal.done:
            return
        for count, group in enumerate(self.steps.sdps(lambda: goal.leader, varying), start=1):
            self._advance(group)
            if count <= policy.SMALL_LIFTS and group:
                self.small.append(group[0])
                if self.often_on_face and (goal.leader is None or (self.unbounded and count == 1)):
                    self._advance([group[0].by_facial_reduction()])
            if count == policy.SMALL_LIFTS:
                self._near_the_threshold()
            if goal.done or (only_a_guard and count == policy.GUARD_LIFTS and not goal.leader):
                return
            if goal.stalled():
                self.search.limit = Limit.STALLED
                return
        if count < policy.SMALL_LIFTS:
            self._near_the_threshold()
        if count and not only_a_guard:
            self.search.limit = Limit.SIZE

    def _glance(self) -> None:
        """The first delay often closes a bracket, and narrowing lift 0 would then be wasted."""
        if self.problem.plant.continuous or self.often_on_face:
            return
        for group in islice(self.steps.sdps(), policy.ALWAYS_TRIED_LIFT + 1):
            if not self.goal.done:
                self.goal.glance(group[0])

    def _near_the_threshold(self) -> None:
        """Before the long lifts, allow for a given value that is just true, or just false."""
        if not self.goal.given:
            return
        for step in self.small:
            self._sharpen(step)
        if not self.goal.done:
            self.goal.look_harder(THOROUGH_REFUTER)

    def _sharpen(self, step: Step) -> None:
        """The step in multiprecision and, for a rate or a bound that was given, on the boundary."""
        if step.unknowns <= policy.MULTIPRECISION_UNKNOWNS:
            self._advance([step], precise=True)
        if self.goal.given and self.kind.value_key:
            self._advance([step.by_facial_reduction()])

    def _refine(self) -> None:
        """Go on in multiprecision, where doubles may have been the limit."""
        goal = self.goal
        if not goal.done and (step := goal.doubtful):
            self._sharpen(step)
        # For many digits of a gain, the Zames–Falb path's scaling can be the limit as well.
        many_digits = goal.tol < policy.DOUBLES_TOL and self.claim.disturbed
        if not goal.done and (goal.leader is None or (many_digits and not self.kind.stochastic)):
            for step in self._small_sdps():
                self._sharpen(step)
