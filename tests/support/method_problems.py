"""Methods as problems, for the search for counterexamples."""

from fractions import Fraction

from certgen.kernel.check import read_problem
from tests.support.kernel import DROP, strings
from tests.support.methods import CONVEX, X, line

AT_SOLUTION = {"x*": 1}


def problem_of(equations, measure=DROP, performance=DROP):
    data = {"equations": equations, "measure": measure, "performance": performance}
    return read_problem(strings(data))


def davis_yin(step, f, h, g=CONVEX):
    update = [
        line("y", {X: 1}, "f", step),
        line("u", {"y": 1}, "h"),
        line("z", {"y": 2, X: -1, "u": -step}, "g", step),
        line("x[k+1]", {X: 1, "z": 1, "y": -1}),
    ]
    fixed = {X: {"x*": 1, "u*_f": step}}
    return {"oracles": {"f": f, "h": h, "g": g}, "update": update, "fixed_point": fixed}


def chambolle_pock(step, theta, f, g):
    """The dual step is a prox of g, by Moreau's identity."""
    update = [
        line("x[k+1]", {X: 1, "y[k]": -step}, "f", step),
        line("p", {"y[k]": 1, "x[k+1]": step * (1 + theta), X: -step * theta}),
        line("z", {"p": 1 / step}, "g", 1 / step),
        line("y[k+1]", {"p": 1, "z": -step}),
    ]
    fixed = {X: AT_SOLUTION, "y[k]": {"u*_g": 1}}
    return {"oracles": {"f": f, "g": g}, "update": update, "fixed_point": fixed}


def malitsky_tam(step, A, B):
    update = [
        line("a", {X: 1}, "A"),
        line("x[k+1]", {X: 1, "a": -2 * step, "a[k-1]": step}, "B", step),
    ]
    fixed = {X: AT_SOLUTION, "a[k-1]": {"u*_A": 1}}
    return {"oracles": {"A": A, "B": B}, "update": update, "fixed_point": fixed}


def extragradient(step, F):
    update = [
        line("u", {X: 1}, "F"),
        line("w", {X: 1, "u": -step}, "F"),
        line("x[k+1]", {X: 1, "w": -step}),
    ]
    return {"oracles": {"F": F}, "update": update, "fixed_point": {X: AT_SOLUTION}}


def inexact_gradient(step, f, error=Fraction(1, 10)):
    update = [
        line("u", {X: 1}, "f"),
        line("d", {"u": 1}, "e"),
        line("x[k+1]", {X: 1, "u": -step, "d": -step}),
    ]
    oracles = {"f": f, "e": {"sector": [-error, error], "time_varying": True}}
    return {"oracles": oracles, "update": update, "fixed_point": {X: AT_SOLUTION}}


def noisy_gradient(step, F):
    """x⁺ = x − step·(F(x) + w)."""
    update = [line("u", {X: 1}, "F"), line("x[k+1]", {X: 1, "u": -step, "w": -step})]
    fixed = {X: AT_SOLUTION}
    return {"oracles": {"F": F}, "update": update, "fixed_point": fixed, "noise": ["w"]}


def slope(a, b):
    return {"slope": [a, b]}
