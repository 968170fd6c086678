"""Claims about a measure of progress, such as f(x) − f* or a residual, in place of |x|².

d² is the squared distance of the start from the fixed point.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from certgen.symbolic.claims.base import ClaimType
from certgen.symbolic.claims.rate import Rate

if TYPE_CHECKING:
    from certgen.symbolic.conditions import Conditions
    from certgen.symbolic.system import Condition


class MeasuredRate(Rate):
    """The measure decays like ρ²ᵏ, from V⁺ ≤ ρ²V and V ≥ floor·measure."""

    kind, command = "measured_rate", "rate"
    decays = bounds_state = False
    measured = on_face = True


class Summable(ClaimType):
    """The measure's sum is at most C·d², from V⁺ ≤ V − measure and 0 ≤ V ≤ C·d² at the start."""

    kind, value_key, command, power = "summable", "bound", "sublinear", 1
    decays = strict = bounds_state = False
    measured = on_face = True

    def conditions(self, write: Conditions) -> Iterator[Condition]:
        yield write.decrease({("scale",): -write.measure()})
        yield write.positivity()
        yield write.ceiling("scale")


class LastIterate(Summable):
    """measure ≤ C·d²/(k + 1). With W⁺ ≤ W, V⁺ ≤ V − W⁺ and V ≥ W ≥ measure, V + k·W never rises."""

    kind = "last_iterate"

    def conditions(self, write: Conditions) -> Iterator[Condition]:
        yield write.decrease({key: -part for key, part in write.second(moved=True).items()})
        yield write.positivity({key: -part for key, part in write.second().items()})
        yield from write.second_conditions()
        yield write.ceiling("scale")
