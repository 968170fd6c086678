"""Orbits of many harmonics for bounds on the slope, by a search over the order of their samples.

Given the order, let g hold the gaps between neighbouring values of u, and M·g those of v. An orbit
of the strength λ is a g ≥ 0 with M·g ≥ λ·g, which is a matrix game. The dual of the periodic
Zames–Falb program bounds λ for each period, which rules most periods out, and its solution says
which harmonics to mix. Short periods are searched in full.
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
from certgen.refuters.orbits.cycles import Pattern
from certgen.refuters.orbits.shifted_loop import ShiftedLoop

LONGEST = 64  # samples; the time of a game grows faster than their square
ALL_ORDERS_UP_TO, ALL_ODD_ORDERS_UP_TO = 7, 5  # which are 6! = 720 and 4!·2⁴ = 384 orders
MOST_WORK = 6000  # in the units of `Games.work`: a few seconds
WORK_OF_A_REPEAT = 0.2  # charged for an order that was seen before, so that the search ends
MOST_DESCENTS = 12  # from one start; as a rule an order repeats well before
IMPROVEMENT = 1 + 1e-7  # the least that counts
OUT_OF_REACH = 1 + 1e-4  # times a new record: a level whose game suggests another order
SCATTERS = (0.3, 0.3, 1.5)  # of the log of a harmonic's size: mostly near the dual's, at times far
LEAST_POWER = 1e-4  # every harmonic gets a little, which breaks ties in the order


class SampleOrder(NamedTuple):
    """signs·samples rise along `times`. Signs are all 1 unless the graph is odd."""

    times: tuple[int, ...]
    signs: tuple[int, ...]


@dataclass(frozen=True)
class PeriodicSignals:
    """The sequences with u[t + length] = twist·u[t], and what Zames–Falb multipliers leave them."""

    twist: int
    odd: bool  # whether the graph is odd, as it is for every orbit with twist = −1
    H: Floats  # the circulant
    turns: Floats  # the frequencies of the harmonics, over 2π
    bound: float  # no orbit among them is stronger
    powers: Floats  # of the harmonics, in the solution that gives the bound

    def gaps(self, order: SampleOrder) -> NDArray[np.int64]:
        """The matrix that gives the gaps from the samples. An odd graph has one more, from 0."""
        rows = np.eye(len(self.H), dtype=np.int64)[list(order.times)]
        steps = np.diff(rows * np.array(order.signs)[:, None], axis=0, prepend=0)
        return np.asarray(steps if self.odd else steps[1:])

    def from_gaps(self, order: SampleOrder) -> Floats:
        """The matrix that gives the samples from their gaps."""
        result = np.empty_like(self.H)
        result[list(order.times)] = np.tri(len(self.H)) * np.array(order.signs)[:, None]
        return result if self.odd else result[:, 1:]

    def order_of(self, v: Floats) -> SampleOrder:
        times = np.argsort(abs(v) if self.odd else v, kind="stable")
        signs = np.where(self.odd & (v[times] < 0), -1, 1)
        return SampleOrder(tuple(times.tolist()), tuple(signs.tolist()))

    def all_orders(self) -> Iterator[SampleOrder]:
        """Up to a shift in time and a change of sign; none if there are too many."""
        length = len(self.H)
        if length > (ALL_ODD_ORDERS_UP_TO if self.odd else ALL_ORDERS_UP_TO):
            return
        for rest in itertools.permutations(range(1, length)):
            for signs in itertools.product((1, -1) if self.odd else (1,), repeat=length - 1):
                yield SampleOrder((0, *rest), (1, *signs))


def _periodic_signals(
    loop: ShiftedLoop, length: int, twist: int, floor: float, games: Games
) -> PeriodicSignals | None:
    """None if a multiplier shows that no orbit among them is stronger than `floor`.

    The bound is the largest λ for which some powers μ ≥ 0 of the harmonics have
    Σ μ·Re[(H − λ)(1 ∓ exp(iωk))] ≥ 0 for every lag k. An orbit's own powers satisfy this, because u
    and v − λu correlate best at lag 0.
    """
    odd = loop.odd or twist < 0
    turns = (np.arange(0 if odd else 1, length // 2 + 1) + (twist < 0) / 2) / length
    turns = turns[turns <= 0.5]
    waves = np.exp(2j * np.pi * np.outer(np.arange(1, length), turns))
    rows = np.vstack([1 - waves, 1 + waves]) if odd else 1 - waves
    found = games.largest_ratio((rows * loop.response(turns)).real, rows.real, floor)
    if found is None:
        return None
    bound, play = found
    return PeriodicSignals(twist, odd, loop.circulant(length, twist), turns, bound, play.mix)


class _OrderSearch:
    """The record so far, the patterns that set it, and the orders that were tried."""

    def __init__(self, loop: ShiftedLoop, record: float, clock: Clock) -> None:
        self.loop, self.record = loop, record
        self.games, self.draw = Games(clock), np.random.default_rng(0)
        self.found: list[Pattern] = []
        self.seen: set[tuple[int, SampleOrder]] = set()

    def random_order(self, signals: PeriodicSignals) -> SampleOrder:
        """The order of a signal with about the dual solution's powers, and random phases."""
        scatter = self.draw.normal(0, self.draw.choice(SCATTERS), len(signals.turns))
        sizes = np.sqrt(signals.powers + LEAST_POWER) * np.exp(scatter)
        phases = np.outer(np.arange(len(signals.H)), signals.turns) + self.draw.random(len(sizes))
        return signals.order_of(signals.H @ (np.cos(2 * np.pi * phases) @ sizes))

    def try_order(self, signals: PeriodicSignals, order: SampleOrder) -> Floats:
        """Keep the order's best orbit if it is a record. Return v for a level that it misses."""
        gaps, to_v = signals.gaps(order), signals.H @ signals.from_gaps(order)
        M, unit, level = gaps @ to_v, np.eye(len(gaps)), self.record * IMPROVEMENT
        play = self.games.play(M - level * unit)
        if play.value > 0 and (best := self.games.largest_ratio(M, unit, level)):
            self._keep(signals, gaps, M, *best)
            play = self.games.play(M - self.record * OUT_OF_REACH * unit)
        return to_v @ play.mix

    def _keep(
        self, signals: PeriodicSignals, gaps: NDArray[np.int64], M: Floats, top: float, play: Play
    ) -> None:
        """At the optimum each gap has g = 0, which is flat, or M·g = λ·g, which is steep."""
        steep = play.mix * top > M @ play.mix - play.mix * top
        self.found.append(Pattern(self.loop, signals.twist, gaps, tuple(steep.tolist()), top))
        self.record = top

    def descend(self, signals: PeriodicSignals, order: SampleOrder) -> None:
        """Solve the game, sort by its v, and repeat."""
        for _ in range(MOST_DESCENTS):
            if (signals.twist, order) in self.seen:
                self.games.work += WORK_OF_A_REPEAT
                return
            self.seen.add((signals.twist, order))
            order = signals.order_of(self.try_order(signals, order))


def orders(loop: ShiftedLoop, record: float, enough: float, clock: Clock) -> list[Pattern]:
    """Ever stronger patterns above the strength `record`, until one reaches `enough`."""
    search, spaces = _OrderSearch(loop, record, clock), []
    for length, twist in itertools.product(range(2, LONGEST + 1), (1, -1)):
        if signals := _periodic_signals(loop, length, twist, record * IMPROVEMENT, search.games):
            spaces.append(signals)
    search.games.work = 0
    for signals in spaces:
        for order in signals.all_orders():
            if search.record < min(enough, signals.bound / IMPROVEMENT):
                search.try_order(signals, order)
    spent = [0.0] * len(spaces)  # each length gets work in inverse proportion to it
    while search.games.work < MOST_WORK and search.record < enough:
        clock.tick()
        hopeful = [i for i, each in enumerate(spaces) if each.bound > search.record * IMPROVEMENT]
        if not hopeful:
            break
        i = min(hopeful, key=lambda i: spent[i] * len(spaces[i].H))
        before = search.games.work
        search.descend(spaces[i], search.random_order(spaces[i]))
        spent[i] += search.games.work - before
    return search.found
