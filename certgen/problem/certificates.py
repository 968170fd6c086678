"""Writing a problem, a claim and a proof as a certificate, and handing it to the kernel."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from certgen.kernel.check import Checked, check
from certgen.kernel.counterexamples import has_matrices
from certgen.kernel.problem import (
    FIRST_CLAIMS,
    FORMATS,
    MEASURED,
    VALUE_KEYS,
    Claim,
    Equations,
    Plant,
    Problem,
    identity,
)
from certgen.kernel.reading import InputError, PastLimit, Rejected, Unmet, spell
from certgen.symbolic.classes import class_of, classes_of

_FIRST_FORMAT_KINDS = ("slope", "sector", "relu")  # the classes that certgen/1 can state


class MalformedCertificate(RuntimeError):
    """certgen wrote a certificate that no choice of numbers could mend. That is a bug."""


def strings(value: Any) -> Any:
    """The same nest of lists and tables, with each number as its exact text."""
    if isinstance(value, bool | str):
        return value
    if value is None or isinstance(value, Fraction | int):
        return spell(None if value is None else Fraction(value))
    if isinstance(value, Mapping):
        return {key: strings(entry) for key, entry in value.items()}
    return [strings(entry) for entry in value]


def with_upper(problem: Problem, upper: Fraction | None) -> Problem:
    """The problem with this upper bound on every channel. None is no bound."""
    blocks = tuple(
        replace(block, bounds=tuple((a, upper) for a, _ in block.bounds))
        for block in problem.blocks
    )
    return replace(problem, blocks=blocks)


def _plant(plant: Plant) -> dict[str, Any]:
    data: dict[str, Any] = {
        "time": "continuous" if plant.continuous else "discrete",
        "feedback": "positive" if plant.sign > 0 else "negative",
    }
    for k, key in enumerate(("num", "den") if plant.transfer else ()):
        entries = [[pair[k] for pair in row] for row in plant.transfer or ()]
        data[key] = entries[0][0] if len(entries) == 1 else entries
    return data | {"A": plant.A, "B": plant.B, "C": plant.C, "D": plant.D}


def format_of(problem: Problem) -> str:
    """The oldest format that can state this problem, so that older checkers go on working."""
    first, *others = problem.blocks
    newer = others or problem.equations or problem.measure or first.kind not in _FIRST_FORMAT_KINDS
    return FORMATS[1] if newer else FORMATS[0]


def _loop(problem: Problem, version: str) -> dict[str, Any]:
    if method := problem.algorithm:
        numbers = {key: getattr(method, key) for key in ("step", "momentum", "lookahead")}
        data: dict[str, Any] = {
            "algorithm": numbers | ({} if method.any_dimension else {"dimension": 1})
        }
    else:
        data = {"plant": _plant(problem.plant)}
    if version == FORMATS[0]:
        return data | {"nonlinearity": class_of(problem.blocks[0]).document()}
    sized = [{"size": len(each.block.bounds)} | each.document() for each in classes_of(problem)]
    return data | {"blocks": sized}


def _equations(problem: Problem, method: Equations) -> dict[str, Any]:
    """The equations as they were read, with the classes that the problem has now."""
    oracles = {
        name: {key: value for key, value in each.document().items() if key != "channels"}
        for name, each in zip(method.oracles, classes_of(problem), strict=True)
    }
    return {"equations": json.loads(method.source) | {"oracles": oracles}}


def problem_document(problem: Problem, version: str | None = None) -> dict[str, Any]:
    """What the kernel's `read_problem` reads back as this problem."""
    data: dict[str, Any] = {"title": problem.title} if problem.title else {}
    if problem.equations:
        data |= _equations(problem, problem.equations)
    else:
        data |= _loop(problem, version or format_of(problem))
    if extra := problem.performance:
        keys = [] if problem.algorithm or problem.equations else ["Bw", "Dvw", "Cz", "Dze", "Dzw"]
        keys += ["covariance"] * (extra.covariance != identity(len(extra.covariance)))
        keys += ["supply"] * (extra.supply is not None)
        data["performance"] = {"z": json.loads(extra.outputs)} if extra.outputs else {}
        data["performance"] |= {key: getattr(extra, key) for key in keys}
    if problem.measure:
        data["measure"] = json.loads(problem.measure.source)
    return dict(strings(data))


def claim_document(claim: Claim) -> dict[str, Any]:
    data: dict[str, Any] = {"kind": claim.kind}
    if claim.value is not None:
        data[VALUE_KEYS[claim.kind]] = claim.value
    if claim.constant is not None:
        data["constant"] = claim.constant
    return dict(strings(data | ({} if claim.holds else {"holds": False})))


def layout(value: Any, indent: str = "") -> str:
    """JSON with one row of a matrix, one equation or one weight on each line."""
    inner = indent + " "
    if isinstance(value, dict) and value.keys() >= {"name", "of"}:
        return json.dumps(value)
    if isinstance(value, dict) and value:
        lines = [f"{inner}{json.dumps(key)}: {layout(v, inner)}" for key, v in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        return "[\n" + ",\n".join(inner + layout(row, inner) for row in value) + f"\n{indent}]"
    return json.dumps(value)


def certificate_text(problem: Problem, claim: Claim, proof: Mapping[str, Any]) -> str:
    """`proof` has the keys of the format, and Fractions or integers for its numbers."""
    stated = problem if claim.disturbed else replace(problem, performance=None)
    stated = stated if claim.kind in MEASURED else replace(stated, measure=None)
    written = strings(proof)
    newer = claim.kind not in FIRST_CLAIMS or has_matrices(written.get("gains"))
    version = FORMATS[1] if newer else format_of(stated)
    document = {
        "format": version,
        "problem": problem_document(stated, version),
        "claim": claim_document(claim),
        "proof": written,
    }
    return layout(document) + "\n"


def _submitted(text: str) -> Checked:
    try:
        return check(text)
    except (Unmet, PastLimit):
        raise
    except (Rejected, InputError) as error:
        raise MalformedCertificate(f"certgen's own certificate is malformed: {error}") from error


def accepted(text: str) -> Checked | None:
    """A certificate that certgen wrote. None: its numbers fall short, or it is too large."""
    try:
        return _submitted(text)
    except (Unmet, PastLimit):
        return None


def submit(problem: Problem, claim: Claim, proof: Mapping[str, Any]) -> Checked:
    """The accepted certificate. Unmet: its numbers fall short. PastLimit: it is too large."""
    return _submitted(certificate_text(problem, claim, proof))


def certify(problem: Problem, claim: Claim, proof: Mapping[str, Any]) -> Checked | None:
    """The accepted certificate. None: its numbers fall short, or it is too large to check."""
    return accepted(certificate_text(problem, claim, proof))
