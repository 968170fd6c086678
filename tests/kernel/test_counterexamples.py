"""Counterexamples: poles, sinusoids, covariances and orbits."""

from fractions import Fraction

import pytest

from tests.support.kernel import (
    DROP,
    accept,
    bound,
    certificate,
    diag,
    edit,
    flow,
    performance,
    plant,
    rate,
    refuse,
    reject,
    zeros,
)

# With the gain k, x⁺ = (1/2 − k)·x, or ẋ = (−1 − k)·x.
POLE = certificate(
    plant(0.5), [0, 1.5], "exponential", {"method": "pole", "gains": [1.5], "growth": 1}
)
FLOW_POLE = edit(POLE, plant=flow(-1), slope=[-1, 5], gains=[-1], growth=0)
TWO = edit(POLE, plant=plant(diag(0.5, 0.5), diag(1, 1), diag(1, 1)), gains=[0, 1.5])
# I + D·diag(1, 2) = [0 2; 3 1] needs a change of rows. Then x⁺ = −(1/6 + 1)·x.
COUPLED = edit(
    POLE,
    plant=plant(0, [[1, 1]], [[1], [1]], [[-1, 1], [3, 0]]),
    slope=[0, 2],
    gains=[1, 2],
    growth="7/6",
)
# x⁺ = x/2 + w at the frequency 0, where the gain is 2.
SINUSOID = certificate(
    plant(0.5),
    [0, 1],
    bound("gain", 1.999),
    {"method": "sinusoid", "gains": [0], "point": [1, 0], "state": [[2, 0]], "input": [[1, 0]]},
    performance(),
)
# e = −(x + w)/2, so that ẋ = −3x/2 + w/2 and z = x/2 − w/2 + 2w. At s = 2i, |z|²/|w|² = 61/25.
FLOW_SINUSOID = edit(
    SINUSOID,
    plant=flow(-1, D=1),
    performance=performance(Dvw=1, Dze=1, Dzw=2),
    gains=[1],
    point=[0, 2],
    state=[[1, 0]],
    input=[[3, 4]],
    bound=1.562,
)
# x⁺ = 3x/5 + w has the variance 25/16.
VARIANCE = certificate(
    plant(0.6),
    [0, 1],
    bound("h2", 1.249),
    {"method": "variance", "gains": [0], "X": [["25/16"]]},
    performance(),
)
FLOW_VARIANCE = edit(VARIANCE, plant=flow(-1), gains=[1], X=[[0.25]], bound=0.499)
# x⁺ = −φ(x) swaps 1 and −2.
ORBIT = certificate(
    plant(0),
    [0, 2],
    "exponential",
    {"method": "orbit", "graph": [[-2, -1], [0, 0], [1, 2]], "state": [1], "outputs": [1, -2]},
)
ODD = edit(ORBIT, nonlinearity__odd=True, graph=[[-1, -1], [0, 0], [1, 1]], outputs=[1, -1])
# In the sector [1/4, 2], but with a falling piece.
FALLING = edit(ORBIT, nonlinearity={"sector": [0.25, 2]}, graph=[[-2, -1], [0, 0], [1, 2], [2, 1]])
DISTURBED = {"problem__performance": performance(supply=diag(1, -1))}

ACCEPTED = {
    "pole": POLE,
    "pole, no upper bound": edit(POLE, slope=[0, "inf"], gains=[9], growth=8.5),
    "pole, lyapunov": edit(POLE, kind="lyapunov", slope=[0, 1.51], gains=[1.51], growth=1.01),
    "pole, rate": edit(POLE, claim=rate(0.499), gains=[0], growth=0.5),
    "pole, gain": edit(POLE, claim=bound("gain", 99), **DISTURBED),
    "pole, positive feedback": edit(POLE, plant__feedback="positive", gains=[0.5]),
    "pole, two channels": TWO,
    "pole, repeated": edit(TWO, nonlinearity__channels="repeated", gains=[1.5, 1.5]),
    "pole, feedthrough": COUPLED,
    "pole, continuous": FLOW_POLE,
    "pole, continuous rate": edit(FLOW_POLE, claim=rate(2.001), gains=[1], growth=-2),
    "sinusoid": SINUSOID,
    "sinusoid, turning": edit(
        SINUSOID, point=[0.6, 0.8], state=[[0, 10]], input=[[-8, 1]], bound=1.24
    ),
    "sinusoid, supply": edit(SINUSOID, claim={"kind": "supply", "holds": False}, **DISTURBED),
    "sinusoid, continuous": FLOW_SINUSOID,
    "variance": VARIANCE,
    "variance, feedthrough": edit(VARIANCE, Dzw=[[3]], bound=3.249),
    "variance, covariance": edit(VARIANCE, performance__covariance=[[4]], X=[[6.25]], bound=2.499),
    "variance, continuous": FLOW_VARIANCE,
    "orbit": ORBIT,
    "orbit, odd": ODD,
    "orbit, sector": FALLING,
    "orbit, rate": edit(ORBIT, claim=rate(0.999)),
    "orbit, equilibrium": edit(ODD, plant__feedback="positive", outputs=[1]),
    "orbit, an idle state": edit(ORBIT, plant=plant(zeros(2), [[1], [0]], [[1, 0]]), state=[1, 0]),
    "orbit, feedthrough": edit(ODD, C=[[1.5]], D=[[0.5]]),
}


