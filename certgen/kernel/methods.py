"""An optimisation method, stated by its equations. The reader of a plant's proof can skip this.

The method seeks an x* with 0 ∈ Σ oracles(x*). Counted from its fixed point at x*, it is a plant in
positive feedback with one channel for each call. All calls of one oracle lie on one graph.
"""

import re
from dataclasses import replace
from fractions import Fraction
from typing import Any

from .algebra import plus, times
from .combinations import read_combination
from .problem import (
    ONE,
    OPERATOR_KEYS,
    ZERO,
    Block,
    Equations,
    Performance,
    Plant,
    Problem,
    identity,
    read_block,
    read_title,
    read_weights,
    slope_ranges,
)
from .reading import (
    MAX_CHANNELS,
    MAX_STATES,
    MAX_VARIABLES,
    Matrix,
    Vector,
    as_json,
    brief,
    choice,
    count,
    expect,
    items,
    number,
    require,
    table,
)

NAME = r"[A-Za-z][A-Za-z0-9_]{0,29}"
STATE = rf"({NAME})\[k(?:-([1-9][0-9]?))?\]"


def _named(value: Any, where: str, pattern: str) -> dict[str, Any]:
    expect(isinstance(value, dict), f"{where}: expected an object, found {brief(value)}")
    for name in value:
        expect(re.fullmatch(pattern, name), f"{where}: {brief(name)} is no name for this")
    return dict(value)


def _oracle(name: str, value: Any, first: int, calls: int) -> Block:
    """The class of a function, of an operator or, with `sector`, of an error."""
    data = table(value, f"oracle {name}", "", f"slope pl sector time_varying {OPERATOR_KEYS}")
    require(calls, f"the oracle {name} is never called")
    block = replace(read_block(data, f"oracle {name}", first, calls), coupling="repeated")
    expect(len(set(block.bounds)) == 1, f"oracle {name}: expected one pair of bounds")
    if "pl" not in data:
        return block
    mu, (a, b) = number(data["pl"], "pl"), block.bounds[0]
    smooth = block.kind == "slope" and b is not None and b > 0 and b > a
    expect(smooth and mu > 0, "pl must be positive, and needs a slope [a, b] with a, 0 < b < inf")
    expect(b and mu <= b, "pl exceeds the upper slope, so that only a constant could have both")
    return replace(block, constants=(("pl", mu),))


def _require_callable(name: str, phi: Block, step: Fraction | None) -> None:
    """The call has at most one result, whose size is at most a multiple of its argument's."""
    ranges = slope_ranges(phi, 0)
    if step is None:
        smooth = any(b is not None for _, b in ranges)
        require(smooth, f"{name}: its oracle has no upper slope, and so may have many values")
    else:
        require(phi.kind != "sector", f"{name}: an error has no prox or resolvent")
        fits = step > 0 and any(1 + step * a > 0 for a, _ in ranges)
        require(fits, f"{name}: the step must be positive, with 1 + step·(lowest slope) > 0")


