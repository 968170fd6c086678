"""The explicit constant c of |x_t| ≤ c·ρ^t·|x_0|, added to a proof of the rate ρ.

c² is a ceiling on V/|x|² over a floor under it. For the ceiling, each f is bounded by y·u. Then the
samples of φ are eliminated from the last to the first, each with as much of y·u ≥ 0 as leaves the
least behind.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb, arb_mat

from certgen.kernel.check import Checked
from certgen.kernel.classes import restrictions, subtract_multiplier
from certgen.kernel.measures import MeasuredProof, read_proof
from certgen.kernel.problem import Claim
from certgen.kernel.proofs import Proof, check_form
from certgen.kernel.reading import Unmet, number
from certgen.kernel.window import Form, Window
from certgen.numeric.breakdown import Breakdown, finite, lapack
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import significant
from certgen.numeric.multiprecision import (
    cholesky,
    inverse,
    precision,
    schur_complement,
    select,
    to_floats,
    to_fmpq,
    to_fraction,
)
from certgen.problem.certificates import certify, strings
from certgen.symbolic.claims import claim_type
from certgen.symbolic.classes import classes_of

WEIGHT_POWERS = range(-12, 200)  # of 3/2: from a hundredth of the natural weight, up to 1e35 times
# By how much the floor is lowered and the ceiling raised, in turn. The first allows for round
# figures being exactly right, as they are for V = |x|².
ALLOWANCES = (1 - Fraction(1, 10**9), Fraction(101, 100), Fraction(2))
FLOOR_DOUBLINGS = (32, 16, 8, 4, 2, 1)  # a bisection of the floor's logarithm


def _signals(window: Window, which: list[int]) -> arb_mat:
    rows = [window.rows[i] for i in which]
    return arb_mat(
        [[arb(row.entries.get(j, 0)) / row.scale for j in range(window.size)] for row in rows]
    ).mid()


def _matrix(form: Form, window: Window) -> arb_mat:
    """The symmetric matrix of one of the kernel's forms, at the working precision."""
    left, right = (sorted({key[side] for key in form.products}) for side in (0, 1))
    C = arb_mat([[to_fmpq(form.products.get((i, j), 0)) for j in right] for i in left])
    Q = _signals(window, left).transpose() * (C * _signals(window, right))
    return ((Q + Q.transpose()) / 2).mid()


def _eliminate(Q: arb_mat, pivots: Sequence[int], rest: Sequence[int]) -> arb_mat:
    """The Schur complement on `rest`. Breakdown: the pivot block is not definite."""
    cholesky(select(Q, pivots, pivots))
    return schur_complement(Q, pivots, rest)


def _best_weight(Q: arb_mat, sector: arb_mat, pivots: list[int], x: list[int]) -> Fraction:
    """The weight on y·u at which eliminating the pivots costs x the least."""
    places, count = x + pivots, len(x)
    Q, sector = (select(M, places, places) for M in (Q, sector))
    inner = list(range(count, len(places)))
    largest = [max(abs(c) for c in select(M, inner).entries()) for M in (Q, sector)]
    size = largest[0] / largest[1]
    best: tuple[Any, Fraction] | None = None
    for power in WEIGHT_POWERS:
        weight = significant((to_fraction(size) or 1) * Fraction(3, 2) ** power, 2)
        try:  # half as much again keeps the pivot away from singular
            _eliminate((Q - sector * to_fmpq(weight * 2 / 3)).mid(), inner, [0])
            cost = -_eliminate(
                (Q - sector * to_fmpq(weight)).mid(), inner, list(range(count))
            ).trace()
        except Breakdown:
            continue
        if best and not cost < best[0]:
            break
        best = (cost.mid(), weight)
    if best is None:
        raise Breakdown("no weight makes the pivot definite")
    return best[1]


def _groups(proof: Proof, tied: bool) -> Iterator[dict[str, Fraction]]:
    """From the last to the first: inequalities that together bound some samples of φ.

    A plant's channels are bounded a time at once. A method's calls are bounded one by one, each by
    its argument: a prox through its lower slope, and a direct call through both.
    """
    window, method, sites = proof.window, proof.problem.equations, len(proof.window.sites)
    shares = [number(c, "well_posed") for c in proof.data.get("well_posed", ["1"] * sites)]
    times = 1 if proof.problem.plant.continuous else max(window.lift, tied)
    for first in reversed(range(0, times * sites, sites)):
        if method is None:
            yield {f"sector({first + s})": share for s, share in enumerate(shares)}
            continue
        for site in (
            method.calls.index(name) for name, _ in method.signals[::-1] if name in method.calls
        ):
            strong = proof.problem.plant.D[site][site] and "strong" in restrictions(
                window.block(site)
            )
            yield {f"{'strong' if strong else 'sector'}({first + site})": Fraction(1)}


