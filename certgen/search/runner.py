"""Running a search under a time limit, so that it can be stopped in the middle of a solve.

The search runs in a thread of its own. When time is up, or on Ctrl-C, it is told to stop, and
does so once its solver lets it. Meanwhile another thread has a moment to check its best point.
"""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from certgen.kernel.reading import InputError
from certgen.numeric.clock import TimeUp
from certgen.search.state import Search

_GRACE = 2.0  # seconds
_LOG = logging.getLogger("certgen")


def _guarded(work: Callable[[], None], search: Search, errors: list[InputError]) -> threading.Event:
    """Start the work in a thread. The event is set when it has ended, however that was."""
    done = threading.Event()

    def body() -> None:
        try:
            work()
        except TimeUp:
            pass
        except InputError as error:
            errors.append(error)
        except MemoryError:
            search.note("The search ran out of memory; try a smaller lift.")
        except Exception as error:
            _LOG.debug("the search failed", exc_info=True)
            search.note(f"The search ended on an internal error ({type(error).__name__}: {error}).")
        finally:
            done.set()

    threading.Thread(target=body, daemon=True).start()
    return done


def _watch(search: Search, done: threading.Event, progress: bool) -> None:
    clock = search.clock
    if not progress or done.wait(min(1.0, clock.remaining)):
        while clock.remaining and not done.wait(min(0.1, clock.remaining)):
            pass
        return
    from tqdm import tqdm

    with tqdm(total=1.0, leave=False, bar_format="{bar:20} {elapsed} {desc}") as bar:
        while clock.remaining and not done.wait(min(0.1, clock.remaining)):
            bar.n = min(1.0, search.progress)
            bar.set_description_str(search.status)


def run(work: Callable[[], None], search: Search, progress: bool) -> tuple[Search, bool]:
    """A snapshot of the search at its end, and whether Ctrl-C ended it."""
    errors, interrupted = list[InputError](), False

    def whole() -> None:
        work()
        search.finished = True

    try:
        _watch(search, _guarded(whole, search, errors), progress)
    except KeyboardInterrupt:
        interrupted = True
    if errors:
        raise errors[0]
    if not search.finished:
        if interrupted or not search.clock.remaining:
            search.note("The search was cut short. Whatever had been verified was kept.")
        search.clock.stop()

        def wind_up() -> None:
            search.clock.grant(_GRACE)
            search.wind_up()

        with suppress(KeyboardInterrupt):
            _guarded(wind_up, search, []).wait(_GRACE)
    return replace(search, notes=list(search.notes), tried=dict(search.tried)), interrupted
