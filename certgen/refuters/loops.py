"""A plant, and the loop that a linear member φ(v) = K·v closes round it. All is exact.

The *growth* of a pole is its modulus, or in continuous time its real part. Discrete time is mapped
to the left half plane by z = (1 + s)/(1 − s), so that one root test, one frequency axis and one H2
recursion serve both kinds of time. Nothing here depends on how well the realisation is conditioned.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from flint import arb, fmpq_mat, fmpq_poly

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim
from certgen.numeric.decimals import bit_length
from certgen.numeric.feedback import feedback_law
from certgen.numeric.multiprecision import (
    exact_matrix,
    precision,
    select,
    side_by_side,
    to_fmpq,
    to_fraction,
)
from certgen.numeric.polynomials import (
    Numerators,
    numerators,
    root_enclosures,
    routh_table,
    to_half_plane,
)
from certgen.problem.certificates import certify
from certgen.refuters.families import DiagonalGains, Gains

HIGHEST_EXACT_ORDER = 12  # above it the numbers of Routh's table grow too long to be quick
POLE_BITS = 64  # tell nearly every pole from an edge that it does not lie on


class OpenLoop:
    """A plant x⁺ = A·x + B·φ, v = C·x + D·φ, ready to be closed by each member of a family.

    B and D hold the sign of the feedback.
    """

    def __init__(self, family: DiagonalGains) -> None:
        problem, plant = family.expanded, family.expanded.plant
        self.family, self.bounds = family, family.bounds
        self.problem, self.continuous = problem, plant.continuous
        self.order, self.channels = len(plant.A), len(plant.C)
        self.edge = Fraction(0 if plant.continuous else 1)  # the growth at which stability ends
        self.A, self.C = exact_matrix(plant.A), exact_matrix(plant.C)
        self.B, self.D = exact_matrix(plant.B) * plant.sign, exact_matrix(plant.D) * plant.sign
        direct = [problem.performance.Dvw] if problem.performance else []
        self._v = side_by_side(self.D.tolist(), plant.C, *direct)  # from (φ, x, w)

    @cached_property
    def performance(self) -> tuple[fmpq_mat, fmpq_mat, fmpq_mat, fmpq_mat]:
        """The matrices from w to x⁺, and from x, φ and w to z."""
        extra = self.problem.performance
        assert extra is not None
        Bw, Cz, Dze, Dzw = map(exact_matrix, (extra.Bw, extra.Cz, extra.Dze, extra.Dzw))
        return Bw, Cz, Dze * self.problem.plant.sign, Dzw

    def close(self, gains: Gains) -> ClosedLoop | None:
        """None where the loop is not well-posed."""
        K = fmpq_mat(self.channels, self.channels)
        for place, gain in self.family.entries(gains).items():
            K[place] = to_fmpq(gain)
        law = feedback_law(self._v, K, range(self.channels))
        return None if law is None else ClosedLoop(self, gains, law)

    def violator(self, gains: Gains, edge: Fraction, past: bool) -> ClosedLoop | None:
        """The closed loop, if it `violates` the edge."""
        loop = self.close(gains)
        return loop if loop and loop.violates(edge, past) else None


@dataclass(frozen=True)
class ClosedLoop:
    """The loop closed by constant gains."""

    open_loop: OpenLoop
    gains: Gains
    law: fmpq_mat  # φ = law·(0, x, w)

    def as_proof(self, method: str, **witness: Any) -> dict[str, Any]:
        """A certificate's proof: the method, this member, and what shows that it fails."""
        return {"method": method, "gains": self.open_loop.family.stated(self.gains)} | witness

    def certify(self, denied: Claim, method: str, **witness: Any) -> Checked | None:
        """That certificate, if the kernel accepts it."""
        return certify(self.open_loop.family.problem, denied, self.as_proof(method, **witness))

    @cached_property
    def phi_from_x(self) -> fmpq_mat:
        m, n = self.open_loop.channels, self.open_loop.order
        return select(self.law, None, range(m, m + n))

    @cached_property
    def A(self) -> fmpq_mat:
        return self.open_loop.A + self.open_loop.B * self.phi_from_x

    @cached_property
    def polynomial(self) -> fmpq_poly:
        """det(zI − A)."""
        return self.A.charpoly()

    @cached_property
    def disturbed(self) -> tuple[fmpq_mat, fmpq_mat, fmpq_mat]:
        """B, C and D from w to z."""
        plant = self.open_loop
        Bw, Cz, Dz, Dzw = plant.performance
        phi_from_w = select(self.law, None, range(plant.channels + plant.order, self.law.ncols()))
        return Bw + plant.B * phi_from_w, Cz + Dz * self.phi_from_x, Dzw + Dz * phi_from_w

    @cached_property
    def transfer(self) -> tuple[Numerators, fmpq_poly]:
        """The numerators and the denominator from w to z, in the half plane's variable s."""
        edge, tops = self.open_loop.edge, numerators(self.A, *self.disturbed, self.polynomial)
        tops = [[self._in_half_plane(p, edge) for p in row] for row in tops]
        return tops, self._in_half_plane(self.polynomial, edge)

    def _in_half_plane(self, p: fmpq_poly, edge: Fraction) -> fmpq_poly:
        return to_half_plane(p, self.open_loop.order, edge, self.open_loop.continuous)

    def _growths(self, bits: int) -> list[arb]:
        poles = root_enclosures(self.polynomial, bits)
        return [pole.real if self.open_loop.continuous else abs(pole) for pole in poles]

    def reaches(self, edge: Fraction) -> bool:
        """Whether a pole has a growth of `edge` or more, exactly."""
        order = self.open_loop.order
        if order > HIGHEST_EXACT_ORDER:  # enclosures of the poles nearly always decide
            with precision(2 * POLE_BITS):
                gaps = [to_fmpq(edge) - growth for growth in self._growths(POLE_BITS)]
            if any(gap < 0 for gap in gaps):
                return True
            if all(gap > 0 for gap in gaps):
                return False
        return routh_table(self._in_half_plane(self.polynomial, edge), order) is None

    def growth(self, bits: int = POLE_BITS) -> Fraction:
        """A lower bound on the largest growth of a pole, good to about `bits`."""
        with precision(bits):
            return max(to_fraction(growth.lower()) for growth in self._growths(bits))

    def growth_past(self, edge: Fraction) -> Fraction | None:
        """A growth that a pole reaches and that lies strictly past `edge`.

        A pole that is past the edge by a hair is as a rule there because of long numbers, so the
        second try has more bits than those.
        """
        if not self.reaches(edge):
            return None
        for bits in (POLE_BITS, 2 * POLE_BITS + 4 * bit_length(edge, *self.gains)):
            if (growth := self.growth(bits)) > edge:
                return growth
        return None

    def violates(self, edge: Fraction, past: bool) -> bool:
        """Whether a pole reaches the edge or, if `past`, lies strictly past it."""
        return self.growth_past(edge) is not None if past else self.reaches(edge)
