"""The linear programs of the orbit search, as matrix games solved by HiGHS.

The value of the game M is the largest t with M·mix ≥ t, over all mix ≥ 0 of sum 1.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import highspy
import numpy as np

from certgen.numeric.breakdown import Breakdown, finite
from certgen.numeric.clock import Clock
from certgen.numeric.multiprecision import Floats
from certgen.numeric.solvers.highs import optimum, simplex_solver

MOST_PIVOTS = 5000  # a game has at most some 130 rows, so more pivots mean that they cycle
MOST_NEWTON_STEPS = 40  # enough for bisection alone to reach BRACKET_WIDTH
RESOLUTION = 1e-11  # a relative value or step that is lost in the solver's tolerances
BRACKET_WIDTH = 1e-9  # relative; an orbit's threshold is afterwards found again, exactly
FLAT = 1e-9  # a smaller derivative gives no Newton step


class Play(NamedTuple):
    """The value of a game, the `mix` that attains it, and the opponent's mix `prices`."""

    value: float
    mix: Floats
    prices: Floats


class Games:
    """One solver for many small games, with a count of the work done."""

    def __init__(self, clock: Clock) -> None:
        self.work = 0.0  # in units of the time that the smallest game takes
        self._solver, self._clock = simplex_solver(MOST_PIVOTS), clock

    def play(self, M: Floats) -> Play:
        """Solve the game. One that the solver fails on has the value −∞: others can be tried."""
        self._clock.tick()
        rows, columns = M.shape
        self.work += 1 + (rows * columns / 300) ** 1.25  # a rough fit to the solver's time
        size = finite(float(abs(M).max())) or 1.0
        # The variables are (mix, t), and the rows M·mix − t ≥ 0 and Σ mix = 1.
        table = np.zeros((rows + 1, columns + 1))
        table[:-1, :-1], table[:-1, -1], table[-1, :-1] = M / size, -1, 1
        self._solver.passModel(
            columns + 1,
            rows + 1,
            table.size,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMaximize),
            0.0,
            np.append(np.zeros(columns), 1.0),  # the objective
            np.append(np.zeros(columns), -math.inf),  # the bounds of the variables
            np.full(columns + 1, math.inf),
            np.append(np.zeros(rows), 1.0),  # the bounds of the rows
            np.append(np.full(rows, math.inf), 1.0),
            np.arange(0, table.size, columns + 1, dtype=np.int32),  # the table, row by row
            np.tile(np.arange(columns + 1, dtype=np.int32), rows + 1),
            table.ravel(),
            np.zeros(columns + 1, dtype=np.int32),  # no variable is an integer
        )
        try:
            x, duals = optimum(self._solver)
        except Breakdown:
            return Play(-math.inf, np.ones(columns) / columns, np.ones(rows) / rows)
        return Play(float(x[-1]) * size, np.maximum(x[:-1], 0), abs(duals[:-1]))

    def largest_ratio(self, R: Floats, C: Floats, floor: float) -> tuple[float, Play] | None:
        """The largest λ with R·mix ≥ λ·C·mix for some mix, if it exceeds `floor`. C must be ≥ 0.

        There the game R − λC has the value 0. The value falls with λ at the rate prices·C·mix,
        which gives Newton's method; a bracket guards it.
        """
        level, play = floor, self.play(R - floor * C)
        size = float(abs(R).max())
        if play.value <= RESOLUTION * size:
            return None
        low, high, best = floor, math.inf, play
        for _ in range(MOST_NEWTON_STEPS):
            rate = float(play.prices @ C @ play.mix)
            step = play.value / rate if rate > FLAT else math.inf
            if abs(step) < RESOLUTION * abs(level):
                return level + step, play
            level += step
            if not low < level < high:  # bisect, or double while there is no upper end
                level = (low + high) / 2 if high < math.inf else low + max(low, size / 100)
            play = self.play(R - level * C)
            if play.value > 0:
                low, best = level, play
            else:
                high = level
            if high - low < BRACKET_WIDTH * low:
                break
        return low, best
