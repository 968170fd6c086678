"""Ordinary searches at single points of a family, and what they show about all of it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, TypeVar

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim
from certgen.kernel.reading import PastLimit, spell
from certgen.numeric.breakdown import Breakdown
from certgen.numeric.decimals import significant
from certgen.problem.parametric import Parametric, Point
from certgen.provers.lmi.ranges.samples import Sample, SquareRoot
from certgen.refuters.protocol import Interval
from certgen.search import policy
from certgen.search.obstacles import first_counterexample
from certgen.search.quantity import Quantity
from certgen.search.schedule import QUICK_REFUTERS
from certgen.search.state import Search
from certgen.symbolic.ansatz import Ansatz
from certgen.symbolic.claims import claim_type

T = TypeVar("T")


def rational(claim: Claim) -> Claim:
    """The claim with a square root rounded up, so that a counterexample refutes the root too."""
    if not isinstance(claim.value, SquareRoot):
        return claim
    return replace(claim, value=significant(Fraction(claim.value), policy.ROOT_DIGITS, math.ceil))


def search_at(
    search: Search, sample: Sample, work: Callable[[Search], None], **settings: Any
) -> Search:
    """An ordinary search at one point. Ordered multipliers are of no use over a range."""
    given = replace(search.settings, ordered=False, largest_block=policy.RANGE_BLOCK, **settings)
    local = Search(sample.problem, rational(sample.claim), given, search.clock, search.trace)
    local.solver = search.solver
    work(local)
    return local


def refute_at(search: Search, sample: Sample) -> Checked | None:
    local = search.aside()
    return first_counterexample(local, QUICK_REFUTERS, sample.problem, rational(sample.claim))


def linear_end(search: Search, sample: Sample, tol: Fraction) -> Fraction | float | None:
    """The weakest value that a linear member refutes here. Infinite: it refutes every value."""
    quantity, ends = Quantity(sample.problem, sample.claim.kind), []
    local = Search(
        sample.problem, Claim(quantity.kind), search.settings, search.clock, search.trace
    )
    refuters = QUICK_REFUTERS[:-1]
    needs_stability = not quantity.is_margin and claim_type(quantity.kind).bounds_state
    if needs_stability and first_counterexample(
        local, refuters, sample.problem, Claim("exponential")
    ):
        return -quantity.sense * math.inf
    for found in filter(None, (local.far_end(refuter, Interval(tol)) for refuter in refuters)):
        value = quantity.of(found)
        ends.append(-quantity.sense * math.inf if value is None else value)
    return min(ends, key=lambda value: quantity.sense * value, default=None)


def ansatz_of(search: Search, proof: Checked) -> Ansatz:
    poles = tuple(map(Fraction, proof.proof.get("poles", ())))
    return Ansatz(int(proof.proof["lift"]), poles, search.settings.function_values)


def guided(search: Search, what: str, work: Callable[[], T]) -> T | None:
    """Work on formulas, which fails as a numerical step does if they grow past the limits."""

    def limited() -> T:
        try:
            return work()
        except PastLimit as error:
            raise Breakdown(str(error)) from None

    return search.prepare(what, limited)


def against_all(
    family: Parametric, claim: dict[str, Any], point: Point, found: Checked
) -> Checked | None:
    """The counterexample at one point, as one to the claim about the whole range."""
    proof = {"method": found.proof["method"], "at": {name: spell(x) for name, x in point.items()}}
    proof |= {} if found.claim.value is None else {"value": spell(found.claim.value)}
    return family.certify(claim | {"holds": False}, proof | found.proof)


def spelled(point: Point) -> str:
    return ", ".join(f"{name} = {float(x):.6g}" for name, x in point.items())


def bounding_box(points: Sequence[Point]) -> str:
    """Such as "a in [0.5, 0.55] and c in [0.9, 0.95]"."""
    sides = ((name, [round(float(point[name]), 9) for point in points]) for name in points[0])
    return " and ".join(f"{name} in [{min(x):.6g}, {max(x):.6g}]" for name, x in sides)
