"""`Certificate.V` is the certificate's function, and a given V is checked as it stands."""

import math
import re
from fractions import Fraction

import numpy as np
import pytest
import sympy

import certgen
from certgen.api.result import ITERATES
from certgen.symbolic.claims import claim_type
from tests.support.examples import EXAMPLE_6, FIXTURES, PROOFS, document
from tests.support.simulation import holds_in_simulation

PROOF_FIXTURES = [path for path in sorted(FIXTURES.glob("*.json")) if "against" not in path.name]
x1, x2, s, v, v0, v1 = sympy.symbols("x1 x2 s v v0 v1")
phi, lag = sympy.Function("phi"), sympy.Function("lag")


def integral(upper):
    return sympy.Integral(phi(s), (s, 0, upper))


def again(path, **options):
    """Ask the certificate's own question about its problem, from the file and with its V alone."""
    certificate = certgen.verify(path).certificate
    claim = certificate._checked.claim
    options |= {"V": certificate.V}
    if claim.value is None:
        return certificate, certgen.prove(path, claim=claim.kind, **options)
    if claim.kind in ITERATES:
        options["iterate"] = ITERATES[claim.kind]
    if claim.kind == "gain_from_rest":
        options["stability"] = False
    command = getattr(certgen, claim_type(claim.kind).command or claim.kind)
    return certificate, command(path, at=claim.value, **options)


@pytest.mark.parametrize(
    "path",
    [
        *PROOF_FIXTURES,
        *(
            pytest.param(p, marks=pytest.mark.slow)
            for p in sorted(PROOFS.glob("*.proof.json"))
            # Example 7's V has a floor of 1e-16 at lift 16: see the limit in docs/symbolic.md.
            if "-every-" not in p.name and p.name != "example-7-margin.proof.json"
        ),
    ],
    ids=lambda path: path.stem,
)
def test_every_kind_of_certificate_is_proved_again_with_its_own_v(path):
    certificate, result = again(path)
    assert result.verdict == "proved", result
    before, after = (document(each)["proof"] for each in (certificate, result.certificate))
    assert all(before.get(key) == after.get(key) for key in ("P", "p", "q", "popov", "poles"))


@pytest.mark.parametrize("method", ["lp", "sdp"])
def test_v_has_the_values_of_the_numerical_function(method):
    certificate = certgen.prove(EXAMPLE_6, slope=0.91, lift=2, method=method).certificate
    explicit = certificate.V.subs(list(certificate.signals.items())[::-1])
    assert explicit.free_symbols == {x1, x2}
    explicit = explicit.replace(
        sympy.Integral, lambda _, limits: 0.9 * sympy.log(sympy.cosh(limits[2]))
    ).replace(phi, lambda r: 0.9 * sympy.tanh(r))
    value = certificate.lyapunov([1, -2], lambda r: 0.9 * math.tanh(r))
    assert float(explicit.subs({x1: 1, x2: -2})) == pytest.approx(value, rel=1e-9)


def test_v_may_be_written_out_in_x():
    first = certgen.prove(EXAMPLE_6, slope=0.91, lift=2).certificate
    second = certgen.prove(EXAMPLE_6, slope=0.91, V=first.V.subs(list(first.signals.items())[::-1]))
    assert second.certificate.V == first.V


def test_a_lure_postnikov_function_typed_by_hand():
    """For x' = −x − φ(x), V = x² + ∫φ falls however steep φ is."""
    result = certgen.prove("1/(s+1)", slope=(0, 100), V=x1**2 + 0.25 * integral(x1))
    proof = document(result.certificate)["proof"]
    assert (proof["P"], proof["popov"]) == ([["1"]], ["1/4"])
    assert holds_in_simulation(document(result.certificate), runs=4)


def test_the_best_figures_for_one_v():
    """|x|² under x⁺ = x/2 − φ(x): the factor is at most max(1/2, b − 1/2)."""
    assert certgen.rate("1/(z-0.5)", slope=1.25, V=x1**2).proved == Fraction(3, 4)
    assert float(certgen.margin("1/(z-0.5)", V=x1**2).proved) == pytest.approx(1.5, rel=1e-5)
    stiff = certgen.gain("1/(s+1)", slope=(1, 5), V=x1**2)  # γ² = 1/(4P − 1) with P = 1
    assert float(stiff.proved) == pytest.approx(3**-0.5, rel=1e-4)


def papers_v():
    """Van Scoy and Lessard's V for Example 6. Their state is −2x."""
    P = sympy.Matrix(
        [
            [1.4483, -0.2173, -2.4073, -2.4262],
            [-0.2173, 0.8523, -2.6369, 0.1214],
            [-2.4073, -2.6369, 2.4142, -1.5938],
            [-2.4262, 0.1214, -1.5938, 0.4756],
        ]
    )
    xi = sympy.Matrix([-2 * x1, -2 * x2, phi(v0), phi(v1)])
    f = [0.91 * integral(r) - phi(r) ** 2 / 2 for r in (v0, v1)]
    return (xi.T * P * xi)[0] - 6.1534 * f[0] - 3.2837 * f[1]


