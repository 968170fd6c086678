"""Methods that are stated by equations: known rates, and a forgery for each rule of the page."""

import json
import re
from fractions import Fraction

import pytest

from certgen.kernel.check import check
from tests.support.examples import ROOT
from tests.support.kernel import DROP, accept, bound, diag, edit, lyapunov, rate, refuse, reject
from tests.support.method_problems import (
    chambolle_pock,
    davis_yin,
    inexact_gradient,
    malitsky_tam,
    noisy_gradient,
    problem_of,
    slope,
)
from tests.support.methods import (
    CONSERVING,
    CONVEX,
    DOMINATED,
    FORWARD_BACKWARD,
    REAL,
    STARTED,
    X,
    douglas_rachford,
    gradient,
    heavy_ball,
    line,
    method,
    proximal_gradient,
    proximal_point,
)

TINY, THIRD, F = Fraction(1, 10**30), Fraction(1, 3), slope(1, 2)
U, STEP = gradient(2 * THIRD, F)["update"]
GRADIENT = method(gradient(2 * THIRD, F), rate(THIRD), lyapunov(1, {"sector(0)": 4 * THIRD**2}))
PROXIMAL = method(
    proximal_point(0.6, slope(1, "inf")), rate(Fraction(5, 8)), lyapunov(1, {"sector(0)": 0.75})
)
# The two calls of f are at one point, and the proof compares them.
TWICE = method(
    gradient(1, F)
    | {"update": [U, line("t", {X: 1}, "f"), line("x[k+1]", {X: 1, "u": -THIRD, "t": -THIRD})]},
    rate(THIRD),
    lyapunov(
        1, {"sector(0)": 2 * THIRD**2, "sector(1)": 2 * THIRD**2, "pair(0,1)": 1, "pair(1,0)": 1}
    ),
)
ERROR = {"sector": [0, 1]}


@pytest.mark.parametrize(
    "document", [FORWARD_BACKWARD, GRADIENT, PROXIMAL, TWICE, CONSERVING, DOMINATED]
)
def test_a_known_rate_is_accepted_and_no_less(document):
    reject(edit(document, rate=accept(document).claim.value - TINY), "decrease")


def test_the_example_of_the_page():
    page = (ROOT / "docs/method-format.md").read_text("utf-8")
    (example,) = re.findall(r"^```json\n(.*?)^```", page, re.M | re.S)
    assert json.loads(example) == FORWARD_BACKWARD


@pytest.mark.parametrize("path", REAL, ids=lambda path: path.stem)
def test_a_certificate_of_the_search_is_accepted_for_its_own_format_only(path):
    text = path.read_text("utf-8")
    assert check(text).claim.holds != path.stem.startswith("against")
    refuse(edit(json.loads(text), format="certgen/1"), "unknown key")


@pytest.mark.parametrize(
    "equations",
    [
        proximal_gradient(0.2, slope(1 - TINY, 4)),
        proximal_gradient(0.2, slope(1, 4), slope(-TINY, "inf")),
        proximal_gradient(Fraction(1, 5) - TINY, slope(1, 4)),
    ],
    ids=["a wider f", "a wider g", "a changed step"],
)
def test_the_proof_fits_no_other_method(equations):
    reject(edit(FORWARD_BACKWARD, equations=equations), "decrease")


def test_two_oracles_are_not_merged_into_one():
    reject(edit(FORWARD_BACKWARD, decrease={"pair(0,1)": 0}), "no inequality")
    merged = [line("u", {X: 1}, "f"), line("x[k+1]", {X: 1, "u": -0.2}, "f", 0.2)]
    reject(edit(FORWARD_BACKWARD, update=merged), "g is never called")


def test_the_calls_of_one_oracle_are_not_split():
    first, second, step = TWICE["problem"]["equations"]["update"]
    split = edit(TWICE, oracles={"f": F, "g": F}, update=[first, second | {"oracle": "g"}, step])
    reject(split, "no inequality")
    accept(edit(split, decrease={"sector(0)": 2 * THIRD**2, "sector(1)": 2 * THIRD**2}))


def test_the_plant_of_a_method():
    """The channels follow `oracles`, and not `update`."""
    equations = douglas_rachford(2, 3, F)
    plant = problem_of(equations | {"oracles": {"g": CONVEX, "f": F}}).plant
    assert (plant.continuous, plant.sign, plant.A, plant.B) == (False, 1, ((1,),), ((-6, -6),))
    assert (plant.C, plant.D) == (((1,), (1,)), ((-2, -4), (0, -2)))


