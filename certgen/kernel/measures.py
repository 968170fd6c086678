"""Claims about a measure of progress: its linear rate, and the two sublinear bounds.

A measure is a sum of squares of signals and of gaps in a function's value. It is taken at the
first time of the window, and d² is the sum of the squares of the states that are free at the start.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

from .algebra import plus, times
from .classes import add_integral, has_potential
from .combinations import read_combination, read_terms, spell_terms
from .problem import MEASURED, ONE, SUBLINEAR, Claim, Equations, Measure, Problem, identity
from .proofs import Proof, check_ceiling, check_form, check_well_posed
from .reading import MAX_STATES, Vector, as_json, brief, count, ensure, items, require, table
from .window import Form, Window


def _plant_signals(problem: Problem) -> dict[str, Vector]:
    """x1, …, phi1, … and v1, …, as rows on (x, φ)."""
    plant, n = problem.plant, len(problem.plant.A)
    units = identity(n + len(plant.C))
    v = plus(times(plant.C, units[:n]), times(plant.D, units[n:]), plant.sign)
    groups = {"x": units[:n], "phi": units[n:], "v": v}
    return {f"{name}{i}": row for name, rows in groups.items() for i, row in enumerate(rows, 1)}


def spell_deviation(value: Any, method: Equations) -> str:
    """A combination of a method's signals, less its value at the fixed point."""
    row = read_combination(value, dict(method.signals), "a combination")
    fixed = zip(method.solution, times((row,), method.fixed_point)[0], strict=True)
    return spell_terms(read_terms(value, "a combination") | {name: -c for name, c in fixed})


def _gaps(value: Any, problem: Problem) -> tuple[tuple[int, ...], str]:
    """The sites of these calls, and their gaps in words.

    The gaps of all functions at one point add up to F − F*, since their u* add up to zero.
    """
    method, sites, names = problem.equations, list[int](), list[str]()
    for call in items(value, "gaps"):
        require(method and call in method.calls, f"gaps: {brief(call)} is no call of a method")
        assert method is not None
        sites.append(site := method.calls.index(call))
        k, phi = next((k, b) for k, b in enumerate(problem.blocks) if site in b.channels)
        curved = phi.bounds[0][0] != phi.bounds[0][1]
        require(has_potential(phi) and curved, f"gaps: {call} calls no function with a < b")
        names.append(method.oracles[k])
    if method is None or not sites:
        return (), ""
    lines = {line["name"]: line for line in method.document["update"]}
    points = [
        call if "step" in lines[call] else spell_terms(read_terms(lines[call]["of"], call))
        for call in value
    ]
    summed = [
        k for k, phi in zip(method.oracles, problem.blocks, strict=True) if phi.kind != "sector"
    ]
    one_point = len({problem.plant.C[s] + problem.plant.D[s] for s in sites}) == 1
    if one_point and sorted(names) == sorted(summed):
        F = names[0] if len(names) == 1 else f"({' + '.join(summed)})"
        return tuple(sites), f"{F}({min(points, key=len)}) - {F}(x*)"
    terms = (f"{f}({p}) - {f}(x*) - <u*_{f}, {p} - x*>" for f, p in zip(names, points, strict=True))
    return tuple(sites), " + ".join(terms)


def read_measure(value: Any, problem: Problem) -> Measure:
    """Any noise is zero in a claim about a measure."""
    data, method = table(value, "measure", "", "squares gaps"), problem.equations
    known = dict(method.signals) if method else _plant_signals(problem)
    given, width = items(data.get("squares", []), "squares"), len(problem.plant.A + problem.plant.C)
    count(given + items(data.get("gaps", []), "gaps"), "terms of the measure", 2 * MAX_STATES)
    squares = tuple(read_combination(each, known, "measure")[:width] for each in given)
    words = [
        spell_deviation(x, method) if method else spell_terms(read_terms(x, "")) for x in given
    ]
    for name in () if method else ("x", "phi", "v"):
        if words == [key for key in known if key.rstrip("0123456789") == name]:
            words = [name]
    sites, gaps = _gaps(data.get("gaps", []), problem)
    text = " + ".join([*(f"|{word}|^2" for word in words), *[gaps] * bool(sites)])
    return Measure(as_json(data), squares, sites, text)


class MeasuredProof(Proof):
    """V bounds the measure, or its sum. For the last iterate a second function W bounds it.

    measured_rate   V⁺ ≤ ρ²V             V ≥ floor·measure
    summable        V⁺ ≤ V − measure     V ≥ 0                                V ≤ C·d² at the start
    last_iterate    V⁺ ≤ V − W⁺          V ≥ W ≥ measure        W⁺ ≤ W        V ≤ C·d² at the start
    """

    def __init__(self, problem: Problem, claim: Claim, value: Any) -> None:
        super().__init__(problem, claim, value, "W" * (claim.kind == "last_iterate"))
        require(claim.kind not in SUBLINEAR or "floor" not in self.data, "only a rate has a floor")
        self.W: MeasuredProof | None = None
        if claim.kind == "last_iterate":
            # W proves the "rate" 1, on a window that is numbered alike.
            data = table(self.data.get("W"), "W", "P decrease positivity", "p")
            data |= {"method": "lyapunov", "lift": self.data["lift"], "floor": "1"}
            self.W = MeasuredProof(problem, Claim("measured_rate", ONE), data)

    def add_size(self, form: Form, c: Fraction) -> None:
        """Add c times the measure."""
        form.dot(c, self.window.measured, self.window.measured)
        for site in self.problem.measure.gaps if self.problem.measure else ():
            add_integral(form, c, site, self.window)

    def decrease(self) -> Form:
        form = super().decrease()
        if self.claim.kind == "summable":
            self.add_size(form, -ONE)
        if self.W:
            self.W.add_next(form, -ONE)
        return form

    def positivity(self) -> Form:
        form = super().positivity()
        if self.W:
            self.W.add_v(form, -ONE)
        return form

    def conditions(self) -> Iterator[tuple[str, Form]]:
        """All but the ceiling, by name."""
        yield from {"decrease": self.decrease(), "positivity": self.positivity()}.items()
        for name, form in self.W.conditions() if self.W else ():
            yield f"W {name}", form

    def start(self) -> tuple[Window, Sequence[int]]:
        """The window of the first step, and the states that make up d²."""
        window, method = self.window, self.problem.equations
        first = Window(self.problem, False, window.lift, window.poles, at_start=True)
        return first, method.free if method else window.x

    def level(self) -> Fraction | None:
        """What V is at most at the start, in units of d². None: the claim has no constant."""
        constant = self.claim.constant
        return (
            self.claim.value
            if self.claim.kind in SUBLINEAR
            else constant and constant**2 * self.floor
        )


def read_proof(problem: Problem, claim: Claim, value: Any) -> Proof:
    return (MeasuredProof if claim.kind in MEASURED else Proof)(problem, claim, value)


def check_measured(problem: Problem, claim: Claim, value: Any) -> None:
    """Return only if the claim about the problem's measure is true."""
    proof = MeasuredProof(problem, claim, value)
    check_well_posed(proof)
    ensure(claim.kind in SUBLINEAR or proof.floor > 0, "the floor is too low")
    for name, form in proof.conditions():
        check_form(form, proof.window, [*range(proof.window.size)], name, proof.squares)
    level = proof.level()
    require(level or "ceiling" not in proof.data, "there is a ceiling, but no constant")
    if level:
        first, free = proof.start()
        check_ceiling(proof, proof.ceiling(level, free), first)
