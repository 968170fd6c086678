"""Counterexamples to random problems, replayed in floating point by code that shares nothing."""

import itertools
import json
from fractions import Fraction as F

import numpy as np
import pytest
import scipy.linalg

from certgen.kernel.problem import Claim
from certgen.numeric.clock import Clock
from certgen.problem import load
from tests.support.refuters import (
    margin_above,
    margin_above_thorough,
    refute,
    refute_thorough,
    worst_linear,
)

TOL, CAP = F(1, 10**6), F(10**6)


def floats(value):
    return np.vectorize(lambda text: float(F(text)))(np.array(value))


def random_problem(seed, phi, time="discrete", channels=1):
    draw = np.random.default_rng(seed)
    n = int(draw.integers(2, 7))

    def entries(rows, columns, size=1.0):
        return np.char.mod("%.2f", size * draw.normal(size=(rows, columns))).tolist()

    A = draw.normal(size=(n, n))
    poles = np.linalg.eigvals(A)
    A = 0.9 * A / max(abs(poles)) if time == "discrete" else A - (max(poles.real) + 0.3) * np.eye(n)
    plant = {"time": time, "feedback": ("negative", "positive")[seed % 2]}
    plant |= {"A": np.char.mod("%.3f", A).tolist(), "B": entries(n, channels)}
    plant |= {"C": entries(channels, n), "D": entries(channels, channels, 0.3 * (seed % 3 == 0))}
    performance = {"Bw": entries(n, 2), "Cz": entries(2, n), "Dze": entries(2, channels)}
    performance["covariance"] = [[2, 1], [1, 1]]
    return load({"plant": plant, "nonlinearity": phi, "performance": performance})


class Replay:
    def __init__(self, found):
        document = json.loads(found.text)
        self.problem, self.proof = document["problem"], document["proof"]
        plant = self.problem["plant"]
        self.A, self.B, self.C, self.D = (floats(plant[key]) for key in "ABCD")
        self.sign = 1 if plant["feedback"] == "positive" else -1
        self.continuous = plant["time"] == "continuous"
        self.phi = self.problem["nonlinearity"]
        self.a, self.b = floats(self.phi.get("slope") or self.phi["sector"])

    def feedback(self, gains):
        K = self.sign * np.diag(gains)
        return K @ np.linalg.solve(np.eye(len(K)) - self.D @ K, self.C)

    def growth(self, gains):
        poles = np.linalg.eigvals(self.A + self.B @ self.feedback(gains))
        return max(poles.real) if self.continuous else max(abs(poles))

    def closed(self, gains):
        extra = {key: floats(value) for key, value in self.problem["performance"].items()}
        K = self.feedback(gains)
        return self.A + self.B @ K, extra["Bw"], extra["Cz"] + extra["Dze"] @ K, extra

    def gain(self, gains, points):
        A, B, C, extra = self.closed(gains)
        G = C @ np.linalg.solve(points[:, None, None] * np.eye(len(A)) - A, B) + extra["Dzw"]
        return np.linalg.norm(G, 2, axis=(1, 2)).max()

    def h2(self, gains):
        A, B, C, extra = self.closed(gains)
        noise = B @ extra["covariance"] @ B.T
        if self.continuous:
            return np.trace(C @ scipy.linalg.solve_continuous_lyapunov(A, -noise) @ C.T) ** 0.5
        return np.trace(C @ scipy.linalg.solve_discrete_lyapunov(A, noise) @ C.T) ** 0.5

    def members(self, b, count):
        return list(itertools.product(np.linspace(self.a, b, count), repeat=len(self.C)))

    def check_orbit(self):
        (v, phi), start = floats(self.proof["graph"]).T, floats(self.proof["state"])
        slopes = np.diff(phi) / np.diff(v) if "slope" in self.phi else phi[v != 0] / v[v != 0]
        assert self.a - 1e-7 <= slopes.min() <= slopes.max() <= self.b + 1e-7 * max(1, self.b)
        assert np.interp(0, v, phi) == 0
        if self.phi.get("odd"):
            assert np.interp(-v, v, phi) == pytest.approx(-phi)
        x, size = start, abs(start).max()
        for output in floats(self.proof["outputs"]):
            e = self.sign * np.interp([output], v, phi)
            assert (self.C @ x + self.D @ e)[0] == pytest.approx(output, abs=1e-8 * abs(v).max())
            x = self.A @ x + self.B @ e
        assert size > 0
        assert x == pytest.approx(start, abs=1e-8 * size)

    def check_unstable(self):
        if self.proof["method"] == "orbit":
            return self.check_orbit()
        gains = floats(self.proof["gains"])
        assert self.a <= gains.min() <= gains.max() <= self.b
        assert self.growth(gains) >= (not self.continuous) - 1e-9


