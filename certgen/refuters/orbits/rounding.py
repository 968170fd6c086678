"""From an approximate internal signal to an exact periodic orbit with short numbers.

Only ξ is rounded, to integers. φ = den(q)·ξ and v = num(q)·ξ then solve the plant exactly, so the
orbit always closes. What is left to test is that its points lie on the graph of a member.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, pairwise
from typing import Any

from flint import fmpq_mat, fmpz_poly

from certgen.kernel.check import Checked
from certgen.kernel.problem import Claim, Problem
from certgen.numeric.clock import Clock
from certgen.numeric.decimals import TEN, bit_length, digit_counts, exponent, simplest_fraction
from certgen.numeric.multiprecision import to_fmpq, to_fraction
from certgen.numeric.polynomials import adjugate_times
from certgen.problem.certificates import certify
from certgen.refuters.families import linear_gains
from certgen.refuters.orbits.cycles import Cycle, Signal
from certgen.refuters.orbits.shifted_loop import ShiftedLoop
from certgen.refuters.orbits.sinusoids import Sinusoid

GraphPoint = tuple[int, int]  # (v, φ)

LARGEST_UNSCALED = 1000  # an orbit whose v stays below this reads best in its own integers
AMPLE = 4  # without an upper bound, aim at one this many times as far from a as the threshold
LONGEST_EXACT_PERIOD = 12  # a longer orbit hardly has a rational threshold
AT_THRESHOLD = 1e-9  # relative: a bound this close in doubles may be the threshold itself


@dataclass(frozen=True)
class _GraphTest:
    """Tests in integers on the points (v, φ), all multiplied by `scale`, of an integer signal."""

    loop: ShiftedLoop
    upper: Fraction | None
    by_rays: bool  # whether only the rays from the origin need slopes in [a, b], or the chords

    @property
    def scale(self) -> int:
        return math.lcm(int(self.loop.num.denom()), int(self.loop.den.denom()))

    def points(self, signal: Sequence[int]) -> list[GraphPoint]:
        """(num(q)·ξ, den(q)·ξ) over one period, each by one product of polynomials."""
        n, T = self.loop.order, len(signal)
        backwards = fmpz_poly([signal[t % T] for t in range(T + n - 1, -1, -1)])
        v, phi = (backwards * (p * self.scale).numer() for p in (self.loop.num, self.loop.den))
        return [(int(v[T + n - 1 - t]), int(phi[T + n - 1 - t])) for t in range(T)]

    def sides(self, point: GraphPoint) -> tuple[int, int]:
        """Positive multiples of φ − a·v and of b·v − φ (or v)."""
        (v, phi), a, b = point, self.loop.lower, self.upper
        below_upper = v if b is None else b.numerator * v - b.denominator * phi
        return a.denominator * phi - a.numerator * v, below_upper

    def corners(self, points: Sequence[GraphPoint]) -> list[GraphPoint]:
        """The points from left to right, with their mirror images if φ is odd."""
        mirrored = [(-v, -phi) for v, phi in points if self.loop.odd]
        return sorted({*points, *mirrored})

    def fits(self, corners: Sequence[GraphPoint]) -> bool:
        """Whether the corners are those of a function with the class's slopes."""
        if any(p[0] == q[0] for p, q in pairwise(corners)):
            return False
        if self.by_rays:
            return all(min(p[0] * side for side in self.sides(p)) >= 0 for p in corners)
        return all(min(self.sides((q[0] - p[0], q[1] - p[1]))) >= 0 for p, q in pairwise(corners))

    def centred(self, signal: Sequence[int]) -> Iterator[list[int]]:
        """The signal less a constant, which moves the origin along the plant's equilibria.

        The origin may go wherever both sides are at least those of one corner and at most those
        of the next. Each such place gives an interval of constants; the simplest is taken.
        """
        yield list(signal)
        if self.loop.odd or self.by_rays:
            return
        at_rest = self.sides(self.points([1])[0])
        sides = [self.sides(p) for p in self.corners(self.points(signal))]
        shifts = []
        for before, after in pairwise(sides):
            triples = list(zip(before, after, at_rest, strict=True))
            spans = [sorted([Fraction(p, r), Fraction(q, r)]) for p, q, r in triples if r]
            if spans and all(r or p <= 0 <= q for p, q, r in triples):
                low, high = max(span[0] for span in spans), min(span[1] for span in spans)
                if low <= high:
                    shifts.append(simplest_fraction(low, high))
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

    def _state(self, signal: Sequence[int], time: int) -> fmpq_mat:
        """x = adj(q − A)·B·ξ at this time."""
        plant, state = self.loop.plant, fmpq_mat(self.loop.order, 1)
        for k, column in enumerate(adjugate_times(plant.A, plant.B, self.loop.den)):
            state += column * signal[(time + k) % len(signal)]
        return state

    def _proof(
        self, signal: list[int], points: list[GraphPoint], graph: list[GraphPoint]
    ) -> dict[str, Any] | None:
        """The orbit from the first time at which x ≠ 0. A large v is scaled to size 1.

        None: x is always 0, and the signal only solves an algebraic loop that is not well-posed.
        """
        for start in range(len(signal)):
            if any((state := self._state(signal, start)).entries()):
                break
        else:
            return None
        size = Fraction(max(abs(v) for v, _ in graph), self.scale)
        unit = TEN ** -exponent(size) if size > LARGEST_UNSCALED else Fraction(1)
        state *= to_fmpq(unit)
        unit /= self.scale
        return {
            "method": "orbit",
            "graph": [(v * unit, phi * unit) for v, phi in graph],
            "state": [to_fraction(x) for x in state.entries()],
            "outputs": [v * unit for v, _ in points[start:] + points[:start]],
        }


