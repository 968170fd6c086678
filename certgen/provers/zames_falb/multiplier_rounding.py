"""Taps as short decimal weights, with the function values that they make telescope."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from certgen.numeric.breakdown import Breakdown
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import exponent, nearest
from certgen.provers.zames_falb.multiplier_lp import Found, Programme
from certgen.provers.zames_falb.spectrum import Taps


def round_up(value: Fraction, grid: Fraction) -> Fraction:
    return math.ceil(value / grid) * grid


@dataclass(frozen=True)
class Multiplier:
    """The decrease condition's weights as the certificate has them, and V's coefficients of f."""

    lags: Mapping[int, Fraction]  # as in Taps
    present: Fraction  # the weight of g at the present time
    values: tuple[Fraction, ...]  # the coefficients of f at the last `reach` times, oldest first
    scale: Fraction  # a weight of 1 here is this much in Taps

    def taps(self, rate: Fraction, supply: Fraction) -> Taps:
        lags = {k: self.scale * weight / rate ** abs(k) for k, weight in self.lags.items()}
        centre = self.scale * self.present + sum(abs(c) / rate**k for k, c in lags.items())
        return Taps(centre, lags, supply)

    def weights(self, lift: int, rate: Fraction) -> dict[str, Fraction]:
        result = {}
        for lag, weight in sorted(self.lags.items()):
            i, j = (lift, lift - lag) if lag > 0 else (lift + lag, lift)
            result[f"{'pair' if weight > 0 else 'mirror'}({i},{j})"] = abs(weight)
        name = "sector" if rate == 1 else "conjugate"  # at the rate 1, f has as much to spare as g
        return result | ({f"{name}({lift})": self.present} if self.present else {})


def aged(grid: Fraction, rate: Fraction, age: int) -> Fraction:
    """The grid for a weight that is `age` steps old: its error grows by ρ⁻² with each step."""
    shrink = math.log10(rate.denominator) - math.log10(rate.numerator)
    return grid / 10 ** round(2 * age * shrink) if shrink else grid


def _on_grid(taps: Taps, rate: Fraction, scale: Fraction, grid: Fraction) -> Multiplier:
    """Round the weights, then derive what makes the coefficient of every f nonnegative.

    That of the f which is k steps old is ρ²·p_k − p_{k+1} + |w_k| − |w_{−k}|.
    """
    exact = {k: c * rate ** abs(k) / scale for k, c in taps.lags.items()}
    lags = {k: w for k in exact if (w := nearest(exact[k], aged(grid, rate, abs(k))))}
    value, values = Fraction(0), []
    for k in range(max(map(abs, lags), default=0), 0, -1):
        value += sum(abs(lags[lag]) * side for lag, side in ((-k, 1), (k, -1)) if lag in lags)
        values.append(value := round_up(value / rate**2, aged(grid, rate, k)))
    needed = value + sum(abs(weight) * (1 if k > 0 else -1) for k, weight in lags.items())
    taken = sum(abs(weight) / rate ** (abs(k) + k) for k, weight in lags.items())
    wished = nearest(taps.centre / scale - taken, grid)
    return Multiplier(lags, max(wished, round_up(needed, grid), Fraction(0)), tuple(values), scale)


def round_taps(
    programme: Programme, found: Found, rate: Fraction, scale: Fraction, clock: Clock
) -> Multiplier:
    """The weights on the coarsest decimal grid that keeps a third of the margin."""
    taps = found.taps
    finest = exponent(Fraction(found.margin) / scale) - 5
    for power in range(exponent(taps.centre / scale), finest, -1):
        clock.tick()
        multiplier = _on_grid(taps, rate, scale, Fraction(10) ** power)
        if programme.margin(multiplier.taps(rate, taps.supply)) >= found.margin / 3:
            return multiplier
    raise Breakdown("the taps lose their margin when rounded")
