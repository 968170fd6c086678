"""Multipliers, and the cone that they form.

A multiplier is σ = Σ weight × inequality with weights ≥ 0, and so is nonnegative for every member.
Collected by monomials it reads σ = Σ M_ij·y_i·u_j + Σ m_i·f_i + …, and the set of its coefficients
is the dual cone K* of the interpolation conditions. Solving for the weights gives K* in closed
form. For slope-restricted φ that is Mᵀ1 ≥ 0, M1 + m ≥ 0, and M_ij ≤ 0 for i ≠ j.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import sympy
from sympy.polys.matrices import DomainMatrix

from certgen.symbolic.notation import Expression, exact
from certgen.symbolic.points import Inequality, Polynomial, dot
from certgen.symbolic.signals import Shape, Symbols, symbols
from certgen.symbolic.system import Name

Monomial = tuple[Name, ...]  # (signal, point) for each factor: (("y", 0), ("u", 1)), or (("f", 0),)
LETTERS = {("y", "u"): "M", ("f",): "m", ("g",): "n"}  # any other product r·s has M_rs


def _monomials(
    ring: Symbols, sigma: Polynomial, numbers: Mapping[Name, Any]
) -> dict[Monomial, Any]:
    """The coefficient of each inner product of two points' signals, and of each value."""
    shape, found = ring.shape, dict[Monomial, Any]()
    first_channels = {site[0]: s for s, site in enumerate(shape.sites)}
    for powers, c in sigma.items():
        factors = ring.factors(powers)
        monomial = [name for name in factors if name[0] in ("f", "g")]
        places = [
            (s, *divmod(i, shape.channels)) for s, i in factors if s in ("y", "u", "v", "phi")
        ]
        if all(channel in first_channels for _, _, channel in places):  # one speaks for its site
            monomial += [(s, t * len(shape.sites) + first_channels[k]) for s, t, k in places]
            parameters = (numbers[name] for name in factors if name in numbers)
            c = math.prod(parameters, start=Fraction(int(c.numerator), int(c.denominator)))
            found[tuple(monomial)] = found.get(tuple(monomial), 0) + c
    return found


def multiplier(shape: Shape, weights: Mapping[str, Any]) -> tuple[list[list[Any]], list[Any]]:
    """(M, m) such that Σ weight × inequality has the terms yᵀMu + mᵀf, indexed by point.

    For slope-restricted φ in discrete time there are no other terms. The weights are Fractions or
    SymPy expressions, keyed by label as in a certificate. A label that is left out weighs nothing.
    """
    ring = symbols(shape)
    known = {each.label: each.expression for each in ring.inequalities()}
    known |= {f"sector({p.index})": dot(p.y, p.u) for p in ring.points if p.is_sample}
    total: dict[Monomial, Any] = {}
    for label, weight in weights.items():
        for monomial, c in _monomials(ring, known[label], {}).items():
            total[monomial] = total.get(monomial, 0) + weight * c
    points, zero = range(len(ring.points)), Fraction(0)
    M = [[total.get((("y", i), ("u", j)), zero) for j in points] for i in points]
    return M, [total.get((("f", i),), zero) for i in points]


@dataclass(frozen=True)
class DualCone:
    """σ = Σ coefficient × monomial is a multiplier if the relations hold for some `auxiliary`."""

    coefficients: dict[Monomial, Expression]
    relations: list[Expression]
    auxiliary: list[Expression]  # the weights that could not be eliminated

    @property
    def expression(self) -> Expression:
        """σ in the symbols y0, u0, f0, … of the points. For vectors a product is an inner one."""
        return sympy.Add(
            *(
                sympy.Mul(c, *(sympy.Symbol(f"{signal}{point}") for signal, point in monomial))
                for monomial, c in self.coefficients.items()
            )
        )


def weight_symbol(label: str, condition: str = "") -> Expression:
    """The weight of an inequality: pair(0,1) in the decrease has `decrease_pair_0_1`."""
    words = [condition, *label.rstrip(")").replace("(", ",").split(",")]
    return sympy.Symbol("_".join(filter(None, words)))


