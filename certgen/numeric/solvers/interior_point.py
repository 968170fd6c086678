"""The largest slack in multiprecision, for when doubles cannot see it.

This is a primal-dual interior-point method (the HKM direction, with Mehrotra's corrector) for
    maximise t   subject to   S(x) − t·I in the cone,   trace S(x) = the cone's degree.
No solver with a permissive licence offers that. Both sides start feasible and stay so, which lets
it stop as soon as the sign of the optimum is known.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb, arb_mat

from certgen.numeric.breakdown import Breakdown, finite, lapack
from certgen.numeric.clock import Clock
from certgen.numeric.multiprecision import (
    cholesky,
    diagonal,
    inverse,
    precision,
    select,
    solve_precisely,
    stack,
    to_floats,
    to_fraction,
)
from certgen.numeric.solvers.cones import ExactCone

_STEP = 0.92  # the share of the way to the cone's boundary that a step may go
_LEAST_CENTRING = 1e-3  # aiming at a smaller share of the gap would leave the central path


@dataclass(frozen=True)
class Optimum:
    """The sign of the largest slack, as shown by the duality gap, and the last point and slack."""

    sign: int
    point: tuple[Fraction, ...]
    slack: Fraction


class _Block:
    """One block S = data·(y, 1) with its dual Z."""

    def __init__(self, data: arb_mat) -> None:
        self.data, self.size = data, math.isqrt(data.nrows())
        self.columns = data.transpose()
        self.Z = diagonal([1] * self.size, arb_mat)

    def at(self, y: arb_mat) -> arb_mat:
        return arb_mat(self.size, self.size, (self.data * y).mid().entries())

    def pair(self, M: arb_mat) -> arb_mat:
        return self.columns * arb_mat(self.size**2, 1, M.entries())

    def prepare(self, y: arb_mat) -> arb_mat:
        """Factor the present point, and give this block's share of the Schur complement."""
        self.S = self.at(y)
        self.roots = [inverse(cholesky(M)) for M in (self.S, self.Z)]
        self.inverse = (self.roots[0].transpose() * self.roots[0]).mid()
        Z, W = self.Z.tolist(), self.inverse.tolist()
        product = arb_mat([[a * b for a in left for b in right] for left in Z for right in W])
        return self.columns * (product.mid() * self.data).mid()

    def centring(self, target: arb, second: tuple[arb_mat, arb_mat] | None) -> arb_mat:
        rest = target * self.inverse - self.Z
        return (rest - second[1] * second[0] * self.inverse if second else rest).mid()

    def direction(self, dy: arb_mat, rest: arb_mat) -> tuple[arb_mat, arb_mat]:
        dS = self.at(dy)
        dZ = rest - self.Z * dS * self.inverse
        return dS, ((dZ + dZ.transpose()) / 2).mid()

    def shrinkage(self, side: int, move: arb_mat) -> float:
        root = self.roots[side]
        return -float(lapack(np.linalg.eigvalsh, to_floats(root * move * root.transpose()))[0])

    def gap(
        self, move: tuple[arb_mat, arb_mat] | None = None, steps: tuple[float, ...] = (0, 0)
    ) -> arb:
        S, Z = (
            (self.S + steps[0] * move[0], self.Z + steps[1] * move[1]) if move else (self.S, self.Z)
        )
        return sum((a * b for a, b in zip(S.entries(), Z.entries(), strict=True)), arb(0)).mid()


def _each(operation: str, X: arb_mat, Y: arb_mat) -> arb_mat:
    pairs = zip(X.entries(), Y.entries(), strict=True)
    return arb_mat(X.nrows(), 1, [a * b if operation == "*" else a / b for a, b in pairs]).mid()


class _Orthant(_Block):
    """The nonnegative numbers: a diagonal block, held as columns."""

    def __init__(self, data: arb_mat) -> None:
        self.data, self.size, self.columns = data, data.nrows(), data.transpose()
        self.Z = self.ones = arb_mat(self.size, 1, [1] * self.size)

    def at(self, y: arb_mat) -> arb_mat:
        return (self.data * y).mid()

    def pair(self, M: arb_mat) -> arb_mat:
        return self.columns * M

    def prepare(self, y: arb_mat) -> arb_mat:
        self.S = self.at(y)
        if not all(x > 0 for x in self.S.entries() + self.Z.entries()):
            raise Breakdown("the point has left the cone")
        self.ratio = _each("/", self.Z, self.S)
        return self.columns * (diagonal(self.ratio.entries(), arb_mat) * self.data).mid()

    def centring(self, target: arb, second: tuple[arb_mat, arb_mat] | None) -> arb_mat:
        top = target * self.ones - _each("*", *second) if second else target * self.ones
        return (_each("/", top, self.S) - self.Z).mid()

    def direction(self, dy: arb_mat, rest: arb_mat) -> tuple[arb_mat, arb_mat]:
        dS = self.at(dy)
        return dS, (rest - _each("*", self.ratio, dS)).mid()

    def shrinkage(self, side: int, move: arb_mat) -> float:
        return -float(finite(to_floats(_each("/", move, self.Z if side else self.S))).min())


