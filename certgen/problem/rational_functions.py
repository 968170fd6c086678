"""Exact rational functions of named symbols, and polynomials and matrices over them.

The last two have those methods of FLINT's `fmpq_poly` and `fmpq_mat` that the readers use, so that
one parser and one realisation serve both fields. A result that depends on no symbol is a Fraction.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import zip_longest
from typing import Any

from flint import fmpq_mpoly_ctx

from certgen.kernel.reading import limit

from .field import RATIONALS, Number, from_flint, is_numeric, to_flint

MAX_SYMBOLS = 48  # enough for A, B and C of order 6 with a symbol in every place
MAX_TERMS = 2000  # of a numerator or denominator: SymPy could do nothing with more
MAX_SYMBOL_DEGREE = 200
MAX_OPERATIONS = 3 * 10**6  # products of two terms while one problem is read: a few seconds
_OVERHEAD = 20  # what one operation costs beside its products, in the same unit
_TOO_LARGE = "the expressions in the symbols are past the limit on size and work; use fewer symbols"


class Ring:
    """The polynomials in z (or s) and the symbols of one problem, and the work done on them."""

    def __init__(self, symbols: int = MAX_SYMBOLS, operations: int = MAX_OPERATIONS) -> None:
        self.context = fmpq_mpoly_ctx.get([f"x{k}" for k in range(symbols + 1)], "lex")
        self.variable, *self.symbols = self.context.gens()
        self.one = self.context.constant(1)
        self._operations, self._most = 0, operations

    def times(self, p: Any, q: Any) -> Any:
        self._operations += len(p) * len(q) + _OVERHEAD
        limit(self._operations <= self._most, _TOO_LARGE)
        return p * q

    def parts(self, value: Number) -> tuple[Any, Any]:
        """The numerator and the denominator."""
        if isinstance(value, RationalFunction):
            return value.num, value.den
        return self.context.constant(to_flint(value)), self.one

    def quotient(self, num: Any, den: Any) -> Number:
        """num/den in lowest terms, with a monic denominator."""
        if num.is_zero():
            return Fraction(0)
        shared = num.gcd(den) * den.leading_coefficient()
        num, den = num / shared, den / shared
        if num.is_constant() and den.is_constant():
            return from_flint(num.leading_coefficient())
        for p in (num, den):
            limit(len(p) <= MAX_TERMS and p.total_degree() <= MAX_SYMBOL_DEGREE, _TOO_LARGE)
        return RationalFunction(self, num, den)


class RationalFunction:
    """A quotient of polynomials in the symbols that is not constant. `Ring.quotient` makes it."""

    def __init__(self, ring: Ring, num: Any, den: Any) -> None:
        self.ring, self.num, self.den = ring, num, den

    def __add__(self, other: Number) -> Number:
        (num, den), times = self.ring.parts(other), self.ring.times
        return self.ring.quotient(times(self.num, den) + times(num, self.den), times(self.den, den))

    def __mul__(self, other: Number) -> Number:
        (num, den), times = self.ring.parts(other), self.ring.times
        return self.ring.quotient(times(self.num, num), times(self.den, den))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Number:
        return RationalFunction(self.ring, -self.num, self.den)

    def __sub__(self, other: Number) -> Number:
        return self + -other

    def __rsub__(self, other: Number) -> Number:
        return -self + other

    def __truediv__(self, other: Number) -> Number:
        return self * (Fraction(1) / other)

    def __rtruediv__(self, other: Number) -> Number:
        return self.ring.quotient(self.den, self.num) * other

    def __pow__(self, n: int) -> Number:
        return self.ring.quotient(self.num**n, self.den**n)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RationalFunction) and self.ring.parts(other) == (
            self.num,
            self.den,
        )

    def __hash__(self) -> int:
        return hash((tuple(self.num.monoms()), tuple(self.den.monoms())))


def _bits(value: Number) -> int:
    if is_numeric(value):
        return int(to_flint(value).height_bits())
    return max(int(c.height_bits()) for p in (value.num, value.den) for c in p.coeffs())


class SymbolicPolynomial:
    """A polynomial in z or s whose coefficients are rational functions of the symbols."""

    def __init__(self, ring: Ring, ascending: Iterable[Number]) -> None:
        self.ring, self._terms = ring, [from_flint(c) for c in ascending]
        while self._terms and not self._terms[-1]:
            self._terms.pop()

    def _new(self, ascending: Iterable[Number]) -> SymbolicPolynomial:
        return SymbolicPolynomial(self.ring, ascending)

    def coeffs(self) -> list[Number]:
        return list(self._terms)

    def degree(self) -> int:
        return len(self._terms) - 1

    def is_zero(self) -> bool:
        return not self._terms

    def leading_coefficient(self) -> Number:
        return self._terms[-1]

    def bits(self) -> int:
        return max(map(_bits, self._terms), default=0)

    def __getitem__(self, power: int) -> Number:
        return self._terms[power] if power < len(self._terms) else Fraction(0)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SymbolicPolynomial) and self._terms == other._terms

    def __neg__(self) -> SymbolicPolynomial:
        return self._new(-c for c in self._terms)

    def __add__(self, other: SymbolicPolynomial) -> SymbolicPolynomial:
        return self._new(a + b for a, b in zip_longest(self._terms, other._terms, fillvalue=0))

    def __mul__(self, other: SymbolicPolynomial) -> SymbolicPolynomial:
        product: list[Number] = [0] * (len(self._terms) + len(other._terms))
        for i, a in enumerate(self._terms):
            for j, b in enumerate(other._terms if a else ()):
                product[i + j] += a * b
        return self._new(product)

    def __truediv__(self, number: Number) -> SymbolicPolynomial:
        return self._new(c / number for c in self._terms)

    def __pow__(self, exponent: int) -> SymbolicPolynomial:
        if exponent == 0:
            return self._new([1])
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half

    def __divmod__(self, other: SymbolicPolynomial) -> tuple[SymbolicPolynomial, ...]:
        rest, quotient = list(self._terms), []
        for shift in range(self.degree() - other.degree(), -1, -1):
            quotient.append(rest.pop() / other.leading_coefficient())
            for k, c in enumerate(other._terms[:-1]):
                rest[shift + k] -= quotient[-1] * c
        return self._new(quotient[::-1]), self._new(rest)

    def __floordiv__(self, other: SymbolicPolynomial) -> SymbolicPolynomial:
        return self.__divmod__(other)[0]

    def __mod__(self, other: SymbolicPolynomial) -> SymbolicPolynomial:
        return self.__divmod__(other)[1]

    def gcd(self, other: SymbolicPolynomial) -> SymbolicPolynomial:
        """The monic greatest common divisor. By Gauss's lemma, denominators may be cleared."""
        shared = self._collected(self._cleared().gcd(other._cleared()))
        return shared if shared.is_zero() else shared / shared.leading_coefficient()

    def xgcd(self, other: SymbolicPolynomial) -> tuple[SymbolicPolynomial, ...]:
        """(g, a, b) with a·self + b·other = g, the monic gcd, by Euclid's algorithm."""
        zero, one = self._new([]), self._new([1])
        last, current = (self, one, zero), (other, zero, one)
        while not current[0].is_zero():
            q = -(last[0] // current[0])
            g, a, b = (x + q * y for x, y in zip(last, current, strict=True))
            last, current = current, (g, a, b)
        return tuple(x / last[0].leading_coefficient() for x in last)

    def factor(self) -> tuple[None, list[tuple[SymbolicPolynomial, int]]]:
        """The irreducible factors with their multiplicities, second in a pair as FLINT has them."""
        if is_numeric(*self._terms):  # in the order that they have over the rationals
            found = RATIONALS.polynomial(self._terms[::-1]).factor()[1]
            return None, [(self._new(p.coeffs()), times) for p, times in found]
        factors = [(self._collected(p), int(times)) for p, times in self._cleared().factor()[1]]
        return None, [(p, times) for p, times in factors if p.degree() > 0]

    def _cleared(self) -> Any:
        """A multiple without denominators, as one polynomial in the variable and the symbols."""
        ring, parts = self.ring, [self.ring.parts(c) for c in self._terms]
        common, result = ring.one, ring.one * 0
        for _, den in parts:
            common = ring.times(common, den / den.gcd(common))
        for power, (num, den) in enumerate(parts):
            result += ring.times(num, common / den) * ring.variable**power
        return result

    def _collected(self, p: Any) -> SymbolicPolynomial:
        """The inverse of `_cleared`: the terms, collected by their power of the variable."""
        ring, ascending = self.ring, []
        while not p.is_zero():
            p, constant = divmod(p, ring.variable)
            ascending.append(ring.quotient(constant, ring.one))
        return self._new(ascending)


class SymbolicMatrix:
    """A matrix of rational functions of the symbols."""

    def __init__(self, rows: Iterable[Iterable[Number]]) -> None:
        self._rows = [[from_flint(x) for x in row] for row in rows]

    def tolist(self) -> list[list[Number]]:
        return [list(row) for row in self._rows]

    def nrows(self) -> int:
        return len(self._rows)

    def transpose(self) -> SymbolicMatrix:
        return SymbolicMatrix(zip(*self._rows, strict=True))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SymbolicMatrix) and self._rows == other._rows

    def __mul__(self, other: SymbolicMatrix) -> SymbolicMatrix:
        columns = other.transpose()._rows
        return SymbolicMatrix([_dot(row, column) for column in columns] for row in self._rows)

    def rref(self) -> tuple[SymbolicMatrix, int]:
        """The reduced row echelon form and the rank, by Gauss–Jordan elimination."""
        rows, rank = self.tolist(), 0
        for j in range(len(rows[0])):
            found = next((i for i in range(rank, len(rows)) if rows[i][j]), None)
            if found is None:
                continue
            pivot = [x / rows[found][j] for x in rows[found]]
            del rows[found]
            rows = [
                [x - row[j] * y for x, y in zip(row, pivot, strict=True)] if row[j] else row
                for row in rows
            ]
            rows.insert(rank, pivot)
            rank += 1
        return SymbolicMatrix(rows), rank

    def characteristic(self) -> list[Number]:
        """The coefficients of det(zI − A), descending, by the Faddeev–LeVerrier recursion

        M₁ = A,   cₖ = −trace(Mₖ)/k,   Mₖ₊₁ = A·(Mₖ + cₖ·I).
        """
        result, rows = [Fraction(1)], self.tolist()
        for k in range(1, len(rows) + 1):
            result.append(sum(row[i] for i, row in enumerate(rows)) / Fraction(-k))
            for i, row in enumerate(rows):
                row[i] += result[-1]
            rows = (self * SymbolicMatrix(rows)).tolist()
        return result


def _dot(row: Sequence[Number], column: Sequence[Number]) -> Number:
    return sum(x * y for x, y in zip(row, column, strict=True) if x and y)
