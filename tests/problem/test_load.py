"""Sections, defaults and overrides."""

import random
import subprocess
import sys
from fractions import Fraction as F
from pathlib import Path

import pytest
from flint import fmpq, fmpq_mat

from certgen.kernel.reading import InputError
from certgen.problem import load
from certgen.problem.certificates import problem_document
from tests.support.examples import PLAIN_PROBLEMS

PROOFS = Path(__file__).parents[2] / "proofs"
SIX = PROOFS / "example-6.toml"
LAG = {"tf": "1/(z - 0.5)"}
PAIR = {"tf": [["1/z", 0], [0, "1/(z - 0.5)"]]}
SPACE = {"time": "discrete", "A": [[0.5, 0], [1, 0]], "B": [1, 0], "C": [2, 0.92]}


def problem(plant=LAG, phi=None, **rest):
    return load({"plant": plant, "nonlinearity": phi or {"slope": 1}, **rest})


def method(name, slope, **options):
    return load(None, {"algorithm": name, "slope": slope}, **options).algorithm


@pytest.mark.parametrize("path", PLAIN_PROBLEMS, ids=lambda path: path.stem)
def test_every_example_loads_and_loads_back(path):
    found = load(path)
    assert found.title and (found.performance or found.equations)
    assert load(problem_document(found)) == load(found) == load(str(path)) == found