def _exact_ratios(signal: Signal, bits: int) -> Iterator[list[int]]:
    """Integers in the signal's own ratios. Right at the threshold no other rounding is an orbit."""
    error = Fraction(1, 2**bits)
    for base in (Fraction(0), signal[0]):  # a constant may be irrational where the rest is not
        if top := max(abs(x - base) for x in signal):
            ratios = [(x - base) / top for x in signal]
            ratios = [simplest_fraction(x - error, x + error) for x in ratios]
            common = math.lcm(*(x.denominator for x in ratios))
            yield [int(x * common) for x in ratios]


def _roundings(signal: Signal, bits: int) -> Iterator[list[int]]:
    """The signal scaled to the peaks 1 … 9, 10, 20, 50, 100, … and rounded, evenly in its sign."""
    if not (top := max(map(abs, signal))):
        return
    fixed = [round(x / top * 2**bits) for x in signal]  # integers are quicker than fractions
    half = 2 ** (bits - 1)
    for peak in [*range(1, 10), *(f * 10**d for d in digit_counts(bits // 3) for f in (1, 2, 5))]:
        yield [((abs(x) * peak + half) >> bits) * (1 if x > 0 else -1) for x in fixed]


def round_orbit(
    problem: Problem, denied: Claim, loop: ShiftedLoop, cycle: Cycle, clock: Clock
) -> Checked | None:
    """The coarsest rounding of the cycle that is an orbit of this problem."""
    gains = linear_gains(problem)
    assert gains is not None
    ((_, upper),) = gains
    aim = loop.lower + to_fraction(AMPLE / cycle.strength) if upper is None else upper
    bits = 128 + 4 * bit_length(aim) + 8 * loop.order  # a longer bound may be nearer the threshold
    # A sinusoid's origin has to be moved onto its graph, which only the rule of chords allows.
    test = _GraphTest(loop, upper, loop.is_sector and not isinstance(cycle, Sinusoid))
    at_threshold = (
        cycle.period <= LONGEST_EXACT_PERIOD
        and math.isclose(loop.strength_at(aim), cycle.strength, rel_tol=AT_THRESHOLD)
        and cycle.threshold(bits, clock) == aim
    )
    for signal in cycle.signals(aim, 2 * bits):
        exact = _exact_ratios(signal, bits) if at_threshold else ()
        for rounded in chain(exact, _roundings(signal, bits)):
            clock.tick()
            if proof := test.orbit(rounded):
                return certify(problem, denied, proof)
    return None
