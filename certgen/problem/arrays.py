"""Files of named arrays: MATLAB's .mat and NumPy's .npz.

Such a file may be a whole workspace. A variable is read if it has the name of a key. It is refused
if its name or type suggests that it changes the system, and only otherwise is it passed over.
"""

import json
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

from certgen.kernel.reading import InputError, brief, expect

from .generalised_plant import PARTITION, PATHS
from .nonlinearity import class_keys
from .performance import WIRING

Variables = dict[str, dict[str, Any]]  # as arrays_worker.py describes them

_FORMS = (("A", "B", "C"), ("num", "den"))
_OPTIONAL = ("D", "E", "Ts", "dt")
_PERFORMANCE = (*WIRING, "covariance", "supply")
_SWITCHES = ("odd", "time_varying")
_TEXTS = {"time": "plant", "feedback": "plant", "variable": "plant", "channels": "nonlinearity"}
_VARIABLES = {"p": "s", "q^-1": "z^-1"}  # MATLAB's other names. Its q has meant both z and 1/z.

_DELAY = re.compile(r"(?i:\w*(?:delay|dead_?time)\w*)|Td")
_FEEDBACK = re.compile(r"(?i:feedback\w*|(?:fb_?)?sign)")
# Such as Ad, B1, Dzu, A_cl, num2: a second system, or a part of this one that has no key.
_RELATED = re.compile(r"[A-E]_?(?:[0-9]{1,2}|[a-z]{1,2})|(?i:num|den)_?\w{1,2}")
# A problem file's other ways to divide the signals, and the counts that hinfsyn takes for that.
_DIVISIONS = {name.lower() for name in (*PATHS, *PARTITION, "blocks", "nmeas", "ncon", "ncont")}
_SYSTEM_CLASS = re.compile(r"(?:id|u|gen|spar|mech)?(?:ss|tf|zpk|frd)|lti|dss|pid\w*|id\w+")

_EXPORT = "[A, B, C, D, Ts] = ssdata(sys); save('plant.mat', 'A', 'B', 'C', 'D', 'Ts', '-v7')"
_PATIENCE = 60  # seconds; reading takes one, unless the file is damaged


def read_arrays(content: bytes) -> dict[str, Any]:
    """The problem file that these variables stand for."""
    expect(
        not content.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave"))
        and b"HDF5" not in content[:128],
        f"this is a v7.3 (HDF5) or a text file; save it in the v7 format: {_EXPORT}",
    )
    keys = (*_FORMS[0], *_FORMS[1], *_OPTIONAL, *_PERFORMANCE, *_SWITCHES, *class_keys())
    return _document(_extract(content, [key.lower() for key in keys]))


def _document(found: Variables) -> dict[str, Any]:
    variables = _the_one_system(found)
    names = _plant_names(variables)
    lower_case = any(name.islower() for name in names.values())
    for key in (*_OPTIONAL, *_PERFORMANCE):
        if name := _optional_name(key, variables, lower_case and key in _OPTIONAL, "A" in names):
            names[key] = name
    document: dict[str, Any] = {"plant": {}, "performance": {}, "nonlinearity": {}}
    for key, name in names.items():
        value = _numbers(name, variables[name])
        if value != [] or key not in _OPTIONAL:  # MATLAB writes [] for what is absent
            document["performance" if key in _PERFORMANCE else "plant"][key] = value
    for name, variable in variables.items():
        key = name.lower()
        if key in _TEXTS and variable["kind"] == "text":
            document[_TEXTS[key]][key] = _VARIABLES.get(variable["value"], variable["value"])
        elif key in (*class_keys(), *_SWITCHES):
            document["nonlinearity"][key] = _class_value(name, variable)
        elif name not in names.values():
            _check_harmless(name, variable)
    return document


def _has_system(names: Any) -> bool:
    lower = {name.lower() for name in names}
    return any(all(key.lower() in lower for key in form) for form in _FORMS)


def _the_one_system(variables: Variables) -> Variables:
    """The variables, with the fields of a struct among them if that struct is the system."""
    objects = [
        f"{name} ({variable['class']})"
        for name, variable in variables.items()
        if variable["kind"] == "object" and _SYSTEM_CLASS.fullmatch(variable["class"])
    ]
    structs = [name for name, x in variables.items() if _has_system(x.get("names", ()))]
    if _has_system(variables) or len(structs) > 1 or (structs and objects):
        expect(
            not objects + structs,
            f"it holds more than one system, {brief(', '.join(objects + structs))} among them; "
            f"save only the one that is meant: {_EXPORT}",
        )
        return variables
    if structs and (fields := variables[structs[0]].get("fields")):
        others = {name: x for name, x in variables.items() if name != structs[0]}
        for name in fields:
            expect(name not in others, f"{name} is both a variable and a field of {structs[0]}")
        return dict(others | fields)
    cause = "expected the variables A, B, C (and D), or num and den"
    if objects or structs:
        cause = "it holds an object or an array of systems, such as an ss, and not its matrices"
    found = brief(", ".join(variables))
    raise InputError(f"{cause}; found {found}. To export a system, run in MATLAB: {_EXPORT}")


