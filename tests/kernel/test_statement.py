"""The statement names the loop, the class and the claim that were checked, and no more."""

import pytest

from certgen.kernel.check import read_problem
from certgen.kernel.problem import read_claim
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

STABLE = (
    "the origin is globally exponentially stable, with |x(t)| <= c |x(0)| r^t for some r < 1 and "
    "some c"
)
SOME = "some c and some continuous V with V(0) = 0"
METHOD = {"step": 2, "momentum": 3, "lookahead": 5}
EXTRA = performance(2, 0, 3, 5, 0, covariance=7, supply=diag(8, 9))


def lines(loop=None, phi=(0, 1), claim="exponential", extra=EXTRA, method="lyapunov"):
    document = certificate(loop or plant(0.5), phi, claim, {"method": method}, extra)
    problem = read_problem(document["problem"])
    return describe(problem, read_claim(document["claim"], problem), method).split("\n")


def test_a_whole_statement():
    assert accept(edit(HALF, plant__num=[2], plant__den=[2, -1])).statement == (
        "In the loop\n"
        "  x+ = Ax + Be, v = Cx + De, e = -phi(v), phi(0) = 0\n"
        "  A = [1/2], B = [1], C = [1], D = [0]\n"
        "  which realises num/den = [2]/[2 -1]\n"
        "for every nonlinearity with slope in [0, 1], the loop is exponentially stable.\n"
        f"In full: for every such phi, {STABLE}."
    )
    assert accept(FLOW).statement.endswith("|x(t)| <= c |x(0)| exp(-2 t) with some c.")


def test_a_disturbed_loop():
    assert lines(flow(-1, feedback="positive"), claim="supply")[1:-2] == [
        "  dx/dt = Ax + Be, v = Cx + De, e = phi(v), phi(0) = 0",
        "  A = [-1], B = [1], C = [1], D = [0]",
        "  w adds Bw w to dx/dt and Dvw w to v, and z = Cz x + Dze e + Dzw w",
        "  Bw = [2], Dvw = [0], Cz = [3], Dze = [5], Dzw = [0]",
        "  supply = [8 0; 0 9]",
    ]
    assert lines() == lines(extra=DROP)
    assert lines(claim=bound("h2", 1))[-3] == "  covariance = [7]"
    assert lines(claim=bound("gain", 1))[-3].startswith("  Bw = ")


def test_an_algorithm_names_its_state():
    """|x_t| ≤ c·ρ^t·|x_0| is false of the iterate alone: start with x_0 = 0 and x_{-1} ≠ 0."""
    assert lines(METHOD, extra=DROP)[1:-2] == [
        "  x+ = x + 3 (x - x-) - 2 phi(v) with v = x + 5 (x - x-), phi = grad f, x counted from a "
        "stationary point of f, in every dimension",
        "  whose state is the pair (x, x-): below, x(t) stands for that pair",
    ]
    assert lines({"step": 2, "dimension": 1}, claim=bound("gain", 1), extra={})[1:-2] == [
        "  x+ = x + 0 (x - x-) - 2 (phi(v) + w) with v = x + 0 (x - x-), phi = grad f, x counted "
        "from a stationary point of f, z = v, in one dimension"
    ]


PAIR = plant(0, [[1, 1]], [[1], [1]])


def headline(*given, **named):
    return next(line for line in lines(*given, **named) if line.startswith("for "))


@pytest.mark.parametrize(
    ("phi", "words"),
    [
        ({"slope": [[0, 1], [0, 1]]}, "every diagonal nonlinearity with slope in [0, 1]"),
        (
            {"sector": [[0, 1], [2, 3]]},
            "every diagonal nonlinearity in the sector [0, 1], [2, 3] channel by channel",
        ),
        (
            {"slope": [0, 1], "odd": True, "channels": "repeated"},
            "every odd repeated nonlinearity with slope in [0, 1]",
        ),
        (
            {"slope": [0, 1], "channels": "gradient"},
            "every gradient nonlinearity with slope in [0, 1]",
        ),
        (
            {"slope": [0.1, 1], "channels": "operator"},
            "every operator whose increments have (dphi - a dv)'(b dv - dphi) >= 0 "
            "for [a, b] = [1/10, 1]",
        ),
        (
            {"slope": [2, "inf"], "channels": "operator"},
            "every continuous operator whose increments have (dphi - a dv)'dv >= 0 "
            "for [a, b] = [2, inf]",
        ),
        (
            {"sector": [0, 1], "channels": "gradient", "time_varying": True},
            "every time-varying gradient nonlinearity with (phi - a v)'(b v - phi) >= 0 "
            "for [a, b] = [0, 1]",
        ),
        ({"relu": True, "scale": 3}, "phi(v) = 3 max(v, 0)"),
        (
            [{"size": 1, "relu": True}, {"size": 1, "sector": [0, 1], "channels": "operator"}],
            "phi(v) = 1 max(v, 0) on channel 1 and every nonlinearity in the sector [0, 1] "
            "on channel 2",
        ),
    ],
)
def test_the_class(phi, words):
    assert headline(PAIR, phi, extra=DROP).startswith(f"for {words}, the loop is")


