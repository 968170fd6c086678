"""A measure of progress, or an output, from its text: for a method and for a plant.

Each square and gap is one more kind of term, so that a measure is a linear combination of them.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from certgen.kernel.combinations import read_terms
from certgen.kernel.reading import InputError, Matrix, expect, items, table

from ..evaluation import ONE, Combination, Evaluator, Value, combine
from ..field import RATIONALS, Number, is_numeric
from ..formulas import Call, Name, Node, parse_list
from ..notation import names_in, normalised
from ..parameters import Parameters, unknown_name
from ..values import shown
from .equations import Scope, located
from .fixed_point import SOLUTION
from .oracles import Oracle
from .step import Signal, Step


@dataclass(frozen=True, eq=False)
class _Term:
    """The norm or square `of` some signals, the value or gap `of` a call, or the optimum f*."""

    kind: str
    of: Any = None


def _texts(value: object, where: str) -> str:
    if isinstance(value, list | tuple) and value and all(isinstance(x, str) for x in value):
        return ", ".join(value)
    if not isinstance(value, str):
        raise InputError(f'{where}: expected text, such as "x[k+1] - x[k]"; found {shown(value)}')
    return value


def certified_measure(value: Mapping[str, Any]) -> dict[str, Any]:
    """A measure in a certificate's own form, in which every number is text."""
    data = table(value, "measure", "", "squares gaps")
    for square in items(data.get("squares", []), "squares"):
        read_terms(square, "measure")
    expect(
        all(isinstance(x, str) for x in items(data.get("gaps", []), "gaps")), "gaps: expected names"
    )
    return data


def _linear(value: Value) -> Combination:
    expect(isinstance(value, dict), "expected a signal, found a number")
    expect(not any(isinstance(x, _Term) for x in value), "expected a signal, found a norm or a gap")
    return dict(value)


class _Norms(Evaluator):
    """|y|^2, norm(y)^2 and y^2."""

    def entries(self, node: Node) -> list[Value]:
        """The value of a formula at each entry of its vectors. A method's signals have one."""
        return [self.value(node)]

    def call(self, node: Call) -> Value:
        if node.callee != "norm":
            return super().call(node)
        expect(len(node.arguments) == 1, "norm takes one signal")
        return {_Term("norm", list(map(_linear, self.entries(node.arguments[0])))): ONE}

    def power_of_signal(self, base: Combination, exponent: Number) -> Value:
        expect(exponent == 2, "only the square of a signal can be measured")
        for term, c in base.items():
            if len(base) == 1 and isinstance(term, _Term) and term.kind == "norm":
                return {_Term("square", [combine([(c, entry)]) for entry in term.of]): ONE}
        return {_Term("square", [_linear(base)]): ONE}


def _sorted_terms(value: Value) -> tuple[list[Combination], list[_Term]]:
    """The signals that are squared, and the other terms. A signal alone means its square."""
    expect(isinstance(value, dict), "expected a signal or a gap, found a number")
    if not any(isinstance(term, _Term) for term in value):
        return [value], []
    squares, others = [], []
    for term, c in value.items():
        expect(
            isinstance(term, _Term),
            "a signal is added to a square or a gap; write |y|^2, or part the terms by commas",
        )
        expect(term.kind != "norm", "a norm must be squared, as in |y|^2")
        if term.kind == "square":
            root = RATIONALS.root(c) if is_numeric(c) and c > 0 else 0
            expect(
                root**2 == c, "the weight of a square must be a square; write it inside: |2*y|^2"
            )
            squares += [combine([(root, entry)]) for entry in term.of]
        else:
            wanted = -1 if term.kind == "optimum" else 1
            expect(c == wanted, "function values and gaps are added without weights, less f*")
            others.append(term)
    return squares, others


class _MethodScope(_Norms, Scope):
    def name(self, node: Name) -> Value:
        if node.starred:
            return {SOLUTION: ONE} if node.name == "x" else {_Term("optimum"): ONE}
        return super().name(node)

    def call(self, node: Call) -> Value:
        oracle, arguments = self.step.oracles.get(node.callee), node.arguments
        if node.callee == "gap":
            expect(len(arguments) == 2, "expected gap(f, x), with these arguments")
            return self._gap("gap", self.oracle(arguments[0], "gap"), arguments[1])
        if oracle and oracle.kind == "function" and len(arguments) == 1:
            if arguments[0] == Name("x", starred=True):
                return {_Term("optimum"): ONE}
            return self._gap("value", oracle, arguments[0])
        return super().call(node)

    def signal(self, node: Node, oracle: Oracle) -> Combination:
        point = _linear(super().signal(node, oracle))
        expect(SOLUTION not in point, "leave x* out: a signal is counted from its fixed point")
        return point

    def _gap(self, kind: str, oracle: Oracle, at: Node) -> Combination:
        f, step = oracle.name, self.step
        expect(oracle.kind == "function", f"{f} is no function, and so has no value")
        point = self.signal(at, oracle)
        line = step.site(f, point)
        if line is None and not oracle.single_valued:
            results = " or ".join(step.spelled(x.result) for x in step.calls if x.oracle == f)
            raise InputError(
                f"{f} may be nonsmooth, and even infinite, so it can be measured only at the "
                f"result of its prox: take it at {results[:200]}"
            )
        line = line or step.call(f, point, None, self.where)
        return {_Term(kind, line): ONE}

    def read(self, value: object, where: str) -> list[Value]:
        self.where, text = where, _texts(value, where)
        starred = {"x", "f", "F", *self.step.oracles} - set(self.numbers.names)
        with located(where):
            return [self.value(node) for node in parse_list(text, self.callees, starred)]


