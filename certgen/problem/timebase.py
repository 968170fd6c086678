"""Discrete or continuous time: everything in a problem that says which, and whether it agrees."""

from fractions import Fraction
from typing import Any

from certgen.kernel.reading import InputError, expect, spell

from .matrices import read_vector
from .values import is_switch, option

TIMES = ("discrete", "continuous")
VARIABLES = ("z", "s", "z^-1")  # with z^-1, num and den hold ascending powers of it
_UNSPECIFIED = -1  # MATLAB's sample time for a discrete-time system that has none
_PRINTED = Fraction(1, 1000)  # two sample times this close may be one, printed to four digits


class Timebase:
    """Collects the statements about time, and refuses the first that contradicts another."""

    def __init__(self) -> None:
        self._first: tuple[str, str] | None = None  # a time, and what said so
        self._period: Fraction | None = None

    def read(self, section: dict[str, Any]) -> None:
        """Take in a section's sample times, variable and time."""
        stated = [(key, section[key]) for key in ("dt", "Ts") if section.get(key) is not None]
        for key, value in stated + [("dt", period) for period in section.get("periods", ())]:
            self._read_period(value, key)
        if "variable" in section:
            self.read_variable(option(section["variable"], "variable", VARIABLES)[0])
        if "time" in section:
            time = option(section["time"], "time", TIMES)
            self._say(time, f'time = "{time}"')

    def read_variable(self, letter: str | None) -> None:
        if letter:
            self._say(TIMES[letter == "s"], f"a transfer function in {letter}")

    def _read_period(self, value: Any, key: str) -> None:
        """0 is continuous time. A positive number, true or −1 is discrete time."""
        given = (Fraction(_UNSPECIFIED),) if is_switch(value) and value else read_vector(value, key)
        expect(
            len(given) == 1 and (given[0] >= 0 or given[0] == _UNSPECIFIED),
            f"{key}: expected one sample time: 0 for continuous time, and a positive number or -1 "
            "for discrete time",
        )
        (period,) = given
        if period > 0:
            other = self._period = self._period or period
            expect(
                abs(period - other) <= _PRINTED * other,
                f"the problem has two sample times, {spell(other)[:30]} and {spell(period)[:30]}",
            )
        self._say(TIMES[not period], f"a system with {'a' if period else 'no'} sample time ({key})")

    def _say(self, time: str, source: str) -> None:
        first, speaker = self._first = self._first or (time, source)
        expect(
            time == first,
            f"the problem contradicts itself: {speaker} is in {first} time, but {source} is in "
            f"{time} time",
        )

    def time(self, typed: bool) -> str:
        """The time that all agree on. `typed`: the plant was to name its variable."""
        if self._first is None:
            raise InputError(
                "the plant is a constant: expected a transfer function in z or s, such as "
                "1/(z - 0.5)"
                if typed
                else 'the plant does not say its time: add time = "discrete" or "continuous" to '
                "[plant], or give the option --time"
            )
        return self._first[0]
