"""The plant together with its disturbance w and its output z, in one state space.

    [v]   [G    Gvw] [e]
    [z] = [Gze  Gzw] [w]

The three blocks beside G come as the matrices Bw, …, Dzw, as transfer functions, or as some inputs
and outputs of one larger system. Transfer functions get one joint minimal realisation, so a pole
that they share is one state.
"""

import re
from collections.abc import Sequence
from typing import Any

from certgen.kernel.reading import InputError, Matrix, brief, expect

from .field import Field, Polynomial
from .performance import WIRING, read_performance
from .plant import System, loop_section, read_system, without_descriptor
from .poles import cancel, lowest_terms, unstable_pole
from .ratios import Arithmetic, Entries
from .realisation import realise
from .state_space import transfer_function
from .systems import is_system, system_section
from .timebase import Timebase
from .values import Signals, option, read_count, shown, unpack

PATHS = ("Gvw", "Gze", "Gzw")
PARTITION = ("disturbances", "outputs")

Section = dict[str, Any]


def read_generalised_plant(plant: Section, extra: Section, field: Field) -> tuple[Section, Section]:
    """[plant] and [performance], as a certificate has them."""
    ways = [[key for key in keys if key in extra] for keys in (WIRING, PATHS, PARTITION)]
    expect(
        sum(map(bool, ways)) <= 1,
        f"[performance]: {' and '.join(keys[0] for keys in ways if keys)} are different ways to "
        "say where w and z are; use matrices, transfer functions or a partition alone",
    )
    _, paths, partition = ways
    if not partition:
        _check_no_partition_meant(plant.get("signals"))
    timebase = Timebase()
    system = read_system(plant, field, timebase, square=not partition)
    time = timebase.time(typed="tf" in plant)
    continuous = time == "continuous"
    if paths:
        whole = System({}, _with_paths(system, extra, field, timebase, continuous))
        m = system.shape[0]
        loop, wiring = _split(
            whole, range(m, whole.shape[1]), range(m, whole.shape[0]), field, time
        )
    elif partition:
        signals = plant.get("signals", Signals((), ()))
        w = _chosen(extra, "disturbances", system.shape[1], signals.inputs)
        z = _chosen(extra, "outputs", system.shape[0], signals.outputs)
        loop, wiring = _split(system, w, z, field, time)
    else:
        loop, wiring = loop_section(system, field, continuous), {}
    performance = read_performance(extra | wiring, loop, field)
    if "Bw" in extra:
        performance["Bw"] = without_descriptor(plant, performance["Bw"], field)
    feedback = option(plant.get("feedback", "negative"), "feedback", ("negative", "positive"))
    return loop | {"time": time, "feedback": feedback}, performance


def _stem(name: str) -> str:
    """The name of the vector signal that w[0] or w(1) is an entry of."""
    return re.sub(r"[\[(][0-9]+[\])]$", "", name)


def _called(names: Sequence[str], letters: str) -> list[int]:
    """The places of the signals that are called by one of these letters, with any index."""
    return [k for k, name in enumerate(names) if re.fullmatch(f"[{letters}][0-9]*", _stem(name))]


def _check_no_partition_meant(signals: Signals | None) -> None:
    """Refuse to feed back every signal of a system that calls some of them w and z."""
    if signals:
        w, z = _called(signals.inputs, "w"), _called(signals.outputs, "z")
        expect(
            not (0 < len(w) < len(signals.inputs) and 0 < len(z) < len(signals.outputs)),
            "the system has signals called w and z beside others. Say which are not in the loop, "
            'as in performance={"disturbances": "w", "outputs": "z"}, or give 0 for both',
        )


def _chosen(extra: Section, key: str, total: int, names: Sequence[str]) -> list[int]:
    """The places of w among the inputs, or of z among the outputs."""
    value, side = unpack(extra.get(key, 0), key), "input" if key == "disturbances" else "output"
    if isinstance(value, list) or (isinstance(value, str) and not re.match(r"\s*-?[0-9]", value)):
        places = [
            k
            for x in (value if isinstance(value, list) else [value])
            for k in _named(x, key, names)
        ]
        expect(len(set(places)) == len(places), f"{key}: a signal is named twice")
    else:
        count = read_count(value, key, least=-total)
        expect(count <= total, f"{key}: the system has only {total} {side}s")
        places = list(range(count) if count >= 0 else range(total + count, total))
        own = _called(names, "w" if side == "input" else "z")
        expect(
            not (places and 0 < len(own) < total) or set(own) <= set(places),
            f"{key} = {count} means the {'first' if count > 0 else 'last'} {side}s, but the "
            f"system's names ({brief(', '.join(names))}) say otherwise; choose them by name",
        )
    expect(len(places) < total, f"{key}: no {side} is left for the loop")
    return places


def _named(name: object, key: str, names: Sequence[str]) -> list[int]:
    expect(
        isinstance(name, str) and names,
        f"{key}: expected a count (of the first signals, or negative for the last), or the names "
        f"of signals if the system has any; found {shown(name)}",
    )
    places = [k for k, each in enumerate(names) if name in (each, _stem(each))]
    expect(places, f"{key}: no signal is called {shown(name)}; found {brief(', '.join(names))}")
    return places


