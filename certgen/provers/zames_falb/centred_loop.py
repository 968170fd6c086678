"""A scalar loop in discrete time, exactly, in the coordinates that this engine computes in.

With u = φ − a·v and y = b·v − φ, a well-posed loop has y = y_unit·(2m − u), where y_unit > 0 and m
does not depend on the present u. The input is taken to be ψ = u − m, which centres the loop:

    u = m + ψ,      y / y_unit = m − ψ.

From here on y stands for y / y_unit. A signal that is k steps old is multiplied by ρᵏ, which turns
the rate ρ into plain stability. The state is whitened, and w and z are scaled so that the supply
of a gain is |w|² − |z|².
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from flint import fmpq, fmpq_mat, fmpq_poly

from certgen.kernel.problem import Claim, Problem
from certgen.numeric.clock import Clock
from certgen.numeric.feedback import close_loop
from certgen.numeric.gramian import whitening
from certgen.numeric.multiprecision import diagonal, select, side_by_side, stack, to_fmpq
from certgen.numeric.polynomials import loop_polynomials
from certgen.symbolic.claims import claim_type

Y, U, PHI, Z = 0, 1, 2, slice(3, None)  # the rows of CentredLoop.outputs

# A whitened step has no entry much above 1. One above this shows that the realisation was too close
# to singular for the working precision, and each further pass starts from a better one.
LARGEST_WHITENED_ENTRY = 100
MOST_WHITENING_PASSES = 4


@dataclass(frozen=True)
class CentredLoop:
    """x̃⁺ = step·(x̃, ψ, w̃) and (y, u, φ, z̃) = outputs·(x̃, ψ, w̃)."""

    step: fmpq_mat
    outputs: fmpq_mat
    basis: fmpq_mat  # x = basis·x̃
    w_unit: Fraction  # w = w_unit·w̃
    y_unit: Fraction
    rate: Fraction

    def with_larger_w_unit(self, factor: int) -> CentredLoop:
        """The same loop, with w and z counted in units that are `factor` times as large."""
        step, outputs = _in_units(self.step, self.outputs, Fraction(factor), Fraction(factor))
        return replace(self, step=step, outputs=outputs, w_unit=self.w_unit * factor)


class EndPolynomials(NamedTuple):
    """Monic polynomials with y = −(upper/lower)·u in lowest terms.

    Times `hidden`, they are the characteristic polynomials of the loop at the slopes a and b.
    """

    lower: fmpq_poly
    upper: fmpq_poly
    hidden: fmpq_poly


def rate_of(claim: Claim) -> Fraction:
    """ρ, which is 1 unless the claim is a rate."""
    return claim_type(claim.kind).growth(claim, continuous=False)


def y_unit_of(problem: Problem) -> Fraction:
    """−∂y/∂u at a fixed state: (1 − bD)/(1 − aD). It is positive just if the loop is well-posed."""
    ((a, b),), direct = problem.bounds, problem.plant.sign * problem.plant.D[0][0]
    if a * direct == 1:
        return Fraction(0)
    return (-direct if b is None else 1 - b * direct) / (1 - a * direct)


def end_polynomials(problem: Problem) -> EndPolynomials:
    """At the slope k the polynomial is den − k·num, and as k → ∞ it is num."""
    ((num,),), den = loop_polynomials(problem.plant)
    ends = [num if k is None else den - num * to_fmpq(k) for k in problem.bounds[0]]
    lower, upper = (p / p.leading_coefficient() for p in ends)
    hidden = lower.gcd(upper)
    return EndPolynomials(lower // hidden, upper // hidden, hidden)


def _centred(problem: Problem, claim: Claim) -> tuple[fmpq_mat, fmpq_mat]:
    """x⁺ and (y, u, φ, z) as linear maps of the user's x, of ψ and of the user's w.

    ψ = (u − y)/2 is a combination α·φ − β·v. So φ = (β/α)·v + ψ/α, which closes the loop at a slope
    between a and b.
    """
    plant, extra = problem.plant, problem.performance if claim.disturbed else None
    ((a, b),), n = problem.bounds, len(plant.A)
    step = side_by_side(plant.A, plant.B, *([extra.Bw] if extra else []))
    v = side_by_side(plant.C, plant.D, *([extra.Dvw] if extra else []))
    size = v.ncols()

    def scaling_of_input(factor: Fraction | int) -> fmpq_mat:
        return diagonal([to_fmpq(factor) if j == n else 1 for j in range(size)])

    signs = scaling_of_input(plant.sign)  # the plant's input is ±φ
    step, v, phi = step * signs, v * signs, select(diagonal([1] * size), [n])
    z = [side_by_side(extra.Cz, extra.Dze, extra.Dzw) * signs] if extra else []
    unit = y_unit_of(problem)
    y_by_v, y_by_phi = (1 / unit, Fraction(0)) if b is None else (b / unit, 1 / unit)
    y, u = v * to_fmpq(y_by_v) - phi * to_fmpq(y_by_phi), phi - v * to_fmpq(a)
    alpha, beta = (1 + y_by_phi) / 2, (a + y_by_v) / 2
    closing = close_loop(v, diagonal([to_fmpq(beta / alpha)]), [n])
    assert closing is not None  # the loop is well-posed at every slope of the class
    change = closing * scaling_of_input(1 / alpha)
    return step * change, stack([y, u, phi, *z]) * change


def _log2(x: fmpq) -> float:
    return math.log2(int(x.p)) - math.log2(int(x.q))


def _log_size(step: fmpq_mat, output: fmpq_mat, inputs: range) -> float | None:
    """log₂ of the largest early Markov parameter D, CB, CAB, … of a path. None: the path is 0."""
    n = step.nrows()
    A, C = select(step, None, range(n)), select(output, None, range(n))
    x, entries = select(step, None, inputs), select(output, None, inputs).entries()
    for _ in range(n + 2):
        entries += (C * x).entries()
        x = A * x
    largest = max(map(abs, entries))
    return _log2(largest) if largest else None


def _balanced_w_unit(step: fmpq_mat, outputs: fmpq_mat, bound: Fraction) -> Fraction:
    """The power of two that brings the paths from w̃ to u and from ψ to z̃ closest to size 1."""
    n = step.nrows()
    inward = _log_size(step, select(outputs, [U]), range(n + 1, step.ncols()))
    outward = _log_size(step, select(outputs, range(outputs.nrows())[Z]), range(n, n + 1))
    wishes = []
    if inward is not None:
        wishes.append(-inward)
    if outward is not None:
        wishes.append(outward - _log2(to_fmpq(bound)))
    return Fraction(2) ** round(sum(wishes) / max(len(wishes), 1))


def _in_units(
    step: fmpq_mat, outputs: fmpq_mat, w: Fraction, z: Fraction
) -> tuple[fmpq_mat, fmpq_mat]:
    """The system with its disturbances counted in units of w, and its outputs in units of z."""
    n = step.nrows()
    columns = diagonal([1] * (n + 1) + [to_fmpq(w)] * (step.ncols() - n - 1))
    rows = diagonal([1] * Z.start + [1 / to_fmpq(z)] * (outputs.nrows() - Z.start))
    return step * columns, rows * outputs * columns


def _whitened(
    step: fmpq_mat, outputs: fmpq_mat, clock: Clock
) -> tuple[fmpq_mat, fmpq_mat, fmpq_mat]:
    """The system in a state whose controllability Gramian is near I, and that state's basis."""
    n, size = step.nrows(), step.ncols()
    states, seen, total = range(n), [U, *range(outputs.nrows())[Z]], diagonal([1] * n)
    for _ in range(MOST_WHITENING_PASSES):
        A, B = select(step, None, states), select(step, None, range(n, size))
        basis = whitening(A, B, select(outputs, seen, states), False, clock)
        change = diagonal([1] * size)
        for i, j in product(states, states):
            change[i, j] = basis[i, j]
        step, outputs, total = basis.solve(step * change), outputs * change, total * basis
        if max(map(abs, step.entries())) < LARGEST_WHITENED_ENTRY:
            break
    return step, outputs, total


@lru_cache(maxsize=4)  # a search tries several lifts at one claim
def centred_loop(problem: Problem, claim: Claim, clock: Clock) -> CentredLoop:
    """The loop must be well-posed, and stable at the claim's rate when ψ = 0."""
    step, outputs = _centred(problem, claim)
    rate, w_unit = rate_of(claim), Fraction(1)
    step /= to_fmpq(rate)
    if claim.disturbed and claim.value:
        w_unit = _balanced_w_unit(step, outputs, claim.value)
        step, outputs = _in_units(step, outputs, w_unit, claim.value * w_unit)
    step, outputs, basis = _whitened(step, outputs, clock)
    return CentredLoop(step, outputs, basis, w_unit, y_unit_of(problem), rate)
