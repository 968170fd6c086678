"""The child process of a `Supervisor`: pickled programs come in, and pickled answers go out."""

from __future__ import annotations

import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from typing import Any

from certgen.numeric.clock import Clock
from certgen.numeric.solvers.protocol import Answer, Status

_PR_SET_PDEATHSIG = 1  # of prctl(2)


def _die_with(parent: int) -> None:
    """Have Linux kill this process when its parent dies, even while a solver holds the GIL."""
    if sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL), 0, 0, 0)
        if os.getppid() != parent:
            os._exit(0)


def _listen(requests: queue.SimpleQueue[Any]) -> None:
    """On every system the pipe closes when the parent dies. Then leave, in mid-solve too."""
    while True:
        try:
            requests.put(pickle.load(sys.stdin.buffer))
        except (EOFError, OSError, pickle.UnpicklingError):
            os._exit(0)
        except Exception as error:
            requests.put(error)


def _reply(request: Any) -> Answer | str:
    """The answer, or the traceback of a bug."""
    try:
        if isinstance(request, Exception):
            raise request
        backend, program = request
        answer: Answer = backend.solve(program, Clock())
    except MemoryError:
        return Answer(Status.FAILED, reason="it ran out of memory")
    except Exception:
        return traceback.format_exc()
    return answer


def serve(parent: int) -> None:
    """Answer requests until this process is killed."""
    _die_with(parent)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a solver prints must not get among the replies
    requests = queue.SimpleQueue[Any]()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    while True:
        replies.write(pickle.dumps(_reply(requests.get())))
        replies.flush()
