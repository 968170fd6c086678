"""A simulated trajectory on which a given V fails one of its conditions.

It explains why no multiplier exists for that V. It is found in floating point, and says nothing
about the claim, for which another V may do. The search is a seeded random descent over the start,
the disturbance and a piecewise-linear member, beginning with members of few knees.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from certgen.kernel.proofs import Proof
from certgen.numeric.breakdown import Breakdown, to_array, to_float
from certgen.numeric.clock import Clock
from certgen.numeric.simulation import (
    Array,
    Trajectory,
    example_slopes,
    fastest_mode,
    integrate,
    iterate,
    piecewise_linear,
)
from certgen.symbolic.claims import claim_type
from certgen.symbolic.classes import classes_of

KNEES = (0, 1, 2, 4, 6)  # of the members, in the order in which they are tried
WORK = 12_000  # simulated steps for each number of knees; about half a second
STEEP = 100  # how far above the lower slope an infinite one is simulated
FLOW_STEPS, FLOW_STEP = 8, 0.25  # continuous time: the steps, in units of the fastest mode
WIDEN, NARROW, RESTART = 1.5, 0.88, 0.02  # a random step's size: after success, failure, at least
DIGITS = (1, 2, 3, 4, 6, 9)  # to which a violation is rounded, in turn
REFINEMENT = 16  # a violation in continuous time has to survive this many steps for each
# A violation counts if it is this share of V, far above the error of doubles or of the integration.
SIGNIFICANT = {False: 1e-9, True: 1e-5}


@dataclass(frozen=True)
class Trial:
    """A start, a disturbance with one row for each step, and a member for `piecewise_linear`."""

    x: Array
    w: Array
    knees: Array
    slopes: Array

    def rounded(self, digits: int) -> Trial:
        """The slopes stay: they lie on the bounds of the class."""
        short = np.vectorize(lambda x: float(f"{x:.{digits}g}"), otypes=[float])
        return replace(self, x=short(self.x), w=short(self.w), knees=short(self.knees))


@dataclass(frozen=True)
class Violation:
    """At `time`, V has the `value`, where the condition asks for at most (or above) `allowed`."""

    condition: str
    trial: Trial
    step: float  # the time for which each row of the disturbance is held
    time: float
    value: float
    allowed: float
    size: float  # by how much it fails, as a share of V


class _Search:
    def __init__(self, proof: Proof, condition: str, clock: Clock) -> None:
        self.proof, self.condition, self.clock = proof, condition, clock
        problem, window = proof.problem, proof.window
        self.kind, self.continuous = claim_type(proof.claim.kind), problem.plant.continuous
        self.growth = to_float(self.kind.growth(proof.claim, self.continuous))
        self.step = FLOW_STEP / fastest_mode(proof) if self.continuous else 1.0
        self.length = FLOW_STEPS + 1 if self.continuous else window.lift + 2
        self.classes, self.draw = classes_of(problem), np.random.default_rng(0)
        self.example = example_slopes(problem)
        # A class without linear members, as ReLU, has only its example, and that fixes the knees.
        self.movable = all(each.linear_gains() is not None for each in self.classes)

    def _simulate(self, trial: Trial, pieces: int) -> Trajectory:
        member, w = piecewise_linear(trial.knees, trial.slopes), trial.w[:, :, None]
        if not self.continuous:
            return iterate(self.proof, member, trial.x[:, None], w)
        fine = np.repeat(w, pieces, axis=0)[: (len(w) - 1) * pieces + 1]
        path = integrate(self.proof, member, trial.x[:, None], fine, self.step / pieces)
        return Trajectory(*(signal[::pieces] for signal in path))

    def measure(self, trial: Trial, pieces: int = 1) -> Violation | None:
        """The worst moment of this trajectory. None: it could not be simulated."""
        self.clock.tick()
        try:
            times, V, _, supplied = self._simulate(trial, pieces)
        except Breakdown:
            return None
        if self.condition == "positivity":
            allowed, size = np.zeros(len(V)), np.full(len(V), np.abs(V).max())
            excess = -V
        else:
            factor = math.exp(2 * self.growth * self.step) if self.continuous else self.growth**2
            allowed, size = factor * V[:-1] + np.diff(supplied), np.abs(V[:-1]) + np.abs(V[1:])
            times, V = times[1:], V[1:]
            excess = V - allowed
        shares = excess / size
        if not np.isfinite(shares).all():
            return None
        k = int(shares.argmax())
        return Violation(self.condition, trial, self.step, times[k], V[k], allowed[k], shares[k])

    def _member(self, count: int) -> tuple[Array, Array]:
        """Knees, and on each piece the lower or the upper slope of the linear members."""
        knees = np.sort(self.draw.normal(size=count)) if self.movable else self.example[0]
        rows = []
        for each in self.classes:
            first, gains = each.block.first, each.linear_gains()
            if gains is None:
                rows += list(self.example[1][first : first + len(each.block.bounds)])
                continue
            ends = to_array([[a, a + STEEP if b is None else b] for a, b in gains])
            upper = self.draw.integers(
                2, size=(1 if each.equal_gains else len(ends), len(knees) + 1)
            )
            upper = np.where(each.block.odd, np.maximum(upper, upper[:, ::-1]), upper)
            rows += list(np.where(upper, ends[:, 1:], ends[:, :1]))
        return knees, np.array(rows)

    def _admissible(self, trial: Trial) -> Trial:
        """An odd member needs symmetric knees; H2 is about the step before the noise enters."""
        w, knees = trial.w.copy(), np.sort(trial.knees)
        if self.kind.stochastic:
            w[0 if self.continuous else self.proof.window.lift :] = 0
        if any(each.block.odd for each in self.classes):
            knees = (knees - knees[::-1]) / 2
        return replace(trial, w=w, knees=knees)

    def descend(self, count: int) -> Iterator[Violation]:
        """Ever worse moments, by random steps that shrink when they fail, with restarts."""
        normal, window = self.draw.normal, self.proof.window
        best, reach = None, 0.0
        for _ in range(WORK // (self.length * (4 if self.continuous else 1))):
            if best is None or reach < RESTART:
                w = normal(size=(self.length, len(window.w))) * math.exp(normal())
                trial, best, reach = (
                    Trial(normal(size=len(window.x)), w, *self._member(count)),
                    None,
                    1.0,
                )
            else:
                old = best.trial
                x, w, knees = (a + reach * normal(size=a.shape) for a in (old.x, old.w, old.knees))
                trial = Trial(x, w, knees if self.movable else old.knees, old.slopes)
            found = self.measure(self._admissible(trial))
            if found and (best is None or found.size > best.size):
                best, reach = found, min(1.0, reach * WIDEN)
                yield best
            else:
                reach *= NARROW

    def confirmed(self, found: Violation) -> Violation | None:
        """The violation with the fewest digits that keep it, and with a finer integration."""
        for digits in DIGITS:
            again = self.measure(self._admissible(found.trial.rounded(digits)), REFINEMENT)
            if again and again.size > max(found.size / 2, SIGNIFICANT[self.continuous]):
                return again
        return None


def find_violation(proof: Proof, condition: str, clock: Clock) -> Violation | None:
    """A trajectory on which the "decrease" or the "positivity" of the proof's V fails."""
    with np.errstate(all="ignore"):
        search = _Search(proof, condition, clock)
        for count in KNEES:
            for found in search.descend(count):
                if found.size > SIGNIFICANT[search.continuous] and (
                    shown := search.confirmed(found)
                ):
                    return shown
    return None
