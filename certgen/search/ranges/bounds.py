"""The best margin, rate or bound that holds for every value of the parameters."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import partial
from typing import Any

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim
from certgen.kernel.reading import spell
from certgen.numeric.decimals import shortest_decimal
from certgen.problem.parametric import Parametric, claim_with
from certgen.provers.lmi.ranges.extremes import peaks
from certgen.provers.lmi.ranges.samples import (
    GENERIC,
    INSIDE,
    CellClaim,
    Place,
    Sample,
    evenly,
    grid,
)
from certgen.search import policy
from certgen.search.decide import decide
from certgen.search.iterates import last_or_best
from certgen.search.optimise import optimise
from certgen.search.quantity import Quantity
from certgen.search.ranges.cover import Cover
from certgen.search.ranges.decide import describe_undecided
from certgen.search.ranges.formulas import certified, rate_formula
from certgen.search.ranges.points import against_all, ansatz_of, linear_end, search_at, spelled
from certgen.search.state import Search, value_of
from certgen.symbolic.ansatz import Ansatz


class _Bound:
    """The bracket is that of the worst point found. Its proved end is then proved throughout."""

    def __init__(self, search: Search, family: Parametric) -> None:
        self.search, self.family, self.kind = search, family, search.claim.kind
        self.points = CellClaim(family, self.kind)
        self.quantity = Quantity(self.points.generic.problem, self.kind)
        self.tol = min(search.settings.tol, policy.COARSEST_TOL)
        self.proved: Fraction | None = None
        self._aim: Fraction | None = None  # what the present cover would prove
        self.refuted: Fraction | float | None = None
        self.reach: Fraction | float | None = None  # the weakest that single points were proved at
        self.worst, self.ansatz = self.points.generic, Ansatz(0)  # where that was, and with what

    def _weaker(self, one: Fraction | float, other: Fraction | float | None) -> bool:
        return other is None or self.quantity.sense * one < self.quantity.sense * other

    def worst_sample(self) -> tuple[Sample, bool]:
        """Where linear members do worst: the best of a grid, refined by a compass search.

        Also whether they leave any value to prove there.
        """
        count, ends = len(self.family.cell.names), dict[Place, float]()

        def strength(place: Place) -> float:
            if place not in ends:
                sample = self.points.at(place)
                end = sample and linear_end(self.search, sample, self.tol / 10)
                ends[place] = math.inf if end is None else self.quantity.sense * float(end)
            return ends[place]

        stops = evenly(policy.PROBE_STOPS[count])
        places = [GENERIC[:count], *grid(self.family.cell, stops), *peaks(self.points)]
        best, stride = min(places, key=strength), stops[1] / 2
        while stride > policy.FINEST_STRIDE and math.isfinite(strength(best)):
            moves = [
                (*best[:j], t, *best[j + 1 :])
                for j in range(count)
                for t in (best[j] - stride, best[j] + stride)
                if 0 <= t <= 1
            ]
            moved = min([best, *moves], key=strength)
            best, stride = moved, stride / 2 if moved == best else stride
        return self.points.at(best) or self.points.generic, strength(best) > -math.inf

    def open_sides(self, sample: Sample) -> list[int]:
        """The parameters that are at an open end."""
        sides = enumerate(zip(self.family.cell.ranges, sample.place, strict=True))
        return [j for j, (each, t) in sides if not 0 < t < 1 and each.ends[t > 0] in "()"]

    def fades_at(self, worst: Sample) -> bool:
        """Whether, and if so say that, the value worsens without limit towards an open end."""
        for j in self.open_sides(worst):
            place = (*worst.place[:j], abs(worst.place[j] - 10 * INSIDE), *worst.place[j + 1 :])
            further = self.points.at(place)
            ends = [x and linear_end(self.search, x, policy.GUESS_TOL) for x in (worst, further)]
            near, far = (self.quantity.strength(x) if isinstance(x, Fraction) else 0 for x in ends)
            if 0 < near * policy.FADING < far:
                self.search.note(
                    f"Towards the open end of {self.family.cell.names[j]} the value seems to "
                    "worsen without limit, so that no one number holds throughout. Close the "
                    "range, or give a formula with --at."
                )
                return True
        return False

    def look_at(self, sample: Sample) -> bool:
        """Bracket the value at one point. False: nothing can be proved there."""
        search, exact = self.search, self.points.family.at(sample.point)
        there = sample._replace(problem=exact, claim=Claim(self.kind))
        local = search_at(search, there, optimise, tol=self.tol / 10)
        if found := local.counterexample:
            self._keep_against(sample, found, local.void)
        if local.proof is None:
            search.notes += local.notes
            if not search.void and sample.point:
                search.note(f"At {spelled(sample.point)} nothing was proved.")
            return False
        value = value_of(local.proof.problem, local.proof.claim)
        if value is not None and self._weaker(value, self.reach):
            self.reach, self.ansatz = value, ansatz_of(search, local.proof)
            self.worst = sample if sample is self.points.at(sample.place) else self.worst
        return True

    def _keep_against(self, sample: Sample, found: Checked, void: bool) -> None:
        value, family = value_of(found.problem, found.claim), self.family
        if not void and (value is None or not self._weaker(value, self.refuted)):
            return
        if self.quantity.is_margin and isinstance(value, Fraction):
            value = max(value, self._lowest_upper)
            family = family.with_upper(value)
            if not CellClaim(family, self.kind).is_stated():  # the class is empty somewhere
                return
        point = sample.point | ({family.scale: Fraction(value or 0)} if family.scale else {})
        stated = [] if found.claim.value is None else [spell(found.claim.value)]
        if kept := against_all(family, claim_with(found.claim.kind, stated), point, found):
            self.search.counterexample, self.refuted = kept, value
            no_margin = self.quantity.is_margin and value == self._lowest_upper
            self.search.void = void or no_margin

    @property
    def _lowest_upper(self) -> Fraction:
        """The least upper slope at which the class is not empty at any corner of the range."""
        corners = self.points.samples(evenly(2))
        return max(a for sample in corners for a, _ in sample.problem.bounds)

    def _claim_at(self, gap: Fraction) -> CellClaim | None:
        """The claim that is weaker than the reach by this share. None: that says nothing new."""
        reach = self.reach
        if not isinstance(reach, Fraction):
            return CellClaim(self.family.with_upper(None), self.kind)
        step = gap * abs(reach)
        if self.quantity.is_rate:  # a ρ near 1 has little room
            step = min(step, self.quantity.strength(reach) * policy.ROUGH_GAPS[0])
        value = shortest_decimal(
            *(reach - self.quantity.sense * step * x for x in policy.GAP_SHARES)
        )
        if self.proved is not None and not self._weaker(self.proved, value):
            return None
        self._aim = value
        if self.quantity.is_margin:
            claim = CellClaim(self.family.with_upper(value), self.kind)
        else:
            claim = CellClaim(self.family, self.kind, spell(value))
        return claim if claim.is_stated() else None

    def _keep(self, claim: CellClaim, proof: dict[str, Any]) -> bool:
        found = certified(claim.family, self.kind, [claim.value] if claim.value else [], proof)
        if found:
            self.search.proof, self.proved = found, self._aim
        return found is not None

    def prove_within(self, gap: Fraction) -> bool:
        """Prove what is weaker than the reach by this share, and lower the reach where need be."""
        search = self.search
        for _ in range(policy.MOST_WORST_POINTS):
            if (claim := self._claim_at(gap)) is None:
                return False
            cover, reach = Cover(search, claim, give_up=True), self.reach
            there = claim.at(self.worst.place)
            least = search_at(search, there, decide).proof if there else None
            cover.run(ansatz_of(search, least) if least else self.ansatz)
            if cover.proof:
                return self._keep(claim, cover.proof)
            hard = cover.refuted[0] if cover.refuted else cover.obstacle
            if hard and self.family.scale:  # each smaller scale is to be covered too
                self.reach, self.worst = hard.point[self.family.scale], hard
                continue
            if hard is None or not self.look_at(hard) or self.reach == reach:
                if search.proof is None and not search.void:
                    describe_undecided(search, cover)
                return False
        return False


def bound_throughout(family: Parametric, or_best: bool, search: Search) -> None:
    """A rate as a formula where one can be found, and otherwise one number for the whole range."""
    if or_best:
        both = partial(last_or_best, optimise)
        local = search_at(search, CellClaim(family, search.claim.kind).generic, both)
        search.claim = local.claim
    bound = _Bound(search, family)
    worst, bounded = bound.worst_sample()
    if bounded and bound.quantity.is_rate and (found := rate_formula(search, family, bound.kind)):
        search.proof = certified(family, bound.kind, *found)
    if search.proof:
        if not bound.open_sides(worst):  # towards an open end there is no worst point
            bound.look_at(worst)
        search.notes.clear()
    elif bound.look_at(worst) and not bound.fades_at(worst):
        # A rough bound first, so that a time limit leaves one.
        for gap in (*(gap for gap in policy.ROUGH_GAPS if gap > bound.tol), bound.tol):
            if not bound.prove_within(gap):
                break
