"""A tight constant is named if it is simple, and is called a guess."""

import random
from fractions import Fraction

import pytest
import sympy

import certgen
from certgen.search.algebraic import algebraic_name


def around(x, width):
    return Fraction(x * (1 - width / 3)), Fraction(x * (1 + width * 2 / 3))


@pytest.mark.parametrize(
    ("name", "width"),
    [
        ("sqrt(2/5)", 1e-6),
        ("(-1 + sqrt(5))/2", 1e-6),
        ("2 + sqrt(3)", 1e-6),
        ("175/192", 1e-13),
        ("(11 - 2*sqrt(10))/9", 1e-13),
    ],
)
def test_a_simple_number_is_named(name, width):
    assert algebraic_name(*around(float(sympy.sympify(name)), width)) == name


@pytest.mark.parametrize("width", [1e-3, 1e-6, 1e-13])
def test_a_random_number_seldom_is(width):
    draw = random.Random(0)
    assert sum(bool(algebraic_name(*around(draw.uniform(0.1, 3), width))) for _ in range(200)) <= 4


def test_a_closed_bracket_is_named_as_a_guess_which_at_can_prove():
    options = {
        "update": "x[k+1] = x[k] - 0.4*A(x[k])",
        "oracles": {"A": {"monotone": 0.5, "lipschitz": 1}},
    }
    assert (
        "The exact value seems to be sqrt(19/25). That is a guess"
        in certgen.rate(**options).message
    )
    exact = certgen.rate(at="sqrt(19/25)", **options)
    assert exact and "guess" not in exact.message


def test_so_is_the_best_that_a_lift_proves():
    oracles = {"f": {"slope": [-1, 1], "pl": 0.5}}
    result = certgen.rate(
        update="x[k+1] = x[k] - grad(f, x[k])", oracles=oracles, measure="f(x[k])"
    )
    assert "The best that this lift proves seems to be sqrt(2/5). That is a guess" in result.message


def test_what_is_proved_or_refuted_exactly_is_no_guess():
    assert "guess" not in certgen.rate(algorithm="gradient", slope=(1, 10)).message
    assert "guess" not in certgen.margin("(2z+0.92)/(z^2-0.5z)").message
