"""Orbits in which u is a single sinusoid, u = cos(2π·harmonic·t/period + phase).

The samples of a sinusoid keep their order while its phase stays in (0, π/T), with T = period, or
twice that if φ is odd and the period is too. The points lie on a graph with slopes in [a, b] when u
and v − u/(b − a) share an order, which takes

    1/(b − a) ≤ Re H − |Im H|·cot(π/T).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import acb, acb_poly, arb, fmpq

from certgen.numeric.clock import Clock
from certgen.numeric.decimals import snapped
from certgen.numeric.multiprecision import precision, to_fmpq, to_fraction
from certgen.refuters.orbits.cycles import NOISE, Signal
from certgen.refuters.orbits.shifted_loop import ShiftedLoop

PERIODS_AT_ONCE = 100  # bounds the memory, and the time between two ticks of the clock


@dataclass(frozen=True)
class Sinusoid:
    """The `Cycle` at the frequency 2π·harmonic/period."""

    loop: ShiftedLoop
    period: int
    harmonic: int
    strength: float

    @property
    def _arcs(self) -> int:
        """T: the order of the samples changes each time that the phase passes a multiple of π/T."""
        return self.period * (2 if self.loop.odd and self.period % 2 else 1)

    def _response(self) -> tuple[acb, acb]:
        """H and its denominator at the frequency."""
        z = acb(arb(fmpq(2 * self.harmonic, self.period))).exp_pi_i()
        below = acb_poly(self.loop.closed)(z)
        return acb_poly(self.loop.num)(z) / below, below

    def _working_bits(self, bits: int) -> int:
        """With room for the cancellation in a polynomial whose roots cluster near the circle."""
        return bits + 64 + 12 * self.loop.order

    def threshold(self, bits: int, clock: Clock) -> Fraction | None:
        clock.tick()
        with precision(self._working_bits(bits)):
            H, _ = self._response()
            strength = H.real - abs(H.imag) * (arb(1) / self._arcs).cot_pi()
            if not strength > 0:
                return None
            return snapped(self.loop.lower + 1 / to_fraction(strength), bits)

    def signals(self, upper: Fraction, bits: int) -> Iterator[Signal]:
        """The phases of u and of v − u/(b − a) lie equally far from the two ends of (0, π/T)."""
        with precision(self._working_bits(bits)):
            H, below = self._response()
            lead = (H - arb(to_fmpq(1 / (upper - self.loop.lower)))).arg() / arb.pi()
            start = acb((arb(1) / self._arcs - lead) / 2).exp_pi_i() / below
            length = self.period if self.period % 2 else self.period // 2
            turns = (arb(fmpq(2 * self.harmonic * t, self.period)) for t in range(length))
            signal = [to_fraction((start * acb(turn).exp_pi_i()).real) for turn in turns]
        yield signal if self.period % 2 else signal + [-x for x in signal]


def sinusoids(loop: ShiftedLoop, longest: int, clock: Clock) -> list[Sinusoid]:
    """For each period the strongest sinusoid, if it is stronger than all that are shorter."""
    found: list[Sinusoid] = []
    for first in range(3, longest + 1, PERIODS_AT_ONCE):
        clock.tick()
        last = min(first + PERIODS_AT_ONCE - 1, longest)
        periods, harmonics = np.mgrid[first : last + 1, 1 : last // 2 + 1]
        keep = (2 * harmonics < periods) & (np.gcd(periods, harmonics) == 1)
        periods, harmonics = periods[keep], harmonics[keep]
        H = loop.response(harmonics / periods)
        arcs = periods * np.where(loop.odd & (periods % 2 == 1), 2, 1)
        strengths = H.real - abs(H.imag) / np.tan(np.pi / arcs)
        strengths = np.where(strengths > NOISE * abs(H), strengths, 0)
        record = np.maximum.accumulate(np.append(found[-1].strength if found else 0, strengths))
        best = {int(periods[i]): i for i in np.flatnonzero(strengths > record[:-1])}
        found += [
            Sinusoid(loop, T, int(harmonics[i]), float(strengths[i])) for T, i in best.items()
        ]
    return found
