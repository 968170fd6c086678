"""Vectors and matrices from lists, arrays, or text as MATLAB, Python or Mathematica spell it."""

import re
from fractions import Fraction
from itertools import accumulate
from typing import Any

from certgen.kernel.reading import MAX_STATES, InputError, Matrix, Vector, brief, expect

from .field import RATIONALS, Field
from .values import plain, shown, unpack

MAX_TEXT = 1_000_000
MAX_LENGTH = 2 * MAX_STATES + 1  # a polynomial may lose factors, so it may start longer

_KEYS = re.compile(r"[A-Ea-e]|num|den|Bw|Cz|Dvw|Dze|Dzw")
_JULIA_HEADING = re.compile(r"[0-9]+(?:×[0-9]+|-element) (?:Matrix|Vector)\{\w+\}:\s*+")
_CONSTRUCTOR = re.compile(
    r"(?:\w+\.)?(?:array|matrix|Matrix)\((.*\])(?:,\s*+dtype=(?:\w+\.)?float[0-9]*)?\s*+\)", re.S
)


def split_rows(given: str, where: str) -> list[list[str]]:
    """The entries of "[0.5 0; 1 0]" or of "[[0.5, 0], [1, 0]]", row by row."""
    expect(len(given) <= MAX_TEXT, f"{where}: the text is past the limit of {MAX_TEXT} characters")
    text = _bare(given, where)
    transposed = text.endswith("]'")
    text = text.removesuffix("'") if transposed else text
    bracketed = text.startswith("[") and text.endswith("]")
    text = text[1:-1].strip() if bracketed else text
    if text.startswith("[") and text.endswith("]"):
        lines = [
            line.replace("\n", " ")
            for line in re.split(r"\]\s*+[,;]\s*+\[|\][ \t\r]*+\n\s*+\[", text[1:-1])
        ]
    else:
        lines = re.split(r"[;\r\n]", text)
    rows = [_entries(line.strip(), bracketed, where) for line in lines if line.strip()]
    expect(rows, f"{where}: expected numbers, found {brief(given)}")
    if transposed:
        check_rectangular(rows, where)
        return [list(column) for column in zip(*rows, strict=True)]
    return rows


def _bare(given: str, where: str) -> str:
    """The text of a matrix, less a name or a constructor around it, and in square brackets."""
    text = re.sub(r"\.\.\.[ \t]*+\r?\n", " ", plain(given)).strip().removesuffix(";").rstrip()
    if name := re.match(r"([A-Za-z][\w.]*+)\s*+=\s*+", text):
        expect(
            name[1].lower() == where.lower() or not _KEYS.fullmatch(name[1]),
            f"{where}: the text gives {name[1]}, not {where}",
        )
        text = text[name.end() :]
    text = text[found.end() :] if (found := _JULIA_HEADING.match(text)) else text
    text = found[1].strip() if (found := _CONSTRUCTOR.fullmatch(text)) else text
    text = re.sub(r"(?<=[0-9.])\*\^(?=-?[0-9])", "e", text)  # Mathematica's power of ten
    return text.replace("{", "[").replace("}", "]") if text.startswith("{") else text


def unwrapped(text: str, openers: str) -> str | None:
    """What is inside, if one pair of brackets that starts with one of these spans the text."""
    pair = text[:1] + text[-1:]
    if pair not in ("()", "[]", "{}") or pair[0] not in openers:
        return None
    steps = (1 if mark in "([{" else -1 for mark in re.findall(r"[(\[{)\]}]", text[1:-1]))
    return text[1:-1].strip() if min(accumulate(steps), default=0) >= 0 else None


def is_empty(value: Any) -> bool:
    """Whether this is [], which MATLAB and NumPy write for a matrix that is absent."""
    value = unpack(value, "a matrix")
    return (
        value.strip() == "[]" if isinstance(value, str) else isinstance(value, list) and not value
    )


def _entries(line: str, bracketed: bool, where: str) -> list[str]:
    lone = not bracketed and line.count(",") == 1
    if has_decimal_comma(line) or (lone and re.fullmatch(r"[+-]?[0-9]+,[0-9]+", line)):
        raise InputError(
            f"{where}: {brief(line)} may hold a decimal comma; write decimals with a point, and "
            "put a space after each comma between entries"
        )
    line = line.removesuffix(",").rstrip()
    if not re.search(r"[^-+0-9.eE/,\s]", line):
        return re.split(r"\s*+,\s*+|\s++", line)
    return split_formulas(line)


