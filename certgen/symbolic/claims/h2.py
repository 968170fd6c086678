"""An H2 bound: the long-run mean of E|z|² is at most γ², and the loop is stable with w = 0.

Without the present noise V⁺ + |z|² ≤ V, and that noise adds at most γ² in the mean.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from certgen.symbolic.claims.base import ClaimType

if TYPE_CHECKING:
    from certgen.symbolic.conditions import Conditions
    from certgen.symbolic.system import Condition


class H2(ClaimType):
    kind, value_key = "h2", "bound"
    stochastic = True

    def conditions(self, write: Conditions) -> Iterator[Condition]:
        yield write.decrease(write.bounded_supply(0), without_noise=True)
        yield write.positivity(write.floor())
        yield write.noise()
