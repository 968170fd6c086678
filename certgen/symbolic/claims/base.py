"""What a kind of claim tells the rest of certgen. The kernel has its own conditions."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, ClassVar, Literal

from certgen.kernel.problem import ONE, ZERO, Claim

if TYPE_CHECKING:
    from certgen.symbolic.conditions import Conditions
    from certgen.symbolic.system import Condition


class ClaimType(ABC):
    kind: ClassVar[str]  # `Claim.kind`

    # What the claim's number is, and its key in a certificate: a "rate", or a "bound".
    value_key: ClassVar[Literal["rate", "bound"] | None] = None
    # With w = 0 the state tends to zero. So a periodic orbit refutes the claim. A claim that does
    # not ask for this often holds only with equality along some trajectories.
    decays: ClassVar[bool] = True
    # V has to lose a fixed share in each step. So no proof lies on the boundary of the cone, and a
    # pole right on the edge of stability refutes the claim.
    strict: ClassVar[bool] = True
    bounds_state: ClassVar[bool] = True  # V ≥ floor·|x|², so that a growing mode refutes the claim
    stochastic: ClassVar[bool] = False  # w is white noise
    measured: ClassVar[bool] = False  # it is about the problem's measure
    # It is asked of loops in which some member never decays. Then no point of the LMIs has any
    # slack, and every attempt is made on a face of the cone.
    on_face: ClassVar[bool] = False
    power: ClassVar[int] = 2  # of a bound or a constant, that enters the conditions linearly
    command: ClassVar[str] = ""  # the one that asks for it, where that is not `kind`

    @abstractmethod
    def conditions(self, write: Conditions) -> Iterator[Condition]:
        """The conditions on V that prove the claim. The first is the decrease."""

    def growth(self, claim: Claim, continuous: bool) -> Fraction:
        """The modulus, or in continuous time the real part, that no mode of a member may pass."""
        return ZERO if continuous else ONE
