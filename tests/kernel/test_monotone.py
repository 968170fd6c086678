"""Operators that are strongly monotone, Lipschitz or cocoercive."""

from fractions import Fraction
from itertools import combinations, product
from random import Random

import pytest

from certgen.kernel.check import read_problem
from certgen.kernel.classes import subtract_multiplier
from certgen.kernel.reading import InputError, Rejected
from certgen.kernel.window import Form, Window
from tests.support.kernel import (
    DROP,
    HALF,
    accept,
    certificate,
    diag,
    dot,
    edit,
    evaluate,
    flow,
    lyapunov,
    plant,
    rate,
    refuse,
    reject,
    strings,
)

ALL = {"monotone": 2, "lipschitz": 7, "cocoercive": Fraction(1, 5)}
LABELS = {"monotone": "strong", "lipschitz": "lipschitz", "cocoercive": "cocoercive"}
SUBSETS = [{key: ALL[key] for key in keys} for k in (1, 2, 3) for keys in combinations(ALL, k)]
OTHERS = ("conjugate", "cap", "pair", "mirror", "monotone", "monotone_mirror", "uu", "yy", "yu")
I2 = diag(1, 1)


def operator(size=2, **constants):
    return [{"size": size, **constants}]


# x⁺ = x − φ(x)/5 with μ = 16/5 and L = 4 has ρ² = 1 − 2μ/5 + L²/25 = (3/5)², with no remainder.
STEP = certificate(
    plant(I2, diag(0.2, 0.2), I2),
    operator(monotone=3.2, lipschitz=4),
    rate(0.6, constant=1),
    lyapunov(I2, {"strong(0)": 0.4, "lipschitz(0)": 0.04}, floor=1),
)


def test_a_gradient_step_is_accepted_at_its_exact_rate_and_no_faster():
    assert (
        "for every operator whose increments have dphi'dv >= 16/5 |dv|^2 and |dphi| <= 4 |dv|, "
        "|x(t)| <= (3/5)^t |x(0)|.\n"
    ) in accept(STEP).statement
    reject(edit(STEP, rate=0.6 - 1e-12), "indefinite")


@pytest.mark.parametrize(
    ("blocks", "reason"),
    [
        (operator(monotone=3.2 - 1e-12, lipschitz=4), "indefinite"),
        (operator(monotone=3.2, lipschitz=4 + 1e-12), "indefinite"),
        (operator(monotone=3.2), "no inequality"),
        (operator(lipschitz=4), "no inequality"),
        (operator(monotone=3.2, cocoercive=0.25), "no inequality"),
        (operator(slope=[3.2, 4], channels="operator"), "no inequality"),
    ],
)
def test_the_proof_is_none_for_another_class(blocks, reason):
    reject(edit(STEP, blocks=blocks), reason)


def test_a_proof_for_a_slope_is_none_for_the_operators_with_its_constants():
    """Slopes in [3.2, 4] give the rate 0.36, which a rotation by 3.2 + 2.4i exceeds."""
    narrow = operator(slope=[3.2, 4], channels="operator")
    document = edit(STEP, blocks=narrow, rate=0.36, decrease={"sector(0)": 0.18})
    accept(document)
    reject(edit(document, blocks=STEP["problem"]["blocks"]), "indefinite")


@pytest.mark.parametrize("make", [plant, flow])
@pytest.mark.parametrize("constants", SUBSETS, ids="-".join)
def test_the_class_has_these_inequalities_and_no_others(constants, make):
    """Beside a scalar block, so that the operator has the odd points. Filters have no label."""
    loop = make(diag(2, 3), [[1, 2, 1], [3, 5, 0]], [[1, 7], [2, 1], [4, 1]])
    blocks = [{"size": 1, "slope": [0, 1]}, *operator(**constants)]
    problem = read_problem(strings({"plant": loop, "blocks": blocks}))
    window, draw = Window(problem, False, 1, (Fraction(2),)), Random(0)
    point = [draw.randint(-999, 999) for _ in range(window.size)]
    signals = [sum(row.at(j) * x for j, x in enumerate(point)) for row in window.rows]
    a = problem.bounds[1][0]

    def found(name, at):
        form, label = Form(), f"{name}({','.join(map(str, at))})"
        try:
            subtract_multiplier(form, {label: "7"}, "here", window)
        except Rejected:
            return None
        return evaluate(form, window, point, {}) / -7

    def expected(key, at):
        v, u = (
            [
                sum(s * signals[rows[i][c]] for s, i in zip((1, -1), at, strict=False))
                for c in (0, 1)
            ]
            for rows in (window.v, window.u)
        )
        phi, c = [x + a * r for x, r in zip(u, v, strict=True)], constants[key]
        return {
            "monotone": dot(phi, v) - c * dot(v, v),
            "lipschitz": c * c * dot(v, v) - dot(phi, phi),
            "cocoercive": dot(phi, v) - c * dot(phi, phi),
        }[key]

    allowed = [(1,)] if make is flow else [(1,), (3,), *product((1, 3), repeat=2)]
    for at in [*product(range(5)), *product(range(5), repeat=2)]:
        for key, name in LABELS.items():
            valid = key in constants and at in allowed
            assert found(name, at) == (expected(key, at) if valid else None)
        assert at[0] % 2 == 0 or all(found(name, at) is None for name in OTHERS)


