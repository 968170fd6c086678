"""Linear members that rotate: K = k·I + r·J on each block whose class is one of operators.

J turns the block's channels in pairs by a right angle, and is 0 on a last channel without a
partner. On each such plane K multiplies by the complex number k + ir, which has to lie in every one
of the class's `rotation_discs`. The gains are those of the channels, and then an r for each block.
"""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from certgen.kernel.problem import ZERO, Bounds, Problem
from certgen.numeric.decimals import significant, square_root_below
from certgen.refuters.families import DiagonalGains, Gains
from certgen.symbolic.classes import classes_of
from certgen.symbolic.classes.base import NonlinearityClass

EDGE_DIGITS = 40  # of an r on the edge of a disc, which is irrational as a rule


def rotating_classes(problem: Problem) -> list[NonlinearityClass]:
    """Those of the blocks that act on a plane, and may rotate it."""
    if problem.any_dimension:  # there a channel is a call of an oracle, and no axis
        return []
    on_planes = [each for each in classes_of(problem) if len(each.block.sites[0]) > 1]
    return [each for each in on_planes if each.rotation_discs()]


def _within_discs(k: Fraction, r: Fraction, discs: tuple[Bounds, ...], digits: int) -> Fraction:
    """r or, if k + ir is outside a disc, the r of these digits that is just inside them all."""
    room = min(((k - a) * (b - k) for a, b in discs if b is not None), default=r * r)
    return r if r * r <= room else square_root_below(room, digits) * (1 if r > 0 else -1)


class Rotations(DiagonalGains):
    """An r past the edge stands for the edge, so a search that varies k can follow it."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._channels = len(self.bounds)
        self._rotating = [(e.block.channels, e.rotation_discs()) for e in rotating_classes(problem)]
        for channels, discs in self._rotating:
            others = [group for group in self.groups if group[0] not in channels]
            self.groups = sorted([*others, list(channels), [len(self.bounds)]])
            self.signed.add(len(self.bounds))
            radii = [(b - a) / 2 for a, b in discs if b is not None]
            self.bounds += ((ZERO, min(radii, default=None)),)

    def _allowed(self, gains: Gains, digits: int) -> Gains:
        """The channels' gains, which must be allowed, and each r moved into its discs."""
        pairs = zip(self._rotating, gains[self._channels :], strict=True)
        turns = (_within_discs(gains[where[0]], r, discs, digits) for (where, discs), r in pairs)
        return (*gains[: self._channels], *turns)

    def clipped(self, gains: Gains) -> Gains:
        diagonal = super().clipped(gains)[: self._channels]
        return self._allowed(diagonal + gains[self._channels :], EDGE_DIGITS)

    def rounded(self, gains: Gains, digits: int) -> Gains:
        diagonal = super().rounded(gains, digits)[: self._channels]
        turns = (significant(r, digits) for r in gains[self._channels :])
        return self._allowed((*diagonal, *turns), digits)

    def entries(self, gains: Gains) -> dict[tuple[int, int], Fraction]:
        gains = self._allowed(gains, EDGE_DIGITS)
        K = super().entries(gains[: self._channels])
        for (channels, _), r in zip(self._rotating, gains[self._channels :], strict=True):
            for first in channels[:-1:2]:
                K[first + 1, first], K[first, first + 1] = r, -r
        return K

    def stated(self, gains: Gains) -> Any:
        """A matrix for each block, or only the diagonal if nothing rotates."""
        K = self.entries(gains)
        if not any(gain for (i, j), gain in K.items() if i != j):
            return gains[: self._channels]
        blocks = [block.channels for block in self.problem.blocks]
        return [[[K.get((i, j), ZERO) for j in block] for i in block] for block in blocks]
