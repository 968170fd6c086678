"""The inequalities and multipliers that a report prints."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from certgen.kernel.classes import subtract_multiplier
from certgen.kernel.problem import ONE, ZERO, Block, Plant, Problem
from certgen.kernel.reading import number
from certgen.kernel.window import Form, Window
from certgen.report.formulas import factored
from certgen.report.numerals import combination
from certgen.report.page import Item, matrix, vector
from certgen.report.setting import Setting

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
            factored(number(text, label)),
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


def _general_window(block: Block) -> Window:
    """One channel of the class with b − a = 1, at a sample (point 0) and at two filtered points.

    Filtered points are the general case, since each has an f and a g of its own.
    """
    plant = Plant(True, -1, ((ZERO,),), ((ONE,),), ((ONE,),), ((ZERO,),))
    phi = replace(block, bounds=((ZERO, ONE),), first=0)
    return Window(Problem("", plant, (phi,), None, None), False, 2, (ONE, ONE))


def definition(setting: Setting, name: str, arity: int) -> str:
    """`name(i,j) = formula`, as the kernel understands a name whose formula is in y, u, f, g."""
    window, form, letters = _general_window(setting.block), Form(), setting.letters
    at = {0: "i"} if arity == 1 else {1: "i", 2: "j"}
    subtract_multiplier(form, {f"{name}({','.join(map(str, at))})": "1"}, name, window)
    signals = {getattr(window, s)[i][0]: f"{s}_{at[i]}" for s in "yu" for i in at}
    terms = [(-c, f"{letters[value]}_{at[i]}") for (value, i), c in form.values.items()]
    for pair, c in form.products.items():
        if pair[0] in signals:
            product = setting.transpose.join(signals[k] for k in pair)
        else:  # a multiple of (b − a)·v²
            product = f"({letters['b']} - {letters['a']}){setting.square('r_i')}"
        terms.append((-c, product))
    return f"{symbol(name, tuple(at.values()))} = {combination(sorted(terms, key=_place))}"


def collected(setting: Setting, lift: int, weights: list[Weight], index: int) -> list[Item]:
    """(M, m) of a small multiplier yᵀMu + mᵀf. Nothing, where the multiplier has no such form."""
    small = (lift + 1) * setting.sites <= MOST_POINTS
    pairs = [weight.points for weight in weights if len(weight.points) == 2]
    if setting.problem.plant.continuous or not (setting.potential and small and pairs):
        return []
    if setting.problem.algorithm:  # in optimisation, the weights are the customary form
        return []
    if any(i == j for i, j in pairs):  # the symbolic layer lists no pair of a point with itself
        return []
    # SymPy takes longer to import than the rest of the report takes to write.
    from certgen.symbolic.multiplier import multiplier
    from certgen.symbolic.signals import Shape

    labelled: dict[str, Fraction] = {}
    for name, points, value in weights:
        label = f"{name}({','.join(map(str, points))})"
        labelled[label] = labelled.get(label, 0) + value
    M, m = multiplier(Shape.of(setting.problem, lift), labelled)
    return [matrix(f"M_{index}", tuple(map(tuple, M))), vector(rf"\mathbf{{m}}_{index}", tuple(m))]
