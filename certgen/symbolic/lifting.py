"""The time axis: every signal as a matrix on ζ = (ξ, φ, w), by delays or by filters."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

from sympy.polys.domains import QQ
from sympy.polys.matrices import DomainMatrix

from certgen.kernel.problem import Performance, Plant, Problem
from certgen.symbolic.signals import Shape

Signals = dict[str, DomainMatrix]


def _matrix(rows: Sequence[Sequence[Fraction]]) -> DomainMatrix:
    entries = [[QQ(x.numerator, x.denominator) for x in row] for row in rows]
    return DomainMatrix(entries, (len(rows), len(rows[0])), QQ)


def _stack(parts: Sequence[DomainMatrix], size: int) -> DomainMatrix:
    rows = [row for part in parts for row in part.to_list()]
    return DomainMatrix(rows, (len(rows), size), QQ)


class _Equations:
    """The plant as one matrix, from (x, φ, w) to (x⁺ or ẋ, v, z)."""

    def __init__(self, plant: Plant, extra: Performance | None, size: int) -> None:
        rows = [[plant.A, plant.B], [plant.C, plant.D]]
        if extra:
            rows = [[*rows[0], extra.Bw], [*rows[1], extra.Dvw], [extra.Cz, extra.Dze, extra.Dzw]]
        self._size = size
        self._rows = [
            _matrix(of_x).hstack(_matrix(of_e) * QQ(plant.sign), *map(_matrix, of_w))
            for of_x, of_e, *of_w in rows
        ]

    def __call__(self, *inputs: DomainMatrix) -> list[DomainMatrix]:
        joined = _stack(inputs, self._size)
        return [*(row * joined for row in self._rows), _stack([], self._size)][:3]


def _coordinates(start: int, length: int, size: int) -> DomainMatrix:
    rows = [[QQ(int(j == start + i)) for j in range(size)] for i in range(length)]
    return DomainMatrix(rows, (length, size), QQ)


def _by_delays(equations: _Equations, shape: Shape) -> Signals:
    """ξ = (x_0, φ_0 … φ_{ℓ−1}, w_0 … w_{ℓ−1}): the window looks ahead of the plant's state."""
    n, m, q, lift, size = shape.states, shape.width, shape.disturbances, shape.lift, shape.size
    phi = [_coordinates(n + k * m, m, size) for k in range(lift)]
    w = [_coordinates(n + lift * m + k * q, q, size) for k in range(lift)]
    phi.append(_coordinates(shape.order, m, size))
    w.append(_coordinates(shape.order + m, q, size))
    x, v, z = [_coordinates(0, n, size)], list[DomainMatrix](), list[DomainMatrix]()
    for k in range(lift + 1):
        for signal, value in zip((x, v, z), equations(x[k], phi[k], w[k]), strict=True):
            signal.append(value)
    return {
        "step": _stack([x[1], *phi[1:], *w[1:]], size),
        "all_v": _stack(v, size),
        "all_phi": _stack(phi, size),
        "v": v[-1],
        "slew": _stack([], size),
        "z": z[-1],
    }


def _by_filters(equations: _Equations, shape: Shape, poles: Sequence[Fraction]) -> Signals:
    """ξ = (x, v̄_1 … v̄_ℓ, φ̄_1 … φ̄_ℓ), each bar being one more lag λ/(s + λ)."""
    n, m, lift, size = shape.states, shape.width, shape.lift, shape.size
    present, w = (
        _coordinates(shape.order, m, size),
        _coordinates(shape.order + m, shape.disturbances, size),
    )
    flow, output, z = equations(_coordinates(0, n, size), present, w)
    v = [output, *(_coordinates(n + k * m, m, size) for k in range(lift))]
    phi = [present, *(_coordinates(n + (lift + k) * m, m, size) for k in range(lift))]
    lags = [
        (chain[k] - chain[k + 1]) * QQ(pole.numerator, pole.denominator)
        for chain in (v, phi)
        for k, pole in enumerate(poles)
    ]
    return {
        "step": _stack([flow, *lags], size),
        "all_v": _stack(v, size),
        "all_phi": _stack(phi, size),
        "v": output,
        "slew": output[:, :n] * flow,  # v̇, where neither e nor w reaches v directly
        "z": z,
    }


@lru_cache(maxsize=8)
def _lifted(
    plant: Plant, extra: Performance | None, shape: Shape, poles: tuple[Fraction, ...]
) -> Signals:
    equations, size = _Equations(plant, extra, shape.size), shape.size
    signals = (
        _by_filters(equations, shape, poles) if shape.continuous else _by_delays(equations, shape)
    )
    return signals | {
        "state": _coordinates(0, shape.order, size),
        "x": _coordinates(0, shape.states, size),
        "phi": _coordinates(shape.order, shape.width, size),
        "w": _coordinates(shape.order + shape.width, shape.disturbances, size),
    }


def realise(problem: Problem, shape: Shape, poles: tuple[Fraction, ...] = ()) -> Signals:
    """The signals of `Shape.signal_lengths`, with v and φ over the window as all_v and all_phi.

    The loop shift is u = φ − a·v and y = b·v − φ, or y = v where b is infinite.
    """
    extra = problem.performance if shape.disturbances else None
    signals = _lifted(problem.plant, extra, shape, poles)
    bounds = problem.nonlinearity.bounds * (shape.lift + 1)

    def scaled(name: str, factors: Sequence[Fraction | int]) -> DomainMatrix:
        entries = [QQ(c.numerator, c.denominator) for c in factors]
        return DomainMatrix.diag(entries, QQ).to_dense() * signals[name]

    u = signals["all_phi"] - scaled("all_v", [a for a, _ in bounds])
    y = scaled("all_v", [1 if b is None else b for _, b in bounds])
    return signals | {"u": u, "y": y - scaled("all_phi", [int(b is not None) for _, b in bounds])}
