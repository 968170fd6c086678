"""Theorems for all values of the parameters: known formulas, bounds, and false claims."""

import json
from fractions import Fraction

import pytest
import sympy

import certgen
from certgen.cli.main import main
from certgen.search import policy

CONVEX = {"slope": [0, "inf"]}
MOMENTUM = """
y      = x[k] + eta*(x[k] - x[k-1])
x[k+1] = x[k] + beta*(x[k] - x[k-1]) - step*grad(f, y)
"""
SPLITTING = "y = prox(f, x[k], 1); z = prox(g, 2*y - x[k], 1); x[k+1] = x[k] + z - y"
OUTPUT = {"measure": "x[k+1] - rho^2*x[k]"}


def method(update, oracles, **parameters):
    return {
        "algorithm": {"update": update.replace(";", "\n")},
        "oracles": oracles,
        "parameters": parameters,
    }


def gradient(oracle=None, **parameters):
    return method(
        "x[k+1] = x[k] - step*grad(f, x[k])", {"f": oracle or {"slope": ["m", 1]}}, **parameters
    )


def momentum(**parameters):
    return method(MOMENTUM, {"f": {"slope": ["q^2", 1]}}, **parameters)


def nesterov(q):
    return momentum(q=q, step=1, beta="(1 - q)/(1 + q)", eta="beta")


TRIPLE = OUTPUT | momentum(
    q="(0, 1)", rho="1 - q", step="1 + rho", beta="rho^2/(2 - rho)", eta="beta/(1 + rho)"
)
ROBUST = OUTPUT | momentum(
    q="(0, 1)",
    rho="[1 - q, 1 - q^2]",
    step="(1 + rho)*(1 - rho)^2/q^2",
    beta="rho^3/(1 - q^2)",
    eta="q^2*rho^3/((1 - q^2)*(1 - rho)^2*(1 + rho))",
)
PROXIMAL = method(
    "x[k+1] = prox(g, x[k] - step*grad(f, x[k]), step)",
    {"f": {"slope": ["m", 1]}, "g": CONVEX},
    m="(0, 1)",
    step="(0, 2/(1 + m)]",
)
EXAMPLE_6 = {
    "plant": {"tf": "(2z + c)/(z^2 - a z)"},
    "parameters": {"a": [0.45, 0.55], "c": [0.85, 0.95]},
}


def same(formula, expected):
    one, other = sympy.sympify(formula), sympy.sympify(expected)
    if isinstance(other, sympy.Max):
        return {*map(sympy.factor, one.args)} == {*map(sympy.factor, other.args)}
    return sympy.simplify(one - other) == 0


def proof_of(result):
    assert result.verdict == "proved" and certgen.verify(result.certificate), result
    return json.loads(result.certificate.text)["proof"]


@pytest.mark.parametrize(
    ("problem", "rate"),
    [
        (gradient(m="(0, 1)", step="(0, 2/(1 + m)]"), "1 - step*m"),
        (PROXIMAL, "1 - step*m"),
        (TRIPLE, "1 - q"),
        (ROBUST, "rho"),
    ],
    ids=["gradient", "proximal gradient", "triple momentum", "robust momentum"],
)
def test_a_tight_formula_is_proved_in_one_cell(problem, rate):
    result = certgen.rate(problem, at=rate)
    assert proof_of(result)["method"] == "lyapunov" and len(result.certificate.text) < 5000
    assert same(result.formula, rate) and result.proved is None


def test_triple_momentum_has_the_weights_of_the_literature_and_no_remainder():
    proof = proof_of(certgen.rate(TRIPLE, at="1 - q"))
    weights = {k: sympy.sympify(w[1:]) for k, w in proof["decrease"].items()}
    assert weights.keys() == {"pair(0,1)", "conjugate(1)"} and "squares" not in proof
    assert same(weights["pair(0,1)"] / sum(weights.values()), "(1 - q)**2")


@pytest.mark.slow
def test_nesterov_away_from_the_ends():
    result = certgen.rate(nesterov("[1/100, 99/100]"), at="sqrt(1 - q)")
    assert proof_of(result) and same(result.formula, "sqrt(1 - q)")
    assert 0 <= result.proved**2 - Fraction(99, 100) < 1e-6


