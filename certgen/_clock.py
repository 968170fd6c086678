"""The time limit of a search."""

from __future__ import annotations

import math
import time


class TimeUp(Exception):
    """The time limit has passed. The search keeps what it had verified."""


class Clock:
    def __init__(self, seconds: float = math.inf) -> None:
        self._end = time.monotonic() + seconds

    @property
    def remaining(self) -> float:
        return max(0.0, self._end - time.monotonic())

    def reset(self, seconds: float) -> None:
        """Move the limit to this many seconds from now."""
        self._end = time.monotonic() + seconds

    def tick(self) -> None:
        """Raise TimeUp once the limit has passed. Every long loop calls this."""
        if not self.remaining:
            raise TimeUp
