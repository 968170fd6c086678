"""`load`: find the document behind a source, apply the overrides, and hand it to the kernel."""

import re
from collections.abc import Mapping
from fractions import Fraction

from certgen.kernel.check import read_problem
from certgen.kernel.problem import Problem
from certgen.kernel.reading import InputError, Rejected, expect
from certgen.problem.certificates import strings

from .algorithms import read_algorithm
from .document import Document, read_document
from .field import RATIONALS, Field
from .generalised_plant import PARTITION, PATHS, read_generalised_plant
from .methods.measures import plant_measure
from .methods.reading import from_three_numbers, has_disturbance, has_measure, read_equations
from .nonlinearity import read_blocks
from .parameters import Parameters
from .performance import WIRING, read_performance
from .plant import TRANSFER
from .values import check_magnitudes, shown


def load(
    source: object,
    overrides: Mapping[str, object] | None = None,
    *,
    varying_upper: bool = False,
    kind: str | None = None,
) -> Problem:
    """The exact problem that a file, a typed transfer function, a table or a system describes.

    Overrides win over a file, and those set to None are ignored. With `varying_upper` the upper
    bound may be missing, and is returned as inf (as 1 for α·ReLU, and as some finite number for an
    oracle). The `kind` of claim decides whether a noise and a measure are part of the problem; with
    none, both are. Only equations without a noise lack a performance section. Whatever cannot be
    read raises InputError.

    >>> load("1/(z - 0.5)", {"slope": "1:2"}).plant.A
    ((Fraction(1, 2),),)
    """
    return load_with_value(source, overrides, None, varying_upper=varying_upper, kind=kind)[0]


def load_with_value(
    source: object,
    overrides: Mapping[str, object] | None,
    at: object,
    *,
    varying_upper: bool = False,
    kind: str | None = None,
) -> tuple[Problem, Fraction | None]:
    """As `load`, and the value of `at`, which may be a formula in the problem's parameters."""
    document = read_document(source, overrides, at)
    return read_numeric(document, overrides, at, varying_upper, kind)


def read_numeric(
    document: Document,
    overrides: Mapping[str, object] | None,
    at: object,
    varying_upper: bool,
    kind: str | None,
) -> tuple[Problem, Fraction | None]:
    """The problem of a document in which no parameter ranges, and the value of `at`."""
    field = Parameters(document, RATIONALS)
    problem = kernel_reading(made_exact(document, field, varying_upper, kind), document)
    if (overrides or {}).get("measure") is not None and not has_measure(kind):
        expect(
            has_disturbance(kind) and problem.measure,
            "this question has no use for the measure: rate and sublinear bound it, and for a "
            "method's gain or H2 norm its squares are the output, unless [performance] gives z",
        )
    return problem, None if at is None else field.number(at, "at")


def kernel_reading(exact: Document, document: Document) -> Problem:
    """The kernel's reading of `made_exact(document)`, whose numbers must all be Fractions."""
    check_magnitudes(exact, "problem")
    try:
        return _read(strings(exact), realised="A" not in document.get("plant", {}))
    except Rejected as error:
        raise InputError(str(error)) from None


def _read(exact: Document, realised: bool) -> Problem:
    """The kernel's reading. Where comparing our own realisation with num/den is past its limits,
    the problem is stated by the realisation alone."""
    try:
        return read_problem(exact)
    except InputError:
        if not (realised and "plant" in exact):
            raise
    plant = {key: value for key, value in exact["plant"].items() if key not in TRANSFER}
    return read_problem(exact | {"plant": plant})


def made_exact(
    document: Document, field: Field, varying_upper: bool = False, kind: str | None = None
) -> Document:
    """The document as a certificate has it, but with numbers of the field for their text.

    To learn the parameters' values and ranges, pass `Parameters(document, field)` as the field.
    """
    field = field if isinstance(field, Parameters) else Parameters(document, field)
    expect(
        "certified" not in document, "give each parameter of this certificate a value with --set"
    )
    expect(
        "plant" in document or "algorithm" in document,
        'there is no plant: give a transfer function such as "1/(z - 0.5)", or a problem file '
        "with a [plant] or an [algorithm] section",
    )
    expect(
        "plant" not in document or "algorithm" not in document,
        "expected either a plant or an algorithm, found both",
    )
    if "oracles" in document:
        title = _title(document.get("title", ""))
        return read_equations(document, field, kind, varying_upper) | {"title": title}
    tables, extra = document.get("nonlinearity", [{}]), document.get("performance", {})
    expect(
        "z" not in extra or "plant" not in document,
        "[performance]: z names signals of a method; a plant's output is Cz, Dze and Dzw",
    )
    measure = document.get("measure")
    exact: Document = {}
    if "plant" in document:
        exact["plant"], performance = read_generalised_plant(document["plant"], extra, field)
        channels, title = len(exact["plant"]["C"]), ""
        if measure is not None and has_measure(kind):
            exact["measure"] = plant_measure(measure, exact["plant"], performance, field)
    else:
        expect(len(tables) == 1, "an algorithm has one gradient, and so one block")
        for key in (*WIRING, *PATHS, *PARTITION):
            expect(
                key not in extra,
                f"[performance]: an algorithm takes covariance and supply, but not {key}: w adds "
                "to the gradient, and z is the point where the gradient is taken",
            )
        exact["algorithm"], title = read_algorithm(document["algorithm"], tables[0], field)
        measured = measure is not None and (has_measure(kind) or has_disturbance(kind))
        if measured or ("z" in extra and has_disturbance(kind)):
            method = from_three_numbers(document, exact["algorithm"], field, kind)
            return made_exact({"title": title} | method, field, varying_upper, kind)
        channels, performance = 1, read_performance(extra, None, field)
    return exact | {
        "title": _title(document.get("title", title)),
        "blocks": read_blocks(tables, channels, field, varying_upper),
        "performance": performance,
    }


def _title(value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"title: expected text in quotes, found {shown(value)}")
    expect(
        not re.search(r"[\ud800-\udfff]", value),
        "title: it holds bytes that are not text in this encoding; use UTF-8",
    )
    expect(
        not re.search(r"[\0-\x08\x0b-\x1f\x7f]", value),
        "title: it holds a control character; in TOML, put text with a backslash in single quotes",
    )
    return value