@pytest.mark.parametrize(
    ("problem", "rate"),
    [
        (gradient(m="(0, 1)", step="(0, 2)"), "Max(1 - m*step, step - 1)"),
        (gradient(step="(0, 2)", m="(0, 1)"), "Max(1 - m*step, step - 1)"),
        (TRIPLE, "1 - q"),
        (
            method(
                SPLITTING, {"f": {"slope": ["m", "L"]}, "g": CONVEX}, m="(0, inf)", L="(m, inf)"
            ),
            "Max(1/(1 + m), L/(1 + L))",
        ),
        (
            method(
                "x[k+1] = x[k] - h*A(x[k])",
                {"A": {"monotone": "mu", "lipschitz": 1}},
                mu="(0, 1)",
                h="(0, 2*mu)",
            ),
            "sqrt(1 - 2*mu*h + h**2)",
        ),
        (
            {
                "plant": {"tf": "1/(s + a)"},
                "nonlinearity": {"slope": [1, 2]},
                "parameters": {"a": "(0, inf)"},
            },
            "1 + a",
        ),
    ],
    ids=["gradient", "in the other order", "triple", "Douglas-Rachford", "by a fit", "continuous"],
)
def test_the_formula_is_found(problem, rate):
    result = certgen.rate(problem)
    assert proof_of(result) and same(result.formula, rate)


def test_pieces_are_listed_and_the_worst_value_is_given():
    result = certgen.rate(gradient(m=0.1, step=[0.1, 1.9]))
    assert result.proved == Fraction(99, 100) and 0 < result.proved - result.refuted < 1e-3
    assert "The rate is step - 1 for step in [20/11, 19/10]." in result.message


def test_a_formula_and_a_certificate_can_be_given_back():
    options = {"algorithm": "proximal-point", "slope": (1, "inf"), "set": {"gamma": "(0, inf)"}}
    first = certgen.rate(**options)
    assert sympy.sympify(first.formula) == 1 / (1 + sympy.Symbol("gamma"))
    assert certgen.rate(first.certificate, at=sympy.sympify(first.formula))
    assert certgen.rate(first.certificate, set={"gamma": 3}).proved == Fraction(1, 4)


@pytest.mark.parametrize(
    ("ask", "problem", "options"),
    [
        (certgen.rate, gradient(m="(0, 1)", step="(0, 1]"), {"at": "1 - step*m/2"}),
        (certgen.rate, gradient(m="(0, 1)", step="(0, 2)"), {"at": "max(1 - m*step/2, step/2)"}),
        (certgen.prove, gradient(m="(0, 1)", step="(0, 2)"), {}),
        (
            certgen.sublinear,
            gradient({"slope": [0, 1]}, step="(0, 1]"),
            {"measure": "f(x[k])", "at": "1/(2*step)"},
        ),
        (
            certgen.rate,
            gradient({"slope": [-1, 1], "pl": 0.5}, step=1),
            {"measure": "f(x[k])", "at": "sqrt(2/5)"},
        ),
        (certgen.prove, "1/(s + 1 + a^2)", {"slope": 1, "parameters": {"a": "(-inf, inf)"}}),
        (
            certgen.prove,
            "a/(z - 1)",
            {"slope": 1, "claim": "lyapunov", "parameters": {"a": [0.5, 1.5]}},
        ),
        (certgen.gain, "1/(s + a)", {"slope": 1, "at": "1/a", "parameters": {"a": "(0, inf)"}}),
        (certgen.h2, "1/(s + a)", {"slope": 1, "at": "sqrt(0.51/a)", "parameters": {"a": [1, 2]}}),
        (
            certgen.prove,
            "1/(s + a)",
            {
                "slope": 1,
                "claim": "supply",
                "supply": [["2/a^2", 0], [0, -1]],
                "parameters": {"a": [1, 2]},
            },
        ),
    ],
    ids=[
        "not tight",
        "pieces",
        "stable",
        "sublinear",
        "a root",
        "a whole line",
        "lyapunov",
        "gain",
        "h2",
        "supply",
    ],
)
def test_every_claim(ask, problem, options):
    assert proof_of(ask(problem, **options))


