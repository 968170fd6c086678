"""The condition of `frequency_condition` as exact polynomials, for work in multiprecision.

The condition asks a Hermitian form in the inputs (ψ, w) to be definite on the unit circle. Its
determinant is a rational function of cos ω with exact coefficients, whose minima lie among the real
roots of one polynomial. FLINT isolates them. No grid is involved, so no dip is too narrow.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from flint import acb, acb_mat, acb_poly, arb, fmpq_poly, fmpz_poly

from certgen.numeric.breakdown import finite
from certgen.numeric.clock import Clock
from certgen.numeric.multiprecision import current_bits, select, to_fmpq
from certgen.numeric.polynomials import Numerators, numerators, roots, stretched
from certgen.provers.zames_falb.centred_loop import PHI, CentredLoop, EndPolynomials
from certgen.provers.zames_falb.multiplier import ZamesFalbMultiplier


class Cut(NamedTuple):
    """A point z of the unit circle, with q, |w|² − |z|² and the slack there for one input."""

    z: acb
    q: acb
    supply: arb
    slack: float


@cache
def _chebyshev(k: int) -> fmpq_poly:
    """cos kω as a polynomial in cos ω."""
    return fmpq_poly(fmpz_poly.chebyshev_t(k))


def _in_cosine(p: fmpq_poly, middle: int) -> fmpq_poly:
    """p(z)/z^middle, which is real on the unit circle, as a polynomial in cos ω."""
    return sum((c * _chebyshev(abs(k - middle)) for k, c in enumerate(p.coeffs())), fmpq_poly())


def _conjugate(p: fmpq_poly, degree: int) -> fmpq_poly:
    """z^degree·conj(p(z)) on the unit circle."""
    return fmpq_poly([p[k] for k in range(degree, -1, -1)])


def _determinant(M: list[list[fmpq_poly]], clock: Clock) -> fmpq_poly:
    """By Bareiss's elimination; 0 also if a leading minor vanishes, as in no definite form."""
    previous = fmpq_poly(1)
    while M and previous:
        clock.tick()
        (pivot, *head), rest = M[0], M[1:]
        M = [
            [(pivot * x - r[0] * h) // previous for x, h in zip(r[1:], head, strict=True)]
            for r in rest
        ]
        previous = pivot
    return previous


@dataclass(frozen=True)
class ExactCondition:
    """The centred loop's transfer matrix from (ψ, w) to (y, u, z), as rows/denominator."""

    rows: Numerators
    denominator: fmpq_poly

    @staticmethod
    def for_stability(ends: EndPolynomials, rate: Fraction) -> ExactCondition:
        """y = −(upper/lower)·u and ψ = (u − y)/2, at the point ρz."""
        lower, upper = stretched(ends.lower, rate), stretched(ends.upper, rate)
        return ExactCondition([[-upper], [lower]], (lower + upper) / 2)

    @staticmethod
    def for_gain(loop: CentredLoop) -> ExactCondition:
        n = loop.step.nrows()
        states, inputs = range(n), range(n, loop.step.ncols())
        signals = [i for i in range(loop.outputs.nrows()) if i != PHI]
        A, B = (select(loop.step, None, columns) for columns in (states, inputs))
        C, D = (select(loop.outputs, signals, columns) for columns in (states, inputs))
        denominator = A.charpoly()
        return ExactCondition(numerators(A, B, C, D, denominator), denominator)

    @property
    def has_supply(self) -> bool:
        return len(self.rows[0]) > 1

    def critical_cosines(self, multiplier: ZamesFalbMultiplier, clock: Clock) -> list[arb]:
        """cos ω at 0, at π, and wherever the derivative of the form's determinant vanishes.

        Each entry of the form is a polynomial over z^(n + reach)·|denominator|². For a form of size
        d the determinant is then top/bottomᵈ in cos ω, and is stationary where
        top′·bottom = d·top·bottom′.
        """
        n, reach, (y, u, *z) = self.denominator.degree(), multiplier.reach, self.rows
        modulus = _conjugate(self.denominator, n) * self.denominator
        terms = {0: multiplier.centre} | {k: -c for k, c in multiplier.taps.items()}
        M = fmpq_poly([to_fmpq(terms.get(k, 0)) for k in range(reach, -reach - 1, -1)])

        def entry(i: int, j: int) -> fmpq_poly:
            twice = M * _conjugate(y[i], n) * u[j] + _conjugate(M * u[i], n + 2 * reach) * y[j]
            supply = modulus * int(i == j > 0) - sum(_conjugate(r[i], n) * r[j] for r in z)
            return (to_fmpq(multiplier.supply_weight) * supply).left_shift(reach) - twice / 2

        size = len(y)
        form = [[entry(i, j) for j in range(size)] for i in range(size)]
        top = _in_cosine(_determinant(form, clock), size * (n + reach))
        bottom = _in_cosine(modulus, n)
        derivative = top.derivative() * bottom - size * top * bottom.derivative()
        # At a minimum, half the bits of the place give all the bits of the value.
        real = [x.real for x in roots(derivative, current_bits() // 2) if x.imag == 0]
        return [arb(1), arb(-1), *(x for x in real if abs(x) < 1)]

    def cuts(
        self, multiplier: ZamesFalbMultiplier, cosines: Sequence[arb], clock: Clock
    ) -> list[Cut]:
        """At each of these frequencies, the cut of the input that is worst for this multiplier."""
        rows = [[acb_poly(p) for p in row] for row in self.rows]
        denominator, centre = acb_poly(self.denominator), to_fmpq(multiplier.centre)
        taps = [(k, to_fmpq(c)) for k, c in multiplier.taps.items()]
        supply_weight, result = arb(to_fmpq(multiplier.supply_weight)), []
        for x in cosines:
            clock.tick()
            z = acb(x.mid(), abs(1 - x.mid() ** 2).mid().sqrt()).mid()
            M = centre - sum((z**-k * c for k, c in taps), acb(0))
            below = denominator(z).mid()
            signals = acb_mat([[p(z) / below for p in row] for row in rows]).mid()
            direction = _worst_input(signals, M, supply_weight)
            y, u, *outputs = (signals * direction).entries()
            q = (-y.conjugate() * u).mid()
            supply = (_energy(direction.entries()[1:]) - _energy(outputs)).mid()
            slack = finite(float((M * q).real + supply_weight * supply))
            result.append(Cut(z, q, supply, slack))
        return result


def _energy(entries: Sequence[acb]) -> arb:
    return sum(((x.conjugate() * x).real for x in entries), arb(0))


def _worst_input(signals: acb_mat, M: acb, supply_weight: arb) -> acb_mat:
    """The unit eigenvector of least eigenvalue of −Re(M·ȳ·u) + supply_weight·(|w|² − |z|²)."""
    size, count = signals.ncols(), signals.nrows()
    if size == 1:
        return acb_mat([[1]])
    middle = acb_mat(count, count)
    middle[0, 1], middle[1, 0] = -M / 2, -M.conjugate() / 2
    for k in range(2, count):
        middle[k, k] = -supply_weight
    form = signals.conjugate().transpose() * middle * signals
    for k in range(1, size):
        form[k, k] += supply_weight
    values, vectors = form.mid().eig(right=True, algorithm="approx")
    direction = select(vectors, None, [min(range(size), key=lambda k: values[k].real.mid())]).mid()
    return (direction / _energy(direction.entries()).sqrt()).mid()
