"""Text that holds a whole system: typed, or printed by MATLAB, Octave, Julia or Python.

This module finds the layout, and leaves each entry as text for the parser. A line that only
describes the system is recognised whole or not at all, so that nothing on it can be lost.
"""

import re
from dataclasses import dataclass, field
from typing import Any

from certgen.kernel.reading import InputError, brief, expect

from .expression import names_variable
from .matrices import split_formulas, split_outside_brackets, unwrapped
from .spelling import MAX_CHARACTERS, NAME, argument_of, unescaped
from .stacked import split_entries, unstack
from .values import DECIMAL, Signals, plain

_PERIOD = rf"-?{DECIMAL}|True|None|unspecified"
_SAMPLE_TIME = re.compile(
    rf"(?:(?i:sampl(?:e|ing) time):|(?:dt|Ts) ?=) *+({_PERIOD})(?: *+\(?[a-z]{{1,12}}\)?)?;?"
)
_KIND = re.compile(
    r"(Discrete|Continuous)-time (?:transfer function|zero/pole/gain|state-space|)"
    r" ?(?:model)?\.?"
)
_SIGNALS = re.compile(r"(Inputs|Outputs) \([0-9]+\): \[(.*)\]")
_NO_INFORMATION = re.compile(
    r"<(?:TransferFunction|StateSpace|LinearICSystem)>(?:: \S+)?|States \([0-9]+\): \[.*\]|"
    r"Model Properties|Name: \w+|(?:Transfer function|Zero/pole/gain):|Static gain\.|>>|```\w*|"
    r"(?:TransferFunction|StateSpace)\{[\w{}., ]+\}|(?:>>|>>>|julia>|octave:[0-9]+>) \w*"
)
_CONSTRUCTOR = re.compile(r"(TransferFunction|StateSpace)(Continuous|Discrete|)(\(.*\))", re.S)
_ASSIGNMENT = re.compile(r"(?:^|(?<=[;,]))[ \t]*+((?:\w++\.)?[A-Za-z]\w*+)[ \t]*+=", re.M)
_ASSIGNED = {name.lower(): name for name in ("A", "B", "C", "D", "E", "num", "den", "Ts", "dt")}
_COLOUR = re.compile(r"\x1b\[[0-9;]*+m")  # as a terminal's log holds it
_LISTS = re.compile(r"(\[[^\[\]]*+\])\s*+/\s*+(\[[^\[\]]*+\])")


@dataclass
class _Remarks:
    """What the lines around a system say about it."""

    periods: list[Any] = field(default_factory=list)  # 0: continuous time; True: any discrete one
    names: dict[str, tuple[str, ...]] = field(default_factory=dict)
    printed: bool = False  # whether a program wrote this text

    def take(self, line: str) -> bool:
        """Note what the line says, if it is a remark."""
        if found := _SAMPLE_TIME.fullmatch(line):
            words = {"True": [True], "unspecified": [True], "None": []}
            self.periods += words.get(found[1], [found[1]])
        elif found := _KIND.fullmatch(line):
            self.periods.append(True if found[1] == "Discrete" else 0)
        elif found := _SIGNALS.fullmatch(line):
            expect(found[1] not in self.names, "the text holds two systems; give one")
            self.names[found[1]] = tuple(re.findall(r"'([^']*)'", found[2]))
        elif not _NO_INFORMATION.fullmatch(line):
            expect(
                not re.search(r"(?i)delays?\b.*[:=]|\bdelays\b", line),
                f"{brief(line)} states a delay, which is not read; in discrete time multiply by "
                "z^-k, and in continuous time approximate it",
            )
            return False
        self.printed = True
        return True


def read_text(given: str) -> dict[str, Any]:
    """The [plant] section that a text describes."""
    expect(
        len(given) <= MAX_CHARACTERS, f"the text is past the limit of {MAX_CHARACTERS} characters"
    )
    expect(
        not re.search(r"^[ \t]*+[%#]\{\s*?$", given, re.M),
        "the text has a block comment, which is not read; remove it",
    )
    remarks = _Remarks()
    lines = [line.rstrip() for line in unescaped(plain(_COLOUR.sub("", given))).splitlines()]
    body = "\n".join(x for x in lines if len(x) > 1000 or not remarks.take(x.strip())).strip("\n")
    section = _constructed(body.strip()) or _assigned(body) or _transfer(body, remarks)
    if len(remarks.names) == 2:
        section["signals"] = Signals(remarks.names["Inputs"], remarks.names["Outputs"])
    return section | {"periods": (*section.get("periods", ()), *remarks.periods)}


def _constructed(body: str) -> dict[str, Any] | None:
    """What `repr` gives for a system of SciPy or python-control."""
    if found := re.match(r"(ZerosPolesGain\w*|\w+Model|tf|ss|dss|zpk|filt|d?lti)[(\[]", body):
        raise InputError(
            f"{found[1]}(…) is not read as text; give the transfer function itself, as in "
            '"1/(z - 0.5)", or pass the object from Python'
        )
    found = _CONSTRUCTOR.fullmatch(body)
    if not found:
        return None
    periods: list[Any] = [found[2] == "Discrete" or 0] if found[2] else []
    arguments = []
    for part in map(str.strip, split_outside_brackets(found[3][1:-1], ",")):
        if period := re.fullmatch(rf"dt ?[:=] ?({_PERIOD})", part):
            periods += {"True": [True], "None": []}.get(period[1], [period[1]])
        elif not re.fullmatch(r"(?:states|inputs|outputs)=[0-9]+|name='[^']*'", part):
            arguments.append(part)
    keys = ("num", "den") if found[1] == "TransferFunction" else ("A", "B", "C", "D")
    expect(
        len(arguments) == len(keys) and all(x.startswith("array(") for x in arguments),
        f"{found[1]}(…) is read as text only with the arrays {', '.join(keys)} and dt; pass the "
        "object itself",
    )
    return dict(zip(keys, arguments, strict=True)) | {"periods": periods}


