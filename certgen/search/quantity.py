"""The number that a bracket encloses: an upper slope, a rate, or a bound on a norm."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim, Problem
from certgen.problem.certificates import with_upper
from certgen.symbolic.claims import claim_type
from certgen.symbolic.classes import classes_of


def has_margin(problem: Problem, kind: str) -> bool:
    """Whether `margin` can be asked: of stability, and with an upper slope in every block."""
    asks = claim_type(kind)
    stability = asks.value_key is None and asks.bounds_state
    several = problem.equations and len(problem.blocks) > 1
    return stability and not several and all(each.margin_varies for each in classes_of(problem))


@dataclass(frozen=True)
class Quantity:
    """A family of claims of one kind, with one value to vary."""

    problem: Problem
    kind: str  # of the claim

    @property
    def is_margin(self) -> bool:
        return claim_type(self.kind).value_key is None

    @property
    def is_rate(self) -> bool:
        return claim_type(self.kind).value_key == "rate"

    @property
    def lower_slope(self) -> Fraction:
        return max(a for a, _ in self.problem.bounds)

    @property
    def sense(self) -> int:
        """1 if a larger value is a stronger claim, and otherwise −1."""
        return 1 if self.is_margin or (self.is_rate and self.problem.plant.continuous) else -1

    def at(self, value: Fraction) -> tuple[Problem, Claim]:
        if self.is_margin:
            return with_upper(self.problem, value), Claim(self.kind)
        return self.problem, Claim(self.kind, value)

    def of(self, checked: Checked) -> Fraction | None:
        """The value in a certificate. None: it is infinite, or the claim is of another kind."""
        if self.is_margin:
            return checked.problem.bounds[0][1]
        return checked.claim.value

    def is_stronger(self, one: Fraction, other: Fraction) -> bool:
        return self.sense * (one - other) > 0

    def strength(self, value: Fraction) -> Fraction:
        """b − a, β, 1 − ρ or 1/γ: it grows with the claim, and is zero where that is void."""
        if self.is_margin:
            return value - self.lower_slope
        if self.is_rate:
            return value if self.problem.plant.continuous else 1 - value
        return 1 / value

    def value(self, strength: Fraction) -> Fraction:
        """The inverse of `strength`."""
        return strength + self.lower_slope if self.is_margin else self.strength(strength)
