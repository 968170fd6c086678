"""Transfer functions as people type and paste them."""

import random
from fractions import Fraction as F

import pytest

from certgen.kernel.reading import InputError
from certgen.problem import load, parse_number
from certgen.problem.expression import parse_expression
from certgen.problem.ratios import Arithmetic, coefficients


def plant(text):
    return load(text, {"slope": 1}).plant


def value(p, z):
    return sum(c * z**k for k, c in enumerate(reversed(p)))


@pytest.mark.parametrize(
    "text",
    [
        "(2z+0.92)/(z^2-0.5z)",
        "(2*z + .92) / (z**2 - 5e-1*z)",
        "2(z + 0.46)/(z(z - 1/2))",
        "2 (z+0.46) / z / (z-0.5)",
        "(2z^-1 + 0.92z^(-2))/(1 - 0.5z^{-1})",
        "(2z⁻¹ + 0.92z⁻²)/(1 − 0.5z⁻¹)",
        "(2·z\u00a0+ 0.92)÷(z² – 0.5×z)",
        "（２z＋0.92）/（z^2－0.5z）",
        "G(z) = (2z + 0.92)/(z^2 - 0.5z);",
        "H_1(z^{-1}) := (2Z + 0.92)/[Z^2 - 0.5Z]",
        r"$G(z) = \frac{2z+0.92}{z^2-0.5z}$",
        r"\dfrac{2\,z + \frac{23}{25}}{z \cdot \left(z - 0.5\right)}",
        "\frac{2\times z + 0.92}{z^2 - 0.5z}",  # not a raw string: a form feed and a tab
        "-(-2z - 0.92)/(z^2 + -0.5z)",
        "sys =\r\n \r\n  2 z + 0.92\r\n  -----------\r\n  z^2 - 0.5 z\r\n \r\n"
        "Sample time: 0.1 seconds\r\nDiscrete-time transfer function.\r\n",
        "(2z + 0.92)(z - 0.3)^2/((z^2 - 0.5z)(z - 0.3)^2)",
        "3.84/(z - 0.5) - 1.84/z",
        "3.84/(z - 0.5)\n-\n1.84/z",  # a minus sign, not a fraction bar
    ],
)
def test_spellings_of_one_plant(text):
    found = plant(text)
    assert found.transfer == ((((2, F(23, 25)), (1, F(-1, 2), 0)),),)
    assert (((F(1, 2), 0), (1, 0)), ((1,), (0,))) == (found.A, found.B)
    assert (((2, F(23, 25)),), ((0,),)) == (found.C, found.D)
    assert not found.continuous


@pytest.mark.parametrize(
    ("text", "num", "den"),
    [
        ("-z^2/z^3", [-1], [1, 0]),
        ("1/z - 0.5", [F(-1, 2), 1], [1, 0]),
        ("(1/2)z/(4.4z - 1)", [F(1, 2), 0], [F(22, 5), -1]),
        ("1/z + 1.e2", [100, 1], [1, 0]),
        ("1/(z-1) + 2/(z-1)", [3], [1, -1]),
        ("1/(1 - z^-1)", [1, 0], [1, -1]),
        ("(1 + 1/s)/(1 + 2/s)", [1, 1], [1, 2]),
        ("s^-2/(1 + s^-1)", [1], [1, 1, 0]),
        ("(1/(z-2))/(1 + 2/(z-2))", [1], [1, 0]),
        ("(s^2 + s + 9)/(s(s^2 + s + 9))", [1], [1, 0]),
        ("1\n-\ns", [1], [1, 0]),
    ],
)
def test_precedence_and_harmless_factors(text, num, den):
    assert plant(text).transfer == (((tuple(num), tuple(den)),),)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1/2z", "ambiguous"),
        ("(z+1)/(z-0.1)(z-0.2)", "ambiguous"),
        ("1/z^2^3", "power of a power"),
        ("(2z+0,92)/(z^2-0,5z)", "decimal comma"),
        ("1/(z2 - 0.5z)", "operator before this number"),
        ("1/((z+1)2)", "operator before this number"),
        ("2z + 0.92\nz^2 - 0.5z", "between the two lines"),
        ("2z + 0.92 ------- z^2 - 0.5z", "row of dashes"),
        ("1/(z - 0.5", "expected '\\)'"),
        ("1/(z - 0.5]", "expected '\\)'"),
        ("1/z - 0.5)", "never opened"),
        (r"\frac1z", "braces"),
        ("", "expected a number"),
        ("K/(z - 0.5)", "unknown name 'K'"),
        ("exp(-s)/(s + 1)", "delay"),
        ("1/(s + 2j)", "complex"),
        ("__import__('os').getcwd()", "unexpected"),
        ("1/z^0.5", "whole number"),
        ("1/2^z", "whole number"),
        ("z/(s + 1)", "both z"),
        ("G(s) = 1/(z - 1)", "both z"),
        ("1/(z - z)", "divides by zero"),
        ("(z - z)^-1", "divides by zero"),
        ("z^2/(z - 0.5)", "improper"),
        ("2.5", "constant"),
        ("(z - 0.5)/(z - 0.5)", "constant"),
        ("(z-2)/((z-2)(z-0.5))", "unstable or marginal pole at 2"),
        ("(z-2)/(z^2 - 2.5z + 1)", "unstable or marginal pole at 2"),
        ("(z-1) * 1/(z-1) * 1/z", "marginal pole at 1"),
        ("(z+1)/(z+1)^2", "marginal pole at -1"),
        ("1/(z-2) + 1/z - 1/(z-2)", "unstable"),
        ("s/(s(s + 1))", "marginal pole at 0"),
        ("(s - 0.5)/((s - 0.5)(s + 1))", "unstable"),
        ("(s^2 + 1)/((s^2 + 1)(s + 1))", "factor of degree 2"),
    ],
)
def test_a_refusal_names_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        plant(text)