@pytest.mark.parametrize(
    ("constants", "bounds"),
    [
        ({"monotone": 0}, (0, None)),
        ({"monotone": 2}, (2, None)),
        ({"monotone": 2, "lipschitz": 3}, (-3, 3)),
        ({"monotone": 2, "cocoercive": 0.25}, (0, 4)),
        ({"lipschitz": 2, "cocoercive": 0.25}, (0, 4)),
        ({"lipschitz": 1.9, "cocoercive": 0.25}, (Fraction(-19, 10), Fraction(19, 10))),
    ],
)
def test_the_sector_is_one_of_the_constraints_and_not_the_range_of_real_gains(constants, bounds):
    """With μ = 2 and L = 3, the gain 2 + 2i is a member outside the sector [2, 3]."""
    problem = read_problem(strings({"plant": plant(I2, I2, I2), "nonlinearity": constants}))
    assert problem.bounds == (bounds, bounds)


def test_v_holds_no_value_of_an_operator():
    lifted = edit(STEP, lift=1, P=diag(1, 1, 0, 0))
    reject(edit(lifted, proof__p=[0]), "no function values")
    moving = edit(lifted, time="continuous", P=diag(*[1] * 6), proof__poles=[1])
    reject(edit(moving, proof__q=[0]), "no function values")
    reject(edit(moving, proof__popov=[0]), "no Popov term")


@pytest.mark.parametrize(
    ("constants", "reason"),
    [
        ({"monotone": 2, "lipschitz": 1.999}, "the class is empty"),
        ({"monotone": 2, "cocoercive": 0.501}, "the class is empty"),
        ({"monotone": -0.001}, "not negative"),
        ({"lipschitz": 0}, "lipschitz: expected a positive"),
        ({"cocoercive": 0}, "cocoercive: expected a positive"),
        ({"lipschitz": "inf"}, "expected a number"),
        ({"monotone": 1, "slope": [0, 1]}, "only with each other"),
        ({"monotone": 1, "relu": True}, "only with each other"),
        ({"monotone": 1, "scale": 1}, "only with each other"),
        ({"monotone": 1, "odd": True}, "only with each other"),
        ({"monotone": 1, "time_varying": True}, "only with each other"),
        ({"monotone": 1, "channels": "diagonal"}, "only with each other"),
    ],
)
def test_a_class_that_means_nothing_is_refused(constants, reason):
    refuse(edit(STEP, blocks=operator(**constants)), reason)


def test_a_class_of_one_member_and_spelled_out_defaults_are_read():
    defaults = {"odd": False, "time_varying": False, "relu": False, "channels": "operator"}
    accept(edit(STEP, blocks=operator(monotone=4, lipschitz=4, cocoercive=0.25, **defaults)))


def test_the_first_format_and_algorithms_have_no_operators():
    refuse(edit(HALF, nonlinearity={"cocoercive": 1}), "unknown key 'cocoercive'")
    with pytest.raises(InputError, match="needs a gradient, not an operator"):
        read_problem(strings({"algorithm": {"step": 1}, "nonlinearity": {"monotone": 1}}))


@pytest.mark.parametrize(
    ("constants", "low", "high"),
    [
        ({"monotone": 2, "lipschitz": 3}, 2, 3),
        ({"lipschitz": 3}, -3, 3),
        ({"lipschitz": 3, "cocoercive": 0.25}, 0, 3),
        ({"lipschitz": 1, "cocoercive": 0.25}, 0, 1),
        ({"monotone": 1, "lipschitz": 5, "cocoercive": 0.25}, 1, 4),
    ],
)
def test_a_linear_member_meets_every_constraint(constants, low, high):
    pole = {"method": "pole", "gains": [low, high], "growth": 2}
    document = certificate(plant(2, [[0, 0]], [[1], [1]]), operator(**constants), "lyapunov", pole)
    accept(document)
    reject(edit(document, gains=[low - 1e-9, high]), "outside the class")
    reject(edit(document, gains=[low, high + 1e-9]), "outside the class")


def test_the_chords_of_an_orbit_meet_every_constraint():
    """x⁺ = x/2 − φ(x) takes 1 to −1, for a φ with the slopes 2 and 1."""
    graph = [[-1, -1.5], [-0.5, -1], [0, 0], [0.5, 1], [1, 1.5]]
    orbit = {"method": "orbit", "graph": graph, "state": [1], "outputs": [1, -1]}
    document = certificate(plant(0.5), operator(1, monotone=1, lipschitz=2), "exponential", orbit)
    accept(document)
    reject(edit(document, blocks=operator(1, monotone=1.1, lipschitz=2)), "the slope 1 after")
    reject(edit(document, blocks=operator(1, monotone=1, cocoercive=0.6)), "the slope 2 after")


def test_monotonicity_alone_bounds_nothing_from_above():
    """ẋ = −φ(x) decays at the rate μ."""
    document = certificate(flow(0), operator(1, monotone=2), rate(2), lyapunov(1, {"strong(0)": 2}))
    assert "every continuous nonlinearity whose" in accept(document).statement
    reject(edit(document, rate=2.001), "indefinite")
    both = edit(document, blocks=operator(1, monotone=2, cocoercive=0.25), claim__constant=DROP)
    assert "every nonlinearity whose" in accept(both).statement
    assert "dphi'dv >= 1/4 |dphi|^2" in accept(both).statement
