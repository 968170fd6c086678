"""Proofs by facial reduction, for LMIs that are never strictly feasible.

An integrator with slopes from 0 is such a case: φ = 0 keeps V constant, so the decrease matrix has
a forced null vector, and any rounding makes it indefinite. Every solution then lies in a face of
the cone: some weights are zero, and each matrix S has S·k = 0 for certain vectors k. Those
equations are imposed exactly, and the rounding is done among their solutions. The vectors come
first from the modes of the extreme linear members, and then from a solution in multiprecision.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction

from flint import acb, arb, fmpq_mat

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim, Problem
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import TEN, exponent, nearest, simplest_fraction
from certgen.numeric.multiprecision import (
    diagonal,
    exact_matrix,
    precision,
    select,
    stack,
    to_fmpq,
    to_fraction,
)
from certgen.numeric.solvers.cones import ExactCone
from certgen.numeric.solvers.interior_point import widest_point
from certgen.problem.certificates import certify
from certgen.provers.lmi.assembly import Instance, exact_cone
from certgen.provers.lmi.rounding import fewest_digits, normaliser, proof_of
from certgen.provers.lmi.scaling import Frame, close_present, plain_frame
from certgen.symbolic.ansatz import Ansatz
from certgen.symbolic.claims import claim_type
from certgen.symbolic.classes import classes_of
from certgen.symbolic.system import POSITIVE

_DIGITS = 70  # to which each reduced problem is solved
_ZERO = Fraction(1, 10**14)  # below which, relatively, an entry or a pivot counts as zero
_ROUNDS = 6  # of reduction; each exposes a smaller face, and two or three are usual
_ROOT_BITS, _ON_THE_EDGE = 200, 1e-40  # a mode this close to the claimed rate is taken to have it


class Degenerate(Exception):
    """A linear member attains the claim exactly, and each V on the face vanishes at some x ≠ 0."""


def _null_space(M: fmpq_mat) -> tuple[fmpq_mat, list[int]]:
    """A basis, by columns, and the coordinates on which that basis is the identity."""
    reduced, rank = M.rref()
    pivots = [next(j for j in range(M.ncols()) if reduced[i, j]) for i in range(rank)]
    free = [j for j in range(M.ncols()) if j not in pivots]
    basis = fmpq_mat(M.ncols(), len(free))
    for column, j in enumerate(free):
        basis[j, column] = 1
        for i, pivot in enumerate(pivots):
            basis[pivot, column] = -reduced[i, j]
    return basis, free


def _signal(frame: Frame, name: str) -> fmpq_mat:
    return select(frame.rows, frame.shape.rows(name))


def _marginal_modes(problem: Problem, claim: Claim, frame: Frame) -> Iterator[fmpq_mat]:
    """Vectors ζ, by rows, along which an extreme linear member decays at just the claimed rate.

    V cannot fall faster than that along them, so they are null vectors of the decrease matrix.
    """
    kind, continuous = claim_type(claim.kind), problem.plant.continuous
    gains = [each.linear_gains() for each in classes_of(problem)]
    if kind.strict or claim.disturbed or None in gains:
        return
    edge = to_fmpq(kind.growth(claim, continuous))
    for ends in zip(*(pair for block in gains for pair in block or ()), strict=True):
        if None in ends:
            continue
        change = close_present(_signal(frame, "v"), frame.shape, [to_fmpq(k) for k in ends])
        if change is None:
            continue
        closed = select(change, None, range(frame.shape.order))
        A = _signal(frame, "step") * closed
        for factor, _ in A.charpoly().factor()[1]:
            with precision(_ROOT_BITS):
                roots = [acb(root) for root, _ in factor.complex_roots()]
                marginal = any(
                    abs((r.real if continuous else abs(r)) - arb(edge)) < _ON_THE_EDGE
                    for r in roots
                )
            if marginal:
                value = fmpq_mat(A.nrows(), A.nrows())
                for c in reversed(factor.coeffs()):
                    value = value * A + diagonal([c] * A.nrows())
                yield (closed * _null_space(value)[0]).transpose()


def _idle_directions(block: fmpq_mat) -> fmpq_mat:
    """The coordinates whose diagonal entry is zero whatever the unknowns are."""
    size, rows = math.isqrt(block.nrows()), block.tolist()
    return select(diagonal([1] * size), [i for i in range(size) if not any(rows[i * size + i])])


def _numerical_kernel(S: list[list[Fraction]], scale: Fraction) -> fmpq_mat:
    """The kernel of a nearly singular matrix by pivoted elimination, in the simplest fractions."""
    size = len(S)
    rows, left = [[to_fmpq(x) for x in row] for row in S], list(range(size))
    while left and rows[(p := max(left, key=lambda i: rows[i][i]))][p] > to_fmpq(_ZERO * scale):
        left.remove(p)
        head = [x / rows[p][p] for x in rows[p]]
        rows = [[x - row[p] * h for x, h in zip(row, head, strict=True)] for row in rows]
        rows[p] = head
    kernel = fmpq_mat(len(left), size)
    for k, j in enumerate(left):
        for i in range(size):
            x = Fraction(i == j) if i in left else -to_fraction(rows[i][j])
            slack = _ZERO * max(Fraction(1), abs(x))
            kernel[k, i] = to_fmpq(simplest_fraction(x - slack, x + slack))
    return kernel


def _restrict(
    cone: ExactCone, kernels: list[fmpq_mat], zeros: list[int]
) -> tuple[ExactCone, fmpq_mat]:
    """The face with these kernels and these linear rows at zero, and a basis of its unknowns."""
    equations, blocks = [select(cone.linear, zeros)], []
    for block, kernel in zip(cone.blocks, kernels, strict=True):
        size = math.isqrt(block.nrows())
        for i in range(size):
            equations.append(kernel * select(block, range(i * size, (i + 1) * size)))
        rest = _null_space(kernel)[1]  # with the kernel, these coordinates span everything
        if rest:
            blocks.append(select(block, [i * size + j for i in rest for j in rest]))
    basis = _null_space(stack(equations))[0]
    return ExactCone(cone.linear, tuple(blocks)).within(basis), basis


def _numerical_face(
    cone: ExactCone, point: tuple[Fraction, ...]
) -> tuple[list[fmpq_mat], list[int]]:
    """The null vectors of each matrix, and the linear rows that vanish, at a central solution."""
    x = exact_matrix([[c] for c in point])
    blocks = [[to_fraction(c) for c in (block * x).entries()] for block in cone.blocks]
    linear = [to_fraction(c) for c in (cone.linear * x).entries()]
    scale = max(abs(c) for entries in (linear, *blocks) for c in entries)
    kernels = []
    for entries in blocks:
        size = math.isqrt(len(entries))
        kernels.append(
            _numerical_kernel([entries[i * size : (i + 1) * size] for i in range(size)], scale)
        )
    return kernels, [i for i, c in enumerate(linear) if c <= _ZERO * scale]


def prove_on_face(problem: Problem, claim: Claim, ansatz: Ansatz, clock: Clock) -> Checked | None:
    """Reduce the cone until a point of it has slack, and round that point within the face."""
    frame = plain_frame(problem, claim, ansatz)
    instance = Instance.of(problem, claim, ansatz, frame)
    keys, cone = instance.system.unknowns, exact_cone(instance)
    modes = list(_marginal_modes(problem, claim, frame))
    basis, zeros = diagonal([1] * len(keys)), list[int]()
    kernels = [_idle_directions(block) for block in cone.blocks]
    kernels[0] = stack([kernels[0], *modes])
    for _ in range(_ROUNDS):
        cone, smaller = _restrict(cone, kernels, zeros)
        basis = basis * smaller
        alive = {key[0] for key, row in zip(keys, basis.tolist(), strict=True) if any(row)}
        if modes and claim.kind == "rate" and "P" in alive and "floor" not in alive:
            raise Degenerate
        if any(key[0] in POSITIVE and key[0] not in alive for key in keys):
            return None
        kernels, zeros = [_idle_directions(block) for block in cone.blocks], []
        if any(kernel.nrows() for kernel in kernels):
            continue
        optimum = widest_point(cone, _DIGITS, clock)
        if optimum.sign:
            break
        kernels, zeros = _numerical_face(cone, optimum.point)
    else:
        return None
    if optimum.sign < 0:
        return None

    def unknowns(point: list[Fraction]) -> dict[tuple[object, ...], Fraction]:
        entries = (basis * exact_matrix([[c] for c in point])).entries()
        return {key: to_fraction(c) for key, c in zip(keys, entries, strict=True)}

    scale = normaliser(unknowns(list(optimum.point)))
    top = exponent(max(map(abs, optimum.point)) / scale)

    def attempt(digits: int) -> Checked | None:
        grid = TEN ** (top - digits)
        values = unknowns([nearest(c / scale, grid) for c in optimum.point])
        units = {normaliser(values), values.get(("scale",), Fraction(1))}
        proofs = [
            proof_of({key: c / unit for key, c in values.items()}, frame.shape, ansatz)
            for unit in sorted(units)
            if unit > 0
        ]
        found = filter(None, (certify(problem, claim, proof) for proof in proofs))
        return min(found, key=lambda checked: len(checked.text), default=None)

    return fewest_digits(attempt, 1 - exponent(optimum.slack), clock)
