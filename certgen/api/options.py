"""The options of the solving functions, and their checking."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from certgen.kernel.reading import MAX_LIFT, InputError, expect
from certgen.problem import parse_number
from certgen.problem.values import option
from certgen.search.policy import DEFAULT_TIMEOUT, FINEST_TOL
from certgen.search.settings import Settings

_LONGEST_TIMEOUT = Fraction(10**9)  # thirty years; a larger number need not fit a double
SEARCH_KEYS = (
    "lift",
    "tol",
    "timeout",
    "method",
    "function_values",
    "ordered",
    "poles",
    "solver",
    "cap",
    "progress",
    "verbose",
    "V",
)


def _switch(value: Any, name: str) -> bool:
    expect(isinstance(value, bool), f"{name}: expected True or False")
    return bool(value)


def _poles(value: Any) -> tuple[Fraction, ...]:
    if isinstance(value, str):
        value = value.replace(",", " ").split()
    poles = tuple(
        parse_number(x, "poles") for x in (value if hasattr(value, "__len__") else [value])
    )
    expect(poles and min(poles) > 0, "poles: expected positive numbers λ, for the lags λ/(s + λ)")
    return poles


def _solver(name: Any) -> str:
    """CVXPY's name for the solver, if that is installed and can solve an SDP."""
    import cvxpy

    chosen = option(str(name).upper(), "solver", cvxpy.installed_solvers()).upper()
    X = cvxpy.Variable((3, 3), PSD=True)
    try:
        cvxpy.Problem(cvxpy.Minimize(cvxpy.trace(X))).get_problem_data(chosen)
    except cvxpy.SolverError:
        raise InputError(f"solver: {chosen} cannot solve semidefinite programs") from None
    return chosen


def _given_v(value: object) -> Any:
    from certgen.symbolic.lyapunov_reading import GivenV

    return GivenV.read(value)


def read_display(given: Mapping[str, Any]) -> tuple[bool, bool]:
    """Whether to show the progress bar, and whether to list the attempts, which it would garble."""
    verbose = _switch(given.get("verbose", False), "verbose")
    terminal = sys.stderr is not None and sys.stderr.isatty()
    return bool(given.get("progress", terminal and not verbose)), verbose


def read_timeout(given: Mapping[str, Any]) -> float:
    """The time limit, in seconds."""
    if given.get("timeout") in ("inf", float("inf")):
        return float("inf")
    seconds = parse_number(given.get("timeout", DEFAULT_TIMEOUT), "timeout")
    expect(seconds > 0, "timeout: expected a positive number of seconds")
    return float(min(seconds, _LONGEST_TIMEOUT))


def read_settings(given: Mapping[str, Any]) -> Settings:
    """The keywords that decide what the search tries."""
    poles = _poles(given["poles"]) if "poles" in given else ()
    lift = parse_number(given["lift"], "lift") if "lift" in given else None
    if len(poles) > 1:
        expect(
            lift in (None, len(poles)), f"there are {len(poles)} poles, so the lift must be that"
        )
        lift = Fraction(len(poles))
    if lift is not None and lift not in range(MAX_LIFT + 1):
        raise InputError(f"lift: expected a whole number from 0 to the limit of {MAX_LIFT}")
    tol = parse_number(given.get("tol", Settings.tol), "tol")
    expect(
        FINEST_TOL <= tol <= Fraction(1, 2), "tol: expected a relative tolerance from 1e-60 to 0.5"
    )
    return Settings(
        lift=None if lift is None else int(lift),
        tol=tol,
        method=option(given.get("method", "auto"), "method", ["auto", "lp", "sdp"]),
        function_values=_switch(given.get("function_values", True), "function_values"),
        ordered=_switch(given["ordered"], "ordered") if "ordered" in given else None,
        poles=poles,
        solver=_solver(given["solver"]) if "solver" in given else None,
        cap=parse_number(given["cap"], "cap") if "cap" in given else None,
        V=_given_v(given["V"]) if "V" in given else None,
    )
