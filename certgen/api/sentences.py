"""The one line that says what an accepted certificate establishes."""

from __future__ import annotations

from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction

from certgen.kernel.check import Checked
from certgen.kernel.reading import spell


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
    words += [phi.coupling] * (len(phi.bounds) > 1)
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


def sentence(checked: Checked) -> str:
    proof = checked.proof
    if checked.claim.holds:
        how = f"lift {proof['lift']}" + (", ordered multipliers" if "ordered" in proof else "")
    elif proof["method"] == "orbit":
        how = f"an orbit of period {len(proof['outputs'])}"
    else:
        how = "a linear member"
    return f"For {_class(checked)}, {_property(checked)} ({how})."
