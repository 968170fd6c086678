"""What a search for orbits returns: a *cycle*, which is an orbit for all upper bounds from some on.

That least upper bound is its *threshold*, and its *strength* is 1/(threshold − a). Searches compare
strengths in doubles. Only for the best cycles is the threshold then found to many digits.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Protocol

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly
from numpy.typing import NDArray

from certgen.numeric.clock import Clock
from certgen.numeric.decimals import snapped
from certgen.numeric.multiprecision import exact_matrix, solve_exactly, to_fmpq, to_fraction
from certgen.refuters.orbits.shifted_loop import ShiftedLoop

Signal = list[Fraction]  # one period of an internal signal

NOISE = 1e-13  # a strength this small next to |H| is rounding error
TRUSTED_BITS = 44  # of a strength in doubles; a threshold that is shorter is hit at once
FIRST_STEP = Fraction(1, 2**36)  # of the secant method: a little more than the start's error
MOST_SECANT_STEPS = 24  # each multiplies the digits by 1.6
NEARER = (0, 1, 2, 3, 5, 8)  # signals are also tried at 8⁻ᵏ above the threshold, for these k


class Cycle(Protocol):
    @property
    def period(self) -> int:
        """The number of steps after which the orbit repeats."""

    @property
    def strength(self) -> float:
        """1/(threshold − a), in doubles."""

    def threshold(self, bits: int, clock: Clock) -> Fraction | None:
        """Good to `bits`, and exact if it is short. None: the cycle was an artefact of doubles."""

    def signals(self, upper: Fraction, bits: int) -> Iterator[Signal]:
        """Internal signals for this upper bound, those with most slack for rounding first."""


def shift_matrix(p: fmpq_poly, length: int, twist: int) -> fmpq_mat:
    """The matrix of p(q) on the sequences with ξ[t + length] = twist·ξ[t]."""
    folded = [fmpq(0)] * length
    for k, c in enumerate(p.coeffs()):
        folded[k % length] += c * twist ** (k // length)
    wrapped = [c * twist for c in folded] + folded
    return exact_matrix([wrapped[length - t : 2 * length - t] for t in range(length)])


@dataclass(frozen=True)
class Pattern:
    """A `Cycle` all of whose gaps have the slope a or b at the threshold.

    A row of `gaps` combines the samples of one period (or half, if twist = −1) into a quantity
    that is nonnegative for v: the step between neighbours on the graph, or in a sector ± a sample.
    The slopes hold where E(b)·ξ = 0, with the row bv − φ for a steep gap and φ − av for a flat one.
    The threshold is a root of det E(b), and just above it E(b)·ξ = 1 gives every gap equal slack.
    """

    loop: ShiftedLoop
    twist: int
    gaps: NDArray[np.int64]
    steep: tuple[bool, ...]
    strength: float

    @property
    def period(self) -> int:
        return int(self.gaps.shape[1]) * (1 if self.twist > 0 else 2)

    @cached_property
    def _pencil(self) -> tuple[fmpq_mat, fmpq_mat]:
        """E(b) = first + (b − a)·second. Where only differences count, ξ ends in 0."""
        count, length = self.gaps.shape
        steep = np.array(self.steep)[:, None]
        keep = exact_matrix(np.eye(length, count, dtype=int).tolist())
        u, v = (
            shift_matrix(p, length, self.twist) * keep for p in (self.loop.closed, self.loop.num)
        )
        of_u, of_v = np.where(steep, -self.gaps, self.gaps), self.gaps * steep
        return exact_matrix(of_u.tolist()) * u, exact_matrix(of_v.tolist()) * v

    def _solve(self, width: Fraction) -> tuple[Signal, bool]:
        """For b − a = width: ξ with E·ξ = 1 and True, or with E·ξ = 0 and False."""
        E = self._pencil[0] + self._pencil[1] * to_fmpq(width)
        signal = solve_exactly(E, exact_matrix([[1]] * E.nrows()))
        if signal is not None:
            return [to_fraction(x) for x in signal.entries()], True
        basis = E.numer_denom()[0].nullspace()[0]
        return [Fraction(int(basis[i, 0])) for i in range(E.nrows())], False

    def threshold(self, bits: int, clock: Clock) -> Fraction | None:
        """By the secant method on the reciprocal of ξ's largest entry, which has a simple zero."""
        width = snapped(to_fraction(1 / self.strength), TRUSTED_BITS)
        last: tuple[Fraction, Fraction] | None = None  # a width, and the value there
        largest = None
        for _ in range(MOST_SECANT_STEPS):
            clock.tick()
            signal, regular = self._solve(width)
            if not regular:
                return self.loop.lower + width
            if largest is None:
                largest = signal.index(max(signal, key=abs))
            if not signal[largest]:
                break
            value = 1 / signal[largest]
            if last is None:
                step = width * FIRST_STEP
            elif value == last[1]:  # ξ does not depend on b, so E has no root
                break
            else:
                step = value * (last[0] - width) / (value - last[1])
                if abs(step) * 2**bits < width:
                    return snapped(self.loop.lower + width + step, bits)
            last, width = (width, value), snapped(width + step, bits + 8)
            if width <= 0:
                break
        return None

    def signals(self, upper: Fraction, bits: int) -> Iterator[Signal]:
        """Far above the threshold the gaps of v may turn negative, so nearer bounds follow."""
        width, least = upper - self.loop.lower, to_fraction(1 / self.strength)
        nearer = [snapped(least * (1 + Fraction(1, 8**k)), 3 * k + 6) for k in NEARER]
        for each in [width, *(w for w in nearer if w < width)]:
            signal = self._solve(each)[0] + [Fraction(0)] * (self.gaps.shape[1] - len(self.gaps))
            yield signal if self.twist > 0 else signal + [-x for x in signal]
