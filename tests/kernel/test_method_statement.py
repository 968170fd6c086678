"""The statement about a method says what was checked, in names that have one meaning each."""

import json

import pytest

from certgen.kernel.check import read_problem
from certgen.kernel.problem import Claim
from certgen.kernel.statement import describe
from tests.support.kernel import accept, edit, flow, plant, strings, zeros
from tests.support.method_problems import inexact_gradient, noisy_gradient, problem_of, slope
from tests.support.methods import (
    CONSERVING,
    DOMINATED,
    FORWARD_BACKWARD,
    GROWTH,
    LAST,
    ROTATION,
    STARTED,
    SUM,
    SUMMABLE,
    X,
    douglas_rachford,
    gradient,
    line,
    proximal_gradient,
    proximal_point,
)

F = slope(1, 2)


def said(equations, kind="exponential", **more):
    return describe(problem_of(equations, **more), Claim(kind, 3), "lyapunov")


def renamed(value, **names):
    text = json.dumps(strings(value))
    for old, new in names.items():
        text = text.replace(f'"{old}"', f'"{new}"')
    return json.loads(text)


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (FORWARD_BACKWARD, "  u = grad(f, x[k])\n  x[k+1] = prox(g, x[k] - 1/5 u, 1/5)\n"),
        (FORWARD_BACKWARD, "u*_f in df(x*) and u*_g in dg(x*), where u*_f + u*_g = 0"),
        (FORWARD_BACKWARD, "gradient has slope in [1, 4] and every convex function g, the dist"),
        (FORWARD_BACKWARD, "the distance d(k) from the fixed point is at most (4/5)^k d(0)."),
        (FORWARD_BACKWARD, "in every dimension"),
        (edit(SUMMABLE, equations__dimension=1), "[0, 1], in one dimension, the sum of"),
        (SUMMABLE, "f(x[k]) - f(x*) over all k >= 0 is at most 1/2 d^2, so its least value"),
        (LAST, "f(x[k]) - f(x*) <= 1/2 d^2/(k + 1) at every step k."),
        (DOMINATED, "|grad f|^2/2 >= 3/4 (f - min f), f(x[k]) - f(x*) decays like (1/2)^(2k)."),
        (STARTED, "At the start, k = 0: x[k-1] = x[k], d^2 = |x[k] - x*|^2\n"),
        (STARTED, "[1, 1], started with x[k-1] = x[k], the sum of |x[k-1] - x*|^2"),
        (CONSERVING, "[1, 2], started with y[k] = x[k], the distance from the fixed point decays"),
        (
            GROWTH,
            "for some function f whose gradient has slope in [0, 1], f(x[k]) - f(x*) does not",
        ),
        (SUM, "it is false that the sum of f(x[k]) - f(x*) over all k >= 0 is at most 33/50 d^2."),
        (ROTATION, "df'dv >= 0 |dv|^2 and |df| <= 1 |dv|, there is no C such that the sum"),
        (ROTATION, "for some C, from every start"),
    ],
)
def test_the_wording(document, words):
    assert words in accept(document).statement


def test_a_claim_about_the_state_assumes_no_start():
    assert "started" not in said(STARTED["problem"]["equations"])


def test_the_typed_text_takes_no_part():
    assert accept(edit(LAST, equations__typed="x = 0")).statement == accept(LAST).statement


def test_each_call_is_printed_for_its_class():
    assert "x[k+1] = resolvent(f, x[k], 2)" in said(proximal_point(2, {"monotone": 1}))
    assert "subgradient has slope in [1, inf]" in said(proximal_point(2, slope(1, "inf")))
    text = said(inexact_gradient(1, F))
    assert "d = e(u)" in text and "where u*_f = 0" in text
    assert "time-varying map e with (e - a v)'(b v - e) >= 0 for [a, b] = [-1/10, 1/10]" in text


