"""Fractions printed on several lines, and the matrices of them that control packages print.

                     2 z + 0.92
    y1:  z^(-2) * -----------
                   z^2 - 0.5 z

What stands before the bar is a label, a factor or both. A long polynomial may wrap.
"""

import re
from itertools import pairwise
from typing import Any

from certgen.kernel.reading import InputError, brief, expect

from .expression import names_variable
from .spelling import NAME
from .values import DECIMAL, Signals

_LONG_BAR = 30  # dashes; no terminal is so narrow that it wraps a shorter polynomial

_FROM_INPUT = re.compile(  # MATLAB and Octave: one column, or the only entry
    r"(?:From|(?:Transfer function|Zero/pole/gain)(?: '[^']*')? from) input ?(.{0,100}?) to output"
    r" ?(.{0,100}?) ?(?:\.\.\.|:)"
)
_INPUT_TO_OUTPUT = re.compile(r"Input ([0-9]{1,3}) to output ([0-9]{1,3}):?")  # Python and Julia
_LABEL = re.compile(r"#?([\w()\[\].]{1,100}):(?:\s++(.*))?")


def unstack(text: str, printed: bool) -> str:
    """The text with a stacked fraction on one line. `printed`: a program has set it."""
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    bars = [k for k in range(1, len(lines) - 1) if _is_bar(*lines[k - 1 : k + 2])]
    if len(bars) == 1:
        (k,) = bars
        before = lines[k].rstrip("-─")
        wraps = printed or len(lines[k]) >= _LONG_BAR
        if name := NAME.match(before):
            return name[0] + _fraction(lines[:k], before[name.end() :], lines[k + 1 :], wraps)
        return _fraction(lines[:k], before, lines[k + 1 :], wraps)
    expect(len(bars) < 2, f"the text holds {len(bars)} fractions, one above another; give one")
    return text


def _is_bar(above: str, line: str, below: str) -> bool:
    """Whether the line ends in dashes, and too many of them to be a minus sign."""
    before = line.rstrip("-─")
    dashes = len(line) - len(before)
    alone = not before or before.rstrip().endswith("*")
    return dashes >= 3 or (alone and dashes >= max(len(above), len(below)))


def _fraction(above: list[str], before: str, below: list[str], wraps: bool) -> str:
    factor = before.strip()
    expect(
        not factor or factor.endswith(("*", "+")) or re.fullmatch(f"-?{DECIMAL}", before),
        f"cannot read {brief(factor)} before the fraction bar; write the transfer function on one "
        "line, as (numerator)/(denominator)",
    )
    return f"{factor} ({_unwrapped(above, wraps)})/({_unwrapped(below, wraps)})"


def _unwrapped(lines: list[str], wraps: bool) -> str:
    """One polynomial from its lines.

    A line without the variable is never taken to go on: it may hold the exponents of the next.
    """
    for first, second in pairwise(lines):
        joint = first[-1] + second[0]
        expect(
            wraps and names_variable(first) and re.fullmatch(r".[-+(]|[-+*(].|[0-9)][zs]", joint),
            f"cannot tell whether {brief(second)} continues the line above it; write the transfer "
            "function on one line, as (numerator)/(denominator)",
        )
    return " ".join(lines)


def split_entries(text: str, printed: bool) -> dict[str, Any] | None:
    """The [plant] section of a printout that names its inputs and outputs. None: this is none."""
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    for heading in (_FROM_INPUT, _INPUT_TO_OUTPUT):
        if lines and heading.fullmatch(lines[0]):
            break
    else:
        return None
    groups: list[tuple[re.Match[str], list[str]]] = []
    for line in lines:
        if found := heading.fullmatch(line):
            groups.append((found, []))
        else:
            groups[-1][1].append(line)
    entries: dict[tuple[str, str], str] = {}
    for found, body in groups:
        source, target = (name.strip("'\"") for name in found.groups())
        for output, entry in _column(body, target):
            expect((output, source) not in entries, "the text holds two systems; give one")
            entries[output, source] = entry
    outputs, inputs = (tuple(dict.fromkeys(key[k] for key in entries)) for k in (0, 1))
    for names in (outputs, inputs):
        numbered = [str(k + 1) for k in range(len(names))]
        expect(
            len(entries) == len(outputs) * len(inputs) > 0
            and (list(names) == numbered or not all(map(str.isdigit, names))),
            "the printout does not give every entry in order, from each input to each output",
        )
    rows = [[entries[output, source] for source in inputs] for output in outputs]
    return {"tf": rows, "signals": Signals(inputs, outputs)}


def _column(lines: list[str], only: str) -> list[tuple[str, str]]:
    """Each output's name and entry under one heading. `only` names an entry that has no label."""
    labels = {k: found for k, line in enumerate(lines) if (found := _LABEL.fullmatch(line))}
    lines = [(labels[k][2] or "") if k in labels else line for k, line in enumerate(lines)]
    if len(labels) <= 1:
        name = next((found[1] for found in labels.values()), only)
        return [(name, unstack("\n".join(lines), printed=True))]
    spans = {k: range(k - 1, k + 2) if lines[k].endswith("-") else range(k, k + 1) for k in labels}
    if [k for span in spans.values() for k in span] != list(range(len(lines))):
        raise InputError(
            "cannot tell which lines of the printout belong to which output, as some have wrapped; "
            "print it in a wider window, or save num and den in a .mat file"
        )
    return [
        (labels[k][1], unstack("\n".join(lines[j] for j in span), printed=True))
        for k, span in spans.items()
    ]
