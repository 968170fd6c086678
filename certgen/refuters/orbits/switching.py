"""Orbits in a sector, where φ may switch between the gains a and b from one sample to the next.

If u = (b − a)·v on a set S of times and u = 0 elsewhere, then 1/(b − a) is a real eigenvalue of
the circulant of H restricted to S. The search is over such sets. The samples of v differ as a
rule, so that one continuous φ passes through them all, and an odd one too.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
from flint import arb_mat, fmpq_mat
from numpy.typing import NDArray

from certgen.numeric.clock import Clock
from certgen.numeric.multiprecision import Floats, precision, to_fmpq, to_fraction
from certgen.refuters.linear.members import length
from certgen.refuters.orbits.cycles import Loop, Pattern, Signal

Sets = NDArray[np.bool_]


@cache
def _necklaces(size: int) -> Sets:
    """All nonempty sets of times, up to rotation."""
    words = np.arange(1, 2**size)
    turned = [(words << k | words >> size - k) & 2**size - 1 for k in range(size)]
    return np.asarray(np.unique(np.min(turned, axis=0))[:, None] >> np.arange(size) & 1 == 1)


def _arcs(H: Floats, twist: int, harmonics: int) -> Sets:
    """The times at which one of the most amplified sinusoids has its phase, modulo π, in an arc."""
    size = len(H)
    turns = (np.arange(size // 2 + 1) + (twist < 0) / 2) / size
    waves = np.exp(-2j * np.pi * np.outer(turns, np.arange(size)))
    gains = waves @ H[:, 0]
    chosen = turns[np.argsort(-(gains.real + abs(gains)), kind="stable")[:harmonics]]
    phases = (2 * np.outer(chosen, np.arange(size)) + 1e-9) % 1
    return np.concatenate([phases < share for share in (0.2, 0.35, 0.5, 0.65, 0.8)])


def _strengths(H: Floats, sets: Sets) -> Floats:
    values = np.linalg.eigvals(H * (sets[:, :, None] & sets[:, None, :]))
    return np.asarray(np.where(values.imag == 0, values.real, 0).max(axis=1))


def _mode(H: Floats, strength: float) -> Floats:
    values, vectors = np.linalg.eig(H)
    return np.asarray(vectors[:, np.argmin(abs(values - strength))].real)


def _ascend(H: Floats, chosen: Sets, strength: float) -> tuple[float, Sets, Floats]:
    """Switch to the gain that the eigenvalue's derivative, left·right vector, asks for."""
    while True:
        right, left = _mode(H * chosen, strength), _mode(H.T * chosen, strength)
        slopes = left * right * np.sign(left @ (right * chosen)) * np.where(chosen, -1, 1)
        wanted = np.argsort(-slopes, kind="stable")[: np.sum(slopes > 0)]
        if not wanted.size:
            return strength, chosen, right
        flips = np.eye(len(H), dtype=bool)[wanted]
        trials = chosen ^ np.vstack([flips[:3], flips.any(axis=0)])
        values = _strengths(H, trials)
        if values.max() <= strength * (1 + 1e-12):
            return strength, chosen, right
        strength, chosen = float(values.max()), trials[values.argmax()]


def switchings(loop: Loop, longest: int, exhaustive: int, clock: Clock) -> list[Pattern]:
    """The patterns that are stronger than all shorter ones; every set up to `exhaustive` times."""
    found: list[Pattern] = []
    shapes = [(size, twist) for size in range(1, longest + 1) for twist in (1, -1)]
    for size, twist in sorted(shapes, key=lambda shape: shape[0] * (3 - shape[1])):
        clock.tick()
        H = loop.circulant(size, twist)
        sets = _necklaces(size) if size <= exhaustive else _arcs(H, twist, exhaustive // 4)
        values, record = _strengths(H, sets), found[-1].strength if found else 1e-13 * abs(H).max()
        for i in np.argsort(-values, kind="stable")[: 1 if size <= exhaustive else exhaustive // 4]:
            if values[i] <= record * 0.8:
                break
            strength, chosen, v = _ascend(H, sets[i], float(values[i]))
            if strength > record * (1 + 1e-10):
                gaps = np.diag(np.where(v < 0, -1, 1))
                found.append(Pattern(loop, twist, gaps, tuple(chosen.tolist()), strength))
                record = strength
    return found


class SlowSwitching(Pattern):
    """A long pattern. Its equations are a recurrence of the plant's order, solved by shooting."""

    def _solve(self, width: Fraction) -> tuple[Signal, bool]:
        n, loop = self.loop.family.order, self.loop
        shift = np.eye(n + 1, k=1, dtype=int).tolist()[: n - 1]
        with precision(256 + 4 * length(width) + 8 * n):
            step = {
                (steep, sign): arb_mat(
                    fmpq_mat(
                        [*shift, [*(-p[k] / p[n] for k in range(n)), sign / p[n]], [0] * n + [1]]
                    )
                )
                for steep, p in enumerate([loop.closed, loop.num * to_fmpq(width) - loop.closed])
                for sign in (1, -1)
            }
            steps = [
                step[key] for key in zip(self.steep, self.gaps.diagonal().tolist(), strict=True)
            ]
            whole = steps[0]
            for each in steps[1:]:
                whole = (each * whole).mid()
            closing = arb_mat(
                [[whole[i, j] - self.twist * (i == j) for j in range(n)] for i in range(n)]
            )
            start = closing.solve(arb_mat([[-whole[i, n]] for i in range(n)]), algorithm="approx")
            window, signal = arb_mat([*start.tolist(), [1]]), []
            for each in steps:
                signal.append(to_fraction(window[0, 0]))
                window = (each * window).mid()
        return signal, True

    def settled(self) -> Pattern | None:
        """With the strength and the signs of the pattern itself, where these were estimates."""
        threshold = self.threshold(48)
        if threshold is None or threshold <= self.loop.lower:
            return None
        width, num = threshold - self.loop.lower, [to_fraction(c) for c in self.loop.num.coeffs()]
        signal = self._solve(width * (1 + Fraction(1, 2**30)))[0]
        signal += [self.twist * x for x in signal[: len(num)]]
        v = [
            sum(c * x for c, x in zip(num, signal[t:], strict=False)) for t in range(len(self.gaps))
        ]
        signs = [-1 if x < 0 else 1 for x in v]
        return replace(self, gaps=np.diag(signs), strength=float(1 / width))


def slow_switchings(loop: Loop, record: float, clock: Clock) -> list[Pattern]:
    """Long half periods, for slow plants: the sets are chosen with u constant on blocks of time."""
    found: list[Pattern] = []
    for block in (3, 5, 8, 13, 20, 32):
        options = []
        for count in range(21, 32, 2):
            clock.tick()
            H = loop.circulant(count * block, -1).reshape(count, block, count, block)
            H = H.sum(axis=3).mean(axis=1)
            sets = _arcs(H, -1, 1)
            if (values := _strengths(H, sets)).max() > 0:
                options.append(_ascend(H, sets[values.argmax()], float(values.max())))
        if options and (best := max(options, key=lambda option: option[0]))[0] > record:
            strength, chosen, v = best
            gaps = np.diag(np.repeat(np.where(v < 0, -1, 1), block))
            steep = tuple(np.repeat(chosen, block).tolist())
            pattern = SlowSwitching(loop, -1, gaps, steep, strength).settled()
            if pattern and pattern.strength > record:
                found.append(pattern)
                record = pattern.strength
    return found
