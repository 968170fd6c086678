"""The gains K that one block may have, as functions of free coordinates t.

Each t is an angle, and a range is swept as sin²t. So a search needs no constraints, and a maximum
at the end of a range is as smooth as any other. A shape turns its coordinates into *numbers*, such
as eigenvalues. These are what is rounded, and any allowed numbers give a member exactly.

In doubles a gain is its graph: v = P·s and φ = Q·s, so that K = Q·P⁻¹. Unlike K, these stay of
moderate size as a slope tends to infinity.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from flint import fmpq_mat

from certgen.kernel.problem import ZERO, Bounds
from certgen.numeric.breakdown import to_float
from certgen.numeric.decimals import TEN, exponent, significant, square_root_below
from certgen.numeric.multiprecision import Floats, diagonal, exact_matrix, to_fmpq

Numbers = tuple[Fraction, ...]
Graph = tuple[Floats, Floats]  # stacks of P and of Q
Ends = tuple[float, ...]  # the values of a coordinate at which the worst members are likely

INFINITY = 1e15  # times a block's scale, it stands for an infinite slope as well as doubles can
RIGHT_ANGLE = math.pi / 2


class Rounding(NamedTuple):
    """How short the numbers are to be. At a smooth maximum, half of the digits do not matter."""

    digits: int  # of a number that is free to move
    edge_digits: int  # of one that presses against a curved edge of its class, or is infinite
    snaps: bool  # a number that is close to the end of its range goes there


class Shape(Protocol):
    """Arrays hold one member in each row."""

    @property
    def size(self) -> int:
        """The order of K."""

    @property
    def ends(self) -> tuple[Ends, ...]:
        """One entry for each coordinate. There are as many numbers as coordinates."""

    def numbers(self, t: Floats) -> Floats:
        """The numbers at these coordinates."""

    def graph(self, numbers: Floats) -> Graph:
        """P and Q."""

    def rounded(self, numbers: Sequence[float], how: Rounding) -> Numbers:
        """Allowed numbers near those of one member."""

    def matrix(self, numbers: Numbers) -> fmpq_mat:
        """K."""


def _sweep(t: Floats, width: float | Floats, scale: float) -> Floats:
    """From 0 to `width`, as t goes to a right angle. Half way it is at most `scale`."""
    near, far = np.sin(t) ** 2, np.cos(t) ** 2
    return np.asarray(width * near / (near + far * np.maximum(1, width / scale)))


def _short(x: float, scale: Fraction, how: Rounding) -> Fraction:
    """x to its digits, but no nearer to 0 or to ∞ than `edge_digits` call for."""
    unit, reach = TEN ** exponent(scale), TEN ** (1 + how.edge_digits)
    size = max(unit / reach, min(unit * reach, significant(abs(Fraction(x)), how.digits)))
    return size if x > 0 else -size if x < 0 else ZERO


@dataclass(frozen=True)
class Scalar:
    """K = k·I, with k in a range. `scale` is about the slope at which the loop's gain is 1."""

    bounds: Bounds
    loop_scale: Fraction
    size: int = 1
    ends: tuple[Ends, ...] = ((0.0, RIGHT_ANGLE),)

    @cached_property
    def scale(self) -> Fraction:
        """That, or the lower bound if it is larger."""
        return max(self.loop_scale, abs(self.bounds[0]))

    @cached_property
    def _range(self) -> tuple[float, float, float]:
        (a, b), scale = self.bounds, to_float(self.scale)
        return to_float(a), INFINITY * scale if b is None else to_float(b - a), scale

    def numbers(self, t: Floats) -> Floats:
        low, width, scale = self._range
        return low + _sweep(t, width, scale)

    def graph(self, numbers: Floats) -> Graph:
        k = numbers[:, :, None]
        P = np.eye(self.size) / (1 + abs(k) / self._range[2])
        return P, k * P

    def rounded(self, numbers: Sequence[float], how: Rounding) -> Numbers:
        (a, b), (k,), (low, width, scale) = self.bounds, numbers, self._range
        if how.snaps:
            near = min(width, scale) / 10**how.digits
            if k - low <= near:
                return (a,)
            if b is not None and low + width - k <= near * max(1, width / scale):
                return (b,)
            if abs(k) <= near and low < 0 < low + width:
                return (ZERO,)
        short = _short(k, self.scale, how)
        return (max(a, short if b is None else min(b, short)),)

    def matrix(self, numbers: Numbers) -> fmpq_mat:
        return diagonal([to_fmpq(numbers[0])] * self.size)


