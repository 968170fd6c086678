"""Faces of a cone of LMIs, held exactly.

Where no point has any slack, every solution lies in a face: some linear rows are zero, and each
matrix S has S·k = 0 for certain vectors k. Those equations are imposed exactly, so that a point of
the face can be rounded without leaving it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import highspy
import numpy as np
from flint import fmpq_mat
from scipy import sparse

from certgen.numeric.breakdown import finite
from certgen.numeric.decimals import simplest_fraction
from certgen.numeric.multiprecision import (
    Floats,
    diagonal,
    exact_matrix,
    null_space,
    select,
    stack,
    to_floats,
    to_fmpq,
    to_fraction,
)
from certgen.numeric.solvers.cones import Cone, ExactCone, triangle
from certgen.numeric.solvers.highs import optimum, simplex_solver

NEGLIGIBLE = Fraction(1, 10**14)  # relatively, in a solution to 70 digits: an entry that is zero
EQUILIBRATIONS = 4  # rounds of scaling rows and columns in turn; a rough balance is enough
PIVOTS_PER_ROW = 50  # a few are usual


def _size(block: fmpq_mat) -> int:
    return math.isqrt(block.nrows())


@dataclass(frozen=True)
class Face:
    """The points basis·y of a cone. Each matrix annihilates the rows of its kernel."""

    whole: ExactCone
    basis: fmpq_mat
    kernels: tuple[fmpq_mat, ...]

    @classmethod
    def of(cls, cone: ExactCone) -> Face:
        """The cone itself."""
        kernels = tuple(fmpq_mat(0, _size(block)) for block in cone.blocks)
        return cls(cone, diagonal([1] * cone.linear.ncols()), kernels)

    @cached_property
    def _within(self) -> ExactCone:
        return self.whole.within(self.basis)

    @cached_property
    def _kept(self) -> list[list[int]]:
        """For each matrix, coordinates that span everything together with its kernel."""
        return [null_space(kernel)[1] for kernel in self.kernels]

    @cached_property
    def cone(self) -> ExactCone:
        """The constraints on y, with each matrix cut down to the coordinates that it keeps."""
        blocks = (
            select(block, [i * _size(block) + j for i in kept for j in kept])
            for block, kept in zip(self._within.blocks, self._kept, strict=True)
            if kept
        )
        return ExactCone(self._within.linear, tuple(blocks))

    @property
    def is_proper(self) -> bool:
        """Whether any equation has been imposed."""
        return bool(self.basis.ncols() < self.basis.nrows())

    def narrowed(self, kernels: Sequence[fmpq_mat], zeros: Sequence[int] = ()) -> Face:
        """The face with these further null vectors, by rows, and these linear rows at zero."""
        equations = [select(self._within.linear, zeros)]
        for block, kernel in zip(self._within.blocks, kernels, strict=True):
            size = _size(block)
            for i in range(size if kernel.nrows() else 0):
                equations.append(kernel * select(block, range(i * size, (i + 1) * size)))
        more = (stack([old, new]) for old, new in zip(self.kernels, kernels, strict=True))
        return Face(self.whole, self.basis * null_space(stack(equations))[0], tuple(more))

    def without(self, row: fmpq_mat) -> Face:
        """The face on which this linear form in the unknowns is zero."""
        return Face(self.whole, self.basis * null_space(row * self.basis)[0], self.kernels)

    def exposed(self, directions: Sequence[fmpq_mat]) -> Face:
        """The smallest face that signs alone can show.

        The linear rows are nonnegative, and so is kᵀSk for each unit vector k and each of the given
        directions of that matrix. A linear program finds those that must then be zero.
        """
        tests = [stack([diagonal([1] * each.ncols()), each]) for each in directions]
        squares = [fmpq_mat([[a * b for a in k for b in k] for k in K.tolist()]) for K in tests]
        face = self
        while face.basis.ncols():
            within = face._within
            rows = [within.linear, *(K * S for K, S in zip(squares, within.blocks, strict=True))]
            zero = np.split(_forced_zeros(stack(rows)), np.cumsum([M.nrows() for M in rows]))
            kernels = [
                select(K, np.flatnonzero(z).tolist()) for K, z in zip(tests, zero[1:], strict=False)
            ]
            smaller = face.narrowed(kernels, np.flatnonzero(zero[0]).tolist())
            if smaller.basis.ncols() == face.basis.ncols():
                return smaller
            face = smaller
        return face

    def around(self, point: Sequence[Fraction]) -> Face:
        """The face in whose middle this solution lies. It must have been found to many digits."""
        y = exact_matrix([[c] for c in point])
        linear, *blocks = (
            [to_fraction(c) for c in (M * y).entries()]
            for M in (self.cone.linear, *self.cone.blocks)
        )
        scale, found = max(abs(c) for entries in (linear, *blocks) for c in entries), iter(blocks)
        kernels = []
        for kept, old in zip(self._kept, self.kernels, strict=True):
            small = _numerical_kernel(next(found), scale) if kept else fmpq_mat(0, 0)
            kernels.append(small * select(diagonal([1] * old.ncols()), kept))
        return self.narrowed(kernels, [i for i, c in enumerate(linear) if c <= NEGLIGIBLE * scale])

    def in_doubles(self) -> Cone:
        """`cone`, equilibrated, with a slack on every row and every matrix."""
        linear = finite(to_floats(self.cone.linear))
        linear = linear[linear.any(axis=1)]
        blocks = [finite(to_floats(S)).reshape(_size(S), _size(S), -1) for S in self.cone.blocks]
        units = np.ones(linear.shape[1])
        for _ in range(EQUILIBRATIONS):
            linear = linear / np.linalg.norm(linear, axis=1, keepdims=True)
            for S in blocks:
                scale = _nonzero(np.linalg.norm(np.einsum("iik->ik", S), axis=1)) ** -0.5
                S *= np.outer(scale, scale)[:, :, None]
            squares = sum(((S**2).sum(axis=(0, 1)) for S in blocks), (linear**2).sum(axis=0))
            scale = _nonzero(squares) ** -0.5
            linear, units, blocks = linear * scale, units * scale, [S * scale for S in blocks]
        triangles = [triangle(len(S)) for S in blocks]
        rows = [
            S[i, j] * weight[:, None] for S, (i, j, weight) in zip(blocks, triangles, strict=True)
        ]
        identity = np.concatenate([np.ones(len(linear)), *(i == j for i, j, _ in triangles)])
        matrix = sparse.csc_array(finite(np.vstack([linear, *rows])))
        return Cone(matrix, len(linear), tuple(map(len, blocks)), identity, units)


def _nonzero(sizes: Floats) -> Floats:
    return np.where(sizes > 0, sizes, 1.0)


def _forced_zeros(rows: fmpq_mat) -> Floats:
    """Whether each row is zero at every y with rows·y ≥ 0.

    Maximise Σ s subject to rows·y ≥ s and 0 ≤ s ≤ 1. Any row that can be positive has s = 1.
    """
    M = finite(to_floats(rows))
    M = M / _nonzero(np.abs(M).max(axis=0))
    M = M / _nonzero(np.abs(M).max(axis=1))[:, None]
    (count, width), solver = M.shape, simplex_solver(PIVOTS_PER_ROW * len(M))
    free = np.full(width, highspy.kHighsInf)
    solver.addVars(
        width + count, np.append(-free, np.zeros(count)), np.append(free, np.ones(count))
    )
    solver.changeColsCost(count, np.arange(width, width + count), -np.ones(count))
    A = sparse.csr_array(np.hstack([M, -np.eye(count)]))
    lower, upper = np.zeros(count), np.full(count, highspy.kHighsInf)
    solver.addRows(count, lower, upper, A.nnz, A.indptr, A.indices, A.data)
    return np.asarray(optimum(solver)[0][width:] < 1 / 2)


def _numerical_kernel(entries: list[Fraction], scale: Fraction) -> fmpq_mat:
    """The kernel of a nearly singular matrix by pivoted elimination, in the simplest fractions."""
    size = math.isqrt(len(entries))
    rows = [[to_fmpq(x) for x in entries[i * size : (i + 1) * size]] for i in range(size)]
    left, least = list(range(size)), to_fmpq(NEGLIGIBLE * scale)
    while left and rows[(p := max(left, key=lambda i: rows[i][i]))][p] > least:
        left.remove(p)
        head = [x / rows[p][p] for x in rows[p]]
        rows = [[x - row[p] * h for x, h in zip(row, head, strict=True)] for row in rows]
        rows[p] = head
    kernel = fmpq_mat(len(left), size)
    for k, j in enumerate(left):
        for i in range(size):
            x = Fraction(i == j) if i in left else -to_fraction(rows[i][j])
            slack = NEGLIGIBLE * max(Fraction(1), abs(x))
            kernel[k, i] = to_fmpq(simplest_fraction(x - slack, x + slack))
    return kernel
