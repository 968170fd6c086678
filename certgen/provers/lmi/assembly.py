"""A symbolic LMI system at given numbers: as scaled doubles for a solver, or exactly.

A condition is Σ_p (Tx)_p·r_i·r_j over pairs p = (i, j) of signals, for the unknowns x and a sparse
table T. Each signal is a row r on the variables, so its matrix is Σ_p (Tx)_p·(r_iᵀr_j + r_jᵀr_i)/2.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import product

import numpy as np
from flint import fmpq_mat
from scipy import sparse

from certgen.kernel.problem import Claim, Problem
from certgen.kernel.reading import Matrix
from certgen.numeric.breakdown import finite, to_array
from certgen.numeric.multiprecision import (
    Floats,
    exact_matrix,
    select,
    stack,
    to_floats,
    to_fmpq,
    to_fraction,
)
from certgen.numeric.solvers.cones import Cone, ExactCone, triangle
from certgen.provers.lmi.scaling import Coordinates
from certgen.symbolic.ansatz import Ansatz
from certgen.symbolic.derivation import lmi_system, parameters
from certgen.symbolic.system import FREE, POSITIVE, Condition, Key, Name, System


def symmetric_matrix(
    values: Mapping[Key, Fraction], prefix: Key, size: int
) -> list[list[Fraction]]:
    """The matrix whose upper triangle is the unknowns (*prefix, i, j)."""
    zero, span = Fraction(0), range(size)
    return [[values.get((*prefix, min(i, j), max(i, j)), zero) for j in span] for i in span]


def in_coordinates(V: dict[Key, Fraction], coordinates: Coordinates) -> dict[Key, Fraction]:
    """V's coefficients in the new state: with ξ = T·ξ̃, P becomes TᵀPT."""
    T, span = coordinates.inward.inv(), range(coordinates.shape.order)
    P = T.transpose() * exact_matrix(symmetric_matrix(V, ("P",), len(span))) * T
    return V | {("P", i, j): to_fraction(P[i, j]) for i in span for j in span[i:]}


@dataclass(frozen=True)
class Instance:
    """An LMI system, with all the numbers that it needs."""

    system: System
    coordinates: Coordinates
    numbers: Mapping[Name, Fraction]
    covariance: Matrix

    @classmethod
    def of(
        cls, problem: Problem, claim: Claim, ansatz: Ansatz, coordinates: Coordinates
    ) -> Instance:
        covariance = problem.performance.covariance if problem.performance else ()
        numbers = parameters(problem, claim, ansatz)
        system = lmi_system(problem, claim, ansatz)
        if ansatz.given:
            system = system.holding(in_coordinates(dict(ansatz.given), coordinates))
        return cls(system, coordinates, numbers, covariance)

    @property
    def signed(self) -> list[int]:
        """The unknowns that have to be nonnegative."""
        return [k for k, key in enumerate(self.system.unknowns) if key[0] not in FREE]

    def noise(self, condition: Condition) -> fmpq_mat:
        """The covariance of the noise in the new variables."""
        inward = select(self.coordinates.outward, condition.columns, condition.columns).inv()
        return inward * exact_matrix(self.covariance) * inward.transpose()


def tables(
    instance: Instance, condition: Condition
) -> tuple[dict[tuple[int, ...], dict[int, Fraction]], dict[Name | None, dict[int, Fraction]]]:
    """The coefficient of each unknown, for each product of signals and for each value."""
    products: dict[tuple[int, ...], dict[int, Fraction]] = {}
    values: dict[Name | None, dict[int, Fraction]] = {}
    for term in condition.terms:
        row = (
            products.setdefault(term.signals, {})
            if term.signals
            else values.setdefault(term.value, {})
        )
        c = math.prod((instance.numbers[name] for name in term.parameters), start=term.coefficient)
        row[term.unknown] = row[term.unknown] + c if term.unknown in row else c
    return products, values


def _sparse(rows: list[dict[int, Fraction]], width: int) -> sparse.csr_array:
    starts = np.cumsum([0, *map(len, rows)])
    data = to_array([c for row in rows for c in row.values()])
    columns = np.array([k for row in rows for k in row], dtype=int)
    return sparse.csr_array((data, columns, starts), shape=(len(rows), width))


def _norms(M: sparse.csr_array) -> Floats:
    return np.asarray(np.sqrt(M.multiply(M).sum(axis=0)), dtype=float)


def _gap_sizes(instance: Instance, rows: Floats, gaps: int) -> Floats:
    """The sizes of y and of u, for the variables of an order."""
    shape = instance.coordinates.shape
    sizes = np.array([np.linalg.norm(rows[shape.rows(name)], axis=1) for name in "yu"])
    return np.repeat(sizes[:, -gaps:].mean(axis=1), gaps)


