"""A certificate's V in floating point: at a given state, and along a simulated trajectory."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from certgen.kernel.problem import MEASURED, Problem, supply_matrix
from certgen.kernel.proofs import Proof
from certgen.numeric.breakdown import Breakdown, finite, to_array
from certgen.numeric.feedback import poles_in_doubles
from certgen.symbolic.classes import classes_of

# A signal has one row for each channel (or state), and one column for each dimension of an
# algorithm. A plant has one column.
Array = NDArray[np.float64]
Map = Callable[[Array], Array]

NEWTON_STEPS, HALVINGS = 40, 30  # a piecewise-linear φ needs one step for each kink that v crosses
SOLVED = 1e-9  # the relative residual at which v counts as solving the loop's equation


class Nonlinearity(NamedTuple):
    """One φ, and terms whose sum over a site is ∫₀ᵛφ there."""

    phi: Map
    integral: Map


class Trajectory(NamedTuple):
    times: Array
    values: Array  # V
    squares: Array  # |x|², or the squares of the measure in a claim about that
    supplied: Array  # the supply so far, counted as V counts it


class SimulatedLoop:
    """The plant in feedback with one φ."""

    def __init__(self, problem: Problem, disturbed: bool, member: Nonlinearity) -> None:
        plant, extra = problem.plant, problem.performance if disturbed else None
        self.member = member
        self.A, self.C = to_array(plant.A), to_array(plant.C)
        self.B, self.D = plant.sign * to_array(plant.B), plant.sign * to_array(plant.D)
        self.Bw = to_array(extra.Bw) if extra else np.zeros((len(self.A), 0))
        self.Dvw = to_array(extra.Dvw) if extra else np.zeros((len(self.C), 0))
        self.Z = np.zeros((0, len(self.A) + len(self.C)))  # z = Z (x, φ, w)
        if extra:
            parts = [to_array(extra.Cz), plant.sign * to_array(extra.Dze), to_array(extra.Dzw)]
            self.Z = np.hstack(parts)
        bounds, sites = problem.bounds, problem.sites
        self.a = to_array([[a] for a, _ in bounds])
        self.finite = np.array([[b is not None] for _, b in bounds])
        self.width = to_array([[1 if b is None else b - a] for a, b in bounds])
        self.sites = np.array([[float(c in site) for c in range(len(bounds))] for site in sites])
        self.has_potential = np.array(
            [each.has_potential for each in classes_of(problem) for _ in each.block.sites]
        )
        self.direct = bool(self.D.any())

    def step(self, x: Array, w: Array) -> tuple[Array, Array, Array]:
        """x⁺ (or ẋ), v and φ(v)."""
        v = self.C @ x + self.Dvw @ w
        if self.direct:
            v = _solve(lambda guess: guess - self.D @ self.member.phi(guess), v)
        phi = self.member.phi(v)
        return self.A @ x + self.B @ phi + self.Bw @ w, v, phi

    def total(self, terms: Array) -> Array:
        """One sum for each site."""
        return np.asarray(self.sites @ terms.sum(axis=1))

    def values(self, v: Array, phi: Array, potential: bool) -> tuple[Array, Array]:
        """f and g at each site. f = 0 where there is no potential, or where none is asked for."""
        u = phi - self.a * v
        product = self.total(u * (self.width * v - self.finite * u))
        if not potential:
            return 0 * product, product
        convex = self.member.integral(v) - self.a * v**2 / 2
        f = self.total(self.width * convex - self.finite * u**2 / 2) * self.has_potential
        return f, product - f


def _newton(residual: Map, v: Array) -> Array:
    """Damped steps, for as long as they help. They are enough for a piecewise-linear φ."""
    for _ in range(NEWTON_STEPS):
        here, h = residual(v), 1e-7 * max(float(np.abs(v).max()), 1e-6)
        if np.abs(here).max() <= 1e-14:
            break
        jacobian = np.array([residual(v + h * unit) - here for unit in np.eye(len(v))]).T / h
        move = np.linalg.lstsq(finite(jacobian), finite(here))[0]
        trials = (v - move / 2**k for k in range(HALVINGS))
        better = next((t for t in trials if np.square(residual(t)).sum() < here @ here), None)
        if better is None:
            break
        v = better
    return v


def _search(residual: Map, v: Array) -> Array:
    """In one channel a well-posed loop's residual changes sign, so bisection cannot fail."""
    from scipy.optimize import brentq, root

    if len(v) > 1:
        return np.asarray(root(residual, v, method="lm", tol=1e-14).x)

    def scalar(guess: float) -> float:
        return float(residual(np.array([guess]))[0])

    for end in (sign * 2.0**k for k in range(40) for sign in (1, -1)):
        if scalar(0) * scalar(end) <= 0:
            return np.array([brentq(scalar, 0, end, xtol=1e-300, maxiter=2000)])
    return v