def _check_values(step: Step, terms: list[_Term]) -> None:
    """f(y) + g(y) − f* is the sum of the gaps only with every oracle of the sum, at one point."""
    lines = [term.of for term in terms if term.kind == "value"]
    if not lines:
        expect(all(term.kind == "gap" for term in terms), "f* needs values, as in f(y) - f*")
        return
    summed = [name for name, oracle in step.oracles.items() if oracle.in_sum]
    gaps = f"gap({lines[0].oracle}, y) is the Bregman gap of one function"
    for name in summed:
        expect(
            step.oracles[name].kind == "function",
            f"the problem has the operator {name}, and so no objective value; {gaps}",
        )
    points = [step.expand(line.point) for line in lines]
    expect(
        sorted(line.oracle for line in lines) == sorted(summed)
        and points.count(points[0]) == len(points),
        "the gap in value needs each function once, all at one point, as in "
        f"{' + '.join(f'{f}(y)' for f in summed)[:200]}; {gaps}",
    )


def watch_measure(
    step: Step, value: object, where: str, field: Parameters, silent: Sequence[str]
) -> list[Signal]:
    """Add the signals of its squares to `step.watched`, and give the calls of its gaps.

    A call that the method does not make is added, and feeds nothing.
    """
    squares, terms = [], []
    found = _MethodScope(step, field, silent).read(value, where)
    with located(where):
        for each in found:
            own, others = _sorted_terms(each)
            _check_values(step, others)
            squares += own
            terms += others
        for line in step.calls:
            _linear(line.of)
            expect(SOLUTION not in line.of, "leave x* out of a call")
        for square in squares:
            expect(set(step.expand(square)) - {SOLUTION}, "this signal is always zero")
    step.watched += squares
    moves = step.name_calls()
    calls = [term.of.result for term in terms if term.of]
    return [moves.get(call.stem, call) for call in calls]


def _rows(*parts: tuple[str, Matrix, int]) -> list[Combination]:
    """The rows of Σ sign·matrix·signal, in the entries x1, …, phi1, …."""
    return [
        combine(
            (sign * c, {f"{name}{j}": ONE})
            for name, M, sign in parts
            for j, c in enumerate(M[i], 1)
        )
        for i in range(len(parts[0][1]))
    ]


class _PlantScope(_Norms):
    """A vector stands for its entry number `entry`."""

    def __init__(
        self, plant: Mapping[str, Any], wiring: Mapping[str, Any], field: Parameters
    ) -> None:
        super().__init__(field)
        self.numbers, self.entry = field, 0
        sign = 1 if plant["feedback"] == "positive" else -1
        sizes = {"x": len(plant["A"]), "phi": len(plant["C"]), "v": len(plant["C"])}
        self.vectors: dict[str, list[Combination]] = {
            name: [{f"{name}{i + 1}": ONE} for i in range(size)] for name, size in sizes.items()
        }
        self.vectors["z"] = _rows(("x", wiring["Cz"], 1), ("phi", wiring["Dze"], sign))
        self.following = _rows(("x", plant["A"], 1), ("phi", plant["B"], sign))
        self.discrete = plant["time"] == "discrete"
        self.sizes: set[int] = set()  # of the signals that have been met

    def name(self, node: Name) -> Value:
        found = re.fullmatch(r"(x|phi|v|z)(?:_?([0-9]{1,9}))?", node.name)
        if node.name in self.numbers.names:
            expect(not found, f"{node.name} is both a parameter and a signal of the plant")
            return super().name(node)
        if found is None:
            hint = unknown_name(node.name, self.numbers.names)
            raise InputError(
                f"a plant's signals are x, v, phi and z, and entries such as x1: {hint}"
            )
        vector = self.vectors[found[1]]
        if node.time is not None:
            expect(self.discrete, f"{node}: continuous time has no steps; write {node.name}")
            expect(
                not node.time or (found[1], node.time) == ("x", 1),
                f"{node}: a plant's measure has the present signals, and x[k+1]",
            )
            vector = self.following if node.time else vector
        if found[2] is None:
            self.sizes.add(len(vector))
            return vector[min(self.entry, len(vector) - 1)]
        self.sizes.add(1)
        expect(
            0 < int(found[2]) <= len(vector),
            f"{node}: {found[1]} has the entries 1 to {len(vector)}",
        )
        return vector[int(found[2]) - 1]

    def entries(self, node: Node) -> list[Value]:
        outer = self.entry, self.sizes
        self.entry, self.sizes = 0, set()
        values = [self.value(node)]
        sizes = " and ".join(map(str, sorted(self.sizes)))
        expect(len(self.sizes) <= 1, f"signals with {sizes} entries are added; part them by commas")
        for entry in range(1, max(self.sizes, default=1)):
            self.entry = entry
            values.append(self.value(node))
        self.entry, self.sizes = outer
        self.sizes.add(1)  # a norm is one number
        return values

    def squares(self, nodes: Iterable[Node]) -> list[Combination]:
        values = (value for node in nodes for value in self.entries(node))
        return [square for value in values for square in _sorted_terms(value)[0] if square]


def plant_measure(
    value: object, plant: Mapping[str, Any], wiring: Mapping[str, Any], field: Parameters
) -> dict[str, Any]:
    """The measure of a plant, as a certificate has it."""
    if isinstance(value, Mapping):
        return certified_measure(value)
    text = _texts(value, "measure")
    with located("measure"):
        text = re.sub(r"\bphi\s*+\(\s*+v\s*+\)", "phi", normalised(text[:100_000]))
        expect("gap" not in names_in(text), "a plant has no gaps; measure a signal, such as phi")
        squares = _PlantScope(plant, wiring, field).squares(parse_list(text, ["sqrt", "norm"]))
        expect(squares, "this signal is always zero")
    return {"squares": squares}