def split_outside_brackets(text: str, separator: str) -> list[str]:
    """The text, cut where the pattern matches outside all brackets."""
    parts, start, depth = [], 0, 0
    for found in re.finditer(rf"\\[,;]|(?P<open>[(\[{{])|(?P<close>[)\]}}])|({separator})", text):
        depth += bool(found["open"]) - bool(found["close"])
        if found[3] and depth == 0:
            parts.append(text[start : found.start()])
            start = found.end()
    return [*parts, text[start:]]


def split_formulas(row: str) -> list[str]:
    """The entries of a row of formulas: between its commas or, without any, as in MATLAB.

    There a space parts two entries unless it belongs to an operator: [a - b] has one entry, and
    [a -b] has two.
    """
    entries = split_outside_brackets(row.strip(), ",")
    if len(entries) > 1:
        return entries
    return split_outside_brackets(row.strip(), r"(?<![-+*/^·×\s])\s++(?![*/^·×]|[-+]\s)")


def has_decimal_comma(row: str) -> bool:
    """Whether a list with no decimal point has both spaced entries and a comma inside digits."""
    spaced = re.search(r"[0-9],?\s++[+-]?[0-9]", row)
    return bool("." not in row and spaced and re.search(r"[0-9],[0-9]", row))


def check_rectangular(rows: list[list[Any]], where: str) -> None:
    for i, row in enumerate(rows):
        expect(
            len(row) == len(rows[0]),
            f"{where}: row {i + 1} has {len(row)} entries, but row 1 has {len(rows[0])}",
        )


def _grid(value: Any, where: str) -> tuple[list[list[Any]], bool]:
    """The rows, and whether they came as a flat list, which may as well be a column."""
    value = unpack(value, where)
    if isinstance(value, str):
        parsed = split_rows(value, where)
        return parsed, len(parsed) == 1
    if not isinstance(value, list):
        return [[value]], False
    expect(len(value) <= MAX_LENGTH, f"{where}: {len(value)} entries are past the limit")
    rows = [unpack(row, where) for row in value]
    nested = [isinstance(row, list) for row in rows]
    expect(all(nested) or not any(nested), f"{where}: expected a list of rows, found a mixture")
    return (rows, False) if any(nested) else ([rows], True)


def read_vector(value: Any, where: str, field: Field = RATIONALS) -> Vector:
    """One row of numbers. A column could as well be one numerator for each of several outputs."""
    rows, _ = _grid(value, where)
    expect(
        len(rows) == 1,
        f"{where}: expected one row of numbers, found {len(rows)} rows; with several channels, "
        "give a square matrix whose entries are lists of coefficients",
    )
    entries = rows[0]
    expect(entries, f"{where}: expected numbers, found an empty list")
    expect(len(entries) <= MAX_LENGTH, f"{where}: {len(entries)} entries are past the limit")
    return tuple(field.number(entry, where) for entry in entries)


def read_matrix(
    value: Any,
    where: str,
    field: Field,
    rows: int | None = None,
    columns: int | None = None,
    why: str = "",
) -> Matrix:
    """A matrix of this shape, where None is any size. A lone 0 fills a shape that is known."""
    grid, flat = _grid(value, where)
    check_rectangular(grid, where)
    expect(grid[0], f"{where}: expected a matrix, found {shown([])}")
    if flat and rows != 1 and (columns == 1 or (columns is None and rows == len(grid[0]))):
        grid = [[entry] for entry in grid[0]]
    height, width = len(grid), len(grid[0])
    expect(
        max(height, width) <= MAX_STATES,
        f"{where} is {height}×{width}, past the limit of {MAX_STATES} rows and columns",
    )
    result = tuple(
        tuple(field.number(x, f"{where}, row {i}, column {j}") for j, x in enumerate(row, 1))
        for i, row in enumerate(grid, 1)
    )
    if rows and columns and result == zeros(1, 1):
        return zeros(rows, columns)
    if rows not in (None, height) or columns not in (None, width):
        # A matrix that fits when transposed has its free size in the other place.
        turned = rows in (None, width) and columns in (None, height)
        wanted = (
            f"{rows or (width if turned else height)}×{columns or (height if turned else width)}"
        )
        raise InputError(f"{where}: expected {wanted} ({why}), found {height}×{width}")
    return result


def zeros(rows: int, columns: int) -> Matrix:
    return ((Fraction(0),) * columns,) * rows
