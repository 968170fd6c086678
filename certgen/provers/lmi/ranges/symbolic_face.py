"""A face of the cone for all values of the parameters, from that face at one generic point.

Which weights vanish is read off there. The null space of each matrix is recognised as a span of the
modes of extreme linear members and of constant vectors, or as where some signals vanish. What is
left is a linear system over the rational functions of the parameters.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import fmpq_mat

from certgen.numeric.multiprecision import null_space, stack, to_fractions
from certgen.numeric.solvers.cones import ExactCone
from certgen.numeric.solvers.faces import Face
from certgen.problem.field import Number
from certgen.problem.parametric import Point
from certgen.provers.lmi.assembly import Instance, tables
from certgen.provers.lmi.ranges.symbolic_loop import SymbolicLoop, kernel_of, product_of
from certgen.symbolic.delays import Array

MOST_CONSTANT = 4  # an entry with a numerator and a denominator up to this is taken for a constant


def _constant_rows(M: fmpq_mat) -> Iterator[Array]:
    for row in to_fractions(M.rref()[0]):
        if all(max(abs(x.numerator), x.denominator) <= MOST_CONSTANT for x in row):
            yield np.array([row], object)


def _independent(rows: fmpq_mat) -> list[int]:
    """The first rows that span them all."""
    return sorted(set(range(rows.nrows())) - set(null_space(rows.transpose())[1]))


@dataclass(frozen=True, eq=False)
class SymbolicCone:
    """The rows and the matrices of `exact_cone`, for all values of the parameters."""

    loop: SymbolicLoop
    instance: Instance  # at the generic point
    _cones: dict[tuple[Fraction, ...], ExactCone] = field(default_factory=dict, init=False)

    @cached_property
    def _parts(self) -> tuple[Array, list[Array]]:
        """The linear rows, and for each matrix the array [row, column, unknown]."""
        system, symbolic = self.instance.system, replace(self.instance, numbers=self.loop.numbers)
        width, blocks = len(system.unknowns), []
        linear = [*np.eye(width, dtype=object)[self.instance.signed]]
        for condition in system.conditions:
            (products, values), R = tables(symbolic, condition), self.loop.rows(condition)
            S = np.zeros((R.shape[1], R.shape[1], width), object)
            for (i, j), row in products.items():
                for a, b in zip(*np.nonzero(np.outer(R[i] != 0, R[j] != 0)), strict=True):
                    half = R[i, a] * R[j, b] * Fraction(1, 2)
                    for k, c in row.items():
                        S[a, b, k] += (share := half * c)
                        S[b, a, k] += share
            blocks.append(S)
            linear += [[row.get(k, 0) for k in range(width)] for row in values.values()]
        return np.array(linear, object), blocks

    def matrices(self, x: list[Number]) -> list[Array]:
        """Each matrix at these unknowns."""
        column = np.array([x], object).T
        return [
            product_of(S.reshape(-1, len(x)), column).reshape(S.shape[:2]) for S in self._parts[1]
        ]

    def at(self, point: Point) -> ExactCone:
        if (key := tuple(point.values())) not in self._cones:
            linear, blocks = self._parts
            flat = (self.loop.at(S.reshape(-1, S.shape[2]), point) for S in blocks)
            self._cones[key] = ExactCone(self.loop.at(linear, point), tuple(flat))
        return self._cones[key]

    @cached_property
    def modes(self) -> list[Array]:
        return [*self.loop.modes(), *self.loop.steady_states()]

    def _span(self, wanted: fmpq_mat, candidates: Iterable[Array]) -> Array | None:
        """Rows from the candidates that span just what `wanted` does at the generic point."""
        point, rank = self.loop.claim.generic.point, wanted.rank()
        found = np.zeros((0, wanted.ncols()), object)
        for rows in candidates if rank else ():
            try:
                inside = stack([wanted, self.loop.at(rows, point)]).rank() == rank
            except ZeroDivisionError:
                continue
            if inside:
                found = np.vstack([found, rows])
                found = found[_independent(self.loop.at(found, point))]
            if len(found) == rank:
                break
        return found if len(found) == rank else None

    def _kernel(self, kernel: fmpq_mat, index: int) -> Array | None:
        condition = self.instance.system.conditions[index]
        rest = null_space(kernel)[0].transpose()
        if not rest.nrows():
            return np.eye(kernel.ncols(), dtype=object)
        modes = [rows[:, list(condition.columns)] for rows in self.modes] if kernel.nrows() else []
        if (found := self._span(kernel, [*modes, *_constant_rows(kernel)])) is not None:
            return found
        signals = [row[None] for row in self.loop.rows(condition)]
        image = self._span(rest, [*signals, *_constant_rows(rest)])
        return None if image is None else kernel_of(image)

    def face_like(self, face: Face) -> SymbolicFace | None:
        """The face that is this one at the generic point. None: it was not recognised."""
        kernels = [self._kernel(kernel, index) for index, kernel in enumerate(face.kernels)]
        if any(kernel is None for kernel in kernels):
            return None
        known = [kernel for kernel in kernels if kernel is not None]
        (linear, blocks), point = self._parts, self.loop.claim.generic.point
        alive = [k for k, row in enumerate(face.basis.tolist()) if any(row)]
        zeros = [i for i, row in enumerate(face.cone.linear.tolist()) if not any(row)]
        equations = [linear[np.ix_(zeros, alive)]]
        for S, kernel, there in zip(blocks, known, face.whole.blocks, strict=True):
            vanishing = [not any(row) for row in (there * face.basis).tolist()]
            equations.append(S.reshape(-1, S.shape[2])[vanishing][:, alive])
            equations += [product_of(kernel, row[:, alive]) for row in S]
        system = np.vstack(equations)
        needed = _independent(self.loop.at(system, point))
        basis = np.zeros((len(alive) - len(needed), linear.shape[1]), object)
        basis[:, alive] = kernel_of(system[needed])
        if len(basis) != face.basis.ncols() or product_of(system, basis[:, alive].T).any():
            return None
        return SymbolicFace(self, np.array([cleared(row) for row in basis], object).T, tuple(known))


def cleared(row: Iterable[Number]) -> list[Number]:
    """The same direction as polynomials with integer coefficients and no common factor."""
    entries = list(row)
    ring = next((x.ring for x in entries if hasattr(x, "ring")), None)
    if ring is not None:
        tops, bottoms = ring.one * 0, ring.one
        for top, bottom in map(ring.parts, entries):
            tops, bottoms = tops.gcd(top), bottoms * (bottom / bottom.gcd(bottoms))
        entries = [x * ring.quotient(bottoms, tops) for x in entries]
    numbers = (
        [Fraction(int(c.p), int(c.q)) for x in entries for c in ring.parts(x)[0].coeffs()]
        if ring
        else entries
    )
    scale = Fraction(
        math.lcm(*(Fraction(c).denominator for c in numbers)),
        math.gcd(*(Fraction(c).numerator for c in numbers)) or 1,
    )
    return [x * scale for x in entries]


@dataclass(frozen=True, eq=False)
class SymbolicFace:
    """The unknowns basis·y, for polynomial columns, and the null vectors of each matrix."""

    cone: SymbolicCone
    basis: Array
    kernels: tuple[Array, ...]

    def at(self, point: Point) -> Face | None:
        """None: the face degenerates at this point."""
        at = self.cone.loop.at
        try:
            basis, kernels = at(self.basis, point), tuple(at(K, point) for K in self.kernels)
            whole = self.cone.at(point)
        except ZeroDivisionError:
            return None
        regular = basis.rank() == basis.ncols() and all(K.rank() == K.nrows() for K in kernels)
        return Face(whole, basis, kernels) if regular else None
