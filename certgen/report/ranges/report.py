"""The variables of the templates in templates/ranges/."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from math import inf
from typing import Any, NamedTuple

from certgen.kernel.check import Checked
from certgen.kernel.problem import VALUE_KEYS, Claim
from certgen.kernel.ranges import Pieces, Root
from certgen.kernel.reading import PastLimit
from certgen.report.methods.report import method_variables
from certgen.report.page import MarkdownPage, Page
from certgen.report.plants import argument_variables, statement_variables
from certgen.report.ranges.family import Family, in_words, ranges_in_words
from certgen.report.ranges.picture import picture
from certgen.report.ranges.signs import signs
from certgen.report.subject import Subject
from certgen.report.templating import environment


class Case(NamedTuple):
    """The proof in one cell, as text."""

    ranges: str
    aim: str  # what it proves, if that is not the claim itself
    function: str
    argument: str


class Aim(NamedTuple):
    """How the value that a cell proves gives the claim."""

    reason: str  # "same", "piece", "stronger" or "stability"
    gap: Any = None  # by which it is stronger than `piece`; if `squared`, between their squares
    piece: Any = None
    squared: bool = False


def _aim(whole: Claim, case: Subject) -> Aim:
    cell, value, claimed = case.cell, case.claim.value, whole.value
    assert cell is not None
    if value is None or claimed is None:
        return Aim("same" if value is None else "stability")
    larger = VALUE_KEYS[whole.kind] == "rate" and case.problem.plant.continuous
    pieces = claimed.values if isinstance(claimed, Pieces) else (claimed,)
    options = []
    for given in pieces:
        piece: Any = Root(cell.own(given.square)) if isinstance(given, Root) else cell.own(given)
        if Pieces((piece,), larger).implied_by(value, cell):
            squared = isinstance(piece, Root) or isinstance(value, Root)
            gap = piece**2 - value**2 if squared else piece - value
            reason = "stronger" if gap else "piece" if len(pieces) > 1 else "same"
            options.append(Aim(reason, -gap if larger else gap, piece, squared))
    return min(options, key=lambda aim: bool(aim.gap))


def _signed(case: Subject) -> dict[str, Any]:
    """The numbers that the claim needs positive, by what the report calls them."""
    assert case.proof is not None
    value: Any = case.claim.value
    size, rate = value.square if isinstance(value, Root) else value, VALUE_KEYS.get(case.claim.kind)
    found = {"floor": case.proof.floor, "value": size, "constant": case.claim.constant}
    return found | (
        {"slack": 1 - size} if rate == "rate" and not case.problem.plant.continuous else {}
    )


def _variables(page: Page, subject: Subject, cases: list[dict[str, Any]]) -> dict[str, Any]:
    if subject.problem.equations:
        return method_variables(page, subject, [case["m"] for case in cases])
    return statement_variables(page, subject, inf)


def _macros(name: str, variables: dict[str, Any]) -> Any:
    folder = "methods/" * ("m" in variables)
    return environment().get_template(f"{folder}{name}.tex.j2").make_module(variables)


def _case(family: Family, subject: Subject, variables: dict[str, Any]) -> Case:
    page, cell, aim = variables["page"], subject.cell, _aim(family.whole.claim, subject)
    assert cell is not None
    if "m" in variables:
        weights = [c for each in variables["m"].identities for c in each.weights]
    else:
        variables = variables | argument_variables(page, variables["V"])
        weights = [c for each in variables["conditions"] for c in each.signed]
    numbers = _signed(subject)
    variables = variables | {
        "aim": aim,
        "numbers": numbers,
        "rooted": isinstance(subject.claim.value, Root),
        "is_rate": VALUE_KEYS.get(subject.claim.kind) == "rate",
        "signs": signs(page, cell, [*weights, *numbers.values(), aim.gap]),
        "several": len(family.cells) > 1,
    }
    words: Any = environment().get_template("ranges/case.tex.j2").make_module(variables)
    return Case(
        ranges_in_words(cell),
        str(words.aimed()).strip(),
        _macros("statement", variables).function(),
        words.argument(),
    )


def _written_out(page: Page, family: Family) -> tuple[list[dict[str, Any]], list[Case]]:
    """Each cell's variables and its text. Nothing, if the proof is too long for that."""
    if family.is_short:
        with suppress(PastLimit):  # our own work with the formulas has the checker's limit
            subjects, several = list(family.cases()), len(family.cells) > 1
            pages = [
                replace(page, prefix=page.label(f"case-{k + 1}")) if several else page
                for k in range(len(subjects))
            ]
            own = [_variables(*pair, []) for pair in zip(pages, subjects, strict=True)]
            return own, [_case(family, *pair) for pair in zip(subjects, own, strict=True)]
    return [], []


def range_variables(page: Page, checked: Checked) -> dict[str, Any]:
    family, holds, method = Family(checked), checked.claim.holds, bool(checked.problem.equations)
    own, cases = _written_out(page, family) if holds else ([], [])
    whole = _variables(page, family.whole, own) | {"proved": holds}
    variables = {
        "page": page,
        "claim": checked.claim,
        "holds": holds,
        "markdown": isinstance(page, MarkdownPage),
        "whole": _macros("statement", whole),
        "parameters": len(family.letters),
        "names": in_words(list(family.letters.values())),
        "ranges": ranges_in_words(family.cell),
        "bold": not method,
        "disturbed": family.whole.claim.disturbed,
        "valued": family.whole.claim.value is not None,
        "cases": cases,
        "shared": str(_macros("inequalities", whole)) if method and cases else "",
    }
    if not holds:
        return variables | {"point": family.point()}
    variables |= picture(family.cell, [cell for cell, _ in family.cells], family.lifts())
    return variables | {"summary": None if cases else family.summary()}
