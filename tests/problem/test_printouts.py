"""Systems as other programs print them, and matrices as they spell them."""

import control
import numpy as np
import pytest
import sympy
from scipy import signal

import certgen
from certgen.kernel.reading import InputError
from certgen.problem import load
from tests.support.examples import EXAMPLE_6
from tests.support.printouts import (
    DELAYED,
    FOOT,
    JULIA,
    MATLAB_MATRIX,
    MATLAB_STATE_SPACE,
    OCTAVE,
    STACK,
    TRIANGLE,
)

A, B, C = [[0.5, 0], [1, 0]], [[1], [0]], [[2, 0.92]]
SYSTEM = control.tf([[[1], [0]], [[2], [1, -3]]], [[[1, 0], [1]], [[1, 1], [1, 2]]])


def matrices(source, **overrides):
    plant = load(source, {"slope": 1} | overrides).plant
    return plant.continuous, plant.A, plant.B, plant.C, plant.D


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        (OCTAVE, EXAMPLE_6),
        (JULIA, EXAMPLE_6),
        (JULIA.replace("2.0z", "\x1b[1;32m2.0z\x1b[0m"), EXAMPLE_6),
        ("   1.0z + 0.46\n2.0-----------\n   (1.0z)(1.0z - 0.5)", EXAMPLE_6),
        ('G =\n\n  From input "force" to output "gap":\n' + STACK + FOOT, EXAMPLE_6),
        ("Transfer function:\n" + STACK + "Sampling time: unspecified", EXAMPLE_6),
        ("       2z + 0.92\nG(z) = ----------\n       z^2 - 0.5z", EXAMPLE_6),
        (DELAYED + FOOT, f"z^-2 * {EXAMPLE_6}"),
        (
            "G =\n  2 z^2 - 3 z\n\n      + 1\n\n  -------\n  z^3 + 0.5\n\n      z^2 - 0.1\n" + FOOT,
            "(2z^2 - 3z + 1)/(z^3 + 0.5z^2 - 0.1)",
        ),
        ("  3 (z+2)\n  -------\n  (z-0.5)\n     (z-0.2)\n" + FOOT, "3(z+2)/((z-0.5)(z-0.2))"),
        ("[2 0.92]/[1 -0.5 0]\nTs = 0.1", EXAMPLE_6),
        ("G(z) = [2, 0.92] / [1, -0.5, 0];", EXAMPLE_6),
        ("num = [2 0.92]; den = [1 -0.5 0]; Ts = 0.1; % from the paper", EXAMPLE_6),
        ("A = [0.5 0; 1 0];\nB = [1; 0];\nC = [2 0.92];\nD = [];\nTs = -1;", EXAMPLE_6),
        ("G.a = 0.5; G.b = 1; G.c = 1; G.d = 2; Ts = 1", "2 + 1/(z - 0.5)"),
        ("H(z⁻¹) = z⁻¹/(1 - 0.5z⁻¹)", "1/(z - 0.5)"),
        (MATLAB_STATE_SPACE, EXAMPLE_6),
        (str(control.ss(A, B, C, 0, 0.1)), EXAMPLE_6),
        (repr(control.ss(A, B, C, 0, 0.1)), EXAMPLE_6),
        (repr(control.tf([2, 0.92], [1, -0.5, 0], True)), EXAMPLE_6),
        (str(signal.dlti([2, 0.92], [1, -0.5, 0], dt=0.1)), EXAMPLE_6),
        ("(2 z + 9.2*^-1)/(z^2 - 0.5 z)", EXAMPLE_6),
        (MATLAB_MATRIX, TRIANGLE),
        (str(SYSTEM), TRIANGLE),
        ("[1/s 0; 2/(s+1) (s - 3)/(s + 2)]", TRIANGLE),
        ("G = [1/s 0\n 2 / (s+1) 1 - 5/(s + 2)];", TRIANGLE),
        ("[1/s -1/s; 0 1/s]", "[1/s, -1/s; 0, 1/s]"),
        ("{{1/s,0},{2/(s+1),(s-3)/(s+2)}}", TRIANGLE),
        ("Matrix([[1/s, 0], [2/(s + 1), (s - 3)/(s + 2)]])", TRIANGLE),
        ("[1/s - 1/(s + 1)]", "1/(s^2 + s)"),
        ("[z + 1]/[z^2 - 0.5]", "(z + 1)/(z^2 - 0.5)"),
    ],
    ids=lambda text: ascii(text.strip()[:24]),
)
def test_typed_or_in_a_file(text, wanted, tmp_path):
    (tmp_path / "plant.txt").write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    table = {"plant": {"tf": text}}
    assert matrices(text) == matrices(tmp_path / "plant.txt") == matrices(table) == matrices(wanted)


