"""One trajectory of a linear loop, exactly, in the coordinates of its own first states.

The polynomial h stands for the state h(A)·x₀, and the least p with p(A)·x₀ = 0 is the trajectory's
*minimal polynomial*. On the coefficients of h, A acts as the companion matrix C of p. A matrix
X = Σ Y_ij·(Aⁱx₀)(Aʲx₀)ᵀ is given by its Y, and its *drift* at the growth g is

    C·Y·Cᵀ − g²·Y,      or in continuous time      C·Y + Y·Cᵀ − 2g·Y.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from operator import mul

from flint import arb, fmpq, fmpq_mat, fmpq_poly

from certgen.kernel.algebra import integers, is_positive
from certgen.numeric.multiprecision import (
    diagonal,
    precision,
    select,
    stack,
    to_fmpq,
    to_fraction,
    to_fractions,
    trace,
)
from certgen.numeric.polynomials import root_enclosures

BITS_PER_STATE = 48  # each further state lies closer to the span of the earlier ones

_Z = fmpq_poly([0, 1])


def is_semidefinite(M: fmpq_mat) -> bool:
    return is_positive(integers(to_fractions(M))[0])


def _columns(polynomials: list[fmpq_poly], length: int) -> fmpq_mat:
    return fmpq_mat([[p[i] for p in polynomials] for i in range(length)])


def _cut_short(polynomials: list[fmpq_poly], bits: int) -> fmpq_mat:
    """The square `_columns`, to so many bits if they have more. Long fractions are slow."""
    if all(p.denom().bit_length() <= bits for p in polynomials):
        return _columns(polynomials, len(polynomials))
    with precision(bits):
        quotients = [(p.numer(), arb(p.denom())) for p in polynomials]
        places = range(len(quotients))
        rows = [[to_fmpq(arb(top[i]) / bottom) for top, bottom in quotients] for i in places]
    return fmpq_mat([[rows[min(i, j)][max(i, j)] for j in places] for i in places])


@dataclass(frozen=True)
class Trajectory:
    """The measure at the state with the coefficients h is hᵀ·gram·h."""

    polynomial: fmpq_poly
    gram: fmpq_mat
    continuous: bool

    @classmethod
    def of(cls, A: fmpq_mat, M: fmpq_mat, start: fmpq_mat, continuous: bool) -> Trajectory:
        """From a start that is not zero, with the measure xᵀMx."""
        states = [start.transpose()]
        for _ in range(A.nrows()):
            states.append(states[-1] * A.transpose())
        all_states = stack(states).transpose()
        reduced, order = all_states.rref()
        first = select(all_states, None, range(order))
        polynomial = fmpq_poly([*(-reduced[i, order] for i in range(order)), 1])
        return cls(polynomial, first.transpose() * M * first, continuous)

    @property
    def order(self) -> int:
        return int(self.polynomial.degree())

    @cached_property
    def companion(self) -> fmpq_mat:
        shifted = [_Z ** (j + 1) % self.polynomial for j in range(self.order)]
        return _columns(shifted, self.order)

    def part(self, factor: fmpq_poly) -> tuple[Trajectory, fmpq_mat]:
        """The trajectory of the modes of this factor alone, and its first states in this one's."""
        if factor == self.polynomial:
            return self, diagonal([1] * self.order)
        rest = self.polynomial // factor
        basis = _columns([rest.left_shift(j) for j in range(factor.degree())], self.order)
        return Trajectory(factor, basis.transpose() * self.gram * basis, self.continuous), basis

    def seen_factors(self) -> list[fmpq_poly]:
        """The least power of each irreducible factor whose modes the measure sees.

        The measure is rational, so it sees all the roots of such a factor or none.
        """
        found = []
        for factor, times in self.polynomial.factor()[1]:
            powers = ((factor / factor[factor.degree()]) ** k for k in range(1, times + 1))
            found += [p for p in powers if any(self.part(p)[0].gram.entries())][:1]
        return found

    def growths(self, factor: fmpq_poly, bits: int) -> tuple[Fraction, Fraction]:
        """Bounds on the largest modulus, or real part, of a root."""
        with precision(bits):
            each = [z.real if self.continuous else abs(z) for z in root_enclosures(factor, bits)]
            return max(to_fraction(g.lower()) for g in each), max(
                to_fraction(g.upper()) for g in each
            )

    def measure(self, Y: fmpq_mat) -> Fraction:
        """trace(M·X)."""
        return to_fraction(sum(map(mul, self.gram.entries(), Y.entries())))

    def drift(self, Y: fmpq_mat, growth: Fraction) -> fmpq_mat:
        C, g = self.companion, to_fmpq(growth)
        if self.continuous:
            return C * Y + Y * C.transpose() - Y * (2 * g)
        return C * Y * C.transpose() - Y * g**2

    def with_drift(self, Q: fmpq_mat, growth: Fraction, bits: int) -> fmpq_mat | None:
        """The Y whose drift is Q to about `bits`. None: two poles resonate at this growth.

        Read Y's column j as a polynomial Y_j modulo p, on which C acts as z. With (α, β) = (z, g²)
        or, in continuous time, (1, 2g − z), and r the order, the equation is

            α·Y_{j−1} − β·Y_j − α·p_j·Y_{r−1} = Q_j.

        Weighted by α^(r−1−j)·βʲ these telescope to one equation for Y_{r−1}. The rest follow.
        """
        p, r, g = self.polynomial, self.order, to_fmpq(growth)
        alpha, beta = (fmpq_poly([1]), 2 * g - _Z) if self.continuous else (_Z, fmpq_poly([g * g]))
        columns = [fmpq_poly(column) for column in Q.transpose().tolist()]
        left, right, power = fmpq_poly([]), fmpq_poly([]), fmpq_poly([1])
        for j in range(r):
            left, right = (left + power * p[j]) * alpha, right * alpha + power * columns[j]
            power *= beta
        common, inverse, _ = ((left + power) % p).xgcd(p)
        if common.degree():
            return None
        last = -right * inverse % p
        if self.continuous:
            Y = [last]
            for j in range(r - 1, 0, -1):
                Y.insert(0, (columns[j] + beta * Y[0] + last * p[j]) % p)
            return _cut_short(Y, bits + BITS_PER_STATE * r)
        Y = [fmpq_poly([])]
        for j in range(r):
            Y.append((alpha * (Y[-1] - last * p[j]) - columns[j]) % p / beta[0])
        return _cut_short(Y[1:], bits + BITS_PER_STATE * r)

    def unseen_growth(self, Q: fmpq_mat, edge: Fraction, bits: int) -> fmpq_mat:
        """A Y without measure, whose drift is definite on the unseen modes off the edge."""
        total = fmpq_mat(self.order, self.order)
        for factor, times in self.polynomial.factor()[1]:
            part, basis = self.part((factor / factor[factor.degree()]) ** times)
            first = range(part.order)
            if any(part.gram.entries()):
                continue
            if (Y := part.with_drift(select(Q, first, first), edge, bits)) is not None:
                total += basis * Y * basis.transpose()
        return total

    def invariant(self) -> fmpq_mat:
        """A definite Y without drift at the edge, if the poles λ are simple and all lie on it.

        Σ |h(λ)|² over the poles is then kept by A, and Y is the inverse of its matrix. That matrix
        is rational, since its entries are sums of powers of the poles.
        """
        r, sums = self.order, [fmpq(self.order)]
        power = self.companion
        for _ in range(2 * r - 2):
            sums.append(to_fmpq(trace(power)))
            power *= self.companion
        entries = [
            [(-1) ** i * sums[i + j] if self.continuous else sums[abs(i - j)] for j in range(r)]
            for i in range(r)
        ]
        return fmpq_mat(entries).inv() * r
