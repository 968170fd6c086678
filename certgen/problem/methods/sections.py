"""The sections of a method, put together from its name, the user's file and the options.

Values stay as they were written. Afterwards [algorithm] has `update`, or the document has a
certificate's `equations`, and [oracles] has every class.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import Any

from certgen.kernel.reading import expect

from ..algorithms import PARAMETERS, TUNED
from ..field import Field
from ..files import read_toml
from ..nonlinearity import read_bounds, stated_keys
from ..notation import names_in, normalised
from ..parameters import is_range
from ..values import option, suggestion
from .catalogue import method_file, method_names
from .equations import first_oracle
from .oracles import KEYS, kind_of, oracle_tables

Document = dict[str, Any]

# The same call of a function, and of an operator.
_CALL_WORDS = (
    ("prox(conj({}), ", "resolvent(inv({}), "),
    ("prox({}, ", "resolvent({}, "),
    ("grad({}, ", "{}("),
)


class _Verbatim(Field):
    def number(self, value: object, where: str) -> Any:
        return value


def _numbers(table: Mapping[str, Any]) -> dict[tuple[str, int], Any]:
    """Each number of a class as it was written, by its key and its place."""
    found: dict[tuple[str, int], Any] = {}
    for key, value in table.items():
        pair = read_bounds(value, key, _Verbatim())[0] if key in ("slope", "sector") else [value]
        found |= {(key, k): "inf" if x is None else x for k, x in enumerate(pair)}
    return found


def has_equations(document: Document, changes: Document) -> bool:
    """Whether this is a method to be read from equations, and not one of three numbers.

    The first four names have both forms. Their file is used if the input has oracles, or names a
    parameter of that file which does not already stand in the bounds.
    """
    algorithm = document.get("algorithm", {})
    if "equations" in document or "update" in algorithm:
        return True
    if "name" not in algorithm:
        return False
    name = option(algorithm["name"], "algorithm", method_names(), suggest=False)
    if name not in TUNED or "oracles" in document or "oracles" in changes:
        return True
    given = document.get("parameters", {}) | document.get("set", {})
    asked = names_in([document.get("measure"), document.get("at")])
    if not given and not asked:
        return False
    bounds = [document.get("nonlinearity"), changes.get("slope"), changes.get("sector")]
    unexplained = (given.keys() | asked) - names_in([*bounds, given])
    return bool(unexplained & read_toml(method_file(name))["parameters"].keys())


def assemble(document: Document, oracles: object, flags: Document) -> None:
    """Fill in the method. `oracles` is that option, and `flags` are the first oracle's keys."""
    algorithm = document.setdefault("algorithm", {})
    for key in PARAMETERS:
        expect(
            key not in algorithm,
            f"[algorithm]: {key} belongs to a method of three numbers; the numbers of equations go "
            "in [parameters], or in --set",
        )
    expect(
        "name" not in algorithm or "update" not in algorithm,
        "[algorithm]: expected either a name or update, found both",
    )
    first, *others = document.pop("nonlinearity", [{}])
    expect(
        not others and not (first and "oracles" in document),
        "the classes of a method's equations go in [oracles], and not in [nonlinearity]",
    )
    own, later = document.pop("oracles", {}), oracle_tables(oracles, "oracles")
    template = read_toml(method_file(algorithm.pop("name"))) if "name" in algorithm else {}
    if template:
        renamed = _adopt(document, template, list(own | later))
        _replace_classes(document, own, document.get("set", {}).keys() | document["own"])
    else:
        document["oracles"] = own
    for keys in (first, flags):
        _replace_first(document, keys)
    _replace_classes(document, later, document.get("set", {}))
    if template:
        _adapt_calls(document, {renamed[f]: table for f, table in template["oracles"].items()})
        _prune(document, document.pop("own"))


