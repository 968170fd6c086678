"""A certificate's V in floating point: at a given state, and along a simulated trajectory."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from certgen.kernel.check import Checked
from certgen.kernel.classes import has_potential
from certgen.kernel.problem import Problem, supply_matrix
from certgen.kernel.proofs import Proof
from certgen.kernel.reading import InputError, Matrix, expect

# A signal has one row for each channel (or state), and one column for each dimension of an
# algorithm. A plant has one column.
Array = NDArray[np.float64]
Map = Callable[[Array], Array]


class Filters(NamedTuple):
    """The filter states of a continuous-time V. Row k − 1 holds the outputs of the k-th lag.

    `v` and `phi` have a column for each channel. So have `f` and `g`, but for a gradient or an
    operator, where they have one column. What is left out is zero, as at the start.
    """

    v: ArrayLike | None = None
    phi: ArrayLike | None = None
    f: ArrayLike | None = None
    g: ArrayLike | None = None


class Member(NamedTuple):
    """One φ, and terms whose sum over a site is ∫₀ᵛφ there."""

    phi: Map
    integral: Map


class Trajectory(NamedTuple):
    times: Array
    values: Array  # V
    squares: Array  # |x|²
    supplied: Array  # the supply so far, counted as V counts it


def _floats(M: Matrix) -> Array:
    return np.array(M, dtype=float)


class Loop:
    """The plant in feedback with one φ."""

    def __init__(self, problem: Problem, disturbed: bool, member: Member) -> None:
        plant, extra = problem.plant, problem.performance if disturbed else None
        self.member = member
        self.A, self.C = _floats(plant.A), _floats(plant.C)
        self.B, self.D = plant.sign * _floats(plant.B), plant.sign * _floats(plant.D)
        self.Bw = _floats(extra.Bw) if extra else np.zeros((len(self.A), 0))
        self.Dvw = _floats(extra.Dvw) if extra else np.zeros((len(self.C), 0))
        self.Z = np.zeros((0, len(self.A) + len(self.C)))  # z = Z (x, φ, w)
        if extra:
            parts = [_floats(extra.Cz), plant.sign * _floats(extra.Dze), _floats(extra.Dzw)]
            self.Z = np.hstack(parts)
        bounds, sites = problem.bounds, problem.sites
        self.a = np.array([[float(a)] for a, _ in bounds])
        self.finite = np.array([[b is not None] for _, b in bounds])
        self.width = np.array([[1.0 if b is None else float(b - a)] for a, b in bounds])
        self.sites = np.array([[float(c in site) for c in range(len(bounds))] for site in sites])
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
        """f and g at each site. Without a potential, f = 0."""
        u = phi - self.a * v
        product = self.total(u * (self.width * v - self.finite * u))
        if not potential:
            return 0 * product, product
        convex = self.member.integral(v) - self.a * v**2 / 2
        f = self.total(self.width * convex - self.finite * u**2 / 2)
        return f, product - f


def _newton(residual: Map, v: Array) -> Array:
    """Damped steps, for as long as they help. They are enough for a piecewise-linear φ."""
    for _ in range(40):
        here, h = residual(v), 1e-7 * max(float(np.abs(v).max()), 1e-6)
        if np.abs(here).max() <= 1e-14:
            break
        jacobian = np.array([residual(v + h * unit) - here for unit in np.eye(len(v))]).T / h
        move = np.linalg.lstsq(jacobian, here)[0]
        trials = (v - move / 2**k for k in range(30))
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
        if np.abs(residual(v)).max() <= 1e-9:
            return size * v[:, None]
    raise InputError("found no v that solves v = Cx + De: check that φ is in the class")


class Lyapunov:
    """V = ξᵀPξ + Σ p·f + Σ q·g + Σ popov·∫₀ᵛφ for one φ."""

    def __init__(self, proof: Proof, member: Member) -> None:
        self.loop = Loop(proof.problem, proof.claim.disturbed, member)
        self.lift, self.continuous = proof.window.lift, proof.problem.plant.continuous
        self.P, self.popov = _floats(proof.P), np.array(proof.popov, dtype=float)
        self.poles = np.array(proof.window.poles, dtype=float)
        shape = (self.lift, len(self.loop.sites))
        self.p, self.q = np.zeros(shape), np.zeros(shape)
        for c, name, i in proof.linear:
            (self.p if name == "f" else self.q).flat[i - self.continuous * shape[1]] = float(c)
        self.potential = bool(proof.linear) and has_potential(proof.problem.nonlinearity)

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


def _array(value: ArrayLike | None, shape: tuple[int, int], name: str) -> Array:
    """`value` in this shape, from which only axes of length 1 may be missing. None is zero."""
    if value is None:
        return np.zeros(shape)
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected real numbers, found {type(value).__name__}") from None
    wanted = tuple(n for n in shape if n != 1)
    expect(
        np.squeeze(array).shape == wanted,
        f"{name}: expected the shape {wanted or (1,)}, found {array.shape}",
    )
    expect(np.isfinite(array).all(), f"{name}: expected finite numbers")
    return array.reshape(shape)


def _member(
    phi: Callable[[Any], Any], integral: Callable[[Any], Any] | None, whole: bool
) -> Member:
    """The user's functions on signals. `whole`: ∫φ is one number for all channels together."""

    def argument(v: Array) -> Any:
        return float(v.item()) if v.size == 1 else v.flatten()

    def apply(v: Array) -> Array:
        return _array(np.ravel(phi(argument(v))), (v.size, 1), "phi(v)").reshape(v.shape)

    def terms(v: Array) -> Array:
        if integral is None:
            from scipy.integrate import quad_vec

            found = quad_vec(lambda s: apply(s * v) * v, 0, 1, epsabs=1e-300, epsrel=1e-12)[0]
            return np.asarray(found)
        given = _array(np.ravel(integral(argument(v))), (1 if whole else v.size, 1), "integral(v)")
        return np.full(v.shape, given.item() / v.size) if whole else given

    return Member(apply, terms)


