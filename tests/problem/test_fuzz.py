"""Whatever is typed or saved, the outcome is a Problem that loads back, or an InputError."""

import copy
import json
import random
from decimal import Decimal
from fractions import Fraction

import control
import numpy as np
import pytest

from certgen.kernel.reading import InputError
from certgen.problem import load
from certgen.problem.certificates import problem_document
from certgen.problem.with_symbols import load_with_symbols
from tests.support import printouts
from tests.support.arrays import in_this_process, mat, npz
from tests.support.examples import PLAIN_PROBLEMS

EXPRESSIONS = [
    "(2z + 0.92)/(z^2 - 0.5z)",
    r"G(z) = \frac{2z^{-1} + 0.92z^{-2}}{1 - 0.5z^{-1}}",
    "−3(s + 1)²/((s + 2)·(s² + 1e-1s + 4))",
    "[1/(z - 2), 1/z; 2/(z - 2), 1]",
    " 2 z + 1\n---------\nz**2 - .5 z",
]
PRINTOUTS = [
    *(printouts.OCTAVE, printouts.JULIA, printouts.MATLAB_MATRIX, printouts.MATLAB_STATE_SPACE),
    printouts.DELAYED + printouts.FOOT,
    *(show(control.ss(0.5, 1, 2, 0, 0.1)) for show in (str, repr)),
    str(control.tf([[[1], [0]], [[2], [1]]], [[[1, 0], [1]], [[1, 1], [1, 2]]])),
    "G(z) = [2 0.92]/[1 -0.5 0]",
    "{{1/(s+1), 0}, {0, 1/s}}",
    "A = [0.5 0; 1 0]; B = [1; 0]; C = [2 1]; E = [1 0; 1 2]; Ts = 1",
]
SYMBOLIC = [
    {"plant": {"tf": "(2z + c)/(z^2 - a*z)"}, "performance": {"Gvw": "b/(z - a)"}},
    {"plant": {"tf": "[1/(s + a), b/(s + a); 1/s, c/(s + a)]"}},
    {"plant": {"A": "[a 0; 1 -b]", "B": "[1; c]", "C": "[a/b 1]", "E": "[c 0; 0 1]", "dt": "1"}},
    {"algorithm": {"step": "1/L", "momentum": "(1 - q)/(1 + q)"}},
]
PIECES = [
    *"zzss0129..+-*/^(){}[],;= \n\t\\$'\"#:_e⁻¹²−·é٣\0\ud800",
    *(r"\frac", "**", "^-1", "^0", "1e400", "1e-400", "(z-1)", "(z-z)", "^99", "inf", "nan"),
    *("true", "[[", "]]", '"""', "'''", "\r", "0x1F", "1979-05-27", "[plant]\n", "/0"),
]
VALUES = [
    *(None, True, False, 0, 1, -1, 2, 0.5, 1e308, 5e-324, 10**5000, float("inf"), float("nan")),
    *("", "1", "inf", "-inf", "1:2", "2:1", ":", "1/0", "1/z", "s", "[1 0; 0 1]", "[]", "[;]'"),
    *("discrete", "continuous", "positive", "gradient", "repeated", "nesterov", "any", "\ud800"),
    *([], [[]], [0], [[1]], [0, 1], [[0, 1]], [1, [2]], [[1, 0], [0, 1]], [[[1]]], [[[[1]]]]),
    *([[1], [2, 3]], ["0:1", "0:2"], [None, None], {}, {"step": 1}, {1: 2}, {"Bw": [1, 0]}),
    *(1j, b"1", {1}, Fraction(1, 3), Decimal("sNaN"), Decimal("0.1"), object(), range(2)),
    *(np.eye(2), np.zeros(0), np.array(1.0), np.ones((1, 1, 1)), np.array(["1"]), np.True_),
    *(np.float32(0.1), np.int8(-128), np.array([0, np.inf]), np.zeros((0, 2)), np.array([1j])),
]
OPTIONS = [
    *("slope", "sector", "relu", "odd", "time_varying", "channels", "time", "feedback", "title"),
    *("A", "B", "C", "D", "num", "den", "algorithm", "dimension", "performance", "supply"),
    "covariance",
]
KEYS = [*OPTIONS, "tf", "name", "step", "momentum", "scale", "Bw", "Dvw", "Cz", "Dze", "Dzw"]
KEYS += ["E", "dt", "Ts", "variable", "size", "Gvw", "Gze", "Gzw", "disturbances", "outputs"]
KEYS += ["blocks", "plant", "nonlinearity", "format", "problem", 1, None]


def loads(source, overrides=None, varying_upper=False):
    try:
        problem = load(source, overrides, varying_upper=varying_upper)
    except InputError as error:
        assert 0 < len(str(error).encode()) < 1000
        return False
    assert load(problem_document(problem)) == problem
    return True


