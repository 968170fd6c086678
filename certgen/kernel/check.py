"""The entry point: a certificate's text goes in, and what it establishes comes out."""

from dataclasses import dataclass
from typing import Any

from .counterexamples import check_orbit, check_pole, check_sinusoid, check_variance
from .problem import FORMATS, Claim, Problem, read_claim, read_problem
from .proofs import check_proof
from .reading import choice, expect, read_json, require, table
from .statement import describe

METHODS = {
    "lyapunov": check_proof,
    "pole": check_pole,
    "sinusoid": check_sinusoid,
    "variance": check_variance,
    "orbit": check_orbit,
}


@dataclass(frozen=True)
class Checked:
    """A certificate that `check` accepted. Nothing else makes one."""

    text: str
    problem: Problem
    claim: Claim
    proof: dict[str, Any]

    @property
    def statement(self) -> str:
        return describe(self.problem, self.claim, self.proof["method"])


def check(text: str) -> Checked:
    """Return only if the statement is true. Otherwise raise Rejected or InputError."""
    document = read_json(text)
    expect(isinstance(document, dict), "a certificate is a JSON object")
    version = choice(document.get("format"), "format", FORMATS)
    data = table(document, "certificate", "format problem claim proof")
    problem, proof = read_problem(data["problem"], version), data["proof"]
    claim = read_claim(data["claim"], problem)
    expect(isinstance(proof, dict), "proof: expected an object")
    method = choice(proof.get("method"), "method", METHODS)
    require(claim.holds == (method == "lyapunov"), f"the method {method} shows the opposite")
    METHODS[method](problem, claim, proof)
    return Checked(text, problem, claim, proof)
