"""Periodic orbits of a scalar loop in discrete time.

Write u = φ(v) − a·v for the lower bound a. Then v = H u, with H the loop closed at a. Any periodic
sequence ξ, the *internal signal*, gives a periodic solution φ = den(q)ξ, v = num(q)ξ of the plant,
where q is the forward shift. It is an orbit for the upper bound b if its points (v, φ) lie on
the graph of a member. A search therefore only has to propose internal signals.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from flint import acb, acb_poly, arb, fmpq, fmpq_mat
from numpy.typing import NDArray

from certgen.numeric.clock import Clock
from certgen.numeric.decimals import snapped
from certgen.numeric.multiprecision import precision, to_fmpq, to_fraction
from certgen.refuters.linear.members import Exact, Family, Polynomial, half_plane
from certgen.refuters.linear.norms import Complexes, Floats, Response
from certgen.symbolic.classes import classes_of

Signal = list[Fraction]


class Loop:
    """A scalar loop whose lower bound is stable."""

    def __init__(self, family: Family) -> None:
        (phi,) = classes_of(family.problem)
        self.family, self.lower = family, family.bounds[0][0]
        self.sector, self.odd = phi.graph_rule == "rays", phi.block.odd
        self.num, self.den = family.numerators[0][0], family.denominator
        self.closed = self.den - self.num * to_fmpq(self.lower)
        top, bottom = (
            half_plane(p, family.order, family.edge, False) for p in (self.num, self.closed)
        )
        self._response = Response([[top]], bottom)

    def response(self, turns: Floats) -> Complexes:
        """H at exp(2πi·turns)."""
        points = 1j * np.tan(np.pi * turns) / float(self._response.unit)
        return self._response(points)[:, 0, 0]

    def circulant(self, length: int, twist: int) -> Floats:
        """H on the sequences with u[t + length] = twist·u[t]."""
        period = length if twist > 0 else 2 * length
        pulse = np.zeros(period)
        pulse[::length] = [1, -1][: period // length]
        spectrum = self.response(np.arange(period // 2 + 1) / period) * np.fft.rfft(pulse)
        lags = np.subtract.outer(np.arange(length), np.arange(length))
        return np.fft.irfft(spectrum, period)[lags]


def shift_matrix(p: Polynomial, length: int, twist: int) -> Exact:
    """p(q) on the sequences with ξ[t + length] = twist·ξ[t]."""
    folded = [fmpq(0)] * length
    for k, c in enumerate(p.coeffs()):
        folded[k % length] += c * twist ** (k // length)
    wrapped = [c * twist for c in folded] + folded
    return fmpq_mat([wrapped[length - t : 2 * length - t] for t in range(length)])


class Cycle(Protocol):
    """A kind of orbit, which exists for all upper bounds from a threshold on."""

    @property
    def period(self) -> int: ...

    @property
    def strength(self) -> float:
        """1/(threshold − a), in doubles."""

    def threshold(self, bits: int) -> Fraction | None: ...

    def signals(self, upper: Fraction, bits: int) -> Iterator[Signal]:
        """Internal signals for this upper bound, those with most room for rounding first."""


@dataclass(frozen=True)
class Pattern:
    """An orbit all of whose gaps have the slope a or b at the threshold.

    A row of `gaps` combines the samples of one period (or half, if twist = −1) into a quantity
    that is nonnegative for v: the step between neighbours on the graph, or in a sector ± a sample.
    The slopes hold where E(b)ξ = 0, with the row bv − φ for a steep gap and φ − av for a flat one.
    The threshold is a root of det E(b), and just above it E(b)ξ = 1 gives every gap equal room.
    """

    loop: Loop
    twist: int
    gaps: NDArray[np.int64]
    steep: tuple[bool, ...]
    strength: float

    @property
    def period(self) -> int:
        return int(self.gaps.shape[1]) * (1 if self.twist > 0 else 2)

    @cached_property
    def _pencil(self) -> tuple[Exact, Exact]:
        """E(b) = first + (b − a)·second. Where only differences count, ξ ends in 0."""
        count, length = self.gaps.shape
        steep = np.array(self.steep)[:, None]
        keep = fmpq_mat(np.eye(length, count, dtype=int).tolist())
        u, v = (
            shift_matrix(p, length, self.twist) * keep for p in (self.loop.closed, self.loop.num)
        )
        signed, only = np.where(steep, -self.gaps, self.gaps), self.gaps * steep
        return fmpq_mat(signed.tolist()) * u, fmpq_mat(only.tolist()) * v

    def _solve(self, width: Fraction) -> tuple[Signal, bool]:
        """ξ with E ξ = 1 and True, or with E ξ = 0 and False."""
        E = self._pencil[0] + self._pencil[1] * to_fmpq(width)
        try:
            return [to_fraction(x) for x in E.solve(fmpq_mat([[1]] * E.nrows())).entries()], True
        except ZeroDivisionError:
            basis = E.numer_denom()[0].nullspace()[0]
            return [Fraction(int(basis[i, 0])) for i in range(E.nrows())], False

    def threshold(self, bits: int) -> Fraction | None:
        """By the secant method on the reciprocal of ξ's largest entry, which has a simple zero."""
        width = snapped(Fraction(1 / self.strength), 44)
        last: tuple[Fraction, Fraction] | None = None
        largest = None
        for _ in range(24):
            signal, regular = self._solve(width)
            if not regular:
                return self.loop.lower + width
            if largest is None:
                largest = signal.index(max(signal, key=abs))
            value = 1 / signal[largest]
            step = width / 2**36 if last is None else value * (last[0] - width) / (value - last[1])
            if last and abs(step) * 2**bits < width:
                return snapped(self.loop.lower + width + step, bits)
            last, width = (width, value), snapped(width + step, bits + 8)
        return None

    def signals(self, upper: Fraction, bits: int) -> Iterator[Signal]:
        width, least = upper - self.loop.lower, Fraction(1 / self.strength)
        nearer = [snapped(least * (1 + Fraction(1, 8**k)), 3 * k + 6) for k in (0, 1, 2, 3, 5, 8)]
        for each in [width, *(w for w in nearer if w < width)]:
            signal = self._solve(each)[0] + [Fraction(0)] * (self.gaps.shape[1] - len(self.gaps))
            yield signal if self.twist > 0 else signal + [-x for x in signal]


