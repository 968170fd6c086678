"""Delays, filters and the Popov term."""

from fractions import Fraction
from itertools import product
from random import Random

import pytest

from certgen.kernel.check import read_problem
from certgen.kernel.problem import read_claim
from certgen.kernel.proofs import Proof
from tests.support.kernel import (
    DROP,
    FLOW,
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
    zeros,
)

n, m, q, r, LIFT = 3, 2, 2, 1, 3
BOUNDS = [(-2, 5), (3, None)]


def image(*terms):
    return [sum(dot(M[i], x) for M, x in terms) for i in range(len(terms[0][0]))]


def quadratic(M, x, y=None):
    return dot(x, image((M, y or x)))


class Loop:
    """Random data, and the conditions of docs/certificate-format.md written out for them."""

    def __init__(self, time, claim, popov=False):
        self.random = Random(7)
        self.A, self.B, self.C = self.block(n, n), self.block(n, m), self.block(m, n)
        self.D, self.Dvw = (self.block(m, k, 0 if popov else 9) for k in (m, q))
        self.Dvw = zeros(m, q) if claim["kind"] == "h2" else self.Dvw
        self.Bw, self.Cz, self.Dze, self.Dzw = map(self.block, (n, r, r, r), (q, n, m, q))
        self.disturbed, self.continuous = claim["kind"] != "rate", time == "continuous"
        self.order = n + LIFT * (2 * m if self.continuous else m + q * self.disturbed)
        self.P, self.S = self.symmetric(self.order), self.symmetric(q + r)
        self.p, self.q = self.block(2, LIFT * m)
        self.poles, self.popov = [2, 3, 7], [4, -6] if popov else [0, 0]
        proof = lyapunov(self.P, lift=LIFT, floor=5, p=self.p, popov=self.popov if popov else DROP)
        document = certificate(
            plant(self.A, self.B, self.C, self.D, time),
            [[a, b or "inf"] for a, b in BOUNDS],
            claim,
            proof | ({"q": self.q, "poles": self.poles} if self.continuous else {}),
            performance(self.Bw, self.Dvw, self.Cz, self.Dze, self.Dzw, supply=self.S),
        )
        problem = read_problem(document["problem"])
        self.proof = Proof(problem, read_claim(document["claim"], problem), document["proof"])
        self.xi, self.phi, self.w = (self.block(1, k)[0] for k in (self.order, m, q))
        self.w = self.w if self.disturbed else [0] * q
        self.values = {key: self.random.randint(1, 99) for key in product("fg", range(8))}
        self.f, self.g = ([self.values[letter, i] for i in range(8)] for letter in "fg")

    def block(self, rows, columns, size=99):
        return [[self.random.randint(-size, size) for _ in range(columns)] for _ in range(rows)]

    def symmetric(self, size):
        X = self.block(size, size)
        return [[X[i][j] + X[j][i] for j in range(size)] for i in range(size)]

    def run(self, x, phi, w):
        e = [-value for value in phi]
        systems = (
            (self.A, self.B, self.Bw),
            (self.C, self.D, self.Dvw),
            (self.Cz, self.Dze, self.Dzw),
        )
        return [image(*zip(system, (x, e, w), strict=True)) for system in systems]

    def supply(self, claim, z):
        if claim["kind"] == "h2":
            return -dot(z, z)
        if claim["kind"] == "gain":
            return claim["bound"] ** 2 * dot(self.w, self.w) - dot(z, z)
        return quadratic(self.S, self.w + z) if self.disturbed else 0

    def found(self, form):
        point = self.xi + self.phi + self.w * self.disturbed
        return evaluate(form, self.proof.window, point, self.values)


def shifted(v, phi):
    """y and u of one time."""
    y = [x if b is None else b * x - e for x, e, (_, b) in zip(v, phi, BOUNDS, strict=True)]
    return y, [e - a * x for x, e, (a, _) in zip(v, phi, BOUNDS, strict=True)]


CLAIMS = [rate(Fraction(2, 3)), bound("gain", 3), {"kind": "supply"}]


