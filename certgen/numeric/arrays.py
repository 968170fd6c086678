"""Matrix arithmetic in doubles or in multiprecision, behind one interface.

Both kinds of matrix are NumPy arrays, so slicing, sums and transposes are written once. A
multiprecision matrix holds FLINT's `arb` numbers, of which only the midpoints are used, and is
worked on at the precision of the enclosing `precision`.
"""

from __future__ import annotations

from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
from flint import arb, arb_mat, fmpq_mat
from numpy.typing import NDArray

from certgen.numeric.breakdown import Breakdown, finite, lapack, to_float
from certgen.numeric.multiprecision import (
    schur_complement,
    select,
    solve_precisely,
    to_floats,
    to_fmpq,
)

Array = NDArray[Any]


def is_multiprecision(M: Array) -> bool:
    return bool(M.dtype == object)


def to_flint(M: Array) -> arb_mat:
    return arb_mat(*M.shape, M.ravel().tolist()).mid()


def from_flint(M: arb_mat) -> Array:
    return np.array(M.mid().entries(), dtype=object).reshape(M.nrows(), M.ncols())


def from_exact(M: fmpq_mat, *, multiprecision: bool) -> Array:
    return from_flint(arb_mat(M)) if multiprecision else finite(to_floats(M))


def like(value: Fraction, M: Array) -> Any:
    """The number in the arithmetic of M."""
    return arb(to_fmpq(value)).mid() if is_multiprecision(M) else to_float(value)


def identity(n: int, M: Array) -> Array:
    """The n × n identity in the arithmetic of M."""
    return np.eye(n, dtype=M.dtype)


def product(*factors: Array) -> Array:
    """The matrix product, in multiprecision if any factor is."""
    if any(map(is_multiprecision, factors)):
        return from_flint(reduce(lambda left, right: (left * right).mid(), map(to_flint, factors)))
    return reduce(np.matmul, factors)


def solve(M: Array, right: Array) -> Array:
    """M⁻¹·right."""
    if is_multiprecision(M):
        return from_flint(solve_precisely(to_flint(M), to_flint(right)))
    return lapack(np.linalg.solve, M, right)


def largest(M: Array) -> float:
    """The largest modulus of an entry."""
    return finite(float(np.abs(M.astype(float)).max(initial=0.0)))


def is_definite(M: Array, slack: float = 0.0) -> bool:
    """Whether M − slack·I looks positive definite. Only the kernel can say that it is."""
    if slack:
        M = M - slack * identity(len(M), M)
    try:
        if is_multiprecision(M):
            return _is_definite_by_halves(to_flint(M))
        finite(lapack(np.linalg.cholesky, M))
    except Breakdown:  # a pivot is not positive
        return False
    return True


def _is_definite_by_halves(M: arb_mat) -> bool:
    """M ≻ 0 exactly if its leading block and that block's Schur complement are."""
    size = M.nrows()
    if size <= 1:
        return all(entry > 0 for entry in M.entries())
    head, tail = range(size // 2), range(size // 2, size)
    if not _is_definite_by_halves(select(M, head, head)):
        return False
    return _is_definite_by_halves(schur_complement(M, head, tail))


def distinct(values: NDArray[Any]) -> NDArray[Any]:
    """The values in order, each once. `np.unique` would import all of NumPy's masked arrays."""
    ordered = np.sort(values, axis=None)
    return np.asarray(ordered[np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)]])
