"""What the user has asked of a search."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

from certgen.search import policy

if TYPE_CHECKING:
    from certgen.symbolic.lyapunov_reading import GivenV


@dataclass(frozen=True)
class Settings:
    """The keywords of the same names in `certgen.Options`, checked."""

    lift: int | None = None
    tol: Fraction = policy.DEFAULT_TOL
    method: str = "auto"
    function_values: bool = True
    ordered: bool | None = None
    poles: tuple[Fraction, ...] = ()
    solver: str | None = None
    cap: Fraction | None = None
    largest_block: int | None = None  # no keyword: a range needs a proof that it can afford
    V: GivenV | None = None
