"""Faces of a cone of LMIs, held exactly.

Where no point has any slack, every solution lies in a face: some linear rows are zero, and each
matrix S has S·k = 0 for certain vectors k. Those equations are imposed exactly, so that a point of
the face can be rounded without leaving it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import compress, product

import highspy
import numpy as np
from flint import fmpq, fmpq_mat
from numpy.typing import NDArray

from certgen.numeric.breakdown import finite
from certgen.numeric.clock import Clock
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
from certgen.numeric.solvers.cones import Cone, ExactCone, from_entries, triangle
from certgen.numeric.solvers.highs import optimum, simplex_solver

Vectors = list[list[fmpq]]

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
    # If known: the constraints on the coordinates z of a larger face, and N with z = N·y.
    outer: tuple[ExactCone, fmpq_mat | None] | None = field(default=None, compare=False, repr=False)

    @classmethod
    def of(cls, cone: ExactCone) -> Face:
        """The cone itself."""
        kernels = tuple(fmpq_mat(0, _size(block)) for block in cone.blocks)
        return cls(cone, diagonal([1] * cone.linear.ncols()), kernels, (cone, None))

    @cached_property
    def _within(self) -> ExactCone:
        cone, basis = self.outer or (self.whole, self.basis)
        return cone if basis is None else cone.within(basis)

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
        equations, more = [select(self._within.linear, zeros)], []
        for block, old, new in zip(self._within.blocks, self.kernels, kernels, strict=True):
            if added := _independent(old, new):
                # Since S annihilates `old`, the other rows of S·k = 0 follow from the kept ones.
                equations.append(_times_vectors(added, null_space(old)[1]) * block)
                old = stack([old, fmpq_mat(added)])
            more.append(old)
        N = null_space(stack(equations))[0] if any(M.nrows() for M in equations) else None
        if N is None or N.ncols() == N.nrows():
            return Face(self.whole, self.basis, tuple(more), (self._within, None))
        return Face(self.whole, self.basis * N, tuple(more), (self._within, N))

    def section(self, normal: fmpq_mat) -> Section:
        """The points x of the face with normal·x = 0, for a row that cuts through its interior."""
        N = null_space(normal * self.basis)[0]
        return Section(self.whole, self.basis * N, self.kernels, (self._within, N), self, N)

    def without(self, row: fmpq_mat) -> Face:
        """The face on which this linear form in the unknowns is zero."""
        return Face(self.whole, self.basis * null_space(row * self.basis)[0], self.kernels)

    def exposed(self, directions: Sequence[fmpq_mat], clock: Clock | None = None) -> Face:
        """The smallest face that signs alone can show.

        The linear rows are nonnegative, and so is kᵀSk for each unit vector k and each of the given
        directions of that matrix. A linear program finds those that must then be zero.
        """
        tests = [_distinct([*diagonal([1] * K.ncols()).tolist(), *K.tolist()]) for K in directions]
        face, live = self, list(range(self.whole.linear.nrows()))
        solver = simplex_solver(PIVOTS_PER_ROW * (len(live) + sum(map(len, tests))))
        while face.basis.ncols():
            if clock:
                clock.tick()
            within = face._within
            rows = [
                select(within.linear, live),
                *(_squares(K, S.nrows()) * S for K, S in zip(tests, within.blocks, strict=True)),
            ]
            found = _forced_zeros(np.vstack([to_floats(M) for M in rows]), solver)
            linear, *zero = np.split(found, np.cumsum([M.nrows() for M in rows[:-1]]))
            kernels = [
                fmpq_mat(int(z.sum()), K.ncols(), [x for k in compress(each, z) for x in k])
                for K, each, z in zip(directions, tests, zero, strict=True)
            ]
            smaller = face.narrowed(kernels, [*compress(live, linear)])
            if smaller.basis.ncols() == face.basis.ncols():
                return smaller
            face, live = smaller, [*compress(live, ~linear)]
            tests = [[*compress(each, ~z)] for each, z in zip(tests, zero, strict=True)]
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

    @cached_property
    def _doubles(self) -> list[Floats]:
        """The linear rows of `cone`, and then its matrices."""
        return [finite(to_floats(M)) for M in (self.cone.linear, *self.cone.blocks)]

    def row_sizes(self, y: Floats, units: Floats) -> Floats:
        """Each linear row at y, on the scale of `in_doubles`, which has these units."""
        linear = self._doubles[0]
        return np.asarray(linear @ y / _nonzero(np.linalg.norm(linear * units, axis=1)))

    def in_doubles(self) -> Cone:
        """`cone`, equilibrated, with a slack on every row and every matrix."""
        linear, *flat = self._doubles
        linear = linear[linear.any(axis=1)]
        blocks = [S.reshape(math.isqrt(len(S)), math.isqrt(len(S)), -1).copy() for S in flat]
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
        dense = finite(np.vstack([linear, *rows]))
        i, j = np.nonzero(dense)
        matrix = from_entries(i, dense[i, j], j, (len(dense), len(units)))
        return Cone(matrix, len(linear), tuple(map(len, blocks)), identity, units)


@dataclass(frozen=True)
class Section(Face):
    """A face within another, with the same kernels. Its doubles come from that one's."""

    larger: Face | None = field(default=None, compare=False, repr=False)
    change: fmpq_mat | None = field(default=None, compare=False, repr=False)

    @cached_property
    def _doubles(self) -> list[Floats]:
        assert self.larger is not None
        N = to_floats(self.change)
        return [finite(M @ N) for M in self.larger._doubles]


