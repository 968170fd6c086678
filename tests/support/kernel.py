"""Small certificates written by hand, and the means to forge them. Standard library only."""

import json
from fractions import Fraction
from pathlib import Path

import pytest

from certgen.kernel.check import check
from certgen.kernel.reading import InputError, Rejected, spell

FIXTURES = sorted((Path(__file__).parents[1] / "fixtures").glob("*.json"))
DROP = object()


def strings(value):
    """Numbers become their exact text. A float means its shortest decimal."""
    if isinstance(value, bool | str) or value is None:
        return value
    if isinstance(value, dict):
        return {key: strings(entry) for key, entry in value.items() if entry is not DROP}
    if isinstance(value, list | tuple):
        return [strings(entry) for entry in value]
    return spell(Fraction(str(value) if isinstance(value, float) else value))


def grid(value):
    return value if isinstance(value, list) else [[value]]


def zeros(rows, columns=None):
    return [[0] * (rows if columns is None else columns) for _ in range(rows)]


def diag(*entries):
    return [[x if i == j else 0 for j in range(len(entries))] for i, x in enumerate(entries)]


def plant(A, B=1, C=1, D=None, time="discrete", **more):
    D = zeros(len(grid(C))) if D is None else grid(D)
    return {"time": time, "A": grid(A), "B": grid(B), "C": grid(C), "D": D, **more}


def flow(A, B=1, C=1, D=None, **more):
    return plant(A, B, C, D, "continuous", **more)


def performance(Bw=1, Dvw=0, Cz=1, Dze=0, Dzw=0, **more):
    given = {"Bw": Bw, "Dvw": Dvw, "Cz": Cz, "Dze": Dze, "Dzw": Dzw, **more}
    return {key: grid(value) for key, value in given.items()}


def lyapunov(P=1, decrease=None, lift=0, floor=0.001, **more):
    proof = {"method": "lyapunov", "lift": lift, "P": grid(P), "floor": floor}
    return proof | {"decrease": decrease or {}, "positivity": {}} | more


def certificate(loop, phi, claim, proof, extra=DROP):
    """`phi` may be a pair of slopes or a list of blocks, and `claim` a kind."""
    listed = isinstance(phi, list) and isinstance(phi[0], dict)
    problem = {
        "algorithm" if "step" in loop else "plant": loop,
        "blocks" if listed else "nonlinearity": (
            phi if listed or isinstance(phi, dict) else {"slope": phi}
        ),
        "performance": extra,
    }
    claim = {"kind": claim} if isinstance(claim, str) else claim
    claim = claim if proof["method"] == "lyapunov" else claim | {"holds": False}
    version = "certgen/2" if listed else "certgen/1"
    return strings({"format": version, "problem": problem, "claim": claim, "proof": proof})


def edit(document, **changes):
    """A copy in which each key, wherever it stands nearest the top, has a new value or DROP.

    `proof__popov=...` names the table as well, and can add a key.
    """
    result = json.loads(json.dumps(document))
    for name, value in changes.items():
        *path, key = name.split("__")
        holder = _holder(result, path[0]) if path else _holder(result, key)
        for step in path:
            holder = holder[step]
        holder[key] = value
    return strings(result)


def _holder(document, key):
    tables = [document]
    for table in tables:
        if key in table:
            return table
        tables += [value for value in table.values() if isinstance(value, dict)]
    raise KeyError(key)


def accept(document):
    text = json.dumps(document)
    checked = check(text)
    assert checked.text == text
    return checked


def reject(document, reason):
    with pytest.raises(Rejected, match=reason):
        check(json.dumps(document))


def refuse(document, reason):
    with pytest.raises(InputError, match=reason):
        check(document if isinstance(document, str) else json.dumps(document))


def rate(value, **more):
    return {"kind": "rate", "rate": value, **more}


def bound(kind, value):
    return {"kind": kind, "bound": value}


def evaluate(form, window, point, values):
    """The number that a form takes at the variables `point`, with the given f and g."""
    signals = [sum(row.at(i) * x for i, x in enumerate(point)) for row in window.rows]
    quadratic = sum(c * signals[i] * signals[j] for (i, j), c in form.products.items())
    return quadratic + sum(c * values[key] for key, c in form.values.items())


def dot(left, right):
    return sum(x * y for x, y in zip(left, right, strict=True))


# x⁺ = x/2 − φ(x) with slope in [0, 1]: |x⁺| ≤ |x|/2, since x⁺² = x²/4 − φ·(x − φ).
HALF = certificate(plant(0.5), [0, 1], "exponential", lyapunov(1, {"sector(0)": 1}))
# ẋ = −x − φ(x) with slope in [1, 5] decays at the rate 2.
FLOW = certificate(flow(-1), [1, 5], rate(2), lyapunov(1, {"sector(0)": 0.5}))
# Example 6 of Van Scoy and Lessard. It is stable up to the slope 175/192 = 0.91145…
SIX = certificate(
    plant([[0.5, 0], [1, 0]], [[1], [0]], [[2, 0.92]], num=[2, 0.92], den=[1, -0.5, 0]),
    [0, 0.91],
    "exponential",
    lyapunov(
        [
            [0.643, 0.001, -0.091, 0.309],
            [0.001, 0.003, 0.087, 0.001],
            [-0.091, 0.087, 0.842, 0.361],
            [0.309, 0.001, 0.361, 1],
        ],
        {"conjugate(2)": 0.013, "pair(1,2)": 1.611, "pair(2,0)": 0.208},
        lift=2,
        floor=0.0008,
        p=[-0.207, 1.405],
        positivity={"pair(1,0)": 0.208},
    ),
)
