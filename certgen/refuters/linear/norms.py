"""The gain, the supply and the H2 norm of one linear member."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from flint import acb, acb_mat, acb_poly, arb, arb_mat, fmpq, fmpq_poly
from numpy.typing import NDArray

from certgen.kernel.reading import Matrix
from certgen.numeric.decimals import bits_for, exponent
from certgen.numeric.gramian import state_power
from certgen.numeric.multiprecision import (
    current_bits,
    exact_matrix,
    precision,
    to_fmpq,
    to_fraction,
)
from certgen.refuters.linear.gain_search import climb
from certgen.refuters.linear.members import Member, Polynomial, roots, routh

Complex = tuple[Fraction, Fraction]
Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]


def ball(z: Complex) -> Any:
    return acb(arb(to_fmpq(z[0])), arb(to_fmpq(z[1])))


class Response:
    """A matrix of polynomials over one denominator, evaluated to about ten digits at many points.

    Doubles serve where Horner's error bound allows, and ball arithmetic elsewhere. Points are
    given in units of `unit`, the geometric mean of the poles' sizes.
    """

    def __init__(self, tops: list[list[Polynomial]], bottom: Polynomial) -> None:
        self.shape = len(tops), len(tops[0])
        powers = [k for k, c in enumerate(bottom.coeffs()) if c]
        spread = exponent(to_fraction(bottom[powers[0]] / bottom[powers[-1]]))
        self.unit = Fraction(10) ** round(spread / max(1, powers[-1] - powers[0]))
        stretch = fmpq_poly([0, to_fmpq(self.unit)])
        size = max(abs(c) for c in bottom(stretch).coeffs())
        self.polynomials = [p(stretch) / size for p in (bottom, *(p for row in tops for p in row))]
        terms = range(max(p.degree() for p in self.polynomials) + 1)
        self._table = np.array([[float(p[k]) for p in self.polynomials] for k in terms])

    def poles(self) -> Complexes:
        if len(self._table) <= 9:
            return np.roots(self._table[::-1, 0]).astype(complex)
        return np.array([complex(pole) for pole in roots(self.polynomials[0], 30)], dtype=complex)

    def __call__(self, points: Complexes) -> Complexes:
        powers = np.vander(points, len(self._table), increasing=True)
        values, bound = powers @ self._table, abs(powers) @ abs(self._table)
        sound = bound[:, 0] < 1e6 * abs(values[:, 0])
        sound &= bound[:, 1:].max(axis=1) <= 1e6 * abs(values[:, 1:]).max(axis=1)
        result: Complexes = values[:, 1:] / values[:, :1]
        doubtful = np.flatnonzero(~(sound & np.isfinite(result).all(axis=1)))
        if doubtful.size:
            with precision(128 + 8 * len(self._table)):
                bottom, *tops = (acb_poly(p) for p in self.polynomials)
                for i in doubtful:
                    point = acb(complex(points[i]))
                    below = bottom(point)
                    result[i] = [complex(top(point) / below) for top in tops]
        return result.reshape(len(points), *self.shape)


@dataclass(frozen=True)
class Peak:
    """At s = shift + i·frequency, the best unit input makes −(w, z)* S (w, z) equal to `excess`."""

    shift: Fraction
    frequency: Fraction
    excess: Fraction


class Supply:
    """The largest eigenvalue of −[I; G]* S [I; G] on the closed right half plane."""

    def __init__(self, member: Member, weight: Matrix) -> None:
        self.member, self.response = member, Response(*member.transfer)
        self._exact, self._weight = exact_matrix(weight), np.array(weight, dtype=float)
        self.poles = self.response.poles()

    def _forms(self, G: Complexes) -> Complexes:
        q, S = G.shape[-1], self._weight
        cross = S[:q, q:] @ G
        inner = G.conj().swapaxes(-1, -2) @ S[q:, q:] @ G
        return np.asarray(-(S[:q, :q] + cross + cross.conj().swapaxes(-1, -2) + inner))

    def _excess(self, points: Complexes) -> Floats:
        forms = self._forms(self.response(points))
        finite = np.isfinite(forms).all(axis=(1, 2))
        result = np.full(len(points), -math.inf)
        result[finite] = np.linalg.eigvalsh(forms[finite])[:, -1]
        return result

    def _grid(self) -> Floats:
        sizes = abs(self.poles[self.poles != 0])
        low, high = (sizes.min(), sizes.max()) if sizes.size else (1.0, 1.0)
        near = abs(self.poles.imag) + np.outer([-1, -0.3, 0, 0.3, 1], abs(self.poles.real))
        wide = np.geomspace(low / 100, high * 100, 60 + 4 * len(sizes))
        grid = np.unique(np.concatenate([[0, high * 1e5], wide, abs(near).ravel()]))
        return np.compress(np.append(True, np.diff(grid) > 1e-13 * grid[1:]), grid)

    def scan(self, shift: float = 0.0, zooms: int = 4) -> tuple[float, Floats]:
        """The highest excess on the line Re s = shift, and three frequencies that bracket it."""
        grid = self._grid()
        values = np.concatenate([[-math.inf], self._excess(shift + 1j * grid), [-math.inf]])
        peaks = np.flatnonzero((values[1:-1] >= values[:-2]) & (values[1:-1] >= values[2:]))
        peaks = peaks[np.argsort(-values[peaks + 1], kind="stable")[:3]]
        around, rows = np.array([-1, 0, 1]), np.arange(len(peaks))[:, None]
        brackets, heights = grid[np.clip(peaks[:, None] + around, 0, len(grid) - 1)], values
        for _ in range(zooms):
            halves = [np.linspace(brackets[:, k], brackets[:, k + 1], 9, axis=1) for k in (0, 1)]
            fine = np.hstack([halves[0], halves[1][:, 1:]])
            heights = self._excess(shift + 1j * fine.ravel()).reshape(fine.shape)
            best = heights.argmax(axis=1)
            best[fine[rows[:, 0], best] == fine[:, 8]] = 8  # at an end of the grid, points repeat
            brackets = fine[rows, np.clip(best[:, None] + around, 0, 16)]
        return float(heights.max()), brackets[heights.max(axis=1).argmax()]

    def shifts(self) -> list[float]:
        """Lines that pass the unstable poles closely, and others across the right half plane."""
        unstable = sorted({float(x) for x in self.poles.real if x > 0})
        beside = [
            x * (1 + side * 10.0**-k) for x in unstable for k in (1, 3, 7) for side in (1, -1)
        ]
        return [0.0, *beside, *(1.1 * 10 ** (k / 2) for k in range(-6, 7))]

    def at(self, point: Complex, bits: int) -> tuple[Fraction, Complexes] | None:
        """The excess at a point of the half plane, and the input that all but attains it."""
        tops, bottom = self.member.transfer
        with precision(bits + 64 + 8 * bottom.degree()):
            s = ball(point)
            below = acb_poly(bottom)(s)
            if below.contains(0):
                return None
            G = acb_mat([[acb_poly(p)(s) / below for p in row] for row in tops])
            doubles = np.array([[complex(x) for x in row] for row in G.tolist()])
            direction = np.linalg.eigh(self._forms(doubles))[1][:, -1]
            w = acb_mat([[complex(x)] for x in direction])
            signals = acb_mat(w.tolist() + (G * w).tolist())
            supplied = signals.conjugate().transpose() * acb_mat(self._exact) * signals
            size = w.conjugate().transpose() * w
            return -to_fraction((supplied[0, 0] / size[0, 0]).real), direction

    def peak(self, tol: Fraction, shift: float = 0.0) -> Peak:
        """The highest point of a line, refined until its excess is good to `tol`."""
        unit, bits = self.response.unit, bits_for(tol)
        line = Fraction(shift) * unit

        def excess(frequency: Fraction) -> Fraction | float:
            found = self.at((line, frequency), bits)
            return found[0] if found else -math.inf

        bracket = [Fraction(float(x)) * unit for x in self.scan(shift, 2)[1]]
        far = Fraction(float(self._grid()[-1])) * unit / tol
        best = max(Fraction(0), climb(excess, bracket, tol), far, key=excess)
        return Peak(line, best, Fraction(excess(best)))


def variance(member: Member, covariance: Matrix) -> Fraction | None:
    """The stationary mean of |z|²; None unless the member is stable.

    The rows of Routh's table, over the denominator, are an orthogonal basis (Åström's recursion).
    In discrete time the measure on the circle puts √2/(1 + s) into the transfer function.
    That is exact, but its numbers grow too fast for a high order, where the Gramian is summed.
    """
    if member.family.order > 12:
        (B, C, D), noise = member.disturbed, exact_matrix(covariance)
        power = state_power(member.A, B, C, noise, member.family.continuous)
        direct = D * noise * D.transpose()
        return (
            None
            if power is None
            else to_fraction(sum((direct[i, i] for i in range(direct.nrows())), power))
        )
    (tops, bottom), degree, factor = member.transfer, member.family.order, 1
    if not member.family.continuous:
        bottom, degree, factor = bottom * fmpq_poly([1, 1]), degree + 1, 2
    rows = routh(bottom, degree)
    if rows is None:
        return None
    noise, total = exact_matrix(covariance), fmpq(0)
    for k in range(degree):
        power, basis = degree - 1 - k, rows[k + 1]
        shares = [[p[power] / basis[power] for p in row] for row in tops]
        tops = [
            [p - basis * c for p, c in zip(row, cs, strict=True)]
            for row, cs in zip(tops, shares, strict=True)
        ]
        M = type(noise)(shares)
        spread = M * noise * M.transpose()
        total += sum(spread[i, i] for i in range(len(tops))) * basis[power] / rows[k][power + 1] / 2
    return to_fraction(total) * factor


def stationary(member: Member, source: Any) -> Any:
    """X with A X Aᵀ − X (or A X + X Aᵀ) + source = 0, by doubling at the working precision."""
    n, A, X = member.family.order, member.A, arb_mat(source)
    if member.family.continuous:
        speed = to_fmpq(Fraction(10) ** (exponent(to_fraction(member.polynomial[0])) // n))
        shift = exact_matrix([[int(i == j) for j in range(n)] for i in range(n)]) * speed
        inverse = (shift - A).inv()
        A, X = (
            inverse * (shift + A),
            arb_mat(inverse) * X * arb_mat(inverse.transpose() * 2 * speed),
        )
    power, small = arb_mat(A).mid(), arb(2) ** (-current_bits() // 2)
    for _ in range(current_bits()):
        X, power = (X + power * X * power.transpose()).mid(), (power * power).mid()
        if not small < max(abs(x) for x in power.entries()) < 1 / small**2:
            break
    return X
