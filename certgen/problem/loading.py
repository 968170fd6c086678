"""`load`: find the document behind a source, apply the overrides, and hand it to the kernel."""

import os
import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from certgen.kernel.problem import FORMATS, Problem, read_problem
from certgen.kernel.reading import InputError, Rejected, expect
from certgen.problem.certificates import problem_document, strings

from .algorithms import PARAMETERS, read_algorithm
from .files import is_file_name, read_file
from .nonlinearity import QUALIFIERS, class_keys, class_with, read_nonlinearity, stated_keys
from .performance import WIRING, read_performance
from .plant import STATE_SPACE, TRANSFER, read_plant, read_time
from .systems import system_section
from .values import option, section, shown

MAX_MAGNITUDE = 10**300  # the search works in doubles

_OVERRIDES = {  # and the section in which each is a key
    **dict.fromkeys(("slope", "sector", "relu", *QUALIFIERS), "nonlinearity"),
    **dict.fromkeys(("time", "feedback", *STATE_SPACE, "num", "den"), "plant"),
    **dict.fromkeys(("supply", "covariance"), "performance"),
    "dimension": "algorithm",
    **dict.fromkeys(("title", "algorithm", "performance")),
}

Document = dict[str, Any]


def _keys() -> dict[str, tuple[str, ...]]:
    """The sections of a problem, and the keys of each."""
    return {
        "plant": (*TRANSFER, *STATE_SPACE, "time", "feedback"),
        "algorithm": ("name", *PARAMETERS, "dimension"),
        "nonlinearity": (*class_keys(), *QUALIFIERS),
        "performance": (*WIRING, "covariance", "supply"),
    }


def _homes() -> dict[str, str]:
    """Where each key belongs, for the message about one that stands elsewhere."""
    homes = {key: f"in [{name}]" for name, keys in _keys().items() for key in keys}
    return homes | {"title": "at the top, before the first section"}


def load(
    source: object, overrides: Mapping[str, object] | None = None, *, varying_upper: bool = False
) -> Problem:
    """The exact problem that a file, a typed transfer function, a table or a system describes.

    Overrides win over a file, and those set to None are ignored. With `varying_upper` the upper
    bound may be missing, and is returned as inf (as 1 for α·ReLU). The result always has a
    performance section. Whatever cannot be read raises InputError.

    >>> load("1/(z - 0.5)", {"slope": "1:2"}).plant.A
    ((Fraction(1, 2),),)
    """
    changes = section(overrides or {}, "options", (*_OVERRIDES, *class_keys()))
    document = _override(_document(source, changes), changes)
    exact = _exact(document, varying_upper)
    _check_magnitudes(exact, "problem")
    try:
        return _read(strings(exact), realised="A" not in document.get("plant", {}))
    except Rejected as error:
        raise InputError(str(error)) from None


def _read(exact: Document, realised: bool) -> Problem:
    """The kernel's reading. Where comparing our own realisation with num/den is past its limits,
    the problem is stated by the realisation alone."""
    try:
        return read_problem(exact)
    except InputError:
        if not (realised and "plant" in exact):
            raise
    plant = {key: value for key, value in exact["plant"].items() if key not in TRANSFER}
    return read_problem(exact | {"plant": plant})


def _document(source: object, changes: Document) -> Document:
    if source is None:
        return {}
    if isinstance(source, Problem):
        return _sections(problem_document(source))
    if isinstance(source, Mapping):
        return _sections(source)
    if isinstance(source, os.PathLike) or (isinstance(source, str) and is_file_name(source)):
        return _sections(read_file(os.fsdecode(source)))
    plant = {"tf": source} if isinstance(source, str) else system_section(source)
    for key in (*STATE_SPACE, "num", "den", "algorithm"):
        expect(key not in changes, f"the plant is given twice: directly, and by the option {key}")
    if "time" in plant and "time" in changes:
        expect(
            read_time(changes["time"]) == plant["time"],
            f"the system is in {plant['time']} time, which the option time contradicts",
        )
    return {"plant": _section(plant, "plant")}