def _ceiling(proof: Proof, clock: Clock) -> tuple[dict[str, Fraction], Fraction]:
    """Weights, and a κ with V ≤ κ·d² by them."""
    window, free = (
        proof.start() if isinstance(proof, MeasuredProof) else (proof.window, proof.window.x)
    )
    x, sites = list(free), len(window.sites)
    names = [
        each.ceiling_inequality for each in classes_of(proof.problem) for _ in each.block.sites
    ]
    values = proof.ceiling(Fraction(0)).values
    weights = {
        f"{names[i % sites]}({i})": significant(-c, 2, math.ceil)
        for (_, i), c in values.items()
        if c < 0
    }
    proof.data["ceiling"] = strings(weights)
    Q = _matrix(proof.ceiling(Fraction(0)), window)
    groups = list(_groups(proof, tied=len(x) < len(window.x)))
    pivots = [[c for label in group for c in _variables(window, label)] for group in groups]
    left = x + [c for each in pivots[::-1] for c in each]  # the variables of Q, in its order
    Q, count = select(Q, left, left), len(x)
    for group, last in zip(groups, pivots, strict=True):
        clock.tick()
        subtract_multiplier(form := Form(), strings(group), "ceiling", window)
        sector, rest = -select(_matrix(form, window), left, left), len(left) - len(last)
        inner = list(range(rest, len(left)))
        # An error's argument may hold no x. Its weight is then paid for by the earlier samples.
        holds_x = any(c != 0 for c in select(sector, range(count)).entries())
        weight = _best_weight(Q, sector, inner, list(range(count if holds_x else rest)))
        weights |= {label: weight * share for label, share in group.items()}
        Q, left = (
            _eliminate((Q - sector * to_fmpq(weight)).mid(), inner, range(rest)),
            left[:rest],
        )
    top = max(abs(c) for c in Q.entries())
    largest = float(lapack(np.linalg.eigvalsh, to_floats(-Q / top))[-1])
    return weights, to_fraction(top) * Fraction(largest)


def _variables(window: Window, label: str) -> list[int]:
    """Where the φ of the sample in this label stands in ζ."""
    point = int(label[label.index("(") + 1 : -1])
    return [next(iter(window.rows[i].entries)) for i in window.output[point]]


def _highest_floor_of_measure(proof: Proof) -> Fraction:
    """The floor, doubled for as long as the positivity condition allows."""
    floor, window = proof.floor, proof.window
    for doublings in FLOOR_DOUBLINGS:
        proof.floor = floor * 2**doublings
        with suppress(Unmet):
            check_form(proof.positivity(), window, [*range(window.size)], "positivity")
            floor = proof.floor
    proof.floor = number(proof.data["floor"], "floor")
    return floor


def _highest_floor(proof: Proof) -> Fraction:
    """Very nearly the largest floor that the weights of the positivity condition leave room for."""
    if isinstance(proof, MeasuredProof):
        return _highest_floor_of_measure(proof)
    window = proof.window
    Q, x = _matrix(proof.positivity(), window), list(window.x)
    others = [i for i in range(len(x), window.size) if Q[i, i] > 0]
    try:
        room = inverse(cholesky(_eliminate(Q, others, x) if others else select(Q, x, x)))
    except Breakdown:
        return proof.floor
    norm = Fraction(float(np.linalg.norm(finite(to_floats(room)), 2)))
    return proof.floor + (1 / norm**2 if norm else 0)


def with_constant(checked: Checked, clock: Clock) -> Checked:
    """The same proof with an explicit constant, where φ is bounded by x and one is found."""
    problem, claim = checked.problem, checked.claim
    bounded = problem.equations or all(b is not None for _, b in problem.bounds)
    if claim_type(claim.kind).value_key != "rate" or not bounded:
        return checked
    proof = read_proof(problem, Claim(claim.kind, claim.value), checked.proof)
    with precision(300 + 8 * proof.window.size):
        try:
            highest, (weights, ceiling) = _highest_floor(proof), _ceiling(proof, clock)
        except Breakdown:
            return checked
    for slack in ALLOWANCES:
        floor = max(proof.floor, significant(highest / slack, 2, math.floor))
        least = to_fraction(arb(to_fmpq(ceiling * slack / floor)).sqrt())
        data = checked.proof | {"floor": floor} | ({"ceiling": weights} if weights else {})
        if better := certify(
            problem, replace(claim, constant=significant(least, 3, math.ceil)), data
        ):
            return better
    return checked
