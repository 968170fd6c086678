"""Theorems for all values of parameters: what is accepted, what it says, and forgeries."""

import json
import re
from fractions import Fraction
from itertools import product
from random import Random

import pytest

from certgen.kernel.formulas import evaluate
from certgen.kernel.polynomials import Work
from certgen.kernel.ranges import read_ranges, resolve
from certgen.kernel.reading import spell
from tests.support.examples import ROOT as REPOSITORY
from tests.support.kernel import (
    DROP,
    HALF,
    accept,
    bound,
    edit,
    lyapunov,
    plant,
    rate,
    refuse,
    reject,
)
from tests.support.kernel_ranges import (
    DAMPED,
    DESCENT,
    FAMILIES,
    GAIN,
    IN_THE_SPIKE,
    LONG,
    RATES,
    ROOT,
    SHORT,
    SHRINK,
    SPIKE,
    TOO_FAST,
    chain,
    cut,
    family,
    in_cells,
    over,
    pole,
)
from tests.support.methods import SUMMABLE

ONE_CELL = edit(DESCENT, proof=SHORT, rate=RATES[0])
PLAIN = SHRINK["proof"]
CALL = SUMMABLE["problem"]["equations"]["update"][0]["name"]
NO_BOUND = json.loads(
    (REPOSITORY / "tests/fixtures/methods/against-every-bound.json").read_text("utf-8")
)
ORDERED = {"M": [[0, 0], [0, 0]], "m": [0], "orders": {"0 o": [[0, 0], [0, 0]]}}
MEASURE = {"squares": [{"x1": 1}]}
SLOW_FLOW = edit(DAMPED, claim=rate("=2*a", holds=False), proof=pole(-1, at={"a": 1}, value=2))
# This weight is right for a < 1/2, and has a pole at 1/2.
BELOW_HALF = edit(PLAIN, floor="=1/(1 + 1/(1 - 2*a))")


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (DESCENT, "for all m in (0, 1) and h in (0, 2), for every gradient with slope in [m, 1]"),
        (DESCENT, "|x(t)| <= (max(1 - m*h, h - 1))^t |x(0)|"),
        (over(ONE_CELL, m="(0, 1)", h="(0, =2/(1 + m)]"), "h in (0, 2/(1 + m)], for every"),
        (edit(DESCENT, claim={"kind": "exponential"}), "the loop is exponentially stable"),
        (edit(DESCENT, claim={"kind": "lyapunov"}), "the loop is Lyapunov stable"),
        (SHRINK, "for every such value of the parameters, every such phi"),
        (ROOT, "decays like (sqrt(a))^t"),
        (edit(ROOT, rate="=a"), "decays like (a)^t"),
        (DAMPED, "for all a in (0, inf), for every continuous"),
        (edit(DAMPED, rate=["=2*a", "=a/2"]), "exp(-min(2*a, a/2) t)"),
        (GAIN, "gain from w to z is at most (1/a)"),
        (edit(GAIN, bound="=sqrt(1 + 1/a^2)"), "at most sqrt((1 + a^2)/a^2)"),
        (TOO_FAST, "at m = 1/2, h = 19/10, for some gradient with slope in [1/2, 1]"),
        (TOO_FAST, "which is therefore FALSE.\nIn the loop\n  x+ = x + 0 (x - x-) - h phi(v)"),
        (edit(TOO_FAST, rate="=sqrt(m/200)"), "for all m in (0, 1) and h in (0, 2)"),
        (SLOW_FLOW, "does not decay like exp(-2 t)"),
        (over(SLOW_FLOW, a="[1, 2]"), "at a = 1,"),
        (over(SLOW_FLOW, a="(-inf, 1]"), "for all a in (-inf, 1]"),
        (edit(SHRINK, plant__num=[1], plant__den=[1, "=-a"]), "num/den = [1]/[1, (-a)]"),
        (edit(SHRINK, problem__title="=not a formula"), "A = [a]"),
        (over(SHRINK, a="[0, 1)", x1="[0, 1]"), "x1 in [0, 1]"),
        (edit(SHRINK, problem__measure=MEASURE), "a in [0, 1)"),
        (edit(ROOT, value="=a", rate="=sqrt(a^2)"), "(sqrt(a^2))^t"),
        (edit(ROOT, rate="=(a)"), "(a)^t"),
        (edit(TOO_FAST, rate=[-1, RATES[0]]), "max(-1, 1 - m*h)"),
        (over(SHRINK, a="[0, 1)", b="(0, 1)", c="(0, 1)", d="(0, 1)"), "and d in (0, 1)"),
        (over(edit(NO_BOUND, proof__at={})), "for some C"),
        (over(edit(NO_BOUND, proof__at={}, claim__bound=7)), "7 d^2"),
        (over(edit(NO_BOUND, proof__at={}, equations__typed="=?")), "for some C"),
        (over(SHRINK, a="[0, 1)", b="(-inf, inf)"), "b in (-inf, inf)"),
        (edit(SHRINK, proof__ordered=ORDERED), "a in [0, 1)"),
        (chain(2), "a in [0, 1)"),
        (SHRINK | {"proof": cut("a", 0.5, BELOW_HALF, PLAIN, ends=")[")}, "a in [0, 1)"),
        (over(edit(SUMMABLE, proof__value=SUMMABLE["claim"]["bound"])), "In the method"),
    ],
)
def test_what_an_accepted_family_says(document, words):
    assert words in accept(document).statement


