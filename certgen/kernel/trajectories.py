"""Counterexamples to the claims about a measure: one trajectory of a linear member.

Along it the measure is xᵀMx. A matrix X = Σ Y_ij·x_i·x_jᵀ over its first states x_i = Aⁱ·start (in
continuous time, its derivatives) stands for the part of it that decays the slowest.
"""

from fractions import Fraction
from typing import Any

from .algebra import height, integers, is_positive, plus, sandwich, times, trace, turn
from .counterexamples import MAX_PERIOD, LinearLoop
from .problem import MEASURED, ZERO, Claim, Problem, diagonal, identity
from .reading import (
    Matrix,
    afford,
    count,
    ensure,
    expect,
    number,
    require,
    symmetric,
    table,
    vector,
)


class Trajectory:
    """A linear member, a start that the claim allows, and the measure as the matrix M."""

    def __init__(self, problem: Problem, claim: Claim, data: dict[str, Any]) -> None:
        require(
            claim.kind in MEASURED, f"the method {data['method']} refutes only a measure's claim"
        )
        assert problem.measure is not None  # read_claim has seen to it
        self.loop = loop = LinearLoop(problem, data["gains"])
        plant, d, method = loop.plant, loop.dimension, problem.equations
        self.start = turn((vector(data["start"], "start", len(loop.A)),))
        e = times(loop.feedback, plant.C)
        phi, v = (
            times(diagonal([Fraction(plant.sign)] * len(e)), e),
            plus(plant.C, times(plant.D, e)),
        )
        signals = identity(len(loop.A)) + phi
        if method:
            allowed = times(loop.spread(method.start), times(signals, self.start))
            require(allowed == self.start, "the start breaks the method's conditions on it")
        free = method.free if method else range(len(problem.plant.A))
        self.distance = sum((self.start[i * d + k][0] ** 2 for i in free for k in range(d)), ZERO)
        # The gap of a quadratic function is v·φ/2.
        left = right = times(loop.spread(problem.measure.squares), signals)
        for site in problem.measure.gaps:
            left += times(diagonal([Fraction(1, 2)] * d), v[site * d : site * d + d])
            right += phi[site * d : site * d + d]
        self.M = times(turn(left), right)
        require(is_positive(integers(self.M)[0]), "this member's measure can be negative")

    def part(self, value: Any) -> Matrix:
        """X, from Y."""
        size = count(value, "Y", len(self.start))
        states, bits = [self.start], height(*self.start) + size * height(*self.loop.A)
        afford(size * len(self.start) * (len(self.start) + 16), bits, bits, "the trajectory")
        while len(states) < size:
            states.append(times(self.loop.A, states[-1]))
        return sandwich(turn(tuple(turn(x)[0] for x in states)), symmetric(value, "Y", size))

    def drift(self, X: Matrix, growth: Fraction) -> Matrix:
        """AXAᵀ − growth²·X, or AX + XAᵀ − 2·growth·X."""
        A, scale = self.loop.A, diagonal([growth] * len(X))
        if not self.loop.plant.continuous:
            return plus(sandwich(A, X), sandwich(scale, X), -1)
        half = times(plus(A, scale, -1), X)
        return plus(half, turn(half))


def check_growth(problem: Problem, claim: Claim, value: Any) -> None:
    """A part of the trajectory that the measure sees, and that grows at least by `growth`."""
    data = table(value, "proof", "method gains start Y growth")
    path, growth = Trajectory(problem, claim, data), number(data["growth"], "growth")
    if claim.kind == "measured_rate" and claim.value:
        enough = growth > (-claim.value if problem.plant.continuous else claim.value)
    else:
        enough = growth >= path.loop.edge
    require(enough, "that growth does not contradict the claim")
    X = path.part(data["Y"])
    ensure(is_positive(integers(path.drift(X, growth))[0]), "X does not grow that fast")
    ensure(trace(times(path.M, X)) > 0, "the measure does not see X")


def check_sum(problem: Problem, claim: Claim, value: Any) -> None:
    """A lower bound X on the sum, or the integral, of x·xᵀ along the trajectory."""
    data = table(value, "proof", "method gains start Y")
    require(claim.kind == "summable" and claim.value, "a sum refutes only a bound on a sum")
    path = Trajectory(problem, claim, data)
    X = path.part(data["Y"])
    rest = plus(path.drift(X, path.loop.edge), times(path.start, turn(path.start)))
    ensure(is_positive(integers(rest)[0]), "X is not a lower bound")
    bound = (claim.value or ZERO) * path.distance
    ensure(trace(times(path.M, X)) > bound, "the sum does not exceed the bound")


def check_iterate(problem: Problem, claim: Claim, value: Any) -> None:
    """One step k at which (k + 1)·measure exceeds C·d². The sum up to it need not."""
    data = table(value, "proof", "method gains start step")
    require(
        claim.kind == "last_iterate" and claim.value, "one iterate refutes only a bound on each"
    )
    path, k = Trajectory(problem, claim, data), number(data["step"], "step")
    expect(k in range(MAX_PERIOD + 1), f"step: expected an integer from 0 to {MAX_PERIOD}")
    x, power = path.start, path.loop.A
    for j, bit in enumerate(f"{int(k):b}"[::-1]):
        power = times(power, power) if j else power
        x = times(power, x) if bit == "1" else x
    bound = (claim.value or ZERO) * path.distance
    ensure((k + 1) * sandwich(turn(x), path.M)[0][0] > bound, "that iterate meets the bound")
