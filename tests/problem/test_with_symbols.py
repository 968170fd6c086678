"""Problems with symbols: at any values of them, they are the problem that `load` reads."""

import random
import re
from dataclasses import astuple
from fractions import Fraction as F

import pytest
import sympy

from certgen.kernel.reading import InputError
from certgen.problem import load
from certgen.problem.with_symbols import load_with_symbols, parse_formula, symbols_of
from tests.support.examples import PLAIN_PROBLEMS

a, c, q, z = sympy.symbols("a c q z")
VALUES = {"a": F(3, 7), "b": F(5, 11), "c": F(9, 13), "L": F(17, 3)}
SPACE = {"time": "discrete", "A": "[a 0; 1 -b]", "B": "[1 - a; 1/c]", "C": "[2*c, a^2 + 1]"}


def at(value, values=VALUES):
    """A nest of tuples with numbers for its symbols. No number may be of SymPy's types."""
    if isinstance(value, tuple):
        return tuple(at(entry, values) for entry in value)
    if isinstance(value, sympy.Basic):
        assert value.free_symbols
        return F(value.subs({x: values[x.name] for x in value.free_symbols}))
    return value


def filled_in(value, key=None):
    """The document with the values in place of the names, worked out by the same parser."""
    if isinstance(value, dict):
        return {name: filled_in(entry, name) for name, entry in value.items()}
    if isinstance(value, list):
        return [filled_in(entry) for entry in value]
    if isinstance(value, str):
        return re.sub(r"\b[abcL]\b", lambda name: f"({VALUES[name[0]]})", value)
    return value


@pytest.mark.parametrize(
    "document",
    [
        {"plant": {"tf": "(2z+c)/(z^2-a*z)"}},
        {"plant": {"tf": "(a s^2 + 1/b)/((c*s + 1)(s + a)^2) + b"}},
        {"plant": {"tf": "(z - 0.5)(z + a)/((z - 0.5)(z - b)z)"}},
        {"plant": {"tf": "[1/(s+a), b/(s+c); 0, 1/(s+c)]"}},
        {"plant": {"num": "[2 c]", "den": [1, "-a", 0], "time": "discrete"}},
        {"plant": SPACE, "performance": {"Bw": "[a; b]", "Cz": ["c", 0], "covariance": "a - b/2"}},
        {"plant": SPACE, "performance": {"supply": "[a b; b -1]"}},
        {"plant": SPACE, "nonlinearity": {"relu": "2*L"}},
        {"plant": SPACE, "nonlinearity": {"sector": ["-a", "inf"], "time_varying": True}},
        {"plant": {"tf": "[1/z, 0; 0, 1/z]"}, "nonlinearity": {"slope": "[0 a; b L]"}},
        {"algorithm": {"step": "1/L"}},
        {"algorithm": {"step": "1/L", "momentum": "(1-a)/(1+a)", "lookahead": "b"}},
        {"algorithm": {"name": "gradient"}},
        {"algorithm": {"name": "nesterov"}, "nonlinearity": {"slope": "L/100:L"}},
    ],
)
def test_every_instance_is_the_numeric_problem(document):
    document = {"nonlinearity": {"slope": "a:L"}} | document
    symbolic, numeric = load_with_symbols(document), load_with_symbols(filled_in(document))
    assert symbols_of(symbolic) and not symbols_of(numeric)
    assert at(astuple(symbolic)) == astuple(numeric) == astuple(load(numeric))


def test_example_6_in_companion_form():
    found = load_with_symbols("(2z+c)/(z^2-a*z)", {"slope": "0:alpha"})
    assert (((a, 0), (1, 0)), ((2, c),)) == (found.plant.A, found.plant.C)
    assert found.bounds == ((0, sympy.Symbol("alpha")),)
    assert type(found.plant.A[1][0]) is F