def test_the_bounds_of_an_operator_are_not_called_a_and_b_beside_such_parameters():
    document = edit(ONE_CELL, blocks=[{"size": 1, "sector": ["=m", 1]}])
    said = accept(over(document, m="(0, 1)", h="(0, 1]")).statement
    assert "(phi - m v)'(1 v - phi) >= 0, |x" in said


def squares(weight, row):
    return edit(SHRINK, proof__squares={"decrease": [{"weight": weight, "row": row}]})


REJECTED = {
    "a widened range": (over(DESCENT, m="(0, 1)", h="(0, 2.000001)"), "below 1"),
    "a widened range of one cell": (
        over(ONE_CELL, m="(0, 1)", h="(0, =2.01/(1 + m)]"),
        "positive|negative",
    ),
    "an open end closed": (over(SHRINK, a="[0, 1]"), "not strict"),
    "an open end closed, in a rate": (over(DESCENT, m="[0, 1)", h="(0, 2)"), "below 1"),
    "an open end closed, in a flow": (over(DAMPED, a="[0, inf)"), "must be positive"),
    "a missing cell": (edit(DESCENT, proof=SHORT), "rate must be positive"),
    "the proof of the other cell": (edit(DESCENT, below=LONG), "rate must be positive"),
    "a cut in the wrong place": (edit(DESCENT, at="=2/(1 + 1.01*m)"), "positive|negative"),
    "a cut above the range": (SHRINK | {"proof": cut("a", 2, PLAIN, PLAIN)}, "outside"),
    "a cut below the range": (SHRINK | {"proof": cut("a", -1, PLAIN, PLAIN)}, "outside"),
    "a cut at an end": (SHRINK | {"proof": cut("a", 0, PLAIN, PLAIN)}, "outside"),
    "a cut at a pole": (SHRINK | {"proof": cut("a", 0.5, BELOW_HALF, PLAIN)}, "may vanish"),
    "a denominator with a root": (edit(SHRINK, floor="=(3*a - 1)^2/(3*a - 1)^2"), "may vanish"),
    "a root in the problem": (edit(SHRINK, A=[["=a^2/a"]]), "may vanish"),
    "a root in an end": (over(SHRINK, a="[0, 1)", b="(0, =1/a)"), "may vanish"),
    "a root in a square": (squares("=0/(2*a - 1)", [0, 0]), "may vanish"),
    "a negative square": (squares("=a - 1/2", [0, 0]), "negative weight"),
    "a square too large": (squares(1.001, [1, 0]), "indefinite"),
    "an empty range": (over(SHRINK, a="(1/2, 0)"), "may be empty"),
    "a range of no length": (over(SHRINK, a="(0, 0)"), "may be empty"),
    "a range that is empty in part": (over(SHRINK, a="[0, 1)", b="[=a, 1/2]"), "may be empty"),
    "a missing piece": (edit(DESCENT, rate=RATES[:1]), "not shown to imply"),
    "a faster flow": (edit(DAMPED, rate=["=2*a", "=3*a"]), "not shown to imply"),
    "a smaller gain": (edit(GAIN, bound="=0.999/a"), "not shown to imply"),
    "a root proved, and its square claimed": (edit(ROOT, value="=sqrt(a)", rate="=a"), "to imply"),
    "a root of zero": (edit(ROOT, rate=["=a", "=sqrt(0)"]), "square root"),
    "stability from the rate 1": (edit(SHRINK, proof__value="=sqrt(1)"), "below 1"),
    "a root for a sum": (over(edit(SUMMABLE, proof__value="=sqrt(9)")), "no square root"),
    "a smaller root": (edit(ROOT, rate="=sqrt(a^3)"), "not shown to imply"),
    "a negative rate with the right square": (edit(ROOT, rate="=-a"), "not shown to imply"),
    "a root of a negative number": (edit(ROOT, rate=["=a", "=sqrt(-a)"]), "square root"),
    "a root that reaches 1": (edit(ROOT, value="=sqrt(1)", rate="1"), "below 1"),
    "a root in a flow's claim": (edit(DAMPED, rate="=sqrt(a^2)"), "no square root"),
    "a root in a flow's cell": (edit(DAMPED, value="=sqrt(a)"), "no square root"),
    "a stated rate above 1": (edit(DESCENT, rate=[*RATES, "=h"]), "below 1 throughout"),
    "a stated rate of 1": (edit(ROOT, rate=1), "below 1 throughout"),
    "a stated flow that stands still": (edit(DAMPED, rate=0), "positive throughout"),
    "no rate": (edit(DESCENT, rate=DROP), "lacks its value"),
    "a bound beside the rate": (edit(DESCENT, claim__bound=1), "does not fit"),
    "no value in a cell": (edit(DAMPED, value=DROP), "does not fit"),
    "a smaller constant": (edit(DESCENT, constant="=m"), "ceiling"),
    "a constant for stability": (edit(DESCENT, kind="exponential", rate=DROP), "constant"),
    "a floor that vanishes": (edit(SHRINK, floor="=a"), "floor"),
    "a weight of both signs": (edit(SHRINK, positivity={"sector(0)": "=a - 1/2"}), "negative"),
    "a den that vanishes": (
        edit(SHRINK, plant__num=["=a"], plant__den=["=a", "=-a^2"]),
        "den starts with 0",
    ),
    "a feedthrough that is ill-posed in part": (edit(SHRINK, D=[["=-a"]]), "well-posed"),
    "an ordered formula": (edit(SHRINK, proof__ordered={"m": ["=a"]}), "no formula"),
    "a parameter named as a signal": (over(SUMMABLE, **{CALL: "[0, 1]"}), "both"),
    "a parameter named as an oracle": (over(SUMMABLE, f="[0, 1]"), "both"),
    "a parameter named as a state": (
        over(edit(SHRINK, problem__measure=MEASURE), a="[0, 1)", x1="[0, 1]"),
        "both",
    ),
    "a point below the range": (over(SLOW_FLOW, a="[2, 3]"), "out of its range"),
    "a point at an open end": (over(SLOW_FLOW, a="(0, 1)"), "out of its range"),
    "a point past a dependent end": (over(TOO_FAST, m="(0, 1)", h="(0, =3*m]"), "out of its"),
    "a stronger rate refuted": (edit(TOO_FAST, value=0.04), "stronger"),
    "one piece refuted": (edit(TOO_FAST, rate=RATES), "stronger"),
    "a faster flow refuted": (edit(SLOW_FLOW, value=3), "stronger"),
    "a rate of zero refuted": (edit(TOO_FAST, rate=0), "not positive"),
    "no rate refuted": (edit(TOO_FAST, rate=DROP), "no value"),
    "a stable point": (edit(IN_THE_SPIKE, a=0.5), "pole|eigenvalue"),
    "a counterexample as a cell": (edit(SHRINK, proof=pole(1)), "opposite"),
}
REFUSED = {
    "a cut with one side": (edit(DESCENT, above=DROP), "'above' is missing"),
    "a cut that neither side holds": (edit(DESCENT, proof__ends=")("), "ends"),
    "a cut by its own parameter": (edit(DESCENT, at="=h"), "expected a number"),
    "a cut of no parameter": (edit(DESCENT, parameter="q"), "parameter"),
    "a cell that is no object": (edit(DESCENT, above=[]), "expected an object"),
    "a proof that is no object": (edit(TOO_FAST, proof=[]), "expected an object"),
    "an end by a later parameter": (over(SHRINK, a="[0, =b)", b="[0, 1]"), "expected a number"),
    "a closed infinite end": (over(DAMPED, a="(0, inf]"), "infinite end"),
    "a name twice": (SHRINK | {"parameters": SHRINK["parameters"] * 2}, "no name"),
    "a name of the statement": (over(SHRINK, a="[0, 1)", D="[0, 1]"), "no name"),
    "no name": (over(SHRINK, **{"a b": "[0, 1]"}), "no name"),
    "slopes that cross": (edit(SHRINK, blocks=[{"size": 1, "slope": [0.5, "=a"]}]), "exceeds"),
    "a formula for the lift": (edit(SHRINK, lift="=a - a"), "lift"),
    "a formula for a size": (edit(SHRINK, blocks=[{"size": "=1 + a", "slope": [0, 1]}]), "size"),
    "a formula without parameters": (edit(HALF, floor="=1"), "expected a number"),
    "parameters in certgen/1": (over(HALF), "unknown key"),
    "squares in certgen/1": (edit(HALF, proof__squares={}), "unknown key"),
    "a root refuted": (edit(TOO_FAST, value="=sqrt(m)"), "is a number"),
    "a value for a supply": (edit(GAIN, claim={"kind": "supply"}), "claim"),
    "a cell past the limit": (in_cells(SHRINK, 2001), "2000 cells"),
    "a value against stability": (edit(IN_THE_SPIKE, proof__value=0.5), "claim"),
    "five parameters": (over(SHRINK, **dict.fromkeys("abcdf", "[0, 1)")), "4 parameters"),
    "a list for a name": (
        SHRINK | {"parameters": [SHRINK["parameters"][0] | {"name": []}]},
        "name",
    ),
    "a list for a value": (edit(DAMPED, value=[]), "expected a number"),
    "a root left open": (edit(ROOT, value="=sqrt(a^2 "), "expected a number"),
    "a cell past 100 cuts": (chain(101), "100 cuts"),
    "deep objects": (edit(SHRINK, P=json.loads('{"P":' * 30 + "{}" + "}" * 30)), "nested"),
    "a list for a kind": (edit(SHRINK, kind=[]), "claim"),
    "nine pieces": (edit(GAIN, claim=bound("gain_from_rest", ["=1/a"] * 9)), "1 to 8"),
    "deep lists": (edit(SHRINK, P=json.loads("[" * 30 + "]" * 30)), "nested"),
}


