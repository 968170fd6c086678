"""A proof for a cell in which the LMIs have slack: V and the weights as polynomials.

The LMIs are imposed on a grid, in the coordinates that suit the middle of the cell. A weight has
nonnegative Bernstein coefficients, so it keeps its sign between the samples.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import takewhile
from typing import Any

import numpy as np

from certgen.kernel.check import Checked
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import TEN, exponent, nearest
from certgen.numeric.solvers import sdp
from certgen.numeric.solvers.cones import Cone
from certgen.numeric.solvers.protocol import Solver
from certgen.problem.parametric import written
from certgen.problem.rational_functions import Ring
from certgen.provers.lmi.assembly import Instance, float_cone
from certgen.provers.lmi.ranges.joint import Basis, joint_cone, with_signs
from certgen.provers.lmi.ranges.samples import CellClaim, Place, Sample, evenly
from certgen.provers.lmi.rounding import (
    Values,
    fewest_digits,
    in_user_coordinates,
    normaliser,
    proof_of,
)
from certgen.provers.lmi.scaling import same_coordinates, scaled_coordinates
from certgen.symbolic.ansatz import Ansatz
from certgen.symbolic.system import POSITIVE

LEAST_SLACK = 1e-10  # with less at the samples, there is none between them
SPARE_DIGITS = 1  # beyond what the slack asks for, where a second try would cost a second check


def stops_for(degree: int) -> list[Fraction]:
    """Enough samples on each side that a polynomial of this degree cannot hide between them."""
    return evenly(5 if degree > 1 else 3)


@dataclass(frozen=True, eq=False)
class Interpolation:
    """The LMIs of one cell and one ansatz."""

    claim: CellClaim
    ansatz: Ansatz
    solver: Solver
    clock: Clock
    _cones: dict[Place, tuple[Cone, float]] = field(default_factory=dict, init=False)

    @cached_property
    def _middle(self) -> Instance:
        _, _, problem, claim = self.claim.generic
        coordinates = scaled_coordinates(problem, claim, self.ansatz)
        return Instance.of(problem, claim, self.ansatz, coordinates)

    def cone(self, sample: Sample) -> tuple[Cone, float]:
        """The LMIs at one sample, and the slack that they have there alone."""
        if sample.place not in self._cones:
            self.clock.tick()
            coordinates = same_coordinates(self._middle.coordinates, sample.problem, self.ansatz)
            instance = Instance.of(sample.problem, sample.claim, self.ansatz, coordinates)
            cone = float_cone(instance)
            slack = sdp.widest_point(cone, instance.signed, self.solver, self.clock)[1]
            self._cones[sample.place] = cone, slack
        return self._cones[sample.place]

    def prove(self, degree: int, shortest: bool) -> Checked | None:
        """The proof, if the kernel accepts it throughout the cell."""
        samples, keys = (
            [self.claim.generic, *self.claim.samples(stops_for(degree))],
            self._middle.system.unknowns,
        )
        basis = Basis.around(self.claim, samples, degree)
        firm = [k for k, key in enumerate(keys) if key[0] in POSITIVE]
        alone = list(takewhile(lambda each: each[1] > LEAST_SLACK, map(self.cone, samples)))
        if len(alone) < len(samples):
            return None
        cones, slacks = zip(*alone, strict=True)
        cone, spread = joint_cone(
            cones, slacks, [basis.at(sample.point) for sample in samples], firm
        )
        signs = np.isin(np.arange(spread.shape[0]) % len(keys), self._middle.signed)
        signed = np.flatnonzero(signs @ spread).tolist()
        x, slack = sdp.widest_point(with_signs(cone, signed), signed, self.solver, self.clock)
        if slack <= LEAST_SLACK:
            return None
        units = cones[0].units
        parts = [
            in_user_coordinates(self._middle, [*map(Fraction, row * units)], list(units))
            for row in (spread @ x).reshape(-1, len(keys))
        ]
        guess = -exponent(Fraction(slack))

        def attempt(digits: int) -> Checked | None:
            return self.claim.certify(self._rounded(parts, basis, digits))

        if shortest:
            return fewest_digits(attempt, guess, self.clock, SPARE_DIGITS + 1)
        return attempt(guess + SPARE_DIGITS)

    def _rounded(
        self, parts: list[tuple[Values, Values]], basis: Basis, digits: int
    ) -> dict[str, Any]:
        """The proof whose Bernstein coefficients are these, each rounded on its own grid."""
        cell, (first, grids) = self.claim.cell, parts[0]
        ring, scale = Ring(len(cell.names)), max(normaliser(values) for values, _ in parts)
        symbols = (ring.quotient(symbol, ring.one) for symbol in ring.symbols)
        polynomials = basis.at(dict(zip(cell.names, symbols, strict=True)))
        values = {}
        for key, grid in grids.items():
            step = TEN ** (exponent(grid / scale) - digits)
            rounded = (nearest(each[key] / scale, step) for each, _ in parts)
            terms = (c * p for c, p in zip(rounded, polynomials, strict=True))
            values[key] = first[key] / scale if key[0] == "floor" else sum(terms, Fraction(0))
        proof = proof_of(values, self._middle.coordinates.shape, self.ansatz)
        return self.claim.node(written(proof, cell))