def test_the_gap_of_part_of_the_sum_is_a_bregman_gap():
    equations = douglas_rachford(2, 1, F, F)
    equations["update"] += [line("s", {"y": 1}, "g"), line("t", {"y": 2, "z": -1}, "f")]

    def text(*gaps, squares=()):
        return problem_of(equations, {"gaps": gaps, "squares": squares}).measure.text

    of_f = "f(y) - f(x*) - <u*_f, y - x*>"
    assert text("y") == of_f
    assert text("y", "y") == f"{of_f} + {of_f}"
    assert text("y", "z") == f"{of_f} + g(z) - g(x*) - <u*_g, z - x*>"
    assert text("t") == "f(2 y - z) - f(x*) - <u*_f, 2 y - z - x*>"
    assert text("s", "y") == "(f + g)(y) - (f + g)(x*)"
    assert (
        text("y", squares=[{X: 1}, {"s": -1}]) == f"|x[k] - x* - 2 u*_f|^2 + |-s - u*_f|^2 + {of_f}"
    )


def test_a_measure_of_a_plant():
    def statement(make, *squares):
        loop, blocks = make(zeros(2), [[1], [1]], [[1, 1]]), [{"size": 1} | F]
        data = {"plant": loop, "blocks": blocks, "measure": {"squares": squares}}
        return describe(read_problem(strings(data)), Claim("summable", 3), "lyapunov")

    whole = statement(flow, {"x1": 1}, {"x2": 1})
    assert "the integral of |x|^2 over all t >= 0 is at most 3 |x(0)|^2." in whole
    assert "the entries of the whole state x" in whole
    assert "the sum of |x1|^2 over" in statement(plant, {"x1": 1})
    assert "the sum of |phi|^2 over" in statement(plant, {"phi1": 1})


def test_an_oracle_is_not_confused_with_the_letters_of_its_class():
    """Otherwise the first would read dv'dv >= |dv|^2, which every operator meets."""
    text = said(renamed(proximal_point(1, {"monotone": 1}), f="v"))
    assert "operator v, here written phi, whose increments have dphi'dv >= 1 |dv|^2" in text
    assert "map b, here written phi, with (phi - a v)'" in said(
        renamed(inexact_gradient(1, F), e="b")
    )


def test_the_distance_is_not_confused_with_a_signal():
    text = said(renamed(gradient(1, F), u="d"), "last_iterate", measure={"squares": [{"d": 1}]})
    assert "d'^2 = |x[k] - x*|^2" in text and "|d|^2 <= 3 d'^2/(k + 1)" in text


def test_the_noise_and_the_output_are_not_confused_with_signals():
    equations, output = noisy_gradient(1, F), {"z": [{X: 1}]}
    text = said(equations, "gain", performance=output)
    assert "w is (w) and z is (x[k] - x*)" in text and "gain from w to z is at most 3." in text
    text = said(renamed(equations, u="z"), "gain", performance=output)
    assert "z' is (x[k] - x*)" in text and text.count("gain from w to z' is at most 3") == 2
    text = said(renamed(equations, w="noise", u="w"), "gain", performance=output)
    assert "w' is (noise)" in text and text.count("gain from w' to z is at most 3") == 2
    assert "The noise (w) is zero" in said(equations)


def test_an_error_is_no_part_of_the_sum_of_gaps():
    assert problem_of(inexact_gradient(1, F), {"gaps": ["u"]}).measure.text == "f(x[k]) - f(x*)"


def test_one_point_is_given_its_shortest_name():
    equations = proximal_gradient(1, F)
    equations["update"].append(line("t", {"x[k+1]": 1, X: 0, "u": 0}, "f"))
    equations["update"] += [line("p", {"x[k+1]": 1}), line("s", {"p": 1}, "f")]
    assert problem_of(equations, {"gaps": ["x[k+1]", "s"]}).measure.text.startswith("(f + g)(p) - ")
    assert problem_of(equations, {"gaps": ["x[k+1]", "t"]}).measure.text.startswith(
        "(f + g)(x[k+1])"
    )
