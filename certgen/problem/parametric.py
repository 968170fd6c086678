"""A problem whose numbers are formulas in parameters that range: reading one, and its instances."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from certgen.kernel.cells import Cell
from certgen.kernel.check import Checked, read_problem
from certgen.kernel.formulas import Formula, evaluate
from certgen.kernel.methods import NAME
from certgen.kernel.polynomials import BASE, MAX_PARAMETERS, power_of
from certgen.kernel.problem import FORMATS, MEASURED, VALUE_KEYS, Claim, Problem
from certgen.kernel.ranges import RESERVED, read_ranges, resolve, unbracketed
from certgen.kernel.reading import InputError, Rejected, expect, spell

from .certificates import accepted, layout, strings
from .document import Document
from .field import Number, from_flint, is_numeric
from .loading import made_exact
from .matrices import split_outside_brackets
from .parameters import Parameters, is_range
from .rational_functions import RationalFunction, Ring
from .symbols import Symbols
from .values import check_magnitudes, is_sympy, plain

Point = dict[str, Fraction]  # a value for each parameter
_CALL = r"(?i)\s*(sqrt|max|min)\s*\((.*)\)\s*"


def to_formula(x: Number, cell: Cell, places: Sequence[int] | None = None) -> Any:
    """A rational function as the kernel's Formula, factored. A Fraction stays one.

    `places` says where each parameter stands among the symbols of the ring.
    """
    if is_numeric(x):
        return Fraction(x)
    places = range(len(cell.names)) if places is None else places
    scale, factors = Fraction(1), {}
    for polynomial, sign in ((x.num, 1), (x.den, -1)):
        content, parts = polynomial.factor()
        scale *= from_flint(content) ** sign
        for part, power in parts:  # each has integer coefficients, and no content
            terms = sorted(
                (sum(int(powers[1 + k]) * BASE**j for j, k in enumerate(places)), int(c.p))
                for powers, c in part.terms()
            )
            flip = 1 if terms[0][1] > 0 else -1
            scale *= flip ** int(power)
            factors[tuple((monomial, flip * c) for monomial, c in terms)] = sign * int(power)
    return Formula(
        cell, scale, dict(sorted(factors.items(), key=lambda item: (len(item[0]), item)))
    )


def from_formula(x: Any, ring: Ring) -> Number:
    """The inverse of `to_formula`, in a ring whose first symbols are the parameters."""
    if not isinstance(x, Formula):
        return x
    parts, count = [ring.parts(x.scale)[0], ring.one], ring.context.nvars() - 1
    for factor, power in x.factors.items():
        terms = {(0, *(power_of(monomial, j) for j in range(count))): c for monomial, c in factor}
        parts[power < 0] *= ring.context.from_dict(terms) ** abs(power)
    return ring.quotient(*parts)


def written(value: Any, cell: Cell, places: Sequence[int] | None = None) -> Any:
    """The same nest of lists and tables as a certificate has it, with "=…" for each formula."""
    if isinstance(value, Mapping):
        return {key: written(entry, cell, places) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [written(entry, cell, places) for entry in value]
    if isinstance(value, RationalFunction):
        value = to_formula(value, cell, places)
    if isinstance(value, Formula):
        return f"={unbracketed(value)}" if value.factors else spell(value.scale)
    return strings(value)


def value_at(x: Any, point: Point) -> Fraction:
    """A Fraction or a Formula, at these values."""
    return Fraction(evaluate(str(x), point) if isinstance(x, Formula) else x)


def ranges_of(cell: Cell) -> list[dict[str, str]]:
    """The `parameters` of a certificate about this cell."""
    return [
        {
            "name": each.name,
            "low": "-inf" if each.low is None else written(each.low, cell),
            "high": written(each.high, cell),
            "ends": each.ends,
        }
        for each in cell.ranges
    ]


@dataclass(frozen=True, eq=False)
class Parametric:
    """A certificate's `parameters` and `problem`. Only this kernel's reading of them counts."""

    ranges: list[dict[str, str]]
    document: Document

    @cached_property
    def cell(self) -> Cell:
        return read_ranges(self.ranges)

    @cached_property
    def whole(self) -> Problem:
        """The problem with formulas for its numbers."""
        return read_problem(resolve(self.document, self.cell.symbols), FORMATS[1])

    def at(self, point: Point) -> Problem:
        """The problem at these values. Outside the range that may be Rejected, or an InputError."""
        return read_problem(resolve(self.document, point), FORMATS[1])

    @cached_property
    def formulas(self) -> list[Formula]:
        """The problem's numbers that depend on a parameter."""
        texts = dict.fromkeys(_formulas(self.document | {"title": ""}))
        return [x for x in resolve([*texts], self.cell.symbols) if isinstance(x, Formula)]

    def within(self, cell: Cell) -> Parametric:
        return Parametric(ranges_of(cell), self.document)

    @property
    def scale(self) -> str | None:
        """The parameter that is the α of α·ReLU, if there is one."""
        given = self.document.get("blocks", [{}])[0].get("scale", "").removeprefix("=")
        return given if given in self.cell.names else None

    def with_upper(self, upper: Fraction | None) -> Parametric:
        """The family with this upper bound on every channel, or on the range of ReLU's scale."""
        if self.scale:
            ends = {"high": spell(upper)}
            ranges = [
                x | ends | {"ends": x["ends"][0] + "]"} if x["name"] == self.scale else x
                for x in self.ranges
            ]
            return replace(self, ranges=ranges)
        document = json.loads(json.dumps(self.document))
        for block in document.get("blocks") or document["equations"]["oracles"].values():
            if block.get("relu"):
                block["scale"] = spell(upper)
            for bounds in (block[key] for key in ("slope", "sector") if key in block):
                for pair in bounds if isinstance(bounds[0], list) else [bounds]:
                    pair[1] = spell(upper)
        return replace(self, document=document)

    def certify(self, claim: Mapping[str, Any], proof: Mapping[str, Any]) -> Checked | None:
        """The accepted certificate. None: its numbers fall short, or it is too large to check."""
        kind, problem = claim["kind"], dict(self.document)
        for key, needed in (("performance", Claim(kind).disturbed), ("measure", kind in MEASURED)):
            if not needed:
                problem.pop(key, None)
        document = {"format": FORMATS[1], "parameters": self.ranges, "problem": problem}
        return accepted(layout(document | {"claim": dict(claim), "proof": dict(proof)}) + "\n")


