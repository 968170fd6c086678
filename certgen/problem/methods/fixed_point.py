"""The fixed point of a method, the quantities that it conserves, and its usual start.

A solution is an x* at which the oracles of the sum have values u* that add up to zero. At its fixed
point every call in the sum is made at x*, every error is called at 0, and no state moves. These are
linear equations for the states, solved here by elimination over the field.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from certgen.kernel.combinations import spell_terms
from certgen.kernel.reading import InputError, expect

from ..evaluation import ONE, Combination, combine, substitute
from ..field import is_numeric
from .step import Line, Signal, Step

SOLUTION = Signal("x*")


class _Elimination:
    """Linear equations `combination = 0`, each solved for one unknown in terms of what is left."""

    def __init__(self, is_unknown: Callable[[Any], bool]) -> None:
        self.is_unknown = is_unknown
        self.solved: dict[Any, Combination] = {}

    def add(self, equation: Combination) -> Combination:
        """What is left of the equation if it holds no new unknown, and otherwise nothing."""
        rest = substitute(equation, self.solved)
        unknowns = list(filter(self.is_unknown, rest))
        if not unknowns:
            return rest
        pivot = min(unknowns, key=lambda x: not is_numeric(rest[x]))  # a symbol may vanish
        value = {pivot: combine([(-ONE / rest.pop(pivot), rest)])}
        self.solved = {x: substitute(row, value) for x, row in self.solved.items()} | value
        return {}


def conserved_states(step: Step, states: list[Signal]) -> dict[Signal, Combination]:
    """For each conserved quantity c·x, one state in terms of the others where c·x = 0.

    The c are the linear relations among the changes of the states. Earlier values are taken first,
    so that it is one of the user's own iterates that is expressed.
    """
    changes, found = _Elimination(lambda key: isinstance(key, Signal)), {}
    for state in sorted(states, key=lambda state: state.time >= 0):
        own = states.index(state)
        if relation := changes.add(step.change(state) | {own: ONE}):
            found[state] = {states[i]: -c for i, c in relation.items() if i != own}
    return found


def _oracle_values(step: Step) -> dict[str, Combination]:
    """Each oracle's value at the solution. The last of the sum is minus the others."""
    summed = [name for name, oracle in step.oracles.items() if oracle.in_sum]
    values: dict[str, Combination] = {name: {} for name in step.oracles}
    values |= {name: {Signal(f"u*_{name}"): ONE} for name in summed[:-1]}
    return values | {name: {Signal(f"u*_{f}"): -ONE for f in summed[:-1]} for name in summed[-1:]}


class FixedPoint:
    """The value of every signal at the fixed point, in terms of x* and the u*."""

    def __init__(self, step: Step, own_lines: int) -> None:
        """The lines after the first `own_lines` are calls that only a measure or output reads."""
        self.step, self.states = step, step.states()
        self.conserved = conserved_states(step, self.states)
        self._values = _oracle_values(step)
        self._known: dict[Signal, Combination] = {Signal(w): {} for w in step.noises}
        for line in step.calls:
            direct = line.step is None
            self._known[line.result] = self._values[str(line.oracle)] if direct else {SOLUTION: ONE}
        system = _Elimination(set(self.states).__contains__)
        for equation, complaint in self._conditions(own_lines):
            if rest := system.add(substitute(step.expand(equation), self._known)):
                raise InputError(complaint.replace("{rest}", self.text(rest)) + self._legend(rest))
        free: dict[Signal, Combination] = {state: {} for state in self.states}
        self._known |= {x: substitute(system.solved.get(x, {}), free) for x in self.states}

    def value(self, combination: Combination) -> Combination:
        return substitute(self.step.expand(combination), self._known)

    def text(self, combination: Combination) -> str:
        terms = self.step.terms(combination)
        if is_numeric(*terms.values()):
            return spell_terms(terms)[:200]
        return f"a combination of {', '.join(terms)}"[:200]

    def _legend(self, rest: Combination) -> str:
        if set(rest) == {SOLUTION}:
            return ""
        total = " + ".join(f"u*_{f}" for f, oracle in self.step.oracles.items() if oracle.in_sum)
        return f" (the u* are the oracles' values at x*, with {total[:200]} = 0)"

    def _at_solution(self, line: Line) -> Combination:
        """Zero if the call is made at x*, with the value u*. A prox is at `of` − step·u*."""
        lag = [] if line.step is None else [(-line.step, self._values[str(line.oracle)])]
        return combine([(ONE, line.of), (-ONE, {SOLUTION: ONE}), *lag])

    def _conditions(self, own_lines: int) -> Iterator[tuple[Combination, str]]:
        """Each equation of the fixed point, and what to say if it contradicts the earlier ones."""
        step, wrong = self.step, "the fixed points of this method are not the solutions"
        own = [line for line in step.lines[:own_lines] if line.oracle]
        summed = [line for line in own if step.oracles[str(line.oracle)].in_sum]
        for line in summed:
            yield (
                self._at_solution(line),
                f"{line.where}: {wrong}: when the earlier calls are made at a solution x*, this "
                f"call of {line.oracle} misses it by {{rest}}",
            )
        places = {line.result: f"{line.where}: " for line in step.lines}
        # An earlier value equals the next one: no more than a definition, and so never at fault.
        for state in sorted(self.states, key=lambda state: state.time >= 0):
            after = state.shifted(1)
            yield (
                {after: ONE, state: -ONE},
                f"{places.get(after, '')}{wrong}: when every call is made at a solution x*, "
                f"{step.spelled(after)} - {step.spelled(state)} is {{rest}}, and not 0",
            )
        for state, others in self.conserved.items():
            quantity = combine([(ONE, {state: ONE}), (-ONE, others)])
            yield (
                quantity,
                f"{wrong}: every step keeps {self.text(quantity)} as it is, so the limit depends "
                "on the start. It is {rest} at a solution x*, which a start at 0 cannot reach",
            )
        for line in step.calls:
            if not step.oracles[str(line.oracle)].in_sum:
                yield (
                    line.of,
                    f"{line.where}: the error {line.oracle} is relative to its argument, which "
                    "must vanish at a solution x*; but there it is {rest}",
                )
            elif line not in own:
                yield (
                    self._at_solution(line),
                    f"{line.where}: {line.oracle} can be taken only at a point that tends to the "
                    "solution x*, and at the fixed point this one misses it by {rest}",
                )

    def start(self) -> dict[Signal, Combination]:
        """The start with a constant past: x[k-j] = x[k], and so for a call made at the iterates.

        If a conserved quantity holds one of these earlier values, it sets the start itself.
        """
        step, start = self.step, {}
        settled = set(step.updated)
        for line in step.calls:
            iterates = all(x.stem in step.updated and x.time <= 0 for x in step.expand(line.of))
            if iterates and step.oracles[str(line.oracle)].in_sum:
                settled.add(line.result.stem)
        for state in self.states:
            if state.time < 0 and state.stem in settled:
                start[state] = {Signal(state.stem): ONE}
        held = {x for state, others in self.conserved.items() for x in (state, *others)}
        return {} if held & start.keys() else start

    def structure(self) -> dict[str, Any]:
        """The keys fixed_point, conserved and start of a certificate."""
        step, kept = self.step, [x for x in self.states if x not in self.conserved]
        expect(kept, "no state ever moves: every step keeps each of them as it is")
        tables = {
            "fixed_point": {state: self._known[state] for state in kept},
            "conserved": self.conserved,
            "start": self.start(),
        }
        return {
            key: {step.spelled(state): step.terms(value) for state, value in table.items()}
            for key, table in tables.items()
            if table
        }
