"""The frequency condition of `taps_spectrum` as exact polynomials, for work in multiprecision.

The condition asks a Hermitian form in the inputs (ψ, w) to be definite on the unit circle. Its
determinant is a rational function of cos ω with exact coefficients, whose minima lie among the real
roots of one polynomial. FLINT isolates them. No grid is involved, so no dip is too narrow.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

from flint import acb, acb_mat, acb_poly, arb, fmpq_poly, fmpz_poly

from certgen.numeric.multiprecision import current_bits, precision, select, to_fmpq
from certgen.provers.zames_falb.centred_loop import PHI, Loop
from certgen.provers.zames_falb.spectrum import Taps


class Cut(NamedTuple):
    """A point z of the circle, with q and |w|² − |z|² in one direction, and the margin there."""

    z: Any
    q: Any
    supply: Any
    margin: float


@cache
def _cosine(k: int) -> Any:
    """cos kω as a polynomial in cos ω."""
    return fmpq_poly(fmpz_poly.chebyshev_t(k))


def _in_cosine(p: Any, middle: int) -> Any:
    """p(z) / z^middle, which is real on the unit circle, as a polynomial in cos ω."""
    return sum((c * _cosine(abs(k - middle)) for k, c in enumerate(p.coeffs())), fmpq_poly())


def _conjugate(p: Any, degree: int) -> Any:
    """z^degree · conj(p(z)) on the unit circle."""
    return fmpq_poly([p[k] for k in range(degree, -1, -1)])


def _determinant(M: list[list[Any]]) -> Any:
    """By Bareiss's elimination; 0 also if a leading minor vanishes, as in no definite form."""
    previous = fmpq_poly(1)
    while M and previous:
        (pivot, *head), rest = M[0], M[1:]
        M = [
            [(pivot * x - r[0] * h) // previous for x, h in zip(r[1:], head, strict=True)]
            for r in rest
        ]
        previous = pivot
    return previous


@dataclass(frozen=True)
class Response:
    """The rows y, u and z of the centred loop's transfer matrix, over a common denominator."""

    rows: Sequence[Sequence[Any]]
    denominator: Any

    @staticmethod
    def of_ends(lower: Any, upper: Any, rate: Fraction) -> Response:
        stretch = fmpq_poly([0, to_fmpq(rate)])
        lower, upper = lower(stretch), upper(stretch)
        return Response([[-upper], [lower]], (lower + upper) / 2)

    @staticmethod
    def of_loop(loop: Loop) -> Response:
        """Each entry follows from det(zI − A + bc) = det(zI − A)·(1 + c(zI − A)⁻¹b)."""
        states, inputs = range(loop.step.nrows()), range(loop.step.nrows(), loop.step.ncols())
        A = select(loop.step, states, states)
        denominator = A.charpoly()

        def entry(i: int, j: int) -> Any:
            closed = A - select(loop.step, states, [j]) * select(loop.outputs, [i], states)
            return closed.charpoly() + (loop.outputs[i, j] - 1) * denominator

        outputs = [i for i in range(loop.outputs.nrows()) if i != PHI]
        return Response([[entry(i, j) for j in inputs] for i in outputs], denominator)

    def critical(self, taps: Taps) -> list[Any]:
        """cos ω at 0, at π, and wherever the derivative of the form's determinant vanishes."""
        n, reach, (y, u, *z) = self.denominator.degree(), taps.reach, self.rows
        weight = _conjugate(self.denominator, n) * self.denominator
        shifts = {0: taps.centre} | {k: -c for k, c in taps.lags.items()}
        M = fmpq_poly([to_fmpq(shifts.get(k, 0)) for k in range(reach, -reach - 1, -1)])

        def entry(i: int, j: int) -> Any:
            twice = M * _conjugate(y[i], n) * u[j] + _conjugate(M * u[i], n + 2 * reach) * y[j]
            supply = weight * int(i == j > 0) - sum(_conjugate(r[i], n) * r[j] for r in z)
            return (to_fmpq(taps.supply) * supply).left_shift(reach) - twice / 2

        size = len(y)
        form = [[entry(i, j) for j in range(size)] for i in range(size)]
        top, bottom = _in_cosine(_determinant(form), size * (n + reach)), _in_cosine(weight, n)
        slope = top.derivative() * bottom - size * top * bottom.derivative()
        with precision(current_bits() // 2):
            found = [x.real for x, _ in slope.complex_roots() if x.imag == 0] if slope else []
        return [arb(1), arb(-1), *(x for x in found if abs(x) < 1)]

    def cuts(self, taps: Taps, cosines: Sequence[Any]) -> list[Cut]:
        """At each of these frequencies, the direction that is worst for these taps."""
        rows = [[acb_poly(p) for p in row] for row in self.rows]
        denominator, lags = (
            acb_poly(self.denominator),
            [(k, to_fmpq(c)) for k, c in taps.lags.items()],
        )
        centre, share, result = to_fmpq(taps.centre), arb(to_fmpq(taps.supply)), []
        for x in cosines:
            z = acb(x.mid(), abs(1 - x.mid() ** 2).mid().sqrt()).mid()
            response, scale = (
                centre - sum((z**-k * c for k, c in lags), acb(0)),
                denominator(z).mid(),
            )
            signals = acb_mat([[p(z) / scale for p in row] for row in rows]).mid()
            direction = _worst_direction(signals, response, share)
            y, u, *outputs = (signals * direction).entries()
            q = (-y.conjugate() * u).mid()
            supply = (_energy(direction.entries()[1:]) - _energy(outputs)).mid()
            result.append(Cut(z, q, supply, float((response * q).real + share * supply)))
        return result


def _energy(entries: Sequence[Any]) -> Any:
    return sum(((x.conjugate() * x).real for x in entries), arb(0))


def _worst_direction(signals: Any, response: Any, share: Any) -> Any:
    """The form's unit eigenvector of least eigenvalue."""
    size, count = signals.ncols(), signals.nrows()
    if size == 1:
        return acb_mat([[1]])
    middle = acb_mat(count, count)
    middle[0, 1], middle[1, 0] = -response / 2, -response.conjugate() / 2
    for k in range(2, count):
        middle[k, k] = -share
    form = signals.conjugate().transpose() * middle * signals
    for k in range(1, size):
        form[k, k] += share
    values, vectors = form.mid().eig(right=True, algorithm="approx")
    direction = select(vectors, None, [min(range(size), key=lambda k: values[k].real.mid())]).mid()
    return (direction / _energy(direction.entries()).sqrt()).mid()
