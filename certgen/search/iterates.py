"""A sublinear bound for the last iterate where that can be proved, and otherwise for the best."""

from __future__ import annotations

from collections.abc import Callable

from certgen.kernel.problem import Claim
from certgen.search.obstacles import never_decays
from certgen.search.state import Search


def last_or_best(work: Callable[[Search], None], search: Search) -> None:
    """Do the work for the search's claim on the last iterate and, if that fails, for the sum."""
    work(search)
    last, against = search.claim, search.counterexample
    if search.proof or search.hopeless or (against and never_decays(against)):
        return
    search.claim, search.counterexample = Claim("summable", last.value), None
    search.failures.clear()
    work(search)
    if search.proof:
        false = against and last.value is not None
        search.note(
            "For the last iterate that bound is false."
            if false
            else "No such bound was proved for the last iterate."
        )
    elif against:  # a sum that is too large refutes nothing about a single iterate
        search.claim, search.counterexample = last, against
    elif last.value is not None and search.counterexample:
        search.claim, search.counterexample = last, None
        search.note("The sum of the measure exceeds that bound: see --iterate best.")