def test_earlier_values_move_along():
    fixed = {X: {"x*": 1}, "x[k-1]": {"x*": 1}, "x[k-2]": {"x*": 1}, "u[k-1]": {}}
    plant = problem_of(gradient(5, F) | {"fixed_point": fixed}).plant
    assert plant.A == ((1, 0, 0, 0), (1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 0, 0))
    assert plant.B == ((-5,), (0,), (0,), (1,))


@pytest.mark.parametrize(
    ("equations", "wrong"),
    [
        (douglas_rachford(2, 1, F), {X: {"x*": 1}}),
        (douglas_rachford(2, 1, F), {X: {"x*": 1, "u*_g": 2}}),
        (davis_yin(2, F, F), {X: {"x*": 1, "u*_h": 2}}),
        (chambolle_pock(Fraction(2), 1, F, F), {X: {"x*": 1}, "y[k]": {"u*_f": 1}}),
        (malitsky_tam(2, {"lipschitz": 1}, {"monotone": 0}), {X: {"x*": 1}, "a[k-1]": {}}),
        (inexact_gradient(1, F), {X: {"x*": 2}}),
        (gradient(1, F), {X: {}}),
    ],
)
def test_a_wrong_fixed_point(equations, wrong):
    problem_of(equations)
    reject(edit(GRADIENT, equations=equations | {"fixed_point": wrong}), "fixed point")


def test_with_errors_alone_the_solution_is_zero():
    document = edit(GRADIENT, oracles={"f": {"sector": [1, 2]}})
    assert "The solution is x* = 0" in accept(document).statement


def update(*lines, **more):
    return edit(GRADIENT, update=lines, **more)


def oracle(f, step=DROP):
    return edit(GRADIENT, equations=gradient(1, f) if step is DROP else proximal_point(step, f))


def states(*more):
    return edit(GRADIENT, fixed_point={name: {"x*": 1} for name in (X, *more)})


def started(start):
    return edit(STARTED, start=start)


