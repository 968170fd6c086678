"""A derivation as LaTeX, as Markdown for a notebook, or as plain text."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import sympy
from sympy.printing.latex import LatexPrinter

from certgen.kernel.problem import SUBLINEAR
from certgen.report.methods.names import Names
from certgen.report.templating import environment
from certgen.report.text import escape, escape_markdown
from certgen.symbolic.claims import claim_type
from certgen.symbolic.lmis import Form, Lmis
from certgen.symbolic.notation import Expression, MethodNotation, exact, lag
from certgen.symbolic.signals import symbols
from certgen.symbolic.system import WEIGHTED, Key

MOST_ENTRIES = 400  # of a matrix that is printed
MOST_ITEMS = 80  # of a list of formulas
MOST_TERMS = 120  # of one formula
_LETTERS = {"phi": r"\varphi", "slew": r"\dot v", "measured": "s"}
_UNKNOWNS = {
    "level": r"\gamma^2",
    "floor": r"\varepsilon",
    "popov": r"\kappa",
    "well_posed": r"\omega",
    "Wp": r"\hat p",
    "M": "M^o",
    "m": "m^o",
}


class _Printer(LatexPrinter):  # type: ignore[misc]
    """Prints our own symbols by a table. A user's symbol may have any name, and stays text."""

    def __init__(self, table: dict[Expression, str]) -> None:
        super().__init__({"mat_str": "array", "mat_delim": "["})
        self.table = table

    def _print_Symbol(self, symbol: Expression, style: str = "plain") -> str:
        if symbol in self.table:
            return self.table[symbol]
        if re.fullmatch(r"[A-Za-z]+[0-9]*(_[A-Za-z0-9]+)*", symbol.name):
            return str(super()._print_Symbol(symbol, style))
        return r"\textit{" + escape(symbol.name) + "}"


class _Written(NamedTuple):
    """One condition. What is None is too long to print."""

    name: str
    at_start: bool
    strict: bool
    mean: bool
    quadratic: str | None
    linear: list[str] | None
    variables: str


def _unknown(key: Key) -> str:
    if key[0] in WEIGHTED:
        label = key[1].replace("_", r"\_")
        return rf"\mu^{{({WEIGHTED.index(key[0]) + 1})}}_{{\mathsf{{{label}}}}}"
    letter = _UNKNOWNS.get(key[0], str(key[0]))
    return f"{letter}_{{{','.join(map(str, key[1:]))}}}" if key[1:] else letter


class _Sheet:
    """The formulas of one derivation, in LaTeX."""

    def __init__(self, lmis: Lmis) -> None:
        self.lmis, self.shape = lmis, lmis.shape
        self.table = {x: _unknown(key) for key, x in lmis.unknowns.items() if x.is_Symbol}
        if lmis.claim.kind in SUBLINEAR and ("level",) in lmis.unknowns:
            self.table[lmis.unknowns["level",]] = "C"
        self.printer = _Printer(self.table)

    def tex(self, expression: Any) -> str:
        return str(self.printer.doprint(expression))

    def listed(self, expressions: Iterable[Any]) -> list[str] | None:
        items = list(expressions)
        short = all(len(item.atoms(sympy.Symbol)) <= MOST_TERMS for item in items[:MOST_ITEMS])
        return [self.tex(item) for item in items] if short and len(items) <= MOST_ITEMS else None

    def signal(self, name: str, i: int) -> Expression:
        """A signal or value of the ring, by its place in the window. Parameters get their value."""
        if (name, i) in self.lmis.numbers:
            return self.lmis.numbers[name, i]
        letter, symbol = _LETTERS.get(name, name), sympy.Symbol(f" {name} {i}")
        self.table[symbol] = f"{letter}_{{{i + (name in ('x', 'w', 'z', 'measured'))}}}"
        return symbol

    def inequalities(self) -> list[str] | None:
        ring, used = symbols(self.shape), {key[1] for key in self.lmis.unknowns if key[1:]}
        listed = [each for each in ring.inequalities() if each.label in used]
        if len(listed) > MOST_ITEMS:
            return None
        lines = []
        for each in listed:
            terms = (
                sympy.Mul(ring.ring.domain.to_sympy(c), *(self.signal(*f) for f in ring.factors(k)))
                for k, c in each.expression.items()
            )
            label = each.label.replace("_", r"\_")
            lines.append(rf"\mathsf{{{label}}} = {self.tex(sympy.Add(*terms))}")
        return lines

    def multiplier(self) -> str | None:
        terms = [
            (c, sympy.Mul(*(self.point_signal(*factor) for factor in monomial)))
            for monomial, c in self.lmis.cone.coefficients.items()
        ]
        return self.sum(terms) if len(terms) <= MOST_TERMS else None

    def point_signal(self, name: str, point: int) -> Expression:
        """In bold, where a point's signals are vectors and a product is an inner product."""
        if len(self.shape.sites) == self.shape.channels or name in ("f", "g"):
            return self.signal(name, point)
        symbol = sympy.Symbol(f" {name} at {point}")
        self.table[symbol] = rf"\boldsymbol{{{_LETTERS.get(name, name)}}}_{{{point}}}"
        return symbol

    def _quadratic(self, form: Form) -> str | None:
        if len(form.products) > MOST_TERMS:
            return None
        step = r"\dot\xi" if self.shape.continuous else r"\xi_+"
        sides, names = {"state": r"\xi", "step": step}, self.shape.signal_names()
        terms = []
        for factor, left, right, name in form.congruences:
            symbol = sympy.Symbol(f" {left} {name} {right}")
            self.table[symbol] = rf"{sides[left]}^\top {name} {sides[right]}"
            terms.append((factor, symbol))
        for key, table in form.products.items():
            products = (
                sympy.Mul(c, *(self.signal(*names[i]) for i in pair)) for pair, c in table.items()
            )
            terms.append((self.lmis.unknowns[key], sympy.Add(*products)))
        return self.sum(terms)

    def sum(self, terms: Iterable[tuple[Expression, Expression]]) -> str:
        """Σ coefficient × term in this order, in brackets that a line may break in."""
        text = ""
        for pair in terms:
            negative = [x.could_extract_minus_sign() for x in pair]
            factors = [-x if minus else x for x, minus in zip(pair, negative, strict=True)]
            if all(factors):
                shown = (f"({self.tex(x)})" if x.is_Add else self.tex(x) for x in factors if x != 1)
                text += (" - " if sum(negative) == 1 else " + ") + r"\,".join(shown)
        return text.removeprefix(" + ").strip() or "0"

    def condition(self, form: Form) -> _Written:
        name, strict = form.condition.name, claim_type(self.lmis.claim.kind).strict
        coefficients = list(self.lmis.value_coefficients(form).values())
        if not form.condition.is_mean:
            coefficients = [sympy.Ge(c, 0, evaluate=False) for c in coefficients]
        columns = [k + 1 for k in form.condition.columns]
        whole = len(columns) == self.shape.size
        return _Written(
            name.replace("_", "-").capitalize(),
            form.condition.at_start,
            name == "well_posed" or (name == "decrease" and strict),
            form.condition.is_mean,
            self._quadratic(form),
            self.listed(coefficients),
            "" if whole else ", ".join(map(str, columns)),
        )

    def measure(self) -> list[str]:
        """The signals s whose squares are in the measure, as linear forms in ζ."""
        zeta = [self.signal(r"\zeta", i + 1) for i in range(self.shape.size)]
        rows = self.lmis.signals["measured"].tolist()
        return [
            f"s_{{{i}}} = {self.sum(zip(row, zeta, strict=True))}" for i, row in enumerate(rows, 1)
        ]

    def variables(self) -> list[str]:
        """The entries of ζ."""
        names = self.lmis.names
        if isinstance(names, MethodNotation):
            own = Names(names.iterates, None)
            return [own.atom(atom) for atom in names.iterates.variables]

        def written(entry: Expression) -> str:
            if entry.func != lag:
                return self.tex(entry).replace(r"\phi", r"\varphi")
            return rf"\overline{{{written(entry.args[0])}}}^{{({len(entry.args) - 1})}}"

        return [written(entry) for entry in names.state() + names.inputs()]


