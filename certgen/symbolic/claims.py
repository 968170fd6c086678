"""The claim axis: from a template for V to the LMI system whose solutions prove the claim.

The system is homogeneous. The supply rate carries the unknown `scale`, by which a solution is
divided in the end.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import combinations_with_replacement

from sympy.polys.domains import QQ

from certgen.kernel.problem import Claim, Problem, nonzero
from certgen.kernel.reading import Matrix
from certgen.symbolic.classes import Inequality, inequalities
from certgen.symbolic.ordered import order_conditions, ordered_form
from certgen.symbolic.signals import Polynomial, Shape, Symbols, dot, symbols
from certgen.symbolic.system import Condition, Key, Name, System, collect

Parts = dict[Key, Polynomial]


@dataclass(frozen=True)
class Template:
    """What V and the multipliers may consist of."""

    lift: int
    poles: tuple[Fraction, ...] = ()
    function_values: bool = True
    ordered: int = 0  # how many of the newest points the ordered multiplier covers
    compact: bool = False  # also V ≤ c²·floor·|x|² at the start, to shape V for a small constant c


@dataclass(frozen=True)
class _Plan:
    """All that a derivation depends on."""

    shape: Shape
    kind: str
    function_values: bool
    ordered: int
    compact: bool
    popov: tuple[int, ...]  # the sites that have a Popov term
    supply: Matrix | None
    free_level: bool
    feedthrough: bool


def _popov_sites(problem: Problem, claim: Claim, shape: Shape) -> tuple[int, ...]:
    plant, phi = problem.plant, problem.nonlinearity
    extra = problem.performance if claim.disturbed else None
    if not plant.continuous or not shape.has_integral or nonzero(plant.D):
        return ()
    if extra and nonzero(extra.Dvw):
        return ()
    noise = list(zip(*extra.Bw, strict=True)) if extra and claim.kind == "h2" else []
    if any(dot(row, column) for row in plant.C for column in noise):  # v is not differentiable
        return ()
    # In an infinite sector nothing bounds ∫φ, so its decay cannot be shown.
    decays = phi.kind != "sector" or claim.kind in ("lyapunov", "supply")
    bounds = [phi.bounds[site[0]] for site in phi.sites]
    return tuple(s for s, (a, b) in enumerate(bounds) if a != b and (b is not None or decays))


def derive(problem: Problem, claim: Claim, template: Template) -> System:
    """The LMI system. Where γ or the constant is not given, its square is the unknown `level`."""
    supply = problem.performance.supply if problem.performance and claim.kind == "supply" else None
    shape = Shape.of(problem, template.lift, claim.disturbed)
    return _derive(
        _Plan(
            shape,
            claim.kind,
            template.function_values,
            template.ordered,
            template.compact,
            _popov_sites(problem, claim, shape) if template.function_values else (),
            supply,
            (claim.constant if template.compact else claim.value) is None,
            nonzero(problem.plant.D),
        )
    )


def parameters(problem: Problem, claim: Claim, template: Template) -> dict[Name, Fraction]:
    """The numbers that the symbols of a derivation stand for."""
    value, phi = claim.value or Fraction(0), problem.nonlinearity
    if problem.plant.continuous:
        decay = -2 * value if claim.kind == "rate" else Fraction(0)
    else:
        decay = value**2 if claim.kind == "rate" else Fraction(1)
    numbers = {("decay", 0): decay, ("level", 0): (claim.constant or value) ** 2}
    numbers |= {("pole", k): pole for k, pole in enumerate(template.poles)}
    for s, site in enumerate(phi.sites):
        a, b = phi.bounds[site[0]]
        numbers["lower", s] = a
        if b is not None and b > a:
            numbers |= {("width", s): b - a, ("per_width", s): 1 / (b - a)}
    return numbers


def _terms_of_v(ring: Symbols, plan: _Plan) -> Iterator[tuple[Key, Polynomial, Polynomial]]:
    """Each unknown of V, with its term and that term's next value or derivative."""
    shape, state, step = plan.shape, ring["state"], ring["step"]
    for i, j in combinations_with_replacement(range(shape.order), 2):
        moved = step[i] * state[j] + state[i] * step[j] if shape.continuous else step[i] * step[j]
        yield ("P", i, j), state[i] * state[j] * (1 + (i != j)), moved * (1 + (i != j))
    for site in plan.popov:
        flow = dot(ring.at_site("phi", site), ring.at_site("slew", site))
        yield ("popov", site), ring.integral(site), flow
    if not plan.function_values or shape.kind != "slope":
        return
    for k, (first, second) in enumerate(
        zip(ring.points, ring.points[len(shape.sites) :], strict=False)
    ):
        if shape.continuous:
            pole = ring["pole"][first.time]
            yield ("q", k), second.g, pole * (first.g - second.g)
            if shape.has_potential:
                yield ("p", k), second.f, pole * (first.f - second.f)
        elif shape.has_potential:
            yield ("p", k), first.f, second.f


