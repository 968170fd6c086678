"""Orbits in a sector, where φ may switch between the gains a and b from one sample to the next.

If u = (b − a)·v on a set S of times and u = 0 elsewhere, then 1/(b − a) is a real eigenvalue of
the circulant of H restricted to S. The search is over such sets. The samples of v differ as a
rule, so that one continuous φ passes through them all, and an odd one too.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.typing import NDArray

from certgen._clock import Clock
from certgen.numeric.members_norms import Floats
from certgen.numeric.orbits import Loop, Pattern

Sets = NDArray[np.bool_]


@cache
def _necklaces(length: int) -> Sets:
    """All nonempty sets of times, up to rotation."""
    words = np.arange(1, 2**length)
    turned = [(words << k | words >> length - k) & 2**length - 1 for k in range(length)]
    return np.asarray(np.unique(np.min(turned, axis=0))[:, None] >> np.arange(length) & 1 == 1)


def _arcs(H: Floats, twist: int, harmonics: int) -> Sets:
    """The times at which one of the most amplified sinusoids has its phase, modulo π, in an arc."""
    length = len(H)
    turns = (np.arange(length // 2 + 1) + (twist < 0) / 2) / length
    waves = np.exp(-2j * np.pi * np.outer(turns, np.arange(length)))
    gains = waves @ H[:, 0]
    chosen = turns[np.argsort(-(gains.real + abs(gains)), kind="stable")[:harmonics]]
    phases = (2 * np.outer(chosen, np.arange(length)) + 1e-9) % 1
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
    shapes = [(length, twist) for length in range(1, longest + 1) for twist in (1, -1)]
    for length, twist in sorted(shapes, key=lambda shape: shape[0] * (3 - shape[1])):
        clock.tick()
        H = loop.circulant(length, twist)
        sets = _necklaces(length) if length <= exhaustive else _arcs(H, twist, exhaustive // 4)
        values, record = _strengths(H, sets), found[-1].strength if found else 1e-13 * abs(H).max()
        for i in np.argsort(-values, kind="stable")[
            : 1 if length <= exhaustive else exhaustive // 4
        ]:
            if values[i] <= record * 0.8:
                break
            strength, chosen, v = _ascend(H, sets[i], float(values[i]))
            if strength > record * (1 + 1e-10):
                gaps = np.diag(np.where(v < 0, -1, 1))
                found.append(Pattern(loop, twist, gaps, tuple(chosen.tolist()), strength))
                record = strength
    return found
