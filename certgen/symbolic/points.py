"""The points of a window, in whose symbols a class writes its inequalities."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

Polynomial: TypeAlias = Any  # an element of a SymPy polynomial ring


def dot(left: Iterable[Any], right: Iterable[Any]) -> Polynomial:
    return sum(a * b for a, b in zip(left, right, strict=True))


@dataclass(frozen=True)
class Point:
    """One site of φ at one time of the window. Its signals have an entry for each channel.

    The loop shift is u = φ − a·v and y = b·v − φ, or y = v where b is infinite. Where the map from
    y to u has a convex potential, f is its value and g = y·u − f its conjugate's. Otherwise g =
    y·u, and f is a nonnegative number to which the class may give a meaning.

    A *sample* lies on the graph of φ. In continuous time only the present point is one. The others
    are filtered averages of past samples, and have an f and a g of their own.
    """

    index: int
    time: int
    site: int
    is_sample: bool
    bounded: bool  # whether b is finite
    v: tuple[Polynomial, ...]
    phi: tuple[Polynomial, ...]
    y: tuple[Polynomial, ...]
    u: tuple[Polynomial, ...]
    f: Polynomial
    g: Polynomial
    lower: Polynomial  # a
    width: Polynomial  # b − a
    per_width: Polynomial  # 1/(b − a)
    per_upper: Polynomial  # 1/b


class Inequality(NamedTuple):
    """expression ≥ 0. The kernel knows it by the same label."""

    name: str
    points: tuple[Point, ...]
    expression: Polynomial
    popov_only: bool = False  # it is of use only beside a Popov term

    @property
    def label(self) -> str:
        return f"{self.name}({','.join(str(point.index) for point in self.points)})"
