"""One member of the class for which the claim is false."""

from fractions import Fraction
from itertools import pairwise
from operator import mul
from typing import Any

from .algebra import (
    characteristic,
    height,
    integers,
    is_positive,
    plus,
    roots_within,
    sandwich,
    times,
    trace,
    turn,
)
from .problem import (
    ONE,
    ZERO,
    Block,
    Claim,
    Performance,
    Problem,
    diagonal,
    identity,
    operator_bounds,
    supply_matrix,
)
from .reading import (
    Matrix,
    Vector,
    afford,
    count,
    ensure,
    matrix,
    number,
    require,
    spell,
    symmetric,
    table,
    vector,
)

MAX_PERIOD = 2000


def _inverse(X: Matrix) -> Matrix:
    n, bits = len(X), len(X) * height(*X)
    afford(4 * n**3, bits, bits, "closing the loop")
    rows = [[*row, *unit] for row, unit in zip(X, identity(n), strict=True)]
    for i in range(n):
        rows[i:] = sorted(rows[i:], key=lambda row: not row[i])
        require(rows[i][i], "the loop is not well-posed with this gain")
        head = [x / rows[i][i] for x in rows[i]]
        rows = [[x - row[i] * h for x, h in zip(row, head, strict=True)] for row in rows]
        rows[i] = head
    return tuple(tuple(row[n:]) for row in rows)


def _within(slope: Fraction, phi: Block, channel: int = 0) -> bool:
    """True: the class allows Δφ = slope·Δv on this one of the block's channels."""
    ranges = [phi.bounds[channel], *(operator_bounds(key, c) for key, c in phi.constants)]
    return all(a <= slope and (b is None or slope <= b) for a, b in ranges)


def _require_member(gains: Vector, phi: Block) -> None:
    """φ(v) = diag(gains)·v must belong to the class of this block."""
    require(phi.kind != "relu", "ReLU is not linear")
    require(phi.coupling != "repeated" or len(set(gains)) == 1, "repeated gains must be equal")
    for channel, gain in enumerate(gains):
        require(_within(gain, phi, channel), f"the gain {spell(gain)} lies outside the class")


class LinearLoop:
    """The loop closed by φ(v) = diag(gains)·v."""

    def __init__(self, problem: Problem, value: Any) -> None:
        plant = problem.plant
        gains = vector(value, "gains", len(plant.C))
        for phi in problem.blocks:
            _require_member(tuple(gains[c] for c in phi.channels), phi)
        unit, K = identity(len(gains)), diagonal([plant.sign * gain for gain in gains])
        # e = feedback · (C x + Dvw w)
        self.plant, self.feedback = plant, times(K, _inverse(plus(unit, times(plant.D, K), -1)))
        self.A = self._closed(plant.A, plant.B, plant.C)
        self.polynomial = characteristic(self.A)
        self.edge = ZERO if plant.continuous else ONE

    def _closed(self, direct: Matrix, from_e: Matrix, to_v: Matrix) -> Matrix:
        return plus(direct, times(from_e, times(self.feedback, to_v)))

    def performance(self, extra: Performance | None) -> tuple[Matrix, Matrix, Matrix]:
        """B, C and D of the closed loop from w to z."""
        assert extra is not None  # read_claim has seen to it
        B = self._closed(extra.Bw, self.plant.B, extra.Dvw)
        C = self._closed(extra.Cz, extra.Dze, self.plant.C)
        return B, C, self._closed(extra.Dzw, extra.Dze, extra.Dvw)


def check_pole(problem: Problem, claim: Claim, value: Any) -> None:
    """A closed-loop pole whose modulus (or real part) is at least `growth`."""
    data = table(value, "proof", "method gains growth")
    loop, growth = LinearLoop(problem, data["gains"]), number(data["growth"], "growth")
    require(claim.kind != "supply", "a pole does not refute a supply rate")
    if claim.kind == "rate" and claim.value:
        enough = growth > (-claim.value if problem.plant.continuous else claim.value)
    else:
        enough = growth > loop.edge if claim.kind == "lyapunov" else growth >= loop.edge
    require(enough, f"a growth of {spell(growth)} does not contradict the claim")
    slower = roots_within(loop.polynomial, growth, problem.plant.continuous)
    ensure(not slower, f"no closed-loop pole reaches the growth {spell(growth)}")


