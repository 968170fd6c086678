"""The two `Refuter`s of this engine. Each imports its search only when a problem needs it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim, Problem
from certgen.numeric.clock import Clock
from certgen.refuters.families import has_planes, linear_gains
from certgen.refuters.protocol import Interval
from certgen.symbolic.claims import claim_type
from certgen.symbolic.classes import classes_of


class MatrixRefuter:
    """A `Refuter` that closes the loop with a matrix for each block, or for each oracle."""

    name = "linear members with matrix gains"

    def applies(self, problem: Problem, kind: str) -> bool:
        if claim_type(kind).measured or linear_gains(problem) is None:
            return False
        return has_planes(problem) or any(each.isolated_gains() for each in classes_of(problem))

    @np.errstate(all="ignore")
    def refute(self, problem: Problem, claim: Claim, clock: Clock) -> Checked | None:
        from certgen.refuters.matrices.states import refute

        return refute(problem, replace(claim, constant=None, holds=False), clock)

    @np.errstate(all="ignore")
    def far_end(
        self, problem: Problem, kind: str, interval: Interval, clock: Clock
    ) -> Checked | None:
        from certgen.refuters.matrices.states import far_end

        return far_end(problem, kind, interval, clock)


class MeasureRefuter:
    """A `Refuter` that follows a measure along one trajectory of a linear member."""

    name = "linear members"

    def applies(self, problem: Problem, kind: str) -> bool:
        return claim_type(kind).measured and linear_gains(problem) is not None

    @np.errstate(all="ignore")
    def refute(self, problem: Problem, claim: Claim, clock: Clock) -> Checked | None:
        from certgen.refuters.matrices.measured import refute

        return refute(problem, replace(claim, constant=None, holds=False), clock)

    @np.errstate(all="ignore")
    def far_end(
        self, problem: Problem, kind: str, interval: Interval, clock: Clock
    ) -> Checked | None:
        from certgen.refuters.matrices.measured import far_end

        return far_end(problem, kind, interval, clock)
