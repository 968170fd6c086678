"""The parts of a certificate with parameters: ranges, cuts, and the values of its claim.

Any number of such a certificate may be a formula, written "=…".
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from .cells import Cell, Range
from .formulas import Formula, evaluate
from .methods import NAME
from .polynomials import MAX_PARAMETERS, Work
from .problem import SUBLINEAR, VALUE_KEYS, Claim, Problem
from .reading import (
    Symbolic,
    brief,
    choice,
    count,
    expect,
    items,
    limit,
    number,
    require,
    spell,
    table,
)

MAX_CELLS, MAX_CUTS, MAX_PIECES = 2000, 100, 8  # MAX_CUTS: on the way to one cell
# These have a meaning in a statement.
RESERVED = "k|t|s|z|x|v|e|w|A|B|C|D|V|phi|dv|dphi|exp|sqrt|inf|min|max"
MAX_LEVELS = 20  # of lists and objects in a problem, a claim or the proof of one cell


@dataclass(frozen=True)
class Root(Symbolic):
    """√square, for a claim in which only the square of its number counts."""

    square: Any

    def __pow__(self, two: int) -> Any:
        return self.square

    def __gt__(self, zero: int) -> bool:
        return bool(self.square > zero)

    def __lt__(self, one: int) -> bool:
        return bool(self.square < one)

    def __str__(self) -> str:
        return f"sqrt({unbracketed(self.square)})"


@dataclass(frozen=True)
class Pieces(Symbolic):
    """The weakest of some values, each a Fraction, a Formula or a Root."""

    values: tuple[Any, ...]
    least: bool  # in continuous time the least rate is the weakest

    def implied_by(self, value: Any, cell: Cell) -> bool:
        """True: one of them is no stronger than the value, which is positive, throughout."""
        for piece in self.values:
            pair = (piece, value) if self.least else (value, piece)
            if any(isinstance(x, Root) for x in pair):
                pair = (pair[0] ** 2, pair[1] ** 2)
                if not isinstance(piece, Root) and not cell.ordered(Fraction(0), piece):
                    continue
            if cell.ordered(*pair):
                return True
        return False

    @property
    def stated(self) -> Any:
        return self.values[0] if len(self.values) == 1 else self

    def __str__(self) -> str:
        return f"{'min' if self.least else 'max'}({', '.join(map(unbracketed, self.values))})"


def unbracketed(value: Any) -> str:
    text = spell(value)
    return text[1:-1] if text.startswith("(") else text


def resolve(value: Any, known: Mapping[str, Any], level: int = 0) -> Any:
    """The same JSON with each "=…" worked out: a Formula, or the text of a number."""
    limit(level <= MAX_LEVELS, "the JSON is nested too deeply")
    if isinstance(value, dict):
        free = ("title", "typed") if level < 2 else ()
        return {k: x if k in free else resolve(x, known, level + 1) for k, x in value.items()}
    if isinstance(value, list):
        return [resolve(x, known, level + 1) for x in value]
    if not (isinstance(value, str) and value.startswith("=")):
        return value
    found = evaluate(value[1:], known)
    return found if isinstance(found, Formula) else spell(found)


def read_value(text: Any, known: Mapping[str, Any]) -> Any:
    """A claim's rate or bound, which may also be "=sqrt(…)"."""
    if isinstance(text, str) and text.startswith("=sqrt(") and text.endswith(")"):
        return Root(evaluate(text[6:-1], known))
    return number(resolve(text, known), "the claim's value")


def read_ranges(value: Any, work: Work | None = None) -> Cell:
    cell = Cell((), work or Work())
    limit(len(items(value, "parameters")) <= MAX_PARAMETERS, "past the limit of 4 parameters")
    for entry in value:
        data = table(entry, "a parameter", "name low high ends")
        name, ends = data["name"], choice(data["ends"], "ends", ("[]", "[)", "(]", "()"))
        fresh = isinstance(name, str) and name not in (*cell.names, *RESERVED.split("|"))
        expect(fresh and re.fullmatch(NAME, name), f"{brief(name)} is no name for a new parameter")
        low, high = (
            None if data[key] == infinite else number(resolve(data[key], cell.symbols), key)
            for key, infinite in (("low", "-inf"), ("high", "inf"))
        )
        closed = [x for x, end in zip((low, high), ends, strict=True) if end in "[]"]
        expect(all(x is not None for x in closed), f"{name}: an infinite end is open")
        some = low is None or low != high
        require(some and cell.ordered(low, high), f"the range of {name} may be empty")
        cell = Cell([*cell.ranges, Range(name, low, high, ends)], cell.work)
    return cell


