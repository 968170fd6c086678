"""Names for numbers, ranges, and --set."""

from fractions import Fraction

import pytest
import sympy

from certgen.kernel.reading import InputError
from certgen.problem import load
from certgen.problem.document import read_document
from certgen.problem.loading import load_with_value
from certgen.problem.parameters import Parameters, Range
from certgen.problem.symbols import Symbols
from certgen.problem.with_symbols import load_with_formula

HALF = Fraction(1, 2)


def loop(parameters, tf="1/(z - a)", **options):
    return load({"plant": tf, "parameters": parameters}, {"slope": 1} | options)


def test_every_number_may_use_the_names():
    numbers = {"a": 0.5, "mass": "4a^2 + 1", "γ": "sqrt(mass/8)", "top": "inf"}
    general = {
        "plant": {"tf": "(mass*z + γ)/(z^2 - a*z)"},
        "nonlinearity": {"slope": ["-a", "top"]},
        "performance": {"Bw": "[a; mass/3]", "covariance": sympy.Symbol("a") ** 2},
    }
    special = {
        "plant": {"tf": "(2z + 0.5)/(z^2 - 0.5z)"},
        "nonlinearity": {"slope": [-0.5, "inf"]},
        "performance": {"Bw": [0.5, "2/3"], "covariance": 0.25},
    }
    assert load(general | {"parameters": numbers}) == load(special)
    assert (
        load(general, {"parameters": numbers}) == load(general, {"set": numbers}) == load(special)
    )


@pytest.mark.parametrize(
    "given", [{"b": "1/4"}, "b=0.25", ["b = 1/2^2"], {sympy.Symbol("b"): 0.25}]
)
@pytest.mark.parametrize("declared", [3, [0, 0.25], "(0, inf)", "(-inf, 1/4]"])
def test_set_wins_and_what_depends_on_it_follows(given, declared):
    assert loop({"b": declared, "a": "2b"}, set=given).plant.A == ((HALF,),)


def test_greek_keys_need_no_quotes(tmp_path):
    path = tmp_path / "loop.toml"
    path.write_text('[plant]\ntf = "1/(z - alpha)"\n[parameters]\nα = 0.5\n', encoding="utf-8")
    assert load(path, {"slope": 1}).plant.A == ((HALF,),)


def test_an_irrational_root_is_rounded_down_in_a_parameter():
    ((a,),) = loop({"a": "sqrt(1/2)"}).plant.A
    assert HALF * (1 - Fraction(3, 10**9)) < a * a < HALF


def test_at_may_use_parameters_and_the_numbers_of_equations():
    source = {"plant": "1/(z - a)", "parameters": {"a": 0.5, "rho": "1 - a^2"}}
    assert load(source, {"slope": 1})
    assert load_with_value(source, {"slope": 1}, "rho/a")[1] == Fraction(3, 2)
    options = {"update": "t = 1/4; x[k+1] = x - t*grad(f, x)", "slope": 1}
    assert load_with_value(None, options, "1 - t")[1] == Fraction(3, 4)
    with pytest.raises(InputError, match=r"at: unknown name 'rh'; did you mean 'rho'"):
        load_with_value(source, {"slope": 1}, "rh")


def test_with_symbols_a_range_is_a_symbol_and_a_value_is_a_number():
    source, (a, r) = (
        {"plant": "b/(z - a)", "parameters": {"a": [0, 1], "b": 2}},
        sympy.symbols("a r"),
    )
    problem, at = load_with_formula(source, {"slope": 1}, "a/b")
    assert (problem.plant.A, problem.plant.C, at) == (((a,),), ((2,),), a / 2)
    assert load_with_formula(source, {"slope": 1, "set": "a=1"}, "r/b + a")[1] == r / 2 + 1
    with pytest.raises(InputError, match="every number needs a value"):
        load_with_formula(None, {"algorithm": "admm"}, None)


def test_ranges_are_kept_in_the_order_of_their_ends():
    ranges = {"gamma": "(0, 1/m]", "m": [0.5, 1], "c": "[-inf, inf)"}
    document = read_document({"plant": "c*gamma/(z - m)", "parameters": ranges}, None)
    field = Parameters(document, Symbols())
    assert list(field.ranges.items()) == [
        ("m", Range(HALF, 1)),
        ("gamma", Range(0, 1 / field.values["m"], low_open=True)),
        ("c", Range(None, None, high_open=True)),
    ]


@pytest.mark.parametrize(
    ("parameters", "options", "cause"),
    [
        ({"a": [0, 1]}, {}, "fix it with --set a=VALUE"),
        ({"a": [0, 1]}, {"set": "a=1.01"}, r"a = 101/100 lies outside its range \[0, 1\]"),
        ({"a": "(0, 1]"}, {"set": "a=0"}, "outside"),
        ({"a": "[0, 1/b)", "b": 2}, {"set": "a=0.5"}, r"outside its range \[0, 1/b\)"),
        ({"a": "[0, inf)"}, {"set": "a=inf"}, "outside"),
        ({"a": [1, 0]}, {"set": "a=1"}, "is empty"),
        ({"a": "[1, 1)"}, {"set": "a=1"}, "is empty"),
        ({"a": [0, 1, 2]}, {"set": "a=1"}, "two ends"),
        ({"a": "b", "b": "2a"}, {}, "depend on each other: a -> b -> a"),
        ({"a": "inf"}, {}, "only an upper bound"),
        ({"a": "1/(b - 1)", "b": 1}, {}, "parameter a: the formula divides by zero"),
        ({"a": "0,5"}, {}, "decimal comma"),
        ({"a": "2c"}, {}, "unknown name 'c'"),
        ({"a": "(9^999)^999"}, {}, "past the limit"),
        ({"a": 1, "b": 2}, {}, "b is used nowhere"),
        ({"alpha": 1, "a": "alpha"}, {"set": "alpah=2"}, "nowhere.*did you mean 'alpha'"),
        ({"a": 1}, {"set": ["a=1", "a=2"]}, "twice"),
        ({"a": 1}, {"set": "a"}, "NAME=VALUE"),
        ({"a b": 1}, {}, "no name"),
        *(({"a": 1, name: 1}, {}, f"{name} is ") for name in ("z", "s", "k", "grad", "measure")),
    ],
)
def test_refusals(parameters, options, cause):
    with pytest.raises(InputError, match=cause):
        loop(parameters, **options)
