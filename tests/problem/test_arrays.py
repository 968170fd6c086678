"""Which variables of a .mat or .npz file are read, refused or passed over."""

from fractions import Fraction as F

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import certgen
from certgen.kernel.reading import InputError
from certgen.problem import load
from tests.support.arrays import in_this_process, mat, npz
from tests.support.examples import EXAMPLE_6

SIX = {"A": [[0.5, 0], [1, 0]], "B": [[1], [0]], "C": [[2, 0.92]], "Ts": 1}
LAG = {"A": 0.5, "B": 1.0, "C": 1.0, "Ts": 1}
LOWER = {"a": 0.5, "b": 1.0, "c": 1.0, "ts": 1}
LISTS = {"num": [2, 0.92], "den": [1, -0.5, 0], "Ts": 0.1}
OBJECT = scipy.io.matlab.MatlabObject(np.zeros((1, 1), [("a", float)]), "ss")


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        path = tmp_path / ("plant.npz" if content.startswith(b"PK") else "plant.mat")
        path.write_bytes(content)
        return path

    return saved


def matrices(source, **overrides):
    plant = load(source, {"slope": 1} | overrides).plant
    return plant.continuous, plant.A, plant.B, plant.C, plant.D


def test_a_descriptor_system_is_divided_by_its_e(saved):
    result = certgen.prove(saved(mat(LAG | {"E": 0.25})), slope=0.1)
    assert result.verdict == "refuted" and "A = [2], B = [4]" in result.counterexample.statement


def damaged():
    """The type of the first matrix's entries is out of range, which can crash SciPy's reader."""
    content = bytearray(mat(SIX))
    content[177] = 0xFF
    return bytes(content)


def test_a_damaged_file_cannot_crash_the_caller(saved):
    with pytest.raises(InputError, match="damaged"):
        matrices(saved(damaged()))


def cell(*entries):
    result = np.empty((1, len(entries)), dtype=object)
    result[0, :] = [np.array(entry) for entry in entries]
    return result


@pytest.mark.parametrize(
    ("content", "wanted"),
    [
        (mat(SIX | {"D": np.zeros((0, 0)), "E": np.zeros((0, 0))}), EXAMPLE_6),
        (
            mat(SIX | {"A": scipy.sparse.csc_array(SIX["A"]), "Ts": -1}, do_compression=True),
            EXAMPLE_6,
        ),
        (mat(SIX | {"C": np.float32(SIX["C"]), "B": np.complex128(SIX["B"])}), EXAMPLE_6),
        (mat(SIX, format="4"), EXAMPLE_6),
        (mat(SIX | {"c": "text", "b": 3, "t": np.arange(30_000.0), "InputDelay": 0}), EXAMPLE_6),
        (mat({"sys": SIX, "note": "a struct"}), EXAMPLE_6),
        (mat(LISTS | {"num": cell([0, 2, 0.92]), "d": 7}), EXAMPLE_6),
        (mat({"Num": LISTS["num"], "Den": LISTS["den"], "dt": 0.1}), EXAMPLE_6),
        (mat({"num": [0, 2, 0.92], "den": [1, -0.5], "Variable": "z^-1"}), EXAMPLE_6),
        (npz({"A": SIX["A"], "B": [1, 0], "C": [2, 0.92], "dt": 0.1}), EXAMPLE_6),
        (npz({"num": [1], "den": [1, 1], "time": "continuous"}), "1/(s + 1)"),
        (npz({"num": [1], "den": [1, 1], "dt": True, "other": None}), "1/(z + 1)"),
        (mat(LOWER | {"d": 2}), "2 + 1/(z - 0.5)"),
        (mat({"A": 0.5, "b": 1, "c": 1, "d": 2, "Ts": 0}), "2 + 1/(s - 0.5)"),
        (mat(LOWER | {"b": 0.25, "e": 0.25}), "1/(z - 2)"),
    ],
    ids=lambda value: value if isinstance(value, str) else "file",
)
def test_what_is_read(saved, monkeypatch, content, wanted):
    in_this_process(monkeypatch)
    assert matrices(saved(content)) == matrices(wanted)


def test_the_other_sections(saved, monkeypatch):
    in_this_process(monkeypatch)
    more = {
        "E": 2 * np.eye(2),
        "Bw": np.eye(2),
        "feedback": "positive",
        "slope": [1, 2],
        "odd": True,
    }
    found = load(saved(mat(SIX | more)))
    assert found.performance.Bw == ((F(1, 2), 0), (0, F(1, 2))) and found.plant.sign == 1
    assert found.bounds == ((1, 2),) and found.blocks[0].odd
    with pytest.raises(InputError, match="contradicts"):
        load(saved(mat(SIX)), {"slope": 1, "time": "continuous"})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (mat(LAG | {"d": 2}), "the variable d may be D"),
        (mat(LAG | {"e": 2}), "the variable e may be E"),
        (mat(LAG | {"bw": 2}), "the variable bw may be Bw"),
        (mat(LOWER | {"D": 1, "d": 2}), "both D and d"),
        (mat(SIX | {"E": [[1, 0], [0, 0]]}), "E is singular"),
        (mat(LISTS | {"E": 2}), "E belongs to a state space"),
        (mat(LAG | {"InputDelay": 2}), "InputDelay states a delay"),
        (npz(LAG | {"delay": 2}), "delay states a delay"),
        (mat({"sys": LAG | {"ioDelay": [0, 1]}}), "ioDelay states a delay"),
        (mat(LISTS | {"Variable": "q"}), "variable: unknown value 'q'"),
        (mat(LAG | {"sign": 1}), "sign of the feedback"),
        (mat(LAG | {"disturbances": 1}), "disturbances is not read"),
        (npz(LAG | {"nmeas": 1}), "nmeas is not read"),
        (mat(LAG | {"Gvw": "1/z"}), "Gvw is not read"),
        (mat(LAG | {"dt": 0}), "contradicts"),
        (mat(LAG | {"a": 1, "b": 1, "c": 1}), "two systems"),
        (mat(LAG | {"Ad": 1, "Bd": 1}), "Ad is not read"),
        (mat(LISTS | {"num2": 1}), "num2 is not read"),
        (mat(LAG | {"num": 1, "den": [1, 1]}), "do not realise"),
        (mat(LAG | {"sys": OBJECT}), r"more than one system, 'sys \(ss\)'"),
        (mat({"G": LAG, "K": LAG}), "more than one system"),
        (mat({"sys": OBJECT}), "holds an object.*ssdata"),
        (mat({"z": 1, "p": 2, "k": 3}), "expected the variables.*'z, p, k'"),
        (mat(LAG | {"A": [[1j]]}), "A: expected a matrix of real numbers"),
        (npz(LAG | {"D": np.array([F(1, 2)])}), "D: expected a matrix of real numbers"),
        (b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF", "v7.3"),
    ],
    ids=lambda value: value if isinstance(value, str) else "file",
)
def test_what_is_refused(saved, monkeypatch, content, cause):
    in_this_process(monkeypatch)
    with pytest.raises(InputError, match=cause):
        matrices(saved(content))
