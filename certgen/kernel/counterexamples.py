"""One member of the class for which the claim is false."""

from dataclasses import replace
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
    FIRST_CLAIMS,
    ONE,
    ZERO,
    Block,
    Claim,
    Performance,
    Problem,
    diagonal,
    identity,
    slope_ranges,
    supply_matrix,
)
from .reading import (
    Matrix,
    Vector,
    afford,
    count,
    ensure,
    items,
    matrix,
    number,
    require,
    spell,
    symmetric,
    table,
    vector,
)

MAX_PERIOD = 2000
MAX_DIMENSION = 4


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
    dominated = not slope or slope >= dict(phi.constants).get("pl", slope)
    ranges = slope_ranges(phi, channel)
    return dominated and all(a <= slope and (b is None or slope <= b) for a, b in ranges)


def _require_gains(gains: Vector, phi: Block) -> None:
    """φ(v) = diag(gains)·v must belong to the class of this block."""
    require(phi.kind != "relu", "ReLU is not linear")
    require(phi.coupling != "repeated" or len(set(gains)) == 1, "repeated gains must be equal")
    for channel, gain in enumerate(gains):
        require(_within(gain, phi, channel), f"the gain {spell(gain)} lies outside the class")


def _require_matrix(K: Matrix, phi: Block, gradient: bool) -> None:
    """v ↦ Kv must belong to the class: (b·v − Kv)ᵀ(Kv − a·v) ≥ 0 for each of its ranges [a, b]."""
    unit = identity(len(K))
    require(not gradient or turn(K) == K, "the gain of a gradient must be symmetric")
    pairs = [
        (unit if b is None else plus(diagonal([b] * len(K)), K, -1), a)
        for a, b in slope_ranges(phi, 0)
    ]
    if mu := dict(phi.constants).get("pl"):
        pairs += [(unit, ZERO), (K, mu)]  # each eigenvalue is 0, or at least μ
    for y, a in pairs:
        form = times(turn(y), plus(K, diagonal([a] * len(K)), -1))
        require(is_positive(integers(plus(form, turn(form)))[0]), "a gain lies outside its class")


def _members(problem: Problem, value: Any) -> list[Matrix]:
    """The blocks on the diagonal of the K in φ(v) = Kv, from `gains`.

    A method's member acts on each call, in as many dimensions as it has rows.
    """
    if not has_matrices(value):
        gains = vector(value, "gains", len(problem.plant.C))
        for phi in problem.blocks:
            _require_gains(tuple(gains[c] for c in phi.channels), phi)
        return [((gain,),) for gain in gains]
    found, each_call = [], problem.any_dimension
    for phi, given in zip(problem.blocks, items(value, "gains", len(problem.blocks)), strict=True):
        size = count(value[0], "the dimension", MAX_DIMENSION) if each_call else len(phi.bounds)
        K = matrix(given, "a gain", size, size)
        if each_call or phi.coupling in ("gradient", "operator"):
            function = phi.kind == "slope" and phi.coupling != "operator"
            _require_matrix(
                K, phi, bool(function or phi.coupling == "gradient" or problem.algorithm)
            )
        else:
            gains = tuple(row[i] for i, row in enumerate(K))
            require(diagonal([*gains]) == K, "the gain of separate channels must be diagonal")
            _require_gains(gains, phi)
        found += [K] * (len(phi.bounds) if each_call else 1)
    return found


def has_matrices(gains: Any) -> bool:
    return isinstance(gains, list) and any(isinstance(gain, list) for gain in gains)


