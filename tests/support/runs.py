"""Running a method, and evaluating its certificate along the run, from the JSON alone.

Nothing here is lifted or shifted: the iterates are the method's own, about a solution away from the
origin. With Fractions in place of floats, the same code is exact.
"""

import re
from fractions import Fraction

import numpy as np

from tests.support.oracles import draw

DISTURBED = ("gain", "gain_from_rest", "supply", "h2")


def place(name, k=0):
    """(stem, step) of a signal's name, at the step k."""
    stem, shift = re.fullmatch(r"(\w+)(?:\[k([-+]\d+)?\])?", name).groups()
    return stem, k + int(shift or 0)


class Run:
    def __init__(self, document, oracles, star, number=lambda text: float(Fraction(text))):
        self.problem, self.claim, self.proof = (document[k] for k in ("problem", "claim", "proof"))
        self.data, self.oracles, self.star = self.problem["equations"], oracles, star
        self.number, self.lift = number, int(self.proof["lift"])
        self.noises = self.data.get("noise", [])
        self.sites = [
            x for f in oracles_of(document) for x in self.data["update"] if x.get("oracle") == f
        ]
        self.signals, self.calls = {}, {}  # by (stem, step); calls hold (v, φ)
        parts = {"x*": star} | {f"u*_{f}": getattr(x, "u", None) for f, x in oracles.items()}
        self.rest = {
            name: sum((number(c) * parts[part] for part, c in terms.items()), 0 * star)
            for name, terms in self.data["fixed_point"].items()
        }
        self.begin(self.rest, tied=False)
        self.step(0, lambda: 0 * star)
        self.fixed = {stem: value for (stem, _), value in self.signals.items()}

    def total(self, terms, k):
        return sum(
            (self.number(c) * self.signals[place(x, k)] for x, c in terms.items()), 0 * self.star
        )

    def deviation(self, terms, k):
        return self.total(terms, k) - sum(
            self.number(c) * self.fixed[place(x)[0]] for x, c in terms.items()
        )

    def begin(self, states, tied):
        """With `tied`, the conditions of `start` then replace some of these states."""
        self.signals = {place(name): value for name, value in states.items()}
        for name, terms in self.data.get("conserved", {}).items():
            self.signals[place(name)] = self.total(terms, 0)
        for _ in self.data.get("start", {}) if tied else ():
            self.step(0, lambda: 0 * self.star)
            given = {name: self.total(terms, 0) for name, terms in self.data["start"].items()}
            self.begin(states | given, tied=False)

    def step(self, k, noise):
        self.signals |= {(w, k): noise() for w in self.noises}
        for line in self.data["update"]:
            result = given = self.total(line["of"], k)
            if "step" in line:
                step = self.number(line["step"])
                result = self.oracles[line["oracle"]].resolvent(given, step)
                self.calls[line["name"], k] = result, (given - result) / step
            elif "oracle" in line:
                result = self.oracles[line["oracle"]].at(given)
                self.calls[line["name"], k] = given, result
            self.signals[place(line["name"], k)] = result

    def shifted(self, line, k):
        """v − x* and φ − u* of a call."""
        (v, phi), oracle = self.calls[line["name"], k], self.oracles[line["oracle"]]
        return (v - self.star, phi - oracle.u) if hasattr(oracle, "u") else (v, phi)

    def gap(self, line, k):
        oracle, v = self.oracles[line["oracle"]], self.calls[line["name"], k][0]
        return oracle.value(v) - oracle.value(self.star) - oracle.u @ (v - self.star)

    def potential(self, line, k):
        low, high = self.data["oracles"][line["oracle"]]["slope"]
        (v, phi), a = self.shifted(line, k), self.number(low)
        convex, u = self.gap(line, k) - a * (v @ v) / 2, phi - a * v
        return convex if high == "inf" else (self.number(high) - a) * convex - u @ u / 2

    def variables(self, k, present=False):
        """ξ or, with `present`, ζ."""
        noises = self.noises if self.claim["kind"] in DISTURBED else []
        found = [self.deviation({name: "1"}, k) for name in self.rest]
        for steps in (range(k, k + self.lift), [k + self.lift] * present):
            found += [self.shifted(line, t)[1] for t in steps for line in self.sites]
            found += [self.signals[w, t] for t in steps for w in noises]
        return np.array(found)

    def function(self, k, proof=None):
        """V, or the W that is given."""
        proof, xi = proof or self.proof, self.variables(k)
        P = np.array([[*map(self.number, row)] for row in proof["P"]])
        points = [(line, t) for t in range(k, k + self.lift) for line in self.sites]
        pairs = zip(map(self.number, proof.get("p", [])), points, strict=False)
        return np.sum(xi * (P @ xi)) + sum(p * self.potential(*point) for p, point in pairs if p)

    def power(self, combinations, k):
        return sum(x @ x for x in (self.deviation(terms, k) for terms in combinations))

    def distance(self, k, but=()):
        return self.power([{name: "1"} for name in self.rest if name not in but], k)

    def measure(self, k):
        measure = self.problem["measure"]
        gaps = (self.gap(x, k) for x in self.sites if x["name"] in measure.get("gaps", []))
        return self.power(measure.get("squares", []), k) + sum(gaps)


