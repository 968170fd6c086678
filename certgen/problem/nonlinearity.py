"""The [nonlinearity] section: which class it names, and that class's numbers.

Each class declares its keys and their types in `certgen.symbolic.classes`. This module reads a
value by its declared type, and the kernel decides whether the values make sense together.
"""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from certgen.kernel.problem import Bounds
from certgen.kernel.reading import MAX_CHANNELS, InputError, expect
from certgen.symbolic.classes import known_classes
from certgen.symbolic.classes.base import NonlinearityClass

from .field import Field
from .matrices import split_rows
from .values import is_switch, option, plain, read_count, shown, switch, unpack

CHANNELS = ("diagonal", "repeated", "gradient", "operator")
QUALIFIERS = ("odd", "time_varying", "channels")  # the keys that stand beside those of any class


def class_keys() -> dict[str, str]:
    """The keys of every class, each with its type: bounds, number or switch."""
    return {key: type_ for each in known_classes() for key, type_ in each.keys.items()}


def stated_keys(data: Mapping[str, Any]) -> list[str]:
    """The keys of classes that a table states. A switch that is off states nothing."""
    types = class_keys()
    return [
        key
        for key, value in data.items()
        if key in types and not (types[key] == "switch" and is_switch(value) and not value)
    ]


def class_with(keys: list[str]) -> type[NonlinearityClass] | None:
    """The class that has all of these keys, and the fewest others."""
    found = [each for each in known_classes() if set(keys) <= set(each.keys)]
    return min(found, key=lambda each: len(each.keys)) if keys and found else None


def read_blocks(
    tables: list[dict[str, Any]], channels: int, field: Field, varying_upper: bool
) -> list[dict[str, Any]]:
    """The blocks as a certificate has them. Each takes the next `size` of the plant's channels."""
    expect(
        len(tables) == 1 or not varying_upper,
        f"a margin raises the upper bound of one class, and this problem has {len(tables)} blocks, "
        "each with its own; use prove, with the bounds of each block given",
    )
    blocks = []
    for k, data in enumerate(tables, 1):
        try:
            expect("size" in data or len(tables) == 1, "expected size, its number of channels")
            size = read_count(data.get("size", channels), "size", least=1)
            expect(
                stated_keys(data) or len(tables) == 1, "expected a class, such as slope = [a, b]"
            )
            blocks.append({"size": size} | _read_block(data, size, field, varying_upper))
        except InputError as error:
            raise InputError(f"block {k}: " * (len(tables) > 1) + str(error)) from None
    total = sum(block["size"] for block in blocks)
    expect(
        total == channels,
        f"the sizes of the blocks add up to {total}, but the number of channels is {channels}",
    )
    return blocks


def _read_block(
    data: dict[str, Any], channels: int, field: Field, varying_upper: bool
) -> dict[str, Any]:
    """One block's class. A varying upper bound is inf, and a varying scale 1."""
    result: dict[str, Any] = {
        key: switch(data[key], key) for key in ("odd", "time_varying") if key in data
    }
    if "channels" in data:
        coupling = option(data["channels"], "channels", CHANNELS)
        result |= {"channels": coupling} if channels > 1 else {}
    given = {key: data[key] for key in stated_keys(data)}
    expect(
        given or varying_upper,
        "the nonlinearity has no bounds: give the option --slope B for slopes in [0, B] (or "
        "--slope A:B, --sector, --relu), or slope = [a, b] in [nonlinearity]",
    )
    given = given or {"slope": "inf"}
    chosen = _only_class(list(given))
    expect(
        not varying_upper or chosen.margin_varies,
        f"a margin is the largest upper bound that keeps the loop stable, and the class "
        f"{chosen.kind} ({', '.join(given)}) has no such bound; use prove, with its numbers given",
    )
    for key, value in _spelled_out(given, chosen).items():
        if chosen.keys[key] == "bounds":
            result[key] = _channel_bounds(value, key, channels, field, varying_upper)
        else:
            result[key] = (switch if chosen.keys[key] == "switch" else field.number)(value, key)
    if chosen.margin_varies == "scale":
        result["scale"] = Fraction(1) if varying_upper else result.get("scale", Fraction(1))
    return result


