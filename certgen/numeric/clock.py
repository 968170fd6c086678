"""The time limit of a search, and the ticks at which it can be stopped."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from certgen.numeric.turns import TURNS


class TimeUp(Exception):
    """The time limit has passed. The search keeps what it had verified."""


class Clock:
    """Nothing stops a search from outside: it looks at its clock, and stops itself."""

    def __init__(self, seconds: float = math.inf) -> None:
        self.reset(seconds)

    def reset(self, seconds: float) -> None:
        """Put the limit this far from now."""
        self._end = time.monotonic() + seconds

    @property
    def remaining(self) -> float:
        return max(0.0, self._end - time.monotonic())

    def tick(self) -> None:
        """Raise TimeUp once the limit has passed. Every long loop calls this.

        It is also where a search lets those of other threads take their turn.
        """
        if not self.remaining or not TURNS.share(self.remaining):
            raise TimeUp

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Have FLINT's precision to oneself between ticks. The wait for that counts as time."""
        with TURNS.joined():
            self.tick()
            yield
