"""Lifting by delays: a window of ℓ + 1 steps of a linear system, as a system of its own.

For x⁺ = step·(x, d), the lifted state is ξ = (x_0, d_0, …, d_{ℓ−1}) and the present input is d_ℓ.
The arrays may hold doubles, multiprecision numbers or SymPy's; `product` multiplies two of them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def window_outputs(
    step: Array, outputs: Array, lift: int, product: Callable[[Array, Array], Array]
) -> Array:
    """[time, output, variable]: outputs·(x_t, d_t) for t = 0 … ℓ, as linear forms in (ξ, d_ℓ).

    With outputs = [C D] and step = [A B], the row of time t is (CAᵗ, CAᵗ⁻¹B, …, CB, D, 0, …, 0).
    """
    n, m = len(step), step.shape[1] - len(step)
    rows = np.zeros((lift + 1, len(outputs), n + m * (lift + 1)), step.dtype)
    rows[0, :, : n + m] = outputs
    for t in range(1, lift + 1):
        rows[t, :, : n + m] = product(rows[t - 1, :, :n], step)
        rows[t, :, n + m :] = rows[t - 1, :, n:-m]
    return rows


def window_step(step: Array, lift: int) -> Array:
    """ξ⁺ = (step·(x_0, d_0), d_1, …, d_ℓ), as a matrix on (ξ, d_ℓ)."""
    n, m = len(step), step.shape[1] - len(step)
    lifted = np.eye(n + m * lift, n + m * (lift + 1), m, step.dtype)
    lifted[:n] = 0
    lifted[:n, : n + m] = step
    return lifted


def certificate_order(states: int, channels: int, disturbances: int, lift: int) -> list[int]:
    """For d = (φ, w): the entries of ξ as a certificate lists them, with each φ before any w."""
    inputs = channels + disturbances
    past = sorted(range(lift * inputs), key=lambda i: i % inputs >= channels)
    return [*range(states), *(states + i for i in past)]
