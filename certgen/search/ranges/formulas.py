"""Finding the rate of a family as a formula, and proving it in closed form."""

from __future__ import annotations

import random
from fractions import Fraction
from typing import Any

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim
from certgen.problem.parametric import Parametric, Point, claim_with, written
from certgen.provers.lmi.ranges import rate_formulas
from certgen.provers.lmi.ranges.rate_formulas import Cut, Guess
from certgen.provers.lmi.ranges.samples import CellClaim
from certgen.provers.lmi.ranges.symbolic_loop import SymbolicLoop
from certgen.search import policy
from certgen.search.optimise import optimise
from certgen.search.ranges.cover import in_closed_form
from certgen.search.ranges.points import guided, linear_end, search_at
from certgen.search.sizes import unknown_count
from certgen.search.state import Search
from certgen.search.steps import lift_helps
from certgen.symbolic.ansatz import Ansatz


def _ansatzes(search: Search, claim: CellClaim) -> list[Ansatz]:
    """Those that are small enough for a closed form. Filters need a pole, which the user gives."""
    settings, problem = search.settings, claim.generic.problem
    lifts = policy.CLOSED_FORM_LIFTS if lift_helps(problem) else (0,)
    lifts = lifts if settings.lift is None else (settings.lift,)
    found = []
    for lift in lifts:
        poles = (settings.poles * lift)[:lift] if problem.plant.continuous else ()
        small = unknown_count(problem, Claim(claim.kind), lift) <= policy.CLOSED_FORM_UNKNOWNS
        if small and len(poles) == lift * problem.plant.continuous:
            found.append(Ansatz(lift, poles, settings.function_values))
    return found


def closed_form(search: Search, claim: CellClaim) -> Checked | None:
    """A proof of the whole cell in formulas, at the least lift that has one."""
    found = (in_closed_form(search, claim, ansatz) for ansatz in _ansatzes(search, claim))
    return next(filter(None, found), None)


def _guesses(search: Search, claim: CellClaim, loop: SymbolicLoop) -> list[Guess] | None:
    """Formulas of which the weakest is the rate, as far as samples can tell."""
    tol, count = policy.GUESS_TOL, len(claim.cell.names)
    best = search_at(search, claim.generic, optimise, tol=tol).proof
    if best is None or best.claim.value is None:
        return None
    modes = rate_formulas.from_modes(loop)
    if rate_formulas.matching(modes, loop, [(claim.generic.point, best.claim.value)]):
        ends = [
            (x.point, linear_end(search, x, tol)) for x in claim.samples(policy.GUESS_STOPS[count])
        ]
        rates = [(point, end) for point, end in ends if isinstance(end, Fraction)]
        if len(rates) < len(ends):
            return None
        if found := rate_formulas.matching(modes, loop, rates):
            return found
    draw, lift = random.Random(0), int(best.proof["lift"])
    if lift > max(policy.CLOSED_FORM_LIFTS) or (lift and loop.shape.continuous):
        return None
    proved: list[tuple[Point, Fraction]] = []
    for _ in range(rate_formulas.samples_to_fit(count)):
        sample = claim.at(tuple(Fraction(draw.randrange(5, 96), 100) for _ in range(count)))
        proof = sample and search_at(search, sample, optimise, tol=tol, lift=lift).proof
        if not (sample and proof and proof.claim.value):
            return None
        proved.append((sample.point, proof.claim.value))
    guess = rate_formulas.fitted(loop, proved)
    return [guess] if guess else None


def _proof(search: Search, claim: CellClaim, part: Any, used: list[str]) -> dict[str, Any] | None:
    """The proof of each piece, in the form of a certificate. `used` gathers their formulas."""
    if isinstance(part, Cut):
        node = {"method": "cut", "parameter": claim.cell.names[part.parameter]}
        node |= {"at": written(part.at, claim.cell), "ends": part.ends}
        halves = [_proof(search, claim, half, used) for half in part.parts]
        both = dict(zip(("below", "above"), halves, strict=True))
        return node | both if all(halves) else None
    cell, guess = part
    piece = CellClaim(claim.family.within(cell), claim.kind, guess.text(cell))
    found = closed_form(search, piece) if piece.is_stated() else None
    used += [str(piece.value)] * (piece.value not in used)
    return found.proof if found else None


def rate_formula(
    search: Search, family: Parametric, kind: str
) -> tuple[list[str], dict[str, Any]] | None:
    """The formulas of a rate, and the proof of their weakest throughout the range."""
    claim = CellClaim(family, kind)
    if not _ansatzes(search, claim):
        return None
    loop, used = SymbolicLoop(claim, Ansatz(0)), list[str]()
    guesses = guided(search, "guessing a formula", lambda: _guesses(search, claim, loop))
    parts = guesses and guided(
        search, "cutting into pieces", lambda: rate_formulas.pieces(guesses, family.cell, loop)
    )
    proof = _proof(search, claim, parts, used) if parts else None
    return (used, proof) if proof else None


def certified(
    family: Parametric, kind: str, values: list[str], proof: dict[str, Any]
) -> Checked | None:
    """The certificate. A rate has the constant 1 where V is just |x|²."""
    claim = claim_with(kind, values)
    plain = len(family.whole.plant.A) == 1 and kind == "rate"
    if plain and (found := family.certify(claim | {"constant": "1"}, proof)):
        return found
    return family.certify(claim, proof)
