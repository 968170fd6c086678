"""Dissipativity: V⁺ − V ≤ supply and V ≥ 0, so the total supply from rest is never negative."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from certgen.symbolic.claims.base import ClaimType

if TYPE_CHECKING:
    from certgen.symbolic.conditions import Conditions
    from certgen.symbolic.system import Condition


class Supply(ClaimType):
    """The supply is (w, z)ᵀ S (w, z), for the problem's matrix S."""

    kind = "supply"
    decays = strict = bounds_state = False

    def conditions(self, write: Conditions) -> Iterator[Condition]:
        yield write.decrease(write.given_supply())
        yield write.positivity()


class Gain(ClaimType):
    """‖z‖ ≤ γ‖w‖, by the supply γ²|w|² − |z|²; and exponential stability with w = 0."""

    kind, value_key = "gain", "bound"

    def conditions(self, write: Conditions) -> Iterator[Condition]:
        yield write.decrease(write.bounded_supply(write.power("w")))
        yield write.positivity(write.floor())


class GainFromRest(Gain):
    """‖z‖ ≤ γ‖w‖ from rest, with no word on stability: V need only be nonnegative."""

    kind, command = "gain_from_rest", "gain"
    decays = strict = bounds_state = False
    on_face = True

    def conditions(self, write: Conditions) -> Iterator[Condition]:
        yield write.decrease(write.bounded_supply(write.power("w")))
        yield write.positivity()
