"""The keywords of the solving functions."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, TypedDict, TypeVar

Number = str | int | float | Fraction
Function = TypeVar("Function", bound=Callable[..., Any])


class Options(TypedDict, total=False):
    """The keywords of the solving functions.

    None is the same as leaving one out. A number may be text, such as "2/11", and a float means
    its shortest decimal.

    The problem
    -----------
    problem
        A transfer function as text, a file name, a dictionary in the shape of a file, a tuple
        (num, den) or (A, B, C, D), a system of python-control, SciPy or SymPy, or a `Certificate`.
        The keywords below win over what it says.
    slope
        (a, b): every chord of φ has a slope in [a, b]. One number b means (0, b); b may be inf.
    sector
        (a, b) or b: only φ(v)/v lies in [a, b].
    relu
        True for φ = ReLU on every channel, or a number α for α·ReLU.
    monotone, lipschitz, cocoercive
        The numbers μ, L and β of one operator on all the channels, in any combination.
    odd
        True if φ(−v) = −φ(v).
    time_varying
        True if φ may change with time, within its sector.
    channels
        How several channels are related: "diagonal" (the default), "repeated", "gradient" or
        "operator".
    time
        "discrete" or "continuous", where the plant does not say.
    feedback
        "negative" (the default) for e = −φ(v), or "positive".
    A, B, C, D
        The plant x⁺ = A x + B e (or ẋ = …), v = C x + D e. D defaults to zero.
    num, den
        The plant's coefficients, in descending powers.
    algorithm
        In place of a plant: a method's name, such as "nesterov" or "douglas-rachford", or a
        dictionary of its `step`, `momentum` and `lookahead`. The slopes are then (m, L).
    update
        In place of a plant: a method's equations, as "x[k+1] = x[k] - 0.1*grad(f, x[k])".
    oracles
        The classes of a method's oracles, as {"g": {"monotone": 1}}. Keywords such as `slope` are
        about its first oracle.
    parameters
        Names for numbers, as a file's [parameters] has them. Any number may use them.
    set
        Values for parameters, as {"gamma": 0.5}. Each must lie in its range, if it has one.
    measure
        What a rate bounds in place of the state: the square of a signal, such as "x[k+1] - x[k]"
        or "phi", or a gap in value, such as "f(y) + g(y)".
    dimension
        1, to claim an algorithm's property in one dimension only.
    performance
        Where the disturbance w enters and what the output z is, as a file's [performance] has it.
        By default w adds to e, and z = v.
    supply
        The symmetric S of the supply rate (w, z)ᵀ S (w, z).
    covariance
        Of the noise w, for the H2 norm. The default is the identity.
    title
        For the report.

    The search
    ----------
    lift
        The number of delays or filters in V. By default it is grown.
    tol
        The relative width of a bracket: 1e-6 by default, and at least 1e-60.
    timeout
        Seconds, after which the best verified result is returned: 600 by default, or inf.
    method
        "auto" (the default), "lp" for LP + Riccati alone, or "sdp" for the SDP alone.
    function_values
        False for a V without function values, which leaves the doubly hyperdominant multipliers.
    ordered
        Whether to try ordered multipliers. By default: if a gap remains and no lift is given.
    poles
        In continuous time, the λ of the filters λ/(s + λ): one for the chain, or one for each.
    solver
        The name of a solver of CVXPY, for the SDP. By default Clarabel is called directly.
    cap
        The largest upper slope that `margin` tries.
    V
        A Lyapunov function to keep exactly, as a SymPy expression like `Certificate.V`. Only the
        multipliers are then sought.
    progress
        Whether a long search shows a bar. By default it does on a terminal.
    verbose
        True to list each attempt on standard error.
    """

    slope: Any
    sector: Any
    relu: bool | Number | None
    monotone: Number | None
    lipschitz: Number | None
    cocoercive: Number | None
    odd: bool | None
    time_varying: bool | None
    channels: str | None
    time: str | None
    feedback: str | None
    title: str | None
    A: Any
    B: Any
    C: Any
    D: Any
    num: Any
    den: Any
    algorithm: str | Mapping[str, Any] | None
    update: str | None
    oracles: Mapping[str, Any] | str | None
    parameters: Mapping[str, Any] | None
    set: Mapping[str, Any] | None
    measure: str | None
    dimension: int | str | None
    performance: Mapping[str, Any] | None
    supply: Any
    covariance: Any
    lift: int | None
    tol: Number | None
    timeout: Number | None
    method: str | None
    function_values: bool | None
    ordered: bool | None
    poles: Any
    solver: str | None
    cap: Number | None
    V: Any
    progress: bool | None
    verbose: bool | None


def with_keywords(function: Function) -> Function:
    """Add the description of the keywords to a function's docstring, so that `help` shows it."""
    if function.__doc__ and Options.__doc__:  # `python -OO` drops docstrings
        keywords = inspect.cleandoc(Options.__doc__).partition("\n\n")[2]
        function.__doc__ = f"{inspect.cleandoc(function.__doc__)}\n\n{keywords}"
    return function