@dataclass(frozen=True)
class Sinusoid:
    """u = cos(2π·harmonic·t/period + phase).

    The samples of a sinusoid keep their order while its phase stays in (0, π/T), with T = period,
    or twice that if φ is odd and the period is too. The points lie on a graph with slopes in
    [a, b] when u and v − u/(b − a) share an order, which takes 1/(b − a) ≤ Re H − |Im H|·cot(π/T).
    """

    loop: Loop
    period: int
    harmonic: int
    strength: float

    @property
    def _sectors(self) -> int:
        return self.period * (2 if self.loop.odd and self.period % 2 else 1)

    def _values(self) -> tuple[Any, Any]:
        """H and its denominator at the frequency."""
        z = acb(arb(fmpq(2 * self.harmonic, self.period))).exp_pi_i()
        below = acb_poly(self.loop.closed)(z)
        return acb_poly(self.loop.num)(z) / below, below

    def _precision(self, bits: int) -> int:
        return bits + 64 + 12 * self.loop.family.order

    def threshold(self, bits: int) -> Fraction | None:
        with precision(self._precision(bits)):
            H, _ = self._values()
            strength = H.real - abs(H.imag) * (arb(1) / self._sectors).cot_pi()
            return (
                snapped(self.loop.lower + 1 / to_fraction(strength), bits) if strength > 0 else None
            )

    def signals(self, upper: Fraction, bits: int) -> Iterator[Signal]:
        with precision(self._precision(bits)):
            H, below = self._values()
            lead = (H - arb(to_fmpq(1 / (upper - self.loop.lower)))).arg() / arb.pi()
            start = acb((arb(1) / self._sectors - lead) / 2).exp_pi_i() / below
            half = self.period if self.period % 2 else self.period // 2
            turns = (arb(fmpq(2 * self.harmonic * t, self.period)) for t in range(half))
            signal = [to_fraction((start * acb(turn).exp_pi_i()).real) for turn in turns]
        yield signal if self.period % 2 else signal + [-x for x in signal]


def sinusoids(loop: Loop, longest: int, clock: Clock) -> list[Sinusoid]:
    """For each period the strongest sinusoid, if it is stronger than all that are shorter."""
    found: list[Sinusoid] = []
    for first in range(3, longest + 1, 100):
        clock.tick()
        last = min(first + 99, longest)
        periods, harmonics = np.mgrid[first : last + 1, 1 : last // 2 + 1]
        keep = (2 * harmonics < periods) & (np.gcd(periods, harmonics) == 1)
        periods, harmonics = periods[keep], harmonics[keep]
        H = loop.response(harmonics / periods)
        sectors = periods * np.where(loop.odd & (periods % 2 == 1), 2, 1)
        strengths = H.real - abs(H.imag) / np.tan(np.pi / sectors)
        strengths = np.where(strengths > 1e-13 * abs(H), strengths, 0)
        record = np.maximum.accumulate(np.append(found[-1].strength if found else 0, strengths))
        best = {int(periods[i]): i for i in np.flatnonzero(strengths > record[:-1])}
        found += [
            Sinusoid(loop, T, int(harmonics[i]), float(strengths[i])) for T, i in best.items()
        ]
    return found