@pytest.mark.parametrize(
    ("ask", "problem", "options", "truth"),
    [
        pytest.param(certgen.margin, EXAMPLE_6, {}, Fraction(661, 740), marks=pytest.mark.slow),
        # Routh: (1 + 2ζ)² − 1 at the least damping.
        (
            certgen.margin,
            "1/((s + 1)*(s^2 + 2*zeta*s + 1))",
            {"parameters": {"zeta": [0.1, 0.3]}},
            0.44,
        ),
        (certgen.margin, "1/(z - 0.1)", {"slope": ("a", 1), "parameters": {"a": [0, 0.5]}}, 1.1),
        (certgen.gain, "1/(s + a)", {"slope": 1, "parameters": {"a": [2, 3]}}, 0.5),
        (
            certgen.gain,
            "1/(s + a)",
            {"slope": 1, "stability": False, "parameters": {"a": [2, 3]}},
            0.5,
        ),
        (certgen.h2, "1/(s + a)", {"slope": 1, "parameters": {"a": [2, 3]}}, 0.5),
        # The worst value lies inside the range, and on no grid.
        (certgen.gain, "1/(s + 1 + (a - 0.37)^2)", {"slope": 1, "parameters": {"a": [0, 1]}}, 1),
    ],
    ids=["example 6", "damping", "lower slope", "gain", "from rest", "h2", "inside"],
)
def test_the_bound_that_holds_throughout(ask, problem, options, truth):
    result = ask(problem, **options)
    assert proof_of(result) and certgen.verify(result.counterexample)
    low, high = sorted([result.proved, result.refuted])
    assert low <= Fraction(str(truth)) <= high <= low * (1 + Fraction(1, 1000))


@pytest.mark.slow
def test_four_parameters():
    ranges = EXAMPLE_6["parameters"] | {"b": [1.9, 2.1], "d": [0, 0.02]}
    assert proof_of(certgen.prove("(b z + c)/(z^2 - a z + d)", slope=0.8, parameters=ranges))


def test_the_margin_of_relu_covers_every_smaller_scale():
    problem = {
        "plant": {"tf": "1/(z - 0.5)", "feedback": "positive"},
        "nonlinearity": {"relu": True, "scale": "alpha"},
        "parameters": {"alpha": "(0, inf)"},
    }
    result = certgen.margin(problem)
    assert proof_of(result) and 0.499 < result.proved < 0.5
    assert f"For all alpha in (0, {result.proved}], for phi(v) = alpha max" in result.message


WINDOW = {
    "plant": {
        "time": "discrete",
        "A": [["0.5 + 0.6/(1 + 1e8*(a - 0.537)^2)"]],
        "B": [["b"]],
        "C": [[1]],
    },
    "nonlinearity": {"slope": [0, 0.5]},
    "parameters": {"a": [0, 1], "b": [0.5, 1]},
}


def test_a_narrow_window_of_instability_is_found():
    for k in range(10):
        assert certgen.prove(WINDOW, set={"a": Fraction(k, 9), "b": Fraction(9 + k, 18)})
    result = certgen.prove(WINDOW)
    assert (result.verdict, result.certificate) == ("refuted", None)
    assert abs(Fraction(json.loads(result.counterexample.text)["proof"]["at"]["a"]) - 0.537) < 1e-4


@pytest.mark.slow
def test_a_window_that_the_search_misses_is_still_not_proved(monkeypatch):
    for module in ("cover", "decide"):
        monkeypatch.setattr(f"certgen.search.ranges.{module}.peaks", lambda claim: [])
    monkeypatch.setattr(policy, "MOST_CELL_ATTEMPTS", 3)
    assert certgen.prove(WINDOW).verdict == "unknown"


def test_a_false_formula_is_refuted_at_exact_values():
    result = certgen.rate(gradient(m="(0, 1/2]", step="(0, 2)"), at="1 - step*m")
    at = json.loads(result.counterexample.text)["proof"]["at"]
    m, step = Fraction(at["m"]), Fraction(at["step"])
    assert result.verdict == "refuted" and 0 < m < 1 and 2 / (1 + m) < step < 2


def test_an_unstable_member_leaves_no_rate_and_no_margin():
    assert certgen.rate(gradient(m=0.1, step=[1, 3])).verdict == "refuted"
    assert certgen.margin("1/(z - a)", parameters={"a": [0, 1.5]}).verdict == "refuted"


