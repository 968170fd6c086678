"""Linear members of methods, and of blocks on several channels: known values, and their replay."""

import math
from fractions import Fraction as F

import numpy as np
import pytest

import certgen
from certgen.kernel.check import check, read_problem
from certgen.kernel.problem import Claim
from certgen.numeric.clock import Clock, TimeUp
from certgen.refuters.linear.failures import UNBOUNDED_GAIN
from certgen.refuters.matrices import worst
from certgen.refuters.matrices.refuter import MatrixRefuter
from certgen.refuters.protocol import Interval
from certgen.search.schedule import QUICK_REFUTERS, THOROUGH_REFUTER
from certgen.symbolic.claims import CLAIM_TYPES
from tests.support.examples import ROOT
from tests.support.kernel import DROP, strings
from tests.support.method_problems import (
    chambolle_pock,
    davis_yin,
    extragradient,
    inexact_gradient,
    malitsky_tam,
    noisy_gradient,
    problem_of,
    slope,
)
from tests.support.method_replay import MethodReplay, PlantReplay, floats
from tests.support.methods import (
    GAP,
    X,
    douglas_rachford,
    gradient,
    heavy_ball,
    proximal_gradient,
    proximal_point,
)
from tests.support.refuters import far_end, refute_quickly

TOL = F(1, 10**6)
STORED = sorted((ROOT / "tests" / "support" / "counterexamples").glob("*.json"))
OPERATOR = {"monotone": 0.1, "lipschitz": 1}
MONOTONE = {"monotone": 0}

# The method, its rate to six digits, and the dimension that the worst member needs.
RATES = {
    "proximal point": (proximal_point(F(3, 5), slope(1, "inf")), 5 / 8, 1),
    "proximal gradient": (proximal_gradient(F(1, 5), slope(1, 4)), 4 / 5, 1),
    "Douglas-Rachford": (douglas_rachford(1, 1, slope(1, 2)), 2 / 3, 1),
    "with a Lipschitz operator": (
        douglas_rachford(1.35, 2, MONOTONE, {"monotone": 1, "lipschitz": 2}),
        0.713193,
        2,
    ),
    "with a cocoercive operator": (
        douglas_rachford(1, 1.05, {"cocoercive": 1}, {"monotone": 1}),
        0.558366,
        2,
    ),
    "Davis-Yin": (davis_yin(0.5, slope(0, 10.8), slope(1, 2)), 0.844456, 2),
    "Chambolle-Pock": (
        chambolle_pock(F(8, 5), F(11, 50), slope(0.05, 50), slope(0.05, 50)),
        0.938407,
        1,
    ),
    "Malitsky-Tam": (
        malitsky_tam(0.27, MONOTONE | {"lipschitz": 1}, {"monotone": 1}),
        0.794454,
        2,
    ),
    "extragradient": (extragradient(0.9, OPERATOR), 1 - 0.09 + 0.09**2, 1),
    "inexact gradient": (inexact_gradient(F(200, 119), slope(0.1, 1)), 101 / 119, 1),
    "forward step": (gradient(0.1, OPERATOR), math.sqrt(0.99), 2),
}


@pytest.mark.parametrize("name", RATES)
def test_the_rate_of_a_method(name):
    equations, rate, dimension = RATES[name]
    found = check(far_end(problem_of(equations), "rate").text)
    assert float(found.claim.value) == pytest.approx(rate, abs=7e-7)
    replay = MethodReplay(found)
    assert replay.shape[1] == dimension
    assert found.claim.value < replay.growth()


@pytest.mark.parametrize("name", RATES)
def test_a_given_rate_is_refuted_only_if_it_is_too_fast(name):
    equations, rate, _ = RATES[name]
    problem = problem_of(equations)
    assert (
        refute_quickly(problem, Claim("rate", F(round(rate - 2e-6, 6)))).proof["method"] == "pole"
    )
    assert not MatrixRefuter().refute(problem, Claim("rate", F(round(rate + 2e-6, 6))), Clock())


@pytest.mark.parametrize("name", [name for name in RATES if name != "extragradient"])
def test_a_linear_member_closes_the_bracket(name):
    result = certgen.rate(problem_of(RATES[name][0]))
    assert 0 < result.proved - result.refuted <= TOL * result.proved


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_a_stored_counterexample_is_accepted(path):
    assert not check(path.read_text(encoding="utf-8")).claim.holds


def test_the_hessians_of_davis_yin_do_not_commute():
    K = MethodReplay(far_end(problem_of(RATES["Davis-Yin"][0]), "rate")).K
    assert abs(K["f"] @ K["h"] - K["h"] @ K["f"]).max() > 1


def test_the_search_is_the_same_each_time():
    problem, texts = problem_of(RATES["Davis-Yin"][0]), set()
    for _ in range(2):
        worst._searched.cache_clear()
        texts.add(far_end(problem, "rate").text)
    assert len(texts) == 1


