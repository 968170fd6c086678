"""From a solution of the LMI system to the shortest proof that the kernel accepts."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim, Problem
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import TEN, exponent, nearest, significant
from certgen.numeric.multiprecision import exact_matrix, to_fraction
from certgen.problem.certificates import certify
from certgen.provers.lmi.assembly import Instance
from certgen.symbolic.ansatz import Ansatz
from certgen.symbolic.signals import Shape
from certgen.symbolic.system import Key

Values = dict[Key, Fraction]


def _symmetric(values: Values, prefix: Key, size: int) -> list[list[Fraction]]:
    zero, span = Fraction(0), range(size)
    return [[values.get((*prefix, min(i, j), max(i, j)), zero) for j in span] for i in span]


def _ordered(values: Values, points: int) -> dict[str, Any]:
    """The kernel takes each θ at its worse end, which uses up part of the weight on Δy·Δu."""
    m, orders = [values["m", i] for i in range(points)], {}
    for name in dict.fromkeys(key[1] for key in values if key[0] == "N"):
        N, order = _symmetric(values, ("N", name), 2 * points), name.split()
        for g in range(points):
            right = g >= order.index("o")
            outer = order[g + 1 :] if right else order[: g + 1]
            beyond = sum((m[int(i)] for i in outer), Fraction(0))
            used = min(Fraction(0), beyond if right else -beyond) / 2
            N[g][points + g] = N[points + g][g] = max(Fraction(0), N[g][points + g] + used)
        orders[name] = N
    return {"M": _symmetric(values, ("M",), 2 * points), "m": m, "orders": orders}


def proof_of(values: Values, shape: Shape, ansatz: Ansatz) -> dict[str, Any]:
    """The `proof` of a certificate, from unknowns in the user's coordinates."""
    sites = len(shape.sites)
    proof: dict[str, Any] = {"method": "lyapunov", "lift": ansatz.lift}
    if ansatz.poles:
        proof["poles"] = ansatz.poles
    proof["P"] = _symmetric(values, ("P",), shape.order)
    lengths = {"p": shape.lift * sites, "q": shape.lift * sites, "popov": sites}
    for name, length in (lengths | ({"well_posed": sites} if sites > 1 else {})).items():
        entries = [values.get((name, k), Fraction(0)) for k in range(length)]
        if any(entries):
            proof[name] = entries
    if ("floor",) in values:
        proof["floor"] = significant(values["floor",], 1, math.floor)
    for name in ("decrease", "positivity"):
        proof[name] = {key[1]: c for key, c in values.items() if key[0] == name and c > 0}
    if ansatz.ordered:
        proof["ordered"] = _ordered(values, ansatz.ordered)
    return proof


def normaliser(values: Values) -> Fraction:
    """What to divide a solution by: its scale or, where that is free, the largest entry of P."""
    largest = max(abs(c) for key, c in values.items() if key[0] == "P")
    return values.get(("scale",), largest) or Fraction(1)


def fewest_digits(
    attempt: Callable[[int], Checked | None], guess: int, clock: Clock
) -> Checked | None:
    """What `attempt` gives with the fewest digits, searching outward from the guess."""
    for digits in (guess, guess + 1, guess + 2, guess + 4, guess + 8, guess + 16):
        if best := attempt(digits):
            break
        clock.tick()
    else:
        return None
    misses = 0 if digits == guess else 2
    while misses < 2 and digits > -2 and clock.remaining:
        digits -= 1
        shorter = attempt(digits)
        best, misses = (shorter, 0) if shorter else (best, misses + 1)
    return best


def _in_user_coordinates(
    instance: Instance, point: Sequence[Fraction], units: Sequence[float]
) -> tuple[Values, Values]:
    """The unknowns, and for each the change that has a unit effect on the conditioned LMIs."""
    keys, frame = instance.system.unknowns, instance.frame
    values = dict(zip(keys, point, strict=True))
    grids = {key: Fraction(unit or 1) for key, unit in zip(keys, units, strict=True)}
    P = exact_matrix(_symmetric(values, ("P",), frame.shape.order))
    P = frame.inward.transpose() * P * frame.inward
    sizes = [2 * significant(to_fraction(max(map(abs, row))), 2) for row in frame.outward.tolist()]
    places = [key for key in keys if key[0] == "P"]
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
) -> Checked | None:
    """Round (point, units, margin), where the margin is that of point / units."""
    point, units, margin = solution
    values, grids = _in_user_coordinates(instance, point, units)
    scale = normaliser(values)
    values = {key: c / scale for key, c in values.items()}
    places = {key: exponent(grid / scale) for key, grid in grids.items()}

    def attempt(digits: int) -> Checked | None:
        rounded = dict(values)
        for key, c in values.items():
            if key[0] != "floor":
                rounded[key] = nearest(c, TEN ** (places[key] - digits))
        return certify(problem, claim, proof_of(rounded, instance.frame.shape, ansatz))

    return fewest_digits(attempt, -exponent(margin), clock)
