"""The exact algebra, against answers that are known by construction or found another way."""

from fractions import Fraction
from itertools import combinations, permutations, product
from math import prod
from random import Random
from unittest.mock import patch

import pytest

from certgen.kernel import algebra
from certgen.kernel.algebra import Row, characteristic, is_positive, roots_within


def determinant(M):
    """Leibniz's formula."""
    return sum(
        (-1) ** sum(a > b for a, b in combinations(order, 2))
        * prod(row[j] for row, j in zip(M, order, strict=True))
        for order in permutations(range(len(M)))
    )


def by_minors(Q, strict):
    """Sylvester's criterion, on every principal minor."""
    subsets = (keep for k in range(len(Q)) for keep in combinations(range(len(Q)), k + 1))
    minors = [determinant([[Q[i][j] for j in keep] for i in keep]) for keep in subsets]
    return all(minor > 0 if strict else minor >= 0 for minor in minors)


def congruent(random, signs, size):
    """T diag(signs) Tᵀ for a unit triangular T, shuffled. It has the inertia of `signs`."""
    n = len(signs)
    T = [[random.randint(-size, size) if j < i else i == j for j in range(n)] for i in range(n)]
    random.shuffle(T)
    return [[sum(map(prod, zip(r, signs, s, strict=True))) for s in T] for r in T]


def fraction(random, size=9):
    return Fraction(random.randint(-size, size), random.randint(1, size))


@pytest.mark.parametrize("strict", [False, True])
def test_definiteness_agrees_with_the_minors(strict):
    random, answers = Random(1), []
    for _ in range(400):
        n = random.randint(1, 4)
        X = [[random.randint(-2, 2) for _ in range(n)] for _ in range(random.randint(1, n + 1))]
        Q = [[sum(row[i] * row[j] for row in X) for j in range(n)] for i in range(n)]
        i, j, change = random.randrange(n), random.randrange(n), random.randint(-1, 1)
        Q[i][j] = Q[j][i] = Q[i][j] + change
        answers.append(by_minors(Q, strict))
        assert is_positive(Q, strict) == answers[-1], Q
        assert algebra._eliminate(Q, strict) == answers[-1], Q
    assert 80 < sum(answers) < 320


@pytest.mark.parametrize("bits", [0, 20, 55, 62, 120, 238, 500, 958, 1000, 2500])
def test_one_tiny_eigenvalue_decides(bits):
    random = Random(bits)
    for _ in range(8):
        large = [random.randint(1, 9) << bits for _ in range(random.randint(1, 5))]
        for last in (-1, 0, 1):
            Q = congruent(random, [*large, last], 9)
            assert is_positive(Q) == (last >= 0)
            assert is_positive(Q, strict=True) == (last > 0)


@patch.object(algebra, "_eliminate", None)
def test_badly_scaled_matrices_need_no_elimination():
    random = Random(2)
    for bits in (0, 100, 600):
        Q = congruent(random, [1 << bits] * 11 + [1], 3)
        scales = [1 << random.randrange(3000) for _ in Q]
        Q = [[x * scales[i] * scales[j] for j, x in enumerate(row)] for i, row in enumerate(Q)]
        assert is_positive(Q, strict=True)
        assert not is_positive(congruent(random, [1 << bits] * 11 + [-1], 3))


def lenient(S, shift, honest=algebra._factor):
    return honest(S, abs(shift)) or [[0]] * len(S)


@patch.object(algebra, "_factor", lenient)
def test_nothing_rests_on_the_approximate_factor():
    """Whatever factor is offered, a matrix that is not definite is not accepted."""
    random = Random(3)
    for _ in range(100):
        Q = congruent(random, [1 << 70, 1 << 70, random.randint(-1, 0)], 5)
        assert not is_positive(Q, strict=True)


@pytest.mark.parametrize(
    ("S", "dominant"),
    [
        ([[6, 3], [3, 6]], True),
        ([[5, 3], [3, 6]], False),  # 4 = 3 + 1 leaves no room for the rounding of the entries
        ([[6, -3], [-3, 4]], False),
        ([[6, -3], [-3, 5]], True),
    ],
)
def test_dominance_is_strict_and_allows_for_rounding(S, dominant):
    assert algebra._dominant(S, [[1], [0, 0]]) == dominant


def test_characteristic_polynomial_agrees_with_determinants():
    random = Random(4)
    for _ in range(60):
        n = random.randint(1, 4)
        A = [[fraction(random) * random.randint(0, 2) for _ in range(n)] for _ in range(n)]
        p = characteristic(A)
        assert len(p) == n + 1
        for z in range(n + 1):
            shifted = [[z * (i == j) - A[i][j] for j in range(n)] for i in range(n)]
            assert sum(c * z ** (n - k) for k, c in enumerate(p)) == determinant(shifted)


def multiply(p, q):
    result = [0] * (len(p) + len(q) - 1)
    for i, a in enumerate(p):
        for j, b in enumerate(q):
            result[i + j] += a * b
    return result


@pytest.mark.parametrize("continuous", [False, True])
def test_root_location_agrees_with_the_roots(continuous):
    """Roots lie on a coarse grid, so that many are repeated, mirrored or exactly on the edge."""
    random, answers = Random(5), []
    for _ in range(1500):
        edge = Fraction(random.randint(-3 if continuous else 1, 10), 5)
        p, inside = [Fraction(1)], True
        for _ in range(random.randint(0, 5)):
            re, im = Fraction(random.randint(-6, 6), 5), Fraction(random.choice([0, 0, 3, 4]), 5)
            p = multiply(p, [1, -2 * re, re**2 + im**2] if im else [1, -re])
            inside &= re < edge if continuous else re**2 + im**2 < edge**2
        answers.append(inside)
        assert roots_within(tuple(p), edge, continuous) == inside, (p, edge)
    assert 400 < sum(answers) < 1100


def test_a_quadratic_form_takes_the_values_of_its_products():
    random = Random(6)
    for _ in range(40):
        rows = [
            Row(
                {i: random.randint(-9, 9) for i in random.sample(range(3), 2)}, random.randint(1, 9)
            )
            for _ in range(4)
        ]
        products = {(random.randrange(4), random.randrange(4)): fraction(random) for _ in range(6)}
        Q, ratios = algebra.expand(products, rows, 3), set()
        assert [list(column) for column in zip(*Q, strict=True)] == Q
        for _ in range(6):
            x = [random.randint(-99, 99) for _ in range(3)]
            at = [sum(row.at(i) * x[i] for i in range(3)) for row in rows]
            value = sum(c * at[i] * at[j] for (i, j), c in products.items())
            ratios.add(sum(Q[i][j] * x[i] * x[j] for i in range(3) for j in range(3)) / value)
        (ratio,) = ratios
        assert ratio > 0


def test_root_location_agrees_with_the_hurwitz_determinants():
    """Small integers, where a change of one in any entry of Routh's table matters."""
    for a, b, c, d in product(range(5), repeat=4):
        stable = a > 0 and a * b > c and (a * b - c) * c > a * a * d > 0
        assert roots_within(tuple(map(Fraction, (1, a, b, c, d))), Fraction(0), True) == stable


def test_the_factor_never_divides_by_a_zero_pivot():
    assert algebra._factor([[0, 0], [0, 1]], 0) is None
    assert algebra._factor([[1, 2], [2, 5]], 0) == [[1], [2, 1]]
