"""The Zames–Falb engine and the refuters pass over a `Breakdown`, and over nothing else."""

from collections import Counter
from fractions import Fraction as F
from functools import partial

import pytest

from certgen.kernel.problem import Claim
from certgen.numeric.breakdown import Breakdown
from certgen.numeric.clock import Clock
from certgen.problem import load
from certgen.provers.zames_falb.attempt import attempt
from certgen.refuters.linear.refuter import LinearRefuter
from certgen.refuters.orbits.refuter import OrbitRefuter
from certgen.refuters.protocol import Interval
from tests.support.examples import EXAMPLE_6, PROOFS
from tests.support.extremes import extreme_question

STABLE, INTERVAL = Claim("exponential"), Interval(F(1, 10**6))


def prove(problem, claim):
    candidate = attempt(problem, claim, 2, Clock(), precise=True)
    return candidate and candidate.certify()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "first", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(100, 1000, 100))]
)
def test_extreme_problems_raise_only_breakdowns_and_are_never_decided_both_ways(first):
    tally = Counter()

    def outcome(name, engine):
        try:
            found = engine()
        except Breakdown:
            tally["breakdown"] += 1
            return None
        tally[name] += bool(found)
        return found

    for seed in range(first, first + 100):
        problem, claim = extreme_question(seed)
        proof = outcome("proved", partial(prove, problem, claim))
        for refuter in (LinearRefuter(), OrbitRefuter(thorough=False)):
            against = outcome("refuted", partial(refuter.refute, problem, claim, Clock()))
            assert not (proof and against), seed
            outcome("far end", partial(refuter.far_end, problem, claim.kind, INTERVAL, Clock()))
    assert tally["proved"] and min(tally["refuted"], tally["far end"]) > tally["breakdown"]


def prove_example(upper="0.9", claim=STABLE):
    return prove(load(EXAMPLE_6, {"slope": f"0:{upper}"}), claim)


def far_end(refuter, problem, kind, **flags):
    return refuter.far_end(load(problem, flags), kind, INTERVAL, Clock())


def long_orbits(**flags):
    return far_end(OrbitRefuter(thorough=True), EXAMPLE_6, "exponential", **flags)


# For each place that catches a breakdown: a function called inside it, and a way to get there.
GUARDED = {
    "provers.zames_falb.attempt.find_lyapunov_function": prove_example,
    "provers.zames_falb.attempt.submit": prove_example,
    "provers.zames_falb.attempt.ExactCondition.for_stability": partial(
        prove_example, "0.9114583333333"
    ),
    "provers.zames_falb.multiplier_lp.optimum": prove_example,
    "provers.zames_falb.multiplier_lp.LPInDoubles.best": partial(
        prove_example, "0.5", Claim("gain", F(7))
    ),
    "numeric.arrays.np.linalg.cholesky": prove_example,
    "numeric.solvers.games.optimum": partial(long_orbits, slope="0:1"),
    "refuters.orbits.switching.SlowSwitching.settled": partial(
        far_end, OrbitRefuter(thorough=True), "0.001z/(z - 0.99)^2", "exponential", sector="0:1"
    ),
    "refuters.linear.poles.poles_in_doubles": partial(
        far_end, LinearRefuter(), PROOFS / "recurrent-network.toml", "rate"
    ),
    "refuters.linear.rounding.stationary_covariance": partial(
        far_end, LinearRefuter(), EXAMPLE_6, "h2", slope="0:0.5"
    ),
    "refuters.linear.rounding.submit": partial(
        far_end, LinearRefuter(), EXAMPLE_6, "h2", slope="0:0.5"
    ),
}


@pytest.mark.parametrize("target", GUARDED)
def test_a_planted_division_by_zero_is_not_swallowed(target, monkeypatch):
    monkeypatch.setattr(f"certgen.{target}", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        GUARDED[target]()


def test_after_a_breakdown_in_doubles_the_multiplier_is_found_in_multiprecision(monkeypatch):
    def failing(_):
        raise Breakdown("planted")

    monkeypatch.setattr("certgen.provers.zames_falb.multiplier_lp.optimum", failing)
    checked = prove_example()
    assert checked.claim == STABLE
    with pytest.raises(Breakdown, match="planted"):
        attempt(checked.problem, STABLE, 2, Clock())