def _solve(function: Map, target: Array) -> Array:
    """The v with function(v) = target."""
    size = float(np.abs(target).max())
    if size == 0:
        return target

    def residual(scaled: Array) -> Array:
        return (function(size * scaled[:, None]) - target).ravel() / size

    v = target.ravel() / size
    for method in (_newton, _search):
        v = method(residual, v)
        if np.abs(residual(v)).max() <= SOLVED:
            return size * v[:, None]
    raise Breakdown("found no v that solves v = Cx + De")


class Lyapunov:
    """V = ξᵀPξ + Σ p·f + Σ q·g + Σ popov·∫₀ᵛφ for one φ."""

    def __init__(self, proof: Proof, member: Nonlinearity) -> None:
        self.loop = SimulatedLoop(proof.problem, proof.claim.disturbed, member)
        self.lift, self.continuous = proof.window.lift, proof.problem.plant.continuous
        self.P, self.popov = to_array(proof.P), to_array(proof.popov)
        self.poles = to_array(proof.window.poles)
        shape = (self.lift, len(self.loop.sites))
        self.p, self.q = np.zeros(shape), np.zeros(shape)
        for c, name, i in proof.linear:
            (self.p if name == "f" else self.q).flat[i - self.continuous * shape[1]] = to_array(c)
        self.potential = bool(proof.linear) and bool(self.loop.has_potential.any())

    def quadratic(self, parts: Sequence[Array]) -> float:
        xi = np.vstack(parts)
        return float(np.sum(xi * (self.P @ xi)))

    def potentials(self, v: Array, phi: Array) -> tuple[Array, Array]:
        return self.loop.values(v, phi, self.potential)

    def delayed(self, x: Array, w: Sequence[Array]) -> float:
        """V in discrete time, where the state and the next ℓ samples of w give the window."""
        start, phis, linear = x, [], 0.0
        for k in range(self.lift):
            x, v, phi = self.loop.step(x, w[k])
            phis.append(phi)
            if self.p[k].any():
                linear += self.p[k] @ self.potentials(v, phi)[0]
        return self.quadratic([start, *phis, *w]) + float(linear)

    def filtered(self, x: Array, filters: Array) -> float:
        """V in continuous time. A row of `filters` is (v̄, φ̄, f̄, ḡ) after one more lag."""
        m, sites = len(self.loop.C), len(self.loop.sites)
        v, phi, f, g = np.split(filters, [m, 2 * m, 2 * m + sites], axis=1)
        value = self.quadratic([x, v.reshape(-1, 1), phi.reshape(-1, 1)])
        if self.popov.any():
            value += float(self.popov @ self.loop.total(self.loop.member.integral(self.loop.C @ x)))
        return value + float(np.sum(self.p * f) + np.sum(self.q * g))

    def at_rest(self) -> Array:
        return np.zeros((self.lift, 2 * len(self.loop.C) + 2 * len(self.loop.sites)))


def piecewise_linear(knees: Array, slopes: Array) -> Nonlinearity:
    """φ through the origin, whose slope on channel c is slopes[c, k] up to the k-th knee.

    The knees rise, and the last slope holds beyond them all.
    """
    edges = np.concatenate([[-np.inf], knees, [np.inf]])
    low, high = edges[:-1, None, None], edges[1:, None, None]
    gains = slopes.T[:, :, None]
    start = np.clip(0, low, high)  # where each piece lies nearest to the origin

    def phi(v: Array) -> Array:
        return np.asarray(np.sum(gains * (np.clip(v, low, high) - start), axis=0))

    def integral(v: Array) -> Array:
        end = np.clip(v, low, high)
        return np.asarray(np.sum(gains * (end - start) * (v - (end + start) / 2), axis=0))

    return Nonlinearity(phi, integral)


def example_slopes(problem: Problem) -> tuple[Array, Array]:
    """The knees and slopes of each class's own example: a saturation or, for ReLU, ReLU."""
    examples = [each.example() for each in classes_of(problem)]
    knees = sorted({knee for _, pair in examples for knee in pair if np.isfinite(knee)})
    slopes = [
        [(a + 1 if b is None else b) if low < edge <= high else a for edge in [*knees, np.inf]]
        for bounds, (low, high) in examples
        for a, b in bounds
    ]
    return np.array(knees), to_array(slopes)


