"""From accepted certificates to the text of a report, through the Jinja2 templates."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from certgen.kernel.check import Checked
from certgen.kernel.reading import brief, expect
from certgen.report.figures import plot
from certgen.report.page import MarkdownPage, Page
from certgen.report.plants import argument_variables, statement_variables
from certgen.report.subject import Subject
from certgen.report.templating import environment
from certgen.report.text import escape, escape_markdown, length, verify_command

# In points. A fragment may land in a column of 230, where its widest boxes shrink to about 3/4.
PAGE_WIDTH, COLUMN_WIDTH = 480.0, 310.0
FIRST_PAGE = 24.0  # lines of data that leave room for the theorem and V
TABLE_LINES = 16
LONG_TITLE = 100  # characters; a longer one is set smaller


class Entry(NamedTuple):
    checked: Checked
    name: str  # of the certificate's file, for the printed command


def digest(checked: Checked) -> str:
    return hashlib.sha256(checked.text.encode("utf-8", "surrogatepass")).hexdigest()


def _folder(checked: Checked) -> str:
    """Of the templates. A method that is stated by its equations has its own."""
    return "methods/" if checked.problem.equations else ""


def _variables(page: Page, checked: Checked, room: float) -> dict[str, Any]:
    """Of the statement of a certificate whose problem has numbers only."""
    subject = Subject.of(checked)
    if checked.problem.equations:
        from certgen.report.methods.report import method_variables

        return method_variables(page, subject)
    return statement_variables(page, subject, room)


def _instance(page: Page, checked: Checked, room: float, frame: dict[str, Any]) -> str:
    variables = _variables(page, checked, room)
    if not checked.problem.equations:
        function = variables["V"]
        variables |= argument_variables(page, function) if function else {}
        variables |= plot(checked, function.proof if function else None)
    return environment().get_template(f"{_folder(checked)}entry.tex.j2").render(variables | frame)


def _section(page: Page, entry: Entry, room: float, heading: str) -> str:
    checked = entry.checked
    frame = {
        "heading": escape(heading),
        "long_heading": length(heading) > LONG_TITLE,
        "command": verify_command(entry.name),
        "digest": r"\allowbreak{}".join(re.findall(".{8}", digest(checked))),
        "result": "Result",
    }
    if checked.family is None:
        return _instance(page, checked, room, frame)
    from certgen.report.ranges.report import range_variables

    variables = range_variables(page, checked) | frame
    if not checked.claim.holds:
        own = replace(page, prefix=page.label("at"))
        frame |= {"heading": "", "long_heading": False, "result": "The counterexample"}
        variables |= {"instance_page": own, "instance": _instance(own, checked, room, frame)}
    return environment().get_template("ranges/entry.tex.j2").render(variables)


def _tidy(text: str) -> str:
    return re.sub(r"\n{3,}", "\n\n", re.sub(r"[ \t]+\n", "\n", text)).strip() + "\n"


def render(
    entries: Sequence[Entry],
    *,
    fragment: bool = False,
    prefix: str = "certgen",
    comparison: Mapping[str, str] | None = None,
) -> str:
    """A LaTeX document, or a fragment to `\\input` whose labels start with `prefix`.

    Several entries get a results table, to which `comparison` adds a published figure by title.
    """
    expect(entries, "a report needs at least one certificate")
    expect(
        re.fullmatch(r"[A-Za-z][A-Za-z0-9:-]{0,39}", prefix),
        f"prefix: expected a letter, then letters, digits, : or -; found {brief(prefix)}",
    )
    lines = []
    if len(entries) > 1 or comparison:
        from certgen.report.table import results

        lines = results(entries, comparison or {})
    titles = [escape(entry.checked.problem.title) for entry in entries]
    title = titles[0] if len(set(titles)) == 1 else ""
    room = FIRST_PAGE - length(entries[0].checked.problem.title) // 45 * 1.5 - 7 * bool(lines)
    sections = []
    for k, entry in enumerate(entries, 1):
        page = Page(COLUMN_WIDTH if fragment else PAGE_WIDTH, prefix + f":{k}" * (len(entries) > 1))
        verdict = "proof" if entry.checked.claim.holds else "counterexample"
        own = entry.checked.problem.title
        heading = f"{own}: {verdict}" if own and not title else verdict.capitalize()
        sections.append((page, _section(page, entry, room, heading * (len(entries) > 1))))
    return _tidy(
        environment()
        .get_template("report.tex.j2")
        .render(
            fragment=fragment,
            prefix=prefix,
            title=title,
            long_title=length(entries[0].checked.problem.title) > LONG_TITLE,
            holds={entry.checked.claim.holds for entry in entries},
            methods=all(entry.checked.problem.equations for entry in entries),
            sections=sections,
            tables=[lines[i : i + TABLE_LINES] for i in range(0, len(lines), TABLE_LINES)],
            published=any(line.published != "--" for line in lines),
        )
    )


def summary_markdown(checked: Checked) -> str:
    """The loop, the theorem and V as Markdown with MathJax, without any long data."""
    page, text = MarkdownPage(2 * PAGE_WIDTH, ""), ""
    if checked.family is None or not checked.claim.holds:
        variables = _variables(page, checked, 2 * FIRST_PAGE)
        text = (
            environment().get_template("summary.md.j2").render(variables, folder=_folder(checked))
        )
    if checked.family:
        from certgen.report.ranges.report import range_variables

        variables = range_variables(page, checked)
        text = environment().get_template("ranges/summary.md.j2").render(variables, instance=text)
    text = text.replace(r"--\L{}", "–Ł")
    title = escape_markdown(checked.problem.title)
    text = re.sub(r"\\allowbreak\s*", " ", text).replace("~", " ")
    return _tidy(f"### {title}\n\n" * bool(title) + text)