@pytest.mark.parametrize("plant", [EXAMPLE_6, "[1/z, 0.5/z; 0, 1/(z - 0.5)]"])
def test_what_verify_prints_is_read_back(plant):
    statement = certgen.prove(plant, slope=0.1, lift=0).certificate.statement
    (line,) = (line for line in statement.splitlines() if "num/den" in line)
    assert matrices(line.partition("= ")[2], time="discrete") == matrices(plant)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (STACK + "Input delay: 2", "states a delay"),
        (MATLAB_STATE_SPACE + "Input delays (sampling periods): 2", "states a delay"),
        (JULIA + "Delays: [1.0]", "states a delay"),
        ("       1\nexp(-2*s) * -----\n     s + 1", "approximate a delay"),
        ("1/(z - 0.5)\nSample time: 0.1 seconds, times 2", "Sample"),
        ("1/(s + 1)\nSample time: 0.1 seconds", "contradicts"),
        (STACK + "Continuous-time transfer function.", "contradicts"),
        (f"G =\n{STACK}H =\n{STACK}", "two systems"),
        (STACK + "\n" + STACK, "2 fractions"),
        (OCTAVE * 2, "two systems"),
        (MATLAB_STATE_SPACE.replace("D =", "a ="), "two systems"),
        ("A = 0.5; B = 1; C = 1; K = 3; Ts = 1", "cannot use K"),
        ("A = 0.5; B = 1; C = 1; e = 2; Ts = 1", "e may be E"),
        ("G.A = 0.5; G.B = 1; K.C = 1; Ts = 1", "two systems, 'G, K'"),
        ("A = 0.5; B = 1; C = 1; Ts = 1\n%{\nD = 3\n%}", "block comment"),
        ("G(-s) = 1/(s + 1)", "changes the variable"),
        ("G(0.9z) = [1/z, 0; 0, 1/z]", "changes the variable"),
        (STACK + "\n+ 1", "cannot tell whether"),
        (sympy.pretty(sympy.Symbol("z") / (1 - 2 * sympy.Symbol("z") ** 2)), "cannot tell whether"),
        (MATLAB_MATRIX.replace("s + 2\n", "s\n + 2\n"), "wider window"),
        (MATLAB_MATRIX.replace("   1:  0\n", ""), "every entry"),
        (str(SYSTEM).partition("Input 1 to output 2")[0], "every entry"),
        ("[2 0.92]/[1 -0.5 0]", "does not say its time"),
        ("H(z^-1) = [2 0.92]/[1 -0.5 0]", "ascend or descend"),
        ("[1/(s + 1) -1/(s + 2)]", "one entry or several"),
        ("1/[1 -0.5] * 1/z", "coefficients or a sum"),
        ("[2/[1 -0.5], 0; 0, 1/z]", "coefficients or a sum"),
        ("[1/s 2 s; 0 1/s]", "row 2 has 2 entries"),
        (str(signal.lti([-1], [-2, -3], 2)), "ZerosPolesGainContinuous"),
        ("TransferFunctionModel[{{1/(s + 1)}}, s]", "TransferFunctionModel"),
        ("tf([1], [1 1], 'InputDelay', 2)", r"tf\(…\) is not read"),
    ],
    ids=lambda text: ascii(text.strip()[:24]),
)
def test_what_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        matrices(text)


@pytest.mark.parametrize(
    "change",
    [
        {"A": "A = [0.5 0; 1 0];"},
        {"A": "array([[0.5, 0.], [1., 0.]])"},
        {"A": repr(np.float32(A))},
        {"A": "{{5.*^-1,0},{1,0}}"},
        {"A": "Matrix([[1/2, 0], [1, 0]])"},
        {"A": "2×2 Matrix{Float64}:\n 0.5  0.0\n 1.0  0.0"},
        {"B": "[1 0]"},
        {"B": "np.array([1, 0])"},
        {"D": "[]"},
    ],
)
def test_spellings_of_a_matrix(change):
    flags = {"A": A, "B": B, "C": C, "time": "discrete"}
    assert matrices(None, **flags | change) == matrices(EXAMPLE_6)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"B": [[1, 0]]}, "B: expected 2×1"),
        ({"A": "B = [0.5 0; 1 0]"}, "gives B, not A"),
        ({"A": "array([[0.5, 0], [1, 0]]).T"}, "A"),
        ({"A": "array([[0.5, 0], [1, 0]], dtype=int)"}, "A"),
        ({"A": "1.0e-03 *\n 500 0\n 1000 0"}, "A"),
        ({"A": np.ma.masked_equal(A, 1)}, "masked"),
    ],
)
def test_matrices_that_are_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        matrices(None, **{"A": A, "B": B, "C": C, "time": "discrete"} | change)
