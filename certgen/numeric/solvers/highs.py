"""HiGHS, set up for small dense linear programs that are solved over and over."""

from __future__ import annotations

import highspy
import numpy as np

from certgen.numeric.breakdown import Breakdown
from certgen.numeric.multiprecision import Floats

OPTIONS = {
    "output_flag": False,
    "presolve": "off",  # it finds nothing in a dense program, and would discard the last basis
    "solver": "simplex",  # a vertex is sparse, and a good start for the next program
    "primal_feasibility_tolerance": 1e-10,  # the least that HiGHS accepts
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,  # smaller entries are dropped; again the least that it accepts
}


def simplex_solver(most_pivots: int) -> highspy.Highs:
    """A solver with no program yet. A count bounds its work, so no result depends on the time."""
    solver = highspy.Highs()
    for name, value in (OPTIONS | {"simplex_iteration_limit": most_pivots}).items():
        solver.setOptionValue(name, value)
    return solver


def optimum(solver: highspy.Highs) -> tuple[Floats, Floats]:
    """The variables and the rows' duals, for a program that is known to have an optimum."""
    solver.run()
    status = solver.getModelStatus()
    if status != highspy.HighsModelStatus.kOptimal:
        raise Breakdown(f"HiGHS found no optimum ({solver.modelStatusToString(status)})")
    solution = solver.getSolution()
    return np.array(solution.col_value), np.array(solution.row_dual)
