"""The kernel's formulas in the parameters, as SymPy expressions."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import sympy

from certgen.kernel.cells import Cell
from certgen.kernel.formulas import Formula
from certgen.kernel.polynomials import power_of
from certgen.kernel.ranges import Pieces, Root

Expression = Any  # a sympy.Expr


def to_sympy(x: Any) -> Expression:
    """A number, a Formula, a Root or Pieces. A formula keeps its factors; SymPy's own stay."""
    if isinstance(x, Root):
        return sympy.sqrt(to_sympy(x.square))
    if isinstance(x, Pieces):
        return (sympy.Min if x.least else sympy.Max)(*map(to_sympy, x.values))
    if not isinstance(x, Formula):
        return sympy.Rational(x.numerator, x.denominator) if isinstance(x, Fraction | int) else x
    symbols = sympy.symbols(x.domain.names)

    def term(monomial: int, c: int) -> Expression:
        return sympy.Mul(c, *(symbol ** power_of(monomial, j) for j, symbol in enumerate(symbols)))

    factors = (sympy.Add(*(term(*each) for each in f)) ** power for f, power in x.factors.items())
    return sympy.Mul(to_sympy(x.scale), *factors)


def cut_out(cell: Cell, whole: Cell) -> Expression:
    """The inequalities that single out the cell within the whole range."""
    found = []
    for own, outer in zip(cell.ranges, whole.ranges, strict=True):
        symbol = sympy.Symbol(own.name)
        if own.low != outer.low:
            found.append((sympy.Ge if own.ends[0] == "[" else sympy.Gt)(symbol, to_sympy(own.low)))
        if own.high != outer.high:
            found.append((sympy.Le if own.ends[1] == "]" else sympy.Lt)(symbol, to_sympy(own.high)))
    return sympy.And(*found)
