"""Orbits in a sector, where φ may switch between the gains a and b from one sample to the next.

If u = (b − a)·v on a set S of times and u = 0 elsewhere, then the strength 1/(b − a) is a real
eigenvalue of the circulant of H restricted to S. The search is over such sets. The samples of v
differ as a rule, so that one continuous φ passes through them all, and an odd one too.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np
from flint import arb_mat, fmpq_poly
from numpy.typing import NDArray

from certgen.numeric.breakdown import Breakdown, lapack, to_float
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import bit_length
from certgen.numeric.multiprecision import (
    Floats,
    diagonal,
    exact_matrix,
    precision,
    select,
    solve_precisely,
    to_fmpq,
    to_fraction,
)
from certgen.refuters.orbits.cycles import NOISE, Pattern, Signal
from certgen.refuters.orbits.shifted_loop import ShiftedLoop

Sets = NDArray[np.bool_]  # the last axis is time

ARC_SHARES = (0.2, 0.35, 0.5, 0.65, 0.8)  # of the time that a first guess spends at the gain b
OFF_THE_ENDS = 1e-9  # keeps a phase that is a multiple of π inside its arc, despite rounding
SINGLE_FLIPS = 3  # the most promising times that are flipped alone; then all are flipped at once
ASCENT = 1 + 1e-12  # a step has to gain more than the eigenvalue's rounding error
IMPROVEMENT = 1 + 1e-10  # and a longer pattern more than that, or it only repeats a shorter one
PROMISING = 0.8  # a start below this share of the record seldom climbs past it

# Long half periods are cut into so many blocks of so many steps. Together they cover 63 to 992.
BLOCK_COUNTS = range(21, 32, 2)
BLOCK_LENGTHS = (3, 5, 8, 13, 20, 32)
SETTLING_BITS = 48  # about as many as a strength in doubles has
JUST_ABOVE = 1 + Fraction(1, 2**30)  # a width at which ξ is all but the orbit at the threshold


class Switching(NamedTuple):
    """A set of times at the gain b, with its strength and its v."""

    strength: float
    steep: Sets
    v: Floats


@cache
def _necklaces(length: int) -> Sets:
    """All nonempty sets of times, up to rotation. A set is first a word with one bit for a time."""
    words, mask = np.arange(1, 2**length), 2**length - 1
    rotations = [((words << k) | (words >> (length - k))) & mask for k in range(length)]
    least = np.unique(np.min(rotations, axis=0))
    return np.asarray(((least[:, None] >> np.arange(length)) & 1) == 1)


def _arcs(H: Floats, twist: int, harmonics: int) -> Sets:
    """The times at which one of the most amplified sinusoids has its phase, modulo π, in an arc."""
    length = len(H)
    turns = (np.arange(length // 2 + 1) + (twist < 0) / 2) / length
    gains = np.exp(-2j * np.pi * np.outer(turns, np.arange(length))) @ H[:, 0]
    chosen = turns[np.argsort(-(gains.real + abs(gains)), kind="stable")[:harmonics]]
    phases = (2 * np.outer(chosen, np.arange(length)) + OFF_THE_ENDS) % 1
    return np.concatenate([phases < share for share in ARC_SHARES])


def _strengths(H: Floats, sets: Sets) -> Floats:
    """For each set, the largest real eigenvalue of H restricted to it, or 0."""
    values = lapack(np.linalg.eigvals, H * (sets[:, :, None] & sets[:, None, :]))
    return np.asarray(np.where(values.imag == 0, values.real, 0).max(axis=1))


def _eigenvector(M: Floats, eigenvalue: float) -> Floats:
    values, vectors = lapack(np.linalg.eig, M)
    return np.asarray(vectors[:, np.argmin(abs(values - eigenvalue))].real)


def _ascend(H: Floats, steep: Sets, strength: float, clock: Clock) -> Switching:
    """Flip times for as long as the strength rises.

    Its derivative by the gain at the time t is in proportion to left[t]·right[t], for the two
    eigenvectors. That says which times to flip.
    """
    while True:
        clock.tick()
        right, left = _eigenvector(H * steep, strength), _eigenvector(H.T * steep, strength)
        rises = left * right * np.sign(left @ (right * steep)) * np.where(steep, -1, 1)
        wanted = np.argsort(-rises, kind="stable")[: np.sum(rises > 0)]
        if not wanted.size:
            return Switching(strength, steep, right)
        flips = np.eye(len(H), dtype=bool)[wanted]
        trials = steep ^ np.vstack([flips[:SINGLE_FLIPS], flips.any(axis=0)])
        values = _strengths(H, trials)
        if values.max() <= strength * ASCENT:
            return Switching(strength, steep, right)
        strength, steep = float(values.max()), trials[values.argmax()]


def switchings(
    loop: ShiftedLoop, longest: int, exhaustive: int, starts: int, clock: Clock
) -> list[Pattern]:
    """The patterns that are stronger than all of a shorter period, up to `longest` samples.

    Up to `exhaustive` samples every set is tried. Beyond, the best few `starts` are climbed from.
    """
    found: list[Pattern] = []
    kinds = [(length, twist) for length in range(1, longest + 1) for twist in (1, -1)]
    for length, twist in sorted(kinds, key=lambda kind: kind[0] * (1 if kind[1] > 0 else 2)):
        clock.tick()
        H = loop.circulant(length, twist)
        sets = _necklaces(length) if length <= exhaustive else _arcs(H, twist, starts)
        values, record = _strengths(H, sets), found[-1].strength if found else NOISE * abs(H).max()
        for i in np.argsort(-values, kind="stable")[: 1 if length <= exhaustive else starts]:
            if values[i] <= record * PROMISING:
                break
            strength, steep, v = _ascend(H, sets[i], float(values[i]), clock)
            if strength > record * IMPROVEMENT:
                gaps = np.diag(np.where(v < 0, -1, 1))
                found.append(Pattern(loop, twist, gaps, tuple(steep.tolist()), strength))
                record = strength
    return found


def _recurrence(p: fmpq_poly, order: int, right_side: int) -> arb_mat:
    """The step of p(q)·ξ = right_side, as a matrix on (ξ[t], …, ξ[t + order − 1], 1)."""
    if not p[order]:
        raise Breakdown("the loop is not well-posed at a pattern's threshold")
    rows = np.eye(order + 1, k=1, dtype=int).tolist()[: order - 1]
    rows.append([*(-p[k] / p[order] for k in range(order)), right_side / p[order]])
    return arb_mat(exact_matrix([*rows, [0] * order + [1]]))


class SlowSwitching(Pattern):
    """A long pattern. Its equations are a recurrence of the plant's order, solved by shooting."""

    def _solve(self, width: Fraction) -> tuple[Signal, bool]:
        """Multiply the steps of one length, and solve for the start that comes back times twist."""
        loop, n = self.loop, self.loop.order
        rows = {False: loop.closed, True: loop.num * to_fmpq(width) - loop.closed}  # of E
        keys = list(zip(self.steep, self.gaps.diagonal().tolist(), strict=True))
        with precision(256 + 4 * bit_length(width) + 8 * n):  # a long product loses many bits
            step = {(steep, sign): _recurrence(rows[steep], n, sign) for steep, sign in set(keys)}
            whole = step[keys[0]]
            for key in keys[1:]:
                whole = (step[key] * whole).mid()
            closing = select(whole, range(n), range(n)) - diagonal([self.twist] * n, arb_mat)
            start = solve_precisely(closing, -select(whole, range(n), [n]))
            window, signal = arb_mat([*start.tolist(), [1]]), []
            for key in keys:
                signal.append(to_fraction(window[0, 0]))
                window = (step[key] * window).mid()
        return signal, True

    def settled(self, clock: Clock) -> Pattern | None:
        """With the strength and the signs of the pattern itself, where these were estimates."""
        threshold = self.threshold(SETTLING_BITS, clock)
        if threshold is None or threshold <= self.loop.lower:
            return None
        width, num = threshold - self.loop.lower, [to_fraction(c) for c in self.loop.num.coeffs()]
        signal = self._solve(width * JUST_ABOVE)[0]
        signal += [self.twist * x for x in signal[: len(num)]]
        v = [
            sum(c * x for c, x in zip(num, signal[t:], strict=False)) for t in range(len(self.gaps))
        ]
        signs = [-1 if x < 0 else 1 for x in v]
        return replace(self, gaps=np.diag(signs), strength=to_float(1 / width))


def slow_switchings(loop: ShiftedLoop, record: float, clock: Clock) -> list[Pattern]:
    """Long half periods, for slow plants: the sets are chosen with u constant on blocks of time."""
    found: list[Pattern] = []
    for block in BLOCK_LENGTHS:
        options = []
        for count in BLOCK_COUNTS:
            clock.tick()
            H = loop.circulant(count * block, -1).reshape(count, block, count, block)
            H = H.sum(axis=3).mean(axis=1)
            sets = _arcs(H, -1, 1)
            if (values := _strengths(H, sets)).max() > 0:
                options.append(_ascend(H, sets[values.argmax()], float(values.max()), clock))
        best = max(options, key=lambda option: option.strength, default=None)
        if best is None or best.strength <= record:
            continue
        gaps = np.diag(np.repeat(np.where(best.v < 0, -1, 1), block))
        steep = tuple(np.repeat(best.steep, block).tolist())
        try:
            pattern = SlowSwitching(loop, -1, gaps, steep, best.strength).settled(clock)
        except Breakdown:  # the next length of block gives another pattern
            continue
        if pattern and pattern.strength > record:
            found.append(pattern)
            record = pattern.strength
    return found
