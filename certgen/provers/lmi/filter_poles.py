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
from certgen.numeric.clock import Clock
from certgen.numeric.gramian import natural_frequency, plant_size, whitening
from certgen.numeric.multiprecision import exact_matrix, to_floats

_WORTHWHILE = 1e-3  # the relative gain for which a longer chain is solved


def _short(pole: float) -> Fraction:
    """Two digits. The nudge keeps a tie from going different ways in different units of time."""
    return Fraction(f"{pole * 1.0001:.2g}")


def _frequencies(problem: Problem) -> list[float]:
    """The geometric mean of the plant's frequencies, then the least and the greatest."""
    A = exact_matrix(problem.plant.A)
    mean = float(natural_frequency(A))
    moduli = [float(abs(root)) for root, _ in A.charpoly().complex_roots()]
    moduli = [modulus for modulus in moduli if modulus > 0] or [mean]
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
        if all(abs(math.log(pole / other)) > 0.3 for other in kept):
            kept.append(pole)
    return [_short(pole) for pole in kept]


def predictable(problem: Problem, claim: Claim) -> bool:
    phi = problem.nonlinearity
    return len(phi.bounds) == 1 and phi.kind == "slope" and claim.kind == "exponential"


class _Response:
    """v/u on a grid of frequencies, for u = φ − a·v, in units of the plant's mean frequency."""

    def __init__(self, problem: Problem) -> None:
        plant, self.odd = problem.plant, problem.nonlinearity.odd
        self.popov, (self.unit, least, greatest) = not nonzero(plant.D), _frequencies(problem)
        self.range = (least / self.unit, greatest / self.unit)
        A, B, C = (exact_matrix(M) for M in (plant.A, plant.B, plant.C))
        T = whitening(A, B, C, continuous=True)
        a, b, c = (
            to_floats(T.inv() * A * T) / self.unit,
            to_floats(T.inv() * B) / self.unit,
            to_floats(C * T),
        )
        grid = [np.geomspace(self.range[0] / 100, self.range[1] * 300, 250)]
        grid += [np.geomspace(self.range[0] / 3, self.range[1] * 3, 250)]
        for pole in np.linalg.eigvals(a):
            if pole.imag > 0 and pole.real:
                grid.append(np.abs(pole.imag + pole.real * np.sinh(np.linspace(-4, 4, 40))))
        self.omega = np.concatenate(grid) * (1 + 1e-7)
        resolvent = np.linalg.solve(1j * self.omega[:, None, None] * np.eye(len(a)) - a, b)
        G = plant.sign * ((c @ resolvent)[:, 0, 0] + float(plant.D[0][0]))
        self.gain = G / (1 - float(problem.bounds[0][0]) * G)

    def room(self, width: float, lift: int, pole: float) -> float:
        """The margin of the linear program for slopes in [a, a + width]."""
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
            rows,
            np.zeros(len(rows)),
            [[1] * count + [0, 0]],
            [1],
            bounds=[(0, None)] * count + [(-1e3, 1e3), (None, 1)],
            options={"presolve": False},
        )
        return float(-result.fun) if result.status == 0 else -1.0

    def reach(self, lift: int, pole: float, low: float, high: float, tol: float) -> float:
        """The largest width up to `high`, if it beats `low`; and otherwise `low`."""
        if self.room(low * (1 + tol), lift, pole) <= 1e-9:
            return low
        step = 1.05
        while high / low > 1 + tol:
            middle = min(low * step, math.sqrt(low * high))
            low, high = (middle, high) if self.room(middle, lift, pole) > 1e-9 else (low, middle)
            step = min(step**3, 1e3)
        return low

    def poles(self, lift: int, leader: tuple[int, float] | None) -> list[float]:
        if leader and leader[0] >= 4:
            return [leader[1] * (lift / leader[0]) ** power for power in (1, 0.5, 1.5, 0, 2)]
        low, high = self.range[0] / 4, self.range[1] * 3 * lift
        count = min(24, 2 + round(2.5 * math.log2(high / low)))
        return sorted(np.geomspace(low, high, count), key=lambda pole: abs(math.log(pole / lift)))


def promising(
    problem: Problem, lifts: Sequence[int], varying: bool, clock: Clock
) -> list[tuple[int, Fraction, Fraction | None]]:
    """(lift, pole, predicted upper slope) for each lift that is worth the SDP.

    With `varying`, the problem's upper slope is the most that is of interest. Otherwise it is the
    slope to be proved, and the lifts that should prove it are given.
    """
    response, (a, b) = _Response(problem), problem.bounds[0]
    top = float(b - a) if b is not None else 1e6 / plant_size(problem.plant)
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
        if there:  # several poles may get there: take the roomiest
            leader = (lift, max(poles, key=lambda pole: response.room(best, lift, pole)))
        if leader is None or leader[0] != lift:
            continue
        chosen = _short(leader[1] * response.unit)
        if varying and (there or best > before * (1 + _WORTHWHILE)):
            width = response.reach(lift, float(chosen) / response.unit, best * 0.9, top, 2e-5)
            found.append((lift, chosen, a + Fraction(width)))
        elif there:
            found.append((lift, chosen, None))
        if there and sum(each[2] is None or each[2] > a + top * 0.99 for each in found) >= 3:
            break
    # Of the long chains, which take seconds to solve, only the best is worth it.
    return [each for each in found if each[0] <= 8 or not varying or each is found[-1]]
