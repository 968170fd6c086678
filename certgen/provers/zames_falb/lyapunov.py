"""From a multiplier to a Lyapunov function: its matrix, and the weights that show it positive.

All is in the coordinates of `centred_loop`. The lifted state ξ is x at time 0, then the inputs
(ψ, w) at the times 0 … ℓ − 1. The variables ζ are these and the inputs at the present time ℓ.

V = ξᵀPξ + function values. The function values telescope, which leaves the quadratic condition

    ξᵀPξ − ξ⁺ᵀPξ⁺ + ζᵀ·cost·ζ ≥ ε·|ζ|²,      cost = supply − Σ weight × inequality.

By the Kalman–Yakubovich–Popov lemma it has a solution if the frequency condition has slack enough
for ε. One solution is minus that of the Riccati equation for cost − εI.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from certgen.numeric.arrays import Array, from_exact, identity, is_definite, like, product
from certgen.numeric.breakdown import Breakdown
from certgen.numeric.clock import Clock
from certgen.numeric.riccati import cyclic_reduction, solve_riccati
from certgen.provers.zames_falb.centred_loop import CentredLoop, U, Y, Z
from certgen.provers.zames_falb.frequency_condition import state_response
from certgen.provers.zames_falb.multiplier import ZamesFalbMultiplier
from certgen.symbolic.delays import window_outputs, window_step

DOUBLE_BITS = 53
LOST_BITS = 8  # the iterations stop this far above the rounding error
FINEST_ACCURACY = 2.0**-1000  # convergence is judged in doubles, which end soon after this


@dataclass(frozen=True)
class LyapunovFunction:
    """The matrix P of V, and what V's two conditions are made of."""

    P: Array
    epsilon: float
    step: Array  # of the centred loop, before lifting
    cost: Array
    y: Array  # [time, entry of ξ], for the last `reach` times before the present
    u: Array
    pairs: Array  # [i, j]: the weight of f_i + g_j − y_i·u_j in the positivity condition
    conjugates: Array  # the whole weight of g_j there, that from `pairs` included

    def decrease(self, P: Array) -> Array:
        """diag(P, 0) − SᵀPS + cost, for the lifted step S. All of S but `step` only shifts."""
        (n, width), size = self.step.shape, len(self.cost)
        PS = np.zeros((len(P), size), P.dtype)
        PS[:, :width], PS[:, width:] = product(P[:, :n], self.step), P[:, n:]
        result = self.cost - np.vstack([product(self.step.T, PS[:n]), PS[n:]])
        result[: len(P), : len(P)] += P
        return np.asarray(result)

    def positivity(self, P: Array, pairs: Array, conjugates: Array) -> Array:
        """The matrix of ξᵀPξ − Σ conjugates_j·y_j·u_j + Σ pairs_ij·y_i·u_j."""
        half = product(self.y.T, np.diag(conjugates) - pairs, self.u) / 2
        return np.asarray(P - half - half.T)


def _cost(rows: Array, multiplier: ZamesFalbMultiplier, rate: Fraction, n: int) -> Array:
    """supply − Σ weight × inequality without its function values, from the window's outputs."""
    lift, size = len(rows) - 1, rows.shape[2]
    table = np.zeros((lift + 1, lift + 1), rows.dtype)  # of the products y_i·u_j
    table[lift, lift] = like(multiplier.centre, rows)
    for lag, c in multiplier.taps.items():
        old = lift - abs(lag)
        table[(lift, old) if lag > 0 else (old, lift)] = like(-c, rows)
        if lag > 0:  # g belongs to the older point, and the centre has given up as much
            table[old, old] = like(abs(c) / rate**lag, rows)
            table[lift, lift] -= table[old, old]
    used = sorted({lift, *(lift - abs(lag) for lag in multiplier.taps)})
    half = product(rows[used, Y].T, table[np.ix_(used, used)], rows[used, U]) / 2
    cost = -half - half.T
    if multiplier.supply_weight:
        disturbances = (size - n) // (lift + 1) - 1
        w, z = identity(size, rows)[size - disturbances :], rows[lift, Z]
        cost += (product(w.T, w) - product(z.T, z)) * like(multiplier.supply_weight, rows)
    return np.asarray(cost)


def _positivity_weights(
    multiplier: ZamesFalbMultiplier, rate: Fraction, model: Array, accuracy: float, clock: Clock
) -> tuple[Array, Array]:
    """The weights of the positivity condition, in the arithmetic of `model`: (pairs, conjugates).

    Sum the decrease condition over the formal future whose u makes every future y drop out. With W
    the Toeplitz matrix of the taps, cut into past P and future F, the past is left with
    W_PF·(centre − W_FF)⁻¹·W_FP on its pairs, and with W_FP's column sums on its g.
    """
    reach = multiplier.reach
    W = np.zeros((2 * reach, 2 * reach), model.dtype)
    conjugates = np.zeros(reach, model.dtype)
    if not reach:
        return W, conjugates
    for lag, c in multiplier.taps.items():
        W += np.eye(2 * reach, k=-lag, dtype=model.dtype) * like(c, model)
        if lag > 0:
            conjugates[reach - lag :] += like(abs(c) / rate**lag, model)
    diagonal = identity(reach, model) * like(multiplier.centre, model) - W[:reach, :reach]
    pairs = cyclic_reduction(diagonal, -W[:reach, reach:], -W[reach:, :reach], accuracy, clock)
    return pairs, conjugates


def largest_epsilon(loop: CentredLoop, lift: int, omega: Array, slacks: Array) -> float:
    """The least of slack(ω)/|ζ(ω)|², where ζ(ω) answers a sinusoid of length 1 in the inputs."""
    response = state_response(from_exact(loop.step, multiprecision=False), omega)
    return float((slacks / (lift + (abs(response) ** 2).sum(axis=(1, 2)))).min())


def find_lyapunov_function(
    loop: CentredLoop,
    multiplier: ZamesFalbMultiplier,
    lift: int,
    epsilon: float,
    bits: int | None,
    clock: Clock,
) -> LyapunovFunction:
    """V that loses ε·|ζ|² in each step. `bits` is the working precision, or None for doubles."""
    accuracy = max(2.0 ** (LOST_BITS - (bits or DOUBLE_BITS)), FINEST_ACCURACY)
    step = from_exact(loop.step, multiprecision=bits is not None)
    outputs = from_exact(loop.outputs, multiprecision=bits is not None)
    rows, lifted = window_outputs(step, outputs, lift, product), window_step(step, lift)
    cost = _cost(rows, multiplier, loop.rate, len(step))
    loss = identity(len(cost), step) * like(Fraction(epsilon), step)
    P = -solve_riccati(lifted, cost - loss, accuracy, clock)
    past = rows[lift - multiplier.reach : lift, :, : len(P)]
    pairs, conjugates = _positivity_weights(multiplier, loop.rate, step, accuracy, clock)
    V = LyapunovFunction(P, epsilon, step, cost, past[:, Y], past[:, U], pairs, conjugates)
    if not is_definite(V.decrease(P), epsilon / 2):
        raise Breakdown("the Riccati equation was not solved accurately enough")
    return V
