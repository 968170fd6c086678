"""Prove or refute one claim for every value of the parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from certgen.kernel.check import Checked
from certgen.kernel.problem import VALUE_KEYS
from certgen.problem.parametric import Parametric, claim_with, value_at
from certgen.provers.lmi.ranges.extremes import peaks
from certgen.provers.lmi.ranges.samples import CellClaim, Sample, evenly, grid, point_of
from certgen.search import policy
from certgen.search.decide import decide
from certgen.search.ranges.cover import Cover
from certgen.search.ranges.formulas import certified, closed_form, rate_formula
from certgen.search.ranges.points import (
    against_all,
    ansatz_of,
    bounding_box,
    refute_at,
    search_at,
    spelled,
)
from certgen.search.state import Search
from certgen.symbolic.ansatz import Ansatz


def _weakest(samples: Sequence[Sample]) -> Sample:
    """Of one point with each of the claim's values, the one with the weakest."""
    continuous = samples[0].problem.plant.continuous
    sign = -1 if continuous and VALUE_KEYS.get(samples[0].claim.kind) == "rate" else 1
    return max(samples, key=lambda sample: sign * (sample.claim.value or Fraction(0)))


def _bounds_meet(claim: CellClaim) -> bool:
    """Whether two bounds of a class that differ are equal at some corner of the range."""
    widths = [b - a for a, b in claim.family.whole.bounds if b is not None and a != b]
    corners = (point_of(claim.cell, place) for place in grid(claim.cell, evenly(2)))
    return any(not value_at(width, corner) for corner in corners for width in widths)


def describe_undecided(search: Search, cover: Cover) -> None:
    if corners := [corner for corner in cover.undecided() if corner]:
        search.note(f"What is undecided lies within {bounding_box(corners)}.")
    if corners and _bounds_meet(cover.claim):
        search.note(
            "At a closed end the two bounds of a class meet, and there the weights of a tight "
            "proof are infinite. Leave that end open, and ask about it with --set."
        )
    elif cover.obstacle and cover.obstacle.point:
        search.note(
            f"At {spelled(cover.obstacle.point)} neither a proof nor a counterexample was found."
        )
    elif corners:
        search.note(
            "Each point that was tried there has a proof. Near an open or infinite end, or where "
            "the claim is tight, cells cannot reach: ask for less, or for a closed, finite range."
        )


class _Decision:
    def __init__(self, search: Search, family: Parametric, values: Sequence[str]) -> None:
        self.search, self.family, self.values = search, family, list(values)
        self.kind = search.claim.kind
        self.pieces = [CellClaim(family, self.kind, value) for value in values]
        self.pieces = self.pieces or [CellClaim(family, self.kind)]

    def _keep_against(self, sample: Sample, found: Checked) -> bool:
        claim = claim_with(self.kind, self.values)
        self.search.counterexample = against_all(self.family, claim, sample.point, found)
        return self.search.counterexample is not None

    def _keep(self, proof: dict[str, Any] | None) -> bool:
        self.search.proof = certified(self.family, self.kind, self.values, proof) if proof else None
        return self.search.proof is not None

    def refute_on_a_grid(self) -> bool:
        stops = evenly(policy.PROBE_STOPS[len(self.family.cell.names)])
        first = self.pieces[0]
        for place in (first.generic.place, *grid(first.cell, stops), *peaks(first)):
            each = [x for piece in self.pieces if (x := piece.at(place))]
            sample = _weakest(each) if each else None
            found = refute_at(self.search, sample) if sample else None
            if sample and found and self._keep_against(sample, found):
                return True
        return False

    def by_its_own_formula(self) -> bool:
        found = closed_form(self.search, self.pieces[0]) if len(self.pieces) == 1 else None
        return self._keep(found.proof if found else None)

    def by_a_stronger_formula(self) -> bool:
        """A tight rate holds right up to the ends of the range. The kernel sees what follows."""
        kind = "rate" if self.kind in ("exponential", "lyapunov") else self.kind
        found = VALUE_KEYS.get(kind) == "rate" and rate_formula(self.search, self.family, kind)
        return self._keep(found[1] if found else None)

    def by_cells(self) -> bool:
        if len(self.pieces) > 1:
            self.search.note("A max or min is proved only where it follows from a rate's formula.")
            return False
        search, (claim,) = self.search, self.pieces
        first, cover = search_at(search, claim.generic, decide), Cover(search, claim)
        if first.counterexample:
            return self._keep_against(claim.generic, first.counterexample)
        search.wind_up = lambda: describe_undecided(search, cover)
        cover.obstacle = None if first.proof else claim.generic
        plain = replace(Ansatz(0), function_values=search.settings.function_values)
        cover.run(ansatz_of(search, first.proof) if first.proof else plain)
        return self._keep_against(*cover.refuted) if cover.refuted else self._keep(cover.proof)


def decide_throughout(family: Parametric, values: Sequence[str], search: Search) -> None:
    """Formulas come first where the claim is one, or where cells cannot reach an end."""
    decision = _Decision(search, family, values)
    formulas = [decision.by_its_own_formula, decision.by_a_stronger_formula]
    compact = all(each.ends == "[]" for each in family.cell.ranges)
    if compact and not any(value.startswith("=") for value in values):
        ways = [decision.by_cells, *formulas]
    else:
        ways = [*(formulas if values else formulas[::-1]), decision.by_cells]
    if not any(way() for way in (decision.refute_on_a_grid, *ways)) and search.wind_up:
        search.wind_up()
