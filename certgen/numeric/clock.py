"""The time limit of a search."""

from __future__ import annotations

import math
import threading
import time


class TimeUp(Exception):
    """The time limit has passed. The search keeps what it had verified."""


class Clock:
    def __init__(self, seconds: float = math.inf) -> None:
        self._end = time.monotonic() + seconds
        self._own = threading.local()

    @property
    def remaining(self) -> float:
        return max(0.0, getattr(self._own, "end", self._end) - time.monotonic())

    def stop(self) -> None:
        self._end = -math.inf

    def grant(self, seconds: float) -> None:
        """Give the calling thread, and no other, this much time from now."""
        self._own.end = time.monotonic() + seconds

    def tick(self) -> None:
        """Raise TimeUp once the limit has passed. Every long loop calls this."""
        if not self.remaining:
            raise TimeUp
