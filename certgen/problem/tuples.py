"""Tuples and lists as systems.

A tuple does not name its entries, and SciPy spells different systems alike:

    length 3    (A, B, C)       (num, den, dt)    (zeros, poles, gain)
    length 4    (A, B, C, D)                      (zeros, poles, gain, dt)

The shapes of the entries decide. Where they leave two readings, the tuple is refused.
"""

import numbers
from collections import Counter
from typing import Any

from certgen.kernel.reading import InputError, Vector, expect

from .expression import names_variable
from .field import RATIONALS
from .ratios import MAX_DEGREE, coefficients
from .values import is_switch, parse_number, shown, unpack

_NAMES = {2: ("num", "den"), 3: ("A", "B", "C"), 4: ("A", "B", "C", "D")}


def tuple_section(given: tuple[Any, ...] | list[Any]) -> dict[str, Any]:
    """The [plant] section that a tuple or a list describes."""
    if all(isinstance(row, list | tuple) for row in given) and any(
        names_variable(entry) for row in given for entry in row
    ):
        return {"tf": given}
    expect(
        2 <= len(given) <= 5,
        f"expected (num, den), (A, B, C) or (A, B, C, D), found {shown(given)}",
    )
    parts = [unpack(part, "the system") for part in given]
    if len(parts) == 5:
        expect(
            parts[4] is None or _depth(parts[4]) == 0,
            "the fifth entry of a tuple is the sample time; give the matrix E of a descriptor "
            'system by name, as in {"plant": {"A": A, "B": B, "C": C, "E": E}}',
        )
        return dict(zip(("A", "B", "C", "D", "dt"), parts, strict=True))
    depths = [_depth(part) for part in parts]
    if len(parts) > 2 and depths[2] == 0:
        if depths[:2] == [2, 1] and len(parts) == 3 and len(parts[1]) > 1:  # from cont2discrete
            return {"num": parts[0], "den": parts[1], "dt": parts[2]}
        if {*depths[:2]} in ({1}, {0, 1}) and (len(parts) == 3 or depths[3] == 0):
            first, second = (x if isinstance(x, list) else [x] for x in parts[:2])
            if len(parts) == 3:
                return _flat_triple(first, second, parts[2])
            return _flat_quadruple(first, second, *parts[2:])
    return dict(zip(_NAMES[len(parts)], parts, strict=True))


def _depth(value: Any) -> int | None:
    """0 for a number, 1 for a flat list, 2 for a list of rows, and None for anything else."""
    if isinstance(value, list):
        return 2 if any(isinstance(unpack(x, "the system"), list) for x in value) else 1
    return 0 if isinstance(value, numbers.Number) or is_switch(value) else None


def _only_roots(zeros: list[Any], poles: list[Any]) -> bool:
    """Whether these can be neither coefficients nor matrices: none at all, or complex numbers."""
    return not zeros or any(getattr(x, "imag", 0) != 0 for x in (*zeros, *poles))


def _flat_triple(first: list[Any], second: list[Any], last: Any) -> dict[str, Any]:
    """Two flat lists and a number. A leading 1 decides nothing: it may be an integrator's pole."""
    if _only_roots(first, second):
        return zpk_section(first, second, last)
    if last is True:
        return {"num": first, "den": second, "dt": last}
    raise InputError(
        "the tuple is ambiguous: it may be (zeros, poles, gain) or (num, den, dt)"
        + " or (A, B, C)" * (len(first) == len(second) == 1)
        + ". Say which: scipy.signal.ZerosPolesGain(zeros, poles, gain), with dt= in discrete "
        'time; (num, den) with time="discrete"; or matrices as lists of rows'
    )


def _flat_quadruple(first: list[Any], second: list[Any], third: Any, last: Any) -> dict[str, Any]:
    """Two flat lists and two numbers: with more than one pole, they are no A, B, C and D."""
    if _only_roots(first, second) or len(second) > 1 or last is True:
        return zpk_section(first, second, third) | {"dt": last}
    expect(
        parse_number(last, "D") <= 0,
        "the tuple is ambiguous: it may be (zeros, poles, gain, dt) or (A, B, C, D). Say which: "
        "scipy.signal.dlti(zeros, poles, gain, dt=dt), or matrices as lists of rows",
    )
    return {"A": first, "B": second, "C": third, "D": last}


def zpk_section(zeros: Any, poles: Any, gain: Any) -> dict[str, Any]:
    """num and den of gain·∏(z − zero)/∏(z − pole)."""
    factor = parse_number(gain, "gain")
    return {
        "num": [factor * c for c in _from_roots(zeros, "zeros")],
        "den": _from_roots(poles, "poles"),
    }


def _from_roots(given: Any, where: str) -> Vector:
    """The monic polynomial with these roots, multiplied out exactly."""
    roots = unpack(given, where)
    expect(_depth(roots) == 1, f"{where}: expected a system with one output")
    expect(len(roots) <= MAX_DEGREE, f"{where}: {len(roots)} are past the limit on the degree")
    parts = [(r.real, r.imag) if isinstance(r, numbers.Complex) else (r, 0) for r in roots]
    exact = Counter((parse_number(x, where), parse_number(y, where)) for x, y in parts)
    result = RATIONALS.polynomial([1])
    for (x, y), times in exact.items():
        expect(exact[x, -y] == times, f"{where}: complex ones must come in exactly conjugate pairs")
        if y >= 0:
            result *= RATIONALS.polynomial([1, -2 * x, x * x + y * y] if y else [1, -x]) ** times
    return coefficients(result)
