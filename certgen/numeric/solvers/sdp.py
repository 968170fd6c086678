"""Semidefinite programs in doubles. A solver's status is a hint; its point is measured afresh."""

from __future__ import annotations

import math
import os
import sys
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from certgen.numeric.clock import Clock
from certgen.numeric.multiprecision import Floats
from certgen.numeric.solvers.cones import Cone, triangle

_BYTES = 130  # that Clarabel takes for each pair of entries of a block


class SolverFailure(RuntimeError):
    """The solver stalled, crashed or gave no point. That says nothing about the problem."""


def _free_memory() -> float:
    """What the machine's memory and a cap on this process leave, where the system tells."""
    if sys.platform != "linux":
        return math.inf
    import resource

    page, cap = resource.getpagesize(), resource.getrlimit(resource.RLIMIT_AS)[0]
    try:
        used = int(Path("/proc/self/statm").read_text().split()[0]) * page
    except OSError:
        return math.inf
    return min(os.sysconf("SC_PHYS_PAGES") * page, cap - used if cap >= 0 else math.inf)


@dataclass(frozen=True)
class Solver:
    """Clarabel, called directly; or any solver by its CVXPY name, through CVXPY."""

    clock: Clock
    name: str | None = None
    accuracy: float = 1e-10  # relative to the optimal value: Clarabel is stopped there

    def minimise(
        self, cost: Floats, M: sparse.csc_array, cone: Cone, normal: Floats
    ) -> Floats | None:
        """Minimise cost·x with M x in the cone and normal·x = 1. None: reported infeasible."""
        self.clock.tick()
        needed = _BYTES * sum((size * (size + 1) // 2) ** 2 for size in cone.blocks) + 100 * M.nnz
        if needed > _free_memory():  # Clarabel would abort the whole process
            raise SolverFailure(f"it needs about {needed / 1e9:.1f} GB, which is not available")
        try:
            x = (self._through_cvxpy if self.name else self._clarabel)(cost, M, cone, normal)
        except (KeyboardInterrupt, SystemExit, SolverFailure):
            self.clock.tick()
            raise
        except BaseException as error:  # a panic in Rust is no Exception
            raise SolverFailure(f"{type(error).__name__}: {error}") from None
        self.clock.tick()
        if x is not None and not np.isfinite(x).all():
            raise SolverFailure("it returned numbers that are not finite")
        return x

    def _enough(self, info: Any) -> bool:
        error = max(info.gap_abs, info.res_primal, info.res_dual)
        return (
            bool(error < self.accuracy * abs(info.cost_primal) + 1e-13) or not self.clock.remaining
        )

    def _clarabel(
        self, cost: Floats, M: sparse.csc_array, cone: Cone, normal: Floats
    ) -> Floats | None:
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads, settings.max_iter = False, 1, 100
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
        settings.chordal_decomposition_enable = settings.equilibrate_enable = False
        settings.direct_solve_method = "faer" if max(cone.blocks) > 12 else "qdldl"
        cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(cone.linear)]
        cones += [clarabel.PSDTriangleConeT(size) for size in cone.blocks]
        A = sparse.csc_matrix(sparse.vstack([sparse.csr_array(normal[None, :]), -M]))
        b = np.zeros(A.shape[0])
        b[0] = 1
        solver = clarabel.DefaultSolver(
            sparse.csc_matrix((len(cost),) * 2), cost, A, b, cones, settings
        )
        solver.set_termination_callback(self._enough)
        solution = solver.solve()
        status = str(solution.status)
        if "PrimalInfeasible" in status:
            return None
        if "Solved" not in status and "Callback" not in status and not solution.r_prim < 1e-4:
            raise SolverFailure(f"Clarabel ended with {status}")
        return np.array(solution.x)

    def _through_cvxpy(
        self, cost: Floats, M: sparse.csc_array, cone: Cone, normal: Floats
    ) -> Floats | None:
        import cvxpy

        x, rows = cvxpy.Variable(len(cost)), sparse.csr_array(M)
        constraints, start = [normal @ x == 1, rows[: cone.linear] @ x >= 0], cone.linear
        for size in cone.blocks:
            places, weights = _square(size)
            entries = sparse.diags_array(1 / weights.ravel()) @ rows[start + places.ravel()]
            constraints.append(cvxpy.reshape(entries @ x, (size, size), order="C") >> 0)
            start += size * (size + 1) // 2
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # of inaccuracy, which is measured anyway
            cvxpy.Problem(cvxpy.Minimize(cost @ x), constraints).solve(solver=self.name)
        return None if x.value is None else np.array(x.value)


def _square(size: int) -> tuple[np.typing.NDArray[np.int_], Floats]:
    """Where each entry of a block stands in its triangle, and with what weight."""
    i, j, weight = triangle(size)
    places = np.zeros((size, size), dtype=int)
    places[i, j] = places[j, i] = np.arange(len(i))
    return places, weight[places]


def _room(cone: Cone, x: Floats) -> float:
    """The margin that x really has."""
    slack, start = cone.matrix @ x, cone.linear
    least = float(slack[:start][cone.margin[:start] > 0].min(initial=math.inf))
    for size in cone.blocks:
        places, weights = _square(size)
        least = min(least, float(np.linalg.eigvalsh(slack[start + places] / weights)[0]))
        start += size * (size + 1) // 2
    return least


def without(cone: Cone, unknowns: Sequence[int]) -> Cone:
    """The cone with these unknowns held at zero."""
    keep = np.ones(len(cone.units))
    keep[list(unknowns)] = 0
    return replace(cone, matrix=sparse.csc_array(cone.matrix @ sparse.diags_array(keep)))


def widest_point(cone: Cone, signed: Sequence[int], solver: Solver) -> tuple[Floats, float]:
    """The x of the largest margin among those of one size, and that margin.

    The size is the sum of all slacks, which bounds every free direction.
    """
    live = np.flatnonzero(np.abs(cone.matrix).sum(axis=0))
    rows = np.flatnonzero(
        (np.abs(cone.matrix).sum(axis=1) + cone.margin > 0)
        | (np.arange(len(cone.margin)) >= cone.linear)
    )
    small = replace(cone, linear=int(np.sum(rows < cone.linear)))
    M = cone.matrix[:, live]
    size = np.where(np.arange(len(cone.margin)) < cone.linear, 1.0, cone.margin)
    normal = np.append(size @ M, 0) / sum(cone.blocks)
    cost = np.append(np.zeros(len(live)), -1)
    full = sparse.hstack([M, sparse.csc_array(-cone.margin[:, None])], format="csr")[rows]
    point = replace(solver, accuracy=1e-3).minimise(cost, sparse.csc_array(full), small, normal)
    x = np.zeros(len(cone.units))
    if point is None:
        return x, -math.inf
    x[live] = point[:-1]
    x[list(signed)] = np.maximum(x[list(signed)], 0)
    return x, _room(cone, x)


def least_ratio(cone: Cone, top: int, bottom: int, solver: Solver) -> float | None:
    """The least quotient of two unknowns over the closed cone, or None if there is no point."""
    pick = np.zeros((2, len(cone.units)))
    pick[0, top] = pick[1, bottom] = 1
    x = solver.minimise(pick[0], cone.matrix, cone, pick[1])
    return None if x is None else float(x[top] * cone.units[top] / cone.units[bottom])
