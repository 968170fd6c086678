"""A second solve for a proved rate, to make the c of |x(t)| ≤ c·ρᵗ·|x(0)| small."""

from __future__ import annotations

from fractions import Fraction

from certgen.kernel.problem import Claim
from certgen.search import policy
from certgen.search.state import Search
from certgen.search.steps import Steps


def shrink_constant(search: Search) -> None:
    """Keep the better of the two proofs. A proof that has no constant is left as it is."""
    first = search.proof
    if first is None or first.claim.constant is None or "ordered" in first.proof:
        return
    if first.claim.constant <= policy.SMALL_CONSTANT:
        return
    problem, rate = first.problem, Claim(first.claim.kind, first.claim.value)
    poles = tuple(map(Fraction, first.proof.get("poles", ())))
    prover = Steps(search, problem, rate).for_small_constant(int(first.proof["lift"]), poles)
    if prover is None:
        return
    other = search.aside()  # a numerical failure here is no news to the user
    other.keep(other.prove(prover, problem, rate))
    constant = other.proof.claim.constant if other.proof else None
    if constant and constant < first.claim.constant:
        search.proof = other.proof
