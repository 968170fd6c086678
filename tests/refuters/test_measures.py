"""Trajectories that break a claim about a measure: known values, and their replay."""

import math
from fractions import Fraction as F

import numpy as np
import pytest
from flint import fmpq_mat

from certgen.kernel.check import check, read_problem
from certgen.kernel.problem import MEASURED, SUBLINEAR, Claim
from certgen.numeric.clock import Clock
from certgen.numeric.multiprecision import diagonal
from certgen.problem import load
from certgen.problem.certificates import problem_document
from certgen.refuters.matrices.krylov import Trajectory
from certgen.refuters.matrices.measured import LEAST_DECAY
from certgen.refuters.matrices.refuter import MeasureRefuter
from certgen.refuters.protocol import Interval
from tests.support.extremes import extreme_question
from tests.support.kernel import strings
from tests.support.method_problems import extragradient, problem_of, slope
from tests.support.method_replay import MethodReplay, PlantReplay
from tests.support.methods import (
    CONVEX,
    GAP,
    X,
    douglas_rachford,
    gradient,
    heavy_ball,
    proximal_point,
)
from tests.support.refuters import far_end, refute_quickly

TOL, HAIR = F(1, 10**6), F(1, 10**25)
DISTANCE, RESIDUAL = {"squares": [{X: 1}]}, {"squares": [{"u": 1}]}
SKEW = {"monotone": 0, "lipschitz": 1}


def assert_just_below(found, value):
    assert check(found.text).claim.value == pytest.approx(value, rel=3e-7)
    assert found.claim.value < value


@pytest.mark.parametrize(
    ("equations", "measure", "rate"),
    [
        (gradient(F(1, 5), slope(1, 4)), GAP, F(4, 5)),
        (gradient(1, slope(-1, 1) | {"pl": 0.5}), GAP, F(1, 2)),  # f = 0 is not seen
        (heavy_ball(F(4, 9), F(1, 9), slope(1, 4)), GAP, F(1, 3)),  # a double pole at each end
        (heavy_ball(0.5, 0.81, slope(1, 2)), DISTANCE, F(9, 10)),
        (gradient(0.1, {"monotone": 0.1, "lipschitz": 1}), RESIDUAL, math.sqrt(0.99)),
    ],
)
def test_a_measured_rate(equations, measure, rate):
    problem = problem_of(equations, measure)
    assert_just_below(far_end(problem, "measured_rate"), rate)
    claimed = F(round(rate * 0.97, 3))
    found = refute_quickly(problem, Claim("measured_rate", claimed))
    scaled = MethodReplay(found).measures(200) / float(claimed) ** (2 * np.arange(200))
    assert scaled[-20:].max() > 3 * scaled[:20].max()
    assert not refute_quickly(problem, Claim("measured_rate", F(rate) + F(1, 10**15)))


@pytest.mark.parametrize(
    ("equations", "measure", "kind", "bound"),
    [
        (gradient(1, slope(0, 1)), GAP, "summable", F(1, 2)),
        (gradient(1, slope(0, 1)), GAP, "last_iterate", F(1, 2)),
        (gradient(1.5, slope(0, 1)), GAP, "summable", F(2, 3)),  # (1/2)/(1 − 1/4)
        (gradient(1.9, slope(0, 1)), GAP, "last_iterate", F(5, 2) * F(9, 10) ** 8),
        (heavy_ball(1, 0.5, slope(0, 1)), GAP, "summable", F(11, 16)),
        (extragradient(0.5, SKEW), RESIDUAL, "summable", F(16, 3)),  # |1 − i/2 − 1/4|² = 13/16
        (extragradient(0.5, SKEW), RESIDUAL, "last_iterate", 5 * F(13, 16) ** 4),
        (douglas_rachford(1, 1, CONVEX), {"squares": [{"y": 1, "z": -1}]}, "summable", 1),
        (proximal_point(1, CONVEX), {"gaps": ["x[k+1]"]}, "summable", F(1, 4)),  # as k → 0
    ],
)
def test_a_sublinear_bound(equations, measure, kind, bound):
    problem = problem_of(equations, measure)
    assert_just_below(far_end(problem, kind), bound)
    found = refute_quickly(problem, Claim(kind, bound * F(9, 10)))
    measures = MethodReplay(found).measures(600)
    reached = measures.sum() if kind == "summable" else max(measures * np.arange(1, 601))
    assert reached > found.claim.value
    assert not refute_quickly(problem, Claim(kind, F(bound)))


