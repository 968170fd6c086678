"""The document behind a source: its sections and keys, with the options laid over them.

Values stay as the user wrote them. The reader of each section makes them exact.
"""

import os
from collections.abc import Mapping
from typing import Any

from certgen.kernel.problem import FORMATS, Problem
from certgen.kernel.reading import expect
from certgen.problem.certificates import problem_document

from .algorithms import PARAMETERS
from .files import is_file_name, read_file
from .nonlinearity import QUALIFIERS, class_keys, class_with, stated_keys
from .performance import WIRING
from .plant import STATE_SPACE, TRANSFER, read_time
from .systems import system_section
from .values import option, section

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


def read_document(source: object, overrides: Mapping[str, object] | None) -> Document:
    """The sections of a file, table, text or system, with only known keys. Overrides win."""
    changes = section(overrides or {}, "options", (*_OVERRIDES, *class_keys()))
    return _override(_document(source, changes), changes)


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
