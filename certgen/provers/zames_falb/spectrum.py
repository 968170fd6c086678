"""The frequency condition on a multiplier, and the search for the frequencies where it is worst.

A multiplier is M(ω) = centre − Σ c_k·e^(−ikω). For stability the condition is Re(M·q) > 0 at every
ω, where q = −ȳ·u is the loop's response. For a gain, Re(M·q) + (1 − centre)·(|w|² − |z|²) must be
positive for every direction (ψ, w). In a fixed direction both are linear in the multiplier.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

import numpy as np
from flint import fmpq_poly

from certgen.numeric.arrays import Array, from_exact
from certgen.numeric.breakdown import Breakdown
from certgen.numeric.multiprecision import precision, to_fmpq
from certgen.provers.zames_falb.centred_loop import Loop, U, Y, Z

LONGEST_PERIOD = 40  # of the rational frequencies that are tried as a first cut


@dataclass(frozen=True)
class Taps:
    """c_k weighs y now times u k steps ago, and for k < 0 u now times y |k| steps ago.

    A negative c_k stands for the mirrored inequality. The supply has the weight `supply`.
    """

    centre: Fraction
    lags: Mapping[int, Fraction]
    supply: Fraction = Fraction(0)

    @property
    def reach(self) -> int:
        return max(map(abs, self.lags), default=0)

    def response(self, omega: Array) -> Array:
        lags, values = np.array(list(self.lags), float), np.array(list(self.lags.values()), float)
        return np.asarray(float(self.centre) - np.exp(-1j * np.outer(omega, lags)) @ values)


@lru_cache(maxsize=16)
def roots(polynomial: tuple[Fraction, ...]) -> Array:
    """Each root to the accuracy of a double, however ill-conditioned the coefficients are."""
    with precision(64):
        found = fmpq_poly([to_fmpq(c) for c in polynomial]).complex_roots()
    return np.array([complex(root) for root, times in found for _ in range(times)], complex)


def _grid(poles: Array, lift: int) -> Array:
    """Frequencies in [0, π] that follow the fastest tap, and close in on each pole."""
    count = 8 * (lift + 8)
    parts, spacing = [np.linspace(0, np.pi, count + 1)], np.pi / count
    for pole in poles[poles.imag >= 0]:
        width = max(abs(1 - abs(pole)), 1e-14) / 4
        if width < spacing:
            steps = np.arange(1, math.ceil(4 * math.asinh(spacing / width)) + 6)
            offsets = width * 4 * np.sinh(steps / 4)
            parts.append(abs(np.angle(pole)) + np.concatenate([-offsets, [0], offsets]))
    grid = np.unique(np.concatenate(parts).clip(0, np.pi))
    return np.asarray(grid[np.diff(grid, append=4.0) > 1e-15])


def _finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise Breakdown("the frequency response overflows")
    return values


def _dips(values: Array) -> Array:
    """The positions of the local minima."""
    padded = np.concatenate([[np.inf], _finite(values), [np.inf]])
    return np.flatnonzero((values < padded[:-2]) & (values <= padded[2:]))


class Spectrum(ABC):
    """The response of a loop along the unit circle."""

    def __init__(self, poles: Array, lift: int) -> None:
        self.grid = _grid(poles, lift)
        self._on_grid = _finite(self.sample(self.grid))

    @abstractmethod
    def sample(self, omega: Array) -> Array:
        """What the condition needs to know of the loop at these frequencies."""

    @abstractmethod
    def cuts(self, taps: Taps, omega: Array) -> tuple[Array, Array]:
        """q and |w|² − |z|² at each frequency, in the direction that is worst for these taps."""

    def unit(self, omega: Array) -> Array:
        """What a margin of 1 is worth for an input (ψ, w) of length 1."""
        return np.ones(len(omega))

    def seeds(self, odd: bool) -> Array:
        """The frequencies at which a search for taps should start."""
        return np.asarray(self.grid[:: max(1, len(self.grid) // 24)])

    def samples(self, omega: Array) -> Array:
        return self._on_grid if omega is self.grid else self.sample(omega)

    @abstractmethod
    def margins(self, taps: Taps, omega: Array) -> Array:
        """By how much the condition holds at each frequency."""

    def worst(self, taps: Taps) -> tuple[Array, Array]:
        """Every local minimum of the margin: the frequencies, and the values there."""
        return self.minima(partial(self.margins, taps))

    def minima(self, function: Callable[[Array], Array]) -> tuple[Array, Array]:
        """The local minima of a function of frequency: where they are, and its values there.

        Good taps tend to put two minima side by side, so the grid is first made eight times finer
        for three cells around each of its own. A minimum on that grid is bracketed by its
        neighbours, the bracket shrinks eightfold, and a parabola does the rest.
        """
        near = 8 * _dips(function(self.grid))[:, None] + np.arange(-24, 25)
        near = np.unique(near.clip(0, 8 * len(self.grid) - 8)) / 8
        grid = np.interp(near, np.arange(len(self.grid)), self.grid)
        at = _dips(values := function(grid))
        low, high = grid[np.maximum(at - 1, 0)], grid[np.minimum(at + 1, len(grid) - 1)]
        points, each = np.linspace(low, high, 17, axis=1), np.arange(len(at))
        found = function(points.ravel()).reshape(points.shape)
        best = found.argmin(axis=1).clip(1, 15)
        left, middle, right = (found[each, best + k] for k in (-1, 0, 1))
        shift = (left - right) / np.maximum(left - 2 * middle + right, 1e-300)
        vertex = points[each, best] + shift.clip(-2, 2) * (high - low) / 32
        omega = np.stack([grid[at], points[each, found.argmin(axis=1)], vertex])
        values = np.stack([values[at], found.min(axis=1), function(vertex)])
        lowest = values.argmin(axis=0)
        return omega[lowest, each], _finite(values[lowest, each])

    def margin(self, taps: Taps) -> float:
        return float(self.worst(taps)[1].min())


@lru_cache(maxsize=1)
def _rational_frequencies() -> tuple[Array, Array]:
    """(j, T) in lowest terms with 0 < j/T < 1/2."""
    pairs = [(j, T) for T in range(3, LONGEST_PERIOD + 1) for j in range(1, (T + 1) // 2)]
    j, T = np.array([pair for pair in pairs if math.gcd(*pair) == 1]).T
    return j, T


class Phase(Spectrum):
    """Stability: only the phase of q matters, and the poles at the two end slopes give it."""

    def __init__(self, lower: Array, upper: Array, lift: int) -> None:
        self.lower, self.upper = lower, upper
        super().__init__(np.concatenate([lower, upper]), lift)

    def _ratio(self, omega: Array) -> Array:
        """−y/u."""
        z = np.exp(1j * omega)[:, None]
        return np.asarray(((z - self.upper) / (z - self.lower)).prod(axis=1))

    def sample(self, omega: Array) -> Array:
        return np.asarray(np.exp(-1j * np.angle(self._ratio(omega))))

    def cuts(self, taps: Taps, omega: Array) -> tuple[Array, Array]:
        return self.sample(omega), np.zeros(len(omega))

    def margins(self, taps: Taps, omega: Array) -> Array:
        return np.asarray((taps.response(omega) * self.samples(omega)).real)

    def unit(self, omega: Array) -> Array:
        ratio = self._ratio(omega)
        return np.asarray(4 * abs(ratio) / abs(1 + ratio) ** 2)

    def tightest(self, odd: bool) -> tuple[int, int]:
        """The frequency 2πj/T at which q comes closest to a phase that no multiplier can undo.

        There the phase of M is at most π/2 − π/T, with 2T for T if both φ and T are odd.
        """
        j, T = _rational_frequencies()
        limit = np.pi - np.pi / np.where(odd & (T % 2 == 1), 2 * T, T)
        k = np.argmin(limit - abs(np.angle(self._ratio(2 * np.pi * j / T))))
        return int(j[k]), int(T[k])

    def seeds(self, odd: bool) -> Array:
        j, T = self.tightest(odd)
        return np.append(super().seeds(odd), 2 * np.pi * j / T)


def state_response(step: Array, omega: Array) -> Array:
    """(x, inputs) as a function of the inputs, at each frequency."""
    n, size = step.shape
    x = np.linalg.solve(np.exp(1j * omega)[:, None, None] * np.eye(n) - step[:, :n], step[:, n:])
    inputs = np.broadcast_to(np.eye(size - n), (len(omega), size - n, size - n))
    return np.concatenate([x, inputs], axis=1)


class Gain(Spectrum):
    """A gain: the margin is the least eigenvalue of a Hermitian form in (ψ, w)."""

    def __init__(self, loop: Loop, ends: Array, lift: int) -> None:
        self.step, self.outputs = from_exact(loop.step, False), from_exact(loop.outputs, False)
        centre = np.linalg.eigvals(self.step[:, : len(self.step)])
        super().__init__(np.concatenate([ends, centre]), lift)

    def sample(self, omega: Array) -> Array:
        signals: Any = self.outputs @ state_response(self.step, omega)
        z = signals[:, Z]
        supply = np.diag([0.0] + [1.0] * (z.shape[2] - 1)) - z.conj().swapaxes(1, 2) @ z
        return np.stack([-signals[:, Y, :, None].conj() * signals[:, U, None, :], supply], axis=1)

    def _forms(self, taps: Taps, omega: Array, samples: Array) -> Array:
        form = taps.response(omega)[:, None, None] * samples[:, 0]
        form += float(taps.supply) * samples[:, 1]
        return np.asarray((form + form.conj().swapaxes(1, 2)) / 2)

    def cuts(self, taps: Taps, omega: Array) -> tuple[Array, Array]:
        samples = self.sample(omega)
        direction = np.linalg.eigh(self._forms(taps, omega, samples))[1][:, :, 0]
        q, supply = np.einsum("ni,nkij,nj->kn", direction.conj(), samples, direction)
        return q, supply.real

    def _eigenvalues(self, taps: Taps, omega: Array) -> Array:
        return np.linalg.eigvalsh(self._forms(taps, omega, self.samples(omega)))

    def margins(self, taps: Taps, omega: Array) -> Array:
        return self._eigenvalues(taps, omega)[:, 0]

    def worst(self, taps: Taps) -> tuple[Array, Array]:
        """A small eigenvalue can hide a narrow dip of the next one, but not of their product."""

        def both(omega: Array) -> Array:
            eigenvalues = self._eigenvalues(taps, omega)
            return np.asarray(eigenvalues[:, 0] * abs(eigenvalues[:, 1]))

        omega = np.union1d(super().worst(taps)[0], self.minima(both)[0])
        return omega, self.margins(taps, omega)
