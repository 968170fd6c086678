"""Solves that can always be stopped: a quick one runs here, and any other in a child process."""

from __future__ import annotations

import os
import pickle
import queue
import subprocess
import sys
import threading
from contextlib import suppress

from certgen.numeric.clock import Clock
from certgen.numeric.solvers.memory import free_memory
from certgen.numeric.solvers.protocol import Answer, Backend, Program, Status
from certgen.numeric.turns import TURNS

POLL = 0.05  # seconds between two looks at the clock, while the child works
NEGLIGIBLE_BYTES = 10**7  # a solve this small is over sooner than the limits could be read
# The child finds its modules where this process does. Nothing of the user's script is run again.
_START = (
    "import sys; sys.path[:] = sys.argv[2:]; "
    "from certgen.numeric.solvers.worker import serve; serve(int(sys.argv[1]))"
)


class BugInChild(RuntimeError):
    """certgen's own code raised in the child process. The text is its traceback there."""


class _Child:
    """A process that serves solves, and the thread that talks to it so that nothing else blocks."""

    def __init__(self) -> None:
        paths = [path for path in sys.path if isinstance(path, str)]
        self.process = subprocess.Popen(
            [sys.executable, "-c", _START, str(os.getpid()), *paths],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={"OPENBLAS_NUM_THREADS": "1"} | dict(os.environ),
            # The terminal's Ctrl-C is for the parent alone, on POSIX and on Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._courier: threading.Thread | None = None

    def _exchange(self, request: bytes, replies: queue.SimpleQueue[object]) -> None:
        assert self.process.stdin and self.process.stdout
        try:
            self.process.stdin.write(request)
            self.process.stdin.flush()
            replies.put(pickle.load(self.process.stdout))
        except (OSError, EOFError, pickle.UnpicklingError):
            replies.put(None)
        except Exception as error:
            replies.put(error)

    def ask(self, backend: Backend, program: Program, clock: Clock) -> Answer | None:
        """None: the child has died."""
        replies = queue.SimpleQueue[object]()
        request = pickle.dumps((backend, program))
        self._courier = threading.Thread(target=self._exchange, args=(request, replies))
        self._courier.start()
        while self._courier.is_alive():
            TURNS.step_aside()
            self._courier.join(POLL)
            clock.tick()
        reply = replies.get()
        if reply is None or isinstance(reply, Answer):
            return reply
        raise reply if isinstance(reply, Exception) else BugInChild(reply)

    def end(self) -> int:
        """Kill it, reap it, and give its exit status."""
        self.process.kill()
        status = self.process.wait()
        if self._courier and self._courier.ident:
            self._courier.join()
        for pipe in filter(None, (self.process.stdin, self.process.stdout)):
            with suppress(OSError):  # a request was half written
                pipe.close()
        return status


class Supervisor:
    """A `Solver` for one search. It keeps its child for the next solve, until `close`."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._child: _Child | None = None

    def solve(self, program: Program, clock: Clock) -> Answer:
        needed = self._backend.memory(program)
        if needed > NEGLIGIBLE_BYTES and needed > free_memory():
            reason = f"it needs about {needed / 1e9:.2g} GB, which is not available"
            return Answer(Status.TOO_LARGE, reason=reason)
        if self._backend.stops_promptly(program):
            return self._backend.solve(program, clock)
        try:
            self._child = self._child or _Child()
        except OSError as error:
            return Answer(Status.FAILED, reason=f"its process could not be started: {error}")
        try:
            answer = self._child.ask(self._backend, program, clock)
        except BaseException:  # its answer is no longer wanted
            self.close()
            raise
        if answer is None:
            status, self._child = self._child.end(), None
            return Answer(Status.FAILED, reason=f"its process ended with status {status}")
        return answer

    def close(self) -> None:
        if self._child:
            self._child.end()
            self._child = None
