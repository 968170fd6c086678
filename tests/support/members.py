"""Random members of each class, written without any of certgen's code.

A member maps (v, t) to φ, both of shape (channels, dimension), and gives ∫₀ᵛφ for each site.
"""

from bisect import bisect
from fractions import Fraction

import numpy as np

STEEP = 30.0  # stands in for an infinite slope
CONSTANTS = ("monotone", "lipschitz", "cocoercive")


def number(text):
    return np.inf if text == "inf" else float(Fraction(text))


def array(value):
    return np.vectorize(number, otypes=[float])(np.array(value, dtype=object))


class Half:
    """A piecewise-linear function on v ≥ 0 that starts at the origin, with its integral."""

    def __init__(self, knots, values):
        knots, values = np.append(0, knots), np.append(0, values)
        areas = np.append(0, np.cumsum(np.diff(knots) * (values[1:] + values[:-1]) / 2))
        self.knots = knots[1:-1].tolist()
        self.pieces = np.c_[
            knots[:-1], values[:-1], np.diff(values) / np.diff(knots), areas[:-1]
        ].tolist()

    def __call__(self, v):
        knot, value, slope, area = self.pieces[bisect(self.knots, v)]
        return value + slope * (v - knot), area + (value + slope * (v - knot) / 2) * (v - knot)


class Broken:
    def __init__(self, right, left):
        self.right, self.left = right, left

    def __call__(self, v):
        return self.right(v)[0] if v >= 0 else -self.left(-v)[0]

    def integral(self, v):
        return (self.right if v >= 0 else self.left)(abs(v))[1]


def _half(rng, style, low, high, sector):
    """The extreme slopes are the likeliest."""
    inner = 1 if style in ("saturation", "dead zone") else 5
    knots = np.append(np.sort(np.exp(rng.uniform(-3, 1.5, inner))), 1e9)
    share = np.clip(rng.uniform(-1, 2, len(knots)), 0, 1)
    share = {"saturation": np.array([1, 0]), "dead zone": np.array([0, 1])}.get(style, share)
    slopes = low + share * (high - low)
    return Half(knots, slopes * knots if sector else np.cumsum(slopes * np.diff(knots, prepend=0)))


def broken(rng, low, high, odd=False, sector=False, style="random"):
    right = _half(rng, style, low, high, sector)
    return Broken(right, right if odd else _half(rng, style, low, high, sector))


def bounds_of(nonlinearity, channels):
    if nonlinearity.keys() & CONSTANTS:  # the narrowest range, as the format page has it
        mu, L, beta = (number(nonlinearity.get(key, "inf")) for key in CONSTANTS)
        ranges = [[0, 1 / beta]] * (beta < np.inf) + [[-L, L]] * (np.inf > L) + [[mu, np.inf]]
        return np.tile(min(ranges[:-1] or ranges, key=np.ptp), (channels, 1))
    if nonlinearity.get("relu"):
        return np.tile([0, number(nonlinearity["scale"])], (channels, 1))
    given = array(nonlinearity.get("slope") or nonlinearity["sector"])
    return np.broadcast_to(given, (channels, 2))


class Member:
    def __init__(self, rng, nonlinearity, channels, dimension=1, style="random"):
        self.kind = nonlinearity.get("channels", "diagonal") if dimension == 1 else "gradient"
        self.varying = nonlinearity.get("time_varying", False)
        self.whole = self.kind in ("gradient", "operator")
        size = channels * dimension
        bounds = np.repeat(bounds_of(nonlinearity, channels), dimension, axis=0)
        bounds[:, 1] = np.where(np.isinf(bounds[:, 1]), bounds[:, 0] + STEEP, bounds[:, 1])
        self.middle = bounds.mean(axis=1)
        odd, sector = nonlinearity.get("odd", False), "sector" in nonlinearity
        # φ is the middle slope, plus parts of slope at most half the width in rotated coordinates.
        self.parts = [broken(rng, -h, h, odd, sector, style) for h in np.diff(bounds)[:, 0] / 2]
        if nonlinearity.get("relu"):
            h = bounds[0, 1] / 2
            self.parts = [Broken(Half([1], [h]), Half([1], [-h]))] * size
        elif self.kind == "repeated":
            self.parts = self.parts[:1] * size
        turns = [np.linalg.qr(rng.normal(size=(size, size)))[0] for _ in range(2)]
        self.inner = turns[0] if self.whole else np.eye(size)
        self.outer = turns[1] if self.kind == "operator" else self.inner.T

    def __call__(self, v, t=0.0):
        turned = self.inner @ v.ravel()
        bent = self.outer @ [part(x) for part, x in zip(self.parts, turned.tolist(), strict=True)]
        swing = np.cos(2.4 * t) if self.varying else 1
        return (self.middle * v.ravel() + swing * bent).reshape(v.shape)

    def integral(self, v):
        turned = self.inner @ v.ravel()
        each = [part.integral(x) for part, x in zip(self.parts, turned, strict=True)]
        each = np.array(each) + self.middle * turned**2 / 2
        return each.sum(keepdims=True) if self.whole else each


