"""The kernel's formulas in the parameters, as SymPy expressions."""

from __future__ import annotations

from typing import Any

import sympy

from certgen.kernel.formulas import Formula
from certgen.kernel.polynomials import power_of
from certgen.kernel.ranges import Pieces, Root
from certgen.symbolic.notation import Expression, exact


def to_sympy(x: Any) -> Expression:
    """A Fraction, a Formula, a Root or Pieces. A formula keeps its factors."""
    if isinstance(x, Root):
        return sympy.sqrt(to_sympy(x.square))
    if isinstance(x, Pieces):
        return (sympy.Min if x.least else sympy.Max)(*map(to_sympy, x.values))
    if not isinstance(x, Formula):
        return exact(x)
    symbols = sympy.symbols(x.domain.names)

    def term(monomial: int, c: int) -> Expression:
        return sympy.Mul(c, *(symbol ** power_of(monomial, j) for j, symbol in enumerate(symbols)))

    factors = (sympy.Add(*(term(*each) for each in f)) ** power for f, power in x.factors.items())
    return sympy.Mul(exact(x.scale), *factors)