def saturation(problem: Problem) -> Nonlinearity:
    """A member of the problem's class: slope b (or a + 1) on [−1, 1] and a outside, or α·ReLU."""
    return piecewise_linear(*example_slopes(problem))


def _supply_rate(proof: Proof, loop: SimulatedLoop) -> Callable[[Array, Array, Array], float]:
    extra = proof.window.extra
    if extra is None:
        return lambda x, phi, w: 0.0
    S = to_array(supply_matrix(extra, proof.claim))

    def rate(x: Array, phi: Array, w: Array) -> float:
        signals = np.vstack([w, loop.Z @ np.vstack([x, phi, w])])
        return float(np.sum(signals * (S @ signals)))

    return rate


def _size(proof: Proof, x: Array, phi: Array) -> float:
    measure = proof.problem.measure if proof.claim.kind in MEASURED else None
    if measure is None:
        return float(np.sum(x**2))
    signals = np.vstack([x, phi])
    return float(np.sum((to_array(measure.squares).reshape(-1, len(signals)) @ signals) ** 2))


def fastest_mode(proof: Proof) -> float:
    """The largest modulus of a pole of the filters, and of the loop at its two slopes."""
    loop = SimulatedLoop(proof.problem, False, saturation(proof.problem))
    speeds = list(to_array(proof.window.poles))
    for slopes in (loop.a, loop.a + loop.width):
        poles = poles_in_doubles(loop.A, loop.B, loop.C, loop.D, np.diag(slopes[:, 0]))
        speeds.append(np.abs(poles).max())
    return float(max(speeds) or 1.0)


def iterate(proof: Proof, member: Nonlinearity, x: Array, w: Array) -> Trajectory:
    """Discrete time, from the state x with the disturbance w[t]: V at len(w) − ℓ times."""
    V = Lyapunov(proof, member)
    rate, lift = _supply_rate(proof, V.loop), V.lift
    states, phis, potentials, supplies = [x], [], [], []
    for sample in w:
        following, v, phi = V.loop.step(states[-1], sample)
        supplies.append(rate(states[-1], phi, sample))
        states.append(following)
        phis.append(phi)
        potentials.append(V.potentials(v, phi)[0])
    times, f = range(len(w) - lift), np.array(potentials)
    values = [
        V.quadratic([states[t], *phis[t : t + lift], *w[t : t + lift]])
        + np.sum(V.p * f[t : t + lift])
        for t in times
    ]
    squares = [_size(proof, states[t], phis[t]) for t in times]
    supplied = np.cumsum([0.0, *supplies[lift:-1]])
    return Trajectory(np.array(times, dtype=float), np.array(values), np.array(squares), supplied)


def integrate(proof: Proof, member: Nonlinearity, x: Array, w: Array, step: float) -> Trajectory:
    """Continuous time, by Runge–Kutta steps over which the disturbance is w[k]."""
    V = Lyapunov(proof, member)
    rate, n, shape = _supply_rate(proof, V.loop), len(x), V.at_rest().shape

    def flow(state: Array, sample: Array) -> Array:
        x, filters = state[:n, None], state[n:-1].reshape(shape)
        dx, v, phi = V.loop.step(x, sample)
        present = np.concatenate([v[:, 0], phi[:, 0], *V.potentials(v, phi)])
        lags = V.poles[:, None] * (np.vstack([present, filters])[:-1] - filters)
        return np.concatenate([dx[:, 0], lags.ravel(), [rate(x, phi, sample)]])

    states = [np.concatenate([x[:, 0], V.at_rest().ravel(), [0.0]])]
    for sample in w[:-1]:
        slopes = [flow(states[-1], sample)]
        for share in (0.5, 0.5, 1.0):
            slopes.append(flow(states[-1] + share * step * slopes[-1], sample))
        states.append(states[-1] + step / 6 * (np.array([1, 2, 2, 1]) @ np.array(slopes)))
    path = np.array(states)
    values = [V.filtered(state[:n, None], state[n:-1].reshape(shape)) for state in path]
    times = step * np.arange(len(w), dtype=float)
    moments = zip(path[:, :n, None], w, strict=True)
    squares = [_size(proof, x, V.loop.step(x, sample)[2]) for x, sample in moments]
    return Trajectory(times, np.array(values), np.array(squares), path[:, -1])
