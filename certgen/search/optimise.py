"""The best margin, rate or norm: a bracket whose two ends are both checked."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from itertools import islice

from certgen._certificate import with_upper
from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim
from certgen.numeric.decimals import TEN, exponent, simplest_fraction
from certgen.numeric.gramian import natural_frequency, plant_size
from certgen.numeric.precise import exact_matrix, to_fraction
from certgen.search import plan, refute
from certgen.search.bracket import DOUBLES, Bracket
from certgen.search.decide import ill_posed, keep, point_to_lyapunov
from certgen.search.quantity import Quantity
from certgen.search.stages import LmiStage
from certgen.search.state import Search

_SHORT = 10**13  # of numerator times denominator
_STALLED = Fraction(1, 10**4)  # two lifts in a row that gain less than this end the growth


def _cap(search: Search, quantity: Quantity) -> Fraction:
    """The strongest value that is attempted where nothing has been refuted."""
    plant = quantity.problem.plant
    if quantity.is_margin:
        unit = max(1 / Fraction(plant_size(plant)), abs(quantity.lower_slope))
        return search.settings.cap or TEN ** (7 + exponent(unit))
    if quantity.kind == "rate" and plant.continuous:
        return TEN ** (6 + exponent(to_fraction(natural_frequency(exact_matrix(plant.A)))))
    return TEN**-3 if quantity.kind == "rate" else TEN**-12


def _far_end(search: Search, quantity: Quantity) -> Bracket | None:
    """Look for counterexamples. None: one of them leaves nothing to prove."""
    problem, tol, clock = quantity.problem, search.settings.tol, search.clock
    search.status, cap = "looking for a counterexample", _cap(search, quantity)
    if quantity.is_margin:
        found = search.counterexample = refute.margin_above(problem, quantity.kind, tol, cap, clock)
        if found and quantity.of(found) == quantity.lower_slope:
            search.note(
                "The loop is not stable at the lower slope, so it has no margin. If a larger "
                "gain A stabilises it, start there: --slope A:inf."
            )
            point_to_lyapunov(search, found.problem, Claim(quantity.kind))
            return None
    else:
        search.counterexample = refute.refute(problem, Claim("exponential"), clock)
        if search.counterexample:
            return None
        found = search.counterexample = refute.worst_linear(problem, quantity.kind, tol, clock)
    if ill_posed(search, quantity.at(quantity.lower_slope)[0] if quantity.is_margin else problem):
        return None
    end = quantity.of(found) if found else None
    if end is None or (quantity.kind == "rate" and quantity.sense * (end - cap) > 0):
        return Bracket(search, quantity, cap, refuted=False)
    return Bracket(search, quantity, end, refuted=True)


def _grow(search: Search, bracket: Bracket) -> None:
    """The SDP at growing lifts, until the bracket closes or stops improving."""
    quantity, stalls = bracket.quantity, 0

    def leader() -> LmiStage | None:
        return bracket.stage if isinstance(bracket.stage, LmiStage) else None

    for group in plan.lmi_stages(search, *quantity.at(bracket.end), leader, quantity.is_margin):
        before = bracket.good
        for stage in group:
            bracket.improve(stage)
            if bracket.closed:
                return
        idle = before and bracket.good and bracket.gap(before, bracket.good) < _STALLED
        stalls = stalls + 1 if idle else 0
        # A refuted margin is usually the true one, and worth crossing a plateau for.
        patient = bracket.refuted and quantity.is_margin and len(quantity.problem.plant.C) == 1
        if stalls >= (6 if patient else 2):
            return


def _refine(search: Search, bracket: Bracket) -> None:
    """Go on in multiprecision, where doubles may have been the limit."""
    problem, claim = bracket.quantity.at(bracket.end)
    visible = (bracket.margin or 0) > 1e-9 and search.settings.tol >= DOUBLES
    small = not isinstance(bracket.stage, LmiStage) or bracket.stage.affordable(problem, claim, 300)
    if bracket.stage and small and not visible:
        bracket.improve(bracket.stage, precise=True)
    if bracket.stage is None or (claim.kind == "gain" and search.settings.tol < DOUBLES):
        groups = plan.lmi_stages(search, problem, claim, lambda: None, False)
        for group in islice(groups, 3):
            if not bracket.closed and group[0].affordable(problem, claim, 300):
                bracket.improve(group[0], precise=True)


def _look_harder(search: Search, bracket: Bracket) -> None:
    quantity, found = bracket.quantity, None
    search.status = "looking harder for a counterexample"
    if quantity.is_margin and bracket.good is not None:
        refuted = bracket.end if bracket.refuted else None
        tol = search.settings.tol
        found = refute.margin_above_thorough(
            quantity.problem, bracket.good, refuted, tol, search.clock
        )
    elif not quantity.is_margin and bracket.good is None:
        found = refute.refute_thorough(quantity.problem, Claim("exponential"), search.clock)
    end = quantity.of(found) if found else None
    if found and (end is None or end < bracket.end):
        search.counterexample = found
        bracket.end, bracket.refuted = end or bracket.end, True


def _short_value(search: Search, bracket: Bracket) -> Fraction | None:
    """The short rational on which the bracket has closed, if it has.

    The refuted end is cheap to find to 30 digits, and few intervals that narrow hold a short
    rational by chance.
    """
    quantity, fine = bracket.quantity, TEN**-30
    if quantity.is_margin:
        found = refute.margin_above(
            quantity.problem, quantity.kind, fine, bracket.end, search.clock
        )
    else:
        found = refute.worst_linear(quantity.problem, quantity.kind, fine, search.clock)
    end = quantity.of(found) if found else None
    if not end or bracket.good is None:
        return None
    value = simplest_fraction(end, end - quantity.sense * abs(end) * fine)
    stronger = quantity.sense * (value - bracket.good) > 0
    return value if stronger and abs(value.numerator) * value.denominator < _SHORT else None


def _exact_value(search: Search, bracket: Bracket) -> Checked | None:
    """A proof at the exact end of a closed bracket or, beyond the cap, with no upper bound."""
    quantity, stage, settings = bracket.quantity, bracket.stage, search.settings
    if search.proof is None or settings.method == "lp":
        return None
    if not isinstance(stage, LmiStage):
        stage = LmiStage(search, int(search.proof.proof["lift"]))
    if not stage.affordable(*quantity.at(bracket.end), 400):
        return None
    if bracket.refuted:  # a strict claim cannot hold at its own threshold
        value = None if quantity.kind == "exponential" else _short_value(search, bracket)
        return None if value is None else stage.on_boundary(*quantity.at(value))
    if not quantity.is_margin or quantity.problem.nonlinearity.kind == "relu" or settings.cap:
        return None
    problem, claim = with_upper(quantity.problem, None), Claim(quantity.kind)
    candidate = stage.probe(problem, claim)
    return (candidate and candidate.certify()) or stage.on_boundary(problem, claim)


def _on_the_boundary(search: Search, bracket: Bracket, lifts: int) -> None:
    """Where no attempt can have room, as with an integrator, make each on its face."""
    problem, claim = bracket.quantity.at(bracket.end)
    groups = plan.lmi_stages(search, problem, claim, lambda: None, False)
    for group in islice(groups, lifts):
        if not bracket.closed:
            bracket.improve(replace(group[0], faces=True))


def _finish(search: Search, bracket: Bracket) -> None:
    bracket.settle()
    if bracket.closed and not keep(search, _exact_value(search, bracket)) and not bracket.refuted:
        what = "The margin seems unbounded" if bracket.quantity.is_margin else "No limit was found"
        search.note(f"{what}: the search ended at its cap, {float(bracket.end):.12g}.")


def optimise(search: Search, quantity: Quantity) -> None:
    plan.check_settings(*quantity.at(quantity.value(Fraction(1, 2))), search.settings)
    bracket = _far_end(search, quantity)
    if bracket is None:
        return
    search.wind_up, (problem, claim) = bracket.settle, quantity.at(bracket.end)
    if quantity.kind == "lyapunov":
        lowest, _ = quantity.at(quantity.lower_slope)
        if refute.refute(lowest, Claim("exponential"), search.clock):
            _on_the_boundary(search, bracket, 3)
            _finish(search, bracket)
            return
    taps = plan.tap_stages(search, problem, claim)
    for stage in taps:
        if not bracket.closed:
            bracket.improve(stage)
    bracket.settle()
    if bracket.good is None and any(b is None for _, b in problem.nonlinearity.bounds):
        _on_the_boundary(search, bracket, 1)  # often nothing weighs on φ², which leaves no room
        bracket.settle()
    if not bracket.closed and (not taps or bracket.good is None or bracket.rounding_failed):
        _grow(search, bracket)
        bracket.settle()
    if not bracket.closed:
        _refine(search, bracket)
    bracket.settle()
    if not bracket.closed and search.settings.lift is None:
        _look_harder(search, bracket)
    if (
        bracket.good is None
        and search.counterexample
        and quantity.of(search.counterexample) is None
    ):
        return
    for ordered in plan.ordered_stages(search, problem, claim):
        if not bracket.closed:
            bracket.improve(ordered)
    _finish(search, bracket)
