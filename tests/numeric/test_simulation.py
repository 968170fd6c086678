"""V in floating point: against values by hand, and along trajectories."""

import math
from fractions import Fraction as F

import numpy as np
import pytest

from certgen.api.evaluation import Filters, lyapunov_value
from certgen.kernel.measures import read_proof
from certgen.kernel.proofs import Proof
from certgen.kernel.reading import InputError
from certgen.numeric.simulation import integrate, iterate, saturation
from certgen.report.figures import simulate
from tests.report.test_cases import cases, everything, proof_of


def log_cosh(v):
    return np.log(np.cosh(v))


def test_discrete_v_by_hand():
    checked, v = proof_of("discrete", "slope", "exponential"), 2.0
    f = 1.1 * (log_cosh(v) + 0.1 * v**2 / 2) - (math.tanh(v) + 0.1 * v) ** 2 / 2
    expected = v**2 + 9 + 0.1 * math.tanh(v) ** 2 + 0.01 * f
    assert lyapunov_value(checked, [v, 3], math.tanh) == pytest.approx(expected, rel=1e-12)
    given = lyapunov_value(checked, [v, 3], math.tanh, integral=log_cosh)
    assert given == pytest.approx(expected, rel=1e-14)


def test_the_disturbance_in_the_window_counts():
    checked = proof_of("discrete", "sector", "gain")
    assert lyapunov_value(checked, [0, 1], math.tanh, disturbance=[2]) == pytest.approx(1 + 4)


@pytest.mark.parametrize("name", ["repeated", "gradient"])
def test_continuous_v_by_hand(name):
    checked, x = proof_of("continuous", name, "exponential"), np.array([1.0, -2.0, 0.5])
    start = x @ x + 0.005 * log_cosh(x[:2]).sum()
    assert lyapunov_value(checked, x, np.tanh) == pytest.approx(start, rel=1e-12)
    whole = name == "gradient"
    filters = Filters([1, 2], [3, 0], [4] if whole else [1, 3], [6] if whole else [6, 0])
    integral = (lambda v: log_cosh(v).sum()) if whole else log_cosh
    value = lyapunov_value(checked, x, np.tanh, integral=integral, filters=filters)
    assert value == pytest.approx(start + 0.1 * 14 + 0.01 * 10, rel=1e-12)


def test_the_loop_is_solved_under_feedthrough():
    checked, v = proof_of("discrete", "sector", "exponential", F(1, 10)), 0.7
    x = v + 0.1 * math.tanh(v)
    expected = x**2 + 0.1 * math.tanh(v) ** 2
    assert lyapunov_value(checked, [x, 0], math.tanh) == pytest.approx(expected, rel=1e-12)
    with pytest.raises(InputError, match="no v that solves"):
        lyapunov_value(checked, [1, 0], lambda v: -10 * v)


def test_an_algorithm_in_three_dimensions():
    checked, x = cases()["descent-rate"], np.array([1.0, -2.0, 3.0])
    H = np.array([[1.5, 0.3, 0], [0.3, 1.5, 0], [0, 0, 1.2]])
    psi = (x @ H @ x - x @ x) / 2 - np.sum((H @ x - x) ** 2) / 2
    value = lyapunov_value(checked, x, lambda v: H @ v)
    assert value == pytest.approx(x @ x + 0.01 * psi, rel=1e-12)
    given = lyapunov_value(checked, x, lambda v: H @ v, integral=lambda v: v @ H @ v / 2)
    assert given == pytest.approx(value, rel=1e-12)
    assert lyapunov_value(checked, x - H @ x / 2, lambda v: H @ v) <= 0.81 * value


def test_quadrature_copes_with_corners():
    checked = proof_of("discrete", "odd", "exponential")
    found = lyapunov_value(checked, [3, 0], lambda v: max(-1, min(1, v)))
    assert found == pytest.approx(9 + 0.1 + 0.01 * (2.5 - 0.5), rel=1e-11)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"state": [1, 2, 3]}, r"state: expected the shape \(2,\)"),
        ({"state": ["a", 1]}, "state: expected real numbers"),
        ({"state": [math.nan, 1]}, "finite"),
        ({"phi": lambda v: [v, v]}, r"phi\(v\): expected the shape"),
        ({"disturbance": [1]}, "does not depend on a disturbance"),
        ({"filters": Filters()}, "no filters"),
    ],
)
def test_bad_arguments_are_named(options, message):
    checked = proof_of("discrete", "slope", "exponential")
    with pytest.raises(InputError, match=message):
        lyapunov_value(checked, **({"state": [1, 2], "phi": math.tanh} | options))


def test_a_counterexample_has_no_v():
    with pytest.raises(InputError, match="counterexample"):
        lyapunov_value(cases()["orbit"], [1], math.tanh)


def test_a_simulation_gives_v_of_each_state():
    checked = proof_of("discrete", "slope", "gain")
    proof, member = (
        Proof(checked.problem, checked.claim, checked.proof),
        saturation(checked.problem),
    )
    w = np.array([1.0, -2.0, 0.5]).reshape(3, 1, 1)
    path = iterate(proof, member, np.array([[3.0], [1.0]]), w)

    def phi(v):
        return member.phi(np.array([[v]]))

    following = [0.6 + 0.1 - phi(3.0).item() / 20, 0.2 + 0.1]
    assert path.values[1] == pytest.approx(lyapunov_value(checked, following, phi, disturbance=-2))


def test_integration_is_accurate():
    """While |v| < 1 and x₂ = 0, the first state obeys ẋ = −1.05·x."""
    checked = proof_of("continuous", "odd", "exponential")
    proof = Proof(checked.problem, checked.claim, checked.proof)
    start, w = np.array([[0.5], [0.0]]), np.zeros((21, 0, 1))
    path = integrate(proof, saturation(checked.problem), start, w, 0.05)
    assert path.squares[-1] == pytest.approx(0.25 * math.exp(-2.1), rel=1e-6)


@pytest.mark.parametrize(
    "name", [k for k, c in everything().items() if c.claim.holds and not c.problem.equations]
)
def test_the_plotted_v_does_what_the_proof_says(name):
    checked = everything()[name]
    proof = read_proof(checked.problem, checked.claim, checked.proof)
    _, values, squares, supplied = simulate(proof)
    slack = 1e-7 * np.abs([values, supplied]).max()
    assert slack > 0 and np.all(values >= float(proof.floor) * squares - slack)
    assert np.all(np.diff(values) <= np.diff(supplied) + slack)


def test_the_loop_is_solved_where_newtons_method_stalls():
    """A φ in the sector may be far from monotone. Whichever v is found, it solves the loop."""
    checked = proof_of("discrete", "sector", "exponential", F(1, 10))

    def phi(v):
        return v * math.sin(40 * v) ** 2

    for x in np.linspace(0.5, 9, 30):
        value = math.sqrt((lyapunov_value(checked, [x, 0], phi) - x**2) / 0.1)
        assert phi(x - 0.1 * value) == pytest.approx(value, abs=1e-5)
