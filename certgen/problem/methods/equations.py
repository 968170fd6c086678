"""The text of `update`, read line by line into a `Step`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, NoReturn

from certgen.kernel.reading import InputError, brief, expect

from ..evaluation import ONE, Combination, Evaluator, Value, combine
from ..field import is_numeric
from ..formulas import MAX_CHARACTERS, Call, Name, Node, parse
from ..matrices import split_outside_brackets
from ..notation import names_in, normalised, restored, without_comments
from ..parameters import WORDS, Parameters, read_name, unknown_name
from ..values import plain, shown, suggestion
from .oracles import EXAMPLE, Oracle
from .step import UNNAMED, Signal, Step

DEFAULT_NOISE = "w"
_FORMS = {
    "grad": "grad(f, x)",
    "prox": "prox(f, x, step)",
    "resolvent": "resolvent(A, x, step)",
    "gap": "gap(f, x)",
}
_AS_OPERATOR = (
    "{f} has a slope, so it is a function, and a theorem would cover only gradients. Write {call}; "
    "or, for an operator, give {f} monotone, lipschitz or cocoercive in place of slope"
)


class Equation(NamedTuple):
    line: int
    text: str  # as typed, without its comment

    @property
    def where(self) -> str:
        return f"update, line {self.line} ({brief(self.text)})"

    @property
    def sides(self) -> list[str]:
        return re.sub(r"(?<=\w)\+\s++=", "[k+1] =", normalised(self.text), count=1).split("=")


@contextmanager
def located(where: str) -> Iterator[None]:
    """Say where in the input any error arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def split_equations(update: object) -> list[Equation]:
    """One for each line, `;` or comma. A line goes on after an open bracket or an operator."""
    if isinstance(update, list | tuple) and all(isinstance(line, str) for line in update):
        update = "\n".join(update)
    if not isinstance(update, str):
        raise InputError(f"update: expected the equations as text, found {shown(update)}")
    expect(len(update) <= MAX_CHARACTERS, f"update: past the limit of {MAX_CHARACTERS} characters")
    joined: list[Equation] = []
    lines = re.split(r"\r\n|[\r\n]", restored(update))
    for number, line in enumerate(lines, 1):
        text = " ".join(without_comments(line).split()).removesuffix("\\\\").strip()
        before = plain(joined[-1].text) if joined else ""
        unfinished = before.count("(") > before.count(")") or before.endswith(tuple("+-*/="))
        continued = plain(text).startswith(("+", "-"))
        if before and (unfinished or continued) and "=" not in normalised(text):
            joined[-1] = Equation(joined[-1].line, f"{joined[-1].text} {text}".strip())
        elif text:
            joined.append(Equation(number, text))
    equations = [
        Equation(number, part.strip().rstrip(",.").strip())
        for number, text in joined
        for part in split_outside_brackets(text, r";|\\\\|,(?=[^,=]*+=)")
    ]
    equations = [each for each in equations if each.text.strip("$ ")]
    expect(equations, "update: expected equations, such as x[k+1] = x[k] - 0.1*grad(f, x[k])")
    return equations


def first_oracle(update: object, numbers: Sequence[str]) -> str:
    """The name of the first oracle that the equations call."""
    equations = split_equations(update)
    others = {*WORDS, *numbers, *names_in([each.sides[0] for each in equations])}
    text = " ".join(normalised(each.text) for each in equations)
    name = r"(?<![A-Za-z_])([A-Za-z]\w*+)"
    first = rf"\b(?:grad|prox_?|resolvent_?)\s*+\(\s*+(?:(?:conj|inv)\s*+\(\s*+)?{name}"
    called = re.findall(first, text) or [
        x for x in re.findall(rf"{name}\(", text) if x not in others
    ]
    expect(called, "update: the equations call no oracle, as in grad(f, x[k])")
    return read_name(called[0], "update")


