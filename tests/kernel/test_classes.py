"""Each class has exactly its own inequalities, and a proof for one is no proof for a wider one."""

import json
from fractions import Fraction
from itertools import product
from random import Random

import pytest

from certgen.kernel.check import read_problem
from certgen.kernel.classes import subtract_multiplier
from certgen.kernel.reading import Rejected
from certgen.kernel.window import Form, Window
from tests.support.kernel import (
    HALF,
    SIX,
    accept,
    certificate,
    diag,
    dot,
    edit,
    evaluate,
    lyapunov,
    plant,
    reject,
    strings,
)

SLOPE, SECTOR = {"slope": [-2, 3]}, {"sector": [-2, 3]}
CLASSES = [
    (SLOPE, "sector conjugate pair"),
    ({"slope": [[-2, 3], [1, "inf"]]}, "sector conjugate pair"),
    (SLOPE | {"odd": True}, "sector conjugate pair mirror"),
    (SLOPE | {"channels": "repeated"}, "sector conjugate pair"),
    (SLOPE | {"channels": "repeated", "odd": True}, "sector conjugate pair mirror"),
    (SLOPE | {"channels": "gradient"}, "sector conjugate pair"),
    (SLOPE | {"channels": "operator"}, "sector monotone"),
    (SLOPE | {"channels": "operator", "odd": True}, "sector monotone monotone_mirror"),
    (SECTOR, "sector cap"),
    ({"sector": [[-2, 3], [1, 8]]}, "sector cap"),
    (SECTOR | {"channels": "repeated", "odd": True}, "sector cap"),
    (SECTOR | {"channels": "gradient"}, "sector cap"),
    (SECTOR | {"channels": "operator", "odd": True}, "sector"),
    (SECTOR | {"time_varying": True}, "sector"),
    ({"sector": [0, "inf"]}, "sector"),
    ({"relu": True, "scale": 3}, "sector uu yy yu"),
]
ONE_POINT = ["sector", "conjugate", "cap"]
TWO_POINTS = ["pair", "mirror", "monotone", "monotone_mirror", "uu", "yy", "yu"]


class Table:
    """The inequalities as docs/certificate-format.md lists them, at one random value of ζ."""

    def __init__(self, phi, time):
        loop = plant(diag(2, 3), [[1, 2], [3, 5]], [[1, 7], [2, 1]], time=time)
        self.problem = read_problem(strings({"plant": loop, "nonlinearity": phi}))
        self.window = window = Window(self.problem, False, 1, (Fraction(2),))
        random = Random(0)
        self.point = [random.randint(-999, 999) for _ in range(window.size)]
        self.values = {key: random.randint(1, 999) for key in product("fg", window.points)}
        self.v, self.y, self.u = (
            [[self.signal(i) for i in site] for site in signal]
            for signal in (window.v, window.y, window.u)
        )

    def signal(self, i):
        return sum(self.window.rows[i].at(j) * x for j, x in enumerate(self.point))

    def g(self, i, potential):
        if i not in self.window.samples:
            return self.values["g", i]
        return dot(self.y[i], self.u[i]) - potential * self.values["f", i]

    def expected(self, name, i, j):
        v, y, u, f = self.v, self.y, self.u, self.values["f", i]
        if name == "cap":
            a, b = self.problem.bounds[i % len(self.window.sites)]
            return (b - a) * dot(v[i], v[i]) / 2 - f
        both, cross = self.g(i, False) + self.g(j, False), dot(y[i], u[j]) + dot(y[j], u[i])
        return {
            "sector": dot(y[i], u[i]),
            "conjugate": self.g(i, True),
            "pair": f + self.g(j, True) - dot(y[i], u[j]),
            "mirror": f + self.g(j, True) + dot(y[i], u[j]),
            "monotone": both - cross,
            "monotone_mirror": both + cross,
            "uu": dot(u[i], u[j]),
            "yy": dot(y[i], y[j]),
            "yu": -dot(y[i], u[j]),
        }[name]

    def found(self, label):
        form = Form()
        try:
            subtract_multiplier(form, {label: "7"}, "here", self.window)
        except Rejected:
            return None
        return evaluate(form, self.window, self.point, self.values) / -7


