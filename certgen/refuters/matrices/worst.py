"""The worst member of each family by some figure, and the shortest exact member that is as bad."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, partial

import numpy as np

from certgen.kernel.problem import Problem
from certgen.numeric.breakdown import to_array
from certgen.numeric.clock import Clock
from certgen.numeric.multiprecision import Floats
from certgen.refuters.loops import ClosedLoop
from certgen.refuters.matrices.ascent import maximise
from certgen.refuters.matrices.figures import Figure, Loops, Model
from certgen.refuters.matrices.members import families
from certgen.refuters.matrices.shapes import Rounding

ACCURACY = 1e-13  # figures that agree this well, relatively, are not told apart
AMPLE = 1e-3  # a member that fails by this much, relatively, need not fail by more
SHORTENING = (
    1 / 64
)  # the share of a tolerance that a simpler family, and short numbers, may each cost

# The evaluations of one search are WORK/(cost·order²): about a tenth of a second for large loops.
WORK, FEWEST_EVALUATIONS = 600_000, 150

ROUNDINGS = [  # the shortest first
    Rounding(digits, edge_digits, snaps)
    for edge_digits in (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15)
    for digits in sorted({1, (edge_digits + 1) // 2, edge_digits})
    for snaps in (True, False)
]
ROUNDINGS_AT_ONCE = 12


@dataclass(frozen=True)
class Member:
    """One member, closed round the plant exactly and in doubles."""

    exact: ClosedLoop
    doubles: Loops


@dataclass(frozen=True)
class Worst:
    """Where the search of one family has ended."""

    model: Model
    figure: Figure
    point: Floats
    value: float

    def within(self, tol: Fraction) -> float:
        """The least value that counts as the same, for this tolerance."""
        return self.value - abs(self.value) * max(ACCURACY, SHORTENING * float(tol))

    def passes(self, level: float) -> bool:
        """Whether the value is past the level, or too close to it for doubles to tell."""
        return self.value >= level - ACCURACY * (abs(level) or self.model.unit)

    def between(self, level: float) -> float:
        """A value that lies past the level by enough for a short certificate."""
        ample = level + AMPLE * (abs(level) or self.model.unit)
        return min(self.within(Fraction(0)), (level + self.value) / 2, ample)

    def _plainest(self, enough: float) -> Floats:
        """The point, with each block at its lowest scalar gain if the figure is still enough.

        On a ridge, where a block's gain does not matter, a search may end anywhere, however far.
        """
        shape, point = self.model.family.shape, self.point
        for _, place in shape.places if len(shape.places) > 1 else ():
            if point[place].any():
                plainer = point.copy()
                plainer[place] = 0
                if _values(self.model, self.figure, plainer[None])[0] >= enough:
                    point = plainer
        return point

    def member(self, enough: float, clock: Clock) -> Member | None:
        """The nearby member of the fewest digits whose figure is enough, or else the best."""
        shape = self.model.family.shape
        coordinates, own = np.split(self._plainest(enough)[None], [len(shape.ends)], axis=1)
        numbers, best, highest = shape.numbers(coordinates)[0].tolist(), None, -math.inf
        for first in range(0, len(ROUNDINGS), ROUNDINGS_AT_ONCE):
            clock.tick()
            some = ROUNDINGS[first : first + ROUNDINGS_AT_ONCE]
            options = list(dict.fromkeys(shape.rounded(numbers, how) for how in some))
            values = self.figure(
                self.model.close(to_array(options)), own.repeat(len(options), axis=0)
            )
            place = int(np.minimum(values, enough).argmax())
            if values[place] > highest:
                best, highest = options[place], values[place]
            if highest >= enough:
                break
        if best is None or (loop := self.model.family.close(best)) is None:
            return None
        return Member(loop, self.model.close(to_array([best])))


def _values(model: Model, figure: Figure, points: Floats) -> Floats:
    """The figure at each row: the coordinates of a member, and then the figure's own."""
    count = len(model.family.shape.ends)
    return figure(model.close(model.family.shape.numbers(points[:, :count])), points[:, count:])


def search(model: Model, figure: Figure, clock: Clock) -> Worst:
    """A local search, which may miss the worst."""
    shape, values = model.family.shape, partial(_values, model, figure)
    order = max(len(model.A), len(model.C))
    evaluations = max(FEWEST_EVALUATIONS, WORK // (figure.cost * order**2))
    return Worst(model, figure, *maximise(values, shape.ends + figure.ends, evaluations, clock))


@lru_cache(maxsize=4)  # a bracket asks again: for stability, for its end, and for an exact end
def _searched(problem: Problem) -> list[tuple[Model, dict[Figure, Worst]]]:
    return [(Model(family), {}) for family in families(problem)]


def worst_of_each(problem: Problem, figure: Figure, clock: Clock) -> Iterator[Worst]:
    """For each family in turn that has a member with this figure."""
    for model, known in _searched(problem):
        if figure not in known:
            known[figure] = search(model, figure, clock)
        if known[figure].value > -math.inf:
            yield known[figure]


def worst_of_all(problem: Problem, figure: Figure, tol: Fraction, clock: Clock) -> Worst | None:
    """That of the simplest family which does as badly as any, within the tolerance."""
    found = list(worst_of_each(problem, figure, clock))
    enough = max((each.within(tol) for each in found), default=0)
    return next((each for each in found if each.value >= enough), None)
