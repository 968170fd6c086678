"""Known rates for monotone, Lipschitz and cocoercive operators, which rotations attain."""

import math

import numpy as np
import pytest

import certgen
from tests.support.examples import document, proved
from tests.support.members import Rotating
from tests.support.simulation import holds_in_simulation, worst_violation

I2 = np.eye(2, dtype=int)


def step(size):
    """x⁺ = x − size·φ(x) in the plane."""
    return {"A": I2, "B": size * I2, "C": I2, "time": "discrete"}


def resolvent(size):
    """x⁺ = v, where v = x − size·φ(v)."""
    return step(size) | {"D": size * I2}


@pytest.mark.parametrize(
    ("loop", "constants", "rate"),
    [
        (step(0.2), {"monotone": 1, "lipschitz": 2}, math.sqrt(1 - 2 * 0.2 + 0.2**2 * 4)),
        (step(0.5), {"monotone": 1, "cocoercive": 0.5}, math.sqrt(1 - 2 * 0.5 + 0.5**2 / 0.5)),
        (resolvent(2), {"monotone": 1}, 1 / (1 + 2)),
        ({"A": -3 * I2, "B": I2, "C": I2, "time": "continuous"}, {"lipschitz": 1}, 3 - 1),
    ],
    ids=["lipschitz", "cocoercive", "resolvent", "flow"],
)
def test_a_known_rate(loop, constants, rate):
    result = certgen.rate(**loop, **constants, lift=0)
    assert proved(result) == pytest.approx(rate, rel=1e-5)
    assert document(result.certificate)["format"] == "certgen/2"
    assert holds_in_simulation(document(result.certificate))


def test_rotations_are_slower_than_any_slope_between_the_constants():
    slope = certgen.rate(**step(0.2), slope=(1, 2), channels="operator", lift=0)
    assert proved(slope) == pytest.approx(0.8, rel=1e-5)
    forged = document(slope.certificate)
    assert holds_in_simulation(forged, runs=20)
    forged["problem"]["nonlinearity"] = {"monotone": "1", "lipschitz": "2"}
    assert worst_violation(forged, runs=20) > 1e-2


def test_the_class_has_no_margin():
    with pytest.raises(certgen.InputError, match="has no such bound"):
        certgen.margin(**step(0.2), monotone=1, lipschitz=2)


def test_the_simulated_members_reach_the_edge_of_the_class_and_stay_inside():
    rng, ratios = np.random.default_rng(0), []
    for style in ("saturation", "random") * 20:
        phi = Rotating(rng, {"monotone": "1", "lipschitz": "2", "cocoercive": "0.3"}, 3, style)
        v, w = rng.normal(size=(2, 3, 1)) * [[1], [1], [rng.integers(2)]]
        dv, dphi = (v - w).ravel(), (phi(v) - phi(w)).ravel()
        ratios.append(
            [dphi @ dv / (dv @ dv), 4 * (dv @ dv) / (dphi @ dphi), dphi @ dv / (dphi @ dphi) / 0.3]
        )
    assert np.min(ratios, axis=0) == pytest.approx([1, 1, 1], abs=1e-9)
