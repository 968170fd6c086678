"""Maximising a figure over the box of gains that a class allows."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, partial
from typing import Any

from certgen.kernel.problem import Bounds
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import exponent, shortest_decimal
from certgen.numeric.multiprecision import to_fmpq, to_fraction
from certgen.refuters.linear.members import Family, Gains

Value = Fraction | float
Figure = Callable[[Gains], Value]
VERTICES = 64
SWEEPS = 3


def climb(
    figure: Callable[[Fraction], Value], points: Sequence[Fraction], accuracy: Fraction
) -> Fraction:
    """Golden section from three points, the middle one highest, until their values agree.

    Each new point is a short decimal near the golden one, so the numbers stay short.
    """
    low, best, high = points
    values = {x: figure(x) for x in points}
    for _ in range(12 - 4 * exponent(accuracy)):
        top = values[best]
        if top - min(values[low], values[high]) <= accuracy * max(top, -top):
            break
        reach = low - best if best - low >= high - best else high - best
        x = shortest_decimal(*sorted([best + reach * 7 / 20, best + reach * 2 / 5]))
        values[x] = figure(x)
        if values[x] > values[best]:
            low, best, high = (best, x, high) if x > best else (low, x, best)
        else:
            low, high = (low, x) if x > best else (x, high)
    return best


def gain_scale(family: Family) -> Fraction:
    """A power of ten near 1/|G|, whatever the units of time, of the state and of the signals."""
    den, n = family.denominator, family.order
    speeds = [exponent(to_fraction(den[k])) // (n - k) for k in range(n) if den[k]]
    point = to_fmpq(Fraction(10) ** (max(speeds, default=0) if family.continuous else 0))

    def size(coefficients: Sequence[Any]) -> Fraction:
        return sum(
            (abs(to_fraction(c * point**k)) for k, c in enumerate(coefficients)), Fraction(0)
        )

    top = max(size(p.coeffs()) for row in family.numerators for p in row)
    return Fraction(10) ** exponent(size(den.coeffs()) / top) if top else Fraction(1)


def corners(bounds: Sequence[Bounds]) -> list[Gains]:
    """The lower bounds, and the upper ones as far as they are finite."""
    return [tuple(a for a, _ in bounds), tuple(a if b is None else b for a, b in bounds)]


def samples(bounds: Bounds, scale: Fraction, far: int) -> list[Fraction]:
    """Gains spread evenly, and by powers of ten from the lower bound; 10^far·scale stands for ∞."""
    a, b = bounds
    if b is None:
        b, even = a + max(scale, abs(a)) * 10**far, []
    else:
        even = [a + (b - a) * k / 8 for k in range(1, 8)]
    steps = [scale * Fraction(10) ** k * f for k in range(-3, 7) for f in (1, 3)]
    near = [a + step for step in steps if (b - a) / 10**3 < step or step > scale / 100]
    return sorted({a, b, *even, *(k for k in near if k < a + (b - a) / 8)})


def _along(figure: Callable[[Fraction], Value], grid: Sequence[Fraction]) -> Fraction:
    """The best of a grid, after refining its two highest peaks."""
    if len(grid) > 1:  # a probe beside each end tells whether the figure rises inwards
        inside = grid[0] + (grid[1] - grid[0]) / 1000, grid[-1] - (grid[-1] - grid[-2]) / 1000
        grid = sorted({*grid, *inside})
    values = [figure(k) for k in grid]
    peaks = [i for i in range(1, len(grid) - 1) if values[i - 1] < values[i] >= values[i + 1]]
    peaks = sorted((i for i in peaks if values[i] < math.inf), key=lambda i: -values[i])[:2]
    refined = [climb(figure, grid[i - 1 : i + 2], Fraction(1, 10**10)) for i in peaks]
    return max([grid[0], grid[-1], *grid, *refined], key=figure)


def maximise(
    figure: Figure, family: Family, bounds: Sequence[Bounds], clock: Clock, far: int = 9
) -> Gains:
    """Equal gains along their line; unequal ones from vertices and random points, by coordinates.

    This is a local search. Ties go to the ends, whose numbers are the user's own.
    """

    @cache
    def value(gains: Gains) -> Value:
        clock.tick()
        return figure(gains)

    def moved(gains: Gains, group: list[int], gain: Fraction) -> Gains:
        return tuple(gain if channel in group else k for channel, k in enumerate(gains))

    def spread(choice: Sequence[Fraction]) -> Gains:
        return tuple(k for k, group in zip(choice, family.groups, strict=True) for _ in group)

    def value_moved(gains: Gains, group: list[int], gain: Fraction) -> Value:
        return value(moved(gains, group, gain))

    scale, m = gain_scale(family), family.channels
    grids = [samples(bounds[group[0]], scale, far) for group in family.groups]
    starts: list[Gains] = []
    if len(set(bounds)) == 1:
        starts.append((_along(lambda k: value((k,) * m), grids[0]),) * m)
    if len(grids) == 1:
        return starts[0]
    draw, ends = random.Random(0), [(grid[0], grid[-1]) for grid in grids]
    if 2 ** len(grids) <= VERTICES:
        starts += map(spread, itertools.product(*ends))
    else:
        starts += [spread([draw.choice(pair) for pair in ends]) for _ in range(VERTICES)]
    starts += [spread([draw.choice(grid) for grid in grids]) for _ in range(16)]
    best = max(starts, key=value)
    for _ in range(SWEEPS):
        before = best
        for group, grid in zip(family.groups, grids, strict=True):
            gain = _along(partial(value_moved, best, group), grid)
            best = max(best, moved(best, group, gain), key=value)
        if best == before:
            break
    return best
