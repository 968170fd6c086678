"""Claims about a measure, their counterexamples, and the gain from rest."""

from fractions import Fraction
from random import Random

import pytest

from certgen.kernel.measures import MeasuredProof, read_proof
from certgen.kernel.problem import Claim
from tests.support.kernel import (
    DROP,
    HALF,
    accept,
    bound,
    certificate,
    diag,
    dot,
    edit,
    evaluate,
    flow,
    lyapunov,
    performance,
    plant,
    rate,
    refuse,
    reject,
    strings,
)
from tests.support.method_problems import davis_yin, problem_of, slope
from tests.support.methods import (
    DOMINATED,
    GROWTH,
    ITERATE,
    LAST,
    ROTATION,
    STARTED,
    SUM,
    SUMMABLE,
    X,
    against,
    douglas_rachford,
    gradient,
    heavy_ball,
    line,
    measured_plant,
    proximal_gradient,
)

TINY, X1 = Fraction(1, 10**30), {"x1": 1}
# ẋ = −x − φ(x) with slope in [0, 1] is the slowest for φ = 0, where ∫x² = x(0)²/2.
INTEGRAL = measured_plant(
    flow(-1), [0, 1], bound("summable", 0.5), lyapunov(0.5, {"sector(0)": 1}, floor=DROP), X1
)
# x⁺ = x − φ(x) lowers x² by at least φ², and by just that for φ = x.
EFFORT = measured_plant(
    plant(1), [0, 1], bound("summable", 1), lyapunov(1, {"sector(0)": 2}, floor=DROP), {"phi1": 1}
)
DECAY = measured_plant(
    flow(-1),
    [0, 1],
    {"kind": "measured_rate", "rate": 1, "constant": 2},
    lyapunov(1, {"sector(0)": 2}, floor=0.25),
    {"v1": 2},
)
# x⁺ = x − φ(x + w) and z = φ. For φ = v the gain at the highest frequency is 2.
FROM_REST = certificate(
    plant(1),
    [{"size": 1, "slope": [0, 1]}],
    bound("gain_from_rest", 2),
    lyapunov(2, {"sector(0)": 4}, floor=0),
    performance(Bw=0, Dvw=1, Cz=0, Dze=1),
)


@pytest.mark.parametrize("document", [SUMMABLE, LAST, STARTED, INTEGRAL, EFFORT, FROM_REST])
def test_a_known_bound_is_accepted_and_no_less(document):
    smaller = edit(document, bound=accept(document).claim.value - TINY)
    reject(smaller, "decrease" if document is FROM_REST else "ceiling")


def test_a_measured_rate_in_continuous_time():
    accept(DECAY)
    reject(edit(DECAY, rate=1 + TINY), "decrease")
    reject(edit(DECAY, constant=2 - TINY), "ceiling")
    reject(edit(DECAY, floor=Fraction(1, 4) + TINY), "positivity")
    accept(edit(DECAY, constant=4, floor=Fraction(1, 16)))


def test_a_claim_about_a_measure_ignores_the_noise():
    noisy = accept(edit(LAST, equations__noise=["w"], problem__performance={"z": [{X: 1}]}))
    assert read_proof(noisy.problem, noisy.claim, noisy.proof).start()[0].size == 3
    accept(edit(EFFORT, problem__performance=performance(Dvw=1)))


def test_each_claim_has_its_kind_of_proof():
    for checked in map(accept, (SUMMABLE, HALF)):
        proof = read_proof(checked.problem, checked.claim, checked.proof)
        assert isinstance(proof, MeasuredProof) == (checked.claim.kind == "summable")


def test_the_gain_from_rest_claims_no_stability():
    reject(edit(FROM_REST, kind="gain", floor=1), "not strict")
    reject(edit(FROM_REST, floor=-TINY), "floor")
    pole = {"method": "pole", "gains": [0], "growth": 1}
    reject(edit(FROM_REST, claim__holds=False, proof=pole), "does not refute")
    wave = {
        "method": "sinusoid",
        "gains": [1],
        "point": [-1, 0],
        "state": [[1, 0]],
        "input": [[1, 0]],
    }
    accept(edit(FROM_REST, claim__holds=False, proof=wave, bound=2 - TINY))
    reject(edit(FROM_REST, claim__holds=False, proof=wave), "does not violate")


