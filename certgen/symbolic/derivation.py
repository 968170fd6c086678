"""From a problem, a claim and an ansatz to the LMI system whose solutions prove the claim."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import Any

from certgen.kernel.problem import ZERO, Claim, Problem, nonzero
from certgen.symbolic.ansatz import Ansatz
from certgen.symbolic.claims import claim_type
from certgen.symbolic.claims.base import ClaimType
from certgen.symbolic.conditions import Conditions, Layout
from certgen.symbolic.ordered import order_conditions
from certgen.symbolic.points import dot
from certgen.symbolic.signals import Shape
from certgen.symbolic.system import Name, System


def popov_sites(problem: Problem, claim: Claim) -> tuple[int, ...]:
    """The sites at which V may hold ∫₀ᵛφ. That takes continuous time, and a differentiable v."""
    plant, kind, shape = problem.plant, claim_type(claim.kind), Shape.of(problem, 0)
    extra = problem.performance if claim.disturbed else None
    if not plant.continuous or nonzero(plant.D) or (extra and nonzero(extra.Dvw)):
        return ()
    noise = list(zip(*extra.Bw, strict=True)) if extra and kind.stochastic else []
    if any(dot(row, column) for row in plant.C for column in noise):
        return ()
    bounds = [problem.bounds[site[0]] for site in shape.sites]
    return tuple(
        s
        for s, (owner, (a, b)) in enumerate(zip(shape.site_classes, bounds, strict=True))
        if owner.has_integral and a != b and (owner.integral_can_decay((a, b)) or not kind.decays)
    )


def lmi_system(problem: Problem, claim: Claim, ansatz: Ansatz) -> System:
    """The LMI system. Where γ or the constant is not given, its square is the unknown `level`."""
    layout = Layout(
        Shape.of(problem, ansatz.lift, claim.disturbed),
        replace(ansatz, poles=(), given=()),
        popov_sites(problem, claim) if ansatz.function_values else (),
        problem.performance.supply if problem.performance and claim.disturbed else None,
        (claim.constant if ansatz.ceiling else claim.value) is None,
        nonzero(problem.plant.D) and not problem.equations,  # a method is well-posed as it stands
        claim_type(claim.kind).measured,
    )
    return _derive(layout, claim_type(claim.kind))


@lru_cache(maxsize=8)
def _derive(layout: Layout, kind: ClaimType) -> System:
    write = Conditions(layout)
    conditions = list(kind.conditions(write))
    if layout.feedthrough:
        conditions.append(write.well_posed())
    if layout.ansatz.ordered:
        conditions += order_conditions(layout.ansatz.ordered, write.unknowns)
    return System(tuple(write.unknowns), tuple(conditions))


def parameters(problem: Problem, claim: Claim, ansatz: Ansatz) -> dict[Name, Any]:
    """The numbers, or the user's symbols, that the parameters of a derivation stand for."""
    kind = claim_type(claim.kind)
    growth = kind.growth(claim, problem.plant.continuous)
    numbers = {
        ("decay", 0): 2 * growth if problem.plant.continuous else growth**2,
        ("level", 0): (claim.constant or claim.value or ZERO) ** kind.power,
    }
    numbers |= {("pole", k): pole for k, pole in enumerate(ansatz.poles)}
    constants = [value for block in problem.blocks for _, value in block.constants]
    numbers |= {("constant", k): value for k, value in enumerate(constants)}
    bounds = problem.bounds
    for s, site in enumerate(problem.sites):
        a, b = bounds[site[0]]
        numbers["lower", s] = a
        if b:
            numbers["per_upper", s] = 1 / b
        if b is not None and b != a:
            numbers |= {("width", s): b - a, ("per_width", s): 1 / (b - a)}
    return numbers
