"""What a search is told, and what it has established so far."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction

from certgen.kernel.check import Checked
from certgen.numeric.clock import Clock


@dataclass(frozen=True)
class Settings:
    lift: int | None = None
    tol: Fraction = Fraction(1, 10**6)
    method: str = "auto"
    function_values: bool = True
    ordered: bool | None = None
    poles: tuple[Fraction, ...] = ()
    solver: str | None = None
    cap: Fraction | None = None


@dataclass
class Search:
    """The only state that changes. It holds nothing as a result but what the kernel accepted."""

    settings: Settings
    clock: Clock
    proof: Checked | None = None
    counterexample: Checked | None = None
    notes: list[str] = field(default_factory=list)
    tried: dict[str, int] = field(default_factory=dict)  # the largest lift of each method
    degenerate: bool = False  # a proof on the boundary failed because V is only semidefinite there
    finished: bool = False
    status: str = "starting"
    progress: float = 0.0
    # Rounds and checks the best point that has not been checked yet. It is run when time is up.
    wind_up: Callable[[], None] = lambda: None

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
