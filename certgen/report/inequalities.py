"""The inequalities and multipliers that a report prints, taken from the symbolic layer."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from certgen.kernel.reading import number
from certgen.report.numerals import combination
from certgen.report.page import Item, matrix, vector
from certgen.report.setting import Setting
from certgen.symbolic.classes import inequalities
from certgen.symbolic.multiplier import multiplier
from certgen.symbolic.signals import Polynomial, Shape, Symbols, dot, symbols

MOST_POINTS = 6  # for which (M, m) is printed


class Weight(NamedTuple):
    name: str
    points: tuple[int, ...]
    value: Fraction


def read_weights(weights: Mapping[str, str]) -> list[Weight]:
    """The weights of an accepted certificate that are not zero."""
    read = (
        Weight(
            label.partition("(")[0],
            tuple(map(int, re.findall("[0-9]+", label))),
            number(text, label),
        )
        for label, text in weights.items()
    )
    return [weight for weight in read if weight.value]


def symbol(name: str, points: tuple[int | str, ...]) -> str:
    """An inequality under the name that it has in a certificate."""
    return "\\mathsf{" + name.replace("_", r"\_") + "}(" + ",".join(map(str, points)) + ")"


def _place(term: tuple[Fraction, str]) -> tuple[bool, bool, list[str]]:
    """Positive terms come first, values before products, and i before j."""
    return term[0] < 0, " " in term[1], re.findall("_([ij])", term[1])


def _formula(expression: Polynomial, ring: Symbols, at: dict[int, str], setting: Setting) -> str:
    """The polynomial with the letters of `at` in place of the numbers of its points."""
    letters, terms = setting.letters, []
    for powers, c in expression.terms():
        names = [name for name, power in zip(ring.names, powers, strict=True) for _ in range(power)]
        signals = [
            f"{letters.get(name, name)}_{at[i]}" for name, i in names if name in tuple("yufg")
        ]
        text = (r"^\top " if setting.vectors else " ").join(signals)
        if ("width", 0) in names:
            text = f"({letters['b']} - {letters['a']}){setting.square('r_i')}"
        terms.append((Fraction(int(c.numerator), int(c.denominator)), text))
    return combination(sorted(terms, key=_place))


def definitions(setting: Setting, used: set[str]) -> list[str]:
    """`name(i,j) = formula` for each kind of inequality that is used.

    Two filtered points are the general case, since each has an f and a g of its own.
    """
    general = replace(
        Shape.of(setting.problem, 2), continuous=True, states=1, sites=((0,),), bounded=(True,)
    )
    ring = symbols(general)
    found = {"sector": (dot(ring.points[0].y, ring.points[0].u), {0: "i"})}
    for each in inequalities(ring):
        at = dict(zip((point.index for point in each.points), "ij", strict=False))
        if tuple(at) in ((0,), (1, 2)):
            found[each.name] = each.expression, at
    return [
        f"{symbol(name, tuple(at.values()))} = {_formula(expression, ring, at, setting)}"
        for name, (expression, at) in found.items()
        if name in used
    ]


def collected(setting: Setting, lift: int, weights: list[Weight], index: int) -> list[Item]:
    """(M, m) of a small multiplier yᵀMu + mᵀf. Nothing, where the multiplier has no such form."""
    small = (lift + 1) * setting.sites <= MOST_POINTS
    pairs = [weight.points for weight in weights if len(weight.points) == 2]
    if setting.problem.plant.continuous or not (setting.potential and small and pairs):
        return []
    if any(i == j for i, j in pairs):  # the symbolic layer lists no pair of a point with itself
        return []
    labelled: dict[str, Fraction] = {}
    for name, points, value in weights:
        label = f"{name}({','.join(map(str, points))})"
        labelled[label] = labelled.get(label, 0) + value
    M, m = multiplier(Shape.of(setting.problem, lift), labelled)
    return [matrix(f"M_{index}", tuple(map(tuple, M))), vector(rf"\mathbf{{m}}_{index}", tuple(m))]
