"""A question, read and checked in full before any search starts."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from certgen.api.keywords import Options
from certgen.api.options import SEARCH_KEYS, read_settings, read_timeout
from certgen.api.result import Certificate, Result
from certgen.api.summary import summarise
from certgen.kernel.problem import Claim, Problem, read_claim
from certgen.kernel.reading import InputError, Rejected, expect
from certgen.numeric.clock import Clock
from certgen.problem import load, parse_number
from certgen.problem.certificates import claim_document
from certgen.problem.nonlinearity import class_keys
from certgen.problem.values import option, section
from certgen.search import runner
from certgen.search.state import Search, Settings


def stability_claim(command: str, claim: object) -> str:
    """The kind of claim that `prove` or `margin` is asked for."""
    return option(claim, "claim", ["exponential", "lyapunov", *["supply"] * (command == "prove")])


def _obstacle(problem: Problem, claim: Claim) -> str | None:
    """Why the kernel would not even read this claim about this problem."""
    stand_in = Fraction(1, 2) if claim.kind in ("rate", "gain", "h2") else None
    try:
        read_claim(
            claim_document(Claim(claim.kind, stand_in if claim.value is None else claim.value)),
            problem,
        )
    except Rejected as reason:
        return str(reason)
    return None


@dataclass(frozen=True)
class Question:
    problem: Problem
    claim: Claim
    best: bool  # whether the best value is sought, or one claim is to be decided
    settings: Settings
    timeout: float
    progress: bool

    @classmethod
    def read(
        cls, source: object, kind: str, at: object, best: bool, options: Mapping[str, Any]
    ) -> Question:
        given = section(options, "options", Options.__annotations__ | class_keys())
        settings, timeout = read_settings(given), read_timeout(given)
        margin = best and kind in ("exponential", "lyapunov")
        overrides = {key: value for key, value in given.items() if key not in SEARCH_KEYS}
        source = source._checked.problem if isinstance(source, Certificate) else source
        problem = load(source, overrides, varying_upper=margin)
        claim = Claim(kind, None if at is None else parse_number(at, "at"))
        if settings.cap is not None:
            expect(margin, "cap limits the search for a margin, and belongs to no other question")
            lower = max(a for a, _ in problem.bounds)
            expect(settings.cap > lower, "cap: expected a number above the lower slope")
        expect(claim.value is None or claim.value > 0, "at: expected a positive number")
        if kind != "h2" and (reason := _obstacle(problem, claim)):
            raise InputError(reason)
        terminal = sys.stderr is not None and sys.stderr.isatty()
        return cls(problem, claim, best, settings, timeout, bool(given.get("progress", terminal)))

    def _work(self, search: Search) -> None:
        from certgen.search import decide, optimise, quantity

        if self.best:
            optimise.optimise(search, quantity.Quantity(self.problem, self.claim.kind))
        else:
            decide.decide(search, self.problem, self.claim)

    def answer(self) -> tuple[Result, bool]:
        """The result, and whether Ctrl-C ended the search."""
        if reason := _obstacle(self.problem, self.claim):
            return Result(
                "unknown", None, None, None, None, None, f"No answer, because {reason}."
            ), False
        search = Search(self.settings, Clock(self.timeout))
        ended, interrupted = runner.run(lambda: self._work(search), search, self.progress)
        return summarise(ended, self.claim.kind, self.best), interrupted
