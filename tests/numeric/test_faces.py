"""Faces of small cones whose solutions are known by hand."""

from fractions import Fraction as F

import numpy as np
import pytest
from flint import fmpq_mat

from certgen.numeric.clock import Clock
from certgen.numeric.multiprecision import exact_matrix, to_floats
from certgen.numeric.solvers import interior_point, sdp
from certgen.numeric.solvers.clarabel_direct import ClarabelDirect
from certgen.numeric.solvers.cones import ExactCone
from certgen.numeric.solvers.faces import Face

NO_DIRECTIONS = [fmpq_mat(0, 2)]


def symmetric(*linear):
    """[[a, b], [b, c]] ⪰ 0, and these rows on (a, b, c) are nonnegative."""
    block = fmpq_mat([[1, 0, 0], [0, 1, 0], [0, 1, 0], [0, 0, 1]])
    return Face.of(ExactCone(exact_matrix(linear) if linear else fmpq_mat(0, 3), (block,)))


def is_the_ray(face, vector):
    together = fmpq_mat([*face.basis.transpose().tolist(), vector])
    return face.basis.ncols() == together.rank() == 1


def slack(face):
    return sdp.widest_point(face.in_doubles(), (), ClarabelDirect(), Clock())[1]


def test_a_cone_with_an_interior_is_its_own_face():
    face = symmetric([1, 0, -1], [0, 1, 0]).exposed([fmpq_mat([[1, -1]])])
    assert not face.is_proper and face.kernels[0].nrows() == 0
    assert slack(face) > 0.01


def test_a_diagonal_entry_that_is_zero_takes_its_row_along():
    whole = symmetric([-1, 0, 0])
    face = whole.exposed(NO_DIRECTIONS)
    assert is_the_ray(face, [0, 0, 1]) and face.cone.blocks[0].nrows() == 1
    assert slack(whole) < 1e-7 and slack(face) > 0.1


def test_one_zero_exposes_the_next():
    """a ≤ 0 gives b = 0, and only then does c ≤ b give c = 0."""
    assert symmetric([-1, 0, 0], [0, 1, -1]).exposed(NO_DIRECTIONS).basis.ncols() == 0


def test_a_null_vector_off_the_axes_is_exposed_only_if_it_is_a_direction():
    """(2, 3)·S·(2, 3) ≤ 0 leaves the multiples of (3, −2)(3, −2)ᵀ."""
    whole = symmetric([-4, -12, -9])
    assert not whole.exposed(NO_DIRECTIONS).is_proper
    assert not whole.exposed([fmpq_mat([[1, 1]])]).is_proper
    assert is_the_ray(whole.exposed([fmpq_mat([[1, 1], [2, 3]])]), [9, -6, 4])


def test_a_solution_to_many_digits_shows_that_null_vector():
    whole = symmetric([-4, -12, -9])
    optimum = interior_point.widest_point(whole.cone, 70, Clock())
    face = whole.around(optimum.point)
    assert optimum.sign == 0 and is_the_ray(face, [9, -6, 4])
    assert interior_point.widest_point(face.cone, 70, Clock()).sign == 1


def test_around_tells_noise_from_a_small_eigenvalue():
    whole = symmetric()
    assert is_the_ray(whole.around([F(9), F(-6), 4 + F(1, 10**30)]), [9, -6, 4])
    assert not whole.around([F(9), F(-6), 4 + F(1, 10**9)]).is_proper


def test_around_sets_a_linear_row_to_zero():
    face = symmetric([1, 0, -1], [1, 0, 0]).around([F(1), F(0), 1 - F(1, 10**30)])
    assert face.basis.ncols() == 2 and not any((fmpq_mat([[1, 0, -1]]) * face.basis).entries())


@pytest.mark.parametrize("scale", [F(1), F(10**12), F(1, 10**12)])
def test_in_doubles_the_slack_is_visible_at_any_scale_and_the_point_is_a_solution(scale):
    """[[scale²·a, scale·b], [scale·b, c]] ⪰ 0 with 0 ≤ b and a ≤ c."""
    block = exact_matrix([[scale**2, 0, 0], [0, scale, 0], [0, scale, 0], [0, 0, 1]])
    face = Face.of(ExactCone(exact_matrix([[0, scale, 0], [-1, 0, 1], [0, 0, 0]]), (block,)))
    cone = face.in_doubles()
    y, found = sdp.widest_point(cone, (), ClarabelDirect(), Clock())
    a, b, c = to_floats(face.basis) @ (y * cone.units)
    assert cone.linear == 2 and np.isfinite(cone.matrix.data).all()
    assert found > 0.01 and b > 0 and 0 < a < c and b**2 < a * c
