"""Theorems over ranges, at single values: the plain kernel accepts each, and V decreases there."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
import sympy

import certgen
from certgen.kernel.check import check
from certgen.kernel.reading import InputError, Rejected
from tests.support.instances import DOCUMENTS, PATHS, PROVED, cell_at, instance, points, value
from tests.support.runs import conditions, worst_excess
from tests.support.simulation import holds_in_simulation

ROUNDING = 1e-9  # as for methods with numbers only


def decreases(document, seed=0):
    if "equations" not in document["problem"]:
        return holds_in_simulation(document, seed, runs=2)
    proof = document["proof"]
    if "floor" in proof:  # so that a V whose coefficients are all tiny is put to the test too
        size = max(abs(Fraction(x)) for row in proof["P"] for x in row)
        scaled = np.vectorize(lambda x: str(Fraction(x) / size), otypes=[object])
        proof = proof | {k: scaled(proof[k]).tolist() for k in ("P", "p", "floor") if k in proof}
    return worst_excess(document | {"proof": proof}, conditions, (1, 3), 2, seed=seed) < ROUNDING


@pytest.mark.parametrize("name", PROVED)
def test_each_instance_is_accepted_and_implies_the_claim(name):
    document = DOCUMENTS[name]
    claimed = document["claim"].get("rate") or document["claim"].get("bound") or []
    larger = "rate" in document["claim"] and "continuous" in json.dumps(document["problem"])
    for point in points(document, 10):
        checked = check(json.dumps(instance(document, point)))
        assert checked.claim.holds and not checked.problem.parameters
        pieces = [value(x, point) for x in ([claimed] if isinstance(claimed, str) else claimed)]
        if pieces:
            proved = value(cell_at(document, point)["value"], point)
            assert proved >= min(pieces) if larger else proved <= max(pieces)


@pytest.mark.parametrize("name", PROVED)
def test_v_decreases_in_simulation(name):
    for seed, point in enumerate(points(DOCUMENTS[name])):
        assert decreases(instance(DOCUMENTS[name], point, floats=True), seed), point


@pytest.mark.parametrize(
    ("name", "point"),
    [
        ("method-prox", {"m": "1/2", "step": "19/10"}),
        ("robust-momentum-every-rate-rate", {"q": "1/2", "rho": "2/5"}),
        ("one-function", {"a": "6/5", "c": "9/10"}),
    ],
)
def test_both_checks_fail_outside_the_range(name, point):
    outside = instance(DOCUMENTS[name], {k: sympy.Rational(x) for k, x in point.items()})
    with pytest.raises(Rejected):
        check(json.dumps(outside))
    assert not decreases(outside)


def at(expression, point):
    return expression.subs({sympy.Symbol(name): x for name, x in point.items()})


@pytest.mark.parametrize("name", PROVED)
def test_v_and_its_signals_hold_the_symbols(name):
    document, certificate = DOCUMENTS[name], certgen.verify(PATHS[name]).certificate
    V, signals = certificate.V, certificate.signals
    assert isinstance(V, sympy.Piecewise) == (document["proof"]["method"] == "cut")
    for point in points(document, 3):
        there = certgen.Certificate(check(json.dumps(instance(document, point))))
        assert sympy.expand(at(V, point) - there.V) == 0
        assert all(sympy.expand(at(signals[k], point) - x) == 0 for k, x in there.signals.items())


def halved(name, parameter, cut, ends):
    """The same proof on both sides of a cut, but doubled on the upper."""
    document = DOCUMENTS[name]
    below = {k: x for k, x in document["proof"].items() if k != "squares"}
    above = below | {"P": [["2"]], "floor": "2"}
    above["decrease"] = {k: f"=2*({x.lstrip('=')})" for k, x in below["decrease"].items()}
    proof = {"method": "cut", "parameter": parameter, "at": cut, "ends": ends}
    text = json.dumps(document | {"proof": proof | {"below": below, "above": above}})
    return certgen.Certificate(check(text))


@pytest.mark.parametrize(("ends", "on_the_cut"), [("](", 9), (")[", 18), ("][", 9)])
def test_lyapunov_and_v_take_the_cell_of_the_values(ends, on_the_cut):
    certificate = halved("rate", "a", "3/4", ends)
    for a, expected in {"1/2": 9, 0.75: on_the_cut, Fraction(9, 10): 18}.items():
        assert (
            certificate.lyapunov([3], lambda v: math.tanh(v) / 2, parameters={"a": a}) == expected
        )
        assert at(certificate.V, {"a": sympy.Rational(a), "x1": 3}) == expected


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("rate", None, r"for all a in \[1/2, 1\): give a value"),
        ("rate", {"a": 0.6, "b": 1}, "no other name"),
        ("rate", {"a": 1}, "a is out of its range"),
        ("rate", {"a": "many"}, "the parameter a: expected a finite number"),
        ("method-prox", {"m": 0.5, "step": 1}, "no one phi"),
        ("against-narrow-window", None, "no Lyapunov function"),
    ],
)
def test_lyapunov_refuses_clearly(name, parameters, message):
    with pytest.raises(InputError, match=message):
        certgen.verify(PATHS[name]).certificate.lyapunov([1], math.tanh, parameters=parameters)


def test_a_parameter_is_not_taken_for_a_signal():
    text = json.dumps(DOCUMENTS["continuous-rate"]).replace('"a"', '"x1"').replace('a"', 'x1"')
    with pytest.raises(InputError, match="x1 is both a parameter and a signal"):
        _ = certgen.Certificate(check(text)).V
