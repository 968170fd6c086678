"""Small certificates of every kind, made by hand, for the tests of the report and of V.

The plants are so well damped that P = I, with small further terms, proves every claim.
"""

import itertools
import json
import re
from fractions import Fraction as F
from functools import cache
from pathlib import Path

from certgen.kernel.check import check
from certgen.problem.certificates import strings

ROOT = Path(__file__).parents[2]
FIXTURES = sorted((ROOT / "tests" / "fixtures").glob("*.json"))
UNIT = ["0", "1"]
CLASSES = {  # the number of channels, and the class
    "slope": (1, {"slope": ["-0.1", "1"]}),
    "odd": (1, {"slope": UNIT, "odd": True}),
    "sector": (1, {"sector": UNIT}),
    "varying": (1, {"sector": UNIT, "time_varying": True}),
    "diagonal": (2, {"slope": [UNIT, ["0.1", "0.9"]]}),
    "repeated": (2, {"slope": UNIT, "channels": "repeated"}),
    "gradient": (2, {"slope": UNIT, "channels": "gradient"}),
    "conic": (2, {"sector": UNIT, "channels": "gradient"}),
    "operator": (2, {"slope": UNIT, "channels": "operator", "odd": True}),
    "relu": (2, {"relu": True}),
}
CLAIMS = {
    "exponential": {},
    "lyapunov": {},
    "rate": {},
    "constant": {"kind": "rate", "constant": "10"},
    "gain": {"bound": "10"},
    "supply": {},
    "h2": {"bound": "10"},
}


def diagonal(entries):
    return [[x if i == j else 0 for j in range(len(entries))] for i, x in enumerate(entries)]


def accept(problem, claim, proof):
    version = "certgen/2" if problem.keys() & {"blocks", "equations"} else "certgen/1"
    document = {"format": version, "problem": problem, "claim": claim, "proof": proof}
    return check(json.dumps(strings(document), indent=1) + "\n")


def damped(time, m, phi, direct=0):
    """One more state than channels. The disturbance enters that state."""
    A = diagonal([F(1, 5) if time == "discrete" else -1] * (m + 1))
    A[0][m] = F(1, 10)
    plant = {
        "time": time,
        "A": A,
        "B": [*diagonal([F(1, 20)] * m), [0] * m],
        "C": [[*row, 0] for row in diagonal([1] * m)],
        "D": diagonal([direct] * m),
    }
    performance = {
        "Bw": [[0]] * m + [[F(1, 10)]],
        "Dvw": [[0]] * m,
        "Cz": [[F(1, 10)] * (m + 1)],
        "Dze": [[0] * m],
        "Dzw": [[0]],
        "supply": [[50, 1], [1, -1]],
    }
    key = "blocks" if isinstance(phi, list) else "nonlinearity"
    return {"plant": plant, key: phi, "performance": performance}


def _terms(time, name, sites, direct):
    """The terms of V and the weights that show off a class, at lift 1."""
    phi, small, continuous = CLASSES[name][1], F(1, 100), time == "continuous"
    weights = {f"sector({i})": F(1, 2) for i in range(sites if continuous else 2 * sites)}
    terms, last = {}, 2 * sites - 1
    other = 0 if name == "repeated" else sites - 1
    if name == "relu":
        weights |= {f"{kind}(0,{last})": small for kind in ("uu", "yy", "yu")}
    elif name == "operator":
        weights |= {"monotone(0,1)": small / 10, "monotone_mirror(0,1)": small / 10}
        terms = {"q": [small]} if continuous else {}
    elif "slope" in phi:
        weights |= {f"conjugate({i})": 2 * small for i in range(sites if continuous else 2 * sites)}
        weights[f"{'mirror' if phi.get('odd') else 'pair'}({other},{last})"] = small / 10
        terms = {key: [small] * sites for key in ("pq" if continuous else "p")}
    if continuous and not direct and name not in ("operator", "varying"):
        terms["popov"] = [small / 2] * sites
        weights |= {"cap(0)": small} if "sector" in phi else {}
    return terms, weights


@cache
def proof_of(time, name, kind, direct=0):
    m, phi = CLASSES[name]
    sites = 1 if phi.get("channels") in ("gradient", "operator") else m
    terms, weights = _terms(time, name, sites, direct)
    claim = {"kind": kind} | CLAIMS[kind]
    if claim["kind"] == "rate":
        claim["rate"] = F(9, 10) if time == "discrete" else F(1, 10)
    entries = [1] * (m + 1) + [F(1, 10)] * m
    if time == "continuous":
        entries, terms = entries + [F(1, 10)] * m, terms | {"poles": [1]}
    elif kind in ("gain", "supply", "h2"):
        entries.append(1)
    proof = {"method": "lyapunov", "lift": 1, "P": diagonal(entries), "floor": F(1, 2)} | terms
    proof |= {"decrease": weights, "positivity": {}}
    if kind == "constant":
        proof["ceiling"] = {f"sector({i})": 2 for i in range(sites)}
        proof["ceiling"] |= {f"conjugate({i})": F(1, 50) for i in range(sites) if "p" in terms}
    return accept(damped(time, m, phi, direct), claim, proof)


