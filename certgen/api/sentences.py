"""The one line that says what an accepted certificate establishes."""

from __future__ import annotations

from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction

from certgen.kernel.check import Checked
from certgen.kernel.ranges import cover
from certgen.kernel.reading import spell

_LONGEST_QUOTIENT = 24  # characters; a longer one says less to a reader than its decimal
_MOST_DIGITS = 70  # enough to tell apart the two ends of the tightest bracket


def _shown(value: Fraction | None, up: bool | None) -> str:
    """Exactly where that is short, and otherwise as a decimal rounded to the safe side.

    With `up` None there is no safe side, and the number is exact however long.
    """
    if not isinstance(value, Fraction):
        return spell(value)  # infinite, or a formula
    context = Context(prec=_MOST_DIGITS, rounding=ROUND_CEILING if up else ROUND_FLOOR)
    decimal = context.divide(Decimal(value.numerator), Decimal(value.denominator))
    decimal = context.normalize(decimal)
    if decimal != value and (up is None or len(spell(value)) < _LONGEST_QUOTIENT):
        return spell(value)
    return format(decimal, "f" if -7 < decimal.adjusted() < 10 else "g")


def sentence(checked: Checked) -> str:
    """The kernel's own headline, with its numbers as decimals, and how it was shown."""
    proof = checked.proof
    if proof["method"] == "cut" and checked.family:
        how = f"{sum(1 for _ in cover(proof, checked.family.cell))} cells"
    elif checked.claim.holds:
        how = f"lift {proof['lift']}" + (", ordered multipliers" if "ordered" in proof else "")
    elif proof["method"] == "orbit":
        how = f"an orbit of period {len(proof['outputs'])}"
    else:
        how = "a linear member"
    text = checked.headline(_shown)
    return f"{text[0].upper()}{text[1:]} ({how})."
