"""The functions and identities of a method's proof, in its iterates and function values.

A certificate's inequalities are multiples of the textbook's. With δ = L − m, or 1 if L is infinite,

    pair(i,j) = δ·I(v_i, v_j)      f_i = δ·I(v_i, x*)      conjugate(i) = δ·I(x*, v_i)

for the interpolation inequality I, and sector(i) is the sum of the last two.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from certgen.kernel.classes import has_potential
from certgen.kernel.problem import ONE, ZERO, operator_bounds
from certgen.kernel.proofs import Proof
from certgen.kernel.reading import Matrix
from certgen.report import page as set_as
from certgen.report.conditions import Inequality
from certgen.report.formulas import printed_length
from certgen.report.inequalities import Weight, read_weights
from certgen.report.methods import squares
from certgen.report.methods.names import Names, Term, signed
from certgen.report.page import DIGIT, Block, Page
from certgen.report.squares import total_length, without
from certgen.symbolic.iterates import gap_scale, in_gaps

MOST_LINES = 12  # of one displayed sum
FILLED = 0.85  # of a line's width; the rest is for the equation's number
# The letter of each of the textbook's inequalities, which the templates of the classes define.
LETTERS = {
    "pair": "I",
    "pl": "P",
    "descent": "G",
    "strong": "M",
    "lipschitz": "L",
    "cocoercive": "C",
    "sector": "S",
    "cap": "B",
}
_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
FRACTION = rf"\\t?frac{_GROUP}{_GROUP}"  # of two formulas in the parameters
_AT_ONE_POINT = ("pl", "descent", "sector", "cap")

Use = tuple[str, tuple[int | None, ...]]  # a key of LETTERS, and its points; None is x*


class Function(NamedTuple):
    """V or W. Its quadratic part is written out, or else it is `matrix` on ξ."""

    formula: str
    values: bool  # it holds values of functions
    matrix: str  # the name of that matrix, or nothing
    numbers: Block | None  # None: too long to print


class Identity(NamedTuple):
    """left = Σ weight·inequality + squares. A part that is too long is σ, or R."""

    key: str
    formula: str
    unprinted: int  # the number of inequalities that σ stands for
    remainder: bool  # R stands for the squares
    weights: list[Fraction]  # of the terms on the right


def _width(formula: str) -> float:
    """In points, roughly: a fraction is as wide as one of its parts, and an index is narrow."""
    text = re.sub(r"\\tfrac\{(\d+)\}\{(\d+)\}", lambda x: max(x[1], x[2], key=len), formula)
    text = re.sub(FRACTION, lambda x: "x" * printed_length(x[0]), text)
    text = re.sub(r"\\(?:big[lr]|math[a-z]+|tilde|widetilde|allowbreak|,)|[{}_^]", "", text)
    return DIGIT * len(re.sub(r"\\[A-Za-z]+|\\\|", "x", text))


def _lines(page: Page, left: str, terms: list[Term]) -> list[str]:
    room, lines = FILLED * page.width, [f"{left} ="]
    for part in signed(terms):
        if _width(lines[-1] + part) > room:
            lines.append(r"\quad")
        lines[-1] += " " + part
    return lines


def display(page: Page, left: str, terms: list[Term], end: str) -> str:
    """left = Σ terms, on as many lines as it needs, and then the punctuation `end`."""
    lines = _lines(page, left, terms)
    lines[-1] += end
    if len(lines) == 1:
        return lines[0]
    return r"\begin{aligned}&" + " \\\\\n&".join(lines) + r"\end{aligned}"


def _less_measure(proof: Proof, P: Matrix) -> Matrix | None:
    """P without the floor times the measure's squares. None: they are no function of ξ."""
    window = proof.window
    for row in (window.rows[i] for i in window.measured):
        if not all(j in window.state for j in row.entries):
            return None
        P = without(P, (proof.floor, tuple(map(row.at, window.state))))
    return P


def _written_out(names: Names, proof: Proof, measured: Sequence[str]) -> list[Term] | None:
    """V in the functions' gaps or, if that takes fewer squares, in the inequalities I(v, x*).

    A closed form often has among its terms the `measured` squares, times the floor.
    """
    P, gaps = in_gaps(proof)
    forms = [(P, [(c, names.gap(value)) for value, c in gaps.items()])]
    uses = [x for p, f, i in proof.linear for x in _textbook(proof, Weight(f, (i,), p))]
    if uses:
        forms.append((proof.P, [(c, _symbol(names, use, False)) for c, use in uses]))
    formulas = bool(proof.problem.parameters)
    if formulas and measured and proof.floor:
        floored = [(proof.floor, square) for square in measured]
        forms[:0] = [(M, floored + rest) for Q, rest in forms if (M := _less_measure(proof, Q))]
    options = [
        values + [(d, names.square(x)) for d, x in found]
        for Q, values in forms
        if (found := squares.squares(names.iterates, Q)) is not None
    ]
    return min(
        options, key=lambda x: (len(x), formulas and total_length(c for c, _ in x)), default=None
    )


