"""A certificate's V at a state, for a function φ of the user's."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from certgen.kernel.check import Checked, read_part
from certgen.kernel.measures import read_proof
from certgen.kernel.problem import Problem
from certgen.kernel.proofs import Proof
from certgen.kernel.ranges import read_point, read_ranges, resolve, spell_ranges
from certgen.kernel.reading import InputError, Rejected, expect, number, spell
from certgen.numeric.breakdown import Breakdown
from certgen.numeric.simulation import Array, Lyapunov, Nonlinearity
from certgen.problem.parameters import read_table
from certgen.problem.values import parse_number


class Filters(NamedTuple):
    """The filter states of a continuous-time V. Row k − 1 holds the outputs of the k-th lag.

    `v` and `phi` have a column for each channel. So have `f` and `g`, but for a gradient or an
    operator, where they have one column. What is left out is zero, as at the start.
    """

    v: ArrayLike | None = None
    phi: ArrayLike | None = None
    f: ArrayLike | None = None
    g: ArrayLike | None = None


def _array(value: ArrayLike | None, shape: tuple[int, int], name: str) -> Array:
    """`value` in this shape, from which only axes of length 1 may be missing. None is zero."""
    if value is None:
        return np.zeros(shape)
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected real numbers, found {type(value).__name__}") from None
    wanted = tuple(n for n in shape if n != 1)
    expect(
        np.squeeze(array).shape == wanted,
        f"{name}: expected the shape {wanted or (1,)}, found {array.shape}",
    )
    expect(np.isfinite(array).all(), f"{name}: expected finite numbers")
    return array.reshape(shape)


def _member(
    phi: Callable[[Any], Any], integral: Callable[[Any], Any] | None, sites: list[list[int]]
) -> Nonlinearity:
    """The user's functions on signals. `integral` gives one number for each site."""

    def argument(v: Array) -> Any:
        return float(v.item()) if v.size == 1 else v.flatten()

    def apply(v: Array) -> Array:
        return _array(np.ravel(phi(argument(v))), (v.size, 1), "phi(v)").reshape(v.shape)

    def terms(v: Array) -> Array:
        if integral is None:
            from scipy.integrate import quad_vec

            found = quad_vec(lambda s: apply(s * v) * v, 0, 1, epsabs=1e-300, epsrel=1e-12)[0]
            return np.asarray(found)
        given = _array(np.ravel(integral(argument(v))), (len(sites), 1), "integral(v)")
        shares = np.zeros(v.shape)
        shares[[site[0] for site in sites], :1] = given
        return shares

    return Nonlinearity(apply, terms)


def _dimension(problem: Problem, state: ArrayLike) -> int:
    if not (problem.algorithm and problem.algorithm.any_dimension):
        return 1
    try:
        return max(1, np.size(state) // len(problem.plant.A))
    except ValueError:
        raise InputError("state: the two iterates must have the same length") from None


def _proof_at(checked: Checked, parameters: Mapping[str, Any] | None) -> Proof:
    """The proof with numbers only. On a cut that both sides hold, it is that of the lower side."""
    given = read_table(parameters or {}, "parameters")
    names = checked.problem.parameters
    expect(names or not given, "this theorem has no parameters that range: leave them out")
    if checked.family is None:
        return read_proof(checked.problem, checked.claim, checked.proof)
    data = json.loads(checked.text)
    whole, node = read_ranges(data["parameters"]), data["proof"]
    expect(
        given.keys() == set(names),
        f"this V is for all {spell_ranges(whole)}: give a value for each, and for no other name, "
        f"as parameters={{{', '.join(f'{name!r}: ...' for name in names)}}}",
    )
    values = {name: spell(parse_number(x, f"the parameter {name}")) for name, x in given.items()}
    try:
        point = read_point(values, data["parameters"], whole)
    except Rejected as error:
        raise InputError(f"{error}: this V is for {spell_ranges(whole)}") from None
    while node["method"] == "cut":
        x, at = point[node["parameter"]], number(resolve(node["at"], point), "at")
        node = node["below" if x < at or (x == at and node.get("ends") != ")[") else "above"]
    proof = resolve({key: x for key, x in node.items() if key not in ("value", "squares")}, point)
    return read_proof(*read_part(data, node, point), proof)


def lyapunov_value(
    checked: Checked,
    state: ArrayLike,
    phi: Callable[[Any], Any],
    *,
    integral: Callable[[Any], Any] | None = None,
    disturbance: ArrayLike | None = None,
    filters: Filters | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> float:
    """V at the plant's state x, for a member φ of the class.

    `phi` maps a float to a float; with several channels or dimensions, a vector to a vector.
    `integral` gives ∫₀ᵛφ: one number for a gradient, and otherwise one for each channel. Without
    it, the integral is found by quadrature. For an algorithm the state is the pair (x, x⁻), or x
    alone if x⁻ is not used, counted from the minimiser; `phi` is ∇f and `integral` is f − f*.

    In discrete time `disturbance` holds the next ℓ samples of w, one in each row. In continuous
    time `filters` holds the filter states. Both are zero if left out. `parameters` has a value
    for each one that ranges.
    """
    expect(checked.claim.holds, "a counterexample has no Lyapunov function")
    expect(
        not checked.problem.equations,
        "a method has an oracle for each name, and no one phi. Its .V is a SymPy expression in the "
        "iterates, gradients and function values: substitute those of your run",
    )
    proof = _proof_at(checked, parameters)
    problem = proof.problem
    V = Lyapunov(proof, _member(phi, integral, problem.sites))
    d, q = _dimension(problem, state), len(proof.window.w)
    x = _array(state, (len(problem.plant.A), d), "state")
    expect(
        disturbance is None or (q and not V.continuous),
        "this V does not depend on a disturbance: leave it out",
    )
    expect(filters is None or V.continuous, "V has no filters in discrete time: leave them out")
    if not V.continuous:
        w = _array(disturbance, (V.lift, q * d), "disturbance")
        try:
            return V.delayed(x, list(w.reshape(V.lift, q, d)))
        except Breakdown as error:
            raise InputError(f"{error}: check that φ is in the class") from None
    widths = [len(V.loop.C)] * 2 + [len(V.loop.sites)] * 2
    given = zip(Filters(*(filters or ())), widths, Filters._fields, strict=True)
    parts = [_array(part, (V.lift, width), f"filters.{name}") for part, width, name in given]
    return V.filtered(x, np.hstack(parts))
