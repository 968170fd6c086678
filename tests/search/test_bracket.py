"""The bracket alone, against a prover that knows its threshold and solves nothing."""

from dataclasses import dataclass, field, replace
from fractions import Fraction as F
from types import SimpleNamespace

import pytest

from certgen.kernel.problem import Claim
from certgen.numeric.breakdown import Breakdown
from certgen.numeric.clock import Clock, TimeUp
from certgen.problem import load
from certgen.provers.protocol import Finding, Outcome
from certgen.search.bracket import Bracket
from certgen.search.quantity import Quantity
from certgen.search.settings import Settings
from certgen.search.state import Search, value_of
from certgen.search.steps import Step
from tests.support.examples import EXAMPLE_6

TOL = F(1, 10**6)


@dataclass
class Fake:
    """Feasible short of `threshold`, and it rounds short of `rounds`. Its slack is the distance."""

    threshold: F
    sense: int = 1
    rounds: F | None = None
    with_slack: bool = False
    failure: Outcome = Outcome.INFEASIBLE
    tried: list = field(default_factory=list)
    rounded: list = field(default_factory=list)
    name = "fake"
    lift = 0

    def attempt(self, problem, claim, clock):
        self.tried.append(value := value_of(problem, claim))
        distance = self.sense * (self.threshold - value)
        if distance <= 0:
            return Finding(self.failure)

        def certify():
            self.rounded.append(value)
            if self.rounds is not None and self.sense * (self.rounds - value) <= 0:
                return None
            return SimpleNamespace(problem=problem, claim=claim)

        return Finding(Outcome.FEASIBLE, certify, float(distance) if self.with_slack else None)


class Plain(Search):
    def keep(self, proof):
        """A fake proof of a rate has no V, from which its constant would be found."""
        self.proof = proof or self.proof
        return proof is not None


def bracket(end, kind="exponential", tol=TOL, refuted=True, slope=(0, 1)):
    problem = load(EXAMPLE_6, {"slope": slope})
    search = Plain(problem, Claim(kind), Settings(tol=tol), Clock())
    made = Bracket(search, Quantity(problem, kind), F(end), tol)
    made.refuted = refuted
    return made


def proved_by(made, *steps):
    for step in steps:
        made.advance(step if isinstance(step, Step) else Step(step))
    made.settle()
    return made.search.proof and made.quantity.of(made.search.proof)


@pytest.mark.parametrize("with_slack", [False, True])
@pytest.mark.parametrize(
    ("kind", "threshold", "end"),
    [
        ("exponential", F(2, 3), 1),
        ("exponential", F(1, 7000), 10**7),
        ("exponential", F(10**7, 3), 10**7),
        ("rate", F(9, 11), F(1, 2)),
        ("gain", F(100, 3), 2),
        ("gain", F(10**8, 7), F(1, 1000)),
    ],
)
def test_it_ends_within_the_tolerance_and_rounds_once(kind, threshold, end, with_slack):
    made = bracket(end, kind)
    fake = Fake(threshold, made.quantity.sense, with_slack=with_slack)
    value = proved_by(made, fake)
    assert 0 < fake.sense * (threshold - value) <= TOL * threshold
    assert fake.rounded == [value] and not made.closed
    assert len(set(fake.tried)) == len(fake.tried) < 45
    assert not any(made.quantity.is_stronger(each, end) for each in fake.tried)
    assert all(10**20 % each.denominator == 0 for each in fake.tried)


def test_an_upper_slope_may_be_negative():
    value = proved_by(bracket(1, slope=(-2, 1)), Fake(F(-1, 3)))
    assert F(-1, 3) * (1 + TOL) <= value < F(-1, 3)


def test_a_tight_counterexample_costs_one_attempt():
    made, fake = bracket(F(175, 192)), Fake(F(175, 192))
    assert (proved_by(made, fake), made.closed) == (*fake.tried, True)


def test_a_cap_that_holds_is_proved_itself():
    assert proved_by(bracket(50, refuted=False), Fake(F(51))) == 50


def test_slacks_save_attempts():
    blind, guided = Fake(F(2, 3)), Fake(F(2, 3), with_slack=True)
    assert proved_by(bracket(1), blind) and proved_by(bracket(1), guided)
    assert len(guided.tried) < 0.6 * len(blind.tried)


@pytest.mark.parametrize("error", [F(0), F(1, 10**4), F(1, 2), F(-1, 10)])
def test_a_wrong_prediction_costs_only_attempts(error):
    value = proved_by(bracket(2), Step(Fake(F(2, 3)), predicted=F(2, 3) * (1 + error)))
    assert F(2, 3) * (1 - 2 * TOL) <= value < F(2, 3)


def test_a_weaker_step_is_dropped_at_once_and_a_stronger_one_takes_over():
    first, weaker, stronger = Fake(F(1, 3)), Fake(F(1, 7)), Fake(F(2, 3))
    made = bracket(1)
    assert proved_by(made, first, weaker, stronger) == pytest.approx(2 / 3, rel=1e-6)
    assert (len(weaker.tried), first.rounded, made.best.step.prover) == (2, [], stronger)


@pytest.mark.parametrize("failure", [Outcome.INFEASIBLE, Outcome.BREAKDOWN, Outcome.TOO_LARGE])
def test_a_prover_that_never_succeeds_leaves_nothing_but_its_outcome(failure):
    made = bracket(1)
    assert proved_by(made, Fake(F(0), failure=failure)) is None
    assert {each.outcome for each in made.search.trace.attempts} == {failure.value}
    assert (failure in made.search.failures) == (failure is not Outcome.INFEASIBLE)


def test_it_steps_back_from_a_point_that_will_not_round():
    made, rounds = bracket(1), F(2, 3) - F(1, 10**4)
    assert F(2, 3) - F(1, 10**3) < proved_by(made, Fake(F(2, 3), rounds=rounds)) < rounds
    assert made.rounding_failed


def test_a_point_that_never_rounds_does_not_replace_a_proof():
    made = bracket(1)
    kept = proved_by(made, Fake(F(1, 3)))
    assert proved_by(made, Fake(F(2, 3), rounds=F(0))) == kept == made.best.value


def test_a_breakdown_in_rounding_is_no_proof():
    def certify():
        raise Breakdown("singular")

    made, fake = bracket(1), Fake(F(2, 3))
    fake.attempt = lambda *_: Finding(Outcome.FEASIBLE, certify)
    assert (proved_by(made, fake), made.best) == (None, None)
    assert made.search.failures == {Outcome.BREAKDOWN: "singular"}


def test_multiprecision_goes_on_where_doubles_ended():
    tol, doubles, precise = F(1, 10**30), Fake(F(2, 3) - F(1, 10**9)), Fake(F(2, 3))
    made, step = bracket(1, tol=tol), Step(doubles, precise)
    made.advance(step)
    assert not precise.tried
    made.advance(step, precise=True)
    assert 0 < F(2, 3) - proved_by(made) <= tol


def test_after_a_time_out_the_best_point_can_still_be_settled():
    made, fake = bracket(1), Fake(F(2, 3))

    def five_attempts(problem, claim, clock):
        clock.reset(60 * (len(fake.tried) < 4))
        return fake.attempt(problem, claim, clock)

    slow = replace(fake)
    slow.attempt = five_attempts
    with pytest.raises(TimeUp):
        made.advance(Step(slow))
    made.search.clock.reset(60)
    assert proved_by(made) == max(each for each in fake.tried if each < F(2, 3))
