"""Which stages to try, and in what order. Sizes decide, never the time that has passed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction

from certgen.kernel.problem import Claim, Problem
from certgen.kernel.reading import MAX_VARIABLES, InputError
from certgen.search.stages import (
    HEAVY_BLOCK,
    MAX_BLOCK,
    MAX_UNKNOWNS,
    LmiStage,
    TapStage,
    block_size,
    unknown_count,
)
from certgen.search.state import Search, Settings

_TAP_LIFTS = (4, 16, 64)
_DELAY_LIFTS = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20)
_FILTER_LIFTS = (0, 1, 2, 4, 6, 8)
_LONG_FILTER_LIFTS = (12, 16, 20)  # only where the frequency response promises a gain
_LONG_FILTER_BLOCK = 46
_MOST_ORDERED = 5


def _taps_apply(problem: Problem, claim: Claim, settings: Settings) -> bool:
    if settings.method == "sdp" or settings.solver or not settings.function_values:
        return False
    from certgen.provers.zames_falb import attempt as fast

    return fast.applies(problem, claim)


def _orders_apply(problem: Problem) -> bool:
    scalar = len(problem.plant.C) == 1 and not (
        problem.algorithm and problem.algorithm.any_dimension
    )
    return scalar and not problem.plant.continuous and problem.nonlinearity.kind == "slope"


def _fits(problem: Problem, claim: Claim, lift: int) -> bool:
    small = unknown_count(problem, claim, lift) <= MAX_UNKNOWNS
    return small and block_size(problem, claim, lift) <= MAX_BLOCK


def check_settings(problem: Problem, claim: Claim, settings: Settings) -> None:
    """Refuse settings that do not fit the problem, or that lie past a limit."""
    lift, taps = settings.lift or 0, _taps_apply(problem, claim, settings)
    size = block_size(problem, claim, lift)
    if settings.method == "lp" and (not taps or settings.ordered):
        raise InputError(
            "method lp needs a discrete-time loop with one slope-restricted channel, a claim of "
            "stability, rate or gain, function values, and neither a solver nor ordered "
            "multipliers; use method auto or sdp"
        )
    if settings.ordered and not _orders_apply(problem):
        raise InputError(
            "ordered multipliers need one slope-restricted channel in discrete time (for an "
            "algorithm, dimension = 1)"
        )
    if settings.poles and not problem.plant.continuous:
        raise InputError("filter poles are for continuous time; in discrete time set the lift")
    if size > MAX_VARIABLES:
        raise InputError(
            f"at lift {lift} the lifted system has {size} variables, past the limit of "
            f"{MAX_VARIABLES}; use a smaller lift"
        )
    if (not taps or settings.ordered) and not _fits(problem, claim, lift):
        raise InputError(
            f"at lift {lift} the SDP has a matrix of size {size} and about "
            f"{unknown_count(problem, claim, lift)} unknowns, past the limits of {MAX_BLOCK} and "
            f"{MAX_UNKNOWNS}; use a smaller {'lift or ' * (lift > 0)}model"
        )


def tap_stages(search: Search, problem: Problem, claim: Claim) -> list[TapStage]:
    settings = search.settings
    if not _taps_apply(problem, claim, settings):
        return []
    return [
        TapStage(search, lift)
        for lift in (_TAP_LIFTS if settings.lift is None else [settings.lift])
    ]


def _lifts(search: Search, problem: Problem, claim: Claim) -> list[int]:
    if search.settings.lift is not None:
        return [search.settings.lift] if _fits(problem, claim, search.settings.lift) else []
    if problem.nonlinearity.kind == "sector":  # it cannot compare two times
        return [0]
    scalar = len(problem.plant.C) == 1

    def modest(lift: int) -> bool:
        size = block_size(problem, claim, lift)
        if scalar:
            return size <= (40 if lift <= 4 else HEAVY_BLOCK)
        return size <= HEAVY_BLOCK and unknown_count(problem, claim, lift) <= 800

    lifts = _FILTER_LIFTS if problem.plant.continuous else _DELAY_LIFTS
    return [lift for lift in lifts if _fits(problem, claim, lift) and (lift <= 1 or modest(lift))]


def lmi_stages(
    search: Search,
    problem: Problem,
    claim: Claim,
    best: Callable[[], LmiStage | None] = lambda: None,
    varying: bool = False,
) -> Iterator[list[LmiStage]]:
    """The stages of each lift. `best` tells which has done best, to centre the next filters on."""
    settings = search.settings
    if settings.method == "lp":
        return

    def stage(
        lift: int, poles: tuple[Fraction, ...] = (), expected: Fraction | None = None
    ) -> LmiStage:
        heavy = block_size(problem, claim, lift) > HEAVY_BLOCK or (
            lift > 1 and unknown_count(problem, claim, lift) > 400 and len(problem.plant.C) > 1
        )
        return LmiStage(search, lift, poles, heavy=heavy, expected=expected)

    lifts = _lifts(search, problem, claim)
    if not problem.plant.continuous:
        yield from ([stage(lift)] for lift in lifts)
        return
    if lifts[:1] == [0]:
        yield [stage(lifts.pop(0))]
    if settings.poles:  # one pole is repeated; several are the whole chain
        chains = [settings.poles * (lift // len(settings.poles)) for lift in lifts]
        yield from ([stage(len(chain), chain)] for chain in chains)
        return
    if not lifts:
        return
    from certgen.provers.lmi import filter_poles as filters

    if filters.predictable(problem, claim):
        if settings.lift is None:
            lifts += [
                k for k in _LONG_FILTER_LIFTS if block_size(problem, claim, k) <= _LONG_FILTER_BLOCK
            ]
        promised = filters.promising(problem, lifts, varying, search.clock)
        for lift, pole, expected in promised:
            chain = stage(lift, (pole,) * lift, expected)
            rough = settings.lift is None and (chain.heavy or lift < promised[-1][0])
            yield [replace(chain, rough=rough)]
        if promised:
            return
        lifts = lifts[:2]
    for lift in lifts:
        leader = best()
        poles = filters.trial_poles(problem, lift, leader.poles if leader else ())
        yield [stage(lift, (pole,) * lift) for pole in poles]


def ordered_stages(search: Search, problem: Problem, claim: Claim) -> list[LmiStage]:
    """Unasked they are tried only when the lift is left free: a given lift means the plain cone."""
    settings = search.settings
    unasked = settings.ordered is None and settings.lift is None and settings.method != "lp"
    if not (settings.ordered or unasked) or not _orders_apply(problem):
        return []
    if settings.lift is not None:
        windows = [(settings.lift, min(settings.lift + 1, _MOST_ORDERED))]
    else:
        reach = int(search.proof.proof["lift"]) if search.proof else 8
        windows = [(2, 3), (3, 4), *([(min(reach, 12), 4)] if reach > 3 else [])]
        limit = MAX_BLOCK if settings.ordered else HEAVY_BLOCK
        windows = [each for each in windows if block_size(problem, claim, each[0]) <= limit]
    return [LmiStage(search, lift, ordered=points, heavy=points > 3) for lift, points in windows]
