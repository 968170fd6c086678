"""The equations of a method in LaTeX: as they were typed, or as the kernel read them."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from certgen.kernel.classes import has_potential
from certgen.kernel.reading import number as read_number
from certgen.problem.formulas import Call, Name, Node, Power, Product, Sum, parse
from certgen.problem.methods.equations import Equation
from certgen.problem.methods.typed import Typed
from certgen.problem.parameters import WORDS
from certgen.report.methods.names import Names
from certgen.report.numerals import coefficient, inline
from certgen.symbolic.iterates import Signal, signal_terms


def _backward(function: bool, step: str, oracle: str, point: str) -> str:
    operator, scaled = r"\operatorname{prox}" if function else "J", rf"{step}\," * (step != "1")
    return f"{operator}_{{{scaled}{oracle}}}({point})"


def structural(names: Names, line: dict[str, Any]) -> str:
    """One equation of the certificate."""
    right, oracle = names.combination(signal_terms(line["of"])), line.get("oracle", "")
    if "step" in line:
        function, step = has_potential(names.iterates.blocks[oracle]), line["step"]
        right = _backward(
            function, coefficient(read_number(step, "step")), names.name(oracle), right
        )
    elif oracle:
        right = f"{names.oracle(oracle)}({right})"
    return f"{names.atom(Signal.named(line['name']))} = {right}"


class _Typesetter:
    """Prints the tree of a formula. No character of the user's text gets through but in a name."""

    def __init__(self, names: Names, typed: Typed) -> None:
        self.names, self.typed = names, typed

    def formula(self, node: Node) -> str:
        if isinstance(node, Fraction):
            return inline(node)
        if isinstance(node, Name):
            return self._name(node)
        if isinstance(node, Call):
            return self._call(node)
        if isinstance(node, Power):
            base = self.formula(node.base)
            simple = isinstance(node.base, Name) or base.isdigit()
            return f"{{{base if simple else f'({base})'}}}^{{{self.formula(node.exponent)}}}"
        if isinstance(node, Product):
            return self._product(node)
        terms = (f"{'-' if sign < 0 else '+'} {self._factor(term)}" for sign, term in node.terms)
        return " ".join(terms).removeprefix("+ ")

    def _factor(self, node: Node) -> str:
        return f"({self.formula(node)})" if isinstance(node, Sum) else self.formula(node)

    def _product(self, node: Product) -> str:
        text, alone = self._factor(node.factors[0][1]), self.formula(node.factors[0][1])
        for operator, factor in node.factors[1:]:
            if operator == "/":
                text = rf"\frac{{{alone}}}{{{self.formula(factor)}}}"
            else:
                following = self._factor(factor)
                digits = following.lstrip("{")[0].isdigit() or following.startswith(r"\frac")
                text += (r" \cdot " if digits else r"\,") + following
            alone = text
        return text

    def _name(self, node: Name) -> str:
        names, noise = self.names, node.name in self.typed.noises
        if noise or node.name in names.stems:
            delay = noise and self.typed.noise_is == "delayed"
            return names.name(node.name, names.step((node.time or 0) - delay))
        return f"{{{names.name(node.name)}}}^*" if node.starred else names.name(node.name)

    def _call(self, node: Call) -> str:
        first, last = self.formula(node.arguments[0]), self.formula(node.arguments[-1])
        if node.callee in ("prox", "resolvent"):
            _, point, step = node.arguments
            return _backward(node.callee == "prox", self._factor(step), first, self.formula(point))
        if node.callee in self.names.iterates.blocks:
            return f"{self.names.oracle(node.callee)}({last})"
        return {
            "grad": rf"\nabla {first}({last})",
            "conj": f"{{{first}}}^*",
            "inv": f"{{{first}}}^{{-1}}",
            "sqrt": rf"\sqrt{{{first}}}",
            "norm": f"|{first}|",
        }[node.callee]


def typeset(names: Names, typed: Typed) -> list[str]:
    """The user's own lines."""
    oracles, setter = list(names.iterates.blocks), _Typesetter(names, typed)
    sides = (Equation(0, line).sides for line in typed.lines)
    return [
        " = ".join(setter.formula(parse(side, [*WORDS, *oracles], oracles)) for side in pair)
        for pair in sides
    ]
