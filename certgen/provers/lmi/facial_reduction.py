"""Proofs by facial reduction, for LMIs that are never strictly feasible.

An integrator with slopes from 0 is such a case: φ = 0 keeps V constant, so the decrease matrix has
a forced null vector, and any rounding makes it indefinite. The face that holds all solutions is
found in two stages. The slow modes of linear members and a linear program *expose* most of it, at
the cost of one solve in doubles. Solutions in multiprecision show the rest.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

from flint import fmpq_mat

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim, Problem
from certgen.numeric.breakdown import Breakdown, to_array
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import TEN, exponent, nearest
from certgen.numeric.multiprecision import exact_matrix, select, stack, to_floats, to_fraction
from certgen.numeric.solvers import interior_point, sdp
from certgen.numeric.solvers.faces import Face
from certgen.numeric.solvers.protocol import Solver
from certgen.problem.certificates import certify, strings
from certgen.provers.lmi.assembly import Instance, exact_cone
from certgen.provers.lmi.modes import drifts, slow_modes
from certgen.provers.lmi.rounding import (
    THINNING_SECONDS,
    Values,
    fewest_digits,
    normaliser,
    proof_of,
)
from certgen.provers.lmi.scaling import user_coordinates
from certgen.provers.protocol import NUMERICAL_FAILURES
from certgen.symbolic.ansatz import Ansatz
from certgen.symbolic.claims import claim_type
from certgen.symbolic.system import POSITIVE, WEIGHTED

DIGITS = 70  # to which each reduced problem is solved
ROUNDS = 6  # of reduction in multiprecision; each shows a smaller face, and one or two are usual
IDLE = 1000  # a weight within this factor of the slack is likely to do no work
FEWEST_IDLE = 4  # fewer are not worth another solve
THINNINGS = 2  # each costs about as much as finding the proof


class Degenerate(Exception):
    """A linear member attains the claim exactly, and each V on the face vanishes at some x ≠ 0."""


@dataclass(frozen=True)
class Reduced:
    """The LMIs of a claim in the user's coordinates, on a face that holds all their solutions."""

    problem: Problem
    claim: Claim
    ansatz: Ansatz
    instance: Instance
    face: Face
    directions: tuple[fmpq_mat, ...]  # likely null vectors, in the variables of each matrix

    @classmethod
    def exposed(
        cls, problem: Problem, claim: Claim, ansatz: Ansatz, clock: Clock | None = None
    ) -> Reduced:
        coordinates = user_coordinates(problem, claim, ansatz)
        instance = Instance.of(problem, claim, ansatz, coordinates)
        modes = slow_modes(problem, claim, coordinates)
        likely = (
            stack([modes, drifts(problem, coordinates)])
            if claim_type(claim.kind).on_face
            else modes
        )
        directions = tuple(
            select(likely, None, each.columns)
            if each.rows is None
            else fmpq_mat(0, len(each.columns))
            for each in instance.system.conditions
            if not each.is_mean
        )
        face = Face.of(exact_cone(instance))
        face = face.narrowed(
            [select(modes, None, instance.system.conditions[0].columns), *face.kernels[1:]]
        ).exposed(directions, clock)
        return cls(problem, claim, ansatz, instance, face, directions)

    def at_bound(self, claim: Claim) -> Reduced:
        """From the LMIs with a free `level`, those of one bound: level = boundᵖ·scale."""
        assert claim.value is not None
        normal = {("level",): 1, ("scale",): -(claim.value ** claim_type(claim.kind).power)}
        row = exact_matrix([[normal.get(key, 0) for key in self.instance.system.unknowns]])
        return replace(self, claim=claim, face=self.face.section(row))

    def alive(self) -> set[str]:
        """The kinds of unknown that need not be zero."""
        basis, found = self.face.basis, set[str]()
        for i, key in enumerate(self.instance.system.unknowns):
            if key[0] not in found and any(basis[i, j] for j in range(basis.ncols())):
                found.add(key[0])
        return found

    @property
    def is_empty(self) -> bool:
        """Whether an unknown that a proof needs positive is zero on the whole face."""
        alive = self.alive()
        return any(
            key[0] in POSITIVE and key[0] not in alive for key in self.instance.system.unknowns
        )

    def least_level(self, unit: str, solver: Solver, clock: Clock) -> float | None:
        """The least `level` for each unit of this unknown."""
        keys, cone = self.instance.system.unknowns, self.face.in_doubles()
        top, bottom = to_floats(select(self.face.basis, [*map(keys.index, (("level",), (unit,)))]))
        return sdp.least_ratio(cone, top, bottom, solver, clock)

    def in_doubles(self, solver: Solver, clock: Clock) -> tuple[list[Fraction], float]:
        """The point of the face with the largest slack, and that slack."""
        cone = self.face.in_doubles()
        y, slack = sdp.widest_point(cone, (), solver, clock)
        return [*map(Fraction, y * cone.units)], slack

    def thinned(
        self, point: list[Fraction], slack: float, solver: Solver, clock: Clock
    ) -> tuple[Reduced, list[Fraction], float]:
        """A smaller face and its point, without the weights that are there for their slack alone.

        Those are about as small as the slack. Since some of them may be needed, the larger half
        stays if too little slack is left without it.
        """
        keys, signed = self.instance.system.unknowns, self.instance.signed
        sizes = self.face.row_sizes(to_array(point), self.face.in_doubles().units)
        weights = [row for row, k in enumerate(signed) if keys[k][0] in WEIGHTED]
        idle = sorted((r for r in weights if 0 < sizes[r] < IDLE * slack), key=sizes.__getitem__)
        nothing = [fmpq_mat(0, K.ncols()) for K in self.face.kernels]
        for _ in range(THINNINGS):
            if len(idle) < FEWEST_IDLE or clock.remaining < THINNING_SECONDS:
                break
            with suppress(*NUMERICAL_FAILURES):
                face = self.face.narrowed(nothing, idle).exposed(self.directions, clock)
                if not (thinner := replace(self, face=face)).is_empty:
                    found, left = thinner.in_doubles(solver, clock)
                    if left > slack / 2:
                        return thinner, found, left
            idle = idle[: len(idle) // 2]
        return self, point, slack

    def unknowns(self, point: Sequence[Fraction]) -> Values:
        entries = (self.face.basis * exact_matrix([[c] for c in point])).entries()
        return dict(zip(self.instance.system.unknowns, map(to_fraction, entries), strict=True))

    def certify(self, point: Sequence[Fraction], slack: Fraction, clock: Clock) -> Checked | None:
        """Round a point within the face, to the fewest digits that the kernel accepts."""
        scale, shape = normaliser(self.unknowns(point)), self.instance.coordinates.shape
        top = exponent(max(map(abs, point)) / scale)

        @cache
        def rounded(digits: int) -> list[Fraction]:
            grid = TEN ** (top - digits)
            return [nearest(c / scale, grid) for c in point]

        def attempt(digits: int) -> Checked | None:
            values = self.unknowns(rounded(digits))
            if (unit := normaliser(values)) <= 0:
                return None
            units = {unit, values.get(("scale",), Fraction(1))}
            proofs = [
                proof_of({key: c / unit for key, c in values.items()}, shape, self.ansatz)
                for unit in sorted(units)
                if unit > 0
            ]
            proofs.sort(key=lambda proof: len(str(strings(proof))))
            return next(filter(None, (certify(self.problem, self.claim, x) for x in proofs)), None)

        def plausible(digits: int) -> bool:
            assert inside
            return any(short := rounded(digits)) and inside(to_array(short) / cone.units)

        inside = None
        with suppress(Breakdown):
            cone = self.face.in_doubles()
            inside = sdp.membership(cone, to_array([c / scale for c in point]) / cone.units)
        guess = 1 - exponent(slack)
        return fewest_digits(attempt, guess, clock, plausible=plausible if inside else None)


def smallest_face(reduced: Reduced, clock: Clock) -> tuple[Reduced, interior_point.Optimum] | None:
    """Reduce the cone until a point of it has slack, or until its face is empty.

    None: it has no point at all, or none was found in the rounds that there are.
    """
    for _ in range(ROUNDS):
        if reduced.is_empty:
            return reduced, interior_point.Optimum(0, (), Fraction(0))
        optimum = interior_point.widest_point(reduced.face.cone, DIGITS, clock)
        if optimum.sign:
            return (reduced, optimum) if optimum.sign > 0 else None
        face = reduced.face.around(optimum.point).exposed(reduced.directions, clock)
        reduced = replace(reduced, face=face)
    return None


def prove_on_face(problem: Problem, claim: Claim, ansatz: Ansatz, clock: Clock) -> Checked | None:
    """Round a point of the smallest face within that face."""
    if (found := smallest_face(Reduced.exposed(problem, claim, ansatz, clock), clock)) is None:
        return None
    (reduced, optimum), kind = found, claim_type(claim.kind)
    if optimum.sign:
        return reduced.certify(optimum.point, optimum.slack, clock)
    attained = reduced.directions[0].nrows() and kind.value_key == "rate" and kind.bounds_state
    if attained and "P" in reduced.alive():
        raise Degenerate
    return None
