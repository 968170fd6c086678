"""A Zames–Falb multiplier, by a linear program that grows by cuts.

The unknowns are the slack t, the multiplier's centre, and a weight x ≥ 0 for each inequality
between two times, with c_k = ±ρ^|k|·x. A supply has the weight 1 − centre. The function values
telescope if

    Σ |c_k|·ρᵏ ≤ centre      and      Σ |c_k|·ρ⁻ᵏ ≤ centre.

Each frequency adds the row "slack ≥ t", a *cut*. The program's optimum bounds the best slack from
above, and the true slack of its multiplier bounds it from below. More cuts close the gap.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

import numpy as np

from certgen.numeric.arrays import Array
from certgen.numeric.breakdown import Breakdown, finite
from certgen.numeric.clock import Clock
from certgen.numeric.solvers.highs import optimum, simplex_solver
from certgen.provers.zames_falb.frequency_condition import FrequencyCondition
from certgen.provers.zames_falb.multiplier import (
    ZamesFalbMultiplier,
    circle_criterion,
    lags_within,
    tap_signs,
)

RESOLUTION = 2e-11  # a smaller slack is lost in the solver's tolerances
ZERO_WEIGHT = 1e-14  # a smaller weight is rounding error
MOST_PIVOTS = 20_000  # in one solve, which takes some hundreds at a lift of 200
MOST_ROUNDS = 120  # of cuts; each about halves the gap, so this many mean that they have stalled
CUTS_PER_ROUND = 24  # the worst frequencies; more would slow the solver and save few rounds
WORTH_A_CUT = 0.75  # a frequency whose slack is above this share of the bound hardly lowers it

# The shares of the slack that a simpler multiplier has to keep. A smaller lift shortens the whole
# proof, and is worth two digits in each number. One tap less is worth little.
SHORTER_KEEPS = 1 / 100
SPARSER_KEEPS = 1 / 2


@dataclass(frozen=True)
class FeasibleMultiplier:
    """A multiplier, with its least slack over all frequencies, which is positive."""

    multiplier: ZamesFalbMultiplier
    slack: float


class MultiplierLP(Protocol):
    """The linear program for one loop. Its cuts last from one call to the next."""

    def best(self, lags: Collection[int], least: float = 0.0) -> FeasibleMultiplier | None:
        """Taps on these lags with about half the best slack or more, if that exceeds `least`."""

    def least_slack(self, multiplier: ZamesFalbMultiplier) -> float:
        """The least slack over all frequencies."""

    def slack_profile(self, multiplier: ZamesFalbMultiplier) -> tuple[Array, Array]:
        """Frequencies, the worst among them, and the slack at each for an input of length 1."""


class LPInDoubles:
    """A `MultiplierLP` solved by HiGHS, which starts each solve from its last basis."""

    def __init__(
        self,
        condition: FrequencyCondition,
        lift: int,
        rate: float,
        odd: bool,
        has_supply: bool,
        clock: Clock,
    ) -> None:
        self.condition, self.clock = condition, clock
        self.latest = circle_criterion(has_supply)  # that of the last optimum, feasible or not
        signs = tap_signs(odd)
        self._lags = np.array(lags_within(lift) * len(signs), int)  # of each weight
        self._factors = np.repeat(signs, 2 * lift) * rate ** abs(self._lags)  # from weight to tap
        self._highs = simplex_solver(MOST_PIVOTS)
        size = 2 + len(self._lags)  # t, the centre, then the weights
        lower = np.zeros(size)
        lower[:2] = -np.inf, 0 if has_supply else 1
        self._highs.addVars(size, lower, np.ones(size))
        self._highs.changeColCost(0, -1.0)
        sums = [-(rate ** (abs(self._lags) + side * self._lags)) for side in (1, -1)]
        self._add_rows(np.column_stack([[0, 0], [1, 1], sums]), np.zeros(2))
        self._add_cuts(self.latest, condition.first_frequencies(odd))

    def _add_rows(self, rows: Array, lower: Array) -> None:
        """rows·(t, centre, weights) ≥ lower."""
        count, size = finite(rows).shape
        starts = np.arange(count, dtype=np.int32) * size
        columns = np.tile(np.arange(size, dtype=np.int32), count)
        upper = np.full(count, np.inf)
        self._highs.addRows(count, lower, upper, rows.size, starts, columns, rows.ravel())

    def _add_cuts(self, multiplier: ZamesFalbMultiplier, omega: Array) -> None:
        """centre·Re q − Σ c_k·Re(q·e^(−ikω)) + (1 − centre)·supply ≥ t, at each frequency."""
        q, supply = self.condition.cuts(multiplier, omega)
        shifted = (q[:, None] * np.exp(-1j * np.outer(omega, self._lags))).real
        rows = np.column_stack([-np.ones(len(q)), q.real - supply, -self._factors * shifted])
        self._add_rows(rows, -supply)

    def _optimum(self, allowed: Array) -> tuple[float, ZamesFalbMultiplier]:
        """t and the multiplier, for the cuts so far."""
        try:
            values, _ = optimum(self._highs)
        except Breakdown:
            self._highs.clearSolver()  # an old basis may be all that is wrong
            values, _ = optimum(self._highs)
        # The solver keeps to its bounds only within a tolerance.
        centre, weights = Fraction(values[1].clip(0, 1)), values[2:] * allowed
        taps: dict[int, Fraction] = {}
        for i in np.flatnonzero(weights > ZERO_WEIGHT):
            lag = int(self._lags[i])
            taps[lag] = taps.get(lag, 0) + Fraction(weights[i] * self._factors[i])
        taps = {lag: tap for lag, tap in taps.items() if tap}
        return float(values[0]), ZamesFalbMultiplier(centre, taps, 1 - centre)

    def best(self, lags: Collection[int], least: float = 0.0) -> FeasibleMultiplier | None:
        size, allowed = len(self._lags), np.array([k in lags for k in self._lags], float)
        columns = np.arange(2, 2 + size, dtype=np.int32)
        self._highs.changeColsBounds(size, columns, np.zeros(size), allowed)
        least, found, previous = max(least, RESOLUTION), None, None
        for _ in range(MOST_ROUNDS):
            self.clock.tick()
            try:
                bound, self.latest = self._optimum(allowed)
            except Breakdown:
                if found:  # it will do, though a better one may exist
                    return found
                raise
            # An optimum that the last cuts did not move violates them by less than the tolerance.
            if bound <= least or (bound, self.latest) == previous:
                return found
            previous = bound, self.latest
            omega, slacks = self.condition.worst(self.latest)
            if slacks.min() > (found.slack if found else least / 2):
                found = FeasibleMultiplier(self.latest, float(slacks.min()))
            if found and found.slack >= bound / 2:
                return found
            worst = np.argsort(slacks, kind="stable")[:CUTS_PER_ROUND]
            self._add_cuts(self.latest, omega[worst[slacks[worst] < bound * WORTH_A_CUT]])
        if found is None:
            raise Breakdown("the cuts of the multiplier's linear program did not converge")
        return found

    def least_slack(self, multiplier: ZamesFalbMultiplier) -> float:
        return float(self.condition.worst(multiplier)[1].min())

    def slack_profile(self, multiplier: ZamesFalbMultiplier) -> tuple[Array, Array]:
        condition = self.condition
        omega = np.concatenate([condition.worst(multiplier)[0], condition.grid])
        return omega, condition.slacks(multiplier, omega) * condition.slack_unit(omega)


def _simpler(lp: MultiplierLP, lags: Collection[int], least: float) -> FeasibleMultiplier | None:
    """`best`, for a caller who has a multiplier already and so loses little by a breakdown."""
    try:
        return lp.best(lags, least)
    except Breakdown:
        return None


def shortest(lp: MultiplierLP, found: FeasibleMultiplier) -> FeasibleMultiplier:
    """The multiplier of least reach that keeps enough slack, by doubling and then bisection."""
    least, too_short = found.slack * SHORTER_KEEPS, -1
    while found.multiplier.reach > too_short + 1:
        reach = min(2 * too_short + 2, (too_short + found.multiplier.reach) // 2)
        if shorter := _simpler(lp, lags_within(reach), least):
            found = shorter
        else:
            too_short = reach
    return found


def sparsest(lp: MultiplierLP, found: FeasibleMultiplier) -> FeasibleMultiplier:
    """Drop taps, the smallest first, while enough slack remains."""
    least, taps = found.slack * SPARSER_KEEPS, found.multiplier.taps
    for lag in sorted(taps, key=lambda k: abs(taps[k])):
        if lag in found.multiplier.taps:
            found = _simpler(lp, found.multiplier.taps.keys() - {lag}, least) or found
    return found