class Scope(Evaluator):
    """The meaning of names and calls, once the equations of a step are known."""

    def __init__(self, step: Step, field: Parameters, silent: Sequence[str] = ()) -> None:
        super().__init__(field)
        self.step, self.numbers = step, field
        self.silent = silent  # the noises that are zero
        self.where = ""

    @property
    def callees(self) -> list[str]:
        return [*WORDS, *self.step.oracles]

    def stems(self) -> list[str]:
        return [*(line.result.stem for line in self.step.lines), *self.step.noises, *self.silent]

    def name(self, node: Name) -> Value:
        if node.name in self.numbers.names:
            return super().name(node)
        if node.name in self.step.oracles or node.name in WORDS:
            raise InputError(f"{node.name} must be called, as in {self._usage(node.name)}")
        if node.name not in self.stems():
            self.refuse_unknown(node)
        signal = Signal(node.name, node.time or 0)
        latest = int(node.name in self.step.updated)
        expect(
            signal.time <= latest,
            f"{node} belongs to a later step; the latest is {Name(node.name, latest)}",
        )
        return {} if node.name in self.silent else {signal: ONE}

    def refuse_unknown(self, node: Name) -> NoReturn:
        known = [
            *self.numbers.names,
            *self.stems(),
            *self.step.oracles,
            "grad",
            "prox",
            "resolvent",
        ]
        signals = ", ".join(x for x in self.stems() if not x.startswith(UNNAMED))[:200]
        raise InputError(
            f"{unknown_name(node.name, known)}. The equations define {signals}, and the oracles "
            f"are {', '.join(self.step.oracles)[:200]}"
        )

    def _usage(self, name: str) -> str:
        oracle = self.step.oracles.get(name)
        if oracle is None:
            return _FORMS.get(name, f"{name}(...)")
        return f"grad({name}, x)" if oracle.kind == "function" else f"{name}(x)"

    def oracle(self, node: Node, callee: str) -> Oracle:
        oracles = self.step.oracles
        if not isinstance(node, Name) or node.time is not None or node.starred:
            raise InputError(f"expected an oracle's name first, as in {_FORMS[callee]}")
        if node.name not in oracles:
            close = suggestion(node.name, oracles)
            raise InputError(
                f"{brief(node.name)} is no oracle ({close}); each has its class in [oracles] or "
                f"--oracle, as in {EXAMPLE}"
            )
        return oracles[node.name]

    def signal(self, node: Node, oracle: Oracle) -> Combination:
        value = self.value(node)
        expect(isinstance(value, dict), f"{oracle.name} is called at a number; expected a signal")
        return dict(value)

    def call(self, node: Call) -> Value:
        callee, arguments = node.callee, node.arguments
        if callee in ("sqrt", "norm"):
            return super().call(node)
        expect(callee != "gap", "gap(f, x) belongs in a measure")
        expect(callee not in ("conj", "inv"), f"{callee} stands only first in a prox or resolvent")
        form = _FORMS.get(callee, f"{callee}(x)")
        expect(len(arguments) == form.count(",") + 1, f"expected {form}, with these arguments")
        if callee in ("prox", "resolvent"):
            return self._backward(callee, *arguments)
        oracle = (
            self.oracle(arguments[0], callee) if callee == "grad" else self.step.oracles[callee]
        )
        f = oracle.name
        if callee == "grad":
            expect(
                oracle.kind == "function", f"{f} is no function, and has no gradient; write {f}(x)"
            )
        else:
            expect(oracle.kind != "function", _AS_OPERATOR.format(f=f, call=f"grad({f}, x)"))
        oracle.check_direct()
        return self.step.call(f, self.signal(arguments[-1], oracle), None, self.where).value

    def _backward(self, callee: str, first: Node, point: Node, size: Node) -> Combination:
        """A prox or a resolvent. That of a conjugate or an inverse comes by Moreau's identity,

        prox(conj(g), v, s) = v − s·prox(g, v/s, 1/s).
        """
        dual = False
        if (
            isinstance(first, Call)
            and first.callee in ("conj", "inv")
            and len(first.arguments) == 1
        ):
            fitting = "conj" if callee == "prox" else "inv"
            expect(first.callee == fitting, "write prox(conj(g), ...) or resolvent(inv(A), ...)")
            dual, first = True, first.arguments[0]
        elif isinstance(first, Name) and first.starred and callee == "prox":
            dual, first = True, Name(first.name)
        oracle = self.oracle(first, callee)
        f = oracle.name
        expect(oracle.in_sum, f"{f} is a relative error, and has no {callee}; write {f}(d)")
        if callee == "prox":
            hint = f"{f} is an operator, and has no prox; write resolvent({f}, x, step)"
            expect(oracle.kind == "function", hint)
        else:
            expect(oracle.kind != "function", _AS_OPERATOR.format(f=f, call=f"prox({f}, x, step)"))
        v, step = self.value(point), self.value(size)
        expect(
            isinstance(v, dict) and not isinstance(step, dict),
            f"expected {_FORMS[callee]}: a signal, and then a number",
        )
        expect(not is_numeric(step) or step > 0, f"the step of a {callee} must be positive")
        if not dual:
            oracle.check_step(step)
            return self.step.call(f, v, step, self.where).point
        concave = is_numeric(oracle.lowest_slope) and oracle.lowest_slope < 0
        expect(callee != "prox" or not concave, f"the prox of conj({f}) needs a convex {f}")
        oracle.check_step(ONE / step)
        inner = self.step.call(f, combine([(ONE / step, v)]), ONE / step, self.where)
        return combine([(ONE, v), (-step, inner.point)])


