"""Setting exact data in a column of a given width, so that nothing runs off it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby
from math import ceil, lcm
from typing import NamedTuple

from certgen.kernel.reading import Matrix, Vector, spell
from certgen.report.numerals import decimal, inline, plain, polynomial

DIGIT, GAP = 4.7, 8.0  # in points: the width of a digit, and the space between two columns
TALLEST = 24  # rows of a matrix that is set as one box
LONGEST = 7000  # characters of data that are worth printing


class Item(NamedTuple):
    """`name = value`, as one box and as a listing that may break anywhere."""

    box: str
    listing: str
    width: float
    height: float  # in lines
    characters: int


class Block(NamedTuple):
    text: str
    lines: float


def _tuple(values: Iterable[Fraction]) -> str:
    cells = [inline(value) for value in values]
    ends = [r",\allowbreak" + " \n"[k % 6 == 5] for k in range(len(cells) - 1)] + [""]
    return "(" + "".join(cell + end for cell, end in zip(cells, ends, strict=True)) + ")"


def _name_width(name: str) -> float:
    return 20 + DIGIT * min(len(name), 6)


def scalar(name: str, value: Fraction | None) -> Item:
    text, length = f"{name} = {inline(value)}", 1 if value is None else len(plain(value))
    return Item(text, f"${text}$", _name_width(name) + DIGIT * length, 1, length)


def vector(name: str, values: Vector) -> Item:
    if len(values) == 1:
        return scalar(name, values[0])
    text, length = f"{name} = {_tuple(values)}", sum(len(plain(x)) + 2 for x in values)
    return Item(text, f"${text}$", _name_width(name) + DIGIT * length, 1, length)


def _cells(M: Matrix) -> tuple[int, list[list[str]]]:
    """(d, entries) with M = entries / d: decimals, integers over d, or one quotient each."""
    own = [[plain(x) for x in row] for row in M]
    if not any("/" in cell for row in own for cell in row):
        return 1, own
    denominator = 1
    for x in (x for row in M for x in row):
        denominator = lcm(denominator, x.denominator)
        if denominator.bit_length() > 400:
            return 1, own
    options = [(denominator, [[spell(x * denominator) for x in row] for row in M]), (1, own)]
    if decimal(Fraction(1, denominator)) and denominator % 5 == 0:
        options.insert(0, (1, [[decimal(x) or "" for x in row] for row in M]))
    return min(options, key=lambda option: _width(option[1]) + DIGIT * len(str(option[0])))


def _width(cells: list[list[str]]) -> float:
    return sum(GAP + DIGIT * max(map(len, column)) for column in zip(*cells, strict=True))


def matrix(name: str, M: Matrix) -> Item:
    if len(M) == len(M[0]) == 1:
        return scalar(name, M[0][0])
    if len(M) * len(M[0]) > LONGEST // 3:
        return Item("", "", 0, len(M), 3 * len(M) * len(M[0]))
    denominator, cells = _cells(M)
    front = rf"\frac{{1}}{{{denominator}}}" if denominator > 1 else ""
    body = " \\\\\n".join("  " + " & ".join(row) for row in cells)
    box = f"{name} = {front}\\left[\\begin{{array}}{{{'r' * len(M[0])}}}\n{body}\n"
    box += r"\end{array}\right]"
    lower = len(M) > 1 and tuple(zip(*M, strict=True)) == M
    rows = [row[: i + 1] for i, row in enumerate(M)] if lower else M
    shape = "is symmetric, and up to the diagonal has" if lower else "has"
    listing = f"${name}$ {shape} the row{'s' * (len(M) > 1)}\n"
    listing += ",\n".join(f"${_tuple(row)}$" for row in rows)
    width = _name_width(name) + DIGIT * len(front[9:]) + _width(cells)
    return Item(box, listing, width, len(M), sum(len(plain(x)) + 2 for row in rows for x in row))


def quotient(name: str, numerator: Vector, denominator: Vector, variable: str) -> Item:
    top, bottom = (polynomial(p, variable) for p in (numerator, denominator))
    lengths = [sum(len(plain(c)) + 5 for c in p if c) for p in (numerator, denominator)]
    return Item(
        rf"{name} = \frac{{{top}}}{{{bottom}}}",
        f"${name}$ is the quotient of ${top}$ by ${bottom}$",
        _name_width(name) + DIGIT * max(lengths),
        2.2,
        sum(lengths),
    )


@dataclass(frozen=True)
class Page:
    """LaTeX in a column. The macros that it uses shrink a box that is still too wide."""

    width: float  # in points; a box that is wider becomes a listing
    prefix: str  # of every label

    def label(self, name: str) -> str:
        return f"{self.prefix}:{name}"

    def cite(self, name: str) -> str:
        return rf"\eqref{{{self.label(name)}}}"

    def equation(self, body: str, name: str) -> str:
        return (
            f"\\begin{{equation}}\\label{{{self.label(name)}}}\n"
            f"\\certgenfit{{3em}}{{{body}}}\n\\end{{equation}}"
        )

    def row(self, *formulas: str) -> str:
        """Displayed formulas side by side, on as many lines as they need."""
        boxes = "".join(f"\\certgenbox{{{formula}}}\n" for formula in formulas if formula)
        return f"\\begin{{certgenrow}}\n{boxes}\\end{{certgenrow}}"

    def listing(self, text: str) -> str:
        return f"\\begin{{certgenlisting}}\n{text}\n\\end{{certgenlisting}}"

    def data(self, *formulas: str) -> str:
        boxes = "".join(f"\\certgenbox{{{formula}}}\n" for formula in formulas)
        return f"\\begin{{certgendata}}\n{boxes}\\end{{certgendata}}"

    def block(self, items: Sequence[Item]) -> Block | None:
        """The items, exactly. None: they are too long to print."""
        if sum(item.characters for item in items) > LONGEST:
            return None
        parts, lines = [], 0.0
        for fits, run in groupby(items, lambda i: i.width <= self.width and i.height <= TALLEST):
            group = list(run)
            if fits:
                parts.append(self.data(*(item.box for item in group)))
                lines += 1 + self._height(group)
            else:
                parts.append(self.listing(";\\\\\n".join(item.listing for item in group) + "."))
                lines += 1 + sum(ceil(1.2 * DIGIT * i.characters / self.width) for i in group)
        return Block("\n".join(parts), lines)

    def _height(self, items: list[Item]) -> float:
        total = tallest = used = 0.0
        for item in items:
            if used and used + item.width > 0.9 * self.width:
                total, tallest, used = total + tallest + 0.4, 0.0, 0.0
            tallest, used = max(tallest, item.height), used + item.width + 15
        return total + tallest


class MarkdownPage(Page):
    """The same for MathJax, which has no labels and lets a wide formula scroll."""

    def equation(self, body: str, name: str) -> str:
        return self.row(body)

    def row(self, *formulas: str) -> str:
        return "\n$$" + r" \qquad ".join(" ".join(f.split()) for f in formulas if f) + "$$\n"

    def data(self, *formulas: str) -> str:
        return self.row(*formulas)

    def listing(self, text: str) -> str:
        return f"\n{text}\n"
