"""A scalar discrete-time loop, exactly, in the coordinates that the fast path computes in.

With u = φ − a·v and y = b·v − φ, a well-posed loop has y = gauge · (2m − u), where gauge > 0 and m
does not depend on the present u. The input is taken to be ψ = u − m, which centres the loop:

    u = m + ψ,      y / gauge = m − ψ.

From here on y stands for y / gauge. A signal that is k steps old is multiplied by ρᵏ, which turns
the rate ρ into plain stability. The state is whitened, and w and z are scaled so that the supply
of a gain is |w|² − |z|².
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from itertools import product
from typing import Any

from flint import fmpq_mat, fmpq_poly

from certgen.kernel.problem import Claim, Plant, Problem
from certgen.kernel.reading import Matrix
from certgen.numeric.gramian import whitening
from certgen.numeric.multiprecision import diagonal, select, to_fmpq, to_fraction

Y, U, PHI, Z = 0, 1, 2, slice(3, None)  # the rows of Loop.outputs
PASSES = 4


@dataclass(frozen=True)
class Loop:
    """x̃⁺ = step · (x̃, ψ, w̃) and (y, u, φ, z̃) = outputs · (x̃, ψ, w̃), as `fmpq_mat`s."""

    step: Any
    outputs: Any
    basis: Any  # x = basis · x̃
    noise: Fraction  # w = noise · w̃
    gauge: Fraction
    rate: Fraction


def rate_of(claim: Claim) -> Fraction:
    return claim.value if claim.kind == "rate" and claim.value else Fraction(1)


def gauge_of(problem: Problem) -> Fraction:
    """−∂y/∂u at a fixed state. It is positive exactly when the loop is well-posed."""
    ((a, b),), direct = problem.bounds, problem.plant.sign * problem.plant.D[0][0]
    if a * direct == 1:
        return Fraction(0)
    return (-direct if b is None else 1 - b * direct) / (1 - a * direct)


def _exact(*blocks: Matrix) -> Any:
    """The blocks side by side."""
    rows = zip(*blocks, strict=True)
    return fmpq_mat([[to_fmpq(x) for part in row for x in part] for row in rows])


@lru_cache(maxsize=8)
def _pencil(plant: Plant) -> tuple[Any, Any]:
    """p and q with det(zI − A − k·sign·BC) = p + k·q."""
    A = _exact(plant.A)
    open_loop = A.charpoly()
    return open_loop, (A + plant.sign * _exact(plant.B) * _exact(plant.C)).charpoly() - open_loop


def end_polynomials(problem: Problem) -> tuple[Any, Any, Any]:
    """(lower, upper, hidden), monic, with y = −(upper / lower) · u in lowest terms.

    Times `hidden`, they are the characteristic polynomials of the loop at the slopes a and b.
    """
    p, q = _pencil(problem.plant)
    direct = problem.plant.sign * problem.plant.D[0][0]
    lower, upper = (
        p + q * to_fmpq(-1 / direct if k is None else k / (1 - k * direct))
        for k in problem.bounds[0]
    )
    hidden = fmpq_poly(lower.gcd(upper))
    return lower // hidden, upper // hidden, hidden


def _centred(problem: Problem, claim: Claim) -> tuple[Any, Any]:
    """x⁺ and (y, u, φ, z) as linear maps of the user's x, of ψ and of the user's w."""
    plant, extra = problem.plant, problem.performance if claim.disturbed else None
    ((a, b),), n = problem.bounds, len(plant.A)
    step = _exact(plant.A, plant.B, *([extra.Bw] if extra else []))
    v = _exact(plant.C, plant.D, *([extra.Dvw] if extra else []))
    size = v.ncols()
    signs = diagonal([plant.sign if j == n else 1 for j in range(size)])
    step, v, phi = step * signs, v * signs, fmpq_mat([[int(j == n) for j in range(size)]])
    z = (_exact(extra.Cz, extra.Dze, extra.Dzw) * signs).tolist() if extra else []
    u = phi - v * to_fmpq(a)
    y = (v if b is None else v * to_fmpq(b) - phi) / to_fmpq(gauge_of(problem))
    psi, change = (u - y) / 2, diagonal([1] * size)
    for j in range(size):
        change[n, j] = (1 if j == n else -psi[0, j]) / psi[0, n]
    return step * change, fmpq_mat(y.tolist() + u.tolist() + phi.tolist() + z) * change


def _log_norm(step: Any, output: Any, columns: range) -> float | None:
    """log₂ of the largest of the first Markov parameters from these inputs; None if all are 0."""
    n, rows = step.nrows(), range(output.nrows())
    A, C = select(step, range(n), range(n)), select(output, rows, range(n))
    x, entries = select(step, range(n), columns), select(output, rows, columns).entries()
    for _ in range(n + 2):
        entries += (C * x).entries()
        x = A * x
    most = max(map(abs, entries))
    return math.log2(int(most.p)) - math.log2(int(most.q)) if most else None


def _noise_scale(step: Any, outputs: Any, bound: Fraction) -> Fraction:
    """The unit of w, a power of two, that balances the paths from w to u and from ψ to z."""
    n, every = step.nrows(), range(step.ncols())
    inward = _log_norm(step, select(outputs, [U], every), every[n + 1 :])
    outward = _log_norm(step, select(outputs, range(outputs.nrows())[Z], every), every[n : n + 1])
    level = math.log2(bound.numerator) - math.log2(bound.denominator)
    wishes = [] if inward is None else [-inward]
    wishes += [] if outward is None else [outward - level]
    return Fraction(2) ** round(sum(wishes) / max(len(wishes), 1))


def _in_units(step: Any, outputs: Any, w: Fraction, z: Fraction) -> tuple[Any, Any]:
    """The system with its disturbances counted in units of w, and its outputs in units of z."""
    n = step.nrows()
    columns = diagonal([1] * (n + 1) + [to_fmpq(w)] * (step.ncols() - n - 1))
    rows = diagonal([1] * 3 + [1 / to_fmpq(z)] * (outputs.nrows() - 3))
    return step * columns, rows * outputs * columns


def _whitened(step: Any, outputs: Any) -> tuple[Any, Any, Any]:
    """The system in a state whose Gramian is near I, and the basis of that state.

    No entry of the new `step` exceeds 1 by much. If one does, the realisation was too close to
    singular for one pass.
    """
    n, size = step.nrows(), step.ncols()
    states, seen, total = range(n), [U, *range(outputs.nrows())[Z]], diagonal([1] * n)
    for _ in range(PASSES):
        A, B = select(step, states, states), select(step, states, range(n, size))
        basis, change = whitening(A, B, select(outputs, seen, states), False), diagonal([1] * size)
        for i, j in product(states, states):
            change[i, j] = basis[i, j]
        step, outputs, total = basis.solve(step * change), outputs * change, total * basis
        if max(map(abs, step.entries())) < 100:
            break
    return step, outputs, total


@lru_cache(maxsize=4)
def conditioned(problem: Problem, claim: Claim) -> Loop:
    """The loop must be well-posed, and stable at this rate when ψ = 0."""
    step, outputs = _centred(problem, claim)
    rate, noise = rate_of(claim), Fraction(1)
    step /= to_fmpq(rate)
    if claim.disturbed and claim.value:
        noise = _noise_scale(step, outputs, claim.value)
        step, outputs = _in_units(step, outputs, noise, claim.value * noise)
    step, outputs, basis = _whitened(step, outputs)
    return Loop(step, outputs, basis, noise, gauge_of(problem), rate)


def with_louder_noise(loop: Loop, factor: int) -> Loop:
    """The same loop with a unit of w that is `factor` times as large."""
    step, outputs = _in_units(loop.step, loop.outputs, Fraction(factor), Fraction(factor))
    return replace(loop, step=step, outputs=outputs, noise=loop.noise * factor)


def coefficients(polynomial: Any) -> tuple[Fraction, ...]:
    """In ascending powers."""
    return tuple(map(to_fraction, polynomial.coeffs()))
