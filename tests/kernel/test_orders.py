"""Ordered multipliers."""

from fractions import Fraction
from itertools import permutations
from random import Random

import pytest

from certgen.kernel.check import read_problem
from certgen.kernel.orders import subtract_ordered
from certgen.kernel.reading import Rejected
from certgen.kernel.window import Form, Window
from tests.support.kernel import (
    HALF,
    accept,
    certificate,
    diag,
    dot,
    edit,
    evaluate,
    flow,
    lyapunov,
    plant,
    rate,
    refuse,
    reject,
    strings,
    zeros,
)

SWAP = [[0, 0.5], [0.5, 0]]  # the matrix of y·u, and of Δy·Δu
PRODUCT = {"M": SWAP, "m": [0], "orders": {"0 o": SWAP}}
ORDERED = edit(HALF, decrease={}, proof__ordered=PRODUCT)
DESCENT = certificate({"step": 1, "dimension": 1}, [0.5, 1.5], rate(0.5), lyapunov(ordered=PRODUCT))


def exact_orders(M, m):
    """For each order, the matrix of the multiplier in the gaps, found by polarisation."""
    k, orders = len(m), {}

    def lowest(order, gaps):
        dy, du, origin = gaps[:k], gaps[k:], order.index(k)
        y, u = ([sum(d[:i]) - sum(d[:origin]) for i in range(k + 1)] for d in (dy, du))
        places = [order.index(i) for i in range(k)]
        point = [y[i] for i in places] + [u[i] for i in places]
        total = dot(point, [dot(row, point) for row in M])
        for g in range(k):
            c = sum(m[i] * ((g < places[i]) - (g < origin)) for i in range(k))
            total += min(c * u[g] * dy[g], c * u[g + 1] * dy[g])
        return Fraction(total)

    for order in permutations(range(k + 1)):
        if order[0] < order[-1]:
            units = diag(*[1] * (2 * k))
            orders[" ".join(map(str, order)).replace(str(k), "o")] = [
                [
                    (
                        lowest(order, [*map(sum, zip(a, b, strict=True))])
                        - lowest(order, a)
                        - lowest(order, b)
                    )
                    / 2
                    for b in units
                ]
                for a in units
            ]
    return orders


def interpolation(k, weights):
    """(M, m) of Σ weight·(f_i − f_j − u_j·(y_i − y_j)), where point k is the origin."""
    M, m = zeros(2 * k), [0] * (k + 1)
    for (i, j), weight in weights.items():
        m[i], m[j] = m[i] + weight, m[j] - weight
        for y, c in ((i, -weight), (j, weight)):
            if max(y, j) < k:
                M[y][k + j] = M[k + j][y] = M[y][k + j] + Fraction(c, 2)
    return M, m[:k]


def subtracted(M, m, orders, lift):
    problem = read_problem(strings({"plant": plant(3), "nonlinearity": {"slope": [-2, 5]}}))
    window, form = Window(problem, False, lift, ()), Form()
    subtract_ordered(form, strings({"M": M, "m": m, "orders": orders}), window)
    return form, window


@pytest.mark.parametrize("k", [1, 2, 3])
def test_interpolation_inequalities_are_ordered_multipliers_with_nothing_to_spare(k):
    random = Random(k)
    weights = {pair: random.randint(1, 9) for pair in permutations(range(k + 1), 2)}
    M, m = interpolation(k, weights)
    orders = exact_orders(M, m)
    form, window = subtracted(M, m, orders, 3)

    point = [random.randint(-99, 99) for _ in range(window.size)]
    f = {("f", i): random.randint(1, 99) for i in range(4)}
    signals = [
        sum(window.rows[i].at(j) * x for j, x in enumerate(point))
        for (i,) in window.y[4 - k :] + window.u[4 - k :]
    ]
    value = dot(signals, [dot(row, signals) for row in M]) + dot(m, list(f.values())[4 - k :])
    assert evaluate(form, window, point, f) == -value

    for name, N in orders.items():
        more = [
            [x + Fraction(1, 999) * (i + j == 2 * k - 1) for j, x in enumerate(row)]
            for i, row in enumerate(N)
        ]
        with pytest.raises(Rejected, match=f"fails in the order '{name}'"):
            subtracted(M, m, orders | {name: more}, 3)
        with pytest.raises(Rejected, match=f"lacks the order '{name}'"):
            subtracted(M, m, {key: orders[key] for key in orders if key != name}, 3)


def test_an_ordered_proof():
    accept(ORDERED)
    accept(edit(ORDERED, nonlinearity__odd=True))
    accept(DESCENT)


@pytest.mark.parametrize(
    ("document", "reason"),
    [
        (edit(DESCENT, dimension="any"), "scalar φ only"),
        (edit(DESCENT, algorithm={"step": 1}), "scalar φ only"),
        (edit(ORDERED, plant=plant(0.5, [[1, 0]], [[1], [0]])), "scalar φ only"),
        (edit(ORDERED, nonlinearity={"sector": [0, 1]}), "bounds on the slope"),
        (edit(ORDERED, nonlinearity={"relu": True}), "bounds on the slope"),
        (edit(ORDERED, plant=flow(-1)), "discrete time"),
        (edit(ORDERED, m=[0, 0]), "more ordered points"),
        (edit(ORDERED, orders={}), "lacks the order '0 o'"),
        (edit(ORDERED, orders={"o 0": SWAP}), "lacks the order '0 o'"),
        (edit(ORDERED, M=diag(-1, 0), orders={"0 o": diag(-1, 0)}), "negative entry"),
        (edit(ORDERED, orders={"0 o": [[0, 1], [0, 0]]}), "not symmetric"),
        (edit(ORDERED, orders={"0 o": zeros(2)}), "fails in the order"),
        (edit(ORDERED, m=[-1.001], orders={"0 o": zeros(2)}), "fails in the order"),
        (edit(ORDERED, slope=[0, 1.6]), "decrease"),
    ],
)
def test_a_forged_ordered_proof(document, reason):
    reject(document, reason)


@pytest.mark.parametrize("orders", [["0 o"], {"0 o": SWAP, "o 0": SWAP}])
def test_orders_that_cannot_be_read(orders):
    refuse(edit(ORDERED, orders=orders), "orders: ")
