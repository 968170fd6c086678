"""Searches in several threads take turns, because FLINT's precision is one global of the process.

The threads stand in a queue, and only the first computes. At a tick of its clock it goes to the
back, and takes its precision with it. Whenever no search computes, the precision is the caller's.
"""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from flint import ctx

START_BITS = 53  # FLINT's own default, so that no result depends on what the caller has set
SLICE = 0.05  # seconds: a turn is short to a person, and long beside the cost of a handover
LONGEST_WAIT = 0.2  # seconds: on Windows, Ctrl-C is not seen during a wait for a lock


class Turns:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._queue: list[int] = []
        self._bits: dict[int, int] = {}  # of each thread that is in a search, as it last left them
        self._holder: int | None = None
        self._callers_bits = START_BITS
        self._since = 0.0

    @contextmanager
    def joined(self) -> Iterator[None]:
        """Make this thread one of those that take turns. It gets its first from `share`."""
        me = threading.get_ident()
        if me in self._bits:  # a search inside a search, as from a logging handler
            yield
            return
        try:
            self._bits[me] = START_BITS
            yield
        finally:
            self.step_aside()
            self._bits.pop(me, None)

    def is_waiting(self) -> bool:
        """Whether this thread is in a search but has no turn, so that it must leave FLINT alone."""
        me = threading.get_ident()
        return me in self._bits and self._holder != me

    def step_aside(self) -> None:
        """Give up the turn, or the place in the queue, until the next `share`."""
        me = threading.get_ident()
        with self._changed:
            if self._holder == me:
                self._bits[me], ctx.prec, self._holder = ctx.prec, self._callers_bits, None
            if me in self._queue:
                self._queue.remove(me)
            self._changed.notify_all()

    def share(self, patience: float) -> bool:
        """Let those who wait go first, if it is time. False: no turn came in so many seconds."""
        me, now = threading.get_ident(), time.monotonic()
        if me not in self._bits:
            return True
        if self._holder == me and (len(self._queue) == 1 or now - self._since < SLICE):
            return True
        with self._changed:
            self.step_aside()
            self._queue.append(me)
            try:
                while self._queue[0] != me:
                    if (left := now + patience - time.monotonic()) <= 0:
                        return False
                    self._changed.wait(min(left, LONGEST_WAIT))
                self._callers_bits, self._holder, ctx.prec = ctx.prec, me, self._bits[me]
            finally:
                if self._holder != me:
                    self.step_aside()
        self._since = time.monotonic()
        return True

    def forget_other_threads(self) -> None:
        """A fork keeps only the thread that called it. The others would never end their turn."""
        me, self._changed = threading.get_ident(), threading.Condition()
        if self._holder not in (None, me):
            ctx.prec, self._holder = self._callers_bits, None
        self._queue = [each for each in self._queue if each == me]
        self._bits = {each: bits for each, bits in self._bits.items() if each == me}


TURNS = Turns()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=TURNS.forget_other_threads)