def claim_with(kind: str, values: Sequence[str]) -> dict[str, Any]:
    """A certificate's `claim`, whose value is the weakest of these texts."""
    if not values:
        return {"kind": kind}
    return {"kind": kind, VALUE_KEYS[kind]: values[0] if len(values) == 1 else list(values)}


def _pieces(at: object) -> list[tuple[object, bool]]:
    """The formulas in `at`, which may be a max or a min, and whether each stands under a root."""
    if is_sympy(at, "Basic"):
        given: Any = at
        if type(at).__name__ in ("Max", "Min"):
            return [piece for part in given.args for piece in _pieces(part)]
        rooted = any(x.is_Pow and not x.exp.is_Integer for x in given.as_ordered_factors())
        return [(given**2, True) if rooted else (at, False)]
    found = re.fullmatch(_CALL, plain(at), re.S) if isinstance(at, str) else None
    depths = [0]
    for sign in found[2] if found else "":
        depths.append(depths[-1] + (sign == "(") - (sign == ")"))
    if not found or min(depths) < 0:
        return [(at, False)]
    if found[1].lower() == "sqrt":
        return [(found[2], True)]
    return [piece for part in split_outside_brackets(found[2], ",") for piece in _pieces(part)]


def needs_formulas(document: Document, at: object) -> bool:
    """Whether some parameter ranges, or the claim's value is more than a rational number."""
    declared, fixed = document.get("parameters", {}), document.get("set", {})
    ranging = {name for name, x in declared.items() if is_range(x) and name not in fixed}
    if ranging & document.get("admissible", set()):
        return False  # a named method's own range is no request for a theorem: a value is missing
    return bool(ranging) or _pieces(at) != [(at, False)]


def _ranges(field: Parameters, places: list[int]) -> list[dict[str, str]]:
    ranges: list[dict[str, str]] = []
    for name, each in field.ranges.items():
        expect(
            name not in RESERVED.split("|"),
            f"{name} has a meaning in a theorem, and cannot range; rename it",
        )
        one = each.low is not None and each.low == each.high
        expect(not one, f"the range of {name} has only one value; give that in its place")
        cell = read_ranges(ranges)
        low, high = (written(x, cell, places[: len(ranges)]) for x in (each.low, each.high))
        ends = "[("[each.low_open or each.low is None] + "])"[each.high_open or each.high is None]
        ranges.append(
            {"name": name, "low": "-inf" if each.low is None else low, "high": high, "ends": ends}
        )
    return ranges


def _formulas(value: Any) -> list[str]:
    """The texts of all formulas in part of a certificate."""
    if isinstance(value, Mapping | list | tuple):
        parts = value.values() if isinstance(value, Mapping) else value
        return [text for part in parts for text in _formulas(part)]
    return [value] if isinstance(value, str) and value.startswith("=") else []


def read_parametric(
    document: Document, at: object, varying_upper: bool, kind: str
) -> tuple[Parametric, list[str]]:
    """The family, and the values in `at` as a certificate writes them."""
    base = Symbols()
    field = Parameters(document, base, closed=True)
    field.takes_formulas = True
    expect(
        len(field.ranges) <= MAX_PARAMETERS,
        f"{len(field.ranges)} parameters have ranges ({', '.join(field.ranges)[:200]}), past the "
        f"limit of {MAX_PARAMETERS}; fix some with --set NAME=VALUE",
    )
    (block, *_) = document.get("nonlinearity", [{}])
    ranged_scale = isinstance(block.get("scale"), str) and block["scale"].strip() in field.ranges
    own = document.get("certified")
    exact = {} if own else made_exact(document, field, varying_upper and not ranged_scale, kind)
    values = [(field.number(x, "at"), root) for x, root in ([] if at is None else _pieces(at))]
    check_magnitudes(exact, "problem")
    places = [base.names.index(name) for name in field.ranges]
    try:
        ranges = _ranges(field, places)
        cell = read_ranges(ranges)
        stated = {key: x for key, x in written(exact, cell, places).items() if x != ""}
        family = Parametric(ranges, own["problem"] if own else stated)
        _ = family.whole
        texts = [(written(x, cell, places), root) for x, root in values]
        resolve([text for text, _ in texts], cell.symbols)
    except Rejected as error:
        raise InputError(str(error)) from None
    used = set(re.findall(NAME, " ".join(_formulas([family.document, ranges, texts]))))
    for name in field.ranges:
        reason = (
            "the upper bound that a margin varies"
            if varying_upper
            else "what this question leaves out"
        )
        expect(
            name in used,
            f"the parameter {name} cancels, or enters only {reason}; fix it with --set",
        )
    return family, [f"=sqrt({text.removeprefix('=')})" if root else text for text, root in texts]