def test_a_method_says_where_it_is_scalar_and_what_a_sector_of_vectors_is():
    scalar, sector = METHOD | {"dimension": 1}, {"sector": [1, 2]}
    assert "every gradient with slope in [0, 1]," in headline(METHOD, extra=DROP)
    assert "every gradient in one dimension with slope" in headline(scalar, extra=DROP)
    assert "in one dimension in the sector [1, 2]," in headline(scalar, sector, extra=DROP)
    assert "with (phi - a v)'(b v - phi) >= 0" in headline(METHOD, sector, extra=DROP)


SECTOR, OPEN = {"sector": [0, 1]}, {"sector": [0, "inf"]}


@pytest.mark.parametrize(
    ("loop", "phi", "claim", "assumed"),
    [
        (plant(0), SECTOR, "exponential", False),  # a quantiser is covered
        (plant(0), SECTOR, bound("h2", 1), False),
        (plant(0, D=1), SECTOR, "exponential", True),  # v + φ(v) = x may have no solution
        (flow(0), SECTOR, "supply", True),  # nor may ẋ = −φ(x)
        (plant(0), OPEN, "lyapunov", True),  # V(0) need not be small near the origin
        (plant(0), [0, "inf"], rate(0.5), True),
        (plant(0), [0, "inf"], bound("gain", 1), True),
        (plant(0), [0, "inf"], rate(0.5, constant=2), False),  # V(0) is bounded by |x(0)|²
        (plant(0), OPEN, "supply", False),  # V(0) = 0
        (flow(0, D=1), [0, 1], "exponential", False),  # it follows from the slope
    ],
)
def test_continuity_is_assumed_only_where_it_is_needed(loop, phi, claim, assumed):
    assert ("continuous" in "\n".join(lines(loop, phi, claim))) == assumed
    assert ("every continuous" in headline(loop, phi, claim)) == assumed


def test_a_counterexample_is_continuous_even_where_the_class_need_not_be():
    assert headline(plant(0), SECTOR, method="orbit").startswith("for some continuous")


@pytest.mark.parametrize(
    ("loop", "phi", "several"),
    [
        (flow(-1, 10, D=1), {"sector": [0, 9]}, True),
        (plant(0, D=1), SECTOR, True),
        (flow(-1), SECTOR, True),  # without a Lipschitz bound, solutions may branch
        (flow(-1), [0, "inf"], True),
        (flow(-1, D=1), [0, "inf"], False),
        (flow(-1), [0, 1], False),
        (plant(0), SECTOR, False),
    ],
)
def test_where_solutions_branch_none_may_look_ahead_at_the_noise(loop, phi, several):
    said = [line for line in lines(loop, phi, bound("h2", 1)) if "non-anticipating" in line]
    assert len(said) == 2 * several
    assert "anticipating" not in "".join(lines(loop, phi, bound("gain", 1)))


def test_an_h2_norm_names_a_covariance_that_is_not_the_identity():
    assert headline(claim=bound("h2", 1)).endswith("at most 1 for the given covariance.")
    assert headline(claim=bound("h2", 1), extra=performance()).endswith("at most 1.")


@pytest.mark.parametrize(
    ("kind", "method", "shown"),
    [
        ("gain", "sinusoid", "the l2 gain from w to z is more than 3"),
        ("h2", "variance", "the H2 norm from w to z is more than 3"),
        ("gain", "pole", "the loop is not exponentially stable"),
        ("h2", "orbit", "the loop is not exponentially stable"),
    ],
)
def test_a_counterexample_says_which_half_of_the_claim_fails(kind, method, shown):
    *_, found, negation = lines(claim=bound(kind, 3), extra=performance(), method=method)
    claimed = lines(claim=bound(kind, 3), extra=performance())[-1][len("In full: ") : -1]
    assert found == f"for some nonlinearity with slope in [0, 1], {shown}."
    assert negation == f'So this claim, taken as a whole, is FALSE: "{claimed}".'


@pytest.mark.parametrize(
    ("loop", "upper", "claim", "words"),
    [
        (plant(0), 1, "lyapunov", "Lyapunov stable, with |x(t)| <= c |x(0)| for some c."),
        (plant(0), "inf", "lyapunov", f"|x(t)| <= c sqrt(V(x(0))) for {SOME}."),
        (plant(0), "inf", "exponential", f"c sqrt(V(x(0))) r^t for some r < 1 and {SOME}."),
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
    for claim in ("exponential", rate(0.5)):
        *_, short, full = lines(PAIR, [[0, 1], [0, "inf"]], claim, extra=DROP)
        assert "exponentially stable" not in short + full
        assert short.endswith("with a factor that need not be proportional to |x(0)|.")


def test_well_posedness_is_stated_only_as_far_as_it_was_shown():
    loop = plant(0, D=1)
    assert lines(loop)[-1] == "The equation for v has exactly one solution."
    assert lines(loop, SECTOR)[-1].startswith("The equation for v has at least one solution")
    assert "The equation for v" not in "".join(lines(loop, method="pole"))