def _spellings(key: str, variables: Variables) -> list[str]:
    """The variables with this name in any case, the exact one first. Text is no matrix."""
    found = [name for name in variables if name.lower() == key.lower()]
    return [key] * (key in found) + [
        name for name in found if name != key and variables[name]["kind"] != "text"
    ]


def _plant_names(variables: Variables) -> dict[str, str]:
    """For A, B and C, or num and den, or all five, the variable that holds each."""
    names: dict[str, str] = {}
    for form in _FORMS:
        spellings = [_spellings(key, variables) for key in form]
        if all(spellings):
            expect(
                all(len(x) == 1 or key in x for key, x in zip(form, spellings, strict=True))
                and not all(len(x) > 1 for x in spellings),
                f"it holds two systems, in {', '.join(name for x in spellings for name in x)}; "
                "save only the one that is meant",
            )
            names |= {key: x[0] for key, x in zip(form, spellings, strict=True)}
        else:  # the reader of [plant] names what is missing
            names |= {key: key for key in form if key in variables}
    return names


def _optional_name(key: str, variables: Variables, lower_case: bool, matrices: bool) -> str | None:
    """The variable for a key that may be absent. `lower_case`: the file spells its system so."""
    found = _spellings(key, variables)
    if key in ("D", "E") and not matrices:
        found = found[: key in found]  # beside num and den, d and e are something else
    if lower_case and key.lower() in found:
        expect(len(found) == 1, f"it holds both {' and '.join(found)}; keep the one that is meant")
        return found[0]
    if found and found[0] != key:
        raise InputError(
            f"the variable {found[0]} may be {key} or something else; rename it {key}, or remove it"
        )
    return found[0] if found else None


def _numbers(name: str, variable: dict[str, Any]) -> Any:
    if variable["kind"] == "numbers" and "value" in variable:
        return variable["value"]
    raise InputError(f"{name}: {variable.get('error', 'expected a matrix of real numbers')}")


def _class_value(name: str, variable: dict[str, Any]) -> Any:
    """A key of [nonlinearity]. MATLAB has no number that is not a matrix, and saves true as 1."""
    value, type_ = _numbers(name, variable), class_keys().get(name.lower(), "switch")
    while isinstance(value, list) and len(value) == 1:
        value = value[0]
    if type_ == "switch" and value in ("0", "0.0", "1", "1.0"):
        return value.startswith("1")
    return value


def _check_harmless(name: str, variable: dict[str, Any]) -> None:
    """Refuse a variable that is not read, and yet may be a part of the system."""
    if _DELAY.fullmatch(name):
        expect(
            variable.get("zero"),
            f"the variable {name} states a delay, which is not read; work it into the plant (in "
            "MATLAB, by absorbDelay or pade), or remove it",
        )
    expect(
        not _FEEDBACK.fullmatch(name),
        f"the variable {name} may be the sign of the feedback; remove it and give --feedback, or "
        "save feedback = 'positive' or 'negative'",
    )
    expect(
        name.lower() not in _DIVISIONS,
        f"the variable {name} is not read, and may say which signals are in the loop; remove it, "
        f"and save w and z as {', '.join(WIRING)}, or write a problem file",
    )
    expect(
        not (_RELATED.fullmatch(name) and variable["kind"] == "numbers"),
        f"the variable {name} is not read, and may belong to this system or to a second one; "
        f"remove it, or rename it as one of A, B, C, D, E, num, den, {', '.join(WIRING)}",
    )


def _extract(content: bytes, names: list[str]) -> Variables:
    """SciPy's reader runs in a process of its own, since a damaged file can crash it."""
    script = str(Path(__file__).with_name("arrays_worker.py"))
    command = [sys.executable, "-P", script, *names]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    damaged = f"the file is damaged, too large, or no .mat or .npz file; save it again: {_EXPORT}"
    try:
        run = subprocess.run(
            command, input=content, capture_output=True, env=environment, timeout=_PATIENCE
        )
    except subprocess.TimeoutExpired:
        raise InputError(damaged) from None
    expect(b"ModuleNotFoundError" not in run.stderr, "reading a .mat or .npz file needs SciPy")
    expect(run.returncode == 0, damaged)
    return dict(json.loads(run.stdout))