def test_the_search_looks_at_the_clock():
    with pytest.raises(TimeUp):
        MatrixRefuter().refute(problem_of(gradient(0.123, OPERATOR)), Claim("lyapunov"), Clock(0))


def test_a_fine_tolerance_gives_what_doubles_can():
    rate = far_end(problem_of(gradient(0.1, OPERATOR)), "rate", F(1, 10**30)).claim.value
    assert 0 < F(99, 100) - rate**2 < 1e-12


def test_a_rotation_on_the_edge_refutes_exponential_stability_alone():
    problem = problem_of(gradient(F(6, 5), {"monotone": 0.6, "lipschitz": 1}))  # |1 − γk| = 1
    found = refute_quickly(problem, Claim("exponential"))
    assert found.proof["gains"][0][0] in (["3/5", "4/5"], ["3/5", "-4/5"])
    assert not refute_quickly(problem, Claim("lyapunov"))
    problem = problem_of(gradient(0.1, MONOTONE | {"lipschitz": 1}))
    assert MethodReplay(refute_quickly(problem, Claim("lyapunov"))).growth() > 1


def test_nothing_rotates_in_one_dimension():
    problem = problem_of(gradient(0.1, OPERATOR) | {"dimension": "1"})
    assert float(far_end(problem, "rate").claim.value) == pytest.approx(0.99, abs=1e-6)


def test_a_constant_function_satisfies_the_pl_inequality():
    f = slope(-1, 1) | {"pl": 0.5}
    assert refute_quickly(problem_of(gradient(1, f)), Claim("exponential")).proof["gains"] == ["0"]
    assert not refute_quickly(problem_of(gradient(1, f)), Claim("lyapunov"))
    assert not refute_quickly(problem_of(gradient(1, f | slope(0.1, 1))), Claim("exponential"))


def noisy(step, **extra):
    return problem_of(noisy_gradient(step, OPERATOR), performance={"z": [{X: 1}]} | extra)


def gain_from_rest(replay, steps):
    w = replay.sinusoid(steps)
    return math.hypot(
        *(np.linalg.norm(replay.outputs(u)) for u in (w.real, w.imag))
    ) / np.linalg.norm(w)


def test_the_gain_of_a_forward_step():
    """It is γ/(1 − |1 − γk|), at the k that is farthest from 1/γ."""
    found = far_end(noisy(0.1), "gain")
    assert float(found.claim.value) == pytest.approx(0.1 / (1 - math.sqrt(0.99)), rel=1e-6)
    assert gain_from_rest(MethodReplay(refute_quickly(noisy(0.1), Claim("gain", F(18)))), 6000) > 18
    assert not refute_quickly(noisy(0.1), Claim("gain", F(20)))


def test_the_h2_norm_of_a_forward_step():
    """Its square is γ²/(1 − |1 − γk|²) = 1, with the variance shared among the axes."""
    found = far_end(noisy(0.1), "h2")
    assert 1 - TOL < found.claim.value < 1
    impulses = [np.outer(np.arange(2500) == 0, axis) for axis in np.eye(2)]
    power = np.mean([np.sum(MethodReplay(found).outputs(w) ** 2) for w in impulses])
    assert power > found.claim.value**2
    assert not refute_quickly(noisy(0.1), Claim("h2", F(1)))


def test_a_supply_rate_that_only_a_rotation_breaks():
    found = refute_quickly(noisy(0.1, supply=[[15**2, 0], [0, -1]]), Claim("supply"))
    assert gain_from_rest(MethodReplay(found), 6000) > 15
    assert not refute_quickly(noisy(0.1, supply=[[20**2, 0], [0, -1]]), Claim("supply"))


def test_a_member_that_is_not_stable_leaves_no_finite_gain():
    found = far_end(noisy(0.5), "gain_from_rest")
    assert found.claim.value == UNBOUNDED_GAIN and found.proof["method"] == "sinusoid"
    assert MethodReplay(found).growth() > 1
    assert refute_quickly(noisy(0.5), Claim("gain", F(10**6))).proof["method"] == "pole"


def test_no_proof_is_sought_of_an_infinite_gain():
    result = certgen.gain(noisy(0.5), stability=False)
    assert (result.proved, result.refuted) == (None, UNBOUNDED_GAIN)
    assert "does not decay" in str(result) and "--lift" not in str(result)


def plant(time, A, B, C, phi, z=None):
    n, m = len(A), len(C)
    data = {"time": time, "A": A, "B": B, "C": C, "D": [[0] * m] * m}
    extra = z and {"Bw": [[1]] * n, "Dvw": [[0]], "Cz": [z], "Dze": [[0]], "Dzw": [[0]]}
    return read_problem(strings({"plant": data, "nonlinearity": phi, "performance": extra or DROP}))