def _dimension(problem: Problem, state: ArrayLike) -> int:
    if not (problem.algorithm and problem.algorithm.any_dimension):
        return 1
    try:
        return max(1, np.size(state) // len(problem.plant.A))
    except ValueError:
        raise InputError("state: the two iterates must have the same length") from None


def lyapunov_value(
    checked: Checked,
    state: ArrayLike,
    phi: Callable[[Any], Any],
    *,
    integral: Callable[[Any], Any] | None = None,
    disturbance: ArrayLike | None = None,
    filters: Filters | None = None,
) -> float:
    """V at the plant's state x, for a member φ of the class.

    `phi` maps a float to a float; with several channels or dimensions, a vector to a vector.
    `integral` gives ∫₀ᵛφ: one number for a gradient, and otherwise one for each channel. Without
    it, the integral is found by quadrature. For an algorithm the state is the pair (x, x⁻), or x
    alone if x⁻ is not used, counted from the minimiser; `phi` is ∇f and `integral` is f − f*.

    In discrete time `disturbance` holds the next ℓ samples of w, one in each row. In continuous
    time `filters` holds the filter states. Both are zero if left out.
    """
    expect(checked.claim.holds, "a counterexample has no Lyapunov function")
    problem, proof = checked.problem, Proof(checked.problem, checked.claim, checked.proof)
    whole = len(problem.sites) == 1
    V = Lyapunov(proof, _member(phi, integral, whole))
    d, q = _dimension(problem, state), len(proof.window.w)
    x = _array(state, (len(problem.plant.A), d), "state")
    expect(
        disturbance is None or (q and not V.continuous),
        "this V does not depend on a disturbance: leave it out",
    )
    expect(filters is None or V.continuous, "V has no filters in discrete time: leave them out")
    if not V.continuous:
        w = _array(disturbance, (V.lift, q * d), "disturbance")
        return V.delayed(x, list(w.reshape(V.lift, q, d)))
    widths = [len(V.loop.C)] * 2 + [len(V.loop.sites)] * 2
    given = zip(Filters(*(filters or ())), widths, Filters._fields, strict=True)
    parts = [_array(part, (V.lift, width), f"filters.{name}") for part, width, name in given]
    return V.filtered(x, np.hstack(parts))


def saturation(problem: Problem) -> Member:
    """A member of the problem's class: slope b (or a + 1) on [−1, 1] and a outside, or α·ReLU."""
    bounds = problem.bounds
    a = np.array([[float(a)] for a, _ in bounds])
    width = np.array([[1.0 if b is None else float(b - a)] for a, b in bounds])
    low, high = (0.0, np.inf) if problem.nonlinearity.kind == "relu" else (-1.0, 1.0)

    def clip(v: Array) -> Array:
        return np.minimum(np.maximum(v, low), high)

    return Member(
        lambda v: a * v + width * clip(v),
        lambda v: a * v**2 / 2 + width * clip(v) * (v - clip(v) / 2),
    )


def _supply_rate(proof: Proof, loop: Loop) -> Callable[[Array, Array, Array], float]:
    extra = proof.window.extra
    if extra is None:
        return lambda x, phi, w: 0.0
    S = _floats(supply_matrix(extra, proof.claim))

    def rate(x: Array, phi: Array, w: Array) -> float:
        signals = np.vstack([w, loop.Z @ np.vstack([x, phi, w])])
        return float(np.sum(signals * (S @ signals)))

    return rate


def iterate(proof: Proof, member: Member, x: Array, w: Array) -> Trajectory:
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
    squares = [np.sum(states[t] ** 2) for t in times]
    supplied = np.cumsum([0.0, *supplies[lift:-1]])
    return Trajectory(np.array(times, dtype=float), np.array(values), np.array(squares), supplied)


def integrate(proof: Proof, member: Member, x: Array, w: Array, step: float) -> Trajectory:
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
    return Trajectory(times, np.array(values), np.sum(path[:, :n] ** 2, axis=1), path[:, -1])
