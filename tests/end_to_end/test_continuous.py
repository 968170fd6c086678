"""Continuous time: known margins, the unit of time, and what is sound with feedthrough."""

import math

import numpy as np
import pytest

import certgen
from tests.support.examples import document, proved
from tests.support.simulation import holds_in_simulation

THIRD = "(s^2 - 0.2s - 0.1)/(s^3 + 2s^2 + s + 1)"
FOURTH = "s^2/(s^4 + 0.2s^3 + 6s^2 + 0.1s + 1)"
OSHEA = "s^2/(s^2 + 0.5s + 1)^2"


@pytest.mark.parametrize(
    ("plant", "circle"),
    [(THIRD, 1.2431), ("-" + THIRD, 0.7648), (FOURTH, 0.3263), ("-" + FOURTH, 0.3081), (OSHEA, 2)],
)
def test_the_circle_criterion(plant, circle):
    result = certgen.margin(plant, sector=1, time_varying=True)
    assert proved(result) == pytest.approx(circle, abs=1e-4)
    assert "popov" not in document(result.certificate)["proof"]


def test_the_popov_criterion():
    result = certgen.margin("1/(s+1)^3", sector=1)
    assert (proved(result), result.refuted, result.lift) == (pytest.approx(8, rel=1e-6), 8, 0)


@pytest.mark.parametrize("unit", ["s", "(s/1000)", "(1000s)"])
@pytest.mark.parametrize(("plant", "limit"), [(THIRD, 4.589454), ("-" + THIRD, 1.089454)])
def test_the_linear_limit_is_reached_in_any_unit_of_time(plant, limit, unit):
    result = certgen.margin(plant.replace("s", unit))
    assert (proved(result), float(result.refuted)) == pytest.approx((limit, limit), rel=2e-6)
    assert holds_in_simulation(document(result.certificate))


@pytest.mark.parametrize(
    ("plant", "lift", "pole", "margin"),
    [
        (FOURTH, 1, 1, 1.351),
        (FOURTH, 4, 3, 1.655),
        ("-" + FOURTH, 1, 1, 1.022),
        (OSHEA, 1, 1, 5.99),
    ],
)
def test_poles_of_the_users_choice(plant, lift, pole, margin):
    result = certgen.margin(plant, lift=lift, poles=pole, tol=1e-4)
    assert proved(result) == pytest.approx(margin, rel=2e-3)
    assert document(result.certificate)["proof"]["poles"] == [str(pole)] * lift


@pytest.mark.slow
@pytest.mark.parametrize(("plant", "least"), [(FOURTH, 1.9), ("-" + FOURTH, 1.207), (OSHEA, 7.12)])
def test_long_chains_in_any_unit_of_time(plant, least):
    result = certgen.margin(plant)
    assert proved(result) >= least
    assert holds_in_simulation(document(result.certificate))
    for unit in ("(s/1000)", "(1000s)"):
        assert proved(certgen.margin(plant.replace("s", unit))) == pytest.approx(
            proved(result), rel=1e-3
        )


def test_a_first_order_lag():
    assert certgen.rate("1/(s+1)", slope=(1, 5)).proved == 2
    assert certgen.gain("1/(s+1)", slope=(1, 5)).proved == 0.5
    assert proved(certgen.h2("1/(s+1)", slope=(1, 5))) == pytest.approx(0.5, rel=1e-6)


@pytest.mark.parametrize("plant", ["1/(s+1)", "1/(s+1)^2"])
def test_an_infinite_margin_is_proved_as_such(plant):
    assert proved(certgen.margin(plant)) == math.inf


def test_no_popov_term_where_v_has_no_derivative():
    results = [
        certgen.margin("0.01 + 1/(s+1)^3", lift=0),
        certgen.gain(
            "1/(s+1)^3", slope=2, lift=0, performance={"Bw": [[1], [0], [0]], "Dvw": [[1]]}
        ),
        certgen.h2("1/(s+1)", slope=2, lift=0),
    ]
    for result in results:
        assert proved(result)
        assert "popov" not in document(result.certificate)["proof"]


@pytest.mark.parametrize("seed", range(5))
def test_no_margin_passes_the_linear_limit(seed):
    rng = np.random.default_rng(seed)
    A, B, C = (rng.normal(size=shape).round(2) for shape in ((3, 3), (3, 1), (1, 3)))
    A -= np.eye(3) * math.ceil(np.linalg.eigvals(A).real.max() + 0.1)
    result = certgen.margin((A.round(2), B, C), time="continuous", lift=2, cap=1000, tol=1e-4)
    for gain in np.linspace(0, proved(result), 200):
        assert np.linalg.eigvals(A - gain * B @ C).real.max() < 0
    assert holds_in_simulation(document(result.certificate))
