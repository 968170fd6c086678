"""A theorem for all values of some parameters. The reader of a plain proof can skip this.

A proof cuts the range into cells, and in each an ordinary proof is checked with formulas for its
numbers. A counterexample is an ordinary one, at one point of the range. docs/range-format.md has
the format and the arguments.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice
from typing import Any

from .cells import Cell
from .instances import check_one, read_problem
from .polynomials import Work
from .problem import FORMATS, VALUE_KEYS, Claim, Problem, read_claim
from .ranges import (
    MAX_CELLS,
    Pieces,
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
from .reading import Symbolic, as_json, choice, ensure, expect, limit, number, require, spell, table

CHARACTER_COST = 10  # of the problem, which each cell reads anew: in short products


@dataclass(frozen=True)
class Family:
    """What a certificate with parameters is about. Its numbers are formulas on the `cell`."""

    cell: Cell
    problem: Problem
    claim: Claim  # its value may also be a `Root`, or `Pieces`
    point: tuple[tuple[str, Fraction], ...] = ()  # of a counterexample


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
        key = VALUE_KEYS[choice(claim.get("kind"), "claim", VALUE_KEYS)]
        value = read_value(node["value"], known)
        claim[key] = value if isinstance(value, Symbolic) else spell(value)
    found = read_claim(claim, problem, FORMATS[1])
    require_squared(found.value, found, problem)
    return problem, found


def _read_family(data: dict[str, Any], work: Work) -> tuple[Family, Pieces | None]:
    whole = read_ranges(data["parameters"], work)
    problem = read_problem(resolve(data["problem"], whole.symbols), FORMATS[1])
    method = problem.equations
    for name in whole.names:
        if method:
            taken = name in (*dict(method.signals), *method.oracles)
        else:
            taken = bool(problem.measure and re.fullmatch("(x|v|phi)[0-9]+", name))
        require(not taken, f"{name} is both a parameter and a name in the equations")
    given = table(data["claim"], "claim", "kind", "rate bound constant holds")
    pieces = read_pieces(given, problem, whole.symbols)
    require(len(given.keys() & {"rate", "bound"}) == bool(pieces), "the claim's value does not fit")
    claim = Claim(given["kind"], pieces.stated if pieces else None)
    if "constant" in given:
        constant = number(resolve(given["constant"], whole.symbols), "constant")
        claim = replace(claim, constant=constant)
    return Family(whole, replace(problem, parameters=whole.names), claim), pieces


def _check_cells(data: dict[str, Any], family: Family, pieces: Pieces | None) -> None:
    cells = list(islice(cover(data["proof"], family.cell), MAX_CELLS + 1))
    limit(len(cells) <= MAX_CELLS, f"the proof is past the limit of {MAX_CELLS} cells")
    family.cell.work.spend(CHARACTER_COST * len(cells) * len(as_json(data["problem"])))
    for cell, node in cells:
        problem, claim = read_part(data, node, cell.symbols)
        require(bool(pieces) == (family.claim.kind in VALUE_KEYS), "the claim lacks its value")
        strong = not pieces or pieces.implied_by(claim.value, cell)
        ensure(strong, f"what is proved for {spell_ranges(cell)} is not shown to imply the claim")
        check_one(problem, claim, cell_proof(node, cell))
    if pieces and VALUE_KEYS[family.claim.kind] == "rate":  # or else "decays" would mislead
        decays = all(x > 0 if pieces.least else x < 1 for x in pieces.values)
        require(decays, f"a rate must be {'positive' if pieces.least else 'below 1'} throughout")


def _check_point(
    data: dict[str, Any], family: Family
) -> tuple[Problem, Claim, dict[str, Any], Family]:
    given = data["proof"]
    point = read_point(given.get("at"), data["parameters"], family.cell)
    problem, claim = read_part(data, given, point)
    expect(not isinstance(claim.value, Root), "a counterexample's value is a number")
    stated = read_pieces(data["claim"], problem, point)
    require(stated or not claim.value, "the claim has no value")
    if stated and claim.value:
        refuted = replace(stated, values=(claim.value,))
        weaker = all(refuted.implied_by(x, family.cell) for x in stated.values)
        require(weaker, "the value that is refuted is stronger than the claim")
        require(any(x > 0 for x in stated.values), "the claim's value is not positive at the point")
    proof = {key: x for key, x in given.items() if key not in ("at", "value")}
    check_one(problem, claim, proof)
    return problem, claim, proof, replace(family, point=(*point.items(),))


def check_family(data: dict[str, Any]) -> tuple[Problem, Claim, dict[str, Any], Family]:
    """Return only if the statement is true: the problem, claim and proof, and their family."""
    expect(isinstance(data["proof"], dict), "proof: expected an object")
    with (work := Work()).counting_all():
        family, pieces = _read_family(data, work)
        if data["claim"].get("holds") is False:
            return _check_point(data, family)
        _check_cells(data, family, pieces)
    return family.problem, family.claim, data["proof"], family