NO_W = {"P": diag(0, 0), "decrease": {}, "positivity": {}}
POLE = {"method": "pole", "gains": [0], "growth": 1}
REJECTED = {
    "the decrease condition": edit(SUMMABLE, slope=[0, 1 + TINY]),
    "the decrease condition fails: f": edit(SUMMABLE, gaps=["u", "u"]),
    "the positivity condition": edit(LAST, positivity={}),
    "the W positivity": edit(LAST, W=NO_W, decrease={"sector(0)": 1}),
    "the W decrease": edit(LAST, W__decrease={}),
    "the ceiling condition": edit(STARTED, start=DROP, bound=1 - TINY),
    "ceiling condition fails: its": edit(STARTED, start={"x[k-1]": {X: 1, "u": 1}}),
    "decrease condition fails": edit(DOMINATED, pl=Fraction(3, 4) - TINY),
    "floor is too low": edit(DOMINATED, floor=0),
    "only a rate has a floor": edit(SUMMABLE, proof__floor=0),
    "no constant": edit(DOMINATED, proof__ceiling={}),
    "only a rate has a constant": edit(SUMMABLE, claim__constant=1),
    "'bound' does not fit": edit(SUMMABLE, bound=DROP),
    "bound must be positive": edit(SUMMABLE, bound=0),
    "must be below 1": edit(DOMINATED, rate=1),
    "needs a measure": edit(SUMMABLE, measure=DROP),
    "need discrete time": edit(INTEGRAL, kind="last_iterate"),
    "well-posed": edit(EFFORT, D=[[-1]]),
    "'x\\[k\\+1\\]' is no call": edit(SUMMABLE, gaps=["x[k+1]"]),
    "'phi1' is no call": edit(EFFORT, measure={"gaps": ["phi1"]}),
    "'x2' is not defined": edit(EFFORT, squares=[{"x2": 1}]),
    "calls no function": edit(SUMMABLE, f={"cocoercive": 1}),
    "u calls no": edit(SUMMABLE, f={"sector": [0, 1]}),
    "function with a < b": edit(SUMMABLE, slope=[1, 1]),
    "does not refute summable": edit(SUM, proof=POLE),
    "only a measure's claim": edit(GROWTH, claim=rate(0.25, holds=False)),
    "only a bound on a sum": edit(SUM, kind="last_iterate"),
    "a sum refutes only": edit(SUM, bound=DROP),
    "only a bound on each": edit(ITERATE, kind="summable"),
    "one iterate refutes only": edit(ITERATE, bound=DROP),
    "does not contradict": edit(GROWTH, claim={"kind": "summable", "holds": False}),
    "growth does not contradict": edit(GROWTH, claim=bound("summable", 0.25) | {"holds": False}),
    "does not grow that fast": edit(GROWTH, growth=Fraction(1, 2) + TINY),
    "X does not grow": edit(ROTATION, growth=Fraction(5, 4) + TINY),
    "does not see X": edit(GROWTH, Y=[[-1]]),
    "the measure does not see": edit(GROWTH, gains=[0]),
    "see X": edit(GROWTH, proof__start=[0]),
    "can be negative": edit(GROWTH, slope=[-1, 1], gains=[-1], Y=[[-1]], growth=1.5),
    "not a lower bound": edit(SUM, Y=[[Fraction(4, 3) + TINY]]),
    "lies outside": edit(SUM, slope=[0, 1 - TINY]),
    "Y is not symmetric": edit(ROTATION, Y=[[1, 1], [0, 1]]),
}
REFUSED = {
    "W: expected an object": edit(LAST, W=DROP),
    "unknown key 'W'": edit(LAST, kind="summable"),
    "W: unknown key 'floor'": edit(LAST, W__floor=0),
    "terms of the measure": edit(SUMMABLE, gaps=[]),
    "expected 1 to 200": edit(SUMMABLE, gaps=["u"] * 201),
    "Y: expected 1 to 1": edit(SUM, Y=diag(1, 1)),
    "step: expected an integer": edit(ITERATE, proof__step=0.5),
    "from 0 to 2000": edit(ITERATE, proof__step=2001),
    "integer from 0": edit(ITERATE, proof__step=-1),
    "unknown key 'measure'": edit(HALF, problem__measure={"squares": [X1]}),
    "claim: expected": edit(HALF, claim=bound("gain_from_rest", 1)),
    "method: expected": edit(HALF, proof=SUM["proof"]),
    "gains: expected numbers": edit(HALF, claim__holds=False, proof=POLE | {"gains": [[[0]]]}),
}


