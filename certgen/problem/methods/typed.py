"""The equations as they were typed, which a certificate carries in `typed`.

The kernel does not read that text, so it counts only if it spells the very method that was checked.
Two comment lines come before it: the values of its parameters, and what became of its noise.
"""

from __future__ import annotations

import json
import re
from fractions import Fraction
from typing import Any, NamedTuple

from certgen.kernel.combinations import read_terms, spell_combination, spell_terms
from certgen.kernel.problem import Problem
from certgen.kernel.reading import InputError, spell

from ..certificates import problem_document, strings
from ..evaluation import ONE
from ..field import RATIONALS, is_numeric
from ..notation import names_in
from ..parameters import Parameters, read_name, read_table
from .equations import read_update, split_equations
from .fixed_point import FixedPoint
from .oracles import read_oracle
from .step import Step, signal_called

_HEADER = re.compile(r"# numbers:(.*)\n# noise:([^(\n]*)(?:\((zero|delayed)\))?\n")


class Typed(NamedTuple):
    """What a report may print in place of the structural equations. It is the user's text."""

    lines: tuple[str, ...]  # one equation each, without comments
    numbers: dict[str, Fraction]  # the parameters that the lines use, by their ASCII names
    noises: tuple[str, ...]
    noise_is: str  # "zero", "delayed" (the method has w[k-1] for w), or "" if it is as typed
    equations: int  # how many structural equations the lines give; any others serve a measure


def typed_text(update: Any, numbers: dict[str, Any], noises: list[str], noise_is: str) -> str:
    """`numbers` are the parameters. Those that hold a symbol are left out."""
    text = update if isinstance(update, str) else "\n".join(update)
    used = names_in([each.text for each in split_equations(text)])
    values = (f" {k} = {spell(x)}" for k, x in numbers.items() if k in used and is_numeric(x))
    noise = ",".join(f" {w}" for w in noises) + f" ({noise_is})" * bool(noises and noise_is)
    return f"# numbers:{','.join(values)}\n# noise:{noise}\n{text}"


def as_typed(problem: Problem) -> Typed | None:
    """The typed lines and their numbers, if they spell exactly the problem's method."""
    data = problem_document(problem)["equations"] if problem.equations else {}
    header = _HEADER.match(data.get("typed", ""))
    try:
        return _verified(data, header) if header else None
    except InputError:
        return None


def _verified(data: dict[str, Any], header: re.Match[str]) -> Typed | None:
    text, noise_is = header.string[header.end() :], header[3] or ""
    given = read_table(header[1], "typed") if header[1].strip() else {}
    field = Parameters({"parameters": given}, RATIONALS)
    numbers = dict(field.values)
    noises = [read_name(w, "typed") for w in header[2].split(",") if w.strip()]
    oracles = {f: read_oracle(f, table, field, False) for f, table in data["oracles"].items()}
    step = read_update(text, oracles, field, noises, zero=noise_is == "zero")
    lines = tuple(each.text for each in split_equations(text))
    if noise_is == "delayed":
        step.delay_noise()
    own = len(step.lines)
    for line in Step.from_structure(data, oracles).lines[own:]:
        if line.oracle is None or line.result.time or line.result.stem in names_in(lines):
            return None
        step.add(line)
    step.watched += [{signal_called(state): ONE} for state in data["fixed_point"]]
    again = {"update": list(map(step.structure, step.lines)), "noise": step.noises}
    again = strings(again | FixedPoint(step, own).structure())
    keys = ("update", "noise", "fixed_point", "conserved", "start")
    same = all((again.get(key) or None) == (data.get(key) or None) for key in keys)
    if not same or not set(given) <= names_in(lines) or not set(noises) <= names_in(lines):
        return None
    return Typed(lines, numbers, tuple(noises), noise_is, own)  # type: ignore[arg-type]


def conservation_sentence(problem: Problem) -> str:
    """What to tell the user about the method's conserved quantities. Empty if it has none."""
    data = json.loads(problem.equations.source) if problem.equations else {}
    quantities, earlier = [], set()
    for state, others in data.get("conserved", {}).items():
        terms = {state: ONE} | {name: -c for name, c in read_terms(others, state).items()}
        quantities.append(
            spell_terms(dict(sorted(terms.items(), key=lambda x: ("-" in x[0], x[0]))))
        )
        earlier |= {signal_called(name).stem for name in terms if "-" in name}
    if not quantities:
        return ""
    calls = ", and ".join(
        f"{line['name']} is the value of {line['oracle']} at {spell_combination(line['of'])}"
        for line in data["update"]
        if line["name"] in earlier and "oracle" in line and "step" not in line
    )
    return (
        f"Every step conserves {' and '.join(quantities)}{f' (where {calls})' * bool(calls)}. The "
        "claim is about "
        f"the starts at which {'it is' if len(quantities) == 1 else 'they are'} zero."
    )
