"""One step of a method: its equations in order, over any field."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import count, permutations
from typing import Any, NamedTuple

from certgen.kernel.combinations import read_terms
from certgen.kernel.reading import MAX_CHANNELS, MAX_STATES, MAX_VARIABLES, expect, number

from ..evaluation import ONE, Combination, combine, substitute
from ..field import Number
from ..formulas import MAX_DELAY, Name
from .oracles import Oracle

UNNAMED = "#"  # starts the stem of a nested call's result, until `name_calls`


class Signal(NamedTuple):
    """stem[k + time]. A name without an index has the time 0."""

    stem: str
    time: int = 0

    def shifted(self, steps: int) -> Signal:
        return Signal(self.stem, self.time + steps)


@dataclass(frozen=True)
class Line:
    """result = of, or oracle(of), or with a step the prox or resolvent at `of`."""

    result: Signal
    of: Combination
    oracle: str | None = None
    step: Number | None = None
    where: str = ""  # for messages

    @property
    def point(self) -> Combination:
        """The v of a call, with φ ∈ oracle(v)."""
        return self.of if self.step is None else {self.result: ONE}

    @property
    def value(self) -> Combination:
        """The φ of a call."""
        if self.step is None:
            return {self.result: ONE}
        return combine([(ONE / self.step, self.of), (-ONE / self.step, {self.result: ONE})])


def shifted(combination: Combination, steps: int) -> Combination:
    return {signal.shifted(steps): c for signal, c in combination.items()}


class Step:
    """The equations, and what they imply. The variables are the states, calls and noises."""

    def __init__(self, oracles: dict[str, Oracle], updated: list[str], noises: list[str]) -> None:
        self.oracles, self.noises = oracles, noises
        self.updated = updated  # the stems x with an equation for x[k+1]
        self.lines: list[Line] = []
        self.watched: list[Combination] = []  # what a measure or an output reads
        self.taken: set[str] = {*oracles, *noises}  # names that a nested call cannot get
        self._rows: dict[Signal, Combination] = {}  # each linear equation, in the variables

    @classmethod
    def from_structure(cls, data: Mapping[str, Any], oracles: dict[str, Oracle]) -> Step:
        """From equations that the kernel has read."""
        results = [signal_called(line["name"]) for line in data["update"]]
        step = cls(oracles, [x.stem for x in results if x.time], list(data.get("noise", [])))
        for result, line in zip(results, data["update"], strict=True):
            of = {signal_called(k): c for k, c in read_terms(line["of"], "of").items() if c}
            size = number(line["step"], "step") if "step" in line else None
            step.add(Line(result, of, line.get("oracle"), size))
        return step

    @property
    def calls(self) -> list[Line]:
        return [line for line in self.lines if line.oracle]

    def expand(self, combination: Combination) -> Combination:
        """The same signal, in the variables alone."""
        return substitute(combination, self._rows)

    def add(self, line: Line) -> None:
        expect(len(self.lines) < MAX_VARIABLES, f"past the limit of {MAX_VARIABLES} equations")
        self.lines.append(line)
        self.taken.add(line.result.stem)
        if not line.oracle:
            self._rows[line.result] = self.expand(line.of)

    def rewrite(self, lines: Iterable[Line]) -> None:
        given, self.lines, self._rows = list(lines), [], {}
        for line in given:
            self.add(line)

    def site(self, oracle: str, point: Combination) -> Line | None:
        """The call of this oracle at this point, if there is one."""
        at = self.expand(point)
        same = (x for x in self.calls if x.oracle == oracle and self.expand(x.point) == at)
        return next(same, None)

    def call(self, oracle: str, of: Combination, step: Number | None, where: str) -> Line:
        """The call that has this result: an earlier one if possible, and otherwise a new one."""
        at = self.expand(of)
        expect(at, f"{oracle} is called at the constant 0")
        if step is None and (found := self.site(oracle, of)):
            return found
        for line in self.calls if step is not None else ():
            if line.oracle == oracle and line.step == step and self.expand(line.of) == at:
                return line
        # Time shifts may yet merge, so the limit itself is the kernel's to enforce.
        expect(len(self.calls) < 2 * MAX_CHANNELS, f"past the limit of {MAX_CHANNELS} calls")
        self.add(Line(Signal(f"{UNNAMED}{len(self.taken)}"), of, oracle, step, where))
        return self.lines[-1]

    def define(self, result: Signal, value: Combination, where: str) -> None:
        """Add an equation. If it is nothing but a new call, the call takes its name."""
        last = self.lines[-1] if self.lines else None
        if last and last.where == where and value == {last.result: ONE} and _is_unnamed(last):
            self.lines.pop()
            self.add(replace(last, result=result))
        else:
            self.add(Line(result, value, where=where))

    def rename(self, moves: Mapping[str, Signal]) -> None:
        """Put, for each stem[k + t], its move shifted by t."""

        def moved(signal: Signal) -> Signal:
            return moves[signal.stem].shifted(signal.time) if signal.stem in moves else signal

        def changed(combination: Combination) -> Combination:
            return combine((c, {moved(signal): ONE}) for signal, c in combination.items())

        self.rewrite(replace(x, result=moved(x.result), of=changed(x.of)) for x in self.lines)
        self.watched = list(map(changed, self.watched))

    def name_calls(self) -> dict[str, Signal]:
        """Name nested calls u1, u2, …, or p1, p2, … if they have a step. Returns the moves."""
        moves = {}
        for line in filter(_is_unnamed, self.lines):
            names = (f"{'u' if line.step is None else 'p'}{k}" for k in count(1))
            moves[line.result.stem] = Signal(next(x for x in names if x not in self.taken))
            self.taken.add(moves[line.result.stem].stem)
        self.rename(moves)
        return moves

    def merge_time_shifts(self) -> None:
        """Where one direct call is another as it was j steps ago, keep that value as a state."""
        while found := self._time_shift():
            old, value = found
            if _is_unnamed(old):
                self.lines.remove(old)
                self.rename({old.result.stem: value})
            else:
                kept = Line(old.result, {value: ONE}, where=old.where)
                self.rewrite(kept if line is old else line for line in self.lines)

    def _time_shift(self) -> tuple[Line, Signal] | None:
        direct = [
            (line, [form for form in (line.of, self.expand(line.of)) if form])
            for line in self.calls
            if line.step is None and not self.oracles[str(line.oracle)].numbers.get("time_varying")
        ]
        for (new, forms), (old, targets) in permutations(direct, 2):
            for form in forms if new.oracle == old.oracle else ():
                for target in targets:
                    lag = max(x.time for x in form) - max(x.time for x in target)
                    if lag > 0 and shifted(form, -lag) == target:
                        return old, new.result.shifted(-lag)
        return None

    def noise_reaches_a_call(self) -> bool:
        return any(Signal(w) in self.expand(line.of) for line in self.calls for w in self.noises)

    def delay_noise(self) -> None:
        """Read w[k-1] for w. All noises move together, which keeps their joint distribution."""
        self.rename({w: Signal(w, -1) for w in self.noises})

    def states(self) -> list[Signal]:
        """Each x[k] that is updated, and each earlier value that is read, with those between."""
        oldest = dict.fromkeys(self.updated, 0)
        for combination in [line.of for line in self.lines] + self.watched:
            for stem, time in combination:
                if time < 0:
                    oldest[stem] = min(time, oldest.get(stem, 0))
        states = [
            Signal(stem, time)
            for stem, last in oldest.items()
            for time in range(0 if stem in self.updated else -1, last - 1, -1)
        ]
        expect(
            len(states) <= MAX_STATES and min(oldest.values(), default=0) >= -MAX_DELAY,
            f"the method has {len(states)} states, past the limit of {MAX_STATES}",
        )
        return states

    def change(self, state: Signal) -> Combination:
        """The next value of a state less its present one, in the variables."""
        return self.expand({state.shifted(1): ONE, state: -ONE})

    def spelled(self, signal: Signal) -> str:
        """The kernel's name for it."""
        plain = not signal.time and signal.stem not in self.updated
        return signal.stem if plain else str(Name(*signal))

    def terms(self, combination: Combination) -> dict[str, Number]:
        return {self.spelled(signal): c for signal, c in combination.items()}

    def structure(self, line: Line) -> dict[str, Any]:
        """The equation as a certificate has it."""
        data = {"name": self.spelled(line.result), "of": self.terms(line.of)}
        extra = {"oracle": line.oracle, "step": line.step}
        return data | {key: value for key, value in extra.items() if value is not None}


def signal_called(name: str) -> Signal:
    """The inverse of `Step.spelled`."""
    stem, _, index = name.partition("[k")
    return Signal(stem, int(index.removesuffix("]") or 0))


def _is_unnamed(line: Line) -> bool:
    return line.result.stem.startswith(UNNAMED)
