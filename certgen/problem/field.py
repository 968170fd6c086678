"""The field of numbers over which a problem is read.

Every reader takes a `Field`, and asks it for numbers, polynomials and matrices. `load` reads over
the rationals, with FLINT's types. `symbols.py` extends the field by named symbols, and
`parameters.py` gives either field the names of a problem's own numbers.
"""

from collections.abc import Iterable
from fractions import Fraction
from math import isqrt
from typing import Any

from flint import fmpq, fmpq_mat, fmpq_poly

from certgen.kernel.reading import InputError, Matrix, brief

from .values import is_infinite, parse_number

Number = Any  # a Fraction or, where there are symbols, a RationalFunction
Polynomial = Any  # in z or s: flint.fmpq_poly, or a type with the same methods
FieldMatrix = Any  # flint.fmpq_mat, or a type with the same methods

ROOT_ACCURACY = Fraction(1, 10**9)  # relative; far below the default tolerance of a search


class Field:
    """The rational numbers."""

    has_symbols = False
    met_a_name = False  # whether the input has had a name other than z and s

    def number(self, value: object, where: str) -> Number:
        return parse_number(value, where)

    def meet_a_name(self) -> None:
        self.met_a_name = True

    def is_infinite(self, value: object) -> bool:
        """Whether this upper bound is +∞."""
        return is_infinite(value)

    def declares(self, name: str) -> bool:
        """Whether the problem has a parameter of this name."""
        return False

    def symbol(self, name: str, given: object = None) -> Number:
        """The number that a name stands for. `given` is the user's own SymPy symbol, if any."""
        raise InputError(
            f"the transfer function has the symbol {brief(name)}; the variable is z "
            "(discrete time) or s (continuous time), and every coefficient is a number"
        )

    def polynomial(self, descending: Iterable[Number]) -> Polynomial:
        return fmpq_poly([to_flint(c) for c in descending][::-1])

    def matrix(self, rows: Iterable[Iterable[Number]]) -> FieldMatrix:
        return fmpq_mat([[to_flint(x) for x in row] for row in rows])

    def characteristic(self, A: FieldMatrix) -> Polynomial:
        """det(zI − A)."""
        return A.charpoly()

    def sample(self, M: FieldMatrix) -> fmpq_mat:
        """The matrix at one fixed value of any symbols. No rank is higher there than in general."""
        return M

    def root(self, square: Number) -> Number:
        """√square if rational; otherwise its first convergent that is below it and close enough."""
        top, bottom = square.numerator, square.denominator
        root = Fraction(isqrt(top * bottom << 200), bottom << 100)
        if root**2 == square:
            return root
        p, q, rest = (0, 1), (1, 0), root
        while True:
            whole = int(rest)
            p, q = (p[1], whole * p[1] + p[0]), (q[1], whole * q[1] + q[0])
            convergent = Fraction(p[1], q[1])
            if 0 <= root - convergent <= ROOT_ACCURACY * root:
                return convergent
            rest = 1 / (rest - whole)


RATIONALS = Field()


def to_flint(value: Any) -> fmpq:
    return value if isinstance(value, fmpq) else fmpq(value.numerator, value.denominator)


def from_flint(value: Any) -> Number:
    """An entry of a polynomial or a matrix, as a number of the field."""
    if isinstance(value, fmpq):
        return Fraction(int(value.p), int(value.q))
    return Fraction(value) if isinstance(value, int) else value


def rows_of(M: FieldMatrix) -> Matrix:
    return tuple(tuple(from_flint(x) for x in row) for row in M.tolist())


def is_numeric(*values: Number) -> bool:
    """Whether none of these depends on a symbol."""
    return all(isinstance(value, Fraction | int) for value in values)
