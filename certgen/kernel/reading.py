"""Strict reading of JSON text and exact numbers, and the limits on size and work."""

import json
import re
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from decimal import Decimal
from fractions import Fraction
from typing import Any, cast

MAX_BYTES = 32_000_000
MAX_ITEMS = 1_000_000
MAX_DIGITS = 20_000
MAX_STATES = 100
MAX_CHANNELS = 32
MAX_LIFT = 300
MAX_VARIABLES = 500
MAX_BITS = 500_000  # in the numbers of one matrix or form, over their common denominator
MAX_WORK = 4 * 10**10  # products of 30-bit words in one stage
MAX_STORED = 2 * 10**9  # bits in one matrix
ADVICE = "use fewer digits or states, or a smaller lift"
# With parameters every stage is repeated in each cell, so all are paid for from one budget.
BUDGET: ContextVar[Callable[[int], None] | None] = ContextVar("budget", default=None)

Vector = tuple[Fraction, ...]
Matrix = tuple[Vector, ...]


class Symbolic:
    """What stands in for a number in a theorem with parameters. Its `str` is its text."""


class InputError(ValueError):
    """The input cannot be read, or lies past a limit. Nothing was decided."""


class PastLimit(InputError):
    """The input is too large to check."""


class Rejected(ValueError):
    """The certificate was read, and does not establish its claim. The claim may still be true."""


class Unmet(Rejected):
    """The proof has the right form, but its numbers fail an inequality, as rounding can cause."""


def ensure(condition: object, reason: str) -> None:
    if not condition:
        raise Unmet(reason)


def limit(condition: object, reason: str) -> None:
    if not condition:
        raise PastLimit(reason)


def require(condition: object, reason: str) -> None:
    if not condition:
        raise Rejected(reason)


def expect(condition: object, reason: str) -> None:
    if not condition:
        raise InputError(reason)


def afford(count: int, bits: int, other_bits: int, task: str, repeats: int = 1) -> None:
    """Refuse, before they start, `repeats` times `count` products of integers of these lengths."""
    work = count * (100 + (1 + bits // 30) * (1 + other_bits // 30))
    limit(repeats * work <= MAX_WORK, f"{task} is past the checker's limit on work: {ADVICE}")
    if spend := BUDGET.get():
        spend(work // 100)


def reserve(count: int, bits: int, task: str) -> None:
    """Refuse, before they exist, `count` integers of this length."""
    fits = bits <= MAX_BITS and count * bits <= MAX_STORED
    limit(fits, f"{task} is past the checker's limit on memory: {ADVICE}")


def brief(value: object) -> str:
    """An offending term, short and free of control characters."""
    text = repr(value) if value is None or isinstance(value, str | bool) else type(value).__name__
    return text if len(text) <= 50 else text[:47] + "..."


def read_json(text: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        expect(len(dict(pairs)) == len(pairs), "a key stands twice in one JSON object")
        return dict(pairs)

    def bare(number: str) -> None:
        raise InputError(f"every number of a certificate is a string; found a bare {number[:30]}")

    limit(len(text) <= MAX_BYTES, f"the certificate is past the limit of {MAX_BYTES} bytes")
    marks = sum(map(text.count, ",[{"))
    limit(marks <= MAX_ITEMS, f"the certificate is past the limit of {MAX_ITEMS} items")
    try:
        return json.loads(
            text, object_pairs_hook=unique, parse_int=bare, parse_float=bare, parse_constant=bare
        )
    except json.JSONDecodeError as error:
        raise InputError(f"not JSON: {error}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None


def table(value: Any, where: str, required: str, optional: str = "") -> dict[str, Any]:
    """An object with all the required keys, and no key that is not named."""
    expect(isinstance(value, dict), f"{where}: expected an object, found {brief(value)}")
    for key in value:
        expect(key in (required + " " + optional).split(), f"{where}: unknown key {brief(key)}")
    for key in required.split():
        expect(key in value, f"{where}: the key '{key}' is missing")
    return dict(value)


def choice(value: Any, where: str, options: Iterable[str]) -> str:
    expect(
        value in list(options), f"{where}: expected {' or '.join(options)}; found {brief(value)}"
    )
    return str(value)


def flag(value: Any, where: str) -> bool:
    expect(isinstance(value, bool), f"{where}: expected true or false, found {brief(value)}")
    return bool(value)


def number(value: Any, where: str) -> Fraction:
    """An integer, decimal or quotient. Decimal gets round Python's limit on integer strings."""
    if isinstance(value, Symbolic):
        return cast(Fraction, value)
    pattern = r"(-?[0-9]+)(?:\.([0-9]+))?(?:/(0*[1-9][0-9]*))?"
    found = re.fullmatch(pattern, value) if isinstance(value, str) else None
    if found is None:
        raise InputError(f'{where}: expected a number such as "-3/4", found {brief(value)}')
    limit(len(value) <= MAX_DIGITS, f"{where}: a number is past the limit of {MAX_DIGITS} digits")
    whole, decimals, bottom = found.groups("")
    return Fraction(int(Decimal(whole + decimals)), int(Decimal(bottom or 1)) * 10 ** len(decimals))


def spell(value: Fraction | None) -> str:
    """The text that `number` reads. None is the infinite upper bound."""
    if value is None:
        return "inf"
    if isinstance(value, Symbolic):
        return str(value)
    top, bottom = Decimal(value.numerator), Decimal(value.denominator)
    return f"{top}" if bottom == 1 else f"{top}/{bottom}"


def as_json(value: Any) -> str:
    """The text of part of a certificate, which may hold formulas that have been worked out."""
    return json.dumps(value, default=lambda formula: f"={formula}")


def items(value: Any, where: str, length: int | None = None) -> list[Any]:
    expect(isinstance(value, list), f"{where}: expected a list, found {brief(value)}")
    expect(length in (None, len(value)), f"{where}: expected {length} entries, found {len(value)}")
    return list(value)


def vector(value: Any, where: str, length: int | None = None) -> Vector:
    return tuple(number(entry, where) for entry in items(value, where, length))


def matrix(value: Any, where: str, rows: int, columns: int) -> Matrix:
    return tuple(vector(row, f"a row of {where}", columns) for row in items(value, where, rows))


def symmetric(value: Any, where: str, size: int) -> Matrix:
    result = matrix(value, where, size, size)
    require(result == tuple(zip(*result, strict=True)), f"{where} is not symmetric")
    return result


def count(value: Any, where: str, most: int) -> int:
    """The length of a list that is not empty and within its limit."""
    length = len(items(value, where))
    reason = f"{where}: expected 1 to {most} (the limit), found {length}"
    expect(length, reason)
    limit(length <= most, reason)
    return length
