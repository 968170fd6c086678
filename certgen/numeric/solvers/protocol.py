"""What certgen asks of a solver of semidefinite programs in doubles."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:  # the path without an SDP does not import SciPy
    from scipy import sparse

    from certgen.numeric.clock import Clock
    from certgen.numeric.multiprecision import Floats


@dataclass(frozen=True)
class Program:
    """minimise cost·x   subject to   normal·x = 1   and   matrix·x in a product of cones.

    The cones are `linear` nonnegative numbers, then positive semidefinite `blocks`, as in `Cone`.
    """

    cost: Floats
    normal: Floats
    matrix: sparse.csc_array
    linear: int
    blocks: tuple[int, ...]
    accuracy: float  # relative to the optimal value: a solver may stop there


class Status(Enum):
    SOLVED = auto()  # there is a point, perhaps an inaccurate one: the caller measures it afresh
    INFEASIBLE = auto()
    FAILED = auto()  # it stalled, panicked or crashed
    TOO_LARGE = auto()  # it was not started


@dataclass(frozen=True)
class Answer:
    status: Status
    x: Floats | None = None
    reason: str = ""  # of a failure


class SolverFailure(Exception):
    """A solver gave neither a point nor a proof that there is none. That decides nothing."""

    def __init__(self, status: Status, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class Solver(Protocol):
    def solve(self, program: Program, clock: Clock) -> Answer:
        """A failure of the solver is a status. An exception, other than TimeUp, is a bug."""


class Backend(Solver, Protocol):
    """A solver that knows what a program costs it. It can be pickled, for a child process."""

    def memory(self, program: Program) -> int:
        """About how many bytes the solve takes."""

    def stops_promptly(self, program: Program) -> bool:
        """Whether it would notice the time limit, or Ctrl-C, within about half a second."""


def is_panic(error: BaseException) -> bool:
    """Whether this is a panic in Rust. Its class is no Exception, and cannot be imported."""
    return type(error).__name__ == "PanicException"