def _identity(size: int) -> list[int]:
    return [int(i == j) for i in range(size) for j in range(size)]


def _standard_form(cone: ExactCone) -> tuple[list[_Block], arb_mat] | None:
    """Blocks in y = (all of x but one entry, t, 1), and the matrix that gives x from y."""
    parts = [arb_mat(M).mid() for M in (cone.linear, *cone.blocks)]
    whole = stack(parts[1:] or parts)
    squares = (whole.transpose() * whole).mid()
    width = squares.nrows()
    units = diagonal(
        [1 / squares[k, k].sqrt() if squares[k, k] > 0 else 1 for k in range(width)], arb_mat
    ).mid()
    parts = [(part * units).mid() for part in parts]
    rows = [
        [x / max(map(abs, row)) for x in row]
        for row in parts[0].tolist()
        if any(x != 0 for x in row)
    ]
    parts[0] = arb_mat(len(rows), width, [x for row in rows for x in row]).mid()
    ones = [[1] * len(rows), *(_identity(math.isqrt(part.nrows())) for part in parts[1:])]
    flat = [x for entries in ones for x in entries]
    trace = (arb_mat([flat]) * stack(parts)).mid().entries()
    pivot = max(range(width), key=lambda k: abs(trace[k]))
    if trace[pivot] == 0:
        return None
    free = [k for k in range(width) if k != pivot]
    outward = arb_mat(width, width + 1)
    for column, k in enumerate(free):
        outward[k, column], outward[pivot, column] = 1, -trace[k] / trace[pivot]
    outward[pivot, width] = sum(flat) / trace[pivot]
    blocks: list[_Block] = []
    for index, (part, entries) in enumerate(zip(parts, ones, strict=True)):
        data = (part * outward).mid()
        for i, entry in enumerate(entries):
            data[i, width - 1] = -entry
        if entries:
            blocks.append(_Block(data) if index else _Orthant(data))
    return blocks, (units * outward).mid()


def _step(blocks: list[_Block], y: arb_mat, schur: arb_mat, mean: arb) -> arb_mat:
    """One Newton step towards S·Z = σ·mean·I, with Mehrotra's σ. Move Z, and give the next y."""
    free = range(y.nrows() - 1)
    schur = select(schur, free, free)
    wanted = arb_mat(y.nrows(), 1)
    wanted[y.nrows() - 2, 0] = 1
    residual = sum((block.pair(block.Z) for block in blocks), wanted)
    target, moves = arb(0), list[Any]([None] * len(blocks))
    for _ in ("predictor", "corrector"):
        rests = [block.centring(target, move) for block, move in zip(blocks, moves, strict=True)]
        right = sum((block.pair(rest) for block, rest in zip(blocks, rests, strict=True)), residual)
        dy = stack([solve_precisely(schur, select(right.mid(), free)), arb_mat(1, 1)])
        moves = [block.direction(dy, rest) for block, rest in zip(blocks, rests, strict=True)]
        pairs = list(zip(blocks, moves, strict=True))
        steps = tuple(
            _STEP / max(_STEP, *(b.shrinkage(side, m[side]) for b, m in pairs)) for side in (0, 1)
        )
        after = sum((block.gap(move, steps) for block, move in pairs), arb(0))
        shrunk = finite(float(after / sum(b.size for b in blocks) / mean))
        target = (mean * max(_LEAST_CENTRING, shrunk * shrunk)).mid()
    for block, move in pairs:
        block.Z = (block.Z + steps[1] * move[1]).mid()
    return (y + steps[0] * dy).mid()


def widest_point(cone: ExactCone, digits: int, clock: Clock) -> Optimum:
    """A slack below 10^−digits counts as zero. The point is then near the middle of its face.

    If the iteration ends without the sign of the optimum, that is a `Breakdown`.
    """
    bits = 200 + 10 * digits  # the Schur complement's condition grows as the gap's inverse square
    iterations = 60 + 4 * digits  # one gains about a digit, once the start is forgotten
    with precision(bits):
        clock.tick()
        form = _standard_form(cone)
        if form is None:
            return Optimum(-1, (), Fraction(0))
        blocks, outward = form
        degree, last = sum(block.size for block in blocks), outward.ncols() - 1
        y = arb_mat(last + 1, 1)
        y[last, 0] = 1
        y[last - 1, 0] = -2 * sum((abs(x) for b in blocks for x in b.at(y).entries()), arb(0)).mid()
        for block in blocks:
            block.Z = (block.Z / degree).mid()
        tiny = arb(10) ** -digits
        for _ in range(iterations):
            schur = arb_mat(last + 1, last + 1)
            for block in blocks:
                clock.tick()
                schur += block.prepare(y)
            t, gap = y[last - 1, 0], sum((block.gap() for block in blocks), arb(0)).mid()
            if t > gap or t + 2 * gap < 0 or gap < tiny:
                point = tuple(to_fraction(x) for x in (outward * y).entries())
                return Optimum(1 if t > gap else 0 if gap < tiny else -1, point, to_fraction(t))
            clock.tick()
            y = _step(blocks, y, schur.mid(), gap / degree)
    raise Breakdown("the interior-point method did not converge")
