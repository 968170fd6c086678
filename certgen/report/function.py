"""The Lyapunov function of a certificate, written in the user's own signals."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from certgen.kernel.proofs import Proof
from certgen.report.conditions import second_function
from certgen.report.inequalities import definition, read_weights
from certgen.report.page import Item, matrix, scalar, vector
from certgen.report.setting import Setting


def _run(terms: list[str]) -> list[str]:
    return terms if len(terms) <= 3 else [terms[0], r"\dots", terms[-1]]


@dataclass(frozen=True)
class Function:
    """V = ξᵀPξ + Σ p·f + Σ q·g + Σ κ·∫₀ᵛφ. Seen from one block, only its terms count."""

    setting: Setting
    proof: Proof
    letter: str = "V"

    @property
    def second(self) -> Function | None:
        """The W of a bound on the last iterate."""
        proof = second_function(self.proof)
        return Function(self.setting, proof, "W") if proof else None

    def _own(self, coefficient: str) -> str:
        return coefficient if self.letter == "V" else rf"\hat {coefficient}"

    @property
    def lift(self) -> int:
        return self.proof.window.lift

    def uses(self, value: str) -> bool:
        """V or W has a term in f, or in g."""
        return self._holds(value) or bool(self.second and self.second.uses(value))

    def _holds(self, value: str) -> bool:
        return any(name == value and self._in_view(i) for _, name, i in self.proof.linear)

    def _in_view(self, point: int) -> bool:
        return self.setting.seen_from in (None, self.proof.window.block(point))

    @property
    def popov(self) -> bool:
        return any(c and self._in_view(site) for site, c in enumerate(self.proof.popov))

    @cached_property
    def labels(self) -> list[tuple[int, str]]:
        """The number of points, and the name, of each inequality that the lemma has to state."""
        used = {
            (len(weight.points), weight.name)
            for data in (self.proof.data, self.proof.data.get("W", {}))
            for key in ("decrease", "positivity", "ceiling")
            for weight in read_weights(data.get(key, {}))
            if self._in_view(weight.points[0])
        }
        if "ordered" in self.proof.data:  # its argument rests on the inequality of a pair
            used.add((2, "pair"))
        return sorted(used) or [(1, "sector")]

    @property
    def inequalities(self) -> set[str]:
        return {name for _, name in self.labels}

    @property
    def compares(self) -> bool:
        """Some inequality is on two points."""
        return any(points == 2 for points, _ in self.labels)

    @property
    def needs_values(self) -> bool:
        """The proof needs more than y·u ≥ 0, or has to derive that from convexity."""
        terms = self.uses("f") or self.uses("g") or self.popov
        return terms or self.inequalities != {"sector"} or bool(self.setting.problem.algorithm)

    def definitions(self) -> list[str]:
        return [definition(self.setting, name, points) for points, name in self.labels]

    def stack(self, present: bool = False) -> str:
        """The entries of ξ or, with the present φ and w, of ζ."""
        setting, at = self.setting, self.setting.at
        phi, parts = setting.letters["phi"], [at(setting.letters["x"])]
        if setting.problem.plant.continuous:
            for signal in ("v", r"\varphi"):
                parts += _run([rf"\bar {signal}_{{{k + 1}}}" for k in range(self.lift)])
            parts += [r"\varphi(v)"] * present + ["w"] * (present and bool(setting.extra))
        else:
            times = range(self.lift + present)
            parts += _run([f"{phi}({at('v', k)})" for k in times])
            parts += _run([at("w", k) for k in times if setting.extra])
        return parts[0] if len(parts) == 1 else r"\bigl(" + ", ".join(parts) + r"\bigr)"

    def formula(self) -> str:
        setting, at = self.setting, self.setting.at
        continuous, several = setting.problem.plant.continuous, setting.sites > 1
        xi = at(r"\xi" if self.lift else setting.letters["x"])
        terms, p = [rf"{xi}^\top {self._own('P')}\, {xi}"], self._own("p")
        channels, c = (r"\sum_n ", ",n") if several else ("", "")
        if continuous:
            parts = [
                rf"{weight}_{{k{c}}} \bar {value}_{{k{c}}}"
                for weight, value in ("pf", "qg")
                if self.uses(value)
            ]
            inner = f"({' + '.join(parts)})" if len(parts) > 1 else "".join(parts)
            if self.lift == 1 and not several:
                terms += [part.replace("{k}", "1") for part in parts]
            elif parts:
                terms.append(rf"\sum_{{k=1}}^{{{self.lift}}} {channels}{inner}")
        elif self._holds("f"):
            f = setting.letters["f"] + "_n" * (several and not self._one_map())
            if several and self.lift == 1:
                terms.append(rf"{channels}{p}_{{0{c}}}\, {f}(v_{{t{c}}})")
            elif several or self.lift > 2:
                last = self.lift - 1
                terms.append(rf"\sum_{{k=0}}^{{{last}}} {channels}{p}_{{k{c}}}\, {f}(v_{{t+k{c}}})")
            else:
                terms += [rf"{p}_{k}\, {f}({at('v', k)})" for k in range(self.lift)]
        if self.popov and several:
            terms.append(r"\sum_n \kappa_n \int_0^{v_n} \varphi" + "_n" * (not self._one_map()))
        elif self.popov:
            terms.append(r"\kappa\, F(v)" if setting.vectors else r"\kappa \int_0^v \varphi")
        return f"{at(self.letter)} = " + " + ".join(terms)

    def _one_map(self) -> bool:
        return [block.coupling for block in self.setting.blocks] == ["repeated"]

    def _coefficients(self, value: str, name: str) -> Item:
        sites, continuous = self.setting.sites, self.setting.problem.plant.continuous
        given = {i - continuous * sites: c for c, letter, i in self.proof.linear if letter == value}
        flat = tuple(given.get(i, Fraction(0)) for i in range(self.lift * sites))
        if sites > 1:
            return matrix(name, tuple(flat[i : i + sites] for i in range(0, len(flat), sites)))
        return vector(f"{name}_{int(continuous)}" if len(flat) == 1 else name, flat)

    def numbers(self) -> list[Item]:
        items = [matrix(self._own("P"), self.proof.P)]
        items += [
            self._coefficients(value, self._own(c))
            for c, value in ("pf", "qg")
            if self._holds(value)
        ]
        if self.popov:
            items.append(vector(r"\kappa", self.proof.popov))
        if poles := self.proof.window.poles:
            items.append(
                vector(r"\lambda", poles) if self.lift > 1 else scalar(r"\lambda_1", *poles)
            )
        return items + (self.second.numbers() if self.second else [])
