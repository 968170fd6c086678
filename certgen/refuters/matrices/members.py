"""The families of members that are searched: a shape for each block, the simplest family first.

A method in any dimension is tried on the line and on the plane, where an operator may rotate and
the Hessians of two functions need not commute. A plant's block that acts as one map on several
channels is tried with such a gain on one plane of them, and a scalar gain on the rest.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from certgen.kernel.problem import ZERO, Bounds, Problem
from certgen.kernel.reading import Matrix
from certgen.numeric.breakdown import finite, lapack, to_array
from certgen.numeric.decimals import significant
from certgen.numeric.multiprecision import Floats, to_fractions
from certgen.refuters.families import DiagonalGains, Gains, has_planes, linear_gains
from certgen.refuters.loops import ClosedLoop, OpenLoop
from certgen.refuters.matrices.shapes import (
    Combined,
    Graph,
    Numbers,
    Rotation,
    Scalar,
    Shape,
    block_diagonal,
    exact_block_diagonal,
)
from certgen.symbolic.classes import classes_of
from certgen.symbolic.classes.base import NonlinearityClass

PROBE = 0.3 + 1.1j  # where a plant's size is read off: near the edge of stability, at no usual pole
MOST_TURNED_CHANNELS = 6  # a plane is sought among so many of a block's channels


def spread(M: Matrix, dimension: int) -> Matrix:
    """M ⊗ I."""
    axes = range(dimension)
    return tuple(tuple(x if i == j else ZERO for x in row for j in axes) for row in M for i in axes)


def _expanded(problem: Problem, d: int) -> Problem:
    """The problem with d entries for each entry of a signal, as the kernel has it.

    Each axis gets the covariance W/d. The blocks are left as they are, and so do not fit it.
    """
    if d == 1:
        return problem
    plant, extra = problem.plant, problem.performance
    A, B, C, D = (spread(M, d) for M in (plant.A, plant.B, plant.C, plant.D))
    if extra:
        keys = ("Bw", "Dvw", "Cz", "Dze", "Dzw")
        changed: dict[str, Any] = {key: spread(getattr(extra, key), d) for key in keys}
        noise = spread(tuple(tuple(x / d for x in row) for row in extra.covariance), d)
        supply = extra.supply and spread(extra.supply, d)
        extra = replace(extra, **changed, covariance=noise, supply=supply)
    return replace(problem, plant=replace(plant, A=A, B=B, C=C, D=D), performance=extra)


class _Chosen(DiagonalGains):
    """Members whose numbers are final. Their gains are all the entries of K, row by row."""

    def __init__(self, family: Family) -> None:
        super().__init__(family.problem)
        self.dimension, self.expanded = family.dimension, family.expanded
        self._size = len(self.expanded.plant.C)

    def clipped(self, gains: Gains) -> Gains:
        return gains

    def rounded(self, gains: Gains, digits: int) -> Gains:
        return gains

    def entries(self, gains: Gains) -> dict[tuple[int, int], Fraction]:
        return {divmod(place, self._size): k for place, k in enumerate(gains) if k}

    def stated(self, gains: Gains) -> Any:
        """A matrix for each block, or only the diagonal where that says it all."""
        K, d = self.entries(gains), self.dimension
        if d == 1 and all(i == j for i, j in K):
            return gains[:: self._size + 1]
        blocks = self.problem.blocks
        places = [b.channels if d == 1 else range(b.first * d, b.first * d + d) for b in blocks]
        return [[[K.get((i, j), ZERO) for j in place] for i in place] for place in places]


@dataclass(frozen=True)
class Family:
    """A shape for each block. Where that is smaller than the block, it is repeated."""

    problem: Problem
    dimension: int
    shape: Combined

    @cached_property
    def expanded(self) -> Problem:
        return _expanded(self.problem, self.dimension)

    @cached_property
    def _blocks(self) -> list[tuple[Shape, slice, int]]:
        pairs = zip(self.shape.places, self.problem.blocks, strict=True)
        return [(s, place, len(b.bounds) * self.dimension // s.size) for (s, place), b in pairs]

    def graph(self, numbers: Floats) -> Graph:
        """That of the whole K, for each row of numbers."""
        each = ([s.graph(numbers[:, place])] * copies for s, place, copies in self._blocks)
        return block_diagonal([graph for copies in each for graph in copies])

    def close(self, numbers: Numbers) -> ClosedLoop | None:
        """The exact loop. None where it is not well-posed."""
        each = ([s.matrix(numbers[place])] * copies for s, place, copies in self._blocks)
        K = exact_block_diagonal([matrix for copies in each for matrix in copies])
        return OpenLoop(_Chosen(self)).close(tuple(k for row in to_fractions(K) for k in row))


def frequency_unit(problem: Problem) -> float:
    """1, or in continuous time the geometric mean of the sizes of the plant's nonzero poles."""
    if not problem.plant.continuous:
        return 1.0
    sizes = abs(lapack(np.linalg.eigvals, to_array(problem.plant.A)))
    sizes = sizes[sizes > np.sqrt(np.finfo(float).eps) * sizes.max()]
    return float(np.exp(np.log(sizes).mean())) if sizes.size else 1.0


