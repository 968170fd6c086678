"""What a reader needs to replay a counterexample."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise
from typing import Any

from certgen.kernel.algebra import sandwich, times, trace, turn
from certgen.kernel.check import Checked
from certgen.kernel.counterexamples import LinearLoop, has_matrices
from certgen.kernel.problem import Problem, supply_matrix
from certgen.kernel.reading import Matrix, Vector, number, vector
from certgen.kernel.trajectories import Trajectory
from certgen.report import page as set_as
from certgen.report.numerals import bound, plain, polynomial
from certgen.report.page import Item, Page
from certgen.symbolic.classes import classes_of

MOST_STEPS = 8  # the order up to which the steps of a root test are printed
MOST_DERIVED = 500  # characters of data that follow from the rest, and that the checker works out
LONGEST_DERIVED = 40  # and of any one number in it


def rows(value: list[list[str]]) -> Matrix:
    return tuple(vector(row, "a row") for row in value)


def _is_short(*matrices: Matrix) -> bool:
    lengths = [len(plain(x)) for M in matrices for row in M for x in row]
    return sum(lengths) <= MOST_DERIVED and max(lengths, default=0) <= LONGEST_DERIVED


def _value(coefficients: Vector, point: Fraction) -> Fraction:
    total = Fraction(0)
    for c in coefficients:
        total = total * point + c
    return total


def root_test(coefficients: Vector, edge: Fraction, continuous: bool) -> Vector:
    """The first column of Routh's table for p(s + edge), or the reflection coefficients of
    p(edge·z), up to the first that shows a root on or beyond the edge."""
    p, found = list(coefficients), []
    if continuous:
        for stop in range(len(p) - 1, 0, -1):
            for k in range(stop):
                p[k + 1] += edge * p[k]
        found.append(p[0])
        while len(p) > 1 and found[-1] > 0:
            found.append(p[1])
            ratio, padded = p[0] / (p[1] or 1), [*p, Fraction(0)]
            p = [p[k] - (0 if k % 2 else ratio * padded[k + 1]) for k in range(1, len(p))]
        return tuple(found)
    p = [c / edge**k for k, c in enumerate(p)]
    while len(p) > 1 and not (found and abs(found[-1]) >= 1):
        found.append(p[-1] / p[0])
        p = [p[k] - found[-1] * p[-1 - k] for k in range(len(p) - 1)]
    return tuple(found)


def _pole(page: Page, checked: Checked, loop: LinearLoop) -> dict[str, Any]:
    """A change of sign is the shortest proof of a real root. Otherwise a root test gives one."""
    growth, p = number(checked.proof["growth"], "growth"), loop.polynomial
    continuous = checked.problem.plant.continuous
    side = 0
    if _value(p, growth) <= 0:
        side = 1
    elif not continuous and (-1) ** (len(p) - 1) * _value(p, -growth) <= 0:
        side = -1
    steps = None
    if not side and len(p) <= MOST_STEPS + 1:
        test = root_test(p, growth, continuous)
        steps = page.block([set_as.vector("k", test)]) if _is_short((test,)) else None
    return {
        "growth": growth,
        "characteristic": polynomial(p, r"\mu") if _is_short((p,)) else None,
        "side": side,
        "residue": _value(p, side * growth),
        "steps": steps,
    }


def _sinusoid(page: Page, checked: Checked, loop: LinearLoop) -> dict[str, Any]:
    proof, extra = checked.proof, checked.problem.performance
    assert extra is not None
    _, C, D = loop.performance(extra)
    x, w = rows(proof["state"]), rows(proof["input"])
    z = times(tuple(c + d for c, d in zip(C, D, strict=True)), x + w)
    items: list[Item] = []
    for name, pairs in ((r"\mu", rows([proof["point"]])), (r"\hat x", x), (r"\hat w", w)):
        for part, values in zip(("Re", "Im"), turn(pairs), strict=True):
            items.append(set_as.vector(rf"\operatorname{{{part}}}{name}", values))
    supplied = trace(sandwich(turn(w + z), loop.spread(supply_matrix(extra, checked.claim))))
    return {"witness": page.block(items), "supplied": supplied}


def _variance(page: Page, checked: Checked, loop: LinearLoop) -> dict[str, Any]:
    extra, X = checked.problem.performance, rows(checked.proof["X"])
    assert extra is not None and checked.claim.value is not None
    _, C, D = loop.performance(extra)
    power = trace(sandwich(C, X)) + trace(sandwich(D, loop.spread(extra.covariance)))
    excess = power / loop.dimension - checked.claim.value**2
    return {"witness": page.block([set_as.matrix("X", X)]), "excess": excess}


def _trajectory(page: Page, checked: Checked, x: str) -> dict[str, Any]:
    """`ratio` is what exceeds the bound C. None: d² is zero."""
    proof, path = checked.proof, Trajectory(checked.problem, checked.claim, checked.proof)
    first = x + ("(0)" if checked.problem.plant.continuous else "_0")
    start = set_as.vector(first, turn(path.start)[0])
    shown = page.block([start, *[set_as.matrix("H", path.M)] * _is_short(path.M)])
    found: dict[str, Any] = {"start": shown, "distance": path.distance}
    if "step" in proof:
        state, step = path.start, int(number(proof["step"], "step"))
        for power in _squarings(path.loop.A, step):
            state = times(power, state)
        seen, found["step_number"] = (step + 1) * sandwich(turn(state), path.M)[0][0], step
    else:
        seen = trace(times(path.M, path.part(proof["Y"])))
        found["witness"] = page.block([set_as.matrix("Y", rows(proof["Y"]))])
    growth = number(proof.get("growth", "0"), "growth")
    return found | {
        "seen": seen,
        "ratio": seen / path.distance if path.distance else None,
        "growth": growth,
    }


def _squarings(A: Matrix, exponent: int) -> Iterator[Matrix]:
    """Powers of A whose product is that power."""
    for j in range(exponent.bit_length()):
        A = times(A, A) if j else A
        if exponent >> j & 1:
            yield A


def least_slope(problem: Problem) -> Fraction:
    """The slope with which an orbit's φ goes on beyond the points of its graph."""
    gains = classes_of(problem)[0].linear_gains()
    assert gains is not None  # the kernel has accepted an orbit
    return gains[0][0]