@pytest.mark.parametrize("reason", REJECTED | REFUSED)
def test_a_forgery(reason):
    (reject if reason in REJECTED else refuse)((REJECTED | REFUSED)[reason], reason)


def on_flow(claim, name, **keys):
    proof = {"method": name, "gains": [1], "start": [3]} | keys
    return measured_plant(flow(-1), [0, 1], claim, proof, {"phi1": 1, "v1": 1})


# From x[k-1] = x[k] = 3, with f = x²/2, this heavy ball visits 3, 0, −3/2, −3/4.
BALL = against(
    heavy_ball(1, 0.5, slope(0, 1)),
    bound("last_iterate", 0.1),
    "iterate",
    [1],
    start=[3, 3],
    step=3,
)
# In two dimensions, x halves along one axis and stays along the other, where the gap is 0.
PLANE = edit(ITERATE, gains=[diag(0, 1)], proof__start=[1, 2])
# From x = (1, 2), the gradient is (0, 1) and x⁺ = (1/2, 1/4). The gaps are 1 and 7/32, and d² = 5.
TWO_GAPS = against(
    proximal_gradient(1, slope(0, 1))
    | {"fixed_point": {X: {"x*": 1}, "u[k-1]": {"u*_f": 1}}, "start": {"u[k-1]": {"u": 1}}},
    bound("last_iterate", 0.1),
    "iterate",
    [diag(0, 0.5), diag(1, 3)],
    {"gaps": ["u", "x[k+1]"]},
    start=[1, 2, 0, 1],
    step=0,
)
# With f = h = 0 and g = |x|²/2 in three dimensions, z = x/2 has the gap |x|²/8.
THIRD_CALL = against(
    davis_yin(1, slope(0, 1), slope(0, 1)),
    bound("last_iterate", 0.1),
    "iterate",
    [diag(0, 0, 0), diag(0, 0, 0), diag(1, 1, 1)],
    {"gaps": ["z"]},
    start=[1, 2, 3],
    step=0,
)
# Douglas–Rachford with f = x²/2 and g = 3x²/2 has y = x/2, z = 0 and x⁺ = x/2.
SPLIT = against(
    douglas_rachford(1, 1, slope(0, 1)),
    bound("last_iterate", 0.1),
    "iterate",
    [1, 3],
    {"gaps": ["z", "y"], "squares": [{"y": 1}]},
    step=0,
)


@pytest.mark.parametrize(
    ("document", "key", "value"),
    [
        (GROWTH, "rate", Fraction(1, 2)),
        (SUM, "bound", Fraction(2, 3)),
        (ITERATE, "bound", Fraction(3, 32)),
        (edit(ITERATE, proof__step=5), "bound", Fraction(3, 1024)),
        (BALL, "bound", Fraction(1, 8)),
        (PLANE, "bound", Fraction(3, 40)),
        (TWO_GAPS, "bound", Fraction(39, 160)),
        (THIRD_CALL, "bound", Fraction(1, 8)),
        (SPLIT, "bound", Fraction(3, 8)),
        (on_flow(bound("summable", 1), "sum", Y=[[0.25]]), "bound", Fraction(1)),
    ],
)
def test_a_counterexample_refutes_all_below_its_value(document, key, value):
    accept(edit(document, **{key: value - TINY}))
    reject(edit(document, **{key: value}), "contradict|exceed|meets")


def test_growth_in_continuous_time():
    slow = on_flow({"kind": "measured_rate", "rate": 2 + TINY}, "growth", Y=[[1]], growth=-2)
    accept(slow)
    reject(edit(slow, rate=2), "contradict")
    reject(edit(slow, growth=TINY - 2), "that fast")
    still = edit(slow, A=[[1]], claim={"kind": "summable", "holds": False}, growth=0)
    accept(still)
    reject(edit(still, growth=-TINY), "contradict")
    reject(on_flow(bound("summable", 1), "sum", Y=[[Fraction(1, 4) + TINY]]), "lower bound")


