"""Maximising a function of a few angles that is cheap to evaluate at many points at once.

The best of some scattered points are improved side by side, by Newton steps of several lengths on
a model from finite differences. The points of the differences compete with the steps, so that at a
kink this becomes a pattern search. Counts bound the work, and the result is always the same.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from certgen.numeric.breakdown import lapack
from certgen.numeric.clock import Clock
from certgen.numeric.multiprecision import Floats
from certgen.refuters.matrices.shapes import Ends

Function = Callable[[Floats], Floats]  # from a point in each row; −∞ where it is not defined

SAMPLES_PER_COORDINATE = 64
SAMPLES_SHARE = 3  # of the evaluations, at most one in so many goes to scattered points
AT_AN_END = 0.6  # the chance of each scattered coordinate: most worst cases lie on a low face
STARTS = 6
MOST_STEPS = 40
FULL_MODEL = 10  # up to so many coordinates the model has mixed derivatives

FIRST_SPACING, LAST_SPACING = 1e-3, 1e-8  # of the differences, in radians
SHRINK = 30  # the spacing after a step that found nothing
LENGTHS = np.geomspace(1, 1000, 10)  # of the steps that are tried, in spacings
NOISE = 2e-15  # a relative rise that rounding errors can explain
CATCH_UP = 1000  # a start is dropped if so many of its latest rises would leave it behind


def _scattered(ends: Sequence[Ends], count: int) -> Floats:
    """The lowest corner, and random points."""
    draw = np.random.RandomState(0)  # unlike a Generator, it gives the same in every NumPy
    points = draw.uniform(-math.pi / 2, math.pi / 2, (count, len(ends)))
    for column, values in zip(points.T, ends, strict=True):
        if values:
            chosen = draw.random_sample(count) < AT_AN_END
            column[chosen] = draw.choice(values, count)[chosen]
    points[0] = 0
    return np.unique(points, axis=0)


def _distinct_best(values: Floats, count: int) -> list[int]:
    """The places of the highest values. Equal ones are as a rule the same point, by a symmetry."""
    order = np.argsort(-values, kind="stable")
    order = order[np.isfinite(values[order])]
    ranked = values[order]
    new = np.append(True, ranked[:-1] - ranked[1:] > math.sqrt(NOISE) * abs(ranked[1:]))
    return list(order[new[: len(order)]][:count])


class _Stencil:
    """The offsets ±e_i and e_i + e_j, and the Newton steps that the values there give."""

    def __init__(self, count: int) -> None:
        pairs = list(combinations(range(count), 2)) if count <= FULL_MODEL else []
        self.count, unit = count, np.eye(count)
        self.i, self.j = np.array(pairs, dtype=int).reshape(-1, 2).T
        self.offsets = np.vstack([unit, -unit, unit[self.i] + unit[self.j]])

    def steps(self, rises: Floats) -> Floats:
        """(μ − H)⁻¹g for shifts μ that keep it within each of LENGTHS: [start, length, axis]."""
        p, rises = self.count, np.where(np.isfinite(rises), rises, 0)
        rises = rises / np.maximum(abs(rises).max(axis=1, keepdims=True), np.finfo(float).tiny)
        up, down = rises[:, :p], rises[:, p : 2 * p]
        H = (up + down)[:, :, None] * np.eye(p)
        H[:, self.j, self.i] = rises[:, 2 * p :] - up[:, self.i] - up[:, self.j]
        curvatures, axes = lapack(np.linalg.eigh, H)
        slope = np.einsum("si,sik->sk", (up - down) / 2, axes)
        pull = np.linalg.norm(slope, axis=1)[:, None] / LENGTHS + NOISE
        shifts = np.maximum(curvatures[:, -1:], 0) + pull
        along = slope[:, None] / (shifts[:, :, None] - curvatures[:, None])
        # At the end of a range the slope is 0, and only the curvature shows the way.
        upwards = np.copysign(LENGTHS[::2], slope[:, -1:])[:, :, None] * np.eye(p)[-1]
        return np.asarray(np.hstack([along, upwards]) @ axes.swapaxes(1, 2))


def _around(function: Function, points: Floats, moves: Floats) -> Floats:
    tried = points[:, None] + moves
    return function(tried.reshape(-1, points.shape[1])).reshape(tried.shape[:2])


def maximise(
    function: Function, ends: Sequence[Ends], evaluations: int, clock: Clock
) -> tuple[Floats, float]:
    """A high point and its value, from about so many evaluations at most."""
    clock.tick()
    count = min(SAMPLES_PER_COORDINATE * len(ends), evaluations // SAMPLES_SHARE)
    points, stencil = _scattered(ends, count), _Stencil(len(ends))
    values = function(points)
    per_step = len(stencil.offsets) + len(LENGTHS) * 3 // 2
    starts = min(STARTS, max(1, evaluations // (per_step * MOST_STEPS // 2)))
    chosen = _distinct_best(values, starts)
    if not chosen:
        return points[0], -math.inf
    points, values = points[chosen], values[chosen]
    spacing, left = np.full(len(chosen), FIRST_SPACING), evaluations - count
    for _ in range(MOST_STEPS):
        live = np.flatnonzero(spacing > LAST_SPACING)
        if not len(live) or left <= 0:
            break
        clock.tick()
        left -= per_step * len(live)
        h, here = spacing[live], values[live]
        near = h[:, None, None] * stencil.offsets
        found = _around(function, points[live], near)
        steps = h[:, None, None] * stencil.steps(found - here[:, None])
        found = np.hstack([found, _around(function, points[live], steps)])
        best = np.arange(len(live)), found.argmax(axis=1)
        rise = found[best] - here
        rose = rise > NOISE * abs(here)
        move = np.hstack([near, steps])[best] * rose[:, None]
        points[live] += move
        values[live] = np.where(rose, found[best], here)
        length = np.linalg.norm(move, axis=1)
        spacing[live] = np.clip(length / SHRINK, h / SHRINK, np.minimum(SHRINK * h, FIRST_SPACING))
        behind = values[live] + CATCH_UP * rise < values.max()
        spacing[live[behind & (h < FIRST_SPACING)]] = 0
    return points[values.argmax()], float(values.max())
