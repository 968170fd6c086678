"""Clarabel, called directly: importing CVXPY takes longer than most searches."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from certgen.numeric.clock import Clock
from certgen.numeric.solvers.cones import entries, from_entries
from certgen.numeric.solvers.protocol import Answer, Program, Status, is_panic

MOST_ITERATIONS = 100  # a solve that converges takes 10 to 40
TOLERANCE = 1e-11  # Clarabel's own tests are absolute, so they are set to leave it to `_accurate`
NOISE = 1e-13  # an error that doubles cannot improve on, however small the optimal value is
USABLE_RESIDUAL = 1e-4  # a stalled solve that is this nearly feasible may still give a proof
DENSE_BLOCK = 12  # past this size the supernodal factorisation is the faster one
BYTES_PER_PAIR = 130  # of entries of one block, whose Hessian is dense
BYTES_PER_NONZERO = 100
# An iteration factors a dense matrix with a row for each entry of a block. At this many rows in
# all, or this many nonzeros, the set-up or one iteration takes about half a second.
PROMPT_ROWS = 2000
PROMPT_NONZEROS = 500_000
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGALRM")


def _entries(program: Program) -> list[int]:
    return [size * (size + 1) // 2 for size in program.blocks]


def _settings(program: Program) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_iter = False, MOST_ITERATIONS
    settings.max_threads = 1  # so that the same input gives the same bytes
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = TOLERANCE
    settings.equilibrate_enable = False  # the data come scaled
    settings.chordal_decomposition_enable = False  # and the blocks are dense
    settings.direct_solve_method = (
        "faer" if max(program.blocks, default=0) > DENSE_BLOCK else "qdldl"
    )
    return settings


def _accurate(info: Any, accuracy: float) -> bool:
    error = max(info.gap_abs, info.res_primal, info.res_dual)
    return bool(error < accuracy * abs(info.cost_primal) + NOISE)


class _Deferred:
    """Exceptions that wait for Clarabel to return. It would print them, drop them, and go on."""

    def __init__(self) -> None:
        self.errors: list[BaseException] = []

    def call(self, function: Callable[..., object], *arguments: object) -> bool:
        """Whether the function returns true, or anything has raised so far."""
        try:
            return bool(function(*arguments)) or bool(self.errors)
        except BaseException as error:
            self.errors.append(error)
            return True

    @contextmanager
    def signals(self) -> Iterator[None]:
        """Defer what signal handlers raise too, and raise the first of all at the end."""
        with ExitStack() as restore:
            if threading.current_thread() is threading.main_thread():  # handlers run only there
                for number in filter(None, (getattr(signal, n, None) for n in _STOP_SIGNALS)):
                    if callable(handler := signal.getsignal(number)):
                        restore.callback(signal.signal, number, handler)
                        signal.signal(number, partial(self.call, handler))
            yield
        if self.errors:
            raise self.errors[0]


@dataclass(frozen=True)
class ClarabelDirect:
    """A `Backend`."""

    def memory(self, program: Program) -> int:
        pairs = sum(count**2 for count in _entries(program))
        return BYTES_PER_PAIR * pairs + BYTES_PER_NONZERO * int(program.matrix.nnz)

    def stops_promptly(self, program: Program) -> bool:
        return sum(_entries(program)) <= PROMPT_ROWS and program.matrix.nnz <= PROMPT_NONZEROS

    def solve(self, program: Program, clock: Clock) -> Answer:
        """Clarabel takes A x + s = b with s in the cones. The first row is normal·x = 1."""
        cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(program.linear)]
        cones += [clarabel.PSDTriangleConeT(size) for size in program.blocks]
        (rows, values, columns), first = entries(program.matrix), np.flatnonzero(program.normal)
        A = from_entries(
            np.append(np.zeros_like(first), rows + 1),
            np.append(program.normal[first], -values),
            np.append(first, columns),
            (program.matrix.shape[0] + 1, len(program.cost)),
        )
        b = np.zeros(A.shape[0])
        b[0] = 1
        quadratic, settings = sparse.csc_array((len(program.cost),) * 2), _settings(program)
        deferred = _Deferred()

        def after_iteration(info: Any) -> bool:
            clock.tick()
            return _accurate(info, program.accuracy)

        with deferred.signals():
            try:
                solver = clarabel.DefaultSolver(quadratic, program.cost, A, b, cones, settings)
                solver.set_termination_callback(partial(deferred.call, after_iteration))
                solution = solver.solve()
            except BaseException as error:
                if not is_panic(error):
                    raise
                solution, panic = None, f"Clarabel panicked: {error}"
        if solution is None:
            return Answer(Status.FAILED, reason=panic)
        status = str(solution.status)
        if "PrimalInfeasible" in status:
            return Answer(Status.INFEASIBLE)
        if "Solved" in status or "Callback" in status or solution.r_prim < USABLE_RESIDUAL:
            return Answer(Status.SOLVED, np.array(solution.x))
        return Answer(Status.FAILED, reason=f"Clarabel ended with {status}")
