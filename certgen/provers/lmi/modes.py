"""The modes of extreme linear members that decay no faster than a claim asks of V.

V ≥ 0 cannot fall faster than the square of such a mode. So the decrease holds with equality along
it, and the mode is a null vector of the decrease matrix of every proof.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice, product

from flint import acb, arb, fmpq_mat

from certgen.kernel.problem import Claim, Problem
from certgen.numeric.multiprecision import (
    diagonal,
    null_space,
    precision,
    select,
    solve_exactly,
    stack,
    to_fmpq,
)
from certgen.provers.lmi.scaling import Coordinates
from certgen.symbolic.claims import claim_type
from certgen.symbolic.classes import classes_of

MOST_MEMBERS = 64  # combinations of the blocks' extreme gains; three blocks have up to 27
ROOT_BITS, ON_THE_EDGE = 200, 1e-40  # a mode this close to the claimed rate is taken to have it


def _signal(coordinates: Coordinates, name: str) -> fmpq_mat:
    return select(coordinates.rows, coordinates.shape.rows(name))


def _affine_members(problem: Problem, coordinates: Coordinates) -> Iterator[fmpq_mat]:
    """For each extreme member, ζ in terms of (ξ, c), with w = 0 and an offset c for each block.

    The present φ is gain·v + c or, for an infinite gain, v = c. A linear member has c = 0.
    """
    shape, blocks = coordinates.shape, problem.blocks
    now = range(shape.present * shape.channels, (shape.present + 1) * shape.channels)
    v, phi = (select(_signal(coordinates, name), now) for name in ("v", "phi"))
    offsets = fmpq_mat(
        [[int(c in block.channels) for c in range(shape.channels)] for block in blocks]
    )
    width = shape.order + len(blocks)
    choices = product(*(each.extreme_gains() for each in classes_of(problem)))
    for choice in islice(choices, MOST_MEMBERS):
        gains = [k for block in choice for k in block]
        law = diagonal([1 if k is None else to_fmpq(k) for k in gains]) * v
        law -= diagonal([int(k is not None) for k in gains]) * phi
        present = select(law, None, range(shape.order, shape.order + shape.channels))
        given = stack([select(law, None, range(shape.order)).transpose(), offsets]).transpose()
        if (solved := solve_exactly(present, -given)) is not None:
            state = select(diagonal([1] * width), range(shape.order))
            yield stack([state, solved, fmpq_mat(shape.disturbances, width)])


def slow_modes(problem: Problem, claim: Claim, coordinates: Coordinates) -> fmpq_mat:
    """Vectors ζ, by rows. They span whole rational invariant subspaces, so they are exact."""
    kind, continuous = claim_type(claim.kind), problem.plant.continuous
    found = [fmpq_mat(0, coordinates.shape.size)]
    if kind.strict or (claim.disturbed and not kind.on_face):  # a supply rate may pay for growth
        return found[0]
    edge = to_fmpq(kind.growth(claim, continuous))
    for member in _affine_members(problem, coordinates):
        closed = select(member, None, range(coordinates.shape.order))
        A = _signal(coordinates, "step") * closed
        found += [(closed * E).transpose() for E in _slow_subspaces(A, edge, continuous)]
    return stack(found)


def drifts(problem: Problem, coordinates: Coordinates) -> fmpq_mat:
    """Vectors ζ, by rows, at which an affine member is at rest or moves at a constant speed.

    Far from the solution a member of the class can look like that. A residual is then constant, so
    these are likely null vectors of a function that bounds it.
    """
    found, order = [fmpq_mat(0, coordinates.shape.size)], coordinates.shape.order
    for member in _affine_members(problem, coordinates):
        change = _signal(coordinates, "step") * member
        if not problem.plant.continuous:
            change -= select(member, range(order))
        change = stack([change, fmpq_mat(member.ncols() - order, member.ncols())])
        found += [(member * null_space(M)[0]).transpose() for M in (change, change * change)]
    return stack(found)


def _slow_subspaces(A: fmpq_mat, edge: object, continuous: bool) -> Iterator[fmpq_mat]:
    """ker q(A), by columns, for each irreducible q with a root on the edge or beyond it."""
    for factor, _ in A.charpoly().factor()[1]:
        with precision(ROOT_BITS):
            roots = [acb(root) for root, _ in factor.complex_roots()]
            slow = any((r.real if continuous else abs(r)) - arb(edge) > -ON_THE_EDGE for r in roots)
        if slow:
            value = fmpq_mat(A.nrows(), A.nrows())
            for c in reversed(factor.coeffs()):
                value = value * A + diagonal([c] * A.nrows())
            yield null_space(value)[0]