def check_sinusoid(problem: Problem, claim: Claim, value: Any) -> None:
    """A complex exponential that does not decay, can be reached from rest, and has negative supply.

    A complex number is a row (real part, imaginary part).
    """
    data = table(value, "proof", "method gains point state input")
    require(claim.kind in ("gain", "supply"), "a sinusoid refutes only a gain or a supply rate")
    loop, extra = LinearLoop(problem, data["gains"]), problem.performance
    B, C, D = loop.performance(extra)
    re, im = vector(data["point"], "point", 2)
    x, w = matrix(data["state"], "state", len(B), 2), matrix(data["input"], "input", len(B[0]), 2)
    require(re >= 0 if problem.plant.continuous else re**2 + im**2 >= 1, "the sinusoid decays")
    rotation = ((re, im), (-im, re))
    bits = len(B) * height((re, im)) + height(loop.polynomial)
    afford(10 * len(B), bits, bits, "evaluating the characteristic polynomial")
    residue: Matrix = ((ZERO, ZERO),)
    for coefficient in loop.polynomial:
        residue = plus(times(residue, rotation), ((coefficient, ZERO),))
    ensure(any(residue[0]), "the point is a pole, so the state may not be reachable")
    moved = plus(times(loop.A, x), times(B, w))
    require(moved == times(x, rotation), "the sinusoid does not solve the loop's equations")
    signals = w + plus(times(C, x), times(D, w))
    supplied = trace(sandwich(turn(signals), supply_matrix(extra, claim))) if extra else ZERO
    ensure(supplied < 0, "the sinusoid does not violate the claim")


def check_variance(problem: Problem, claim: Claim, value: Any) -> None:
    """A lower bound X on the stationary covariance of a stable linear member."""
    data = table(value, "proof", "method gains X")
    require(claim.kind == "h2", "a covariance refutes only an H2 bound")
    loop, extra = LinearLoop(problem, data["gains"]), problem.performance
    B, C, D = loop.performance(extra)
    X, noise = symmetric(data["X"], "X", len(B)), extra.covariance if extra else ()
    stable = roots_within(loop.polynomial, loop.edge, problem.plant.continuous)
    ensure(stable, "the linear member is not stable, so it has no stationary covariance")
    if problem.plant.continuous:
        drift = plus(times(loop.A, X), turn(times(loop.A, X)))
    else:
        drift = plus(sandwich(loop.A, X), X, -1)
    ensure(is_positive(integers(plus(drift, sandwich(B, noise)))[0]), "X is not a lower bound")
    power = trace(plus(sandwich(C, X), sandwich(D, noise)))
    ensure(claim.value and power > claim.value**2, "the variance does not exceed the bound")


def check_orbit(problem: Problem, claim: Claim, value: Any) -> None:
    """A periodic orbit. φ joins the points of `graph`, and goes on with an allowed slope."""
    data = table(value, "proof", "method graph state outputs")
    plant, phi = problem.plant, problem.blocks[0]
    require(claim.kind not in ("lyapunov", "supply"), f"an orbit does not refute {claim.kind}")
    require(not plant.continuous and len(plant.C) == 1, "an orbit needs a discrete scalar loop")
    require(phi.kind != "relu", "a piecewise-linear φ is not ReLU")
    graph = matrix(data["graph"], "graph", count(data["graph"], "graph", 2 * MAX_PERIOD + 1), 2)
    require((ZERO, ZERO) in graph, "the graph must hold (0, 0), since φ(0) = 0")
    for (v, e), (next_v, next_e) in pairwise(graph):
        require(v < next_v, "the points of the graph must have increasing v")
        slope = (next_e - e) / (next_v - v)
        fits = phi.kind == "sector" or _within(slope, phi)
        require(fits, f"the slope {spell(slope)} after v = {spell(v)} lies outside the class")
    values = {point[0]: point[1] for point in graph}
    for v, e in graph:
        require(not v or _within(e / v, phi), f"φ({spell(v)}) lies outside the class")
        require(not phi.odd or values.get(-v) == -e, f"φ is not odd at v = {spell(v)}")
    outputs = vector(data["outputs"], "outputs", count(data["outputs"], "outputs", MAX_PERIOD))
    x = start = vector(data["state"], "state", len(plant.A))
    require(any(start), "the zero orbit is no counterexample")
    system = [a + b for a, b in zip(plant.A + plant.C, plant.B + plant.D, strict=True)]
    (rows, scale), longest = integers(system), height(*system)
    for v in outputs:
        require(v in values, f"the output {spell(v)} is not a point of the graph")
        given = (*x, plant.sign * values[v])
        bits = longest + height(given)
        afford(len(outputs) * len(rows) * (len(x) // 4 + 8), bits, bits, "replaying the orbit")
        (column,), divisor = integers([given])
        moved = tuple(Fraction(sum(map(mul, row, column)), scale * divisor) for row in rows)
        require(moved[-1] == v, f"the plant's output is not the stated {spell(v)}")
        x = moved[:-1]
    require(x == start, "the orbit does not close")
