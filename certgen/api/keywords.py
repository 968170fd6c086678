"""The keywords of the solving functions."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any, TypedDict

Number = str | int | float | Fraction


class Options(TypedDict, total=False):
    """The keywords of the solving functions. None is the same as leaving one out."""

    # These describe the problem, and win over a file.
    slope: Any
    sector: Any
    relu: bool | Number | None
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
    dimension: int | str | None
    performance: Mapping[str, Any] | None
    supply: Any
    covariance: Any
    # These steer the search.
    lift: int | None
    tol: Number | None
    timeout: Number | None
    method: str | None
    function_values: bool | None
    ordered: bool | None
    poles: Any
    solver: str | None
    cap: Number | None
    progress: bool | None
    verbose: bool | None
