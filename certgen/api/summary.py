"""From the end of a search to a Result. Every figure is read from an accepted certificate."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from typing import Literal

from certgen.api.result import Certificate, Result
from certgen.kernel.check import Checked
from certgen.kernel.reading import spell
from certgen.search.state import Search


def _shown(value: Fraction | None, up: bool) -> str:
    """Exactly where that is short, and otherwise as a decimal rounded to the safe side."""
    if value is None:
        return "inf"
    context = Context(prec=70, rounding=ROUND_CEILING if up else ROUND_FLOOR)
    decimal = context.divide(Decimal(value.numerator), Decimal(value.denominator))
    decimal = context.normalize(decimal)
    if decimal != value and len(spell(value)) < 24:
        return spell(value)
    return format(decimal, "f" if -7 < decimal.adjusted() < 10 else "g")


def _class(checked: Checked) -> str:
    phi, inward = checked.problem.nonlinearity, checked.claim.holds
    if phi.kind == "relu":
        return f"phi(v) = {_shown(phi.bounds[0][1], not inward)} max(v, 0)"
    bounds = phi.bounds if len(set(phi.bounds)) > 1 else phi.bounds[:1]
    ranges = ", ".join(f"[{_shown(a, inward)}, {_shown(b, not inward)}]" for a, b in bounds)
    words = [
        "every" if inward else "some",
        *["odd"] * phi.odd,
        *["time-varying"] * phi.time_varying,
    ]
    words += [phi.channels] * (len(phi.bounds) > 1)
    noun = "gradient" if checked.problem.algorithm else "nonlinearity"
    return " ".join(
        [*words, noun, "with slope in" if phi.kind == "slope" else "in the sector", ranges]
    )


def _rate(checked: Checked, value: str) -> str:
    claim, plant = checked.claim, checked.problem.plant
    decay = f"exp(-{value} t)" if plant.continuous else f"({value})^t"
    if not claim.constant:
        return f"the state {'decays' if claim.holds else 'does not decay'} like {decay}"
    constant = "" if claim.constant == 1 else f"{_shown(claim.constant, True)} "
    if checked.problem.algorithm and len(plant.A) > 1:  # with momentum the state is a pair
        return f"|(x(t), x(t-1))| <= {constant}{decay} |(x(0), x(-1))|"
    return f"|x(t)| <= {constant}{decay} |x(0)|"


def _property(checked: Checked) -> str:
    claim, continuous = checked.claim, checked.problem.plant.continuous
    kind, no = claim.kind, "" if claim.holds else "not "
    value = _shown(claim.value, claim.holds != (kind == "rate" and continuous))
    if kind == "rate":
        return _rate(checked, value)
    if claim.disturbed and checked.proof["method"] in ("pole", "orbit"):
        kind = "exponential"  # z need not see the instability, so nothing is known of the norm
    bound = f"from w to z is {'at most' if claim.holds else 'more than'} {value}"
    return {
        "exponential": f"the loop is {no}exponentially stable",
        "lyapunov": f"the loop is {no}Lyapunov stable",
        "supply": f"the loop is {no}dissipative with the given supply rate",
        "gain": f"the {'L2' if continuous else 'l2'} gain {bound}",
        "h2": f"the H2 norm {bound}",
    }[kind]


def _sentence(checked: Checked) -> str:
    proof = checked.proof
    if checked.claim.holds:
        how = f"lift {proof['lift']}" + (", ordered multipliers" if "ordered" in proof else "")
    elif proof["method"] == "orbit":
        how = f"an orbit of period {len(proof['outputs'])}"
    else:
        how = "a linear member"
    return f"For {_class(checked)}, {_property(checked)} ({how})."


def _end(checked: Checked | None, kind: str) -> Fraction | float | None:
    """The slope, rate or bound that a certificate stands for, in the question that was asked."""
    if checked is None:
        return None
    if kind in ("rate", "gain", "h2"):
        if checked.claim.kind == kind:
            return checked.claim.value
        # The loop is not stable: every norm is infinite, and there is no decay at all.
        return Fraction(not checked.problem.plant.continuous) if kind == "rate" else math.inf
    uppers = {b for _, b in checked.problem.nonlinearity.bounds}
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
    lines = [_sentence(checked) for checked in (proof, against) if checked]
    verdict: Literal["proved", "refuted", "unknown"] = "proved" if proof else "unknown"
    if against and not proof:
        bounds = against.problem.nonlinearity.bounds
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