@pytest.mark.parametrize(("time", "pole"), [("continuous", 0), ("continuous", 3), ("discrete", -1)])
def test_a_gain_from_rest_ignores_a_mode_that_z_does_not_show(time, pole):
    A = [[-1 if time == "continuous" else 0, 0], [0, pole]]  # the first state has the gain 1
    hidden, shown = (plant(time, A, [[1], [0]], [[1, 0]], slope(0, 0), z) for z in ([1, 0], [1, 1]))
    assert 1 - TOL < far_end(hidden, "gain_from_rest").claim.value < 1
    assert not refute_quickly(hidden, Claim("gain_from_rest", F(1)))
    assert refute_quickly(hidden, Claim("gain", F(2)))
    assert far_end(shown, "gain_from_rest").claim.value == UNBOUNDED_GAIN
    assert refute_quickly(shown, Claim("gain_from_rest", F(10**40)))


def test_the_gain_from_rest_of_a_loop_with_an_integrator():
    """With v = x₁ + x₂ and z = x₂ the gain is that of s/(s² + (1 + 2k)·s + k): 1/(1 + 2k)."""
    problem = plant("continuous", [[0, 0], [0, -1]], [[1], [1]], [[1, 1]], slope(0, 1), [0, 1])
    assert 1 - TOL < far_end(problem, "gain_from_rest").claim.value < 1
    assert not refute_quickly(problem, Claim("gain_from_rest", F(1)))
    assert refute_quickly(problem, Claim("gain_from_rest", F(9, 10))).proof["point"] == [
        "0",
        "1/10",
    ]


def planar_heavy_ball(channels, size=2, upper=1):
    A, B, C = (
        np.kron(M, np.eye(size)).tolist() for M in ([[1.5, -0.5], [1, 0]], [[1], [0]], [[1, 0]])
    )
    return plant("discrete", A, B, C, slope(0.1, upper) | {"channels": channels})


@pytest.mark.parametrize("size", [2, 3])
def test_heavy_ball_diverges_on_an_operator_but_not_on_a_quadratic(size):
    for refute in (refute_quickly, lambda *given: MatrixRefuter().refute(*given, Clock())):
        found = refute(planar_heavy_ball("operator", size), Claim("lyapunov"))
        assert max(abs(np.linalg.eigvals(PlantReplay(found).A))) > 1
        assert not refute(planar_heavy_ball("gradient", size), Claim("exponential"))


def test_the_margin_of_heavy_ball_on_an_operator():
    """A pole z on the circle needs k = 3/2 − z − 1/(2z), and the disc must reach that ellipse."""
    z = np.exp(1j * np.linspace(0.5, np.pi, 10**5))
    k = 1.5 - z - 0.5 / z - 0.1
    least = 0.1 + min(abs(k) ** 2 / k.real)
    interval = Interval(TOL, refuted=F(3))
    found = MatrixRefuter().far_end(planar_heavy_ball("operator"), "exponential", interval, Clock())
    assert float(found.problem.bounds[0][1]) == pytest.approx(least, rel=3e-7)
    gradients = planar_heavy_ball("gradient")
    assert not MatrixRefuter().far_end(gradients, "exponential", interval, Clock())


def test_a_gradient_may_couple_its_channels():
    """x₁⁺ = −φ₂(x), and x₂⁺ = 0: only the entry off the diagonal, at most 3/4, is fed back."""
    B, unit = [[0, 1], [0, 0]], [[1, 0], [0, 1]]
    problem = plant("discrete", [[0, 0]] * 2, B, unit, slope(0, 1.5) | {"channels": "gradient"})
    found = far_end(problem, "rate")
    assert F(3, 4) - TOL < found.claim.value < F(3, 4)
    assert abs(floats(found.proof["gains"])).tolist() == [[[0.75, 0.75], [0.75, 0.75]]]


@pytest.mark.parametrize("kind", CLAIM_TYPES)
@pytest.mark.parametrize(
    "f", [slope(1, 25), slope(-1, 25) | {"pl": 1}, {"monotone": 1, "lipschitz": 25}], ids=str
)
def test_no_refuter_writes_a_malformed_certificate(kind, f):
    """Heavy ball has a cycle here, so the orbits have something to offer where they apply."""
    equations = heavy_ball(F(1, 9), F(4, 9), f) | {"noise": ["w"]}
    equations["update"][1]["of"]["w"] = 1
    measure = GAP if "slope" in f else {"squares": [{"u": 1}]}
    problem = problem_of(equations, measure, {"z": [{X: 1}], "supply": [[1, 0], [0, -1]]})
    claim = Claim(kind, F(1, 10) if CLAIM_TYPES[kind].value_key else None)
    usable = [each for each in (*QUICK_REFUTERS, THOROUGH_REFUTER) if each.applies(problem, kind)]
    found = [each.refute(problem, claim, Clock()) for each in usable]
    assert any(found) or kind == "lyapunov"
    for each in usable[:-1] or usable:
        each.far_end(problem, kind, Interval(TOL, cap=F(100)), Clock())
