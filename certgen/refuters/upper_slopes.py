"""Which upper slope a counterexample states, given the threshold from which it exists."""

from __future__ import annotations

from fractions import Fraction

from certgen.numeric.decimals import bit_length, shortest_decimal

SHORT_BITS = 20  # a fraction of about six digits reads as easily as the decimal beside it


def slopes_to_state(
    threshold: Fraction, lower: Fraction, tol: Fraction, cap: Fraction | None
) -> list[Fraction]:
    """The threshold itself if it is short, and then a short decimal within tol/4 above it."""
    step = (abs(threshold) or abs(lower) or 1) * tol / 4
    above = shortest_decimal(threshold + step / 16, threshold + step)
    longest = max(SHORT_BITS, bit_length(above) // 2)
    short = threshold in (lower, cap) or bit_length(threshold) <= longest
    if cap is not None:
        above = min(above, cap)
    return [threshold, above] if short else [above]
