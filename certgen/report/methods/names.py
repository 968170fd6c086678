"""A method's names and linear combinations as LaTeX mathematics.

The kernel has matched every name against letters, digits and `_`, so none can act as a command.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable
from fractions import Fraction

from certgen.kernel.classes import has_potential
from certgen.kernel.problem import ONE, slope_ranges
from certgen.problem.methods.typed import Typed
from certgen.problem.notation import names_in
from certgen.report.formulas import is_negative
from certgen.report.numerals import coefficient, magnitude
from certgen.symbolic.iterates import Atom, Iterates, Signal, Terms, Value

_GREEK = [
    "alpha",
    "beta",
    "gamma",
    "delta",
    "epsilon",
    "zeta",
    "eta",
    "theta",
    "iota",
    "kappa",
    "lambda",
    "mu",
    "nu",
    "xi",
    "pi",
    "rho",
    "sigma",
    "tau",
    "upsilon",
    "phi",
    "chi",
    "psi",
    "omega",
    "Gamma",
    "Delta",
    "Theta",
    "Lambda",
    "Xi",
    "Pi",
    "Sigma",
    "Phi",
    "Psi",
    "Omega",
]
_ACCENTS = ("bar", "tilde", "hat")

Term = tuple[Fraction, str]


def signed(terms: Iterable[Term]) -> list[str]:
    """The summands of Σ coefficient·symbol. Each but a positive first one starts with its sign."""
    parts = [
        ("- " if is_negative(c) else "+ ")
        + ((coefficient(size) + r"\,") * (size != 1) + symbol if symbol else coefficient(size))
        for c, symbol in terms
        if (size := magnitude(c))
    ]
    return [parts[0].removeprefix("+ "), *parts[1:]] if parts else ["0"]


def _word(word: str) -> str:
    if word in _GREEK:
        return "\\" + word
    return word if len(word) == 1 or word.isdigit() else rf"\mathit{{{word}}}"


def _split(name: str) -> tuple[str, tuple[str, ...]]:
    """The letter with its accent, and its subscripts: x_bar_1 and x1_bar are both x̄₁."""
    first, *others = re.findall(r"[A-Za-z]+|[0-9]+", name)
    letter = _word(first)
    for accent in (word for word in others if word in _ACCENTS):
        letter = rf"\{accent}{{{letter}}}"
    return letter, tuple(_word(word) for word in others if word not in _ACCENTS)


def _lettered(name: str, alike: bool, indices: tuple[str, ...] = ()) -> str:
    """Two names that would look `alike` are both printed letter by letter."""
    letter, subscripts = _split(name)
    if alike:
        letter, subscripts = r"\mathtt{" + name.replace("_", r"\_") + "}", ()
    below = ",".join((*subscripts, *indices))
    return f"{letter}_{{{below}}}" if below else letter


def lettering(names: Collection[str]) -> dict[str, str]:
    """How each of these names is printed, where there are no others."""
    uses = Counter(map(_split, names))
    return {name: _lettered(name, uses[_split(name)] > 1) for name in names}


class Names:
    """A call that the user left unnamed is written out, as in A(x_{k-1}), unless it is `kept`."""

    def __init__(self, iterates: Iterates, typed: Typed | None, kept: Collection[str] = ()) -> None:
        self.iterates = iterates
        self.stems = {Signal.named(name).stem for name, _ in iterates.method.signals}
        self.typed = names_in(typed.lines) if typed else self.stems
        self._taken = self.stems | self.typed | {*iterates.blocks, *iterates.problem.parameters}
        self._uses = Counter(map(_split, self._taken))
        self.inlined = {
            call.name: site
            for site, call in enumerate(iterates.calls)
            if not call.backward and Signal.named(call.name).stem not in {*self.typed, *kept}
            if call.plain_point and Signal.named(call.plain_point).stem in self.typed
        }

    def name(self, name: str, *indices: str) -> str:
        return _lettered(name, self._uses[_split(name)] > 1, indices)

    def letter(self, letter: str) -> str:
        """One of the report's own letters, in another font if the method uses it too."""
        clash = any(_split(name)[0] == letter for name in self._taken)
        return rf"\mathsf{{{letter}}}" if clash else letter

    def spares(self, letters: Iterable[str]) -> list[str]:
        """Some of the report's own letters, each with a prime if a parameter looks like it."""
        taken = set(map(self.name, self.iterates.problem.parameters))
        return [f"{{{letter}'}}" if letter in taken else letter for letter in letters]

    def point(self, letter: str) -> str:
        """The point p or q of an inequality. They are v and v′ if a parameter has either name."""
        if {"p", "q"} & set(self.iterates.problem.parameters):
            return self.letter("v") + "'" * (letter == "q")
        return self.letter(letter)

    @staticmethod
    def step(time: int, start: bool = False) -> str:
        return str(time) if start else f"k{time:+}" if time else "k"

    def oracle(self, name: str, time: str = "k") -> str:
        """Its map: a gradient, an operator or an error. A tilde marks one value of many."""
        block = self.iterates.blocks[name]
        many = all(b is None for _, b in slope_ranges(block, 0))
        if has_potential(block):
            return r"\tilde" * many + rf"\nabla {self.name(name)}"
        if many:
            return rf"\widetilde{{{self.name(name)}}}"
        return self.name(name, *[time] * block.time_varying)

    def atom(self, atom: Atom, start: bool = False) -> str:
        """With `start`, k is 0."""
        if isinstance(atom, str):
            return r"x^\star" if atom == "x*" else rf"u^\star_{{{self.name(atom[3:])}}}"
        if isinstance(atom, Value):
            oracle = self.oracle(self.iterates.calls[atom.site].oracle, self.step(atom.time, start))
            return f"{oracle}({self.combination(self.iterates.point(atom), start)})"
        if atom.stem in self.inlined:
            return self.atom(Value(self.inlined[atom.stem], atom.time), start)
        return self.name(atom.stem, self.step(atom.time, start))

    def combination(self, terms: Terms, start: bool = False) -> str:
        return " ".join(signed((c, self.atom(atom, start)) for atom, c in terms.items()))

    def deviation(self, terms: Terms, start: bool = False) -> str:
        return self.combination(self.iterates.deviation(terms), start)

    def square(self, terms: Terms, start: bool = False) -> str:
        """The squared distance of a combination from its value at the fixed point."""
        return rf"\|{self.deviation(terms, start)}\|^2"

    def stack(self, atoms: Iterable[Atom], start: bool = False) -> str:
        """The deviations of these atoms, as a tuple in which a line may break."""
        entries = [self.deviation({atom: ONE}, start) for atom in atoms]
        return entries[0] if len(entries) == 1 else "(" + ",\\allowbreak\\;\n".join(entries) + ")"

    def gap(self, value: Value, start: bool = False) -> str:
        """The Bregman gap at a call. For a function that is alone in the sum, it is f − f(x*)."""
        f = self.name(self.iterates.calls[value.site].oracle)
        point = self.combination(self.iterates.point(value), start)
        if len(self.iterates.summed) == 1:
            return rf"\bigl({f}({point}) - {f}(x^\star)\bigr)"
        return rf"\mathcal{{D}}_{{{f}}}({point})"
