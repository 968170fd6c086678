"""Prove or refute one claim."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from itertools import chain, islice

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim, Problem
from certgen.kernel.reading import spell
from certgen.refuters import refute
from certgen.search import schedule
from certgen.search.stages import LmiStage, Stage
from certgen.search.state import Search


def keep(search: Search, proof: Checked | None) -> bool:
    """Record a proof, if there is one. A rate is then given its explicit constant."""
    if proof is None:
        return False
    search.proof = proof
    if proof.claim.kind == "rate":
        from certgen.provers.rate_constant import with_constant

        search.proof = with_constant(proof, search.clock)
    return True


def shrink_constant(search: Search) -> None:
    """Solve for the same rate again, now for a small constant, and keep the better proof."""
    first = search.proof
    if first is None or (first.claim.constant or 0) <= 2 or "ordered" in first.proof:
        return
    if search.settings.method == "lp":
        return
    from certgen.provers.rate_constant import with_constant

    poles = tuple(map(Fraction, first.proof.get("poles", ())))
    # A failure here is no news to the user, so its notes go to a copy.
    stage = LmiStage(replace(search, notes=[]), int(first.proof["lift"]), poles)
    if found := stage.compact(first.problem, Claim("rate", first.claim.value)):
        second = with_constant(found, search.clock)
        if second.claim.constant and second.claim.constant < (first.claim.constant or 0):
            search.proof = second


def point_to_lyapunov(search: Search, problem: Problem, claim: Claim) -> None:
    """When only a pole on the boundary stands in the way, say which claim would cover it."""
    found = search.counterexample
    marginal = found and found.proof["method"] == "pole" and claim.kind == "exponential"
    if marginal and not refute.refute(problem, Claim("lyapunov"), search.clock):
        search.note(
            "A linear member has a pole on the stability boundary, as an integrator has. "
            "The loop may still be stable in the sense of Lyapunov: try --claim lyapunov."
        )


def ill_posed(search: Search, problem: Problem) -> bool:
    """Whether, and if so say that, some slope of a scalar class makes the loop singular."""
    plant, (a, b) = problem.plant, problem.bounds[0]
    if len(plant.D) > 1 or not plant.D[0][0]:
        return False
    gain = plant.sign / plant.D[0][0]
    if gain < a or (b is not None and gain > b):
        return False
    search.note(
        f"The loop is not well-posed: at the slope {spell(gain)}, v = Cx + De does not determine "
        "v. No lift can help; keep that slope out of the class."
    )
    return True


def decide(search: Search, problem: Problem, claim: Claim) -> None:
    def attempt(stages: Iterable[Stage], precise: bool = False) -> bool:
        for stage in stages:
            search.status = f"{stage.name}, lift {stage.lift}"
            search.progress += (1 - search.progress) / 8
            candidate = stage.probe(problem, claim, precise)
            if candidate and keep(search, candidate.certify()):
                shrink_constant(search)
                return True
        return False

    schedule.check_settings(problem, claim, search.settings)
    search.status = "looking for a counterexample"
    search.counterexample = refute.refute(problem, claim, search.clock)
    if search.counterexample:
        point_to_lyapunov(search, problem, claim)
    if ill_posed(search, problem) or search.counterexample:
        return
    taps = schedule.tap_stages(search, problem, claim)
    if attempt(taps, precise=True):
        return
    groups, small = schedule.lmi_stages(search, problem, claim), []
    unbounded = any(b is None for _, b in problem.bounds)
    roomless = unbounded or claim.kind in ("lyapunov", "supply")  # as these often are
    for group in islice(groups, 3):
        if attempt(group) or (roomless and keep(search, group[0].on_boundary(problem, claim))):
            return
        small.append(group[0])
    # No margin in doubles: it may be too small to see, or the value may be the exact one.
    for stage in small:
        if attempt([stage], precise=True):
            return
        if claim.value and not roomless and keep(search, stage.on_boundary(problem, claim)):
            return
    search.status = "looking harder for a counterexample"
    search.counterexample = refute.refute_thorough(problem, claim, search.clock)
    # After the taps have failed, a longer SDP is only a guard against numerical trouble.
    if not search.counterexample and not attempt(
        chain.from_iterable(islice(groups, 2 if taps else None))
    ):
        attempt(schedule.ordered_stages(search, problem, claim))
