"""Methods that are typed as equations reach their known rates and sublinear bounds.

The examples of Douglas–Rachford, Davis–Yin, Chambolle–Pock, Malitsky–Tam and the PL inequality are
AutoLyap's, and that of the inexact gradient is PEPit's. A decimal comes from an SDP that was
written and solved apart from certgen.
"""

import json
import math
from fractions import Fraction as F

import numpy as np
import pytest

import certgen
from certgen.cli.main import main
from certgen.problem.methods.catalogue import method_names
from tests.support.examples import document, proved

GRADIENT = "x[k+1] = x[k] - gamma*grad(f, x[k])"
HEAVY_BALL = "x[k+1] = x[k] - grad(f, x[k]) + (x[k] - x[k-1])/2"
DOUGLAS_RACHFORD = """
    y      = prox(f, x[k], gamma)
    z      = prox(g, 2*y - x[k], gamma)
    x[k+1] = x[k] + theta*(z - y)
"""
WITH_RESOLVENTS = DOUGLAS_RACHFORD.replace("prox", "resolvent")
DAVIS_YIN = """
    y      = prox(f, x[k], gamma)
    z      = prox(g, 2*y - x[k] - gamma*grad(h, y), gamma)
    x[k+1] = x[k] + z - y
"""
CHAMBOLLE_POCK = """
    x[k+1] = prox(f, x[k] - tau*y[k], tau)
    y[k+1] = prox(conj(g), y[k] + tau*(x[k+1] + theta*(x[k+1] - x[k])), tau)
"""
TRIPLE_MOMENTUM = """
    y      = x[k] + rho^2/((1 + rho)*(2 - rho))*(x[k] - x[k-1])
    x[k+1] = x[k] + rho^2/(2 - rho)*(x[k] - x[k-1]) - (1 + rho)/100*grad(f, y)
"""
RESIDUAL = "x[k+1] - x[k], y[k+1] - y[k]"


def slope(m, L):
    return {"slope": [m, L]}


def method(update, oracles, **parameters):
    return {"algorithm": {"update": update}, "oracles": oracles, "parameters": parameters}


CONVEX, SMOOTH = slope(0, "inf"), slope(0, 1)
EXTRAGRADIENT = method(
    "y = x[k] - 0.9*A(x[k]); x[k+1] = x[k] - 0.9*A(y)", {"A": {"monotone": 0.1, "lipschitz": 1}}
)
EXACT_RATES = {
    "proximal point": (method("x[k+1] = prox(f, x[k], 3/5)", {"f": slope(1, "inf")}), F(5, 8)),
    "proximal gradient": (
        method("x[k+1] = prox(g, x[k] - grad(f, x[k])/5, 1/5)", {"f": slope(1, 4), "g": CONVEX}),
        F(4, 5),
    ),
    "Douglas-Rachford": (
        method(DOUGLAS_RACHFORD, {"f": slope(1, 2), "g": CONVEX}, gamma=1, theta=1),
        F(2, 3),
    ),
    "relative error": (
        method(
            "d = grad(f, x[k]); x[k+1] = x[k] - 200/119*(d + e(d))",
            {"f": slope(0.1, 1), "e": {"sector": [-0.1, 0.1], "time_varying": True}},
        ),
        F(101, 119),
    ),
}
RATES = {
    "Douglas-Rachford, Lipschitz": (
        method(
            WITH_RESOLVENTS,
            {"f": {"monotone": 0}, "g": {"monotone": 1, "lipschitz": 2}},
            gamma=1.35,
            theta=2,
        ),
        None,
        0.713193,
    ),
    "Douglas-Rachford, cocoercive": (
        method(
            WITH_RESOLVENTS, {"f": {"cocoercive": 1}, "g": {"monotone": 1}}, gamma=1, theta=1.05
        ),
        None,
        0.558366,
    ),
    "Davis-Yin": (
        method(DAVIS_YIN, {"f": slope(0, 10.8), "h": slope(1, 2), "g": CONVEX}, gamma=0.5),
        None,
        0.844456,
    ),
    "Chambolle-Pock": (
        method(CHAMBOLLE_POCK, dict.fromkeys("fg", slope(0.05, 50)), tau=1.6, theta=0.22),
        None,
        0.938408,
    ),
    "Malitsky-Tam": (
        method(
            "x[k+1] = resolvent(B, x[k] - 2*gamma*A(x[k]) + gamma*A(x[k-1]), gamma)",
            {"A": {"monotone": 0, "lipschitz": 1}, "B": {"monotone": 1}},
            gamma=0.27,
        ),
        None,
        0.794454,
    ),
    "extragradient, lift 1": (EXTRAGRADIENT, 1, 0.935418),
    "extragradient, lift 2": (EXTRAGRADIENT, 2, 0.930471),
    "Polyak-Lojasiewicz": (
        method(GRADIENT, {"f": slope(-1, 1) | {"pl": 0.5}}, gamma=1) | {"measure": "f(x[k])"},
        None,
        math.sqrt(2 / 5),
    ),
}


