"""Lyapunov equations, Gramians and whitening, against SciPy and closed forms."""

from fractions import Fraction as F

import numpy as np
import pytest
from flint import fmpq, fmpq_mat
from scipy.linalg import solve_continuous_lyapunov, solve_discrete_lyapunov

from certgen.numeric import gramian
from certgen.numeric.breakdown import Breakdown
from certgen.numeric.clock import Clock, TimeUp
from certgen.numeric.lyapunov_equation import lyapunov_sum, repeated_squares
from certgen.numeric.multiprecision import diagonal, exact_matrix, precision, to_floats

ONE = fmpq_mat([[1]])


def stable_system(continuous):
    rng = np.random.default_rng(1)
    A = rng.normal(size=(4, 4))
    A *= 0.9 / abs(np.linalg.eigvals(A)).max()
    return A - continuous * np.eye(4), rng.normal(size=(4, 2)), rng.normal(size=(3, 4))


def by_scipy(A, Q, continuous):
    return solve_continuous_lyapunov(A, -Q) if continuous else solve_discrete_lyapunov(A, Q)


def test_doubling_in_doubles():
    A, B, _ = stable_system(False)
    powers, stable = repeated_squares(A, 1e-30, 20, Clock())
    assert stable
    assert lyapunov_sum(powers, B @ B.T, Clock()) == pytest.approx(by_scipy(A, B @ B.T, False))
    assert not repeated_squares(A / 0.899, 1e-30, 12, Clock()).vanish


@pytest.mark.parametrize("continuous", [False, True])
def test_the_stationary_covariance_agrees_with_scipy(continuous):
    (A, B, C), noise = stable_system(continuous), np.array([[2.0, 1.0], [1.0, 1.0]])
    wanted = by_scipy(A, B @ noise @ B.T, continuous)
    a, b, c, w = (exact_matrix(M.tolist()) for M in (A, B, C, noise))
    with precision(100):
        X = gramian.stationary_covariance(a, b, w, continuous, Clock())
    assert to_floats(X) == pytest.approx(wanted)
    variance = gramian.stationary_variance(a, b, c, w, continuous, Clock())
    assert float(variance) == pytest.approx(np.trace(C @ wanted @ C.T))


def test_the_variance_of_a_pole_next_to_the_circle():
    pole = 1 - F(1, 10**20)
    variance = gramian.stationary_variance(exact_matrix([[pole]]), ONE, ONE, ONE, False, Clock())
    assert abs(variance * (1 - pole**2) - 1) < F(1, 10**50)


@pytest.mark.parametrize(("pole", "continuous"), [(1, False), (-2, False), (0, True), (3, True)])
def test_a_system_that_is_not_stable_has_no_covariance(pole, continuous):
    assert not gramian.is_stable(ONE * pole, continuous)
    assert gramian.stationary_variance(ONE * pole, ONE, ONE, ONE, continuous, Clock()) is None
    with precision(100), pytest.raises(Breakdown):
        gramian.stationary_covariance(ONE * pole, ONE, ONE, continuous, Clock())


@pytest.mark.parametrize("unit", [1, 10**40])
def test_whitening_makes_the_gramian_nearly_the_identity_in_any_units(unit):
    A, B, C = (exact_matrix(M.tolist()) for M in stable_system(False))
    S = diagonal([unit, 1, fmpq(1, unit), 1])
    A, B, C = S.solve(A * S), S.solve(B), C * S
    T = gramian.whitening(A, B, C, False)
    a, b = to_floats(T.solve(A * T)), to_floats(T.solve(B))
    assert by_scipy(a, b @ b.T, False) == pytest.approx(np.eye(4), abs=0.05)


@pytest.mark.parametrize("continuous", [False, True])
def test_even_the_zero_system_has_a_regular_whitening(continuous):
    assert gramian.whitening(fmpq_mat(3, 3), fmpq_mat(3, 1), fmpq_mat(1, 3), continuous).det()


def test_the_natural_frequency_leaves_out_integrators():
    assert float(gramian.natural_frequency(diagonal([0, -2, -50]))) == pytest.approx(10)
    assert gramian.natural_frequency(fmpq_mat(2, 2)) == 1


def test_the_clock_stops_the_doubling():
    with pytest.raises(TimeUp):
        gramian.whitening(ONE / 2, ONE, ONE, False, Clock(0))
