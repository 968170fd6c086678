"""The parts of the engine for ranges, each on its own."""

import math
from fractions import Fraction

import numpy as np
import pytest

from certgen.problem.document import read_document
from certgen.problem.parametric import from_formula, read_parametric, to_formula, value_at
from certgen.provers.lmi.ranges import rate_formulas
from certgen.provers.lmi.ranges.extremes import peaks
from certgen.provers.lmi.ranges.joint import Basis
from certgen.provers.lmi.ranges.samples import CellClaim, SquareRoot, evenly, point_of
from certgen.provers.lmi.ranges.symbolic_face import cleared
from certgen.provers.lmi.ranges.symbolic_loop import SymbolicLoop, kernel_of, product_of
from certgen.symbolic.ansatz import Ansatz


def claim_about(plant, slope=1, **ranges):
    document = read_document(plant, {"slope": slope, "parameters": ranges})
    return CellClaim(read_parametric(document, None, False, "rate")[0], "rate")


def symbols(loop):
    return [loop.ring.quotient(x, loop.ring.one) for x in loop.ring.symbols]


@pytest.fixture
def loop():
    return SymbolicLoop(claim_about("b/(z - a)", a="(0, 1)", b="(0, 1 + a)"), Ansatz(0))


def test_samples_stay_inside_open_and_dependent_ranges():
    claim = claim_about("b/(z - a) + c", a="(0, 1]", b="(a, inf)", c="(-inf, 0]")
    points = [sample.point for sample in claim.samples(evenly(3))]
    assert len(points) == 27 and all(0 < p["a"] <= 1 and p["b"] > p["a"] >= p["c"] for p in points)
    assert max(p["a"] for p in points) == 1 and min(p["c"] for p in points) < -900


def test_a_degenerate_corner_is_sampled_just_beside():
    corner = claim_about("1/(z - 0.5)", slope=("m", 1), m=[0, 1]).at((Fraction(1),))
    assert 0.999 < corner.point["m"] < 1


def test_a_square_root_has_an_exact_square():
    root = SquareRoot.of(Fraction(2, 5))
    assert root**2 == Fraction(2, 5) and float(root) == pytest.approx(math.sqrt(0.4))
    assert SquareRoot.of(Fraction(4, 9)) == Fraction(2, 3)


@pytest.mark.parametrize("degree", [0, 1, 2])
def test_the_basis_is_a_partition_of_unity_on_the_whole_cell(degree):
    claim = claim_about("b/(z - a)", a="(0.137, 0.9)", b="(a, inf)")
    basis = Basis.around(claim, claim.samples(evenly(3)), degree)
    for place in [(0, 0), (1, 1), (Fraction(1, 3), 0), (0, Fraction(5, 7))]:
        values = basis.at(point_of(claim.cell, [*map(Fraction, place)], Fraction(1, 10**9)))
        assert sum(values) == 1 and min(values) >= 0 and len(values) == (degree + 1) ** 2


def test_a_peak_is_found_exactly():
    claim = claim_about("1/(z - 1/(2 + (a - 0.537)^2))", a=[0.5, 1])
    assert [claim.at(place).point["a"] for place in peaks(claim)] == [Fraction(537, 1000)]


def test_formulas_go_to_the_kernel_and_back(loop):
    a, b = symbols(loop)
    x = (a - 1) * (a - 1) * (b * b - a) * Fraction(-3, 7) / (1 + a * b)
    formula, point = to_formula(x, loop.claim.cell), loop.claim.generic.point
    assert from_formula(formula, loop.ring) == x and len(formula.factors) == 3
    assert value_at(formula, point) == loop.value(x, point)


def test_null_spaces_and_clearing(loop):
    a, b = symbols(loop)
    M = np.array([[a, b, a * b], [1 + a, b, a * b + b]], object)
    (row,) = kernel_of(M)
    assert not product_of(M, row[:, None]).any()
    assert cleared([a / (2 * b), a * a / 3]) == [3, 2 * a * b]


def test_the_modes_of_the_extreme_members_are_the_guesses(loop):
    a, b = symbols(loop)
    assert {guess.formula for guess in rate_formulas.from_modes(loop)} == {a, -a, a - b, b - a}


def test_a_fit_recovers_a_quotient_and_finds_none_for_a_cosine(loop):
    a, b = symbols(loop)
    draw = np.random.default_rng(0).integers(5, 96, (rate_formulas.samples_to_fit(2), 2))
    points = [{"a": Fraction(int(x), 100), "b": Fraction(int(y), 100)} for x, y in draw]

    def fit(rate):
        return rate_formulas.fitted(loop, [(p, Fraction(rate(**p) + 1e-8)) for p in points])

    found = fit(lambda a, b: math.sqrt((2 - 2 * a * b) / (2 + a)))
    assert found.root and found.formula == (2 - 2 * a * b) / (2 + a)
    assert fit(lambda a, b: math.cos(3 * a * b) / 2 + 0.5) is None


def test_pieces_meet_where_two_guesses_cross(loop):
    a, b = symbols(loop)
    cut = rate_formulas.pieces([*map(rate_formulas.Guess, (a, b - a))], loop.claim.cell, loop)
    assert (cut.parameter, str(cut.at)) == (1, "(2*a)")
    assert [guess.formula for _, guess in cut.parts] == [a, b - a]