def against(document):
    return edit(document, claim__holds=False)


@pytest.mark.parametrize("name", ACCEPTED)
def test_a_true_counterexample(name):
    assert not accept(against(ACCEPTED[name])).claim.holds
    reject(edit(ACCEPTED[name], claim__holds=True), "shows the opposite")


@pytest.mark.parametrize(
    ("document", "reason"),
    [
        (edit(POLE, slope=[0, 1.4999]), "outside the class"),
        (edit(FLOW_POLE, slope=[-0.999, 5]), "outside the class"),
        (edit(TWO, slope=[[0, 1.5], [0, 1]]), "outside the class"),
        (edit(TWO, nonlinearity__channels="repeated"), "must be equal"),
        (edit(POLE, nonlinearity={"relu": True, "scale": 1.5}), "not linear"),
        (edit(POLE, gains=[1.4999]), "no closed-loop pole"),
        (edit(POLE, growth=1.0001), "no closed-loop pole"),
        (edit(COUPLED, growth=1.1667), "no closed-loop pole"),
        (edit(FLOW_POLE, gains=[-0.999]), "no closed-loop pole"),
        (edit(POLE, gains=[1], growth=0.5), "does not contradict"),
        (edit(POLE, growth=-1), "does not contradict"),
        (edit(POLE, kind="lyapunov"), "does not contradict"),
        (edit(FLOW_POLE, kind="lyapunov"), "does not contradict"),
        (edit(FLOW_POLE, gains=[0], growth=-1), "does not contradict"),
        (edit(POLE, claim=rate(0.5), gains=[0], growth=0.5), "does not contradict"),
        (
            edit(POLE, claim=bound("gain", 0.1), gains=[0], growth=0.5, **DISTURBED),
            "not contradict",
        ),
        (edit(FLOW_POLE, claim=rate(2), gains=[1], growth=-2), "does not contradict"),
        (edit(POLE, kind="supply", **DISTURBED), "does not refute a supply"),
        (edit(POLE, D=[[-1]], gains=[1]), "not well-posed"),
    ],
)
def test_a_forged_pole(document, reason):
    reject(against(document), reason)


@pytest.mark.parametrize(
    ("document", "reason"),
    [
        (edit(SINUSOID, bound=2), "does not violate"),
        (edit(FLOW_SINUSOID, bound=1.5621), "does not violate"),
        (edit(ACCEPTED["sinusoid, turning"], bound=1.241), "does not violate"),
        (edit(ACCEPTED["sinusoid, supply"], supply=diag(4, -1)), "does not violate"),
        (edit(SINUSOID, state=[[0, 0]], input=[[0, 0]]), "does not violate"),
        (edit(SINUSOID, state=[[3, 0]]), "does not solve"),
        (edit(FLOW_SINUSOID, point=[0, -2]), "does not solve"),
        (edit(SINUSOID, point=[0.75, 0], state=[[4, 0]], bound=3), "decays"),
        (edit(SINUSOID, point=[0.6, 0.799]), "decays"),
        (edit(FLOW_SINUSOID, point=[-0.001, 2]), "decays"),
        (edit(SINUSOID, A=[[1]], Bw=[[0]]), "is a pole"),  # from rest z stays at zero
        (edit(SINUSOID, kind="h2"), "only a gain"),
        (edit(SINUSOID, kind="exponential", bound=DROP), "only a gain"),
    ],
)
def test_a_forged_sinusoid(document, reason):
    reject(document, reason)