def mutated(text, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        at = rng.randrange(len(text) + 1)
        piece = rng.choice([rng.choice(PIECES), rng.choice(PIECES), "", text[at // 2 : at][:12]])
        text = text[:at] + piece + text[at + rng.choice([0, 0, 1, 3]) :]
    return text


def fuzz_expressions(rng, count, folder):
    for _ in range(count):
        soup = "".join(rng.choices(PIECES, k=rng.randrange(8)))
        text = mutated(rng.choice(EXPRESSIONS), rng) if rng.random() < 0.8 else soup
        yield text, {"slope": 1}


def fuzz_files(rng, count, folder):
    samples = [path.read_text().partition("\ntitle")[2] for path in PLAIN_PROBLEMS]
    samples = ["title" + text for text in samples]
    samples += [json.dumps(problem_document(load(path)), indent=1) for path in PLAIN_PROBLEMS[::4]]
    for _ in range(count):
        encoding = rng.choice(["utf-8"] * 5 + ["utf-16", "utf-16-be", "cp1252"])
        content = bytearray(mutated(rng.choice(samples), rng).encode(encoding, "replace"))
        if rng.random() < 0.1:
            content[rng.randrange(len(content))] = rng.randrange(256)
        path = folder / "fuzzed.txt"
        path.write_bytes(content)
        yield path, None


def fuzz_documents(rng, count, folder):
    samples = [problem_document(load(path)) for path in PLAIN_PROBLEMS]
    samples += [{"plant": {"tf": text}, "nonlinearity": {"slope": 1}} for text in EXPRESSIONS]
    samples += [{"algorithm": {"name": "heavy-ball"}, "nonlinearity": {"slope": [1, 10]}}] * 3
    matrix, blocks = {"tf": EXPRESSIONS[3]}, [{"size": 1, "slope": 1}, {"size": 1, "relu": True}]
    samples += [{"plant": matrix, "nonlinearity": blocks}] * 3
    for plant, performance in (
        (matrix, {"disturbances": 1, "outputs": -1}),
        ({"tf": "1/(z - 2)"}, {"Gvw": [["1/z", 1]], "Gze": "1/(z - 2)", "Gzw": 0}),
        ({"A": 1, "B": 1, "C": 1, "E": 2, "dt": 1}, {"Gvw": "1/z"}),
    ):
        samples += [{"plant": plant, "nonlinearity": {"slope": 1}, "performance": performance}] * 3
    for _ in range(count):
        document = place = copy.deepcopy(rng.choice(samples))
        while True:
            key = rng.choice(list(place) if isinstance(place, dict) else range(len(place)))
            if not (isinstance(place[key], dict | list) and place[key] and rng.random() < 0.7):
                break
            place = place[key]
        move = rng.random()
        if move < 0.15:
            del place[key]
        elif move < 0.7:
            added = isinstance(place, dict) and move < 0.35
            place[rng.choice(KEYS) if added else key] = rng.choice(VALUES)
        if rng.random() < 0.1:
            document = rng.choice([tuple(rng.choices(VALUES, k=rng.randrange(5))), *VALUES[:40]])
        yield document, {key: rng.choice(VALUES) for key in rng.sample(OPTIONS, (move > 0.6) * 1)}


def fuzz_printouts(rng, count, folder):
    for _ in range(count):
        lines = rng.choice(PRINTOUTS).split("\n")
        k = rng.randrange(len(lines))
        other = rng.choice(rng.choice(PRINTOUTS).split("\n"))
        lines[k : k + 1] = rng.choice([[], [lines[k], other], [mutated(lines[k], rng)]])
        yield "\n".join(lines) + "\n", {"slope": 1}


def fuzz_tuples(rng, count, folder):
    parts = [0, 1, 0.5, True, [1], [], [1, 0.5], [[0.5]], [[1, 2]], [1j, -1j], np.array([1, 0.5])]
    for _ in range(count):
        system = [rng.choice(parts if rng.random() < 0.9 else VALUES) for _ in range(5)]
        yield tuple(system[: rng.randrange(2, 6)]), {"slope": 1, "time": "discrete"}


def fuzz_arrays(rng, count, folder):
    names = [*"ABCDEabcde", "num", "den", "Ts", "dt", "Bw", "Variable", "delay", "sys", "odd", "x"]
    values = [0, 1, -1, np.nan, 1j, True, "z^-1", "", [], [1, 2], np.eye(2), np.ones((1, 1, 2))]
    values += [{"A": 1, "B": 1, "C": 1}, {"x": {"A": 1}}, np.array([[1, "a"]], dtype=object)]
    for _ in range(count):
        variables = rng.choice([{"A": 0.5, "B": 1, "C": 1}, {"num": 1, "den": [1, 0]}, {}])
        variables |= {"Ts": 1} | {name: rng.choice(values) for name in rng.sample(names, 2)}
        save = rng.choice([mat, npz])
        path = folder / f"fuzzed.{save.__name__}"
        path.write_bytes(save(variables))
        yield path, {"slope": 1}


FUZZERS = [fuzz_expressions, fuzz_files, fuzz_documents, fuzz_printouts, fuzz_tuples, fuzz_arrays]
COUNTS = [400, pytest.param(10_000, marks=pytest.mark.slow)]


@pytest.mark.parametrize("inputs", FUZZERS)
@pytest.mark.parametrize("count", COUNTS)
def test_the_outcome_is_a_problem_or_a_message(inputs, count, tmp_path, monkeypatch):
    in_this_process(monkeypatch)
    rng = random.Random(count)
    outcomes = [loads(*case, rng.random() < 0.2) for case in inputs(rng, count, tmp_path)]
    assert count // 30 < sum(outcomes) < count


@pytest.mark.parametrize("count", COUNTS)
def test_so_it_is_with_symbols(count):
    rng, read = random.Random(count), 0
    for _ in range(count):
        document = copy.deepcopy(rng.choice(SYMBOLIC)) | {"nonlinearity": {"slope": "m:L"}}
        table = rng.choice(list(document.values()))
        key = rng.choice(list(table))
        table[key] = mutated(table[key], rng) if rng.random() < 0.9 else rng.choice(VALUES)
        try:
            read += bool(load_with_symbols(document))
        except InputError as error:
            assert 0 < len(str(error).encode()) < 1000
    assert count // 30 < read < count
