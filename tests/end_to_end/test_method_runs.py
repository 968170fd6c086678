"""Methods, run with concrete oracles: V decreases as claimed, and the stated bounds hold."""

import json
import re
from collections import defaultdict
from fractions import Fraction

import numpy as np
import pytest
import sympy

import certgen
from tests.support.examples import FIXTURES
from tests.support.oracles import Box, Dominated, Huber, Norm1, Operator, draw
from tests.support.runs import bounds, conditions, oracles_of, place, simulate, worst_excess

METHODS = {p.stem: json.loads(p.read_text()) for p in sorted(FIXTURES.glob("method-*.json"))}
ROUNDING = 1e-9  # of doubles, in differences of function values and in a solved resolvent
WITH_A_FIGURE = [k for k, d in METHODS.items() if d["claim"]["kind"] not in ("exponential", "h2")]


@pytest.mark.parametrize("dimension", [1, 2, 5])
@pytest.mark.parametrize("name", METHODS)
def test_v_decreases(name, dimension):
    assert worst_excess(METHODS[name], conditions, (dimension,)) < ROUNDING


@pytest.mark.parametrize("name", WITH_A_FIGURE)
def test_the_stated_bound_holds(name):
    assert worst_excess(METHODS[name], bounds, runs=4, steps=25) < ROUNDING


def changed(name, path, value):
    *tables, key = path.split("/")
    holder = document = json.loads(json.dumps(METHODS[name]))
    for table in tables:
        holder = holder[int(table) if table.isdigit() else table]
    holder[key] = value
    return document


@pytest.mark.parametrize(
    ("name", "path", "value", "check"),
    [
        ("method-splitting", "claim/rate", "0.6", conditions),
        ("method-splitting", "claim/rate", "0.6", bounds),
        ("method-splitting", "problem/equations/fixed_point/x[k]", {"x*": "1"}, bounds),
        ("method-splitting", "problem/equations/oracles/f/slope", ["1", "9"], conditions),
        ("method-operators", "claim/rate", "0.75", conditions),
        ("method-measured-rate", "proof/p", ["0"], conditions),
        ("method-measured-rate", "claim/constant", "1/10", bounds),
        ("method-last-iterate", "claim/bound", "2/5", bounds),
        ("method-last-iterate", "proof/W/p", ["1/2"], conditions),
        ("method-summable", "claim/bound", "1/2", bounds),
        ("method-error", "problem/equations/oracles/e/sector", ["-1/2", "1/2"], conditions),
        ("method-conserved", "claim/rate", "1/2", conditions),
        ("method-gain", "claim/bound", "1/2", bounds),
        ("method-h2", "claim/bound", "1/5", conditions),
    ],
)
def test_the_runs_notice_a_planted_fault(name, path, value, check):
    assert worst_excess(changed(name, path, value), check) > 1e-4


def test_the_oracles_are_of_every_kind_and_their_solutions_away_from_the_origin():
    rng = np.random.default_rng(0)
    drawn = [draw(rng, oracles_of(d), 5) for d in METHODS.values() for _ in range(3)]
    bases = [x.base for _, oracles in drawn for x in oracles.values() if hasattr(x, "base")]
    assert set(map(type, bases)) == {Huber, Norm1, Box, Dominated, Operator}
    assert any(abs(x.map.gain[1, 0]) > 0.1 for x in bases if isinstance(x, Operator))
    assert np.median([np.linalg.norm(star) for star, _ in drawn]) > 1


def test_the_dominated_function_has_its_inequality_and_is_not_convex():
    slope, value = np.array([Dominated.half(z) for z in np.linspace(0, 5, 501)]).T
    assert (slope**2 >= value).all() and np.diff(slope).min() < 0


@pytest.mark.parametrize("name", sorted(set(METHODS) - {"method-error", "method-h2"}))
def test_the_run_satisfies_the_equations_as_they_were_typed(name):
    """The fixtures' own text is Python, but for the index of a signal that has none."""
    run = simulate(METHODS[name], np.random.default_rng(1), 2, 6)
    header, _, *lines = run.data["typed"].strip().split("\n")
    scope = {key: float(Fraction(x)) for key, x in re.findall(r"(\w+) = ([-\d/]+)", header)}
    history = defaultdict(dict)
    for (stem, k), value in run.signals.items():
        history[stem][k] = value

    def dual(oracle):
        return lambda v, s: v - s * oracle.backward(v / s, 1 / s)

    def callable_oracle(oracle, backward):
        def call(v):
            return oracle.at(v)

        call.backward = backward
        return call

    scope |= {f: callable_oracle(x, x.resolvent) for f, x in run.oracles.items()}
    scope |= dict.fromkeys(("prox", "resolvent"), lambda f, v, s: f.backward(v, s))
    scope |= {"grad": lambda f, v: f(v), "conj": lambda f: callable_oracle(None, dual(f))}
    for line in lines:
        indexed = re.sub(rf"\b({'|'.join(history)})\b(?!\[)", r"\1[k]", line)
        left, right = (eval(side, {**scope, **history, "k": 3}) for side in indexed.split("="))
        assert np.allclose(left, right, rtol=0, atol=1e-9), line


@pytest.mark.parametrize("name", METHODS)
def test_the_expression_for_v_has_the_value_of_the_certificates(name):
    certificate = certgen.verify(FIXTURES / f"{name}.json").certificate
    run, k = simulate(METHODS[name], np.random.default_rng(2), 1, 4), 1
    calls = {
        (x["oracle"], *v): phi
        for x in run.sites
        for (n, _), (v, phi) in run.calls.items()
        if n == x["name"]
    }

    def value(part):
        if part.is_Symbol and "_star" in part.name:
            return (run.star if part.name == "x_star" else run.oracles[part.name[7:]].u)[0]
        if part.is_Symbol:
            return run.signals[place(part.name, k)][0]
        if not isinstance(part, sympy.core.function.AppliedUndef):
            return float(part.func(*map(value, part.args)) if part.args else part)
        f, v = part.func.__name__, value(*part.args)
        if "slope" in oracles_of(METHODS[name]).get(f, {}):
            return run.oracles[f].value(np.array([v]))
        own = (
            key for key in calls if key[0] == f.removeprefix("grad_") and abs(key[1] - v) < 1e-12
        )
        exact = [phi for (n, t), (_, phi) in run.calls.items() if place(n, t) == _place(part, k)]
        backward = any("step" in x and x["oracle"] == f.removeprefix("grad_") for x in run.sites)
        return (exact[0] if backward else calls[next(own)])[0]

    assert value(certificate.V) == pytest.approx(run.function(k), rel=1e-7, abs=1e-9)
    for signal, definition in certificate.signals.items():
        assert value(signal) == pytest.approx(value(definition), abs=1e-9)


def _place(call, k):
    return place(call.args[0].name, k) if call.args[0].is_Symbol else None
