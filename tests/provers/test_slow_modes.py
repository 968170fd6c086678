"""The null vectors that linear members force on the decrease, on loops that are solved by hand."""

from fractions import Fraction as F

import pytest
from flint import fmpq_mat

from certgen.kernel.problem import Claim
from certgen.numeric.multiprecision import exact_matrix, stack
from certgen.problem import load
from certgen.provers.lmi.facial_reduction import Reduced
from certgen.provers.lmi.modes import drifts, slow_modes
from certgen.provers.lmi.scaling import user_coordinates
from certgen.symbolic.ansatz import Ansatz

LYAPUNOV = Claim("lyapunov")


def modes(plant, slope, claim, lift=0):
    problem = load(plant, {"slope": slope})
    return slow_modes(problem, claim, user_coordinates(problem, claim, Ansatz(lift)))


def spans(found, rows):
    expected = exact_matrix(rows) if rows else fmpq_mat(0, found.ncols())
    return found.rank() == expected.rank() == stack([found, expected]).rank()


@pytest.mark.parametrize(
    ("plant", "slope", "claim", "rows"),
    [
        ("1/(z - 1)", "0:1", LYAPUNOV, [[1, 0]]),  # the rows are (x, φ)
        ("1/(z - 1)", "1:2", LYAPUNOV, [[1, 2]]),
        ("1/(z - 1)", "0:2", LYAPUNOV, [[1, 0], [1, 2]]),
        ("1/(z - 1)", "0.5:1.5", LYAPUNOV, []),
        ("1/(z - 1)", "0:1", Claim("exponential"), []),  # no strict claim holds on a face
        ("1/(z - 1)", "0.25:1", Claim("rate", F(3, 4)), [[4, 1]]),
        ("1/(z - 1)", "0.25:1", Claim("rate", F(3, 4) + F(1, 10**30)), []),
        ("1/s", "0:1", LYAPUNOV, [[1, 0]]),
        ("1/(s + 1)", "1:5", Claim("rate", F(2)), [[1, 1]]),
        ("1/(s + 1)", "1:5", Claim("rate", F(19, 10)), []),
        ("1/(s^2 + 2)", "0:0", LYAPUNOV, [[1, 0, 0], [0, 1, 0]]),  # irrational poles
    ],
)
def test_the_modes_that_are_as_slow_as_the_claim(plant, slope, claim, rows):
    assert spans(modes(plant, slope, claim), rows)


def test_a_mode_goes_on_through_the_window():
    """With the gain 1/4, x = 16 gives φ = 4, and then x = 12 gives φ = 3."""
    assert spans(modes("1/(z - 1)", "0.25:1", Claim("rate", F(3, 4)), lift=1), [[16, 4, 3]])


def test_a_fast_mode_beside_a_slow_one_is_left_out():
    plant = {"plant": {"time": "discrete", "A": [[1, 0], [0, 0.5]], "B": [1, 1], "C": [1, 1]}}
    assert spans(modes(plant, "0:0.1", LYAPUNOV), [[1, 0, 0]])


def test_a_drift_is_a_rest_point_of_an_affine_member():
    """x⁺ = x/2 − φ rests where φ = −x/2, whatever the slope."""
    problem = load("1/(z - 0.5)", {"slope": "0:1"})
    assert spans(drifts(problem, user_coordinates(problem, LYAPUNOV, Ansatz(0))), [[2, -1]])


@pytest.mark.parametrize(("rate", "empty"), [(F(3, 4), False), (F(7, 10), True)])
def test_the_exposed_face_is_empty_past_the_slowest_mode(rate, empty):
    problem = load("1/(z - 1)", {"slope": "0.25:1"})
    reduced = Reduced.exposed(problem, Claim("rate", rate), Ansatz(0))
    assert reduced.face.is_proper and reduced.is_empty == empty
