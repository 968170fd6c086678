"""The kinds of claim. Each owns the conditions that prove it."""

from __future__ import annotations

from certgen.symbolic.claims.base import ClaimType
from certgen.symbolic.claims.dissipation import Gain, Supply
from certgen.symbolic.claims.h2 import H2
from certgen.symbolic.claims.rate import Rate
from certgen.symbolic.claims.stability import Exponential, Lyapunov

CLAIM_TYPES = {each.kind: each() for each in (Exponential, Lyapunov, Rate, Gain, Supply, H2)}


def claim_type(kind: str) -> ClaimType:
    """The type of the claims whose `Claim.kind` is this."""
    return CLAIM_TYPES[kind]
