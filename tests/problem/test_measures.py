"""The text of a measure, for methods and for plants."""

import json

import pytest

from certgen.kernel.reading import InputError
from certgen.problem import load
from certgen.problem.methods.typed import as_typed
from tests.support.equations import FORWARD_BACKWARD, structure, typed

PLANT = {"A": "[0.5 0; 1 0]", "B": [1, 0], "C": [2, 3], "time": "discrete", "slope": 1}
OBJECTIVE = "(f + g)(x[k+1]) - (f + g)(x*)"


@pytest.mark.parametrize(
    ("measure", "text"),
    [
        *((x, "|x[k] - x*|^2") for x in ("x", "x[k]", "|x|^2", "norm(x)^2", "x^2", "‖xₖ − x⋆‖²")),
        ("x[k+1] - x[k], grad(f, x[k])", "|x[k+1] - x[k]|^2 + |u1 - u*_f|^2"),
        (["x", "4*||x - x[k-1]||_2^2"], "|x[k] - x*|^2 + |2 x[k] - 2 x[k-1]|^2"),
        ("f(x[k+1]) + g(x[k+1])", OBJECTIVE),
        ("g(x[k+1]) + f(x[k+1]) - f*", OBJECTIVE),
        ("f(x⁺) + g(x⁺) - f(x^*) - g(x^*)", OBJECTIVE),
        ("gap(f, x)", "f(x[k]) - f(x*) - <u*_f, x[k] - x*>"),
    ],
)
def test_measures_of_a_method(measure, text):
    found = typed(FORWARD_BACKWARD, "fg", measure=measure)
    assert found.measure.text == text
    assert as_typed(found).equations == 2
    assert load(found) == found


def test_a_new_point_adds_a_call_that_feeds_nothing():
    found = typed(FORWARD_BACKWARD, "fg", measure="gap(f, x[k+1]) + gap(f, x)")
    assert (found.equations.calls, found.measure.gaps) == (("u1", "u2", "x[k+1]"), (1, 0))
    assert found.plant.B[0][1] == 0 == sum(abs(row[1]) for row in found.plant.D)


@pytest.mark.parametrize(
    ("measure", "cause"),
    [
        ("f(x) + g(x)", r"only at the result of its prox: take it at x\[k\+1\]"),
        ("f(x[k+1]) - f*", "each function once"),
        ("f(x) + g(x[k+1])", "all at one point"),
        ("gap(f, x) - f*", "needs values"),
        ("gap(f, x) - gap(g, x[k+1])", "without weights"),
        ("x + gap(f, x)", "a signal is added"),
        ("|x|", "must be squared"),
        ("2|x|^2", "must be a square"),
        ("x^3", "only the square"),
        ("x - x", "always zero"),
        ("grad(f, 2x)", "tends to the solution"),
        ("grad(f, x) - x*", "does not tend to 0"),
        ("y", r"unknown name 'y'.*define u1, x"),
        ("3", "found a number"),
        (3, "expected text"),
    ],
)
def test_bad_measures_of_a_method(measure, cause):
    with pytest.raises(InputError, match=cause):
        typed(FORWARD_BACKWARD, "fg", measure=measure)


def test_an_operator_has_no_value():
    with pytest.raises(InputError, match="no objective value"):
        typed("x[k+1] = x - grad(f, x) - A(x)", "fA", measure="f(x)")


def test_a_file_keeps_its_measure_for_the_claims_that_have_one():
    for source in (
        {"algorithm": "nesterov", "measure": "f(x)"},
        {"algorithm": {"update": "x[k+1] = x - grad(f, x)", "measure": "f(x[k+1])"}},
        {"plant": "1/z", "measure": "phi"},
    ):
        assert load(source, {"slope": "1:4"}, kind="rate").measure
        plain = load(source, {"slope": "1:4"}, kind="exponential")
        assert (plain.measure, len(plain.bounds)) == (None, 1)
    with pytest.raises(InputError, match="no use for the measure"):
        load("1/z", {"slope": 1, "measure": "phi"}, kind="gain")


@pytest.mark.parametrize("name", ["gradient", "heavy-ball", "nesterov", "triple-momentum"])
def test_three_numbers_become_equations_with_the_same_plant(name):
    options = {"algorithm": name, "slope": "1:30"}
    old, new = load(None, options), load(None, options | {"measure": "y"}, kind="h2")
    assert (old.equations, new.algorithm, new.title) == (None, None, old.title)
    assert (new.plant.A, new.plant.C, new.bounds) == (old.plant.A, old.plant.C, old.bounds)
    assert new.plant.B == new.performance.Bw == old.performance.Bw  # the feedback's sign differs
    assert new.performance.Cz == old.performance.Cz


def test_a_parameter_does_not_capture_a_number_of_the_algorithm():
    source = {"algorithm": {"step": "2*step"}, "parameters": {"step": 1}, "measure": "step*x"}
    found = load(source, {"slope": "1:2"}, kind="rate")
    assert structure(found)["update"][-1]["of"]["u1"] == "-2"
    assert found.measure.text == "|x[k] - x*|^2"


@pytest.mark.parametrize(
    ("measure", "squares"),
    [
        ("phi", [(0, 0, 1)]),
        ("φ(v)", [(0, 0, 1)]),
        ("x", [(1, 0, 0), (0, 1, 0)]),
        ("z, v", [(2, 3, 0)] * 2),
        ("x1 - 2x₂ + phi", [(1, -2, 1)]),
        ("2x[k+1] - x[k]", [(0, 0, -2), (2, -1, 0)]),
        ("|x|^2 + |v1|^2", [(1, 0, 0), (0, 1, 0), (2, 3, 0)]),
    ],
)
def test_measures_of_a_plant(measure, squares):
    found = load(None, PLANT | {"measure": measure})
    assert list(found.measure.squares) == squares
    assert load(found) == found


def test_the_output_of_a_plant_is_that_of_its_performance():
    options = PLANT | {"measure": "z", "performance": {"Cz": [0, 1], "Dze": 5}}
    assert json.loads(load(None, options).measure.source)["squares"] == [{"x2": "1", "phi1": "-5"}]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"measure": "x + phi"}, "1 and 2 entries"),
        ({"measure": "|v|^2 + x^2"}, "1 and 2 entries"),
        ({"measure": "x3"}, "entries 1 to 2"),
        ({"measure": "phi[k+1]"}, "present signals"),
        ({"measure": "x[k+1]", "time": "continuous"}, "no steps"),
        ({"measure": "f(x)"}, "signals are x, v, phi and z"),
        ({"measure": "v", "set": "v=1"}, "both a parameter and a signal"),
    ],
)
def test_bad_measures_of_a_plant(options, cause):
    with pytest.raises(InputError, match=cause):
        load(None, PLANT | options)
