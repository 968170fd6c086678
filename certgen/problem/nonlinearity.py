"""The [nonlinearity] section: bounds in their several spellings, and the class."""

from fractions import Fraction
from typing import Any

from certgen.kernel.problem import Bounds
from certgen.kernel.reading import MAX_CHANNELS, InputError, expect

from .matrices import split_rows
from .values import is_infinite, option, parse_number, plain, shown, switch, unpack

CHANNELS = ("diagonal", "repeated", "gradient", "operator")


def read_nonlinearity(data: dict[str, Any], channels: int, varying_upper: bool) -> dict[str, Any]:
    """The section as a certificate has it. A varying upper bound is inf, or 1 for α·ReLU."""
    result: dict[str, Any] = {
        key: switch(data[key], key) for key in ("odd", "time_varying") if key in data
    }
    if "channels" in data:
        coupling = option(data["channels"], "channels", CHANNELS)
        result |= {"channels": coupling} if channels > 1 else {}
    relu = _relu(data)
    kinds = [kind for kind in ("slope", "sector") if kind in data] + ["relu"] * (relu is not None)
    expect(len(kinds) <= 1, f"expected one of slope, sector and relu, found {' and '.join(kinds)}")
    expect(
        kinds or varying_upper,
        "the nonlinearity has no bounds: give the option --slope B for slopes in [0, B] (or "
        "--slope A:B, --sector, --relu), or slope = [a, b] in [nonlinearity]",
    )
    if relu is not None:
        return result | {"relu": True, "scale": 1 if varying_upper else relu}
    kind = kinds[0] if kinds else "slope"
    bounds = read_bounds(data.get(kind, "inf"), kind, varying_upper)
    expect(
        len(bounds) in (1, channels),
        f"{kind}: expected one pair of bounds, or one for each of the plant's {channels} "
        f"channels; found {len(bounds)} pairs",
    )
    return result | {kind: bounds if len(set(bounds)) > 1 else bounds[0]}


def _relu(data: dict[str, Any]) -> Fraction | None:
    """The α of α·ReLU, if that is the class."""
    value = data.get("relu", False)
    if type(value).__name__ in ("bool", "bool_"):
        expect(value or "scale" not in data, "scale is the α of α·ReLU: it needs relu = true")
        return parse_number(data.get("scale", 1), "scale") if value else None
    expect("scale" not in data, "expected relu = true beside scale")
    return parse_number(value, "relu (true, or the α of α·ReLU)")


def read_bounds(value: Any, where: str, varying_upper: bool = False) -> list[Bounds]:
    """One pair or several, from B, "A:B", [a, b] or [[a, b], …]."""
    value = unpack(value, where)
    if isinstance(value, str) and plain(value).lstrip().startswith("["):
        value = split_rows(value, where)
    if not isinstance(value, list):
        return [_pair(value, where, varying_upper)]
    expect(len(value) <= MAX_CHANNELS, f"{where}: past the limit of {MAX_CHANNELS} channels")
    entries = [unpack(entry, where) for entry in value]
    several = entries and all(
        isinstance(entry, list) or (isinstance(entry, str) and ":" in entry) for entry in entries
    )
    return [_pair(entry, where, varying_upper) for entry in (entries if several else [entries])]


def _pair(value: Any, where: str, varying_upper: bool) -> Bounds:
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
    low, high = parse_number(value[0], f"{where}, lower bound"), value[1]
    if is_infinite(high) or (varying_upper and (high is None or _is_blank(high))):
        return low, None
    upper = parse_number(high, f"{where}, upper bound")
    return low, None if varying_upper else upper


def _is_blank(value: object) -> bool:
    return isinstance(value, str) and not value.strip()