@dataclass(frozen=True)
class Rotation:
    """K multiplies the plane by k + ir, where r² ≤ (k − a)(b − k) for each of the `discs`."""

    real: Scalar
    discs: tuple[Bounds, ...]
    size = 2
    ends = ((0.0, RIGHT_ANGLE), (-RIGHT_ANGLE, RIGHT_ANGLE))

    @cached_property
    def _finite(self) -> list[tuple[Fraction, Fraction]]:
        return [(a, b) for a, b in self.discs if b is not None]

    def numbers(self, t: Floats) -> Floats:
        k, scale = self.real.numbers(t[:, :1]), to_float(self.real.scale)
        room = np.full_like(k, INFINITY * scale)
        for a, b in self._finite:
            room = np.minimum(room, np.sqrt(np.maximum(0, (k - float(a)) * (to_float(b) - k))))
        share = np.sin(t[:, 1:])  # it passes through 0 smoothly, and is swept as in `_sweep`
        r = room * share / (1 + np.cos(t[:, 1:]) ** 2 * np.maximum(0, room / scale - 1))
        return np.hstack([k, r])

    def graph(self, numbers: Floats) -> Graph:
        k, r = numbers[:, 0, None, None], numbers[:, 1, None, None]
        shrink = 1 / (1 + np.hypot(k, r) / to_float(self.real.scale))
        return shrink * np.eye(2), shrink * (k * np.eye(2) + r * np.array([[0, -1], [1, 0]]))

    def rounded(self, numbers: Sequence[float], how: Rounding) -> Numbers:
        (k,), scale = self.real.rounded(numbers[:1], how), self.real.scale
        if how.snaps and abs(numbers[1]) * 10**how.digits <= min(scale, abs(k) or scale):
            return k, ZERO
        r = _short(numbers[1], scale, how)
        if self._finite:
            room = min((k - a) * (b - k) for a, b in self._finite)
            before = min((numbers[0] - a) * (b - numbers[0]) for a, b in self._finite)
            if r * r > room or (how.snaps and numbers[1] ** 2 >= before * (1 - 0.1**how.digits)):
                r = square_root_below(room, how.edge_digits) * (1 if r > 0 else -1)
        return k, r

    def matrix(self, numbers: Numbers) -> fmpq_mat:
        k, r = numbers
        return exact_matrix([[k, -r], [r, k]])


@dataclass(frozen=True)
class Combined:
    """K = G·diag(parts)·G⁻¹, where G is a product of rotations, one in each of the `planes`.

    Scalar parts make K symmetric. The number of a rotation is the tangent of half its angle, so
    that G is rational. On a mere plane G needs no unit length, and the angle's own tangent gives a
    shorter K.
    """

    parts: tuple[Shape, ...]
    planes: tuple[tuple[int, int], ...] = ()

    @cached_property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    @cached_property
    def ends(self) -> tuple[Ends, ...]:
        return (*(each for part in self.parts for each in part.ends), *[()] * len(self.planes))

    @cached_property
    def places(self) -> list[tuple[Shape, slice]]:
        """Each part, and where its numbers are."""
        stops = np.cumsum([len(part.ends) for part in self.parts]).tolist()
        return [(p, slice(k - len(p.ends), k)) for p, k in zip(self.parts, stops, strict=True)]

    @property
    def _turns(self) -> slice:
        return slice(len(self.ends) - len(self.planes), None)

    def _cosines_and_sines(self, tangents: Floats) -> Iterator[tuple[Floats, Floats]]:
        for angle in np.arctan(tangents.T) * (1 if self.size == 2 else 2):
            yield np.cos(angle)[:, None], np.sin(angle)[:, None]

    def numbers(self, t: Floats) -> Floats:
        parts = [part.numbers(t[:, place]) for part, place in self.places]
        return np.hstack([*parts, np.tan(t[:, self._turns])])

    def graph(self, numbers: Floats) -> Graph:
        P, Q = block_diagonal([part.graph(numbers[:, place]) for part, place in self.places])
        turns = self._cosines_and_sines(numbers[:, self._turns])
        for (i, j), (c, s) in zip(self.planes, turns, strict=True):
            for M in (P, Q):
                M[:, i], M[:, j] = c * M[:, i] - s * M[:, j], s * M[:, i] + c * M[:, j]
        return P, Q

    def rounded(self, numbers: Sequence[float], how: Rounding) -> Numbers:
        parts = [x for part, place in self.places for x in part.rounded(numbers[place], how)]
        for tangent in numbers[self._turns]:
            none = how.snaps and abs(tangent) * 10**how.digits <= 1
            parts.append(ZERO if none else _short(tangent, Fraction(1), how))
        return tuple(parts)

    def matrix(self, numbers: Numbers) -> fmpq_mat:
        K = exact_block_diagonal([part.matrix(numbers[place]) for part, place in self.places])
        for (i, j), t in zip(self.planes, map(to_fmpq, numbers[self._turns]), strict=True):
            c, s = (1, t) if self.size == 2 else ((1 - t * t) / (1 + t * t), 2 * t / (1 + t * t))
            G = diagonal([1] * self.size)
            G[i, i], G[i, j], G[j, i], G[j, j] = c, -s, s, c
            K = G * K * G.inv()
        return K


def block_diagonal(graphs: Sequence[Graph]) -> Graph:
    """The graph of diag(K₁, K₂, …)."""
    size, first = sum(P.shape[-1] for P, _ in graphs), 0
    both = np.zeros((2, len(graphs[0][0]), size, size))
    for P, Q in graphs:
        place = slice(first, first := first + P.shape[-1])
        both[0, :, place, place], both[1, :, place, place] = P, Q
    return both[0], both[1]


def exact_block_diagonal(parts: Sequence[fmpq_mat]) -> fmpq_mat:
    size, first = sum(part.nrows() for part in parts), 0
    K = fmpq_mat(size, size)
    for part in parts:
        for i, j in np.ndindex(part.nrows(), part.nrows()):
            K[first + i, first + j] = part[i, j]
        first += part.nrows()
    return K
