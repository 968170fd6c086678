"""What a search that fell short says about why, and about what to try next."""

from __future__ import annotations

from decimal import Context
from fractions import Fraction

from certgen.provers.protocol import Outcome
from certgen.search.quantity import has_margin
from certgen.search.schedule import QUICK_REFUTERS, THOROUGH_REFUTER
from certgen.search.state import Limit, Search
from certgen.search.steps import fits, lift_helps
from certgen.search.trace import NOT_ROUNDED
from certgen.symbolic.claims import claim_type
from certgen.symbolic.classes import classes_of

_FAILURES = {
    Outcome.SOLVER_FAILURE: "The solver failed on an attempt ({}), which decides nothing.",
    Outcome.TOO_LARGE: "A solve was not started: {}.",
    Outcome.BREAKDOWN: "An attempt broke down numerically ({}), which decides nothing.",
    Outcome.DEGENERATE: (
        "A linear member attains the claim exactly, and there every V that was found "
        "vanishes at some nonzero state, so it cannot bound |x|. Ask for slightly less."
    ),
}


def _tried(search: Search) -> str:
    grown = search.settings.lift is None
    return "; ".join(
        f"{name} at {'lifts up to' if grown and lift else 'lift'} {lift}"
        for name, lift in search.tried.items()
    )


def _about_the_lift(search: Search) -> str:
    """Why the lift went no further, and whether to raise it."""
    problem, settings = search.problem, search.settings
    if not lift_helps(problem):
        return "No lift can help, since this class does not relate phi at two times."
    if settings.lift is not None:
        return f"The lift was held at {settings.lift}: leave it free, or raise it."
    if search.limit is Limit.BOUNDARY:
        return (
            "A linear member has a pole on the stability boundary, so a proof needs facial "
            "reduction, which is kept to small problems and small lifts."
        )
    lift = max(search.tried.values(), default=0)
    if search.limit is Limit.LAGS:
        return (
            f"No Zames-Falb multiplier up to lift {lift} does better; a larger --lift seldom does."
        )
    if not fits(problem, search.claim, lift + 1):
        return f"Past lift {lift} the SDP is too large."
    if search.limit is Limit.STALLED:
        return f"The last lifts, up to {lift}, gained next to nothing; a larger --lift still may."
    poles = ", or other --poles" if problem.plant.continuous else ""
    return f"The lift grows no further unasked: try a --lift above {lift}{poles}."


def _ask_for_less(search: Search, bracketing: bool) -> str:
    """A weaker question that certgen can be asked about this problem, if there is one."""
    problem, kind = search.problem, search.claim.kind
    if key := claim_type(kind).value_key:
        if not bracketing:
            command = claim_type(kind).command or kind
            return f"Without --at, `{command}` finds the best {key} that it can prove."
        if key == "rate" and claim_type(kind).measured:
            return (
                "The measure may decay more slowly than at any rate, as on a function that is "
                "merely convex: `sublinear` looks for such a bound."
            )
        if not claim_type(kind).bounds_state:
            return ""
        return "See whether `prove` can show that the loop is stable at all."
    if bracketing or not has_margin(problem, kind):
        return ""
    classes = classes_of(problem)
    if all(each.margin_varies == "scale" for each in classes):
        return "`margin` looks for a scale at which there is a proof."
    return f"`margin` looks for a smaller upper bound on the {classes[0].kind} that has a proof."


def _about_refuters(search: Search) -> str:
    """What the search for counterexamples leaves out."""
    refuters = (*QUICK_REFUTERS, THOROUGH_REFUTER)
    names = [each.name for each in refuters if each.applies(search.problem, search.claim.kind)]
    if not names:
        return "certgen has no search for counterexamples in this class."
    nonlinear = THOROUGH_REFUTER.name in names
    return "" if nonlinear else f"Counterexamples were sought only among {names[0]}."


def _joined(*sentences: str) -> list[str]:
    return [" ".join(filter(None, sentences))] if any(sentences) else []


def _ended_early(search: Search) -> bool:
    return bool(search.fault or search.cut_short or search.out_of_memory or search.hopeless)


def why_unknown(search: Search, bracketing: bool) -> list[str]:
    """For a search without a verdict. After a bug there is no advice: it would be about nothing."""
    if search.fault:
        return ["Nothing was decided."]
    head = "No proof was found" + (f" (tried {_tried(search)})" if search.tried else "")
    if _ended_early(search):
        return [f"{head}."]
    if search.settings.V:
        return [f"{head} with the given V. Another V may still prove the claim."]
    return _joined(
        f"{head}, and none was ruled out.",
        _about_the_lift(search),
        _about_refuters(search),
        _ask_for_less(search, bracketing),
    )


def why_short(search: Search, proved: Fraction) -> list[str]:
    """For a bracket with a proof, whose two ends have not met."""
    if _ended_early(search):
        return []
    if search.limit is Limit.CAP:
        if search.settings.cap is not None:
            return ["The search ended at the given --cap, so more may hold."]
        margin = claim_type(search.claim.kind).value_key is None
        what = "The margin seems unbounded" if margin else "No limit was found"
        cap = Context(prec=12).divide(*proved.as_integer_ratio())
        return [f"{what}: the search ended at its cap, {cap:g}."]
    against = search.counterexample
    if against and against.claim.value is not None and against.proof["method"] != "orbit":
        other_end = "The refuted end is that of a linear member, and a nonlinear one may do worse."
    else:
        other_end = _about_refuters(search)
    return _joined("Nothing stronger was proved.", _about_the_lift(search), other_end)


def troubles(search: Search, fell_short: bool) -> list[str]:
    """What went wrong on the way. A failed attempt is news only if the search fell short."""
    lines = []
    if fell_short:
        failures = dict(search.failures)
        if search.proof:
            failures.pop(Outcome.DEGENERATE, None)
        lines += [_FAILURES[outcome].format(reason) for outcome, reason in failures.items()]
        if any(each.outcome == NOT_ROUNDED for each in search.trace.attempts):
            lines.append("A numerical solution had too little slack to survive rounding.")
    if search.out_of_memory:
        lines.append("The search ran out of memory. Whatever had been verified was kept.")
    if search.cut_short:
        more = "" if search.interrupted or search.fault else " A larger --timeout may give more."
        lines.append(f"The search was cut short. Whatever had been verified was kept.{more}")
    return lines