def test_loading_imports_no_heavy_package():
    code = (
        "import sys; from certgen.problem import load; load(sys.argv[1]);"
        "assert not {'numpy', 'scipy', 'sympy', 'control'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, SIX], check=True, cwd=PROOFS.parent)


@pytest.mark.parametrize(
    "change",
    [
        {"A": "[0.5 0; 1 0]", "B": "[1; 0]", "C": "[2 0.92]", "D": "0"},
        {"A": "[1/2, 0\n 1, 0];", "B": "[1 0]'", "C": "[2, ...\n .92]"},
        {"A": "[[0.5,0],[1,0]]", "B": [[1], [0]], "C": "2, 23/25", "D": [[0]]},
        {"A": "[[0.5 0. ]\n [1.  0. ]]", "time": "Discrete"},
    ],
)
def test_spellings_of_matrices(change):
    found, wanted = problem(SPACE | change).plant, load(SIX).plant
    assert (found.A, found.B, found.C, found.D) == (wanted.A, wanted.B, wanted.C, wanted.D)


@pytest.mark.parametrize("key", ["dt", "Ts"])
@pytest.mark.parametrize(
    ("period", "continuous"), [(0.1, False), (-1, False), (True, False), (0, True)]
)
def test_a_sample_time_says_the_time(key, period, continuous):
    assert problem({"num": 1, "den": [1, 2], key: period}).plant.continuous is continuous


def test_a_descriptor_matrix_is_divided_out():
    found = problem(SPACE | {"E": [[0, 2], [3, 0]]}, performance={"Bw": [6, 6]})
    assert (((F(1, 3), 0), (F(1, 4), 0)), ((0,), (F(1, 2),))) == (found.plant.A, found.plant.B)
    assert found.performance.Bw == ((2,), (3,))
    assert problem(SPACE | {"E": [[0, 2], [3, 0]]}).performance.Bw == found.plant.B


def test_coefficients_with_leading_zeros_and_feedthrough():
    found = problem({"num": [0, 0, 4, 1], "den": "[0 2 -1]", "time": "continuous"}).plant
    assert (((F(1, 2),),), ((F(3, 2),),), ((2,),)) == (found.A, found.C, found.D)
    assert found.continuous and found.transfer == ((((4, 1), (2, -1)),),)


@pytest.mark.parametrize(
    ("plant", "cause"),
    [
        ({}, "expected tf"),
        (LAG | {"time": "continuous"}, "in z is in discrete time"),
        (LAG | {"time": "discreet"}, "did you mean 'discrete'"),
        (LAG | {"feedbak": "positive"}, "did you mean 'feedback'"),
        (LAG | {"slope": [0, 1]}, r"belongs in \[nonlinearity\]"),
        (LAG | {"num": [1]}, "found both"),
        ({"num": [1], "den": [1, 1]}, "does not say its time"),
        ({"num": [1], "time": "discrete"}, "den is missing"),
        ({"num": [1], "den": [0, 0], "time": "discrete"}, "is zero"),
        ({"num": [[1], [2]], "den": [1, 0], "time": "discrete"}, "one row"),
        ({"num": "2,5", "den": [1, 0], "time": "discrete"}, "decimal comma"),
        ({"tf": [["1/z", "1/z"]]}, "square"),
        ({"tf": [["1/z", "1/s"], [0, 0]]}, "both z"),
        ({"tf": [["1/z", "z"], [0, 0]]}, "row 1, column 2 is improper"),
        ({"tf": [["1/z", "(z-2)/(z-2)"], [0, 0]]}, "unstable"),
        ({"tf": [["1/z"] * 33] * 33}, "limit"),
        (SPACE | {"dt": 0}, "contradicts"),
        (SPACE | {"Ts": -0.1}, "one sample time"),
        (SPACE | {"Ts": 0.1, "dt": 0.2}, "two sample times"),
        (SPACE | {"E": [[1, 2], [2, 4]]}, "E is singular"),
        (SPACE | {"delay": 2}, r"multiply the transfer function by z\^-k"),
        (LAG | {"variable": "z^-1"}, "belongs to num and den"),
        (SPACE | {"a": 1}, "did you mean 'A'"),
        (SPACE | {"A": [[1, 2]]}, "square"),
        (SPACE | {"A": [[1, 2], [3]]}, "row 2 has 1"),
        (SPACE | {"A": "[0,5 0; 1 0]"}, "decimal comma"),
        (SPACE | {"A": [[1, "x"], [0, 0]]}, "A, row 1, column 2"),
        (SPACE | {"A": [[0] * 101] * 101}, "limit"),
        (SPACE | {"B": [[1], [0], [0]]}, "B: expected 2×1.*found 3×1"),
        (SPACE | {"C": [[1, 0], [0, 1]]}, "C: expected 1×2"),
        (SPACE | {"num": [2, 1], "den": [1, -0.5, 0]}, "do not realise"),
    ],
)
def test_bad_plants(plant, cause):
    with pytest.raises(InputError, match=cause):
        problem(plant)


def exact(M):
    return fmpq_mat([[fmpq(x.numerator, x.denominator) for x in row] for row in M])


def krylov_rank(A, C):
    return fmpq_mat([row for k in range(A.nrows()) for row in (C * A**k).tolist()]).rank()


@pytest.mark.parametrize("seed", range(40))
def test_a_matrix_of_transfer_functions_gets_a_minimal_realisation(seed):
    rng = random.Random(seed)
    m, poles = rng.choice([2, 3]), ["(z-2)", "(z-2)^2", "z", "(z^2+z+3)", "(2z+1)"]
    terms = [
        (rng.choice(poles), rng.choices([0, 1, 2], k=m), rng.choices([0, 1, 3], k=m))
        for _ in range(4)
    ]
    terms.append(("(z-0.25)", [1] * m, [1] + [0] * (m - 1)))
    tf = [
        [
            "+".join([str(i), *(f"{u[i] * v[j]}/{p}" for p, u, v in terms if u[i] * v[j])])
            for j in range(m)
        ]
        for i in range(m)
    ]
    found = problem({"tf": tf})
    assert found.plant.transfer  # so the kernel has compared it with the realisation
    A, B, C = (exact(M) for M in (found.plant.A, found.plant.B, found.plant.C))
    assert krylov_rank(A, C) == krylov_rank(A.transpose(), B.transpose()) == A.nrows()
    assert load(problem_document(found)) == found


@pytest.mark.parametrize(
    ("plant", "order"),
    [
        ({"tf": "[1/(z-2), 2/(z-2); 3/(z-2), 6/(z-2)]"}, 1),
        ({"tf": "[[1/(z-2), 0], [0, 1/(z-2)]]"}, 2),
        ({"tf": [["1/(z-2)", "(z-0.5)/(2z-1)"], [0, 0]]}, 1),
        ({"num": [[[1, -3], [0]], [[0], [1, -2]]], "den": [1, -5, 6], "time": "discrete"}, 2),
        # The cheap rank test works modulo this prime, and so misses the second mode.
        ({"tf": [["1/(z-2)", "1/(z-2)"], ["1/(z-2)", f"(1 + {2**61 - 1})/(z-2)"]]}, 2),
    ],
)
def test_shared_unstable_poles(plant, order):
    found = problem(plant)
    assert len(found.plant.A) == order
    assert load(problem_document(found)) == found


def test_order_50_with_the_digits_of_doubles():
    rng = random.Random(0)
    num, den, poles = ([rng.random() for _ in range(n)] for n in (50, 51, 50))
    listed = problem({"num": num, "den": den, "time": "discrete"}).plant
    assert listed.A[0][0] == -F(repr(den[1])) / F(repr(den[0])) and len(listed.A) == 50
    factored = problem({"tf": "1/(" + "".join(f"(z - {p})" for p in poles) + ")"}).plant
    assert factored.A[0][0] == sum(F(repr(p)) for p in poles) and len(factored.A) == 50


@pytest.mark.parametrize(
    ("given", "bounds"),
    [
        ("0.91", [(0, F(91, 100))] * 2),
        (2, [(0, 2)] * 2),
        ("-1/2:inf", [(F(-1, 2), None)] * 2),
        ((1, float("inf")), [(1, None)] * 2),
        ("[0, 2]", [(0, 2)] * 2),
        ([[0, 1], ["-1", "∞"]], [(0, 1), (-1, None)]),
        (["0:1", "1:2"], [(0, 1), (1, 2)]),
        ("[0 1; 1 2]", [(0, 1), (1, 2)]),
    ],
)
def test_bounds(given, bounds):
    assert list(load({"plant": PAIR}, {"slope": given}).bounds) == bounds


@pytest.mark.parametrize(
    ("phi", "cause"),
    [
        ({"odd": True}, "--slope"),
        ({"slope": [2, 1]}, "exceeds"),
        ({"slope": "0,91"}, "decimal comma"),
        ({"slope": [0, 0, 91]}, "decimal comma"),
        ({"slope": "1:"}, "upper bound"),
        ({"slope": ["-inf", 1]}, "only an upper bound"),
        ({"slope": [[0, 1]] * 3}, "2 channels"),
        ({"slope": [[0, 1], [0, 2]], "channels": "repeated"}, "diagonal"),
        ({"slope": 1, "sector": 1}, "found slope and sector"),
        ({"slope": 1, "odd": "yes"}, "true or false"),
        ({"slope": 1, "time-varying": True}, "did you mean 'time_varying'"),
        ({"slope": 1, "time_varying": True}, "needs sector"),
        ({"slope": 1, "channels": "repeat"}, "did you mean 'repeated'"),
        ({"slope": 1, "scale": 2}, "needs relu"),
        ({"relu": True, "odd": True}, "not odd"),
        ({"relu": True, "scale": 0}, "α > 0"),
    ],
)
def test_bad_nonlinearities(phi, cause):
    with pytest.raises(InputError, match=cause):
        problem(PAIR, phi)


def test_one_channel_has_the_default_coupling():
    assert problem(phi={"slope": 1, "channels": "operator"}) == problem()
    assert problem(PAIR, {"slope": 1, "channels": "operator"}).blocks[0].coupling == "operator"


def test_a_varying_upper_bound_is_ignored():
    def bounds(**overrides):
        return load("1/z", overrides, varying_upper=True).bounds[0]

    assert bounds() == bounds(slope=5) == bounds(sector="0:3") == (0, None)
    assert bounds(slope="2:") == bounds(slope=[2, 1]) == (2, None)
    assert bounds(relu=7) == (0, 1)
    assert method("gradient", "1:10", varying_upper=True).step == F(2, 11)


def test_overrides_win():
    found = load(SIX, {"sector": "1:2", "odd": None, "feedback": "positive", "title": "Mine"})
    assert (found.blocks[0].kind, found.bounds) == ("sector", ((1, 2),))
    assert (found.plant.sign, found.title) == (1, "Mine")
    assert load(SIX, {"relu": 3}).bounds == ((0, 3),)
    assert load(SIX, {"relu": False}) == load(SIX)
    assert not load(PROOFS / "example-6-odd.toml", {"odd": False}).blocks[0].odd
    assert load(PROOFS / "recurrent-network-relu.toml", {"slope": 1}).blocks[0].kind == "slope"
    assert load(SIX, {"num": 1, "den": "1 -0.5", "time": "discrete"}).plant == problem().plant
    assert load(SIX, SPACE | {"D": 1}).plant.D == ((1,),)
    other = load(PROOFS / "heavy-ball.toml", {"algorithm": "nesterov", "dimension": 1})
    assert (other.title, other.algorithm.any_dimension) == ("Nesterov's method", False)
    tuned = load(PROOFS / "heavy-ball.toml", {"algorithm": {"step": 0.05}}).algorithm
    assert (tuned.step, tuned.momentum) == (F(1, 20), F(4, 9))


def test_the_callers_tables_are_left_alone():
    document = {"plant": dict(LAG), "nonlinearity": {"slope": 1}}
    load(document, {"sector": 2, "feedback": "positive"})
    assert document == {"plant": LAG, "nonlinearity": {"slope": 1}}


@pytest.mark.parametrize(
    ("source", "overrides", "cause"),
    [
        (SIX, {"slop": 1}, "did you mean 'slope'"),
        (SIX, {"dimension": 1}, "belongs to an algorithm"),
        (SIX, {"title": "\beta"}, "control character"),
        (SIX, {"title": "x" * 501}, "500"),
        (SIX, {"covariance": -1}, "semidefinite"),
        (SIX, {"supply": [[0, 1], [2, 0]]}, "symmetric"),
        (SIX, {"supply": 1}, "expected 2×2"),
        (SIX, {"performance": {"Dzw": 1}}, "give Cz"),
        (SIX, {"performance": {"Dvw": 0}}, "give Bw"),
        ("1/z", {"algorithm": "gradient"}, "twice"),
        (load(SIX), {"num": 1, "den": [1, 0]}, "whose state Bw and Cz"),
        ({"plant": {"num": 1, "den": [1, 2], "variable": "z^-1"}}, {"num": 2}, "descending"),
        ({"algorithm": "heavy-ball"}, {"algorithm": {"step": 1}}, "give step and momentum"),
        (None, {}, "no plant"),
        (None, {"algorithm": "nestrov"}, "expected one of admm, .*, nesterov, "),
        (None, {"algorithm": "robust-momentum"}, "--set rho=VALUE"),
        (None, {"algorithm": "nesterov", "slope": "0:1"}, "0 < m"),
        (None, {"algorithm": "nesterov", "slope": "1:inf"}, "0 < m"),
        (None, {"algorithm": {"momentum": 1}}, "expected a step"),
        (None, {"algorithm": {"name": "nesterov", "step": 1}}, "either the name"),
        (None, {"algorithm": "gradient", "dimension": 2}, "dimension"),
        (None, {"algorithm": "gradient", "time": "continuous"}, "discrete time"),
        (None, {"algorithm": "gradient", "channels": "operator"}, "is a gradient"),
        (None, {"algorithm": "gradient", "performance": {"Bw": 1}}, "not Bw"),
    ],
)
def test_bad_overrides(source, overrides, cause):
    with pytest.raises(InputError, match=cause):
        load(source, {"slope": "1:10"} | overrides)


@pytest.mark.parametrize(
    ("name", "slope", "tuning"),
    [
        ("gradient", "1:10", (F(2, 11), 0, 0)),
        ("Heavy ball", "1:25", (F(1, 9), F(4, 9), 0)),
        ("nesterov", "2:200", (F(1, 200), F(9, 11), F(9, 11))),
        ("triple_momentum", "1:100", (F(19, 1000), F(81, 110), F(81, 209))),
        ("triple-momentum", "3:3", (F(1, 3), 0, 0)),
    ],
)
def test_rational_tunings_are_exact(name, slope, tuning):
    found = method(name, slope)
    assert (found.step, found.momentum, found.lookahead) == tuning


@pytest.mark.parametrize("L", [2, 10, 1000, 10**7, F(1000001, 10**6)])
def test_irrational_tunings_are_short_and_on_the_safe_side(L):
    found = method("triple-momentum", (1, L))
    rho = found.step * L - 1
    assert 1 - F(3, 10**9) < (1 - rho) ** 2 * L < 1 and rho.denominator < 10**9
    assert found.momentum == rho**2 / (2 - rho)
    assert found.lookahead == found.momentum / (1 + rho)
    ratio = (L**0.5 - 1) / (L**0.5 + 1)
    assert method("nesterov", (1, L)).momentum == pytest.approx(ratio, abs=1e-9)
    assert method("heavy-ball", (1, L)).step == pytest.approx(4 / (L**0.5 + 1) ** 2, rel=2e-9)


@pytest.mark.parametrize(
    ("given", "wanted"),
    [
        ({}, (2, 4, 3, 4, 4)),
        ({"Bw": 5}, (5, 0, 3, 4, 0)),
        ({"Dvw": 5}, (0, 5, 3, 4, 5)),
        ({"Cz": 5}, (2, 4, 5, 0, 0)),
        ({"Dze": 5, "Dzw": 6}, (2, 4, 0, 5, 6)),
    ],
)
def test_performance_defaults(given, wanted):
    plant = {"time": "discrete", "A": 0.5, "B": 2, "C": 3, "D": 4}
    found = problem(plant, performance=given).performance
    assert (found.Bw, found.Dvw, found.Cz, found.Dze, found.Dzw) == tuple(((x,),) for x in wanted)
    assert found.covariance == ((1,),) and found.supply is None