class LinearLoop:
    """The loop closed by φ(v) = Kv. In d dimensions each entry of a signal becomes d entries."""

    def __init__(self, problem: Problem, value: Any) -> None:
        plant, rows = problem.plant, list[Vector]()
        members = _members(problem, value)
        size = sum(map(len, members))
        for K in members:
            rows += [(ZERO,) * len(rows) + row + (ZERO,) * (size - len(rows) - len(K)) for row in K]
        self.K, self.dimension = tuple(rows), size // len(plant.C)
        A, B, C, D = map(self.spread, (plant.A, plant.B, plant.C, plant.D))
        self.plant = replace(plant, A=A, B=B, C=C, D=D)
        K = times(diagonal([plant.sign * ONE] * size), self.K)
        # e = feedback · (C x + Dvw w)
        self.feedback = times(K, _inverse(plus(identity(size), times(D, K), -1)))
        self.A = self._closed(A, B, C)
        self.polynomial = characteristic(self.A)
        self.edge = ZERO if plant.continuous else ONE

    def spread(self, M: Matrix) -> Matrix:
        """M ⊗ I."""
        axes = range(self.dimension)
        return tuple(tuple(x * (i == j) for x in row for j in axes) for row in M for i in axes)

    def _closed(self, direct: Matrix, from_e: Matrix, to_v: Matrix) -> Matrix:
        return plus(direct, times(from_e, times(self.feedback, to_v)))

    def performance(self, extra: Performance | None) -> tuple[Matrix, Matrix, Matrix]:
        """B, C and D of the closed loop from w to z."""
        assert extra is not None  # read_claim has seen to it
        Bw, Dvw, Cz, Dze, Dzw = map(
            self.spread, (extra.Bw, extra.Dvw, extra.Cz, extra.Dze, extra.Dzw)
        )
        B, C = self._closed(Bw, self.plant.B, Dvw), self._closed(Cz, Dze, self.plant.C)
        return B, C, self._closed(Dzw, Dze, Dvw)


def check_pole(problem: Problem, claim: Claim, value: Any) -> None:
    """A closed-loop pole whose modulus (or real part) is at least `growth`."""
    data = table(value, "proof", "method gains growth")
    loop, growth = LinearLoop(problem, data["gains"]), number(data["growth"], "growth")
    require(claim.kind != "supply", "a pole does not refute a supply rate")
    require(claim.kind in FIRST_CLAIMS, f"a pole does not refute {claim.kind}")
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
    kinds = ("gain", "supply", "gain_from_rest")
    require(claim.kind in kinds, "a sinusoid refutes only a gain or a supply rate")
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
    supply = loop.spread(supply_matrix(extra, claim)) if extra else ()
    supplied = trace(sandwich(turn(signals), supply))
    ensure(supplied < 0, "the sinusoid does not violate the claim")


def check_variance(problem: Problem, claim: Claim, value: Any) -> None:
    """A lower bound X on the stationary covariance of a stable linear member."""
    data = table(value, "proof", "method gains X")
    require(claim.kind == "h2", "a covariance refutes only an H2 bound")
    loop, extra = LinearLoop(problem, data["gains"]), problem.performance
    B, C, D = loop.performance(extra)
    # In d dimensions each axis has the covariance W/d. So X is d times the true one.
    X, noise = symmetric(data["X"], "X", len(B)), loop.spread(extra.covariance if extra else ())
    stable = roots_within(loop.polynomial, loop.edge, problem.plant.continuous)
    ensure(stable, "the linear member is not stable, so it has no stationary covariance")
    if problem.plant.continuous:
        drift = plus(times(loop.A, X), turn(times(loop.A, X)))
    else:
        drift = plus(sandwich(loop.A, X), X, -1)
    ensure(is_positive(integers(plus(drift, sandwich(B, noise)))[0]), "X is not a lower bound")
    power = trace(plus(sandwich(C, X), sandwich(D, noise))) / loop.dimension
    ensure(claim.value and power > claim.value**2, "the variance does not exceed the bound")


def check_orbit(problem: Problem, claim: Claim, value: Any) -> None:
    """A periodic orbit. φ joins the points of `graph`, and goes on with an allowed slope."""
    data = table(value, "proof", "method graph state outputs")
    plant, phi = problem.plant, problem.blocks[0]
    require(
        claim.kind in ("exponential", "rate", "gain", "h2"),
        f"an orbit does not refute {claim.kind}",
    )
    require(not plant.continuous and len(plant.C) == 1, "an orbit needs a discrete scalar loop")
    require(phi.kind != "relu", "a piecewise-linear φ is not ReLU")
    require("pl" not in dict(phi.constants), "an orbit's φ is not checked against pl")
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