def _adopt(document: Document, template: Document, given: list[str]) -> dict[str, str]:
    """Lay the document over a named method. Oracles with names of their own go by their order."""
    names, update = list(template["oracles"]), template["algorithm"]["update"]
    renamed = dict(zip(names, names, strict=True))
    if len(given) == len(names) and not set(given) & set(names):
        renamed = dict(zip(names, given, strict=True))
        clash = ", ".join(sorted(names_in(update) & set(given)))
        expect(not clash, f"{clash} cannot name an oracle: this method's equations use that name")
        update = re.sub(r"\w+", lambda word: renamed.get(word[0], word[0]), update)
    for name in given:
        expect(
            name in renamed.values(),
            f"this method has no oracle {name}; {suggestion(None, names)}, or all under other "
            "names in that order",
        )
    document["algorithm"]["update"] = update
    document["oracles"] = {renamed[f]: table for f, table in template["oracles"].items()}
    document["own"] = set(own := document.get("parameters", {}))
    document["parameters"] = template["parameters"] | own
    document["admissible"] = template["parameters"].keys() - own.keys()
    document.setdefault("title", template["title"])
    return renamed


def _replace_first(document: Document, flags: Document) -> None:
    """A flag replaces the first oracle's class, unless it sets one more number of that class."""
    keys = {
        key: flags[key] for key in flags if key in stated_keys(flags) or flags[key] is not False
    }
    if not keys:
        return
    oracles = document["oracles"]
    numbers = [*document.get("parameters", {}), *document.get("set", {})]
    name = next(iter(oracles), None) or first_oracle(document["algorithm"]["update"], numbers)
    (keys,), old = oracle_tables({name: keys}, "options").values(), oracles.get(name, {})
    kept = old if kind_of(old | keys) in KEYS else {}
    _replace_classes(document, {name: kept | keys}, document.get("set", {}), by_flag=True)


def _replace_classes(
    document: Document, tables: Document, explicit: Collection[str], by_flag: bool = False
) -> None:
    """Put these classes in place. A parameter that was a number of an old class follows the new.

    So --slope 1:100 sets the m and L of slope = ["m", "L"], from which a step may be tuned. Not so
    if its value is `explicit`, or if another oracle uses it, unless a flag gives it its only value.
    """
    before, declared = document["oracles"], document.get("parameters", {})
    document["oracles"] = before | tables
    for name, table in tables.items():
        new = _numbers(table)
        shared = names_in([x for f, x in document["oracles"].items() if f != name])
        for place, old in _numbers(before.get(name, {})).items():
            parameter = normalised(old[:100]).strip() if isinstance(old, str) else None
            if parameter not in declared or parameter in explicit or place not in new:
                continue
            alone = parameter not in shared or (by_flag and is_range(declared[parameter]))
            if alone and parameter not in names_in(table):
                document.setdefault("following", {})[parameter] = new[place]


def _adapt_calls(document: Document, template: Document) -> None:
    """Call a function by grad and prox, and an operator by its name and resolvent."""
    update = document["algorithm"]["update"]
    for name, table in document["oracles"].items():
        was, now = kind_of(template[name]), kind_of(table)
        for pair in _CALL_WORDS if {was, now} == {"function", "operator"} else ():
            old, new = (form.format(name) for form in (pair if was == "function" else pair[::-1]))
            update = re.sub(rf"\b{re.escape(old)}", new, update)
    document["algorithm"]["update"] = update


def _prune(document: Document, own: set[str]) -> None:
    """Drop those of a named method's parameters that nothing needs any more."""
    declared, fixed = (
        document["parameters"],
        document.get("following", {}) | document.get("set", {}),
    )
    uses = [document.get(key) for key in ("algorithm", "oracles", "measure", "performance", "at")]
    needed = names_in(uses) | own
    for _ in declared:
        for name in needed & (declared.keys() | fixed.keys()):
            replaced = name in fixed and not is_range(declared.get(name))
            needed |= names_in([fixed.get(name), None if replaced else declared.get(name)])
    document["parameters"] = {name: x for name, x in declared.items() if name in needed}
    document["following"] = {k: x for k, x in document.get("following", {}).items() if k in needed}
