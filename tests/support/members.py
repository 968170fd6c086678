"""Random members of each class, written without any of certgen's code.

A member maps (v, t) to φ, both of shape (channels, dimension), and gives ∫₀ᵛφ for each site.
"""

from bisect import bisect
from fractions import Fraction

import numpy as np

STEEP = 30.0  # stands in for an infinite slope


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