@pytest.mark.parametrize("name", EXACT_RATES)
def test_a_rate_that_is_a_short_fraction_is_proved_exactly(name):
    problem, rate = EXACT_RATES[name]
    result = certgen.rate(problem)
    assert proved(result) and result.proved == rate
    assert rate * (1 - F(1, 10**6)) < result.refuted < rate


@pytest.mark.parametrize("name", RATES)
def test_a_known_rate(name):
    problem, lift, rate = RATES[name]
    result = certgen.rate(problem, lift=lift)
    assert proved(result) == pytest.approx(rate, abs=1e-5)
    assert certgen.verify(result.counterexample) and result.refuted < result.proved


@pytest.mark.parametrize("at", [None, "9/10"])
def test_the_output_of_triple_momentum_has_exactly_its_rate(at):
    problem = method(TRIPLE_MOMENTUM, {"f": slope(1, 100)}, rho=0.9)
    result = certgen.rate(problem, measure="x[k+1] - rho^2*x[k]", at=at)
    assert proved(result) and result.proved == F(9, 10)
    assert document(result.certificate)["claim"]["kind"] == "measured_rate"


# Values at which each named method converges on [1, 4], and its rate where a formula gives it.
NAMED = {
    "admm": ("rho=2", F(2, 3)),
    "chambolle-pock": ("m_g=1, L_g=4, tau=1/2, sigma=1/2, theta=1", None),
    "davis-yin": ("m_h=1, L_h=4, gamma=1/4, theta=1", None),
    "douglas-rachford": ("gamma=1/2, theta=2", F(1, 3)),
    "extragradient": ("gamma=1/8", None),
    "gradient": ("", F(3, 5)),
    "gradient-tracking": ("a=1/2, gamma=1/20", None),
    "heavy-ball": ("", None),
    "inexact-gradient": ("delta=1/10, gamma=1/5", F(41, 50)),
    "malitsky-tam": ("m_B=0, gamma=1/10", None),
    "nesterov": ("", None),
    "optimistic-gradient": ("gamma=1/10", None),
    "proximal-gradient": ("gamma=2/5", F(3, 5)),
    "proximal-point": ("gamma=1", F(1, 2)),
    "robust-momentum": ("rho=3/5", F(3, 5)),
    "triple-momentum": ("", F(1, 2)),
    "tseng": ("m_B=0, gamma=1/8", None),
}


def named(name, **options):
    return certgen.rate(algorithm=name, slope=(1, 4), set=NAMED[name][0] or None, **options)


@pytest.mark.parametrize("name", method_names())
def test_every_named_method_has_a_rate(name):
    result, known = named(name, lift=1, tol=1e-4), NAMED[name][1]
    assert 0 < result.refuted < proved(result) < 1
    assert known is None or result.proved == pytest.approx(known, rel=2e-4)
    assert ("conserves" in result.message) == (name == "gradient-tracking")


def test_gradient_tracking_is_told_of_its_conserved_quantity():
    result = named("gradient-tracking", at=0.99)
    assert proved(result) == 0.99
    assert "Every step conserves s1[k] + s2[k] - u1[k-1] - u2[k-1]" in result.message
    assert len(document(result.certificate)["problem"]["equations"]["conserved"]) == 1


def gap(update, **options):
    """The sublinear bound on f(x[k]) − f*, for a convex and 1-smooth f."""
    return certgen.sublinear(update=update, oracles={"f": SMOOTH}, measure="f(x[k])", **options)


def descent(step=1, **options):
    return gap(GRADIENT, parameters={"gamma": step}, **options)


@pytest.mark.parametrize("lift", [1, 2])
@pytest.mark.parametrize("iterate", ["last", "best"])
def test_gradient_descent_has_exactly_one_half(iterate, lift):
    result = descent(iterate=iterate, lift=lift)
    assert proved(result) and (result.proved, result.iterate) == (F(1, 2), iterate)
    assert result.refuted == pytest.approx(0.5, rel=1e-6)


@pytest.mark.parametrize(
    ("iterate", "lift", "bound"),
    [("last", 1, 0.79768), ("last", 2, 0.64777), ("best", 1, 1.02008), ("best", 2, 0.87278)],
)
def test_the_sublinear_bounds_of_heavy_ball(iterate, lift, bound):
    result = gap(HEAVY_BALL, iterate=iterate, lift=lift)
    assert (proved(result), result.iterate) == (pytest.approx(bound, rel=1e-4), iterate)


def test_chambolle_pock_has_a_summable_residual_past_its_classical_steps():
    problem = method(CHAMBOLLE_POCK, {"f": CONVEX, "g": CONVEX}, tau=1.484848, theta=0.318182)
    result = certgen.sublinear(problem, measure=RESIDUAL, iterate="best", lift=2)
    assert result.refuted < proved(result) < 2 * result.refuted


