"""Formulas in a theorem's parameters as LaTeX mathematics: factored, each factor positive."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import combinations
from math import prod
from typing import Any, cast

from certgen.kernel.cells import Cell, Range
from certgen.kernel.formulas import Factor, Formula
from certgen.kernel.polynomials import MAX_PARAMETERS, Work, power_of
from certgen.kernel.ranges import Pieces, Root
from certgen.kernel.reading import InputError, spell
from certgen.problem.parametric import from_formula, to_formula
from certgen.problem.rational_functions import Ring

INSIDE = Fraction(43, 101)  # of the way along a range: off the middle, where factors often vanish


class Lettered(Cell):
    """A cell that knows how its parameters are printed, and so do the formulas on it."""

    def __init__(self, ranges: Sequence[Range], letters: Mapping[str, str]) -> None:
        super().__init__(ranges, Work())
        self.letters = letters
        self._orientations: dict[Factor, int] = {}
        self.ranges = tuple(replace(x, low=self.own(x.low), high=self.own(x.high)) for x in ranges)

    def own(self, x: Any) -> Any:
        """The same formula, on this cell."""
        return Formula(self, x.scale, x.factors) if isinstance(x, Formula) else x

    @cached_property
    def inside(self) -> list[Fraction]:
        """One point of the cell."""
        point: list[Fraction] = []
        for each in self.ranges:
            low, high = (x if x is None else value_at(x, point) for x in (each.low, each.high))
            low = (Fraction(0) if high is None else high - 1) if low is None else low
            point.append(low + INSIDE * (1 if high is None else high - low))
        return point

    def orientation(self, factor: Factor) -> int:
        """The sign that makes the factor positive inside, and so wherever it keeps its sign."""
        if factor not in self._orientations:
            self._orientations[factor] = -1 if _polynomial_at(factor, self.inside) < 0 else 1
        return self._orientations[factor]


def _polynomial_at(factor: Factor, point: Sequence[Fraction]) -> Fraction:
    terms = (c * prod(x ** power_of(m, j) for j, x in enumerate(point)) for m, c in factor)
    return Fraction(sum(terms))


def value_at(x: Any, point: Sequence[Fraction]) -> Fraction:
    """A number or a formula, at these values of the first parameters."""
    if not isinstance(x, Formula):
        return Fraction(x)
    return x.scale * prod(_polynomial_at(f, point) ** k for f, k in x.factors.items())


def cell_of(x: Formula) -> Lettered:
    return cast(Lettered, x.domain)


def sample(row: Sequence[Any]) -> tuple[Fraction, ...]:
    """The values at one point of the cell. A formula that has a pole there gives 0."""
    found = []
    for x in row:
        try:
            found.append(value_at(x, cell_of(x).inside) if isinstance(x, Formula) else x)
        except ZeroDivisionError:
            found.append(Fraction(0))
    return tuple(found)


@lru_cache(maxsize=4096)
def _irreducible(factor: Factor) -> tuple[Fraction, dict[Factor, int]]:
    anywhere = Cell([Range(f"p{j}", None, None, "()") for j in range(MAX_PARAMETERS)], Work())
    found = Formula(anywhere, Fraction(1), {factor: 1})
    try:
        found = to_formula(from_formula(found, Ring(MAX_PARAMETERS)), anywhere)
    except InputError:  # it is past the limits of that ring, and stays in one piece
        return found.scale, found.factors
    return found.scale, found.factors


def factored(x: Any) -> Any:
    """In lowest terms and irreducible factors. A constant becomes a Fraction."""
    if not isinstance(x, Formula):
        return x
    scale, factors = x.scale, dict[Factor, int]()
    for factor, power in x.factors.items():
        content, parts = _irreducible(factor)
        scale *= content**power
        for part, k in parts.items():
            factors[part] = factors.get(part, 0) + k * power
    return Formula(x.domain, scale, factors) if any(factors.values()) else scale


def quotient(top: Any, bottom: Any) -> Any:
    """top/bottom, which may have poles in the cell: see `is_defined`."""
    return factored(top * bottom**-1)


def is_defined(x: Any) -> bool:
    """No denominator vanishes in the cell."""
    if not isinstance(x, Formula):
        return True
    return all(x.domain.sign(factor, True) for factor, k in x.factors.items() if k < 0)


def is_negative(x: Any) -> bool:
    """It is printed with a minus sign in front."""
    x = factored(x)
    if not isinstance(x, Formula):
        return bool(x < 0)
    return x.scale * prod(cell_of(x).orientation(f) for f, k in x.factors.items() if k % 2) < 0


def total_degree(monomial: int) -> int:
    return sum(power_of(monomial, j) for j in range(MAX_PARAMETERS))


def _raised(base: str, power: int) -> str:
    return base if power == 1 else f"{base}^{{{power}}}"


def _product(parts: Sequence[str]) -> str:
    """A thin space sets off a name of several letters."""
    text = ""
    for part in parts:
        word = any(r"\mathit" in x or r"\mathtt" in x for x in (text, part))
        text += (
            r"\," if word and text and not (text[-1] == ")" and part[0] == "(") else " "
        ) + part
        text = text.lstrip()
    return text


def _sum(cell: Lettered, terms: Sequence[tuple[int, int]]) -> str:
    """By rising degree, but with a positive term first."""
    ordered = sorted(terms, key=lambda term: (total_degree(term[0]), term[0]))
    first = next((term for term in ordered if term[1] > 0), ordered[0])
    text = ""
    for monomial, c in [first, *(term for term in ordered if term != first)]:
        powers = ((cell.letters[name], power_of(monomial, j)) for j, name in enumerate(cell.names))
        parts = [_raised(letter, k) for letter, k in powers if k]
        size = [spell(Fraction(abs(c)))] * (abs(c) > 1 or not parts)
        text += f" {'+' if c > 0 else '-'} {_product(size + parts)}"
    return text.strip().removeprefix("+ ")


def _printed_factors(x: Formula) -> list[tuple[Factor, int]]:
    """Each is oriented, and (1 − q)(1 + q) becomes 1 − q²."""
    cell = cell_of(x)
    found = {tuple((m, c * cell.orientation(f)) for m, c in f): k for f, k in x.factors.items()}
    for f, g in combinations(list(found), 2):
        if len(f) == len(g) == 2 and f in found and found[f] == found.get(g):
            both = tuple(sorted(Work().times(dict(f), dict(g)).items()))
            if len(both) == 2 and both not in found:
                found[both] = found.pop(f)
                del found[g]
    return sorted(found.items(), key=lambda item: (len(item[0]), item[0][-1][0], item[0]))


def _side(cell: Lettered, size: int, factors: list[tuple[Factor, int]], bare: bool) -> str:
    """A numerator or a denominator. If `bare`, a sum that stands alone has no brackets."""
    if bare and size == 1 and [k for _, k in factors] == [1]:
        return _sum(cell, factors[0][0])
    parts = [spell(Fraction(size))] * (size != 1 or not factors)
    for f, k in factors:
        plain = len(f) == 1 and f[0][1] > 0
        parts.append(_raised(_sum(cell, f) if plain else f"({_sum(cell, f)})", k))
    return _product(parts)


def typeset(x: Any, as_factor: bool = False) -> str:
    """A `factored` formula, a root or pieces. With `as_factor`, a sum comes in brackets."""
    if isinstance(x, Root):
        return rf"\sqrt{{{_any(x.square)}}}"
    if isinstance(x, Pieces):
        return (r"\min" if x.least else r"\max") + rf"\{{{', '.join(map(_any, x.values))}\}}"
    cell, factors, negative = cell_of(x), _printed_factors(x), is_negative(x)
    top, bottom = ([(f, side * k) for f, k in factors if side * k > 0] for side in (1, -1))
    numerator, denominator = abs(x.scale).as_integer_ratio()
    if negative and [k for _, k in top] == [1] and min(c for _, c in top[0][0]) < 0:
        top, negative = [(tuple((m, -c) for m, c in top[0][0]), 1)], False
    if not bottom and denominator == 1:
        return "-" * negative + _side(cell, numerator, top, not (as_factor or negative))
    above, below = _side(cell, numerator, top, True), _side(cell, denominator, bottom, True)
    return "-" * negative + rf"\frac{{{above}}}{{{below}}}"


def _any(x: Any) -> str:
    x = factored(x)
    return spell(x) if isinstance(x, Fraction) else typeset(x)


def printed_length(text: str) -> int:
    """About how many digits wide this LaTeX is. A fraction is as wide as its longer part."""
    text = re.sub(r"\\(?:boldsymbol|math[a-z]+|allowbreak|,)|\^\{[^{}]*\}", "", text)
    text = re.sub(r"(?<![}c])\{([^{}]*)\}", r"\1", text)
    text = re.sub(r"\\[A-Za-z]+(?<!frac)\b", "x", text)
    text = re.sub(r"\\t?frac\{([^{}]*)\}\{([^{}]*)\}", lambda x: max(x[1], x[2], key=len), text)
    return len(re.sub(r"[{}_]|(?<![-+]) (?![-+])", "", text))