@pytest.mark.parametrize("name", REJECTED)
def test_a_forgery_is_rejected(name):
    reject(*REJECTED[name])


@pytest.mark.parametrize("name", REFUSED)
def test_a_malformed_family_is_refused(name):
    refuse(*REFUSED[name])


def test_a_square_may_have_a_pole_at_an_end_and_leaves_the_strictness_alone():
    accept(squares("=(1 - a^2)/a^2", ["=a", 0]))
    reject(over(squares("=(1 - a^2)/a^2", ["=a", 0]), a="[0, 1]"), "not strict")


def instance(document, at, proof=None):
    """The plain certificate at one point, with the proof of the cell that holds it."""
    proof = proof or document["proof"]
    if proof["method"] == "cut":
        below = at[proof["parameter"]] < Fraction(resolve(proof["at"], at))
        return instance(document, at, proof["below" if below else "above"])
    claim = {
        k: proof["value"] if k in ("rate", "bound") else x for k, x in document["claim"].items()
    }
    proof = {key: x for key, x in proof.items() if key != "value"}
    parts = {"problem": document["problem"], "claim": claim, "proof": proof}
    return resolve({"format": "certgen/2", **parts}, at)


@pytest.mark.parametrize("document", [DESCENT, SHRINK, DAMPED, GAIN])
def test_each_instance_of_an_accepted_family_is_accepted(document):
    random, ranges = Random(0), accept(document).family.cell.ranges
    for _ in range(6):
        at, tiny = {}, Fraction(1, 10**9)
        for each in ranges:
            t = random.choice([tiny, 1 - tiny, *[Fraction(random.randint(1, 999), 1000)] * 2])
            low = evaluate(spell(each.low), at)
            at[each.name] = low + (t / (1 - t) if each.high is None else t * (each.high - low))
        assert accept(instance(document, at)).family is None


