"""Members that rotate, against the known worst cases of monotone operators."""

import itertools
import math
from fractions import Fraction as F

import numpy as np
import pytest

import certgen
from certgen.kernel.problem import Claim
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import square_root_below
from certgen.problem import load
from tests.support.refuters import refute, worst_linear

TOL = F(1, 10**6)
STRONG = {"monotone": 1, "lipschitz": 2}


def loop(classes, A, B, C, time="discrete", **others):
    plant = {"A": A, "B": B, "C": C, "time": time} | others
    performance = {"Bw": np.eye(len(A), dtype=int), "Cz": np.eye(len(A), dtype=int)}
    return load({"plant": plant, "nonlinearity": classes, "performance": performance})


def step(size, constants, channels=2):
    """x⁺ = x − size·φ(x) + w and z = x."""
    unit = np.eye(channels, dtype=int)
    return loop(constants, unit, size * unit, unit)


def gains(found):
    return np.vectorize(F)(found.proof["gains"]).tolist()


def test_square_roots_are_rounded_down():
    assert square_root_below(F(3), 4) == F("1.732")
    assert square_root_below(F("30e-100"), 2) == F("5.4e-50")
    assert square_root_below(F(9, 4), 9) == F(3, 2)


@pytest.mark.parametrize("channels", [2, 3, 4])
def test_the_worst_figures_of_a_forward_step(channels):
    """The worst member is 1 + i√3, for which |1 − 0.2·(1 + i√3)|² = 0.76."""
    problem, rate = step(0.2, STRONG, channels), math.sqrt(0.76)
    h2 = math.sqrt(channels // 2 * 2 / (1 - 0.76) + channels % 2 / (1 - 0.8**2))
    for kind, known in (("rate", rate), ("gain", 1 / (1 - rate)), ("h2", h2)):
        found = worst_linear(problem, kind, TOL, Clock())
        assert 0 < 1 - found.claim.value / known <= TOL / 4


def test_a_rate_to_thirty_digits():
    found = worst_linear(step(0.2, STRONG), "rate", F(1, 10**30), Clock())
    assert 0 < F("0.76") - found.claim.value**2 < F(1, 10**30)


def test_the_worst_member_may_lie_where_two_circles_meet():
    """x⁺ = (φ − 0.5i)·x is slowest at the lowest point of the lens, 0.6 − 0.8i."""
    unit, constants = np.eye(2, dtype=int), {"lipschitz": 1, "cocoercive": "0.6"}
    problem = loop(constants, [[0, 0.05], [-0.05, 0]], -0.1 * unit, unit)
    edge = [(k, -math.sqrt(min(1, k / 0.6) - k * k)) for k in np.linspace(0, 1, 100001)]
    known = max(abs(0.1 * complex(k, r) - 0.05j) for k, r in edge)
    assert float(worst_linear(problem, "rate", TOL, Clock()).claim.value) == pytest.approx(known)


@pytest.mark.parametrize(
    ("constants", "size", "stable"),
    [
        (STRONG, "0.4999999", True),
        (STRONG, "0.5000001", False),
        ({"monotone": 1}, "0.001", False),
        ({"monotone": 0, "lipschitz": 1}, "0.001", False),
        ({"cocoercive": 1}, "2", True),
    ],
)
def test_a_forward_step_diverges_for_a_rotation(constants, size, stable):
    found = refute(step(F(size), constants), Claim("lyapunov"), Clock())
    assert (found is None) == stable


def test_a_rotation_is_short_where_it_can_be():
    found = refute(step(1, {"monotone": 0, "lipschitz": 1}), Claim("lyapunov"), Clock())
    assert gains(found) in ([[[0, -1], [1, 0]]], [[[0, 1], [-1, 0]]])


def test_a_diagonal_member_is_preferred_and_one_channel_cannot_rotate():
    assert gains(refute(step(2, STRONG), Claim("lyapunov"), Clock())) in ([2, 2], [1, 2])
    rate = worst_linear(step(0.2, STRONG, 1), "rate", TOL, Clock()).claim.value
    assert float(rate) == pytest.approx(0.8)


@pytest.mark.parametrize("seed", range(3))
def test_no_member_of_several_blocks_on_a_grid_is_slower(seed):
    rng = np.random.default_rng(seed)
    A, B, C = (rng.integers(-9, 10, shape) / 40 for shape in ((3, 3), (3, 5), (5, 3)))
    classes = [{"size": 2} | STRONG, {"size": 1, "slope": [0, 1]}, {"size": 2, "lipschitz": 1}]
    found = worst_linear(loop(classes, A, B, C), "rate", TOL, Clock())
    first = 2 * np.exp(1j * np.linspace(-np.pi / 3, np.pi / 3, 9))
    for p, k, q in itertools.product(first, (0, 1), np.exp(1j * np.linspace(0, 2 * np.pi, 13))):
        K = np.diag([p.real, p.real, k, q.real, q.real])
        K[1, 0], K[0, 1], K[4, 3], K[3, 4] = p.imag, -p.imag, q.imag, -q.imag
        assert abs(np.linalg.eigvals(A - B @ K @ C)).max() <= found.claim.value * (1 + TOL)


def test_the_bracket_closes_and_the_report_shows_the_matrix(tmp_path):
    unit = np.eye(2, dtype=int)
    result = certgen.rate(A=unit, B=0.2 * unit, C=unit, time="discrete", **STRONG, lift=0)
    assert 0 < result.proved - result.refuted <= TOL
    certgen.write_report([result.counterexample], tmp_path / "rate.tex")
    text = (tmp_path / "rate.tex").read_text()
    assert "The gain is the matrix" in text and "diagonal matrix" not in text
