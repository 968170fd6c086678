"""How far a closed loop breaks a supply rate, and so what its gain is.

For the supply (w, z)ᵀS(w, z) and the transfer matrix G from w to z, the *excess* at a point s of
the closed right half plane is the largest eigenvalue of

    −[I; G(s)]* · S · [I; G(s)].

Where it is positive, a sinusoid breaks the supply rate. For S = diag(0, −I) it is the squared gain.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import acb, acb_mat, acb_poly, arb

from certgen.kernel.reading import Matrix
from certgen.numeric.breakdown import Breakdown, finite, lapack, to_array
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import bits_for
from certgen.numeric.multiprecision import (
    Floats,
    diagonal,
    exact_matrix,
    precision,
    to_fmpq,
    to_fraction,
)
from certgen.refuters.frequency_response import (
    Complexes,
    FrequencyResponse,
    binary_size,
    evaluation_bits,
)
from certgen.refuters.linear.gain_search import golden_section
from certgen.refuters.loops import ClosedLoop

ExactComplex = tuple[Fraction, Fraction]

# The grid of frequencies.
AROUND_A_POLE = (-1, -0.3, 0, 0.3, 1)  # in half widths of its peak
BEYOND_THE_POLES = 100  # the even, logarithmic grid reaches this factor past the poles
EVEN_POINTS, POINTS_PER_POLE = 60, 4
NEAR_INFINITY = 1e5  # one more point lies this factor above the fastest pole
SAME_FREQUENCY = 1e-13  # relative

REFINED_PEAKS = 3  # the highest sample need not lie on the highest peak
ZOOM = 8  # each refinement makes the grid this much finer
FULL_ZOOMS = 4  # give a peak's height to about ten digits
BRACKET_ZOOMS = 2  # tell which peak is highest, before it is climbed in ball arithmetic

# The lines Re s = shift on which growing sinusoids are tried.
BESIDE_A_POLE = (1e-1, 1e-3, 1e-7)  # relative distances from an unstable pole
ACROSS = tuple(1.1 * 10 ** (k / 2) for k in range(-6, 7))  # 1.1 avoids s = 1, which is z = ∞


@dataclass(frozen=True)
class Peak:
    """The excess at s = shift + i·frequency."""

    shift: Fraction
    frequency: Fraction
    excess: Fraction


class SupplyExcess:
    """The excess of one closed loop.

    In doubles, s and G are in the units of `FrequencyResponse`, and S is scaled to match and to
    have the size 1. So a gain of 10²⁰⁰, whose square is no double, is found like any other.
    """

    def __init__(self, loop: ClosedLoop, supply: Matrix) -> None:
        self.loop, self._response = loop, FrequencyResponse(*loop.transfer, normalised=True)
        outputs, inputs = self._response.shape
        units = diagonal([1] * inputs + [self._response.gain] * outputs)
        self._exact_supply = exact_matrix(supply)
        scaled = units * self._exact_supply * units
        self._size = binary_size(scaled.entries())
        self._supply = to_array((scaled / self._size).tolist())
        self._poles = finite(self._response.poles())

    def _forms(self, G: Complexes) -> Complexes:
        """−[I; G]*·S·[I; G] for a stack of G, in doubles."""
        q, S = G.shape[-1], self._supply
        cross = S[:q, q:] @ G
        inner = G.conj().swapaxes(-1, -2) @ S[q:, q:] @ G
        return np.asarray(-(S[:q, :q] + cross + cross.conj().swapaxes(-1, -2) + inner))

    def _in_doubles(self, points: Complexes) -> Floats:
        """The excess at each point, or −∞ at a pole."""
        forms = self._forms(self._response(points))
        defined = np.isfinite(forms).all(axis=(1, 2))
        result = np.full(len(points), -math.inf)
        result[defined] = lapack(np.linalg.eigvalsh, forms[defined])[:, -1]
        return result

    def _grid(self) -> Floats:
        """Frequencies from 0 to far past the poles, closer together around each."""
        poles = self._poles
        sizes = abs(poles[poles != 0])
        low, high = (sizes.min(), sizes.max()) if sizes.size else (1.0, 1.0)
        if not (low / BEYOND_THE_POLES > 0 and high * NEAR_INFINITY < math.inf):
            raise Breakdown("the poles are too far apart for doubles")
        near = abs(poles.imag) + np.outer(AROUND_A_POLE, abs(poles.real))
        count = EVEN_POINTS + POINTS_PER_POLE * len(sizes)
        even = np.geomspace(low / BEYOND_THE_POLES, high * BEYOND_THE_POLES, count)
        grid = np.unique(np.concatenate([[0, high * NEAR_INFINITY], even, abs(near).ravel()]))
        return np.compress(np.append(True, np.diff(grid) > SAME_FREQUENCY * grid[1:]), grid)

    def scan(self, shift: float = 0.0, zooms: int = FULL_ZOOMS) -> tuple[Fraction, Floats]:
        """The highest excess on the line Re s = shift, and three frequencies that bracket it."""
        grid = self._grid()
        values = self._in_doubles(shift + 1j * grid)
        if values.max() == -math.inf:
            raise Breakdown("the frequency response is too large for doubles")
        padded = np.concatenate([[-math.inf], values, [-math.inf]])
        peaks = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
        peaks = peaks[np.argsort(-values[peaks], kind="stable")[:REFINED_PEAKS]]
        around, rows = np.array([-1, 0, 1]), np.arange(len(peaks))[:, None]
        brackets = grid[np.clip(peaks[:, None] + around, 0, len(grid) - 1)]
        heights = values[peaks, None]
        for _ in range(zooms):
            left = np.linspace(brackets[:, 0], brackets[:, 1], ZOOM + 1, axis=1)
            right = np.linspace(brackets[:, 1], brackets[:, 2], ZOOM + 1, axis=1)
            fine = np.hstack([left, right[:, 1:]])
            heights = self._in_doubles(shift + 1j * fine.ravel()).reshape(fine.shape)
            best = heights.argmax(axis=1)
            best[fine[rows[:, 0], best] == fine[:, ZOOM]] = ZOOM  # at an end, points repeat
            brackets = fine[rows, np.clip(best[:, None] + around, 0, 2 * ZOOM)]
        highest = to_fraction(to_fmpq(float(heights.max())) * self._size)
        return highest, brackets[heights.max(axis=1).argmax()]

    def shifts(self) -> list[float]:
        """The imaginary axis, lines that pass the unstable poles closely, and others across."""
        unstable = sorted({float(x) for x in self._poles.real if x > 0})
        beside = [x * (1 + side * d) for x in unstable for d in BESIDE_A_POLE for side in (1, -1)]
        return [0.0, *beside, *ACROSS]

    def at(self, point: ExactComplex, bits: int) -> tuple[Fraction, Complexes] | None:
        """The excess at a point, and the input w that all but attains it. None: it is a pole.

        w comes from doubles, and its Rayleigh quotient is then good to twice as many digits.
        """
        tops, bottom = self.loop.transfer
        with precision(bits + evaluation_bits(bottom.degree())):
            s = acb(arb(to_fmpq(point[0])), arb(to_fmpq(point[1])))
            below = acb_poly(bottom)(s)
            if below.contains(0):
                return None
            G = acb_mat([[acb_poly(p)(s) / below for p in row] for row in tops])
            signals = acb_mat(diagonal([1] * G.ncols()).tolist() + G.tolist())
            form = -signals.conjugate().transpose() * acb_mat(self._exact_supply) * signals
            size = binary_size(to_fmpq(abs(x)) for x in form.entries())
            doubles = np.array([[complex(x / size) for x in row] for row in form.tolist()])
            direction = lapack(np.linalg.eigh, doubles)[1][:, -1]
            w = acb_mat([[complex(x)] for x in direction])
            adjoint = w.conjugate().transpose()
            return to_fraction(((adjoint * form * w)[0, 0] / (adjoint * w)[0, 0]).real), direction

    def peak(self, tol: Fraction, clock: Clock, shift: float = 0.0) -> Peak:
        """The highest point of a line, refined until its excess is good to `tol`."""
        unit, bits = self._response.unit, bits_for(tol)
        line = to_fraction(shift) * unit

        def excess(frequency: Fraction) -> Fraction | float:
            clock.tick()
            found = self.at((line, frequency), bits)
            return found[0] if found else -math.inf

        bracket = [to_fraction(x) * unit for x in self.scan(shift, BRACKET_ZOOMS)[1]]
        far = to_fraction(self._grid()[-1]) * unit / tol
        best = max(Fraction(0), golden_section(excess, bracket, tol), far, key=excess)
        return Peak(line, best, to_fraction(excess(best)))
