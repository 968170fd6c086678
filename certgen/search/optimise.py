"""The best margin, rate or norm: a bracket whose two ends are both checked."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from itertools import islice

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim
from certgen.numeric.decimals import TEN, exponent, simplest_fraction
from certgen.numeric.gramian import natural_frequency, plant_size
from certgen.numeric.multiprecision import exact_matrix, to_fraction
from certgen.problem.certificates import with_upper
from certgen.refuters import refute
from certgen.search import schedule
from certgen.search.bracket import Bracket
from certgen.search.decide import ill_posed, keep, point_to_lyapunov, shrink_constant
from certgen.search.quantity import Quantity
from certgen.search.stages import DOUBLES, LmiStage
from certgen.search.state import Search

_COARSEST = Fraction(1, 100)  # with wider steps, one lift could not be told from the next
_SHORT = 2 * 10**8  # of numerator times denominator
_STALLED = 1 + Fraction(1, 10**4)  # two lifts in a row that gain less than this end the growth


def _cap(search: Search, quantity: Quantity) -> Fraction:
    """The strongest value that is attempted where nothing has been refuted."""
    plant = quantity.problem.plant
    if quantity.is_margin:
        unit = max(1 / Fraction(plant_size(plant)), abs(quantity.lower_slope))
        return search.settings.cap or TEN ** (7 + exponent(unit))
    if quantity.kind == "rate" and plant.continuous:
        return TEN ** (6 + exponent(to_fraction(natural_frequency(exact_matrix(plant.A)))))
    return TEN**-3 if quantity.kind == "rate" else TEN**-12


def _worst_member(search: Search, quantity: Quantity, tol: Fraction) -> Fraction:
    """Record the worst linear member, and give the tolerance: for a ρ near 1, part of 1 − ρ."""
    while True:
        found = refute.worst_linear(quantity.problem, quantity.kind, tol, search.clock)
        search.counterexample = found
        rho = (
            found.claim.value if found and quantity.kind == "rate" and quantity.sense < 0 else None
        )
        if rho is None or tol <= (1 - rho) * _COARSEST:
            return tol
        tol = (1 - rho) * _COARSEST / 2


def _far_end(search: Search, quantity: Quantity) -> Bracket | None:
    """Look for counterexamples. None: one of them leaves nothing to prove."""
    problem, tol, clock = quantity.problem, min(search.settings.tol, _COARSEST), search.clock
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
        tol = _worst_member(search, quantity, tol)
        found = search.counterexample
    if ill_posed(search, quantity.at(quantity.lower_slope)[0] if quantity.is_margin else problem):
        return None
    end = quantity.of(found) if found else None
    if end is None or (quantity.kind == "rate" and quantity.sense * (end - cap) > 0):
        return Bracket(search, quantity, cap, False, tol)
    return Bracket(search, quantity, end, True, tol)


def _grow(search: Search, bracket: Bracket) -> None:
    """The SDP at growing lifts, until the bracket closes or stops improving."""
    quantity, stalls = bracket.quantity, 0

    def leader() -> LmiStage | None:
        return bracket.stage if isinstance(bracket.stage, LmiStage) else None

    for group in schedule.lmi_stages(search, *quantity.at(bracket.end), leader, quantity.is_margin):
        before = bracket.good
        for stage in group:
            bracket.improve(stage)
            if bracket.closed:
                return
        after = bracket.good
        idle = before and after and quantity.ambition(after) < quantity.ambition(before) * _STALLED
        stalls = stalls + 1 if idle else 0
        # A refuted margin is usually the true one, and worth crossing a plateau for.
        patient = bracket.refuted and quantity.is_margin and len(quantity.problem.plant.C) == 1
        if stalls >= (6 if patient else 2):
            return


def _refine(search: Search, bracket: Bracket) -> None:
    """Go on in multiprecision, where doubles may have been the limit."""
    problem, claim = bracket.quantity.at(bracket.end)
    visible = (bracket.margin or 0) > 1e-9 and bracket.tol >= DOUBLES
    small = not isinstance(bracket.stage, LmiStage) or bracket.stage.affordable(problem, claim, 300)
    if bracket.stage and small and not visible:
        bracket.improve(bracket.stage, precise=True)
    if bracket.stage is None or (claim.kind == "gain" and bracket.tol < DOUBLES):
        groups = schedule.lmi_stages(search, problem, claim)
        for group in islice(groups, 3):
            if not bracket.closed and group[0].affordable(problem, claim, 300):
                bracket.improve(group[0], precise=True)


def _look_harder(search: Search, bracket: Bracket) -> None:
    quantity, found = bracket.quantity, None
    search.status = "looking harder for a counterexample"
    if quantity.is_margin and bracket.good is not None:
        refuted = bracket.end if bracket.refuted else None
        found = refute.margin_above_thorough(
            quantity.problem, bracket.good, refuted, bracket.tol, search.clock
        )
    elif not quantity.is_margin and bracket.good is None:
        found = refute.refute_thorough(quantity.problem, Claim("exponential"), search.clock)
    end = quantity.of(found) if found else None
    if found and (end is None or end < bracket.end):
        search.counterexample = found
        bracket.end, bracket.refuted = bracket.end if end is None else end, True
        if bracket.stage and not bracket.stage.heavy and not bracket.closed:
            bracket.improve(bracket.stage)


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


def _last_stage(search: Search, bracket: Bracket) -> LmiStage | None:
    """The SDP that matches the best proof, or lift 0 before there is one, if it is small."""
    stage, settings = bracket.stage, search.settings
    if not isinstance(stage, LmiStage):
        if search.proof is None and settings.lift:
            return None
        stage = LmiStage(search, int(search.proof.proof["lift"]) if search.proof else 0)
    small = stage.affordable(*bracket.quantity.at(bracket.end), 1500)
    return stage if small and settings.method != "lp" else None


def _without_bound(search: Search, bracket: Bracket) -> Checked | None:
    """Where nothing limits a margin, a proof for the class with no upper bound."""
    quantity, stage = bracket.quantity, _last_stage(search, bracket)
    if bracket.refuted or not quantity.is_margin or search.settings.cap or stage is None:
        return None
    if quantity.problem.nonlinearity.kind == "relu":
        return None
    problem, claim = with_upper(quantity.problem, None), Claim(quantity.kind)
    candidate = stage.probe(problem, claim)
    if candidate:
        return candidate.certify()
    return stage.on_boundary(problem, claim) if stage.affordable(problem, claim, 40) else None


def _exact_end(search: Search, bracket: Bracket) -> Checked | None:
    """A proof at the exact end of a closed bracket. A strict claim cannot hold at its threshold."""
    stage = _last_stage(search, bracket)
    if stage is None or bracket.quantity.kind in ("exponential", "h2"):
        return None
    if not stage.affordable(*bracket.quantity.at(bracket.end), 50):  # unasked, only if it is quick
        return None
    value = _short_value(search, bracket)
    return None if value is None else stage.on_boundary(*bracket.quantity.at(value))


def _on_the_boundary(search: Search, bracket: Bracket, lifts: int) -> None:
    """Where no attempt can have room, as with an integrator, make each on its face."""
    problem, claim = bracket.quantity.at(bracket.end)
    groups = schedule.lmi_stages(search, problem, claim)
    for group in islice(groups, lifts):
        if not bracket.closed:
            bracket.improve(replace(group[0], faces=True))


def _finish(search: Search, bracket: Bracket) -> None:
    bracket.settle()
    if not bracket.closed:
        return
    if bracket.refuted:
        keep(search, _exact_end(search, bracket))
    elif not keep(search, _without_bound(search, bracket)):
        what = "The margin seems unbounded" if bracket.quantity.is_margin else "No limit was found"
        what = "It may be larger" if search.settings.cap else what
        search.note(f"{what}: the search ended at its cap, {float(bracket.end):.12g}.")


def optimise(search: Search, quantity: Quantity) -> None:
    schedule.check_settings(*quantity.at(quantity.value(Fraction(1, 2))), search.settings)
    bracket = _far_end(search, quantity)
    if bracket is None or keep(search, _without_bound(search, bracket)):
        return
    search.wind_up, problem = bracket.settle, quantity.problem
    lowest = with_upper(problem, quantity.lower_slope) if quantity.kind == "lyapunov" else None
    if lowest and refute.refute(lowest, Claim("exponential"), search.clock):
        _on_the_boundary(search, bracket, 3)
    else:
        _close(search, bracket)
    _finish(search, bracket)
    if isinstance(bracket.stage, LmiStage):  # the path without an SDP stays without one
        shrink_constant(search)


def _close(search: Search, bracket: Bracket) -> None:
    """Every method in turn, the cheapest first, until the two ends meet."""
    quantity = bracket.quantity
    problem, claim = quantity.at(bracket.end)
    taps = schedule.tap_stages(search, problem, claim)
    for stage in taps:
        if not bracket.closed:
            bracket.improve(stage)
    bracket.settle()
    if bracket.good is None and any(b is None for _, b in problem.bounds):
        _on_the_boundary(search, bracket, 1)  # often nothing weighs on φ², which leaves no room
        bracket.settle()
    if not bracket.closed and (not taps or bracket.good is None or bracket.rounding_failed):
        _grow(search, bracket)
        bracket.settle()
    last = bracket.tol < DOUBLES and bracket.good is not None  # many digits come at the end
    if not bracket.closed and not last:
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
    for ordered in schedule.ordered_stages(search, problem, claim):
        if not bracket.closed:
            bracket.improve(ordered)
    if not bracket.closed and last:
        _refine(search, bracket)
