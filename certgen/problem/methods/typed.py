"""The equations as they were typed, which a certificate carries in `typed`.

The kernel does not read that text, so it counts only if it spells the very method that was checked.
Two comment lines come before it: the values of its parameters, and what became of its noise. A
value may be a formula in the parameters that range.
"""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from certgen.kernel.combinations import read_terms, spell_combination, spell_terms
from certgen.kernel.problem import Problem
from certgen.kernel.reading import InputError, spell

from ..certificates import problem_document, strings
from ..evaluation import ONE
from ..field import RATIONALS, Number, is_numeric
from ..notation import names_in
from ..parameters import Parameters, is_range, read_name, read_table
from ..rational_functions import RationalFunction
from ..symbols import Symbols
from .equations import read_update, split_equations
from .fixed_point import FixedPoint
from .oracles import read_oracle
from .step import Line, signal_called

_HEADER = re.compile(r"# numbers:(.*)\n# noise:([^(\n]*)(?:\((zero|delayed)\))?\n")


class Typed(NamedTuple):
    """What a report may print in place of the structural equations. It is the user's text."""

    lines: tuple[str, ...]  # one equation each, without comments
    numbers: dict[str, Number]  # those that the lines use, by ASCII name; none that ranges
    noises: tuple[str, ...]
    noise_is: str  # "zero", "delayed" (the method has w[k-1] for w), or "" if it is as typed
    equations: int  # how many structural equations the lines give; any others serve a measure


def _polynomial_text(p: Any, names: Sequence[str]) -> str:
    text = ""
    for powers, c in reversed(list(p.terms())):
        parts = [x + f"^{k}" * (k > 1) for x, k in zip(names, powers[1:], strict=False) if k]
        size = [str(abs(c))] * (abs(c) != 1 or not parts)
        text += f" {'+' if c > 0 else '-'} {'*'.join(size + parts)}"
    return text.strip().removeprefix("+ ")


def _number_text(x: Number, names: Sequence[str]) -> str:
    if is_numeric(x):
        return spell(x)
    top, bottom = (_polynomial_text(p, names) for p in (x.num, x.den))
    return top if bottom == "1" else f"({top})/({bottom})"


def typed_text(
    update: Any, numbers: dict[str, Any], field: Parameters, noises: list[str], noise_is: str
) -> str:
    """`numbers` are the parameters. Those that range are left out, and so is any other symbol."""
    text = update if isinstance(update, str) else "\n".join(update)
    used = names_in([each.text for each in split_equations(text)]) - field.ranges.keys()
    symbols = field.base.names if isinstance(field.base, Symbols) else []
    ranging = set(symbols) <= field.ranges.keys()
    values = (
        f" {name} = {_number_text(x, symbols)}"
        for name, x in numbers.items()
        if name in used and x is not None and (ranging or is_numeric(x))
    )
    noise = ",".join(f" {w}" for w in noises) + f" ({noise_is})" * bool(noises and noise_is)
    return f"# numbers:{','.join(values)}\n# noise:{noise}\n{text}"


def as_typed(problem: Problem, point: Mapping[str, Fraction] | None = None) -> Typed | None:
    """The typed lines and their numbers, if they spell exactly the problem's method.

    If the problem has parameters, that must be an identity in them. If it is one member of a
    family, the `point` gives their values.
    """
    if problem.equations is None:
        return None
    if problem.parameters:
        data = json.loads(problem.equations.source)
    else:
        data = problem_document(problem)["equations"]
    header = _HEADER.match(data.get("typed", ""))
    known: dict[str, Any] = dict.fromkeys(problem.parameters, "(-inf, inf)")
    try:
        return _verified(data, header, known | dict(point or {})) if header else None
    except InputError:
        return None


def _exact(value: Any, field: Parameters) -> Any:
    """The same nest, with each number as its text and each formula as a rational function."""
    if isinstance(value, Mapping):
        return {key: _exact(entry, field) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_exact(entry, field) for entry in value]
    if isinstance(value, str) and value.startswith("="):
        value = field.formula(value[1:], "typed")
    return value if isinstance(value, RationalFunction) else strings(value)


def _line(line: dict[str, Any], field: Parameters) -> Line:
    """From an equation that the kernel has read."""
    of = {signal_called(name): field.number(c, "of") for name, c in line["of"].items()}
    size = field.number(line["step"], "step") if "step" in line else None
    return Line(
        signal_called(line["name"]), {x: c for x, c in of.items() if c}, line.get("oracle"), size
    )


def _verified(data: dict[str, Any], header: re.Match[str], known: dict[str, Any]) -> Typed | None:
    text, noise_is = header.string[header.end() :], header[3] or ""
    given = read_table(header[1], "typed") if header[1].strip() else {}
    if given.keys() & known.keys() or any(map(is_range, given.values())):
        return None
    base = Symbols() if any(map(is_range, known.values())) else RATIONALS
    field = Parameters({"parameters": known | given}, base, closed=True)
    data = _exact(data | {"typed": ""}, field)
    lines = tuple(each.text for each in split_equations(text))
    numbers = {k: x for k, x in field.values.items() if k in names_in(lines) - field.ranges.keys()}
    noises = [read_name(w, "typed") for w in header[2].split(",") if w.strip()]
    oracles = {f: read_oracle(f, table, field, False) for f, table in data["oracles"].items()}
    step = read_update(text, oracles, field, noises, zero=noise_is == "zero")
    if noise_is == "delayed":
        step.delay_noise()
    own = len(step.lines)
    for line in (_line(each, field) for each in data["update"][own:]):
        if line.oracle is None or line.result.time or line.result.stem in names_in(lines):
            return None
        step.add(line)
    step.watched += [{signal_called(state): ONE} for state in data["fixed_point"]]
    again = {"update": list(map(step.structure, step.lines)), "noise": step.noises}
    again = _exact(again | FixedPoint(step, own).structure(), field)
    keys = ("update", "noise", "fixed_point", "conserved", "start")
    same = all((again.get(key) or None) == (data.get(key) or None) for key in keys)
    if not same or not set(given) <= names_in(lines) or not set(noises) <= names_in(lines):
        return None
    return Typed(lines, numbers, tuple(noises), noise_is, own)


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
