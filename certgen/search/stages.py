"""A stage is one way to attempt a claim: a method, with its lift and its filters."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, TypeVar

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim, Problem
from certgen.search.state import Search

if TYPE_CHECKING:
    from certgen.provers.lmi.attempt import Attempt

T = TypeVar("T")
DOUBLES = Fraction(1, 10**8)  # the finest tolerance that is left to doubles
MAX_BLOCK = 72  # Clarabel's memory grows with the fourth power of a block's size
MAX_UNKNOWNS = 25_000
HEAVY_BLOCK = 30  # from here on a solve takes seconds


@dataclass(frozen=True)
class Candidate:
    """A numerical solution. `certify` rounds it and asks the kernel."""

    certify: Callable[[], Checked | None]
    margin: float | None = None


def block_size(problem: Problem, claim: Claim, lift: int) -> int:
    """The size of the largest matrix of the LMI system."""
    n, m = len(problem.plant.A), len(problem.plant.C)
    q = len(problem.performance.Bw[0]) if problem.performance and claim.disturbed else 0
    return n + m + q + lift * (2 * m if problem.plant.continuous else m + q)


def unknown_count(problem: Problem, claim: Claim, lift: int, ordered: int = 0) -> int:
    """An estimate, made without deriving anything."""
    phi, times = problem.nonlinearity, lift + 1
    pairs = times**2 * len(phi.sites) ** (2 if phi.coupling == "repeated" else 1)
    weights = pairs * (3 if phi.kind == "relu" else 2 if phi.odd else 1)
    orders = math.factorial(ordered + 1) * ordered**2
    return block_size(problem, claim, lift) ** 2 // 2 + weights + orders


@dataclass(frozen=True)
class TapStage:
    """The LP + Riccati path."""

    search: Search
    lift: int
    name = "LP + Riccati"
    heavy = rough = ordered = False
    expected = None

    def probe(self, problem: Problem, claim: Claim, precise: bool = False) -> Candidate | None:
        from certgen.provers.zames_falb import attempt as fast

        search = self.search
        search.tried[self.name] = max(self.lift, search.tried.get(self.name, 0))
        found = fast.attempt(problem, claim, self.lift, search.clock, precise=precise)
        if found is None:
            return None

        def certify() -> Checked | None:
            options, lift = [found], found.reach if search.settings.lift is None else -1
            while lift >= 0 and (
                shorter := fast.attempt(problem, claim, lift, search.clock, precise=precise)
            ):
                options.append(shorter)
                lift = min(lift - 1, shorter.reach)
            return next(filter(None, (option.certify() for option in reversed(options))), None)

        return Candidate(certify)

    def estimate(self, problem: Problem, claim: Claim) -> Fraction | None:
        return None


@dataclass(frozen=True)
class LmiStage:
    """The semidefinite program. `expected` is a margin that a cheaper method has predicted."""

    search: Search
    lift: int
    poles: tuple[Fraction, ...] = ()
    ordered: int = 0
    heavy: bool = False
    expected: Fraction | None = None
    rough: bool = False  # one solve near the expected margin is enough
    faces: bool = False  # every attempt is made on the boundary

    @property
    def name(self) -> str:
        return "the SDP with ordered multipliers" if self.ordered else "the SDP"

    def _run(self, problem: Problem, claim: Claim, work: Callable[[Attempt], T]) -> T | None:
        from certgen.numeric.breakdown import Breakdown
        from certgen.numeric.solvers.sdp import Solver, SolverFailure
        from certgen.provers.lmi.attempt import Attempt
        from certgen.symbolic.ansatz import Ansatz

        search, settings = self.search, self.search.settings
        search.clock.tick()
        search.tried[self.name] = max(self.lift, search.tried.get(self.name, 0))
        ansatz = Ansatz(self.lift, self.poles, settings.function_values, self.ordered)
        try:
            return work(Attempt(problem, claim, ansatz, Solver(search.clock, settings.solver)))
        except SolverFailure as failure:
            search.note(f"The solver failed on an attempt ({failure}), which decides nothing.")
        except (Breakdown, OverflowError, ZeroDivisionError):
            search.note("The numbers of an attempt were too far apart for doubles.")
        return None

    def affordable(self, problem: Problem, claim: Claim, unknowns: int) -> bool:
        """Whether multiprecision is within this budget."""
        return unknown_count(problem, claim, self.lift, self.ordered) <= unknowns

    def probe(self, problem: Problem, claim: Claim, precise: bool = False) -> Candidate | None:
        if self.faces:
            proof = self.on_boundary(problem, claim)
            return Candidate(lambda: proof) if proof else None
        found = self._run(problem, claim, lambda attempt: attempt.in_doubles())
        tol = self.search.settings.tol
        asked = tol < DOUBLES or self.search.proof is None
        if precise and (found is None or found.margin < 1e-11):
            if not self.affordable(problem, claim, 300 if asked else 80):
                return Candidate(found.certify) if found else None
            digits = 20 + len(str(tol.denominator // tol.numerator)) * 3 // 2
            found = self._run(problem, claim, lambda attempt: attempt.in_multiprecision(digits))
        if found is None:
            return None
        return Candidate(found.certify, None if precise else float(found.margin))

    def estimate(self, problem: Problem, claim: Claim) -> Fraction | None:
        if claim.kind in ("gain", "h2") and not self.faces:
            return self._run(problem, claim, lambda attempt: attempt.least_bound())
        return self.expected

    def compact(self, problem: Problem, claim: Claim) -> Checked | None:
        small = block_size(problem, claim, self.lift) <= HEAVY_BLOCK
        return self._run(problem, claim, lambda attempt: attempt.compact()) if small else None

    def on_boundary(self, problem: Problem, claim: Claim) -> Checked | None:
        from certgen.provers.lmi.facial_reduction import Degenerate, prove_on_face

        if not self.affordable(problem, claim, 400 if claim.kind == "supply" else 150):
            return None
        clock = self.search.clock
        try:
            return self._run(
                problem, claim, lambda a: prove_on_face(problem, claim, a.ansatz, clock)
            )
        except Degenerate:
            self.search.degenerate = True
            return None


Stage = TapStage | LmiStage
