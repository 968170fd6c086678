"""The entry point: a certificate's text goes in, and what it establishes comes out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice
from typing import Any

from .cells import Cell
from .counterexamples import check_orbit, check_pole, check_sinusoid, check_variance, has_matrices
from .measures import check_measured, read_measure
from .methods import read_method
from .problem import FORMATS, MEASURED, VALUE_KEYS, Claim, Problem, read_claim, read_loop
from .proofs import check_proof
from .ranges import (
    MAX_CELLS,
    Root,
    cell_proof,
    cover,
    read_pieces,
    read_point,
    read_ranges,
    read_value,
    require_squared,
    resolve,
    spell_ranges,
)
from .reading import (
    Symbolic,
    choice,
    ensure,
    expect,
    limit,
    number,
    read_json,
    require,
    spell,
    table,
)
from .statement import Show, describe, headline
from .trajectories import check_growth, check_iterate, check_sum

FIRST_METHODS = {
    "lyapunov": check_proof,
    "pole": check_pole,
    "sinusoid": check_sinusoid,
    "variance": check_variance,
    "orbit": check_orbit,
}
METHODS = FIRST_METHODS | {"growth": check_growth, "sum": check_sum, "iterate": check_iterate}


@dataclass(frozen=True)
class Family:
    """What a certificate with parameters is about. Its numbers are formulas on the `cell`."""

    cell: Cell
    problem: Problem
    claim: Claim  # its value may also be a `Root`, or `Pieces`
    point: tuple[tuple[str, Fraction], ...] = ()  # of a counterexample


@dataclass(frozen=True)
class Checked:
    """A certificate that `check` accepted. Nothing else makes one.

    With parameters, a proof has the problem and claim of its `family`, and a counterexample those
    at its point.
    """

    text: str
    problem: Problem
    claim: Claim
    proof: dict[str, Any]
    family: Family | None = None

    def headline(self, show: Show) -> str:
        """The one sentence that gets quoted."""
        return self._scope() + headline(self.problem, self.claim, self.proof["method"], show)

    def _scope(self) -> str:
        if self.family is None or not self.family.cell.names:
            return ""
        if self.claim.holds:
            return f"for all {spell_ranges(self.family.cell)}, "
        return f"at {', '.join(f'{name} = {spell(x)}' for name, x in self.family.point)}, "

    @property
    def statement(self) -> str:
        text = describe(self.problem, self.claim, self.proof["method"], self._scope())
        if self.family is None or self.claim.holds:
            return text
        whole = describe(self.family.problem, self.family.claim, "lyapunov", self._whole())
        return f"{text}\nThat is one case of the following, which is therefore FALSE.\n{whole}"

    def _whole(self) -> str:
        assert self.family is not None
        return replace(self, claim=self.family.claim)._scope()


def read_problem(value: Any, version: str | None = None) -> Problem:
    """The problem in the spelling of this format or, with no version, in that of either."""
    if version == FORMATS[0] or not isinstance(value, dict):
        return read_loop(value, version)
    rest = {key: entry for key, entry in value.items() if key != "measure"}
    problem = read_method(rest) if "equations" in rest else read_loop(rest, version)
    if "measure" not in value:
        return problem
    return replace(problem, measure=read_measure(value["measure"], problem))


def _check_one(problem: Problem, claim: Claim, proof: Any, first: bool = False) -> None:
    """One proof or counterexample. With `first`, in the format certgen/1."""
    expect(isinstance(proof, dict), "proof: expected an object")
    method = choice(proof.get("method"), "method", FIRST_METHODS if first else METHODS)
    expect(not (first and has_matrices(proof.get("gains"))), "gains: expected numbers")
    expect(not (first and "squares" in proof), "proof: unknown key 'squares'")
    require(claim.holds == (method == "lyapunov"), f"the method {method} shows the opposite")
    measured = claim.holds and claim.kind in MEASURED
    (check_measured if measured else METHODS[method])(problem, claim, proof)


def read_part(
    data: dict[str, Any], node: dict[str, Any], known: Mapping[str, Any]
) -> tuple[Problem, Claim]:
    """The problem and the claim of one cell, or of one point, with the `value` that it has there.

    A rate below 1 is one way to show stability.
    """
    problem = read_problem(resolve(data["problem"], known), FORMATS[1])
    claim = resolve({k: x for k, x in data["claim"].items() if k not in ("rate", "bound")}, known)
    if "value" in node:
        if claim.get("kind") in ("exponential", "lyapunov") and claim.get("holds", True) is True:
            require("constant" not in claim, "only a rate has a constant")
            claim["kind"] = "rate"
        key = VALUE_KEYS.get(choice(claim.get("kind"), "claim", VALUE_KEYS))
        value = read_value(node["value"], known)
        claim[key] = value if isinstance(value, Symbolic) else spell(value)
    found = read_claim(claim, problem, FORMATS[1])
    require_squared(found.value, found, problem)
    return problem, found


def _check_family(text: str, data: dict[str, Any]) -> Checked:
    whole, proof = read_ranges(data["parameters"]), data["proof"]
    given = table(data["claim"], "claim", "kind", "rate bound constant holds")
    problem = read_problem(resolve(data["problem"], whole.symbols), FORMATS[1])
    problem, method = replace(problem, parameters=whole.names), problem.equations
    for name in (*dict(method.signals), *method.oracles) if method else ():
        require(name not in whole.names, f"{name} is both a parameter and a name in the equations")
    pieces = read_pieces(given, problem, whole.symbols)
    constant = (
        number(resolve(given["constant"], whole.symbols), "c") if "constant" in given else None
    )
    stated = Claim(given["kind"], pieces.stated if pieces else None, constant)
    require(len(given.keys() & {"rate", "bound"}) == bool(pieces), "the claim's value does not fit")
    if given.get("holds") is False:
        expect(isinstance(proof, dict), "proof: expected an object")
        point = read_point(proof.get("at"), data["parameters"], whole)
        instance, claim = read_part(data, proof, point)
        inner = {key: x for key, x in proof.items() if key not in ("at", "value")}
        expect(not isinstance(claim.value, Root), "a counterexample's value is a number")
        if (there := read_pieces(given, instance, point)) and claim.value:
            weakest = replace(there, values=(claim.value,))
            refuted = all(weakest.implied_by(x, whole) for x in there.values)
            require(
                refuted and any(x > 0 for x in there.values),
                "the value that is refuted is stronger than the claim",
            )
        require(pieces or not claim.value, "the claim has no value")
        _check_one(instance, claim, inner)
        return Checked(
            text, instance, claim, inner, Family(whole, problem, stated, (*point.items(),))
        )
    cells = list(islice(cover(proof, whole), MAX_CELLS + 1))
    limit(len(cells) <= MAX_CELLS, f"the proof is past the limit of {MAX_CELLS} cells")
    for cell, node in cells:
        part, claim = read_part(data, node, cell.symbols)
        require(bool(pieces) == (given["kind"] in VALUE_KEYS), "the claim lacks its value")
        strong = not pieces or pieces.implied_by(claim.value, cell)
        ensure(strong, f"what is proved for {spell_ranges(cell)} is not shown to imply the claim")
        _check_one(part, claim, cell_proof(node, cell))
    return Checked(text, problem, stated, proof, Family(whole, problem, stated))


def check(text: str) -> Checked:
    """Return only if the statement is true. Otherwise raise Rejected or InputError."""
    document = read_json(text)
    expect(isinstance(document, dict), "a certificate is a JSON object")
    version = choice(document.get("format"), "format", FORMATS)
    first = version == FORMATS[0]
    data = table(document, "certificate", "format problem claim proof", "parameters" * (not first))
    if "parameters" in data:
        return _check_family(text, data)
    problem = read_problem(data["problem"], version)
    claim = read_claim(data["claim"], problem, version)
    _check_one(problem, claim, data["proof"], first)
    return Checked(text, problem, claim, data["proof"])