def test_a_complex_pole_that_the_disturbance_cannot_reach():
    loop = flow([[0, -2], [2, 0]], zeros(2, 1), zeros(1, 2))
    extra = performance(zeros(2, 1), Cz=[[9, 0]])
    free = edit(SINUSOID, plant=loop, performance=extra, point=[0, 2], state=[[0, 1], [1, 0]])
    reject(free, "is a pole")


@pytest.mark.parametrize(
    ("document", "reason"),
    [
        (edit(VARIANCE, bound=1.25), "does not exceed"),
        (edit(VARIANCE, Dzw=[[3]], bound=3.25), "does not exceed"),
        (edit(FLOW_VARIANCE, bound=0.5), "does not exceed"),
        (edit(VARIANCE, X=[[1.5626]]), "not a lower bound"),
        (edit(VARIANCE, performance__covariance=[[0.99]]), "not a lower bound"),
        (edit(FLOW_VARIANCE, X=[[0.2501]]), "not a lower bound"),
        (edit(VARIANCE, A=[[1]], Bw=[[0]]), "not stable"),
        (edit(FLOW_VARIANCE, A=[[1]], Bw=[[0]]), "not stable"),
        (edit(VARIANCE, kind="gain"), "only an H2"),
    ],
)
def test_a_forged_covariance(document, reason):
    reject(document, reason)


@pytest.mark.parametrize(
    ("document", "reason"),
    [
        (edit(ORBIT, state=[0], outputs=[0]), "zero orbit"),
        (edit(ORBIT, outputs=[1]), "does not close"),
        (edit(ORBIT, outputs=[1, -2, 1]), "does not close"),
        (edit(ORBIT, outputs=[-2, 1]), "not the stated"),
        (edit(ORBIT, A=[[Fraction(1, 10**30)]]), "not the stated"),
        (edit(ORBIT, plant__feedback="positive"), "not the stated"),
        (edit(ORBIT, outputs=[1, -3]), "not a point of the graph"),
        (edit(ORBIT, slope=[0, 1.999]), "the slope 2 after v = 0"),
        (edit(ORBIT, slope=[0.501, 2]), "the slope 1/2 after v = -2"),
        (edit(FALLING, nonlinearity={"slope": [0, 2]}), "the slope -1 after v = 1"),
        (edit(FALLING, sector=[0.25, 1.999]), r"φ\(1\) lies outside"),
        (edit(FALLING, sector=[0.501, 2]), r"φ\(-2\) lies outside"),
        (edit(ORBIT, graph=[[-2, -1], [1, 2]]), r"φ\(0\) = 0"),
        (edit(ORBIT, graph=[[-2, -1], [0, 1], [1, 2]]), r"φ\(0\) = 0"),
        (edit(FALLING, graph=[[-2, -1], [0, 0], [0, 1], [1, 2]]), "increasing v"),
        (edit(ORBIT, graph=[[1, 2], [0, 0], [-2, -1]]), "increasing v"),
        (edit(ORBIT, nonlinearity__odd=True), "not odd"),
        (edit(ODD, graph=[[-2, -1], [-1, -1], [0, 0], [1, 1], [2, 2]]), "not odd"),
        (edit(ORBIT, nonlinearity={"relu": True, "scale": 2}), "not ReLU"),
        (edit(ORBIT, time="continuous"), "discrete scalar loop"),
        (edit(ORBIT, plant=plant(0, [[1, 0]], [[1], [0]])), "discrete scalar loop"),
        (edit(ORBIT, kind="lyapunov"), "does not refute"),
        (edit(ORBIT, kind="supply", **DISTURBED), "does not refute"),
    ],
)
def test_a_forged_orbit(document, reason):
    reject(document, reason)


@pytest.mark.parametrize(
    ("document", "reason"),
    [
        (edit(ORBIT, outputs=[]), "outputs: expected 1 to 2000"),
        (edit(ORBIT, graph=[[0, 0]] * 4002), "graph: expected 1 to 4001"),
        (edit(TWO, gains=[1.5]), "gains: expected 2"),
        *((edit(d, proof__note="x"), "unknown key") for d in (POLE, SINUSOID, VARIANCE, ORBIT)),
    ],
)
def test_a_counterexample_that_cannot_be_read(document, reason):
    refuse(document, reason)
