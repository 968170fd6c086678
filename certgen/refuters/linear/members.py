"""The linear members φ(v) = diag(gains)·v of a class, as exact polynomials.

Discrete time is mapped to the left half plane by z = r(1 + s)/(1 − s), so that one root test, one
frequency axis and one H2 recursion serve both kinds of time. Nothing here depends on how well
the realisation is conditioned.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias

from flint import fmpq_poly

from certgen.kernel.problem import Bounds, Problem, identity
from certgen.numeric.multiprecision import (
    diagonal,
    exact_matrix,
    precision,
    to_fmpq,
    to_fraction,
)
from certgen.symbolic.classes import classes_of

Gains = tuple[Fraction, ...]
Polynomial: TypeAlias = Any  # flint.fmpq_poly
Exact: TypeAlias = Any  # flint.fmpq_mat


def linear_gains(problem: Problem) -> tuple[Bounds, ...] | None:
    """For each channel the range of its linear gains. None: some class has no linear member."""
    ranges: list[Bounds] = []
    for each in classes_of(problem):
        gains = each.linear_gains()
        if gains is None or any(b is not None and b < a for a, b in gains):
            return None
        ranges += gains
    return tuple(ranges)


def fractions(M: Any) -> list[list[Fraction]]:
    return [[to_fraction(x) for x in row] for row in M.tolist()]


def length(*numbers: Fraction) -> int:
    """The bits of the longest numerator or denominator."""
    return max(max(abs(x.numerator), x.denominator).bit_length() for x in numbers)


def numerators(A: Exact, B: Exact, C: Exact, D: Exact, den: Polynomial) -> list[list[Polynomial]]:
    """den·(D + C(zI − A)⁻¹B) for den = det(zI − A), by Horner's rule for the adjugate."""
    terms, column = [D], B
    for coefficient in den.coeffs()[-2::-1]:
        terms.append(C * column + D * coefficient)
        column = A * column + B * coefficient
    return [
        [fmpq_poly([term[i, j] for term in reversed(terms)]) for j in range(D.ncols())]
        for i in range(D.nrows())
    ]


def half_plane(p: Polynomial, degree: int, edge: Fraction, continuous: bool) -> Polynomial:
    """p(s + edge), or (1 − s)^degree · p(edge·(1 + s)/(1 − s)): the edge becomes Re s = 0."""
    if continuous:
        return p(fmpq_poly([to_fmpq(edge), 1]))
    up, down = fmpq_poly([1, 1]) * to_fmpq(edge), fmpq_poly([1, -1])
    result, power = fmpq_poly([]), fmpq_poly([1])
    for k in range(degree, -1, -1):
        result, power = result * up + power * p[k], power * down
    return result


def routh(q: Polynomial, degree: int) -> list[Polynomial] | None:
    """The rows of Routh's table, or None unless q has `degree` roots, all with Re s < 0."""
    rows = [
        fmpq_poly([q[k] if (degree - k) % 2 == parity else 0 for k in range(degree + 1)])
        for parity in (0, 1)
    ]
    for k in range(degree, 0, -1):
        upper, lower = rows[-2:]
        if not upper[k] or not lower[k - 1] or (upper[k] > 0) != (lower[k - 1] > 0):
            return None
        rows.append(upper - lower.left_shift(1) * (upper[k] / lower[k - 1]))
    return rows[:-1]


def roots(p: Polynomial, bits: int) -> list[Any]:
    """The distinct roots, as complex balls of this relative accuracy."""
    with precision(bits):
        return [root for root, _ in p.numer().complex_roots()]


