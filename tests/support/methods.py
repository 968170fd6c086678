"""Certificates for methods that are stated by equations, written by hand."""

from fractions import Fraction

from tests.support.kernel import DROP, lyapunov, strings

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
