"""Gramians, and a change of state under which a system is well conditioned however it was realised.

The controllability Gramian W solves W = A·W·Aᵀ + B·Bᵀ. A system in continuous time is first taken
to discrete time by a bilinear transform. All is summed in multiprecision, because the Gramians of a
companion form of order 50 are singular to doubles. Without a `clock` there is no time limit.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

from flint import arb, arb_mat, fmpq, fmpq_mat

from certgen.kernel.problem import Plant
from certgen.numeric.breakdown import Breakdown, to_float
from certgen.numeric.clock import Clock
from certgen.numeric.lyapunov_equation import Squares, lyapunov_sum, repeated_squares, squared_norm
from certgen.numeric.multiprecision import (
    cholesky,
    current_bits,
    diagonal,
    exact_matrix,
    inverse,
    precision,
    to_fmpq,
    trace,
)

DOUBLINGS = 36  # a pole within about 1e-9 of the unit circle counts as unstable
NEGLIGIBLE = 1e-60  # the squared norm of a power of A at which a Gramian is complete
SHRINK = 1.05  # an unstable A is divided by this much more than its spectral radius
WEAKEST = 1e-4  # how strongly, next to the others, a hardly controllable state counts as excited
SPARE_PIVOT = 100  # a vanishing pivot is replaced by its diagonal entry over this
BASIS_BITS = 20  # the whitening T is rounded to so many bits that L⁻¹T stays within 2⁻¹⁶ of I


def natural_frequency(A: fmpq_mat) -> fmpq:
    """The geometric mean of the moduli of the nonzero eigenvalues, or 1 if there is none."""
    coefficients = A.charpoly().coeffs()
    zeros = next(k for k, c in enumerate(coefficients) if c)
    if zeros == A.nrows():
        return fmpq(1)
    with precision(53):
        return to_fmpq(abs(arb(coefficients[zeros])).root(A.nrows() - zeros))


def _working_bits(A: fmpq_mat) -> int:
    """The condition number of a companion form's Gramian gains up to 12 bits with each state."""
    return 256 + 12 * int(A.nrows())


def _in_discrete_time(A: fmpq_mat, B: fmpq_mat, continuous: bool) -> tuple[arb_mat, arb_mat, Any]:
    """A system in discrete time, and the factor from its Gramian to that of (A, B).

    In continuous time it is the bilinear transform z = (p + s)/(p − s) at the system's own
    frequency p: the matrices are (p − A)⁻¹(p + A) and (p − A)⁻¹B, and the factor is 2p.
    """
    if not continuous:
        return arb_mat(A).mid(), arb_mat(B).mid(), 1
    p = natural_frequency(A) * fmpq(10007, 10000)  # never quite an eigenvalue
    unit = diagonal([1] * A.nrows())
    resolvent = inverse(arb_mat(unit - A / p).mid())
    return (2 * resolvent - arb_mat(unit)).mid(), (resolvent * arb_mat(B / p)).mid(), 2 * p


def _squares(A: arb_mat, clock: Clock) -> Squares:
    return repeated_squares(A, NEGLIGIBLE, DOUBLINGS, clock)


def _decaying_squares(A: arb_mat, clock: Clock) -> list[arb_mat]:
    """A, A², A⁴, …. An unstable A is first shrunk by its spectral radius, about ‖Aᵗ‖^(1/t)."""
    powers, stable = _squares(A, clock)
    if stable:
        return powers
    radius = (squared_norm(powers[-1]).log() / 2 ** len(powers)).exp()
    return _squares((A / (radius * SHRINK)).mid(), clock).powers


def _gramian(powers: list[arb_mat], B: arb_mat, clock: Clock) -> arb_mat:
    return lyapunov_sum(powers, (B * B.transpose()).mid(), clock)


def is_stable(A: fmpq_mat, continuous: bool, clock: Clock | None = None) -> bool:
    """A numerical judgement, for choosing among coordinates."""
    with precision(_working_bits(A)):
        return _squares(_in_discrete_time(A, A, continuous)[0], clock or Clock()).vanish


def spreads(
    A: fmpq_mat, B: fmpq_mat, C: fmpq_mat, continuous: bool, clock: Clock | None = None
) -> list[float]:
    """√diag(C·W·Cᵀ): the standard deviation of each entry of C·x, under white noise through B."""
    clock = clock or Clock()
    with precision(_working_bits(A)):
        step, inputs, _ = _in_discrete_time(A, B, continuous)
        W = _gramian(_decaying_squares(step, clock), inputs, clock)
        seen = arb_mat(C) * W * arb_mat(C).transpose()
        return [float(abs(seen[i, i].mid()).sqrt()) for i in range(C.nrows())]


