"""A decay rate: |x(t)| ≤ c·ρᵗ·|x(0)|, or c·e^(−βt)·|x(0)|, from V⁺ ≤ ρ²V or V̇ ≤ −2βV."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, ClassVar

from certgen.kernel.problem import Claim
from certgen.symbolic.claims.base import ClaimType

if TYPE_CHECKING:
    from certgen.symbolic.conditions import Conditions
    from certgen.symbolic.system import Condition


class Rate(ClaimType):
    kind: ClassVar[str] = "rate"
    value_key = "rate"
    strict = False

    def conditions(self, write: Conditions) -> Iterator[Condition]:
        yield write.decrease()
        yield write.positivity(write.floor())
        if write.ansatz.ceiling:
            yield write.ceiling("floor")

    def growth(self, claim: Claim, continuous: bool) -> Fraction:
        if claim.value is None:
            return super().growth(claim, continuous)
        return -claim.value if continuous else claim.value