@pytest.mark.parametrize("at", [None, 0.5])
def test_the_best_iterate_is_bounded_where_the_last_is_not(at):
    """At lift 0, V cannot compare f(x[k+1]) with f(x[k])."""
    result = descent(lift=0, at=at)
    assert (proved(result), result.iterate) == (0.5, "best")
    assert document(result.certificate)["claim"]["kind"] == "summable"
    assert "No such bound was proved for the last iterate." in result.message
    assert descent(lift=0, at=at, iterate="last").verdict == "unknown"


@pytest.mark.parametrize(
    ("at", "iterate", "verdict", "about"),
    [
        (0.8, None, "proved", "last_iterate"),
        (0.4, None, "refuted", "last_iterate"),
        (0.55, None, "unknown", None),  # the sum exceeds this, which refutes no single iterate
        (0.55, "best", "refuted", "summable"),
        (0.8, "best", "unknown", None),
        (1.1, "best", "proved", "summable"),
    ],
)
def test_the_verdict_on_a_given_bound(at, iterate, verdict, about):
    result = gap(HEAVY_BALL, at=at, iterate=iterate, lift=1)
    found = result.certificate or result.counterexample
    assert (result.verdict, found and document(found)["claim"]["kind"]) == (verdict, about)
    assert result.iterate == {"last_iterate": "last", "summable": "best", None: None}[about]


def test_a_step_that_is_too_long_refutes_every_bound():
    result = descent(step=3)
    assert (result.verdict, result.proved, result.refuted) == ("refuted", None, math.inf)
    assert certgen.verify(result.counterexample)


@pytest.mark.parametrize(
    ("flags", "status", "expected"),
    [
        ([], 0, {"verdict": "proved", "proved": "1/2", "iterate": "last", "lift": 1}),
        (["--lift", "0"], 0, {"verdict": "proved", "proved": "1/2", "iterate": "best"}),
        (["--at", "0.4"], 1, {"verdict": "refuted", "refuted": "2/5", "certificate": None}),
    ],
)
def test_the_json_of_sublinear(flags, status, expected, tmp_path, capsys):
    problem = ["--update", GRADIENT.replace("gamma*", ""), "--slope", "0:1", "--measure", "f(x[k])"]
    assert main(["sublinear", *problem, *flags, "--json", "--out", str(tmp_path)]) == status
    answer = json.loads(capsys.readouterr().out)
    assert answer.items() >= (expected | {"fault": None}).items()
    assert certgen.verify(answer["certificate"] or answer["counterexample"])


# A lag and an integrator act through a dead zone, whose input is their sum and w. The output is the
# lag. With the linear gain k, z/w = −k·s/(s² + (1 + 2k)·s + k), which peaks at k/(1 + 2k).
PI_LOOP = {
    "plant": {"time": "continuous", "A": [[-1, 0], [0, 0]], "B": [1, 1], "C": [1, 1]},
    "nonlinearity": SMOOTH,
    "performance": {"Bw": [[0], [0]], "Dvw": [[1]], "Cz": [[1, 0]]},
}


def energies_with_a_dead_zone(x, w, step=0.01):
    """The integrals of z², w² and φ², by Euler's method."""
    x, totals = np.array(x, dtype=float), np.zeros(3)
    for now in w:
        v = x.sum() + now
        phi = v - np.clip(v, -0.1, 0.1)
        totals += step * np.square([x[0], now, phi])
        x += step * (-phi - [x[0], 0])
    return totals


@pytest.mark.parametrize("at", [None, 1])
def test_a_loop_with_an_integrator_has_no_gain_with_stability(at):
    result = certgen.gain(PI_LOOP, at=at)
    assert result.verdict == "refuted" and "--no-stability" in result.message
    assert "--no-stability" not in certgen.gain("1/(s - 1)", slope=1, at=at).message


def test_a_loop_with_an_integrator_has_a_gain_from_rest():
    result = certgen.gain(PI_LOOP, stability=False, lift=1)
    assert result.refuted == pytest.approx(1 / 3, rel=1e-6) and 1 / 3 < proved(result) < 0.4
    assert document(result.certificate)["claim"]["kind"] == "gain_from_rest"
    z, w, _ = energies_with_a_dead_zone([0, 0], 3 * np.sin(np.arange(0, 40, 0.01)))
    assert 0.25 < math.sqrt(z / w) <= result.proved
    assert certgen.gain(PI_LOOP, stability=False, at=0.33).verdict == "refuted"


def test_the_dead_zone_of_a_loop_with_an_integrator_has_finite_energy():
    result = certgen.sublinear(PI_LOOP, measure="phi")
    assert result.iterate == "best" and result.refuted == pytest.approx(proved(result), rel=1e-5)
    energy = energies_with_a_dead_zone([6, 8], np.zeros(2000))[2]
    assert 0.7 * result.proved < energy / (6**2 + 8**2) <= result.proved
