"""The shape of a derivation, and the polynomial ring in which it is written.

A derivation depends on the `Shape` alone. The numbers of the plant enter through the lifted
realisation, and slopes, rates and poles are symbols, so one derivation serves a whole bisection.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

from sympy.polys.domains import QQ
from sympy.polys.rings import PolyElement, ring

from certgen.kernel.problem import Problem

Polynomial: TypeAlias = PolyElement


@dataclass(frozen=True)
class Shape:
    continuous: bool
    lift: int
    states: int
    disturbances: int
    outputs: int
    kind: str
    channels: str
    odd: bool
    has_integral: bool  # whether ∫₀ᵛφ is a function of v
    sites: tuple[tuple[int, ...], ...]
    bounded: tuple[bool, ...]  # for each site, whether b is finite

    @classmethod
    def of(cls, problem: Problem, lift: int, disturbed: bool = False) -> Shape:
        phi, extra = problem.nonlinearity, problem.performance if disturbed else None
        return cls(
            continuous=problem.plant.continuous,
            lift=lift,
            states=len(problem.plant.A),
            disturbances=len(extra.Bw[0]) if extra else 0,
            outputs=len(extra.Cz) if extra else 0,
            kind=phi.kind,
            channels=phi.channels,
            odd=phi.odd,
            has_integral=phi.channels != "operator" and not phi.time_varying,
            sites=tuple(map(tuple, phi.sites)),
            bounded=tuple(phi.bounds[site[0]][1] is not None for site in phi.sites),
        )

    @property
    def width(self) -> int:
        """The number of channels."""
        return sum(map(len, self.sites))

    @property
    def order(self) -> int:
        """The length of the lifted state."""
        each = 2 * self.width if self.continuous else self.width + self.disturbances
        return self.states + self.lift * each

    @property
    def size(self) -> int:
        """The lifted state, with the present φ and w."""
        return self.order + self.width + self.disturbances

    @property
    def has_potential(self) -> bool:
        return self.kind == "slope" and self.channels != "operator"

    def signal_lengths(self) -> dict[str, int]:
        """The signals, in the order in which the ring and the lifted realisation list them."""
        window = (self.lift + 1) * self.width
        return {
            "state": self.order,
            "step": self.order,
            "x": self.states,
            "y": window,
            "u": window,
            "v": self.width,
            "phi": self.width,
            "slew": self.width if self.continuous else 0,
            "w": self.disturbances,
            "z": self.outputs,
        }


def dot(left: Any, right: Any) -> Polynomial:
    return sum(a * b for a, b in zip(left, right, strict=True))


@dataclass(frozen=True)
class Point:
    """One site of φ at one time of the window, after the loop shift.

    (y, u) is monotone, f is its potential and g = y·u − f the conjugate's value. In continuous
    time every point but the present one is a filtered average, with f and g of its own.
    """

    index: int
    time: int
    site: int
    is_sample: bool
    y: tuple[Polynomial, ...]
    u: tuple[Polynomial, ...]
    f: Polynomial
    g: Polynomial


class Symbols:
    """The generators of the ring: first the signals, then the values, then the parameters."""

    def __init__(self, shape: Shape) -> None:
        self.shape, sites = shape, len(shape.sites)
        points = (shape.lift + 1) * sites
        signals = shape.signal_lengths()
        values = {"f": points, "g": points if shape.continuous else 0}
        parameters = {"decay": 1, "level": 1, "pole": shape.lift if shape.continuous else 0}
        parameters |= dict.fromkeys(("lower", "width", "per_width"), sites)
        lengths = signals | values | parameters
        self.names = [(name, i) for name, length in lengths.items() for i in range(length)]
        self.signal_count = sum(signals.values())
        self.value_count = sum(values.values())
        self.ring, *generators = ring([f"{name}_{i}" for name, i in self.names], QQ)
        each = iter(generators)
        self._groups = {name: [next(each) for _ in range(n)] for name, n in lengths.items()}
        self.points = [self._point(i) for i in range(points)]

    def __getitem__(self, name: str) -> list[Polynomial]:
        return self._groups[name]

    def at_site(self, name: str, site: int) -> list[Polynomial]:
        """The channels of one site, of a signal at the present time."""
        return [self[name][c] for c in self.shape.sites[site]]

    def _point(self, index: int) -> Point:
        shape = self.shape
        time, site = divmod(index, len(shape.sites))
        y, u = (tuple(self[s][time * shape.width + c] for c in shape.sites[site]) for s in "yu")
        is_sample = time == 0 or not shape.continuous
        f = self["f"][index] if shape.has_potential else self.ring.zero
        g = dot(y, u) - f if is_sample else self["g"][index]
        return Point(index, time, site, is_sample, y, u, f, g)

    def integral(self, site: int) -> Polynomial:
        """∫₀ᵛφ at the present time. For a sector, f stands for ∫₀ᵛφ − a·v²/2."""
        v, point = self.at_site("v", site), self.points[site]
        linear = self["lower"][site] * dot(v, v) / 2
        if self.shape.kind == "sector" or not self.shape.bounded[site]:
            return linear + self["f"][site]
        return linear + self["per_width"][site] * (point.f + dot(point.u, point.u) / 2)


@lru_cache(maxsize=8)
def symbols(shape: Shape) -> Symbols:
    return Symbols(shape)
