"""Numerical breakdown: the one failure that a search may pass over.

The functions here are those of Python and NumPy that can fail on sound code, because a number is
past the range of doubles or a matrix is singular. They raise `Breakdown` for just that. Any other
exception is a bug, and must reach the user as one.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")


class Breakdown(Exception):
    """A numerical step failed at this precision. Nothing follows about the claim."""


def to_float(x: Any) -> float:
    """An exact number as a double."""
    try:
        return float(x)
    except OverflowError:
        raise Breakdown("a number is too large for doubles") from None


def to_array(rows: Any) -> NDArray[np.float64]:
    """Nested lists of exact numbers as an array of doubles."""
    try:
        return np.array(rows, dtype=float)
    except OverflowError:
        raise Breakdown("a number is too large for doubles") from None


def finite(values: T) -> T:
    """The number or array itself, if it holds no infinity and no NaN."""
    if not np.isfinite(np.asarray(values)).all():
        raise Breakdown("a computation in doubles overflowed")
    return values


def lapack(routine: Callable[..., T], M: NDArray[Any], *others: NDArray[Any]) -> T:
    """routine(M, …) of `numpy.linalg`, for a square M or a stack of such, which may be singular."""
    if M.ndim < 2 or M.shape[-1] != M.shape[-2]:  # NumPy reports this bug as a LinAlgError too
        raise ValueError(f"expected a square matrix, found the shape {M.shape}")
    try:
        return routine(finite(M), *others)
    except np.linalg.LinAlgError as error:
        raise Breakdown(f"LAPACK failed: {error}") from None
