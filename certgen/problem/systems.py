"""From a text, a tuple, or a system of python-control, SciPy or SymPy, to a [plant] section.

None of these packages is imported here. Beside the keys of a file, the section may have `periods`,
every sample time that the source states, and `signals`, the names of its inputs and outputs.
"""

import re
from typing import Any

from certgen.kernel.reading import InputError, expect

from .tuples import tuple_section, zpk_section
from .values import Signals, is_instance, is_sympy, shown, unpack


def is_system(value: object) -> bool:
    """Whether this is an object that stands for a whole linear system."""
    return (
        is_instance(value, "control", "StateSpace", "TransferFunction")
        or is_instance(value, "scipy.signal", "lti", "dlti")
        or is_sympy(value, "StateSpace", "TransferFunctionMatrix", "MatrixBase")
        or is_sympy(value, "MIMOSeries", "MIMOParallel", "MIMOFeedback")
    )


def system_section(system: Any) -> dict[str, Any]:
    """The [plant] section that describes this text or object."""
    if isinstance(system, str):
        from .printouts import read_text

        return read_text(system)
    if isinstance(system, tuple | list):
        return tuple_section(system)
    if is_instance(system, "control", "StateSpace", "TransferFunction"):
        _check_attributes(system)
        signals = Signals(tuple(system.input_labels), tuple(system.output_labels))
        plant = _matrices(system) if hasattr(system, "A") else _polynomials(system)
        return plant | {"periods": [] if system.dt is None else [system.dt], "signals": signals}
    if is_instance(system, "scipy.signal", "lti", "dlti"):
        _check_attributes(system)
        discrete = is_instance(system, "scipy.signal", "dlti")
        return _scipy(system) | {"periods": [system.dt or True] if discrete else [0]}
    if is_sympy(system, "Basic", "MatrixBase"):
        return _sympy(system)
    raise InputError(
        "expected a file name, a transfer function, a tuple of matrices, or a linear system of "
        f"python-control, SciPy or SymPy; found {shown(system)}"
    )


def with_tf_spelled_out(section: dict[str, Any]) -> dict[str, Any]:
    """The section, with a text or a system under `tf` replaced by the keys that describe it."""
    if not (isinstance(section.get("tf"), str) or is_system(section.get("tf"))):
        return section
    expect(
        "num" not in section and "den" not in section,
        "[plant]: expected either tf or num and den, found both",
    )
    others = {key: value for key, value in section.items() if key != "tf"}
    described = system_section(section["tf"])
    for key in described:
        expect(key not in others, f"[plant]: {key} is given twice: by itself, and within tf")
    return others | described


def _check_attributes(system: Any) -> None:
    """Refuse a delay or a descriptor matrix that a subclass or a script has added to a system."""
    for name in dir(system):
        if re.fullmatch(r"E|(?i:[a-z_]*delays?)", name) and not name.startswith("_"):
            value = unpack(getattr(system, name), name)
            absent = value is None or callable(value) or (name != "E" and _is_zero(value))
            expect(
                absent,
                f"the system has the attribute {name}, which would change it and is not read; "
                "work it into the matrices or the transfer function",
            )


def _is_zero(value: Any) -> bool:
    value = unpack(value, "a delay")
    return all(map(_is_zero, value)) if isinstance(value, list) else bool(value == 0)


def _matrices(system: Any) -> dict[str, Any]:
    if not system.A.shape[0]:  # a static gain, which may yet be the path of a disturbance
        return {"tf": system.D}
    return {"A": system.A, "B": system.B, "C": system.C, "D": system.D}


def _polynomials(system: Any) -> dict[str, Any]:
    return {"num": system.num, "den": system.den}


def _scipy(system: Any) -> dict[str, Any]:
    if is_instance(system, "scipy.signal", "StateSpace"):
        return _matrices(system)
    if is_instance(system, "scipy.signal", "TransferFunction"):
        return _polynomials(system)
    return zpk_section(system.zeros, system.poles, system.gain)


def _sympy(system: Any) -> dict[str, Any]:
    if is_sympy(system, "MIMOSeries", "MIMOParallel", "MIMOFeedback"):
        system = system.doit()
    if is_sympy(system, "StateSpace"):  # which SymPy defines in continuous time
        return dict(zip("ABCD", system.args, strict=False)) | {"periods": [0]}
    if is_sympy(system, "TransferFunctionMatrix"):
        return {"tf": [list(row) for row in system.args[0]]}
    return {"tf": unpack(system, "tf")}
