"""The taps of a Zames–Falb multiplier, by a linear programme that grows by cuts.

The unknowns are the margin t, the multiplier's centre, and an x ≥ 0 for each inequality
between two times, with c_k = ±ρ^|k|·x. The function values telescope if

    Σ |c_k|·ρᵏ ≤ centre      and      Σ |c_k|·ρ⁻ᵏ ≤ centre.

Each frequency adds the row "margin ≥ t". The programme's optimum bounds the best margin from
above, and the true margin of its taps bounds it from below. Cuts close the gap.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

import highspy
import numpy as np

from certgen.numeric.arrays import Array
from certgen.numeric.clock import Clock
from certgen.provers.zames_falb.spectrum import Spectrum, Taps

RESOLUTION = 2e-11  # a smaller margin is lost in the solver's tolerances
MOST_ROUNDS = 120
OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_iteration_limit": 20_000,
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}


@dataclass(frozen=True)
class Found:
    """Taps, with their least margin over all frequencies."""

    taps: Taps
    margin: float


class Programme(Protocol):
    def best(self, lags: Collection[int], least: float = 0.0) -> Found | None:
        """Taps on these lags with about half the best margin or more, if that exceeds `least`."""

    def margin(self, taps: Taps) -> float:
        """The least margin over all frequencies."""

    def slack(self, taps: Taps) -> tuple[Array, Array]:
        """Frequencies, the worst among them, and the margin at each for an input of length 1."""


def within(reach: int) -> list[int]:
    return [lag for k in range(1, reach + 1) for lag in (k, -k)]


def starting_taps(supplied: bool) -> Taps:
    """The circle criterion, which chooses the directions of the first cuts."""
    return Taps(Fraction(1, 1 + supplied), {}, Fraction(supplied, 2))


class CuttingPlanes:
    """The programme in doubles. Its cuts and its basis last from one call to the next."""

    def __init__(
        self, spectrum: Spectrum, lift: int, rate: float, odd: bool, supplied: bool, clock: Clock
    ) -> None:
        self.spectrum, self.clock = spectrum, clock
        self.latest = starting_taps(supplied)  # those of the last optimum, with or without a margin
        self.lags = np.array(within(lift) * (1 + odd), int)
        signs = np.repeat([1.0, -1.0][: 1 + odd], 2 * lift)
        self.factors = signs * rate ** abs(self.lags)
        self.highs = highs = highspy.Highs()
        for name, value in OPTIONS.items():
            highs.setOptionValue(name, value)
        size = 2 + len(self.lags)  # t, the centre, then the weights
        lower = np.zeros(size)
        lower[:2] = -highspy.kHighsInf, 0 if supplied else 1
        highs.addVars(size, lower, np.ones(size))
        highs.changeColCost(0, -1.0)
        sums = [-(rate ** (abs(self.lags) + side * self.lags)) for side in (1, -1)]
        self._add(np.column_stack([[0, 0], [1, 1], sums]), np.zeros(2))
        self._cut(starting_taps(supplied), spectrum.seeds(odd))

    def _add(self, rows: Array, lower: Array) -> None:
        count, size = rows.shape
        starts = np.arange(count, dtype=np.int32) * size
        columns = np.tile(np.arange(size, dtype=np.int32), count)
        upper = np.full(count, highspy.kHighsInf)
        self.highs.addRows(count, lower, upper, rows.size, starts, columns, rows.ravel())

    def _cut(self, taps: Taps, omega: Array) -> None:
        q, supply = self.spectrum.cuts(taps, omega)
        shifted = (q[:, None] * np.exp(-1j * np.outer(omega, self.lags))).real
        rows = np.column_stack([-np.ones(len(q)), q.real - supply, -self.factors * shifted])
        self._add(rows, -supply)

    def _optimum(self, allowed: Array) -> tuple[float, Taps] | None:
        for _ in range(2):
            self.highs.run()
            if self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                break
            self.highs.clearSolver()  # an old basis may be all that is wrong
        else:
            return None
        values = np.array(self.highs.getSolution().col_value)
        # The solver keeps to its bounds only within a tolerance.
        centre, weights = Fraction(values[1].clip(0, 1)), values[2:] * allowed
        lags: dict[int, Fraction] = {}
        for i in np.flatnonzero(weights > 1e-14):
            lag = int(self.lags[i])
            lags[lag] = lags.get(lag, 0) + Fraction(weights[i] * self.factors[i])
        return float(values[0]), Taps(centre, {k: c for k, c in lags.items() if c}, 1 - centre)

    def best(self, lags: Collection[int], least: float = 0.0) -> Found | None:
        size, upper = len(self.lags), np.isin(self.lags, list(lags)).astype(float)
        columns = np.arange(2, 2 + size, dtype=np.int32)
        self.highs.changeColsBounds(size, columns, np.zeros(size), upper)
        least, found, previous = max(least, RESOLUTION), None, None
        for _ in range(MOST_ROUNDS):
            self.clock.tick()
            optimum = self._optimum(upper)
            self.latest = optimum[1] if optimum else self.latest
            if optimum is None or optimum[0] <= least or optimum == previous:
                break
            bound, taps = previous = optimum
            omega, margins = self.spectrum.worst(taps)
            if margins.min() > (found.margin if found else least / 2):
                found = Found(taps, float(margins.min()))
            if found and found.margin >= bound / 2:
                break
            order = np.argsort(margins, kind="stable")[:24]
            self._cut(taps, omega[order[margins[order] < bound * 0.75]])
        return found

    def margin(self, taps: Taps) -> float:
        return self.spectrum.margin(taps)

    def slack(self, taps: Taps) -> tuple[Array, Array]:
        omega = np.concatenate([self.spectrum.worst(taps)[0], self.spectrum.grid])
        return omega, self.spectrum.margins(taps, omega) * self.spectrum.unit(omega)


def shortest(programme: Programme, found: Found) -> Found:
    """Taps of the least reach that keep a hundredth of the margin."""
    least, too_short = found.margin / 100, -1
    while found.taps.reach > too_short + 1:
        reach = min(2 * too_short + 2, (too_short + found.taps.reach) // 2)
        if shorter := programme.best(within(reach), least):
            found = shorter
        else:
            too_short = reach
    return found


def sparsest(programme: Programme, found: Found) -> Found:
    """Drop taps, the smallest first, while about half the margin remains."""
    least, lags = found.margin / 2, found.taps.lags
    for lag in sorted(lags, key=lambda k: abs(lags[k])):
        if lag in found.taps.lags:
            found = programme.best(found.taps.lags.keys() - {lag}, least) or found
    return found
