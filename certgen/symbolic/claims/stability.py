"""Stability: V ≥ floor·|x|², and V does not rise."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from certgen.symbolic.claims.base import ClaimType

if TYPE_CHECKING:
    from certgen.symbolic.conditions import Conditions
    from certgen.symbolic.system import Condition


class Exponential(ClaimType):
    """|x(t)| ≤ c·ρᵗ·|x(0)| for some ρ < 1. The decrease is strict, which the solver sees to."""

    kind = "exponential"

    def conditions(self, write: Conditions) -> Iterator[Condition]:
        yield write.decrease()
        yield write.positivity(write.floor())


class Lyapunov(Exponential):
    """|x(t)| ≤ c·|x(0)|. The conditions are the same, and may hold with equality."""

    kind = "lyapunov"
    decays = strict = False
