"""A Lyapunov function, carried back to the user's coordinates and rounded to short decimals.

Each variable gets its own power of ten, so the units of the state cost no digits. Grids are tried
coarsest first, and judged in the well-conditioned coordinates, where the error is small.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb

from certgen.numeric.arrays import Array, from_exact, identity, is_definite, like, product, solve
from certgen.numeric.breakdown import Breakdown
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import exponent, nearest
from certgen.numeric.multiprecision import precision, to_fmpq, to_fraction
from certgen.provers.zames_falb.centred_loop import PHI, Loop
from certgen.provers.zames_falb.lyapunov import Storage, unroll
from certgen.provers.zames_falb.multiplier_rounding import Multiplier, aged

TEN = Fraction(10)
GUARD = 6  # digits kept beyond those that the margin calls for
_nearest = np.frompyfunc(lambda x: int((x + 0.5).mid().floor().unique_fmpz()), 1, 1)


def _window_map(step: Array, phi: Array, lift: int) -> Array:
    """The map of the lifted state that replaces each sample of the first input by `phi`."""
    n, m = len(step), step.shape[1] - len(step)
    result = identity(n + m * lift, step)
    result[n::m] = unroll(step, phi, lift)[:lift, 0, : len(result)]
    return result


@dataclass(frozen=True)
class Change:
    """The user's lifted state, with its entries in the order of time, is 10^powers · ξ′."""

    powers: Array
    forward: Array  # ξ′ = forward · ξ̃, in doubles; its rows have lengths near 1
    backward: Array  # its inverse, in multiprecision
    bits: int  # what a congruence by `backward` loses


def _change(loop: Loop, lift: int) -> Change:
    step, phi = from_exact(loop.step, True), from_exact(loop.outputs, True)[PHI : PHI + 1]
    n, m = len(step), step.shape[1] - len(step)
    forward = _window_map(step.astype(float), phi.astype(float), lift)
    opened = identity(n + m, step)  # from (x, φ, w) to (x, ψ, w)
    opened[n] = -phi[0] / phi[0, n]
    opened[n, n] = 1 / phi[0, n]
    backward = _window_map(product(step, opened), opened[n : n + 1], lift)
    backward[:, :n] = product(backward[:, :n], from_exact(loop.basis.inv(), True))
    units = [Fraction(1), *[loop.noise] * (m - 1)]
    scales = [loop.rate**-lift] * n + [
        x * loop.rate ** (t - lift) for t in range(lift) for x in units
    ]
    basis = from_exact(loop.basis, True)
    lengths = [max(abs(to_fraction(x)) for x in row) for row in basis]
    lengths += [Fraction(x) for x in np.linalg.norm(forward[n:], axis=1)]
    powers = [exponent(3 * scale * length) for scale, length in zip(scales, lengths, strict=True)]
    factors = [scale / TEN**power for scale, power in zip(scales, powers, strict=True)]
    column = np.array([[like(x, step)] for x in factors])
    forward[:n, :n] = basis * column[:n]
    forward[n:] *= column[n:].astype(float)
    backward = backward / column.T
    most = max(abs(x).upper() for x in np.append(backward[:n], backward[-m:]))
    return Change(np.array(powers), forward, backward, 2 * int(to_fraction(most)).bit_length())


def _scaled(loop: Loop, lift: int, P: Array, unit: Fraction) -> tuple[Change, Array]:
    """P in the coordinates ξ′, as integer multiples of `unit`."""
    bits = 96 + 4 * max(0, -exponent(unit))
    with precision(bits):
        change = _change(loop, lift)
    with precision(bits + change.bits):
        if change.bits > 40:
            change = _change(loop, lift)
        M = product(change.backward.T, P, change.backward)
        upper, result = np.triu_indices(len(M)), np.zeros(M.shape, object)
        result[upper] = result.T[upper] = _nearest(M[upper] / arb(to_fmpq(unit)))
    return change, result


