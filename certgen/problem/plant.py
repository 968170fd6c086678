"""The [plant] section: a transfer function, coefficients or a state space, made explicit."""

import re
from typing import Any

from certgen.kernel.reading import MAX_CHANNELS, InputError, Matrix, expect

from .expression import parse_expression, walk_sympy
from .field import Field
from .matrices import read_matrix, read_vector
from .poles import cancel
from .ratios import Arithmetic, Ratio, coefficients
from .realisation import realise
from .values import is_sympy, option, parse_number, unpack

STATE_SPACE = ("A", "B", "C", "D")
TRANSFER = ("tf", "num", "den")
_TIMES = {"z": "discrete", "s": "continuous"}


def read_plant(data: dict[str, Any], field: Field) -> dict[str, Any]:
    """The section as a certificate has it, with exact numbers."""
    explicit = any(key in data for key in STATE_SPACE)
    expect(
        explicit or any(key in data for key in TRANSFER),
        '[plant]: expected tf = "1/(z - 0.5)", or num and den, or A, B and C',
    )
    expect(
        "tf" not in data or not ("num" in data or "den" in data),
        "[plant]: expected either tf or num and den, found both",
    )
    arithmetic = Arithmetic(field)
    plant: dict[str, Any] = _state_space(data, field) if explicit else {}
    entries = None
    if "tf" in data:
        entries = _typed(data["tf"], arithmetic)
    elif "num" in data or "den" in data:
        entries = _listed(data, field)
    if entries:
        _check_proper(entries)
    time = _time(data, arithmetic.letter)
    if entries and not explicit:
        entries = cancel(entries, time == "continuous")
        plant = realise(entries, field)
    if entries:
        expect(
            len(entries) == len(plant["C"]),
            f"the transfer function has {len(entries)} channels, but C has {len(plant['C'])} rows",
        )
        for k, key in enumerate(("num", "den")):
            rows = [[coefficients(entry[k]) for entry in row] for row in entries]
            plant[key] = rows if len(rows) > 1 else rows[0][0]
    feedback = option(data.get("feedback", "negative"), "feedback", ("negative", "positive"))
    return plant | {"time": time, "feedback": feedback}


def read_time(value: object) -> str:
    return option(value, "time", _TIMES.values())


def _time(data: dict[str, Any], letter: str | None) -> str:
    if "time" not in data:
        if letter:
            return _TIMES[letter]
        raise InputError(
            "the plant is a constant: expected a transfer function in z or s, such as 1/(z - 0.5)"
            if "tf" in data
            else 'the plant does not say its time: add time = "discrete" or "continuous" to '
            "[plant], or give the option --time"
        )
    time = read_time(data["time"])
    if letter and _TIMES[letter] != time:
        raise InputError(
            f"a transfer function in {letter} is in {_TIMES[letter]} time, but time is "
            f'"{time}"; change the variable or leave time out'
        )
    return time


def _state_space(data: dict[str, Any], field: Field) -> dict[str, Matrix]:
    for key in "ABC":
        expect(key in data, f"[plant]: a state space needs A, B and C; {key} is missing")
    A = read_matrix(data["A"], "A", field)
    n = len(A)
    expect(len(A[0]) == n, f"A: expected a square matrix, found {n}×{len(A[0])}")
    B = read_matrix(data["B"], "B", field, n, None, "a row for each state of A")
    m = len(B[0])
    _check_channels(m)
    why = "a row for each column of B, as φ has as many inputs as outputs; a column for each state"
    C = read_matrix(data["C"], "C", field, m, n, why)
    D = read_matrix(data.get("D", 0), "D", field, m, m, "a row and a column for each channel")
    return {"A": A, "B": B, "C": C, "D": D}


def _check_channels(m: int) -> None:
    expect(m <= MAX_CHANNELS, f"the plant has {m} channels, past the limit of {MAX_CHANNELS}")


def _square(value: list[Any], where: str) -> list[list[Any]]:
    _check_channels(len(value))
    rows = [unpack(row, where) for row in value]
    expect(
        rows and all(isinstance(row, list) for row in rows),
        f"{where}: expected a matrix as a list of rows, one for each output",
    )
    for row in rows:
        expect(
            len(row) == len(rows),
            f"{where}: expected a square matrix, as φ has as many inputs as outputs; found "
            f"{len(rows)}×{len(row)}",
        )
    return rows


def _typed(value: Any, arithmetic: Arithmetic) -> list[list[Ratio]]:
    value = unpack(value, "tf")
    if isinstance(value, str):
        value = _split_matrix(value)
    rows = _square(value, "tf") if isinstance(value, list) else [[value]]
    return [[_entry(entry, arithmetic) for entry in row] for row in rows]


def _split_matrix(text: str) -> str | list[list[str]]:
    """The entries of "[a, b; c, d]" or "[[a, b], [c, d]]". Any other text is one entry."""
    body = text.strip()
    if not (body.startswith("[") and body.endswith("]") and "," in body):
        return text
    body = body[1:-1].strip()
    rows = re.split(r"(?<!\\);", body)
    if len(rows) == 1 and body.startswith("[") and body.endswith("]"):
        rows = re.split(r"\]\s*+,\s*+\[", body[1:-1])
    single = len(rows) == 1 and ", " not in body  # "[0,5z]" has a decimal comma
    return text if single else [re.split(r"(?<!\\),", row) for row in rows]


def _entry(value: object, arithmetic: Arithmetic) -> Ratio:
    if isinstance(value, str):
        return parse_expression(value, arithmetic)
    if is_sympy(value, "Basic"):
        return walk_sympy(value, arithmetic)
    return arithmetic.constant(parse_number(value, "tf"))


def _listed(data: dict[str, Any], field: Field) -> list[list[Ratio]]:
    for key in ("num", "den"):
        expect(key in data, f"[plant]: num and den go together; {key} is missing")
    nums, dens = _polynomials(data["num"], "num", field), _polynomials(data["den"], "den", field)
    m = len(nums)
    if len(dens) == 1:  # a common denominator
        dens = [dens[0] * m] * m
    expect(len(dens) == m, f"num is {m}×{m}, but den is {len(dens)}×{len(dens)}")
    for row in dens:
        for den in row:
            expect(not den.is_zero(), "den: a denominator is zero")
    return [
        [Ratio(num, den) for num, den in zip(*rows, strict=True)]
        for rows in zip(nums, dens, strict=True)
    ]


def _polynomials(value: Any, where: str, field: Field) -> list[list[Any]]:
    """A matrix of polynomials, from one list of coefficients or from rows of such lists."""
    value = unpack(value, where)
    first = unpack(value[0], where) if isinstance(value, list) and value else None
    nested = isinstance(first, list) and any(isinstance(unpack(x, where), list) for x in first)
    rows = _square(value, where) if nested else [[value]]
    return [[field.polynomial(read_vector(entry, where, field)) for entry in row] for row in rows]


def _check_proper(entries: list[list[Ratio]]) -> None:
    for i, row in enumerate(entries, 1):
        for j, (num, den) in enumerate(row, 1):
            place = f" in row {i}, column {j}" if len(row) > 1 else ""
            expect(
                num.degree() <= den.degree(),
                f"the transfer function{place} is improper: its numerator has degree "
                f"{num.degree()} and its denominator {den.degree()}. Check the brackets, as in "
                "(z + 1)/(z^2 - 0.5z)",
            )
