"""The two semidefinite programs that certgen poses, in doubles.

A solver's status is a hint: its point is measured afresh.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from certgen.numeric.breakdown import finite, lapack
from certgen.numeric.clock import Clock
from certgen.numeric.multiprecision import Floats
from certgen.numeric.solvers.cones import Cone, entries, from_entries, square
from certgen.numeric.solvers.protocol import Program, Solver, SolverFailure, Status

SLACK_ACCURACY = 1e-3  # rounding needs the slack's sign and size, and not its digits
RATIO_ACCURACY = 1e-10  # a least ratio is a bound, of which the user wants every digit
NOISE = 1e-14  # in a slack, relative to the point
CLEAR = 100  # a slack of so many times the noise is not in doubt


def _minimiser(program: Program, solver: Solver, clock: Clock) -> Floats | None:
    """None: the solver reports that there is no point."""
    clock.tick()
    finite(program.matrix.data)
    finite(program.normal)
    answer = solver.solve(program, clock)
    clock.tick()
    if answer.status is Status.INFEASIBLE:
        return None
    if answer.x is None:
        raise SolverFailure(answer.status, answer.reason)
    if not np.isfinite(answer.x).all():
        raise SolverFailure(Status.FAILED, "it returned numbers that are not finite")
    return answer.x


def _slack(cone: Cone, x: Floats) -> float:
    """The least eigenvalue of the blocks at x, or the least of the rows that must be positive."""
    values, start = cone.matrix @ x, cone.linear
    least = float(values[:start][cone.identity[:start] > 0].min(initial=math.inf))
    for size in cone.blocks:
        places, weights = square(size)
        least = min(least, float(lapack(np.linalg.eigvalsh, values[start + places] / weights)[0]))
        start += size * (size + 1) // 2
    return least


def membership(cone: Cone, x: Floats) -> Callable[[Floats], bool] | None:
    """A test in doubles of whether a point near x is in the cone too, or on its boundary.

    None: x has too little slack for doubles to tell.
    """
    noise = NOISE * np.abs(x).max()
    if not _slack(cone, x) > CLEAR * noise:
        return None
    return lambda near: bool(np.isfinite(near).all()) and _slack(cone, near) > -noise


def without(cone: Cone, unknowns: Sequence[int]) -> Cone:
    """The cone with these unknowns held at zero."""
    keep = np.ones(len(cone.units))
    keep[list(unknowns)] = 0
    M = cone.matrix.copy()
    M.data *= keep.repeat(np.diff(M.indptr))
    M.eliminate_zeros()
    return replace(cone, matrix=M)


def widest_point(
    cone: Cone, signed: Sequence[int], solver: Solver, clock: Clock
) -> tuple[Floats, float]:
    """The x of the largest slack t among those of one size, and that slack:

        maximise t   subject to   S(x) − t·I in the cone,   trace S(x) = the blocks' total size.

    The trace takes in the linear rows too, so it bounds every free direction.
    """
    places, data, columns = entries(cone.matrix)
    height, width = cone.matrix.shape
    used = np.bincount(columns, minlength=width) > 0
    kept = (np.bincount(places, minlength=height) + cone.identity > 0) | (
        np.arange(height) >= cone.linear
    )
    live, rows, slacks = map(np.flatnonzero, (used, kept, cone.identity))
    trace = np.where(np.arange(height) < cone.linear, 1.0, cone.identity > 0)
    full = from_entries(
        (np.cumsum(kept) - 1)[np.append(places, slacks)],
        np.append(data, -cone.identity[slacks]),
        np.append((np.cumsum(used) - 1)[columns], np.full(len(slacks), len(live))),
        (len(rows), len(live) + 1),
    )
    traces = np.bincount(columns, trace[places] * data, width)[live]
    program = Program(
        cost=np.append(np.zeros(len(live)), -1),
        normal=np.append(traces, 0) / (sum(cone.blocks) or cone.linear),
        matrix=full,
        linear=int(np.sum(rows < cone.linear)),
        blocks=cone.blocks,
        accuracy=SLACK_ACCURACY,
    )
    point, x = _minimiser(program, solver, clock), np.zeros(len(cone.units))
    if point is None:
        return x, -math.inf
    x[live] = point[:-1]
    x[list(signed)] = np.maximum(x[list(signed)], 0)
    return x, _slack(cone, x)


def least_ratio(
    cone: Cone, top: Floats, bottom: Floats, solver: Solver, clock: Clock
) -> float | None:
    """minimise top·x subject to bottom·x = 1 and S(x) in the cone. None: there is no point.

    Here x are the unknowns themselves, without the cone's units.
    """
    rows = [row * cone.units for row in (top, bottom)]
    cost, normal = (row / np.linalg.norm(row) for row in rows)
    program = Program(cost, normal, cone.matrix, cone.linear, cone.blocks, RATIO_ACCURACY)
    x = _minimiser(program, solver, clock)
    return None if x is None else finite(float(rows[0] @ x / np.linalg.norm(rows[1])))