def _assigned(body: str) -> dict[str, Any] | None:
    """Matrices or coefficients by name, as in "A = [0.5 0; 1 0]; B = …"."""
    before, *parts = _ASSIGNMENT.split(re.sub(r"[%#].*", "", body))
    owners = {name.partition(".")[0] for name in parts[::2] if "." in name}
    pairs = [
        (name.rpartition(".")[2], text.strip())
        for name, text in zip(parts[::2], parts[1::2], strict=True)
    ]
    names = {name.lower() for name, text in pairs if text}
    if not ({"a", "b"} <= names or {"num", "den"} <= names):
        return None
    expect(not before.strip(), f"cannot read {brief(before.strip())} before the first matrix")
    expect(len(owners) < 2, f"the text holds two systems, {brief(', '.join(sorted(owners)))}")
    capitals = not {name for name, _ in pairs} & {"a", "b", "c"}
    section: dict[str, Any] = {}
    for name, text in pairs if pairs[0][1] else pairs[1:]:  # less a heading, such as "sys ="
        key = _ASSIGNED.get(name.lower())
        if key is None:
            raise InputError(f"cannot use {name} = …; expected {', '.join(_ASSIGNED.values())}")
        expect(
            not (capitals and name in ("d", "e")),
            f"{name} may be {key} or something else; rename it {key}, or remove it",
        )
        expect(key not in section, f"{key} is given twice, so the text holds two systems; give one")
        section[key] = _unlabelled(text.rstrip(";,"))
    return section


def _unlabelled(text: str) -> str:
    """A matrix less the names that MATLAB and Octave give to its columns and rows."""
    header, *rows = [line.split() for line in text.splitlines() if line.strip()] or [[]]
    labelled = all(len(row) == len(header) + 1 and row[0][0].isalpha() for row in rows)
    if rows and labelled and all(word[0].isalpha() for word in header):
        return "\n".join(" ".join(row[1:]) for row in rows)
    return text


def _transfer(body: str, remarks: _Remarks) -> dict[str, Any]:
    """One transfer function or a matrix of them, in any layout."""
    body = re.sub(r"\A\s*+(?:Transfer function:|(?:which realises )?num/den =)", "", body)
    name = NAME.match(body)
    rest = body[name.end() :] if name else body
    section = split_entries(rest, remarks.printed) or _coefficients(rest.strip().rstrip(";"))
    if not section and (rows := _matrix(rest.strip().rstrip(";").rstrip())):
        section = {"tf": rows}
    if not section:
        expect(
            not re.search(r"\n[ \t]*+\w++[ \t]*+=[ \t]*+\n", rest),
            "the text holds two systems; give one",
        )
        return {"tf": (name[0] if name else "") + unstack(rest, remarks.printed)}
    variable = argument_of(name) if name else ""
    expect(
        "num" not in section or variable in ("", "z", "s"),
        f"coefficients of a function of {brief(variable)} may ascend or descend; type the "
        "polynomials, or give descending powers of z",
    )
    return section | {"periods": {"z": [True], "s": [0]}.get(variable, [])}


def _coefficients(text: str) -> dict[str, Any] | None:
    """[2 0.92]/[1 -0.5 0], as `verify` prints it; for m channels, m² of these, row by row."""
    if not text.startswith("[") or names_variable(text):
        return None
    matches = [_LISTS.fullmatch(part.strip()) for part in split_outside_brackets(text, ",")]
    pairs = [found.groups() for found in matches if found]
    if len(pairs) < len(matches):
        return None
    m = round(len(pairs) ** 0.5)
    expect(m * m == len(pairs), f"{len(pairs)} quotients of lists do not make a square matrix")
    if m == 1:
        return dict(zip(("num", "den"), pairs[0], strict=True))
    return {"tf": [["/".join(pair) for pair in pairs[i * m : i * m + m]] for i in range(m)]}


def _matrix(given: str) -> list[list[str]] | None:
    """The entries of [a b; c d], [[a, b], [c, d]] or {{a, b}, {c, d}}. None: it is one entry."""
    text = re.sub(r"\.\.\.[ \t]*+\n", " ", given)
    body = unwrapped(unwrapped(text.removeprefix("Matrix"), "(") or text, "[{")
    if body is None:
        return None
    parts = [part.strip() for part in split_outside_brackets(body, ",")]
    nested = [row for part in parts if (row := unwrapped(part, "[{")) is not None]
    if len(nested) == len(parts) and "," in body:
        return [split_outside_brackets(row, ",") for row in nested]
    rows = [row for row in split_outside_brackets(body, ";") if row.strip()]
    lines = [line for line in split_outside_brackets(body, "\n") if line.strip()]
    if len(rows) == 1 and len(lines) > 1 and all(len(split_formulas(x)) > 1 for x in lines):
        rows = lines
    if len(rows) > 1 or (len(parts) > 1 and not re.search("[0-9],[0-9]", body)):
        return [split_formulas(row) for row in rows]
    expect(
        len(split_formulas(body)) == 1,
        f"{brief(given)} may be one entry or several; leave out the outer brackets, or put a "
        "comma and a space between entries",
    )
    return None
