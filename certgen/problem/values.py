"""Exact numbers, names and tables as users write them, with suggestions for misspellings."""

import numbers
import re
import sys
from collections.abc import Iterable, Mapping
from decimal import Decimal
from difflib import get_close_matches
from fractions import Fraction
from typing import Any, NamedTuple

from certgen.kernel.reading import MAX_DIGITS, InputError, brief, expect

MAX_EXPONENT = 400  # every double lies within 1e±324
MAX_MAGNITUDE = 10**300  # the search works in doubles
MAX_BITS = MAX_DIGITS * 10 // 3
DECIMAL = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?"

_PLAIN = str.maketrans(
    dict.fromkeys("−–—‐‑‒﹣", "-")
    | dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060\u2061\u2062\ufeff", "")
    | {chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width ASCII
)


class Signals(NamedTuple):
    """The names that a system gives to its inputs and outputs."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]


def is_instance(value: object, module: str, *classes: str) -> bool:
    """`isinstance` without importing the module: whoever holds such an object has imported it."""
    loaded = sys.modules.get(module)
    return any(isinstance(value, getattr(loaded, name, ())) for name in classes)


def is_sympy(value: object, *classes: str) -> bool:
    """Whether this is of one of these classes of SymPy, or of its control package."""
    return any(is_instance(value, m, *classes) for m in ("sympy", "sympy.physics.control.lti"))


def plain(text: str) -> str:
    """The text with typographic minus signs, spaces and digits as their ASCII forms."""
    return text.translate(_PLAIN)


def shown(value: object) -> str:
    """An offending term, in the words of a problem file."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) or (isinstance(value, int) and abs(value) < 10**30):
        return str(value)
    if isinstance(value, list | tuple):
        return f"a list of length {len(value)}"
    if isinstance(value, Mapping):
        return "a table"
    return brief(value) if value is None or isinstance(value, str) else f"a {brief(value)}"


def parse_number(value: object, where: str) -> Fraction:
    """The exact value of a number or its text. A float means its shortest decimal.

    >>> parse_number("2/11", "step"), parse_number(0.1, "step")
    (Fraction(2, 11), Fraction(1, 10))
    """
    if isinstance(value, str):
        return _from_text(value, where)
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        top, bottom = int(value.numerator), int(value.denominator)
        expect(top.bit_length() + bottom.bit_length() <= MAX_BITS, _too_long(where))
        return Fraction(top, bottom)
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        # NumPy prints the shortest decimal of its own precision. SymPy pads a double instead.
        double = isinstance(value, float) or getattr(value, "_prec", None) == 53
        return _from_text(repr(float(value)) if double else str(value), where)
    if isinstance(value, numbers.Complex) and not isinstance(value, bool):
        expect(value.imag == 0, f"{where}: expected a real number, found the complex {value}")
        return parse_number(value.real, where)
    if getattr(value, "is_Float", False) is True:
        return _from_text(str(value), where)
    raise InputError(f"{where}: expected a number, found {shown(value)}")


def check_magnitudes(value: object, where: str) -> None:
    if isinstance(value, dict):
        for key, entry in value.items():
            check_magnitudes(entry, key)
    elif isinstance(value, list | tuple):
        for entry in value:
            check_magnitudes(entry, where)
    elif isinstance(value, Fraction) and abs(value) > MAX_MAGNITUDE:
        raise InputError(f"{where}: a number is past the limit of 1e300; change the units")


def read_count(value: object, where: str, least: int) -> int:
    """A whole number that is at least `least`."""
    number = parse_number(value, where)
    expect(
        number.denominator == 1 and least <= number < 10**9,
        f"{where}: expected a whole number from {least} on, found {shown(value)}",
    )
    return int(number)


def _too_long(where: str) -> str:
    return f"{where}: a number is past the limit of {MAX_DIGITS} digits"


def _from_text(given: str, where: str) -> Fraction:
    expect(len(given) <= MAX_DIGITS, _too_long(where))
    text = plain(given).strip()
    found = re.fullmatch(rf"([+-]?) *({DECIMAL})(?: */ *({DECIMAL}))?", text)
    if found is None:
        hint = 'write it like 0.25, 1e-3 or "2/11"'
        if re.search(r"[0-9],[0-9]", text):
            hint = "write a decimal point, not a decimal comma, and no thousands separator"
        elif re.fullmatch(r"[+-]?(inf|infinity|nan|∞)", text, re.IGNORECASE):
            hint = "only an upper bound may be inf"
        raise InputError(f"{where}: expected a finite number, found {brief(given)}; {hint}")
    top, bottom = _decimal(found[2], where), _decimal(found[3] or "1", where)
    expect(bottom, f"{where}: {brief(given)} divides by zero")
    return -top / bottom if found[1] == "-" else top / bottom


def _decimal(text: str, where: str) -> Fraction:
    digits, _, power = text.lower().partition("e")
    size = power.lstrip("+-0") or "0"
    if len(size) > 4 or int(size) > MAX_EXPONENT:
        raise InputError(
            f"{where}: the exponent of {brief(text)} is past the limit of ±{MAX_EXPONENT}"
        )
    return Fraction(Decimal(f"{digits}e{'-' * power.startswith('-')}{size}"))


def is_infinite(value: object) -> bool:
    """Whether this is a way to write +∞."""
    if isinstance(value, numbers.Rational):
        return False
    if isinstance(value, str | numbers.Number) or getattr(value, "is_Number", False) is True:
        text = plain(str(value)).strip().lower().removeprefix("+")
        return text in ("inf", "infinity", "∞", "oo")
    return False


def unpack(value: Any, where: str) -> Any:
    """A list in place of a tuple, an array or a matrix. Anything else is returned as it is."""
    if isinstance(value, list | tuple):
        return list(value)
    shape = getattr(value, "shape", None)
    if not isinstance(shape, tuple) or isinstance(value, numbers.Number | str | bytes):
        return value
    expect(max(shape, default=0) <= 1000, f"{where}: an array of shape {shape} is past the limit")
    if is_instance(value, "numpy.ma", "MaskedArray"):
        expect(not value.mask.any(), f"{where}: some entries are masked; fill them in")
    if hasattr(value, "toarray"):
        value = value.toarray()
    if not hasattr(value, "dtype") and hasattr(value, "tolist"):
        return value.tolist()
    if not hasattr(value, "__array__"):
        return value
    array = value.__array__()  # a NumPy matrix would stay two-dimensional however often indexed
    return list(array) if shape else array[()]


def suggestion(word: object, options: Iterable[str]) -> str:
    """The end of a message: the option that was probably meant, or else all of them."""
    known = {_folded(option): option for option in options}
    close = get_close_matches(_folded(word[:50]), known, 1) if isinstance(word, str) else []
    if close:
        return f"did you mean '{known[close[0]]}'?"
    return "expected one of " + ", ".join(known.values())


def _folded(word: str) -> str:
    return re.sub(r"[\s_-]+", "", plain(word).lower())


def option(value: object, where: str, options: Iterable[str], suggest: bool = True) -> str:
    """One of the named values, in any case and with any hyphens."""
    for name in options:
        if isinstance(value, str) and _folded(value) == _folded(name):
            return name
    hint = suggestion(value if suggest else None, options)
    raise InputError(f"{where}: unknown value {shown(value)}; {hint}")


def is_switch(value: object) -> bool:
    """Whether this is true or false, in Python's or NumPy's type."""
    return type(value).__name__ in ("bool", "bool_")


def switch(value: object, where: str) -> bool:
    if not is_switch(value):
        raise InputError(f"{where}: expected true or false (no quotes), found {shown(value)}")
    return bool(value)


def section(
    value: object, where: str, keys: Iterable[str], hints: Mapping[str, str] | None = None
) -> dict[str, Any]:
    """A table of known keys, less those set to None. `hints` has advice on other keys."""
    if not isinstance(value, Mapping):
        raise InputError(f"{where}: expected a table of keys and values, found {shown(value)}")
    for key in value:
        if key not in keys:
            hint = (hints or {}).get(key) or suggestion(key, keys)
            raise InputError(f"{where}: unknown key {shown(key)}; {hint}")
    return {key: entry for key, entry in value.items() if entry is not None}
