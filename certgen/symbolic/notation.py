"""The SymPy names of a loop's signals, in which V is written and read.

    x1, x2, …           the plant's state
    v0, v1, …           discrete time: the input of φ now, one step ahead, and so on
    w0, w1, …           likewise the disturbance
    v, w                continuous time
    lag(r, λ1, …, λk)   continuous time: the signal r after the lags λ/(s + λ), started at zero

Where a signal has several channels, `_1`, `_2`, … follow its name. A method keeps the user's names:

    x[k], y[k+1], …     its signals
    grad_f(y[k])        the gradient of f, or the subgradient that a prox yields; A(y[k]) likewise
    f(y[k])             the value of f
    x_star, u_star_f    the solution, and the value there of the oracle f
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from certgen.kernel.classes import has_potential
from certgen.kernel.problem import Problem
from certgen.symbolic.formulas import to_sympy
from certgen.symbolic.iterates import Atom, Iterates, Signal, Terms, Value
from certgen.symbolic.points import Point, dot
from certgen.symbolic.signals import Shape

Expression = Any  # a sympy.Expr
lag = sympy.Function("lag")


def exact(x: Any) -> Expression:
    """A number or a formula of the kernel in SymPy. A SymPy expression stays as it is."""
    return to_sympy(x)


def sample(problem: Problem, site: int, v: Sequence[Any], phi: Sequence[Any], f: Any) -> Point:
    """The point of a site's graph with these signals, which may come from any algebra."""
    shape, (a, b) = Shape.of(problem, 0), problem.bounds[problem.sites[site][0]]
    a, width = exact(a), exact(0 if b is None else b) - exact(a)
    u = tuple(out - into * a for into, out in zip(v, phi, strict=True))
    y = tuple(v) if b is None else tuple(r * width - s for r, s in zip(v, u, strict=True))
    g = dot(y, u) - f if shape.site_classes[site].has_potential else dot(y, u)
    bounds = (a, width, 1 / width if width else width, 1 / exact(b) if b else 0)
    return Point(site, 0, site, True, b is not None, tuple(v), tuple(phi), y, u, f, g, *bounds)


@dataclass(frozen=True)
class Notation:
    """The names for one lifted loop. Channels are counted from 0 here, and from 1 in the names."""

    shape: Shape
    poles: tuple[Any, ...] = ()

    def _symbols(self, letter: str, time: int, count: int) -> list[Expression]:
        stem = letter if self.shape.continuous else f"{letter}{time}"
        return [sympy.Symbol(stem if count == 1 else f"{stem}_{c + 1}") for c in range(count)]

    def x(self) -> list[Expression]:
        return [sympy.Symbol(f"x{i + 1}") for i in range(self.shape.states)]

    def v(self, time: int) -> list[Expression]:
        return self._symbols("v", time, self.shape.channels)

    def w(self, time: int) -> list[Expression]:
        return self._symbols("w", time, self.shape.disturbances)

    def phi_names(self, site: int) -> list[str]:
        """`phi` if the loop has one scalar function. Otherwise the channel's number follows.

        A repeated function takes the number of its block's first channel.
        """
        shape, block = self.shape, self.shape.site_classes[site].block
        repeated = block.coupling == "repeated"
        if shape.channels == 1 or (repeated and len(shape.classes) == 1):
            return ["phi"]
        return [f"phi_{c + 1}" for c in ([block.first] if repeated else shape.sites[site])]

    def potential_name(self, site: int) -> str:
        """The name of the function F with F(0) = 0 and ∇F = φ, for a site of several channels."""
        return "F" if len(self.shape.classes) == 1 else f"F_{self.shape.sites[site][0] + 1}"

    def arguments(self, time: int, site: int) -> list[Expression]:
        v = self.v(time)
        return [v[c] for c in self.shape.sites[site]]

    def phi_at(self, time: int, site: int) -> list[Expression]:
        """φ(v) in the channels of one site."""
        return [sympy.Function(name)(*self.arguments(time, site)) for name in self.phi_names(site)]

    def phi(self, time: int) -> list[Expression]:
        return [out for site in range(len(self.shape.sites)) for out in self.phi_at(time, site)]

    def integral(self, time: int, site: int) -> Expression:
        """∫₀ᵛφ at one site."""
        v, s = self.arguments(time, site), sympy.Symbol("s")
        if len(v) > 1:
            return sympy.Function(self.potential_name(site))(*v)
        return sympy.Integral(sympy.Function(self.phi_names(site)[0])(s), (s, 0, v[0]))

    def filtered(self, signal: Expression, lags: int) -> Expression:
        return lag(signal, *map(exact, self.poles[:lags]))

    def state(self) -> list[Expression]:
        """The lifted state ξ."""
        times = range(self.shape.lift)
        if self.shape.continuous:
            chains = (self.v(0), self.phi(0))
            return self.x() + [self.filtered(r, k + 1) for c in chains for k in times for r in c]
        return self.x() + [r for signal in (self.phi, self.w) for k in times for r in signal(k)]

    def inputs(self) -> list[Expression]:
        """The present φ(v) and w, which complete ξ to ζ."""
        return self.phi(self.shape.present) + self.w(self.shape.present)


@dataclass(frozen=True)
class MethodNotation:
    """The names for a method. Its vectors are written as scalars: a product is an inner product."""

    iterates: Iterates

    def map_name(self, oracle: str) -> str:
        return "grad_" * has_potential(self.iterates.blocks[oracle]) + oracle

    def atom(self, atom: Atom) -> Expression:
        """A call at a sum of signals, or of an error that varies, goes by its result's name."""
        if isinstance(atom, str):
            return sympy.Symbol(atom.replace("*", "_star"))
        if isinstance(atom, Signal):
            return sympy.Symbol(f"{atom.stem}[k{atom.time:+}]".replace("+0]", "]"))
        call = self.iterates.calls[atom.site]
        if call.plain_point is None or call.block.time_varying:
            return self.atom(Signal.named(call.name, atom.time))
        point = self.atom(Signal.named(call.plain_point, atom.time))
        return sympy.Function(self.map_name(call.oracle))(point)

    def combination(self, terms: Terms) -> Expression:
        return sympy.Add(*(exact(c) * self.atom(atom) for atom, c in terms.items()))

    def gap(self, value: Value) -> Expression:
        """f(v) − f(x*) − u*·(v − x*) at a call."""
        f, solution = sympy.Function(self.iterates.calls[value.site].oracle), self.atom("x*")
        v, u = map(self.combination, (self.iterates.point(value), self.iterates.fixed(value)))
        return f(v) - f(solution) - u * (v - solution)

    def state(self) -> list[Expression]:
        """ξ, of which each entry is counted from its value at the fixed point."""
        return list(map(self.atom, self.iterates.state))

    def inputs(self) -> list[Expression]:
        """The present values of the oracles and the noise, likewise."""
        return list(map(self.atom, self.iterates.variables[len(self.iterates.state) :]))
