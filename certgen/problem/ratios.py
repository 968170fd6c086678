"""Quotients of polynomials that remember the factors which their author cancelled.

A product keeps every factor of its numerator and denominator, since a series connection keeps
every mode. A sum goes over the least common denominator, and a quotient of quotients drops what
the two inner denominators share. So (z − 2)·1/(z − 2) shows its hidden pole, while
1/(z − 1) + 2/(z − 1) and (1/s)/(1 + 1/s) have none.
"""

from fractions import Fraction
from typing import NamedTuple

from flint import fmpq_poly

from certgen.kernel.reading import MAX_DIGITS, MAX_STATES, Vector, expect

from .field import RATIONALS, Field, Number, Polynomial, from_flint, is_numeric
from .values import MAX_BITS

MAX_DEGREE = 2 * MAX_STATES  # before common factors are cancelled
MAX_NESTING = 50
MAX_EFFORT = 5 * 10**7  # bits of all the intermediate results together


class Ratio(NamedTuple):
    num: Polynomial
    den: Polynomial


Entries = list[list[Ratio]]  # a matrix of transfer functions, as [output][input]


def coefficients(p: Polynomial) -> Vector:
    """In descending powers."""
    return tuple(from_flint(c) for c in reversed(p.coeffs())) or (Fraction(0),)


def bits(p: Polynomial) -> int:
    """The length of the longest number in the polynomial."""
    if isinstance(p, fmpq_poly):
        return int(max(p.numer().height_bits(), p.denom().bit_length()))
    return int(p.bits())


class Arithmetic:
    """Sums, products and powers within the limits, for all the entries of one plant.

    A `formula` stands for one number, and so has no variable.
    """

    def __init__(self, field: Field = RATIONALS, formula: bool = False) -> None:
        self.field, self.formula = field, formula
        self.subject = "the formula" if formula else "the transfer function"
        self.letter: str | None = None  # z or s, once it has been met
        self._one = field.polynomial([1])
        self._effort = 0

    def constant(self, value: Number) -> Ratio:
        return Ratio(self.field.polynomial([value]), self._one)

    def variable(self, letter: str) -> Ratio:
        if self.formula:
            return self.constant(self.field.symbol(letter))
        expect(
            self.letter in (None, letter),
            "the transfer function uses both z (discrete time) and s (continuous time); use one",
        )
        self.letter = letter
        return Ratio(self.field.polynomial([1, 0]), self._one)

    def ratio(self, num: Polynomial, den: Polynomial) -> Ratio:
        expect(not den.is_zero(), f"{self.subject} divides by zero")
        if den.degree() == 0:
            num, den = num / den[0], self._one
        degree, length = max(num.degree(), den.degree()), max(bits(num), bits(den))
        _check_size(degree, length)
        self._effort += (degree + 1) * length + 500
        expect(
            self._effort <= MAX_EFFORT,
            "expanding the transfer function is past the limit on work; give A, B, C, D instead",
        )
        return Ratio(num, den)

    def add(self, a: Ratio, b: Ratio) -> Ratio:
        left, right = _unshared(a.den, b.den)
        return self.ratio(a.num * right + b.num * left, a.den * right)

    def negate(self, a: Ratio) -> Ratio:
        return self.ratio(-a.num, a.den)

    def multiply(self, a: Ratio, b: Ratio) -> Ratio:
        return self.ratio(a.num * b.num, a.den * b.den)

    def divide(self, a: Ratio, b: Ratio) -> Ratio:
        left, right = _unshared(a.den, b.den)
        return self.ratio(a.num * right, left * b.num)

    def power(self, a: Ratio, exponent: Number) -> Ratio:
        expect(
            is_numeric(exponent) and exponent.denominator == 1,
            f"a power must be a whole number: {self.subject} must be rational",
        )
        k = abs(exponent.numerator)
        expect(k <= MAX_DIGITS, "a power is past the limit: the degree and the digits are limited")
        _check_size(k * max(p.degree() for p in a), k * (max(bits(p) for p in a) - 1))
        num, den = a.num**k, a.den**k
        return self.ratio(num, den) if exponent >= 0 else self.ratio(den, num)


def _unshared(p: Polynomial, q: Polynomial) -> tuple[Polynomial, Polynomial]:
    shared = p.gcd(q)
    return p // shared, q // shared


def _check_size(degree: int, length: int) -> None:
    expect(
        degree <= MAX_DEGREE,
        f"the transfer function reaches degree {degree}, past the limit: a plant has at most "
        f"{MAX_STATES} states",
    )
    expect(
        length <= MAX_BITS,
        f"a coefficient is past the limit of {MAX_DIGITS} digits",
    )
