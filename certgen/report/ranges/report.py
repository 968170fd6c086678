"""The variables of the templates in templates/ranges/."""

from __future__ import annotations

from math import inf
from typing import Any

from certgen.kernel.check import Checked
from certgen.report.methods.report import method_variables
from certgen.report.page import MarkdownPage, Page
from certgen.report.plants import statement_variables
from certgen.report.ranges.family import Family, in_words, ranges_in_words
from certgen.report.ranges.picture import picture
from certgen.report.templating import environment


def range_variables(page: Page, checked: Checked) -> dict[str, Any]:
    family, holds, method = Family(checked), checked.claim.holds, bool(checked.problem.equations)
    subject = family.whole
    own = method_variables(page, subject) if method else statement_variables(page, subject, inf)
    template = environment().get_template("methods/" * method + "statement.tex.j2")
    variables = {
        "page": page,
        "claim": checked.claim,
        "holds": holds,
        "markdown": isinstance(page, MarkdownPage),
        "whole": template.make_module(own | {"proved": holds}),
        "parameters": len(family.letters),
        "names": in_words(list(family.letters.values())),
        "ranges": ranges_in_words(family.cell),
        "bold": not method,
        "disturbed": subject.claim.disturbed,
        "valued": subject.claim.value is not None,
        "cases": [],
    }
    if not holds:
        return variables | {"point": family.point()}
    variables |= picture(family.cell, [cell for cell, _ in family.cells], family.lifts())
    return variables | {"summary": family.summary()}
