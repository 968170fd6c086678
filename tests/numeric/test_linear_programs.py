"""The dual simplex method and the matrix games, against SciPy and known values."""

import numpy as np
import pytest
from flint import arb
from scipy.optimize import linprog

from certgen.numeric.breakdown import Breakdown
from certgen.numeric.clock import Clock
from certgen.numeric.multiprecision import precision
from certgen.numeric.solvers.games import Games
from certgen.numeric.solvers.highs import optimum, simplex_solver
from certgen.numeric.solvers.simplex import DualSimplex


@pytest.mark.parametrize("seed", range(5))
def test_the_simplex_method_agrees_with_highs_as_rows_arrive(seed):
    rng = np.random.default_rng(seed)
    costs, rows = rng.uniform(0.1, 1, 8), rng.normal(0.5, 1, (30, 9))
    rows[:, 0] = 1 - rows[:, 1:].sum(axis=1)  # so that x = 1 is feasible
    with precision(200):
        simplex = DualSimplex(costs.tolist())
        for stop in (10, 20, 30):
            point = simplex.solve(rows[stop - 10 : stop].tolist(), arb(10**6), Clock())
            wanted = linprog(costs, -rows[:stop, 1:], rows[:stop, 0])
            assert np.allclose([float(x) for x in point], wanted.x)
        assert simplex.solve([], arb(wanted.fun * 0.99), Clock()) is None
        with pytest.raises(Breakdown):
            simplex.solve([[-1.0] * 9], arb(10**6), Clock())


@pytest.mark.parametrize("size", [1e-100, 1, 1e100])
def test_a_game_with_a_known_value(size):
    play = Games(Clock()).play(np.array([[3.0, -1.0], [-2.0, 1.0]]) * size)
    assert play.value / size == pytest.approx(1 / 7)
    assert play.mix == pytest.approx([2 / 7, 5 / 7])
    assert play.prices == pytest.approx([3 / 7, 4 / 7])


@pytest.mark.parametrize("seed", range(3))
def test_the_largest_ratio_of_a_positive_matrix_is_its_perron_root(seed):
    M, games = np.random.default_rng(seed).uniform(0.1, 1, (5, 5)), Games(Clock())
    root = abs(np.linalg.eigvals(M)).max()
    assert games.largest_ratio(M, np.eye(5), 0.0)[0] == pytest.approx(root, rel=1e-8)
    assert games.largest_ratio(M, np.eye(5), root * 1.001) is None


def test_a_program_without_an_optimum_is_a_breakdown():
    solver = simplex_solver(100)
    solver.addVar(0, np.inf)
    solver.changeColCost(0, -1.0)
    with pytest.raises(Breakdown, match="no optimum"):
        optimum(solver)
