"""The lifted realisation: every signal as a matrix on ζ = (ξ, φ, w), by delays or by filters.

The entries are rationals or, where the problem holds symbols, rational functions of those.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from sympy.polys.domains import QQ
from sympy.polys.matrices import DomainMatrix

from certgen.kernel.problem import Performance, Plant, Problem
from certgen.symbolic.delays import Array, certificate_order, window_outputs, window_step
from certgen.symbolic.signals import Shape

Signals = dict[str, DomainMatrix]


def _equations(plant: Plant, extra: Performance | None) -> list[list[Any]]:
    """The plant as one matrix, from (x, φ, w) to (x⁺ or ẋ, v, z)."""
    blocks = [[plant.A, plant.B], [plant.C, plant.D]]
    if extra:
        blocks = [
            [*blocks[0], extra.Bw],
            [*blocks[1], extra.Dvw],
            [extra.Cz, extra.Dze, extra.Dzw],
        ]
    return [
        [*of_x, *(plant.sign * entry for entry in of_e), *(of_w[0] if of_w else ())]
        for parts in blocks
        for of_x, of_e, *of_w in zip(*parts, strict=True)
    ]


def _field(numbers: Iterable[Any]) -> Any:
    """ℚ, with every symbol of these numbers adjoined."""
    found = {symbol for x in numbers for symbol in getattr(x, "free_symbols", ())}
    return QQ.frac_field(*sorted(found, key=str)) if found else QQ


def _element(x: Any, field: Any) -> Any:
    if isinstance(x, Fraction | int):
        rational = QQ(x.numerator, x.denominator)
        return rational if field is QQ else field.convert_from(rational, QQ)
    return x if field.of_type(x) else field.from_sympy(x)


def _matrix(array: Array, field: Any) -> DomainMatrix:
    rows = [[_element(x, field) for x in row] for row in array.tolist()]
    return DomainMatrix(rows, array.shape, field)


def _array(M: DomainMatrix) -> Array:
    return np.array(M.to_list(), object).reshape(M.shape)


def _by_delays(equations: Array, shape: Shape, field: Any) -> dict[str, Array]:
    """ξ = (x_0, φ_0 … φ_{ℓ−1}, w_0 … w_{ℓ−1}): the window looks ahead of the plant's state."""
    n, m, lift = shape.states, shape.channels, shape.lift

    def product(left: Array, right: Array) -> Array:
        return _array(_matrix(left, field) * _matrix(right, field))

    state = certificate_order(n, m, shape.disturbances, lift)
    columns = [*state, *range(shape.order, shape.size)]
    outputs = np.vstack([np.eye(m, equations.shape[1], n, object), equations[n:]])  # φ, v and z
    rows = window_outputs(equations[:n], outputs, lift, product)[:, :, columns]
    return {
        "step": window_step(equations[:n], lift)[np.ix_(state, columns)],
        "v": np.vstack(list(rows[:, m : 2 * m])),
        "phi": np.vstack(list(rows[:, :m])),
        "slew": rows[-1, :0],
        "z": rows[-1, 2 * m :],
    }


def _by_filters(equations: Array, shape: Shape, poles: Sequence[Any]) -> dict[str, Array]:
    """ξ = (x, v̄_1 … v̄_ℓ, φ̄_1 … φ̄_ℓ), where dv̄_k/dt = λ_k·(v̄_{k−1} − v̄_k) and v̄_0 = v."""
    n, m, filtered = shape.states, shape.channels, shape.lift * shape.channels
    unit = np.eye(shape.size, dtype=object)
    plant = np.zeros((len(equations), shape.size), object)
    plant[:, :n], plant[:, shape.order :] = equations[:, :n], equations[:, n:]
    flow, output, z = np.split(plant, [n, n + m])
    v = np.vstack([output, unit[n : n + filtered]])
    phi = np.vstack([unit[shape.order : shape.order + m], unit[n + filtered : shape.order]])
    rates = np.array([pole for pole in poles for _ in range(m)], object)[:, None]
    return {
        "step": np.vstack([flow, *((chain[:-m] - chain[m:]) * rates for chain in (v, phi))]),
        "v": v,
        "phi": phi,
        "slew": output[:, :n] @ flow,  # v̇, where neither e nor w reaches v directly
        "z": z,
    }


@lru_cache(maxsize=8)
def _lifted(
    plant: Plant, extra: Performance | None, shape: Shape, poles: tuple[Any, ...]
) -> Signals:
    """All that does not depend on the bounds, so that a bisection derives it once."""
    numbers = _equations(plant, extra)
    field = _field([*poles, *(x for row in numbers for x in row)])
    equations = np.array([[_element(x, field) for x in row] for row in numbers], object)
    if shape.continuous:
        signals = _by_filters(equations, shape, [_element(pole, field) for pole in poles])
    else:
        signals = _by_delays(equations, shape, field)
    unit = np.eye(shape.size, dtype=object)
    signals |= {
        "state": unit[: shape.order],
        "x": unit[: shape.states],
        "w": unit[shape.order + shape.channels :],
    }
    return {name: _matrix(array, field) for name, array in signals.items()}


def realise(problem: Problem, shape: Shape, poles: tuple[Any, ...] = ()) -> Signals:
    """The signals of `Shape.signal_lengths`.

    The loop shift is u = φ − a·v and y = b·v − φ, or y = v where b is infinite.
    """
    extra = problem.performance if shape.disturbances else None
    signals = _lifted(problem.plant, extra, shape, poles)
    bounds = problem.bounds * (shape.lift + 1)
    field = _field(end for pair in problem.bounds for end in pair)

    def scaled(name: str, factors: Sequence[Any]) -> DomainMatrix:
        entries = [_element(c, field) for c in factors]
        return DomainMatrix.diag(entries, field).to_dense() * signals[name]

    u = signals["phi"] - scaled("v", [a for a, _ in bounds])
    y = scaled("v", [1 if b is None else b for _, b in bounds])
    y -= scaled("phi", [int(b is not None) for _, b in bounds])
    squares = problem.measure.squares if problem.measure else ()
    return signals | {"u": u, "y": y, "measured": _of_first(squares, signals, shape)}


def _of_first(rows: Sequence[Sequence[Any]], signals: Signals, shape: Shape) -> DomainMatrix:
    """Rows on (x, φ) at the window's time 0, as rows on ζ."""
    first = signals["x"].vstack(signals["phi"][: shape.channels, :])
    array = np.array(rows, object).reshape(len(rows), first.shape[0])
    return _matrix(array, _field(array.flat)) * first


def at_start(problem: Problem, shape: Shape) -> DomainMatrix:
    """T with ζ = T·ζ at a method's first step. Its columns for the tied states are of no use."""
    signals = _lifted(problem.plant, None, shape, ())
    unit = _matrix(np.eye(shape.size, dtype=object), QQ)
    rows = problem.equations.start if problem.equations else ()
    return _of_first(rows, signals, shape).vstack(unit[len(rows) :, :])
