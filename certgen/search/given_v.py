"""Why no multipliers were found for a given V: the condition that fails, and where it does."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

from certgen.numeric.violation import Violation, find_violation
from certgen.provers.lmi.given_v import bare_proof, holding, slacks_alone
from certgen.search import policy
from certgen.search.state import Search
from certgen.symbolic.ansatz import Ansatz
from certgen.symbolic.claims import claim_type
from certgen.symbolic.lyapunov_reading import GivenV


def _listed(numbers: Iterable[float]) -> str:
    return f"({', '.join(f'{x + 0:.9g}' for x in numbers)})"


def _member(found: Violation) -> str:
    knees, slopes = found.trial.knees, " and ".join(map(_listed, found.trial.slopes))
    if not len(knees):
        return f"the linear phi with the slopes {slopes}"
    return f"the piecewise-linear phi with the knees {_listed(knees)} and the slopes {slopes}"


def _trajectory(found: Violation, continuous: bool) -> str:
    start = f"from x(0) = {_listed(found.trial.x)}"
    if found.trial.w.any():
        held = f", each held for {found.step:.3g}" * continuous
        start += f" under w = {', '.join(map(_listed, found.trial.w))}{held}"
    wanted = "above" if found.condition == "positivity" else "at most"
    return (
        f"For {_member(found)}, {start}, V is {found.value:.6g} at time {found.time:.3g}, where it "
        f"should be {wanted} {found.allowed:.6g} (simulated in floating point)."
    )


def explain(search: Search, V: GivenV) -> None:
    """Add a note on what stands in the way of this V."""
    problem, claim, clock = search.problem, search.claim, search.clock
    shape, kind = V.coefficients(problem, claim), claim_type(claim.kind)
    ansatz = holding(Ansatz(shape.lift, shape.poles, every_inequality=True), V, problem, claim)
    proof = bare_proof(problem, claim, ansatz)
    if kind.stochastic and claim.value and (power := proof.noise_power()) > claim.value**2:
        search.note(
            f"The given V fails the noise condition: the noise adds {float(power):.6g} to it, "
            "which is more than the square of the bound."
        )
        return
    solve = partial(slacks_alone, problem, claim, ansatz, search.solver, clock)
    slacks = search.prepare("testing the conditions one by one", solve) or {}
    unmet = [name for name, slack in slacks.items() if slack < policy.VISIBLE_SLACK]
    for condition in ("positivity", "decrease"):
        if (
            condition in unmet
            and not kind.measured
            and (found := find_violation(proof, condition, clock))
        ):
            where = _trajectory(found, problem.plant.continuous)
            search.note(f"The given V fails the {condition} condition. {where}")
            return
    if unmet:
        search.note(
            f"No multiplier gives the {unmet[0]} condition any slack, though no trajectory was "
            "found on which the given V fails it."
        )
    else:
        search.note(
            "No condition clearly fails for the given V: it lies on or very near the boundary. "
            "With more digits in V, or a slightly weaker claim, it may be proved."
        )
