"""The variables of the templates in templates/methods/."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from certgen.kernel.classes import has_potential
from certgen.kernel.counterexamples import LinearLoop
from certgen.kernel.problem import MEASURED, ONE, ZERO, Block
from certgen.kernel.proofs import Proof
from certgen.kernel.ranges import Root
from certgen.kernel.reading import number as read_number
from certgen.kernel.statement import has_one_solution
from certgen.problem.parametric import to_formula
from certgen.report import page as set_as
from certgen.report.classes import class_macros
from certgen.report.conditions import Inequality, inequalities, second_function
from certgen.report.counterexample import counterexample
from certgen.report.methods import argument
from certgen.report.methods.equations import structural, typeset
from certgen.report.methods.names import Names, signed
from certgen.report.numerals import base, coefficient
from certgen.report.page import MarkdownPage, Page
from certgen.report.subject import Subject, read_source
from certgen.symbolic.iterates import Iterates, Signal, Value, added, signal_terms


class Oracle(NamedTuple):
    """One oracle, for the template of its class."""

    name: str  # this and the next two in LaTeX
    map: str  # its gradient, or itself
    star: str  # its value at the solution
    block: Block
    function: bool
    summed: bool
    used: set[str]  # the inequalities of the proof, as keys of `argument.LETTERS`
    text: Any  # the macros of its class


class Method:
    """A certificate about a method. Whatever is a string is LaTeX mathematics."""

    def __init__(self, page: Page, subject: Subject, cases: Sequence[Method] = ()) -> None:
        self.page, self.subject, self.proof = page, subject, subject.proof
        self.problem, self.claim = problem, claim = subject.problem, subject.claim
        self.proved = [self] if self.proof else list(cases)  # a whole range has its cells' proofs
        self.lift = self.proof.window.lift if self.proof else 0
        self.iterates = Iterates(problem, self.lift, claim.disturbed)
        self.typed = subject.typed
        self.states = [Signal.named(name) for name in self.iterates.method.states]
        # A counterexample may start an earlier value of a call anywhere, so that keeps its name.
        kept = [] if claim.holds else [state.stem for state in self.states]
        self.names = Names(self.iterates, self.typed, kept)
        self.V, self.W, self.d = map(self.names.letter, "VWd")
        self.value, self.constant = base(claim.value or ZERO), base(claim.constant or ZERO)

    @property
    def squared(self) -> str:
        """The square of the claim's value."""
        value: Any = self.claim.value
        return coefficient(value.square) if isinstance(value, Root) else f"{self.value}^2"

    @property
    def decay(self) -> str:
        """ρ^(2k)."""
        value: Any = self.claim.value
        return f"{base(value.square)}^k" if isinstance(value, Root) else f"{self.value}^{{2k}}"

    def equations(self) -> list[str]:
        if self.typed:
            return typeset(self.names, self.typed)
        return [structural(self.names, line) for line in self.iterates.data["update"]]

    def parameters(self) -> list[set_as.Item]:
        numbers = self.typed.numbers if self.typed else {}
        if cell := self.subject.cell:
            numbers = {name: to_formula(x, cell) for name, x in numbers.items()}
        return [set_as.scalar(self.names.name(name), x) for name, x in numbers.items()]

    def inner_results(self) -> list[str]:
        """The equations of the signals that the report names, and the user did not."""
        named = self.names.typed | set(self.names.inlined)
        lines = (
            x for x in self.iterates.data["update"] if Signal.named(x["name"]).stem not in named
        )
        return [structural(self.names, line) for line in lines]

    def noises(self) -> list[str]:
        given = self.iterates.data.get("noise") or (self.typed.noises if self.typed else ())
        return [self.names.name(w, "k") for w in given]

    def backward(self, function: bool) -> bool:
        """Some call is a prox, or some call is a resolvent."""
        return any(x.backward and has_potential(x.block) == function for x in self.iterates.calls)

    def implied_values(self) -> list[str]:
        """The value of its oracle that each prox or resolvent picks."""
        found = []
        for site, call in enumerate(self.iterates.calls):
            if call.backward:
                value, per = Value(site, 0), 1 / read_number(call.line["step"], "step")
                parts = (ONE, signal_terms(call.line["of"])), (-ONE, self.iterates.point(value))
                move = self.names.combination(added(parts))
                right = move if per == 1 else rf"{coefficient(per)}\,({move})"
                found.append(f"{self.names.atom(value)} = {right}")
        return found

    def _uses(self) -> Iterator[argument.Use]:
        """The inequalities in the identities, in V and in W."""
        for each in self._inequalities:
            yield from argument.multiplier(self._proved, each)
        for proof in filter(None, (self._proved, second_function(self._proved))):
            yield from (("pair", (point,)) for _, _, point in proof.linear)

    @property
    def holds_gaps(self) -> bool:
        """Some V or W has a Bregman gap in it."""
        return any(r"\mathcal{D}" in x.formula for case in self.proved for x in case.functions)

    @cached_property
    def oracles(self) -> list[Oracle]:
        used: dict[str, set[str]] = {name: set() for name in self.iterates.blocks}
        for use in (use for case in self.proved for use in case._uses()):
            used[argument.oracle_of(self.names, use)].add(use[0])
        names, summed = self.names, self.iterates.summed
        return [
            Oracle(
                names.name(name),
                names.oracle(name),
                names.atom(f"u*_{name}") if len(summed) > 1 else "0",
                block,
                has_potential(block),
                name in summed,
                used[name],
                class_macros(
                    block,
                    {
                        "page": self.page,
                        "letter": names.point,
                        "formulas": bool(self.problem.parameters),
                    },
                ),
            )
            for name, block in self.iterates.blocks.items()
        ]

    def fixed_point(self) -> list[str]:
        fixed = (self.names.combination(self.iterates.fixed(x)) for x in self.states)
        return [f"{self.names.atom(x)} = {y}" for x, y in zip(self.states, fixed, strict=True)]

    def conditions(self, key: str) -> list[str]:
        """What `conserved` or `start` says of the step k = 0."""
        names = self.names
        return [
            f"{names.atom(Signal.named(name), True)} = {names.combination(signal_terms(x), True)}"
            for name, x in self.iterates.data.get(key, {}).items()
        ]

    @property
    def stored_calls(self) -> bool:
        """Some state is the earlier value of a call that the user did not name."""
        return any(state.stem not in self.names.typed for state in self.states)

    @property
    def measured(self) -> bool:
        return self.claim.kind in MEASURED

    def distance(self) -> str:
        """d_k², or for a measure the d² of the states that are free at the start."""
        free = self.iterates.method.free if self.measured else range(len(self.states))
        terms = [(ONE, self.names.square({self.states[i]: ONE}, self.measured)) for i in free]
        return argument.display(self.page, self.d + "_k" * (not self.measured) + "^2", terms, ".")

    def _gaps(self) -> list[str]:
        """The gaps of all functions at one point add up to F − F(x*)."""
        iterates, plant = self.iterates, self.problem.plant
        sites = self.problem.measure.gaps if self.problem.measure else ()
        oracles = sorted(iterates.calls[site].oracle for site in sites)
        if (
            oracles == sorted(iterates.summed)
            and len({plant.C[s] + plant.D[s] for s in sites}) == 1
        ):
            point = min(
                (self.names.combination(iterates.point(Value(s, 0))) for s in sites), key=len
            )
            F = " + ".join(map(self.names.name, iterates.summed))
            F = F if len(sites) == 1 else f"({F})"
            return [rf"{F}({point}) - {F}(x^\star)"]
        return [self.names.gap(Value(site, 0)) for site in sites]

    def _squares(self) -> list[str]:
        """Of the measure."""
        source = (
            read_source(self.problem.measure.source, self.subject.cell)
            if self.problem.measure
            else {}
        )
        return [self.names.square(signal_terms(x)) for x in source.get("squares", [])]

    @cached_property
    def measure(self) -> str:
        return " + ".join(self._squares() + self._gaps())

    def _sum_of(self, parts: Sequence[str]) -> str:
        return parts[0] if len(parts) == 1 else "(" + r",\; ".join(parts) + ")"

    def disturbance(self, time: int = 0) -> str:
        return self._sum_of([self.names.atom(Signal(w, time)) for w in self.iterates.noises])

    def output(self, time: int = 0) -> str:
        outputs = self.problem.performance.z if self.problem.performance else []
        return self._sum_of([self.names.deviation(signal_terms(z, time)) for z in outputs])

    def weights(self) -> set_as.Block | None:
        """The covariance or the supply rate."""
        extra, h2 = self.problem.performance, self.claim.kind == "h2"
        assert extra is not None
        return self.page.block(
            [
                set_as.matrix(
                    r"\Sigma" if h2 else r"\mathbf{S}",
                    (extra.covariance if h2 else extra.supply) or (),
                )
            ]
        )

    @property
    def _proved(self) -> Proof:
        assert self.proof is not None
        return self.proof

    @cached_property
    def _inequalities(self) -> list[Inequality]:
        return list(inequalities(self.proof)) if self.proof else []

    @cached_property
    def functions(self) -> list[argument.Function]:
        W, V = second_function(self._proved), (self.page, self.names, self._proved, self.V)
        if W is None:
            return [argument.function(*V, ".", self._squares() if self.measured else ())]
        return [
            argument.function(*V, ","),
            argument.function(self.page, self.names, W, self.W, "."),
        ]

    def _left_sides(self) -> dict[str, str]:
        """Of each identity, as in the kernel's forms."""
        claim, V, W, d, floor = self.claim, self.V, self.W, self.d, self._proved.floor
        kind, square, M = claim.kind, self.squared, r"\mathcal{E}_k"
        w, z = self.disturbance(self.lift), self.output(self.lift)
        rate = rf"{square}\," * (kind in ("rate", "measured_rate"))
        more = {
            "summable": f" - {M}",
            "last_iterate": f" - {W}_{{k+1}}",
            "h2": rf" - \|{z}\|^2",
            "supply": rf" + \mathcal{{Q}}_{{{self.names.step(self.lift)}}}",
        } | dict.fromkeys(("gain", "gain_from_rest"), rf" + {square}\,\|{w}\|^2 - \|{z}\|^2")
        below = [(-floor, M if self.measured else f"{d}_k^2")]
        below += [(-ONE, f"{W}_k")] * (kind == "last_iterate")
        level = claim.constant**2 * floor if claim.constant else claim.value or ZERO
        start = f"{d}^2" if self.measured else f"{d}_0^2"
        return {
            "decrease": f"{rate}{V}_k - {V}_{{k+1}}{more.get(kind, '')}",
            "positivity": " ".join(signed([(ONE, f"{V}_k"), *below])),
            "W decrease": f"{W}_k - {W}_{{k+1}}",
            "W positivity": f"{W}_k - {M}",
            "ceiling": " ".join(signed([(level, start), (-ONE, f"{V}_0")])),
        }

    @cached_property
    def identities(self) -> list[argument.Identity]:
        left, last = self._left_sides(), self._inequalities[-1]
        return [
            argument.identity(self.page, self.names, self._proved, x, left[x.key], ",."[x is last])
            for x in self._inequalities
        ]

    @cached_property
    def loop(self) -> LinearLoop:
        assert self.subject.refuted is not None
        return LinearLoop(self.problem, self.subject.refuted.proof["gains"])

    def members(self) -> set_as.Block | None:
        """The matrix of each oracle of a linear counterexample."""
        size, items = self.loop.dimension, []
        for oracle in self.oracles:
            own = slice(oracle.block.first * size, (oracle.block.first + 1) * size)
            K = tuple(row[own] for row in self.loop.K[own])
            items.append(set_as.matrix(f"K_{{{oracle.name}}}", K))
        return self.page.block(items)


def method_variables(page: Page, subject: Subject, cases: Sequence[Method] = ()) -> dict[str, Any]:
    method = Method(page, subject, cases)
    state = method.names.letter("s")
    variables = {
        "page": page,
        "m": method,
        "claim": subject.claim,
        "method": subject.method,
        "markdown": isinstance(page, MarkdownPage),
        "one_solution": has_one_solution(subject.problem),
    }
    if subject.refuted is None:
        return variables
    # The words of templates/witness.tex.j2, which plants use too.
    shared = {"continuous": False, "x": state, "t": "k", "at": lambda signal: f"{signal}_k"}
    shared |= {
        "rho": method.value,
        "gamma": method.value,
        "S": r"\mathbf{S}",
        "d2": f"{method.d}^2",
    }
    oracle = method.oracles[0].map.replace(r"\tilde", "")
    return variables | shared | counterexample(page, subject.refuted, state, oracle)
