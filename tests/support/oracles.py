"""Concrete oracles of each class, with a solution away from the origin. None uses certgen's code.

An oracle has `at(v)` if it has one value there, `resolvent(a, step)`, and `value(v)` if it is a
function. `draw` tilts each by a linear term, so that their values at x* add up to zero.
"""

import numpy as np
from scipy.optimize import root

from tests.support.members import Half, Rotating, number


def rotation(rng, n):
    return np.linalg.qr(rng.normal(size=(n, n)))[0]


class Huber:
    """In turned axes, the curvature is b within `reach` of a centre, else a; or the reverse."""

    def __init__(self, rng, a, b, star):
        self.outer, self.more = (a, b - a) if rng.random() < 0.6 else (b, a - b)
        self.Q, self.reach = rotation(rng, len(star)), np.exp(rng.uniform(-2, 2, len(star)))
        self.centre = self.Q @ star + self.reach * rng.uniform(-1.5, 1.5, len(star))
        self.at_solution = self.at(star)

    def value(self, v):
        z = self.Q @ v - self.centre
        inside = z.clip(-self.reach, self.reach)
        return self.outer * z @ z / 2 + self.more * inside @ (z - inside / 2)

    def at(self, v):
        z = self.Q @ v - self.centre
        return self.Q.T @ (self.outer * z + self.more * z.clip(-self.reach, self.reach))

    def resolvent(self, a, step):
        r = self.Q @ a - self.centre
        inside = (r / (1 + step * (self.outer + self.more))).clip(-self.reach, self.reach)
        return self.Q.T @ (self.centre + (r - step * self.more * inside) / (1 + step * self.outer))


class Norm1:
    """m|v|²/2 + λ‖v‖₁. Some entries of x* lie at its kinks."""

    def __init__(self, rng, m, star):
        self.m, self.size = m, np.exp(rng.uniform(-2, 1))
        signs = np.where(star == 0, rng.uniform(-1, 1, len(star)), np.sign(star))
        self.at_solution = m * star + self.size * signs

    def value(self, v):
        return self.m * v @ v / 2 + self.size * abs(v).sum()

    def resolvent(self, a, step):
        return np.sign(a) * np.maximum(abs(a) - step * self.size, 0) / (1 + step * self.m)


class Box:
    """m|v|²/2 plus the indicator of a box. Some entries of x* lie on its faces."""

    def __init__(self, rng, m, star):
        active = rng.random(len(star)) < 0.5
        self.m, self.low, self.high = m, star - rng.random(len(star)), star + ~active
        self.at_solution = m * star + active * rng.random(len(star))

    def value(self, v):
        inside = (self.low - 1e-12 <= v).all() and (v <= self.high + 1e-12).all()
        return self.m * v @ v / 2 if inside else np.inf

    def resolvent(self, a, step):
        return (a / (1 + step * self.m)).clip(self.low, self.high)


class Dominated:
    """Not convex, with slopes in [−1, 1] and |∇f|²/2 ≥ (f − f*)/2, in turned axes about x*."""

    half = Half([1, 1.1, 1e6], [1, 0.9, 1e6 - 0.2])

    def __init__(self, rng, star):
        self.Q, self.star, self.at_solution = rotation(rng, len(star)), star, 0 * star

    def value(self, v):
        return 3 + sum(self.half(abs(z))[1] for z in self.Q @ (v - self.star))

    def at(self, v):
        return self.Q.T @ [np.sign(z) * self.half(abs(z))[0] for z in self.Q @ (v - self.star)]


class Operator:
    """A rotation of each plane on the edge of the class, or one within it plus a bend."""

    def __init__(self, rng, table, star):
        self.map = Rotating(rng, table, len(star), rng.choice(["saturation", "random"]))
        self.star, self.at_solution = star, 0 * star

    def at(self, v):
        return self.map((v - self.star)[:, None])[:, 0]

    def resolvent(self, a, step):
        guess = np.linalg.solve(np.eye(len(a)) + step * self.map.gain, a - self.star) + self.star
        return root(lambda p: p + step * self.at(p) - a, guess, tol=1e-14).x


class Error:
    """On the edge of its sector, in a new direction at each call if it may vary."""

    def __init__(self, rng, table, star):
        self.rng, self.varies = rng, table.get("time_varying", False)
        (self.a, self.b), self.Q = map(number, table["sector"]), rotation(rng, len(star))

    def at(self, v):
        Q = rotation(self.rng, len(v)) * self.rng.choice([-1, 1]) if self.varies else self.Q
        return (self.a + self.b) / 2 * v + (self.b - self.a) / 2 * Q @ v


class Tilted:
    """The oracle plus a constant, so that it has the value `u` at x*."""

    def __init__(self, base, u):
        self.base, self.u, self.tilt = base, u, u - base.at_solution

    def value(self, v):
        return self.base.value(v) + self.tilt @ v

    def at(self, v):
        return self.base.at(v) + self.tilt

    def resolvent(self, a, step):
        return self.base.resolvent(a - step * self.tilt, step)


def _base(rng, table, star):
    if "pl" in table:
        assert [*map(number, table["slope"])] == [-1, 1]
        mu = number(table["pl"])  # `Dominated` has 1/2, and strong convexity gives any other
        return Dominated(rng, star) if mu <= 0.5 else Huber(rng, mu, 1, star)
    if "slope" in table:
        a, b = map(number, table["slope"])
        return Huber(rng, a, b, star) if b < np.inf else rng.choice([Norm1, Box])(rng, a, star)
    if set(table) == {"monotone"} and rng.random() < 0.4:  # a subdifferential is monotone
        return rng.choice([Norm1, Box])(rng, number(table["monotone"]), star)
    return Operator(rng, table, star)


def draw(rng, tables, dimension):
    """x*, and the oracles by name. Only the first in the sum is tilted: a norm stays a norm."""
    star = 3 * rng.normal(size=dimension) * (rng.random(dimension) < 0.7)
    oracles = {k: Error(rng, table, star) for k, table in tables.items() if "sector" in table}
    bases = {k: _base(rng, table, star) for k, table in tables.items() if k not in oracles}
    first, *others = bases
    oracles |= {k: Tilted(bases[k], bases[k].at_solution) for k in others}
    return star, oracles | {
        first: Tilted(bases[first], -sum((oracles[k].u for k in others), 0 * star))
    }
