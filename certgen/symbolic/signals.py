"""The shape of a derivation, and the polynomial ring in which it is written.

A derivation depends on the `Shape` alone. The numbers of the plant enter through the lifted
realisation, and slopes, rates and poles are symbols, so one derivation serves a whole bisection.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import compress, count

from sympy.polys.domains import QQ
from sympy.polys.rings import ring

from certgen.kernel.problem import ONE, ZERO, Block, Problem
from certgen.symbolic.classes import class_of
from certgen.symbolic.classes.base import NonlinearityClass
from certgen.symbolic.points import Inequality, Point, Polynomial, dot

BOUND_NAMES = ("lower", "width", "per_width", "per_upper")  # the last fields of a `Point`


def _without_numbers(block: Block) -> Block:
    return replace(
        block,
        bounds=tuple((ZERO, None if b is None else ONE) for _, b in block.bounds),
        constants=tuple((name, ONE) for name, _ in block.constants),
    )


@dataclass(frozen=True)
class Shape:
    """The sizes of a lifted loop, and its classes without their numbers."""

    continuous: bool
    lift: int
    states: int
    disturbances: int
    outputs: int
    classes: tuple[NonlinearityClass, ...]
    squares: int = 0  # in the measure
    gaps: tuple[int, ...] = ()  # the sites whose gap is in the measure
    tied: tuple[int, ...] = ()  # the states that are not free at a method's start

    @classmethod
    def of(cls, problem: Problem, lift: int, disturbed: bool = False) -> Shape:
        extra, measure = problem.performance if disturbed else None, problem.measure
        states = range(len(problem.plant.A))
        free = problem.equations.free if problem.equations else states
        return cls(
            continuous=problem.plant.continuous,
            lift=lift,
            states=len(states),
            disturbances=len(extra.Bw[0]) if extra else 0,
            outputs=len(extra.Cz) if extra else 0,
            classes=tuple(class_of(_without_numbers(block)) for block in problem.blocks),
            squares=len(measure.squares) if measure else 0,
            gaps=measure.gaps if measure else (),
            tied=tuple(i for i in states if i not in free),
        )

    @cached_property
    def sites(self) -> list[list[int]]:
        """The channels of each site."""
        return [site for each in self.classes for site in each.block.sites]

    @cached_property
    def site_classes(self) -> list[NonlinearityClass]:
        return [each for each in self.classes for _ in each.block.sites]

    @cached_property
    def bounded(self) -> list[bool]:
        """For each site, whether b is finite."""
        uppers = [b for each in self.classes for _, b in each.block.bounds]
        return [uppers[site[0]] is not None for site in self.sites]

    @property
    def channels(self) -> int:
        return sum(map(len, self.sites))

    @property
    def order(self) -> int:
        """The length of the lifted state ξ."""
        each = 2 * self.channels if self.continuous else self.channels + self.disturbances
        return self.states + self.lift * each

    @property
    def size(self) -> int:
        """The length of ζ = (ξ, φ, w): the lifted state, with the present φ and w."""
        return self.order + self.channels + self.disturbances

    @property
    def present(self) -> int:
        """The present time: the last of the delays, or that of the unfiltered signals."""
        return 0 if self.continuous else self.lift

    def signal_lengths(self) -> dict[str, int]:
        """The signals, in the order in which the ring and the lifted realisation list them.

        `step` is ξ⁺ or dξ/dt, and `slew` is dv/dt. y, u, v and φ run over the window, time by time.
        `measured` are the signals whose squares are in the measure.
        """
        window = (self.lift + 1) * self.channels
        return {
            "state": self.order,
            "step": self.order,
            "x": self.states,
            **dict.fromkeys(("y", "u", "v", "phi"), window),
            "slew": self.channels if self.continuous else 0,
            "w": self.disturbances,
            "z": self.outputs,
            "measured": self.squares,
        }

    def signal_names(self) -> list[tuple[str, int]]:
        """Each row of that list, as a signal and an entry of it."""
        return [(name, i) for name, length in self.signal_lengths().items() for i in range(length)]

    def rows(self, signal: str) -> range:
        """Where one signal stands in that list."""
        lengths = self.signal_lengths()
        start = sum(list(lengths.values())[: list(lengths).index(signal)])
        return range(start, start + lengths[signal])


class Symbols:
    """The generators of the ring: first the signals, then the values, then the parameters."""

    def __init__(self, shape: Shape) -> None:
        self.shape, sites = shape, len(shape.sites)
        points = (shape.lift + 1) * sites
        signals = shape.signal_lengths()
        values = {"f": points, "g": points if shape.continuous else 0}
        parameters = {"decay": 1, "level": 1, "pole": shape.lift if shape.continuous else 0}
        parameters |= dict.fromkeys(BOUND_NAMES, sites)
        parameters["constant"] = sum(len(each.block.constants) for each in shape.classes)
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

    def factors(self, powers: Sequence[int]) -> list[tuple[str, int]]:
        """The generators in a monomial of the ring, each as often as it occurs."""
        return [self.names[k] for k in compress(count(), powers) for _ in range(powers[k])]

    def _point(self, index: int) -> Point:
        shape = self.shape
        time, site = divmod(index, len(shape.sites))
        v, phi, y, u = (
            tuple(self[name][time * shape.channels + c] for c in shape.sites[site])
            for name in ("v", "phi", "y", "u")
        )
        is_sample, f = time == 0 or not shape.continuous, self["f"][index]
        if not is_sample:
            g = self["g"][index]
        else:
            g = dot(y, u) - f if shape.site_classes[site].has_potential else dot(y, u)
        bounds = (self[name][site] for name in BOUND_NAMES)
        return Point(index, time, site, is_sample, shape.bounded[site], v, phi, y, u, f, g, *bounds)

    def inequalities(self) -> Iterator[Inequality]:
        """All that the classes know about the points of the window."""
        symbols = iter(self["constant"])
        for each in self.shape.classes:
            points = [point for point in self.points if self.shape.site_classes[point.site] == each]
            constants = {name: next(symbols) for name, _ in each.block.constants}
            yield from each.inequalities(points, constants)


@lru_cache(maxsize=8)
def symbols(shape: Shape) -> Symbols:
    return Symbols(shape)