NOISY = noisy_gradient(2 * THIRD, F)
BIASED = proximal_gradient(1, F) | {"update": [U, line("x[k+1]", {X: 1, "u": -1}, "g", 2)]}
REJECTED = {
    "away from the stated": edit(GRADIENT, equations=BIASED),
    "does not call f at the solution": update(line("u", {X: 2}, "f"), STEP),
    "does not call e at 0": update(U, line("t", {X: 1}, "e"), STEP, oracles={"f": F, "e": ERROR}),
    "'u\\*_e' is not defined": edit(
        GRADIENT, equations=inexact_gradient(1, F), fixed_point={X: {"u*_e": 1}}
    ),
    "'u' is not defined": update(STEP, U),
    "'x\\[k\\+1\\]' is not defined": update(line("u", {"x[k+1]": 1}, "f"), STEP),
    "u is defined twice": update(U, U, STEP),
    "f is defined twice": update(U, line("f", {X: 1}), STEP),
    "x\\[k\\] is defined twice": edit(GRADIENT, equations__conserved={X: {X: 1}}),
    "w is defined twice": edit(GRADIENT, equations__noise=["w", "w"]),
    "y\\[k\\] is no state": update(U, STEP, line("y[k+1]", {X: 1})),
    "x and x\\[k\\] are both": update(U, STEP, line("x", {X: 1})),
    "there is no x\\[k\\+1\\]": update(U),
    "there is no x\\[k-1\\]": states("x[k-2]"),
    "there is no y\\[k\\]": states("y[k-1]"),
    "there is no u\\[k-1\\]": states("u[k-2]"),
    "the fixed point does not meet": edit(
        GRADIENT,
        equations=malitsky_tam(1, {"lipschitz": 1}, {"monotone": 0}) | {"start": {"a[k-1]": {}}},
    ),
    "names the subdifferential": update(
        U, line("t", {X: 1}, "df"), STEP, oracles={"f": F, "df": {"lipschitz": 1}}
    ),
    "no upper slope": oracle(CONVEX),
    "many values": oracle({"monotone": 1}),
    "an error has no prox": oracle(ERROR, 1),
    "step must be positive": oracle(F, 0),
    "must be positive, with": oracle(slope(0, 1), -1),
    "lowest slope": oracle(slope(-1, 1), 1),
    "1 \\+ step": oracle({"lipschitz": 2}, 0.5),
    "in no sum": edit(GRADIENT, equations=proximal_gradient(1, F | {"pl": 1})),
    "does not conserve": edit(CONSERVING, update=[U, STEP, line("y[k+1]", {"y[k]": 1})]),
    "conserve the value of y": edit(CONSERVING, conserved={"y[k]": {X: 2}}),
    "y\\[k\\]: 'u' is not": edit(CONSERVING, conserved={"y[k]": {"u": 1}}),
    "does not meet these conditions": started({"x[k-1]": {X: 2}}),
    "start: y\\[k\\] is no state": started({"y[k]": {X: 1}}),
    "no state is left free": started({X: {X: 1}, "x[k-1]": {X: 1}}),
    "in terms of itself": started({"x[k-1]": {"x[k-1]": 1}}),
    "given in terms of itself": started({X: {"x[k-1]": 1, "u": 1}}),
    "needs a noise": edit(GRADIENT, problem__performance={"z": [{X: 1}]}),
    "needs a performance": edit(GRADIENT, equations=NOISY, claim=bound("gain", 1)),
    "in one dimension": edit(GRADIENT, proof__ordered={}),
    "'pl\\(0\\)' is no inequality": edit(GRADIENT, positivity={"pl(0)": 0}),
    "'descent\\(0\\)' is no inequality": edit(GRADIENT, positivity={"descent(0)": 0}),
}
REFUSED = {
    "unknown key 'blocks'": edit(GRADIENT, problem__blocks=[]),
    "unknown key 'odd'": oracle(F | {"odd": True}),
    "unknown key 'channels'": oracle(F | {"channels": "operator"}),
    "time_varying needs sector": oracle(F | {"time_varying": True}),
    "one pair of bounds": edit(TWICE, oracles={"f": {"slope": [[1, 2], [1, 3]]}}),
    "pl must be positive": oracle(F | {"pl": 0}),
    "needs a slope": oracle({"sector": [0, 1], "pl": 1}),
    "b < inf": oracle(CONVEX | {"pl": 1}, 1),
    "0 < b": oracle(slope(-1, 0) | {"pl": 1}),
    "with a, 0": oracle(slope(1, 1) | {"pl": 1}),
    "pl exceeds the upper slope": oracle(F | {"pl": 2 + TINY}),
    "'x\\*' is no name": update(U, line("x*", {X: 1}), STEP),
    "'x\\[k\\+2\\]' is no name": update(U, STEP, line("x[k+2]", {X: 1})),
    "'x\\[k-100\\]' is no name": states("x[k-100]"),
    "'f g' is no name": edit(GRADIENT, oracles={"f g": F}),
    "list is no name": update(line([], {X: 1}, "f"), STEP),
    "a step needs an oracle": update(U, STEP | {"step": 1}),
    "oracle: expected f": update(U, STEP | {"oracle": "g"}),
    "oracles: expected 1 to 32": edit(GRADIENT, oracles={f"f{i}": F for i in range(33)}),
    "dimension: expected": edit(GRADIENT, equations__dimension=2),
    "typed: expected text": edit(GRADIENT, equations__typed=[]),
    "start: expected an object": started([]),
    "equations: expected 1 to 500": update(*[U] * 501),
    "noises: expected 1 to 100": edit(GRADIENT, equations__noise=[f"w{i}" for i in range(101)]),
    "conserved names: expected 1 to 100": edit(
        CONSERVING, conserved={f"y{i}[k]": {} for i in range(101)}
    ),
}


@pytest.mark.parametrize("reason", REJECTED | REFUSED)
def test_a_forgery(reason):
    (reject if reason in REJECTED else refuse)((REJECTED | REFUSED)[reason], reason)


def test_the_rules_allow_their_edges():
    problem_of(proximal_point(1 - TINY, slope(-1, 1)))
    problem_of(proximal_point(9, {"monotone": 0, "lipschitz": 2}))
    problem_of(gradient(1, {"monotone": 1, "cocoercive": 1}))
    problem_of(inexact_gradient(1, F | {"pl": 2}))
    operators = {"f": {"lipschitz": 1}, "df": {"lipschitz": 1}}
    problem_of(
        gradient(1, F)
        | {"oracles": operators, "update": [U, line("t", {X: 1}, "df"), line("x[k+1]", {X: 1})]}
    )
    problem_of(gradient(1, slope(-1, TINY) | {"pl": TINY}))
    problem_of(gradient(1, F) | {"noise": [f"w{i}" for i in range(100)]})


