"""The field of rational functions of named symbols, and which names may be symbols.

SymPy is not imported here: its objects are only walked, and kept to be handed back.
"""

from __future__ import annotations

import random
import re
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from flint import fmpq, fmpq_mat

from certgen.kernel.reading import InputError, brief, expect

from .expression import parse_expression, walk_sympy
from .field import RATIONALS, Field, FieldMatrix, Number, Polynomial, from_flint, is_numeric
from .rational_functions import (
    MAX_SYMBOLS,
    RationalFunction,
    Ring,
    SymbolicMatrix,
    SymbolicPolynomial,
)
from .ratios import Arithmetic
from .values import DECIMAL, is_sympy, parse_number, plain

_SAMPLE_BITS = 40  # a polynomial of degree 200 vanishes at one such point in about 2³² or fewer


class Symbols(Field):
    """The rational functions of the symbols that one problem names."""

    has_symbols = True

    def __init__(self) -> None:
        self.ring = Ring()
        self.names: list[str] = []  # in the order of the ring's symbols
        self.given: dict[str, Any] = {}  # the user's own SymPy symbols
        draw = random.Random(0).getrandbits
        self._point = [fmpq(draw(_SAMPLE_BITS), 2**_SAMPLE_BITS) for _ in self.ring.context.gens()]

    def number(self, value: object, where: str) -> Number:
        if isinstance(value, RationalFunction):
            return value
        if isinstance(value, str) and not _is_one_number(value):
            read: Any = parse_expression
        elif is_sympy(value, "Basic") and not is_sympy(value, "Number"):
            read = walk_sympy
        else:
            return parse_number(value, where)
        arithmetic = Arithmetic(self, formula=True)
        try:
            return read(value, arithmetic).num[0]
        except InputError as error:
            raise InputError(f"{where}: {error}") from None

    def symbol(self, name: str, given: Any = None) -> Number:
        self.met_a_name = True
        expect(
            name.lower() not in ("z", "s"),
            f"{name} is the variable of a transfer function, and cannot be a parameter",
        )
        if name not in self.names:
            expect(len(self.names) < MAX_SYMBOLS, f"past the limit of {MAX_SYMBOLS} symbols")
            self.names.append(name)
        if given is not None:
            expect(given.is_real is not False, f"the symbol {brief(name)} must be a real number")
            expect(
                self.given.setdefault(name, given) == given,
                f"two different SymPy symbols are called {brief(name)}; use one, with one set of "
                "assumptions",
            )
        return self.ring.quotient(self.ring.symbols[self.names.index(name)], self.ring.one)

    def check_names(self) -> None:
        """Refuse a typed name such as mL beside m and L: it may as well be their product."""
        for name in self.names:
            for k in range(1, len(name) * (name not in self.given)):
                expect(
                    name[:k] not in self.names or name[k:] not in self.names,
                    f"{brief(name)} may be one name or a product; write {name[:k]}*{name[k:]}, or "
                    "choose another name",
                )

    def polynomial(self, descending: Iterable[Number]) -> Polynomial:
        return SymbolicPolynomial(self.ring, list(descending)[::-1])

    def matrix(self, rows: Iterable[Iterable[Number]]) -> FieldMatrix:
        return SymbolicMatrix(rows)

    def characteristic(self, A: FieldMatrix) -> Polynomial:
        if all(is_numeric(*row) for row in A.tolist()):
            return SymbolicPolynomial(self.ring, self.sample(A).charpoly().coeffs())
        return self.polynomial(A.characteristic())

    def sample(self, M: FieldMatrix) -> fmpq_mat:
        return RATIONALS.matrix(map(self.sample_number, row) for row in M.tolist())

    def sample_number(self, value: Number) -> Fraction:
        """The value at one fixed point, which is drawn at random so as to be in no way special."""
        if is_numeric(value):
            return Fraction(value)
        num, den = value.num(*self._point), value.den(*self._point)
        expect(den, "a denominator vanishes where the problem is tried out; rescale a symbol")
        return Fraction(from_flint(num / den))

    def root(self, square: Number) -> Number:
        expect(
            is_numeric(square),
            "the method is tuned from √(m/L), which is no rational function of the symbols; give "
            "its step, momentum and lookahead as formulas in q, with slope = [q^2*L, L]",
        )
        return super().root(square)


def _is_one_number(text: str) -> bool:
    return bool(re.fullmatch(rf"[+-]? *{DECIMAL}(?: */ *{DECIMAL})?", plain(text).strip()))
