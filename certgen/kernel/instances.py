"""One problem, and one proof or counterexample for one claim about it."""

from dataclasses import replace
from typing import Any

from .counterexamples import check_orbit, check_pole, check_sinusoid, check_variance, has_matrices
from .measures import check_measured, read_measure
from .methods import read_method
from .problem import FORMATS, MEASURED, Claim, Problem, read_loop
from .proofs import check_proof
from .reading import choice, expect, require
from .trajectories import check_growth, check_iterate, check_sum

FIRST_METHODS = {
    "lyapunov": check_proof,
    "pole": check_pole,
    "sinusoid": check_sinusoid,
    "variance": check_variance,
    "orbit": check_orbit,
}
METHODS = FIRST_METHODS | {"growth": check_growth, "sum": check_sum, "iterate": check_iterate}


def read_problem(value: Any, version: str | None = None) -> Problem:
    """The problem in the spelling of this format or, with no version, in that of either."""
    if version == FORMATS[0] or not isinstance(value, dict):
        return read_loop(value, version)
    rest = {key: entry for key, entry in value.items() if key != "measure"}
    problem = read_method(rest) if "equations" in rest else read_loop(rest, version)
    if "measure" not in value:
        return problem
    return replace(problem, measure=read_measure(value["measure"], problem))


def check_one(problem: Problem, claim: Claim, proof: Any, first: bool = False) -> None:
    """One proof or counterexample. With `first`, in the format certgen/1."""
    expect(isinstance(proof, dict), "proof: expected an object")
    method = choice(proof.get("method"), "method", FIRST_METHODS if first else METHODS)
    expect(not (first and has_matrices(proof.get("gains"))), "gains: expected numbers")
    expect(not (first and "squares" in proof), "proof: unknown key 'squares'")
    require(claim.holds == (method == "lyapunov"), f"the method {method} shows the opposite")
    measured = claim.holds and claim.kind in MEASURED
    (check_measured if measured else METHODS[method])(problem, claim, proof)
