"""One schedule: the cheap methods come first, and `prove` finds what a bracket finds."""

import json
import subprocess
import sys
from itertools import groupby

import pytest

import certgen
from tests.support.examples import EXAMPLE_6, PROOFS, proved

# Veenman, IQClab, Demo_006. Only filter poles that a bracket learns on its way prove the slope 5.5.
THREE_CHANNELS = {
    "plant": {
        "time": "continuous",
        "feedback": "positive",
        "A": "[-0.4 -1; 1 0]",
        "B": "[-0.2 -1 -0.25; 0 0 0]",
        "C": "[1 0; 0 1; 0 0]",
        "D": "[0 0 0; 0 0 0; 0 1 0]",
    },
    "nonlinearity": {"slope": [0, 5.5], "odd": True, "channels": "repeated"},
}


def methods(result):
    return [name for name, _ in groupby(each.method.split(",")[0] for each in result.attempts)]


def test_both_walks_end_at_the_first_method_that_settles_the_question():
    cheap = ["linear members", "short orbits", "LP + Riccati"]
    assert methods(certgen.prove(EXAMPLE_6, slope=0.91)) == cheap
    assert methods(certgen.margin(EXAMPLE_6)) == cheap
    assert methods(certgen.prove(EXAMPLE_6, slope=2)) == cheap[:1]


def test_the_path_without_an_sdp_does_not_import_its_engine():
    script = (
        "import sys, certgen\n"
        f"assert certgen.margin({EXAMPLE_6!r})\n"
        "assert certgen.rate(algorithm='triple-momentum', slope=(1, 10))\n"
        "print({'clarabel', 'cvxpy', 'scipy', 'sympy'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.stdout, run.stderr) == ("set()\n", "")


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (EXAMPLE_6, {}),
        (EXAMPLE_6, {"tol": 1e-20}),
        (EXAMPLE_6, {"tol": 1e-12, "method": "sdp"}),
        (EXAMPLE_6, {"function_values": False, "lift": 2}),
        ("1/(z - 1)", {"claim": "lyapunov"}),
        ("1/(s + 1)", {}),
        (PROOFS / "continuous-third-order.toml", {}),
        pytest.param(PROOFS / "beyond-zames-falb.toml", {}, marks=pytest.mark.slow),
    ],
)
def test_prove_finds_what_margin_finds(problem, options):
    best = certgen.margin(problem, **options)
    assert proved(certgen.prove(best.certificate, **options)) == proved(best)


@pytest.mark.parametrize(
    ("solve", "problem", "options"),
    [
        (certgen.rate, PROOFS / "gradient-descent.toml", {}),
        (certgen.rate, PROOFS / "triple-momentum.toml", {}),
        (certgen.gain, PROOFS / "continuous-lag.toml", {}),
        (certgen.gain, EXAMPLE_6, {"slope": 0.5, "lift": 1}),
        (certgen.h2, EXAMPLE_6, {"slope": 0.5, "lift": 1}),
    ],
)
def test_the_end_of_a_bracket_is_proved_when_it_is_given(solve, problem, options):
    best = solve(problem, **options)
    assert proved(solve(problem, at=best.proved, **options)) == proved(best)


@pytest.mark.slow
def test_prove_uses_the_filters_that_margin_would_choose():
    assert proved(certgen.prove(THREE_CHANNELS)) == 5.5


def test_lift_zero_is_not_narrowed_where_one_delay_closes_the_bracket():
    result = certgen.rate(algorithm="triple-momentum", slope=(1, 10), method="sdp")
    plain = [(each.lift, each.outcome) for each in result.attempts if each.method == "SDP"]
    assert plain == [(0, "infeasible"), (1, "feasible"), (1, "proved")]


def test_a_measure_without_a_rate_points_to_sublinear():
    method = {"update": "x[k+1] = x[k] - grad(f, x[k])", "oracles": {"f": {"slope": [0, 1]}}}
    result = certgen.rate(**method, measure="f(x[k])", lift=1)
    assert result.verdict == "unknown" and "`sublinear`" in result.message


def test_a_gain_that_does_not_matter_is_left_at_zero():
    """A reflection through a skew A is a rotation, so B alone sets the rate."""
    result = certgen.rate(
        update="y = resolvent(A, x[k], 1); x[k+1] = x[k] + 2*(resolvent(B, 2*y - x[k], 1) - y)",
        oracles={"A": {"monotone": 0}, "B": {"monotone": 1, "cocoercive": 0.5}},
    )
    assert result.refuted**2 == pytest.approx(1 / 5, rel=1e-6)
    assert json.loads(result.counterexample.text)["proof"]["gains"][0] == [["0", "0"], ["0", "0"]]