def test_the_v_printed_in_the_paper_is_not_proved_and_rises_on_the_trajectory_shown():
    result = certgen.prove(EXAMPLE_6, slope=0.91, V=papers_v())
    assert (result.verdict, result.certificate, result.counterexample) == ("unknown", None, None)
    assert "decrease condition" in result.message

    def numbers(after):
        found = re.search(after + r" \(([^)]*)\)", result.message)
        return [float(Fraction(x)) for x in found[1].split(",")] if found else []

    x, knees, slopes = numbers(r"x\(0\) ="), numbers("knees"), numbers("slopes")
    assert min(slopes) >= 0 and max(slopes) <= 0.91
    grid = np.unique([-1e3, 0, 1e3, *knees])
    heights = np.append(
        0, np.cumsum(np.diff(grid) * np.take(slopes, np.searchsorted(knees, grid[1:])))
    )
    heights -= np.interp(0, grid, heights)

    def member(r):
        return float(np.interp(r, grid, heights))

    def area(r):
        nodes = np.unique([0, r, *(k for k in knees if min(0, r) < k < max(0, r))])
        return float(np.sign(r) * np.trapezoid(np.interp(nodes, grid, heights), nodes))

    def step(state):
        return [0.5 * state[0] - member(2 * state[0] + 0.92 * state[1]), state[0]]

    def value(state):
        at = {x1: state[0], x2: state[1]}
        for name, now in ((v0, state), (v1, step(state))):
            r = 2 * now[0] + 0.92 * now[1]
            at |= {integral(name): area(r), phi(name): member(r)}
        return papers_v().xreplace(at)

    assert value(step(x)) > value(x)


@pytest.mark.parametrize(
    ("problem", "options", "V", "failure"),
    [
        (EXAMPLE_6, {"slope": 0.3}, x1**2 + 50 * x2**2, "decrease"),
        ("1/(z-0.5)", {"slope": 0.3}, -(x1**2), "positivity"),
        ("1/(s^2+s+1)", {"slope": 1}, x1**2 + 9 * x2**2, "decrease"),
        ("1/(z-0.5)", {"relu": 0.4}, x1**2 - 10 * phi(v0) ** 2, "positivity"),
    ],
)
def test_a_failing_condition_is_named_with_a_trajectory(problem, options, V, failure):
    result = certgen.prove(problem, V=V, **options)
    assert result.verdict == "unknown" and certgen.prove(problem, **options)
    assert f"{failure} condition" in result.message and "x(0) = (" in result.message


def test_a_v_that_takes_too_much_from_the_noise():
    result = certgen.h2("1/(s+1)", slope=(1, 5), at=0.6, V=x1**2)
    assert result.verdict == "unknown" and "noise condition" in result.message


def test_a_false_claim_is_refuted_whatever_v_is():
    assert certgen.prove(EXAMPLE_6, slope=1, V=x1**2).verdict == "refuted"


@pytest.mark.parametrize(
    ("problem", "options", "V", "cause"),
    [
        (EXAMPLE_6, {}, "x1**2", "expected a SymPy expression"),
        (EXAMPLE_6, {}, sympy.Symbol("x3") ** 2, r"x3 is no signal here; expected x1 \.\.\. x2"),
        (EXAMPLE_6, {}, x1**4, "not made of|degree"),
        (EXAMPLE_6, {}, x1**2 * x2, "degree above 2"),
        (EXAMPLE_6, {}, x1**2 + x2, "linear term"),
        (EXAMPLE_6, {}, x1**2 + 1, "a constant"),
        (EXAMPLE_6, {}, sympy.sqrt(2) * x1**2, "not made of rational numbers"),
        (EXAMPLE_6, {}, x1 * integral(v0), "degree above 2"),
        (EXAMPLE_6, {}, phi(x1) ** 2, "other than the input v"),
        (EXAMPLE_6, {}, sympy.Function("psi")(v0) ** 2, "which has phi"),
        (EXAMPLE_6, {}, sympy.Integral(phi(s), (s, 1, v0)), "not of the form"),
        (EXAMPLE_6, {}, sympy.Integer(0), "zero"),
        (EXAMPLE_6, {}, sympy.Symbol("v999") ** 2, "past the limits"),
        (EXAMPLE_6, {}, lag(v0, 1) ** 2, "discrete time"),
        (EXAMPLE_6, {"slope": None, "sector": 0.5}, integral(v0), "not tied"),
        (EXAMPLE_6, {"lift": 1}, phi(v1) ** 2, "lift"),
        (EXAMPLE_6, {"method": "lp"}, x1**2, "lp"),
        (EXAMPLE_6, {"function_values": False}, integral(v0), "function values"),
        ("1/(s+1)", {}, x1**2 + phi(v) ** 2, "no derivative"),
        ("1/(s+1)", {}, lag(v, 1) * lag(v, 2), "one chain"),
        ("1/(s+1)", {}, lag(v, -1) ** 2, "positive poles"),
        ("1/(s+1)", {}, x1**2 + lag(v**2, 1), "no combination"),
        ("1/(s+1)", {"poles": 3}, lag(v, 2) ** 2, "poles"),
        ("(s+2)/(s+1)", {}, x1**2 + integral(v), "Popov term"),
    ],
)
def test_a_v_that_no_certificate_can_hold_is_refused_with_the_cause(problem, options, V, cause):
    with pytest.raises(certgen.InputError, match=cause):
        certgen.prove(problem, V=V, **{"slope": 0.5} | options)


def test_a_counterexample_has_no_v():
    with pytest.raises(certgen.InputError, match="counterexample"):
        _ = certgen.prove(EXAMPLE_6, slope=1).counterexample.V
