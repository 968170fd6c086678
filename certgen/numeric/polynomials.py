"""Exact polynomials of linear systems: transfer functions, their roots, and tests of stability."""

from __future__ import annotations

from fractions import Fraction
from functools import lru_cache

from flint import acb, arb, fmpq_mat, fmpq_poly

from certgen.kernel.problem import Plant
from certgen.numeric.multiprecision import exact_matrix, precision, to_fmpq

Numerators = list[list[fmpq_poly]]  # [output][input]


def adjugate_times(A: fmpq_mat, B: fmpq_mat, den: fmpq_poly) -> list[fmpq_mat]:
    """X_0 … X_{n−1} with adj(zI − A)·B = Σ X_k·zᵏ, given den(z) = det(zI − A) = Σ a_k·zᵏ.

    By Horner's rule X_{n−1} = B and X_{k−1} = A·X_k + a_k·B.
    """
    terms = [B]
    for k in range(A.nrows() - 1, 0, -1):
        terms.append(A * terms[-1] + B * den[k])
    return terms[::-1]


def numerators(A: fmpq_mat, B: fmpq_mat, C: fmpq_mat, D: fmpq_mat, den: fmpq_poly) -> Numerators:
    """den(z)·(D + C(zI − A)⁻¹B) = C·adj(zI − A)·B + D·den(z), given den(z) = det(zI − A)."""
    terms = [C * X + D * den[k] for k, X in enumerate(adjugate_times(A, B, den))] + [D]
    return [
        [fmpq_poly([term[i, j] for term in terms]) for j in range(D.ncols())]
        for i in range(D.nrows())
    ]


@lru_cache(maxsize=8)  # a search asks again at each step of its bisection
def loop_polynomials(plant: Plant) -> tuple[Numerators, fmpq_poly]:
    """(num, den) with v = (num/den)·φ and den = det(zI − A). num holds the sign of the feedback.

    With one channel, the poles of the loop closed by φ = k·v are the roots of den − k·num.
    """
    A, B, C, D = (exact_matrix(M) for M in (plant.A, plant.B, plant.C, plant.D))
    den = A.charpoly()
    return numerators(A, B * plant.sign, C, D * plant.sign, den), den


def stretched(p: fmpq_poly, factor: Fraction) -> fmpq_poly:
    """p(factor·z)."""
    return p(fmpq_poly([0, to_fmpq(factor)]))


def to_half_plane(p: fmpq_poly, degree: int, edge: Fraction, continuous: bool) -> fmpq_poly:
    """The polynomial in s for which the line Re z = edge, or the circle |z| = edge, is Re s = 0.

    That is p(s + edge), or by the bilinear transform (1 − s)^degree·p(edge·(1 + s)/(1 − s)).
    """
    if continuous:
        return p(fmpq_poly([to_fmpq(edge), 1]))
    up, down = fmpq_poly([1, 1]) * to_fmpq(edge), fmpq_poly([1, -1])
    result, power = fmpq_poly([]), fmpq_poly([1])
    for k in range(degree, -1, -1):
        result, power = result * up + power * p[k], power * down
    return result


def routh_table(p: fmpq_poly, degree: int) -> list[fmpq_poly] | None:
    """The rows of Routh's table, or None unless p has `degree` roots, all with Re s < 0.

    The first two rows are the even and the odd part of p, the one of higher degree first. Then
    r_{k+1} = r_{k−1} − α_k·s·r_k, where α_k cancels the leading term and has to be positive.
    """
    rows = [
        fmpq_poly([p[k] if (degree - k) % 2 == parity else 0 for k in range(degree + 1)])
        for parity in (0, 1)
    ]
    for k in range(degree, 0, -1):
        upper, lower = rows[-2:]
        if not upper[k] or not lower[k - 1] or (upper[k] > 0) != (lower[k - 1] > 0):
            return None
        rows.append(upper - lower.left_shift(1) * (upper[k] / lower[k - 1]))
    return rows[:-1]


def roots(p: fmpq_poly, bits: int, *, repeated: bool = False) -> list[acb]:
    """The roots as complex balls of this relative accuracy, however ill-conditioned p is.

    Each is listed once, or with `repeated` as often as it occurs. A real root has imag exactly 0.
    """
    with precision(bits):
        found = p.complex_roots()
    return [root for root, times in found for _ in range(times if repeated else 1)]


def root_enclosures(p: fmpq_poly, bits: int, *, repeated: bool = False) -> list[acb]:
    """`roots`, for a caller who need not tell roots apart that agree to `bits`, nor real ones.

    To separate a tight cluster FLINT can take minutes, in which no clock is looked at, and only
    long coefficients allow one. So these are rounded. By Ostrowski's theorem, a relative error ε in
    the coefficients moves each root by less than 8n·ε^(1/n) of its modulus.
    """
    found = []
    for factor, times in p.factor_squarefree()[1]:
        needed = factor.degree() * (bits + (16 * factor.degree()).bit_length())
        if factor.numer().height_bits() <= needed:
            balls = roots(factor, bits)
        else:
            with precision(needed):
                short = fmpq_poly([to_fmpq(arb(c)) for c in factor.coeffs()])
                error = arb(0, arb(2) ** -bits)
                balls = [z * acb(1 + error, error) for z in roots(short, bits, repeated=True)]
        found += [z for z in balls for _ in range(times if repeated else 1)]
    return found