@dataclass(frozen=True)
class Member:
    """The loop closed by constant gains, so that e = feedback·(C x + Dvw w)."""

    family: Family
    gains: Gains
    feedback: Exact

    @cached_property
    def A(self) -> Exact:
        return self.family.A + self.family.B * self.feedback * self.family.C

    @cached_property
    def polynomial(self) -> Polynomial:
        return self.A.charpoly()

    def half_plane(self, p: Polynomial, edge: Fraction | None = None) -> Polynomial:
        family = self.family
        return half_plane(p, family.order, family.edge if edge is None else edge, family.continuous)

    def _sizes(self, bits: int) -> list[Any]:
        poles = roots(self.polynomial, bits)
        return [pole.real if self.family.continuous else abs(pole) for pole in poles]

    def reaches(self, edge: Fraction) -> bool:
        """Whether a pole has a modulus (or real part) of `edge` or more."""
        if self.family.order > 12:  # the exact table is slow, and enclosures nearly always decide
            with precision(128):
                room = [to_fmpq(edge) - size for size in self._sizes(64)]
            if any(gap < 0 for gap in room) or all(gap > 0 for gap in room):
                return any(gap < 0 for gap in room)
        return routh(self.half_plane(self.polynomial, edge), self.family.order) is None

    def growth(self, bits: int = 64) -> Fraction:
        """A lower bound on the largest modulus (or real part) of a pole, good to about `bits`."""
        with precision(bits):
            return max(to_fraction(size.lower()) for size in self._sizes(bits))

    def beyond(self, edge: Fraction) -> Fraction | None:
        """A growth that a pole reaches and that lies strictly past `edge`."""
        if not self.reaches(edge):
            return None
        for bits in (64, 128 + 4 * length(edge, *self.gains)):
            if (growth := self.growth(bits)) > edge:
                return growth
        return None

    def violates(self, edge: Fraction, strict: bool) -> bool:
        return self.beyond(edge) is not None if strict else self.reaches(edge)

    @cached_property
    def disturbed(self) -> tuple[Exact, Exact, Exact]:
        """B, C and D from w to z."""
        Bw, Dvw, Cz, Dze, Dzw = self.family.performance
        into, out = self.family.B * self.feedback, Dze * self.feedback
        return Bw + into * Dvw, Cz + out * self.family.C, Dzw + out * Dvw

    @cached_property
    def transfer(self) -> tuple[list[list[Polynomial]], Polynomial]:
        """The numerators and the denominator from w to z, in the half plane's variable."""
        tops = numerators(self.A, *self.disturbed, self.polynomial)
        return [[self.half_plane(p) for p in row] for row in tops], self.half_plane(self.polynomial)


class Family:
    """A plant, ready to be closed by many gains."""

    def __init__(self, problem: Problem) -> None:
        plant = problem.plant
        self.problem, self.continuous = problem, plant.continuous
        self.order, self.channels = len(plant.A), len(plant.C)
        self.edge = Fraction(0 if plant.continuous else 1)
        self.A, self.B, self.C, self.D = (
            exact_matrix(M) for M in (plant.A, plant.B, plant.C, plant.D)
        )
        self._unit = exact_matrix(identity(self.channels))
        self.bounds = linear_gains(problem) or ()
        self.groups: list[list[int]] = []  # the channels of a group have one gain
        for each in classes_of(problem):
            channels = [c for site in each.block.sites for c in site]
            self.groups += [channels] if each.equal_gains else [[c] for c in channels]

    def clipped(self, gains: Gains) -> Gains:
        """The nearest gains that the classes allow."""
        pairs = zip(gains, self.bounds, strict=True)
        return tuple(max(a, k if b is None else min(k, b)) for k, (a, b) in pairs)

    @cached_property
    def performance(self) -> list[Exact]:
        keys = ("Bw", "Dvw", "Cz", "Dze", "Dzw")
        return [exact_matrix(getattr(self.problem.performance, key)) for key in keys]

    @cached_property
    def denominator(self) -> Polynomial:
        return self.A.charpoly()

    @cached_property
    def numerators(self) -> list[list[Polynomial]]:
        """Those from φ to v: they hold the sign of the feedback."""
        sign = self.problem.plant.sign
        return numerators(self.A, self.B * sign, self.C, self.D * sign, self.denominator)

    def member(self, gains: Gains) -> Member | None:
        """None where the loop is not well-posed."""
        K = diagonal([to_fmpq(gain * self.problem.plant.sign) for gain in gains])
        loop = self._unit - self.D * K
        return Member(self, gains, K * loop.inv()) if loop.det() else None

    def violator(self, gains: Gains, edge: Fraction, strict: bool) -> Member | None:
        """The member, if it has a pole at or (if strict) past the edge."""
        member = self.member(gains)
        return member if member and member.violates(edge, strict) else None