def function(
    page: Page, names: Names, proof: Proof, letter: str, end: str, measured: Sequence[str] = ()
) -> Function:
    left, terms = f"{letter}_k", _written_out(names, proof, measured)
    if terms is not None:
        return Function(display(page, left, terms, end), bool(proof.linear), "", None)
    P, gaps = in_gaps(proof)
    values = [(c, names.gap(value)) for value, c in gaps.items()]
    name = f"P_{{{letter}}}"
    items, quadratic = [set_as.matrix(name, P)], (ONE, rf"\xi_k^\top {name}\, \xi_k")
    if len(_lines(page, left, values)) >= MOST_LINES:
        values, items = [(ONE, r"\text{a weighted sum of gaps at the calls in } \xi_k")], []
    numbers = page.block(items) if items else None
    return Function(display(page, left, [*values, quadratic], end), bool(gaps), name, numbers)


def _textbook(proof: Proof, weight: Weight) -> Iterator[tuple[Fraction, Use]]:
    """One of the certificate's inequalities, or with the name f one of its values."""
    name, (i, *others), c = weight
    block = proof.window.block(i)
    if has_potential(block) and name not in ("pl", "descent"):
        ends: dict[str, list[tuple[int | None, ...]]] = {"f": [(i, None)], "conjugate": [(None, i)]}
        ends |= {"pair": [weight.points], "sector": [(i, None), (None, i)]}
        yield from ((c * (gap_scale(block) or ONE), ("pair", points)) for points in ends[name])
    elif name == "sector" and block.constants:  # it restates one of the operator's constants
        key, size = next(x for x in block.constants if operator_bounds(*x) == block.bounds[0])
        scale = 1 / size if key == "cocoercive" else ONE
        yield c * scale, ("strong" if key == "monotone" else key, (i, None))
    elif name != "f":  # an error has no potential, and 0 serves as its f
        yield c, (name, (i,) if name in _AT_ONE_POINT else (i, others[0] if others else None))


def multiplier(proof: Proof, inequality: Inequality) -> dict[Use, Fraction]:
    """The weight of each textbook inequality. The values that are left over join them."""
    left_over = (Weight(name, (i,), c) for (name, i), c in inequality.form.values.items() if c)
    total: dict[Use, Fraction] = {}
    for weight in (*read_weights(inequality.weights), *left_over):
        for c, use in _textbook(proof, weight):
            total[use] = total.get(use, ZERO) + c
    return total


def oracle_of(names: Names, use: Use) -> str:
    iterates, point = names.iterates, next(i for i in use[1] if i is not None)
    return iterates.calls[iterates.value_at(point).site].oracle


def _symbol(names: Names, use: Use, start: bool) -> str:
    iterates, oracle = names.iterates, oracle_of(names, use)
    values = [None if i is None else iterates.value_at(i) for i in use[1]]
    points = (names.combination(iterates.point(x), start) if x else r"x^\star" for x in values)
    varies = values[0] if iterates.blocks[oracle].time_varying else None
    name = names.name(oracle, *([names.step(varies.time, start)] if varies else []))
    return rf"\mathcal{{{LETTERS[use[0]]}}}_{{{name}}}({', '.join(points)})"


def identity(
    page: Page, names: Names, proof: Proof, inequality: Inequality, left: str, end: str
) -> Identity:
    start, window = inequality.key == "ceiling", inequality.window
    weights = multiplier(proof, inequality)
    terms = [(c, _symbol(names, use, start)) for use, c in weights.items()]
    unprinted = len(terms) if len(_lines(page, left, terms)) > MOST_LINES else 0
    if unprinted:
        terms = [(ONE, r"\mathcal{T}")]
    if inequality.key == "decrease" and "ordered" in proof.data:
        terms.append((ONE, r"\mathcal{O}"))
    found = None
    if window.size <= squares.MOST_VARIABLES:
        given = inequality.squares(proof)
        found = squares.squares(names.iterates, inequality.matrix(), given, signed=True)
    if found is None:
        terms.append((ONE, r"\mathcal{R}"))
    terms += [(d, names.square(x, start)) for d, x in found or ()]
    formula = display(page, left, terms, end)
    return Identity(inequality.key, formula, unprinted, found is None, [c for c, _ in terms])
