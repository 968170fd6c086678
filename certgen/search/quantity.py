"""The number that a search improves: an upper slope, a rate, or a bound on a norm."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim, Problem
from certgen.problem.certificates import with_upper


@dataclass(frozen=True)
class Quantity:
    problem: Problem
    kind: str  # of the claim

    @property
    def is_margin(self) -> bool:
        return self.kind in ("exponential", "lyapunov", "supply")

    @property
    def lower_slope(self) -> Fraction:
        return max(a for a, _ in self.problem.bounds)

    @property
    def sense(self) -> int:
        """1 if a larger value is a stronger claim, and otherwise −1."""
        return (
            1 if self.is_margin or (self.kind == "rate" and self.problem.plant.continuous) else -1
        )

    def at(self, value: Fraction) -> tuple[Problem, Claim]:
        if self.is_margin:
            return with_upper(self.problem, value), Claim(self.kind)
        return self.problem, Claim(self.kind, value)

    def of(self, checked: Checked) -> Fraction | None:
        """The value in a certificate. None stands for infinity."""
        if self.is_margin:
            return checked.problem.bounds[0][1]
        return checked.claim.value

    def ambition(self, value: Fraction) -> Fraction:
        """A positive measure that grows with the claim's strength, and is zero where it is void."""
        if self.is_margin:
            return value - self.lower_slope
        if self.kind == "rate":
            return value if self.problem.plant.continuous else 1 - value
        return 1 / value

    def value(self, ambition: Fraction) -> Fraction:
        """The inverse of `ambition`."""
        return ambition + self.lower_slope if self.is_margin else self.ambition(ambition)