def test_what_stays_undecided_is_located():
    """The circle criterion alone gives 0.8 only while c is small."""
    result = certgen.prove(
        "(2z + c)/(z^2 - 0.5z)", slope=0.8, lift=0, parameters={"c": [0.2, 0.92]}
    )
    low = float(result.message.partition("undecided lies within c in [")[2].partition(",")[0])
    assert result.verdict == "unknown" and low > 0.2
    assert certgen.prove("(2z + c)/(z^2 - 0.5z)", slope=0.8, lift=0, parameters={"c": [0.2, low]})


def test_an_end_at_which_the_class_is_one_map_is_pointed_out(monkeypatch):
    monkeypatch.setattr(policy, "MOST_CELL_ATTEMPTS", 2)
    result = certgen.rate(gradient(m="[1/2, 1]", step=0.5), at="1 - m/2", lift=0)
    assert result.verdict == "unknown" and "Leave that end open" in result.message


def test_no_one_number_holds_up_to_a_degenerate_end():
    result = certgen.margin("1/((s^2 + a*s + 1)*(s + 1))", parameters={"a": "(0, 1]"})
    assert result.verdict == "unknown" and "Towards the open end of a" in result.message


def test_the_command_gives_the_formula(tmp_path, capsys):
    flags = ["--algorithm", "gradient", "--slope", "m:1", "--set", "m=(0,1)", "--json"]
    assert main(["rate", *flags, "--out", str(tmp_path)]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert same(answer["formula"], "(1 - m)/(1 + m)") and answer["proved"] is None
    assert main(["verify", answer["certificate"]]) == 0
    assert "for all m in (0, 1)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("plant", "ranges", "options", "cause"),
    [
        ("1/(z - a)", {"a": [1, 0]}, {}, "is empty"),
        ("1/(z - a)", {"a": [0.5, 0.5]}, {}, "only one value"),
        ("b/(z - a)", {"a": [0, 0.5], "b": "[0.3, a]"}, {}, "range of b may be empty"),
        ("b/(z - a)", {"a": "[0, b]", "b": "[0, a]"}, {}, "depend on each other"),
        ("1/(z - 0.1/(a - 0.5))", {"a": [0, 1]}, {}, "denominator .* may vanish"),
        ("1/(a*z - 0.1)", {"a": [0, 1]}, {}, "denominator .* may vanish"),
        ("1/(z - a)", {"a": [0, 0.5], "b": [0, 1]}, {}, "b is used nowhere"),
        ("1/(z - 0.5 + a - a)", {"a": [0, 0.5]}, {}, "a cancels"),
        ("c/(z - a)", {"a": [0, 0.5]}, {}, "unknown name 'c'"),
        ("1/(z - 0.5)", {"z": [0, 1]}, {}, "variable of a transfer function"),
        ("1/(z - 0.5)", {"s": [0, 1]}, {}, "variable of a transfer function"),
        ("k/(z - 0.5)", {"k": [0, 1]}, {}, "index of the step"),
        ("t/(z - 0.5)", {"t": [0, 1]}, {}, "rename it"),
        ("(a + b + c + d + g)/z", dict.fromkeys("abcdg", (0, 1)), {}, "limit of 4"),
        ("1/(z - 0.1)", {"a": [0, 0.5]}, {"slope": ("a", 0.3)}, "lower bound a exceeds"),
        ("1/(z - a)", {"a": [0, 0.5]}, {"at": "1 + a"}, "below 1"),
        ("1/(s + a)", {"a": [1, 2]}, {"at": "sqrt(a)"}, "no square root"),
        ("1/(z - a)", {"a": [0, 0.5]}, {"method": "lp"}, "plain SDP"),
        ("1/(z - a)", {"a": [0, 0.5]}, {"V": sympy.Symbol("x1") ** 2}, "fixed values"),
    ],
)
def test_bad_input_is_named(plant, ranges, options, cause):
    with pytest.raises(certgen.InputError, match=cause):
        certgen.rate(plant, parameters=ranges, **{"slope": 0.1} | options)


def test_a_named_method_never_ranges_unasked():
    with pytest.raises(certgen.InputError, match="gamma, theta have no values"):
        certgen.rate(algorithm="douglas-rachford", set={"m": "(0, 1)", "L": 2})
