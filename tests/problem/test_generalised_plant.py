"""Disturbances and outputs as transfer functions, or as a part of one system."""

import random
from fractions import Fraction as F

import control
import numpy as np
import pytest
import sympy

import certgen
from certgen.kernel.reading import InputError
from certgen.problem import load
from certgen.problem.with_symbols import load_with_symbols

z = sympy.Symbol("z")
A, B, C = [[0.5, 0], [1, 0.25]], [[1, 2], [0, 3]], [[4, 5], [6, 7]]
D = [[0.1, 0.2], [0.3, 0.4]]
NAMED = control.ss(A, B, C, D, 0.1, inputs=["gust", "u"], outputs=["error", "y"])
LAG = "1/(z - 0.5)"


def read(plant, **performance):
    return load(plant, {"slope": 1, "performance": performance})


def whole(problem):
    """A, B, C, D from (e, w) to (v, z)."""
    G, P, M = problem.plant, problem.performance, sympy.Matrix
    D = M(G.D).row_join(M(P.Dvw)).col_join(M(P.Dze).row_join(M(P.Dzw)))
    return M(G.A), M(G.B).row_join(M(P.Bw)), M(G.C).col_join(M(P.Cz)), D


def response(problem, at=3):
    A, B, C, D = whole(problem)
    return C * (at * sympy.eye(A.rows) - A).inv() * B + D


@pytest.mark.parametrize("seed", range(12))
def test_the_joint_realisation_is_exact_and_minimal(seed):
    rng = random.Random(seed)
    m, q, r = (rng.choice([1, 2]) for _ in range(3))
    P = sympy.zeros(m + r, m + q)
    for pole in (z - 2, 2 * z - 1, 4 * z**2 + 1, z):  # each with a residue of rank one
        left, right = ([rng.choice([1, 2, -1]) for _ in range(n)] for n in P.shape)
        P += sympy.Matrix(left) * sympy.Matrix(right).T / pole
    P[-1, -1] += 1 + 1 / (5 * z - 1)
    found = read(P[:m, :m], Gvw=P[:m, m:], Gze=P[m:, :m], Gzw=P[m:, m:])
    assert len(found.plant.A) == 6 and found.plant.transfer
    assert all(response(found, at) == P.subs(z, at) for at in (3, -5))
    assert read(P, disturbances=-q, outputs=-r) == found == load(found)


@pytest.mark.parametrize(
    ("plant", "paths", "wanted", "order"),
    [
        (LAG, {"Gvw": "2/(z - 0.5)"}, [[0.4, 0.8], [0.4, 0.8]], 1),
        (LAG, {"Gze": 0, "Gzw": "1/(z + 0.2)"}, [[0.4, 0.4], [0, 0.3125]], 2),
        (LAG, {"Gvw": "[1, 3/z]", "Gze": 2, "Gzw": 0}, [[0.4, 1, 1], [2, 0, 0]], 2),
        ("1/(z - 2)", {"Gvw": control.tf(3, [1, -2], True)}, [[1, 3], [1, 3]], 1),
        (control.ss(2, 1, 1, 0, 1), {"Gvw": control.ss(2, 3, 1, 0, 1)}, [[1, 3], [1, 3]], 1),
        (
            LAG,
            {"Gvw": ([3], [1, 0]), "Gze": control.ss([], [], [], 2), "Gzw": 0},
            [[0.4, 1], [2, 0]],
            2,
        ),
    ],
)
def test_defaults_and_forms_of_a_path(plant, paths, wanted, order):
    found = read(plant, **paths)
    assert response(found).tolist() == [[F(str(x)) for x in row] for row in wanted]
    assert len(found.plant.A) == order


def test_the_gain_through_a_filter_is_its_peak():
    paths = {"Gvw": 0, "Gze": 0, "Gzw": "1/(z - 0.75)"}
    result = certgen.gain(LAG, slope=0.5, performance=paths, tol=1e-3)
    assert 4 <= result.proved < 4.01


