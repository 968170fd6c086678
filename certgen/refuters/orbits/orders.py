"""Orbits of many harmonics for a slope class, by a search over the order of their samples.

Given the order, let g hold the gaps between neighbouring values of u, and M g those of v. An orbit
for the upper bound a + 1/λ is a g ≥ 0 with M g ≥ λ g, which is a matrix game. The dual of the
periodic Zames–Falb program bounds λ for each period, which rules most periods out, and its
solution says which harmonics to mix. Short periods are searched in full.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from certgen.numeric.clock import Clock
from certgen.numeric.multiprecision import Floats
from certgen.numeric.solvers.games import Games, Play
from certgen.refuters.orbits.cycles import Loop, Pattern

LONGEST = 64
WORK = 6000
STEPS = 12
GAIN = 1 + 1e-7  # the least improvement that counts


class Order(NamedTuple):
    """signs·samples rise along `times`. Signs are all 1 unless the graph is odd."""

    times: tuple[int, ...]
    signs: tuple[int, ...]


@dataclass(frozen=True)
class Shape:
    """The sequences with u[t + length] = twist·u[t], and what Zames–Falb multipliers leave them."""

    twist: int
    odd: bool
    H: Floats
    turns: Floats
    bound: float
    powers: Floats

    def gaps(self, order: Order) -> NDArray[np.int64]:
        rows = np.eye(len(self.H), dtype=np.int64)[list(order.times)]
        steps = np.diff(rows * np.array(order.signs)[:, None], axis=0, prepend=0)
        return np.asarray(steps if self.odd else steps[1:])

    def spread(self, order: Order) -> Floats:
        """The matrix that gives u from its gaps."""
        result = np.empty_like(self.H)
        result[list(order.times)] = np.tri(len(self.H)) * np.array(order.signs)[:, None]
        return result if self.odd else result[:, 1:]

    def order_of(self, v: Floats) -> Order:
        times = np.argsort(abs(v) if self.odd else v, kind="stable")
        signs = np.where(self.odd & (v[times] < 0), -1, 1)
        return Order(tuple(times.tolist()), tuple(signs.tolist()))

    def all_orders(self) -> Iterator[Order]:
        """Up to a shift in time and a change of sign; none if there are too many."""
        length = len(self.H)
        if length > (5 if self.odd else 7):
            return
        for rest in itertools.permutations(range(1, length)):
            for signs in itertools.product((1, -1)[: 1 + self.odd], repeat=length - 1):
                yield Order((0, *rest), (1, *signs))


def _shape(loop: Loop, length: int, twist: int, floor: float, games: Games) -> Shape | None:
    """Powers μ ≥ 0 of the harmonics with Σ μ·Re[(H − λ)(1 ∓ exp(iωk))] ≥ 0 for every lag k.

    An orbit's own powers satisfy this, because u and v − λu correlate best at lag 0.
    """
    odd = loop.odd or twist < 0
    turns = (np.arange(0 if odd else 1, length // 2 + 1) + (twist < 0) / 2) / length
    turns = turns[turns <= 0.5]
    waves = np.exp(2j * np.pi * np.outer(np.arange(1, length), turns))
    rows = np.vstack([1 - waves, 1 + waves]) if odd else 1 - waves
    found = games.ratio((rows * loop.response(turns)).real, rows.real, floor)
    if found is None:
        return None
    return Shape(twist, odd, loop.circulant(length, twist), turns, found[0], found[1].mix)


class _Search:
    def __init__(self, loop: Loop, beat: float, clock: Clock) -> None:
        self.loop, self.best, self.clock = loop, beat, clock
        self.games, self.draw = Games(), np.random.default_rng(0)
        self.found: list[Pattern] = []
        self.seen: set[tuple[int, Order]] = set()

    def mixture(self, shape: Shape) -> Order:
        """The order of a signal with about the dual solution's powers, and random phases."""
        scatter = self.draw.normal(0, self.draw.choice([0.3, 0.3, 1.5]), len(shape.turns))
        sizes = np.sqrt(shape.powers + 1e-4) * np.exp(scatter)
        phases = np.outer(np.arange(len(shape.H)), shape.turns) + self.draw.random(len(sizes))
        return shape.order_of(shape.H @ (np.cos(2 * np.pi * phases) @ sizes))

    def attempt(self, shape: Shape, order: Order) -> Floats:
        """Keep the order's best orbit if it is a record; return v for a level it misses."""
        self.clock.tick()
        gaps, spread = shape.gaps(order), shape.H @ shape.spread(order)
        M, unit = gaps @ spread, np.eye(len(gaps))
        play = self.games.play(M - self.best * GAIN * unit)
        if play.value > 0 and (top := self.games.ratio(M, unit, self.best * GAIN)):
            self.record(shape, gaps, M, *top)
            play = self.games.play(M - self.best * (1 + 1e-4) * unit)
        return spread @ play.mix

    def record(
        self, shape: Shape, gaps: NDArray[np.int64], M: Floats, top: float, play: Play
    ) -> None:
        steep = play.mix * top > M @ play.mix - play.mix * top
        self.found.append(Pattern(self.loop, shape.twist, gaps, tuple(steep.tolist()), top))
        self.best = top

    def descend(self, shape: Shape, order: Order) -> None:
        """Solve the game, sort by its v, and repeat."""
        for _ in range(STEPS):
            if (shape.twist, order) in self.seen:
                self.games.work += 0.2
                return
            self.seen.add((shape.twist, order))
            order = shape.order_of(self.attempt(shape, order))


def orders(loop: Loop, beat: float, enough: float, clock: Clock) -> list[Pattern]:
    """Ever stronger patterns above the strength `beat`, until one reaches `enough`."""
    search = _Search(loop, beat, clock)
    shapes = []
    for length, twist in itertools.product(range(2, LONGEST + 1), (1, -1)):
        clock.tick()
        if shape := _shape(loop, length, twist, beat * GAIN, search.games):
            shapes.append(shape)
    search.games.work = 0
    for shape in shapes:
        for order in shape.all_orders():
            if search.best < min(enough, shape.bound / GAIN):
                search.attempt(shape, order)
    spent = [0.0] * len(shapes)
    while search.games.work < WORK and search.best < enough:
        open_ = [i for i, shape in enumerate(shapes) if shape.bound > search.best * GAIN]
        if not open_:
            break
        i = min(open_, key=lambda i: spent[i] * len(shapes[i].H))
        before = search.games.work
        search.descend(shapes[i], search.mixture(shapes[i]))
        spent[i] += search.games.work - before
    return search.found
