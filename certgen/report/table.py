"""The results table, in which a proof and a counterexample for one problem make a bracket."""

from __future__ import annotations

import json
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from certgen.kernel.check import Checked
from certgen.kernel.problem import MEASURED, VALUE_KEYS
from certgen.kernel.reading import Symbolic, number
from certgen.problem.certificates import with_upper
from certgen.report.classes import margin_name
from certgen.report.formulas import printed_length
from certgen.report.numerals import bound, inline, rounded
from certgen.report.ranges.family import Family, ranges_in_words
from certgen.report.text import escape, length
from certgen.symbolic.classes import classes_of

DIGITS = range(8, 17)  # as many as it takes to tell the two ends apart
LONGEST_TEXT, LONGEST_WORD, LONGEST_FORMULA = 48, 12, 40  # in a cell


class Line(NamedTuple):
    title: str
    quantity: str
    lift: str
    proved: str
    refuted: str
    published: str
    theorems: list[int]  # the numbers of the entries, from 1


def _is_margin(checked: Checked) -> bool:
    """The number in question is the one upper bound that all channels share."""
    problem = checked.family.problem if checked.family else checked.problem
    uppers = {b for _, b in problem.bounds}
    if any(isinstance(b, Symbolic) for b in uppers):
        return False
    varies = all(each.margin_varies for each in classes_of(checked.problem))
    return checked.claim.kind in ("exponential", "lyapunov") and len(uppers) == 1 and varies


def _question(checked: Checked) -> Hashable:
    """What two certificates share if they differ only in the number that they bound."""
    problem = checked.family.problem if checked.family else checked.problem
    problem = with_upper(problem, None) if _is_margin(checked) else problem
    ranges = json.dumps(json.loads(checked.text)["parameters"]) if problem.parameters else ""
    extra = problem.performance if checked.claim.disturbed else None
    measure = problem.measure if checked.claim.kind in MEASURED else None
    return replace(problem, performance=extra, measure=measure), checked.claim.kind, ranges


def _value(checked: Checked) -> Fraction | None:
    """None: it is infinite, a formula, or not there."""
    claim = checked.family.claim if checked.family else checked.claim
    value = checked.problem.bounds[0][1] if _is_margin(checked) else claim.value
    return value if isinstance(value, Fraction) else None


def _larger_is_stronger(checked: Checked) -> bool:
    return _is_margin(checked) or (
        VALUE_KEYS.get(checked.claim.kind) == "rate" and checked.problem.plant.continuous
    )


def _tightness(checked: Checked) -> tuple[bool, Fraction]:
    """Least for the strongest claim that is proved, and for the weakest that is refuted."""
    value, sign = _value(checked), -1 if _larger_is_stronger(checked) == checked.claim.holds else 1
    return (value is None) == (sign > 0), sign * (value or Fraction(0))


def _quantity(checked: Checked) -> str:
    kind, (first, *others) = checked.claim.kind, checked.problem.blocks
    if _is_margin(checked):
        name = "upper bound" if others else "odd " * first.odd + margin_name(first)
        return name + " (Lyapunov)" * (kind == "lyapunov")
    continuous = checked.problem.plant.continuous
    rate = r"decay rate $\beta$" if continuous else r"rate $\rho$"
    gain = "$L_2$ gain" if continuous else r"$\ell_2$ gain"
    return {
        "exponential": "stability",
        "lyapunov": "Lyapunov stability",
        "rate": rate,
        "measured_rate": f"{rate}, measure",
        "summable": f"$C$, {'integral' if continuous else 'sum'}",
        "last_iterate": "$C$, last iterate",
        "gain": gain,
        "gain_from_rest": f"{gain} from rest",
        "supply": "dissipativity",
        "h2": "$H_2$ norm",
    }[kind]


def _cell(checked: Checked | None, digits: int) -> str:
    """Rounded towards a weaker claim if proved, and towards a stronger one if refuted."""
    if checked is None:
        return "--"
    if checked.family and isinstance(checked.family.claim.value, Symbolic):
        text = inline(Family(checked).whole.claim.value)
        return f"${text}$" if printed_length(text) <= LONGEST_FORMULA else "a formula"
    if not _is_margin(checked) and checked.claim.value is None:
        return "every $C$" if checked.claim.kind in VALUE_KEYS else "yes"
    return (
        f"${bound(_value(checked), _larger_is_stronger(checked) != checked.claim.holds, digits)}$"
    )


def _shortened(text: str) -> str:
    cut = text[:LONGEST_TEXT]
    while length(cut) > LONGEST_TEXT:
        cut = cut[:-1]
    return escape(cut + "…" * (cut != text), LONGEST_WORD)


def _lift(proof: Checked) -> str:
    """Of several cells, the greatest."""
    return str(max(Family(proof).lifts()) if proof.family else number(proof.proof["lift"], "lift"))


def _ranges(checked: Checked) -> str:
    if not (checked.family and checked.family.cell.names):
        return ""
    text = ranges_in_words(Family(checked).cell)
    return f", for {text}" if printed_length(text) <= 2 * LONGEST_FORMULA else ", over a range"


def _line(ends: dict[int, Checked], name: str, comparison: Mapping[str, str]) -> Line:
    by_verdict = {checked.claim.holds: checked for checked in ends.values()}
    proof, counterexample = by_verdict.get(True), by_verdict.get(False)
    first = next(iter(ends.values()))
    values = [value for checked in ends.values() if (value := _value(checked))]
    apart = (n for n in DIGITS if len({rounded(x, n - 1, False) for x in values}) == len(values))
    digits, title = next(apart, DIGITS[-1]), first.problem.title
    return Line(
        _shortened(title or re.sub(r"(\.proof|\.counterexample)?\.json$", "", name))
        + _ranges(first),
        _quantity(first),
        _lift(proof) if proof else "--",
        _cell(proof, digits),
        _cell(counterexample, digits),
        _shortened(comparison[title]) if title in comparison else "--",
        list(ends),
    )


def results(named: Sequence[tuple[Checked, str]], comparison: Mapping[str, str]) -> list[Line]:
    """One line for each bracket, in the order of the entries. The tightest ends are paired."""
    questions: dict[Hashable, dict[bool, list[int]]] = {}
    for k, (checked, _) in enumerate(named):
        questions.setdefault(_question(checked), {True: [], False: []})[checked.claim.holds].append(
            k
        )
    brackets = []
    for sides in questions.values():
        ranked = [sorted(side, key=lambda k: _tightness(named[k][0])) for side in sides.values()]
        for rank in range(max(map(len, ranked))):
            brackets.append([side[rank] for side in ranked if rank < len(side)])
    return [
        _line({k + 1: named[k][0] for k in bracket}, named[bracket[0]][1], comparison)
        for bracket in sorted(brackets, key=min)
    ]
