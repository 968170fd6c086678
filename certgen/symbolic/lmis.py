"""The LMI system of one problem, written out in SymPy: the very system that the solvers get.

The solvers take it homogeneous. Here its scale is fixed: the supply has the weight 1 or, where
there is no supply, V ≥ |x|².
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import sympy

from certgen.kernel.problem import SUBLINEAR, Claim, Problem
from certgen.kernel.reading import expect
from certgen.symbolic.ansatz import Ansatz
from certgen.symbolic.claims import claim_type
from certgen.symbolic.derivation import lmi_system, parameters, popov_sites
from certgen.symbolic.iterates import Iterates
from certgen.symbolic.lifting import at_start, realise
from certgen.symbolic.multiplier import DualCone, dual_cone, weight_symbol
from certgen.symbolic.notation import Expression, MethodNotation, Notation, exact
from certgen.symbolic.signals import Shape
from certgen.symbolic.system import FREE, POSITIVE, WEIGHTED, Condition, Key, Name, System

MOST_PRODUCTS = 300_000  # SymPy takes some ten seconds to multiply this many out
MATRICES = ("P", "W")  # the unknowns that are symmetric matrices on ξ
Matrix = Any  # a sympy.Matrix
_SYMBOL_NAMES = {"level": "gamma_squared", "M": "Mord", "m": "mord", "N": "Nord"}


class Congruence(NamedTuple):
    """factor · leftᵀ·P·right, for two of the signals `state` (ξ) and `step` (ξ⁺ or dξ/dt)."""

    factor: Expression
    left: str
    right: str
    matrix: str = "P"  # or W, in the second function of a bound on the last iterate


@dataclass(frozen=True)
class Form:
    """One condition: the terms in P, then by unknown the other products, values and constants."""

    condition: Condition
    congruences: list[Congruence]
    products: dict[Key, dict[tuple[int, ...], Expression]]  # by pair of rows of the signals
    values: dict[Name | None, dict[Key, Expression]]  # None is the constant


def symbol_name(key: Key, claim: Claim) -> str:
    if key[0] in WEIGHTED:
        return str(weight_symbol(key[1], key[0].replace(" ", "_")))
    if key[0] == "level" and claim.kind in SUBLINEAR:
        return "C"
    words = [_SYMBOL_NAMES.get(key[0], key[0]), *key[1:]]
    return "_".join(str(word).replace(" ", "") for word in words)


@dataclass(frozen=True)
class Lmis:
    problem: Problem
    claim: Claim
    ansatz: Ansatz

    @cached_property
    def shape(self) -> Shape:
        return Shape.of(self.problem, self.ansatz.lift, self.claim.disturbed)

    @cached_property
    def names(self) -> Notation | MethodNotation:
        if self.problem.equations:
            return MethodNotation(Iterates(self.problem, self.shape.lift, self.claim.disturbed))
        return Notation(self.shape, self.ansatz.poles)

    @cached_property
    def system(self) -> System:
        return lmi_system(self.problem, self.claim, self.ansatz)

    @cached_property
    def numbers(self) -> dict[Name, Expression]:
        found = parameters(self.problem, self.claim, self.ansatz)
        return {name: exact(value) for name, value in found.items()}

    @cached_property
    def signals(self) -> dict[str, Matrix]:
        """The lifted realisation: each signal as a matrix on ζ."""
        lifted = realise(self.problem, self.shape, self.ansatz.poles)
        return {name: lifted[name].to_Matrix() for name in self.shape.signal_lengths()}

    @cached_property
    def realisation(self) -> dict[str, Matrix]:
        """A, B, C and D: from ξ and the present (φ, w), to ξ⁺ or dξ/dt and to (y, u, z)."""
        outputs = sympy.Matrix.vstack(*(self.signals[name] for name in "yuz"))
        parts = (slice(self.shape.order), slice(self.shape.order, None))
        blocks = [M[:, part] for M in (self.signals["step"], outputs) for part in parts]
        return dict(zip("ABCD", blocks, strict=True))

    @cached_property
    def covariance(self) -> Matrix:
        extra = self.problem.performance
        return sympy.Matrix([[*map(exact, row)] for row in (extra.covariance if extra else ())])

    @cached_property
    def cone(self) -> DualCone:
        values = self.ansatz.function_values
        popov = popov_sites(self.problem, self.claim) if values else ()
        return dual_cone(self.shape, self.numbers, popov, values)

    def multiplier(self) -> tuple[Matrix, Matrix]:
        """The symbols M and m of the cone, with zeros where the class has no such term."""
        count, found = (self.shape.lift + 1) * len(self.shape.sites), self.cone.coefficients
        M = sympy.Matrix(count, count, lambda i, j: found.get((("y", i), ("u", j)), 0))
        return M, sympy.Matrix(count, 1, lambda i, _: found.get((("f", i),), 0))

    @cached_property
    def unknowns(self) -> dict[Key, Expression]:
        """A symbol for each unknown, and 1 for the one that fixes the scale."""
        keys = self.system.unknowns
        unit = ("scale",) if ("scale",) in keys else ("floor",)
        found = {
            key: sympy.S.One if key == unit else sympy.Symbol(symbol_name(key, self.claim))
            for key in keys
        }
        taken = {symbol.name for symbol in self.given_symbols} & set(map(str, found.values()))
        expect(
            not taken, f"the symbol {min(taken, default='')} is the name of an unknown; rename it"
        )
        return found

    @cached_property
    def given_symbols(self) -> set[Expression]:
        """The symbols of the plant, the bounds and the claim."""
        parts = [*self.signals.values(), *self.numbers.values()]
        parts += [self.covariance] if claim_type(self.claim.kind).stochastic else []
        return {symbol for part in parts for symbol in part.free_symbols}

    @property
    def signed(self) -> list[Key]:
        """The unknowns that must be nonnegative, or even positive."""
        return [key for key, x in self.unknowns.items() if key[0] not in FREE and x.is_Symbol]

    @property
    def positive(self) -> list[Key]:
        return [key for key in self.signed if key[0] in POSITIVE]

    @cached_property
    def P(self) -> Matrix:
        return self.symmetric("P")

    def symmetric(self, name: str) -> Matrix:
        """One of MATRICES."""
        order = self.shape.order
        return sympy.Matrix(order, order, lambda i, j: self.unknowns[name, min(i, j), max(i, j)])

    @cached_property
    def forms(self) -> list[Form]:
        return [self._form(condition) for condition in self.system.conditions]

    def _form(self, condition: Condition) -> Form:
        """P enters as whole congruences, so the terms of its first entry tell which these are."""
        form, names = Form(condition, [], {}, {}), self.shape.signal_names()
        for term in condition.terms:
            key = self.system.unknowns[term.unknown]
            if key[0] in MATRICES and key[1:] != (0, 0):
                continue
            factors = (self.numbers[name] for name in term.parameters)
            if not (c := math.prod(factors, start=exact(term.coefficient))):
                continue
            if key[0] in MATRICES:
                left, right = (names[i][0] for i in term.signals)
                form.congruences.append(Congruence(c, left, right, key[0]))
            elif term.signals:
                table = form.products.setdefault(key, {})
                table[term.signals] = table.get(term.signals, 0) + c
            else:
                row = form.values.setdefault(term.value, {})
                row[key] = row.get(key, 0) + c
        return form

    def rows(self, condition: Condition) -> Matrix:
        """The signals of a condition, as linear forms in its variables."""
        if condition.rows is not None:
            return sympy.Matrix(condition.rows)
        rows = sympy.Matrix.vstack(*self.signals.values())
        if condition.at_start:
            rows *= at_start(self.problem, self.shape).to_Matrix()
        return rows[:, list(condition.columns)]

    def _outer_products(self, form: Form) -> Iterator[tuple[Expression, int, int]]:
        """(c, i, j) for each term c·r_i·r_j of the quadratic form."""
        for factor, left, right, name in form.congruences:
            P = self.symmetric(name)
            pairs = product(enumerate(self.shape.rows(left)), enumerate(self.shape.rows(right)))
            yield from ((factor * P[i, j], r, s) for (i, r), (j, s) in pairs)
        for key, table in form.products.items():
            yield from ((c * self.unknowns[key], i, j) for (i, j), c in table.items())

    def matrix(self, form: Form) -> Matrix:
        """The symmetric matrix of the condition's quadratic form."""
        R = self.rows(form.condition)
        rows = [{k: x for k, x in enumerate(row) if x} for row in R.tolist()]
        terms = list(self._outer_products(form))
        expect(
            sum(len(rows[i]) * len(rows[j]) for _, i, j in terms) <= MOST_PRODUCTS,
            "these LMIs are too large to write out in SymPy; use to_cvxpy(), or a smaller lift",
        )
        entries: dict[tuple[int, int], list[Expression]] = {}
        for c, i, j in terms:
            for (a, x), (b, y) in product(rows[i].items(), rows[j].items()):
                share = c * (x * y if a == b else x * y / 2)
                entries.setdefault((min(a, b), max(a, b)), []).append(share)
        Q = sympy.zeros(R.cols)
        for (a, b), shares in entries.items():
            Q[a, b] = Q[b, a] = sympy.Add(*shares)
        return Q

    def value_coefficients(self, form: Form) -> dict[Name | None, Expression]:
        """The coefficient of each value f or g, and the constant."""
        return {
            value: sympy.Add(*(c * self.unknowns[key] for key, c in row.items()))
            for value, row in form.values.items()
        }

    def matrices(self) -> dict[str, Matrix]:
        """Every condition, as a matrix that has to be positive semidefinite."""
        found = {}
        for form in self.forms:
            name, Q = form.condition.title, self.matrix(form)
            linear = list(self.value_coefficients(form).values())
            if form.condition.is_mean:
                found[name] = sympy.Matrix([sympy.Add((Q * self.covariance).trace(), *linear)])
                continue
            found[name] = Q
            found |= {f"{name} values": _diagonal(linear)} if linear else {}
        signs = [self.unknowns[key] for key in self.signed]
        return found | ({"signs": _diagonal(signs)} if signs else {})


def _diagonal(entries: list[Expression]) -> Matrix:
    size = len(entries)
    return sympy.Matrix(sympy.SparseMatrix(size, size, {(k, k): x for k, x in enumerate(entries)}))
