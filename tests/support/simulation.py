"""Evaluating a certificate's V along trajectories, from its JSON alone.

This shares no code with certgen, so a mistake common to the symbolic layer and the kernel shows
here. `worst_violation` is the largest relative excess over anything that the certificate promises.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, root

from tests.support.members import Blocks, array, number
from tests.support.runs import DISTURBED

STYLES = ("random", "saturation", "random", "dead zone")


class Loop:
    def __init__(self, document, rng, style):
        problem, self.claim, proof = (document[key] for key in ("problem", "claim", "proof"))
        self.rng, self.lift, self.proof = rng, int(proof["lift"]), proof
        self._read_plant(problem)
        self.squares = problem.get("measure", {}).get("squares")
        self.member = Blocks(rng, problem, len(self.C), self.dimension, style)
        self.sites = len(self.member.sites)
        self.P, self.floor = array(proof["P"]), number(proof.get("floor", "0"))
        self.p, self.q = (
            array(proof.get(k, ["0"] * self.lift * self.sites)) if self.lift else np.zeros(0)
            for k in "pq"
        )
        self.value = number(self.claim.get("rate") or self.claim.get("bound") or "0")

    def _read_plant(self, problem):
        extra, self.dimension = problem.get("performance"), 1
        if method := problem.get("algorithm"):
            step, beta, eta = (number(method[k]) for k in ("step", "momentum", "lookahead"))
            n = 2 if beta or eta else 1
            self.A = np.array([[1 + beta, -beta], [1, 0]])[:n, :n]
            self.B, self.C = np.array([[step], [0]])[:n], np.array([[1 + eta, -eta]])[:, :n]
            self.D, self.sign, self.continuous = np.zeros((1, 1)), -1, False
            self.dimension = 1 if method.get("dimension") == "1" else 3
            wiring = (-self.B, self.D, self.C, self.D, self.D)
        else:
            plant = problem["plant"]
            self.A, self.B, self.C, self.D = (array(plant[k]) for k in "ABCD")
            self.sign = 1 if plant["feedback"] == "positive" else -1
            self.continuous = plant["time"] == "continuous"
            wiring = extra and [array(extra[k]) for k in ("Bw", "Dvw", "Cz", "Dze", "Dzw")]
        n, m = self.B.shape
        if self.claim["kind"] not in DISTURBED:
            wiring = [np.zeros(shape) for shape in ((n, 0), (m, 0), (0, n), (0, m), (0, 0))]
        self.Bw, self.Dvw, self.Cz, self.Dze, self.Dzw = wiring
        self.extra, self.speed = extra or {}, abs(np.linalg.eigvals(self.A)).max() or 1.0

    def noise(self):
        """Disturbances whose even mixture has mean zero and the stated covariance."""
        q = self.Bw.shape[1]
        covariance = array(self.extra["covariance"]) if "covariance" in self.extra else np.eye(q)
        values, vectors = np.linalg.eigh(covariance)
        direction = np.eye(1, self.dimension)
        columns = (vectors * np.sqrt(q * np.maximum(values, 0))).T
        return [sign * column[:, None] * direction for column in columns for sign in (1, -1)]

    def signals(self, x, w, t):
        """v, φ, z, and the next state or the derivative."""
        v = free = self.C @ x + self.Dvw @ w
        if self.D.any():

            def rest(v):
                return v - (free + self.sign * self.D @ self.member(v[:, None], t))[:, 0]

            size = abs(free).max()
            if len(v) == 1:
                v = np.array(
                    [
                        [
                            brentq(
                                lambda x: rest(np.array([x]))[0],
                                -1e6 * size,
                                1e6 * size,
                                xtol=1e-16 * size,
                            )
                        ]
                    ]
                )
            else:
                starts = (free[:, 0] * k for k in (1, 0, -1, 0.1, 10, -10))
                guesses = (
                    root(rest, x, method=how, tol=1e-15).x for x in starts for how in ("hybr", "lm")
                )
                v = next(g for g in guesses if abs(rest(g)).max() <= 1e-13 * (size + abs(g).max()))[
                    :, None
                ]
        phi = self.member(v, t)
        e = self.sign * phi
        z = self.Cz @ x + self.Dze @ e + self.Dzw @ w
        return v, phi, z, self.A @ x + self.B @ e + self.Bw @ w

    def values(self, v, phi):
        """f and g at each site."""
        return self.member.values(v, phi)[2:]

    def supply(self, w, z):
        if self.claim["kind"] == "supply":
            both = np.vstack([w, z])
            return np.sum(both * (array(self.extra["supply"]) @ both))
        return (self.claim["kind"] != "h2") * self.value**2 * np.sum(w * w) - np.sum(z * z)

    def start(self):
        """A state whose every entry moves v by about as much as the knots of φ are apart."""
        A = self.A / (self.speed if self.continuous else 1)
        seen = np.vstack([self.C @ np.linalg.matrix_power(A, k) for k in range(len(A))])
        sizes = np.linalg.norm(seen, axis=0)[:, None]
        x = self.rng.normal(size=(len(A), self.dimension)) * np.exp(self.rng.uniform(-1, 2))
        return x / np.where(sizes > 0, sizes, 1)

    def quadratic(self, state):
        """ξᵀPξ, and the size of its terms."""
        return np.sum(state * (self.P @ state)), np.sum(abs(state) * (abs(self.P) @ abs(state)))

    def measure(self, x, t=0):
        """What V bounds: the claim's measure, or else |x|²."""
        if not self.squares:
            return np.sum(x * x)
        x = x.reshape(len(self.A), -1)
        v, phi, *_ = self.signals(x, np.zeros((0, 1)), t)
        groups = {"x": x, "v": v, "phi": phi}
        named = {f"{k}{i}": row for k, rows in groups.items() for i, row in enumerate(rows, 1)}
        return np.sum([sum(number(c) * named[k] for k, c in x.items()) ** 2 for x in self.squares])

    def bounds_on_v(self, V, size, x, first):
        yield (self.floor * self.measure(x) - V) / size
        if first and "constant" in self.claim:
            yield (V - number(self.claim["constant"]) ** 2 * self.floor * np.sum(x * x)) / size
        if first and self.claim["kind"] in ("summable", "last_iterate"):
            yield (V - self.value * np.sum(x * x)) / size

    def stated_bound(self, time, x, start, total):
        """The theorem itself, for a measure. `total` is the measure's sum or integral so far."""
        kind, now, d2 = self.claim["kind"], self.measure(x), np.sum(start * start)
        if kind == "measured_rate" and "constant" in self.claim:
            decay = np.exp(-2 * self.value * time) if self.continuous else self.value ** (2 * time)
            yield now / (number(self.claim["constant"]) ** 2 * d2) - decay
        elif kind in ("summable", "last_iterate"):
            yield (total if kind == "summable" else (time + 1) * now) / (self.value * d2) - 1


