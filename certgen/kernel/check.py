"""The entry point: a certificate's text goes in, and what it establishes comes out."""

from dataclasses import dataclass, replace
from typing import Any

from .families import Family, check_family, read_part
from .instances import check_one, read_problem
from .problem import FORMATS, Claim, Problem, read_claim
from .ranges import spell_ranges
from .reading import choice, expect, read_json, spell, table
from .statement import Show, describe, headline

__all__ = ["Checked", "Family", "check", "read_part", "read_problem"]


@dataclass(frozen=True)
class Checked:
    """A certificate that `check` accepted. Nothing else makes one.

    With parameters, a proof has the problem and claim of its `family`, and a counterexample those
    at its point.
    """

    text: str
    problem: Problem
    claim: Claim
    proof: dict[str, Any]
    family: Family | None = None

    def headline(self, show: Show) -> str:
        """The one sentence that gets quoted."""
        return self._scope() + headline(self.problem, self.claim, self.proof["method"], show)

    def _scope(self) -> str:
        if self.family is None or not self.family.cell.names:
            return ""
        if self.claim.holds:
            return f"for all {spell_ranges(self.family.cell)}, "
        return f"at {', '.join(f'{name} = {spell(x)}' for name, x in self.family.point)}, "

    @property
    def statement(self) -> str:
        text = describe(self.problem, self.claim, self.proof["method"], self._scope())
        if self.family is None or self.claim.holds:
            return text
        scope = replace(self, claim=self.family.claim)._scope()
        whole = describe(self.family.problem, self.family.claim, "lyapunov", scope)
        return f"{text}\nThat is one case of the following, which is therefore FALSE.\n{whole}"


def check(text: str) -> Checked:
    """Return only if the statement is true. Otherwise raise Rejected or InputError."""
    document = read_json(text)
    expect(isinstance(document, dict), "a certificate is a JSON object")
    version = choice(document.get("format"), "format", FORMATS)
    first = version == FORMATS[0]
    data = table(document, "certificate", "format problem claim proof", "parameters" * (not first))
    if "parameters" in data:
        return Checked(text, *check_family(data))
    problem = read_problem(data["problem"], version)
    claim = read_claim(data["claim"], problem, version)
    check_one(problem, claim, data["proof"], first)
    return Checked(text, problem, claim, data["proof"])
