"""A method's lifted window, in the method's own signals.

The kernel's variables ζ are deviations from the fixed point. Here each is an *atom*, less its value
there. An atom is a named signal at some step, the value of an oracle at one of its calls, or a part
of the solution: `x*` or `u*_f`.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from certgen.kernel.algebra import times
from certgen.kernel.combinations import read_terms
from certgen.kernel.problem import ONE, ZERO, Block, Equations, Problem, identity
from certgen.kernel.proofs import Proof
from certgen.kernel.reading import Matrix, Vector


class Signal(NamedTuple):
    """stem[k + time]."""

    stem: str
    time: int

    @classmethod
    def named(cls, name: str, later: int = 0) -> Signal:
        """From a certificate's `y`, `x[k]` or `x[k-1]`, so many steps later."""
        stem, _, index = name.partition("[k")
        return cls(stem, int(index.removesuffix("]") or 0) + later)


class Value(NamedTuple):
    """The φ ∈ oracle(v) of one call, at the step k + time."""

    site: int
    time: int


Atom = Signal | Value | str
Terms = dict[Atom, Fraction]  # a linear combination


class Call(NamedTuple):
    name: str  # of its result
    oracle: str
    block: Block
    line: dict[str, Any]  # its equation in the certificate

    @property
    def backward(self) -> bool:
        """It is a prox or a resolvent, so that its result is its point."""
        return "step" in self.line

    @property
    def plain_point(self) -> str | None:
        """The name of its point, if that is one signal."""
        if self.backward:
            return self.name
        of = self.line["of"]
        return str(*of) if list(of.values()) == ["1"] else None


def added(parts: Iterable[tuple[Fraction, Mapping[Atom, Fraction]]]) -> Terms:
    """Σ c·terms, without its zeros."""
    total: Terms = {}
    for c, terms in parts:
        for atom, x in terms.items():
            total[atom] = total.get(atom, ZERO) + c * x
    return {atom: x for atom, x in total.items() if x}


def signal_terms(combination: Any, later: int = 0) -> Terms:
    """A certificate's combination of signals, so many steps later."""
    terms = read_terms(combination, "a combination")
    return {Signal.named(name, later): c for name, c in terms.items() if c}


@dataclass(frozen=True)
class Iterates:
    """The steps k to k + lift of a method."""

    problem: Problem
    lift: int
    disturbed: bool

    @classmethod
    def of(cls, proof: Proof) -> Iterates:
        return cls(proof.problem, proof.window.lift, proof.claim.disturbed)

    @property
    def method(self) -> Equations:
        assert self.problem.equations is not None
        return self.problem.equations

    @cached_property
    def data(self) -> dict[str, Any]:
        return dict(self.method.document)

    @cached_property
    def blocks(self) -> dict[str, Block]:
        return dict(zip(self.method.oracles, self.problem.blocks, strict=True))

    @cached_property
    def summed(self) -> list[str]:
        """The oracles whose values add up to zero at a solution."""
        return [name for name, block in self.blocks.items() if block.kind != "sector"]

    @cached_property
    def calls(self) -> list[Call]:
        """By site."""
        lines = {line["name"]: line for line in self.data["update"]}
        found = (lines[name] for name in self.method.calls)
        return [Call(x["name"], x["oracle"], self.blocks[x["oracle"]], x) for x in found]

    @property
    def noises(self) -> list[str]:
        """Those that the claim does not take as zero."""
        return list(self.data.get("noise", [])) if self.disturbed else []

    def value_at(self, point: int) -> Value:
        """The call that has this number in a certificate."""
        time, site = divmod(point, len(self.calls))
        return Value(site, time)

    def point(self, value: Value) -> Terms:
        """Where the oracle is called."""
        call = self.calls[value.site]
        return signal_terms({call.name: "1"} if call.backward else call.line["of"], value.time)

    def _values(self, time: int) -> list[Atom]:
        return [Value(site, time) for site in range(len(self.calls))]

    def _noises(self, time: int) -> list[Atom]:
        return [Signal(name, time) for name in self.noises]

    @cached_property
    def state(self) -> list[Atom]:
        """The lifted state ξ."""
        past = (
            x for part in (self._values, self._noises) for t in range(self.lift) for x in part(t)
        )
        return [*map(Signal.named, self.method.states), *past]

    @cached_property
    def variables(self) -> list[Atom]:
        """ζ."""
        return self.state + self._values(self.lift) + self._noises(self.lift)

    @cached_property
    def rows(self) -> dict[Atom, Vector]:
        """The deviation of each value, and of each signal of these steps, as a row on ζ."""
        method, plant, extra = self.method, self.problem.plant, self.problem.performance
        rows = dict(zip(self.variables, identity(len(self.variables)), strict=True))
        Bw = extra.Bw if extra and self.disturbed else ((),) * len(plant.A)
        step = tuple(a + b + w for a, b, w in zip(plant.A, plant.B, Bw, strict=True))
        signals = tuple(row[: len(step[0])] for _, row in method.signals)
        x = tuple(rows[atom] for atom in self.state[: len(step)])
        for time in range(self.lift + 1):
            now = x + tuple(rows[atom] for atom in self._values(time) + self._noises(time))
            for (name, _), row in zip(method.signals, times(signals, now), strict=True):
                rows.setdefault(Signal.named(name, time), row)
            x = times(step, now)
        return rows

    @cached_property
    def _fixed(self) -> dict[str | int, Vector]:
        """By stem, and by site: the value at the fixed point, in the parts of the solution."""
        method = self.method
        rows = times(tuple(row for _, row in method.signals), method.fixed_point)
        found: dict[str | int, Vector] = {}
        for (name, _), row in zip(method.signals, rows, strict=True):
            found[Signal.named(name).stem] = row
        for site in range(len(self.calls)):
            found[site] = method.fixed_point[len(method.states) + site]
        return found

    def fixed(self, atom: Atom) -> Terms:
        """Its value at the fixed point. The last u* is minus the sum of the others."""
        if isinstance(atom, str):
            return {atom: ONE}
        row = self._fixed[atom.stem if isinstance(atom, Signal) else atom.site]
        return {part: c for part, c in zip(self.method.solution, row, strict=True) if c}

    def deviation(self, terms: Terms) -> Terms:
        """The combination, less its value at the fixed point."""
        return added([(ONE, terms), *((-c, self.fixed(atom)) for atom, c in terms.items())])


def gap_scale(block: Block) -> Fraction:
    """δ in the potential f = δ·(gap − a|v|²/2) − |u|²/2. Without an upper slope, |u|² is absent."""
    a, b = block.bounds[0]
    return ONE if b is None else b - a


def in_gaps(proof: Proof) -> tuple[Matrix, dict[Value, Fraction]]:
    """(P, c) with V = ξᵀPξ + Σ c·gap, in the functions' Bregman gaps in place of the potentials."""
    window, iterates = proof.window, Iterates.of(proof)
    P, gaps = [list(row) for row in proof.P], {}
    for p, _, point in proof.linear:
        (a, b), scale = window.bounds(point), gap_scale(window.block(point))
        for share, (signal,) in ((scale * a, window.v[point]), (b is not None, window.u[point])):
            row = [(i, x) for i in window.state if (x := window.rows[signal].at(i))]
            for i, x in row if share else ():
                for j, y in row:
                    P[i][j] -= p * share * x * y / 2
        if scale:
            gaps[iterates.value_at(point)] = p * scale
    return tuple(map(tuple, P)), gaps
