"""The explicit constant c of |x_t| ≤ c·ρ^t·|x_0|, added to a proof of the rate ρ.

c² is a ceiling on V/|x|² over a floor under it. For the ceiling, each f is bounded by y·u. Then the
samples of φ are eliminated from the last to the first, each with as much of y·u ≥ 0 as leaves the
least behind.
"""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb, arb_mat

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim
from certgen.kernel.proofs import Proof
from certgen.kernel.reading import number
from certgen.kernel.window import Form, Window
from certgen.numeric.breakdown import Breakdown, finite, lapack
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import significant
from certgen.numeric.multiprecision import (
    cholesky,
    inverse,
    precision,
    select,
    to_floats,
    to_fmpq,
    to_fraction,
)
from certgen.problem.certificates import certify
from certgen.symbolic.classes import classes_of

WEIGHT_POWERS = range(-12, 200)  # of 3/2: from a hundredth of the natural weight, up to 1e35 times
# By how much the floor is lowered and the ceiling raised, in turn. The first allows for round
# figures being exactly right, as they are for V = |x|².
ALLOWANCES = (1 - Fraction(1, 10**9), Fraction(101, 100), Fraction(2))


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


def _eliminate(Q: arb_mat, pivots: list[int], rest: list[int]) -> arb_mat:
    """The Schur complement on `rest`. Breakdown: the pivot block is not definite."""
    half = inverse(cholesky(select(Q, pivots, pivots))) * select(Q, pivots, rest)
    return (select(Q, rest, rest) - half.transpose() * half).mid()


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


def _ceiling(proof: Proof, clock: Clock) -> tuple[dict[str, Fraction], Fraction]:
    """Weights, and a κ with V ≤ κ·|x|² by them."""
    window, sites, m = proof.window, len(proof.window.sites), len(proof.window.phi)
    names = [
        each.ceiling_inequality for each in classes_of(proof.problem) for _ in each.block.sites
    ]
    values = proof.ceiling(Fraction(0)).values
    weights = {
        f"{names[i % sites]}({i})": significant(-c, 2, math.ceil)
        for (_, i), c in values.items()
        if c < 0
    }
    proof.data["ceiling"] = {label: str(c) for label, c in weights.items()}
    Q, x = _matrix(proof.ceiling(Fraction(0)), window), list(window.x)
    shares = [number(c, "well_posed") for c in proof.data.get("well_posed", ["1"] * sites)]
    continuous = proof.problem.plant.continuous
    for time in [0] if continuous else reversed(range(window.lift)):
        clock.tick()
        pivots = list(window.phi) if continuous else [len(x) + time * m + c for c in range(m)]
        form, points = Form(), range(time * sites, (time + 1) * sites)
        for share, i in zip(shares, points, strict=True):
            form.dot(share, window.y[i], window.u[i])
        sector, rest = _matrix(form, window), x if continuous else list(range(pivots[0]))
        weight = _best_weight(Q, sector, pivots, x)
        weights |= {f"sector({i})": weight * share for share, i in zip(shares, points, strict=True)}
        span = range(Q.nrows())
        Q = _eliminate((Q - select(sector, span, span) * to_fmpq(weight)).mid(), pivots, rest)
    Q = -select(Q, x, x)
    top = max(abs(c) for c in Q.entries())
    return weights, to_fraction(top) * Fraction(
        float(lapack(np.linalg.eigvalsh, to_floats(Q / top))[-1])
    )


def _highest_floor(proof: Proof) -> Fraction:
    """Very nearly the largest floor that the weights of the positivity condition leave room for."""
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
    """The same proof with an explicit constant, where the slopes are bounded and one is found."""
    problem, claim = checked.problem, checked.claim
    if claim.kind != "rate" or any(b is None for _, b in problem.bounds):
        return checked
    proof = Proof(problem, Claim("rate", claim.value), checked.proof)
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