def side_by_side(time, names, kind, direct=0):
    """The proofs of several classes as one, for a loop with a block of each."""
    sizes = [CLASSES[name][0] for name in names]
    blocks = [{"size": CLASSES[name][0]} | CLASSES[name][1] for name in names]
    counts = [1 if b.get("channels") in ("gradient", "operator") else b["size"] for b in blocks]
    m, sites, terms, weights = sum(sizes), sum(counts), {}, {}
    for k, (name, count) in enumerate(zip(names, counts, strict=True)):
        first, (own_terms, own_weights) = sum(counts[:k]), _terms(time, name, count, direct)
        for key, numbers in own_terms.items():
            terms.setdefault(key, [0] * sites)[first : first + count] = numbers
        for label, weight in own_weights.items():
            points = (divmod(int(i), count) for i in re.findall(r"\d+", label))
            moved = ",".join(str(t * sites + first + site) for t, site in points)
            weights[f"{label.partition('(')[0]}({moved})"] = weight
    entries = [1] * (m + 1) + [F(1, 10)] * m
    if time == "continuous":
        entries, terms = entries + [F(1, 10)] * m, terms | {"poles": [1]}
    elif kind in ("gain", "h2"):
        entries.append(1)
    proof = {"method": "lyapunov", "lift": 1, "P": diagonal(entries), "floor": F(1, 2)} | terms
    proof |= {"decrease": weights, "positivity": {}}
    return accept(damped(time, m, blocks, direct), {"kind": kind} | CLAIMS[kind], proof)


def plain_proof(problem, claim, weight=F(1, 2)):
    """V = |x|², with one weight on the sector of each channel."""
    n, m = len(problem["plant"]["A"]), len(problem["plant"]["C"])
    weights = {f"sector({c})": weight for c in range(m)}
    proof = {"method": "lyapunov", "lift": 0, "P": diagonal([1] * n), "floor": 1}
    return accept(problem, claim, proof | {"decrease": weights, "positivity": {}})


def titled(title):
    problem = damped("discrete", 1, {"slope": UNIT}) | {"title": title}
    return plain_proof(problem, {"kind": "exponential"})


def descent(kind, phi=None):
    """Gradient descent with V = |x|² + p·ψ, which at lift 1 also holds the gradient."""
    problem = {"algorithm": {"step": F(1, 2)}, "nonlinearity": phi or {"slope": [1, 2]}}
    problem["performance"] = {}
    claim = {"kind": kind} | ({"rate": F(9, 10)} if kind == "rate" else CLAIMS[kind])
    weights = {"sector(0)": 1, "sector(1)": F(1, 10)}
    proof = {"method": "lyapunov", "lift": 1, "P": diagonal([1, 0]), "floor": 1, "positivity": {}}
    if kind == "h2":
        weights = {"sector(0)": 10, "sector(1)": 1}
        proof["P"] = diagonal([10, 0, 100])
    if phi is None:
        weights |= {"pair(0,1)": F(1, 100), "conjugate(0)": F(1, 100)}
        proof["p"] = [F(1, 100)]
    return accept(problem, claim, proof | {"decrease": weights})


def scalar_loop(time, a, upper, title=""):
    plant = {"time": time, "A": [[a]], "B": [[1]], "C": [[1]], "D": [[0]]}
    performance = {"Bw": [[1]], "Dvw": [[0]], "Cz": [[1]], "Dze": [[0]], "Dzw": [[0]]}
    problem = {"title": title, "plant": plant, "nonlinearity": {"slope": [0, upper]}}
    return problem | {"performance": performance | {"supply": diagonal([1, -1])}}


def refute(problem, kind, proof, **claim):
    return accept(problem, {"kind": kind, "holds": False} | claim, proof)


