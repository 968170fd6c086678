"""The variables of the templates for a plant, or for an algorithm of three numbers."""

from __future__ import annotations

from collections.abc import Mapping
from math import factorial
from typing import Any, NamedTuple

from certgen.kernel.check import Checked
from certgen.kernel.problem import MEASURED
from certgen.kernel.reading import spell
from certgen.report.classes import describe_blocks
from certgen.report.conditions import conditions, ordered_multiplier, posedness
from certgen.report.counterexample import counterexample
from certgen.report.function import Function
from certgen.report.page import Block, Item, MarkdownPage, Page
from certgen.report.setting import Setting
from certgen.report.subject import Subject

LINES_PER_BLOCK = 8  # of the first page, taken by the definition of each further class


class Placed(NamedTuple):
    """Data, set where it is introduced or after the proof. None: it is in the certificate only."""

    block: Block | None
    here: bool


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


def statement_variables(page: Page, subject: Subject, room: float) -> dict[str, Any]:
    """The variables of the loop, the class, the theorem and V."""
    problem, claim = subject.problem, subject.claim
    setting = Setting(problem, claim, cell=subject.cell)
    function = Function(setting, subject.proof) if subject.proof else None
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
            "method": subject.method,
            "placed": _place(page, groups, room),
            "markdown": isinstance(page, MarkdownPage),
        }
        | (_witness(page, subject.refuted, setting) if subject.refuted else {})
    )
    return variables | {"blocks": describe_blocks(variables)}


def _lemmas(page: Page, setting: Setting) -> str:
    """A reference to the lemmas of all the blocks."""
    first, *others = (rf"\ref{{{page.label(part.lemma_key)}}}" for part in setting.by_block())
    if not others:
        return f"Lemma~{first}"
    return f"Lemmas~{first} {'and' if len(others) == 1 else 'to'}~{others[-1]}"


def argument_variables(page: Page, function: Function) -> dict[str, Any]:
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
