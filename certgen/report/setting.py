"""The loop, the class and the claim in the report's notation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from certgen.kernel.classes import has_potential
from certgen.kernel.problem import Claim, Performance, Problem, nonzero
from certgen.kernel.reading import Matrix
from certgen.report.numerals import LONGEST_RUN, inline
from certgen.report.page import Item, matrix, quotient, scalar, vector


@dataclass(frozen=True)
class Setting:
    """What the templates need to know of a problem and a claim.

    An algorithm keeps x for its iterates and f for its objective. Its state is s, its bounds are
    m and L, and the potential and its conjugate, elsewhere f and g, are ψ and χ.
    """

    problem: Problem
    claim: Claim

    @property
    def extra(self) -> Performance | None:
        return self.problem.performance if self.claim.disturbed else None

    @property
    def channels(self) -> int:
        return len(self.problem.plant.C)

    @property
    def sites(self) -> int:
        return len(self.problem.sites)

    @property
    def vectors(self) -> bool:
        """One map φ acts on vectors, and not on numbers."""
        method = self.problem.algorithm
        return method.any_dimension if method else self.sites < self.channels

    @property
    def feedthrough(self) -> bool:
        return nonzero(self.problem.plant.D)

    @property
    def potential(self) -> bool:
        return has_potential(self.problem.nonlinearity)

    @property
    def finite(self) -> bool:
        """Some channel has an upper bound."""
        return any(b is not None for _, b in self.problem.bounds)

    @property
    def infinite(self) -> bool:
        """Some channel has none."""
        return any(b is None for _, b in self.problem.bounds)

    @property
    def uniform(self) -> bool:
        return len(set(self.problem.bounds)) == 1

    @property
    def linear_growth(self) -> bool:
        """|φ(v)| is at most a multiple of |x|."""
        return self.feedthrough or not self.infinite

    @property
    def letters(self) -> dict[str, str]:
        if self.problem.algorithm:
            return {"x": "s", "a": "m", "b": "L", "f": r"\psi", "g": r"\chi", "phi": r"\nabla f"}
        b = r"\alpha" if self.problem.nonlinearity.kind == "relu" else "b"
        return {"x": "x", "a": "a", "b": b, "f": "f", "g": "g", "phi": r"\varphi"}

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
        time = "t, " * self.problem.nonlinearity.time_varying
        lines = [
            f"{step} = A {at('x')} + B {at('e')}" + f" + B_w {at('w')}" * nonzero(Bw),
            f"{at('v')} = " + side(("C", plant.C, "x"), ("D", plant.D, "e"), ("D_{vw}", Dvw, "w")),
            f"{at('e')} = {'-' * (plant.sign < 0)}\\varphi({time}{at('v')})",
        ]
        if extra:
            terms = ("C_z", extra.Cz, "x"), ("D_{ze}", extra.Dze, "e"), ("D_{zw}", extra.Dzw, "w")
            lines.append(f"{at('z')} = {side(*terms)}")
        return [line + "," for line in lines[:-1]] + lines[-1:]

    def shift(self, finite: bool) -> dict[str, str]:
        """y, u, ∫φ, f and g as functions of v, in the user's own terms."""
        phi, name = self.problem.nonlinearity, self.letters
        a, b, shifted = name["a"], name["b"], any(a for a, _ in phi.bounds)
        value, v = f"{name['phi']}(v)", "v"
        integral = "F(v)" if self.vectors else r"\textstyle\int_0^v \varphi"
        if self.problem.algorithm:
            v, integral = r"(v - x^\star)", r"f(v) - f^\star"
        u = f"{value} - {a} {v}" if shifted else value
        y = f"{b} {v} - {value}" if finite else v.strip("()")
        convex = integral + rf" - \tfrac{{{a}}}{{2}} {self.square(v.strip('()'))}" * shifted
        f = convex
        if finite and phi.kind == "slope":
            width = f"({b} - {a})" if shifted else b
            scaled = rf"\bigl({convex}\bigr)" if " - " in convex else convex
            f = rf"{width} {scaled} - \tfrac12 {self.square(u)}"
        left, right = (f"({term})" if " - " in term else term for term in (y, u))
        g = left + (r"^\top " if self.vectors else r"\,") + right
        return {"y": y, "u": u, "f": f, "g": g + f" - {name['f']}(v)" * self.potential}

    def interval(self) -> str:
        a, b = self.problem.bounds[0]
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
        bounds = self.problem.bounds
        lower: tuple[Fraction, ...] = tuple(a for a, _ in bounds)
        upper = [scalar(f"b_{{{n}}}", b) for n, (_, b) in enumerate(bounds, 1)]
        if not self.infinite:
            upper = [vector("(b_n)", tuple(b for _, b in bounds if b is not None))]
        return [vector("(a_n)", lower), *upper]