def _only_class(keys: list[str]) -> type[NonlinearityClass]:
    """The one class that these keys state. A class with a switch of its name needs that switch."""
    for key in keys:
        owner = class_with([key])
        if owner and owner.keys.get(owner.kind) == "switch":
            expect(
                owner.kind in keys, f"{key} belongs to {owner.kind}: it needs {owner.kind} = true"
            )
    chosen = class_with(keys)
    if chosen is None:
        kinds = ", ".join(sorted({each.kind for each in known_classes()}))
        raise InputError(f"expected the keys of one class ({kinds}), found {' and '.join(keys)}")
    return chosen


def _spelled_out(given: dict[str, Any], chosen: type[NonlinearityClass]) -> dict[str, Any]:
    """The keys, with a short form such as relu = 3 written as relu = true and scale = 3."""
    name = chosen.kind
    if chosen.keys.get(name) != "switch" or "scale" not in chosen.keys or is_switch(given[name]):
        return given
    expect("scale" not in given, f"expected {name} = true beside scale")
    expect(
        not (
            isinstance(given[name], str) and given[name].lower() in ("true", "false", "yes", "no")
        ),
        f"{name}: expected true or false (no quotes), or its scale",
    )
    return given | {name: True, "scale": given[name]}


def _channel_bounds(
    value: Any, key: str, channels: int, field: Field, varying_upper: bool
) -> Bounds | list[Bounds]:
    """One pair if all channels share it, or else a pair for each."""
    bounds = read_bounds(value, key, field, varying_upper)
    expect(
        len(bounds) in (1, channels),
        f"{key}: expected one pair of bounds, or one for each of the {channels} channels; found "
        f"{len(bounds)} pairs",
    )
    return bounds if len(set(bounds)) > 1 else bounds[0]


def read_bounds(value: Any, where: str, field: Field, varying_upper: bool = False) -> list[Bounds]:
    """One pair or several, from B, "A:B", [a, b] or [[a, b], …]."""
    value = unpack(value, where)
    if isinstance(value, str) and plain(value).lstrip().startswith("["):
        value = split_rows(value, where)
    if not isinstance(value, list):
        return [_pair(value, where, field, varying_upper)]
    expect(len(value) <= MAX_CHANNELS, f"{where}: past the limit of {MAX_CHANNELS} channels")
    entries = [unpack(entry, where) for entry in value]
    several = entries and all(
        isinstance(entry, list) or (isinstance(entry, str) and ":" in entry) for entry in entries
    )
    return [
        _pair(entry, where, field, varying_upper) for entry in (entries if several else [entries])
    ]


def _pair(value: Any, where: str, field: Field, varying_upper: bool) -> Bounds:
    if isinstance(value, str) and ":" in value:
        value = value.split(":")
    elif isinstance(value, str) and "," in value:
        raise InputError(
            f"{where}: {shown(value)} has a comma, which may be a decimal comma or part two "
            "bounds; write 0.91 for [0, 0.91], or 1:10 for [1, 10]"
        )
    elif not isinstance(value, list):
        value = [0, value]
    expect(
        len(value) == 2,
        f"{where}: expected two bounds, as in [0, 0.91] or 0:0.91, found {len(value)}"
        + "; is there a decimal comma?" * (len(value) > 2),
    )
    low, high = field.number(value[0], f"{where}, lower bound"), value[1]
    if field.is_infinite(high) or (varying_upper and (high is None or _is_blank(high))):
        return low, None
    upper = field.number(high, f"{where}, upper bound")
    return low, None if varying_upper else upper


def _is_blank(value: object) -> bool:
    return isinstance(value, str) and not value.strip()