def render_derivation(lmis: Lmis, markdown: bool = False) -> str:
    """A LaTeX document, or Markdown with MathJax. Whatever is too long for a page is left out."""
    sheet, shape, title = _Sheet(lmis), lmis.shape, lmis.problem.title
    small = len(lmis.system.unknowns) <= 10 * MOST_TERMS
    text = (
        environment()
        .get_template("derivation.tex.j2")
        .render(
            markdown=markdown,
            title=escape_markdown(title) if markdown else escape(title),
            shape=shape,
            claim=lmis.claim.kind,
            method=bool(lmis.problem.equations),
            measure=sheet.measure() if claim_type(lmis.claim.kind).measured else None,
            variables=sheet.variables(),
            poles=[sheet.tex(exact(pole)) for pole in lmis.ansatz.poles],
            bounds=[
                [sheet.tex(sympy.oo if end is None else exact(end)) for end in pair]
                for pair in dict.fromkeys(lmis.problem.bounds)
            ],
            matrices={
                name: sheet.tex(M) if len(M) <= MOST_ENTRIES else None
                for name, M in lmis.realisation.items()
            },
            inequalities=sheet.inequalities(),
            multiplier=sheet.multiplier() if small else None,
            cone=sheet.listed(lmis.cone.relations) if small else None,
            auxiliary=sheet.listed(lmis.cone.auxiliary) if small else None,
            conditions=[sheet.condition(f) for f in lmis.forms if f.condition.rows is None],
            orders=sum(form.condition.rows is not None for form in lmis.forms),
            unknowns={key[0] for key, x in lmis.unknowns.items() if x.is_Symbol},
        )
    )
    return re.sub(r"\n{3,}", "\n\n", text).strip() + "\n"


def derivation_text(lmis: Lmis) -> str:
    """The realisation, the cone and the sizes of the LMIs, for a terminal."""
    names, shape = lmis.names, lmis.shape
    lines = [
        f"The lifted system at lift {shape.lift}, with the outputs y and u at each point"
        + (", and z:" if shape.outputs else ":"),
        f"  state  = ({', '.join(map(str, names.state()))})",
        f"  inputs = ({', '.join(map(str, names.inputs()))})",
    ]
    if lmis.problem.equations:
        lines.append("  (each counted from its value at the fixed point)")
    for name, M in lmis.realisation.items():
        entries = "; ".join(", ".join(map(str, row)) for row in M.tolist())
        lines.append(
            f"  {name} = [{entries if len(M) <= MOST_ENTRIES else f'{M.rows} x {M.cols}'}]"
        )
    if len(lmis.system.unknowns) <= 10 * MOST_TERMS and len(lmis.cone.relations) <= MOST_ITEMS:
        lines += ["The dual cone:", f"  {lmis.cone.expression} is a multiplier if"]
        lines += [f"  {relation}" for relation in lmis.cone.relations]
    unknowns = sum(x.is_Symbol for x in lmis.unknowns.values())
    sizes = [f"{c.title} {1 if c.is_mean else len(c.columns)}" for c in lmis.system.conditions]
    return "\n".join(
        [*lines, f"The LMIs have {unknowns} unknowns, and the sizes: {', '.join(sizes)}."]
    )
