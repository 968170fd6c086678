"""A certificate over a range at one value of its parameters, by SymPy alone."""

import json
import random
from functools import cache

import sympy

from tests.support.examples import FIXTURES, PROOFS

NEAR = sympy.Rational(1, 10**7)  # of the way from an end, or from 0 to an infinite one
PATHS = {path.stem: path for path in sorted((FIXTURES / "ranges").glob("*.json"))}
PATHS |= {path.name.split(".")[0]: path for path in sorted(PROOFS.glob("*-every-*.json"))}
DOCUMENTS = {name: json.loads(path.read_text(encoding="utf-8")) for name, path in PATHS.items()}
PROVED = [name for name, document in DOCUMENTS.items() if document["claim"].get("holds", True)]


@cache
def _parsed(text, names):
    text = text.removeprefix("=").replace("^", "**").replace("inf", "oo")
    return sympy.sympify(text, {name: sympy.Symbol(name) for name in names}, rational=True)


def value(text, point):
    return _parsed(text, tuple(point)).xreplace({sympy.Symbol(k): x for k, x in point.items()})


def points(document, count=6, seed=0):
    """The first two lie next to the lower and to the upper ends, or on them if they are closed."""
    rng = random.Random(seed)
    for k in range(count):
        point = {}
        for each in document["parameters"]:
            low, high = value(each["low"], point), value(each["high"], point)
            inside = sympy.Rational(rng.randint(1, 996), 997)
            near = [NEAR * inside, 1 - NEAR * inside]
            ends = [end if each["ends"][end] in "[]" else near[end] for end in (0, 1)]
            share = ends[k] if k < 2 else inside if k < 4 else rng.choice([*near, inside])
            span = share / (1 - share) if high is sympy.oo else share * (high - low)
            point[each["name"]] = low + span
        yield point


def leaves(node):
    return [*leaves(node["below"]), *leaves(node["above"])] if node["method"] == "cut" else [node]


def cell_at(document, point):
    node = document["proof"]
    while node["method"] == "cut":
        x, at = point[node["parameter"]], value(node["at"], point)
        node = node["below" if x < at or (x == at and node.get("ends") != ")[") else "above"]
    return node


def _substituted(part, point):
    if isinstance(part, dict):
        return {
            k: x if k in ("typed", "title") else _substituted(x, point) for k, x in part.items()
        }
    if isinstance(part, list):
        return [_substituted(x, point) for x in part]
    return str(value(part, point)) if isinstance(part, str) and part.startswith("=") else part


def instance(document, point, floats=False):
    """The ordinary certificate of that cell, with the value that the cell proves.

    An irrational value stays a root, which needs an empty list of parameters; or becomes a decimal.
    """
    node, claim = cell_at(document, point), dict(document["claim"])
    proof = _substituted({k: x for k, x in node.items() if k not in ("value", "squares")}, point)
    found = {"format": "certgen/2", "problem": _substituted(document["problem"], point)}
    if method := found["problem"].get("algorithm"):
        found["problem"]["algorithm"] = {"momentum": "0", "lookahead": "0"} | method
    if "value" in node:
        key, proved = "bound" if "bound" in claim else "rate", value(node["value"], point)
        claim["kind"] = "rate" if claim["kind"] in ("exponential", "lyapunov") else claim["kind"]
        if proved.is_Rational or floats:
            claim[key] = str(proved if proved.is_Rational else proved.evalf(30))
        else:
            claim[key] = proof["value"] = f"=sqrt({proved**2})"
            found["parameters"] = []
    held = {k: x if k in ("rate", "bound") else _substituted(x, point) for k, x in claim.items()}
    return found | {"claim": held, "proof": proof}
