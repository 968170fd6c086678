"""The [oracles] section: the class of each function, operator and error, and how it is called."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from certgen.kernel.problem import OPERATOR_KEYS, read_block
from certgen.kernel.reading import MAX_CHANNELS, InputError, expect, spell

from ..certificates import strings
from ..field import Number, is_numeric
from ..files import read_toml
from ..nonlinearity import read_bounds
from ..parameters import Parameters, read_name
from ..values import check_magnitudes, is_switch, section, shown, switch

KEYS = {
    "function": ("slope", "pl"),
    "operator": tuple(OPERATOR_KEYS.split()),
    "error": ("sector", "time_varying"),
}
EXAMPLE = "f = { slope = [1, 10] }"
_HINTS = dict.fromkeys(
    ("convex", "smooth", "strongly_convex", "m", "mu", "L"),
    "an m-strongly convex and L-smooth function has slope = [m, L], and a convex one [0, inf]",
)


@dataclass(frozen=True)
class Oracle:
    name: str
    kind: str  # function, operator or error
    numbers: dict[str, Any]  # its class, as a certificate has it

    @property
    def in_sum(self) -> bool:
        """Whether it is a term of 0 ∈ Σ oracles(x*)."""
        return self.kind != "error"

    @property
    def single_valued(self) -> bool:
        if self.kind == "operator":
            return "lipschitz" in self.numbers or "cocoercive" in self.numbers
        return self.numbers[KEYS[self.kind][0]][1] is not None

    @property
    def lowest_slope(self) -> Number:
        """Of a function or an operator."""
        if self.kind == "function":
            return self.numbers["slope"][0]
        if self.numbers.keys() == {"lipschitz"}:
            return -self.numbers["lipschitz"]
        return self.numbers.get("monotone", 0)

    def check_direct(self) -> None:
        """A direct call needs one value at each point."""
        f = self.name
        reasons = {
            "function": f"{f} may be nonsmooth (its upper slope is inf), so it has no gradient; "
            f"use prox({f}, x, step), or give a finite upper slope",
            "operator": f"{f} is not Lipschitz, so it may have many values and cannot be called "
            f"directly; use resolvent({f}, x, step), or give lipschitz or cocoercive",
            "error": f"the error {f} needs a finite sector",
        }
        expect(self.single_valued, reasons[self.kind])

    def check_step(self, step: Number) -> None:
        """A prox or resolvent has at most one result if 1 + step·(lowest slope) > 0."""
        if is_numeric(step, self.lowest_slope) and 1 + step * self.lowest_slope <= 0:
            raise InputError(
                f"{self.name} has slopes down to {spell(self.lowest_slope)[:50]}, so the step must "
                f"be below {spell(-1 / self.lowest_slope)[:50]} for the result to be unique"
            )


def kind_of(table: Mapping[str, Any]) -> str | None:
    """The kind of oracle whose keys these are."""
    stated = {key for key, value in table.items() if not (is_switch(value) and not value)}
    return next((kind for kind, keys in KEYS.items() if stated and stated <= set(keys)), None)


def oracle_tables(value: object, where: str) -> dict[str, dict[str, Any]]:
    """From names to classes with known keys, out of a table or of lines of TOML."""
    if isinstance(value, str | list | tuple):
        texts = [value] if isinstance(value, str) else value
        expect(
            all(isinstance(x, str) for x in texts), f"{where}: expected a table, as in {EXAMPLE}"
        )
        try:
            value = read_toml("\n".join(texts))
        except InputError as error:
            raise InputError(f"{where}: expected a line such as {EXAMPLE}; {error}") from None
    if not isinstance(value, Mapping):
        raise InputError(f"{where}: expected a table, as in {EXAMPLE}; found {shown(value)}")
    expect(len(value) <= MAX_CHANNELS, f"{where}: past the limit of {MAX_CHANNELS} oracles")
    known, tables = [key for keys in KEYS.values() for key in keys], {}
    for key, given in value.items():
        name = read_name(key, where)
        expect(name not in tables, f"{where}: {name} is given twice")
        expect(
            isinstance(given, Mapping),
            f"{where}: expected a class, as in {EXAMPLE}; found {name} = {shown(given)}"
            + "; it belongs at the top, before the first section" * (name in ("measure", "title")),
        )
        tables[name] = section(given, f"the oracle {name}", known, _HINTS)
    return tables


def read_oracle(name: str, table: Mapping[str, Any], field: Parameters, varying: bool) -> Oracle:
    """With `varying`, a finite upper bound stands in for the one that a margin will seek."""
    try:
        kind = kind_of(table)
        if kind is None or (kind != "operator" and KEYS[kind][0] not in table):
            raise InputError(
                "expected one class: slope (and perhaps pl) for a function; any of monotone, "
                "lipschitz and cocoercive for an operator; or sector (and perhaps time_varying) "
                f"for a relative error. Found {' and '.join(table) or 'none'}"
            )
        numbers = {
            key: _value(key, table[key], field, varying) for key in KEYS[kind] if key in table
        }
        flat = [x for each in numbers.values() for x in (each if type(each) is tuple else [each])]
        if all(x is None or is_numeric(x) for x in flat):
            check_magnitudes(numbers, "its class")
            read_block(strings(numbers), "its class", 0, 1)
    except InputError as error:
        raise InputError(f"the oracle {name}: {error}") from None
    return Oracle(name, kind, numbers)


def _value(key: str, value: object, field: Parameters, varying: bool) -> Any:
    if key == "time_varying":
        return switch(value, key)
    if key not in ("slope", "sector"):
        expect(not is_switch(value), f"{key}: expected a number; monotone = 0 is merely monotone")
        return field.formula(value, key)
    (low, high), *others = read_bounds(value, key, field, varying)
    expect(not others, f"{key}: expected one pair of bounds")
    return low, (1 + low * low if varying else high)
