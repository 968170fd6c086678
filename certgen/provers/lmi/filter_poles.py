"""Poles for the filters of continuous time, from the plant's own frequencies.

For the stability of a scalar loop the frequency response predicts what a chain of lags can prove.
With H = λ/(s + λ), it is a linear program to find weights of total at most 1 such that
    Re[(1 − Σ a_k H^k − Σ b_k conj(H)^k)·y/u + c·jω·v/u] < 0   at every frequency.
That is far cheaper than the SDP, so it chooses λ and says which lifts are worth solving.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from scipy.optimize import linprog

from certgen.kernel.problem import Claim, Problem, nonzero
from certgen.numeric.breakdown import Breakdown, finite, lapack, to_float
from certgen.numeric.clock import Clock
from certgen.numeric.gramian import natural_frequency, plant_size, whitening
from certgen.numeric.multiprecision import exact_matrix, to_floats
from certgen.provers.lmi.scaling import SCALE_RANGE
from certgen.symbolic.classes import classes_of

_WORTHWHILE = 1e-3  # the relative gain for which a longer chain is solved
_DISTINCT = 0.3  # poles whose logarithms are closer than this give about the same proof
_VISIBLE = 1e-9  # a smaller slack is lost in the linear program's tolerances
_GRID = 250  # frequencies, once over a wide range and once around the plant's own
_MOST_POLES = 24  # that are compared at one lift, 2.5 to the octave
_UNBOUNDED = 1e6  # over |G|, stands for an infinite slope
_ARRIVALS = 3  # lifts that are predicted to reach the slope; more would be no likelier to solve
_SHORT_CHAIN = 8  # a longer one takes seconds to solve


def _short(pole: float) -> Fraction:
    """Two digits. The nudge keeps a tie from going different ways in different units of time."""
    return Fraction(f"{finite(pole * 1.0001):.2g}")


def _frequencies(problem: Problem) -> list[float]:
    """The geometric mean of the plant's frequencies, then the least and the greatest."""
    A = exact_matrix(problem.plant.A)
    mean = to_float(natural_frequency(A))
    moduli = [float(abs(root)) for root, _ in A.charpoly().complex_roots()]
    moduli = [modulus for modulus in moduli if modulus > 0] or [mean]
    if not 1 / SCALE_RANGE < min(mean, *moduli) <= max(moduli) < SCALE_RANGE:
        raise Breakdown("the plant's frequencies are past the range of doubles")
    return [mean, min(moduli), max(moduli)]


def trial_poles(problem: Problem, lift: int, leader: Sequence[Fraction]) -> list[Fraction]:
    """A few poles to try: around the best chain so far, or else across the plant's range."""
    if leader:  # the same pole, the same total delay, and a faster chain still
        stretch = lift / len(leader)
        poles = [float(leader[0]) * factor for factor in (stretch, 1, 2 * stretch)]
    else:
        mean, least, greatest = _frequencies(problem)
        poles = [
            pole * math.sqrt(lift) for pole in (mean, greatest, least, 3 * greatest, least / 3)
        ]
    kept: list[float] = []
    for pole in poles:
        if all(abs(math.log(pole / other)) > _DISTINCT for other in kept):
            kept.append(pole)
    return [_short(pole) for pole in kept]


def predictable(problem: Problem, claim: Claim) -> bool:
    """Whether the frequency test applies: to the stability of one slope-restricted channel."""
    scalar = len(problem.bounds) == 1 and classes_of(problem)[0].has_potential
    return scalar and claim.kind == "exponential"


