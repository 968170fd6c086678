"""Short numbers: decimals of few digits, and the simplest fraction in an interval."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction

TEN = Fraction(10)
BITS_PER_DIGIT = 3.33
GUARD_BITS = 64  # kept beyond those that a tolerance calls for
_LOG_ERROR = 1e-6  # of a logarithm in doubles, for numbers of up to a hundred million digits


def exponent(x: Fraction) -> int:
    """floor(log10 |x|), for x ≠ 0."""
    log = math.log10(abs(x.numerator)) - math.log10(x.denominator)
    guess = math.floor(log)
    if _LOG_ERROR < log - guess < 1 - _LOG_ERROR:
        return guess
    return guess + (abs(x) >= TEN ** (guess + 1)) - (abs(x) < TEN**guess)


def bit_length(*numbers: Fraction) -> int:
    """The bits of the longest numerator or denominator."""
    return max(max(abs(x.numerator), x.denominator).bit_length() for x in numbers)


def round_up(value: Fraction, grid: Fraction) -> Fraction:
    """The least multiple of `grid` that is not below the value."""
    return math.ceil(value / grid) * grid


def nearest(value: Fraction, grid: Fraction) -> Fraction:
    """The nearest multiple of `grid`."""
    return round(value / grid) * grid


def significant(x: Fraction, digits: int, direction: Callable[[Fraction], int] = round) -> Fraction:
    """x to this many significant digits: the nearest, or by math.floor or math.ceil."""
    if not x:
        return x
    grid = TEN ** (exponent(x) + 1 - digits)
    return direction(x / grid) * grid


def square_root_below(square: Fraction, digits: int) -> Fraction:
    """√square, rounded down to this many significant digits."""
    if not square:
        return square
    grid = TEN ** (exponent(square) // 2 + 1 - digits)
    return math.isqrt(math.floor(square / grid**2)) * grid


def shortest_decimal(one: Fraction, other: Fraction) -> Fraction:
    """The decimal of fewest digits strictly between two numbers; of several, the most central."""
    low, high = sorted((one, other))
    grid = TEN ** (exponent(high - low) + 1)
    while not low < (found := nearest((low + high) / 2, grid)) < high:
        grid /= 10
    return found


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


def snapped(x: Fraction, bits: int) -> Fraction:
    """The simplest fraction that agrees with x to this many bits."""
    error = abs(x) / 2**bits
    return simplest_fraction(x - error, x + error)


def digit_counts(most: int) -> Iterator[int]:
    """1, 2, 3, … and then in growing steps, ending with `most`."""
    digits = 1
    while digits < most:
        yield digits
        digits += 1 + digits // 8
    yield most


def bits_for(tol: Fraction) -> int:
    """A precision that is ample for this relative tolerance."""
    return GUARD_BITS + max(0, math.ceil(-BITS_PER_DIGIT * exponent(tol)))
