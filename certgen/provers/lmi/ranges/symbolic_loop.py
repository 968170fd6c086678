"""A family's lifted loop and its LMIs over the field of rational functions of its parameters."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import islice, product
from typing import Any

import numpy as np
import sympy
from flint import fmpq_mat

from certgen.kernel.formulas import Formula
from certgen.kernel.problem import Claim, Problem
from certgen.kernel.ranges import Root, read_value
from certgen.numeric.multiprecision import to_fmpq
from certgen.problem.field import Number, from_flint, is_numeric
from certgen.problem.parametric import Point, from_formula
from certgen.problem.rational_functions import Ring, SymbolicMatrix, SymbolicPolynomial
from certgen.problem.with_symbols import mapped
from certgen.provers.lmi.modes import MOST_MEMBERS
from certgen.provers.lmi.ranges.samples import CellClaim
from certgen.symbolic.ansatz import Ansatz
from certgen.symbolic.classes import classes_of
from certgen.symbolic.delays import Array
from certgen.symbolic.derivation import parameters
from certgen.symbolic.formulas import to_sympy
from certgen.symbolic.lifting import at_start, realise
from certgen.symbolic.signals import Shape
from certgen.symbolic.system import Condition, Name

MOST_OPERATIONS = 10**9  # products of two terms in one attempt: FLINT takes seconds for these


def product_of(left: Array, right: Array) -> Array:
    """The product of two matrices of rational functions, without work on their zeros."""
    if not (left.size and right.size):
        return np.zeros((len(left), right.shape[1]), object)
    return np.array(
        (SymbolicMatrix(left.tolist()) * SymbolicMatrix(right.tolist())).tolist(), object
    )


def kernel_of(M: Array) -> Array:
    """A basis of the null space, by rows."""
    width = M.shape[1]
    reduced, rank = SymbolicMatrix(M.tolist()).rref() if len(M) else (SymbolicMatrix([]), 0)
    rows = reduced.tolist()[:rank]
    pivots = [next(j for j, x in enumerate(row) if x) for row in rows]
    free = [j for j in range(width) if j not in pivots]
    basis: Array = np.eye(width, dtype=object)[free] * Fraction(1)
    for row, pivot in zip(rows, pivots, strict=True):
        basis[:, pivot] = [-row[j] for j in free]
    return basis


@dataclass(frozen=True, eq=False)
class SymbolicLoop:
    """Matrices are NumPy arrays of objects: Fractions, and rational functions in `ring`."""

    claim: CellClaim
    ansatz: Ansatz

    @cached_property
    def ring(self) -> Ring:
        return Ring(len(self.claim.cell.names), MOST_OPERATIONS)

    @cached_property
    def _problem(self) -> Problem:
        problem: Problem = mapped(self.claim.family.whole, to_sympy, Formula)
        return problem

    @cached_property
    def shape(self) -> Shape:
        return Shape.of(self._problem, self.ansatz.lift, Claim(self.claim.kind).disturbed)

    def _number(self, x: Any) -> Number:
        """From SymPy, or a Fraction."""
        if is_numeric(x) or x.is_Rational:
            return Fraction(int(x.numerator), int(x.denominator))
        symbols = sympy.symbols(self.claim.cell.names)
        parts = (sympy.Poly(part, *symbols, domain="QQ") for part in x.as_numer_denom())
        terms = ({(0, *powers): to_fmpq(c) for powers, c in part.terms()} for part in parts)
        return self.ring.quotient(*map(self.ring.context.from_dict, terms))

    def _array(self, M: Any) -> Array:
        return np.array([*map(self._number, M.to_Matrix())], object).reshape(M.shape)

    def value(self, x: Number, point: Point) -> Fraction:
        """Raises ZeroDivisionError at a pole."""
        if is_numeric(x):
            return Fraction(x)
        at = [to_fmpq(0), *map(to_fmpq, point.values())]
        return Fraction(from_flint(x.num(*at) / x.den(*at)))

    def at(self, M: Array, point: Point) -> fmpq_mat:
        return fmpq_mat(*M.shape, [to_fmpq(self.value(x, point)) for x in M.flat])

    @cached_property
    def signals(self) -> dict[str, Array]:
        lifted = realise(self._problem, self.shape, self.ansatz.poles)
        return {name: self._array(lifted[name]) for name in self.shape.signal_lengths()}

    @cached_property
    def numbers(self) -> dict[Name, Number]:
        text = self.claim.value
        value = None if text is None else read_value(text, self.claim.cell.symbols)
        claim = Claim(
            self.claim.kind, to_sympy(value) if isinstance(value, Formula | Root) else value
        )
        return {
            name: self._number(x)
            for name, x in parameters(self._problem, claim, self.ansatz).items()
        }

    def rows(self, condition: Condition) -> Array:
        """Every signal, as a row on the variables of this condition."""
        rows = np.vstack(list(self.signals.values()))
        if condition.at_start:
            rows = product_of(rows, self._array(at_start(self._problem, self.shape)))
        return rows[:, list(condition.columns)]

    def _extreme_gains(self) -> list[list[list[Number | None]]]:
        """For each block, the gains that are extreme at a generic point, as formulas."""
        point, found = self.claim.generic.point, []
        for block, there in zip(
            self.claim.family.whole.blocks, classes_of(self.claim.generic.problem), strict=True
        ):
            stated = [
                from_formula(x, self.ring) for pair in block.bounds for x in pair if x is not None
            ]
            stated += [from_formula(x, self.ring) for _, x in block.constants]
            known = [*stated, *(-x for x in stated), *(Fraction(1) / x for x in stated if x)]
            formulas: dict[Any, Any] = {
                self.value(x, point): x for x in reversed(known) if not is_numeric(x)
            }
            found.append([[formulas.get(k, k) for k in gains] for gains in there.extreme_gains()])
        return found

    def _laws(self) -> Iterator[Array]:
        """For each extreme linear member, the equations on ζ that tie the present φ to v."""
        shape = self.shape
        now = slice(shape.present * shape.channels, (shape.present + 1) * shape.channels)
        v, phi = self.signals["v"][now], self.signals["phi"][now]
        for choice in islice(product(*self._extreme_gains()), MOST_MEMBERS):
            gains = [k for block in choice for k in block]
            yield np.array([v[c] if k is None else phi[c] - v[c] * k for c, k in enumerate(gains)])

    def steady_states(self) -> Iterator[Array]:
        """Each member's response to a constant or alternating w, where a gain often peaks."""
        step, state = self.signals["step"], self.signals["state"]
        factors = (0,) if self.shape.continuous else (1, -1)
        for law, factor in product(self._laws(), factors) if self.shape.disturbances else ():
            yield kernel_of(np.vstack([law, step - state * factor]))

    def members(self) -> Iterator[tuple[Array, Array]]:
        """For each extreme linear member: ζ in terms of ξ with w = 0, and the closed loop's A."""
        shape = self.shape
        for law in self._laws():
            # With the columns reversed, the free variables are ξ if the loop is well-posed.
            closed = kernel_of(np.vstack([law, self.signals["w"]])[:, ::-1])[::-1, ::-1].T
            if (
                closed.shape[1] == shape.order
                and (closed[: shape.order] == np.eye(shape.order)).all()
            ):
                yield closed, product_of(self.signals["step"], closed)

    def factors(self, A: Array) -> list[list[Number]]:
        """The irreducible factors of det(zI − A), each monic and in descending powers."""
        polynomial = SymbolicPolynomial(
            self.ring, SymbolicMatrix(A.tolist()).characteristic()[::-1]
        )
        return [(p / p.leading_coefficient()).coeffs()[::-1] for p, _ in polynomial.factor()[1]]

    def modes(self) -> Iterator[Array]:
        """For each member and each such factor q, the subspace ker q(A) as vectors ζ, by rows."""
        for closed, A in self.members():
            for factor in self.factors(A):
                value = np.zeros(A.shape, object)
                for c in factor:
                    value = product_of(value, A) + np.eye(len(A), dtype=object) * c
                yield product_of(kernel_of(value), closed.T)
