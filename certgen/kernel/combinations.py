"""Linear combinations of named signals: reading one, and printing it back."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from .algebra import height, times
from .reading import Vector, afford, brief, expect, number, require, spell

COMBINATION_SHARE = 20_000  # a problem has many combinations, so each gets this part of one stage


def read_terms(value: Any, where: str) -> dict[str, Fraction]:
    expect(isinstance(value, dict), f"{where}: expected an object, found {brief(value)}")
    return {name: number(c, where) for name, c in value.items()}


def read_combination(value: Any, known: Mapping[str, Vector], where: str) -> Vector:
    """Σ coefficient·signal, from an object of names and coefficients. `known` is not empty."""
    terms = read_terms(value, where)
    for name in terms:
        require(name in known, f"{where}: {brief(name)} is not defined at this point")
    terms = terms or {next(iter(known)): Fraction(0)}
    rows = tuple(known[name] for name in terms)
    bits = height(terms.values()) + height(*rows)
    afford(len(rows) * len(rows[0]), bits, bits, "a combination of signals", COMBINATION_SHARE)
    return times((tuple(terms.values()),), rows)[0]


def spell_terms(terms: Mapping[str, Fraction]) -> str:
    text = ""
    for name, c in terms.items():
        sign, size = ("-", -c) if getattr(c, "scale", c) < 0 else ("+", c)
        text += f" {sign} {'' if size == 1 else spell(size) + ' '}{name}" * bool(c)
    return ("-" + text[3:] if text[:2] == " -" else text[3:]) or "0"


def spell_combination(value: Any) -> str:
    return spell_terms(read_terms(value, "a combination"))
