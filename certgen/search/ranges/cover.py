"""Covering a range by cells, each of which has a proof.

A cell that has none is halved, unless one of its samples has no proof by itself. Cells are taken
breadth first, so that the budget is spread over the whole range.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from certgen.kernel.check import Checked
from certgen.kernel.formulas import Formula
from certgen.numeric.decimals import shortest_decimal
from certgen.problem.parametric import Point, written
from certgen.provers.lmi.prover import InDoubles, OnExposedFace
from certgen.provers.lmi.ranges.closed_form import ClosedForm
from certgen.provers.lmi.ranges.extremes import peaks
from certgen.provers.lmi.ranges.interpolation import Interpolation
from certgen.provers.lmi.ranges.samples import (
    AT_THE_END,
    GENERIC,
    CellClaim,
    Sample,
    evenly,
    grid,
    point_of,
)
from certgen.provers.protocol import Outcome
from certgen.search import policy
from certgen.search.decide import decide
from certgen.search.ranges.points import ansatz_of, guided, refute_at, search_at
from certgen.search.sizes import block_size, unknown_count
from certgen.search.state import Search
from certgen.search.trace import PROVED, Attempt
from certgen.symbolic.ansatz import Ansatz
from certgen.symbolic.claims import claim_type


@dataclass
class _Open:
    """A cell that has no proof yet, and the object of the certificate that will hold it."""

    claim: CellClaim
    ansatz: Ansatz
    node: dict[str, Any]
    depth: int = 0


def record(search: Search, method: str, ansatz: Ansatz, claim: CellClaim, found: object) -> None:
    value = claim.value and not claim.value.startswith("=") and Fraction(claim.value)
    outcome = PROVED if found else Outcome.INFEASIBLE.value
    search.trace.record(Attempt(method, ansatz.lift, value or None, outcome))


def in_closed_form(search: Search, claim: CellClaim, ansatz: Ansatz) -> Checked | None:
    found = guided(
        search, "closed form", ClosedForm(claim, ansatz, search.solver, search.clock).prove
    )
    record(search, "closed form", ansatz, claim, found)
    return found


@dataclass
class Cover:
    """One attempt at a whole range. After `run`, it has `proof`, or says why it has none."""

    search: Search
    claim: CellClaim
    give_up: bool = False  # at the first point without a proof, where a weaker claim will do
    proof: dict[str, Any] | None = None
    refuted: tuple[Sample, Checked] | None = None
    obstacle: Sample | None = None  # a point at which there is no proof, and no counterexample
    _open: deque[_Open] = field(default_factory=deque)
    _left: list[_Open] = field(default_factory=list)

    def undecided(self) -> list[Point]:
        """The corners of the cells that have no proof."""
        cells = [each.claim.cell for each in (*self._left, *self._open)]
        return [
            point_of(cell, place, AT_THE_END) for cell in cells for place in grid(cell, evenly(2))
        ]

    def run(self, ansatz: Ansatz) -> None:
        root: dict[str, Any] = {}
        self._open.append(_Open(self.claim, ansatz, root))
        for _ in range(policy.MOST_CELL_ATTEMPTS):
            if not self._open or self.refuted or (self.obstacle and self.give_up):
                break
            self._advance(self._open[0])
            self._open.popleft()
            self.search.trace.progress = max(0.0, 1 - sum(2.0**-x.depth for x in self._open))
        self.proof = None if self._open or self._left or self.refuted else root

    def _advance(self, cell: _Open) -> None:
        if self._prove(cell):
            return
        hard = self._hardest(cell)
        if hard and self._learn(cell, hard) and self._prove(cell):
            return
        if self.refuted:
            return
        count = len(cell.claim.cell.names)
        deepest = policy.DEPTH_BESIDE_OBSTACLE * count if self.obstacle else policy.DEEPEST_CELL
        if cell.depth >= deepest or not count:
            self._left.append(cell)
        else:
            self._halve(cell)

    def _prove(self, cell: _Open) -> bool:
        search, claim, found = self.search, cell.claim, None
        kind = claim_type(claim.kind)
        if not kind.on_face:
            found = guided(search, "interpolation", lambda: self._interpolate(cell))
            record(search, "interpolation", cell.ansatz, claim, found)
        if not (found or kind.decays):  # V may have to stay constant on some trajectory
            found = in_closed_form(search, claim, cell.ansatz)
        cell.node |= found.proof if found else {}
        return found is not None

    def _interpolate(self, cell: _Open) -> Checked | None:
        """A single cell gets the lowest degree and the fewest digits. Of many, none is printed."""
        (_, _, problem, claim), count = cell.claim.generic, len(cell.claim.cell.names)
        unknowns = unknown_count(problem, claim, cell.ansatz.lift)
        most = 2 if unknowns * 3**count <= policy.QUADRATIC_UNKNOWNS else 1
        most *= count > 0
        lmis = Interpolation(cell.claim, cell.ansatz, self.search.solver, self.search.clock)
        for degree in range(most + 1) if not cell.depth else (most,):
            if found := lmis.prove(degree, shortest=not cell.depth):
                return found
        return None

    def _hardest(self, cell: _Open) -> Sample | None:
        """A sample at which the ansatz has no proof even for that one point."""
        prover = (InDoubles if claim_type(self.claim.kind).decays else OnExposedFace)(
            cell.ansatz, self.search.solver
        )
        stops = evenly(policy.PROBE_STOPS[len(cell.claim.cell.names)])
        failed = []
        tops = filter(None, map(cell.claim.at, peaks(cell.claim)))
        for sample in (cell.claim.generic, *cell.claim.samples(stops), *tops):
            self.search.clock.tick()
            finding = prover.attempt(sample.problem, sample.claim, self.search.clock)
            if finding.outcome is not Outcome.FEASIBLE:
                failed.append((finding.slack or -math.inf, sample))
        return min(failed, key=lambda pair: pair[0])[1] if failed else None

    def _learn(self, cell: _Open, hard: Sample) -> bool:
        """Decide the claim at this point. True: that gave the cell a new ansatz."""
        search = self.search
        local = None if self.obstacle else search_at(search, hard, decide)
        if against := (local.counterexample if local else refute_at(search, hard)):
            self.refuted = hard, against
            return False
        if local and local.proof:
            ansatz = ansatz_of(search, local.proof)
            if (
                ansatz != cell.ansatz
                and block_size(hard.problem, hard.claim, ansatz.lift) <= policy.HEAVY_BLOCK
            ):
                cell.ansatz = ansatz
                return True
            return False
        self.obstacle = self.obstacle or hard
        return False

    def _halve(self, cell: _Open) -> None:
        whole = cell.claim.cell
        j = max(range(len(whole.names)), key=lambda j: _variation(cell.claim, j))
        low, high = whole.ranges[j].low, whole.ranges[j].high
        at = whole.middle(j)
        if not (isinstance(low, Formula | None) or isinstance(high, Formula | None)):
            at = shortest_decimal((3 * low + 2 * high) / 5, (2 * low + 3 * high) / 5)
        elif isinstance(at, Fraction) and at > 1 and high is None:
            at = 2 * low
        cell.node |= {"method": "cut", "parameter": whole.names[j], "at": written(at, whole)}
        for key, half in zip(("below", "above"), whole.halves(j, at), strict=True):
            cell.node[key] = {}
            self._open.append(
                _Open(cell.claim.within(half), cell.ansatz, cell.node[key], cell.depth + 1)
            )


def _variation(claim: CellClaim, j: int) -> float:
    """By how much, relatively, the problem's numbers and 1 − the claim's value vary along j."""
    rows = []
    for t in (*evenly(5), *(place[j] for place in peaks(claim))):
        if sample := claim.at((*GENERIC[:j], t, *GENERIC[j + 1 : len(claim.cell.names)])):
            plant, value = sample.problem.plant, sample.claim.value
            numbers = [x for M in (plant.A, plant.B, plant.C, plant.D) for row in M for x in row]
            numbers += [x for pair in sample.problem.bounds for x in pair if x is not None]
            numbers += [x for block in sample.problem.blocks for _, x in block.constants]
            rows.append([*map(float, numbers), float(value or 0), float(1 - (value or 0))])
    table = np.array(rows)
    return (
        float(np.linalg.norm(np.ptp(table, axis=0) / (np.abs(table).max(axis=0) + 1e-300)))
        if rows
        else 0.0
    )