def spell_ranges(cell: Cell) -> str:
    """Such as "m in (0, 1) and step in (0, 2/(1 + m)]"."""
    return " and ".join(
        f"{each.name} in {each.ends[0]}{'-inf' if each.low is None else unbracketed(each.low)}, "
        f"{unbracketed(each.high)}{each.ends[1]}"
        for each in cell.ranges
    )


def read_point(value: Any, ranges: Any, cell: Cell) -> dict[str, Fraction]:
    """Values of the parameters that lie within their ranges."""
    given, point = table(value, "at", " ".join(cell.names)), dict[str, Fraction]()
    for data in ranges:
        x = number(given[data["name"]], "at")
        for key, side, end in zip(("low", "high"), (1, -1), data["ends"], strict=True):
            if data[key] not in ("-inf", "inf"):
                gap = side * (x - number(resolve(data[key], point), key))
                require(gap > 0 or (not gap and end in "[]"), f"{data['name']} is out of its range")
        point[data["name"]] = x
    return point


def cover(node: Any, cell: Cell, cuts: int = 0) -> Iterator[tuple[Cell, dict[str, Any]]]:
    """The cells of a proof, which together hold the whole of this one, each with its own proof."""
    expect(isinstance(node, dict), f"proof: expected an object, found {brief(node)}")
    if node.get("method") != "cut":
        yield cell, node
        return
    limit(cuts < MAX_CUTS, f"a cell lies past the limit of {MAX_CUTS} cuts")
    data = table(node, "a cut", "method parameter at below above", "ends")
    ends = choice(data.get("ends", "]["), "ends", ("][", ")[", "]("))  # one half holds the cut
    j = cell.names.index(choice(data["parameter"], "parameter", cell.names))
    earlier = {name: cell.symbols[name] for name in cell.names[:j]}
    at, whole = number(resolve(data["at"], earlier), "at"), cell.ranges[j]
    inside = all(at != x for x in (whole.low, whole.high))
    require(
        inside and cell.ordered(whole.low, at) and cell.ordered(at, whole.high),
        f"a cut lies outside the range of {whole.name}",
    )
    for key, half in zip(("below", "above"), cell.halves(j, at, ends), strict=True):
        yield from cover(data[key], half, cuts + 1)


def cell_proof(node: dict[str, Any], cell: Cell) -> dict[str, Any]:
    """The ordinary proof in a cell. Its squares need only be defined inside the cell."""
    proof: dict[str, Any] = resolve(
        {k: x for k, x in node.items() if k not in ("value", "squares")}, cell.symbols
    )
    require(
        "ordered" not in proof or proof["ordered"] == node["ordered"], "ordered takes no formula"
    )
    if "squares" in node:
        proof["squares"] = resolve(node["squares"], cell.interior().symbols)
    return proof


def read_pieces(claim: Any, problem: Problem, known: Mapping[str, Any]) -> Pieces | None:
    """The values of the whole claim. None: it has none."""
    kind, continuous = claim.get("kind"), problem.plant.continuous
    key = VALUE_KEYS.get(kind) if isinstance(kind, str) else None
    if key not in claim:
        return None
    listed = claim[key] if isinstance(claim[key], list) else [claim[key]]
    count(listed, "pieces", MAX_PIECES)
    pieces = Pieces(tuple(read_value(text, known) for text in listed), key == "rate" and continuous)
    for value in pieces.values:
        require_squared(value, Claim(kind), problem)
        require(
            not isinstance(value, Root) or value > 0, "a square root must be of a positive number"
        )
    return pieces


def require_squared(value: Any, claim: Claim, problem: Problem) -> None:
    linear = claim.kind in SUBLINEAR or (problem.plant.continuous and not claim.disturbed)
    require(not (linear and isinstance(value, Root)), "this claim takes no square root")
