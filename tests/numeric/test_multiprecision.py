"""Conversions and factorisations in multiprecision, and which of their failures are breakdowns."""

import math
from fractions import Fraction as F

import numpy as np
import pytest
from flint import arb, arb_mat, fmpq_mat

from certgen.numeric.arrays import from_exact, is_definite, solve
from certgen.numeric.breakdown import Breakdown, lapack, to_array, to_float
from certgen.numeric.multiprecision import (
    cholesky,
    current_bits,
    exact_matrix,
    precision,
    to_floats,
    to_fraction,
)

HUGE, SINGULAR = F(10) ** 400, fmpq_mat([[1, 2], [2, 4]])


def solved(M, multiprecision):
    return solve(*[from_exact(M, multiprecision=multiprecision)] * 2)


@pytest.mark.parametrize(
    "step",
    [
        lambda: to_float(HUGE),
        lambda: to_array([[HUGE]]),
        lambda: from_exact(exact_matrix([[HUGE]]), multiprecision=False),
        lambda: to_fraction(math.inf),
        lambda: to_fraction(math.nan),
        lambda: to_fraction(1 / arb(0)),
        lambda: lapack(np.linalg.eigvals, np.array([[math.nan]])),
        lambda: solved(SINGULAR, multiprecision=False),
        lambda: solved(SINGULAR, multiprecision=True),
        lambda: cholesky(arb_mat(SINGULAR)),
    ],
)
def test_a_numerical_failure_is_a_breakdown(step):
    with pytest.raises(Breakdown):
        step()


@pytest.mark.parametrize("multiprecision", [False, True])
def test_a_wrong_shape_is_no_breakdown(multiprecision):
    with pytest.raises(ValueError):
        solved(fmpq_mat([[1, 2]]), multiprecision)


def test_the_precision_is_restored_after_an_error():
    before = current_bits()
    with pytest.raises(Breakdown), precision(before + 100):
        assert to_fraction(arb(2**before + 1) + 0) == 2**before + 1
        raise Breakdown
    assert current_bits() == before


def test_cholesky_agrees_with_numpy():
    W = np.array([[4.0, 1, -1], [1, 3, 0.5], [-1, 0.5, 2]])
    with precision(100):
        assert to_floats(cholesky(arb_mat(W.tolist()))) == pytest.approx(np.linalg.cholesky(W))


def test_definiteness_below_the_resolution_of_doubles():
    """The least eigenvalue of Hilbert's matrix of order 20 is 7.8e-29."""
    hilbert = exact_matrix([[F(1, i + j + 1) for j in range(20)] for i in range(20)])
    with precision(300):
        M = from_exact(hilbert, multiprecision=True)
        assert is_definite(M, 7e-29) and not is_definite(M, 8e-29)
