"""Moving the proved end of a bracket towards the other, one step at a time."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from certgen.kernel.check import Checked
from certgen.numeric.decimals import shortest_decimal
from certgen.provers.protocol import Prover
from certgen.search import policy
from certgen.search.quantity import Quantity
from certgen.search.state import Search
from certgen.search.steps import Step


@dataclass(frozen=True)
class Point:
    """A value at which a step has a numerical solution."""

    value: Fraction
    step: Step
    certify: Callable[[], Checked | None]
    slack: float | None  # where the SDP measured it in doubles


class Bracket:
    """`best` has a numerical solution, and nothing is attempted beyond `end`.

    `end` is a refuted value where there is one, and otherwise a cap. Solutions are rounded and
    checked only by `settle`, so that a bisection pays for one certificate. Each value tried is a
    short decimal, since it may be the one that the certificate states.
    """

    def __init__(self, search: Search, quantity: Quantity, cap: Fraction, tol: Fraction) -> None:
        self.search, self.quantity, self.tol = search, quantity, tol
        self.end, self.refuted = cap, False
        self.best: Point | None = None
        self.rounding_failed = False
        self._proved: Point | None = None
        self._slacks: list[tuple[Fraction, float]] = []  # of the present step
        self._ends: list[tuple[Prover, Fraction, bool]] = []  # far ends that have been tried

    def _size(self, value: Fraction) -> Fraction:
        """|value|, but with a floor: an upper slope may pass through zero."""
        if not self.quantity.is_margin:
            return abs(value)
        return max(abs(value), abs(self.quantity.strength(self.end)) * policy.DOUBLES_TOL**2)

    def _shifted(self, value: Fraction, share: Fraction) -> Fraction:
        """A short decimal that is stronger than `value` by 50 to 90% of this share of it."""
        stride = self.quantity.sense * share * self._size(value)
        return shortest_decimal(value + stride * Fraction(1, 2), value + stride * Fraction(9, 10))

    def _before(self, one: Fraction, other: Fraction) -> bool:
        return self.quantity.is_stronger(other, one)

    def _gains(self, value: Fraction) -> bool:
        return self.best is None or self._before(self.best.value, value)

    def _near(self, strength: Fraction) -> Fraction:
        """A short value whose strength is within a quarter of this one."""
        return shortest_decimal(*(self.quantity.value(strength * k / 4) for k in (3, 5)))

    def gap(self, one: Fraction, other: Fraction) -> Fraction:
        """|one − other|, relative to the smaller."""
        return abs(one - other) / min(self._size(one), self._size(other))

    @property
    def closed(self) -> bool:
        return self.best is not None and self.gap(self.best.value, self.end) <= self.tol

    def _probe(self, step: Step, value: Fraction, precise: bool) -> bool:
        """Whether the step has a solution at this value. If so, that becomes the best point."""
        search, quantity = self.search, self.quantity
        if (value <= 0 and not quantity.is_margin) or quantity.strength(value) <= 0:
            return False
        prover = step.sharpest(search) if precise else step.prover
        finding = search.attempt(prover, *quantity.at(value))
        if finding.certify is None:
            return False
        self.best = Point(value, step, finding.certify, None if precise else finding.slack)
        if self.best.slack:
            self._slacks.append((value, self.best.slack))
        digits = _digits(max(self.gap(value, self.end), self.tol))
        search.trace.progress = max(0.0, digits / _digits(self.tol))
        if step.heavy:  # its rounding may take longer than the grace after a time-out
            self._certify()
        return True

    def _certify(self) -> bool:
        """Whether the best point is proved."""
        point = self.best
        if point and point is not self._proved and self.search.keep(point.certify()):
            self._proved = point
        return point is self._proved

    def settle(self) -> None:
        """Turn the best solution into a certificate, stepping back for as long as that fails."""
        first, share = self.best, self.tol
        settled = self._certify()
        while first and not settled and share < 1:
            self.rounding_failed, back = True, self._shifted(first.value, -share)
            if self._proved and not self._before(self._proved.value, back):
                break
            settled = self._probe(first.step, back, precise=True) and self._certify()
            share *= policy.ROUNDING_RETREAT_FACTOR
        self.best = self._proved

    def _middle(self, good: Fraction, bad: Fraction) -> Fraction:
        low, high = self.quantity.strength(good), self.quantity.strength(bad)
        if high > policy.GEOMETRIC_RATIO * low:
            return self._near(low * math.isqrt(int(high / low)))
        return shortest_decimal((3 * good + 2 * bad) / 5, (2 * good + 3 * bad) / 5)

    def _extrapolated(self, good: Fraction, bad: Fraction, tol: Fraction) -> Fraction | None:
        """Just short of where the secant through the last two slacks vanishes."""
        if len(self._slacks) < 2:
            return None
        (first, wide), (second, narrow) = self._slacks[-2:]
        if not narrow < wide:
            return None
        stride = (second - first) * Fraction(narrow / (wide - narrow))
        if abs(stride) < tol * self._size(good):
            guess = self._shifted(good, tol)
        else:
            guess = shortest_decimal(*(good + stride * k for k in policy.EXTRAPOLATION_SHARES))
        return guess if self._before(good, guess) and self._before(guess, bad) else None

    def _galloped(self, good: Fraction, bad: Fraction, tol: Fraction, k: int) -> Fraction | None:
        """The k-th of growing strides, for when doubles have come close already."""
        share = max(tol, policy.DOUBLES_TOL) * policy.GALLOP_FACTOR**k
        guess = self._shifted(good, min(share, policy.LONGEST_STRIDE))
        return guess if self._before(guess, bad) else None

    def _narrow(self, step: Step, bad: Fraction, tol: Fraction, precise: bool) -> None:
        """Bisect between the best point and `bad`, with a better guess wherever there is one."""
        guesses, succeeded, galloping = 0, True, precise
        while self.best and self.gap(good := self.best.value, bad) > tol:
            guess = None
            if galloping:
                guess = self._galloped(good, bad, tol, guesses + 1)
            elif succeeded and guesses < policy.MOST_EXTRAPOLATIONS:
                guess = self._extrapolated(good, bad, tol)
            guesses += guess is not None
            value = self._middle(good, bad) if guess is None else guess
            if not (succeeded := self._probe(step, value, precise)):
                bad, galloping = value, False

    def _estimate(self, step: Step) -> Fraction | None:
        if step.estimator is None:
            return step.predicted
        return self.search.estimate(step.prover, step.estimator, *self.quantity.at(self.end))

    def _start(
        self, step: Step, estimate: Fraction | None, tol: Fraction, precise: bool
    ) -> Fraction | None:
        """Find a first solution that beats the best. Give the nearest value known to fail.

        None: there is nothing to narrow.
        """
        bad = self.end
        if estimate is not None:
            estimate = estimate if self._before(estimate, bad) else bad
            factor = policy.PREDICTED_RETREAT_FACTOR if step.rough else policy.RETREAT_FACTOR
            for k in range(policy.RETREATS):
                value = self._shifted(estimate, -min(tol * factor**k, policy.LONGEST_STRIDE))
                if not self._gains(value):
                    return None
                if self._probe(step, value, precise):
                    if step.rough or (step.heavy and step.estimator):
                        return None
                    further = self._shifted(value, tol)
                    untested = k == 0 and self._before(further, bad)
                    return further if untested and not self._probe(step, further, precise) else bad
                bad = value
        if self.best:
            value = self._shifted(self.best.value, 2 * tol)
            return bad if self._before(value, bad) and self._probe(step, value, precise) else None
        top = self.quantity.strength(bad)
        for divisor in policy.FIRST_SHARES:
            if self._probe(step, value := self._near(top / divisor), precise):
                return bad
            bad = value
        return None

    def _falls_short(self, estimate: Fraction | None) -> bool:
        """Whether a step whose best value is about this will not reach the far end."""
        if estimate is None or not self._before(estimate, self.end):
            return False
        return self.gap(estimate, self.end) > max(self.tol, policy.PREDICTED_SHORT)

    def _at_the_end(self, step: Step, precise: bool) -> bool:
        """Whether the step holds at the cap, or within the tolerance of the refuted end."""
        predicted = step.predicted
        if predicted is not None and self.gap(predicted, self.end) > policy.PREDICTED_SHORT:
            return False
        if (step.prover, self.end, precise) in self._ends:
            return False
        self._ends.append((step.prover, self.end, precise))
        if not self.refuted:
            return self._probe(step, self.end, precise)
        many_digits = self.tol < policy.DOUBLES_TOL
        near = self._shifted(self.end, -10 * policy.DOUBLES_TOL)
        if many_digits and not precise and self._gains(near):
            if not self._probe(step, near, precise=False):
                return False
            self.settle()  # many digits take long, and time may run out
        return self._probe(step, self._shifted(self.end, -self.tol), precise or many_digits)

    def glance(self, step: Step) -> None:
        """Try the far end alone. If the step holds there, no weaker one need be narrowed."""
        if not (step.heavy or step.estimator):
            self._slacks = []
            self._at_the_end(step, precise=False)

    def advance(self, step: Step, precise: bool = False) -> None:
        """Take the step as far as it goes.

        The far end is tried first, since it often holds, unless one solve can tell where the bound
        lies or the step is likely to gain nothing.
        """
        tol, self._slacks = self.tol, []
        if step.heavy:
            self.settle()
        if not precise:
            tol = max(tol, self._finest_in_doubles(step))
        ordered = step.ansatz and step.ansatz.ordered  # tried for the very purpose of closing a gap
        estimated = step.estimator is not None and not ordered and not precise
        if not estimated and not precise and self._likely_idle(step):
            bad = self._start(step, None, tol, precise)
            if bad is not None and not self._at_the_end(step, precise):
                self._narrow(step, bad, tol, precise)
            return
        estimate = self._estimate(step) if estimated else None
        hopeful = not estimated or not (step.heavy or self._falls_short(estimate))
        if hopeful and self._at_the_end(step, precise):
            return
        if not estimated and not precise:
            estimate = self._estimate(step)
        if (bad := self._start(step, estimate, tol, precise)) is not None:
            self._narrow(step, bad, tol, precise)

    def _likely_idle(self, step: Step) -> bool:
        """Whether it only lengthens a lift that has left a wide gap, which seldom gains."""
        if self.best is None or step.ansatz is None or step.ansatz.ordered or step.predicted:
            return False
        longer = step.ansatz.lift > policy.ALWAYS_TRIED_LIFT and not self.quantity.is_margin
        return longer and self._falls_short(self.best.value)

    def _finest_in_doubles(self, step: Step) -> Fraction:
        if step.rough:
            return policy.PREDICTION_TOL
        unasked = self.search.settings.lift is None
        return policy.HEAVY_TOL if step.heavy and unasked else policy.DOUBLES_TOL


def _digits(share: Fraction) -> float:
    return math.log10(share.denominator) - math.log10(share.numerator)