def _supply(ring: Symbols, plan: _Plan, gain: Polynomial, loss: Polynomial) -> Parts:
    """γ²·gain − loss, times the scale."""
    if plan.free_level:
        return {("level",): gain, ("scale",): -loss}
    return {("scale",): ring["level"][0] * gain - loss}


def _useful(plan: _Plan, each: Inequality, condition: str) -> bool:
    shape = plan.shape
    present = [p for p in each.points if p.time == (0 if shape.continuous else shape.lift)]
    if each.name == "cap" and each.points[0].site not in plan.popov:
        return False
    if condition == "ceiling" and not all(point.is_sample for point in each.points):
        return False
    if condition != "decrease":  # V knows the present φ only through a Popov term
        return all(point.site in plan.popov and shape.bounded[point.site] for point in present)
    if shape.has_potential and plan.function_values:
        # Time invariance lets V absorb every inequality that does not touch the present.
        covered = all(point.time > shape.lift - plan.ordered for point in each.points)
        return bool(present) and not (covered and each.name == "pair")
    return True


@lru_cache(maxsize=8)
def _derive(plan: _Plan) -> System:
    shape = plan.shape
    ring, unknowns = symbols(shape), dict[Key, int]()
    zero, known, v = ring.ring.zero, list(inequalities(ring)), list(_terms_of_v(ring, plan))
    w, z = ring["w"], ring["z"]

    def condition(name: str, parts: Parts, columns: list[int]) -> Condition:
        if name in ("decrease", "positivity", "ceiling"):
            parts |= {
                (name, each.label): -each.expression for each in known if _useful(plan, each, name)
            }
        terms = collect(parts, unknowns, ring.names, (ring.signal_count, ring.value_count))
        return Condition(name, terms, tuple(columns))

    decrease = {key: ring["decay"][0] * now - moved for key, now, moved in v}
    if plan.supply:
        rows = [[QQ(x.numerator, x.denominator) for x in row] for row in plan.supply]
        decrease["scale",] = dot(w + z, [dot(w + z, row) for row in rows])
    elif shape.disturbances:
        decrease |= _supply(ring, plan, dot(w, w) if plan.kind == "gain" else zero, dot(z, z))
    if plan.ordered:
        last = slice(-plan.ordered, None)
        form = ordered_form(ring["y"][last] + ring["u"][last], ring["f"][last])
        decrease |= {key: -part for key, part in form.items()}
    quiet = shape.order + shape.width
    conditions = [
        condition("decrease", decrease, [*range(quiet if plan.kind == "h2" else shape.size)])
    ]

    positivity = {key: now for key, now, _ in v}
    if plan.kind != "supply":
        positivity["floor",] = -dot(ring["x"], ring["x"])
    present = [shape.order + c for s in plan.popov if shape.bounded[s] for c in shape.sites[s]]
    conditions.append(condition("positivity", positivity, [*range(shape.order), *present]))

    if plan.compact:  # the filters start at zero
        ceiling = {
            key: -now for key, now, _ in v if not (shape.continuous and key[0] in ("p", "q"))
        }
        size = dot(ring["x"], ring["x"])
        ceiling |= {("level",): size} if plan.free_level else {("floor",): ring["level"][0] * size}
        start = range(shape.states if shape.continuous else shape.order)
        conditions.append(condition("ceiling", ceiling, [*start, *present]))
    if plan.kind == "h2":
        step = ring["step"]
        places = [key[1:] for key, _, _ in v if key[0] == "P"]
        noise: Parts = {("P", i, j): -step[i] * step[j] * (1 + (i != j)) for i, j in places}
        noise |= _supply(ring, plan, ring.ring.one, dot(z, z))
        conditions.append(condition("noise", noise, [*range(quiet, shape.size)]))
    if plan.feedthrough:
        newest = [point for point in ring.points if point.is_sample][-len(shape.sites) :]
        loop: Parts = {("well_posed", p.site): -dot(p.y, p.u) for p in newest}
        conditions.append(condition("well_posed", loop, [*range(shape.order, quiet)]))
    if plan.ordered:
        conditions += order_conditions(plan.ordered, unknowns)
    return System(tuple(unknowns), tuple(conditions))
