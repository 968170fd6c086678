"""Certificates for methods that are stated by equations, written by hand."""

from fractions import Fraction

from tests.support.kernel import DROP, FIXTURES, certificate, diag, edit, lyapunov, strings

X = "x[k]"
CONVEX = {"slope": [0, "inf"]}


def line(name, of, oracle=DROP, step=DROP):
    return {"name": name, "of": of, "oracle": oracle, "step": step}


def gradient(step, f):
    """x⁺ = x − step·∇f(x)."""
    update = [line("u", {X: 1}, "f"), line("x[k+1]", {X: 1, "u": -step})]
    return {"oracles": {"f": f}, "update": update, "fixed_point": {X: {"x*": 1}}}


def proximal_point(step, f):
    update = [line("x[k+1]", {X: 1}, "f", step)]
    return {"oracles": {"f": f}, "update": update, "fixed_point": {X: {"x*": 1}}}


def proximal_gradient(step, f, g=CONVEX):
    update = [line("u", {X: 1}, "f"), line("x[k+1]", {X: 1, "u": -step}, "g", step)]
    return {"oracles": {"f": f, "g": g}, "update": update, "fixed_point": {X: {"x*": 1}}}


def douglas_rachford(step, theta, f, g=CONVEX):
    update = [
        line("y", {X: 1}, "f", step),
        line("z", {"y": 2, X: -1}, "g", step),
        line("x[k+1]", {X: 1, "z": theta, "y": -theta}),
    ]
    fixed = {X: {"x*": 1, "u*_f": step}}
    return {"oracles": {"f": f, "g": g}, "update": update, "fixed_point": fixed}


def heavy_ball(step, momentum, f):
    update = [
        line("u", {X: 1}, "f"),
        line("x[k+1]", {X: 1 + momentum, "x[k-1]": -momentum, "u": -step}),
    ]
    fixed = {X: {"x*": 1}, "x[k-1]": {"x*": 1}}
    start = {"x[k-1]": {X: 1}}
    return {"oracles": {"f": f}, "update": update, "fixed_point": fixed, "start": start}


def method(equations, claim, proof, measure=DROP, performance=DROP):
    claim = {"kind": claim} if isinstance(claim, str) else claim
    claim = claim if proof["method"] == "lyapunov" else claim | {"holds": False}
    problem = {"equations": equations, "measure": measure, "performance": performance}
    return strings({"format": "certgen/2", "problem": problem, "claim": claim, "proof": proof})


# |x⁺| ≤ 4/5·|x|, since the prox is firmly nonexpansive and the gradient step contracts.
FORWARD_BACKWARD = method(
    proximal_gradient(Fraction(1, 5), {"slope": [1, 4]}),
    {"kind": "rate", "rate": Fraction(4, 5), "constant": 1},
    lyapunov(1, {"sector(0)": Fraction(8, 75), "sector(1)": Fraction(2, 5)}, floor=1),
)
# With V = |x|²/2 a gradient step of length 1 on a 1-smooth convex f pays for the next gap.
GAP = {"gaps": ["u"]}
SUMMABLE = method(
    gradient(1, {"slope": [0, 1]}),
    {"kind": "summable", "bound": Fraction(1, 2)},
    lyapunov(Fraction(1, 2), {"conjugate(0)": 1}, floor=DROP),
    GAP,
)
# W is the gap, which a step does not raise.
LAST = method(
    gradient(1, {"slope": [0, 1]}),
    {"kind": "last_iterate", "bound": Fraction(1, 2)},
    lyapunov(
        diag(0.5, 0),
        {"conjugate(0)": 1, "pair(0,1)": 1},
        lift=1,
        floor=DROP,
        positivity={"conjugate(0)": 1},
        W={"P": diag(0, 0.5), "p": [1], "decrease": {"pair(0,1)": 1}, "positivity": {}},
    ),
    GAP,
)
# V is the gap. A step lowers it by |∇f|²/2, which is at least 3/4 of it.
DOMINATED = method(
    gradient(1, {"slope": [0, 1], "pl": 0.75}),
    {"kind": "measured_rate", "rate": 0.5},
    lyapunov(
        diag(0, 0.5),
        {"pl(0)": 1, "pair(0,1)": 1},
        lift=1,
        floor=1,
        p=[1],
    ),
    GAP,
)
# The method never reads x[k-1], but V holds it. So the bound rests on the start x[k-1] = x[k].
STARTED = method(
    heavy_ball(1, 0, {"slope": [1, 1]}),
    {"kind": "summable", "bound": 2},
    lyapunov(diag(1, 1), {"sector(0)": 1}, floor=DROP),
    {"squares": [{"x[k-1]": 1}]},
)
# y takes the steps of x, and so stays equal to it.
CONSERVING = method(
    {
        "oracles": {"f": {"slope": [1, 2]}},
        "update": [
            line("u", {"y[k]": 1}, "f"),
            line("x[k+1]", {X: 1, "u": Fraction(-2, 3)}),
            line("y[k+1]", {"y[k]": 1, "u": Fraction(-2, 3)}),
        ],
        "fixed_point": {X: {"x*": 1}},
        "conserved": {"y[k]": {X: 1}},
    },
    {"kind": "rate", "rate": Fraction(1, 3)},
    lyapunov(1, {"sector(0)": Fraction(4, 9)}),
)
REAL = sorted((FIXTURES[0].parent / "methods").glob("*.json"))


def against(equations, claim, name, gains, measure=GAP, start=(1,), **keys):
    """A counterexample to a claim about a measure."""
    return method(
        equations, claim, {"method": name, "gains": gains, "start": start} | keys, measure
    )


def measured_plant(loop, phi, claim, proof, *squares):
    blocks = [{"size": len(loop["C"]), "slope": phi}]
    return edit(certificate(loop, blocks, claim, proof), problem__measure={"squares": squares})


# With f = x²/2 each step halves x, and the gaps add up to (1/2)·(4/3).
HALVING = gradient(0.5, {"slope": [0, 1]})
GROWTH = against(
    HALVING, {"kind": "measured_rate", "rate": 0.49}, "growth", [1], Y=[[1]], growth=0.5
)
SUM = against(HALVING, {"kind": "summable", "bound": 0.66}, "sum", [1], Y=[[Fraction(4, 3)]])
ITERATE = against(HALVING, {"kind": "last_iterate", "bound": 0.09}, "iterate", [1], step=2)
# A forward step on a rotation stretches every x by 5/4. This Y gives X = I.
ROTATION = against(
    gradient(0.75, {"monotone": 0, "lipschitz": 1}),
    "summable",
    "growth",
    [[[0, 1], [-1, 0]]],
    {"squares": [{X: 1}]},
    start=[1, 0],
    Y=[[Fraction(25, 9), Fraction(-16, 9)], [Fraction(-16, 9), Fraction(16, 9)]],
    growth=1.25,
)
BY_HAND = [FORWARD_BACKWARD, SUMMABLE, LAST, DOMINATED, STARTED, CONSERVING]
BY_HAND += [GROWTH, SUM, ITERATE, ROTATION]
