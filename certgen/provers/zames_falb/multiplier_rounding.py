"""A multiplier as short decimal weights, with the function values that they make telescope.

The certificate weighs the inequality between the present and a time |k| steps ago by
w_k = c_k·ρ^|k|/scale. Only these weights are rounded. What else the decrease condition needs
follows from them exactly.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from certgen.kernel.problem import ZERO
from certgen.numeric.breakdown import Breakdown
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import TEN, exponent, nearest, round_up
from certgen.provers.zames_falb.multiplier import ZamesFalbMultiplier
from certgen.provers.zames_falb.multiplier_lp import FeasibleMultiplier, MultiplierLP

ROUNDING_KEEPS = 1 / 3  # of the slack; keeping more would often cost a digit
GUARD_DIGITS = 5  # on a grid this far below the slack, the errors of all taps together are harmless


@dataclass(frozen=True)
class DecreaseWeights:
    """The decrease condition's weights as the certificate has them, and V's coefficients of f."""

    pairs: Mapping[int, Fraction]  # w_k for each lag k; a negative one is that of a mirror
    present: Fraction  # the weight of g at the present time
    values: tuple[Fraction, ...]  # the coefficients of f at the last `reach` times, oldest first
    scale: Fraction  # a weight of 1 here is this much in the multiplier

    def multiplier(self, rate: Fraction, supply_weight: Fraction) -> ZamesFalbMultiplier:
        """c_k = scale·w_k/ρ^|k|, and centre = scale·present + Σ |c_k|/ρᵏ."""
        taps = {k: self.scale * weight / rate ** abs(k) for k, weight in self.pairs.items()}
        centre = self.scale * self.present + sum(abs(c) / rate**k for k, c in taps.items())
        return ZamesFalbMultiplier(centre, taps, supply_weight)

    def labelled(self, lift: int, rate: Fraction) -> dict[str, Fraction]:
        """The weights by the names of their inequalities, where the present is the time `lift`."""
        result = {}
        for lag, weight in sorted(self.pairs.items()):
            i, j = (lift, lift - lag) if lag > 0 else (lift + lag, lift)
            result[f"{'pair' if weight > 0 else 'mirror'}({i},{j})"] = abs(weight)
        name = "sector" if rate == 1 else "conjugate"  # at the rate 1, f has as much to spare as g
        if self.present:
            result[f"{name}({lift})"] = self.present
        return result


def grid_at_age(grid: Fraction, rate: Fraction, age: int) -> Fraction:
    """The grid for a weight that is `age` steps old: its error grows by ρ⁻² with each step."""
    digits_per_step = 2 * (math.log10(rate.denominator) - math.log10(rate.numerator))
    return grid / TEN ** round(age * digits_per_step)


def _on_grid(
    multiplier: ZamesFalbMultiplier, rate: Fraction, scale: Fraction, grid: Fraction
) -> DecreaseWeights:
    """Round the weights, then derive what makes the coefficient of every f nonnegative.

    With p_k the coefficient in V of the f that is k steps old, that f has the coefficient
    ρ²·p_k − p_{k+1} + |w_k| − |w_{−k}| in the decrease condition. This gives p_k from p_{k+1}.
    """
    rounded = {
        k: nearest(c * rate ** abs(k) / scale, grid_at_age(grid, rate, abs(k)))
        for k, c in multiplier.taps.items()
    }
    pairs = {k: weight for k, weight in rounded.items() if weight}
    value, values = Fraction(0), []
    for k in range(max(map(abs, pairs), default=0), 0, -1):
        value += abs(pairs.get(-k, ZERO)) - abs(pairs.get(k, ZERO))
        value = round_up(value / rate**2, grid_at_age(grid, rate, k))
        values.append(value)
    # The present g takes what the taps leave of the centre, and at least what the present f needs.
    needed = value + sum(abs(weight) * (1 if k > 0 else -1) for k, weight in pairs.items())
    taken = sum(abs(weight) / rate ** (abs(k) + k) for k, weight in pairs.items())
    left = nearest(multiplier.centre / scale - taken, grid)
    present = max(left, round_up(needed, grid), Fraction(0))
    return DecreaseWeights(pairs, present, tuple(values), scale)


def round_multiplier(
    lp: MultiplierLP, found: FeasibleMultiplier, rate: Fraction, scale: Fraction, clock: Clock
) -> DecreaseWeights:
    """The weights on the coarsest decimal grid that keeps enough of the slack."""
    multiplier = found.multiplier
    finest = exponent(Fraction(found.slack) / scale) - GUARD_DIGITS
    for power in range(exponent(multiplier.centre / scale), finest, -1):
        clock.tick()
        weights = _on_grid(multiplier, rate, scale, TEN**power)
        slack = lp.least_slack(weights.multiplier(rate, multiplier.supply_weight))
        if slack >= found.slack * ROUNDING_KEEPS:
            return weights
    raise Breakdown("the multiplier loses its slack when rounded")
