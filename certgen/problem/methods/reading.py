"""A method's sections, made exact: the equations, their noise and output, and the measure."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from certgen.kernel.combinations import read_terms
from certgen.kernel.problem import MEASURED, Claim
from certgen.kernel.reading import MAX_STATES, InputError, expect

from ..algorithms import read_dimension
from ..evaluation import Combination
from ..matrices import read_matrix
from ..nonlinearity import stated_keys
from ..notation import names_in
from ..parameters import Parameters, read_name
from .equations import DEFAULT_NOISE, defined_names, read_update, split_equations
from .fixed_point import SOLUTION, FixedPoint
from .measures import certified_measure, watch_measure
from .oracles import EXAMPLE, Oracle, read_oracle
from .step import Step, signal_called
from .typed import typed_text

Document = dict[str, Any]

_MOMENTUM_METHOD = """\
y = x[k] + {lookahead}*(x[k] - x[k-1])
x[k+1] = x[k] + {momentum}*(x[k] - x[k-1]) - {step}*{gradient}
"""


def has_disturbance(kind: str | None) -> bool:
    """With no kind of claim, nothing that the problem states is left out."""
    return kind is None or Claim(kind).disturbed


def has_measure(kind: str | None) -> bool:
    return kind in (None, "rate", "sublinear", *MEASURED)


def from_three_numbers(
    document: Document, numbers: Mapping[str, Any], field: Parameters, kind: str | None
) -> Document:
    """The document of a step, momentum and lookahead, with equations in their place."""
    (phi,) = document["nonlinearity"]
    expect(
        stated_keys(phi) == ["slope"] and not phi.get("odd") and not phi.get("time_varying"),
        "with a measure, an algorithm needs the class slope = [m, L] alone; for another, type its "
        "equations in update",
    )
    names = {}
    for key in ("step", "momentum", "lookahead"):
        names[key] = key
        while names[key] in field.names:
            names[key] += "_"
        field.define(names[key], numbers.get(key, 0))
    gradient = "(grad(f, y) + w)" if has_disturbance(kind) else "grad(f, y)"
    update = _MOMENTUM_METHOD.format(gradient=gradient, **names)
    algorithm = {"update": update, "dimension": numbers["dimension"]}
    return document | {"algorithm": algorithm, "oracles": {"f": {"slope": phi["slope"]}}}


def _noises(
    algorithm: Document, field: Parameters, oracles: Document, kind: str | None
) -> list[str]:
    mentioned = names_in([each.text for each in split_equations(algorithm["update"])])
    if "noise" not in algorithm:
        undefined = mentioned - {*field.names, *oracles, *defined_names(algorithm["update"])}
        return [DEFAULT_NOISE] if has_disturbance(kind) and DEFAULT_NOISE in undefined else []
    given = algorithm["noise"]
    given = given.split(",") if isinstance(given, str) else given
    listed = given if isinstance(given, list | tuple) else [given]
    expect(len(listed) < MAX_STATES, f"noise: past the limit of {MAX_STATES - 1} names")
    noises = [read_name(name, "noise") for name in listed]
    for name in noises:
        expect(name in mentioned, f"the noise {name} stands in no equation of update")
    return noises


def _oracles(document: Document, field: Parameters, varying_upper: bool) -> dict[str, Oracle]:
    tables = document.get("oracles", {})
    expect(tables, f"the equations need [oracles], or --slope or --oracle, as in {EXAMPLE}")
    expect(
        len(tables) == 1 or not varying_upper,
        f"a margin raises the upper bound of one class, and this method has {len(tables)} oracles; "
        "use prove, with the class of each given",
    )
    field.takes_formulas = True
    return {name: read_oracle(name, table, field, varying_upper) for name, table in tables.items()}


class _Observed:
    """The measure and the output that a claim needs. Reading them may add calls to the step."""

    def __init__(
        self, step: Step, document: Document, field: Parameters, kind: str | None, silent: list[str]
    ) -> None:
        self.step, self.field, self.extra = step, field, document.get("performance", {})
        self.own_lines = len(step.lines)
        for key in self.extra:
            expect(
                key in ("z", "covariance", "supply"),
                f"[performance]: equations take z, covariance and supply, but not {key}; the noise "
                "enters where the equations name it",
            )
        self.disturbed = has_disturbance(kind) and bool(step.noises)
        expect(
            kind is None or self.disturbed == has_disturbance(kind),
            "this claim needs a noise in the equations: add w where it enters, as in "
            "x[k+1] = x[k] - 0.1*(grad(f, x[k]) + w)",
        )
        self.measure, self.gaps = document.get("measure"), []
        as_output = self.disturbed and "z" not in self.extra
        if not (has_measure(kind) or as_output):
            self.measure = None
        if self.measure is not None and not isinstance(self.measure, Mapping):
            lines = list(step.lines)
            self.gaps = watch_measure(step, self.measure, "measure", field, silent)
            if self.gaps and not has_measure(kind):  # it is no output, and so has no part here
                step.rewrite(lines)
                step.watched, self.measure = [], None
        self.squares = len(step.watched)
        if self.disturbed and not _is_structural(self.extra.get("z")):
            self._watch_output(silent)

    def _watch_output(self, silent: list[str]) -> None:
        step = self.step
        if "z" in self.extra:
            gaps = watch_measure(step, self.extra["z"], "z", self.field, silent)
            expect(not gaps, "z: expected signals, found a function's value")
        elif self.squares and not self.gaps:
            step.watched += step.watched
        else:
            summed = (line for line in step.calls if step.oracles[str(line.oracle)].in_sum)
            step.watched.append(next(summed, step.calls[0]).point)

    def sections(self, fixed: FixedPoint | None) -> Document:
        """`measure` and `performance`, as a certificate has them."""
        step, result = self.step, {}
        signals = [step.terms(self._centred(each, fixed)) for each in step.watched]
        if isinstance(self.measure, Mapping):
            result["measure"] = certified_measure(self.measure)
        elif self.measure is not None:
            parts = {"squares": signals[: self.squares], "gaps": list(map(step.spelled, self.gaps))}
            result["measure"] = {key: value for key, value in parts.items() if value}
        if self.disturbed:
            z = signals[self.squares :] or [read_terms(each, "z") for each in self.extra["z"]]
            q, result["performance"] = len(step.noises), {"z": z}
            for key, size, signal in (("covariance", q, "w"), ("supply", q + len(z), "(w, z)")):
                if key in self.extra:
                    why = f"a row and a column for each entry of {signal}"
                    matrix = read_matrix(self.extra[key], key, self.field, size, size, why)
                    result["performance"][key] = matrix
        return result

    @staticmethod
    def _centred(signal: Combination, fixed: FixedPoint | None) -> Combination:
        """Without its x*, which must be just what the kernel subtracts: its fixed value."""
        rest = {key: c for key, c in signal.items() if key != SOLUTION}
        if SOLUTION in signal:
            if fixed is None:
                raise InputError("leave x* out: a signal is counted from its fixed point")
            expect(
                not fixed.value(signal),
                f"{fixed.text(rest)} is {fixed.text(fixed.value(rest))} at the fixed point, so "
                f"{fixed.text(signal)} does not tend to 0; without x* it is counted from there",
            )
        return rest


def _is_structural(z: object) -> bool:
    return isinstance(z, list) and bool(z) and all(isinstance(entry, Mapping) for entry in z)


def read_equations(
    document: Document, field: Parameters, kind: str | None, varying_upper: bool
) -> Document:
    """`equations`, and any `measure` and `performance`, with numbers of the field."""
    oracles, algorithm = _oracles(document, field, varying_upper), document["algorithm"]
    classes = {"oracles": {name: oracle.numbers for name, oracle in oracles.items()}}
    if "equations" in document:
        return _reopened(
            document, Step.from_structure(document["equations"], oracles), field, kind, classes
        )
    expect(
        not isinstance(document.get("measure"), Mapping)
        and not _is_structural(document.get("performance", {}).get("z")),
        'a measure and an output z are text, such as "x[k+1] - x[k]"',
    )
    noises, numbers = _noises(algorithm, field, oracles, kind), dict(field.values)
    noise_is = "" if has_disturbance(kind) else "zero"
    step = read_update(algorithm["update"], oracles, field, noises, zero=bool(noise_is))
    observed = _Observed(step, document, field, kind, noises if noise_is else [])
    if kind == "h2" and step.noise_reaches_a_call():
        step.delay_noise()
        noise_is = "delayed"
    fixed = FixedPoint(step, observed.own_lines)
    equations = classes | {"update": list(map(step.structure, step.lines))} | fixed.structure()
    equations |= {"noise": step.noises} if step.noises else {}
    equations |= _dimension(algorithm)
    equations["typed"] = typed_text(algorithm["update"], numbers, field, noises, noise_is)
    return {"equations": equations} | observed.sections(fixed)


def _dimension(algorithm: Document) -> Document:
    return {"dimension": "1"} if read_dimension(algorithm.get("dimension", "any")) == "1" else {}


def _reopened(
    document: Document, step: Step, field: Parameters, kind: str | None, classes: Document
) -> Document:
    """A certificate's equations as they are, but for the classes and any call of a new measure."""
    given = document["equations"]
    observed = _Observed(step, document, field, kind, [])
    known = set(map(signal_called, [*given["fixed_point"], *given.get("conserved", {})]))
    for state in step.states():
        expect(
            state in known,
            f"{step.spelled(state)} is no state of the certificate's method; use its problem file",
        )
    added = list(map(step.structure, step.lines[observed.own_lines :]))
    equations = given | classes | {"update": given["update"] + added}
    if "dimension" in document["algorithm"]:
        equations.pop("dimension", None)
        equations |= _dimension(document["algorithm"])
    return {"equations": equations} | observed.sections(None)
