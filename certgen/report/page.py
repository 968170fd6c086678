"""Setting exact data in a column of a given width, so that nothing runs off it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby, pairwise
from math import ceil, lcm
from typing import NamedTuple

from certgen.kernel.problem import nonzero
from certgen.kernel.reading import Matrix, Symbolic, Vector, spell
from certgen.report.formulas import printed_length
from certgen.report.numerals import decimal, inline, length, plain, polynomial, rounded

DIGIT, GAP = 4.7, 8.0  # in points: the width of a digit, and the space between two columns
NARROW = 400.0  # in points
TALLEST = 24  # rows of a matrix that is set as one box
MOST_GROUPS = 4  # of columns, into which a wide matrix is cut
LONGEST = 7000  # characters of data that are worth printing


class Item(NamedTuple):
    """`name = value`, as one box and as a listing that may break anywhere."""

    box: str
    listing: str
    width: float
    height: float  # in lines
    characters: int
    grid: Grid | None = None


class Grid(NamedTuple):
    """A matrix as `name = front · cells`."""

    name: str
    front: str
    cells: list[list[str]]

    def width(self) -> float:
        lengths = [max(map(printed_length, column)) for column in zip(*self.cells, strict=True)]
        front = len(self.front.rpartition("}{")[2])
        return _name_width(self.name) + DIGIT * (front + sum(lengths)) + GAP * len(lengths)

    def item(self) -> Item:
        tall = any("frac" in cell for row in self.cells for cell in row)
        body = (r" \\" + "[3pt]" * tall + "\n").join("  " + " & ".join(row) for row in self.cells)
        array = f"\\begin{{array}}{{{'r' * len(self.cells[0])}}}\n{body}\n\\end{{array}}"
        box = rf"{self.name} = {self.front}\left[{array}\right]"
        return Item(box, "", self.width(), len(self.cells), 0, self)

    def columns(self, start: int, stop: int) -> Grid:
        span = f"columns {start + 1}--{stop}" if stop > start + 1 else f"column {stop}"
        name = rf"\underset{{\text{{{span}}}}}{{{self.name}}}"
        return Grid(name, self.front, [row[start:stop] for row in self.cells])

    def split(self, width: float) -> list[Item]:
        """The fewest equal groups of columns that fit, or none if that takes too many."""
        n = len(self.cells[0])
        for groups in range(2, min(n, MOST_GROUPS) + 1):
            ends = [ceil(k * n / groups) for k in range(groups + 1)]
            parts = [self.columns(start, stop) for start, stop in pairwise(ends)]
            if all(part.width() <= width for part in parts):
                return [part.item() for part in parts]
        return []


class Block(NamedTuple):
    text: str
    lines: float


def _tuple(values: Iterable[Fraction]) -> str:
    cells = [inline(value) for value in values]
    ends = [r",\allowbreak" + " \n"[k % 6 == 5] for k in range(len(cells) - 1)] + [""]
    return "(" + "".join(cell + end for cell, end in zip(cells, ends, strict=True)) + ")"


def _name_width(name: str) -> float:
    return 20 + DIGIT * (9 if "column" in name else min(len(name), 6))


def scalar(name: str, value: Fraction | None) -> Item:
    text, size = f"{name} = {inline(value)}", 1 if value is None else length(value)
    return Item(text, f"${text}$", _name_width(name) + DIGIT * size, 1, size)


def vector(name: str, values: Vector) -> Item:
    if len(values) == 1:
        return scalar(name, values[0])
    text, size = f"{name} = {_tuple(values)}", sum(length(x) + 2 for x in values)
    return Item(text, f"${text}$", _name_width(name) + DIGIT * size, 1, size)


def _grids(name: str, M: Matrix) -> Iterator[Grid]:
    """Ways to write M: entry by entry, or with a power of ten or a denominator in front."""
    if any(isinstance(x, Symbolic) for row in M for x in row):
        yield Grid(name, "", [[inline(x) for x in row] for row in M])
        return
    own = [[plain(x) for x in row] for row in M]
    yield Grid(name, "", own)
    denominator = 1
    for x in (x for row in M for x in row):
        denominator = lcm(denominator, x.denominator)
        if denominator.bit_length() > 400:
            return
    if decimal(Fraction(1, denominator)):
        largest = rounded(max(abs(x) for row in M for x in row), 1, up=False)
        power = -largest.adjusted() if largest.adjusted() < -2 else 0
        cells = [[decimal(x * 10**power) or "" for x in row] for row in M]
        yield Grid(name, f"10^{{-{power}}}" * bool(power), cells)
    if any("/" in cell for row in own for cell in row):
        short = str(denominator).rstrip("0")
        zeros = len(str(denominator)) - len(short)
        front = f"{{10^{{-{zeros}}}}}{{{short}}}" if zeros > 4 else f"{{1}}{{{denominator}}}"
        yield Grid(name, r"\frac" + front, [[spell(x * denominator) for x in row] for row in M])


def _clutter(grid: Grid) -> float:
    """Decimals are the easiest to read, and a quotient in each entry is the hardest."""
    quotients = any("/" in cell for row in grid.cells for cell in row)
    return grid.width() * (1.3 if quotients else 1.2 if "frac" in grid.front else 1)


def matrix(name: str, M: Matrix) -> Item:
    if len(M) == len(M[0]) == 1 or not nonzero(M):
        return scalar(name, M[0][0])
    if len(M) * len(M[0]) > LONGEST // 3:
        return Item("", "", 0, len(M), 3 * len(M) * len(M[0]))
    lower = len(M) > 1 and tuple(zip(*M, strict=True)) == M
    rows = [row[: i + 1] for i, row in enumerate(M)] if lower else M
    shape = "is symmetric, and up to the diagonal has" if lower else "has"
    listing = f"${name}$ {shape} the row{'s' * (len(M) > 1)}\n"
    listing += ",\n".join(f"${_tuple(row)}$" for row in rows)
    characters = sum(length(x) + 2 for row in rows for x in row)
    return (
        min(_grids(name, M), key=_clutter).item()._replace(listing=listing, characters=characters)
    )


def quotient(name: str, numerator: Vector, denominator: Vector, variable: str) -> Item:
    top, bottom = (polynomial(p, variable) for p in (numerator, denominator))
    lengths = [sum(length(c) + 5 for c in p if c) for p in (numerator, denominator)]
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

    @property
    def narrow(self) -> bool:
        """It may be one of two columns."""
        return self.width < NARROW

    def label(self, name: str) -> str:
        return f"{self.prefix}:{name.replace(' ', '-')}"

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

    def fits(self, item: Item) -> bool:
        return item.width <= self.width and item.height <= TALLEST

    def _cut(self, item: Item) -> list[Item]:
        if item.grid and item.width > self.width and item.height <= TALLEST:
            return item.grid.split(self.width) or [item]
        return [item]

    def block(self, items: Sequence[Item]) -> Block | None:
        """The items, exactly. None: they are too long to print."""
        if sum(item.characters for item in items) > LONGEST:
            return None
        parts, lines = [], 0.0
        for fits, run in groupby((part for item in items for part in self._cut(item)), self.fits):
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
