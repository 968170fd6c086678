"""Naming the end of a bracket, where it seems to be a simple algebraic number. That is a guess."""

from __future__ import annotations

import math
from fractions import Fraction

from certgen.numeric.decimals import simplest_fraction

CHANCE = 1e-2  # that an interval holds so simple a number by accident
LARGEST = 1000  # a coefficient that is still simple


def _simple(size: int, width: float, coefficients: int) -> bool:
    """About size^coefficients numbers are as simple. Each is in the interval with that chance."""
    return size <= LARGEST and size**coefficients * width <= CHANCE


def _quadratic(low: Fraction, high: Fraction, width: float) -> tuple[int, int, int] | None:
    """(a, b, c) with a root of a·x² + b·x + c between the ends."""
    import mpmath

    most = min(LARGEST, int((CHANCE / width) ** (1 / 3)))
    context = mpmath.mp.clone()
    context.dps = 30 - int(math.log10(width))
    x = context.mpf((low + high).numerator) / (low + high).denominator / 2
    found = (
        context.findpoly(x, 2, maxcoeff=most, tol=width * most * max(1, x * x))
        if most > 1
        else None
    )
    if not found or len(found) != 3:
        return None
    a, b, c = (k * (1 if found[0] > 0 else -1) for k in found)
    return (a, b, c) if (a * low**2 + b * low + c) * (a * high**2 + b * high + c) <= 0 else None


def _root(a: int, b: int, c: int, near: Fraction) -> str:
    """(−b ± √(b² − 4ac))/2a in lowest terms."""
    radicand = b * b - 4 * a * c
    outer = next(k for k in range(math.isqrt(radicand), 0, -1) if radicand % (k * k) == 0)
    shared, sign = math.gcd(b, outer, 2 * a), "+" if 2 * a * near > -b else "-"
    root = f"{outer // shared}*" * (outer > shared) + f"sqrt({radicand // outer**2})"
    top = f"{-b // shared} {sign} {root}"
    return top if 2 * a == shared else f"({top})/{2 * a // shared}"


def algebraic_name(one: Fraction, other: Fraction) -> str | None:
    """A fraction, its square root or a quadratic surd between these ends, as text that SymPy reads.

    >>> algebraic_name(Fraction("0.632455"), Fraction("0.632456"))
    'sqrt(2/5)'
    """
    low, high = sorted((one, other))
    if not Fraction(1, LARGEST) <= low < high <= LARGEST:
        return None
    width = float((high - low) / high)
    for power, form in ((1, "{}"), (2, "sqrt({})")):
        found = simplest_fraction(low**power, high**power)
        if _simple(max(found.as_integer_ratio()), power * width, 2):
            return form.format(found)
    coefficients = _quadratic(low, high, width)
    return _root(*coefficients, low) if coefficients and coefficients[1] else None
