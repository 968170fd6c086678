"""The programme of `taps` in multiprecision, for stability and rates too tight for doubles.

With y = −(upper / lower)·u, the margin for an input of length 1 is

    4·Re(M · conj(upper) · lower) / |lower + upper|²,

a rational function of cos ω with exact coefficients. Its minima lie among the real roots of one
polynomial, which FLINT isolates. No grid is involved, so no dip is too narrow to be found.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from flint import acb, acb_poly, arb, fmpq, fmpq_poly, fmpz_poly

from certgen._clock import Clock

from .fast_arithmetic import Array
from .precise import precision, to_fmpq, to_fraction
from .taps import Found
from .taps_simplex import DualSimplex
from .taps_spectrum import Phase, Taps


def is_within(polynomial: Any, rate: Fraction, bits: int) -> bool:
    """Whether every root is seen, at this precision, to have a modulus below the rate."""
    with precision(bits):
        return all(abs(root) < to_fmpq(rate) for root, _ in polynomial.complex_roots())


@cache
def _cosine(k: int) -> Any:
    """cos kω as a polynomial in cos ω."""
    return fmpq_poly(fmpz_poly.chebyshev_t(k))


def _real_part(first: Any, second: Any, shifts: Mapping[int, Fraction]) -> Any:
    """Re(conj(first) · second · Σ shifts[k]·z⁻ᵏ) on the unit circle, as a polynomial in cos ω."""
    terms, total = (fmpq_poly(first.coeffs()[::-1]) * second).coeffs(), fmpq_poly()
    for k, c in shifts.items():
        shifted = (h * _cosine(abs(m - first.degree() - k)) for m, h in enumerate(terms))
        total += to_fmpq(c) * sum(shifted, fmpq_poly())
    return total


class PreciseCuts:
    """A `Programme` whose cuts last from one call to the next. A cut is a point z and its q."""

    def __init__(
        self,
        ends: tuple[Any, Any],
        rate: Fraction,
        odd: bool,
        rough: Phase,
        bits: int,
        clock: Clock,
    ) -> None:
        self.rate, self.odd, self.grid, self.bits, self.clock = rate, odd, rough.grid, bits, clock
        stretch = fmpq_poly([0, to_fmpq(rate)])
        self.lower, self.upper = (p(stretch) / to_fmpq(rate) ** p.degree() for p in ends)
        centre = (self.lower + self.upper) / 2
        self.weight = _real_part(centre, centre, {0: Fraction(1)})
        j, period = rough.tightest(odd)
        with precision(bits):
            start = [arb.cos_pi_fmpq(fmpq(2 * j, period)), *map(arb, np.cos(rough.seeds(odd)[:-1]))]
            self.cuts = self._points(start)

    def _points(self, cosines: list[Any]) -> list[tuple[Any, Any]]:
        lower, upper, points = acb_poly(self.lower), acb_poly(self.upper), []
        for x in cosines:
            z = acb(x.mid(), abs(1 - x.mid() ** 2).mid().sqrt()).mid()
            below, above = lower(z).mid(), upper(z).mid()
            points.append((z, (4 * above.conjugate() * below / abs(below + above) ** 2).mid()))
        return points

    def _margins(self, taps: Taps, points: list[tuple[Any, Any]]) -> list[float]:
        centre, lags = to_fmpq(taps.centre), {k: to_fmpq(c) for k, c in taps.lags.items()}
        return [
            float((q * (centre - sum(z**-k * c for k, c in lags.items()))).real) for z, q in points
        ]

    def _critical(self, taps: Taps) -> list[tuple[Any, Any]]:
        """ω = 0, ω = π, and each frequency at which the margin's derivative vanishes."""
        shifts = {0: taps.centre} | {k: -c for k, c in taps.lags.items()}
        margin = _real_part(self.upper, self.lower, shifts)
        slope = margin.derivative() * self.weight - margin * self.weight.derivative()
        with precision(self.bits // 2):
            found = [x.real for x, _ in slope.complex_roots() if x.imag == 0] if slope else []
        return self._points([arb(1), arb(-1), *(x for x in found if abs(x) < 1)])

    def best(self, lags: Collection[int], least: float = 0.0) -> Found | None:
        with precision(self.bits):
            return self._best(
                [(k, s) for s in (1, -1)[: 1 + self.odd] for k in sorted(lags)], least
            )

    def _best(self, columns: list[tuple[int, int]], least: float) -> Found | None:
        """The unknowns are 1 − t and the x of each (lag, sign).

        A cost too small to matter, and different for each x, keeps the pivots from stalling.
        """
        rate, tie = arb(to_fmpq(self.rate)), arb(2) ** (-self.bits // 2)
        factors = [sign * rate ** abs(k) for k, sign in columns]
        simplex = DualSimplex([1, *(tie * arb(5 * k * k + k + s).sqrt() for k, s in columns)])
        rows = [[1, 0, *(-(rate ** (abs(k) + side * k)) for k, _ in columns)] for side in (1, -1)]
        ceiling, fresh = 1 - max(arb(least), tie * 2**20), self.cuts
        for _ in range(self.bits):
            for z, q in fresh:
                shifted = (
                    -f * (q * z**-k).real for f, (k, _) in zip(factors, columns, strict=True)
                )
                rows.append([q.real - 1, 1, *shifted])
            if (point := simplex.solve(rows, ceiling, self.clock)) is None:
                break
            lags: dict[int, Fraction] = {}
            for (k, _), factor, x in zip(columns, factors, point[1:], strict=True):
                lags[k] = lags.get(k, 0) + to_fraction(factor * x)
            taps, bound = (
                Taps(Fraction(1), {k: c for k, c in lags.items() if c}),
                float(1 - point[0]),
            )
            points = self._critical(taps)
            margins = self._margins(taps, points)
            if min(margins) >= bound / 2:
                return Found(taps, min(margins))
            fresh = [p for p, m in zip(points, margins, strict=True) if m < bound / 2]
            self.cuts, rows = self.cuts + fresh, []
        return None

    def margin(self, taps: Taps) -> float:
        with precision(self.bits):
            return min(self._margins(taps, self._critical(taps)))

    def slack(self, taps: Taps) -> tuple[Array, Array]:
        with precision(self.bits):
            points = self._critical(taps) + self._points([arb(x) for x in np.cos(self.grid)])
            return np.angle([complex(z) for z, _ in points]), np.array(self._margins(taps, points))