class _Step:
    """One step of a method. Each signal is a row on the variables (x, φ, w)."""

    def __init__(self, data: dict[str, Any]) -> None:
        self.states = list(_named(data["fixed_point"], "fixed_point", STATE))
        self.noises = items(data.get("noise", []), "noise")
        count(data["update"], "equations", MAX_VARIABLES)
        lines = [table(line, "an equation", "name of", "oracle step") for line in data["update"]]
        oracles = _named(data["oracles"], "oracles", NAME)
        self.blocks: dict[str, Block] = {}
        self.calls: list[str] = []
        count(list(oracles), "oracles", MAX_CHANNELS)
        for name, value in oracles.items():
            calls = [line["name"] for line in lines if line.get("oracle") == name]
            self.blocks[name] = _oracle(name, value, len(self.calls), len(calls))
            self.calls += calls
            twin = "slope" in value and f"d{name}" in oracles
            require(not twin, f"d{name} names the subdifferential of {name}, and no other oracle")
        self.n = n = count(self.states, "states", MAX_STATES)
        self.m = m = count(self.calls, "calls", MAX_CHANNELS)
        count(self.noises or [0], "noises", MAX_STATES)
        self.units = identity(n + m + len(self.noises))
        self.signals = dict(zip(self.states, self.units, strict=False))
        self.points: dict[str, Vector] = {}  # for each call, the v with φ ∈ oracle(v)
        for name, unit in zip(self.noises, self.units[n + m :], strict=True):
            self._define(name, NAME, unit)
        self.conserved = _named(data.get("conserved", {}), "conserved", STATE)
        count([*self.conserved] or [0], "conserved names", MAX_STATES)
        for name, value in self.conserved.items():
            self._define(name, STATE, read_combination(value, self._on_states(self.units), name))
        for line in lines:
            self._run(line)
        self.following = tuple(map(self._next, self.states))
        for name, value in self.conserved.items():
            kept = read_combination(value, self._on_states(self.following), name)
            require(self._next(name) == kept, f"the step does not conserve the value of {name}")

    def _on_states(self, rows: Matrix) -> dict[str, Vector]:
        return dict(zip(self.states, rows, strict=False))

    def _define(self, name: Any, pattern: str, row: Vector) -> None:
        fits = isinstance(name, str) and re.fullmatch(pattern, name)
        expect(fits, f"{brief(name)} is no name for a signal here")
        require(name not in self.signals and name not in self.blocks, f"{name} is defined twice")
        self.signals[name] = row

    def _run(self, line: dict[str, Any]) -> None:
        """name = a, name = φ with φ = oracle(a), or name = a − step·φ with φ ∈ oracle(name)."""
        name, oracle = line["name"], line.get("oracle")
        result = read_combination(line["of"], self.signals, f"the equation of {brief(name)}")
        expect("oracle" in line or "step" not in line, "a step needs an oracle")
        if "oracle" in line:
            phi = self.blocks[choice(oracle, "oracle", self.blocks)]
            step = number(line["step"], "step") if "step" in line else None
            _require_callable(brief(name), phi, step)
            point, result = result, self.units[self.n + self.calls.index(name)]
            if step:
                point = result = times(((ONE, -step),), (point, result))[0]
        self._define(name, rf"{NAME}(\[k\+1\])?", result)
        updated = name.replace("[k+1]", "[k]")
        require(updated in self.signals, f"{name} is defined, but {updated} is no state")
        if "oracle" in line:
            self.points[name] = point

    def _next(self, state: str) -> Vector:
        """x[k] becomes x[k+1], x[k-2] becomes x[k-1], and x[k-1] becomes x[k] or else x."""
        stem, _, delay = state[:-1].replace("[k", "").partition("-")
        later = f"{stem}[k{1 - int(delay or 0):+}]".replace("+0", "")
        both = stem in self.signals and f"{stem}[k]" in self.signals
        require(not both, f"{stem} and {stem}[k] are both defined")
        name = stem if delay == "1" and stem in self.signals else later
        require(name in self.signals, f"the state {state} is never updated: there is no {later}")
        return self.signals[name]


def _fixed_point(step: _Step, given: dict[str, Any]) -> tuple[tuple[str, ...], Matrix]:
    """The free parts of a solution, and in terms of them (x, φ, w) at the fixed point.

    At a solution each function and operator has a value u*, and these add up to zero. Each call
    must be made at x*. An error, whose class cannot be shifted, must be called at 0.
    """
    summed = [name for name, phi in step.blocks.items() if phi.kind != "sector"]
    parts = ("x*", *(f"u*_{name}" for name in summed[:-1]))
    units, zero = identity(len(parts)), (ZERO,) * len(parts)
    values = dict(zip(summed, [*units[1:], (ZERO, *[-ONE] * (len(parts) - 1))], strict=False))
    known = {"x*": units[0] if summed else zero} | {f"u*_{k}": u for k, u in values.items()}
    X = tuple(read_combination(given[name], known, f"fixed point {name}") for name in step.states)
    owners = [name for name, phi in step.blocks.items() for _ in phi.channels]
    point = X + tuple(values.get(name, zero) for name in owners) + (zero,) * len(step.noises)
    for state, now, then in zip(step.states, X, times(step.following, point), strict=True):
        require(now == then, f"the step moves {state} away from the stated fixed point")
    for call, name in zip(step.calls, owners, strict=True):
        wanted, place = (units[0], "the solution") if name in summed else (zero, "0")
        at = times((step.points[call],), point)[0]
        require(at == wanted, f"at the fixed point, {call} does not call {name} at {place}")
        alone = len(summed) == 1 or "pl" not in dict(step.blocks[name].constants)
        require(alone, f"pl is about the minimum of {name} alone, so {name} can be in no sum")
    return parts, point


