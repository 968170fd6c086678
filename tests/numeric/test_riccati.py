"""The Riccati equation and cyclic reduction, each against an independent computation."""

import numpy as np
import pytest
from flint import arb
from scipy.linalg import solve_discrete_are, toeplitz

from certgen.numeric.arrays import is_definite, largest, product
from certgen.numeric.breakdown import Breakdown
from certgen.numeric.clock import Clock, TimeUp
from certgen.numeric.multiprecision import precision
from certgen.numeric.riccati import cyclic_reduction, solve_riccati

widen = np.frompyfunc(arb, 1, 1)


def regulator():
    """A stable system, and a cost that is indefinite but positive at every frequency."""
    rng = np.random.default_rng(0)
    step, cost = rng.normal(size=(4, 6)) / 4, rng.normal(size=(6, 6))
    return step, cost + cost.T + np.diag([0, 0, 0, 0, 20, 20])


def test_riccati_agrees_with_scipy():
    step, cost = regulator()
    wanted = solve_discrete_are(
        step[:, :4], step[:, 4:], cost[:4, :4], cost[4:, 4:], s=cost[:4, 4:]
    )
    assert np.linalg.eigvalsh(cost)[0] < 0
    assert np.allclose(solve_riccati(step, cost, 1e-14, Clock()), wanted, rtol=0, atol=1e-10)


def test_riccati_in_multiprecision_leaves_a_singular_form():
    with precision(300):
        step, cost = map(widen, regulator())
        X = solve_riccati(step, cost, 1e-80, Clock())
        form = cost + product(step.T, X, step)
        form[:4, :4] -= X
        assert largest(X) > 1
        assert is_definite(form, -1e-70) and not is_definite(form, 1e-70)


def test_riccati_breaks_down_when_the_cost_is_negative_at_some_frequency():
    with pytest.raises(Breakdown):
        solve_riccati(np.array([[0.9, 1.0]]), np.diag([-1.0, 50.0]), 1e-14, Clock())


def test_cyclic_reduction_agrees_with_a_long_section():
    column, row = np.zeros((2, 600))
    column[:4], row[:4] = [1, -0.3, 0, 0.2], [1, 0, -0.45, 0]
    T = toeplitz(column, row)
    wanted = T[:3, 3:] @ np.linalg.solve(T[3:, 3:], T[3:, :3])
    assert np.allclose(cyclic_reduction(T[:3, :3], T[:3, 3:6], T[3:6, :3], 1e-14, Clock()), wanted)


def test_riccati_breaks_down_for_an_unstable_system():
    with pytest.raises(Breakdown, match="stable"):
        solve_riccati(np.array([[1.0, 1.0]]), np.eye(2), 1e-14, Clock())


def test_the_clock_stops_the_doubling():
    with pytest.raises(TimeUp):
        solve_riccati(*regulator(), 1e-14, Clock(0))