@pytest.mark.parametrize(
    ("system", "partition"),
    [
        (NAMED, {"disturbances": 1, "outputs": 1}),
        (NAMED, {"disturbances": "gust", "outputs": ["error"]}),
        (str(NAMED), {"disturbances": "gust", "outputs": "error"}),
        (NAMED[::-1, ::-1], {"disturbances": -1, "outputs": "error"}),
        ((A, B, C, D, 0.1), {"disturbances": 1, "outputs": "1"}),
    ],
)
def test_a_partitioned_state_space_keeps_its_state(system, partition):
    plant = {"A": A, "B": [2, 3], "C": [6, 7], "D": 0.4, "time": "discrete"}
    wanted = read({"plant": plant}, Bw=[1, 0], Dvw=0.3, Cz=[4, 5], Dze=0.2, Dzw=0.1)
    assert read(system, **partition) == wanted


def test_a_name_stands_for_all_entries_of_a_vector_signal():
    inputs, outputs = ["w[0]", "e", "w[1]"], ["v"]
    system = control.ss(0.5, [[1, 2, 3]], 4, np.zeros((1, 3)), True, inputs=inputs, outputs=outputs)
    found = read(system, disturbances="w")
    assert (found.plant.B, found.performance.Bw, found.performance.Cz) == (
        ((2,),),
        ((1, 3),),
        ((4,),),
    )


def test_paths_with_symbols():
    paths = {"Gvw": "1/(z - b)", "Gze": 0, "Gzw": "c"}
    plant = {"A": "a", "B": 1, "C": 1, "E": 2, "dt": 1}
    found = load_with_symbols({"plant": plant}, {"slope": 1, "performance": paths})
    a, b, c = sympy.symbols("a b c")
    wanted = sympy.Matrix([[1 / (6 - a), 1 / (3 - b)], [0, c]])
    assert (response(found) - wanted).applyfunc(sympy.cancel).is_zero_matrix


OURS = control.ss(A, B, C, D, True, inputs=["e", "w"], outputs=["v", "z"])


@pytest.mark.parametrize(
    ("plant", "performance", "cause"),
    [
        (LAG, {"Gvw": "1/(z - 1)"}, "marginal pole at 1 that the loop's own"),
        ("1/(z - 2)", {"Gvw": "1/(z - 2.0000001)"}, "exactly equal"),
        ("1/(z - 2)", {"Gvw": 0, "Gze": 0, "Gzw": "1/(z - 2)"}, "pole at 2"),
        ("(z - 2)/(z^2 - 2z)", {"Gvw": "1/(z - 2)"}, "pole at 2"),
        (LAG, {"Gvw": "(z - 2)/(z^2 - 2z)"}, "a zero cancels"),
        ((2 * np.eye(2), [1, 0], [1, 0], 0, 1), {"Gvw": 1}, "hides an unstable"),
        (LAG, {"Gvw": "1/(s + 1)"}, "Gvw: the problem contradicts"),
        (control.tf(1, [1, 0], 0.1), {"Gvw": control.tf(1, [1, 0], 0.2)}, "two sample times"),
        (LAG, {"Gvw": "z"}, "Gvw: .*improper"),
        (LAG, {"Gvw": "[1/z -2/z]"}, "one entry or several"),
        (LAG, {"Gvw": "[1/z; 1]"}, "Gvw: expected 1×1"),
        (LAG, {"Gze": "1/z"}, "both Gze and Gzw"),
        (LAG, {"Gvw": "1/z", "Cz": 1}, "Cz and Gvw are different ways"),
        (LAG, {"tf": "1/z"}, "Gvw, Gze and Gzw"),
        (NAMED, {"disturbances": "wind"}, "no signal is called 'wind'"),
        (NAMED, {"disturbances": [0]}, "expected a count"),
        (NAMED, {"disturbances": 1}, "leave 1 inputs and 2 outputs"),
        (NAMED, {"disturbances": 2, "outputs": 2}, "no input is left"),
        (NAMED, {"disturbances": 0.5}, "whole number"),
        (OURS, {}, "signals called w and z"),
        (OURS, {"disturbances": 1, "outputs": 1}, "say otherwise"),
        ("[1/z, 1/z]", {}, "give disturbances and outputs"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_refused(plant, performance, cause):
    with pytest.raises(InputError, match=cause):
        read(plant, **performance)
