"""Certificates with parameters, small enough to check by hand, and greedy ones."""

from certgen.kernel.ranges import read_ranges
from tests.support.kernel import (
    certificate,
    diag,
    edit,
    flow,
    lyapunov,
    performance,
    plant,
    rate,
    strings,
)


def parameters(**ranges):
    """Each range is written as "(0, =1/m]"."""
    ends = {name: text[1:-1].split(", ") for name, text in ranges.items()}
    return [
        {"name": name, "low": ends[name][0], "high": ends[name][1], "ends": text[0] + text[-1]}
        for name, text in ranges.items()
    ]


def cell(**ranges):
    return read_ranges(parameters(**ranges))


def over(document, **ranges):
    return document | {"parameters": parameters(**ranges)}


def cut(parameter, at, below, above, **more):
    given = {"parameter": parameter, "at": at, "below": below, "above": above}
    return strings({"method": "cut", **given, **more})


def family(loop, slopes, claim, proof, extra=None, **ranges):
    document = certificate(loop, [{"size": 1, "slope": slopes}], claim, lyapunov())
    document["problem"] |= strings({"performance": extra}) if extra else {}
    document["claim"] |= {} if proof["method"] in ("lyapunov", "cut") else {"holds": False}
    return over(document | {"proof": strings(proof)}, **ranges)


def descent(value, weight, row):
    """Gradient descent has V = (1 − m)·x², and the remainder is one square."""
    squares = {"decrease": [{"weight": weight, "row": row}]}
    weights = {"sector(0)": f"=2*h*({value})"}
    return lyapunov("=1 - m", weights, floor="=1 - m", value=f"={value}", squares=squares)


def pole(growth, gain=0, **more):
    return {"method": "pole", "gains": [gain], "growth": growth, **more}


SHORT = descent("1 - m*h", "=h*(2 - h - m*h)", ["=m", -1])
LONG = descent("h - 1", "=h*(h + m*h - 2)", [1, -1])
STEPS = {"m": "(0, 1)", "h": "(0, 2)"}
RATES = ["=1 - m*h", "=h - 1"]
DESCENT = family(
    {"step": "=h"}, ["=m", 1], rate(RATES, constant=1), cut("h", "=2/(1 + m)", SHORT, LONG), **STEPS
)
TOO_FAST = family(
    {"step": "=h"},
    ["=m", 1],
    rate("=1 - m*h"),
    pole(0.9, 1, at={"m": 0.5, "h": 1.9}, value=0.05),
    **STEPS,
)
# x⁺ = a·x − φ with slope in [0, 2a]: x⁺² = a²x² − φ·(2a·x − φ).
SHRINK = family(plant("=a"), [0, "=2*a"], "exponential", lyapunov(1, {"sector(0)": 1}), a="[0, 1)")
ROOT = edit(SHRINK, claim=rate("=sqrt(a)"), proof__value="=sqrt(a^2)") | {
    "parameters": parameters(a="(0, 1)")
}
# ẋ = −a·x − φ with a monotone φ decays at the rate a, and has the gain 1/a.
DAMPED = family(
    flow("=-a"), [0, "inf"], rate("=a"), lyapunov(1, {"sector(0)": 2}, value="=a"), a="(0, inf)"
)
GAIN = family(
    flow("=-a"),
    [0, 1],
    {"kind": "gain_from_rest", "bound": "=1/a"},
    lyapunov("=1/a", {"sector(0)": "=2/a"}, floor=0, value="=1/a")
    | {"squares": {"decrease": [{"weight": 1, "row": [1, 0, "=-1/a"]}]}},
    performance(),
    a="(0, inf)",
)
# Its pole is outside the unit circle only where |a − 0.537| < 0.00005.
SPIKE = family(
    plant("=0.5 + 0.6/(1 + 10^8*(a - 0.537)^2)", "=b"),
    [0, 0],
    "exponential",
    lyapunov(1, {"sector(0)": 10}),
    a="[0, 1]",
    b="[1/2, 1]",
)
IN_THE_SPIKE = edit(SPIKE, claim__holds=False, proof=pole(1.1, at={"a": 0.537, "b": 1}))
PROVED = [DESCENT, SHRINK, ROOT, DAMPED, GAIN]
FAMILIES = [*PROVED, TOO_FAST, IN_THE_SPIKE]


def tree(proof, cells, low=0):
    """The range [0, 1) of a, in this many cells."""
    if cells == 1:
        return proof
    half = cells // 2
    return {"method": "cut", "parameter": "a", "at": f"{low + half}/10000"} | {
        "below": tree(proof, half, low),
        "above": tree(proof, cells - half, low + half),
    }


def chain(cuts):
    proof = SHRINK["proof"]
    for k in range(cuts, 0, -1):
        proof = cut("a", f"{k}/1000", SHRINK["proof"], proof)
    return SHRINK | {"proof": proof}


def floor(text):
    return over(edit(SHRINK, floor=text), a="[0, 1)", b="[0, 1]", c="[0, 1]", d="[0, 1]")


def in_cells(document, cells):
    return document | {"proof": tree(document["proof"], cells)}


def wide_noise(n):
    zero = [[0] * n]
    extra = performance(zero, zero, 1, 0, zero, covariance=diag(*[1] * n))
    return edit(SHRINK, problem__performance=extra)


# Each entry: the refusal, and a function that makes the certificate.
GREEDY_FAMILIES = {
    "five parameters": ("4 parameters", lambda: over(SHRINK, **dict.fromkeys("abcdf", "[0, 1)"))),
    "too many cells": ("2000 cells", lambda: in_cells(SHRINK, 2001)),
    "too many cuts": ("100 cuts", lambda: chain(101)),
    "a high power": ("degree", lambda: floor("=(a^15)^14")),
    "a high product": ("degree 200", lambda: floor("=1 + a^200*a")),
    "deep brackets": ("nested", lambda: floor("=" + "(" * 5000 + "1" + ")" * 5000)),
    "a long formula": ("20000 characters", lambda: floor("=1" + "+1" * 10000)),
    "a tower of powers": ("memory", lambda: floor("=((9^200)^200)^200")),
    "a large problem in many cells": ("on work", lambda: in_cells(wide_noise(100), 2000)),
}
# These use up the budget before they are refused.
GREEDIER_FAMILIES = {
    "many terms": ("on work", lambda: floor("=1 + (1 + a + b + c + d)^200")),
    "a wide product": (
        "on work",
        lambda: floor("=1 + (1 + (1 + a)^69*(1 + b)^69)*(1 + (1 + c)^69*(1 + d)^69)"),
    ),
    "a sign that needs many halvings": (
        "on work",
        lambda: floor("=1/(1 + 10^4*(a + b - c - d)^2)"),
    ),
    "long numbers in many formulas": (
        "on work",
        lambda: floor(["=((9^200)^200)^3/((7^200)^200)^3*0"] * 1000),
    ),
    "many tokens": ("on work", lambda: floor(["=1" + "*1" * 9000] * 1000)),
    "a hard stage in many cells": ("on work", lambda: in_cells(wide_noise(100), 200)),
}
