"""The Zames–Falb engine's numerical parts, each against an independent computation."""

import importlib.util
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from flint import arb

from certgen.kernel.problem import Claim
from certgen.numeric.clock import Clock
from certgen.numeric.multiprecision import precision
from certgen.problem import load
from certgen.provers.zames_falb.centred_loop import centred_loop, end_polynomials
from certgen.provers.zames_falb.exact_condition import ExactCondition
from certgen.provers.zames_falb.frequency_condition import (
    GainCondition,
    StabilityCondition,
    local_minima,
)
from certgen.provers.zames_falb.multiplier import ZamesFalbMultiplier
from tests.support.examples import EXAMPLE_6


def test_two_minima_in_one_cell_of_the_grid_are_told_apart():
    grid = StabilityCondition(np.zeros(1), np.zeros(1), 0).grid
    first, second = grid[20] + np.array([0.05, 0.8]) * grid[1]
    omega, _ = local_minima(lambda w: ((w - first) * (w - second)) ** 2, grid)
    assert omega == pytest.approx([first, second], abs=1e-4)


@pytest.mark.parametrize("kind", ["rate", "gain"])
def test_the_exact_condition_agrees_with_that_in_doubles(kind):
    """The two scale the slack differently, so it is compared for an input of length 1."""
    problem = load(EXAMPLE_6, {"slope": "0:0.5"})
    claim = Claim(kind, Fraction("0.8") if kind == "rate" else Fraction(7))
    loop = centred_loop(problem, claim, Clock())
    taps = {1: Fraction("0.05"), -2: Fraction("0.1")}
    multiplier = ZamesFalbMultiplier(Fraction("0.7"), taps, Fraction("0.3") * (kind == "gain"))
    if kind == "rate":
        ends = end_polynomials(problem)
        poles = [np.roots([float(c) for c in p.coeffs()[::-1]]) / 0.8 for p in ends[:2]]
        rough, exact = StabilityCondition(*poles, 2), ExactCondition.for_stability(ends, loop.rate)
    else:
        rough, exact = GainCondition(loop, np.zeros(0), 2), ExactCondition.for_gain(loop)
    omega = np.linspace(0, np.pi, 7)
    with precision(200):
        cuts = exact.cuts(multiplier, [arb(x) for x in np.cos(omega)], Clock())
    wanted = rough.slacks(multiplier, omega) * rough.slack_unit(omega)
    assert [cut.slack for cut in cuts] == pytest.approx(wanted, rel=1e-9)


@pytest.mark.slow
def test_the_benchmarks_baseline_reproduces_table_two():
    path = Path(__file__).parents[2] / "benchmarks" / "theorem_one.py"
    spec = importlib.util.spec_from_file_location("theorem_one", path)
    spec.loader.exec_module(baseline := importlib.util.module_from_spec(spec))
    assert baseline.solve([2, 0.92], [1, -0.5, 0], 0.9114, 2) == "optimal"
    assert baseline.solve([2, 0.92], [1, -0.5, 0], 0.92, 2) == "infeasible"