def test_a_start_may_pass_through_other_states_and_calls():
    equations = heavy_ball(1, 0, F)
    equations["update"].insert(0, line("p", {"x[k-1]": 1}, "f", 1))
    equations["fixed_point"]["p[k-1]"] = {"x*": 1}
    equations["start"]["p[k-1]"] = {"p": 1}
    assert problem_of(equations).equations.free == (0,)


def test_noise_with_a_member_in_two_dimensions():
    """With f = |x|²/2, x⁺ = x/3 − 2w/3 has the variance 1/2 in every dimension."""
    proof = {"method": "variance", "gains": [diag(1, 1)], "X": diag(0.5, 0.5)}
    document = method(NOISY, bound("h2", 0.7071), proof, performance={"z": [{X: 1}]})
    accept(document)
    reject(edit(document, bound=0.7072), "does not exceed")


def test_the_gain_of_a_method():
    """With f = |x|²/2, x⁺ = x/3 − 2w/3 has the gain 1, and no member has more."""
    proof = lyapunov(1.5, {"sector(0)": 2})
    document = method(NOISY, bound("gain_from_rest", 1), proof, performance={"z": [{X: 1}]})
    accept(document)
    reject(edit(document, bound=1 - TINY), "decrease")


def member(f, K, **more):
    """A step of length 0 has the pole 1, whatever the member."""
    pole = {"method": "pole", "gains": [K], "growth": 1}
    return method(gradient(0, f) | more, "exponential", pole)


TURN, SHEAR = [[3, 4], [-4, 3]], [[1, 1], [0, 1]]


@pytest.mark.parametrize(
    ("K", "inside", "outside"),
    [
        (TURN, {"monotone": 3, "lipschitz": 5}, {"monotone": 3 + TINY, "lipschitz": 5}),
        (TURN, {"monotone": 3, "lipschitz": 5}, {"monotone": 3, "lipschitz": 5 - TINY}),
        (TURN, {"cocoercive": 0.12}, {"cocoercive": Fraction(3, 25) + TINY}),
        (TURN, {"sector": [-5, 5]}, {"sector": [-5, 5 - TINY]}),
        (SHEAR, {"lipschitz": 2}, slope(-2, 2)),
        ([[2, 1], [1, 2]], slope(1, 3), slope(1 + TINY, 3)),
        ([[2, 1], [1, 2]], slope(1, 3), slope(1, 3 - TINY)),
        ([[1, 1], [1, 1]], slope(-3, 3) | {"pl": 2}, slope(-3, 3) | {"pl": 2 + TINY}),
        (diag(-1, 2), slope(-3, 3), slope(-3, 3) | {"pl": 1}),
        (1, slope(-3, 3) | {"pl": 1}, slope(-3, 3) | {"pl": 1 + TINY}),
        (-1, slope(-3, 3), slope(-3, 3) | {"pl": 1}),
        (0, slope(0, 3) | {"pl": 1}, slope(TINY, 3) | {"pl": 1}),
    ],
)
def test_a_member_lies_in_its_class(K, inside, outside):
    accept(member(inside, K))
    reject(member(outside, K), "outside|symmetric")


def test_a_member_fits_the_dimension():
    accept(member(F, diag(1, 1, 2, 2)))
    refuse(member(F, diag(*[1] * 5)), "1 to 4")
    refuse(member({"lipschitz": 5}, TURN, dimension=1), "expected 1 entries")
    twice = edit(member(F, diag(1, 2), dimension=1), update=TWICE["problem"]["equations"]["update"])
    reject(twice, "must be equal")
    reject(edit(twice, gains=[SHEAR]), "must be diagonal")
    reject(edit(twice, dimension="any", gains=[1, 2]), "must be equal")


def test_an_orbit_does_not_refute_a_class_with_pl():
    orbit = {"method": "orbit", "graph": [[0, 0], [1, 0]], "state": [1], "outputs": [1]}
    document = method(gradient(1, slope(0, 1)), "exponential", orbit)
    accept(document)
    reject(edit(document, f__pl=1), "against pl")
