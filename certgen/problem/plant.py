"""The [plant] section: a transfer function, coefficients or a state space, made explicit."""

from dataclasses import dataclass
from typing import Any

from certgen.kernel.reading import MAX_CHANNELS, MAX_STATES, InputError, Matrix, Vector, expect

from .expression import parse_expression, walk_sympy
from .field import Field
from .matrices import check_rectangular, is_empty, read_matrix, read_vector
from .poles import cancel
from .ratios import Arithmetic, Entries, Ratio, coefficients
from .realisation import realise
from .state_space import solve
from .systems import is_system, system_section
from .timebase import VARIABLES, Timebase
from .values import is_sympy, option, unpack

STATE_SPACE = ("A", "B", "C", "D")
TRANSFER = ("tf", "num", "den")


@dataclass(frozen=True)
class System:
    """A linear system of any shape, as a state space, as transfer functions, or as both."""

    matrices: dict[str, Matrix]  # A, B, C and D, with any E already divided out; or empty
    entries: Entries  # or empty

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and of inputs."""
        table = self.matrices.get("D") or self.entries
        return len(table), len(table[0])


def read_system(data: dict[str, Any], field: Field, timebase: Timebase, square: bool) -> System:
    """The system of a section. `timebase` learns all that it says about time."""
    explicit = any(key in data for key in STATE_SPACE)
    listed = "num" in data or "den" in data
    expect(
        explicit or listed or "tf" in data,
        '[plant]: expected tf = "1/(z - 0.5)", or num and den, or A, B and C',
    )
    expect(not (listed and "tf" in data), "[plant]: expected either tf or num and den, found both")
    expect(explicit or "E" not in data, "[plant]: E belongs to a state space, with A, B and C")
    expect(
        "tf" not in data or "variable" not in data,
        "[plant]: variable belongs to num and den; a typed transfer function names its own",
    )
    timebase.read(data)
    matrices, entries = _state_space(data, field, square) if explicit else {}, []
    if "tf" in data:
        entries = _typed(data["tf"], field, timebase, square)
    elif listed:
        entries = _listed(data, field, square)
    _check_proper(entries)
    system = System(matrices, entries)
    if matrices and entries:
        expect(
            system.shape == System({}, entries).shape,
            f"the transfer function has {len(entries)} channels, but C has {system.shape[0]} rows",
        )
    if signals := data.get("signals"):
        expect(
            system.shape == (len(signals.outputs), len(signals.inputs)),
            "the printout does not give every entry, from each input to each output",
        )
    return system


def loop_section(system: System, field: Field, continuous: bool) -> dict[str, Any]:
    """A, B, C, D of a square system, and its num and den if it came as a transfer function."""
    check_channels(system.shape[0])
    entries = system.entries if system.matrices else cancel(system.entries, continuous)
    plant: dict[str, Any] = dict(system.matrices or realise(entries, field))
    for k, key in enumerate(("num", "den") if entries else ()):
        rows = [[coefficients(entry[k]) for entry in row] for row in entries]
        plant[key] = rows if len(rows) > 1 else rows[0][0]
    return plant


def without_descriptor(data: dict[str, Any], M: Matrix, field: Field) -> Matrix:
    """E⁻¹M, for a matrix on the right of E x⁺ = A x + B e + Bw w. An empty E is the identity."""
    if is_empty(data.get("E", [])):
        return M
    E = read_matrix(data["E"], "E", field, len(M), len(M), "a row and a column for each state")
    result = solve(E, M, field)
    if result is None:
        raise InputError(
            "E is singular, so the system has algebraic equations; eliminate them, and give a "
            "state space with an invertible E or none"
        )
    return result


def _state_space(data: dict[str, Any], field: Field, square: bool) -> dict[str, Matrix]:
    for key in "ABC":
        expect(key in data, f"[plant]: a state space needs A, B and C; {key} is missing")
    A = read_matrix(data["A"], "A", field)
    n = len(A)
    expect(len(A[0]) == n, f"A: expected a square matrix, found {n}×{len(A[0])}")
    B = read_matrix(data["B"], "B", field, n, None, "a row for each state of A")
    m, why = len(B[0]), "a column for each state"
    if square:
        check_channels(m)
        why = f"a row for each column of B, as φ has as many inputs as outputs; {why}"
    C = read_matrix(data["C"], "C", field, m if square else None, n, why)
    given = 0 if is_empty(data.get("D", [])) else data["D"]
    D = read_matrix(given, "D", field, len(C), m, "a row for each output, a column for each input")
    A, B = (without_descriptor(data, M, field) for M in (A, B))
    return {"A": A, "B": B, "C": C, "D": D}


def check_channels(m: int) -> None:
    expect(m <= MAX_CHANNELS, f"the plant has {m} channels, past the limit of {MAX_CHANNELS}")


def _rows(value: list[Any], where: str, square: bool) -> list[list[Any]]:
    """A matrix whose entries are yet to be read."""
    most = MAX_CHANNELS + MAX_STATES
    check_channels(len(value) * square)
    rows = [unpack(row, where) for row in value[: most + 1]]
    expect(
        rows and all(isinstance(row, list) and row for row in rows),
        f"{where}: expected a matrix as a list of rows, one for each output",
    )
    check_rectangular(rows, where)
    expect(max(len(rows), len(rows[0])) <= most, f"{where}: past the limit of {most} signals")
    expect(
        not square or len(rows) == len(rows[0]),
        f"{where}: expected a square matrix, as φ has as many inputs as outputs; found "
        f"{len(rows)}×{len(rows[0])}. If it includes w and z, give disturbances and outputs in "
        "[performance]",
    )
    return rows


def _typed(value: Any, field: Field, timebase: Timebase, square: bool) -> Entries:
    value, arithmetic = unpack(value, "tf"), Arithmetic(field)
    rows = _rows(value, "tf", square) if isinstance(value, list) else [[value]]
    entries = [[_entry(entry, arithmetic, timebase) for entry in row] for row in rows]
    timebase.read_variable(arithmetic.letter)
    return entries


def _entry(value: object, arithmetic: Arithmetic, timebase: Timebase) -> Ratio:
    """One transfer function, which may be a printout or an object in its own right."""
    if isinstance(value, str) or is_system(value):
        section = system_section(value)
        timebase.read(section)
        if "num" in section:
            rows = _listed(section, arithmetic.field, square=False)
        else:
            tf = unpack(section.get("tf", []), "tf")
            rows = tf if isinstance(tf, list) else [[tf]]
        expect(
            [len(row) for row in rows] == [1],
            "tf: each entry of a matrix must be one transfer function",
        )
        value = rows[0][0]
    if isinstance(value, Ratio):
        return value
    if isinstance(value, str):
        return parse_expression(value, arithmetic)
    if is_sympy(value, "Basic"):
        return walk_sympy(value, arithmetic)
    return arithmetic.constant(arithmetic.field.number(value, "tf"))


def _listed(data: dict[str, Any], field: Field, square: bool) -> Entries:
    for key in ("num", "den"):
        expect(key in data, f"[plant]: num and den go together; {key} is missing")
    nums, dens = (_coefficient_lists(data[key], key, field, square) for key in ("num", "den"))
    height, width = len(nums), len(nums[0])
    if len(dens) == len(dens[0]) == 1:  # a common denominator
        dens = [dens[0] * width] * height
    expect(
        (len(dens), len(dens[0])) == (height, width),
        f"num is {height}×{width}, but den is {len(dens)}×{len(dens[0])}",
    )
    ascending = "variable" in data and option(data["variable"], "variable", VARIABLES) == "z^-1"

    def ratio(num: Vector, den: Vector) -> Ratio:
        expect(any(den), "den: a denominator is zero")
        length = max(len(num), len(den)) if ascending else 0  # multiply both by a power of z
        return Ratio(*(field.polynomial([*p, *[0] * (length - len(p))]) for p in (num, den)))

    return [list(map(ratio, *rows)) for rows in zip(nums, dens, strict=True)]


def _coefficient_lists(value: Any, where: str, field: Field, square: bool) -> list[list[Vector]]:
    """A matrix of lists of coefficients, from one such list or from rows of them."""
    value = unpack(value, where)
    first = unpack(value[0], where) if isinstance(value, list) and value else None
    nested = isinstance(first, list) and any(isinstance(unpack(x, where), list) for x in first)
    rows = _rows(value, where, square) if nested else [[value]]
    return [[read_vector(entry, where, field) for entry in row] for row in rows]


def _check_proper(entries: Entries) -> None:
    for i, row in enumerate(entries, 1):
        for j, (num, den) in enumerate(row, 1):
            place = f" in row {i}, column {j}" if len(row) * len(entries) > 1 else ""
            expect(
                num.degree() <= den.degree(),
                f"the transfer function{place} is improper: its numerator has degree "
                f"{num.degree()} and its denominator {den.degree()}. Check the brackets, as in "
                "(z + 1)/(z^2 - 0.5z)",
            )
