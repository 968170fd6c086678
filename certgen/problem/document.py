"""The document behind a source: its sections and keys, with the options laid over them.

Values stay as the user wrote them. The reader of each section makes them exact.
"""

import json
import os
from collections.abc import Mapping
from typing import Any

from certgen.kernel.check import read_problem
from certgen.kernel.problem import FORMATS, Problem
from certgen.kernel.reading import MAX_CHANNELS, InputError, Rejected, expect, read_json
from certgen.problem.certificates import problem_document

from .algorithms import PARAMETERS, TUNED
from .certified_ranges import certified_family, fixed_instance
from .files import is_file_name, read_file
from .generalised_plant import PARTITION, PATHS
from .methods.catalogue import method_names
from .methods.oracles import oracle_tables
from .methods.sections import assemble, has_equations
from .nonlinearity import QUALIFIERS, class_keys, class_with, stated_keys
from .notation import names_in
from .parameters import is_range, read_table
from .performance import WIRING
from .plant import STATE_SPACE, TRANSFER
from .systems import is_system, system_section, with_tf_spelled_out
from .timebase import VARIABLES
from .values import is_switch, option, section, suggestion

_OVERRIDES = {  # and the section in which each is a key
    **dict.fromkeys(("slope", "sector", "relu", *QUALIFIERS), "nonlinearity"),
    **dict.fromkeys(("monotone", "lipschitz", "cocoercive"), "nonlinearity"),
    **dict.fromkeys(("time", "feedback", *STATE_SPACE, "num", "den"), "plant"),
    **dict.fromkeys(("supply", "covariance"), "performance"),
    "dimension": "algorithm",
    **dict.fromkeys(("title", "algorithm", "performance", "measure")),
    **dict.fromkeys(("update", "oracles", "parameters", "set")),
}
_TOP = ("title", "measure", "oracles", "parameters", "blocks", "equations")  # beside `_keys`

Document = dict[str, Any]


def _keys() -> dict[str, tuple[str, ...]]:
    """The sections of a problem, and the keys of each."""
    return {
        "plant": (*TRANSFER, *STATE_SPACE, "E", "time", "dt", "Ts", "variable", "feedback"),
        "algorithm": ("name", "update", "noise", *PARAMETERS, "dimension", "measure"),
        "nonlinearity": (*class_keys(), *QUALIFIERS, "size"),
        "performance": (*WIRING, *PATHS, *PARTITION, "z", "covariance", "supply"),
    }


def _hints(name: str) -> dict[str, str]:
    """What to say about a key that stands in this section, and does not belong there."""
    hints = {key: f"it belongs in [{home}]" for home, keys in _keys().items() for key in keys}
    hints |= dict.fromkeys(("title", "measure"), "it belongs at the top, before the first section")
    hints["sign"] = 'write feedback = "positive" or "negative" in [plant]'
    hints |= dict.fromkeys(
        ("delay", "Td", "InputDelay", "OutputDelay", "IODelay", "ioDelay", "input_delay"),
        "in discrete time multiply the transfer function by z^-k, and in continuous time "
        "approximate the delay",
    )
    if name == "performance":
        hints |= dict.fromkeys(
            (*TRANSFER, *STATE_SPACE),
            "give the transfer functions from w and to z as Gvw, Gze and Gzw, or give the whole "
            "system as the plant, and here its disturbances and outputs",
        )
    return hints


def read_document(
    source: object, overrides: Mapping[str, object] | None, at: object = None
) -> Document:
    """The sections of a file, table, text or system, with only known keys. Overrides win.

    The section `nonlinearity` is a list, with a table for each block. A method with equations has
    `oracles` instead. `parameters` has what is declared, and `set` the values that replace or fix
    that. `at` is the value of the claim, which may use parameters too. A certificate with
    ranges stays as it is, under `certified`, unless `set` fixes them all.
    """
    changes = section(overrides or {}, "options", (*_OVERRIDES, *class_keys()))
    document = _document(source, changes)
    if "certified" in document:
        if not changes:
            return document
        document = _sections(fixed_instance(document, changes.pop("set", {})))
    own = list(document.get("parameters", {}))
    in_file = _mentioned(document) if own else set()
    asked = _lay_parameters(document, changes)
    document = _override(document | {"at": at}, changes)
    mentioned = _mentioned(document) if own or asked else set()
    for name in own + asked:
        value = document["parameters"].get(name)
        derived = not is_range(value) and names_in(value) & set(own + asked)  # it may be for `at`
        if name not in mentioned and (name in asked or not (name in in_file or derived)):
            known = sorted(mentioned & document["parameters"].keys())
            hint = f"; {suggestion(name, known)}" if known and name not in own else ""
            raise InputError(f"the parameter {name} is used nowhere in the problem{hint}"[:500])
    document["set"] = document.pop("following", {}) | document["set"]
    return document


