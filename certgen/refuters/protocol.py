"""What the search asks of an engine that looks for counterexamples."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim, Problem
from certgen.numeric.clock import Clock


@dataclass(frozen=True)
class Interval:
    """Where the far end of a bracket is sought: among upper slopes, rates or bounds."""

    tol: Fraction  # how closely, relatively, the end should be found
    proved: Fraction | None = None  # no counterexample lies on this side, so one near it will do
    refuted: Fraction | None = None  # a counterexample has to improve on this
    cap: Fraction | None = None  # the largest upper slope that is of interest
    stable: bool = False  # the refuter has been asked for an unstable member, and has found none

    @property
    def limit(self) -> Fraction | None:
        """The largest upper slope that is worth a search. None is no limit."""
        return min((end for end in (self.refuted, self.cap) if end is not None), default=None)


class Refuter(Protocol):
    """Whatever it returns, the kernel has accepted. A numerical failure raises `Breakdown`."""

    @property
    def name(self) -> str:
        """What it looks among, for the list of attempts."""

    def applies(self, problem: Problem, kind: str) -> bool:
        """Whether it could refute a claim of this kind about this problem."""

    def refute(self, problem: Problem, claim: Claim, clock: Clock) -> Checked | None:
        """A counterexample to this very claim."""

    def far_end(
        self, problem: Problem, kind: str, interval: Interval, clock: Clock
    ) -> Checked | None:
        """A counterexample to as weak a claim of this kind as it can refute.

        For stability that is at the least upper slope, whatever the problem's own is. For a rate or
        a norm it is at the worst value, and None if some member is not even stable.
        """
