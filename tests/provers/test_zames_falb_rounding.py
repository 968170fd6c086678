"""The two roundings of the Zames–Falb engine, each from a multiplier that is given by hand."""

import random
from dataclasses import replace
from fractions import Fraction as F

import numpy as np
import pytest

from certgen.kernel.problem import Claim
from certgen.numeric.breakdown import Breakdown
from certgen.numeric.clock import Clock
from certgen.numeric.multiprecision import precision
from certgen.problem import load
from certgen.problem.certificates import certify
from certgen.provers.zames_falb.centred_loop import centred_loop
from certgen.provers.zames_falb.lyapunov import find_lyapunov_function
from certgen.provers.zames_falb.lyapunov_rounding import round_lyapunov_function
from certgen.provers.zames_falb.multiplier import ZamesFalbMultiplier
from certgen.provers.zames_falb.multiplier_lp import FeasibleMultiplier
from certgen.provers.zames_falb.multiplier_rounding import ROUNDING_KEEPS, round_multiplier
from tests.support.examples import EXAMPLE_6


class Ball:
    """Stands for the linear program: the slack falls with the distance from one multiplier."""

    def __init__(self, multiplier, slack):
        self.middle, self.slack = multiplier, slack

    def least_slack(self, other):
        moves = [c - other.taps.get(k, 0) for k, c in self.middle.taps.items()]
        return self.slack - float(sum(map(abs, [self.middle.centre - other.centre, *moves])))


def rounded(multiplier, slack, rate=F(1), scale=F(1)):
    found = FeasibleMultiplier(multiplier, slack)
    return round_multiplier(Ball(multiplier, slack), found, rate, scale, Clock())


@pytest.mark.parametrize(("slack", "weight"), [(0.1, "0.3"), (0.01, "0.33"), (1e-5, "0.33333")])
def test_the_weights_are_as_short_as_the_slack_allows(slack, weight):
    weights = rounded(ZamesFalbMultiplier(F(1), {-1: F(1, 3)}), slack)
    assert weights.labelled(1, F(1)) == {"pair(0,1)": F(weight), "sector(1)": 1 - F(weight)}


@pytest.mark.parametrize("seed", range(20))
def test_the_function_values_telescope_exactly_after_rounding(seed):
    """Both sums of the taps are as large as they may be, so rounding alone would break them."""
    rng = random.Random(seed)
    rate, scale = rng.choice([F(1), F("0.9"), F("0.3")]), rng.choice([F(1), F(1, 7000)])
    taps = {k: F(rng.uniform(-1, 1)) * rate ** abs(k) for k in rng.sample([1, 2, 4, -1, -3], 3)}
    centre = max(sum(abs(c) * rate ** (side * k) for k, c in taps.items()) for side in (1, -1))
    multiplier = ZamesFalbMultiplier(centre, taps)
    weights = rounded(multiplier, 1e-3, rate, scale)
    kept = Ball(multiplier, 1e-3).least_slack(weights.multiplier(rate, F(0)))
    assert kept >= 1e-3 * ROUNDING_KEEPS
    w, p = {k: abs(x) for k, x in weights.pairs.items()}, [None, *weights.values[::-1], 0]
    for k in range(1, len(p) - 1):
        assert rate**2 * p[k] - p[k + 1] + w.get(k, 0) - w.get(-k, 0) >= 0
    assert weights.present - p[1] - sum(x if k > 0 else -x for k, x in w.items()) >= 0


def test_a_multiplier_whose_slack_was_an_illusion_breaks_down():
    multiplier = ZamesFalbMultiplier(F(1), {1: F(1, 3)})
    with pytest.raises(Breakdown, match="loses its slack"):
        round_multiplier(
            Ball(multiplier, 0), FeasibleMultiplier(multiplier, 1), F(1), F(1), Clock()
        )


PROBLEM = load(EXAMPLE_6, {"slope": "0:0.3"})


def lyapunov_function(claim, epsilon, bits=None):
    loop = centred_loop(PROBLEM, claim, Clock())
    taps = {1: F("0.05"), -2: F("0.1")}
    weights = rounded(ZamesFalbMultiplier(F(1), taps), 1e-3, loop.rate)
    multiplier = weights.multiplier(loop.rate, F(0))
    return loop, weights, find_lyapunov_function(loop, multiplier, 3, epsilon, bits, Clock())


@pytest.mark.parametrize("claim", [Claim("exponential"), Claim("rate", F("0.9"))])
@pytest.mark.parametrize(("epsilon", "bits"), [(1e-3, None), (1e-9, None), (1e-30, 300)])
def test_the_rounded_function_is_accepted_and_no_longer_than_its_slack_needs(claim, epsilon, bits):
    with precision(bits or 64):
        proof = round_lyapunov_function(*lyapunov_function(claim, epsilon, bits), 3, Clock())
    assert certify(PROBLEM, claim, proof)
    assert max(x.denominator for row in proof["P"] for x in row) <= 1000 / epsilon


def test_a_function_that_does_not_decrease_breaks_down():
    loop, weights, V = lyapunov_function(Claim("exponential"), 1e-3)
    with precision(64), pytest.raises(Breakdown, match="loses its slack"):
        round_lyapunov_function(loop, weights, replace(V, P=V.P + np.eye(len(V.P))), 3, Clock())
