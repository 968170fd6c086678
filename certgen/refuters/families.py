"""Families of linear members φ(v) = K·v: the numbers that a search varies, and the K they give."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from certgen.kernel.problem import Bounds, Problem
from certgen.numeric.decimals import significant
from certgen.symbolic.classes import classes_of

Gains = tuple[Fraction, ...]  # one for each channel, and then any further numbers of the family


def linear_gains(problem: Problem) -> tuple[Bounds, ...] | None:
    """For each channel the range of its linear gains. None: some class has no linear member."""
    ranges: list[Bounds] = []
    for each in classes_of(problem):
        gains = each.linear_gains()
        if gains is None or any(b is not None and b < a for a, b in gains):
            return None
        ranges += gains
    return tuple(ranges)


def has_planes(problem: Problem) -> bool:
    """Whether some member is no diagonal matrix, and does not fall apart into such."""
    if not problem.any_dimension:
        return any(len(site) > 1 for site in problem.sites)
    if problem.algorithm:  # its one map is a gradient
        return False
    return len(problem.blocks) > 1 or bool(classes_of(problem)[0].rotation_discs())


class DiagonalGains:
    """K = diag(gains), for a problem whose `linear_gains` exist. Other families extend this one."""

    def __init__(self, problem: Problem) -> None:
        bounds = linear_gains(problem)
        assert bounds is not None
        self.problem, self.bounds = problem, bounds
        # On a plane each entry of a signal is two, and the matrices are those of a larger problem.
        self.dimension, self.expanded = 1, problem
        self.groups: list[list[int]] = []  # in order; the gains of one group are equal
        for each in classes_of(problem):
            channels = list(each.block.channels)
            self.groups += [channels] if each.equal_gains else [[c] for c in channels]
        self.signed: set[int] = set()  # the gains of either sign, whose bounds are on their modulus

    def clipped(self, gains: Gains) -> Gains:
        """The nearest gains that the classes allow."""
        pairs = zip(gains, self.bounds, strict=True)
        return tuple(max(a, k if b is None else min(k, b)) for k, (a, b) in pairs)

    def rounded(self, gains: Gains, digits: int) -> Gains:
        """Allowed gains nearby, of this many digits. A gain at a bound stays."""
        pairs = zip(gains, self.bounds, strict=True)
        return self.clipped(tuple(k if k in ends else significant(k, digits) for k, ends in pairs))

    def entries(self, gains: Gains) -> dict[tuple[int, int], Fraction]:
        """K by (row, column). What is left out is 0."""
        return {(c, c): k for c, k in enumerate(gains)}

    def stated(self, gains: Gains) -> Any:
        """The `gains` of a certificate."""
        return gains
