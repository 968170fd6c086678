"""A question about every value of some parameters, and its answer."""

from __future__ import annotations

import keyword
import math
import re
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import sympy

from certgen.api import advice
from certgen.api.result import ITERATES, Certificate, Result
from certgen.api.sentences import sentence
from certgen.api.summary import relative_gap, with_fault
from certgen.kernel.check import Checked
from certgen.kernel.problem import VALUE_KEYS, Claim
from certgen.kernel.ranges import Root, cover, read_pieces, read_value, spell_ranges, unbracketed
from certgen.kernel.reading import InputError, Rejected, Symbolic, expect
from certgen.numeric.decimals import significant, simplest_fraction
from certgen.problem.parametric import Parametric, claim_with
from certgen.provers.lmi.ranges.samples import (
    AT_THE_END,
    CellClaim,
    SquareRoot,
    evenly,
    grid,
    point_of,
)
from certgen.search.ranges.bounds import bound_throughout
from certgen.search.ranges.decide import decide_throughout
from certgen.search.state import Search
from certgen.symbolic.formulas import to_sympy

_STOPS = 9  # on each side of the grid on which a formula's worst value is looked for
_MOST_PIECES_LISTED = 6


@dataclass(frozen=True)
class Throughout:
    """The family, and the values of `at`. The search's own problem is one instance of it."""

    family: Parametric
    values: tuple[str, ...]

    def instance(self, kind: str) -> tuple[Any, Claim]:
        """A problem and a claim to check the settings on. A claim that is none is refused."""
        family, claim = self.family, claim_with(kind, self.values)
        try:
            read_pieces(claim, family.whole, family.cell.symbols)
        except Rejected as error:
            raise InputError(f"at: {error}") from None
        expect(
            len(self.values) != 1 or CellClaim(family, kind, self.values[0]).is_stated(),
            "at: it is not shown to be positive (and, for a rate in discrete time, below 1) "
            f"{'for all ' + spell_ranges(family.cell) if family.ranges else 'number'}",
        )
        return CellClaim(family, kind).generic.problem, Claim(
            kind, Fraction(1, 2) if self.values else None
        )

    def work(self, best: bool, or_best: bool) -> Any:
        if best:
            return partial(bound_throughout, self.family, or_best)
        return partial(decide_throughout, self.family, self.values)


def formula_text(value: Symbolic) -> str:
    """As `sympy.sympify` reads it. A name that SymPy has for itself is marked as a symbol."""
    expression = to_sympy(value)
    text = str(expression)
    for name in map(str, expression.free_symbols):
        if hasattr(sympy, name) or keyword.iskeyword(name):
            text = re.sub(rf"(?<![\w']){name}(?![\w(])", f"Symbol('{name}')", text)
    return text


def _cells(proof: Checked) -> list[tuple[Any, dict[str, Any]]]:
    assert proof.family is not None
    return list(cover(proof.proof, proof.family.cell))


def _worst_value(proof: Checked) -> Fraction | None:
    """A number that the proved formula never passes, if there is one that says anything."""
    rate, continuous = VALUE_KEYS[proof.claim.kind] == "rate", proof.problem.plant.continuous
    sign, cells, values = -1 if rate and continuous else 1, _cells(proof), []
    for cell, node in cells:
        for place in grid(cell, evenly(_STOPS if len(cell.names) < 3 else 3)):
            x = read_value(node["value"], point_of(cell, place, AT_THE_END))
            values.append(Fraction(SquareRoot.of(x.square)) if isinstance(x, Root) else x)
    worst = sign * max(sign * x for x in values)
    outward = math.ceil if sign > 0 else math.floor
    near = simplest_fraction(worst, worst + sign * max(worst, Fraction(1)) / 10**9)
    choices = (
        near if near.denominator < 10**4 else significant(worst, 7, outward),
        significant(worst * (1 + Fraction(sign, 10**3)), 4, outward),
    )
    for bound in choices:
        if bound <= 0 or (rate and not continuous and bound >= 1):
            return None
        pieces = read_pieces(claim_with(proof.claim.kind, [str(bound)]), proof.problem, {})
        if pieces and all(
            pieces.implied_by(read_value(x["value"], cell.symbols), cell) for cell, x in cells
        ):
            return bound
    return None


def _end(checked: Checked | None, search: Search) -> Fraction | float | None:
    if checked is None:
        return None
    assert checked.family is not None
    problem, value, key = (
        checked.family.problem,
        checked.claim.value,
        VALUE_KEYS.get(search.claim.kind),
    )
    if key and (search.void or value is None):
        return Fraction(not problem.plant.continuous) if key == "rate" else math.inf
    if key:
        return _worst_value(checked) if isinstance(value, Symbolic) else value
    uppers = {b for _, b in problem.bounds}
    scales = [
        each.high
        for each in checked.family.cell.ranges
        if {checked.family.cell.symbols[each.name]} == uppers
    ]
    (upper, *others) = scales or uppers
    return None if others or isinstance(upper, Symbolic) else math.inf if upper is None else upper


def _pieces(proof: Checked) -> list[str]:
    """Where each formula holds, if there are several."""
    cells = _cells(proof)
    if len({node.get("value") for _, node in cells}) < 2 or len(cells) > _MOST_PIECES_LISTED:
        return []
    rates = [(unbracketed(read_value(node["value"], cell.symbols)), cell) for cell, node in cells]
    return [f"  The rate is {rate} for {spell_ranges(cell)}." for rate, cell in rates]


def summarise_throughout(search: Search, bracketing: bool) -> Result:
    proof, against = search.proof, search.counterexample
    value = proof.claim.value if proof else None
    formula = formula_text(value) if isinstance(value, Symbolic) else None
    proved, refuted = _end(proof, search), _end(against, search)
    false = against is not None and (search.void or not bracketing)
    lines = [] if proof or false else ["No proof was found for the whole range."]
    lines += [sentence(proof), *_pieces(proof)] if proof else []
    lines += [sentence(against)] if against else []
    if bracketing and isinstance(proved, Fraction) and isinstance(refuted, Fraction) and proved:
        lines.append(relative_gap(abs(proved - refuted) / abs(proved), search.settings.tol))
    notes = [] if false or (proof and not bracketing) else search.notes
    result = Result(
        "proved" if proof else "refuted" if false else "unknown",
        proved,
        refuted,
        max(int(node["lift"]) for _, node in _cells(proof)) if proof else None,
        Certificate(proof) if proof else None,
        Certificate(against) if against else None,
        "\n".join([*lines, *notes, *advice.troubles(search, False)]),
        attempts=tuple(search.trace.attempts),
        iterate=ITERATES.get(search.claim.kind) if proof or against else None,
        formula=formula,
    )
    return with_fault(result, search.fault) if search.fault else result
