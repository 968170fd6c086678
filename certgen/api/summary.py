"""From the end of a search to a Result. Every figure is read from an accepted certificate."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Literal

from certgen.api.result import Certificate, Result
from certgen.api.sentences import sentence
from certgen.kernel.check import Checked
from certgen.search.state import Search


def _end(checked: Checked | None, kind: str) -> Fraction | float | None:
    """The slope, rate or bound that a certificate stands for, in the question that was asked."""
    if checked is None:
        return None
    if kind in ("rate", "gain", "h2"):
        if checked.claim.kind == kind:
            return checked.claim.value
        # The loop is not stable: every norm is infinite, and there is no decay at all.
        return Fraction(not checked.problem.plant.continuous) if kind == "rate" else math.inf
    uppers = {b for _, b in checked.problem.bounds}
    return None if len(uppers) > 1 else math.inf if (upper := uppers.pop()) is None else upper


def _advice(search: Search, bracketing: bool) -> str:
    if not search.tried:
        return "No proof was found."
    fixed = search.settings.lift is not None
    lifts = "lift" if fixed else "lifts up to"
    tried = "; ".join(f"{name} at {lifts} {lift}" for name, lift in search.tried.items())
    advice = "Leave the lift free, or raise it" if fixed else "Try a larger --lift"
    if not search.finished:
        advice = "Try a larger --timeout"
    less = "narrow the class" if bracketing else "ask for less: `margin` finds a slope that works"
    useless = search.finished and not fixed and not any(search.tried.values())  # a sector's lift
    advice = less[0].upper() + less[1:] if useless else f"{advice}, or {less}"
    return f"No proof was found (tried {tried}), and none was ruled out. {advice}."


def _gap(gap: Fraction, tol: Fraction) -> str:
    if gap <= tol:
        return f"The two ends are {float(gap):.1e} apart, relatively."
    size = f"{float(gap):.1e} apart, relatively" if gap < 0.1 else "far apart"
    return f"The two ends are {size}: the truth lies between them, and neither need be tight."


def summarise(search: Search, kind: str, bracketing: bool) -> Result:
    """A counterexample refutes a single claim; of a bracket it is only one end."""
    proof, against = search.proof, search.counterexample
    proved, refuted = _end(proof, kind), _end(against, kind)
    lines = [sentence(checked) for checked in (proof, against) if checked]
    verdict: Literal["proved", "refuted", "unknown"] = "proved" if proof else "unknown"
    if against and not proof:
        bounds = against.problem.bounds
        nothing_left = against.claim.kind != kind or (
            against.claim.value is None and max(a for a, _ in bounds) == refuted
        )
        verdict = "refuted" if nothing_left or not bracketing else "unknown"
    if verdict == "unknown":
        lines.insert(0, _advice(search, bracketing))
    if search.degenerate and verdict == "unknown":
        lines.append(
            "A linear member attains the claim exactly, and there every V that was found "
            "vanishes at some nonzero state, so it cannot bound |x|. Ask for slightly less."
        )
    if isinstance(proved, Fraction) and isinstance(refuted, Fraction) and proved:
        lines.append(_gap(abs(proved - refuted) / abs(proved), search.settings.tol))
    return Result(
        verdict,
        proved,
        refuted,
        int(proof.proof["lift"]) if proof else None,
        Certificate(proof) if proof else None,
        Certificate(against) if against else None,
        "\n".join(lines + search.notes),
    )