@pytest.mark.parametrize("time", ["discrete", "continuous"])
@pytest.mark.parametrize(("phi", "names"), CLASSES, ids=[json.dumps(phi) for phi, _ in CLASSES])
def test_a_class_has_these_inequalities_and_no_others(phi, names, time):
    table, names = Table(phi, time), names.split()
    sites = 1 if phi.get("channels") in ("gradient", "operator") else 2
    shared = phi.get("channels") == "repeated" or "relu" in phi
    points, samples = 2 * sites, sites if time == "continuous" else 2 * sites
    for name, i in product(ONE_POINT + TWO_POINTS, range(points + 1)):
        valid = name in names and name in ONE_POINT and i < samples
        assert table.found(f"{name}({i})") == (table.expected(name, i, i) if valid else None)
        for j in range(points + 1):
            valid = name in names and name in TWO_POINTS and max(i, j) < points
            valid = valid and (shared or i % sites == j % sites)
            found = table.found(f"{name}({i},{j})")
            assert found == (table.expected(name, i, j) if valid else None)


@pytest.mark.parametrize("label", ["sector", "sector(-1)", "sector(0) ", "pair(0,0,0)", "f(0)", ""])
def test_a_label_that_names_nothing(label):
    reject(edit(HALF, positivity={label: 0}), "no inequality")


def test_a_weight_may_be_zero_but_not_negative():
    accept(edit(HALF, positivity={"sector(0)": 0}))
    reject(edit(HALF, positivity={"sector(0)": -1e-30}), "negative")


def pairs(phi, label):
    """Two copies of HALF, whose proof also holds a little of one more inequality."""
    sites = 1 if phi.get("channels") in ("gradient", "operator") else 2
    weights = {label: 0.01} | {f"sector({i})": 1.5 for i in range(sites)}
    weights |= {"conjugate(1)": 0.01} if label in ("pair(1,0)", "mirror(1,0)") else {}
    loop = plant(diag(0.5, 0.5), diag(1, 1), diag(1, 1))
    return certificate(loop, phi, "exponential", lyapunov(diag(1, 1), weights))


UNIT = {"slope": [0, 1]}
NARROW_AND_WIDE = [
    (UNIT | {"odd": True}, "mirror(0,0)", UNIT),
    (UNIT | {"channels": "repeated"}, "pair(1,0)", UNIT),
    (UNIT | {"channels": "repeated", "odd": True}, "mirror(1,0)", UNIT | {"odd": True}),
    (UNIT | {"channels": "gradient"}, "conjugate(0)", UNIT | {"channels": "operator"}),
    (UNIT, "sector(1)", UNIT | {"channels": "gradient"}),
    ({"relu": True}, "uu(0,1)", UNIT | {"channels": "repeated"}),
    (UNIT, "pair(0,0)", {"sector": [0, 1]}),
    (UNIT | {"channels": "operator"}, "monotone(0,0)", {"sector": [0, 1], "channels": "operator"}),
    ({"sector": [0, 1]}, "cap(0)", {"sector": [0, 1], "time_varying": True}),
]


@pytest.mark.parametrize(("narrow", "label", "wide"), NARROW_AND_WIDE)
def test_relabelling_to_a_wider_class(narrow, label, wide):
    document = pairs(narrow, label)
    accept(document)
    reject(edit(document, nonlinearity=wide), "no inequality of this class")


@pytest.mark.parametrize(
    "phi",
    [{"sector": [0, 0.91]}, {"slope": [0, 0.91], "channels": "operator"}, {"relu": True}],
)
def test_function_values_need_a_potential(phi):
    reject(edit(SIX, nonlinearity=phi), "no function values")


def test_a_proof_that_uses_only_the_sector_holds_for_the_widest_class():
    accept(edit(HALF, nonlinearity={"sector": [0, 1], "time_varying": True}))


def test_a_value_with_the_wrong_sign():
    reject(
        edit(SIX, decrease=SIX["proof"]["decrease"] | {"pair(2,0)": 0.3}), r"f\(2\) has the wrong"
    )


@pytest.mark.parametrize(("i", "j"), list(product(range(3), repeat=2)))
def test_diagonal_channels_are_never_compared(i, j):
    loop = plant(0.5, [[0] * 3], [[1]] * 3)
    document = certificate(loop, [0, 1], "lyapunov", lyapunov(1, {f"pair({i},{j})": 0}))
    if i == j:
        accept(document)
    else:
        reject(document, "no inequality")
