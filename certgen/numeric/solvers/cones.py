"""Conic constraints, in doubles and exactly: what the semidefinite solvers take."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from flint import fmpq_mat
from numpy.typing import NDArray
from scipy import sparse

from certgen.numeric.multiprecision import Floats

Indices = NDArray[np.int_]


@dataclass(frozen=True)
class Cone:
    """matrix·x lies in a product of cones: `linear` nonnegative numbers, then PSD blocks.

    A block is its lower triangle by rows, with √2 on the entries off the diagonal. The unknowns are
    units·x, and `identity` is the direction in which a solution should have slack.
    """

    matrix: sparse.csc_array
    linear: int
    blocks: tuple[int, ...]
    identity: Floats
    units: Floats


@dataclass(frozen=True)
class ExactCone:
    """linear·x ≥ 0, and each block·x is a positive semidefinite matrix, listed by rows."""

    linear: fmpq_mat
    blocks: tuple[fmpq_mat, ...]

    def within(self, basis: fmpq_mat) -> ExactCone:
        """The same constraints on y, where x = basis·y."""
        return ExactCone(self.linear * basis, tuple(block * basis for block in self.blocks))


def entries(M: sparse.csc_array) -> tuple[Indices, Floats, Indices]:
    """The row, the value and the column of each nonzero entry.

    SciPy's own slicing and stacking take longer than solving a small program.
    """
    columns, nonzero = np.arange(M.shape[1]).repeat(np.diff(M.indptr)), M.data != 0
    return M.indices[nonzero], M.data[nonzero], columns[nonzero]


def from_entries(
    rows: Indices, values: Floats, columns: Indices, shape: tuple[int, int]
) -> sparse.csc_array:
    """The matrix of these entries, in any order. No place may be given twice."""
    order = np.lexsort((rows, columns))
    starts = np.append(0, np.cumsum(np.bincount(columns, minlength=shape[1])))
    return sparse.csc_array((values[order], rows[order], starts), shape=shape)


@cache
def triangle(size: int) -> tuple[Indices, Indices, Floats]:
    """The row, the column and the weight of each entry of a block's triangle."""
    i, j = np.tril_indices(size)
    return i, j, np.where(i == j, 1.0, math.sqrt(2))


@cache
def square(size: int) -> tuple[Indices, Floats]:
    """Where each entry of a block stands in its triangle, and with what weight."""
    i, j, weight = triangle(size)
    places = np.zeros((size, size), dtype=int)
    places[i, j] = places[j, i] = np.arange(len(i))
    return places, weight[places]