@pytest.mark.parametrize("claim", [*CLAIMS, bound("h2", 3)], ids=lambda claim: claim["kind"])
def test_the_conditions_in_discrete_time(claim):
    loop = Loop("discrete", claim)
    phi, w = loop.xi[n : n + LIFT * m] + loop.phi, loop.xi[n + LIFT * m :] + loop.w
    states, window = [loop.xi[:n]], loop.proof.window
    for k in range(LIFT + 1):
        now = phi[k * m : k * m + m]
        x, v, z = loop.run(states[k], now, w[k * q : k * q + q] if loop.disturbed else loop.w)
        states.append(x)
        weights = {f"sector({k * m + c})": str(c + 1) for c in range(m)}
        V = quadratic(loop.P, loop.xi) + dot(loop.p, loop.f[:-m])
        loop.proof.data["positivity"], (y, u) = weights, shifted(v, now)
        slack = V - 5 * dot(states[0], states[0]) - y[0] * u[0] - 2 * y[1] * u[1]
        assert loop.found(loop.proof.positivity()) == slack
    following = quadratic(loop.P, states[1] + phi[m:] + w[q:]) + dot(loop.p, loop.f[m:])
    wanted = claim.get("rate", 1) ** 2 * V - following + loop.supply(claim, z)
    assert loop.found(loop.proof.decrease()) == wanted
    assert loop.found(loop.proof.ceiling(45)) == 45 * dot(states[0], states[0]) - V
    assert loop.found(loop.proof.feedthrough()) == -dot(y, u)
    assert window.disturbances == {*range(n + LIFT * m, loop.order), *window.w}