class _FrequencyTest:
    """v/u on a grid of frequencies, for u = φ − a·v, in units of the plant's mean frequency."""

    def __init__(self, problem: Problem) -> None:
        plant, self.odd = problem.plant, problem.blocks[0].odd
        self.popov, (self.unit, least, greatest) = not nonzero(plant.D), _frequencies(problem)
        self.range = (least / self.unit, greatest / self.unit)
        A, B, C = (exact_matrix(M) for M in (plant.A, plant.B, plant.C))
        T = whitening(A, B, C, continuous=True)
        a, b, c = (
            to_floats(T.inv() * A * T) / self.unit,
            to_floats(T.inv() * B) / self.unit,
            to_floats(C * T),
        )
        grid = [np.geomspace(self.range[0] / 100, self.range[1] * 300, _GRID)]
        grid += [np.geomspace(self.range[0] / 3, self.range[1] * 3, _GRID)]
        for pole in lapack(np.linalg.eigvals, a):
            if pole.imag > 0 and pole.real:
                grid.append(np.abs(pole.imag + pole.real * np.sinh(np.linspace(-4, 4, 40))))
        self.omega = np.concatenate(grid) * (1 + 1e-7)
        resolvent = lapack(np.linalg.solve, 1j * self.omega[:, None, None] * np.eye(len(a)) - a, b)
        G = plant.sign * ((c @ resolvent)[:, 0, 0] + to_float(plant.D[0][0]))
        self.gain = G / (1 - to_float(problem.bounds[0][0]) * G)

    def slack(self, width: float, lift: int, pole: float) -> float:
        """The slack of the linear program for slopes in [a, a + width]."""
        ratio = width * self.gain - 1
        lag = (pole / (1j * self.omega + pole))[:, None] ** np.arange(1, lift + 1)
        taps = np.hstack([lag, lag.conj()])
        taps = np.hstack([1 - taps, 1 + taps] if self.odd else [1 - taps])
        columns = np.column_stack(
            [taps * ratio[:, None], ratio, 1j * self.omega * width * self.gain * self.popov]
        )
        rows = np.column_stack(
            [columns.real / (np.abs(ratio) + 1e-9)[:, None], np.ones(len(ratio))]
        )
        count = rows.shape[1] - 2
        result = linprog(
            [0] * (count + 1) + [-1],
            finite(rows),
            np.zeros(len(rows)),
            [[1] * count + [0, 0]],
            [1],
            bounds=[(0, None)] * count + [(-1e3, 1e3), (None, 1)],
            options={"presolve": False},
        )
        return float(-result.fun) if result.status == 0 else -1.0

    def reach(self, lift: int, pole: float, low: float, high: float, tol: float) -> float:
        """The largest width up to `high`, if it beats `low`; and otherwise `low`."""
        if self.slack(low * (1 + tol), lift, pole) <= _VISIBLE:
            return low
        step = 1.05
        while high / low > 1 + tol:
            middle = min(low * step, math.sqrt(low * high))
            low, high = (
                (middle, high) if self.slack(middle, lift, pole) > _VISIBLE else (low, middle)
            )
            step = min(step**3, 1e3)
        return low

    def poles(self, lift: int, leader: tuple[int, float] | None) -> list[float]:
        """Near the (lift, pole) that has done best if that is a long chain, or else all over."""
        if leader and leader[0] >= 4:
            return [leader[1] * (lift / leader[0]) ** power for power in (1, 0.5, 1.5, 0, 2)]
        low, high = self.range[0] / 4, self.range[1] * 3 * lift
        count = min(_MOST_POLES, 2 + round(2.5 * math.log2(high / low)))
        return sorted(np.geomspace(low, high, count), key=lambda pole: abs(math.log(pole / lift)))


def promising(
    problem: Problem, lifts: Sequence[int], varying: bool, clock: Clock
) -> list[tuple[int, Fraction, Fraction | None]]:
    """(lift, pole, predicted upper slope) for each lift that is worth the SDP.

    With `varying`, the problem's upper slope is the most that is of interest. Otherwise it is the
    slope to be proved, and the lifts that should prove it are given.
    """
    response, (a, b) = _FrequencyTest(problem), problem.bounds[0]
    top = to_float(b - a) if b is not None else _UNBOUNDED / plant_size(problem.plant)
    if not 1 / SCALE_RANGE < top < SCALE_RANGE:  # as where a = b
        return []
    best = response.reach(0, 1.0, top * 1e-9, top, 1e-4)
    found: list[tuple[int, Fraction, Fraction | None]] = []
    leader = None
    for lift in lifts:
        before, poles = best, response.poles(lift, leader)
        for pole in poles:
            clock.tick()
            if (width := response.reach(lift, pole, best, top, _WORTHWHILE)) > best:
                best, leader = width, (lift, pole)
        there = best >= top / (1 + 2 * _WORTHWHILE)
        if there:  # several poles may get there: take the one with most slack
            leader = (lift, max(poles, key=lambda pole: response.slack(best, lift, pole)))
        if leader is None or leader[0] != lift:
            continue
        chosen = _short(leader[1] * response.unit)
        if varying and (there or best > before * (1 + _WORTHWHILE)):
            width = response.reach(lift, float(chosen) / response.unit, best * 0.9, top, 2e-5)
            found.append((lift, chosen, a + Fraction(width)))
        elif there:
            found.append((lift, chosen, None))
        if (
            there
            and sum(each[2] is None or each[2] > a + top * 0.99 for each in found) >= _ARRIVALS
        ):
            break
    # Of the long chains, which take seconds to solve, only the best is worth it.
    return [each for each in found if each[0] <= _SHORT_CHAIN or not varying or each is found[-1]]
