"""An exact transfer matrix, evaluated to about ten digits at many points.

Doubles serve where the error bound of Horner's rule allows, and ball arithmetic elsewhere.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain

import numpy as np
from flint import acb, acb_poly, fmpq, fmpq_poly
from numpy.typing import NDArray

from certgen.numeric.breakdown import to_array
from certgen.numeric.decimals import TEN, exponent
from certgen.numeric.multiprecision import precision, to_fraction
from certgen.numeric.polynomials import Numerators, root_enclosures, stretched

Complexes = NDArray[np.complex128]

MOST_CANCELLATION = 1e6  # a sum this much smaller than its terms keeps ten of its sixteen digits
HIGHEST_DEGREE_IN_DOUBLES = 8  # up to which a companion matrix gives poles that can place a grid
SMALLEST_COEFFICIENT = 1e-100  # next to the largest, for that matrix to stay within doubles
GRID_POLE_BITS = 30  # enough to place a grid


def evaluation_bits(degree: int) -> int:
    """Bits that cover the cancellation in a polynomial of this degree, whose roots may cluster."""
    return 64 + 8 * degree


def binary_size(numbers: Iterable[fmpq]) -> fmpq:
    """A power of two near the largest modulus, or 1. Dividing doubles by it loses nothing."""
    largest = max(map(abs, numbers), default=fmpq(0)) or fmpq(1)
    return fmpq(2) ** (largest.p.bit_length() - largest.q.bit_length())


class FrequencyResponse:
    """tops(s)/bottom(s), in units that keep it within the range of doubles.

    Points are in units of `unit`, a power of ten near the poles' size. Values are in units of
    `gain`, which is 1 unless they are to be `normalised`.
    """

    def __init__(self, tops: Numerators, bottom: fmpq_poly, *, normalised: bool = False) -> None:
        self.shape = len(tops), len(tops[0])
        powers = [k for k, c in enumerate(bottom.coeffs()) if c]
        product = exponent(to_fraction(bottom[powers[0]] / bottom[powers[-1]]))  # of nonzero poles
        self.unit = TEN ** round(product / max(1, powers[-1] - powers[0]))
        below, *above = (stretched(p, self.unit) for p in (bottom, *chain(*tops)))
        size, self.gain = max(abs(c) for c in below.coeffs()), fmpq(1)
        if normalised:
            self.gain = binary_size(c / size for p in above for c in p.coeffs())
        self._polynomials = [below / size, *(p / (size * self.gain) for p in above)]
        terms = range(max(p.degree() for p in self._polynomials) + 1)
        self._table = to_array([[p[k] for p in self._polynomials] for k in terms])

    def poles(self) -> Complexes:
        """Roughly, in units of `unit`."""
        bottom = self._polynomials[0]
        coefficients = self._table[bottom.degree() :: -1, 0]
        short = len(self._table) <= HIGHEST_DEGREE_IN_DOUBLES + 1
        if short and abs(coefficients[0]) > SMALLEST_COEFFICIENT:
            return np.roots(coefficients).astype(complex)
        return np.array([*map(complex, root_enclosures(bottom, GRID_POLE_BITS))], dtype=complex)

    def __call__(self, points: Complexes) -> Complexes:
        """[point, output, input]. At a pole, or past the range of doubles, it is not finite."""
        powers = np.vander(points, len(self._table), increasing=True)
        values, terms = powers @ self._table, abs(powers) @ abs(self._table)
        sound = terms[:, 0] < MOST_CANCELLATION * abs(values[:, 0])
        sound &= terms[:, 1:].max(axis=1) <= MOST_CANCELLATION * abs(values[:, 1:]).max(axis=1)
        result: Complexes = values[:, 1:] / values[:, :1]
        doubtful = np.flatnonzero(~(sound & np.isfinite(result).all(axis=1)))
        if doubtful.size:
            with precision(64 + evaluation_bits(len(self._table))):
                bottom, *tops = (acb_poly(p) for p in self._polynomials)
                for i in doubtful:
                    point = acb(complex(points[i]))
                    below = bottom(point)
                    result[i] = [complex(top(point) / below) for top in tops]
        return result.reshape(len(points), *self.shape)