def _mentioned(document: Document) -> set[str]:
    parts = [value for key, value in document.items() if key not in ("title", "equations")]
    return names_in(parts)


def _lay_parameters(document: Document, changes: Document) -> list[str]:
    """Add the options `parameters` and `set`, and give their names."""
    declared, fixed = (read_table(changes.get(key, {}), key) for key in ("parameters", "set"))
    declared |= {name: fixed.pop(name) for name in list(fixed) if is_range(fixed[name])}
    document["parameters"] = document.get("parameters", {}) | declared
    document["set"] = fixed
    return [*declared, *fixed]


def _document(source: object, changes: Document) -> Document:
    if source is None:
        return {}
    if isinstance(source, Problem):
        return _sections(problem_document(source))
    if isinstance(source, Mapping):
        return _sections(source)
    if isinstance(source, os.PathLike) or (isinstance(source, str) and is_file_name(source)):
        return _sections(read_file(os.fsdecode(source)))
    plant = system_section(source)
    for key in (*STATE_SPACE, "num", "den", "algorithm", "update"):
        expect(key not in changes, f"the plant is given twice: directly, and by the option {key}")
    return {"plant": {key: value for key, value in plant.items() if value is not None}}


def _sections(value: object) -> Document:
    """A copy of a problem file's content, or of a certificate's problem, with only known keys."""
    if isinstance(value, Mapping) and "format" in value and "problem" in value:
        option(value["format"], "format", list(FORMATS))
        keys = ("format", "parameters", "problem", "claim", "proof")
        certificate = section(value, "certificate", keys)
        if certificate.get("parameters"):
            return certified_family(certificate)
        value = certificate.get("problem")
    document = section(value, "problem", (*_keys(), *_TOP), _hints("problem"))
    if "equations" in document:
        return _certified_method(document)
    if "blocks" in document:  # as a certificate calls them
        expect("nonlinearity" not in document, "expected nonlinearity or blocks, found both")
        document["nonlinearity"] = document.pop("blocks")
    for name in (name for name in _keys() if name in document):
        document[name] = _section(document[name], name)
    for name, read in (("oracles", oracle_tables), ("parameters", read_table)):
        if name in document:
            document[name] = read(document[name], f"[{name}]")
    if "measure" in document.get("algorithm", {}):
        expect("measure" not in document, "measure is given twice: at the top, and in [algorithm]")
        document["measure"] = document["algorithm"].pop("measure")
    return document


def _certified_method(problem: Document) -> Document:
    """The problem of a certificate with `equations`, once the kernel has read it."""
    try:
        text = json.dumps(problem)
    except (TypeError, ValueError, RecursionError):
        raise InputError("equations: expected JSON, as a certificate has it") from None
    problem = dict(read_json(text))
    try:
        read_problem(problem)
    except Rejected as error:
        raise InputError(str(error)) from None
    return problem | {"oracles": dict(problem["equations"]["oracles"]), "algorithm": {}}


def _section(value: object, name: str) -> Any:
    def table(given: object) -> Document:
        return section(given, f"[{name}]", _keys()[name], _hints(name))

    if name == "algorithm" and isinstance(value, str):
        return {"name": value}
    if name == "plant":
        whole = isinstance(value, str) or is_system(value)
        return with_tf_spelled_out({"tf": value} if whole else table(value))
    if name != "nonlinearity":
        return table(value)
    if isinstance(value, list | tuple) and value and isinstance(value[0], Mapping):
        expect(len(value) <= MAX_CHANNELS, f"past the limit of {MAX_CHANNELS} blocks")
        return [table(block) for block in value]
    return [table(value)]