def _with_paths(
    loop: System, extra: Section, field: Field, timebase: Timebase, continuous: bool
) -> Entries:
    """[G Gvw; Gze Gzw]. Without Gvw, w adds to e. Without Gze, there is no last row."""
    expect(
        ("Gze" in extra) == ("Gzw" in extra),
        "[performance]: z = Gze e + Gzw w needs both Gze and Gzw; write 0 for an absent path",
    )
    G = _entries(loop, field, continuous)
    paths: dict[str, Entries] = {"Gvw": G}
    for key in (key for key in PATHS if key in extra):
        value = extra[key]
        whole = isinstance(value, str | tuple) or is_system(value)
        try:
            section = system_section(value) if whole else {"tf": value}
            paths[key] = _entries(read_system(section, field, timebase, False), field, continuous)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    zero = Arithmetic(field).constant(0)
    given = {k: M for k, M in paths.items() if len(M) * len(M[0]) > 1 or not M[0][0].num.is_zero()}
    m = len(G)
    q = next((len(given[key][0]) for key in ("Gvw", "Gzw") if key in given), 1)
    r = next((len(given[key]) for key in ("Gze", "Gzw") if key in given), 1)
    for key, (rows, columns) in {"Gvw": (m, q), "Gze": (r, m), "Gzw": (r, q)}.items():
        M = paths[key] = given.get(key, [[zero] * columns] * rows)
        expect(
            (len(M), len(M[0])) == (rows, columns),
            f"{key}: expected {rows}×{columns} (a row for each entry of {key[1]}, a column for "
            f"each entry of {key[2]}), found {len(M)}×{len(M[0])}",
        )
    pairs = [(G, paths["Gvw"])] + [(paths["Gze"], paths["Gzw"])] * ("Gze" in extra)
    return [left + right for pair in pairs for left, right in zip(*pair, strict=True)]


def _entries(system: System, field: Field, continuous: bool) -> Entries:
    """The system as transfer functions. A state space may lose stable modes, but no other."""
    if not system.matrices:
        return system.entries
    entries = transfer_function(system.matrices, field)
    for own, stated in zip(entries, system.entries, strict=False):
        agree = all(x.num * y.den == y.num * x.den for x, y in zip(own, stated, strict=True))
        expect(agree, "A, B, C, D do not realise the stated num/den")
    reduced = [[lowest_terms(entry) for entry in row] for row in entries]
    if pole := unstable_pole(entries[0][0].den // _poles(reduced, field), continuous):
        raise InputError(
            f"the state space hides {pole}, which a joint minimal realisation would lose; give w "
            "and z by the matrices Bw and Cz instead"
        )
    return reduced


def _poles(entries: Entries, field: Field) -> Polynomial:
    """det(zI − A) of a minimal realisation of entries in lowest terms."""
    if all(entry.den.degree() == 0 for row in entries for entry in row):
        return field.polynomial([1])
    return field.characteristic(field.matrix(realise(entries, field)["A"]))


def _split(
    system: System, w: Sequence[int], z: Sequence[int], field: Field, time: str
) -> tuple[Section, dict[str, Matrix]]:
    """The loop and the matrices of [performance], where these inputs are w and these outputs z."""
    outputs, inputs = system.shape
    e, v = [j for j in range(inputs) if j not in w], [i for i in range(outputs) if i not in z]
    expect(
        len(e) == len(v),
        f"[performance]: disturbances and outputs leave {len(e)} inputs and {len(v)} outputs for "
        "the loop, but φ has as many inputs as outputs",
    )
    continuous, matrices, entries = time == "continuous", system.matrices, system.entries
    if matrices and entries:
        _entries(system, field, continuous)  # they must agree
    if not matrices:
        entries = cancel(entries, continuous)
        matrices = realise(entries, field)
    G = [[entries[i][j] for j in e] for i in v] if entries else []
    if not system.matrices:
        outside = field.characteristic(field.matrix(matrices["A"])) // _poles(G, field)
        if pole := unstable_pole(outside, continuous, symbols_count=False):
            raise InputError(
                f"the path of w or z has {pole} that the loop's own transfer function lacks, so "
                "feedback cannot stabilise it. Poles are shared only if exactly equal: make them "
                "so, move the pole of a weight into the stable region, or give one state space"
            )
    x = range(len(matrices["A"]))

    def part(key: str, rows: Sequence[int], columns: Sequence[int]) -> Matrix:
        return tuple(tuple(matrices[key][i][j] for j in columns) for i in rows)

    loop = {"A": matrices["A"], "B": part("B", x, e), "C": part("C", v, x), "D": part("D", v, e)}
    w, z = w or e, z or v  # by default w adds to e, and z is v
    wiring = {"Bw": part("B", x, w), "Dvw": part("D", v, w), "Cz": part("C", z, x)}
    wiring |= {"Dze": part("D", z, e), "Dzw": part("D", z, w)}
    return loop_section(System(loop, G), field, continuous), wiring
