"""A question, read and checked in full before any search starts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any

from certgen.api.keywords import Options
from certgen.api.options import SEARCH_KEYS, read_display, read_settings, read_timeout
from certgen.api.result import ITERATES, Certificate, Result
from certgen.api.summary import summarise
from certgen.kernel.problem import Claim, Problem, read_claim
from certgen.kernel.reading import InputError, Rejected, expect
from certgen.numeric.clock import Clock
from certgen.problem.certificates import claim_document
from certgen.problem.document import read_document
from certgen.problem.loading import read_numeric
from certgen.problem.nonlinearity import class_keys
from certgen.problem.parametric import needs_formulas, read_parametric
from certgen.problem.values import option, section
from certgen.search import runner
from certgen.search.decide import decide
from certgen.search.iterates import last_or_best
from certgen.search.optimise import optimise
from certgen.search.policy import RANGE_TOL
from certgen.search.quantity import Quantity, has_margin
from certgen.search.settings import Settings
from certgen.search.state import Search
from certgen.search.steps import check_settings
from certgen.search.trace import Trace
from certgen.symbolic.claims import claim_type

if TYPE_CHECKING:
    from certgen.api.ranges import Throughout


def stability_claim(command: str, claim: object) -> str:
    """The kind of claim that `prove` or `margin` is asked for."""
    return option(claim, "claim", ["exponential", "lyapunov", *["supply"] * (command == "prove")])


def sublinear_claim(iterate: object) -> tuple[str, bool]:
    """The kind of claim that `sublinear` tries first, and whether the sum is tried after it."""
    kinds = {word: kind for kind, word in ITERATES.items()}
    return kinds[option(iterate or "last", "iterate", list(kinds))], iterate is None


def gain_claim(stability: object) -> str:
    expect(stability is None or isinstance(stability, bool), "stability: expected True or False")
    return "gain_from_rest" if stability is False else "gain"


def claim_about(problem: Problem, kind: str, or_best: bool = False) -> str:
    """The kind of claim that is meant for this problem. A rate is its measure's, if it has one."""
    if kind == "rate" and problem.measure:
        return "measured_rate"
    expect(
        problem.measure or not claim_type(kind).measured,
        'sublinear needs a measure, such as --measure "f(x[k])" or, for a plant, --measure phi',
    )
    return "summable" if or_best and problem.plant.continuous else kind


def obstacle(problem: Problem, claim: Claim) -> str | None:
    """Why the kernel would not even read this claim about this problem."""
    stand_in = Fraction(1, 2) if claim_type(claim.kind).value_key else None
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
    """Bad input is refused by `read`. Whatever `answer` raises inside the search is a bug."""

    problem: Problem
    claim: Claim
    best: bool  # whether the best value is sought, or one claim is to be decided
    or_best: bool  # whether the best iterate will do, where the last cannot be bounded
    settings: Settings
    timeout: float
    progress: bool
    verbose: bool
    throughout: Throughout | None = None  # where parameters range; `problem` is then one instance

    @classmethod
    def read(
        cls,
        source: object,
        kind: str,
        at: object,
        best: bool,
        options: Mapping[str, Any],
        or_best: bool = False,
    ) -> Question:
        given = section(options, "options", Options.__annotations__ | class_keys())
        settings, timeout = read_settings(given), read_timeout(given)
        margin = best and claim_type(kind).value_key is None
        overrides = {key: value for key, value in given.items() if key not in SEARCH_KEYS}
        source = source._as_problem() if isinstance(source, Certificate) else source
        document, throughout = read_document(source, overrides, at), None
        if needs_formulas(document, at):
            from certgen.api.ranges import Throughout

            expect(settings.V is None, "V: a given V is checked at fixed values of the parameters")
            expect(
                settings.method != "lp" and not settings.ordered,
                "a range is proved by the plain SDP, and not by method lp or ordered multipliers",
            )
            family, values = read_parametric(document, at, margin, kind)
            throughout = Throughout(family, tuple(values))
            problem, claim = throughout.instance(claim_about(family.whole, kind, or_best))
            settings = settings if "tol" in given else replace(settings, tol=RANGE_TOL)
        else:
            problem, value = read_numeric(document, overrides, at, margin, kind)
            claim = Claim(claim_about(problem, kind, or_best), value)
        kind = claim.kind
        if settings.cap is not None:
            expect(margin, "cap limits the search for a margin, and belongs to no other question")
            lower = max(a for a, _ in problem.bounds)
            expect(settings.cap > lower, "cap: expected a number above the lower slope")
        expect(claim.value is None or claim.value > 0, "at: expected a positive number")
        expect(not margin or has_margin(problem, kind), "this class has no upper bound to vary")
        # Noise that passes straight through is no mistake in the input: it is answered, with why.
        if (reason := obstacle(problem, claim)) and not claim_type(kind).stochastic:
            raise InputError(reason)
        question = cls(
            problem,
            claim,
            best,
            or_best and kind == "last_iterate",
            settings,
            timeout,
            *read_display(given),
            throughout,
        )
        if not reason:
            question._check_settings()
        return question

    def _check_settings(self) -> None:
        problem, claim = self.problem, self.claim
        if self.best:  # any value will do, so long as the claim is not void
            quantity = Quantity(problem, claim.kind)
            problem, claim = quantity.at(quantity.value(Fraction(1, 2)))
        check_settings(problem, claim, self.settings)

    def answer(self) -> tuple[Result, bool]:
        """The result, and whether Ctrl-C ended the search."""
        if reason := obstacle(self.problem, self.claim):
            message = f"No answer, because {reason}."
            return Result("unknown", None, None, None, None, None, message), False
        clock, trace = Clock(self.timeout), Trace(self.verbose)
        search = Search(self.problem, self.claim, self.settings, clock, trace)
        if self.throughout:
            from certgen.api.ranges import summarise_throughout

            runner.run(search, self.throughout.work(self.best, self.or_best), self.progress)
            return summarise_throughout(search, self.best), search.interrupted
        work = optimise if self.best else decide
        runner.run(search, partial(last_or_best, work) if self.or_best else work, self.progress)
        return summarise(search, self.best), search.interrupted