@pytest.mark.parametrize("popov", [False, True])
@pytest.mark.parametrize("claim", CLAIMS, ids=lambda claim: claim["kind"])
def test_the_conditions_in_continuous_time(claim, popov):
    loop = Loop("continuous", claim, popov)
    x, f = loop.xi[:n], loop.f
    drift, v, z = loop.run(x, loop.phi, loop.w)
    y, u = shifted(v, loop.phi)
    g = [y[c] * u[c] - f[c] for c in range(m)] + loop.g[m:]

    def lagged(chain):
        return [loop.poles[i // m] * (chain[i] - chain[i + m]) for i in range(LIFT * m)]

    filters = lagged(v + loop.xi[n : n + LIFT * m]) + lagged(loop.phi + loop.xi[n + LIFT * m :])
    integrals = [
        Fraction(a * v[c] ** 2, 2)
        + (f[c] if b is None else (f[c] + Fraction(u[c] ** 2, 2)) / (b - a))
        for c, (a, b) in enumerate(BOUNDS)
    ]
    V = quadratic(loop.P, loop.xi) + dot(loop.popov, integrals)
    stored = dot(loop.p, f[m:]) + dot(loop.q, g[m:])
    slope = 2 * quadratic(loop.P, loop.xi, drift + filters)
    slope += dot(loop.p, lagged(f)) + dot(loop.q, lagged(g))
    slope += sum(
        c * e * dot(row, drift) for c, e, row in zip(loop.popov, loop.phi, loop.C, strict=True)
    )
    wanted = -2 * claim.get("rate", 0) * (V + stored) - slope + loop.supply(claim, z)
    assert loop.found(loop.proof.decrease()) == wanted
    assert loop.found(loop.proof.positivity()) == V + stored - 5 * dot(x, x)
    assert loop.found(loop.proof.ceiling(45)) == 45 * dot(x, x) - V
    assert loop.found(loop.proof.feedthrough()) == -dot(y, u)


@pytest.mark.parametrize(
    ("phi", "value", "f", "integral"),
    [
        ({"slope": [1, 5]}, 6, 4 * 4 - Fraction(16, 2), 6),  # φ = 3v at v = 2
        ({"slope": [1, "inf"]}, 6, 4, 6),
        ({"sector": [1, 5]}, 6, 4, 6),
        ({"relu": True, "scale": 3}, 6, 99, 6),
    ],
)
def test_the_popov_term_is_the_integral(phi, value, f, integral):
    document = certificate(flow(-1), phi, "lyapunov", lyapunov(0, floor=0, popov=[5]))
    problem = read_problem(document["problem"])
    proof = Proof(problem, read_claim(document["claim"], problem), document["proof"])
    assert evaluate(proof.positivity(), proof.window, [2, value], {("f", 0): f}) == 5 * integral


# V = x² + ∫φ for ẋ = −x − φ(x).
POPOV = certificate(
    flow(-1),
    {"sector": [0, 1]},
    "exponential",
    lyapunov(1, {"sector(0)": 3, "cap(0)": 1}, popov=[1]),
)
# V = x² + (v̄² + φ̄² + f̄ + ḡ)/10.
FILTERED = certificate(
    flow(-1),
    [0, 1],
    "exponential",
    lyapunov(diag(1, 0.1, 0.1), {"conjugate(0)": 2}, lift=1, poles=[1], p=[0.1], q=[0.1]),
)
NOISY = edit(POPOV, claim=bound("h2", 9), problem__performance=performance(Cz=0.1))


def test_a_popov_term_where_it_is_allowed():
    accept(POPOV)
    accept(edit(POPOV, popov=[-0.1], positivity={"cap(0)": 0.1}))
    accept(edit(POPOV, popov=[-0.1], positivity={"cap(0)": 0.1}, decrease={"sector(0)": 3}))
    accept(edit(POPOV, popov=[0], decrease={"sector(0)": 3}))
    accept(edit(NOISY, kind="gain"))
    accept(edit(NOISY, Bw=[[0]]))
    accept(edit(POPOV, problem__performance=performance(Dvw=1)))  # this claim has no w


@pytest.mark.parametrize(
    ("document", "reason"),
    [
        (edit(POPOV, nonlinearity__time_varying=True), "allows no Popov"),
        (edit(POPOV, nonlinearity__channels="operator"), "allows no Popov"),
        (edit(POPOV, D=[[0.001]]), "reaches v directly"),
        (edit(NOISY, kind="gain", Dvw=[[0.001]]), "reaches v directly"),
        (NOISY, "needs C·Bw = 0"),
        (edit(NOISY, Bw=[[0, 1]], Dvw=[[0, 0]], Dzw=[[0, 0]]), "needs C·Bw = 0"),
        (edit(HALF, proof__popov=[0]), "needs continuous time"),
        (edit(POPOV, sector=[1, 1]), "needs a < b"),
        (edit(POPOV, popov=[-0.1]), r"positivity condition fails: f\(0\)"),
        (edit(POPOV, decrease={"sector(0)": 3}), r"not strict in f\(0\)"),
    ],
)
def test_a_popov_term_where_it_is_not(document, reason):
    reject(document, reason)


def test_a_popov_term_beside_a_channel_whose_bounds_are_equal():
    document = edit(
        POPOV,
        plant=flow(-1, [[0, 1]], [[1], [1]]),
        sector=[[2, 2], [0, 1]],
        popov=[0, 1],
        decrease={"sector(1)": 3, "cap(1)": 1},
    )
    accept(document)
    reject(edit(document, popov=[0.001, 1]), "needs a < b")


def test_filters():
    accept(FILTERED)
    accept(edit(FILTERED, poles=[0.5]))
    accept(edit(FILTERED, p=[0], q=[0]))
    operator = {"slope": [0, 1], "channels": "operator"}
    accept(edit(FILTERED, nonlinearity=operator, p=DROP, decrease={"sector(0)": 2}))


@pytest.mark.parametrize(
    ("document", "reason"),
    [
        (edit(FILTERED, poles=[0]), "not positive"),
        (edit(FILTERED, poles=[-1]), "not positive"),
        (edit(FILTERED, poles=DROP), "do not fit"),
        (edit(FILTERED, poles=[1, 1]), "do not fit"),
        (edit(FILTERED, time="discrete"), "do not fit"),
        (edit(HALF, proof__q=[]), "no function values for q"),
        (edit(FILTERED, nonlinearity={"sector": [0, 1]}, p=DROP), "no function values for q"),
        (edit(FILTERED, nonlinearity={"relu": True}, p=DROP), "no function values for q"),
        (edit(FILTERED, q=[-0.1]), r"g\(1\) has the wrong sign"),
        (
            edit(FILTERED, positivity={"sector(1)": 0}),
            "no inequality",
        ),  # an average is off the graph
        (edit(FILTERED, decrease={"conjugate(0)": 2, "pair(1,0)": 0.1}), r"not strict in f\(1\)"),
        (edit(FILTERED, decrease={"conjugate(0)": 2, "pair(0,1)": 0.1}), r"not strict in g\(1\)"),
        (edit(FLOW, time="discrete", rate=0.9), "decrease"),
        (edit(HALF, time="continuous"), "decrease"),
    ],
)
def test_forged_filters(document, reason):
    reject(document, reason)


@pytest.mark.parametrize("lift", [-1, 0.5, 301])
def test_a_lift_is_a_small_integer(lift):
    refuse(edit(HALF, lift=lift), "lift: expected an integer")