@pytest.mark.parametrize(
    ("kind", "value"),
    [("measured_rate", F(1, 2)), ("summable", F(2, 3)), ("last_iterate", F(1, 2))],
)
def test_a_worst_case_at_an_end_of_the_class_is_exact(kind, value):
    problem = problem_of(gradient(1.5, slope(0.5, 1)), GAP)
    assert value - HAIR < far_end(problem, kind, F(1, 10**30)).claim.value < value
    assert refute_quickly(problem, Claim(kind, value - HAIR))
    assert not refute_quickly(problem, Claim(kind, value))


@pytest.mark.parametrize("kind", MEASURED)
@pytest.mark.parametrize(
    ("equations", "measure"),
    [
        (gradient(1, slope(0, 1)), DISTANCE),  # f = 0 stays where it is
        (gradient(2, slope(0, 1)), GAP),  # the pole −1
        (gradient(3, slope(0, 1)), GAP),
        (heavy_ball(0.5, 1, slope(1, 2)), GAP),  # a pair on the circle
        (gradient(0.1, SKEW), RESIDUAL),
    ],
)
def test_a_measure_that_does_not_decay_has_no_bound(equations, measure, kind):
    problem = problem_of(equations, measure)
    found = far_end(problem, kind)
    assert found.claim.value == (None if kind in SUBLINEAR else 1 - LEAST_DECAY)
    assert found.proof["method"] == "growth" and F(found.proof["growth"]) >= 1
    measures = MethodReplay(found).measures(100)
    assert measures[-20:].max() > 0.9 * measures[:20].max() > 0
    assert refute_quickly(
        problem, Claim(kind, F(999, 1000) if kind == "measured_rate" else F(10**9))
    )


def test_a_rate_that_tends_to_one_is_refuted_within_the_tolerance():
    found = far_end(problem_of(gradient(1, slope(0, 1)), GAP), "measured_rate")
    assert 1 - TOL < found.claim.value < F(found.proof["growth"]) < 1


def test_the_gap_of_a_concave_member_is_left_alone():
    assert_just_below(far_end(problem_of(gradient(1, slope(-1, 1)), GAP), "summable"), F(1, 2))


def plant(time, A, squares, phi=(0, 1)):
    """φ acts on the first state alone."""
    first = [1] + [0] * (len(A) - 1)
    data = {"time": time, "A": A, "B": [[x] for x in first], "C": [first], "D": [[0]]}
    measure = {"squares": [{name: 1} for name in squares]}
    return read_problem(strings({"plant": data, "nonlinearity": slope(*phi), "measure": measure}))


HIDDEN = {  # a decaying state, which drives a part that does not decay
    "discrete": [
        [[0.5, 0], [1, 1]],
        [[0.5, 0], [1, -2]],
        [[0.5, 0], [1, 2]],
        [[0.5, 0, 0], [1, 1, 0], [1, 0, 3]],
        [[0.5, 0, 0], [1, 0, 1], [0, -1, 1]],
        [[0.5, 0, 0], [1, 1, 0], [0, 1, 1]],
    ],
    "continuous": [[[-1, 0], [1, 0]], [[-1, 0], [1, 1]], [[-1, 0, 0], [1, 0, 2], [0, -1, 0]]],
}


