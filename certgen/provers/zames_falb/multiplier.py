"""A Zames–Falb multiplier with finitely many taps: M(ω) = centre − Σ c_k·e^(−ikω), over k ≠ 0."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from certgen.numeric.arrays import Array
from certgen.numeric.breakdown import to_array, to_float


@dataclass(frozen=True)
class ZamesFalbMultiplier:
    """The tap c_k weighs y now times u k steps ago, and for k < 0 u now times y |k| steps ago.

    A negative tap stands for the mirrored inequality of an odd φ.
    """

    centre: Fraction
    taps: Mapping[int, Fraction]  # c_k for each lag k at which it is not zero
    supply_weight: Fraction = Fraction(0)  # for a gain, the weight of |w|² − |z|²

    @property
    def reach(self) -> int:
        """The largest lag in use, which is the least lift that the multiplier needs."""
        return max(map(abs, self.taps), default=0)

    def response(self, omega: Array) -> Array:
        """M(ω) at each frequency."""
        lags, taps = to_array(list(self.taps)), to_array(list(self.taps.values()))
        return np.asarray(to_float(self.centre) - np.exp(-1j * np.outer(omega, lags)) @ taps)


def circle_criterion(has_supply: bool) -> ZamesFalbMultiplier:
    """The multiplier without taps. A supply gets as much weight as its centre."""
    supply_weight = Fraction(1, 2) if has_supply else Fraction(0)
    return ZamesFalbMultiplier(1 - supply_weight, {}, supply_weight)


def lags_within(reach: int) -> list[int]:
    """1, −1, 2, −2, … up to ±reach."""
    return [lag for k in range(1, reach + 1) for lag in (k, -k)]


def tap_signs(odd: bool) -> tuple[int, ...]:
    """The signs that a tap may have."""
    return (1, -1) if odd else (1,)
