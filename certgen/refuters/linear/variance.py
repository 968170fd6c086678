"""The squared H2 norm of a closed loop: the stationary mean of |z|² under white noise."""

from __future__ import annotations

from fractions import Fraction

from flint import fmpq_mat, fmpq_poly

from certgen.numeric.clock import Clock
from certgen.numeric.gramian import stationary_variance
from certgen.numeric.multiprecision import exact_matrix, trace
from certgen.numeric.polynomials import routh_table
from certgen.refuters.loops import HIGHEST_EXACT_ORDER, ClosedLoop


def noise_covariance(loop: ClosedLoop) -> fmpq_mat:
    """Σ, the covariance of w."""
    extra = loop.open_loop.problem.performance
    assert extra is not None
    return exact_matrix(extra.covariance)


def variance(loop: ClosedLoop, clock: Clock) -> Fraction | None:
    """trace(C·X·Cᵀ + D·Σ·Dᵀ) for the stationary covariance X. None: the loop is not stable.

    It is exact up to HIGHEST_EXACT_ORDER, and good to some 60 digits above.
    """
    if loop.open_loop.order <= HIGHEST_EXACT_ORDER:
        return _by_routh_table(loop)
    (B, C, D), noise = loop.disturbed, noise_covariance(loop)
    by_state = stationary_variance(loop.A, B, C, noise, loop.open_loop.continuous, clock)
    return None if by_state is None else by_state + trace(D * noise * D.transpose())


def _by_routh_table(loop: ClosedLoop) -> Fraction | None:
    """Åström's recursion: the rows r_k of Routh's table, over the denominator, are orthogonal.

    With α_k = (leading coefficient of r_{k−1})/(that of r_k), r_k has the squared norm 1/(2α_k). So
    numerators Σ M_k·r_k give Σ trace(M_k·Σ·M_kᵀ)/(2α_k). In discrete time the measure on the circle
    puts √2/(1 + s) into the transfer function.
    """
    (tops, bottom), degree, factor = loop.transfer, loop.open_loop.order, 1
    if not loop.open_loop.continuous:
        bottom, degree, factor = bottom * fmpq_poly([1, 1]), degree + 1, 2
    rows = routh_table(bottom, degree)
    if rows is None:
        return None
    noise, total = noise_covariance(loop), Fraction(0)
    for k in range(1, degree + 1):
        power, basis = degree - k, rows[k]
        shares = [[p[power] / basis[power] for p in row] for row in tops]
        tops = [
            [p - basis * share for p, share in zip(*row, strict=True)]
            for row in zip(tops, shares, strict=True)
        ]
        M, alpha = exact_matrix(shares), rows[k - 1][power + 1] / basis[power]
        total += trace(M * noise * M.transpose() / (2 * alpha))
    return total * factor