@pytest.mark.parametrize(
    "text",
    [
        "1e999999999/z",
        "1e-" + "9" * 5000 + "/z",
        "1/(z-0.5)^100000000",
        "1/(z-0.5)^101",
        "((((9^99)^99)^99)^99)/z",
        "1/((z^100)^100)^100",
        "(" * 20_000 + "z" + ")" * 20_000,
        r"\frac{1}{" * 5000,
        "1/(" + "z*" * 5000 + "z)",
        "1/(z - 0." + "1" * 30_000 + ")",
        "1/(z - 0." + "1" * 5000 + ")^100",
        "+".join(["1/(z + 1e-99)^100"] * 5000),
        "1/z" + " " * 300_000,
        "1e200 * 1e200/z",
    ],
    ids=lambda text: text[:20],
)
def test_limits(text):
    with pytest.raises(InputError, match="limit"):
        plant(text)


def tree(rng, depth, z):
    """A random expression with no more brackets than it needs, its rank and its value at z."""
    if depth == 0:
        number = rng.choice(["2", "0.5", "1.25", "3e-1", "7"])
        return rng.choice([("z", 4, z), (number, 4, F(number))])

    def operand(least):
        text, rank, result = tree(rng, rng.randrange(depth), z)
        return (text if rank >= least else f"({text})"), result

    kind = rng.choice(["+", "-", "*", "/", "^", "minus", "frac", "implied"])
    if kind == "^":
        (a, x), k = operand(4), rng.randrange(-2, 4)
        return a + rng.choice([f"^{k}", f"**({k})", f"^{{{k}}}"]), 3, x**k
    if kind == "minus":
        a, x = operand(3)
        return f"(-{a})", 4, -x
    if kind == "frac":
        (a, x), (b, y) = operand(0), operand(0)
        return rf"\frac{{{a}}}{{{b}}}", 4, x / y
    if kind == "implied":
        (a, x), (b, y) = operand(3), operand(0)
        return f"{a}({b})", 1, x * y
    rank = int(kind in "*/")
    (a, x), (b, y) = operand(rank), operand(rank + 1)
    result = x / y if kind == "/" else {"+": x + y, "-": x - y, "*": x * y}[kind]
    return f"{a} {kind} {b}", rank, result


def test_random_expressions_have_the_value_of_their_tree():
    rng, z, compared = random.Random(0), F(1009, 997), 0
    for _ in range(1500):
        try:
            text, _, wanted = tree(rng, 5, z)
        except ZeroDivisionError:
            continue
        num, den = map(coefficients, parse_expression(text, Arithmetic()))
        assert value(num, z) / value(den, z) == wanted, text
        compared += 1
    assert compared > 1400


@pytest.mark.parametrize(
    ("given", "wanted"),
    [
        ("2/11", F(2, 11)),
        (" −1e-30 ", F(-1, 10**30)),
        ("+.5", F(1, 2)),
        ("1.5/0.5", 3),
        ("1E+02", 100),
        (0.1, F(1, 10)),
        (5e-324, F(5, 10**324)),
        (F(1, 3), F(1, 3)),
    ],
)
def test_numbers_are_exact(given, wanted):
    assert parse_number(given, "x") == wanted


def test_a_number_may_be_longer_than_python_converts():
    assert parse_number("0." + "9" * 6000, "x") == 1 - F(1, 10**6000)


@pytest.mark.parametrize(
    "given", ["0,5", "1/0", "", "1 000", "nan", "inf", "1e401", "0x10", True, None, 1j, [1]]
)
def test_what_is_no_number(given):
    with pytest.raises(InputError, match=r"^tolerance: "):
        parse_number(given, "tolerance")
