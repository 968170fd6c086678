"""Plants from python-control, SciPy, SymPy and NumPy."""

from decimal import Decimal
from fractions import Fraction as F

import control
import numpy as np
import pytest
import sympy
from scipy import signal
from sympy.physics import control as symbolic

from certgen.kernel.reading import InputError
from certgen.problem import load, parse_number
from tests.support.examples import EXAMPLE_6

z, s = sympy.symbols("z s")
NUM, DEN = [2, 0.92], [1, -0.5, 0]
A, B, C = np.array([[0.5, 0], [1, 0]]), np.array([[1], [0]]), np.array([[2, 0.92]])
INTEGRATOR, ONE = symbolic.TransferFunction(1, s, s), symbolic.TransferFunction(1, 1, s)


def matrices(source, **overrides):
    plant = load(source, {"slope": 1} | overrides).plant
    return plant.continuous, plant.A, plant.B, plant.C, plant.D


@pytest.mark.parametrize(
    "system",
    [
        control.tf(NUM, DEN, True),
        control.ss(A, B, C, 0, 0.1),
        control.zpk([-0.46], [0, 0.5], 2, dt=1),
        str(control.tf(NUM, DEN, 0.1)),
        signal.dlti(NUM, DEN),
        signal.dlti(A, B, C, 0),
        signal.dlti([-0.46], [0, 0.5], 2),
        (2 * z + 0.92) / (z**2 - z / 2),
        (2 / z + sympy.Float("0.92", 30) / z**2) / (1 - 0.5 / z),
        symbolic.TransferFunction(2 * z + sympy.Rational(23, 25), z**2 - z / 2, z),
    ],
    ids=lambda system: type(system).__name__,
)
def test_systems_say_their_time(system):
    assert matrices(system) == matrices("(2z + 0.92)/(z^2 - 0.5z)")
    with pytest.raises(InputError, match="discrete time"):
        matrices(system, time="continuous")


@pytest.mark.parametrize(
    "system",
    [
        (NUM, DEN),
        (np.float32(NUM), [1, F(-1, 2), Decimal(0)]),
        (A, B, C),
        (A, B.ravel(), C.ravel(), np.array(0.0)),
        (sympy.Matrix(A), B.tolist(), C, None),
        control.tf(NUM, DEN, None),
    ],
)
def test_data_need_to_be_told_their_time(system):
    assert matrices(system, time="discrete") == matrices("(2z + 0.92)/(z^2 - 0.5z)")
    with pytest.raises(InputError, match="does not say its time"):
        matrices(system)


@pytest.mark.parametrize(
    ("system", "text"),
    [
        (control.tf(1, [1, 1]), "1/(s + 1)"),
        (signal.lti([-1], [-0.1 + 2j, -0.1 - 2j], 3), "3(s + 1)/(s^2 + 0.2s + 4.01)"),
        ((1 / s) / (1 + 1 / s), "1/(s + 1)"),
        (symbolic.Feedback(INTEGRATOR, ONE), "1/(s + 1)"),
        (symbolic.Feedback(INTEGRATOR, ONE, 1), "1/(s - 1)"),
        (INTEGRATOR * INTEGRATOR + ONE, "1 + 1/s^2"),
        (symbolic.StateSpace(*(sympy.Matrix([x]) for x in (-1, 1, 1, 0))), "1/(s + 1)"),
        (
            control.tf([[[1], [0]], [[1], [2]]], [[[1, 1], [1]], [[1, 0], [1, 0]]]),
            "[1/(s + 1), 0; 1/s, 2/s]",
        ),
        (sympy.Matrix([[1 / (s + 1), 0], [1, 1 / s]]), "[1/(s + 1), 0; 1, 1/s]"),
        (
            symbolic.TransferFunctionMatrix([[INTEGRATOR, ONE], [ONE, INTEGRATOR]]),
            "[1/s, 1; 1, 1/s]",
        ),
        ([["1/s", 1], [1, 1 / s]], "[1/s, 1; 1, 1/s]"),
    ],
    ids=lambda system: type(system).__name__,
)
def test_continuous_systems(system, text):
    assert matrices(system) == matrices(text)