def _scales(problem: Problem) -> list[Fraction]:
    """For each block about 1/|G|, where G is the plant as that block sees it."""
    plant = problem.plant
    A, B, C, D = map(to_array, (plant.A, plant.B, plant.C, plant.D))
    resolvent = lapack(np.linalg.pinv, PROBE * frequency_unit(problem) * np.eye(len(A)) - A)
    G = abs(D + C @ resolvent @ B)
    sizes = [G[np.ix_(b.channels, b.channels)].max() or G.max() or 1.0 for b in problem.blocks]
    return [1 / significant(Fraction(finite(float(size))), 1) for size in sizes]


@dataclass(frozen=True)
class _Choices:
    """The shapes that one block may have."""

    problem: Problem
    members: NonlinearityClass
    ranges: tuple[Bounds, ...]
    scale: Fraction

    def scalar(self, size: int) -> Scalar:
        return Scalar(self.ranges[0], self.scale, size)

    def diagonal(self) -> Shape:
        if self.members.equal_gains:
            return self.scalar(1)
        return Combined(tuple(Scalar(bounds, self.scale) for bounds in self.ranges))

    def planar(self, rotates: bool, symmetric: bool, on_axes: bool) -> Shape:
        """One that rotates if it may; else a symmetric one if that is asked for; else a scalar.

        The eigenvalues of a symmetric one are likely to lie at opposite ends of their range.
        """
        any_dimension, discs = self.problem.any_dimension, self.members.rotation_discs()
        size = 2 if any_dimension else len(self.members.block.sites[0])
        rotates = rotates and bool(discs)
        if size == 1 or not (rotates or symmetric):
            return self.scalar(2) if any_dimension else self.diagonal()
        line = self.scalar(1)
        opposite = tuple(replace(line, ends=((end,),)) for end in line.ends[0])
        parts: tuple[Shape, ...] = (Rotation(line, discs),) if rotates else opposite
        planes = [] if rotates or on_axes else [(0, 1)]
        planes += [(i, j) for j in range(2, min(size, MOST_TURNED_CHANNELS)) for i in (0, 1)]
        return Combined(parts + (self.scalar(size - 2),) * (size > 2), tuple(planes))


def _ranges(problem: Problem, each: NonlinearityClass) -> list[tuple[Bounds, ...]]:
    """The ranges of the block's scalar gains: its main ones, and then any single gain besides.

    A function whose gap is measured has to be convex, or that gap would be negative.
    """
    main = each.linear_gains() or ()
    options = [main, *(((k, k),) * len(main) for k in each.isolated_gains())]
    if not (problem.measure and set(problem.measure.gaps) & set(each.block.channels)):
        return list(options)
    convex = [tuple((max(a, ZERO), b) for a, b in ranges) for ranges in options]
    return [ranges for ranges in convex if all(b is None or a <= b for a, b in ranges)]


def families(problem: Problem) -> Iterator[Family]:
    """Scalars; rotations; symmetric gains; and rotations beside symmetric gains."""
    options = [(each, _ranges(problem, each)) for each in classes_of(problem)]
    if linear_gains(problem) is None or not all(ranges for _, ranges in options):
        return
    scaled = zip(options, _scales(problem), strict=True)
    blocks = [
        [_Choices(problem, each, r, scale) for r in ranges] for (each, ranges), scale in scaled
    ]
    main = [choices[0] for choices in blocks]
    others = [[*main[:k], other, *main[k + 1 :]] for k, b in enumerate(blocks) for other in b[1:]]
    for chosen in (main, *others):
        yield Family(problem, 1, Combined(tuple(each.diagonal() for each in chosen)))
    if not has_planes(problem):
        return
    rotating = [bool(each.members.rotation_discs()) for each in main]
    shapes: dict[Combined, None] = {}
    for rotates, symmetric in ((True, False), (False, True), (True, True)):
        turned = [k for k, may in enumerate(rotating) if symmetric and not (may and rotates)]
        # A method's axes are arbitrary, so one symmetric gain is diagonal. Alone it adds nothing.
        first = turned[:1] if problem.any_dimension else []
        if (rotates and any(rotating)) or len(turned) > len(first):
            parts = (each.planar(rotates, symmetric, k in first) for k, each in enumerate(main))
            shapes[Combined(tuple(parts))] = None
    yield from (Family(problem, 2 if problem.any_dimension else 1, shape) for shape in shapes)
