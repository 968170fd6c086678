"""The kernel's plant has the iterates of the typed text, and no text makes the reader crash."""

import copy
import random
import re
import tomllib
from collections import defaultdict
from fractions import Fraction

import pytest

from certgen.kernel.reading import InputError
from certgen.problem import load
from certgen.problem.certificates import problem_document
from certgen.problem.methods.catalogue import method_file, method_names
from certgen.problem.methods.typed import as_typed
from tests.problem.test_fuzz import PIECES, VALUES
from tests.support.equations import ORACLES, some_values, typed

WARM_UP, STEPS = 6, 6  # the first makes every delayed state consistent


class Kinked:
    """The gradient of c·v + (a·v² below the kink at 0, and b·v² above it)/2."""

    def __init__(self, rng):
        self.a, self.b, self.c = (Fraction(rng.randint(1, 9), 4) for _ in range(3))

    def __call__(self, v):
        return self.c + (self.a if v < 0 else self.b) * v

    def resolvent(self, x, step):
        v = x - step * self.c
        return v / (1 + step * (self.a if v < 0 else self.b))

    def inverse(self):
        return Inverse(self)


class Inverse:
    """The gradient of its conjugate, solved directly and not by Moreau's identity."""

    def __init__(self, map_):
        self.map = map_

    def resolvent(self, x, step):
        slope = self.map.a if x < self.map.c else self.map.b
        return (slope * x + step * self.map.c) / (slope + step)


def dot(row, values):
    return sum(a * b for a, b in zip(row, values, strict=False))


def plant_history(problem, maps, rng):
    """Each named signal at each time, from a random state of the kernel's plant."""
    plant, method, history = problem.plant, problem.equations, defaultdict(dict)
    order = [line["name"] for line in problem_document(problem)["equations"]["update"]]
    owner = {c: f for f, b in zip(method.oracles, problem.blocks, strict=True) for c in b.channels}
    x = [Fraction(rng.randint(-9, 9)) for _ in plant.A]
    for k in range(WARM_UP + STEPS):
        phi = [0] * len(plant.C)
        for i in sorted(owner, key=lambda i: order.index(method.calls[i])):
            v, step, map_ = dot(plant.C[i] + plant.D[i], x + phi), -plant.D[i][i], maps[owner[i]]
            phi[i] = map_(map_.resolvent(v, step))
        for name, row in method.signals:
            stem, shift = re.fullmatch(r"(\w+)(?:\[k(.*)\])?", name).groups()
            history[stem][k + int(shift or 0)] = dot(row, x + phi)
        x = [dot(a + b, x + phi) for a, b in zip(plant.A, plant.B, strict=True)]
    return history


def assert_same_iterates(problem, rng):
    """Python runs the lines, which are the tests' and the package's own, from the plant's past."""
    maps, text = {f: Kinked(rng) for f in problem.equations.oracles}, as_typed(problem)
    expected = plant_history(problem, maps, rng)
    stems = [re.match(r"\w+", line)[0] for line in text.lines]
    code = re.sub(rf"\b({'|'.join(stems)})\b(?!\[)", r"\1[k]", "\n".join(text.lines))
    names = {stem: {t: x for t, x in expected[stem].items() if t < WARM_UP} for stem in stems}
    names |= maps | text.numbers | {"grad": lambda f, x: f(x), "conj": Kinked.inverse}
    names |= dict.fromkeys(("prox", "resolvent"), lambda f, x, step: f.resolvent(x, step))
    for k in range(WARM_UP - 1, WARM_UP + STEPS):
        exec(code, names | {"k": k})
    for stem in stems:
        assert names[stem] == expected[stem], stem


@pytest.mark.parametrize("name", method_names())
def test_named_methods_have_the_iterates_of_their_text(name):
    problem = load(None, {"algorithm": name, "set": some_values(name)})
    for seed in range(3):
        assert_same_iterates(problem, random.Random(seed))


def random_method(rng):
    """Points that are x* at a solution, with earlier values, nested calls and a relative error."""
    points, lines = ["x[k]", "x[k-1]", "x[k-2]"], []

    def point():
        return rng.choice([*points, "({} + a*({} - {}))".format(*rng.choices(points, k=3))])

    def forward():
        return f"(grad(f, {point()}) + A({point()}))"

    def backward():
        return f"prox(g, {point()} - b*{forward()}, b)"

    def dual():
        at = point()
        return f"({at} - b*({forward()} + prox(conj(g), ({at} - b*{forward()})/b, 1/b)))"

    for name in ("p", "q", "r")[: rng.randrange(4)]:
        lines.append(f"{name} = {rng.choice([point, backward, dual])()}")
        points += [name, f"{name}[k-1]"]
    error = f"e({point()} - x[k])"
    lines.append(f"x[k+1] = {backward()} + a*({forward()} - {forward()}) + {error}")
    points.append("x[k+1]")
    return "\n".join([*lines, f"y[k+1] = a*y[k] + {forward()} - {forward()} + b*{point()}"])