def _round_matrix(
    storage: Storage, change: Change, fine: Array, unit: float, epsilon: float, clock: Clock
) -> tuple[Array, int, Array]:
    """Drop as many digits of `fine` as the conditions allow: (what is left, how many, its P)."""
    for dropped in range(GUARD + 3, -1, -1):
        clock.tick()
        grid = 10**dropped
        coarse = (fine + grid // 2) // grid
        error = (coarse * grid - fine).astype(float) * unit
        error = change.forward.T @ error @ change.forward
        P = storage.P + (error + error.T) / 2
        if is_definite(storage.decrease(P), epsilon / 50) and is_definite(
            storage.positivity(P, storage.pairs, storage.conjugates), epsilon / 10
        ):
            return coarse, dropped, P
    raise Breakdown("V loses its margin when rounded")


def _round_weights(
    storage: Storage, P: Array, multiplier: Multiplier, rate: Fraction, grid: Fraction, lift: int
) -> tuple[dict[str, Fraction], Array]:
    """The positivity condition's weights on this grid, and its matrix.

    A conjugate's weight is raised where the coefficient of its f would be negative.
    """
    reach, weights = len(multiplier.values), {}
    ages = [rate**age for age in range(reach - 1, -1, -1)]
    grids = [aged(grid, rate, age) for age in range(reach - 1, -1, -1)]
    pairs, totals = np.zeros_like(storage.pairs), np.zeros_like(storage.conjugates)
    into, out_of = [Fraction(0)] * reach, [Fraction(0)] * reach
    steps = np.array(
        [float(g * multiplier.scale / age) for g, age in zip(grids, ages, strict=True)]
    )
    visible = abs(storage.pairs.astype(float)) > np.minimum.outer(steps, steps) / 3
    for i, j in np.argwhere(visible).tolist():
        unit = ages[i] * ages[j] / multiplier.scale
        if weight := nearest(to_fraction(storage.pairs[i, j]) * unit, grids[min(i, j)]):
            pairs[i, j] = like(weight / unit, P)
            out_of[i], into[j] = out_of[i] + abs(weight), into[j] + abs(weight)
            name = "pair" if weight > 0 else "mirror"
            if (name, i) != ("pair", j):  # a point paired with itself gives 0 ≥ 0
                weights[f"{name}({lift - reach + i},{lift - reach + j})"] = abs(weight)
    for j, value in enumerate(multiplier.values):
        unit = ages[j] ** 2 / multiplier.scale
        wished = nearest(to_fraction(storage.conjugates[j]) * unit, grids[j])
        total = max(wished, into[j], out_of[j] - value)
        totals[j] = like(total / unit, P)
        if total > into[j]:
            weights[f"conjugate({lift - reach + j})"] = total - into[j]
    return weights, storage.positivity(P, pairs, totals)


def _floor(Q: Array, change: Change, n: int, factor: Fraction) -> Fraction:
    """A number of one digit with factor · ξ̃ᵀQξ̃ ≥ floor·|x|²: half of 1/trace(X Q⁻¹Xᵀ), or less."""
    X = change.forward[:n]
    spread = np.diag(product(X, solve(Q, X.T)))
    trace = sum(to_fraction(spread[i]) * TEN ** int(2 * change.powers[i]) for i in range(n))
    if trace <= 0:
        raise Breakdown("V is too close to singular")
    most = factor / trace / 2
    grid = TEN ** exponent(most)
    return max(most // grid, 1) * grid


def _user_matrix(coarse: Array, powers: Array, shift: int, n: int, m: int) -> list[list[Fraction]]:
    """coarse[i, j] · 10^(shift − powers[i] − powers[j]), with every φ before every w."""
    order = np.array([i for i in range(len(coarse)) if i < n or (i - n) % m == 0], int)
    order = np.append(order, np.setdiff1d(np.arange(len(coarse)), order))
    entries = coarse[np.ix_(order, order)].tolist()
    exponents = (shift - np.add.outer(powers[order], powers[order])).tolist()
    return [
        [Fraction(x, 10**-e) if e < 0 else Fraction(x * 10**e) for x, e in zip(*row, strict=True)]
        for row in zip(entries, exponents, strict=True)
    ]


def round_storage(
    loop: Loop, multiplier: Multiplier, storage: Storage, lift: int, epsilon: float, clock: Clock
) -> dict[str, Any]:
    """The certificate's proof. `storage` must lose about ε·|variables|² in each step."""
    n, width = storage.step.shape
    factor = loop.gauge / multiplier.scale / loop.rate**2  # from `storage` to the certificate
    power = exponent(Fraction(epsilon) * factor) - GUARD
    unit = TEN**power / factor
    change, fine = _scaled(loop, lift, storage.P, unit)
    coarse, dropped, P = _round_matrix(storage, change, fine, float(unit), epsilon, clock)
    start = exponent(1 / multiplier.scale)
    for place in range(start, exponent(Fraction(epsilon) / multiplier.scale) - 2 * GUARD, -1):
        clock.tick()
        weights, Q = _round_weights(storage, P, multiplier, loop.rate, TEN**place, lift)
        if is_definite(Q, epsilon / 50):
            break
    else:
        raise Breakdown("positivity is lost when its weights are rounded")
    values = [Fraction(0)] * (lift - len(multiplier.values)) + list(multiplier.values)
    return {
        "method": "lyapunov",
        "lift": lift,
        "P": _user_matrix(coarse, change.powers, power + dropped, n, width - n),
        **({"p": values} if any(values) else {}),
        "floor": _floor(Q, change, n, factor),
        "decrease": multiplier.weights(lift, loop.rate),
        "positivity": weights,
    }
