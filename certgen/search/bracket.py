"""Moving the proved end of a bracket towards the other, one stage at a time."""

from __future__ import annotations

import math
from fractions import Fraction

from certgen.numeric.decimals import shortest_decimal
from certgen.search.decide import keep
from certgen.search.quantity import Quantity
from certgen.search.stages import DOUBLES, Candidate, Stage
from certgen.search.state import Search

_HEAVY = Fraction(1, 10**4)  # the tolerance of a slow stage that the user did not ask for
_ROUGH = Fraction(2, 10**3)  # how far a predicted margin may be too hopeful


class Bracket:
    """`good` has a numerical solution, and nothing is attempted beyond `end`.

    `end` is a refuted value where there is one, and otherwise a cap. Solutions are rounded and
    checked only by `settle`, so that a bisection pays for one certificate.
    """

    def __init__(
        self, search: Search, quantity: Quantity, end: Fraction, refuted: bool, tol: Fraction
    ) -> None:
        self.search, self.quantity, self.end, self.refuted = search, quantity, end, refuted
        self.tol = tol
        self.good: Fraction | None = None
        self.stage: Stage | None = None  # the one that reached `good`
        self.rounding_failed = False
        self.margin: float | None = None  # of `good`, where the SDP found it in doubles
        self._pending: Candidate | None = None
        self._margins: list[tuple[Fraction, float]] = []
        self._settled: tuple[Fraction | None, Stage | None] = (None, None)
        self._floor = abs(end - quantity.lower_slope) * DOUBLES**2 if quantity.is_margin else 0

    def _size(self, value: Fraction) -> Fraction:
        return max(abs(value), Fraction(self._floor))

    def _shifted(self, value: Fraction, share: Fraction) -> Fraction:
        """A short decimal that is stronger than `value` by nearly this share of it."""
        step = self.quantity.sense * share * self._size(value)
        return shortest_decimal(value + step * Fraction(1, 2), value + step * Fraction(9, 10))

    def _before(self, one: Fraction, other: Fraction) -> bool:
        return self.quantity.sense * (other - one) > 0

    def gap(self, one: Fraction, other: Fraction) -> Fraction:
        return abs(one - other) / min(self._size(one), self._size(other))

    @property
    def closed(self) -> bool:
        return self.good is not None and self.gap(self.good, self.end) <= self.tol

    def _probe(self, stage: Stage, value: Fraction, precise: bool) -> bool:
        search = self.search
        search.clock.tick()
        search.status = f"{stage.name}, lift {stage.lift}: trying {float(value):.9g}"
        valid = (self.quantity.is_margin or value > 0) and self.quantity.ambition(value) > 0
        candidate = stage.probe(*self.quantity.at(value), precise) if valid else None
        if candidate is None:
            return False
        self.good, self.stage, self._pending = value, stage, candidate
        self.margin = candidate.margin
        if candidate.margin:
            self._margins.append((value, candidate.margin))
        digits = _digits(max(self.gap(value, self.end), self.tol))
        search.progress = max(0.0, digits / _digits(self.tol))
        if stage.heavy:  # the next solve may outlast the time limit
            self._certify()
        return True

    def _certify(self) -> bool:
        candidate = self._pending
        if candidate and keep(self.search, candidate.certify()):
            self._settled = (self.good, self.stage)
            self._pending = None
        return self._pending is None

    def settle(self) -> None:
        """Turn the best solution into a certificate, stepping back for as long as that fails."""
        value, stage, share = self.good, self.stage, self.tol
        while not self._certify() and value is not None and stage and share < 1:
            self.rounding_failed, back = True, self._shifted(value, -share)
            if self._settled[0] is not None and not self._before(self._settled[0], back):
                break
            self._probe(stage, back, precise=True)
            share *= 10
        self.good, self.stage = self._settled
        self._pending = None

    def _middle(self, good: Fraction, bad: Fraction) -> Fraction:
        low, high = self.quantity.ambition(good), self.quantity.ambition(bad)
        if high > 4 * low:
            centre = low * math.isqrt(int(high / low))
            return shortest_decimal(*(self.quantity.value(centre * k / 4) for k in (3, 5)))
        return shortest_decimal((3 * good + 2 * bad) / 5, (2 * good + 3 * bad) / 5)

    def _extrapolated(self, good: Fraction, bad: Fraction, tol: Fraction) -> Fraction | None:
        """Just short of where the last two margins say that the margin will vanish."""
        if len(self._margins) < 2:
            return None
        (first, wide), (second, narrow) = self._margins[-2:]
        if not narrow < wide:
            return None
        step = (second - first) * Fraction(narrow / (wide - narrow))
        if abs(step) < tol * self._size(good):
            guess = self._shifted(good, tol)
        else:
            guess = shortest_decimal(
                good + step * Fraction(97, 100), good + step * Fraction(99, 100)
            )
        return guess if self._before(good, guess) and self._before(guess, bad) else None

    def _narrow(self, stage: Stage, bad: Fraction, tol: Fraction, precise: bool) -> None:
        guesses, trust, galloping = 0, True, True
        while self.good is not None and self.gap(self.good, bad) > tol:
            guess = self._extrapolated(self.good, bad, tol) if trust and guesses < 12 else None
            if precise and galloping:  # doubles have usually come close already
                guess = self._shifted(
                    self.good, min(max(tol, DOUBLES) * 30 ** (guesses + 1), Fraction(1, 2))
                )
                guess = guess if self._before(guess, bad) else None
            guesses += guess is not None
            value = self._middle(self.good, bad) if guess is None else guess
            trust = self._probe(stage, value, precise)
            bad, galloping = (bad, galloping) if trust else (value, False)

    def _start(self, stage: Stage, tol: Fraction, precise: bool) -> Fraction | None:
        """Find a first solution that beats `good`. Give the nearest value known to fail."""
        estimate = None if precise else stage.estimate(*self.quantity.at(self.end))
        bad = self.end
        if estimate is not None:
            estimate = estimate if self._before(estimate, bad) else bad
            for k in range(6):
                value = self._shifted(
                    estimate, -min(tol * (3 if stage.rough else 8) ** k, Fraction(1, 2))
                )
                if self.good is not None and not self._before(self.good, value):
                    return None
                if self._probe(stage, value, precise):
                    if stage.rough or (stage.heavy and stage.expected is None):
                        return None
                    further = self._shifted(value, tol)
                    failed = (
                        k == 0
                        and self._before(further, bad)
                        and not self._probe(stage, further, precise)
                    )
                    return further if failed else bad
                bad = value
        if self.good is not None:
            value = self._shifted(self.good, 2 * tol)
            return bad if self._before(value, bad) and self._probe(stage, value, precise) else None
        top = self.quantity.ambition(bad)
        for divisor in (2, 30, 10**4, 10**8, 10**12):
            value = shortest_decimal(*(self.quantity.value(top * k / 4 / divisor) for k in (3, 5)))
            if self._probe(stage, value, precise):
                return bad
            bad = value
        return None

    def _at_the_end(self, stage: Stage, precise: bool) -> bool:
        """Whether the stage holds at the cap, or within the tolerance of the refuted end."""
        if stage.expected is not None and self.gap(stage.expected, self.end) > Fraction(1, 100):
            return False
        if (
            stage.heavy
            and not stage.ordered
            and self.quantity.kind in ("gain", "h2")
            and not precise
        ):
            return False  # one solve will tell where the bound lies
        if not self.refuted:
            return self._probe(stage, self.end, precise)
        near = self._shifted(self.end, -10 * DOUBLES)
        if (
            self.tol < DOUBLES
            and not precise
            and (self.good is None or self._before(self.good, near))
        ):
            if not self._probe(stage, near, precise=False):
                return False
            self.settle()  # many digits take long, and time may run out
        return self._probe(stage, self._shifted(self.end, -self.tol), precise or self.tol < DOUBLES)

    def improve(self, stage: Stage, precise: bool = False) -> None:
        """Take the stage as far as it goes. The far end is tried first, since it often holds."""
        tol, self._margins = self.tol, []
        if stage.heavy:
            self.settle()
        if self._at_the_end(stage, precise):
            return
        if not precise:
            slow = stage.heavy and self.search.settings.lift is None
            tol = max(tol, _ROUGH if stage.rough else _HEAVY if slow else DOUBLES)
        bad = self._start(stage, tol, precise)
        if bad is not None:
            self._narrow(stage, bad, tol, precise)


def _digits(share: Fraction) -> float:
    return math.log10(share.denominator) - math.log10(share.numerator)