def counterexamples():
    half, found = F(1, 2), {}
    pole = {"method": "pole", "gains": [2], "growth": 1}
    found["pole"] = refute(scalar_loop("discrete", half, 2), "exponential", pole)
    slow = {"method": "pole", "gains": [0], "growth": -1}
    found["slow"] = refute(scalar_loop("continuous", -1, 2), "rate", slow, rate=2)
    for time in ("discrete", "continuous"):
        problem = damped(time, 2, {"slope": [0, "inf"]})
        problem["plant"]["A"] = [[2, 2, 0], [-2, 2, 0], [0, 0, 0]]
        spiral = {"method": "pole", "gains": [0, 1], "growth": F(11, 10)}
        found[f"spiral-{time}"] = refute(problem, "lyapunov", spiral)
    blocks = [{"size": 1, "slope": [0, 1]}, {"size": 1, "sector": [-40, 0]}]
    apart = {"method": "pole", "gains": [0, -40], "growth": 2}
    found["blocks-pole"] = refute(damped("discrete", 2, blocks), "gain", apart, bound=1)
    wave = {"method": "sinusoid", "gains": [0], "point": [1, 0], "state": [[2, 0]]}
    wave["input"] = [[1, 0]]
    found["sinusoid"] = refute(scalar_loop("discrete", half, 1), "gain", wave, bound=F(3, 2))
    wave["point"] = [0, 0]
    found["supply"] = refute(scalar_loop("continuous", -half, 1), "supply", wave)
    for time, a in (("discrete", half), ("continuous", -F(3, 8))):
        noise = {"method": "variance", "gains": [0], "X": [[F(4, 3)]]}
        found[f"variance-{time}"] = refute(scalar_loop(time, a, 1), "h2", noise, bound=1)
    graph = [[-1, -F(3, 2)], [-half, -1], [0, 0], [half, 1], [1, F(3, 2)]]
    orbit = {"method": "orbit", "graph": graph, "state": [1], "outputs": [1, -1]}
    found["orbit"] = refute(scalar_loop("discrete", half, 2), "exponential", orbit)
    method = {"algorithm": {"step": F(4, 3)}, "nonlinearity": {"sector": [1, 2], "odd": True}}
    found["cycle"] = refute(method, "rate", orbit, rate=half)
    return found


def extremes():
    """Long numbers, many states, many channels and a long title."""
    found = {"title": titled("Wide " * 40 + "W" * 300)}
    for digits in (30, 300):
        near = 1 - F(1, 3**digits * 4**digits)
        problem = damped("discrete", 2, {"slope": [0, near]})
        problem["plant"]["A"][0][0] = near / 5
        found[f"digits-{digits}"] = plain_proof(problem, {"kind": "rate", "rate": near}, near / 2)
    problem = damped("continuous", 10, {"slope": [[0, F(k, k + 1)] for k in range(1, 11)]})
    found["channels"] = plain_proof(problem, {"kind": "gain", "bound": 10})
    row = [F(k, 997 * 50) for k in range(1, 51)]
    A = [[-x for x in row], *([int(i == j) for j in range(50)] for i in range(49))]
    plant = {"time": "discrete", "A": A, "B": [[1]] + [[0]] * 49, "C": [row], "D": [[0]]}
    problem = {"plant": plant | {"num": row, "den": [1, *row]}, "nonlinearity": {"slope": UNIT}}
    pole = {"method": "pole", "gains": [1], "growth": F(3, 5)}
    found["order-50-pole"] = refute(problem, "rate", pole, rate=F(1, 2))
    proof = {"method": "lyapunov", "lift": 0, "P": diagonal(range(50, 0, -1)), "floor": 1}
    proof |= {"decrease": {"sector(0)": 100}, "positivity": {}}
    found["order-50"] = accept(problem, {"kind": "exponential"}, proof)
    return found


@cache
def cases():
    """Each class and each claim in both times, though not in all combinations."""
    found = {}
    for time in ("discrete", "continuous"):
        for name, kind in zip(CLASSES, itertools.cycle(CLAIMS)):
            found[f"{time}-{name}-{kind}"] = proof_of(time, name, kind)
        for name, kind in (("slope", "h2"), ("sector", "gain"), ("gradient", "exponential")):
            found[f"{time}-{name}-direct"] = proof_of(time, name, kind, F(1, 10))
    for name, bounds in (("monotone", [0, "inf"]), ("mixed", [[0, "inf"], [0, 1]])):
        problem = damped("continuous", 2, {"slope": bounds})
        found[name] = plain_proof(problem, {"kind": "exponential"}, F(1, 10))
    found["blocks-discrete"] = side_by_side("discrete", ("slope", "varying"), "gain")
    found["blocks-popov"] = side_by_side("continuous", ("gradient", "sector"), "exponential")
    found["blocks-direct"] = side_by_side("continuous", ("sector", "operator"), "h2", F(1, 10))
    found["blocks-three"] = side_by_side("discrete", ("relu", "diagonal", "odd"), "exponential")
    found |= {f"descent-{kind}": descent(kind) for kind in ("rate", "h2")}
    found["descent-sector"] = descent("exponential", {"sector": [1, 2], "time_varying": True})
    return found | counterexamples() | extremes()


@cache
def everything():
    return cases() | {path.stem: check(path.read_text(encoding="utf-8")) for path in FIXTURES}


def test_the_cases_cover_every_method_and_claim():
    assert {c.proof["method"] for c in cases().values()} == {
        *("lyapunov", "pole", "sinusoid", "variance", "orbit")
    }
    for continuous in (False, True):
        proved = [c for c in cases().values() if c.claim.holds]
        kinds = {c.claim.kind for c in proved if c.problem.plant.continuous == continuous}
        assert kinds == set(CLAIMS) - {"constant"}
