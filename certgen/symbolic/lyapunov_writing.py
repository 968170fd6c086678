"""The V of a proof as a SymPy expression, in the names of `notation`."""

from __future__ import annotations

import json
from collections.abc import Iterator

import sympy

from certgen.kernel.check import Checked, read_part
from certgen.kernel.measures import read_proof
from certgen.kernel.problem import ONE, Problem
from certgen.kernel.proofs import Proof
from certgen.kernel.ranges import cell_proof, cover, read_ranges
from certgen.kernel.reading import Matrix, expect, number
from certgen.symbolic.formulas import cut_out
from certgen.symbolic.iterates import Iterates, Signal, Value, in_gaps, signal_terms
from certgen.symbolic.notation import Expression, MethodNotation, Notation, exact, sample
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


def _quadratic(P: Matrix, state: list[Expression]) -> list[Expression]:
    """The terms of ξᵀPξ."""
    return [
        exact(entry * (1 if i == j else 2)) * (state[i] * state[j])
        for i, row in enumerate(P)
        for j, entry in enumerate(row[: i + 1])
        if entry
    ]


def _of_method(proof: Proof) -> Expression:
    """V = ξᵀPξ + Σ c·gap, with ξ counted from the fixed point."""
    iterates = Iterates.of(proof)
    names, (P, gaps) = MethodNotation(iterates), in_gaps(proof)
    state = [names.combination(iterates.deviation({atom: ONE})) for atom in iterates.state]
    return sympy.Add(*_quadratic(P, state), *(exact(c) * names.gap(x) for x, c in gaps.items()))


def _equations(proof: Proof) -> dict[Expression, Expression]:
    """Those of the steps that V looks at. A prox p = c − step·grad_f(p) holds its own result."""
    iterates, found = Iterates.of(proof), {}
    names, sites = MethodNotation(iterates), iterates.method.calls
    for time in range(iterates.lift):
        for line in iterates.data["update"]:
            right = names.combination(signal_terms(line["of"], time))
            if "step" in line:
                value = names.atom(Value(sites.index(line["name"]), time))
                right -= exact(number(line["step"], "step")) * value
            elif "oracle" in line:
                right = sympy.Function(names.map_name(line["oracle"]))(right)
            found[names.atom(Signal.named(line["name"], time))] = right
    return found


def lyapunov_expression(proof: Proof) -> Expression:
    """V = ξᵀPξ + Σ p·f + Σ q·g + Σ popov·∫₀ᵛφ, with its exact coefficients."""
    if proof.problem.equations:
        return _of_method(proof)
    names = _notation(proof)
    terms, sites = _quadratic(proof.P, names.state()), len(names.shape.sites)
    for coefficient, letter, point in proof.linear:
        time, site = divmod(point, sites)
        value = potentials(proof.problem, names, time, site)[letter]
        if names.shape.continuous and value:
            value = names.filtered(value, time)
        terms.append(exact(coefficient) * value)
    terms += [exact(c) * names.integral(0, site) for site, c in enumerate(proof.popov)]
    return sympy.Add(*terms)


def signal_definitions(proof: Proof) -> dict[Expression, Expression]:
    """Each v that V may hold, as a linear form in x, w and φ(v), from the first to the last."""
    if proof.problem.equations:
        return _equations(proof)
    names = _notation(proof)
    shape, variables = names.shape, names.state() + names.inputs()
    rows = (proof.window.rows[i] for point in proof.window.v for i in point)
    defined = [v for time in range(1 if shape.continuous else shape.lift) for v in names.v(time)]
    return {
        v: sympy.Add(*(exact(row.at(i)) * variables[i] for i in row.entries))
        for v, row in zip(defined, rows, strict=False)
    }


def _own_names(proof: Proof) -> set[str]:
    """Those that V and its signals may hold, and that a parameter could have too."""
    if proof.problem.equations:
        return {part.replace("*", "_star") for part in proof.problem.equations.solution}
    names = _notation(proof)
    held = sympy.Tuple(*names.state(), *names.inputs())
    return {symbol.name for symbol in held.free_symbols}


def _cells(checked: Checked) -> Iterator[tuple[Proof, Expression]]:
    """Each proof of the certificate, and the condition on any parameters under which it applies."""
    expect(checked.claim.holds, "a counterexample has no Lyapunov function")
    if checked.family is None:
        yield read_proof(checked.problem, checked.claim, checked.proof), sympy.true
        return
    data = json.loads(checked.text)
    for cell, node in cover(data["proof"], whole := read_ranges(data["parameters"])):
        proof = read_proof(*read_part(data, node, cell.symbols), cell_proof(node, cell))
        clash = ", ".join(sorted(_own_names(proof) & set(whole.names)))
        expect(not clash, f"{clash} is both a parameter and a signal of V; rename the parameter")
        yield proof, cut_out(cell, whole)


def certified_function(checked: Checked) -> Expression:
    """The V of a certificate. Over several cells it is a Piecewise."""
    pieces = [(lyapunov_expression(proof), where) for proof, where in _cells(checked)]
    return pieces[0][0] if len(pieces) == 1 else sympy.Piecewise(*pieces, evaluate=False)


def certified_signals(checked: Checked) -> dict[Expression, Expression]:
    """Those of the cell with the greatest lift, which has all the others' too."""
    proofs = (proof for proof, _ in _cells(checked))
    return signal_definitions(max(proofs, key=lambda proof: proof.window.lift))