class Rotating:
    """A monotone, Lipschitz or cocoercive operator: a complex gain on each plane, plus a bend.

    The constants allow the gains z with Re z ≥ μ, |z| ≤ L and |z − 1/(2β)| ≤ 1/(2β). The bend is
    Lipschitz, with the distance from z to the edge of that set. A saturation lies on the edge.
    """

    whole = True

    def __init__(self, rng, nonlinearity, channels, style="random"):
        self.given = {key: number(nonlinearity[key]) for key in CONSTANTS if key in nonlinearity}
        ranges = np.array([bounds_of({key: c}, 1)[0] for key, c in self.given.items()])
        low, high = ranges[:, 0].max(), ranges[:, 1].min()
        centre = (low + high) / 2 if high < np.inf else low + 1  # a real gain that is allowed
        way, inside = np.exp(2j * np.pi * rng.random()), 0.0
        outside = 2 * np.ptp(ranges, axis=1).min() if high < np.inf else STEEP
        for _ in range(50):
            middle = (inside + outside) / 2
            fits = self.room(centre + middle * way) >= 0
            inside, outside = (middle, outside) if fits else (inside, middle)
        z = centre + inside * way * (1 if style == "saturation" else rng.random())
        self.gain = z.real * np.eye(channels)
        for c in range(1, channels, 2):
            self.gain[c, c - 1], self.gain[c - 1, c] = z.imag, -z.imag
        bend = {"slope": [-max(self.room(z), 0), max(self.room(z), 0)], "channels": "operator"}
        self.bend = Member(rng, bend, channels, style=style)

    def room(self, z):
        distances = {
            "monotone": lambda mu: z.real - mu,
            "lipschitz": lambda L: L - abs(z),
            "cocoercive": lambda beta: 0.5 / beta - abs(z - 0.5 / beta),
        }
        return min(distances[key](c) for key, c in self.given.items())

    def __call__(self, v, t=0.0):
        return self.gain @ v + self.bend(v)

    def integral(self, v):
        """There is none, and no certificate may give it a weight."""
        return np.zeros(1)


class Blocks:
    """One random member of each block of a certificate's problem, side by side."""

    def __init__(self, rng, problem, channels, dimension=1, style="random"):
        tables = problem.get("blocks") or [problem["nonlinearity"] | {"size": channels}]
        self.members, self.spans, self.sites, self.tables, bounds = [], [], [], [], []
        for table in tables:
            first, size = len(bounds), int(table["size"])
            if table.keys() & CONSTANTS:
                member = Rotating(rng, table, size, style)
            else:
                member = Member(rng, table, size, dimension, style)
            span = list(range(first, first + size))
            sites = [span] if member.whole else [[c] for c in span]
            self.members.append(member), self.spans.append(span)
            self.sites += sites
            self.tables += [table] * len(sites)
            bounds += list(bounds_of(table, size))
        self.a, self.b = np.array(bounds).T
        self.potential = np.array(
            ["slope" in table and table.get("channels") != "operator" for table in self.tables]
        )

    def __call__(self, v, t=0.0):
        return np.vstack([phi(v[c], t) for phi, c in zip(self.members, self.spans, strict=True)])

    def integral(self, v):
        parts = zip(self.members, self.spans, strict=True)
        return np.concatenate([phi.integral(v[c]) for phi, c in parts])

    def total(self, x):
        """The sum over each site's channels, and over the dimension."""
        return np.array([x[site].sum() for site in self.sites])

    def values(self, v, phi):
        """y and u by channel, and f and g by site, which are 0 and y·u without a potential."""
        a, b = self.a[:, None], self.b[:, None]
        finite, u = np.isfinite(b), phi - a * v
        y = np.where(finite, np.where(finite, b, 0) * v - phi, v)
        f = np.zeros(len(self.sites))
        if self.potential.any():
            width = np.where(finite, b - a, 1)[[site[0] for site in self.sites], 0]
            f = width * (self.integral(v) - self.total(a * v * v) / 2)
            f = self.potential * (f - self.total(finite * u * u) / 2)
        return y, u, f, self.total(y * u) - f