def _coefficient_symbol(monomial: Monomial) -> Expression:
    signals = tuple(signal for signal, _ in monomial)
    letter = LETTERS.get(signals, "M" + "".join(signals))
    return sympy.Symbol("_".join([letter, *(str(point) for _, point in monomial)]))


def _generators(ring: Symbols, popov: tuple[int, ...]) -> list[Inequality]:
    """The inequalities, with f ≥ 0 and g ≥ 0. Earlier ones are solved for in preference."""
    listed = [
        each for each in ring.inequalities() if not each.popov_only or each.points[0].site in popov
    ]
    held = {name for each in listed for powers in each.expression for name in ring.factors(powers)}
    values = [
        Inequality(letter, (point,), ring[letter][point.index])
        for point in ring.points
        for letter in "fg"
        if (letter, point.index) in held
    ]
    names = list(dict.fromkeys(each.name for each in listed))
    return values + sorted(listed, key=lambda each: (len(each.points), names.index(each.name)))


def _eliminate(slacks: list[Expression], weights: list[Expression]) -> list[Expression]:
    """Remove from `slacks ≥ 0` each weight that is best at its least value, and from `weights` too.

    Some slacks bound a weight t from below, and the others only lose by it. So t may be the
    greatest of its lower bounds. That gives max(0, M_ij) in the cone of an odd φ.
    """
    for t in list(weights):
        holding = {slack: sympy.diff(slack, t) for slack in slacks if t in slack.free_symbols}
        if not all(slope.is_number for slope in holding.values()):
            continue
        lower = {s: sympy.expand(t - s / slope) for s, slope in holding.items() if slope > 0}
        if any(bound.free_symbols & set(weights) for bound in lower.values()):
            continue
        least = sympy.Max(*lower.values(), evaluate=len(lower) == 1)
        slacks = [s.xreplace({t: least}) if s in holding else s for s in slacks if s not in lower]
        weights.remove(t)
    return slacks


def _nonnegative(slack: Expression) -> Expression:
    if all(term.could_extract_minus_sign() for term in sympy.Add.make_args(slack)):
        return sympy.Le(-slack, 0, evaluate=False)
    return sympy.Ge(slack, 0, evaluate=False)


def dual_cone(
    shape: Shape, numbers: Mapping[Name, Any], popov: tuple[int, ...], function_values: bool
) -> DualCone:
    """The cone of all multipliers on the window. Without function values, m and n are zero.

    The coefficients are G·weights for a sparse matrix G. Row reduction of [G −I] solves for as many
    weights as it can, and what remains of it are the linear equations among the coefficients.
    """
    ring = symbols(shape)
    generators = _generators(ring, popov)
    columns = [_monomials(ring, each.expression, numbers) for each in generators]
    monomials = sorted({monomial for column in columns for monomial in column})
    coefficients = {
        monomial: _coefficient_symbol(monomial)
        for monomial in monomials
        if function_values or len(monomial) == 2
    }
    weights = [weight_symbol(each.label) for each in generators]
    unknowns = [*weights, *coefficients.values()]
    rows: dict[Monomial, dict[int, Any]] = {monomial: {} for monomial in monomials}
    for k, column in enumerate([*columns, *({monomial: -1} for monomial in coefficients)]):
        for monomial, c in column.items():
            rows[monomial] |= {k: exact(c)} if c else {}
    system = DomainMatrix.from_dict_sympy(len(rows), len(unknowns), dict(enumerate(rows.values())))
    reduced, pivots = system.to_field().rref()
    solved: dict[Expression, Expression] = {unknowns[pivot]: sympy.S.Zero for pivot in pivots}
    for (i, k), c in reduced.to_dok().items():
        if k != pivots[i]:
            solved[unknowns[pivots[i]]] -= reduced.domain.to_sympy(c) * unknowns[k]
    auxiliary = [weight for weight in weights if weight not in solved]
    slacks = _eliminate([solved.get(weight, weight) for weight in weights], auxiliary)
    relations = [
        sympy.Eq(c, solved[c], evaluate=False) for c in coefficients.values() if c in solved
    ]
    relations += [_nonnegative(slack) for slack in dict.fromkeys(slacks) if slack]
    return DualCone(coefficients, relations, auxiliary)
