"""The fast path's numerical parts, each against an independent computation."""

import importlib.util
from pathlib import Path

import numpy as np
import pytest
from flint import arb, ctx
from scipy.linalg import solve_discrete_are, toeplitz
from scipy.optimize import linprog

from certgen.numeric.arrays import is_definite, largest, product
from certgen.numeric.breakdown import Breakdown
from certgen.numeric.clock import Clock
from certgen.numeric.riccati import cyclic_reduction, solve_riccati
from certgen.numeric.solvers.simplex import DualSimplex
from certgen.provers.zames_falb.frequency_condition import StabilityCondition, local_minima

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
    with ctx.workprec(300):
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


def test_two_minima_in_one_cell_of_the_grid_are_told_apart():
    grid = StabilityCondition(np.zeros(1), np.zeros(1), 0).grid
    first, second = grid[20] + np.array([0.05, 0.8]) * grid[1]
    omega, _ = local_minima(lambda w: ((w - first) * (w - second)) ** 2, grid)
    assert omega == pytest.approx([first, second], abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_the_simplex_method_agrees_with_highs_as_rows_arrive(seed):
    rng = np.random.default_rng(seed)
    costs, rows = rng.uniform(0.1, 1, 8), rng.normal(0.5, 1, (30, 9))
    rows[:, 0] = 1 - rows[:, 1:].sum(axis=1)  # so that x = 1 is feasible
    with ctx.workprec(200):
        simplex = DualSimplex(costs.tolist())
        for stop in (10, 20, 30):
            point = simplex.solve(rows[stop - 10 : stop].tolist(), arb(10**6), Clock())
            wanted = linprog(costs, -rows[:stop, 1:], rows[:stop, 0])
            assert np.allclose([float(x) for x in point], wanted.x)
        assert simplex.solve([], arb(wanted.fun * 0.99), Clock()) is None
        with pytest.raises(Breakdown):
            simplex.solve([[-1.0] * 9], arb(10**6), Clock())


@pytest.mark.slow
def test_the_benchmarks_baseline_reproduces_table_two():
    path = Path(__file__).parents[2] / "benchmarks" / "theorem_one.py"
    spec = importlib.util.spec_from_file_location("theorem_one", path)
    spec.loader.exec_module(baseline := importlib.util.module_from_spec(spec))
    assert baseline.solve([2, 0.92], [1, -0.5, 0], 0.9114, 2) == "optimal"
    assert baseline.solve([2, 0.92], [1, -0.5, 0], 0.92, 2) == "infeasible"
