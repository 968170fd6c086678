"""Each claim is accepted at its exact value, and rejected just past it."""

import pytest

from tests.support.kernel import (
    DROP,
    FLOW,
    HALF,
    accept,
    bound,
    certificate,
    diag,
    edit,
    flow,
    lyapunov,
    performance,
    plant,
    rate,
    reject,
    zeros,
)

RATE = edit(HALF, claim=rate(0.5, constant=1), floor=1)
# At the slope 3/2, x⁺ = −x.
MARGINAL = edit(HALF, slope=[0, 1.5], kind="lyapunov", decrease={"sector(0)": "4/3"})
# The gain of HALF is 2, and its H2 norm is √(4/3).
GAIN = certificate(
    plant(0.5), [0, 1], bound("gain", 2.03), lyapunov(2, {"sector(0)": 3.9}), performance()
)
H2 = edit(GAIN, claim=bound("h2", 1.2), P=[[1.44]], decrease={"sector(0)": 1.5})
# z = w, with V = 0.
SUPPLY = certificate(
    plant(2),
    [0, 1],
    "supply",
    lyapunov(0, floor=DROP),
    performance(Cz=0, Dzw=1, supply=diag(1, -1)),
)
# The gain and the H2 norm of FLOW are 1/2.
FLOW_GAIN = certificate(
    flow(-1), [1, 5], bound("gain", 0.5), lyapunov(0.5, {"sector(0)": 0.25}), performance()
)
FLOW_H2 = edit(FLOW_GAIN, claim=bound("h2", 0.51), P=[[0.2601]], decrease={"sector(0)": 0.13})
TWO_NOISES = edit(
    H2,
    performance=performance([[1, 2]], zeros(1, 2), 1, 0, zeros(1, 2), covariance=[[9, 1], [1, 3]]),
    bound=6,  # 1.44 · (9 + 2·2 + 4·3) = 36
)
# V = x_0² + φ_0², which a constant has to bound through |φ_0| ≤ |x_0|.
LIFTED = certificate(
    plant(0, 0),
    [0, 1],
    rate(0.5, constant=1.5),
    lyapunov(diag(1, 1), {"sector(1)": 1}, lift=1, floor=1, ceiling={"sector(0)": 2}),
)
# At the start the filters are at zero, whatever V makes of them later.
FILTERED = certificate(
    flow(-1),
    [0, 1],
    rate(0.1, constant=1),
    lyapunov(diag(1, 0.1, 0.1), {"conjugate(0)": 2}, lift=1, floor=1, poles=[1], p=[0.1], q=[0.1]),
)
POPOV = certificate(
    flow(-1),
    {"relu": True},
    rate(0.1, constant=1.5),
    lyapunov(1, {"sector(0)": 2}, floor=1, popov=[2], ceiling={"sector(0)": 2}),
)

ACCEPTED = {
    "exponential": HALF,
    "a = b": edit(HALF, slope=[0.5, 0.5], decrease={"sector(0)": 2}),
    "rate": RATE,
    "rate without a constant": edit(RATE, constant=DROP),
    "constant, lifted": LIFTED,
    "constant, filtered": FILTERED,
    "constant, Popov": POPOV,
    "lyapunov": MARGINAL,
    "gain": GAIN,
    "h2": H2,
    "h2, covariance": edit(H2, performance__covariance=[[4]], bound=2.4),
    "h2, feedthrough": edit(H2, Dzw=[[0.5]], bound=1.3),
    "h2, two noises": TWO_NOISES,
    "supply": SUPPLY,
    "continuous rate": FLOW,
    "continuous gain": FLOW_GAIN,
    "continuous h2": FLOW_H2,
    "monotone": certificate(flow(-1), [0, "inf"], "exponential", lyapunov(1, {"sector(0)": 2})),
}


@pytest.mark.parametrize("name", ACCEPTED)
def test_a_true_claim(name):
    assert accept(ACCEPTED[name]).claim.holds


