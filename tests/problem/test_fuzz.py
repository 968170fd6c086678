"""Whatever is typed or saved, the outcome is a Problem that loads back, or an InputError."""

import copy
import json
import random
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from certgen.kernel.reading import InputError
from certgen.problem import load
from certgen.problem.certificates import problem_document

PROOFS = sorted((Path(__file__).parents[2] / "proofs").glob("*.toml"))
EXPRESSIONS = [
    "(2z + 0.92)/(z^2 - 0.5z)",
    r"G(z) = \frac{2z^{-1} + 0.92z^{-2}}{1 - 0.5z^{-1}}",
    "−3(s + 1)²/((s + 2)·(s² + 1e-1s + 4))",
    "[1/(z - 2), 1/z; 2/(z - 2), 1]",
    " 2 z + 1\n---------\nz**2 - .5 z",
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
KEYS += ["plant", "nonlinearity", "format", "problem", 1, None]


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
    samples = [path.read_text().partition("\ntitle")[2] for path in PROOFS]
    samples = ["title" + text for text in samples]
    samples += [json.dumps(problem_document(load(path)), indent=1) for path in PROOFS[::4]]
    for _ in range(count):
        encoding = rng.choice(["utf-8"] * 5 + ["utf-16", "utf-16-be", "cp1252"])
        content = bytearray(mutated(rng.choice(samples), rng).encode(encoding, "replace"))
        if rng.random() < 0.1:
            content[rng.randrange(len(content))] = rng.randrange(256)
        path = folder / "fuzzed.txt"
        path.write_bytes(content)
        yield path, None


def fuzz_documents(rng, count, folder):
    samples = [problem_document(load(path)) for path in PROOFS]
    samples += [{"plant": {"tf": text}, "nonlinearity": {"slope": 1}} for text in EXPRESSIONS]
    samples += [{"algorithm": {"name": "heavy-ball"}, "nonlinearity": {"slope": [1, 10]}}] * 3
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


@pytest.mark.parametrize("inputs", [fuzz_expressions, fuzz_files, fuzz_documents])
@pytest.mark.parametrize("count", [700, pytest.param(10_000, marks=pytest.mark.slow)])
def test_the_outcome_is_a_problem_or_a_message(inputs, count, tmp_path):
    rng = random.Random(count)
    outcomes = [loads(*case, rng.random() < 0.2) for case in inputs(rng, count, tmp_path)]
    assert count // 30 < sum(outcomes) < count
