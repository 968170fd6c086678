"""A Lyapunov function, carried back to the user's coordinates and rounded to short decimals.

Three lifted states occur: ξ̃ of the centred loop, the user's ξ = (x, φ, w), and ξ′, which is ξ with
each entry divided by its own power of ten. P is rounded in ξ′, so the units of the state cost no
digits. Grids are tried coarsest first, and judged in ξ̃, where the conditions are well conditioned.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb, fmpq_mat

from certgen.numeric.arrays import Array, from_exact, identity, is_definite, like, product, solve
from certgen.numeric.breakdown import Breakdown, to_array, to_float
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import TEN, exponent, nearest, significant
from certgen.numeric.multiprecision import diagonal, precision, select, to_fmpq, to_fraction
from certgen.provers.zames_falb.centred_loop import PHI, CentredLoop
from certgen.provers.zames_falb.lyapunov import LyapunovFunction
from certgen.provers.zames_falb.multiplier_rounding import DecreaseWeights, grid_at_age
from certgen.symbolic.delays import certificate_order, window_outputs

GUARD_DIGITS = 6  # the finest grid for P is this far below ε, for the errors of many entries add up
BOLD_DIGITS = 3  # the coarsest is this far above ε, since the slack is ε only in a few directions
BASE_BITS = 96  # for carrying P back, besides four for each digit of its grid
SPARE_BITS = 40  # of those, a change of state may lose this many before it is computed again

# The shares of ε that a condition has to keep, so that rounding errors cannot hide a failure.
# Positivity keeps more while P is rounded, since its own weights are rounded next.
FINAL_SHARE = 1 / 50
POSITIVITY_SHARE = 1 / 10


@dataclass(frozen=True)
class ChangeOfState:
    """Between ξ̃ and ξ′. The user's ξ, with its entries in the order of time, is 10^powers·ξ′."""

    powers: Array
    forward: Array  # ξ′ = forward·ξ̃, in doubles; its rows have lengths near 1
    backward: Array  # its inverse, in multiprecision
    lost_bits: int  # what a congruence by `backward` loses


def _replacing_input(step: Array, signal: Array, lift: int) -> Array:
    """The map of a lifted state that replaces each sample of the first input by this signal's."""
    n, m = len(step), step.shape[1] - len(step)
    result = identity(n + m * lift, step)
    result[n::m] = window_outputs(step, signal, lift, product)[:lift, 0, : len(result)]
    return result


def _opened(loop: CentredLoop) -> fmpq_mat:
    """(x̃, ψ, w̃) from (x̃, φ, w̃): the inverse of the map that puts φ in the place of ψ."""
    n, size = loop.step.nrows(), loop.step.ncols()
    closing = diagonal([1] * size)
    for j in range(size):
        closing[n, j] = loop.outputs[PHI, j]
    return closing.inv()


def _change_of_state(loop: CentredLoop, lift: int) -> ChangeOfState:
    """Undo the centring, the whitening, the unit of w and the factors ρᵏ, over the whole window."""
    step, phi, opened, basis, inverse_basis = (
        from_exact(M, multiprecision=True)
        for M in (
            loop.step,
            select(loop.outputs, [PHI]),
            _opened(loop),
            loop.basis,
            loop.basis.inv(),
        )
    )
    n, m = len(step), step.shape[1] - len(step)
    forward = _replacing_input(step.astype(float), phi.astype(float), lift)
    backward = _replacing_input(product(step, opened), opened[n : n + 1], lift)
    backward[:, :n] = product(backward[:, :n], inverse_basis)

    units = [Fraction(1)] + [loop.w_unit] * (m - 1)
    scales = [loop.rate**-lift] * n
    scales += [unit * loop.rate ** (t - lift) for t in range(lift) for unit in units]
    lengths = [max(abs(to_fraction(x)) for x in row) for row in basis]
    lengths += [to_fraction(x) for x in np.linalg.norm(forward[n:], axis=1)]
    if not all(lengths):
        raise Breakdown("φ is too small for doubles")
    # With 3 for √10, this is the power of ten that is nearest to each entry's size.
    powers = [exponent(3 * scale * length) for scale, length in zip(scales, lengths, strict=True)]
    factors = [scale / TEN**power for scale, power in zip(scales, powers, strict=True)]
    column = np.array([[like(x, step)] for x in factors])
    forward[:n, :n] = basis * column[:n]
    forward[n:] *= column[n:].astype(float)
    backward = backward / column.T
    largest = max(abs(x).upper() for x in np.append(backward[:n], backward[-m:]))
    lost_bits = 2 * int(to_fraction(largest)).bit_length()
    return ChangeOfState(np.array(powers), forward, backward, lost_bits)