def _override(document: Document, changes: Document) -> Document:
    """The document with the changes made, and without whatever they replace."""
    own: dict[str | None, Document] = {name: {} for name in (*_keys(), None)}
    for key, value in changes.items():
        own[_OVERRIDES.get(key, "nonlinearity")][key] = value
    _replace_plant(document, own["plant"])
    if "algorithm" in changes:
        _replace_algorithm(document, _section(changes["algorithm"], "algorithm"))
    if "update" in changes:
        expect("algorithm" not in changes, "give either the option algorithm or update")
        _replace_algorithm(document, {"update": changes["update"]})
    own["performance"] = (
        _section(changes.get("performance", {}), "performance") | own["performance"]
    )
    expect(
        "dimension" not in changes or "algorithm" in document,
        "dimension belongs to an algorithm, and this problem has none",
    )
    if "algorithm" in document:
        for key, fixed in (("time", "discrete"), ("feedback", "negative")):
            value = own["plant"].pop(key, fixed)
            expect(isinstance(value, str) and value == fixed, f"an algorithm has {fixed} {key}")
    for name in ("plant", "algorithm", "performance"):
        if own[name]:
            document[name] = document.get(name, {}) | own[name]
    document |= {key: changes[key] for key in ("title", "measure") if key in changes}
    if "plant" not in document and has_equations(document, changes):
        assemble(document, changes.get("oracles", {}), own["nonlinearity"])
        return document
    expect(
        "oracles" not in document and "oracles" not in changes,
        "oracles belong to a method's equations, in update or by its name; the class of a plant "
        "or of three numbers goes in [nonlinearity]",
    )
    expect("noise" not in document.get("algorithm", {}), "noise names a signal of update")
    _replace_class(document.setdefault("nonlinearity", [{}]), own["nonlinearity"])
    return document


def _drop(table: Document, *keys: str) -> None:
    for key in keys:
        table.pop(key, None)


def _replace_plant(document: Document, flags: Document) -> None:
    """Remove the form of the plant that the flags replace. One matrix replaces only itself."""
    explicit, listed = (any(key in flags for key in keys) for keys in (STATE_SPACE, TRANSFER))
    plant = document.get("plant", {})
    if explicit or listed:
        _drop(document, "algorithm", "equations", "oracles")
        _drop(plant, "signals")
    if explicit:
        _drop(plant, *TRANSFER)
    elif listed:
        stale = [key for key in ("Bw", "Cz") if key in document.get("performance", {})]
        expect(
            not (stale and "A" in plant),
            f"the options num and den replace the state space, whose state {' and '.join(stale)} "
            "of [performance] refer to; change the file instead",
        )
        expect(
            option(plant.get("variable", "z"), "variable", VARIABLES) != "z^-1",
            "the options num and den are in descending powers of z, but the file's variable is "
            "z^-1; change the file instead",
        )
        _drop(plant, "tf", "E", *STATE_SPACE)


def _replace_algorithm(document: Document, method: Document) -> None:
    _drop(document, "plant")
    old = document.get("algorithm", {})
    if "measure" in method:
        document["measure"] = method.pop("measure")
    if "name" in method or "update" in method:
        _drop(old, *PARAMETERS, "name", "update", *["noise"] * ("name" in method))
        _drop(document, "title")
        if document.pop("equations", None):  # whose signals these refer to
            _drop(document, "measure", "performance")
    elif "name" in old and any(key in method for key in PARAMETERS):
        name = option(old.pop("name"), "algorithm", method_names(), suggest=False)
        expect(name in TUNED, f"the numbers of {name} are parameters: give them with --set")
        expect(
            all(key in method for key in TUNED[name]),
            f"numbers replace the whole tuning of {name}: give {' and '.join(TUNED[name])}",
        )
    document["algorithm"] = old | method


def _replace_class(tables: list[Document], flags: Document) -> None:
    """A flag replaces the file's class, unless it sets one of several numbers of that class."""
    if len(tables) > 1:
        for key, value in flags.items():
            expect(
                is_switch(value) and not value and not any(key in table for table in tables),
                f"the problem has {len(tables)} blocks, and the option {key} does not say which "
                "it is for; change that block in the file",
            )
        return
    (table,) = tables
    own = class_with(stated_keys(table))
    if any(own is None or own.keys.get(key) != "number" for key in stated_keys(flags)):
        _drop(table, *class_keys())
    table |= flags
