"""Exact polynomials and closed loops, against their definitions."""

import math
from fractions import Fraction as F

import numpy as np
import pytest
from flint import acb, fmpq, fmpq_mat, fmpq_poly

from certgen.numeric.breakdown import Breakdown
from certgen.numeric.feedback import close_loop, poles_in_doubles
from certgen.numeric.multiprecision import (
    current_bits,
    diagonal,
    precision,
    select,
    side_by_side,
    to_floats,
)
from certgen.numeric.polynomials import (
    loop_polynomials,
    numerators,
    root_enclosures,
    roots,
    routh_table,
    to_half_plane,
)
from certgen.problem import load
from tests.support.examples import EXAMPLE_6


def matrices(seed, *shapes):
    rng = np.random.default_rng(seed)
    return [fmpq_mat(rng.integers(-9, 10, shape).tolist()) / 10 for shape in shapes]


@pytest.mark.parametrize("seed", range(4))
def test_numerators_give_the_transfer_matrix(seed):
    A, B, C, D = matrices(seed, (4, 4), (4, 2), (3, 4), (3, 2))
    den, z = A.charpoly(), fmpq(22, 7)
    found = fmpq_mat([[p(z) / den(z) for p in row] for row in numerators(A, B, C, D, den)])
    assert found == D + C * (diagonal([z] * 4) - A).solve(B)


def test_the_loops_numerator_holds_the_sign_of_the_feedback():
    ((num,),), den = loop_polynomials(load(EXAMPLE_6, {"slope": "0:1"}).plant)
    assert (num, den) == (-fmpq_poly([fmpq(92, 100), 2]), fmpq_poly([0, fmpq(-1, 2), 1]))


@pytest.mark.parametrize("continuous", [False, True])
def test_rouths_table_tells_on_which_side_of_an_edge_the_roots_lie(continuous):
    for seed in range(30):
        (A,) = matrices(seed, (1 + seed % 6,) * 2)
        poles, n = np.linalg.eigvals(to_floats(A)), A.nrows()
        growth = F(max(poles.real if continuous else abs(poles)))
        for offset in (F(1, 1000), F(-1, 1000)):
            moved = to_half_plane(A.charpoly(), n, growth + offset, continuous)
            assert (routh_table(moved, n) is not None) == (offset > 0)


@pytest.mark.parametrize("coefficients", [[-1, 1], [1, 1], [1, 0, 1], [1, -1, 1]])
def test_a_root_on_the_circle_is_not_stable(coefficients):
    p = fmpq_poly(coefficients)
    assert routh_table(to_half_plane(p, p.degree(), F(1), False), p.degree()) is None
    assert routh_table(to_half_plane(p, p.degree(), 1 + F(1, 10**40), False), p.degree())


def test_roots_that_doubles_would_scatter():
    p, bits = fmpq_poly([fmpq(-9, 10), 1]) ** 50 * fmpq_poly([1, 0, 1]), current_bits()
    found = sorted(map(complex, roots(p, 60)), key=lambda z: z.imag)
    assert found == pytest.approx([-1j, 0.9, 1j], abs=1e-15)
    assert len(roots(p, 60, repeated=True)) == 52
    assert current_bits() == bits


@pytest.mark.parametrize("digits", [5, 25, 900])
def test_enclosures_hold_the_roots_of_a_cluster(digits):
    hair = fmpq(1, 10**digits)
    wanted = [fmpq(1, 3) + k * hair for k in range(3)] + [hair, fmpq(0), -1 / hair, -1 / hair]
    p = math.prod(fmpq_poly([-x, 1]) for x in wanted)
    balls = root_enclosures(p, 60, repeated=True)
    assert len(balls) == len(wanted)
    with precision(4000):
        assert all(any(z.contains(acb(x)) for z in balls) for x in wanted)
        assert all(z.rad() <= abs(z.mid()) / 2**55 for z in balls)


@pytest.mark.parametrize("seed", range(4))
def test_the_closed_loop_solves_the_feedback_equation(seed):
    """The variables are (x, φ) before, and (x, d) after, with φ = K·v + d."""
    A, B, C, D, K = matrices(seed, (3, 3), (3, 2), (2, 3), (2, 2), (2, 2))
    v, step = side_by_side(C.tolist(), D.tolist()), side_by_side(A.tolist(), B.tolist())
    T, unit = close_loop(v, K, [3, 4]), diagonal([1] * 5)
    assert select(T, range(3)) == select(unit, range(3))
    assert select(T, [3, 4]) == K * v * T + select(unit, [3, 4])
    closed = to_floats(select(step * T, None, range(3)))
    poles = poles_in_doubles(*map(to_floats, (A, B, C, D, K)))
    assert np.poly(poles) == pytest.approx(np.poly(closed))


def test_a_loop_that_is_not_well_posed():
    assert close_loop(fmpq_mat([[1, 2]]), fmpq_mat([[fmpq(1, 2)]]), [1]) is None
    with pytest.raises(Breakdown):
        poles_in_doubles(*(np.array([[x]]) for x in (0.5, 1.0, 1.0, 2.0, 0.5)))
