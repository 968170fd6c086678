"""The record of a search: each attempt with its outcome, and what it is doing now."""

from __future__ import annotations

import logging
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from certgen.numeric.clock import TimeUp

LOG = logging.getLogger("certgen")
_LARGEST = sys.float_info.max

# The outcomes that are not a prover's `Outcome`.
PROVED, NOT_ROUNDED = "proved", "rounding failed"
REFUTED, NOTHING_FOUND = "refuted", "nothing found"
ESTIMATED, CUT_SHORT, FAULT = "estimated", "cut short", "fault"


class Attempt(NamedTuple):
    """One call of an engine. `value` is the upper slope, rate or bound, where there is one."""

    method: str
    lift: int | None
    value: Fraction | float | None
    outcome: str

    def subject(self) -> str:
        lift = "" if self.lift is None else f", lift {self.lift}"
        if self.value is None:
            return self.method + lift
        shown = max(-_LARGEST, min(self.value, _LARGEST)) if self.value != math.inf else math.inf
        return f"{self.method}{lift}, at {float(shown):.12g}"

    def __str__(self) -> str:
        return f"{self.subject()}: {self.outcome}"


@dataclass
class Trace:
    verbose: bool = False
    attempts: list[Attempt] = field(default_factory=list)
    status: str = "starting"  # these two are for the progress bar
    progress: float = 0.0

    def record(self, attempt: Attempt, reason: str = "") -> None:
        self.attempts.append(attempt)
        line = f"{attempt} ({reason})" if reason else str(attempt)
        LOG.debug("%s", line)
        if self.verbose and sys.stderr is not None:
            with suppress(OSError):  # a reader that has had enough does not end the search
                print(line, file=sys.stderr, flush=True)

    @contextmanager
    def during(self, attempt: Attempt) -> Iterator[None]:
        """Around a call of an engine. If that raises, it is recorded as cut short or as a fault."""
        self.status = attempt.subject()
        try:
            yield
        except (TimeUp, KeyboardInterrupt, MemoryError):
            self.record(attempt._replace(outcome=CUT_SHORT))
            raise
        except Exception:
            self.record(attempt._replace(outcome=FAULT))
            raise