def oracles_of(document):
    return document["problem"]["equations"]["oracles"]


def simulate(document, rng, dimension, steps, from_rest=False):
    """A run with random oracles, from a random start, and with noise if the claim has any."""
    star, oracles = draw(rng, oracles_of(document), dimension)
    run, size = Run(document, oracles, star), np.exp(rng.uniform(-1, 1.5))
    kind = run.claim["kind"]

    def kick(scale):
        return scale * size * rng.normal(size=dimension)

    states = {name: x + kick(not from_rest) for name, x in run.rest.items()}
    run.begin(states, tied="measure" in run.problem)
    held = kick(1)  # a steady noise comes nearest to the gain of these methods
    for k in range(steps + run.lift + 1):
        run.step(k, lambda: (kind in DISTURBED) * (held + kick(0.2)))
    return run


def _noisy_step(run, k):
    """The mean of V⁺ + |z|² over two opposite noises of the stated power."""
    now, outcomes, (power,) = (
        k + run.lift,
        [],
        run.problem["performance"].get("covariance", [["1"]]),
    )
    kept = run.signals[run.noises[0], now]
    w = kept * np.sqrt(run.number(power[0]) / (kept @ kept))
    for noise in (w, -w, kept):
        run.step(now, lambda noise=noise: noise)
        outcomes.append(run.function(k + 1) + run.power(run.problem["performance"]["z"], now))
    return np.mean(outcomes[:2])


def conditions(run, steps):
    """(smaller, larger) for each inequality that the proof asserts of V and W."""
    claim, kind, number = run.claim, run.claim["kind"], run.number
    value, floor = (
        number(claim.get("rate") or claim.get("bound") or "1"),
        number(run.proof.get("floor", "0")),
    )
    size = run.measure if "measure" in run.problem else run.distance
    for k in range(steps):
        V, after = run.function(k), run.function(k + 1)
        yield floor * size(k), V
        if kind == "summable":
            yield after + size(k), V
        elif kind == "last_iterate":
            W, later = (run.function(t, run.proof["W"]) for t in (k, k + 1))
            yield from ((after + later, V), (later, W), (size(k), W), (W, V))
        elif kind == "h2":
            yield _noisy_step(run, k), V + value**2
        elif kind in DISTURBED:
            z, w = run.problem["performance"]["z"], [{w: "1"} for w in run.noises]
            yield after + run.power(z, k + run.lift), V + value**2 * run.power(w, k + run.lift)
        else:
            yield after, value**2 * V


def bounds(run, steps):
    """(smaller, larger) for what the theorem states, with no word of V. A gain is from rest."""
    claim, kind, steps = run.claim, run.claim["kind"], np.arange(steps)
    value = run.number(claim.get("rate") or claim.get("bound") or "1")
    if kind in ("gain", "gain_from_rest"):
        signals = run.problem["performance"]["z"], [{w: "1"} for w in run.noises]
        z, w = (np.cumsum([run.power(each, k) for k in steps]) for each in signals)
        return zip(z, value**2 * w, strict=True)
    measured = "measure" in run.problem
    start = run.distance(0, run.data.get("start", {}) if measured else ())
    sizes = np.array([(run.measure if measured else run.distance)(k) for k in steps])
    if "constant" in claim:
        return zip(
            sizes, run.number(claim["constant"]) ** 2 * value ** (2 * steps) * start, strict=True
        )
    totals = {"summable": np.cumsum(sizes), "last_iterate": (steps + 1) * sizes}.get(kind, ())
    return ((total, value * start) for total in totals)


def worst_excess(document, check, dimensions=(1, 2, 5), runs=8, steps=10, seed=0):
    """The most by which `conditions` or `bounds` fail, as a share of the run's largest term."""
    rng, worst = np.random.default_rng(seed), -np.inf
    from_rest = check is bounds and document["claim"]["kind"] in DISTURBED
    for dimension in dimensions * runs:
        pairs = np.array([*check(simulate(document, rng, dimension, steps, from_rest), steps)])
        assert np.isfinite(pairs).all()
        worst = max(worst, (pairs[:, 0] - pairs[:, 1]).max() / max(abs(pairs).max(), 1e-3))
    return worst