CLASSES = [
    ({"slope": [0, 1]}, "discrete", 1),
    ({"slope": ["-0.001", 1], "odd": True}, "discrete", 1),
    ({"sector": [0, 1]}, "discrete", 1),
    ({"sector": ["0.001", 1], "odd": True}, "discrete", 1),
    ({"slope": [0, 1]}, "continuous", 1),
    ({"slope": [0, 1]}, "discrete", 2),
    ({"slope": [0, 1]}, "continuous", 2),
]
SEEDS = [*range(2), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 30))]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", CLASSES)
def test_margins_replay_and_no_linear_member_fails_sooner(seed, kind):
    problem = random_problem(seed, *kind)
    found = margin_above(problem, "exponential", TOL, CAP, Clock())
    if found is None:
        replay = Replay(worst_linear(problem, "rate", TOL, Clock()))
        assert replay.continuous or replay.D.any()
        assert max(map(replay.growth, replay.members(1000, 21))) < (not replay.continuous)
        return
    replay = Replay(found)
    replay.check_unstable()
    assert max(map(replay.growth, replay.members(replay.b * 0.9999, 21))) < (not replay.continuous)
    Replay(refute(found.problem, Claim("exponential"), Clock())).check_unstable()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("time", ["discrete", "continuous"])
@pytest.mark.parametrize("channels", [1, 2])
def test_worst_linear_figures_replay_and_no_member_is_worse(seed, time, channels):
    problem = random_problem(seed, {"slope": [0, 1]}, time, channels)
    limit = margin_above(problem, "lyapunov", F(1, 100), CAP, Clock())
    b = limit.problem.bounds[0][1] * F(7, 10) if limit else 5
    problem = random_problem(seed, {"slope": [0, str(b)]}, time, channels)
    rate, gain, h2 = (worst_linear(problem, kind, TOL, Clock()) for kind in ("rate", "gain", "h2"))
    replay = Replay(gain)
    members = replay.members(replay.b, 25 if channels == 1 else 5)

    growth = float(rate.claim.value) * (-1 if replay.continuous else 1)
    assert 0 < replay.growth(floats(rate.proof["gains"])) - growth <= abs(growth) * TOL / 4
    assert max(map(replay.growth, members)) <= growth + abs(growth) * TOL

    point = np.array([complex(*floats(gain.proof["point"]))])
    assert 0 < replay.gain(floats(gain.proof["gains"]), point) / gain.claim.value - 1 <= TOL / 4
    points = 1j * np.geomspace(1e-3, 1e3, 400)
    points = points if replay.continuous else (1 + points) / (1 - points)
    assert max(replay.gain(k, points) for k in members) <= gain.claim.value * (1 + TOL)

    assert 0 < replay.h2(floats(h2.proof["gains"])) / h2.claim.value - 1 <= TOL / 4
    assert max(map(replay.h2, members)) <= h2.claim.value * (1 + TOL)


def test_an_orbit_of_several_harmonics_beats_every_sinusoid():
    num = [-2.42, 1.14, -0.05, 1.18, -1.02, -0.3, -1.51, -0.01]
    den = [1.0, 0.9881, -0.4254, -0.545, 0.0361, 0.1062, -0.0179, -0.0009, 0.0006]
    problem = load({"plant": {"time": "discrete", "num": num, "den": den}}, {"slope": "0:1"})
    quick = margin_above(problem, "exponential", TOL, CAP, Clock())
    refuted = quick.problem.bounds[0][1]
    for tol in (TOL, F(1, 10**20)):
        found = margin_above_thorough(problem, refuted * F("0.9885"), refuted, tol, Clock())
        assert found.problem.bounds[0][1] < refuted * F("0.99")
        Replay(found).check_orbit()
    assert refute(found.problem, Claim("exponential"), Clock()) is None
    Replay(refute_thorough(found.problem, Claim("exponential"), Clock())).check_orbit()


@pytest.mark.parametrize("seed", [24, 105])
def test_an_ill_posed_gain_does_not_hide_an_earlier_instability(seed):
    test_margins_replay_and_no_linear_member_fails_sooner(seed, CLASSES[-1])


@pytest.mark.slow
def test_a_slow_plant_has_a_long_switching_orbit():
    """No linear gain below 3000 fails, and no short orbit exists below 30."""
    problem = load("0.001z/(z - 0.99)^2", {"sector": "0:1", "odd": True})
    found = margin_above_thorough(problem, None, None, TOL, Clock())
    assert found.problem.bounds[0][1] < F("1.7")
    Replay(found).check_orbit()