def _value_sizes(block: sparse.csr_array, values: sparse.csr_array, signed: Floats) -> list[float]:
    """How large each value is: as large as the products that it meets in an inequality."""
    norms, sizes = _norms(block) * signed, []
    for k in range(values.shape[0]):
        span = slice(values.indptr[k], values.indptr[k + 1])
        coefficients, met = np.abs(values.data[span]), norms[values.indices[span]]
        usable = (met > 0) & (coefficients > 0)
        sizes.append(float(np.median(met[usable] / coefficients[usable])) if usable.any() else 0.0)
    return sizes


def float_cone(instance: Instance) -> Cone:
    """The conditions in doubles, scaled so that one slack means about the same in all of them.

    Each unknown is counted in the unit that gives its column the norm 1. The decrease is divided by
    the loop's frequency, and the row of a value f by the size of the products that f stands beside.
    """
    unknowns, rows = instance.system.unknowns, finite(to_floats(instance.coordinates.rows))
    width, frequency = len(unknowns), instance.coordinates.frequency
    signed = np.zeros(width)
    signed[instance.signed] = 1
    blocks, linear, means, sizes = [], [], [], []
    known: dict[Name | None, float] = {}
    for condition in instance.system.conditions:
        products, values = tables(instance, condition)
        R = (
            to_floats(instance.coordinates.rows_of(condition))
            if condition.rows is None
            else np.array(condition.rows) * _gap_sizes(instance, rows, len(condition.columns) // 2)
        )
        left, right = (R[list(side)] for side in zip(*products, strict=True))
        table, value_rows = _sparse([*products.values()], width), _sparse([*values.values()], width)
        if condition.is_mean:
            mean = np.einsum("pi,ij,pj->p", left, to_floats(instance.noise(condition)), right)
            means.append(sparse.csr_array((mean @ table + value_rows.sum(axis=0))[None, :]))
            continue
        i, j, weight = triangle(R.shape[1])
        weight = weight / (2 * frequency if condition.name == "decrease" else 2)
        block = (
            sparse.csr_array((left[:, i] * right[:, j] + left[:, j] * right[:, i]) * weight).T
            @ table
        )
        blocks.append(sparse.csr_array(block))
        sizes.append(R.shape[1])
        found = dict(zip(values, _value_sizes(blocks[-1], value_rows, signed), strict=True))
        scales = [size or known.get(name, 0.0) * frequency or 1.0 for name, size in found.items()]
        known = found | known
        linear.append(sparse.csr_array(value_rows.multiply(np.array(scales)[:, None])))
    body = sparse.vstack([*linear, *blocks], format="csr")
    norms = _norms(body)
    for mean in means:  # γ² appears in the mean alone
        full = mean.toarray()[0]
        typical = np.linalg.norm(full[norms > 0] / norms[norms > 0]) or 1.0
        norms = np.where(norms > 0, norms, np.abs(full) / typical)
    units = 1 / np.where(norms > 0, norms, 1.0)
    scale = sparse.diags_array(units)
    means = [mean @ scale / (np.linalg.norm((mean @ scale).data) or 1.0) for mean in means]
    signs = sparse.eye_array(width, format="csr")[instance.signed]
    matrix = sparse.vstack([signs, *means, body @ scale], format="csc")
    count = matrix.shape[0] - sum(block.shape[0] for block in blocks)
    finite(np.concatenate([matrix.data, units]))
    firm = [float(unknowns[k][0] in POSITIVE) for k in instance.signed]
    used = np.abs(matrix[len(firm) : count]).sum(axis=1) > 0
    diagonals = [(triangle(size)[2] == 1) for size in sizes]
    return Cone(matrix, count, tuple(sizes), np.concatenate([firm, used, *diagonals]), units)


def _exact(rows: list[dict[int, Fraction]], width: int) -> fmpq_mat:
    M = fmpq_mat(len(rows), width)
    for i, row in enumerate(rows):
        for k, c in row.items():
            M[i, k] = to_fmpq(c)
    return M


def exact_cone(instance: Instance) -> ExactCone:
    """The conditions in rationals, unscaled, for multiprecision and for facial reduction."""
    width = len(instance.system.unknowns)
    linear, blocks = [_exact([{k: Fraction(1)} for k in instance.signed], width)], []
    for condition in instance.system.conditions:
        products, values = tables(instance, condition)
        R = (
            instance.coordinates.rows_of(condition)
            if condition.rows is None
            else exact_matrix(condition.rows)
        )
        rows, size = R.tolist(), R.ncols()
        sparse_rows = [[(a, x) for a, x in enumerate(row) if x] for row in rows]
        outer = fmpq_mat(size * size, len(products))  # each column is r_iᵀr_j + r_jᵀr_i
        for p, (i, j) in enumerate(products):
            for (a, x), (b, y) in product(sparse_rows[i], sparse_rows[j]):
                outer[a * size + b, p] += x * y
                outer[b * size + a, p] += x * y
        block = outer * _exact([*products.values()], width) / 2
        value_rows = _exact([*values.values()], width)
        if condition.is_mean:
            mean = fmpq_mat([instance.noise(condition).entries()]) * block
            linear.append(mean + value_rows if values else mean)
        else:
            blocks.append(block)
            linear.append(value_rows)
    return ExactCone(stack(linear), tuple(blocks))
