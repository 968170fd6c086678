"""Running a search under a time limit, so that it can be stopped in the middle of a solve.

The search runs in a thread of its own. When time is up, or on Ctrl-C, it is asked to stop and
given a moment to check its best point. If it is stuck in a solver it is left behind.
"""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from certgen._clock import Clock, TimeUp
from certgen.kernel.reading import InputError
from certgen.search.state import Search

_GRACE = 2.0  # seconds
_LOG = logging.getLogger("certgen")


def _guarded(
    work: Callable[[], None], search: Search, errors: list[InputError], done: threading.Event
) -> None:
    try:
        try:
            work()
        except TimeUp:
            search.note("The search was cut short; the result is the best that was verified.")
            search.clock.reset(_GRACE)
            with suppress(TimeUp):
                search.wind_up()
    except InputError as error:
        errors.append(error)
    except MemoryError:
        search.note("The search ran out of memory; try a smaller lift.")
    except Exception as error:
        _LOG.debug("the search failed", exc_info=True)
        search.note(f"The search ended on an internal error ({type(error).__name__}: {error}).")
    finally:
        done.set()


def _watch(search: Search, done: threading.Event, progress: bool) -> None:
    end = Clock(search.clock.remaining)  # the search moves its own limit when it winds up
    if not progress or done.wait(min(1.0, end.remaining)):
        while end.remaining and not done.wait(min(0.1, end.remaining)):
            pass
        return
    from tqdm import tqdm

    with tqdm(total=1.0, leave=False, bar_format="{bar:20} {elapsed} {desc}") as bar:
        while end.remaining and not done.wait(min(0.1, end.remaining)):
            bar.n = min(1.0, search.progress)
            bar.set_description_str(search.status)


def run(work: Callable[[], None], search: Search, progress: bool) -> tuple[Search, bool]:
    """A snapshot of the search at its end, and whether Ctrl-C ended it."""
    done, errors, interrupted = threading.Event(), list[InputError](), False
    threading.Thread(target=_guarded, args=(work, search, errors, done), daemon=True).start()
    try:
        _watch(search, done, progress)
    except KeyboardInterrupt:
        interrupted = True
        search.clock.reset(0)
    with suppress(KeyboardInterrupt):
        done.wait(_GRACE)
    if errors:
        raise errors[0]
    if not done.is_set():
        search.note("The search was cut short; the result is the best that was verified.")
    return replace(search, notes=list(search.notes), tried=dict(search.tried)), interrupted