def _discrete(loop, steps=12, rest=False):
    lift, kind = loop.lift, loop.claim["kind"]
    x = [loop.start()]
    w = list(
        loop.rng.normal(size=(steps + lift + 1, loop.Bw.shape[1], loop.dimension)) * abs(x[0]).max()
    )
    x[0] = x[0] * (not rest)
    phi, f, z = [], [], []
    for t in range(steps + lift):
        v, output, measured, following = loop.signals(x[t], w[t], t)
        phi.append(output), f.append(loop.values(v, output)[0]), z.append(measured)
        x.append(following)

    if rest:
        yield from np.cumsum([-loop.supply(*pair) for pair in zip(w, z, strict=False)]) / np.sum(
            np.square(w)
        )
        return

    def storage(t, x, w):
        V, size = loop.quadratic(np.vstack([x, *phi[t : t + lift], *w]))
        held = np.ravel(f[t : t + lift])
        return V + loop.p @ held, size + abs(loop.p) @ abs(held) + 1e-200

    def second(t):
        W, xi = loop.proof["W"], np.vstack([x[t], *phi[t : t + lift]])
        pairs = zip(W.get("p", []), np.ravel(f[t : t + lift]), strict=False)
        return np.sum(xi * (array(W["P"]) @ xi)) + sum(number(p) * value for p, value in pairs)

    decay = loop.value**2 if "rate" in loop.claim else 1
    for t in range(steps):
        V, size = storage(t, x[t], w[t : t + lift])
        yield from loop.bounds_on_v(V, size, x[t], True)
        outcomes, now = [], t + lift
        for present in loop.noise() if kind == "h2" else [w[now]]:
            *_, measured, following = loop.signals(x[now], present, now)
            after, more = storage(t + 1, x[t + 1] if lift else following, [*w[t:now], present][1:])
            outcomes.append(after - loop.supply(present, measured))
            size += more
        allowed = decay * V + (kind == "h2") * loop.value**2
        if kind == "summable":
            allowed -= loop.measure(x[t])
        elif kind == "last_iterate":
            W, later = second(t), second(t + 1)
            allowed -= later
            yield max(later - W, loop.measure(x[t]) - W, W - V) / size
        yield (np.mean(outcomes) - allowed) / size
        yield from loop.stated_bound(t, x[t], x[0], sum(map(loop.measure, x[: t + 1])))