def test_a_measure_that_does_not_decay_refutes_every_bound():
    accept(ROTATION)
    claim = {"kind": "last_iterate", "holds": False}
    bouncing = edit(GROWTH, equations=gradient(2, slope(0, 1)), claim=claim, growth=1)
    accept(bouncing)
    reject(edit(bouncing, growth=1 - TINY), "contradict")
    accept(
        edit(
            bouncing,
            proof={"method": "iterate", "gains": [1], "start": [1], "step": 2000},
            claim__bound=1000,
        )
    )


def test_a_counterexample_starts_as_the_method_does():
    reject(edit(BALL, proof__start=[3, 4]), "breaks the method's conditions")


@pytest.mark.parametrize("kind", ["measured_rate", "summable", "last_iterate"])
@pytest.mark.parametrize("seed", range(3))
def test_the_forms_are_those_of_the_page(kind, seed):
    """An inertial proximal gradient method is run here by its own equations, at lift 1."""
    random = Random(seed)

    def draw(n):
        return [Fraction(random.randint(-99, 99), random.randint(1, 9)) for _ in range(n)]

    def function():
        rows = [draw(4) for _ in range(4)]
        P = [[rows[i][j] + rows[j][i] for j in range(4)] for i in range(4)]
        return {"P": P, "p": draw(2), "decrease": {}, "positivity": {}}

    a, b, mu, rho, floor, level = -1, 3, 2, Fraction(2, 3), Fraction(5, 7), Fraction(11, 3)
    update = [
        line("u", {X: 1}, "f"),
        line("x[k+1]", {X: 3, "x[k-1]": -2, "u": -5}, "g", 5),
    ]
    equations = heavy_ball(1, 1, slope(a, b)) | {"update": update}
    equations["oracles"]["g"] = slope(mu, "inf")
    equations["start"] = {"x[k-1]": {"x[k]": 1}}
    problem = problem_of(equations, {"squares": [{"x[k+1]": 1, X: -7}], "gaps": ["u", "x[k+1]"]})
    V, W = function(), function()
    keys = {"measured_rate": {"floor": floor}, "summable": {}, "last_iterate": {"W": W}}[kind]
    proof = MeasuredProof(
        problem, Claim(kind, rho), strings(V | keys | {"method": "lyapunov", "lift": 1})
    )
    point, f = draw(6), draw(4)
    values = {("f", i): value for i, value in enumerate(f)}
    x, before, u, s, next_u, next_s = point

    def at(function, xi, f):
        return dot(xi, [dot(row, xi) for row in function["P"]]) + dot(function["p"], f)

    after = 3 * x - 2 * before - 5 * u - 5 * s
    V0, W0 = (at(each, [x, before, u, s], f[:2]) for each in (V, W))
    V1, W1 = (at(each, [after, x, next_u, next_s], f[2:]) for each in (V, W))
    measure = (after - 7 * x) ** 2 + mu * after**2 / 2 + f[1]
    measure += a * x**2 / 2 + (f[0] + (u - a * x) ** 2 / 2) / (b - a)
    wanted = {
        "measured_rate": [rho**2 * V0 - V1, V0 - floor * measure],
        "summable": [V0 - V1 - measure, V0],
        "last_iterate": [V0 - V1 - W1, V0 - W0, W0 - W1, W0 - measure],
    }[kind]
    assert [evaluate(form, proof.window, point, values) for _, form in proof.conditions()] == wanted
    first, free = proof.start()
    ceiling = evaluate(proof.ceiling(level, free), first, point, values)
    assert ceiling == level * x**2 - at(V, [x, x, u, s], f[:2])


@pytest.mark.parametrize("label", ["pl(0)", "descent(0)"])
def test_the_labels_of_pl_are_those_of_the_page(label):
    a, b, mu, v, phi, f = -2, 5, 3, Fraction(7, 3), Fraction(11, 13), Fraction(17, 19)
    problem = problem_of(gradient(1, slope(a, b) | {"pl": mu}), {"gaps": ["u"]})
    data = strings(lyapunov(0, floor=DROP, positivity={label: 1}))
    proof = MeasuredProof(problem, Claim("summable", Fraction(1)), data)
    J = a * v**2 / 2 + (f + (phi - a * v) ** 2 / 2) / (b - a)
    wanted = phi**2 / 2 - mu * J if label == "pl(0)" else J - phi**2 / (2 * b)
    assert evaluate(proof.positivity(), proof.window, [v, phi], {("f", 0): f}) == -wanted