@pytest.mark.parametrize("seed", range(4))
def test_a_matrix_with_shared_poles_gets_a_minimal_realisation(seed):
    rng = random.Random(seed)
    u, v = rng.sample(["1", "2", "b", "c"], 2), rng.sample(["1", "3", "c"], 2)
    tf = [[f"{x}*{y}/(z-a) + {y}/(z^2+b)" for y in v] for x in u]
    found = load_with_symbols({"plant": {"tf": tf}}, {"slope": 1}).plant
    A, B, C = (sympy.Matrix(at(M)) for M in (found.A, found.B, found.C))
    wanted = sympy.Matrix(
        [[parse_formula(filled_in(x).replace("z", "(2)"), "") for x in r] for r in tf]
    )
    assert A.shape == (3, 3) and C * (2 * sympy.eye(3) - A).inv() * B == wanted


def test_without_symbols_it_is_load():
    for path in PLAIN_PROBLEMS[::3]:
        assert load_with_symbols(path) == load(path)
    matrix = "[1/(z-2) + 1/z, 2/(z-2); 3/(z-2), 6/(z-2) + 1/(z+1)]"
    assert load_with_symbols(matrix, {"slope": "k"}).plant == load(matrix, {"slope": 1}).plant


def test_the_users_own_symbols_are_kept():
    k = sympy.Symbol("k", positive=True)
    found = load_with_symbols("1/(z - k)", {"slope": (0, 2 * k)})
    assert symbols_of(found) == [k] and ((k,),) == found.plant.A
    assert load_with_symbols(k / (z - 0.5), {"slope": "k"}).bounds == ((0, k),)
    assert ((2, k),) == load_with_symbols(
        ([2, k], [1, -k, 0]), {"slope": 1, "time": "discrete"}
    ).plant.C
    matrices = (sympy.Matrix([[k]]), [[1]], [[k / 2]])
    assert symbols_of(load_with_symbols(matrices, {"slope": 1, "time": "discrete"})) == [k]
    assert parse_formula("1 - k", "at", symbols_of(found)) == 1 - k
    with pytest.raises(InputError, match="two different SymPy symbols"):
        load_with_symbols(k / z, {"slope": sympy.Symbol("k")})


@pytest.mark.parametrize(
    ("given", "wanted"),
    [
        (0.1, F(1, 10)),
        ("1 - 1/10", F(9, 10)),
        ("q/q", F(1)),
        ("(1 - q)²", q**2 - 2 * q + 1),
        (r"\frac{2\alpha_{1}}{T_s}", 2 * sympy.Symbol("alpha_1") / sympy.Symbol("T_s")),
        (1 - 0.5 * q, 1 - q / 2),
    ],
)
def test_formulas(given, wanted):
    found = parse_formula(given, "at")
    assert found == wanted and type(found) is type(wanted)


@pytest.mark.parametrize(
    ("source", "slope", "cause"),
    [
        ("1/(z^2 - az)", 1, "az may be one name"),
        ("1/(Ts + 1)", 1, "Ts may be one name"),
        ("a/(z2 + 1)", 1, "z2 may be one name"),
        ("1/(z - mL)", "m:L", r"write m\*L"),
        ("1/z", "1/2a", "ambiguous"),
        ("1/z", "z", "cannot be a parameter"),
        ("1/z", sympy.Symbol("s"), "cannot be a parameter"),
        ("1/z", "sqrt(a)", "rational"),
        ("1/z", "tanh(a)", "may be a function"),
        ("1/z", sympy.sqrt(a), "whole number"),
        ("1/z", sympy.sin(a), "found SymPy's sin"),
        ("1/z", sympy.Symbol("w", imaginary=True), "real"),
        ("1/z", "2^a", "whole number"),
        ("1/z", "pi", "no parameter"),
        ("1/z", "1/(a - a)", "divides by zero"),
        ("1/z", "a + 1:a", "exceeds"),
        ("1/z", "(a+b+c+d+f+1)^150", "limit"),
        ("1/z", "0,5", "decimal comma"),
        ("1/(z + 2j)", "a", "complex"),
        ("(z - a)/((z - a)z)", 1, "depends on a symbol"),
        ({"algorithm": "nesterov"}, "m:L", "no rational function"),
        ({"plant": SPACE | {"num": "a", "den": "1 0"}}, 1, "do not realise"),
    ],
)
def test_refusals(source, slope, cause):
    with pytest.raises(InputError, match=cause):
        load_with_symbols(source, {"slope": slope})
