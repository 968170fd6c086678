"""The statement names the loop, the class and the claim that were checked, and no more."""

import pytest

from certgen.kernel.problem import read_claim, read_problem
from certgen.kernel.statement import describe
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
    performance,
    plant,
    rate,
)

STABLE = "the origin is globally exponentially stable"
SOME = "some c and some continuous V with V(0) = 0"
METHOD = {"step": 2, "momentum": 3, "lookahead": 5}
EXTRA = performance(2, 0, 3, 5, 0, covariance=7, supply=diag(8, 9))


def lines(loop=None, phi=(0, 1), claim="exponential", extra=EXTRA, method="lyapunov"):
    document = certificate(loop or plant(0.5), phi, claim, {"method": method}, extra)
    problem = read_problem(document["problem"])
    return describe(problem, read_claim(document["claim"], problem)).split("\n")


def test_a_whole_statement():
    assert accept(edit(HALF, plant__num=[2], plant__den=[2, -1])).statement == (
        "In the loop\n"
        "  x+ = Ax + Be, v = Cx + De, e = -phi(v)\n"
        "  A = [1/2], B = [1], C = [1], D = [0]\n"
        "  which realises num/den = [2]/[2 -1]\n"
        f"for every continuous phi with phi(0) = 0 with slope in [0, 1], {STABLE}."
    )
    assert accept(FLOW).statement.endswith("|x(t)| <= c |x(0)| exp(-2 t) with some c.")


def test_a_disturbed_loop():
    assert lines(flow(-1, feedback="positive"), claim="supply")[1:-1] == [
        "  dx/dt = Ax + Be, v = Cx + De, e = phi(v)",
        "  A = [-1], B = [1], C = [1], D = [0]",
        "  w adds Bw w to dx/dt and Dvw w to v, and z = Cz x + Dze e + Dzw w",
        "  Bw = [2], Dvw = [0], Cz = [3], Dze = [5], Dzw = [0]",
        "  supply = [8 0; 0 9]",
    ]
    assert lines() == lines(extra=DROP)
    assert lines(claim=bound("h2", 1))[-2] == "  covariance = [7]"
    assert lines(claim=bound("gain", 1))[-2].startswith("  Bw = ")


def test_an_algorithm_names_its_state():
    """|x_t| ≤ c·ρ^t·|x_0| is false of the iterate alone: start with x_0 = 0 and x_{-1} ≠ 0."""
    assert lines(METHOD, extra=DROP)[1:-1] == [
        "  x+ = x + 3 (x - x-) - 2 phi(v) with v = x + 5 (x - x-), phi = grad f, x counted from a "
        "stationary point of f, in every dimension",
        "  whose state is the pair (x, x-): below, x(t) stands for that pair",
    ]
    assert lines({"step": 2, "dimension": 1}, claim=bound("gain", 1), extra={})[1:-1] == [
        "  x+ = x + 0 (x - x-) - 2 (phi(v) + w) with v = x + 0 (x - x-), phi = grad f, x counted "
        "from a stationary point of f, z = v, in one dimension"
    ]


@pytest.mark.parametrize(
    ("phi", "words"),
    [
        ({"slope": [[0, 1], [0, 1]]}, "diagonal phi with phi(0) = 0 with slope in [0, 1]"),
        ({"slope": [[0, 1], [2, "inf"]]}, "with slope in [0, 1], [2, inf]"),
        ({"slope": [0, 1], "odd": True, "channels": "repeated"}, "continuous odd repeated phi"),
        ({"sector": [0, 1], "channels": "gradient"}, "gradient phi with phi(0) = 0 in the sector"),
        ({"sector": [0, 1], "time_varying": True}, "continuous time-varying diagonal phi"),
        ({"relu": True, "scale": 3}, "for phi(v) = 3 max(v, 0) in each channel"),
    ],
)
def test_the_class(phi, words):
    sentence = lines(plant(0, [[1, 1]], [[1], [1]]), phi, extra=DROP)[-1]
    assert words in sentence
    assert sentence.count("[0, 1]") == ("relu" not in phi)


@pytest.mark.parametrize(
    ("loop", "upper", "claim", "words"),
    [
        (plant(0), 1, "lyapunov", "Lyapunov stable, with |x(t)| <= c |x(0)| for some c."),
        (plant(0), "inf", "lyapunov", f"|x(t)| <= c sqrt(V(x(0))) for {SOME}."),
        (plant(0), "inf", "exponential", f"exponentially from c sqrt(V(x(0))) for {SOME}."),
        (plant(0, D=1), "inf", "exponential", STABLE),
        (plant(0), "inf", rate(0.5), f"|x(t)| <= c sqrt(V(x(0))) (1/2)^t with {SOME}."),
        (plant(0), "inf", rate(0.5, constant=3), "|x(t)| <= c |x(0)| (1/2)^t with c = 3."),
        (plant(0), 1, bound("gain", 3), f"w to z is at most 3, and with w = 0 {STABLE}."),
        (plant(0), 1, "supply", "from rest the sum of"),
        (flow(0), 1, "supply", "from rest the integral of"),
        (plant(0), 1, bound("h2", 3), "of mean zero, independent of v(t) and of the past"),
        (flow(0), 1, bound("h2", 3), "covariance, the long-run mean of E|z|^2 is at most (3)^2"),
    ],
)
def test_the_claim(loop, upper, claim, words):
    assert words in "\n".join(lines(loop, [0, upper], claim))


def test_one_infinite_bound_is_enough_to_lose_the_linear_estimate():
    loop = plant(0, [[1, 1]], [[1], [1]])
    assert STABLE not in lines(loop, [[0, 1], [0, "inf"]], extra=DROP)[-1]


def test_well_posedness_is_stated_only_as_far_as_it_was_shown():
    loop = plant(0, D=1)
    assert lines(loop)[-1] == "The equation for v has exactly one solution."
    assert lines(loop, {"sector": [0, 1]})[-1] == "The equation for v has at least one solution."
    assert lines(loop, method="pole")[-1].startswith("it is FALSE that for every continuous phi")
