"""The linear program of `multiplier_lp` in multiprecision, for claims too tight for doubles."""

from __future__ import annotations

from collections.abc import Collection
from fractions import Fraction

import numpy as np
from flint import arb, fmpq

from certgen.numeric.arrays import Array
from certgen.numeric.breakdown import Breakdown
from certgen.numeric.clock import Clock
from certgen.numeric.multiprecision import precision, to_fmpq, to_fraction
from certgen.numeric.solvers.simplex import DualSimplex
from certgen.provers.zames_falb.exact_condition import Cut, ExactCondition
from certgen.provers.zames_falb.frequency_condition import StabilityCondition
from certgen.provers.zames_falb.multiplier import ZamesFalbMultiplier, circle_criterion, tap_signs
from certgen.provers.zames_falb.multiplier_lp import FeasibleMultiplier

ABOVE_TIE_BREAKS = 2**20  # a slack counts if it is this much larger than the costs that break ties


class LPInMultiprecision:
    """A `MultiplierLP` that resolves slacks down to about 2^(−bits/2).

    `rough` is the condition in doubles, which only suggests frequencies.
    """

    def __init__(
        self,
        condition: ExactCondition,
        rough: StabilityCondition,
        rate: Fraction,
        odd: bool,
        bits: int,
        clock: Clock,
    ) -> None:
        self.condition, self.grid = condition, rough.grid
        self.rate, self.odd, self.bits, self.clock = rate, odd, bits, clock
        j, period = rough.tightest(odd)
        with precision(bits):
            tightest = arb.cos_pi_fmpq(fmpq(2 * j, period))
            cosines = [tightest, *map(arb, np.cos(rough.spread_frequencies()))]
            self._cuts = condition.cuts(circle_criterion(condition.has_supply), cosines, clock)

    def _worst(self, multiplier: ZamesFalbMultiplier) -> list[Cut]:
        cosines = self.condition.critical_cosines(multiplier, self.clock)
        return self.condition.cuts(multiplier, cosines, self.clock)

    def best(self, lags: Collection[int], least: float = 0.0) -> FeasibleMultiplier | None:
        columns = [(k, sign) for sign in tap_signs(self.odd) for k in sorted(lags)]
        with precision(self.bits):
            return self._best(columns, least)

    def _best(self, columns: list[tuple[int, int]], least: float) -> FeasibleMultiplier | None:
        """The unknowns are 1 − t, the supply's weight 1 − centre, and the x of each (lag, sign).

        All are nonnegative, as the dual simplex method needs. A cost too small to matter, and
        different for each unknown, keeps the pivots from stalling.
        """
        rate, tie = arb(to_fmpq(self.rate)), arb(2) ** (-self.bits // 2)
        lags, factors = [k for k, _ in columns], [sign * rate ** abs(k) for k, sign in columns]
        tie_breaks = [tie * arb(5 * k * k + k + sign).sqrt() for k, sign in columns]
        simplex = DualSimplex([1, tie, *tie_breaks])
        rows = [[1, 0, -1, *(-(rate ** (abs(k) + side * k)) for k in lags)] for side in (1, -1)]
        ceiling, fresh = 1 - max(arb(least), tie * ABOVE_TIE_BREAKS), self._cuts
        for _ in range(self.bits):  # each round of cuts gains a bit or more
            for z, q, supply, _ in fresh:
                shifted = (-f * (q * z**-k).real for f, k in zip(factors, lags, strict=True))
                by_supply = supply - q.real if self.condition.has_supply else 0
                rows.append([q.real - 1, 1, by_supply, *shifted])
            if (point := simplex.solve(rows, ceiling, self.clock)) is None:
                return None
            taps = dict.fromkeys(lags, Fraction(0))
            for k, factor, x in zip(lags, factors, point[2:], strict=True):
                taps[k] += to_fraction(factor * x)
            taps = {lag: tap for lag, tap in taps.items() if tap}
            supply_weight, bound = to_fraction(point[1]), float(1 - point[0])
            multiplier = ZamesFalbMultiplier(1 - supply_weight, taps, supply_weight)
            worst = self._worst(multiplier)
            fresh, rows = [cut for cut in worst if cut.slack < bound / 2], []
            if not fresh:
                return FeasibleMultiplier(multiplier, min(cut.slack for cut in worst))
            self._cuts = self._cuts + fresh
        raise Breakdown("the cuts of the multiplier's linear program did not converge")

    def least_slack(self, multiplier: ZamesFalbMultiplier) -> float:
        with precision(self.bits):
            return min(cut.slack for cut in self._worst(multiplier))

    def slack_profile(self, multiplier: ZamesFalbMultiplier) -> tuple[Array, Array]:
        with precision(self.bits):
            on_grid = self.condition.cuts(multiplier, [*map(arb, np.cos(self.grid))], self.clock)
            cuts = self._worst(multiplier) + on_grid
        return np.angle([complex(cut.z) for cut in cuts]), np.array([cut.slack for cut in cuts])