def _covariance(
    A: fmpq_mat, B: fmpq_mat, noise: fmpq_mat, continuous: bool, negligible: Any, clock: Clock
) -> arb_mat | None:
    step, inputs, factor = _in_discrete_time(A, B, continuous)
    powers, stable = repeated_squares(step, negligible, current_bits(), clock)
    if not stable:
        return None
    source = inputs * arb_mat(noise * factor) * inputs.transpose()
    return lyapunov_sum(powers[:-1], source.mid(), clock)  # the last power is negligible


def stationary_covariance(
    A: fmpq_mat, B: fmpq_mat, noise: fmpq_mat, continuous: bool, clock: Clock
) -> arb_mat:
    """X with A·X·Aᵀ − X + B·noise·Bᵀ = 0, or in continuous time A·X + X·Aᵀ + B·noise·Bᵀ = 0.

    It is found at the working precision, for a stable A.
    """
    X = _covariance(A, B, noise, continuous, arb(2) ** -current_bits(), clock)
    if X is None:
        raise Breakdown("the Lyapunov equation did not converge")
    return X


def stationary_variance(
    A: fmpq_mat, B: fmpq_mat, C: fmpq_mat, noise: fmpq_mat, continuous: bool, clock: Clock
) -> Fraction | None:
    """trace(C·X·Cᵀ) for that X, to some 60 digits. None: A does not look stable."""
    with precision(_working_bits(A)):
        X = _covariance(A, B, noise, continuous, NEGLIGIBLE, clock)
        return None if X is None else trace(arb_mat(C) * X * arb_mat(C).transpose())


def plant_size(plant: Plant, clock: Clock | None = None) -> float:
    """Roughly the gain of the plant, whether or not it is stable. It is 1 for the zero plant."""
    A, B, C = (exact_matrix(M) for M in (plant.A, plant.B, plant.C))
    direct = to_float(max(abs(x) for row in plant.D for x in row))
    return max(spreads(A, B, C, plant.continuous, clock)) + direct or 1.0


def whitening(
    A: fmpq_mat, B: fmpq_mat, C: fmpq_mat, continuous: bool, clock: Clock | None = None
) -> fmpq_mat:
    """A lower triangular T such that, with x = T·x̃, the controllability Gramian is near I.

    T·Tᵀ ≈ W + WEAKEST·W_o⁻¹, where W_o is the observability Gramian of the outputs C·x, each scaled
    to unit variance. So a state that B does not reach is given the size at which it shows a little
    in the outputs, which keeps the result independent of the scaling of the states.
    """
    n, clock = A.nrows(), clock or Clock()
    with precision(_working_bits(A)):
        step, inputs, _ = _in_discrete_time(A, B, continuous)
        powers = _decaying_squares(step, clock)
        W, outputs = _gramian(powers, inputs, clock), arb_mat(C).mid()
        seen = outputs * W * outputs.transpose()
        variances = [seen[i, i].mid() for i in range(C.nrows())]
        outputs = diagonal([1 / s.sqrt() if s > 0 else 1 for s in variances], arb_mat) * outputs
        W_o = _gramian([P.transpose() for P in powers], outputs.transpose().mid(), clock)
        spare = [
            W_o[i, i] / SPARE_PIVOT if W_o[i, i] > 0 else 1 / W[i, i] if W[i, i] > 0 else arb(1)
            for i in range(n)
        ]
        root = inverse(cholesky(W_o, spare))  # W_o⁻¹ = rootᵀ·root
        W = (W + WEAKEST * root.transpose() * root).mid()
        clock.tick()
        return _shortened(cholesky(W, [W[i, i] / SPARE_PIVOT for i in range(n)]))


def _shortened(L: arb_mat) -> fmpq_mat:
    """The triangular L with row i rounded to 2^−BASIS_BITS over the size of column i of L⁻¹."""
    n, back = L.nrows(), inverse(L)
    T = fmpq_mat(n, n)
    for i in range(n):
        largest = max(abs(back[k, i].mid()) for k in range(i, n))
        grid = fmpq(2) ** (-BASIS_BITS - math.ceil(float(largest.log()) / math.log(2)))
        for j in range(i + 1):
            T[i, j] = (to_fmpq(L[i, j]) / grid).floor() * grid
    return T
