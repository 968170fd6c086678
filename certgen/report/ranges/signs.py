"""Why each factor of a formula keeps its sign on a cell, in a form that a reader can check.

A polynomial whose last parameter is θ is written as Σ c·(θ − low)^i·(high − θ)^j, with each c ≥ 0.
That is its Taylor expansion at one end, or else its Bernstein expansion. A quadratic may also
complete its square. The c are formulas in the earlier parameters, and their factors get the same.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from fractions import Fraction
from math import comb
from typing import Any, NamedTuple

from certgen.kernel.formulas import Factor, Formula
from certgen.kernel.polynomials import BASE, degree, power_of
from certgen.report.formulas import Lettered, factored, is_defined, quotient
from certgen.report.methods.argument import display
from certgen.report.methods.names import Term
from certgen.report.numerals import combination, inline
from certgen.report.page import Page
from certgen.report.squares import has_formulas, total_length

ELEVATIONS = 3  # by how much the degree of a Bernstein expansion may exceed the polynomial's
LONGEST = 250  # characters in the coefficients of an expansion that is worth printing

Expansion = dict[tuple[int, int], Any]  # c by (i, j)


class Signs(NamedTuple):
    """Each string is a formula such as `1 - m > 0`."""

    evident: list[str]  # a distance from an end, or a sum of terms that are not negative
    expanded: list[str]
    unexplained: bool  # for some factor the checker has to halve the cell


def _polynomial(cell: Lettered, terms: Iterable[tuple[int, int]]) -> Any:
    def term(monomial: int, c: int) -> Any:
        found = cell.one * c
        for j, symbol in enumerate(cell.symbols.values()):
            found *= symbol ** power_of(monomial, j)
        return found

    return factored(sum((term(*each) for each in terms), cell.one * 0))


def _taylor(coefficients: list[Any], at: Any, side: int) -> list[Any]:
    """In powers of side·(θ − at)."""
    n = len(coefficients)
    return [
        factored(side**k * sum(coefficients[i] * comb(i, k) * at ** (i - k) for i in range(k, n)))
        for k in range(n)
    ]


def _by_power(cell: Lettered, p: Factor, j: int) -> list[Any]:
    """The coefficients of 1, θ, θ², …, for the parameter j."""
    return [
        _polynomial(cell, ((m % BASE**j, c) for m, c in p if power_of(m, j) == i))
        for i in range(degree([dict(p)], j) + 1)
    ]


def _expansions(by_power: list[Any], low: Any, high: Any) -> Iterator[Expansion]:
    d = len(by_power) - 1
    if high is not None:
        yield {(0, k): c for k, c in enumerate(_taylor(by_power, high, -1))}
    if low is not None:
        b = _taylor(by_power, low, 1)
        yield {(k, 0): c for k, c in enumerate(b)}
    if low is not None and high is not None:  # (θ − low) + (high − θ) is the width
        for n in range(d, d + ELEVATIONS + 1):
            parts = [quotient(b[k], (high - low) ** (n - k)) for k in range(d + 1)]
            yield {
                (i, n - i): factored(
                    sum(c * comb(n - k, i - k) for k, c in enumerate(parts[: i + 1]))
                )
                for i in range(n + 1)
            }


def _is_signed(coefficients: Collection[Any]) -> bool:
    short = total_length(coefficients) <= LONGEST
    return short and all(is_defined(c) and c >= 0 for c in coefficients)


def _shortest(cell: Lettered, p: Factor, j: int) -> Expansion | None:
    every = _expansions(_by_power(cell, p, j), cell.ranges[j].low, cell.ranges[j].high)
    found = ({key: c for key, c in each.items() if c} for each in every)
    signed = (x for x in found if _is_signed(x.values()))
    return min(
        signed, key=lambda x: (len(x), sum(map(sum, x)), total_length(x.values())), default=None
    )


def _completed(cell: Lettered, p: Factor, j: int) -> list[Term] | None:
    """least + a·(θ − vertex)²."""
    by_power = _by_power(cell, p, j)
    if len(by_power) != 3:
        return None
    vertex = quotient(-by_power[1], 2 * by_power[2])
    least, _, a = _taylor(by_power, vertex, 1)
    if not (is_defined(vertex) and _is_signed([least, a])):
        return None
    return [(least, ""), (a, _beyond(cell.letters[cell.names[j]], vertex) + "^{2}")]


def _bracketed(text: str) -> str:
    tall = r"\frac" in text or "(" in text
    return r"\bigl(" + text.replace(r"\frac", r"\tfrac") + r"\bigr)" if tall else f"({text})"


def _beyond(letter: str, at: Any) -> str:
    return _bracketed(combination([(Fraction(1), letter), (-at, "")])) if at else letter


def _terms(cell: Lettered, expansion: Expansion, j: int) -> list[Term]:
    each, letter = cell.ranges[j], cell.letters[cell.names[j]]
    above = _beyond(letter, each.low)
    below = _bracketed(f"{inline(each.high) if each.high else ''} - {letter}")

    def product(powers: tuple[int, int]) -> str:
        pairs = zip((above, below), powers, strict=True)
        return r"\,".join(text + f"^{{{k}}}" * (k > 1) for text, k in pairs if k)

    return [(c, product(powers)) for powers, c in expansion.items()]


def _factors(x: Any) -> list[Factor]:
    """Those that bear on its sign. A square that may vanish does not."""
    x = factored(x)
    if not isinstance(x, Formula):
        return []
    return [f for f, k in x.factors.items() if k % 2 or x.domain.sign(f, True)]


def signs(page: Page, cell: Lettered, quantities: Iterable[Any]) -> Signs:
    """The factors of quantities that are not negative anywhere in the cell."""
    waiting = list(dict.fromkeys(f for x in quantities for f in _factors(x)))
    evident, expanded, unexplained = [], [], False
    for factor in waiting:  # which grows
        side = cell.orientation(factor)
        p = tuple((monomial, side * c) for monomial, c in factor)
        used = [j for j in range(len(cell.names)) if degree([dict(p)], j)]
        symbols = [cell.symbols[cell.names[j]] for j in used]
        left = inline(Formula(cell, Fraction(side), {factor: 1}))
        relation = " > 0" if cell.sign(factor, True) else r" \ge 0"
        rank = used[-1], len(p)
        if len(p) > 1 and all(c > 0 for _, c in p) and all(x >= 0 for x in symbols):
            evident.append((rank, left + relation))
            needed: list[Any] = symbols
        elif expansion := _shortest(cell, p, used[-1]):
            (powers, c), *others = expansion.items()
            needed = list(expansion.values())
            distance = not others and sum(powers) == 1 and isinstance(c, Fraction)
            if distance or (len(p) == 1 and not has_formulas([needed])):
                evident.append((rank, left + relation))
            else:
                terms = _terms(cell, expansion, used[-1])
                expanded.append((rank, left, terms, relation))
        elif square := _completed(cell, p, used[-1]):
            needed = [c for c, _ in square]
            expanded.append((rank, left, square, relation))
        else:
            unexplained, needed = True, []
        waiting += [
            f for f in dict.fromkeys(f for x in needed for f in _factors(x)) if f not in waiting
        ]
    expanded.sort(key=lambda each: each[:2])
    lines = [
        display(page, left, terms, relation + ",."[k == len(expanded)])
        for k, (_, left, terms, relation) in enumerate(expanded, 1)
    ]
    return Signs([x for _, x in sorted(evident)], lines, unexplained)