def _sections(value: object) -> Document:
    """A copy of a problem file's content, or of a certificate's problem, with only known keys."""
    if isinstance(value, Mapping) and "format" in value and "problem" in value:
        option(value["format"], "format", list(FORMATS))
        value = section(value, "certificate", ("format", "problem", "claim", "proof")).get(
            "problem"
        )
    document = section(value, "problem", ("title", *_keys()), _homes())
    for name in _keys():
        if name in document:
            document[name] = _section(document[name], name)
    return document


def _section(value: object, name: str) -> Document:
    if name == "algorithm" and isinstance(value, str):
        return {"name": value}
    return section(value, f"[{name}]", _keys()[name], _homes())


def _override(document: Document, changes: Document) -> Document:
    """The document with the changes made, and without whatever they replace."""

    def drop(name: str, *keys: str) -> None:
        for key in keys:
            document.get(name, {}).pop(key, None)

    explicit = any(key in changes for key in STATE_SPACE)
    listed = "num" in changes or "den" in changes
    if explicit or listed:
        document.pop("algorithm", None)
        drop("plant", *(TRANSFER if explicit else ("tf", *STATE_SPACE)))
    if "algorithm" in changes:
        document.pop("plant", None)
        method = _section(changes["algorithm"], "algorithm")
        if "name" in method:
            drop("algorithm", *PARAMETERS)
            document.pop("title", None)
        elif any(key in method for key in PARAMETERS):
            drop("algorithm", "name")
        document["algorithm"] = document.get("algorithm", {}) | method
    if flags := stated_keys(changes):
        # A flag replaces the file's class, unless it sets one of several numbers of that class.
        own = class_with(stated_keys(document.get("nonlinearity", {})))
        if own is None or any(own.keys.get(key) != "number" for key in flags):
            drop("nonlinearity", *class_keys())
    if "performance" in changes:
        extra = _section(changes["performance"], "performance")
        document["performance"] = document.get("performance", {}) | extra
    expect(
        "dimension" not in changes or "algorithm" in document,
        "dimension belongs to an algorithm, and this problem has none",
    )
    for key, value in changes.items():
        name = _OVERRIDES.get(key, "nonlinearity")
        if name == "plant" and "algorithm" in document and key in ("time", "feedback"):
            fixed = {"time": "discrete", "feedback": "negative"}[key]
            expect(isinstance(value, str) and value == fixed, f"an algorithm has {fixed} {key}")
        elif name:
            document.setdefault(name, {})[key] = value
    return document | ({"title": changes["title"]} if "title" in changes else {})


def _exact(document: Document, varying_upper: bool) -> Document:
    """The document as a certificate has it, but for its numbers still being Fractions."""
    expect(
        "plant" in document or "algorithm" in document,
        'there is no plant: give a transfer function such as "1/(z - 0.5)", or a problem file '
        "with a [plant] or an [algorithm] section",
    )
    expect(
        "plant" not in document or "algorithm" not in document,
        "expected either a plant or an algorithm, found both",
    )
    phi, plant, title = document.get("nonlinearity", {}), None, ""
    if "plant" in document:
        plant = read_plant(document["plant"])
        exact = {"plant": plant}
    else:
        method, title = read_algorithm(document["algorithm"], phi)
        exact = {"algorithm": method}
    return exact | {
        "title": _title(document.get("title", title)),
        "nonlinearity": read_nonlinearity(phi, len(plant["C"]) if plant else 1, varying_upper),
        "performance": read_performance(document.get("performance", {}), plant),
    }


def _title(value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"title: expected text in quotes, found {shown(value)}")
    expect(
        not re.search(r"[\ud800-\udfff]", value),
        "title: it holds bytes that are not text in this encoding; use UTF-8",
    )
    expect(
        not re.search(r"[\0-\x08\x0b-\x1f\x7f]", value),
        "title: it holds a control character; in TOML, put text with a backslash in single quotes",
    )
    return value


def _check_magnitudes(value: object, where: str) -> None:
    if isinstance(value, dict):
        for key, entry in value.items():
            _check_magnitudes(entry, key)
    elif isinstance(value, list | tuple):
        for entry in value:
            _check_magnitudes(entry, where)
    elif isinstance(value, Fraction) and abs(value) > MAX_MAGNITUDE:
        raise InputError(f"{where}: a number is past the limit of 1e300; change the units")