def _continuous(loop, samples=25, rest=False):
    (n, m), lift, sites, kind = loop.B.shape, loop.lift, loop.sites, loop.claim["kind"]
    poles = array(loop.proof["poles"])[:, None] if lift else np.zeros((0, 1))
    popov = array(loop.proof.get("popov", ["0"] * sites))
    speed, x0 = loop.speed, loop.start()
    tones = loop.rng.normal(size=(loop.Bw.shape[1], 2)) * abs(x0).max() * (kind != "h2")
    cuts = np.cumsum([n, lift * m, lift * m, lift * sites, lift * sites])

    def disturbance(t):
        return (tones @ [np.sin(0.9 * speed * t), np.cos(0.31 * speed * t)])[:, None]

    def flow(t, state):
        x, *chains, _ = np.split(state, cuts)
        w = disturbance(t)
        v, phi, z, rate = loop.signals(x[:, None], w, t * speed)
        parts = [rate.ravel()]
        for chain, present in zip(chains, (v, phi, *loop.values(v, phi)), strict=True):
            window = np.append(present, chain).reshape(lift + 1, -1)
            parts.append((poles * (window[:-1] - window[1:])).ravel())
        supply = -loop.measure(x) if kind == "summable" else loop.supply(w, z)
        return np.concatenate([*parts, [supply]])

    def storage(state):
        V, size = loop.quadratic(state[: cuts[2], None])
        integrals = loop.member.integral(loop.C @ state[:n, None])
        terms = np.concatenate([loop.p, loop.q, popov]) * np.append(state[cuts[2] : -1], integrals)
        return V + terms.sum(), size + abs(terms).sum()

    times = np.linspace(0, 6 / speed, samples)
    start = np.append(x0 * (not rest), np.zeros(cuts[-1] - n + 1))
    path = solve_ivp(flow, times[[0, -1]], start, "LSODA", times, rtol=1e-10, atol=1e-13).y.T
    assert len(path) == samples
    if rest:
        yield from -path[:, -1] / np.sum(tones**2)
        return
    found = [storage(state) for state in path]
    decay = np.exp(-2 * loop.value * times[1]) if "rate" in loop.claim else 1
    largest = max(size for _, size in found)
    for k, (V, size) in enumerate(found):
        yield from loop.bounds_on_v(V, size + 1e-3 * largest, path[k, :n], k == 0)
        yield from loop.stated_bound(times[k], path[k, :n], x0, -path[k, -1])
        if k:
            yield (V - decay * found[k - 1][0] - path[k, -1] + path[k - 1, -1]) / (
                size + 1e-3 * largest
            )
    if kind == "h2":  # the Itô term is the second difference of V along the noise
        kicks = [np.append(loop.Bw @ w, np.zeros(len(start) - n)) for w in loop.noise()]
        added = np.mean([storage(start + kick)[0] for kick in kicks]) - found[0][0]
        yield (added - loop.value**2) / (largest + loop.value**2)


def worst_violation(document, seed=0, runs=4):
    rng, worst = np.random.default_rng(seed), -np.inf
    for run in range(runs):
        loop = Loop(document, rng, STYLES[run % len(STYLES)])
        simulate = _continuous if loop.continuous else _discrete
        worst = max(worst, *simulate(loop))
        if loop.claim["kind"] == "gain_from_rest":  # the theorem itself
            worst = max(worst, *simulate(loop, rest=True))
    return worst


def holds_in_simulation(document, seed=0, runs=4):
    """The tolerances are those of doubles and of the ODE solver."""
    continuous = document["problem"].get("plant", {}).get("time") == "continuous"
    return worst_violation(document, seed, runs) < (1e-7 if continuous else 1e-11)
