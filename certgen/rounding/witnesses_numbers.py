"""Short numbers in an interval."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction


def magnitude(x: Fraction) -> int:
    """⌊log₁₀|x|⌋, up to rounding, for x ≠ 0 of any size."""
    return math.floor(math.log10(abs(x.numerator)) - math.log10(x.denominator))


def decimal_between(low: Fraction, high: Fraction) -> Fraction:
    """The decimal of fewest digits strictly between low < high; of several, the most central."""
    unit = Fraction(10) ** (magnitude(max(abs(low), abs(high))) + 1)
    while not low < (found := round((low + high) / 2 / unit) * unit) < high:
        unit /= 10
    return found


def simplest_between(low: Fraction, high: Fraction) -> Fraction:
    """The fraction of least denominator in [low, high], by continued fractions."""
    if low <= 0 <= high:
        return Fraction(0)
    if high < 0:
        return -simplest_between(-high, -low)
    p, q, old_p, old_q = 1, 0, 0, 1
    while (whole := math.ceil(low)) > high:
        whole -= 1
        p, q, old_p, old_q = whole * p + old_p, whole * q + old_q, p, q
        low, high = 1 / (high - whole), 1 / (low - whole)
    return Fraction(whole * p + old_p, whole * q + old_q)


def snapped(x: Fraction, bits: int) -> Fraction:
    """The simplest fraction that agrees with x to this many bits."""
    error = abs(x) / 2**bits
    return simplest_between(x - error, x + error)


def significant(x: Fraction, digits: int) -> Fraction:
    if not x:
        return x
    unit = Fraction(10) ** (magnitude(x) + 1 - digits)
    return round(x / unit) * unit


def digit_counts(most: int) -> Iterator[int]:
    """1, 2, 3, … and then in growing steps, ending with `most`."""
    digits = 1
    while digits < most:
        yield digits
        digits += 1 + digits // 8
    yield most


def bits_for(tol: Fraction) -> int:
    """A precision that leaves ample room below this relative tolerance."""
    return 64 + max(0, math.ceil(-3.33 * magnitude(tol)))
