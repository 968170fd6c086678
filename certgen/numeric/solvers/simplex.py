"""A dense dual simplex method in multiprecision, for programs that grow by cuts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from flint import arb, arb_mat

from certgen.numeric.breakdown import Breakdown
from certgen.numeric.clock import Clock
from certgen.numeric.multiprecision import current_bits, diagonal, select

PIVOTS_PER_UNKNOWN = 100  # a few are usual, so this many mean that the pivots cycle


class DualSimplex:
    """Minimise costsᵀx over x ≥ 0 with rowᵀ(1, x) ≥ 0 for every row.

    The costs are positive, so x = 0 is the optimum before the first row. The table writes (1, x) in
    terms of 1 and the slacks of the constraints that are tight; a pivot makes a violated one tight.
    """

    def __init__(self, costs: Sequence[Any]) -> None:
        self.costs = arb_mat([[0, *costs]])
        self.table = diagonal([1] * (len(costs) + 1), arb_mat)
        self.rows: list[list[Any]] = []

    def solve(self, rows: Sequence[list[Any]], ceiling: Any, clock: Clock) -> list[Any] | None:
        """The optimum with these rows added, or None once its cost is known to reach `ceiling`."""
        self.rows += rows
        size = self.table.nrows()
        tiny = arb(2) ** (-current_bits() * 2 // 3)  # the last third of the bits is rounding error
        constraints = arb_mat(self.rows).mid()
        for _ in range(PIVOTS_PER_UNKNOWN * size):
            clock.tick()
            costs = (self.costs * self.table).mid().entries()
            if costs[0] >= ceiling:
                return None
            point = select(self.table, None, [0])
            slacks = point.entries() + (constraints * point).mid().entries()
            worst = min(range(len(slacks)), key=slacks.__getitem__)
            if slacks[worst] > -tiny:
                return [x if x > tiny else arb(0) for x in slacks[1:size]]
            if worst < size:
                row = select(self.table, [worst]).entries()
            else:
                row = (select(constraints, [worst - size]) * self.table).mid().entries()
            self._pivot(row, costs, tiny)
        raise Breakdown("the simplex method did not end")

    def _pivot(self, row: list[Any], costs: list[Any], tiny: Any) -> None:
        """Make this row's slack a column, in place of the j with the least costs[j]/row[j] ≥ 0."""
        ratios = {j: (costs[j] / row[j]).mid() for j in range(1, len(row)) if row[j] > tiny}
        if not ratios:
            raise Breakdown("the linear program has no solution")
        j = min(ratios, key=ratios.__getitem__)
        update = arb_mat([[(entry - (k == j)) / row[j] for k, entry in enumerate(row)]]).mid()
        self.table = (self.table - select(self.table, None, [j]) * update).mid()
