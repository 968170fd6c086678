"""The loop, the class and the claim in the report's notation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from certgen.kernel.classes import has_potential
from certgen.kernel.combinations import read_terms
from certgen.kernel.problem import Block, Bounds, Claim, Performance, Problem, nonzero
from certgen.kernel.reading import Matrix
from certgen.kernel.statement import (
    assumes_continuity,
    describe_channels,
    grows_linearly,
    has_one_solution,
    is_lipschitz,
)
from certgen.report.formulas import Lettered
from certgen.report.numerals import LONGEST_RUN, combination, inline
from certgen.report.page import Item, matrix, quotient, scalar, vector
from certgen.report.subject import read_source


@dataclass(frozen=True)
class Setting:
    """What the templates need to know of a problem and a claim.

    An algorithm keeps x for its iterates and f for its objective. Its state is s, its bounds are
    m and L, and the potential and its conjugate, elsewhere f and g, are ψ and χ.

    Seen from one block, whatever concerns φ (its channels, sites and bounds) is that block's.
    """

    problem: Problem
    claim: Claim
    seen_from: Block | None = None  # None: from the whole loop
    cell: Lettered | None = None  # on which the numbers are formulas

    def by_block(self) -> list[Setting]:
        return [replace(self, seen_from=block) for block in self.problem.blocks]

    @property
    def blocks(self) -> tuple[Block, ...]:
        return (self.seen_from,) if self.seen_from else self.problem.blocks

    @property
    def block(self) -> Block:
        """The one block in view. An algorithm and an orbit have no other."""
        (block,) = self.blocks
        return block

    @property
    def place(self) -> str:
        """The channels of the block in view, or nothing where it has them all."""
        return describe_channels(self.block.channels) if len(self.problem.blocks) > 1 else ""

    @property
    def lemma_key(self) -> str:
        return "lemma" + f":{self.block.first + 1}" * bool(self.place)

    @property
    def bounds_key(self) -> str:
        return f"bounds from channel {self.block.first + 1}"

    @property
    def _bounds(self) -> list[Bounds]:
        return [pair for block in self.blocks for pair in block.bounds]

    @property
    def extra(self) -> Performance | None:
        return self.problem.performance if self.claim.disturbed else None

    @property
    def channels(self) -> int:
        return len(self._bounds)

    @property
    def sites(self) -> int:
        return sum(len(block.sites) for block in self.blocks)

    @property
    def unit(self) -> str:
        """What the index n counts."""
        return "site" if self.vectors else "channel"

    @property
    def vectors(self) -> bool:
        """One map φ acts on vectors, and not on numbers."""
        method = self.problem.algorithm
        return method.any_dimension if method else self.sites < self.channels

    @property
    def transpose(self) -> str:
        """What stands between the two factors of an inner product."""
        return r"^\top " if self.vectors else " "

    @property
    def time_varying(self) -> bool:
        return any(block.time_varying for block in self.blocks)

    @property
    def continuity(self) -> bool:
        """The block's class is narrowed to continuous maps, just as in the kernel's statement."""
        return assumes_continuity(self.problem, self.claim, self.block)

    @property
    def jumps(self) -> bool:
        """The block's class has members that are not continuous."""
        smooth_potential = self.potential and self.vectors  # a monotone gradient is continuous
        return not (self.continuity or is_lipschitz(self.block) or smooth_potential)

    @property
    def one_solution(self) -> bool:
        return has_one_solution(self.problem)

    @property
    def feedthrough(self) -> bool:
        return nonzero(self.problem.plant.D)

    @property
    def potential(self) -> bool:
        return all(map(has_potential, self.blocks))

    @property
    def finite(self) -> bool:
        """Some channel has an upper bound."""
        return any(b is not None for _, b in self._bounds)

    @property
    def infinite(self) -> bool:
        """Some channel has none."""
        return any(b is None for _, b in self._bounds)

    @property
    def uniform(self) -> bool:
        return len(set(self._bounds)) == 1

    @property
    def flat(self) -> bool:
        """Some channel has a = b."""
        return any(a == b for a, b in self._bounds)

    @property
    def linear_growth(self) -> bool:
        """|φ(v)| is at most a multiple of |x|."""
        return grows_linearly(self.problem)

    @property
    def letters(self) -> dict[str, str]:
        if self.problem.algorithm:
            return {"x": "s", "a": "m", "b": "L", "f": r"\psi", "g": r"\chi", "phi": r"\nabla f"}
        return {"x": "x", "a": "a", "b": "b", "f": "f", "g": "g", "phi": r"\varphi"}

    def at(self, signal: str, ahead: int = 0) -> str:
        """A signal at the time t + ahead."""
        if self.problem.plant.continuous:
            return signal
        return f"{signal}_{{t{ahead:+d}}}" if ahead else f"{signal}_t"

    def square(self, term: str) -> str:
        if self.vectors:
            return f"|{term}|^2"
        return f"({term})^2" if " - " in term else f"{term}^2"

    def equations(self) -> list[str]:
        """The loop of a plant, without the terms whose matrix is zero."""
        plant, extra, at = self.problem.plant, self.extra, self.at

        def side(*terms: tuple[str, Matrix, str]) -> str:
            return " + ".join(f"{name} {at(s)}" for name, M, s in terms if nonzero(M)) or "0"

        Bw, Dvw = (extra.Bw, extra.Dvw) if extra else ((), ())
        step = r"\dot x" if plant.continuous else at("x", 1)
        time = "t, " * self.time_varying
        lines = [
            f"{step} = A {at('x')} + B {at('e')}" + f" + B_w {at('w')}" * nonzero(Bw),
            f"{at('v')} = " + side(("C", plant.C, "x"), ("D", plant.D, "e"), ("D_{vw}", Dvw, "w")),
            f"{at('e')} = {'-' * (plant.sign < 0)}\\varphi({time}{at('v')})",
        ]
        if extra:
            terms = ("C_z", extra.Cz, "x"), ("D_{ze}", extra.Dze, "e"), ("D_{zw}", extra.Dzw, "w")
            lines.append(f"{at('z')} = {side(*terms)}")
        return [line + "," for line in lines[:-1]] + lines[-1:]

    def measure(self) -> str:
        """The measure of a plant, as a sum of squares."""
        assert self.problem.measure is not None
        time = "" if self.problem.plant.continuous else "t"
        whole = {"x": self.at(self.letters["x"]), "v": self.at("v")}
        whole["phi"] = f"{self.letters['phi']}({'t, ' * self.time_varying}{whole['v']})"
        for name, signal in whole.items():
            if self.problem.measure.text == f"|{name}|^2":
                return f"|{signal}|^2"

        def entry(name: str) -> str:
            stem = name.rstrip("0123456789")
            if stem != "x" and len(self.problem.bounds) == 1:
                return whole[stem]
            if stem == "phi":
                return f"{whole[stem]}_{{{name[3:]}}}"
            letter = self.letters["x"] if stem == "x" else stem
            return f"{letter}_{{{time}{',' * bool(time)}{name[1:]}}}"

        squares = (
            read_terms(x, "measure")
            for x in read_source(self.problem.measure.source, self.cell)["squares"]
        )
        return " + ".join(
            f"|{combination((c, entry(name)) for name, c in x.items())}|^2" for x in squares
        )

    def shift(self, finite: bool) -> dict[str, str]:
        """y, u, ∫φ, f and g as functions of v, in the user's own terms."""
        name = self.letters
        a, b, shifted = name["a"], name["b"], any(a for a, _ in self._bounds)
        value, v = f"{name['phi']}(v)", "v"
        integral = "F(v)" if self.vectors else r"\textstyle\int_0^v \varphi"
        if self.problem.algorithm:
            v, integral = r"(v - x^\star)", r"f(v) - f^\star"
        u = f"{value} - {a} {v}" if shifted else value
        y = f"{b} {v} - {value}" if finite else v.strip("()")
        convex = integral + rf" - \tfrac{{{a}}}{{2}} {self.square(v.strip('()'))}" * shifted
        f = convex
        if finite and self.potential:
            width = f"({b} - {a})" if shifted else b
            scaled = rf"\bigl({convex}\bigr)" if " - " in convex else convex
            f = rf"{width} {scaled} - \tfrac12 {self.square(u)}"
        left, right = (f"({term})" if " - " in term else term for term in (y, u))
        g = left + (r"^\top " if self.vectors else r"\,") + right
        return {"y": y, "u": u, "f": f, "g": g + f" - {name['f']}(v)" * self.potential}

    def interval(self) -> str:
        a, b = self._bounds[0]
        low, high = inline(a), inline(b)
        comma = r",\allowbreak " if len(low + high) > LONGEST_RUN else ", "
        return f"[{low}{comma}{high}{')' if b is None else ']'}"

    def transfer(self) -> list[Item]:
        plant = self.problem.plant
        s = "s" if plant.continuous else "z"
        return [
            quotient(f"G({s})" if self.channels == 1 else f"G_{{{i},{j}}}({s})", *pair, s)
            for i, row in enumerate(plant.transfer or (), 1)
            for j, pair in enumerate(row, 1)
        ]

    def realisation(self) -> list[Item]:
        if method := self.problem.algorithm:
            numbers = {r"\alpha": method.step}
            if len(self.problem.plant.A) > 1:
                numbers |= {r"\beta": method.momentum, r"\eta": method.lookahead}
            return [scalar(name, value) for name, value in numbers.items()]
        return [matrix(name, getattr(self.problem.plant, name)) for name in "ABCD"]

    def performance(self) -> list[Item]:
        return [matrix(name, M) for name, M in self._performance()]

    def _performance(self) -> Iterator[tuple[str, Matrix]]:
        extra = self.extra
        if extra and not self.problem.algorithm:
            names = ("B_w", "D_{vw}", "C_z", "D_{ze}", "D_{zw}")
            given = (extra.Bw, extra.Dvw, extra.Cz, extra.Dze, extra.Dzw)
            yield from ((name, M) for name, M in zip(names, given, strict=True) if nonzero(M))
        if extra and self.claim.kind == "h2":
            yield r"\Sigma", extra.covariance
        if extra and extra.supply and self.claim.kind == "supply":
            yield "S", extra.supply

    def bounds(self) -> list[Item]:
        """The bounds of each channel, where they differ."""
        if self.uniform:
            return []
        lower, upper = zip(*self._bounds, strict=True)
        numbers = [c + 1 for c in self.block.channels]
        span = f"_{{n={numbers[0]}}}^{{{numbers[-1]}}}" * bool(self.place)
        if self.infinite:
            each = (scalar(f"b_{{{n}}}", b) for n, b in zip(numbers, upper, strict=True))
            return [vector(f"(a_n){span}", lower), *each]
        return [vector(f"(a_n){span}", lower), vector(f"(b_n){span}", upper)]
