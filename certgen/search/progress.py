"""The progress bar. Its thread only reads the trace, and is joined before the search returns."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from certgen.search import policy
from certgen.search.trace import Trace


def _draw(trace: Trace, ended: threading.Event) -> None:
    if ended.wait(policy.BAR_DELAY):
        return
    from tqdm import tqdm

    class Bar(tqdm):  # type: ignore[misc]
        monitor_interval = 0  # tqdm would otherwise leave a thread of its own behind

    # And by default it makes a lock for several processes, which can start a helper process.
    Bar.set_lock(threading.RLock())
    with Bar(total=1.0, leave=False, bar_format="{bar:20} {elapsed} {desc}") as bar:
        while not ended.wait(policy.BAR_REFRESH):
            bar.n = min(1.0, trace.progress)
            bar.set_description_str(trace.status)


@contextmanager
def progress_bar(trace: Trace) -> Iterator[None]:
    """Show the trace's status on standard error, if the search takes more than a moment."""
    ended = threading.Event()
    thread = threading.Thread(target=_draw, args=(trace, ended), name="certgen progress")
    try:
        thread.start()
        yield
    finally:
        ended.set()
        if thread.ident:
            thread.join()
