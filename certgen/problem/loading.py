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
from .nonlinearity import read_blocks
from .performance import WIRING, read_performance
from .plant import TRANSFER
from .values import shown

MAX_MAGNITUDE = 10**300  # the search works in doubles


def load(
    source: object, overrides: Mapping[str, object] | None = None, *, varying_upper: bool = False
) -> Problem:
    """The exact problem that a file, a typed transfer function, a table or a system describes.

    Overrides win over a file, and those set to None are ignored. With `varying_upper` the upper
    bound may be missing, and is returned as inf (as 1 for α·ReLU). The result always has a
    performance section. Whatever cannot be read raises InputError.

    >>> load("1/(z - 0.5)", {"slope": "1:2"}).plant.A
    ((Fraction(1, 2),),)
    """
    document = read_document(source, overrides)
    return kernel_reading(made_exact(document, RATIONALS, varying_upper), document)


def kernel_reading(exact: Document, document: Document) -> Problem:
    """The kernel's reading of `made_exact(document)`, whose numbers must all be Fractions."""
    _check_magnitudes(exact, "problem")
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


def made_exact(document: Document, field: Field, varying_upper: bool = False) -> Document:
    """The document as a certificate has it, but with numbers of the field for their text."""
    expect(
        "plant" in document or "algorithm" in document,
        'there is no plant: give a transfer function such as "1/(z - 0.5)", or a problem file '
        "with a [plant] or an [algorithm] section",
    )
    expect(
        "plant" not in document or "algorithm" not in document,
        "expected either a plant or an algorithm, found both",
    )
    tables, extra = document.get("nonlinearity", [{}]), document.get("performance", {})
    exact: Document = {}
    if "plant" in document:
        exact["plant"], performance = read_generalised_plant(document["plant"], extra, field)
        channels, title = len(exact["plant"]["C"]), ""
    else:
        expect(len(tables) == 1, "an algorithm has one gradient, and so one block")
        for key in (*WIRING, *PATHS, *PARTITION):
            expect(
                key not in extra,
                f"[performance]: an algorithm takes covariance and supply, but not {key}: w adds "
                "to the gradient, and z is the point where the gradient is taken",
            )
        exact["algorithm"], title = read_algorithm(document["algorithm"], tables[0], field)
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


def _check_magnitudes(value: object, where: str) -> None:
    if isinstance(value, dict):
        for key, entry in value.items():
            _check_magnitudes(entry, key)
    elif isinstance(value, list | tuple):
        for entry in value:
            _check_magnitudes(entry, where)
    elif isinstance(value, Fraction) and abs(value) > MAX_MAGNITUDE:
        raise InputError(f"{where}: a number is past the limit of 1e300; change the units")
