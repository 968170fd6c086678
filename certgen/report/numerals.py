"""Exact numbers, polynomials and linear combinations as LaTeX mathematics.

Where a number is `Any`, it may also be a formula in the parameters.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from typing import Any

from certgen.kernel.reading import Symbolic, spell
from certgen.report.formulas import factored, is_negative, printed_length, typeset

LONGEST_RUN = 26  # more digits in a row are set in groups, between which a line may break


def decimal(value: Fraction) -> str | None:
    """The decimal expansion, if it ends."""
    places = value.denominator.bit_length()
    if pow(10, places, value.denominator):
        return None
    digits = spell(abs(value) * 10**places).rjust(places + 1, "0")
    text = f"{digits[:-places]}.{digits[-places:]}".rstrip("0").rstrip(".")
    return "-" * (value < 0) + text


def plain(value: Fraction) -> str:
    """The decimal or the quotient, whichever reads better: 0.125 and 0.004, but 1/1024."""
    quotient, expansion = spell(value), decimal(value)
    if expansion is None:
        return quotient
    places = len(expansion.partition(".")[2])
    return expansion if places <= len(quotient.partition("/")[2]) + 2 else quotient


def length(value: Any) -> int:
    """About how many digits wide it is printed."""
    value = factored(value)
    return printed_length(inline(value)) if isinstance(value, Symbolic) else len(plain(value))


def magnitude(value: Any) -> Any:
    """Without the minus sign that it would be printed with."""
    return factored(-value if is_negative(value) else value)


def _groups(run: re.Match[str]) -> str:
    groups = [run[0][i : i + 5] for i in range(0, len(run[0]), 5)]
    return "".join(
        group + (r"\,\allowbreak" + "\n "[bool((k + 1) % 5)]) * (k + 1 < len(groups))
        for k, group in enumerate(groups)
    )


def inline(value: Any) -> str:
    """An exact number for running text. None is the infinite upper bound."""
    if value is None:
        return r"\infty"
    value = factored(value)
    if isinstance(value, Symbolic):
        return typeset(value)
    text = plain(value)
    if "/" in text and len(text) > LONGEST_RUN:
        text = text.replace("/", r"/\allowbreak ")
    if tiny := re.fullmatch(r"(-?)0\.(0{5,})([1-9])([0-9]*)", text):
        sign, zeros, first, others = tiny.groups()
        text = rf"{sign}{first}{'.' * bool(others)}{others}{{\cdot}}10^{{-{len(zeros) + 1}}}"
    return re.sub(f"[0-9]{{{LONGEST_RUN + 1},}}", _groups, text)


def factor(value: Any) -> str:
    """An exact number that something multiplies, or raises to a power."""
    value = factored(value)
    if isinstance(value, Symbolic):
        text = typeset(value, as_factor=True)
        return f"({text})" if text.startswith("-") else text
    text = inline(value)
    return f"({text})" if "/" in text or value < 0 else text


def coefficient(given: Any) -> str:
    """The same as a paper sets it, with a short quotient as a fraction."""
    if isinstance(factored(given), Symbolic):
        return typeset(factored(given), as_factor=True)
    value: Fraction = factored(given)
    top, slash, bottom = (spell if value.denominator < 10 else plain)(abs(value)).partition("/")
    if slash and max(len(top), len(bottom)) <= LONGEST_RUN:
        return "-" * (value < 0) + rf"\tfrac{{{top}}}{{{bottom}}}"
    return "-" * (value < 0) + factor(abs(value))


def base(value: Any) -> str:
    """A number that an exponent follows."""
    text = coefficient(value)
    if isinstance(factored(value), Symbolic):
        text = text.replace(r"\frac", r"\tfrac")
        whole = re.fullmatch(r"\([^()]*\)|[^ ^(,-]+", text) and not re.search("frac|sqrt", text)
    else:
        whole = "frac" not in text and "cdot" not in text
    return text if whole else rf"\bigl({text}\bigr)"


def combination(terms: Iterable[tuple[Fraction, str]]) -> str:
    """Σ coefficient · symbol, without its zero terms. A line may break after any sign."""
    text = ""
    for k, (c, symbol) in enumerate(term for term in terms if term[0]):
        minus, amount = is_negative(c), magnitude(c)
        show = factor if symbol or isinstance(amount, Symbolic) else inline
        size = "" if amount == 1 and symbol else show(amount)
        sign = "-" * minus if k == 0 else " \n"[k % 4 == 0] + ("- " if minus else "+ ")
        text += sign + size + r"\," * bool(size and symbol) + symbol
    return text or "0"


def polynomial(coefficients: Sequence[Fraction], variable: str) -> str:
    """The coefficients are in descending powers."""
    powers = ["", variable, *(f"{variable}^{{{k}}}" for k in range(2, len(coefficients)))]
    return combination(zip(coefficients, powers[len(coefficients) - 1 :: -1], strict=True))


def rounded(value: Fraction, digits: int, up: bool) -> Decimal:
    """The nearest number of so many significant digits on the given side."""
    context = Context(prec=digits, rounding=ROUND_CEILING if up else ROUND_FLOOR)
    return context.divide(Decimal(value.numerator), Decimal(value.denominator)).normalize(context)


def scientific(value: Decimal) -> str:
    if -5 <= value.adjusted() < 9:
        return f"{value:f}"
    mantissa, exponent = f"{value:e}".split("e")
    return rf"{mantissa}{{\cdot}}10^{{{int(exponent)}}}"


def nearly(value: Any, digits: int = 10) -> str:
    """The relation and the number: = and all of it if that is short, or else ≈."""
    value = factored(value)
    if isinstance(value, Symbolic) or len(plain(value)) <= 2 * digits:
        return f"= {inline(value)}"
    return rf"\approx {scientific(rounded(value, digits, up=True))}"


def bound(value: Fraction | None, up: bool, digits: int = 9) -> str:
    """A short decimal: exact, or rounded and marked with an arrow in the rounding's direction."""
    if value is None:
        return inline(value)
    near = rounded(value, digits, up)
    arrow = r"{\uparrow}" if up else r"{\downarrow}"
    return scientific(near) + arrow * (Fraction(near) != value)
