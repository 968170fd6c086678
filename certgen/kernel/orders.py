"""Ordered multipliers: forms that are nonnegative because scalar monotone points form a chain."""

from fractions import Fraction
from itertools import permutations
from typing import Any

from .algebra import Row, combine, expand, height, is_positive, variables
from .classes import has_potential
from .problem import ONE
from .reading import (
    Matrix,
    Vector,
    afford,
    count,
    ensure,
    expect,
    require,
    symmetric,
    table,
    vector,
)
from .window import Form, Window

MAX_ORDERED = 6


def subtract_ordered(form: Form, value: Any, window: Window) -> None:
    """Subtract (y, u)ᵀ M (y, u) + mᵀf of the newest points, if nonnegative in every order."""
    problem = window.problem
    scalar = len(window.phi) == 1 and not problem.any_dimension
    require(scalar, "ordered multipliers are valid for a scalar φ only, in one dimension")
    require(has_potential(window.block(0)), "ordered multipliers need bounds on the slope")
    require(not problem.plant.continuous, "ordered multipliers need discrete time")
    data = table(value, "ordered", "M m orders")
    k = count(data["m"], "ordered points", MAX_ORDERED)
    require(k <= len(window.points), "there are more ordered points than the window holds")
    M, m = symmetric(data["M"], "ordered M", 2 * k), vector(data["m"], "ordered m", k)
    # The origin is point k. Negating φ's graph reverses an order, and changes no form.
    orders = {
        " ".join("o" if i == k else str(i) for i in order): order
        for order in permutations(range(k + 1))
        if order[0] < order[-1]
    }
    given = data["orders"]
    expect(isinstance(given, dict), "orders: expected an object")
    for name in orders:
        require(name in given, f"the ordered multiplier lacks the order '{name}'")
    expect(len(given) == len(orders), "orders: there is a key that names no order")
    for name, order in orders.items():
        N = symmetric(given[name], f"order '{name}'", 2 * k)
        bits = k * height(m, *M, *N)
        afford(len(orders) * (2 * k) ** 3, bits, bits, "the ordered multiplier")
        ensure(min(map(min, N)) >= 0, f"the matrix of the order '{name}' has a negative entry")
        ensure(_copositive(M, m, N, order), f"the ordered multiplier fails in the order '{name}'")
    signals = [i for (i,) in window.y[-k:] + window.u[-k:]]
    form.bilinear(-ONE, M, signals, signals)
    for c, i in zip(m, window.points[-k:], strict=True):
        form.value(-c, ("f", i))


def _copositive(M: Matrix, m: Vector, N: Matrix, order: tuple[int, ...]) -> bool:
    """True: in this order the multiplier is at least gapsᵀ N gaps ≥ 0. False: nothing is known.

    The variables are the gaps Δy ≥ 0 and Δu ≥ 0 between neighbours. Across a gap f gains
    u_left·Δy + θ·Δu·Δy for some θ in [0, 1].
    """
    k, origin = len(m), order.index(len(m))
    # A point is the signed sum of the gaps between the origin and itself.
    path = [
        {g: 1 if origin <= g else -1 for g in range(min(place, origin), max(place, origin))}
        for place in map(order.index, range(k + 1))
    ]
    rows = variables(0, 2 * k)  # Δy, Δu; then y, u; then u at the left of each gap
    rows += [Row({g + shift: s for g, s in p.items()}, 1) for shift in (0, k) for p in path[:k]]
    rows += [combine((s, rows[k + g]) for g, s in path[i].items()) for i in order[:k]]
    form = Form()
    form.bilinear(ONE, M, range(2 * k, 4 * k), range(2 * k, 4 * k))
    form.bilinear(-ONE, N, range(2 * k), range(2 * k))
    for g in range(k):
        c = sum((m[i] * path[i].get(g, 0) for i in range(k)), Fraction(0))
        form.dot(c, [4 * k + g], [g])
        form.dot(min(c, Fraction(0)), [k + g], [g])
    return is_positive(expand(form.products, rows, 2 * k))
