"""Reasons why no proof can exist, which the user is told of."""

from __future__ import annotations

from collections.abc import Sequence

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim, Problem
from certgen.kernel.reading import number, spell
from certgen.refuters.linear.failures import UNBOUNDED_GAIN
from certgen.refuters.protocol import Refuter
from certgen.search.state import Search
from certgen.symbolic.classes import classes_of

_WEAKER_CLAIMS = {
    "exponential": "The loop may still be stable in the sense of Lyapunov: try --claim lyapunov.",
    "gain": "The gain from rest may still be finite: try --no-stability.",
}


def first_counterexample(
    search: Search, refuters: Sequence[Refuter], problem: Problem, claim: Claim
) -> Checked | None:
    return next(filter(None, (search.refute(each, problem, claim) for each in refuters)), None)


def never_decays(found: Checked) -> bool:
    """Whether this counterexample has a measure that does not decay at all."""
    edge = 0 if found.problem.plant.continuous else 1
    return found.proof["method"] == "growth" and number(found.proof["growth"], "growth") >= edge


def resonates(search: Search, found: Checked) -> bool:
    """Whether this counterexample stands for an infinite gain from rest. If so, say it."""
    if found.claim.kind != "gain_from_rest" or found.claim.value != UNBOUNDED_GAIN:
        return False
    search.note(
        "For a linear member, w reaches a mode that z shows and that does not decay. "
        "So no bound on the gain was sought."
    )
    search.hopeless = True
    return True


def point_to_lyapunov(search: Search, refuters: Sequence[Refuter], found: Checked) -> None:
    """When only a pole on the boundary stands in the way, say which claim would cover it."""
    cure = _WEAKER_CLAIMS.get(search.claim.kind)
    if cure is None or found.proof["method"] != "pole":
        return
    if not first_counterexample(search, refuters, found.problem, Claim("lyapunov")):
        search.note(
            "A linear member has a pole on the stability boundary, as an integrator has. " + cure
        )


def ill_posed(search: Search, problem: Problem) -> bool:
    """Whether, and if so say that, a scalar class holds the gain k with 1 − sign·D·k = 0."""
    plant, (a, b) = problem.plant, problem.bounds[0]
    if len(plant.D) > 1 or not plant.D[0][0] or problem.equations:
        return False
    gain = plant.sign / plant.D[0][0]
    if gain < a or (b is not None and gain > b):
        return False
    scaled = classes_of(problem)[0].margin_varies == "scale"
    cure = f"keep the scale below {spell(gain)}" if scaled else "keep that gain out of the class"
    search.note(
        f"The loop is not well-posed: where phi has the gain {spell(gain)}, v = Cx + De does not "
        f"determine v. No lift can help; {cure}."
    )
    search.hopeless = True
    return True
