"""Short numbers: decimals of few digits, and the simplest fraction in an interval."""

from __future__ import annotations

import math
from fractions import Fraction

TEN = Fraction(10)


def exponent(x: Fraction) -> int:
    """floor(log10 |x|), for x ≠ 0."""
    guess = math.floor(math.log10(abs(x.numerator)) - math.log10(x.denominator))
    return guess + (abs(x) >= TEN ** (guess + 1)) - (abs(x) < TEN**guess)


def significant(x: Fraction, digits: int, up: bool = False) -> Fraction:
    """x rounded down, or up, to this many significant digits."""
    if not x:
        return x
    grid = TEN ** (exponent(x) + 1 - digits)
    return (math.ceil(x / grid) if up else math.floor(x / grid)) * grid


def shortest_decimal(one: Fraction, other: Fraction) -> Fraction:
    """The decimal of fewest digits between two different numbers, nearest their middle."""
    low, high = sorted((one, other))
    grid = TEN ** (exponent(high - low) + 1)
    while not low <= (nearest := round((low + high) / 2 / grid) * grid) <= high:
        grid /= 10
    return nearest


def simplest_fraction(one: Fraction, other: Fraction) -> Fraction:
    """The fraction of least denominator between two numbers, by their continued fractions."""
    low, high = sorted((one, other))
    if low <= 0 <= high:
        return Fraction(0)
    if high < 0:
        return -simplest_fraction(-high, -low)
    wholes = []
    while math.ceil(low) > high:
        wholes.append(math.floor(low))
        low, high = 1 / (high - wholes[-1]), 1 / (low - wholes[-1])
    result = Fraction(math.ceil(low))
    for whole in reversed(wholes):
        result = whole + 1 / result
    return result
