"""Each rounding of a counterexample on its own, from a member or a cycle that is given by hand."""

from fractions import Fraction as F

import pytest

from certgen.kernel.problem import Claim, supply_matrix
from certgen.numeric.clock import Clock
from certgen.problem import load
from certgen.refuters.families import DiagonalGains
from certgen.refuters.linear.rounding import round_pole, round_sinusoid, round_variance, shorten
from certgen.refuters.linear.supply import SupplyExcess
from certgen.refuters.linear.variance import variance
from certgen.refuters.loops import OpenLoop
from certgen.refuters.orbits.rounding import round_orbit
from certgen.refuters.orbits.shifted_loop import shifted_loop
from certgen.refuters.orbits.sinusoids import sinusoids
from certgen.refuters.upper_slopes import slopes_to_state
from tests.support.examples import EXAMPLE_6

TINY = F(1, 10**25)


def closed(text, gain, slope="0:3"):
    return OpenLoop(DiagonalGains(load(text, {"slope": slope}))).close((F(gain),))


def denied(kind, value=None):
    return Claim(kind, value, holds=False)


def test_a_gain_loses_the_digits_that_it_can_spare():
    loop = closed("1/z", "1.23456789")
    assert shorten(loop, lambda other: other.gains[0] > F("1.234"), Clock()).gains == (F("1.235"),)
    assert shorten(loop, lambda other: False, Clock()) is loop


def test_a_gain_stays_at_its_bound_and_within_it():
    for gain, wanted in (("1.987", "1.987"), ("1.9", "1.987"), ("1.4", "1")):
        assert shorten(closed("1/z", gain, "0:1.987"), bool, Clock()).gains == (F(wanted),)


def test_the_growth_of_a_pole_is_short_and_past_the_claim():
    """The pole is −k."""
    found = round_pole(denied("rate", F("0.61")), closed("1/z", "0.61803398"), Clock())
    assert [F(k) for k in found.proof["gains"]] == [F("0.62")]
    assert F("0.61") < F(found.proof["growth"]) <= F("0.62")


def test_a_pole_on_the_edge_refutes_decay_but_not_boundedness():
    assert F(round_pole(denied("exponential"), closed("1/z", 1), Clock()).proof["growth"]) == 1
    assert round_pole(denied("lyapunov"), closed("1/z", 1), Clock()) is None
    assert round_pole(denied("lyapunov"), closed("1/z", 1 + TINY), Clock())


@pytest.mark.parametrize(
    ("text", "gain"),
    [("1/(z + 0.5)", F(2)), ("1/(z^2 + 0.75)", F(4)), ("s/(s^2 + 0.1s + 2)", F(10))],
    ids=["at z = -1", "at z = i", "at an irrational frequency"],
)
def test_a_sinusoid_refutes_every_bound_below_the_gain(text, gain):
    loop = closed(text, 0)
    supply = supply_matrix(loop.open_loop.problem.performance, Claim("gain", F(0)))
    excess = SupplyExcess(loop, supply)
    peak = excess.peak(TINY / 100, Clock())
    coarse, fine, none = (
        round_sinusoid(denied("gain", bound), excess, peak, Clock())
        for bound in (gain / 2, gain - TINY, gain + TINY)
    )
    assert max(map(len, coarse.proof["point"])) <= 4
    assert fine.claim.value == gain - TINY and none is None


@pytest.mark.parametrize(("text", "norm"), [("1/(z - 0.6)", F(5, 4)), ("1/(s + 2)", F(1, 2))])
def test_a_covariance_refutes_every_bound_below_the_h2_norm(text, norm):
    loop = closed(text, 0)
    assert variance(loop, Clock()) == norm**2
    coarse, fine, none = (
        round_variance(denied("h2", bound), loop, norm**2, Clock())
        for bound in (norm / 2, norm - TINY, norm)
    )
    assert len(coarse.proof["X"][0][0]) <= 4
    assert fine.claim.value == norm - TINY and none is None


def test_an_orbit_is_exact_at_its_threshold_and_short_far_above():
    def orbit(upper):
        problem = load(EXAMPLE_6, {"slope": f"0:{upper}"})
        loop = shifted_loop(problem)
        (cycle,) = sinusoids(loop, 3, Clock())
        assert cycle.threshold(100, Clock()) == F(175, 192)
        return round_orbit(problem, denied("exponential"), loop, cycle, Clock())

    assert len(orbit(F(175, 192)).proof["outputs"]) == 3
    assert orbit(F(175, 192) - TINY) is None
    assert max(len(x) for x in orbit(1).proof["state"]) <= 3


def test_which_upper_slope_is_stated():
    tol, long = F(1, 1000), F(2**0.5)
    assert slopes_to_state(F(175, 192), F(0), tol, None)[0] == F(175, 192)
    (above,) = slopes_to_state(long, F(0), tol, None)
    assert long < above <= long * (1 + tol / 4) and (above * 10**4).denominator == 1
    assert slopes_to_state(long, F(0), tol, long + TINY) == [long + TINY]
