"""The best margin, rate or norm: a bracket whose two ends are both checked."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property, partial

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim, Problem
from certgen.numeric.decimals import TEN, exponent, simplest_fraction
from certgen.numeric.gramian import natural_frequency, plant_size
from certgen.numeric.multiprecision import exact_matrix, to_fraction
from certgen.problem.certificates import with_upper
from certgen.refuters.protocol import Interval, Refuter
from certgen.search import policy, schedule
from certgen.search.algebraic import algebraic_name
from certgen.search.bracket import Bracket, Point
from certgen.search.constants import shrink_constant
from certgen.search.obstacles import (
    first_counterexample,
    ill_posed,
    never_decays,
    point_to_lyapunov,
    resonates,
)
from certgen.search.quantity import Quantity
from certgen.search.state import Limit, Search
from certgen.search.steps import Step, Steps
from certgen.symbolic.claims import claim_type
from certgen.symbolic.classes import classes_of

_STABLE = Claim("exponential")  # without this there is no rate, and no norm


def _cap(search: Search, quantity: Quantity) -> Fraction:
    """The strongest value that is attempted where nothing has been refuted."""
    plant = quantity.problem.plant
    if quantity.is_margin:
        if search.settings.cap is not None:
            return search.settings.cap
        size = search.prepare("sizing the plant", lambda: plant_size(plant)) or 1
        unit = max(1 / Fraction(size), abs(quantity.lower_slope))
        return TEN ** (policy.MARGIN_CAP_DIGITS + exponent(unit))
    if quantity.is_rate and plant.continuous:
        frequency = to_fraction(natural_frequency(exact_matrix(plant.A)))
        return TEN ** (policy.CONTINUOUS_RATE_CAP_DIGITS + exponent(frequency))
    return policy.DISCRETE_RATE_CAP if quantity.is_rate else policy.BOUND_CAP


class Optimisation(Bracket):
    """The `Goal` of a bracket. It is reached when the two ends meet, or at the value `enough`."""

    given = False

    def __init__(self, search: Search, quantity: Quantity, enough: Fraction | None = None) -> None:
        tol = min(search.settings.tol, policy.COARSEST_TOL)
        super().__init__(search, quantity, _cap(search, quantity), tol)
        self.enough = enough
        self.over = False  # nothing can be proved, or everything has been
        self._refuter: Refuter | None = None  # the quick one that gave the refuted end
        self._tried_exact_end = False
        self._stalls = 0
        self._before_this_lift: Fraction | None = None

    @property
    def target(self) -> tuple[Problem, Claim]:
        return self.quantity.at(self.end)

    @property
    def has_enough(self) -> bool:
        if self.best is None or self.enough is None:
            return False
        return not self.quantity.is_stronger(self.enough, self.best.value)

    @property
    def done(self) -> bool:
        return self.over or self.closed or self.has_enough

    @property
    def leader(self) -> Step | None:
        return self.best.step if self.best else None

    @property
    def doubtful(self) -> Step | None:
        if self.best is None or self.tol < policy.DOUBLES_TOL:
            return self.leader
        step = self.best.step
        # It has been narrowed to the full tolerance, and would only repeat its last attempts.
        spent = step.sharpest(self.search) is step.prover and not (step.heavy or step.rough)
        return None if spent or (self.best.slack or 0) > policy.VISIBLE_SLACK else step

    def advance(self, step: Step, precise: bool = False) -> None:
        predicted, enough = step.predicted, self.enough
        if (
            predicted is None
            or enough is None
            or predicted >= enough - abs(enough) * policy.PREDICTED_SHORT
        ):
            super().advance(step, precise)

    def stalled(self) -> bool:
        quantity, before = self.quantity, self._before_this_lift
        after = self._before_this_lift = self.best.value if self.best else None
        if before is None or after is None:
            return False
        idle = quantity.strength(after) < quantity.strength(before) * (1 + policy.STALLED_GAIN)
        self._stalls = self._stalls + 1 if idle else 0
        plateaus = self.refuted and quantity.is_margin and len(quantity.problem.bounds) == 1
        return self._stalls >= (policy.MOST_PLATEAU_STALLS if plateaus else policy.MOST_STALLS)

    # The refuted end.

    @property
    def _needs_stability(self) -> bool:
        """Whether an unstable member refutes every rate or bound."""
        return not self.quantity.is_margin and claim_type(self.quantity.kind).bounds_state

    def _far_end(
        self, refuters: Sequence[Refuter], tol: Fraction, cap: Fraction, keep: bool
    ) -> Fraction | None:
        """The weakest value that any of them refutes. With `keep`, that is the counterexample."""
        quantity, end = self.quantity, None
        for refuter in refuters:
            limit = cap if quantity.is_margin else None
            interval = Interval(
                tol, refuted=end, cap=limit, stable=quantity.is_rate and self._needs_stability
            )
            found = self.search.far_end(refuter, interval)
            if found and keep and never_decays(found):
                self.search.counterexample = found
                self.over = self.search.void = True
                return None
            if found and keep and resonates(self.search, found):
                self.search.counterexample, self.over = found, True
                return None
            value = quantity.of(found) if found else None
            if value is not None and (end is None or quantity.is_stronger(end, value)):
                end = value
                if keep:
                    self.search.counterexample, self._refuter = found, refuter
        return end

    def refute(self, refuters: Sequence[Refuter]) -> None:
        search, quantity, problem = self.search, self.quantity, self.quantity.problem
        if self._needs_stability:
            search.counterexample = first_counterexample(search, refuters, problem, _STABLE)
            self.over = search.void = search.counterexample is not None
            if search.counterexample:
                point_to_lyapunov(search, refuters, search.counterexample)
        end = None if self.over else self._far_end(refuters, self.tol, self.end, keep=True)
        if self.over:
            return
        # For a ρ near 1, the tolerance has to be a small part of 1 − ρ.
        while end and quantity.is_rate and quantity.sense < 0:
            if self.tol <= (1 - end) * policy.COARSEST_TOL:
                break
            self.tol = (1 - end) * policy.COARSEST_TOL / 2
            end = self._far_end(refuters, self.tol, self.end, keep=True) or end
        if quantity.is_margin and search.counterexample and end == quantity.lower_slope:
            self.over = True
            self._explain_no_margin(refuters, search.counterexample)
        elif ill_posed(
            search, quantity.at(quantity.lower_slope)[0] if quantity.is_margin else problem
        ):
            self.over = True
        elif end is None or (quantity.is_rate and quantity.is_stronger(end, self.end)):
            self.over = self._prove_without_bound()
        else:
            self.end, self.refuted = end, True

    def _explain_no_margin(self, refuters: Sequence[Refuter], found: Checked) -> None:
        key = classes_of(found.problem)[0].kind
        self.search.note(
            "The loop is not stable at the lower bound, so it has no margin. If a larger "
            f"gain A stabilises it, start there: --{key} A:inf."
        )
        point_to_lyapunov(self.search, refuters, found)

    def look_harder(self, refuter: Refuter) -> None:
        """With a given lift the question is what that lift proves, so a gap is to be expected."""
        search, quantity = self.search, self.quantity
        if search.settings.lift is not None:
            return
        if not quantity.is_margin:
            unproved = self._needs_stability and not self.best
            if unproved and (found := search.refute(refuter, quantity.problem, _STABLE)):
                search.counterexample = found
                self.over = search.void = True
            return
        if self.best is None:
            return
        refuted = self.end if self.refuted else None
        found = search.far_end(refuter, Interval(self.tol, self.best.value, refuted, self.end))
        end = quantity.of(found) if found else None
        if end is not None and end < self.end:
            search.counterexample, self.end, self.refuted = found, end, True
            if not self.best.step.heavy and not self.closed:
                self.advance(self.best.step)

    # Proofs at the very end.

    def _last_sdp(self, most_unknowns: int) -> Callable[[], Step] | None:
        """The SDP that matches the best proof, or lift 0 before there is one, if it is small.

        It is made on demand, since importing its engine takes longer than a search without an SDP.
        """
        search, step = self.search, self.leader
        if search.settings.method == "lp":
            return None
        if step and step.ansatz:
            return (lambda: step) if step.unknowns <= most_unknowns else None
        if search.proof is None and search.settings.lift:
            return None
        lift = int(search.proof.proof["lift"]) if search.proof else 0
        steps = Steps(search, *self.target)
        return partial(steps.sdp, lift) if steps.unknowns(lift) <= most_unknowns else None

    def _prove_without_bound(self) -> bool:
        """Where nothing limits a margin, try the class with no upper bound."""
        search, quantity = self.search, self.quantity
        if not quantity.is_margin or search.settings.cap is not None or self.enough is not None:
            return False
        ranges = all(each.margin_varies == "range" for each in classes_of(quantity.problem))
        if not ranges or quantity.problem.equations:  # a method's gradient needs an upper slope
            return False
        if (sdp := self._last_sdp(policy.UNBOUNDED_UNKNOWNS)) is None:
            return False
        step, problem, claim = sdp(), with_upper(quantity.problem, None), Claim(quantity.kind)
        if search.keep(search.prove(step.prover, problem, claim)):
            return True
        if step.on_face is None or step.on_face is step.prover:
            return False
        quick = step.unknowns <= policy.UNBOUNDED_FACE_UNKNOWNS
        return quick and search.keep(search.prove(step.on_face, problem, claim))

    @cached_property
    def _sharp_end(self) -> Fraction | None:
        """The refuted end to many more digits, if a quick refuter gave it."""
        refuters = [self._refuter] if self._refuter else []
        return self._far_end(refuters, policy.EXACT_END_TOL, self.end, keep=False)

    def name_the_end(self) -> None:
        """Note what the value seems to be, if that is simple and is neither of the two ends."""
        sense, leader = self.quantity.sense, self.leader
        if self.best is None or leader is None:
            return
        proved, subject = self.best.value, "The exact value"
        if self.closed and self.refuted:
            if self.end.denominator < policy.NAMED_DENOMINATOR:  # it needs no other name
                return
            ends, sharp = (proved, self.end), self._sharp_end
            if sharp and min(ends) <= sharp <= max(ends):
                ends = sharp - sense * abs(sharp) * policy.EXACT_END_TOL, sharp
        elif leader.ansatz and not self.closed and not leader.heavy:
            ends, subject = (
                (proved, proved + sense * abs(proved) * self.tol),
                "The best that this lift proves",
            )
        else:
            return
        name = algebraic_name(*ends)
        if name and name not in (str(proved), str(self.end)):
            self.search.note(f"{subject} seems to be {name}. That is a guess, and is not proved.")

    def _prove_exact_end(self) -> None:
        """If the bracket has closed on a short fraction, try that fraction, on the boundary."""
        tried, self._tried_exact_end = self._tried_exact_end, True
        quantity, fine = self.quantity, policy.EXACT_END_TOL
        asks = claim_type(quantity.kind)
        # Exponential stability fails at its very threshold, and a proof of H2 needs slack.
        if asks.stochastic or (quantity.is_margin and asks.strict):
            return
        sdp = self._last_sdp(policy.EXACT_END_UNKNOWNS)
        if tried or sdp is None or self.best is None or not (end := self._sharp_end):
            return
        value = simplest_fraction(end, end - quantity.sense * abs(end) * fine)
        short = abs(value.numerator) * value.denominator < policy.SHORT_FRACTION
        prover = sdp().on_face if short and quantity.is_stronger(value, self.best.value) else None
        if prover and self.search.keep(proof := self.search.prove(prover, *quantity.at(value))):
            self.best = self._proved = Point(value, self.best.step, lambda: proof, None)

    def settle(self) -> None:
        """The exact end comes first, since its proof would replace that of the best point."""
        by_sdp = self.leader and self.leader.ansatz
        if by_sdp and self.closed and self.enough is None:
            self._prove_exact_end()
        super().settle()

    def finish(self) -> None:
        """Check the best point. If the bracket has closed, try for its very end."""
        self.settle()
        if not self.closed:
            return
        if self.refuted:
            self._prove_exact_end()
        elif not self._prove_without_bound():
            self.search.limit = Limit.CAP


def optimise(search: Search) -> None:
    """Walk the schedule until the bracket on the search's kind of claim closes."""
    goal = Optimisation(search, Quantity(search.problem, search.claim.kind))
    search.wind_up = partial(Bracket.settle, goal)  # there is no time for an exact end
    schedule.walk(search, goal)
    goal.finish()
    goal.name_the_end()
    if goal.leader and goal.leader.ansatz:  # the path without an SDP stays without one
        shrink_constant(search)
