"""From accepted certificates to the text of a report, through the Jinja2 templates."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Mapping, Sequence
from math import factorial
from typing import Any, NamedTuple

from certgen.kernel.check import Checked
from certgen.kernel.measures import read_proof
from certgen.kernel.problem import MEASURED
from certgen.kernel.reading import brief, expect, spell
from certgen.report.classes import describe_blocks
from certgen.report.conditions import conditions, ordered_multiplier, posedness
from certgen.report.counterexample import counterexample
from certgen.report.figures import plot
from certgen.report.function import Function
from certgen.report.methods.report import method_variables
from certgen.report.page import Block, Item, MarkdownPage, Page
from certgen.report.setting import Setting
from certgen.report.table import results
from certgen.report.templating import environment
from certgen.report.text import escape, escape_markdown, length, verify_command

# In points. A fragment may land in a column of 230, where its widest boxes shrink to about 3/4.
PAGE_WIDTH, COLUMN_WIDTH = 480.0, 310.0
FIRST_PAGE = 24.0  # lines of data that leave room for the theorem and V
LINES_PER_BLOCK = 8  # of that room, taken by the definition of each further class
TABLE_LINES = 16
LONG_TITLE = 100  # characters; a longer one is set smaller


class Entry(NamedTuple):
    checked: Checked
    name: str  # of the certificate's file, for the printed command


class Placed(NamedTuple):
    """Data, set where it is introduced or after the proof. None: it is in the certificate only."""

    block: Block | None
    here: bool


def digest(checked: Checked) -> str:
    return hashlib.sha256(checked.text.encode("utf-8", "surrogatepass")).hexdigest()


def _place(page: Page, groups: Mapping[str, list[Item]], room: float) -> dict[str, Placed]:
    """The groups, the most wanted first, take the room that there is on the first page."""
    placed = {}
    for name, items in groups.items():
        if items:
            block = page.block(items)
            here = block is not None and block.lines <= room
            room -= block.lines if block and here else 0
            placed[name] = Placed(block, here)
    return placed


def _witness(page: Page, checked: Checked, setting: Setting) -> dict[str, Any]:
    """The variables of a counterexample, with a plant's words for templates/witness.tex.j2."""
    x, phi = setting.letters["x"], "f'" if setting.problem.algorithm else r"\varphi"
    start = "|x(0)|^2" if setting.problem.plant.continuous else f"|{x}_0|^2"
    words = {"t": "t", "rho": r"\rho", "gamma": r"\gamma", "S": "S", "d2": start}
    return words | counterexample(page, checked, x, phi)


def _statement(page: Page, checked: Checked, room: float) -> dict[str, Any]:
    """The variables of the loop, the class, the theorem and V."""
    problem, claim = checked.problem, checked.claim
    setting = Setting(problem, claim)
    function = Function(setting, read_proof(problem, claim, checked.proof)) if claim.holds else None
    groups = {"transfer": setting.transfer(), "plant": setting.realisation()}
    groups["V"] = function.numbers() if function else []
    if groups["transfer"]:  # V then matters more than the realisation
        groups["plant"] = groups.pop("plant")
    groups["performance"] = setting.performance()
    groups |= {part.bounds_key: part.bounds() for part in setting.by_block()}
    stated = (*problem.bounds[0], claim.value, claim.constant)
    room -= sum(len(spell(x)) // 70 for x in stated)
    room -= 4 * claim.disturbed + 2 * problem.plant.continuous + setting.feedthrough
    room -= LINES_PER_BLOCK * (len(problem.blocks) - 1)
    variables = (
        setting.letters
        | {
            "page": page,
            "setting": setting,
            "claim": claim,
            "algorithm": problem.algorithm,
            "continuous": problem.plant.continuous,
            "states": len(problem.plant.A),
            "at": setting.at,
            "measured": claim.kind in MEASURED,
            "T": setting.transpose,
            "V": function,
            "method": checked.proof["method"],
            "placed": _place(page, groups, room),
            "markdown": isinstance(page, MarkdownPage),
        }
        | ({} if function else _witness(page, checked, setting))
    )
    return variables | {"blocks": describe_blocks(variables)}


def _lemmas(page: Page, setting: Setting) -> str:
    """A reference to the lemmas of all the blocks."""
    first, *others = (rf"\ref{{{page.label(part.lemma_key)}}}" for part in setting.by_block())
    if not others:
        return f"Lemma~{first}"
    return f"Lemmas~{first} {'and' if len(others) == 1 else 'to'}~{others[-1]}"


def _argument(page: Page, function: Function) -> dict[str, Any]:
    """The variables of a proof."""
    setting, proof = function.setting, function.proof
    parts, ordered = conditions(page, setting, proof), "ordered" in proof.data
    points = len(proof.data["ordered"]["m"]) if ordered else 0
    return {
        "conditions": parts,
        "lemmas": _lemmas(page, setting),
        "ordered": points,
        "ordered_multiplier": ordered_multiplier(page, proof) if ordered else None,
        "orders": factorial(points + 1) // 2,
        "posedness": posedness(page, setting, proof) if setting.feedthrough else None,
        "noise": proof.noise_power() if proof.claim.kind == "h2" else None,
    }


def _folder(checked: Checked) -> str:
    """Of the templates. A method that is stated by its equations has its own."""
    return "methods/" if checked.problem.equations else ""


def _section(page: Page, entry: Entry, room: float, heading: str) -> str:
    if entry.checked.problem.equations:
        variables = method_variables(page, entry.checked)
    else:
        variables = _statement(page, entry.checked, room)
        function = variables["V"]
        variables |= _argument(page, function) if function else {}
        variables |= plot(entry.checked, function.proof if function else None)
    variables |= {
        "heading": escape(heading),
        "long_heading": length(heading) > LONG_TITLE,
        "command": verify_command(entry.name),
        "digest": r"\allowbreak{}".join(re.findall(".{8}", digest(entry.checked))),
    }
    return environment().get_template(f"{_folder(entry.checked)}entry.tex.j2").render(variables)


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
    lines = results(entries, comparison or {}) if len(entries) > 1 or comparison else []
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
    page, folder = MarkdownPage(2 * PAGE_WIDTH, ""), _folder(checked)
    variables = (
        method_variables(page, checked) if folder else _statement(page, checked, 2 * FIRST_PAGE)
    )
    text = environment().get_template("summary.md.j2").render(variables, folder=folder)
    text = text.replace(r"--\L{}", "–Ł")
    title = escape_markdown(checked.problem.title)
    text = re.sub(r"\\allowbreak\s*", " ", text).replace("~", " ")
    return _tidy(f"### {title}\n\n" * bool(title) + text)
