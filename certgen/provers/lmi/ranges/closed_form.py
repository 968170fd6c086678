"""A proof for a whole cell on a face of the cone, with as few terms as it can do with.

At a tight rate the face leaves one solution, and that is the closed form. Where it leaves more,
terms are dropped for as long as every sample keeps some slack. Any freedom that is still left goes
to polynomials of low degree.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from flint import fmpq_mat

from certgen.kernel.check import Checked
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import TEN, exponent, nearest
from certgen.numeric.multiprecision import diagonal, null_space, select
from certgen.numeric.solvers import sdp
from certgen.numeric.solvers.faces import Face
from certgen.numeric.solvers.protocol import Solver
from certgen.problem.field import Number, is_numeric
from certgen.problem.parametric import written
from certgen.provers.lmi.facial_reduction import Reduced, smallest_face
from certgen.provers.lmi.ranges.joint import Basis, joint_cone
from certgen.provers.lmi.ranges.samples import CellClaim, Sample, evenly
from certgen.provers.lmi.ranges.symbolic_face import SymbolicCone, SymbolicFace, cleared
from certgen.provers.lmi.ranges.symbolic_loop import SymbolicLoop, product_of
from certgen.provers.lmi.rounding import fewest_digits, proof_of
from certgen.symbolic.ansatz import Ansatz
from certgen.symbolic.claims import claim_type
from certgen.symbolic.delays import Array
from certgen.symbolic.system import COEFFICIENTS, SECOND

LEAST_SLACK = 1e-9  # of an equilibrated face, in doubles
CLEAR_SLACK = 1e-6  # nearer to zero, only multiprecision can tell a face from a thin cone
SQUARED_SIGNALS = ("u", "y", "measured")  # of which a short remainder is the square
NEAR_ENDS = (Fraction(1, 23), Fraction(22, 23))  # where a choice of terms is likeliest to fail
DEGREES = (0, 1, 2)  # of the polynomials for what freedom is left
MOST_FREE = 200  # unknown coefficients of those polynomials
ROUNDINGS = 2  # tried upward from the digits that the slack asks for

Narrowing = Callable[[Face], Face]


def _terms(x: Number) -> int:
    return 1 if is_numeric(x) else len(x.num) + len(x.den)


def _squares(S: Array, columns: tuple[int, ...], size: int) -> list[dict[str, Any]] | None:
    """S = Σ weight·rowᵀrow by elimination, the simplest pivot first. Each row is polynomial."""
    squares = []
    while S.any():
        pivots = [i for i in range(len(S)) if S[i, i]]
        if not pivots:
            return None
        i = min(pivots, key=lambda i: sum(map(_terms, S[i] / S[i, i])))
        direction = np.array(cleared(S[i] / S[i, i]), object)
        weight, row = S[i, i] / direction[i] ** 2, np.zeros(size, object)
        S, row[list(columns)] = S - np.outer(direction * weight, direction), direction
        squares.append({"weight": weight, "row": list(row)})
    return squares


@dataclass(frozen=True, eq=False)
class ClosedForm:
    claim: CellClaim
    ansatz: Ansatz
    solver: Solver
    clock: Clock

    def prove(self) -> Checked | None:
        """The shortest proof that the kernel accepts throughout the cell."""
        _, _, problem, claim = self.claim.generic
        reduced = self._completed(Reduced.exposed(problem, claim, self.ansatz))
        if reduced is None or any(each.is_mean for each in reduced.instance.system.conditions):
            return None
        cone = SymbolicCone(SymbolicLoop(self.claim, self.ansatz), reduced.instance)
        if (whole := self._throughout(cone, reduced.face)) is None:
            return None
        drops = [*self._drops(reduced)]
        tried = []
        for narrowings in ([*self._remainders(cone), *drops], drops):
            tried.append(face := self._narrowest(reduced, whole, narrowings))
            if face.basis.shape[1] == 1 and (found := self._certify(cone, list(face.basis[:, 0]))):
                return found
        # On the whole cone, polynomials are better left to `interpolation`, which scales it.
        needed = reduced.face.is_proper or claim_type(claim.kind).on_face
        faces = [*tried, whole] if needed else []
        return next(filter(None, map(self._freely, faces)), None)

    def _completed(self, reduced: Reduced) -> Reduced | None:
        """The smallest face that holds the solutions in this one. None: there are none."""
        if reduced.is_empty:
            return None
        slack = reduced.in_doubles(self.solver, self.clock)[1]
        if abs(slack) > CLEAR_SLACK:
            return reduced if slack > 0 else None
        found = smallest_face(reduced, self.clock)
        return found[0] if found and found[1].sign else None

    def _throughout(self, cone: SymbolicCone, generic: Face) -> SymbolicFace | None:
        """That face as formulas, if these have slack near every corner of the cell too."""
        face = cone.face_like(generic)
        for sample in self.claim.samples(NEAR_ENDS) if face else ():
            if face and (there := face.at(sample.point)):
                slack = sdp.widest_point(there.in_doubles(), (), self.solver, self.clock)[1]
                face = face if slack > LEAST_SLACK else None
        return face

    def _remainders(self, cone: SymbolicCone) -> Iterator[Narrowing]:
        """Ways to simplify a remainder: to nothing, to one signal's square, or by a null mode."""
        point, conditions = self.claim.generic.point, cone.instance.system.conditions
        nothing = [fmpq_mat(0, len(condition.columns)) for condition in conditions]
        for k, condition in enumerate(conditions):
            signals = cone.loop.at(cone.loop.rows(condition), point)
            named = (i for name in SQUARED_SIGNALS for i in cone.loop.shape.rows(name))
            kernels = [diagonal([1] * len(condition.columns))]
            kernels += [null_space(select(signals, [i]))[0].transpose() for i in named]
            kernels += [
                cone.loop.at(rows[:, list(condition.columns)], point) for rows in cone.modes
            ]
            for kernel in kernels:
                yield partial(Face.narrowed, kernels=[*nothing[:k], kernel, *nothing[k + 1 :]])

    def _drops(self, reduced: Reduced) -> Iterator[Narrowing]:
        """Ways to drop a weight, a value's coefficient, a term of V or a cross term."""
        keys = reduced.instance.system.unknowns
        nothing = [fmpq_mat(0, K.ncols()) for K in reduced.face.kernels]
        for row in reversed(range(reduced.face.whole.linear.nrows())):
            yield partial(Face.narrowed, kernels=nothing, zeros=[row])
        for k in reversed(range(len(keys))):
            if keys[k][0] in (*COEFFICIENTS, *SECOND):
                yield partial(Face.without, row=select(diagonal([1] * len(keys)), [k]))
        for block, kernel in zip(reduced.face.whole.blocks, nothing, strict=True):
            size = kernel.ncols()
            for a, b in reversed([*combinations(range(size), 2)]):
                yield partial(Face.without, row=select(block, [a * size + b]))

    def _stays_strict(self, before: Reduced, after: Reduced) -> bool:
        """Whether V still loses in every direction with w = 0 in which the claim needs it to."""
        shape = before.instance.coordinates.shape
        past = range(
            shape.order - shape.lift * shape.disturbances * (not shape.continuous), shape.order
        )
        w = [*past, *range(shape.order + shape.channels, shape.size)]
        idle = [
            K.rank() - select(K, None, w).rank()
            for K in (before.face.kernels[0], after.face.kernels[0])
        ]
        return not claim_type(self.claim.kind).strict or idle[0] == idle[1]

    def _narrowest(
        self, reduced: Reduced, face: SymbolicFace, narrowings: list[Narrowing]
    ) -> SymbolicFace:
        """The face after each of these in turn that leaves a solution near every corner."""
        for narrow in narrowings:
            self.clock.tick()
            less, dimension = narrow(reduced.face), reduced.face.basis.ncols()
            if not 0 < less.basis.ncols() < dimension:
                continue
            smaller = self._completed(replace(reduced, face=less.exposed(reduced.directions)))
            if (
                smaller
                and self._stays_strict(reduced, smaller)
                and (formulas := self._throughout(face.cone, smaller.face))
            ):
                reduced, face = smaller, formulas
        return face

    def _freely(self, face: SymbolicFace) -> Checked | None:
        count = len(self.claim.cell.names)
        degrees = (d for d in DEGREES if face.basis.shape[1] * (d + 1) ** count <= MOST_FREE)
        return next(filter(None, (self._with_polynomials(face, d) for d in degrees)), None)

    def _with_polynomials(self, face: SymbolicFace, degree: int) -> Checked | None:
        """The unknowns basis·y, for a y of this degree in each parameter."""
        stops = evenly(degree + 3 + degree % 2)
        found: list[tuple[Sample, Face | None]]
        found = [(x, face.at(x.point)) for x in (self.claim.generic, *self.claim.samples(stops))]
        samples, cones = zip(*((x, there.in_doubles()) for x, there in found if there), strict=True)
        basis, ring = Basis.around(self.claim, samples, degree), face.cone.loop.ring
        slacks = [sdp.widest_point(cone, (), self.solver, self.clock)[1] for cone in cones]
        if min(slacks) <= LEAST_SLACK:
            return None
        cone, _ = joint_cone(cones, slacks, [basis.at(sample.point) for sample in samples])
        y, slack = sdp.widest_point(cone, (), self.solver, self.clock)
        if slack <= LEAST_SLACK:
            return None
        symbols = (ring.quotient(symbol, ring.one) for symbol in ring.symbols)
        polynomials = np.array(
            [basis.at(dict(zip(self.claim.cell.names, symbols, strict=True)))], object
        )
        places = [exponent(Fraction(unit * np.abs(y).max())) for unit in cone.units]

        def attempt(digits: int) -> Checked | None:
            each = zip(y * cone.units, places, strict=True)
            rounded = np.array([nearest(Fraction(c), TEN ** (k - digits)) for c, k in each], object)
            free = product_of(polynomials, rounded.reshape(polynomials.size, -1))
            return self._certify(face.cone, cleared(product_of(face.basis, free.T).flat))

        return fewest_digits(attempt, -exponent(Fraction(slack)), self.clock, ROUNDINGS)

    def _certify(self, cone: SymbolicCone, x: list[Number]) -> Checked | None:
        """The shortest accepted proof in this direction. Dividing by an entry may shorten it."""
        keys, loop = cone.instance.system.unknowns, cone.loop
        named = dict(zip(keys, x, strict=True))
        firm = named.get(("scale",)) if ("scale",) in named else named["floor",]
        if not firm or not (there := loop.value(firm, self.claim.generic.point)):
            return None
        units = [firm] if ("scale",) in named else [firm, Fraction(1 if there > 0 else -1)]
        proofs = []
        for unit in units:
            self.clock.tick()
            values = [c / unit for c in x]
            proof = proof_of(
                dict(zip(keys, values, strict=True)), loop.shape, self.ansatz, exact=True
            )
            squares = {
                condition.name.replace(" ", "_"): _squares(S, condition.columns, loop.shape.size)
                for condition, S in zip(
                    cone.instance.system.conditions, cone.matrices(values), strict=True
                )
            }
            squares = {name: terms for name, terms in squares.items() if terms}
            proofs.append(
                written(proof | ({"squares": squares} if squares else {}), self.claim.cell)
            )
        ranked = sorted(proofs, key=lambda proof: len(str(proof)))
        return next(filter(None, (self.claim.certify(self.claim.node(x)) for x in ranked)), None)
