"""The linear programs of the orbit search, as matrix games solved by HiGHS."""

from __future__ import annotations

import math
from typing import NamedTuple

import highspy
import numpy as np

from certgen.numeric.multiprecision import Floats


class Play(NamedTuple):
    """`value` = min(M·mix) is as large as a mix ≥ 0 of sum 1 allows; `prices` are the duals."""

    value: float
    mix: Floats
    prices: Floats


class Games:
    """One solver for many small games, with a count of the work done."""

    def __init__(self) -> None:
        self.work = 0.0
        self._solver = highspy.Highs()
        options = {
            "output_flag": False,
            "presolve": "off",
            "simplex_iteration_limit": 5000,
            "primal_feasibility_tolerance": 1e-10,
            "dual_feasibility_tolerance": 1e-10,
        }
        for name, value in options.items():
            self._solver.setOptionValue(name, value)

    def play(self, M: Floats) -> Play:
        rows, columns = M.shape
        self.work += 1 + (rows * columns / 300) ** 1.25
        size = float(abs(M).max()) or 1.0
        table = np.zeros((rows + 1, columns + 1))
        table[:-1, :-1], table[:-1, -1], table[-1, :-1] = M / size, -1, 1
        failed = Play(-math.inf, np.ones(columns) / columns, np.ones(rows) / rows)
        if not math.isfinite(size):
            return failed
        self._solver.passModel(
            columns + 1,
            rows + 1,
            table.size,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMaximize),
            0.0,
            np.append(np.zeros(columns), 1.0),
            np.append(np.zeros(columns), -math.inf),
            np.full(columns + 1, math.inf),
            np.append(np.zeros(rows), 1.0),
            np.append(np.full(rows, math.inf), 1.0),
            np.arange(0, table.size, columns + 1, dtype=np.int32),
            np.tile(np.arange(columns + 1, dtype=np.int32), rows + 1),
            table.ravel(),
            np.zeros(columns + 1, dtype=np.int32),
        )
        self._solver.run()
        if self._solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return failed
        solution = self._solver.getSolution()
        x, y = np.array(solution.col_value), np.array(solution.row_dual)
        return Play(float(x[-1]) * size, np.maximum(x[:-1], 0), abs(y[:-1]))

    def ratio(self, R: Floats, C: Floats, floor: float) -> tuple[float, Play] | None:
        """The largest λ > floor at which the game R − λC has the value 0, for C ≥ 0.

        Newton's method inside a bracket: the value falls with λ at the rate prices·C·mix.
        """
        level, play = floor, self.play(R - floor * C)
        size = float(abs(R).max())
        if play.value <= 1e-11 * size:
            return None
        low, high, best = floor, math.inf, play
        for _ in range(40):
            rate = float(play.prices @ C @ play.mix)
            step = play.value / rate if rate > 1e-9 else math.inf
            if abs(step) < 1e-11 * abs(level):
                return level + step, play
            level += step
            if not low < level < high:
                level = (low + high) / 2 if high < math.inf else low + max(low, size / 100)
            play = self.play(R - level * C)
            if play.value > 0:
                low, best = level, play
            else:
                high = level
            if high - low < 1e-9 * low:
                break
        return low, best