def _distinct(vectors: Vectors) -> Vectors:
    """One of each direction, and no zero."""
    found: dict[tuple[str, ...], list[fmpq]] = {}
    for k in vectors:
        if first := next(filter(None, k), None):
            found.setdefault(tuple(str(x / first) for x in k), k)
    return [*found.values()]


def _independent(old: fmpq_mat, new: fmpq_mat) -> Vectors:
    """The rows of `new` that are no combinations of those before them, or of those of `old`."""
    if not new.nrows():
        return []
    (reduced, rank), rows = stack([old, new]).transpose().rref(), new.tolist()
    pivots = (next(j for j, x in enumerate(row) if x) for row in reduced.tolist()[:rank])
    return [rows[j - old.nrows()] for j in pivots if j >= old.nrows()]


def _times_vectors(vectors: Vectors, rows: Sequence[int]) -> fmpq_mat:
    """The map from a matrix S, listed by rows, to these entries of each S·k."""
    size = len(vectors[0])
    M = fmpq_mat(len(vectors) * len(rows), size * size)
    for n, k in enumerate(vectors):
        for j in compress(range(size), k):
            for place, i in enumerate(rows, start=n * len(rows)):
                M[place, i * size + j] = k[j]
    return M


def _squares(vectors: Vectors, entries: int) -> fmpq_mat:
    """The map from a matrix S, listed by rows, to each kᵀSk."""
    M = fmpq_mat(len(vectors), entries)
    for n, k in enumerate(vectors):
        for i, j in product(compress(range(len(k)), k), repeat=2):
            M[n, i * len(k) + j] = k[i] * k[j]
    return M


def _nonzero(sizes: Floats) -> Floats:
    return np.where(sizes > 0, sizes, 1.0)


def _forced_zeros(rows: Floats, solver: highspy.Highs) -> NDArray[np.bool_]:
    """Whether each row is zero at every y with rows·y ≥ 0.

    Maximise Σ s subject to rows·y ≥ s and 0 ≤ s ≤ 1. Any row that can be positive has s = 1.
    """
    zero = np.asarray(~finite(rows).any(axis=1))
    if zero.all():
        return zero
    M = rows[~zero]
    M = M / _nonzero(np.abs(M).max(axis=0))
    M = M / _nonzero(np.abs(M).max(axis=1))[:, None]
    count, width = M.shape
    solver.clearModel()
    free = np.full(width, highspy.kHighsInf)
    solver.addVars(
        width + count, np.append(-free, np.zeros(count)), np.append(free, np.ones(count))
    )
    solver.changeColsCost(count, np.arange(width, width + count), -np.ones(count))
    A = np.hstack([M, -np.eye(count)])
    i, j = np.nonzero(A)
    lower, upper = np.zeros(count), np.full(count, highspy.kHighsInf)
    solver.addRows(count, lower, upper, len(i), np.searchsorted(i, np.arange(count)), j, A[i, j])
    zero[~zero] = optimum(solver)[0][width:] < 1 / 2
    return zero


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