@pytest.mark.parametrize(
    ("document", "reason"),
    [
        (edit(RATE, rate="0.4" + "9" * 40), "decrease condition"),
        (edit(FLOW, rate="2." + "0" * 40 + "1"), "decrease condition"),
        (edit(GAIN, bound=1.999), "decrease condition"),
        (edit(FLOW_GAIN, bound=0.49999), "decrease condition"),
        (edit(H2, bound=1.19999), "noise adds more"),
        (edit(FLOW_H2, bound=0.50999), "noise adds more"),
        (edit(TWO_NOISES, bound=5.9999), "noise adds more"),
        (edit(H2, performance__covariance=[[4]], bound=2.3999), "noise adds more"),
        (edit(H2, Dzw=[[0.5]], bound=1.2999), "noise adds more"),
        (edit(H2, Dze=[[1]]), "decrease condition"),
        (edit(SUPPLY, supply=diag(1, -1.0001)), "decrease condition"),
        (edit(RATE, constant=0.9999), "ceiling condition"),
        (edit(LIFTED, constant=1.41), "ceiling condition"),
        (edit(LIFTED, ceiling=DROP), "ceiling condition"),
        (edit(FILTERED, constant=0.9999), "ceiling condition"),
        (edit(POPOV, constant=1.41), "ceiling condition"),
        (edit(LIFTED, constant=DROP), "no constant"),
    ],
)
def test_a_better_number_than_the_proof_gives(document, reason):
    reject(document, reason)


@pytest.mark.parametrize(
    ("document", "reason"),
    [
        (edit(MARGINAL, kind="exponential"), "not strict"),
        (edit(MARGINAL, claim=rate(0.999999)), "decrease condition"),
        (edit(H2, kind="gain"), "decrease condition"),
        (edit(GAIN, kind="h2", bound=1.2), "noise adds more"),
        (edit(SUPPLY, kind="lyapunov"), "floor"),
        (edit(SUPPLY, claim=bound("gain", 1)), "not strict"),  # the gain is 1, but x is unstable
        (edit(SUPPLY, claim=bound("h2", 1)), "not strict"),
        (edit(HALF, claim=bound("gain", 1), problem__performance=performance()), "decrease"),
    ],
)
def test_the_kind_of_claim_changed(document, reason):
    reject(document, reason)


@pytest.mark.parametrize(
    ("document", "reason"),
    [
        (edit(HALF, floor=DROP), "floor is too low"),
        (edit(HALF, floor=1.0001), "positivity condition"),
        (edit(HALF, A=[[3]], P=[[-1]], floor=-1), "floor is too low"),
        (edit(HALF, A=[[3]], P=[[-1]]), "positivity condition"),
        (edit(SUPPLY, proof__floor=-1), "floor is too low"),
        (edit(LIFTED, P=[[1, 0.1], [0, 1]]), "not symmetric"),
    ],
)
def test_a_function_that_is_not_positive(document, reason):
    reject(document, reason)


def test_strictness_covers_the_present_value_of_phi():
    reject(edit(MARGINAL, kind="exponential"), "not strict")
    accept(edit(MARGINAL, kind="exponential", slope=[0, 1.4999]))


def unobserved(D, phi, **more):
    """The state ignores φ, so only well-posedness is in question."""
    m = len(D)
    loop = plant(0.5, zeros(1, m), [[1]] * m, D)
    return certificate(loop, phi, "exponential", lyapunov(**more))


@pytest.mark.parametrize(
    "document",
    [
        unobserved([[-0.999]], [0, 1]),
        unobserved([[5]], [0, "inf"]),
        unobserved([[-2]], [1, 9]),
        unobserved([[0, 9], [0, 0]], [0, 1], well_posed=[0.01, 1]),
    ],
)
def test_a_well_posed_loop(document):
    accept(document)


@pytest.mark.parametrize(
    "document",
    [
        unobserved([[-1]], [0, 1]),
        unobserved([[-2]], [0, 1]),
        unobserved([[-0.001]], [0, "inf"]),
        unobserved([[-1]], [1, 1]),
        unobserved([[1]], [-1, 0]),
        unobserved([[0, 1], [1, 0]], [0, 1]),
        unobserved([[0, 9], [0, 0]], [0, 1]),
        unobserved([[-2]], [0, 1], well_posed=[-1]),
        unobserved([[0, 0], [0, 0]], [0, 1], well_posed=[1, 0]),
    ],
)
def test_a_loop_that_is_not_shown_to_be_well_posed(document):
    reject(document, "well.posed")
