"""A change of state under which a system is well conditioned, however it was realised.

The Gramians are summed in multiprecision, because those of a companion form of order 50 are
singular to doubles.
"""

from __future__ import annotations

import math

from flint import arb, arb_mat, fmpq, fmpq_mat

from certgen.kernel.problem import Plant
from certgen.numeric.multiprecision import (
    cholesky,
    diagonal,
    exact_matrix,
    inverse,
    precision,
    to_fmpq,
)

_DOUBLINGS = 36
_WEAKEST = 1e-4  # how strongly, next to the others, a hardly controllable state counts as excited


def natural_frequency(A: fmpq_mat) -> fmpq:
    """The geometric mean of the moduli of the nonzero eigenvalues, or 1 if there is none."""
    coefficients = A.charpoly().coeffs()
    zeros = next(k for k, c in enumerate(coefficients) if c)
    if zeros == A.nrows():
        return fmpq(1)
    with precision(53):
        return to_fmpq(abs(arb(coefficients[zeros])).root(A.nrows() - zeros))


def _size(M: arb_mat) -> arb:
    return (M * M.transpose()).trace().mid()


def _pivot(A: fmpq_mat) -> fmpq:
    return natural_frequency(A) * fmpq(10007, 10000)  # never quite an eigenvalue


def _sampled(A: fmpq_mat, B: fmpq_mat, continuous: bool) -> tuple[arb_mat, arb_mat]:
    """In continuous time, the bilinear transform at the system's own frequency."""
    if not continuous:
        return arb_mat(A).mid(), arb_mat(B).mid()
    frequency = _pivot(A)
    unit = diagonal([1] * A.nrows())
    resolvent = inverse(arb_mat(unit - A / frequency).mid())
    return (2 * resolvent - arb_mat(unit)).mid(), (resolvent * arb_mat(B / frequency)).mid()


def _powers(A: arb_mat) -> tuple[list[arb_mat], bool]:
    """A, A², A⁴, … until they vanish, and whether they did."""
    powers = [A]
    for _ in range(_DOUBLINGS):
        size = _size(powers[-1])
        if size < 1e-60:
            return powers, True
        if size > arb(10) ** 5000:
            break
        powers.append((powers[-1] * powers[-1]).mid())
    return powers, False


def _gramian(powers: list[arb_mat], B: arb_mat, noise: fmpq_mat | None = None) -> arb_mat:
    W = ((B if noise is None else B * arb_mat(noise)) * B.transpose()).mid()
    for power in powers:
        W = (W + power * W * power.transpose()).mid()
    return W


def _decaying(A: arb_mat) -> list[arb_mat]:
    """The powers of A, shrunk first if it is not stable."""
    powers, stable = _powers(A)
    if not stable:
        radius = (_size(powers[-1]).log() / 2 ** len(powers)).exp()
        powers, _ = _powers((A / (radius * 1.05)).mid())
    return powers


def _bits(A: fmpq_mat) -> int:
    return 256 + 12 * int(A.nrows())


def is_stable(A: fmpq_mat, continuous: bool) -> bool:
    """A numerical judgement, for choosing among frames."""
    with precision(_bits(A)):
        return _powers(_sampled(A, A, continuous)[0])[1]


def spreads(A: fmpq_mat, B: fmpq_mat, C: fmpq_mat, continuous: bool) -> list[float]:
    """The standard deviation of each entry of C x, under unit white noise through B."""
    with precision(_bits(A)):
        sampled, inputs = _sampled(A, B, continuous)
        seen = arb_mat(C) * _gramian(_decaying(sampled), inputs) * arb_mat(C).transpose()
        return [float(abs(seen[i, i].mid()).sqrt()) for i in range(C.nrows())]


def state_power(
    A: fmpq_mat, B: fmpq_mat, C: fmpq_mat, noise: fmpq_mat, continuous: bool
) -> fmpq | None:
    """The stationary mean of |C x|² to some 60 digits, or None if A does not look stable."""
    with precision(_bits(A)):
        sampled, inputs = _sampled(A, B, continuous)
        powers, stable = _powers(sampled)
        if not stable:
            return None
        seen = arb_mat(C) * _gramian(powers, inputs, noise) * arb_mat(C).transpose()
        return to_fmpq(seen.trace()) * (2 * _pivot(A) if continuous else 1)


def plant_size(plant: Plant) -> float:
    """Roughly the gain of the plant, whether or not it is stable. It is 1 for the zero plant."""
    A, B, C = (exact_matrix(M) for M in (plant.A, plant.B, plant.C))
    direct = float(max(abs(x) for row in plant.D for x in row))
    return max(spreads(A, B, C, plant.continuous)) + direct or 1.0


def whitening(A: fmpq_mat, B: fmpq_mat, C: fmpq_mat, continuous: bool) -> fmpq_mat:
    """A lower triangular T such that, with x = T x̃, the controllability Gramian is near I.

    A state that B does not reach is given the size at which it shows a little in C x, which keeps
    the result independent of the scaling of the states.
    """
    n = A.nrows()
    with precision(_bits(A)):
        sampled, inputs = _sampled(A, B, continuous)
        powers = _decaying(sampled)
        reach, outputs = _gramian(powers, inputs), arb_mat(C).mid()
        seen = outputs * reach * outputs.transpose()
        sizes = [seen[i, i].mid() for i in range(C.nrows())]
        outputs = diagonal([1 / s.sqrt() if s > 0 else 1 for s in sizes], arb_mat) * outputs
        sight = _gramian([power.transpose() for power in powers], outputs.transpose().mid())
        spare = [
            sight[i, i] / 100 if sight[i, i] > 0 else 1 / reach[i, i] if reach[i, i] > 0 else arb(1)
            for i in range(n)
        ]
        blind = inverse(cholesky(sight, spare))
        W = (reach + _WEAKEST * blind.transpose() * blind).mid()
        L = cholesky(W, [W[i, i] / 100 for i in range(n)])
        back = inverse(L)
        T = fmpq_mat(n, n)
        for i in range(n):  # keep as many bits as leave L⁻¹T within 2⁻¹⁶ of I
            largest = max(abs(back[k, i].mid()) for k in range(i, n))
            grid = fmpq(2) ** (-20 - math.ceil(float(largest.log()) / math.log(2)))
            for j in range(i + 1):
                T[i, j] = (to_fmpq(L[i, j]) / grid).floor() * grid
        return T
