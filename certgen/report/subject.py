"""What one part of a report is about: a plain certificate, a whole range, or one of its cells."""

from __future__ import annotations

import json
from typing import Any, NamedTuple

from certgen.kernel.check import Checked
from certgen.kernel.measures import read_proof
from certgen.kernel.problem import Claim, Problem
from certgen.kernel.proofs import Proof
from certgen.kernel.ranges import resolve
from certgen.problem.methods.typed import Typed, as_typed
from certgen.report.formulas import Lettered


class Subject(NamedTuple):
    """With a `cell`, any number may be a formula on it."""

    problem: Problem
    claim: Claim
    typed: Typed | None
    proof: Proof | None = None  # a whole range has its proofs in its cells
    refuted: Checked | None = None
    cell: Lettered | None = None

    @classmethod
    def of(cls, checked: Checked) -> Subject:
        """Of a certificate whose problem has numbers only."""
        problem, claim = checked.problem, checked.claim
        typed = as_typed(problem, dict(checked.family.point) if checked.family else {})
        if claim.holds:
            return cls(problem, claim, typed, read_proof(problem, claim, checked.proof))
        return cls(problem, claim, typed, refuted=checked)

    @property
    def method(self) -> str:
        """As the certificate names it."""
        return str(self.refuted.proof["method"]) if self.refuted else "lyapunov"


def read_source(source: str, cell: Lettered | None) -> Any:
    """The JSON of a measure or of an output, with its formulas worked out."""
    return resolve(json.loads(source), cell.symbols if cell else {})