@pytest.mark.parametrize("seed", range(4))
def test_random_methods_have_the_iterates_of_their_text(seed):
    rng, merged = random.Random(seed), 0
    for _ in range(10):
        update = random_method(rng).replace("e(x[k] - x[k])", "e(x[k-1] - x[k])")
        problem = typed(update, "fAge", set={"a": "1/3", "b": "2/5"})
        assert_same_iterates(problem, rng)
        merged += any(state.startswith("u") for state in problem.equations.states)
    assert merged


WORDS = [
    *PIECES,
    *(
        "x",
        "y",
        "w",
        "x[k]",
        "x[k+1]",
        "[k-1]",
        "[k-99]",
        "[k+1]",
        "_k",
        "_{k+1}",
        "^{",
        "x*",
        "f*",
    ),
    *("f", "g", "A", "gamma", "γ", "∇", "grad(f, ", "prox(g, ", "prox_{", "J_{", "prox_(", "conj("),
    *(
        "gap(f, ",
        "f(x)",
        "sqrt(",
        "norm(",
        "|",
        "|^2",
        "‖",
        "⁺",
        "ₖ",
        "\u0304",
        "½",
        "ǆ",
        "0*",
        ", 1)",
    ),
    *(" + w", "; y = x[k]", "\nq = 2\n", "u1", "p1", "inf", "k", "&", "\\\\", "[0, 1]", "(0, m)"),
]
MEASURES = ["x[k+1] - x[k], x", "|x - x*|^2", "f(x[k+1]) + g(x[k+1]) - f*", "gap(f, x)", "phi, v1"]
KINDS = [None, "exponential", "rate", "rate", "sublinear", "gain", "h2"]
KEYS = [
    "update",
    "noise",
    "name",
    "measure",
    "z",
    "oracles",
    "parameters",
    "set",
    "f",
    "slope",
    "pl",
]
KEYS += [
    "monotone",
    "time_varying",
    "sector",
    "gamma",
    "m",
    "equations",
    "performance",
    "dimension",
]


def mutated(text, rng):
    for _ in range(rng.choice([1, 1, 1, 2, 3])):
        at = rng.randrange(len(text) + 1)
        piece = rng.choice([rng.choice(WORDS), rng.choice(WORDS), "", text[at // 2 : at][:12]])
        text = text[:at] + piece + text[at + rng.choice([0, 0, 1, 3]) :]
    return text


def samples():
    for name in method_names():
        document = tomllib.loads(method_file(name))
        yield document, {"set": some_values(name)}
        yield {"algorithm": {"name": name}}, {"set": some_values(name), "slope": "1:4"}
        yield problem_document(load(document, {"set": some_values(name)})), {}
    noisy = {"update": "x[k+1] = prox(g, x[k] - (grad(f, x[k]) + w)/10, 0.1)", "noise": "w"}
    for _ in range(6):
        oracles = {name: ORACLES[name] for name in "fg"}
        yield {"algorithm": noisy, "oracles": oracles, "performance": {"z": "x, w"}}, {}
        yield (
            {"plant": {"tf": "a/(z - b)"}, "parameters": {"a": "2b", "b": "(0, 1]"}},
            {"set": {"b": "1"}, "slope": "a"},
        )


def spoil(value, rng):
    """Change one entry of a nest of tables and lists."""
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    if isinstance(value[key], dict | list) and value[key] and rng.random() < 0.9:
        spoil(value[key], rng)
    elif isinstance(value[key], str) and rng.random() < 0.7:
        value[key] = mutated(value[key], rng)
    else:
        added = isinstance(value, dict) and rng.random() < 0.5
        value[rng.choice(KEYS) if added else key] = rng.choice([*VALUES, [{"x[k]": 0.5}], "x"])


@pytest.mark.parametrize("count", [600, pytest.param(20_000, marks=pytest.mark.slow)])
def test_the_outcome_is_a_problem_or_a_message(count):
    rng, cases, read = random.Random(count), list(samples()), 0
    for _ in range(count):
        source, options = case = list(copy.deepcopy(rng.choice(cases)))
        move, algorithm = rng.random(), source.get("algorithm", {})
        if move < 0.25:
            options["measure"] = rng.choice([str, lambda x: mutated(x, rng)])(rng.choice(MEASURES))
        elif move < 0.7 and "update" in algorithm:
            algorithm["update"] = mutated(algorithm["update"], rng)
        else:
            spoil(rng.choice([each for each in case if each]), rng)
        try:
            problem = load(source, options, kind=rng.choice(KINDS))
        except InputError as error:
            assert 0 < len(str(error).encode()) < 1000
            continue
        read += 1
        assert load(problem_document(problem)) == problem
        assert as_typed(problem) or "equations" in source or not problem.equations
    assert count // 20 < read < count
