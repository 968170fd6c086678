"""Any solver of semidefinite programs that CVXPY knows, by its name there."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from certgen.numeric.clock import Clock
from certgen.numeric.solvers.cones import square
from certgen.numeric.solvers.protocol import Answer, Program, Status, is_panic

BYTES_PER_NONZERO = 200  # CVXPY's own copies of the data; what the solver adds is not known


@dataclass(frozen=True)
class ThroughCvxpy:
    """A `Backend`."""

    name: str

    def memory(self, program: Program) -> int:
        return BYTES_PER_NONZERO * int(program.matrix.nnz)

    def stops_promptly(self, program: Program) -> bool:
        """CVXPY offers no callback, and SCS takes Ctrl-C for itself."""
        return False

    def solve(self, program: Program, clock: Clock) -> Answer:
        import cvxpy

        x, rows = cvxpy.Variable(len(program.cost)), sparse.csr_array(program.matrix)
        start = program.linear
        constraints = [program.normal @ x == 1, rows[:start] @ x >= 0]
        for size in program.blocks:
            places, weights = square(size)
            entries = sparse.diags_array(1 / weights.ravel()) @ rows[start + places.ravel()]
            constraints.append(cvxpy.reshape(entries @ x, (size, size), order="C") >> 0)
            start += size * (size + 1) // 2
        model = cvxpy.Problem(cvxpy.Minimize(program.cost @ x), constraints)
        data, chain, inverse = model.get_problem_data(self.name, solver_opts={})
        clock.tick()
        try:
            raw = chain.solve_via_data(model, data, solver_opts={})
        except BaseException as error:  # each solver has exceptions of its own
            if not (isinstance(error, Exception) or is_panic(error)):
                raise
            return Answer(Status.FAILED, reason=f"{self.name}: {type(error).__name__}: {error}")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # of inaccuracy, which gets measured
                model.unpack_results(raw, chain, inverse)
        except cvxpy.SolverError:
            return Answer(Status.FAILED, reason=f"{self.name} ended with an error")
        if x.value is not None:
            return Answer(Status.SOLVED, np.array(x.value))
        if model.status in (cvxpy.INFEASIBLE, cvxpy.INFEASIBLE_INACCURATE):
            return Answer(Status.INFEASIBLE)
        return Answer(Status.FAILED, reason=f"{self.name} ended with {model.status}")
