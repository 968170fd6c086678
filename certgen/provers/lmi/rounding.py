"""From a solution of the LMI system to the shortest proof that the kernel accepts.

A solution with the slack t stays one if no unknown moves by more than about t of its unit. So each
is rounded to its own power of ten, in the user's coordinates, and the kernel is asked for the
fewest digits that it accepts.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cache
from typing import Any

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim, Problem
from certgen.numeric.breakdown import Breakdown, to_array
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import TEN, exponent, nearest, significant
from certgen.numeric.multiprecision import Floats, exact_matrix, to_fraction
from certgen.numeric.solvers import sdp
from certgen.numeric.solvers.cones import Cone
from certgen.problem.certificates import certify
from certgen.problem.field import is_numeric
from certgen.provers.lmi.assembly import Instance, in_coordinates, symmetric_matrix
from certgen.symbolic.ansatz import Ansatz
from certgen.symbolic.signals import Shape
from certgen.symbolic.system import Key

Values = dict[Key, Fraction]

MORE_DIGITS = (0, 1, 2, 4, 8, 16)  # beyond the guess, tried in turn until the kernel accepts
MISSES = 2  # in a row end the search for fewer digits, since one may be an unlucky rounding
FEWEST_DIGITS = -2  # a grid of a hundred units leaves nothing
THINNING_SECONDS = 5  # with less time left, no weights are dropped: it all goes to the rounding


def _ordered(values: Values, points: int) -> dict[str, Any]:
    """The kernel takes each θ at its worse end, which uses up part of the weight on Δy·Δu."""
    m, orders = [values["m", i] for i in range(points)], {}
    for name in dict.fromkeys(key[1] for key in values if key[0] == "N"):
        N, order = symmetric_matrix(values, ("N", name), 2 * points), name.split()
        for g in range(points):
            right = g >= order.index("o")
            outer = order[g + 1 :] if right else order[: g + 1]
            beyond = sum((m[int(i)] for i in outer), Fraction(0))
            used = min(Fraction(0), beyond if right else -beyond) / 2
            N[g][points + g] = N[points + g][g] = max(Fraction(0), N[g][points + g] + used)
        orders[name] = N
    return {"M": symmetric_matrix(values, ("M",), 2 * points), "m": m, "orders": orders}


def weights_of(values: Values, condition: str) -> dict[str, Fraction]:
    """The multiplier of one condition. A weight may be a formula, whose sign is not looked at."""
    given = ((key[1], c) for key, c in values.items() if key[0] == condition)
    return {label: c for label, c in given if not is_numeric(c) or c > 0}


def _floor(values: Values, shape: Shape) -> Fraction:
    """One digit. But a gap is no sum of squares, and a lower floor under it may not hold."""
    return values["floor",] if shape.gaps else significant(values["floor",], 1, math.floor)


def proof_of(values: Values, shape: Shape, ansatz: Ansatz, exact: bool = False) -> dict[str, Any]:
    """The `proof` of a certificate, from unknowns in the user's coordinates.

    The floor is rounded down, unless it has to be `exact`.
    """
    sites, values = len(shape.sites), values | dict(ansatz.given)
    proof: dict[str, Any] = {"method": "lyapunov", "lift": ansatz.lift}
    if ansatz.poles:
        proof["poles"] = ansatz.poles
    proof["P"] = symmetric_matrix(values, ("P",), shape.order)
    lengths = {"p": shape.lift * sites, "q": shape.lift * sites, "popov": sites}
    for name, length in (lengths | ({"well_posed": sites} if sites > 1 else {})).items():
        entries = [values.get((name, k), Fraction(0)) for k in range(length)]
        if any(entries):
            proof[name] = entries
    if ("floor",) in values:
        proof["floor"] = values["floor",] if exact else _floor(values, shape)
    proof |= {name: weights_of(values, name) for name in ("decrease", "positivity")}
    # A rate's ceiling only shaped V. Its constant is worked out afterwards.
    if ("floor",) not in values and (weights := weights_of(values, "ceiling")):
        proof["ceiling"] = weights
    if ("W", 0, 0) in values:
        p = [values.get(("Wp", k), Fraction(0)) for k in range(lengths["p"])]
        proof["W"] = {"P": symmetric_matrix(values, ("W",), shape.order)} | (
            {"p": p} if any(p) else {}
        )
        proof["W"] |= {name: weights_of(values, f"W {name}") for name in ("decrease", "positivity")}
    if ansatz.ordered:
        proof["ordered"] = _ordered(values, ansatz.ordered)
    return proof


def normaliser(values: Values) -> Fraction:
    """What to divide a solution by: its scale or, where that is free, the largest entry of P."""
    if ("scale",) in values:
        return values["scale",] or Fraction(1)
    return max(abs(c) for key, c in values.items() if key[0] == "P") or Fraction(1)


def _likely(plausible: Callable[[int], bool], guess: int) -> list[int]:
    """The counts of digits up to the guess that pass a quick test, the fewest first."""
    found, misses, digits = [], 0, guess
    while misses < MISSES and digits >= FEWEST_DIGITS:
        if passes := plausible(digits):
            found.append(digits)
        misses, digits = 0 if passes else misses + 1, digits - 1
    return found[::-1]


def fewest_digits(
    attempt: Callable[[int], Checked | None],
    guess: int,
    clock: Clock,
    tries: int | None = None,
    plausible: Callable[[int], bool] | None = None,
) -> Checked | None:
    """What `attempt` gives with the fewest digits, searching outward from the guess.

    `tries` limits the search upward, for when more digits are unlikely to be what is lacking.
    `plausible` foretells the kernel's answer, which then as a rule has to be asked only once.
    """
    for digits in _likely(plausible, guess)[:MISSES] if plausible else ():
        if best := attempt(digits):
            return best
        clock.tick()
    for digits in (guess + more for more in MORE_DIGITS[:tries]):
        if best := attempt(digits):
            break
        clock.tick()
    else:
        return None
    misses = 0 if digits == guess else MISSES
    while misses < MISSES and digits > FEWEST_DIGITS and clock.remaining:
        digits -= 1
        shorter = attempt(digits)
        best, misses = (shorter, 0) if shorter else (best, misses + 1)
    return best


def in_user_coordinates(
    instance: Instance, point: Sequence[Fraction], units: Sequence[float]
) -> tuple[Values, Values]:
    """The unknowns, and for each the change that has a unit effect on the conditioned LMIs."""
    keys, coordinates = instance.system.unknowns, instance.coordinates
    values = dict(zip(keys, point, strict=True))
    grids = {key: Fraction(unit or 1) for key, unit in zip(keys, units, strict=True)}
    places = [key for key in keys if key[0] == "P"]
    if not places:  # V is given
        return values, grids
    P = exact_matrix(symmetric_matrix(values, ("P",), coordinates.shape.order))
    P = coordinates.inward.transpose() * P * coordinates.inward
    sizes = [
        2 * significant(to_fraction(max(map(abs, row))), 2) for row in coordinates.outward.tolist()
    ]
    typical = sorted(grids[key] for key in places)[len(places) // 2]
    for key in places:
        _, i, j = key
        values[key], grids[key] = to_fraction(P[i, j]), typical / (sizes[i] * sizes[j])
    return values, grids


def round_solution(
    problem: Problem,
    claim: Claim,
    ansatz: Ansatz,
    instance: Instance,
    solution: tuple[Sequence[Fraction], Sequence[float], Fraction],
    clock: Clock,
    cone: Cone | None = None,
) -> Checked | None:
    """Round (point, units, slack), where the slack is that of point / units in the `cone`."""
    point, units, slack = solution
    values, grids = in_user_coordinates(instance, point, units)
    scale = normaliser(values)
    values = {key: c / scale for key, c in values.items()}
    places = {key: exponent(grid / scale) for key, grid in grids.items()}

    @cache
    def rounded(digits: int) -> Values:
        steps = {place: TEN ** (place - digits) for place in set(places.values())}
        return {
            key: c if key[0] in ("floor", "scale") else nearest(c, steps[places[key]])
            for key, c in values.items()
        }

    def attempt(digits: int) -> Checked | None:
        proof = proof_of(rounded(digits), instance.coordinates.shape, ansatz)
        return certify(problem, claim, proof)

    def plausible(digits: int) -> bool:
        assert inside
        return inside(_as_solved(instance, rounded(digits)) / units)

    inside = None
    with suppress(Breakdown):
        if cone and not ansatz.ordered:  # their weights are changed on the way to a certificate
            inside = sdp.membership(cone, _as_solved(instance, values) / units)
    return fewest_digits(attempt, -exponent(slack), clock, plausible=plausible if inside else None)


def _as_solved(instance: Instance, values: Values) -> Floats:
    """What a proof of these values says, as the unknowns in the instance's own coordinates."""
    stated = dict(values)
    if ("floor",) in values:
        stated["floor",] = _floor(values, instance.coordinates.shape)
    if ("P", 0, 0) in values:
        stated = in_coordinates(stated, instance.coordinates)
    return to_array([stated[key] for key in instance.system.unknowns])
