"""The [parameters] section: names for numbers and for ranges, and the field that knows them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from certgen.kernel.methods import NAME
from certgen.kernel.reading import InputError, brief, expect, spell

from .evaluation import Evaluator
from .expression import walk_sympy
from .field import Field, FieldMatrix, Number, Polynomial, from_flint, is_numeric
from .formulas import parse
from .matrices import split_outside_brackets
from .notation import names_in, normalised
from .ratios import Arithmetic
from .values import is_infinite, is_sympy, parse_number, plain, shown, suggestion, unpack

MAX_PARAMETERS = 100
MAX_CHAIN = 30  # parameters that each wait for the next; far below Python's limit on recursion
WORDS = ("grad", "prox", "resolvent", "conj", "inv", "sqrt", "norm", "gap", "prox_", "resolvent_")

_TAKEN = dict.fromkeys(WORDS, "a word of the language")
_TAKEN |= {"k": "the index of the step", "inf": "infinity"}
_NO_PARAMETER = dict.fromkeys("zsZS", "the variable of a transfer function")
_NO_PARAMETER |= dict.fromkeys(("measure", "title"), "a key for the top of the file")


def read_name(given: object, where: str) -> str:
    """A name that a user defines, in ASCII: γ is gamma."""
    name = normalised(given[:100]).strip() if isinstance(given, str) else ""
    expect(
        re.fullmatch(NAME, name),
        f"{where}: {shown(given)} is no name; expected a letter, and then up to 29 letters, digits "
        "or underscores",
    )
    expect(name not in _TAKEN, f"{where}: {name} is {_TAKEN.get(name)}; choose another name")
    return name


def read_table(value: object, where: str) -> dict[str, Any]:
    """From names to values as they were given, out of a table or of texts NAME=VALUE."""
    if isinstance(value, Mapping):
        pairs = [(str(k) if is_sympy(k, "Symbol") else k, v) for k, v in value.items()]
    else:
        pairs = []
        for text in value if isinstance(value, list | tuple) else [value]:
            expect(isinstance(text, str), f"{where}: expected a table, found {shown(text)}")
            for part in split_outside_brackets(plain(str(text)), r",(?=[^,=]*+=)"):
                name, equals, given = part.partition("=")
                expect(equals, f"{where}: expected NAME=VALUE, found {brief(part)}")
                pairs.append((name, given))
    expect(len(pairs) <= MAX_PARAMETERS, f"{where}: past the limit of {MAX_PARAMETERS} names")
    table: dict[str, Any] = {}
    for key, given in pairs:
        name = read_name(key, where)
        expect(
            name not in _NO_PARAMETER,
            f"{where}: {name} is {_NO_PARAMETER.get(name)}, and cannot be a parameter",
        )
        expect(name not in table, f"{where}: {name} is given twice")
        table[name] = given
    return {name: given for name, given in table.items() if given is not None}


def is_range(value: object) -> bool:
    """Whether this is written as [low, high], or as text such as "(0, 1/m]"."""
    if isinstance(value, str):
        return bool(re.fullmatch(r"\s*+[(\[].*,.*[)\]]\s*+", plain(value[:1000]), re.S))
    return isinstance(unpack(value, "a parameter"), list)


@dataclass(frozen=True)
class Range:
    """An interval. An end that is None is infinite, and the others may hold symbols."""

    low: Number | None
    high: Number | None
    low_open: bool = False
    high_open: bool = False

    def excludes(self, value: Number | None) -> bool:
        """Whether the value is surely outside. None is +∞, which an end `inf]` takes in."""
        if value is None:
            return self.high is not None or self.high_open
        gaps = [(value - self.low, self.low_open)] if self.low is not None else []
        gaps += [(self.high - value, self.high_open)] if self.high is not None else []
        return any(is_numeric(gap) and (gap < 0 or (is_open and not gap)) for gap, is_open in gaps)

    def is_empty(self) -> bool:
        if self.low is None or self.high is None:
            return False
        return self.excludes((self.low + self.high) / 2)


class _Rounding(Evaluator):
    def root(self, square: Fraction) -> Fraction:
        return Fraction(self.field.root(square))


class Parameters(Field):
    """A field, in whose numbers the names of one problem's parameters may stand.

    A range that is not fixed becomes a symbol of the `base` field, and is kept in `ranges`. The
    rationals have no symbols, so over them it is refused.
    """

    def __init__(self, document: Mapping[str, Any], base: Field, closed: bool = False) -> None:
        self.base = base
        self.values: dict[str, Number | None] = {}  # None is inf
        self.ranges: dict[str, Range] = {}  # each after those that its ends depend on
        self._declared: dict[str, Any] = document.get("parameters", {})
        self._fixed: dict[str, Any] = document.get("set", {})
        self._admissible = document.get("admissible", ())  # the ranges that a named method brings
        self._waiting: list[str] = []
        self.closed = closed  # True: a name that is not declared is no symbol, but a mistake
        self.names = list(self._declared | self._fixed)
        self.has_symbols = base.has_symbols or bool(self.names)
        self.takes_formulas = bool(self.names)  # otherwise a number is read as the base reads it
        self._refuse_ranges()
        for name in self.names:
            self._value(name)

    def _refuse_ranges(self) -> None:
        free = [
            name for name, x in self._declared.items() if is_range(x) and name not in self._fixed
        ]
        free = [name for name in free if name in self._admissible] or free
        flags = " ".join(f"--set {name}=VALUE" for name in free[:10])
        subject = (
            "has a range but no value; fix it" if len(free) == 1 else "have no values; fix them"
        )
        expect(
            self.base.has_symbols or not free,
            f"{', '.join(free[:10])} {subject} with {flags}, or in [parameters]"
            + '; for a theorem, give a range such as "(0, 1)"' * bool(self._admissible),
        )

    def _value(self, name: str) -> Number | None:
        if name not in self.values:
            chain = " -> ".join([*self._waiting, name][-10:])
            expect(name not in self._waiting, f"the parameters depend on each other: {chain}")
            expect(len(self._waiting) < MAX_CHAIN, "parameters are nested past the limit")
            self._waiting.append(name)
            self.values[name] = self._read(name)
            self._waiting.pop()
        return self.values[name]

    def _read(self, name: str) -> Number | None:
        given, where = self._declared.get(name), f"the parameter {name}"
        for needed in sorted(names_in([given, self._fixed.get(name)]) & set(self.names)):
            if is_range(given) or needed in names_in(self._fixed.get(name, given)):
                self._value(needed)  # first, so that a message names only the one at fault
        interval = self._range(given, where) if is_range(given) else None
        if interval and name not in self._fixed:
            self.ranges[name] = interval
            return self.base.symbol(name)
        chosen = self._fixed.get(name, given)
        value = None if self.is_infinite(chosen) else self.formula(chosen, where, _Rounding(self))
        if interval and interval.excludes(value):
            text = plain(given).strip() if isinstance(given, str) else _spelled(interval)
            raise InputError(f"{name} = {_short(value)} lies outside its range {text[:100]}")
        return value

    def _range(self, given: object, where: str) -> Range:
        ends, brackets = unpack(given, where), "[]"
        if isinstance(given, str):
            text = plain(given).strip()
            ends, brackets = split_outside_brackets(text[1:-1], ","), text[0] + text[-1]
        expect(len(ends) == 2, f'{where}: a range has two ends, as in [0.5, 1] or "(0, 1/m]"')
        unbounded = re.fullmatch(r"\s*+-\s*+(inf|infinity|oo|∞)\s*+", plain(_text(ends[0])), re.I)
        low = None if unbounded else self.formula(ends[0], f"{where}, lower end")
        high = None if self.is_infinite(ends[1]) else self.formula(ends[1], f"{where}, upper end")
        interval = Range(low, high, brackets[0] == "(", brackets[1] == ")")
        expect(not interval.is_empty(), f"{where}: the range {_spelled(interval)} is empty")
        return interval

    def define(self, name: str, value: Number) -> None:
        """Add a number that the equations name."""
        self.names.append(name)
        self.takes_formulas = True
        self.values[name] = value

    def formula(self, value: object, where: str, evaluator: Evaluator | None = None) -> Number:
        """A number, or a formula in the parameters."""
        try:
            if isinstance(value, str) and _is_formula(value):
                return (evaluator or Evaluator(self)).value(parse(value, ["sqrt"]))
            if is_sympy(value, "Basic") and not is_sympy(value, "Number"):
                return from_flint(walk_sympy(value, Arithmetic(self, formula=True)).num[0])
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        return (
            parse_number(value, where) if isinstance(value, str) else self.base.number(value, where)
        )

    def number(self, value: object, where: str) -> Number:
        return self.formula(value, where) if self.takes_formulas else self.base.number(value, where)

    def meet_a_name(self) -> None:
        if self.base.has_symbols:
            self.base.meet_a_name()

    def declares(self, name: str) -> bool:
        return normalised(name).strip() in self.names

    def is_infinite(self, value: object) -> bool:
        name = normalised(value[:100]).strip() if isinstance(value, str) else None
        return is_infinite(value) or (name in self.names and self._value(str(name)) is None)

    def symbol(self, name: str, given: object = None) -> Number:
        if self.declares(name):
            value = self._value(normalised(name).strip())
            expect(value is not None, f"{name} is inf, which only an upper bound may be")
            return value
        if (self.base.has_symbols and not self.closed) or not self.takes_formulas:
            return self.base.symbol(name, given)
        raise InputError(unknown_name(name, self.names))

    def polynomial(self, descending: Iterable[Number]) -> Polynomial:
        return self.base.polynomial(descending)

    def matrix(self, rows: Iterable[Iterable[Number]]) -> FieldMatrix:
        return self.base.matrix(rows)

    def characteristic(self, A: FieldMatrix) -> Polynomial:
        return self.base.characteristic(A)

    def sample(self, M: FieldMatrix) -> Any:
        return self.base.sample(M)

    def root(self, square: Number) -> Number:
        return self.base.root(square)


def unknown_name(name: str, known: Iterable[str]) -> str:
    """The message for a name that nothing defines, with what may have been meant."""
    names = list(known)
    if name in ("k", "inf"):
        return f"{name} is {_TAKEN[name]}, and cannot stand in a formula: the numbers are fixed"
    start = f"unknown name {brief(name)}; "
    for cut in range(1, len(name)):
        if name[:cut] in names and name[cut:] in names:
            return f"{start}write {name[:cut]}*{name[cut:]} for a product, or A(x) for a call"
    close = suggestion(name, names) if names else ""
    hint = f"{close} Otherwise, if" if close.startswith("did") else "if"
    return f"{start}{hint} it is a number, give it with --set {name[:30]}=VALUE or in [parameters]"


def _is_formula(text: str) -> bool:
    """False for what is at best one number, on which `parse_number` has better advice."""
    one = r"[-+]?[\d\s.,/]*+(?:[eE][-+]?\d++)?|[-+]?(?i:inf|infinity|nan|∞)"
    return not re.fullmatch(one, plain(text).strip())


def _text(value: object) -> str:
    return str(value) if isinstance(value, str | float) or is_sympy(value, "Number") else ""


def _short(value: Number | None) -> str:
    return spell(value)[:50] if value is None or is_numeric(value) else "a formula"


def _spelled(interval: Range) -> str:
    low = "-inf" if interval.low is None else _short(interval.low)
    return f"{'[('[interval.low_open]}{low}, {_short(interval.high)}{'])'[interval.high_open]}"