def _nearest_integer(x: arb) -> int:
    if not x.mid().is_finite():
        raise Breakdown("V is not finite")
    return int((x + 0.5).mid().floor().unique_fmpz())


def _on_finest_grid(
    loop: CentredLoop, lift: int, P: Array, unit: Fraction, clock: Clock
) -> tuple[ChangeOfState, Array]:
    """backwardᵀ·P·backward, which is P in the coordinates ξ′, as integer multiples of `unit`."""
    bits = BASE_BITS + 4 * max(0, -exponent(unit))
    with precision(bits):
        change = _change_of_state(loop, lift)
    with precision(bits + change.lost_bits):
        clock.tick()
        if change.lost_bits > SPARE_BITS:
            change = _change_of_state(loop, lift)
        M = product(change.backward.T, P, change.backward)
        upper, result = np.triu_indices(len(M)), np.zeros(M.shape, object)
        integers = np.frompyfunc(_nearest_integer, 1, 1)(M[upper] / arb(to_fmpq(unit)))
        result[upper] = result.T[upper] = integers
    return change, result


def _round_matrix(
    V: LyapunovFunction, change: ChangeOfState, fine: Array, unit: float, clock: Clock
) -> tuple[Array, int, Array]:
    """Drop all the digits of `fine` that the conditions allow: (the rest, how many, P in ξ̃)."""
    for dropped in range(GUARD_DIGITS + BOLD_DIGITS, -1, -1):
        clock.tick()
        grid = 10**dropped
        coarse = (fine + grid // 2) // grid
        error = (coarse * grid - fine).astype(float) * unit
        error = change.forward.T @ error @ change.forward
        P = V.P + (error + error.T) / 2
        if is_definite(V.decrease(P), V.epsilon * FINAL_SHARE) and is_definite(
            V.positivity(P, V.pairs, V.conjugates), V.epsilon * POSITIVITY_SHARE
        ):
            return coarse, dropped, P
    raise Breakdown("V loses its slack when rounded")


def _positivity_on_grid(
    V: LyapunovFunction,
    P: Array,
    decrease: DecreaseWeights,
    rate: Fraction,
    grid: Fraction,
    lift: int,
) -> tuple[dict[str, Fraction], Array]:
    """The positivity condition's weights on this grid, and its matrix.

    With Λ the rounded pairs, g_j has the whole weight t_j ≥ Σ_i |Λ_ij|, and f_j is left with the
    coefficient p_j + t_j − Σ_i |Λ_ji|. So t_j is raised where that would be negative.
    """
    reach, weights = len(decrease.values), {}
    first = lift - reach  # the time of the oldest point
    decays = [rate**age for age in range(reach - 1, -1, -1)]
    grids = [grid_at_age(grid, rate, age) for age in range(reach - 1, -1, -1)]
    pairs, totals = np.zeros_like(V.pairs), np.zeros_like(V.conjugates)
    column_sums, row_sums = [Fraction(0)] * reach, [Fraction(0)] * reach
    # Most pairs round to zero, and doubles tell which.
    steps = to_array([g * decrease.scale / decay for g, decay in zip(grids, decays, strict=True)])
    visible = abs(V.pairs.astype(float)) > np.minimum.outer(steps, steps) / 3
    for i, j in np.argwhere(visible).tolist():
        unit = decays[i] * decays[j] / decrease.scale
        if weight := nearest(to_fraction(V.pairs[i, j]) * unit, grids[min(i, j)]):
            pairs[i, j] = like(weight / unit, P)
            row_sums[i] += abs(weight)
            column_sums[j] += abs(weight)
            if weight < 0:
                weights[f"mirror({first + i},{first + j})"] = -weight
            elif i != j:  # a point paired with itself gives 0 ≥ 0
                weights[f"pair({first + i},{first + j})"] = weight
    for j, value in enumerate(decrease.values):
        unit = decays[j] ** 2 / decrease.scale
        wished = nearest(to_fraction(V.conjugates[j]) * unit, grids[j])
        total = max(wished, column_sums[j], row_sums[j] - value)
        totals[j] = like(total / unit, P)
        if total > column_sums[j]:
            weights[f"conjugate({first + j})"] = total - column_sums[j]
    return weights, V.positivity(P, pairs, totals)


def _round_positivity(
    V: LyapunovFunction,
    P: Array,
    decrease: DecreaseWeights,
    rate: Fraction,
    lift: int,
    clock: Clock,
) -> tuple[dict[str, Fraction], Array]:
    """`_positivity_on_grid` for the coarsest grid on which the matrix looks definite."""
    finest = exponent(Fraction(V.epsilon) / decrease.scale) - 2 * GUARD_DIGITS
    for power in range(exponent(1 / decrease.scale), finest, -1):
        clock.tick()
        weights, Q = _positivity_on_grid(V, P, decrease, rate, TEN**power, lift)
        if is_definite(Q, V.epsilon * FINAL_SHARE):
            return weights, Q
    raise Breakdown("positivity is lost when its weights are rounded")


def _floor(Q: Array, change: ChangeOfState, n: int, factor: Fraction) -> Fraction:
    """A number of one digit with factor·ξ̃ᵀQξ̃ ≥ floor·|x|².

    For x = X·ξ̃, any floor up to factor/trace(X·Q⁻¹·Xᵀ) will do. Half of that leaves some slack.
    """
    X = change.forward[:n]
    spread = np.diag(product(X, solve(Q, X.T)))
    trace = sum(to_fraction(spread[i]) * TEN ** int(2 * change.powers[i]) for i in range(n))
    if trace <= 0:
        raise Breakdown("V is too close to singular")
    return significant(factor / trace / 2, 1, math.floor)


def _user_matrix(
    coarse: Array, powers: Array, shift: int, order: list[int]
) -> list[list[Fraction]]:
    """coarse[i, j]·10^(shift − powers[i] − powers[j]), with i and j in this order."""
    entries = coarse[np.ix_(order, order)].tolist()
    exponents = (shift - np.add.outer(powers[order], powers[order])).tolist()
    return [
        [Fraction(x, 10**-e) if e < 0 else Fraction(x * 10**e) for x, e in zip(*row, strict=True)]
        for row in zip(entries, exponents, strict=True)
    ]


def round_lyapunov_function(
    loop: CentredLoop, decrease: DecreaseWeights, V: LyapunovFunction, lift: int, clock: Clock
) -> dict[str, Any]:
    """The certificate's proof, for the V that belongs to these weights."""
    n, width = V.step.shape
    factor = loop.y_unit / decrease.scale / loop.rate**2  # from V to the certificate's function
    power = exponent(Fraction(V.epsilon) * factor) - GUARD_DIGITS
    unit = TEN**power / factor
    change, fine = _on_finest_grid(loop, lift, V.P, unit, clock)
    coarse, dropped, P = _round_matrix(V, change, fine, to_float(unit), clock)
    positivity, Q = _round_positivity(V, P, decrease, loop.rate, lift, clock)
    order = certificate_order(n, 1, width - n - 1, lift)
    values = [Fraction(0)] * (lift - len(decrease.values)) + list(decrease.values)
    return {
        "method": "lyapunov",
        "lift": lift,
        "P": _user_matrix(coarse, change.powers, power + dropped, order),
        **({"p": values} if any(values) else {}),
        "floor": _floor(Q, change, n, factor),
        "decrease": decrease.labelled(lift, loop.rate),
        "positivity": positivity,
    }
