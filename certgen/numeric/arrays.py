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
from flint import arb, arb_mat
from numpy.typing import NDArray

from certgen.numeric.breakdown import Breakdown
from certgen.numeric.multiprecision import to_fmpq

Array = NDArray[Any]


def is_wide(M: Array) -> bool:
    return bool(M.dtype == object)


def _pack(M: Array) -> Any:
    return arb_mat(*M.shape, M.ravel().tolist()).mid()


def _unpack(M: Any) -> Array:
    return np.array(M.mid().entries(), dtype=object).reshape(M.nrows(), M.ncols())


def from_exact(M: Any, wide: bool) -> Array:
    """An `fmpq_mat` as an array."""
    result = _unpack(arb_mat(M))
    return result if wide else result.astype(float)


def like(value: Fraction, M: Array) -> Any:
    """The number in the arithmetic of M."""
    return arb(to_fmpq(value)).mid() if is_wide(M) else float(value)


def identity(n: int, M: Array) -> Array:
    return np.eye(n, dtype=M.dtype)


def product(*factors: Array) -> Array:
    if any(map(is_wide, factors)):
        return _unpack(reduce(lambda left, right: (left * right).mid(), map(_pack, factors)))
    return reduce(np.matmul, factors)


def solve(M: Array, right: Array) -> Array:
    """M⁻¹ · right."""
    try:
        if is_wide(M):
            return _unpack(_pack(M).solve(_pack(right), algorithm="approx"))
        return np.linalg.solve(M, right)
    except (ZeroDivisionError, np.linalg.LinAlgError):
        raise Breakdown("a singular matrix") from None


def largest(M: Array) -> float:
    """The largest modulus of an entry."""
    size = float(np.abs(M.astype(float)).max(initial=0.0))
    if not np.isfinite(size):
        raise Breakdown("an overflow")
    return size


def is_definite(M: Array, margin: float = 0.0) -> bool:
    """Whether M − margin·I looks positive definite. Only the kernel can say that it is."""
    if margin:
        M = M - margin * identity(len(M), M)
    if not is_wide(M):
        try:
            return bool(np.isfinite(np.linalg.cholesky(M)).all())
        except np.linalg.LinAlgError:
            return False
    if len(M) <= 1:
        return all(float(entry) > 0 for entry in M.ravel())
    k = len(M) // 2
    if not is_definite(M[:k, :k]):
        return False
    return is_definite(M[k:, k:] - product(M[k:, :k], solve(M[:k, :k], M[:k, k:])))
