"""The rounding of an LMI's solution, without the search around it."""

import math
from dataclasses import replace
from fractions import Fraction as F

import pytest

from certgen.kernel.check import check
from certgen.kernel.problem import Claim
from certgen.numeric.clock import Clock
from certgen.numeric.solvers.clarabel_direct import ClarabelDirect
from certgen.problem import load
from certgen.problem.certificates import certify
from certgen.provers.lmi.attempt import Lmis
from certgen.provers.lmi.facial_reduction import Reduced
from certgen.provers.lmi.prover import OnExposedFace
from certgen.provers.lmi.rounding import (
    FEWEST_DIGITS,
    fewest_digits,
    normaliser,
    proof_of,
    round_solution,
)
from certgen.symbolic.ansatz import Ansatz
from certgen.symbolic.signals import Shape
from tests.support.examples import EXAMPLE_6

STABLE = Claim("exponential")


@pytest.mark.parametrize(
    ("accepted", "guess", "expected"),
    [
        (range(3, 99), 8, 3),
        (range(7, 99), 5, 7),
        (range(21, 99), 5, 21),
        (range(22, 99), 5, None),
        ({3, 5, 6}, 6, 3),  # one miss may be an unlucky rounding
        ({2, 5, 6}, 6, 5),
        (range(-99, 99), 3, FEWEST_DIGITS),
    ],
)
def test_the_search_for_the_fewest_digits(accepted, guess, expected):
    found = fewest_digits(lambda k: [k] if k in accepted else None, guess, Clock())
    assert (found and found[0]) == expected


@pytest.mark.parametrize(
    ("plausible", "asked"),
    [
        (range(3, 99), [3]),
        (range(2, 99), [2, 3]),
        (range(-99, 99), [-2, -1, 5, 4, 3, 2, 1]),  # a forecast that is wrong loses no proof
        ((), [5, 4, 3, 2, 1]),
    ],
)
def test_a_forecast_spares_the_kernel_and_decides_nothing(plausible, asked):
    tried = []

    def attempt(digits):
        tried.append(digits)
        return [digits] if digits >= 3 else None

    assert fewest_digits(attempt, 5, Clock(), plausible=plausible.__contains__) == [3]
    assert tried == asked


def test_a_solution_is_divided_by_its_scale_or_else_by_the_largest_entry_of_p():
    values = {("P", 0, 0): F(2), ("P", 1, 0): F(-3), ("p", 0): F(9)}
    assert (normaliser(values), normaliser(values | {("scale",): F(5)})) == (3, 5)


def test_unknowns_become_a_proof_that_the_kernel_reads():
    """For x⁺ = x/2 − φ, x² − (x⁺)² − φ·(x − φ) = 3x²/4."""
    problem, claim = load("1/(z - 0.5)", {"slope": "0:1"}), Claim("lyapunov")
    values = {("P", 0, 0): F(1), ("floor",): F(2, 3), ("decrease", "sector(0)"): F(1)}
    values |= {("decrease", "value(0)"): F(0), ("positivity", "sector(0)"): F(-1, 10**9)}
    proof = proof_of(values, Shape.of(problem, 0), Ansatz(0))
    assert (proof["decrease"], proof["positivity"]) == ({"sector(0)": 1}, {})
    assert proof["floor"] == F(3, 5) and certify(problem, claim, proof)


def solved(slope, plant=EXAMPLE_6, lift=2):
    lmis = Lmis(load(plant, {"slope": slope}), STABLE, Ansatz(lift), ClarabelDirect(), Clock())
    return lmis.in_doubles()


def rounded(solution, problem=None):
    lmis, units = solution.lmis, solution.cone.units
    point = ([*map(F, solution.point * units)], list(units), F(solution.slack))
    problem = problem or lmis.problem
    return round_solution(problem, STABLE, lmis.ansatz, solution.instance, point, Clock())


def digits(checked):
    """The most significant digits in an entry of P. Each must be a decimal."""
    entries = [F(x) for row in checked.proof["P"] for x in row]
    assert all(10**400 % x.denominator == 0 for x in entries)
    return max(len(str(abs(x) * 10**400).strip("0")) for x in entries)


def test_less_slack_needs_more_digits_and_no_more_than_it_explains():
    solutions = [solved(slope) for slope in ("0.3", "0.91", "0.911458")]
    counts = [digits(check(rounded(each).text)) for each in solutions]
    assert counts[0] < counts[1] < counts[2]
    assert all(n <= 3 - math.log10(s.slack) for n, s in zip(counts, solutions, strict=True))


def test_the_scale_of_a_state_costs_no_digits():
    def scaled(unit):
        plant = {"A": [[0.5, 0], [unit, 0]], "B": [1, 0], "C": [2, F("0.92") / unit]}
        return digits(rounded(solved("0.9", {"plant": plant | {"time": "discrete"}})))

    assert max(scaled(F(10**20)), scaled(F(1, 10**20))) <= scaled(F(1)) + 1


def test_no_rounding_proves_a_false_claim():
    solution = solved("0.91")
    assert rounded(solution) and not rounded(solution, load(EXAMPLE_6, {"slope": "0.92"}))
    assert not rounded(replace(solution, point=-solution.point))


def test_thinning_drops_weights():
    solution = solved("0.911", lift=4)
    counts = [len(each.proof["decrease"]) for each in (solution.certify(), rounded(solution))]
    assert counts[0] < counts[1]


def test_a_point_is_rounded_within_its_face():
    """At the rate 9/11 of gradient descent, the least change in P alone spoils the proof."""
    problem, claim = load(None, {"algorithm": "gradient", "slope": "1:10"}), Claim("rate", F(9, 11))
    reduced = Reduced.exposed(problem, claim, Ansatz(0))
    point, slack = reduced.in_doubles(ClarabelDirect(), Clock())
    proof = reduced.certify(point, F(slack), Clock()).proof
    for change in (0, F(1, 10**20), -F(1, 10**20)):
        moved = proof | {"P": [[F(proof["P"][0][0]) + change]]}
        assert bool(certify(problem, claim, moved)) == (change == 0)


def heavy_ball_on_a_convex_function():
    update = "x[k+1] = x[k] + (x[k] - x[k-1])/2 - grad(f, x[k])"
    return load(None, {"update": update, "oracles": {"f": {"slope": [0, 1]}}, "measure": "f(x[k])"})


def test_the_face_of_the_least_bound_serves_for_every_bound():
    problem, clock = heavy_ball_on_a_convex_function(), Clock()
    shared, fresh = (OnExposedFace(Ansatz(1), ClarabelDirect()) for _ in range(2))
    least = shared.least_bound(problem, Claim("last_iterate"), clock)
    assert F("0.79") < least < F("0.8")
    for prover in (shared, fresh):
        assert not prover.attempt(problem, Claim("last_iterate", F("0.79")), clock).certify
        proof = prover.attempt(problem, Claim("last_iterate", F("0.8")), clock).certify()
        assert proof.claim == Claim("last_iterate", F("0.8"))


def test_a_proof_on_a_face_is_thinned():
    claim, solver = Claim("last_iterate", F("0.6361738")), ClarabelDirect()
    reduced = Reduced.exposed(heavy_ball_on_a_convex_function(), claim, Ansatz(4))
    thick = (reduced, *reduced.in_doubles(solver, Clock()))
    counts = []
    for face, point, slack in (thick, reduced.thinned(*thick[1:], solver, Clock())):
        proof = face.certify(point, F(slack), Clock()).proof
        counts.append(sum(len(each["decrease"]) for each in (proof, proof["W"])))
    assert counts[1] < counts[0] / 2
