"""Running a search in the calling thread, so that nothing of it outlives the call.

It ends at a tick of its clock, on Ctrl-C, or on a fault. The best point that has not been checked
then gets a moment's grace.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from certgen.numeric.clock import TimeUp
from certgen.search import policy
from certgen.search.faults import report_fault
from certgen.search.progress import progress_bar
from certgen.search.state import Search


def _guarded(search: Search, work: Callable[[], None], activity: str) -> bool:
    """Whether the work came to its own end. If it did not, the search records why."""
    try:
        # The engines test for overflow themselves, whatever the caller has told NumPy to do.
        with search.clock.turn(), np.errstate(all="ignore"):
            work()
    except TimeUp:
        search.cut_short = True
    except KeyboardInterrupt:
        search.cut_short = search.interrupted = True
    except MemoryError:
        search.out_of_memory = True
    except Exception as error:
        fault = report_fault(error, activity)
        search.fault = search.fault or fault
    else:
        return True
    return False


def run(search: Search, work: Callable[[Search], None], progress: bool) -> None:
    """Do the work. However that ends, `search` holds the best that was verified."""

    def begin() -> None:
        if progress:
            search.resources.enter_context(progress_bar(search.trace))
        work(search)

    with search.resources:
        if not _guarded(search, begin, "searching") and search.wind_up:
            search.clock.reset(policy.GRACE)
            _guarded(search, search.wind_up, "checking the best point")
