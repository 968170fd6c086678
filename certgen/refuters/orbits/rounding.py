"""From an approximate internal signal to an exact periodic orbit with short numbers."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any

from flint import fmpq_mat, fmpz_poly

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim, Problem
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import digit_counts, exponent, simplest_fraction
from certgen.numeric.multiprecision import to_fmpq, to_fraction
from certgen.problem.certificates import certify
from certgen.refuters.linear.members import length
from certgen.refuters.orbits.cycles import Cycle, Loop, Signal, Sinusoid

Point = tuple[int, int]


@dataclass(frozen=True)
class _Graph:
    """Tests in integers on the points (v, φ), all multiplied by `scale`, of an integer signal."""

    loop: Loop
    upper: Fraction | None
    sector: bool

    @property
    def scale(self) -> int:
        return math.lcm(int(self.loop.num.denom()), int(self.loop.den.denom()))

    def points(self, signal: Sequence[int]) -> list[Point]:
        n, T = self.loop.family.order, len(signal)
        backwards = fmpz_poly([signal[t % T] for t in range(T + n - 1, -1, -1)])
        v, phi = (backwards * (p * self.scale).numer() for p in (self.loop.num, self.loop.den))
        return [(int(v[T + n - 1 - t]), int(phi[T + n - 1 - t])) for t in range(T)]

    def sides(self, point: Point) -> tuple[int, int]:
        """Positive multiples of φ − a·v and of b·v − φ (or v)."""
        (v, phi), a, b = point, self.loop.lower, self.upper
        above = v if b is None else b.numerator * v - b.denominator * phi
        return a.denominator * phi - a.numerator * v, above

    def corners(self, points: Sequence[Point]) -> list[Point]:
        mirrored = [(-v, -phi) for v, phi in points if self.loop.odd]
        return sorted({*points, *mirrored})

    def fits(self, corners: Sequence[Point]) -> bool:
        if any(p[0] == q[0] for p, q in pairwise(corners)):
            return False
        if self.sector:
            return all(min(p[0] * side for side in self.sides(p)) >= 0 for p in corners)
        return all(min(self.sides((q[0] - p[0], q[1] - p[1]))) >= 0 for p, q in pairwise(corners))

    def centred(self, signal: Sequence[int]) -> Iterator[list[int]]:
        """The signal less a constant, which moves the origin along the plant's equilibria.

        The origin may go wherever both sides are at least those of one corner and at most those
        of the next. Each such place gives an interval of constants; the simplest is taken.
        """
        yield list(signal)
        if self.loop.odd or self.sector:
            return
        rest = self.sides(self.points([1])[0])
        sides = [self.sides(p) for p in self.corners(self.points(signal))]
        shifts = []
        for before, after in pairwise(sides):
            triples = list(zip(before, after, rest, strict=True))
            spans = [sorted([Fraction(p, r), Fraction(q, r)]) for p, q, r in triples if r]
            if spans and all(r or p <= 0 <= q for p, q, r in triples):
                low, high = max(span[0] for span in spans), min(span[1] for span in spans)
                shifts += [simplest_fraction(low, high)] if low <= high else []
        for shift in sorted(shifts, key=lambda c: c.denominator):
            yield [x * shift.denominator - shift.numerator for x in signal]

    def orbit(self, signal: Sequence[int]) -> dict[str, Any] | None:
        """The proof, if this signal or a shift of it is an orbit."""
        corners = self.corners(self.points(signal))
        if len(corners) < 2 or not self.fits(corners):
            return None
        for centred in self.centred(signal):
            divisor = math.gcd(*centred)
            reduced = [x // divisor for x in centred]
            points = self.points(reduced)
            if self.fits(corners := self.corners([*points, (0, 0)])):
                return self._proof(reduced, points, corners)
        return None

    def _proof(self, signal: list[int], points: list[Point], graph: list[Point]) -> dict[str, Any]:
        """The state is ±adj(q − A)B ξ. All is scaled by a power of ten, to make v of size 1."""
        family, n = self.loop.family, self.loop.family.order
        state, column = fmpq_mat(n, 1), family.B
        for k in range(n - 1, -1, -1):
            state += column * signal[k % len(signal)]
            column = family.A * column + family.B * self.loop.den[k]
        size = Fraction(max(abs(v) for v, _ in graph), self.scale)
        unit = Fraction(10) ** -exponent(size) if size > 1000 else Fraction(1)
        state *= to_fmpq(unit * family.problem.plant.sign)
        unit /= self.scale
        return {
            "method": "orbit",
            "graph": [(v * unit, phi * unit) for v, phi in graph],
            "state": [to_fraction(x) for x in state.entries()],
            "outputs": [v * unit for v, _ in points],
        }


def _roundings(signal: Signal, bits: int, boundary: bool) -> Iterator[list[int]]:
    """Integer signals of growing size; on the boundary, where none fits, the exact ratios."""
    top = max(map(abs, signal))
    if not top:
        return
    if boundary:
        for base in (Fraction(0), signal[0]):  # a constant may be irrational where the rest is not
            top, error = max(abs(x - base) for x in signal), Fraction(1, 2**bits)
            ratios = [(x - base) / top for x in signal]
            ratios = [simplest_fraction(x - error, x + error) for x in ratios]
            common = math.lcm(*(x.denominator for x in ratios))
            yield [int(x * common) for x in ratios]
        return
    fixed = [round(x / top * 2**bits) for x in signal]
    sizes = [*range(1, 10), *(f * 10**d for d in digit_counts(bits // 3) for f in (1, 2, 5))]
    for size in sizes:
        yield [((abs(x) * size >> bits - 1) + 1) // 2 * (1 if x > 0 else -1) for x in fixed]


def orbit_witness(
    problem: Problem, claim: Claim, loop: Loop, upper: Fraction | None, cycle: Cycle, clock: Clock
) -> Checked | None:
    """The coarsest rounding of the cycle that is an orbit of this problem."""
    aim = loop.lower + Fraction(4 / cycle.strength) if upper is None else upper
    bits = 128 + 4 * length(aim) + 8 * loop.family.order
    graph = _Graph(loop, upper, loop.sector and not isinstance(cycle, Sinusoid))
    boundary = cycle.period <= 12 and abs(float(aim - loop.lower) * cycle.strength - 1) < 1e-9
    for signal in cycle.signals(aim, 2 * bits):
        for exactly in (True, False) if boundary and cycle.threshold(bits) == aim else (False,):
            for rounded in _roundings(signal, bits, exactly):
                clock.tick()
                if proof := graph.orbit(rounded):
                    return certify(problem, claim, proof)
    return None
