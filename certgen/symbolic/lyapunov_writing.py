"""The V of a proof as a SymPy expression, in the names of `notation`."""

from __future__ import annotations

from fractions import Fraction

import sympy

from certgen.kernel.problem import Problem
from certgen.kernel.proofs import Proof
from certgen.symbolic.lifting import realise
from certgen.symbolic.notation import Expression, Notation, exact, sample
from certgen.symbolic.signals import Shape


def _notation(proof: Proof) -> Notation:
    shape = Shape.of(proof.problem, proof.window.lift, proof.claim.disturbed)
    return Notation(shape, proof.window.poles)


def potentials(problem: Problem, names: Notation, time: int, site: int) -> dict[str, Expression]:
    """f and g in terms of v, φ(v) and ∫₀ᵛφ. The class gives ∫₀ᵛφ as an affine function of f."""
    owner, unknown = names.shape.site_classes[site], sympy.Dummy()
    signals = names.arguments(time, site), names.phi_at(time, site)
    f, integral = sympy.S.Zero, owner.integral(sample(problem, site, *signals, unknown))
    if owner.has_potential and (slope := sympy.diff(integral, unknown)):  # f = 0 where a = b
        f = (names.integral(time, site) - integral.subs(unknown, 0)) / slope
    return {"f": f, "g": sample(problem, site, *signals, f).g}


def lyapunov_expression(proof: Proof) -> Expression:
    """V = ξᵀPξ + Σ p·f + Σ q·g + Σ popov·∫₀ᵛφ, with its exact coefficients."""
    names = _notation(proof)
    state, sites = names.state(), len(names.shape.sites)
    terms = [
        sympy.Mul(exact(entry * (1 if i == j else 2)), state[i], state[j])
        for i, row in enumerate(proof.P)
        for j, entry in enumerate(row[: i + 1])
        if entry
    ]
    for coefficient, letter, point in proof.linear:
        time, site = divmod(point, sites)
        value = potentials(proof.problem, names, time, site)[letter]
        if names.shape.continuous and value:
            value = names.filtered(value, time)
        terms.append(exact(Fraction(coefficient)) * value)
    terms += [exact(c) * names.integral(0, site) for site, c in enumerate(proof.popov)]
    return sympy.Add(*terms)


def signal_definitions(proof: Proof) -> dict[Expression, Expression]:
    """Each v that V may hold, as a linear form in x, w and φ(v), from the first to the last."""
    names = _notation(proof)
    shape, variables = names.shape, names.state() + names.inputs()
    rows = realise(proof.problem, shape, names.poles)["v"].to_Matrix().tolist()
    defined = [v for time in range(1 if shape.continuous else shape.lift) for v in names.v(time)]
    return {
        v: sympy.Add(*(c * variable for c, variable in zip(row, variables, strict=True) if c))
        for v, row in zip(defined, rows, strict=False)
    }
