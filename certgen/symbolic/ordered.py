"""Ordered multipliers for a scalar φ: any form in (y, u, f) that is nonnegative in every order.

Monotone points of the plane form a chain. With their order fixed, each is a signed sum of gaps
Δy, Δu ≥ 0, and across a gap f gains u_left·Δy + t, where 0 ≤ t ≤ Δy·Δu.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations, combinations_with_replacement, permutations

from sympy.polys.domains import QQ
from sympy.polys.rings import ring

from certgen.symbolic.points import Polynomial
from certgen.symbolic.system import Condition, Key, collect


def ordered_form(signals: Sequence[Polynomial], f: Sequence[Polynomial]) -> dict[Key, Polynomial]:
    """signalsᵀ M signals + mᵀf, by unknown."""
    places = combinations_with_replacement(range(len(signals)), 2)
    form: dict[Key, Polynomial] = {
        ("M", i, j): signals[i] * signals[j] * (1 + (i != j)) for i, j in places
    }
    return form | {("m", i): value for i, value in enumerate(f)}


def order_conditions(points: int, unknowns: dict[Key, int]) -> Iterator[Condition]:
    """One condition for each order of the points and the origin, up to reversal."""
    lengths = {"gap": 2 * points, "point": 2 * points, "left": points, "t": points}
    names = [(name, i) for name, length in lengths.items() for i in range(length)]
    zero, *generators = ring([f"{name}_{i}" for name, i in names], QQ)
    gap, point, left, t = (
        generators[a * points : b * points] for a, b in ((0, 2), (2, 4), (4, 5), (5, 6))
    )
    labels = [*map(str, range(points)), "o"]
    for order in permutations(labels):
        if labels.index(order[0]) > labels.index(order[-1]):
            continue
        # sums[label][g]: how gap g counts on the way from the origin to that point
        origin, gaps = order.index("o"), range(points)
        sums = {name: [(g < k) - (g < origin) for g in gaps] for k, name in enumerate(order)}
        gains = [left[g] * gap[g] + t[g] for g in gaps]
        f = [sum((s * gains[g] for g, s in enumerate(sums[i])), zero.zero) for i in labels[:-1]]
        name, parts = " ".join(order), ordered_form(point, f)
        for i, j in combinations(range(2 * points), 2):
            product = gap[i] * gap[j] - (t[i] if j == i + points else 0)
            parts["N", name, i, j] = -2 * product
        none = [0] * points
        rows = [[int(i == j) for j in range(2 * points)] for i in range(2 * points)]
        rows += [sums[i] + none for i in labels[:-1]]
        rows += [none + sums[i] for i in (*labels[:-1], *order[:-1])]
        terms = collect(parts, unknowns, names, (5 * points, points))
        yield Condition(name, terms, tuple(range(2 * points)), tuple(map(tuple, rows)))