def _start(step: _Step, value: Any) -> tuple[Matrix, tuple[int, ...]]:
    """x in terms of (x, φ) at the first step, and the states that are free there."""
    given, rows = _named(value, "start", STATE), list(step.units[: step.n])
    for name, combination in given.items():
        require(name in step.states, f"start: {name} is no state")
        rows[step.states.index(name)] = read_combination(combination, step.signals, "start")
    free = tuple(i for i, name in enumerate(step.states) if name not in given)
    require(free, "start: no state is left free")
    # A condition that leads back to its own state could hold at the fixed point alone.
    needs = {i: {j for j, c in enumerate(row) if c} for i, row in enumerate(rows) if i not in free}
    for i, call in enumerate(step.calls, step.n):
        needs[i] = {j for j, c in enumerate(step.points[call]) if c and j != i}
    while needs:
        waiting = {i: others for i, others in needs.items() if others & needs.keys()}
        require(len(waiting) < len(needs), "start: a state is given in terms of itself")
        needs = waiting
    return tuple(rows), free


def read_method(value: Any) -> Problem:
    """The problem of a certificate that has `equations`."""
    whole = table(value, "problem", "equations", "title performance")
    optional = "noise conserved start dimension typed"
    data = table(whole["equations"], "equations", "oracles update fixed_point", optional)
    expect(isinstance(data.get("typed", ""), str), "typed: expected text")
    step = _Step(data)
    solution, fixed = _fixed_point(step, data["fixed_point"])
    start, free = _start(step, data.get("start", {}))
    moved = plus(times(start, fixed), fixed[: step.n], -1)
    require(not any(map(any, moved)), "start: the fixed point does not meet these conditions")
    n, inputs = step.n, step.n + step.m

    def split(rows: Matrix) -> list[Matrix]:
        return [tuple(row[a:b] for row in rows) for a, b in ((0, n), (n, inputs), (inputs, None))]

    A, B, Bw = split(step.following)
    C, D, Dvw = split(tuple(step.points[call] for call in step.calls))
    performance = None
    if "performance" in whole:
        extra = table(whole["performance"], "performance", "z", "covariance supply")
        require(step.noises, "performance needs a noise in the equations")
        outputs = count(extra["z"], "outputs", MAX_STATES)
        Cz, Dze, Dzw = split(tuple(read_combination(z, step.signals, "z") for z in extra["z"]))
        weights = read_weights(extra, len(step.noises), outputs)
        performance = Performance(Bw, Dvw, Cz, Dze, Dzw, *weights, as_json(extra["z"]), extra["z"])
    equations = Equations(
        source=as_json(data),
        document=data,
        states=tuple(step.states),
        calls=tuple(step.calls),
        oracles=tuple(step.blocks),
        signals=tuple(step.signals.items()),
        solution=solution,
        fixed_point=fixed,
        start=tuple(row[:inputs] for row in start),
        free=free,
        any_dimension=choice(data.get("dimension", "any"), "dimension", ("any", "1")) == "any",
    )
    plant, blocks = Plant(False, 1, A, B, C, D), tuple(step.blocks.values())
    return Problem(read_title(whole), plant, blocks, performance, None, equations)
