"""Plants given as Python objects: tuples, and python-control, SciPy and SymPy systems.

None of these packages is imported here. A caller who holds such an object has imported it.
"""

import sys
from collections import Counter
from fractions import Fraction
from functools import reduce
from typing import Any

from certgen.kernel.reading import InputError, Vector, brief, expect

from .ratios import MAX_DEGREE, MAX_NESTING, Arithmetic, Ratio, coefficients, constant, polynomial
from .values import parse_number, shown

_LTI = "sympy.physics.control.lti"
_TUPLES = {2: ("num", "den"), 3: ("A", "B", "C"), 4: ("A", "B", "C", "D")}


def _is(value: object, module: str, *classes: str) -> bool:
    loaded = sys.modules.get(module)
    return any(isinstance(value, getattr(loaded, name, ())) for name in classes)


def is_symbolic(value: object) -> bool:
    return _is(value, "sympy", "Basic")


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
    if _is(system, "control", "StateSpace", "TransferFunction"):
        plant = _matrices(system) if hasattr(system, "A") else _polynomials(system)
        if system.dt is None:
            return plant
        return plant | {"time": "discrete" if system.dt else "continuous"}
    if _is(system, "scipy.signal", "lti", "dlti"):
        time = "discrete" if _is(system, "scipy.signal", "dlti") else "continuous"
        return _scipy(system) | {"time": time}
    if _is(system, "sympy", "Basic", "MatrixBase"):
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
        bool({"z", "s"} & set(x)) if isinstance(x, str) else is_symbolic(x) and x.free_symbols
        for row in rows
        for x in row
    )


def _matrices(system: Any) -> dict[str, Any]:
    expect(system.A.shape[0], "the plant is a constant: it has no state, so nothing to prove")
    return {"A": system.A, "B": system.B, "C": system.C, "D": system.D}


def _polynomials(system: Any) -> dict[str, Any]:
    return {"num": system.num, "den": system.den}


def _scipy(system: Any) -> dict[str, Any]:
    if _is(system, "scipy.signal", "StateSpace"):
        return _matrices(system)
    if _is(system, "scipy.signal", "TransferFunction"):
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
    result = polynomial([one])
    for (x, y), times in exact.items():
        expect(exact[x, -y] == times, f"{where}: complex ones must come in exactly conjugate pairs")
        if y >= 0:
            result *= polynomial([one, -2 * x, x * x + y * y] if y else [one, -x]) ** times
    return coefficients(result)


def _sympy(system: Any) -> dict[str, Any]:
    if _is(system, _LTI, "MIMOSeries", "MIMOParallel", "MIMOFeedback"):
        system = system.doit()
    if _is(system, _LTI, "StateSpace"):  # which SymPy defines in continuous time
        return dict(zip("ABCD", system.args, strict=False)) | {"time": "continuous"}
    if _is(system, _LTI, "TransferFunctionMatrix"):
        return {"tf": [list(row) for row in system.args[0]]}
    return {"tf": system}


def walk_symbolic(node: Any, arithmetic: Arithmetic, depth: int = 0) -> Ratio:
    """A SymPy expression or transfer function as a quotient, node by node."""
    expect(depth <= 3 * MAX_NESTING, "the SymPy expression is nested past the limit")

    def walk(child: Any) -> Ratio:
        return walk_symbolic(child, arithmetic, depth + 1)

    if _is(node, _LTI, "TransferFunction"):
        return arithmetic.divide(walk(node.num), walk(node.den))
    if _is(node, _LTI, "Feedback"):
        forward = walk(node.sys1)
        loop = arithmetic.multiply(forward, walk(node.sys2))
        loop = arithmetic.negate(loop) if node.sign > 0 else loop
        return arithmetic.divide(forward, arithmetic.add(constant(Fraction(1)), loop))
    if _is(node, "sympy", "Poly"):
        return walk(node.as_expr())
    if node.is_Symbol:
        expect(
            node.name in ("z", "s"),
            f"the transfer function has the symbol {brief(node.name)}; the variable is z "
            "(discrete time) or s (continuous time), and every coefficient is a number",
        )
        return arithmetic.variable(node.name)
    if node.is_Rational or node.is_Float:
        return constant(parse_number(node, "the transfer function"))
    if node.is_Add or _is(node, _LTI, "Parallel"):
        return reduce(arithmetic.add, map(walk, node.args))
    if node.is_Mul or _is(node, _LTI, "Series"):
        # SymPy keeps a quotient as a product with negative powers, in an order of its own.
        # Dividing by the polynomials first lets G/(1 + G) drop the denominator of G.
        below = [x for x in node.args if x.is_Pow and x.exp.is_Integer and x.exp < 0]
        above = [walk(x) for x in node.args if x not in below]
        divisors = [arithmetic.power(walk(x.base), Fraction(-int(x.exp))) for x in below]
        top = reduce(arithmetic.multiply, above, constant(Fraction(1)))
        return reduce(arithmetic.divide, sorted(divisors, key=lambda x: x.den.degree()), top)
    if node.is_Pow and (node.exp.is_Rational or node.exp.is_Float):
        return arithmetic.power(walk(node.base), parse_number(node.exp, "a power"))
    raise InputError(
        "the transfer function must be a quotient of polynomials with rational or decimal "
        f"coefficients; found SymPy's {type(node).__name__}"
    )