@pytest.mark.parametrize(
    ("system", "cause"),
    [
        (control.tf([1, -2], [1, -2.5, 1], True), "unstable"),
        (control.ss([], [], [], 2), "constant"),
        (control.ss(A, np.eye(2), C, 0), "as many inputs as outputs"),
        (control.frd([1, 2], [1, 2]), "found a FrequencyResponseData"),
        (signal.lti([[1], [2]], [1, 1]), "one row"),
        (signal.lti([], [-1 + 1j], 1), "conjugate"),
        (sympy.exp(-s) / s, "exp"),
        (sympy.sqrt(2) / s, "whole number"),
        (sympy.Symbol("k") / s, "symbol 'k'"),
        (1 / (s + 1) ** 10**8, "limit"),
        (([1], [1, np.nan]), "finite"),
        ((A * 1j, B, C), "complex"),
        ((np.zeros((5000, 5000), dtype=bool), B, C), "limit"),
        ((A,), r"expected \(num, den\)"),
        (A, "expected a file name"),
    ],
    ids=lambda system: type(system).__name__,
)
def test_systems_that_cannot_be_used(system, cause):
    with pytest.raises(InputError, match=cause):
        matrices(system)


@pytest.mark.parametrize(
    "tenth",
    [np.float64(0.1), np.float32(0.1), np.complex128(0.1), Decimal("0.1"), sympy.Float(0.1)],
)
def test_a_float_means_its_shortest_decimal(tenth):
    assert parse_number(tenth, "x") == F(1, 10)


def test_fixed_width_integers_do_not_overflow_later():
    assert parse_number(np.int8(100), "x") * 100 == 10_000


@pytest.mark.parametrize(
    ("system", "text"),
    [
        ((NUM, DEN, True), EXAMPLE_6),
        ((np.array([[0, 4, 1.84]]), np.array([2, -1, 0]), 1), EXAMPLE_6),
        ((A, B, C, 0, 1), EXAMPLE_6),
        (([-0.46], [0, 0.5], 2, 0.1), EXAMPLE_6),
        (([], [0.5], 1, 0.1), "1/(z - 0.5)"),
        (([1], [0.5j, -0.5j], 2, 0), "2(s - 1)/(s^2 + 0.25)"),
        (signal.cont2discrete(([1], [1, 1]), 0.5, "euler"), "0.5/(z - 0.5)"),
        (signal.cont2discrete(signal.tf2ss([2], [1, 1]), 1.0, "euler"), "2/z"),
        ([[control.tf(1, [1, 0], True), 0], [0, "1/z"]], "[1/z, 0; 0, 1/z]"),
    ],
)
def test_tuples_that_say_their_time(system, text):
    assert matrices(system) == matrices(text)


def test_zeros_and_poles_that_can_be_nothing_else():
    assert matrices(signal.tf2zpk([1], [1, 2]), time="continuous") == matrices("1/(s + 2)")
    assert matrices((0.5, 1, 1, 2), time="discrete") == matrices("2 + 1/(z - 0.5)")
    assert matrices(([0.5], [1], 1, 0), time="discrete") == matrices("1/(z - 0.5)")


@pytest.mark.parametrize("time", [None, "discrete", "continuous"])
@pytest.mark.parametrize(
    "system",
    [
        signal.tf2zpk([1, 3], [1, -1, -2]),
        signal.tf2zpk([1, 3], [1, -1.5, 0.5]),  # its first pole is 1, as den's first entry would be
        signal.tf2zpk([1, 3], [1, 2]),
        (np.array([-3.0]), np.array([2.0, -1.0]), 1.0),
        ([-3], [1, 0.5], 2.0),
        (np.array([-3.0]), np.array([1.0, 0.5]), 2.0),
        signal.cont2discrete(([-2], [1], 1), 0.1),
    ],
)
def test_tuples_that_read_in_two_ways(system, time):
    with pytest.raises(InputError, match=r"ambiguous.*\(zeros, poles, gain"):
        matrices(system, time=time)


def test_nothing_that_changes_a_system_is_dropped():
    delayed, descriptor = control.tf(NUM, DEN, True), signal.dlti(A, B, C, 0)
    delayed.input_delay, descriptor.E = 2, 2 * np.eye(2)
    cases = {
        "attribute input_delay": delayed,
        "attribute E": descriptor,
        "descriptor": (A, B, C, 0, 2 * np.eye(2)),
        "the variable is the symbol 'p'": symbolic.TransferFunction(1, s + 1, sympy.Symbol("p")),
        "both z": symbolic.TransferFunction(1, s + 1, z),
    }
    for cause, system in cases.items():
        with pytest.raises(InputError, match=cause):
            matrices(system)
