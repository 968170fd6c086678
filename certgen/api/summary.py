"""From the end of a search to a Result. Every figure is read from an accepted certificate."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from typing import Literal

from certgen.api import advice
from certgen.api.result import ITERATES, Certificate, Result
from certgen.api.sentences import sentence
from certgen.kernel.check import Checked
from certgen.problem.methods.typed import conservation_sentence
from certgen.search.faults import fault_sentence, report_fault
from certgen.search.state import Search, value_of
from certgen.symbolic.claims import claim_type
from certgen.symbolic.classes import classes_of

_FAR_APART = Fraction(1, 10)  # a relative gap from which on its digits say nothing


def _end(checked: Checked | None, kind: str, void: bool = False) -> Fraction | float | None:
    """The slope, rate or bound that a certificate stands for, in the question that was asked."""
    if checked is None:
        return None
    key = claim_type(kind).value_key
    if key and (void or checked.claim.value is None):
        # Some member never decays: every bound is infinite, and there is no rate at all.
        return Fraction(not checked.problem.plant.continuous) if key == "rate" else math.inf
    return value_of(checked.problem, checked.claim)


def _verdict(search: Search, bracketing: bool) -> Literal["proved", "refuted", "unknown"]:
    """A counterexample refutes a single claim. Of a bracket it is only one end, as a rule."""
    against, kind = search.counterexample, search.claim.kind
    if search.proof or not against:
        return "proved" if search.proof else "unknown"
    lower = max(a for a, _ in against.problem.bounds)
    no_margin = claim_type(kind).value_key is None and _end(against, kind) == lower
    return "refuted" if not bracketing or search.void or no_margin else "unknown"


def relative_gap(gap: Fraction, tol: Fraction) -> str:
    if gap <= tol:
        return f"The two ends are {float(gap):.1e} apart, relatively."
    size = f"{float(gap):.1e} apart, relatively" if gap < _FAR_APART else "far apart"
    return f"The two ends are {size}: the truth lies between them, and neither need be tight."


def _lines(search: Search, result: Result, bracketing: bool) -> list[str]:
    lines = [sentence(checked) for checked in (search.proof, search.counterexample) if checked]
    proved, refuted, short = result.proved, result.refuted, result.verdict == "unknown"
    margin = bracketing and claim_type(search.claim.kind).value_key is None
    scaled = any(each.margin_varies == "scale" for each in classes_of(search.problem))
    if margin and scaled and search.proof:
        lines[0] += " This is about that one scale, and not a range: a smaller one is not covered."
        lines[0] += " To cover them all, make the scale a parameter with the range (0, inf)."
    if short:
        lines = advice.why_unknown(search, bracketing) + lines
    if bracketing and isinstance(proved, Fraction):
        short = True
        if isinstance(refuted, Fraction) and proved:
            gap = abs(proved - refuted) / abs(proved)
            lines.append(relative_gap(gap, search.settings.tol))
            short = gap > search.settings.tol
        lines += advice.why_short(search, proved) if short else []
    if search.problem.equations and (conserved := conservation_sentence(search.problem)):
        lines.append(conserved)
    return lines + search.notes + advice.troubles(search, short)


def with_fault(result: Result, fault: str) -> Result:
    """The result, marked with a bug that was met in making or saving it. The first one counts."""
    message = "\n".join(filter(None, [result.message, fault_sentence(fault)]))
    return replace(result, message=message, fault=result.fault or fault)


def summarise(search: Search, bracketing: bool) -> Result:
    """The result of a search. A bug in its wording loses neither a certificate nor a figure."""
    proof, against, kind = search.proof, search.counterexample, search.claim.kind
    result = Result(
        _verdict(search, bracketing),
        _end(proof, kind),
        _end(against, kind, search.void),
        int(proof.proof["lift"]) if proof else None,
        Certificate(proof) if proof else None,
        Certificate(against) if against else None,
        message="",
        attempts=tuple(search.trace.attempts),
        iterate=ITERATES.get(kind) if proof or against else None,
    )
    faults = [search.fault] if search.fault else []
    try:
        result = replace(result, message="\n".join(_lines(search, result, bracketing)))
    except Exception as error:
        faults.append(report_fault(error, "summarising"))
    for fault in faults:
        result = with_fault(result, fault)
    return result
