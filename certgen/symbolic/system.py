"""An LMI system: conditions that are linear in the unknowns, collected from polynomials."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import compress
from typing import Any, NamedTuple

from certgen.symbolic.points import Polynomial

Key = tuple[Any, ...]  # names an unknown by its place in the certificate: ("P", 0, 1), ("floor",)
Name = tuple[str, int]  # a generator of the ring
Parts = dict[Key, Polynomial]  # Σ unknown × polynomial
COEFFICIENTS = ("P", "p", "q", "popov")  # the unknowns that make up V
SECOND = ("W", "Wp")  # the P and p of the second function W, in a bound on the last iterate
# The conditions that have a multiplier.
WEIGHTED = ("decrease", "positivity", "ceiling", "W decrease", "W positivity")
FREE = (*COEFFICIENTS, *SECOND, "M", "m")  # every other unknown is nonnegative
POSITIVE = ("floor", "scale", "well_posed")  # and these are not zero


class Term(NamedTuple):
    """unknown × coefficient × parameters × (two signals, or one value, or nothing)."""

    unknown: int
    coefficient: Fraction
    parameters: tuple[Name, ...]
    signals: tuple[int, ...]
    value: Name | None


@dataclass(frozen=True)
class Condition:
    """The quadratic terms are positive semidefinite, and each value has a nonnegative coefficient.

    The signals are those of the lifted realisation, with all of ζ outside `columns` at zero. A
    condition with `rows` has signals and variables of its own instead. The condition "noise" asks
    only that its mean be nonnegative when those columns have the noise's covariance.
    """

    name: str
    terms: tuple[Term, ...]
    columns: tuple[int, ...]
    rows: tuple[tuple[int, ...], ...] | None = None
    at_start: bool = False  # ζ first goes through `lifting.at_start`

    @property
    def is_mean(self) -> bool:
        return self.name == "noise"

    @property
    def title(self) -> str:
        return self.name if self.rows is None else f"order {self.name}"


@dataclass(frozen=True, eq=False)
class System:
    unknowns: tuple[Key, ...]
    conditions: tuple[Condition, ...]

    def only(self, condition: Condition) -> System:
        """The system of this one condition, and of the unknowns in it."""
        places = {k: i for i, k in enumerate(sorted({term.unknown for term in condition.terms}))}
        terms = tuple(term._replace(unknown=places[term.unknown]) for term in condition.terms)
        return System(tuple(self.unknowns[k] for k in places), (replace(condition, terms=terms),))

    def holding(self, V: Mapping[Key, Fraction]) -> System:
        """The system with each coefficient of V at `scale` times its value here, or at zero."""
        kept = [key for key in self.unknowns if key[0] not in COEFFICIENTS]
        places = {key: k for k, key in enumerate(dict.fromkeys([*kept, ("scale",)]))}

        def held(term: Term) -> Term:
            key = self.unknowns[term.unknown]
            if key in places:
                return term._replace(unknown=places[key])
            return term._replace(
                unknown=places["scale",], coefficient=term.coefficient * V.get(key, 0)
            )

        conditions = (
            replace(each, terms=tuple(t for t in map(held, each.terms) if t.coefficient))
            for each in self.conditions
        )
        return System(tuple(places), tuple(conditions))


def collect(
    parts: Mapping[Key, Polynomial],
    unknowns: dict[Key, int],
    names: Sequence[Name],
    counts: tuple[int, int],
) -> tuple[Term, ...]:
    """The terms of Σ unknown × polynomial. New unknowns are numbered in `unknowns`.

    `counts` says how many of the ring's generators are signals, and how many after them values.
    """
    signal_end, value_end = counts[0], sum(counts)
    terms, places = [], range(len(names))
    for key, polynomial in parts.items():
        unknown = unknowns.setdefault(key, len(unknowns))
        for powers, c in polynomial.items():
            factors = [i for i in compress(places, powers) for _ in range(powers[i])]
            terms.append(
                Term(
                    unknown,
                    Fraction(int(c.numerator), int(c.denominator)),
                    tuple(names[i] for i in factors if i >= value_end),
                    tuple(i for i in factors if i < signal_end),
                    next((names[i] for i in factors if signal_end <= i < value_end), None),
                )
            )
    return tuple(terms)
