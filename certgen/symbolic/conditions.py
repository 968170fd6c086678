"""The conditions on V, from which each claim picks its own.

Each is a quadratic form in the signals plus a linear one in the values f and g, and is linear in
the unknowns. σ stands for a multiplier: a sum of the classes' inequalities with nonnegative
weights. The system is homogeneous. The supply carries the unknown `scale`, by which a solution is
divided.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import NamedTuple

from sympy.polys.domains import QQ

from certgen.kernel.reading import Matrix
from certgen.symbolic.ansatz import Ansatz
from certgen.symbolic.ordered import ordered_form
from certgen.symbolic.points import Inequality, Polynomial, dot
from certgen.symbolic.signals import Shape, symbols
from certgen.symbolic.system import SECOND, Condition, Key, Parts, collect


@dataclass(frozen=True)
class Layout:
    """All that the conditions depend on, besides the kind of claim."""

    shape: Shape
    ansatz: Ansatz  # without its numbers, which are symbols here
    popov: tuple[int, ...]  # the sites that have a Popov term
    supply: Matrix | None
    free_level: bool  # γ², or the square of a rate's constant, is the unknown `level`
    feedthrough: bool
    measured: bool  # the claim is about the measure


class _TermOfV(NamedTuple):
    unknown: Key
    now: Polynomial
    moved: Polynomial  # its next value, or its derivative


class Conditions:
    """Writes the conditions of one derivation, and numbers their unknowns."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.shape, self.ansatz = layout, layout.shape, layout.ansatz
        self.ring, self.unknowns = symbols(layout.shape), dict[Key, int]()
        self._inequalities = list(self.ring.inequalities())
        self._v = [*self._quadratic_terms(), *self._popov_terms(), *self._value_terms()]
        shape = self.shape
        self._noise_starts = shape.order + shape.channels  # where the present w stands in ζ
        self._popov_channels = [  # the only entries of the present φ that V holds
            shape.order + c for s in layout.popov if shape.bounded[s] for c in shape.sites[s]
        ]

    def _quadratic_terms(self) -> Iterator[_TermOfV]:
        """ξᵀPξ."""
        state, step = self.ring["state"], self.ring["step"]
        for i, j in combinations_with_replacement(range(self.shape.order), 2):
            if self.shape.continuous:
                moved = step[i] * state[j] + state[i] * step[j]
            else:
                moved = step[i] * step[j]
            times = 1 if i == j else 2
            yield _TermOfV(("P", i, j), state[i] * state[j] * times, moved * times)

    def _popov_terms(self) -> Iterator[_TermOfV]:
        """popov·∫₀ᵛφ, whose derivative is popov·φ·v̇."""
        for site in self.layout.popov:
            point, slew = self.ring.points[site], self.ring["slew"]
            flow = dot(point.phi, [slew[c] for c in self.shape.sites[site]])
            yield _TermOfV(("popov", site), self.shape.site_classes[site].integral(point), flow)

    def _value_terms(self) -> Iterator[_TermOfV]:
        """p·f at the times 0 … ℓ − 1; or p·f̄ + q·ḡ after 1 … ℓ lags."""
        points = self.ring.points if self.ansatz.function_values else []
        for k, (first, second) in enumerate(
            zip(points, points[len(self.shape.sites) :], strict=False)
        ):
            owner = self.shape.site_classes[first.site]
            if self.shape.continuous:
                pole = self.ring["pole"][first.time]
                if owner.has_conjugate:
                    yield _TermOfV(("q", k), second.g, pole * (first.g - second.g))
                if owner.has_potential:
                    yield _TermOfV(("p", k), second.f, pole * (first.f - second.f))
            elif owner.has_potential:
                yield _TermOfV(("p", k), first.f, second.f)

    def _sees_present(self, condition: str) -> bool:
        """Whether a bound on V involves the present φ: by the measure, or by the start."""
        if not self.layout.measured or self.shape.present:
            return False
        return condition != "ceiling" or bool(self.shape.tied)

    def _columns(self, condition: str, states: Iterable[int]) -> list[int]:
        """The variables of a bound on V."""
        present = range(self.shape.order, self._noise_starts)
        return [*states, *(present if self._sees_present(condition) else self._popov_channels)]

    def _useful(self, each: Inequality, condition: str) -> bool:
        """Whether a weight on this inequality can add anything to that condition."""
        shape, ansatz, popov = self.shape, self.ansatz, self.layout.popov
        present = [point for point in each.points if point.time == shape.present]
        if each.popov_only and each.points[0].site not in popov:
            return False
        if condition == "ceiling" and not all(point.is_sample for point in each.points):
            return False
        if not condition.endswith("decrease"):
            if self._sees_present(condition):
                return True
            # V knows the present φ only through a Popov term.
            return all(point.site in popov and point.bounded for point in present)
        potential = shape.site_classes[each.points[0].site].has_potential
        pruned = not (ansatz.every_inequality or self.layout.measured)
        if potential and ansatz.function_values and pruned:
            # Time invariance lets V absorb every inequality that does not touch the present.
            covered = all(point.time > shape.lift - ansatz.ordered for point in each.points)
            return bool(present) and not (covered and each.name == "pair")
        return True

    def _collected(self, name: str, parts: Parts, columns: list[int]) -> Condition:
        ring = self.ring
        terms = collect(parts, self.unknowns, ring.names, (ring.signal_count, ring.value_count))
        return Condition(name, terms, tuple(columns))

    def _less_multiplier(self, name: str, parts: Parts, columns: list[int]) -> Condition:
        useful = (each for each in self._inequalities if self._useful(each, name))
        multiplier = {(name, each.label): -each.expression for each in useful}
        return self._collected(name, parts | multiplier, columns)

    def power(self, signal: str) -> Polynomial:
        """|signal|²."""
        return dot(self.ring[signal], self.ring[signal])

    def measure(self) -> Polynomial:
        """The squares and the Bregman gaps of the measure, at the window's time 0."""
        owners, points = self.shape.site_classes, self.ring.points
        gaps = sum(owners[site].integral(points[site]) for site in self.shape.gaps)
        return self.ring.ring(self.power("measured") + gaps)

    def second(self, *, moved: bool = False) -> Parts:
        """W or W⁺, for a second function W of the same form as V."""
        names = dict(zip("Pp", SECOND, strict=True))
        return {(names[key[0]], *key[1:]): after if moved else now for key, now, after in self._v}

    def second_conditions(self) -> Iterator[Condition]:
        """W − W⁺ − σ ≥ 0, and W − measure − σ ≥ 0."""
        now, after = self.second(), self.second(moved=True)
        falls = {key: now[key] - after[key] for key in now}
        yield self._less_multiplier("W decrease", falls, [*range(self.shape.size)])
        columns = self._columns("W positivity", range(self.shape.order))
        yield self._less_multiplier("W positivity", now | {("scale",): -self.measure()}, columns)

    def bounded_supply(self, inflow: Polynomial) -> Parts:
        """The supply γ²·inflow − |z|²."""
        if self.layout.free_level:
            return {("level",): self.ring.ring(inflow), ("scale",): -self.power("z")}
        return {("scale",): self.ring["level"][0] * inflow - self.power("z")}

    def given_supply(self) -> Parts:
        """The supply (w, z)ᵀ S (w, z), for the problem's S."""
        signals = self.ring["w"] + self.ring["z"]
        S = [[QQ(x.numerator, x.denominator) for x in row] for row in self.layout.supply or ()]
        return {("scale",): dot(signals, [dot(signals, row) for row in S])}

    def decrease(self, supply: Parts | None = None, *, without_noise: bool = False) -> Condition:
        """ρ²V − V⁺ + supply − σ ≥ 0, or −2βV − V̇ + supply − σ ≥ 0.

        The parameter `decay` is ρ² or −2β. `without_noise` sets the present w to zero.
        """
        ring = self.ring
        parts = {key: ring["decay"][0] * now - moved for key, now, moved in self._v}
        parts |= supply or {}
        if self.ansatz.ordered:
            last = slice(-self.ansatz.ordered, None)
            form = ordered_form(ring["y"][last] + ring["u"][last], ring["f"][last])
            parts |= {key: -part for key, part in form.items()}
        columns = range(self._noise_starts if without_noise else self.shape.size)
        return self._less_multiplier("decrease", parts, [*columns])

    def positivity(self, more: Parts | None = None) -> Condition:
        """V + more − σ ≥ 0."""
        parts = {key: now for key, now, _ in self._v} | (more or {})
        columns = self._columns("positivity", range(self.shape.order))
        return self._less_multiplier("positivity", parts, columns)

    def floor(self) -> Parts:
        """−floor·|x|², or −floor·measure, with floor > 0."""
        return {("floor",): -(self.measure() if self.layout.measured else self.power("x"))}

    def ceiling(self, unit: str) -> Condition:
        """level·d² − V − σ ≥ 0 at the start, where d² = |x|² but for a method's tied states.

        The filters are then at zero. A level that is given counts in the unknown `unit`.
        """
        shape = self.shape
        tied = shape.tied if self.layout.measured else ()
        free = [x for i, x in enumerate(self.ring["x"]) if i not in tied]
        filtered = ("p", "q") if shape.continuous else ()
        parts = {key: -now for key, now, _ in self._v if key[0] not in filtered}
        if self.layout.free_level:
            parts["level",] = dot(free, free)
        else:
            parts[unit,] = self.ring["level"][0] * dot(free, free)
        states = range(shape.states if shape.continuous else shape.order)
        columns = self._columns("ceiling", (i for i in states if i not in tied))
        return replace(self._less_multiplier("ceiling", parts, columns), at_start=bool(tied))

    def noise(self) -> Condition:
        """γ² ≥ what the present noise adds, in the mean, to V⁺ + |z|² or to V̇."""
        step = self.ring["step"]
        places = [key[1:] for key, _, _ in self._v if key[0] == "P"]
        parts: Parts = {("P", i, j): -step[i] * step[j] * (1 if i == j else 2) for i, j in places}
        columns = range(self._noise_starts, self.shape.size)
        return self._collected("noise", parts | self.bounded_supply(1), [*columns])

    def well_posed(self) -> Condition:
        """−Σ weight·y·u is definite in the present φ, so that v = Cx + De determines v."""
        present = [point for point in self.ring.points if point.time == self.shape.present]
        parts: Parts = {("well_posed", point.site): -dot(point.y, point.u) for point in present}
        return self._collected("well_posed", parts, [*range(self.shape.order, self._noise_starts)])
