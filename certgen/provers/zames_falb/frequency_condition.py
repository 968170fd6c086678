"""The frequency condition on a multiplier, and the search for the frequencies where it is worst.

With q = −ȳ·u for the loop's response at the frequency ω, the condition is

    Re(M(ω)·q) + supply_weight·(|w|² − |z|²) > 0      at every ω, for every input (ψ, w) ≠ 0.

For stability there is no w and no z. At one frequency and for one input the left side, the *slack*,
is linear in the multiplier. Everything here is in doubles.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from certgen.numeric.arrays import Array, distinct, from_exact
from certgen.numeric.breakdown import finite, lapack
from certgen.provers.zames_falb.centred_loop import CentredLoop, U, Y, Z
from certgen.provers.zames_falb.multiplier import ZamesFalbMultiplier

POINTS_PER_LAG = 8  # the even grid has 16 points to a period of the fastest tap
SPARE_LAGS = 8  # and it is as fine as if the lift were this much longer
POINTS_PER_WIDTH = 4  # at a pole, to its distance from the unit circle
NARROWEST_PEAK = 1e-14  # a pole that is closer to the circle cannot be resolved in doubles
SAME_FREQUENCY = 1e-15  # a few units in the last place
ZOOM = 8  # each refinement of a minimum makes the grid this much finer
CELLS_AROUND_MINIMUM = 3  # how far away a second minimum may hide from the coarse grid
FIRST_CUTS = 24  # frequencies that the linear program starts with
LONGEST_PERIOD = 40  # of the rational frequencies, of which the tightest is one more first cut


def _frequency_grid(poles: Array, lift: int) -> Array:
    """Frequencies in [0, π] that follow the fastest tap, and close in on each pole.

    Around a pole at the distance d from the circle the offsets are d·sinh(k/POINTS_PER_WIDTH): even
    within the peak, and then growing geometrically until they are wider than the even grid.
    """
    count = POINTS_PER_LAG * (lift + SPARE_LAGS)
    parts, spacing = [np.linspace(0, np.pi, count + 1)], np.pi / count
    for pole in poles[poles.imag >= 0]:
        distance = max(abs(1 - abs(pole)), NARROWEST_PEAK)
        if (finest := distance / POINTS_PER_WIDTH) < spacing:
            needed = math.ceil(POINTS_PER_WIDTH * math.asinh(spacing / finest))
            steps = np.arange(1, needed + POINTS_PER_WIDTH + 2)  # the two grids overlap a little
            offsets = distance * np.sinh(steps / POINTS_PER_WIDTH)
            parts.append(abs(np.angle(pole)) + np.concatenate([-offsets, [0], offsets]))
    grid = distinct(np.concatenate(parts).clip(0, np.pi))
    return np.asarray(grid[np.diff(grid, append=np.inf) > SAME_FREQUENCY])


def _dips(values: Array) -> Array:
    """The positions of the local minima."""
    padded = np.concatenate([[np.inf], finite(values), [np.inf]])
    return np.flatnonzero((values < padded[:-2]) & (values <= padded[2:]))


def local_minima(function: Callable[[Array], Array], grid: Array) -> tuple[Array, Array]:
    """The local minima of a function of frequency: where they are, and its values there.

    A good multiplier tends to put two minima side by side, so the grid is first made finer around
    each of its own. A minimum on that grid is bracketed by its neighbours, the bracket is sampled
    more finely again, and a parabola through the best three samples does the rest.
    """
    span = ZOOM * CELLS_AROUND_MINIMUM
    near = ZOOM * _dips(function(grid))[:, None] + np.arange(-span, span + 1)
    near = distinct(near.clip(0, ZOOM * (len(grid) - 1))) / ZOOM
    fine = np.interp(near, np.arange(len(grid)), grid)
    at = _dips(values := function(fine))
    low, high = fine[np.maximum(at - 1, 0)], fine[np.minimum(at + 1, len(fine) - 1)]
    cells = 2 * ZOOM
    points, each = np.linspace(low, high, cells + 1, axis=1), np.arange(len(at))
    sampled = function(points.ravel()).reshape(points.shape)
    best = sampled.argmin(axis=1).clip(1, cells - 1)
    left, middle, right = (sampled[each, best + k] for k in (-1, 0, 1))
    curvature = np.maximum(left - 2 * middle + right, np.finfo(float).tiny)
    shift = ((left - right) / curvature / 2).clip(-1, 1)  # of the parabola's vertex, in cells
    vertex = points[each, best] + shift * (high - low) / cells
    omega = np.stack([fine[at], points[each, sampled.argmin(axis=1)], vertex])
    values = np.stack([values[at], sampled.min(axis=1), function(vertex)])
    lowest = values.argmin(axis=0)
    return omega[lowest, each], finite(values[lowest, each])


class FrequencyCondition(ABC):
    """The condition for one loop, with a grid that resolves its poles."""

    def __init__(self, poles: Array, lift: int) -> None:
        self.grid = _frequency_grid(poles, lift)
        self._on_grid = finite(self._sample(self.grid))

    @abstractmethod
    def _sample(self, omega: Array) -> Array:
        """What the condition needs to know of the loop at these frequencies."""

    def _samples(self, omega: Array) -> Array:
        return self._on_grid if omega is self.grid else self._sample(omega)

    @abstractmethod
    def slacks(self, multiplier: ZamesFalbMultiplier, omega: Array) -> Array:
        """The slack at each frequency, for the worst input."""

    @abstractmethod
    def cuts(self, multiplier: ZamesFalbMultiplier, omega: Array) -> tuple[Array, Array]:
        """q and |w|² − |z|² at each frequency, for the input that is worst for this multiplier."""

    def slack_unit(self, omega: Array) -> Array:
        """What a slack of 1 is worth for an input (ψ, w) of length 1."""
        return np.ones(len(omega))

    def spread_frequencies(self) -> Array:
        """About FIRST_CUTS points of the grid."""
        return np.asarray(self.grid[:: max(1, len(self.grid) // FIRST_CUTS)])

    def first_frequencies(self, odd: bool) -> Array:
        """Those at which a search for a multiplier should start."""
        return self.spread_frequencies()

    def worst(self, multiplier: ZamesFalbMultiplier) -> tuple[Array, Array]:
        """Every local minimum of the slack: the frequencies, and the values there."""
        return local_minima(partial(self.slacks, multiplier), self.grid)


@lru_cache(maxsize=1)
def _rational_frequencies() -> tuple[Array, Array]:
    """(j, T) in lowest terms with 0 < j/T < 1/2."""
    pairs = [(j, T) for T in range(3, LONGEST_PERIOD + 1) for j in range(1, (T + 1) // 2)]
    j, T = np.array([pair for pair in pairs if math.gcd(*pair) == 1]).T
    return j, T


class StabilityCondition(FrequencyCondition):
    """Re(M·q) > 0. Only the phase of q matters, so q is scaled to |q| = 1.

    The poles at the two end slopes give that phase, whatever the realisation is.
    """

    def __init__(self, lower_poles: Array, upper_poles: Array, lift: int) -> None:
        self.lower_poles, self.upper_poles = lower_poles, upper_poles
        super().__init__(np.concatenate([lower_poles, upper_poles]), lift)

    def _ratio(self, omega: Array) -> Array:
        """−y/u = Π (z − upper pole)/(z − lower pole)."""
        z = np.exp(1j * omega)[:, None]
        return np.asarray(((z - self.upper_poles) / (z - self.lower_poles)).prod(axis=1))

    def _sample(self, omega: Array) -> Array:
        return np.asarray(np.exp(-1j * np.angle(self._ratio(omega))))

    def slacks(self, multiplier: ZamesFalbMultiplier, omega: Array) -> Array:
        return np.asarray((multiplier.response(omega) * self._samples(omega)).real)

    def cuts(self, multiplier: ZamesFalbMultiplier, omega: Array) -> tuple[Array, Array]:
        return self._sample(omega), np.zeros(len(omega))

    def slack_unit(self, omega: Array) -> Array:
        """|y·u| where ψ = (u − y)/2 is 1."""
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

    def first_frequencies(self, odd: bool) -> Array:
        j, T = self.tightest(odd)
        return np.append(self.spread_frequencies(), 2 * np.pi * j / T)


def state_response(step: Array, omega: Array) -> Array:
    """[(e^(iω) − A)⁻¹B; I] at each frequency, for step = [A B]: (x, inputs) from the inputs."""
    n, size = step.shape
    shifted = np.exp(1j * omega)[:, None, None] * np.eye(n) - step[:, :n]
    x = lapack(np.linalg.solve, shifted, step[:, n:])
    inputs = np.broadcast_to(np.eye(size - n), (len(omega), size - n, size - n))
    return np.concatenate([x, inputs], axis=1)


class GainCondition(FrequencyCondition):
    """The condition for a gain. Its slack is the least eigenvalue of a Hermitian form in (ψ, w)."""

    def __init__(self, loop: CentredLoop, end_poles: Array, lift: int) -> None:
        self.step = from_exact(loop.step, multiprecision=False)
        self.outputs = from_exact(loop.outputs, multiprecision=False)
        centre_poles = lapack(np.linalg.eigvals, self.step[:, : len(self.step)])
        super().__init__(np.concatenate([end_poles, centre_poles]), lift)

    def _sample(self, omega: Array) -> Array:
        """[frequency, 0] is the matrix of q, and [frequency, 1] that of |w|² − |z|²."""
        signals = self.outputs @ state_response(self.step, omega)
        z = signals[:, Z]
        supply = np.diag([0.0] + [1.0] * (z.shape[2] - 1)) - z.conj().swapaxes(1, 2) @ z
        return np.stack([-signals[:, Y, :, None].conj() * signals[:, U, None, :], supply], axis=1)

    def _forms(self, multiplier: ZamesFalbMultiplier, omega: Array, samples: Array) -> Array:
        form = multiplier.response(omega)[:, None, None] * samples[:, 0]
        form += float(multiplier.supply_weight) * samples[:, 1]
        return np.asarray((form + form.conj().swapaxes(1, 2)) / 2)

    def _eigenvalues(self, multiplier: ZamesFalbMultiplier, omega: Array) -> Array:
        return lapack(np.linalg.eigvalsh, self._forms(multiplier, omega, self._samples(omega)))

    def slacks(self, multiplier: ZamesFalbMultiplier, omega: Array) -> Array:
        return self._eigenvalues(multiplier, omega)[:, 0]

    def cuts(self, multiplier: ZamesFalbMultiplier, omega: Array) -> tuple[Array, Array]:
        samples = self._sample(omega)
        direction = lapack(np.linalg.eigh, self._forms(multiplier, omega, samples))[1][:, :, 0]
        q, supply = np.einsum("ni,nkij,nj->kn", direction.conj(), samples, direction)
        return q, supply.real

    def worst(self, multiplier: ZamesFalbMultiplier) -> tuple[Array, Array]:
        """A small eigenvalue can hide a narrow dip of the next one, but not of their product."""

        def product(omega: Array) -> Array:
            eigenvalues = self._eigenvalues(multiplier, omega)
            return np.asarray(eigenvalues[:, 0] * abs(eigenvalues[:, 1]))

        omega = distinct(
            np.append(super().worst(multiplier)[0], local_minima(product, self.grid)[0])
        )
        return omega, self.slacks(multiplier, omega)
