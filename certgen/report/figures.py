"""The data of the plots. They illustrate, in floating point, and prove nothing."""

from __future__ import annotations

from collections.abc import Iterable
from math import floor, log10
from typing import Any, NamedTuple

import numpy as np

from certgen.kernel.check import Checked
from certgen.kernel.counterexamples import LinearLoop
from certgen.kernel.proofs import Proof
from certgen.kernel.reading import InputError, number, vector
from certgen.numeric.breakdown import Breakdown
from certgen.numeric.simulation import (
    Array,
    SimulatedLoop,
    Trajectory,
    fastest_mode,
    integrate,
    iterate,
    saturation,
)
from certgen.report.counterexample import least_slope, rows

STEPS, FINE_STEPS = 30, 120  # in discrete and in continuous time
MOST_MARKS = 200
START = 3.0  # the size of v at the start, where the saturation sets in at 1
FROM_REST, RATES = ("supply", "gain_from_rest"), ("rate", "measured_rate")


class Axis(NamedTuple):
    """Values are plotted in units of 10^power, which keeps them within TeX's arithmetic."""

    power: int

    @classmethod
    def of(cls, values: Array) -> Axis:
        size = float(np.abs(values).max())
        power = floor(log10(size)) if size else 0
        return cls(0 if -1 <= power <= 2 else power)

    def label(self, name: str) -> str:
        return f"{name}\\,/\\,10^{{{self.power}}}" if self.power else name

    def __call__(self, values: Any) -> Array:
        scaled: Array = np.asarray(values, dtype=float) / 10.0**self.power
        return scaled.round(6) + 0.0  # and no negative zero


def _coordinates(xs: Iterable[float], ys: Iterable[float]) -> str:
    points = [f"({x:.4g},{y:.4g})" for x, y in zip(xs, ys, strict=True)]
    stride = 1 + len(points) // (MOST_MARKS + 1)
    points = points[:-1:stride] + points[-1:]
    return "\n".join(" ".join(points[i : i + 5]) for i in range(0, len(points), 5))


def _step(proof: Proof, loop: SimulatedLoop) -> float:
    """A step that resolves the fastest mode of the filters and of the loop at its two slopes."""
    return (0.1 if len(loop.A) == 1 else 0.4) / fastest_mode(proof)


def simulate(proof: Proof) -> Trajectory:
    """From rest under a burst of w for a supply rate, and otherwise from a state with w = 0."""
    problem, window = proof.problem, proof.window
    member = saturation(problem)
    loop = SimulatedLoop(problem, proof.claim.disturbed, member)
    count = FINE_STEPS if problem.plant.continuous else STEPS + window.lift
    if proof.claim.kind in RATES and not problem.plant.continuous:
        count = max(count, min(int(3 / (1 - (proof.claim.value or 0))), MOST_MARKS - 1))
    w = np.zeros((count + 1, len(window.w), 1))
    x = np.ones((len(loop.A), 1))
    if not problem.algorithm and loop.C.any():
        x = loop.C[np.abs(loop.C).sum(axis=1).argmax()][:, None]
    x = START * x / (np.abs(loop.C @ x).max() or 1.0)
    if proof.claim.kind in FROM_REST:
        first, length = (0, FINE_STEPS) if problem.plant.continuous else (window.lift, STEPS)
        burst = START * np.sin(np.linspace(0, 2 * np.pi, length // 2))
        x, w[first : first + len(burst)] = 0 * x, burst[:, None, None]
    if problem.plant.continuous:
        return integrate(proof, member, x, w, _step(proof, loop))
    return iterate(proof, member, x, w)


def _decay(proof: Proof) -> dict[str, Any] | None:
    times, values, squares, supplied = simulate(proof)
    time = Axis.of(times)
    if proof.claim.kind in FROM_REST:
        height = Axis.of(np.concatenate([values, supplied]))
        curves = [_coordinates(time(times), height(curve)) for curve in (values, supplied)]
        return {"plot": "supply", "time": time, "height": height, "curves": curves, "marks": True}
    values, floors = values / values[0], float(proof.floor or 1) * squares / values[0]
    count = int(np.argmin(np.append(values, 0) > 1e-12))  # rounding errors take over below this
    if count < 2:
        return None
    times, values, floors = times[:count], values[:count], floors[:count]
    shown = floors > 1e-30
    curves = [_coordinates(time(times), values), _coordinates(time(times[shown]), floors[shown])]
    if proof.claim.kind in RATES and proof.claim.value:
        rate, ends = float(proof.claim.value), times[[0, -1]]
        bounds = np.exp(-2 * rate * ends) if proof.problem.plant.continuous else rate ** (2 * ends)
        curves.append(_coordinates(time(ends), np.maximum(bounds, 1e-30)))
    return {"plot": "decay", "time": time, "curves": curves, "marks": count <= 2 * STEPS}


def _orbit(checked: Checked) -> dict[str, Any]:
    exact = rows(checked.proof["graph"])
    outputs, values = (
        vector(checked.proof["outputs"], "outputs"),
        {point[0]: point[1] for point in exact},
    )
    graph = np.array(exact, dtype=float)
    reach = 0.15 * (graph[-1, 0] - graph[0, 0]) or 1.0
    beyond = reach * np.array([1, float(least_slope(checked.problem))])
    graph = np.vstack([graph[0] - beyond, graph, graph[-1] + beyond])
    across, up = Axis.of(graph[:, 0]), Axis.of(graph[:, 1])
    curves = [
        _coordinates(across(graph[:, 0]), up(graph[:, 1])),
        _coordinates(across(outputs), up([values[v] for v in outputs])),
    ]
    return {"plot": "orbit", "across": across, "up": up, "curves": curves}


def _poles(checked: Checked) -> dict[str, Any]:
    loop = LinearLoop(checked.problem, checked.proof["gains"])
    poles = np.linalg.eigvals(np.array(loop.A, dtype=float))
    growth = float(number(checked.proof["growth"], "growth"))
    size = max(float(np.abs(poles).max()), abs(growth)) or 1.0
    if checked.problem.plant.continuous:
        edge = growth + 1.2j * size * np.array([-1, 1])
    else:
        edge = growth * np.exp(2j * np.pi * np.linspace(0, 1, 49))
    axis = Axis.of(np.array([size]))
    curves = [_coordinates(axis(z.real), axis(z.imag)) for z in (edge, np.sort_complex(poles))]
    return {"plot": "poles", "axis": axis, "reach": f"{axis(1.2 * size):.3g}", "curves": curves}


def plot(checked: Checked, proof: Proof | None) -> dict[str, Any]:
    """The variables of the figure. There is no plot where doubles cannot hold the numbers."""
    draw = {"orbit": _orbit, "pole": _poles}.get(checked.proof["method"])
    try:
        with np.errstate(all="raise", under="ignore"):
            found = _decay(proof) if proof else draw(checked) if draw else None
    except (Breakdown, ArithmeticError, np.linalg.LinAlgError, InputError):
        found = None
    return found or {"plot": None}
