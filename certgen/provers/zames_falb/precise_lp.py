"""The programme of `taps` in multiprecision, for claims that are too tight for doubles."""

from __future__ import annotations

from collections.abc import Collection
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb, fmpq

from certgen.numeric.arrays import Array
from certgen.numeric.clock import Clock
from certgen.numeric.multiprecision import precision, to_fmpq, to_fraction
from certgen.numeric.solvers.simplex import DualSimplex
from certgen.provers.zames_falb.exact_spectrum import Cut, Response
from certgen.provers.zames_falb.multiplier_lp import Found, starting_taps
from certgen.provers.zames_falb.spectrum import Phase, Taps


def is_within(polynomial: Any, rate: Fraction, bits: int) -> bool:
    """Whether every root is seen, at this precision, to have a modulus below the rate."""
    with precision(bits):
        return all(abs(root) < to_fmpq(rate) for root, _ in polynomial.complex_roots())


class PreciseCuts:
    """A `Programme` whose cuts last from one call to the next."""

    def __init__(
        self, response: Response, rate: Fraction, odd: bool, rough: Phase, bits: int, clock: Clock
    ) -> None:
        self.response, self.rate, self.odd, self.bits, self.clock = response, rate, odd, bits, clock
        self.grid, self.supplied = rough.grid, len(response.rows[0]) > 1
        j, period = rough.tightest(odd)
        with precision(bits):
            start = [arb.cos_pi_fmpq(fmpq(2 * j, period)), *map(arb, np.cos(rough.seeds(odd)[:-1]))]
            self.cuts = response.cuts(starting_taps(self.supplied), start)

    def _worst(self, taps: Taps) -> list[Cut]:
        return self.response.cuts(taps, self.response.critical(taps))

    def best(self, lags: Collection[int], least: float = 0.0) -> Found | None:
        columns = [(k, sign) for sign in (1, -1)[: 1 + self.odd] for k in sorted(lags)]
        with precision(self.bits):
            return self._best(columns, least)

    def _best(self, columns: list[tuple[int, int]], least: float) -> Found | None:
        """The unknowns are 1 − t, the supply's weight 1 − centre, and the x of each (lag, sign).

        A cost too small to matter, and different for each unknown, keeps the pivots from stalling.
        """
        rate, tie = arb(to_fmpq(self.rate)), arb(2) ** (-self.bits // 2)
        lags, factors = [k for k, _ in columns], [sign * rate ** abs(k) for k, sign in columns]
        simplex = DualSimplex([1, tie, *(tie * arb(5 * k * k + k + s).sqrt() for k, s in columns)])
        rows = [[1, 0, -1, *(-(rate ** (abs(k) + side * k)) for k in lags)] for side in (1, -1)]
        ceiling, fresh = 1 - max(arb(least), tie * 2**20), self.cuts
        for _ in range(self.bits):
            for z, q, supply, _ in fresh:
                shifted = (-f * (q * z**-k).real for f, k in zip(factors, lags, strict=True))
                rows.append([q.real - 1, 1, (supply - q.real) * int(self.supplied), *shifted])
            if (point := simplex.solve(rows, ceiling, self.clock)) is None:
                break
            values = dict.fromkeys(lags, Fraction(0))
            for k, factor, x in zip(lags, factors, point[2:], strict=True):
                values[k] += to_fraction(factor * x)
            share, bound = to_fraction(point[1]), float(1 - point[0])
            taps = Taps(1 - share, {k: c for k, c in values.items() if c}, share)
            worst = self._worst(taps)
            fresh, rows = [cut for cut in worst if cut.margin < bound / 2], []
            if not fresh:
                return Found(taps, min(cut.margin for cut in worst))
            self.cuts = self.cuts + fresh
        return None

    def margin(self, taps: Taps) -> float:
        with precision(self.bits):
            return min(cut.margin for cut in self._worst(taps))

    def slack(self, taps: Taps) -> tuple[Array, Array]:
        with precision(self.bits):
            cuts = self._worst(taps) + self.response.cuts(taps, [*map(arb, np.cos(self.grid))])
        return np.angle([complex(cut.z) for cut in cuts]), np.array([cut.margin for cut in cuts])
