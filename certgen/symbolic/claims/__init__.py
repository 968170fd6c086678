"""The kinds of claim. Each owns the conditions that prove it."""

from __future__ import annotations

from certgen.symbolic.claims.base import ClaimType
from certgen.symbolic.claims.dissipation import Gain, GainFromRest, Supply
from certgen.symbolic.claims.h2 import H2
from certgen.symbolic.claims.measured import LastIterate, MeasuredRate, Summable
from certgen.symbolic.claims.rate import Rate
from certgen.symbolic.claims.stability import Exponential, Lyapunov

_OF_THE_STATE = (Exponential, Lyapunov, Rate, Gain, GainFromRest, Supply, H2)
CLAIM_TYPES = {each.kind: each() for each in (*_OF_THE_STATE, MeasuredRate, Summable, LastIterate)}


def claim_type(kind: str) -> ClaimType:
    """The type of the claims whose `Claim.kind` is this."""
    return CLAIM_TYPES[kind]