@pytest.mark.parametrize(("time", "A"), [(t, A) for t, some in HIDDEN.items() for A in some])
def test_a_mode_that_the_measure_does_not_see_refutes_nothing(time, A):
    problem, discrete = plant(time, A, ["x1"]), time == "discrete"
    rate, total = (F(1, 2), F(4, 3)) if discrete else (F(1), F(1, 2))
    assert far_end(problem, "measured_rate").claim.value == pytest.approx(rate, rel=3e-7)
    assert_just_below(far_end(problem, "summable"), total)
    assert not refute_quickly(problem, Claim("measured_rate", rate))
    assert not refute_quickly(problem, Claim("summable", total))
    seen = far_end(plant(time, A, [f"x{len(A)}"]), "summable")
    assert seen.claim.value is None
    measures = PlantReplay(seen, 0.1).measures(200)
    assert measures[-50:].max() > 0.9 * measures[:50].max() > 0


def test_the_integral_of_phi_in_a_loop_with_an_integrator():
    """ẋ = −k·x has ∫φ² = k/2."""
    found = far_end(plant("continuous", [[0]], ["phi1"], (0, 3)), "summable")
    assert_just_below(found, F(3, 2))
    replay = PlantReplay(found, 0.001)
    assert np.trapezoid(replay.measures(4000), dx=0.001) == pytest.approx(1.5, rel=1e-4)


def test_a_drift_that_no_growth_can_show_still_refutes_a_large_sum():
    """The measure sees the speed of a double integrator, and not its position."""
    problem = plant("discrete", [[0.5, 0, 0], [0, 1, 0], [0, 1, 1]], ["x2"])
    assert refute_quickly(problem, Claim("summable", F(1000)))
    assert refute_quickly(problem, Claim("last_iterate", F(1000)))
    assert refute_quickly(problem, Claim("measured_rate", F(999, 1000)))


@pytest.mark.parametrize("seed", range(12))
def test_random_plants_agree_with_a_simulation(seed):
    draw, continuous = np.random.default_rng(seed), seed % 2
    A = draw.normal(size=(n := 2 + seed % 4 + 8 * (seed >= 10), n))
    A = A / (2 * np.linalg.norm(A, 2)) - continuous * np.eye(n)
    time = "continuous" if continuous else "discrete"
    problem = plant(time, A.round(2).tolist(), ["phi1", f"x{n}"], (-0.2, 0.3))
    found = far_end(problem, "summable")
    measures = PlantReplay(found, 0.005).measures(4000 if continuous else 200)
    total = np.trapezoid(measures, dx=0.005) if continuous else measures.sum()
    assert total == pytest.approx(float(found.claim.value), rel=1e-4 if continuous else 1e-6)
    found = far_end(problem, "measured_rate")
    poles = np.linalg.eigvals(PlantReplay(found).A)
    slowest = -max(poles.real) if continuous else max(abs(poles))
    assert slowest == pytest.approx(float(found.claim.value), rel=1e-6)


@pytest.mark.parametrize("continuous", [False, True])
def test_the_drift_is_solved_for_exactly(continuous):
    A, Q = (
        fmpq_mat([[1, 2, 0], [-1, 3, 1], [2, 0, -2]]),
        fmpq_mat([[2, 1, 0], [1, 0, 3], [0, 3, 5]]),
    )
    path = Trajectory.of(A, diagonal([1, 1, 1]), fmpq_mat([[1], [0], [0]]), continuous)
    assert path.polynomial == A.charpoly()
    assert path.drift(path.with_drift(Q, F(2, 3), 64), F(2, 3)) == Q
    path = Trajectory.of(diagonal([1, 2, 3]), Q, fmpq_mat([[1], [1], [0]]), continuous)
    assert path.order == 2 and path.with_drift(diagonal([1, 1]), F(2), 64) is None


@pytest.mark.parametrize("seed", [20, 50, 56])
def test_an_iterate_of_a_loop_with_long_numbers_is_an_early_one(seed):
    """The late ones are worse, but the kernel would take long over them and then give up."""
    document = problem_document(extreme_question(seed)[0]) | {"measure": "phi"}
    found = MeasureRefuter().far_end(load(document), "last_iterate", Interval(F(1, 100)), Clock())
    assert found.proof["method"] == "iterate"
