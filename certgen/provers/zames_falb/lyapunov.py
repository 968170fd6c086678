"""From taps to a Lyapunov function: its matrix, and the weights that show it positive.

All is in the coordinates of `fast_loop`. The lifted state is x at time 0, then the inputs (ψ, w) at
the times 0 … ℓ − 1. The variables are these and the inputs at the present time ℓ.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from certgen.numeric.arrays import Array, from_exact, identity, is_definite, like, product
from certgen.numeric.breakdown import Breakdown
from certgen.numeric.clock import Clock
from certgen.numeric.riccati import least_cost, tail_correction
from certgen.provers.zames_falb.centred_loop import Loop, U, Y, Z
from certgen.provers.zames_falb.spectrum import Taps, state_response


def unroll(step: Array, outputs: Array, lift: int) -> Array:
    """[time, output, variable]: the outputs at the times 0 … ℓ as linear forms."""
    n, m = len(step), step.shape[1] - len(step)
    rows = np.zeros((lift + 1, len(outputs), n + m * (lift + 1)), step.dtype)
    rows[0, :, : n + m] = outputs
    for t in range(1, lift + 1):
        rows[t, :, : n + m] = product(rows[t - 1, :, :n], step)
        rows[t, :, n + m :] = rows[t - 1, :, n:-m]
    return rows


@dataclass(frozen=True)
class Storage:
    """V = ξᵀPξ + function values, and what its two conditions are made of."""

    P: Array
    step: Array  # of the plant
    cost: Array  # supply − multiplier, as a matrix in the variables
    y: Array  # [time, entry of ξ], for the last `reach` times before the present
    u: Array
    pairs: Array  # [i, j]: the weight of f_i + g_j − y_i·u_j in the positivity condition
    conjugates: Array  # the whole weight of g_j there, that from `pairs` included

    def decrease(self, P: Array) -> Array:
        """The matrix of V − V⁺ + supply − multiplier."""
        (n, width), size = self.step.shape, len(self.cost)
        ahead = np.zeros((len(P), size), P.dtype)
        ahead[:, :width], ahead[:, width:] = product(P[:, :n], self.step), P[:, n:]
        result = self.cost - np.vstack([product(self.step.T, ahead[:n]), ahead[n:]])
        result[: len(P), : len(P)] += P
        return np.asarray(result)

    def positivity(self, P: Array, pairs: Array, conjugates: Array) -> Array:
        """The matrix of V − multiplier."""
        half = product(self.y.T, np.diag(conjugates) - pairs, self.u) / 2
        return np.asarray(P - half - half.T)


def _cost(rows: Array, taps: Taps, rate: Fraction, n: int) -> Array:
    """supply − Σ weight × inequality, without the function values."""
    lift, size = len(rows) - 1, rows.shape[2]
    table = np.zeros((lift + 1, lift + 1), rows.dtype)  # of the products y_i·u_j
    table[lift, lift] = like(taps.centre, rows)
    for lag, c in taps.lags.items():
        old = lift - abs(lag)
        table[(lift, old) if lag > 0 else (old, lift)] = like(-c, rows)
        if lag > 0:  # g belongs to the older point, and the centre has given up as much
            table[old, old] = like(abs(c) / rate**lag, rows)
            table[lift, lift] -= table[old, old]
    used = sorted({lift, *(lift - abs(lag) for lag in taps.lags)})
    half = product(rows[used, Y].T, table[np.ix_(used, used)], rows[used, U]) / 2
    cost = -half - half.T
    if taps.supply:
        inputs = (size - n) // (lift + 1)
        w, z = identity(size, rows)[size - inputs + 1 :], rows[lift, Z]
        cost += (product(w.T, w) - product(z.T, z)) * like(taps.supply, rows)
    return np.asarray(cost)


def _past_weights(
    taps: Taps, rate: Fraction, model: Array, accuracy: float, clock: Clock
) -> tuple[Array, Array]:
    """The weights of the positivity condition: a Schur complement of the multiplier.

    Sum the decrease condition over the formal future whose u makes every future y drop out. With W
    the Toeplitz matrix of the taps, cut into past P and future F, the past is left with
    W_PF·(centre − W_FF)⁻¹·W_FP on its pairs, and with W_FP's column sums on its g.
    """
    reach = taps.reach
    W = np.zeros((2 * reach, 2 * reach), model.dtype)
    conjugates = np.zeros(reach, model.dtype)
    if not reach:
        return W, conjugates
    for lag, c in taps.lags.items():
        W += np.eye(2 * reach, k=-lag, dtype=model.dtype) * like(c, model)
        if lag > 0:
            conjugates[reach - lag :] += like(abs(c) / rate**lag, model)
    diagonal = identity(reach, model) * like(taps.centre, model) - W[:reach, :reach]
    pairs = tail_correction(diagonal, -W[:reach, reach:], -W[reach:, :reach], accuracy, clock)
    return pairs, conjugates


def strictness(loop: Loop, lift: int, omega: Array, slack: Array) -> float:
    """The largest ε such that the frequency margin pays for ε·|variables|² at each step."""
    response = state_response(from_exact(loop.step, False), omega)
    return float((slack / (lift + (abs(response) ** 2).sum(axis=(1, 2)))).min())


def find_storage(
    loop: Loop, taps: Taps, lift: int, epsilon: float, bits: int | None, clock: Clock
) -> Storage:
    """V that loses ε·|variables|² in each step. Doubles are used if `bits` is None."""
    wide, accuracy = bits is not None, 2.0 ** max(8 - (bits or 53), -1000)
    step = from_exact(loop.step, wide)
    (n, width), rows = step.shape, unroll(step, from_exact(loop.outputs, wide), lift)
    size = rows.shape[2]
    order, cost = size - (width - n), _cost(rows, taps, loop.rate, n)
    lifted = np.eye(order, size, width - n, step.dtype)
    lifted[:n] = 0
    lifted[:n, :width] = step
    margin = identity(size, step) * like(Fraction(epsilon), step)
    P = -least_cost(lifted, cost - margin, accuracy, clock)
    past = rows[lift - taps.reach : lift, :, :order]
    weights = _past_weights(taps, loop.rate, step, accuracy, clock)
    storage = Storage(P, step, cost, past[:, Y], past[:, U], *weights)
    if not is_definite(storage.decrease(P), epsilon / 2):
        raise Breakdown("the Riccati equation was not solved accurately enough")
    return storage
