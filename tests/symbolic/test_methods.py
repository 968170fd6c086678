"""A method's V as a SymPy expression, and the derivation of the claims about a measure."""

from fractions import Fraction

import pytest
import sympy

import certgen
from certgen.kernel.measures import read_proof
from certgen.kernel.reading import InputError
from certgen.symbolic.lyapunov_reading import GivenV
from tests.support.examples import FIXTURES

DESCENT = {"update": "x[k+1] = x[k] - grad(f, x[k])", "oracles": {"f": {"slope": [0, 1]}}}
x, before, star = sympy.Symbol("x[k]"), sympy.Symbol("x[k-1]"), sympy.Symbol("x_star")
f, grad = sympy.Function("f"), sympy.Function("grad_f")


def certificate(name):
    return certgen.verify(FIXTURES / f"{name}.json").certificate


def proof_of(certificate):
    checked = certificate._checked
    return read_proof(checked.problem, checked.claim, checked.proof)


@pytest.mark.parametrize("name", [path.stem for path in sorted(FIXTURES.glob("method-*.json"))])
def test_v_reads_back_to_the_coefficients_of_its_certificate(name):
    found = certificate(name)
    proof = proof_of(found)
    read = GivenV(found.V).coefficients(proof.problem, proof.claim, proof.window.lift)
    P = {("P", i, j): c for i, row in enumerate(proof.P) for j, c in enumerate(row) if c and i <= j}
    assert dict(read.values) == P | {("p", i): c for c, _, i in proof.linear}


def test_v_is_in_the_methods_own_names_and_proves_its_claim_again():
    found = certificate("method-splitting")
    assert (x - star - sympy.Symbol("u_star_f")) ** 2 == found.V
    for name in ("method-splitting", "method-measured-rate"):
        found = certificate(name)
        again = certgen.rate(found, V=found.V, at=found._checked.claim.value)
        assert sympy.expand(again.certificate.V - found.V) == 0


def test_a_v_from_the_textbook_gives_its_own_constant():
    V = (x - star) ** 2 + f(x) - f(star)
    result = certgen.sublinear(**DESCENT, measure="f(x[k])", iterate="best", V=V, at="3/2")
    assert result.proved == Fraction(3, 2) and sympy.expand(result.certificate.V - V) == 0
    assert not certgen.sublinear(**DESCENT, measure="f(x[k])", iterate="best", V=V, at="7/5")


def test_a_v_that_does_not_decrease_is_told_so():
    update = "x[k+1] = x[k] - grad(f, x[k]) + (x[k] - x[k-1])/2"
    V = (x - star) ** 2 + 9 * (before - star) ** 2
    result = certgen.prove(update=update, oracles={"f": {"slope": [0.5, 1]}}, V=V)
    assert result.verdict == "unknown" and "fails the decrease condition" in result.message


@pytest.mark.parametrize(
    ("V", "reason"),
    [
        (x**2, "changes when the solution moves"),
        (f(x), "changes when the solution moves"),
        ((before - star) ** 2, r"x\[k-1\] is no signal here; expected x\[k\]"),
        (grad(2 * x) ** 2, "no step from k on calls f"),
        (sympy.Function("h")(x), "no call of grad_f"),
        (f(x, x), "at one point"),
        (sympy.Integral(grad(x), x), "is an integral"),
        (sympy.Symbol("x[k+99999]") ** 2, "past the limits"),
    ],
)
def test_a_v_that_does_not_fit_is_refused(V, reason):
    with pytest.raises(InputError, match=reason):
        certgen.sublinear(**DESCENT, measure="f(x[k])", V=V)


def test_lyapunov_names_the_alternative_for_a_method_and_works_for_a_plants_measure():
    with pytest.raises(InputError, match=r"\.V is a SymPy expression"):
        certificate("method-splitting").lyapunov([1.0], abs)
    found = certificate("last-iterate")
    assert found.lyapunov([1, 0], lambda v: 0.0) == pytest.approx(float(proof_of(found).P[0][0]))


def test_the_derivation_of_the_last_iterate_has_w_and_finds_the_constant():
    d = certgen.derive(**DESCENT, measure="f(x[k])", claim="last_iterate", lift=1)
    assert d.state == [x, grad(x)] and "fixed point" in repr(d)
    assert {"C", "W_0_1", "Wp_0", "W_decrease_pair_0_1"} <= set(map(str, d.unknowns))
    assert sympy.Symbol("W_0_0") in d.conditions["W decrease"].free_symbols
    for text in (d.latex(), d._repr_markdown_()):
        assert r"\xi_+^\top W \xi_+" in text and "the bound $C$" in text and "gamma" not in text
    model = d.to_cvxpy()
    assert model.solve(solver="CLARABEL") == pytest.approx(0.5, abs=1e-4)
    assert model.var_dict["W"].shape == (2, 2) and "gamma_squared" not in model.var_dict


@pytest.mark.parametrize("name", ["continuous-summable", "summable"])
def test_the_model_of_a_plants_sum_agrees_with_its_certificate(name):
    found = certificate(name)
    d = certgen.derive(found, claim="summable", lift=proof_of(found).window.lift)
    assert "s_{1} =" in d.latex()
    least = d.to_cvxpy().solve(solver="CLARABEL")
    assert least == pytest.approx(float(found._checked.claim.value), rel=1e-4)
