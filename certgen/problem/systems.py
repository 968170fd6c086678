"""Plants given as Python objects: tuples, and python-control, SciPy and SymPy systems.

None of these packages is imported here. A caller who holds such an object has imported it.
"""

from collections import Counter
from fractions import Fraction
from typing import Any

from certgen.kernel.reading import InputError, Vector, expect

from .expression import names_variable
from .field import RATIONALS
from .ratios import MAX_DEGREE, coefficients
from .values import is_instance, is_sympy, parse_number, shown

_TUPLES = {2: ("num", "den"), 3: ("A", "B", "C"), 4: ("A", "B", "C", "D")}


def system_section(system: Any) -> dict[str, Any]:
    """The [plant] section that describes this object."""
    if isinstance(system, tuple | list):
        if _has_period(system):
            return system_section(system[:-1]) | {"time": "discrete"}
        if len(system) in _TUPLES and not _is_text_matrix(system):
            return dict(zip(_TUPLES[len(system)], system, strict=True))
        expect(
            _is_text_matrix(system),
            f"expected (num, den), (A, B, C) or (A, B, C, D), found {shown(system)}",
        )
        return {"tf": system}
    if is_instance(system, "control", "StateSpace", "TransferFunction"):
        plant = _matrices(system) if hasattr(system, "A") else _polynomials(system)
        if system.dt is None:
            return plant
        return plant | {"time": "discrete" if system.dt else "continuous"}
    if is_instance(system, "scipy.signal", "lti", "dlti"):
        time = "discrete" if is_instance(system, "scipy.signal", "dlti") else "continuous"
        return _scipy(system) | {"time": time}
    if is_sympy(system, "Basic", "MatrixBase"):
        return _sympy(system)
    raise InputError(
        "expected a file name, a transfer function, a tuple of matrices, or a linear system of "
        f"python-control, SciPy or SymPy; found {shown(system)}"
    )


def _has_period(parts: Any) -> bool:
    """Whether this is (num, den, dt) or (A, B, C, D, dt), as SciPy's cont2discrete returns.

    A lone number is no C for a B of several entries, so the first is never (A, B, C).
    """
    if len(parts) not in (3, 5) or not isinstance(parts[-1], float) or not parts[-1] > 0:
        return False
    flat = list(getattr(parts[1], "shape", ()))
    return len(parts) == 5 or (len(flat) == 1 and flat[0] > 1)


def _is_text_matrix(rows: Any) -> bool:
    """Whether these are rows of transfer functions: some entry names its variable."""
    return all(isinstance(row, list | tuple) for row in rows) and any(
        names_variable(x) for row in rows for x in row
    )


def _matrices(system: Any) -> dict[str, Any]:
    expect(system.A.shape[0], "the plant is a constant: it has no state, so nothing to prove")
    return {"A": system.A, "B": system.B, "C": system.C, "D": system.D}


def _polynomials(system: Any) -> dict[str, Any]:
    return {"num": system.num, "den": system.den}


def _scipy(system: Any) -> dict[str, Any]:
    if is_instance(system, "scipy.signal", "StateSpace"):
        return _matrices(system)
    if is_instance(system, "scipy.signal", "TransferFunction"):
        return _polynomials(system)
    gain = parse_number(system.gain, "gain")
    return {
        "num": [gain * c for c in _from_roots(system.zeros, "zeros")],
        "den": _from_roots(system.poles, "poles"),
    }


def _from_roots(roots: Any, where: str) -> Vector:
    """The monic polynomial with these roots, multiplied out exactly."""
    expect(roots.ndim == 1, f"{where}: expected a system with one output")
    expect(len(roots) <= MAX_DEGREE, f"{where}: {len(roots)} are past the limit on the degree")
    exact = Counter((parse_number(r.real, where), parse_number(r.imag, where)) for r in roots)
    one = Fraction(1)
    result = RATIONALS.polynomial([one])
    for (x, y), times in exact.items():
        expect(exact[x, -y] == times, f"{where}: complex ones must come in exactly conjugate pairs")
        if y >= 0:
            result *= (
                RATIONALS.polynomial([one, -2 * x, x * x + y * y] if y else [one, -x]) ** times
            )
    return coefficients(result)


def _sympy(system: Any) -> dict[str, Any]:
    if is_sympy(system, "MIMOSeries", "MIMOParallel", "MIMOFeedback"):
        system = system.doit()
    if is_sympy(system, "StateSpace"):  # which SymPy defines in continuous time
        return dict(zip("ABCD", system.args, strict=False)) | {"time": "continuous"}
    if is_sympy(system, "TransferFunctionMatrix"):
        return {"tf": [list(row) for row in system.args[0]]}
    return {"tf": system}