class _Reader(Scope):
    """The scope while the equations are read, in which later lines are not yet known."""

    def __init__(
        self, step: Step, field: Parameters, silent: Sequence[str], lines: dict[str, Equation]
    ) -> None:
        super().__init__(step, field, silent)
        self.pending = lines  # by the stem that each defines; the first is being read

    def stems(self) -> list[str]:
        return [*super().stems(), *self.pending]

    def name(self, node: Name) -> Value:
        stem, is_state = node.name, node.name in self.step.updated
        if stem in self.pending and (node.time or 0) == int(is_state):
            self._refuse_early(node)
        expect(
            node.time is not None or not is_state or stem in self.pending,
            f"{stem} may mean {stem}[k] or, by now, {stem}[k+1]; write which",
        )
        return super().name(node)

    def _refuse_early(self, node: Name) -> NoReturn:
        if node.name != next(iter(self.pending)):
            raise InputError(
                f"{node} is used before line {self.pending[node.name].line} defines it. Put that "
                "line first; if each needs the other, the equations are implicit"
            )
        hint = "write a backward step as prox(f, x, step) or resolvent(A, x, step)"
        if not node.time:
            hint = f"an iterate is {node.name}[k+1] on the left, and {node.name}[k] on the right"
        raise InputError(f"the equation is implicit, as {node} stands on both sides; {hint}")

    def refuse_unknown(self, node: Name) -> NoReturn:
        if node.name == DEFAULT_NOISE:
            raise InputError(
                "unknown name 'w'; it is the noise only for gain, h2 and supply. Declare it by "
                'noise = "w" in [algorithm], and other claims will take it as zero'
            )
        close = suggestion(node.name, self.stems())
        expect(
            node.time is None,
            f"the state {node} is never updated: no equation defines {node.name}[k+1]"
            + f"; {close}" * close.startswith("did"),
        )
        super().refuse_unknown(node)

    def read(self, left: Name, equation: Equation) -> None:
        self.where = equation.where
        value = self.value(parse(equation.sides[1], self.callees, self.step.oracles))
        if isinstance(value, dict):
            self.step.define(Signal(left.name, left.time or 0), value, self.where)
        else:
            expect(
                left.time is None,
                f"{left} is set to a constant; numbers have no index and cannot change with k, "
                "and an iterate needs signals on the right",
            )
            earlier = (x for line in self.step.lines for x in line.of if x.stem == left.name)
            expect(not any(earlier), f"{left} is a number, and has no earlier values")
            self.numbers.define(left.name, value)
        del self.pending[left.name]


def _left_side(equation: Equation) -> Name:
    sides = equation.sides
    expect(
        len(sides) == 2, f"expected one equation, name = formula; found {len(sides) - 1} signs ="
    )
    left = parse(sides[0], WORDS)
    if not isinstance(left, Name):
        raise InputError(
            "expected one name on the left, such as y or x[k+1]; solve the equation for it, and "
            "write an implicit step with prox or resolvent"
        )
    expect(
        left.time in (None, 0, 1), f"{left} cannot be defined; shift k, to define x[k+1] or x[k]"
    )
    read_name(left.name, "the left side")
    return left


def defined_names(update: object) -> set[str]:
    return names_in([each.sides[0] for each in split_equations(update)])


def read_update(
    update: object, oracles: dict[str, Oracle], field: Parameters, noises: list[str], zero: bool
) -> Step:
    """The step that the text spells. Numbers that it defines are added to the field.

    With `zero`, the noises are left out.
    """
    owners = dict.fromkeys(field.names, "a parameter")
    for names, role in ((oracles, "an oracle"), (noises, "a noise")):
        for name in names:
            expect(name not in owners, f"{name} is both {owners.get(name)} and {role}")
            owners[name] = role
    equations, lefts = split_equations(update), []
    for equation in equations:
        with located(equation.where):
            lefts.append(left := _left_side(equation))
            expect(left.name not in owners, f"{left.name} is already {owners.get(left.name)}")
            owners[left.name] = f"defined in line {equation.line}; each name has one equation"
    step = Step(oracles, [left.name for left in lefts if left.time], [] if zero else noises)
    step.taken |= names_in([each.text for each in equations])
    pending = {left.name: equation for left, equation in zip(lefts, equations, strict=True)}
    reader = _Reader(step, field, noises if zero else (), pending)
    for left, equation in zip(lefts, equations, strict=True):
        with located(equation.where):
            reader.read(left, equation)
    step.merge_time_shifts()
    step.name_calls()
    called = {line.oracle for line in step.calls}
    for name in oracles:
        expect(
            name in called, f"the oracle {name} is never called in update; call it, or remove it"
        )
    expect(called, "update: the equations call no oracle, as in grad(f, x[k])")
    expect(step.states(), "update: there is no iterate; expected an equation for x[k+1]")
    return step
