"""A certificate with parameters, read again with formulas that can be printed."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

from certgen.kernel.cells import Cell, Range
from certgen.kernel.check import Checked, read_part, read_problem
from certgen.kernel.formulas import Formula
from certgen.kernel.measures import read_proof
from certgen.kernel.problem import FORMATS
from certgen.kernel.ranges import cell_proof, cover, read_pieces, read_ranges, resolve
from certgen.kernel.reading import number
from certgen.problem.methods.typed import as_typed
from certgen.report.formulas import Lettered, total_degree
from certgen.report.methods.names import Names, lettering
from certgen.report.numerals import inline
from certgen.report.subject import Subject
from certgen.symbolic.iterates import Iterates

# A proof is written out if it has at most so many cells, and in each of them at most so many
# characters, and digits in a row. Longer numbers come from rounding, and tell a reader nothing.
MOST_CASES, MOST_CHARACTERS, MOST_DIGITS = 4, 4000, 4


class Summary(NamedTuple):
    """Of a proof that is not written out."""

    cells: int
    lifts: tuple[int, int]  # the least and the greatest
    degree: int  # the greatest total degree of a numerator or a denominator
    rational: bool  # some number has a parameter in its denominator


def _formulas(value: Any) -> Iterator[Formula]:
    if isinstance(value, Formula):
        yield value
    elif isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _formulas(part)


def _degree(x: Formula, side: int) -> int:
    powers = ((f, side * k) for f, k in x.factors.items() if side * k > 0)
    return sum(k * max(total_degree(monomial) for monomial, _ in f) for f, k in powers)


def membership(cell: Lettered, each: Range) -> str:
    r"""Such as `m \in (0, 1]`."""
    low = r"-\infty" if each.low is None else inline(each.low)
    ends = f"{each.ends[0]}{low}, {inline(each.high)}{each.ends[1]}"
    if r"\frac" in ends:
        ends = rf"\bigl{ends[:-1]}\bigr{ends[-1]}"
    return rf"{cell.letters[each.name]} \in {ends}"


def in_words(formulas: list[str]) -> str:
    *others, last = [f"${formula}$" for formula in formulas] or [""]
    return f"{', '.join(others)} and {last}" if others else last


def ranges_in_words(cell: Lettered) -> str:
    return in_words([membership(cell, each) for each in cell.ranges])


class Family:
    """The whole range, and the cells of its proof."""

    def __init__(self, checked: Checked) -> None:
        assert checked.family is not None
        self.checked, self.family, self.data = checked, checked.family, json.loads(checked.text)
        problem = self.family.problem
        self.typed = as_typed(problem)
        if problem.equations:
            name = Names(Iterates(problem, 0, False), self.typed).name
            self.letters = {x: name(x) for x in problem.parameters}
        else:  # the report on a plant has a use of its own for almost every letter
            self.letters = {
                x: rf"\boldsymbol{{{letter}}}"
                for x, letter in lettering(problem.parameters).items()
            }
        self.cell = Lettered(self.family.cell.ranges, self.letters)

    @cached_property
    def whole(self) -> Subject:
        """The problem and the claim, be it proved or refuted."""
        known, given = self.cell.symbols, self.data["claim"]
        problem = read_problem(resolve(self.data["problem"], known), FORMATS[1])
        pieces = read_pieces(given, problem, known)
        claim, value = self.family.claim, pieces.stated if pieces else None
        claim = replace(claim, value=value, constant=self.cell.own(claim.constant))
        problem = replace(problem, parameters=self.cell.names)
        return Subject(problem, claim, self.typed, cell=self.cell)

    @cached_property
    def cells(self) -> list[tuple[Cell, dict[str, Any]]]:
        return list(cover(self.data["proof"], read_ranges(self.data["parameters"])))

    @property
    def is_short(self) -> bool:
        texts = (json.dumps(node) for _, node in self.cells)
        return len(self.cells) <= MOST_CASES and all(
            len(text) <= MOST_CHARACTERS and not re.search(f"[0-9]{{{MOST_DIGITS + 1}}}", text)
            for text in texts
        )

    def cases(self) -> Iterator[Subject]:
        """Each cell's own problem, claim and proof."""
        for given, node in self.cells:
            cell = Lettered(given.ranges, self.letters)
            problem, claim = read_part(self.data, node, cell.symbols)
            problem = replace(problem, parameters=cell.names)
            data = cell_proof(node, cell)
            for square in (x for listed in data.get("squares", {}).values() for x in listed):
                square |= {
                    "weight": cell.own(square["weight"]),
                    "row": [*map(cell.own, square["row"])],
                }
            proof = read_proof(problem, claim, data)
            yield Subject(problem, claim, self.typed, proof, cell=cell)

    def lifts(self) -> list[int]:
        """By cell."""
        return [
            int(number(resolve(node["lift"], cell.symbols), "lift")) for cell, node in self.cells
        ]

    def summary(self) -> Summary:
        degrees = [0, 0]
        for cell, node in self.cells:
            proof = cell_proof({key: x for key, x in node.items() if key != "squares"}, cell)
            for x in _formulas(proof):
                degrees = [max(degrees[0], _degree(x, 1)), max(degrees[1], _degree(x, -1))]
        lifts = self.lifts()
        return Summary(len(lifts), (min(lifts), max(lifts)), max(degrees), degrees[1] > 0)

    def point(self) -> str:
        """Of a counterexample, in words."""
        return in_words([f"{self.letters[name]} = {inline(x)}" for name, x in self.family.point])