def test_a_family_that_is_stable_on_a_grid_but_not_in_a_narrow_window():
    for i, j in product(range(10), repeat=2):
        accept(instance(SPIKE, {"a": Fraction(i, 9), "b": Fraction(9 + j, 18)}))
    reject(SPIKE, "decrease")
    accept(over(SPIKE, a="[0, 0.5]", b="[1/2, 1]"))
    assert "at a = 537/1000, b = 1," in accept(IN_THE_SPIKE).statement


def test_a_division_by_b_less_a_needs_a_below_b_throughout():
    proof = lyapunov(1, {"sector(0)": 1}, popov=[0.01])
    document = family(plant(-2, time="continuous"), [0, "=b"], "lyapunov", proof, b="(0, 1]")
    accept(document)
    reject(over(document, b="[0, 1]"), "may vanish")


def test_the_ranges_draw_on_the_budget_that_they_are_given():
    assert read_ranges(SHRINK["parameters"], work := Work()).work is work
    assert read_ranges(SHRINK["parameters"]).work.done


def test_a_family_leaves_its_budget_to_the_caller():
    assert [accept(document).family.cell.work.done for document in FAMILIES] == [0] * len(FAMILIES)


def test_the_example_of_the_format_page():
    page = (REPOSITORY / "docs/range-format.md").read_text("utf-8")
    (example,) = re.findall(r"^```json\n(.*?)^```", page, re.M | re.S)
    assert "(max(1 - m*h, h - 1))^t" in accept(json.loads(example)).statement


def test_the_headline_has_the_scope_and_a_proof_refutes_nothing():
    checked = accept(DESCENT)
    headline = checked.headline(lambda value, _: spell(value))
    assert headline.startswith("for all m in (0, 1) and ") and headline in checked.statement
    assert "FALSE" not in checked.statement


def test_without_parameters_there_is_no_scope():
    plain = edit(HALF, format="certgen/2", problem__blocks=[{"size": 1, "slope": [0, 1]}])
    del plain["problem"]["nonlinearity"]
    assert accept(plain | {"parameters": []}).statement == accept(plain).statement


def test_a_square_may_have_the_weight_zero():
    accept(squares(0, [1, 0]))
