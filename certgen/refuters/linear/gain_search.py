"""Maximising a figure, such as a growth or a norm, over the box of gains that the classes allow."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, partial

from flint import fmpq_poly

from certgen.kernel.problem import Bounds
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import TEN, exponent, shortest_decimal
from certgen.numeric.multiprecision import to_fraction
from certgen.numeric.polynomials import loop_polynomials, stretched
from certgen.refuters.families import Gains
from certgen.refuters.loops import OpenLoop

Value = Fraction | float  # −∞ where a figure is not defined
Figure = Callable[[Gains], Value]

GOLDEN = (Fraction(7, 20), Fraction(2, 5))  # around the golden section, 0.382
EVEN_STEPS = 8  # between finite bounds
DECADES = range(-3, 7)  # of the plant's own scale, in which a figure is likely to change
FAR_DECADES = 9  # a gain of 10⁹ times that scale stands for ∞, unless a tolerance asks for more
END_PROBE = Fraction(1, 1000)  # of a cell, for telling whether a figure rises away from an end
REFINED_PEAKS = 2  # the highest sample need not lie on the highest peak
PEAK_ACCURACY = Fraction(1, 10**10)  # about that of a figure in doubles

# With several gains, these counts bound the work.
MOST_VERTICES = 64
RANDOM_STARTS = 16
EDGE_STARTS = 64  # for each rotation: its worst members lie on arcs, which no vertex stands for
MOST_SWEEPS = 3


def golden_section(
    figure: Callable[[Fraction], Value], points: Sequence[Fraction], accuracy: Fraction
) -> Fraction:
    """A local maximum, from three points with the middle one highest, until their values agree.

    Each new point is a short decimal near the golden one, so the numbers stay short.
    """
    low, best, high = points
    values = {x: figure(x) for x in points}
    for _ in range(12 - 4 * exponent(accuracy)):  # four steps give more than a digit of the value
        top, side = values[best], min(values[low], values[high])
        if low == high or (side > -math.inf and top - side <= accuracy * max(top, -top)):
            break
        longer = low - best if best - low >= high - best else high - best
        x = shortest_decimal(*(best + longer * share for share in GOLDEN))
        values[x] = figure(x)
        if values[x] > values[best]:
            low, best, high = (best, x, high) if x > best else (low, x, best)
        else:
            low, high = (low, x) if x > best else (x, high)
    return best


def gain_scale(plant: OpenLoop) -> Fraction:
    """A power of ten near 1/|G|, whatever the units of time, of the state and of the signals.

    Polynomials are measured by Σ |c_k|·rᵏ, where r is 1 or in continuous time the fastest pole's
    size.
    """
    (tops, den), n = loop_polynomials(plant.problem.plant), plant.order
    speeds = [exponent(to_fraction(den[k])) // (n - k) for k in range(n) if den[k]]
    radius = TEN ** (max(speeds, default=0) if plant.continuous else 0)

    def size(p: fmpq_poly) -> Fraction:
        return to_fraction(sum(map(abs, stretched(p, radius).coeffs())))

    top = max(size(p) for row in tops for p in row)
    return TEN ** exponent(size(den) / top) if top else Fraction(1)


def corners(bounds: Sequence[Bounds]) -> list[Gains]:
    """The lower bounds, and the upper ones as far as they are finite."""
    return [tuple(a for a, _ in bounds), tuple(a if b is None else b for a, b in bounds)]


def far_gain(lower: Fraction, scale: Fraction, decades: int) -> Fraction:
    """A gain that stands for ∞."""
    return lower + max(scale, abs(lower)) * TEN**decades


def _samples(bounds: Bounds, scale: Fraction, far_decades: int) -> list[Fraction]:
    """Gains spread evenly, and in the first cell by half decades from the lower bound.

    Steps that are tiny both for the range and for the plant's scale are left out.
    """
    a, b = bounds
    if b is None:
        b, even = far_gain(a, scale, far_decades), []
    else:
        even = [a + (b - a) * k / EVEN_STEPS for k in range(1, EVEN_STEPS)]
    tiny, cell = min((b - a) / 1000, scale / 100), (b - a) / EVEN_STEPS
    steps = [scale * TEN**k * factor for k in DECADES for factor in (1, 3)]
    return sorted({a, b, *even, *(a + step for step in steps if tiny < step < cell)})


def _best_on_line(figure: Callable[[Fraction], Value], grid: Sequence[Fraction]) -> Fraction:
    """The best gain of a grid, after refining its highest peaks."""
    if len(grid) > 1:
        first, last = grid[1] - grid[0], grid[-1] - grid[-2]
        grid = sorted({*grid, grid[0] + first * END_PROBE, grid[-1] - last * END_PROBE})
    values = [figure(k) for k in grid]
    peaks = [i for i in range(1, len(grid) - 1) if values[i - 1] < values[i] >= values[i + 1]]
    peaks = sorted((i for i in peaks if values[i] < math.inf), key=lambda i: -values[i])
    refined = [
        golden_section(figure, grid[i - 1 : i + 2], PEAK_ACCURACY) for i in peaks[:REFINED_PEAKS]
    ]
    return max([grid[0], grid[-1], *grid, *refined], key=figure)


def maximise(
    figure: Figure,
    plant: OpenLoop,
    bounds: Sequence[Bounds],
    clock: Clock,
    far_decades: int = FAR_DECADES,
) -> Gains:
    """Gains within `bounds` at which the figure is high. This is a local search.

    It has one coordinate for each group of channels that must share a gain. It starts from the best
    of the diagonal, the vertices and some random points, and then takes each coordinate in turn.
    Ties go to the ends, whose numbers are the user's own.
    """
    groups = plant.family.groups

    def on_channels(point: Gains) -> Gains:
        return tuple(k for k, group in zip(point, groups, strict=True) for _ in group)

    @cache
    def value(point: Gains) -> Value:
        clock.tick()
        return figure(on_channels(point))

    def moved(point: Gains, axis: int, gain: Fraction) -> Gains:
        return (*point[:axis], gain, *point[axis + 1 :])

    def value_moved(point: Gains, axis: int, gain: Fraction) -> Value:
        return value(moved(point, axis, gain))

    scale, count = gain_scale(plant), len(groups)
    grids = [_samples(bounds[group[0]], scale, far_decades) for group in groups]
    signed = [axis for axis, group in enumerate(groups) if group[0] in plant.family.signed]
    for axis in signed:
        grids[axis] = sorted({*grids[axis], *(-k for k in grids[axis])})
    starts: list[Gains] = []
    if all(grid == grids[0] for grid in grids):
        starts.append((_best_on_line(lambda k: value((k,) * count), grids[0]),) * count)
    if count == 1:
        return on_channels(starts[0])
    draw, ends = random.Random(0), [(grid[0], grid[-1]) for grid in grids]
    if 2**count <= MOST_VERTICES:
        starts += itertools.product(*ends)
    else:
        starts += [tuple(draw.choice(pair) for pair in ends) for _ in range(MOST_VERTICES)]
    starts += [tuple(draw.choice(grid) for grid in grids) for _ in range(RANDOM_STARTS)]
    edges = [ends[axis] if axis in signed else grid for axis, grid in enumerate(grids)]
    starts += [tuple(map(draw.choice, edges)) for _ in range(EDGE_STARTS * len(signed))]
    best = max(starts, key=value)
    for _ in range(MOST_SWEEPS):
        before = best
        for axis, grid in enumerate(grids):
            gain = _best_on_line(partial(value_moved, best, axis), grid)
            best = max(moved(best, axis, gain), best, key=value)
        if value(best) == value(before):
            break
    return on_channels(best)
