"""The steps that fit a problem and the user's settings. Every prover is built here.

The engines are imported only when a step needs them: the path without an SDP loads neither SymPy
nor SciPy.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

from certgen.kernel.problem import Claim, Problem
from certgen.kernel.reading import MAX_VARIABLES, InputError, expect
from certgen.provers.protocol import Prover
from certgen.search import policy
from certgen.search.settings import Settings
from certgen.search.sizes import block_size, unknown_count
from certgen.search.state import Estimator, Search
from certgen.symbolic.ansatz import Ansatz
from certgen.symbolic.claims import claim_type
from certgen.symbolic.classes import classes_of

ORDERS_NEED = (
    "ordered multipliers need one slope-restricted channel in discrete time (for an algorithm, "
    "dimension = 1)"
)


@dataclass(frozen=True)
class Step:
    """One form of proof, with its provers and what is known of its cost and its reach."""

    prover: Prover
    precise: Prover | None = None  # the same in multiprecision
    on_face: Prover | None = None  # the same by facial reduction, if that is within the budget
    ansatz: Ansatz | None = None  # of its SDP, if it has one
    unknowns: int = 0  # of that SDP
    heavy: bool = False  # a solve takes seconds
    estimator: Estimator | None = None  # finds its best value in one solve
    predicted: Fraction | None = None  # its margin, as a cheaper method has it
    rough: bool = False  # one proof near that prediction is enough

    def sharpest(self, search: Search) -> Prover:
        """Multiprecision, if within the budget. That is larger where only it can give an answer."""
        needed = search.settings.tol < policy.DOUBLES_TOL or search.proof is None
        most = policy.MULTIPRECISION_UNKNOWNS if needed else policy.UNASKED_MULTIPRECISION_UNKNOWNS
        return self.precise if self.precise and self.unknowns <= most else self.prover

    def by_facial_reduction(self) -> Step | None:
        """The step that makes every attempt on a face of the cone."""
        if self.on_face is None:
            return None
        return Step(self.on_face, None, self.on_face, self.ansatz, self.unknowns, self.heavy)


def lift_helps(problem: Problem) -> bool:
    """Whether some class has an inequality between two times, which is all that a lift can use."""
    return any(each.compares_points for each in classes_of(problem))


def _zames_falb_applies(problem: Problem, claim: Claim, settings: Settings) -> bool:
    if settings.method == "sdp" or settings.solver or settings.V or not settings.function_values:
        return False
    from certgen.provers.zames_falb.prover import ZamesFalbProver

    return ZamesFalbProver.applies(problem, claim)


def orders_apply(problem: Problem) -> bool:
    """Points can be put in order on a line, and the order is of use if φ is monotone."""
    if len(problem.bounds) > 1 or problem.any_dimension or problem.plant.continuous:
        return False
    only = classes_of(problem)[0]
    return only.has_potential and only.graph_rule == "chords"


def fits(problem: Problem, claim: Claim, lift: int) -> bool:
    """Whether the SDP at this lift is within the hard limits."""
    small = unknown_count(problem, claim, lift) <= policy.MAX_UNKNOWNS
    return small and block_size(problem, claim, lift) <= policy.MAX_BLOCK


def _lift_of_given_v(problem: Problem, claim: Claim, settings: Settings) -> int:
    """The lift that the given V needs, or 0. Settings that contradict V are refused."""
    if settings.V is None:
        return 0
    V = settings.V.coefficients(problem, claim)
    expect(settings.method != "lp", "method lp finds its own V; for a given V use method sdp")
    values = any(key[0] != "P" for key, _ in V.values)
    expect(settings.function_values or not values, "V holds function values, which are turned off")
    chain = settings.poles * (V.lift if len(settings.poles) == 1 else 1)
    expect(not settings.poles or chain == V.poles, "poles: a given V has its own; leave them out")
    if settings.lift is not None:
        fitting = settings.lift == V.lift if problem.plant.continuous else settings.lift >= V.lift
        expect(fitting, f"lift: the given V has the lift {V.lift}")
    return V.lift


def check_settings(problem: Problem, claim: Claim, settings: Settings) -> None:
    """Refuse settings that do not fit the problem, or that lie past a limit."""
    lift = max(settings.lift or 0, _lift_of_given_v(problem, claim, settings))
    without_sdp = _zames_falb_applies(problem, claim, settings)
    size = block_size(problem, claim, lift)
    if settings.method == "lp" and (not without_sdp or settings.ordered):
        raise InputError(
            "method lp needs a discrete-time loop with one slope-restricted channel, a claim of "
            "stability, rate or gain, function values, and neither a solver nor ordered "
            "multipliers; use method auto or sdp"
        )
    expect(not settings.ordered or orders_apply(problem), ORDERS_NEED)
    if settings.poles and not problem.plant.continuous:
        raise InputError("filter poles are for continuous time; in discrete time set the lift")
    if size > MAX_VARIABLES:
        raise InputError(
            f"at lift {lift} the lifted system has {size} variables, past the limit of "
            f"{MAX_VARIABLES}; use a smaller lift"
        )
    if (not without_sdp or settings.ordered) and not fits(problem, claim, lift):
        raise InputError(
            f"at lift {lift} the SDP has a matrix of size {size} and about "
            f"{unknown_count(problem, claim, lift)} unknowns, past the limits of "
            f"{policy.MAX_BLOCK} and {policy.MAX_UNKNOWNS}; use a smaller "
            f"{'lift or model' if lift else 'model'}"
        )


@dataclass(frozen=True)
class Steps:
    """The steps for the strongest claim that a search wants."""

    search: Search
    problem: Problem
    claim: Claim

    def zames_falb(self) -> list[Step]:
        """A linear program and a Riccati equation, where those can stand in for the SDP."""
        settings = self.search.settings
        if not _zames_falb_applies(self.problem, self.claim, settings):
            return []
        from certgen.provers.zames_falb.prover import ZamesFalbProver

        lifts = [*filter(self._allowed, policy.ZAMES_FALB_LIFTS)] or [0]
        lifts = lifts if settings.lift is None else [settings.lift]
        provers = [ZamesFalbProver(lift, shorten=settings.lift is None) for lift in lifts]
        return [Step(prover, replace(prover, precise=True)) for prover in provers]

    def sdp(
        self, lift: int, poles: tuple[Fraction, ...] = (), ordered: int = 0, pruned: bool = True
    ) -> Step:
        """The SDP at this lift, with these filters, and ordered multipliers on so many points."""
        from certgen.provers.lmi import prover as lmi

        settings, solver = self.search.settings, self.search.solver
        ansatz = Ansatz(lift, poles, settings.function_values, ordered, every_inequality=not pruned)
        unknowns = unknown_count(self.problem, self.claim, lift, ordered)
        kind, digits = claim_type(self.claim.kind), policy.multiprecision_digits(settings.tol)
        prover: Any = (lmi.OnExposedFace if kind.on_face else lmi.InDoubles)(ansatz, solver)
        on_face: Any = lmi.ByFacialReduction(ansatz, solver)
        precise: Any = on_face if kind.on_face else lmi.InMultiprecision(ansatz, solver, digits)
        if settings.V:
            from certgen.provers.lmi.given_v import KeepingV

            prover, on_face, precise = (KeepingV(x, settings.V) for x in (prover, on_face, precise))
            unknowns -= self._block(lift) ** 2 // 2
        supply = self.claim.disturbed and not kind.bounds_state
        affordable = unknowns <= (policy.SUPPLY_FACE_UNKNOWNS if supply else policy.FACE_UNKNOWNS)
        return Step(
            prover,
            precise if affordable or not kind.on_face else None,
            on_face if affordable else None,
            ansatz,
            unknowns,
            ordered > policy.LIGHT_ORDERED_POINTS if ordered else self._heavy(lift),
            prover.least_bound if kind.value_key == "bound" else None,
        )

    def for_small_constant(self, lift: int, poles: tuple[Fraction, ...]) -> Prover | None:
        """The SDP that shapes the V of a rate, if it is quick."""
        settings = self.search.settings
        if settings.method == "lp" or settings.V or self._block(lift) > policy.HEAVY_BLOCK:
            return None
        from certgen.provers.lmi.prover import ForSmallConstant

        return ForSmallConstant(Ansatz(lift, poles, settings.function_values), self.search.solver)

    def unknowns(self, lift: int) -> int:
        return unknown_count(self.problem, self.claim, lift)

    def _block(self, lift: int) -> int:
        return block_size(self.problem, self.claim, lift)

    def _heavy(self, lift: int) -> bool:
        if self._block(lift) > policy.HEAVY_BLOCK:
            return True
        optional = len(self.problem.bounds) > 1 and lift > policy.ALWAYS_TRIED_LIFT
        return optional and self.unknowns(lift) > policy.HEAVY_UNKNOWNS

    def _allowed(self, lift: int) -> bool:
        most = self.search.settings.largest_block
        return most is None or lift <= policy.ALWAYS_TRIED_LIFT or self._block(lift) <= most

    def _modest(self, lift: int) -> bool:
        """Whether the lift may grow this far unasked."""
        if lift <= policy.ALWAYS_TRIED_LIFT:
            return True
        if len(self.problem.bounds) > 1:
            few = self.unknowns(lift) <= policy.CHANNELS_UNKNOWNS
            return few and self._block(lift) <= policy.HEAVY_BLOCK
        most = policy.SCALAR_BLOCK if lift <= policy.SCALAR_BLOCK_LIFT else policy.HEAVY_BLOCK
        return self._block(lift) <= most

    def _lifts(self) -> list[int]:
        settings = self.search.settings
        if settings.lift is not None:
            lifts = [settings.lift]
        elif settings.V:  # a longer window adds inequalities, though V does not look that far
            own = _lift_of_given_v(self.problem, self.claim, settings)
            longer = not self.problem.plant.continuous and lift_helps(self.problem)
            lifts = [own, own + 1] if longer else [own]
        elif not lift_helps(self.problem):
            lifts = [0]
        else:
            usual: tuple[int, ...] = (
                policy.FILTER_LIFTS if self.problem.plant.continuous else policy.DELAY_LIFTS
            )
            if claim_type(self.claim.kind).measured:
                usual = tuple(lift for lift in usual if lift <= policy.LONGEST_MEASURED_LIFT)
            lifts = [lift for lift in usual if self._modest(lift) and self._allowed(lift)]
        return [lift for lift in lifts if fits(self.problem, self.claim, lift)]

    def sdps(
        self, leader: Callable[[], Step | None] = lambda: None, varying: bool = False
    ) -> Iterator[list[Step]]:
        """For each lift in turn, its SDPs: one with delays, and with filters one for each pole.

        The poles are centred on those of the step that has done best so far, the `leader`. With
        `varying`, smaller upper slopes than the problem's are of interest too.
        """
        settings = self.search.settings
        lifts = [] if settings.method == "lp" else self._lifts()
        for lift in lifts:
            if settings.V:  # the few inequalities that a free V needs are enough for certgen's own
                poles = settings.V.coefficients(self.problem, self.claim).poles
                yield [self.sdp(lift, poles, pruned=pruned) for pruned in (True, False)]
            elif not (self.problem.plant.continuous and lift):
                yield [self.sdp(lift)]
            elif settings.poles:  # one pole is repeated; several are the whole chain
                chain = settings.poles * (lift // len(settings.poles))
                yield [self.sdp(len(chain), chain)]
        if self.chooses_poles():
            yield from self._with_filters([lift for lift in lifts if lift], leader, varying)

    def chooses_poles(self) -> bool:
        """Whether some step has filters whose poles are left to the search."""
        settings = self.search.settings
        free = self.problem.plant.continuous and not (settings.poles or settings.V)
        return free and any(self._lifts())

    def _with_filters(
        self, lifts: list[int], leader: Callable[[], Step | None], varying: bool
    ) -> Iterator[list[Step]]:
        from certgen.provers.lmi import filter_poles

        if filter_poles.predictable(self.problem, self.claim):
            if predicted := self._predicted(lifts, varying):
                yield from ([self._chain(*each, last=predicted[-1][0])] for each in predicted)
                return
            lifts = lifts[: policy.SMALL_LIFTS - 1]  # a guard against a wrong prediction
        for lift in lifts:
            best = leader()
            centre = best.ansatz.poles if best and best.ansatz else ()
            choose = partial(filter_poles.trial_poles, self.problem, lift, centre)
            poles = self.search.prepare("choosing filter poles", choose) or []
            yield [self.sdp(lift, (pole,) * lift) for pole in poles]

    def _predicted(
        self, lifts: list[int], varying: bool
    ) -> list[tuple[int, Fraction, Fraction | None]]:
        """(lift, pole, predicted margin) for each chain that the frequency response recommends."""
        from certgen.provers.lmi import filter_poles

        if self.search.settings.lift is None:
            long = filter(self._allowed, policy.LONG_FILTER_LIFTS)
            lifts = lifts + [k for k in long if self._block(k) <= policy.LONG_FILTER_BLOCK]
        predict = partial(filter_poles.promising, self.problem, lifts, varying, self.search.clock)
        return self.search.prepare("predicting filter poles", predict) or []

    def _chain(self, lift: int, pole: Fraction, predicted: Fraction | None, last: int) -> Step:
        step = self.sdp(lift, (pole,) * lift)
        rough = self.search.settings.lift is None and (step.heavy or lift < last)
        return replace(step, predicted=predicted, rough=rough)

    def ordered(self) -> list[Step]:
        """Ordered multipliers. Unasked they need a free lift: a given lift means the plain cone."""
        settings, proof = self.search.settings, self.search.proof
        unasked = settings.ordered is None and settings.lift is None and settings.method != "lp"
        if not (settings.ordered or unasked) or not orders_apply(self.problem):
            return []
        if settings.V:
            lift = self._lifts()[0]
            most = policy.MOST_ORDERED_POINTS if settings.ordered else policy.ORDERED_WINDOWS[-1][1]
            counts = range(policy.ORDERED_WINDOWS[0][1], min(lift + 1, most) + 1)
            return [self.sdp(lift, ordered=count, pruned=False) for count in counts]
        if settings.lift is not None:
            points = min(settings.lift + 1, policy.MOST_ORDERED_POINTS)
            return [self.sdp(settings.lift, ordered=points)]
        most = policy.MAX_BLOCK if settings.ordered else policy.HEAVY_BLOCK
        longest = min(policy.ORDERED_LIFTS[-1], most - self._block(0))
        reaches = (int(proof.proof["lift"]),) if proof else policy.ORDERED_LIFTS
        shortest, points = policy.ORDERED_WINDOWS[-1]
        lifts = sorted({min(reach, longest) for reach in reaches})
        windows = [*policy.ORDERED_WINDOWS, *((k, points) for k in lifts if k > shortest)]
        return [self.sdp(k, ordered=count) for k, count in windows if self._block(k) <= most]
