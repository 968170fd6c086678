"""The inequalities of each class are true, and they generate the paper's cone."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
import sympy

from certgen.kernel.classes import subtract_multiplier
from certgen.kernel.problem import Claim
from certgen.kernel.window import Form, Window
from certgen.problem import load
from certgen.problem.certificates import problem_document
from certgen.symbolic.ansatz import Ansatz
from certgen.symbolic.derivation import parameters
from certgen.symbolic.lifting import realise
from certgen.symbolic.multiplier import multiplier
from certgen.symbolic.signals import Shape, symbols
from tests.support.combinations import CLASSES, random_problem
from tests.support.members import Blocks

SIZE = 4
SPAN = range(SIZE)
SHAPE = Shape.of(load("1/z", {"slope": 1}), SIZE - 1)
EVERY_CLASS = [
    (time, name) for time in ("discrete", "continuous") for name in CLASSES if name != "ordered"
]


def collected(pair, conjugate, potential):
    """(M, m) from the weights of the three kinds of interpolation inequality."""
    weights = {f"pair({i},{j})": pair[i, j] for i in SPAN for j in SPAN if i != j}
    M, m = multiplier(SHAPE, weights | {f"conjugate({i})": conjugate[i] for i in SPAN})
    return sympy.Matrix(M), sympy.Matrix(m) + potential


def test_every_choice_of_weights_lies_in_the_closed_form_cone():
    """K* is Mᵀ1 ≥ 0, M1 + m ≥ 0 and M ≤ 0 off the diagonal. Each of these is one weight."""
    pair, conjugate, potential = (
        sympy.Matrix(SIZE, columns, lambda i, j, name=name: sympy.Symbol(f"{name}{i}{j}"))
        for name, columns in (("a", SIZE), ("b", 1), ("c", 1))
    )
    M, m = collected(pair, conjugate, potential)
    assert M.T * sympy.ones(SIZE, 1) == conjugate
    assert M * sympy.ones(SIZE, 1) + m == potential
    assert all(M[i, j] == -pair[i, j] for i in SPAN for j in SPAN if i != j)


@pytest.mark.parametrize("with_values", [True, False], ids=["K*", "doubly hyperdominant"])
def test_every_point_of_the_closed_form_cone_comes_from_weights(with_values):
    """The weights are the cone's own slacks. With m = 0 those are M's row and column sums."""
    M = sympy.Matrix(SIZE, SIZE, lambda i, j: sympy.Symbol(f"M{i}{j}"))
    m = sympy.Matrix(SIZE, 1, lambda i, _: sympy.Symbol(f"m{i}") if with_values else 0)
    ones = sympy.ones(SIZE, 1)
    assert collected(-M, M.T * ones, M * ones + m) == (M, m)


def problem_of(time, name):
    options = random_problem(time, name, "exponential", seed=1)
    return load(None, options)


def evaluate(polynomial, ring, numbers):
    point = np.array([float(numbers.get(name, 0)) for name in ring.names])
    return sum(float(c) * np.prod(point**powers) for powers, c in polynomial.items())


def sampled_window(rng, problem, shape):
    """y, u, f and g of a random member. Filtered points average a few samples and the origin."""
    member, rows = Blocks(rng, problem_document(problem), shape.channels), []
    sector = np.array(["sector" in table for table in member.tables])
    for _ in range(shape.lift + 1):
        v = rng.normal(size=(shape.channels, 1)) * np.exp(rng.uniform(-2, 1))
        out = member(v, rng.random())
        y, u, f, g = member.values(v, out)
        f = f + sector * (member.integral(v) - member.total(member.a[:, None] * v * v) / 2)
        signals = {"y": y, "u": u, "f": f, "g": g, "v": v, "phi": out}
        rows.append({key: signal.ravel() for key, signal in signals.items()})
    mix = np.eye(len(rows))
    if shape.continuous:
        mix[1:] = rng.dirichlet(np.full(len(rows) + 1, 0.3), size=shape.lift)[:, 1:]
    window = {key: (mix @ np.array([row[key] for row in rows])).ravel() for key in rows[0]}
    return {(key, i): x for key, signal in window.items() for i, x in enumerate(signal)}


@pytest.mark.parametrize(("time", "name"), EVERY_CLASS)
def test_members_satisfy_every_inequality(time, name):
    problem, rng = problem_of(time, name), np.random.default_rng(0)
    shape = Shape.of(problem, 2)
    ring = symbols(shape)
    listed = list(ring.inequalities())
    known = parameters(problem, Claim("exponential"), Ansatz(2))
    assert listed
    for _ in range(25):
        numbers = known | sampled_window(rng, problem, shape)
        for each in listed:
            assert evaluate(each.expression, ring, numbers) > -1e-12, each.label


@pytest.mark.parametrize(
    ("narrow", "wide"),
    [("odd", "slope"), ("repeated", "diagonal"), ("relu", "repeated"), ("slope", "sector")],
)
def test_the_sampling_notices_an_inequality_of_a_narrower_class(narrow, wide):
    problem, rng = problem_of("discrete", wide), np.random.default_rng(0)
    shape, ring = Shape.of(problem, 2), symbols(Shape.of(problem_of("discrete", narrow), 2))
    windows = (sampled_window(rng, problem, shape) for _ in range(100))
    pairs = itertools.product(windows, ring.inequalities())
    assert any(evaluate(each.expression, ring, numbers) < -1e-4 for numbers, each in pairs)


@pytest.mark.parametrize(("time", "name"), EVERY_CLASS)
def test_the_kernel_derives_the_same_inequalities_by_its_own_route(time, name):
    problem, rng = problem_of(time, name), np.random.default_rng(0)
    poles = (Fraction(3), Fraction(1, 2)) if time == "continuous" else ()
    shape, window = Shape.of(problem, 2, True), Window(problem, True, 2, poles)
    ring, zeta = symbols(shape), rng.normal(size=shape.size)
    signals = [sum(float(row.at(j)) * zeta[j] for j in row.entries) for row in window.rows]
    numbers = parameters(problem, Claim("exponential"), Ansatz(2, poles))
    numbers |= {(key, i): rng.random() for key in "fg" for i in window.points}
    for key, M in realise(problem, shape, poles).items():
        numbers |= {
            (key, i): np.array(row, dtype=float) @ zeta for i, row in enumerate(M.to_list())
        }
    assert [numbers["step", i] for i in window.state] == pytest.approx(
        [signals[i] for i in window.step]
    )
    for each in ring.inequalities():
        form = Form()
        subtract_multiplier(form, {each.label: "1"}, "test", window)
        total = sum(c * signals[i] * signals[j] for (i, j), c in form.products.items())
        total += sum(c * numbers[key] for key, c in form.values.items())
        assert -total == pytest.approx(evaluate(each.expression, ring, numbers), abs=1e-9)
