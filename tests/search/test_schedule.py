"""One schedule: the cheap methods come first, and `prove` finds what a bracket finds."""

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