def _orbit(page: Page, checked: Checked, x: str, phi: str) -> dict[str, Any]:
    proof = checked.proof
    graph, outputs = rows(proof["graph"]), vector(proof["outputs"], "outputs")
    rays = classes_of(checked.problem)[0].graph_rule == "rays"
    if rays:
        slopes = [e / v for v, e in graph if v]
    else:
        slopes = [(e1 - e0) / (v1 - v0) for (v0, e0), (v1, e1) in pairwise(graph)]
    slopes = slopes or [least_slope(checked.problem)]
    knots, values = turn(graph)
    start = set_as.vector(f"{x}_0", vector(proof["state"], "state"))
    return {
        "rays": rays,
        "beyond": least_slope(checked.problem),
        "period": len(outputs),
        "knots": len(graph),
        "graph": page.block([set_as.vector("r", knots), set_as.vector(f"{phi}(r)", values)]),
        "witness": page.block([start, set_as.vector("(v_t)", outputs)]),
        "least": bound(min(slopes), up=False),
        "most": bound(max(slopes), up=True),
    }


def counterexample(page: Page, checked: Checked, x: str, phi: str) -> dict[str, Any]:
    """The variables of a witness, for a state and a map of these names."""
    method = checked.proof["method"]
    if method == "orbit":
        return _orbit(page, checked, x, phi)
    loop = LinearLoop(checked.problem, checked.proof["gains"])
    values, full = (
        tuple(row[i] for i, row in enumerate(loop.K)),
        has_matrices(checked.proof["gains"]),
    )
    K = set_as.matrix("K", loop.K) if full else set_as.vector(r"\operatorname{diag} K", values)
    closed = {"A": loop.A}
    if method in ("sinusoid", "variance"):
        closed |= zip("BCD", loop.performance(checked.problem.performance), strict=True)
    matrices = [set_as.matrix(rf"\hat {name}", M) for name, M in closed.items()]
    details = {"pole": _pole, "sinusoid": _sinusoid, "variance": _variance}.get(method)
    return (details(page, checked, loop) if details else _trajectory(page, checked, x)) | {
        "dimension": loop.dimension,
        "gain": values[0] if len(set(values)) == 1 and not full else None,
        "gains": page.block([K]),
        "full": full,
        "closed": page.block(matrices) if _is_short(*closed.values()) else None,
    }
