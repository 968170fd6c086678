"""Formulas against fractions at random points, and the sign test against dense sampling."""

from fractions import Fraction
from itertools import product
from random import Random

import pytest

from certgen.kernel.cells import Cell, Range
from certgen.kernel.formulas import evaluate
from certgen.kernel.polynomials import BASE, MAX_PRODUCTS, Work, degree
from certgen.kernel.ranges import spell_ranges
from certgen.kernel.reading import BUDGET, InputError, PastLimit, Rejected, afford, spell
from tests.support.kernel_ranges import cell

UNIT = {"a": "[0, 1]", "b": "[0, 1]"}
SHAPES = [
    UNIT,
    {"a": "(-1, 1)", "b": "[=a, 2)"},
    {"a": "(0, inf)", "b": "(=-a, =1/a]"},
    {"a": "(-inf, 1]", "b": "(-inf, inf)"},
    {"a": "[0, 2]", "b": "[=1/(a - 3), =a]"},
]


def formula(text, **ranges):
    where = cell(**(ranges or UNIT))
    return where.one * evaluate(text, where.symbols)


def expression(random, depth):
    """Its text, and the function that gives its value."""
    if not depth:
        word = random.choice(["a", "b", "a", "b", "0", "1", "2", "0.25"])
        return word, lambda at: at[word] if word in at else Fraction(word)
    (s, f), (t, g) = (expression(random, random.randrange(depth)) for _ in range(2))
    return random.choice(
        [
            (f"({s} + {t})", lambda at: f(at) + g(at)),
            (f"({s} - {t})", lambda at: f(at) - g(at)),
            (f"(-{s}*{t})", lambda at: -f(at) * g(at)),
            (f"({s}/(-1 - {t}^2))", lambda at: f(at) / (-1 - g(at) ** 2)),
            (f"({s}^3 + 1)", lambda at: f(at) ** 3 + 1),
        ]
    )


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(k, marks=pytest.mark.slow) for k in range(2, 9))]
)
def test_arithmetic_and_text_agree_with_fractions(seed):
    random = Random(seed)
    for _ in range(25):
        text, value = expression(random, 4)
        at = {name: Fraction(random.randint(-99, 99), 17) for name in "ab"}
        printed = str(formula(text))
        assert evaluate(text, at) == evaluate(printed, at) == value(at)
        assert evaluate(f"3*{printed}*5", at) == 15 * value(at)


@pytest.mark.parametrize(
    ("text", "printed"),
    [
        ("a - a", "0"),
        ("a*a", "a^2"),
        ("-a", "(-a)"),
        ("a - 1", "(a - 1)"),
        ("2*a - 3", "(2*a - 3)"),
        ("-(1 - a)^2", "(-(1 - a)^2)"),
        ("-(1 - a)^3", "((a - 1)^3)"),
        ("(2 - a)*(1 - b)", "((2 - a)*(1 - b))"),
        ("(a + 2) - a", "2"),
        ("0*a", "0"),
        ("(a*b + 1) - 1", "(a*b)"),
        ("(2 - 4*a^2)/(3 + 3*b)", "(2*(1 - 2*a^2)/(3*(1 + b)))"),
        ("(a^2 - 2)/(1 + a) + 1/(1 + a)", "(a - 1)"),
        ("1/(1 + a)^2", "(1/(1 + a)^2)"),
        ("(1 + a)*(1 + b)", "((1 + a)*(1 + b))"),
    ],
)
def test_a_formula_is_printed_in_factors(text, printed):
    assert str(formula(text)) == printed


def test_equality_and_truth_are_about_identities():
    assert formula("(1 + a)^2") == formula("1 + 2*a + a^2") != formula("1 + 2*a")
    assert len({formula("(1 + a)^2"), formula("1 + 2*a + a^2")}) == 1
    assert formula("a + 1 - a") == 1 != formula("a") != "a"
    assert formula("a")
    assert not formula("a - a")


def test_a_comparison_that_depends_on_the_point_is_false_both_ways():
    x, half = formula("a"), Fraction(1, 2)
    assert [x < half, x <= half, x > half, x >= half] == [False] * 4
    assert [x >= 0, x > 0, x <= 1, x < 1, x < 2, x > -1] == [True, False, True, False, True, True]
    assert [x >= x, x > x] == [True, False]


@pytest.mark.parametrize(
    ("text", "error", "reason"),
    [
        *((text, InputError, "expected a number") for text in ("", "1 +", "c", "--1", "1*-1")),
        *((text, InputError, "goes on") for text in ("1 1", "2a", "a^2^2", "1)", "1\n")),
        *((text, InputError, "exponent") for text in ("a^-1", "a^0.5", "a^a", "a^")),
        ("(1", InputError, "closing"),
        ("a^201", PastLimit, "degree"),
        ("2^201", PastLimit, "degree"),
        ("1 + (1 + b^200)*(1 + b)", PastLimit, "degree"),
        ("(a^15)^14", PastLimit, "degree"),
        ("((9^200)^200)^4", PastLimit, "memory"),
        pytest.param("1" + " " * 20_000, PastLimit, "characters", id="long"),
        ("1 + b^200*b", PastLimit, "degree"),
        ("(" * 31 + "1" + ")" * 31, PastLimit, "nested"),
        ("1/(a - a)", Rejected, "by zero"),
        *((text, Rejected, "may vanish") for text in ("1/a", "a/a", "0/a", "1/(2*a - 1)^2")),
    ],
)
def test_a_bad_formula(text, error, reason):
    with pytest.raises(error, match=reason):
        formula(text)


def test_formulas_at_the_limits():
    assert formula("(" * 30 + "1 + b^200" + ")" * 30) == formula("b^100*b^100 + 1")
    assert formula("1" + " " * 19_999) == 1


@pytest.mark.parametrize(
    ("text", "a", "weak", "strict"),
    [
        ("a", "[0, 1]", True, False),
        ("a", "[0, 1)", True, False),
        ("a", "(0, 1]", True, True),
        ("1 - a", "(0, 1]", True, False),
        ("1 - a", "[0, 1)", True, True),
        ("a - a^2", "(0, 1)", True, True),
        ("a - a^2", "(0, 1.000001)", False, False),
        ("1 - 4*a + 4*a^2", "(0, 1)", True, False),
        ("(1 - 3*a)^2", "(0, 1)", True, False),
        ("(1 - 3*a)^2 + 0.000000001", "[0, 1]", True, True),
        ("(1 - 3*a)^2 - 0.000000001", "[0, 1]", False, False),
        ("1/(a - 2)", "[0, 1]", False, False),
        ("(a - 3)/(a - 2)", "[0, 1]", True, True),
        ("a^2 - 5*a + 7", "(-inf, inf)", True, True),
        ("a^2 + 5*a + 7", "(-inf, inf)", True, True),
        ("1 + a^3", "(-inf, inf)", False, False),
        ("10^9 - a", "[0, inf)", False, False),
        ("-a", "(-inf, 0)", True, True),
        ("-a", "(-inf, 0]", True, False),
    ],
)
def test_known_signs(text, a, weak, strict):
    assert (formula(text, a=a) >= 0, formula(text, a=a) > 0) == (weak, strict)


def test_an_open_range_that_closes_up_at_a_point():
    assert formula("b", a="[0, 1]", b="(0, =a + 1)") > 0
    assert formula("b - a", a="(0, 1)", b="(=a, 1)") > 0
    assert not formula("b", a="[0, 1]", b="[=a, 1]") > 0
    assert not formula("a*b + a^2*b^2", a="[0, 1]", b="(0, 1)") > 0


def samples(where):
    """Points of the cell: its closed ends, the neighbours of its open ones, and some between."""
    points, tiny = [{}], Fraction(1, 10**6)
    for each in where.ranges:
        steps = [tiny, *(Fraction(k, 6) for k in range(1, 6)), 1 - tiny]
        steps += [t for t, end in zip((0, 1), each.ends, strict=True) if end in "[]"]
        grown = []
        for at, t in product(points, steps):
            low, high = (x if x is None else evaluate(spell(x), at) for x in (each.low, each.high))
            if low is None:
                x = (high or 0) - (1 - t) / t + (t / (1 - t) if high is None else 0)
            else:
                x = low + (t / (1 - t) if high is None else t * (high - low))
            grown.append(at | {each.name: x})
        points = grown
    return points


def quadratic(random):
    terms = {(i, j): random.choice([-1, 0, 0, 0, 1, 2]) for i in range(3) for j in range(3 - i)}
    return lambda at: sum(c * at["a"] ** i * at["b"] ** j for (i, j), c in terms.items())


@pytest.mark.parametrize("count", [4, pytest.param(60, marks=pytest.mark.slow)])
@pytest.mark.parametrize("ranges", SHAPES)
def test_a_sign_that_is_shown_holds_at_every_sample(ranges, count):
    random, where, shown = Random(1), cell(**ranges), 0
    points = samples(where)
    for k in range(count):
        p = quadratic(random) if k else lambda at: 1 + at["a"] ** 2
        if p(where.symbols) >= 0:
            least, shown = min(map(p, points)), shown + 1
            assert least > 0 if p(where.symbols) > 0 else least >= 0
    assert shown


@pytest.mark.slow
@pytest.mark.parametrize("ranges", SHAPES[:2])
def test_a_matrix_that_is_shown_definite_is_so_at_every_sample(ranges):
    random, where, answers = Random(2), cell(**ranges), set()
    points = samples(where)
    for _ in range(15):
        p, q, r = (quadratic(random) for _ in range(3))

        def Q(at, p=p, q=q, r=r):
            return [[p(at) + 4, q(at)], [q(at), (r(at) + 6) / (3 - at["a"])]]

        answers.add(shown := where.is_positive(Q(where.symbols), True))
        if shown:
            assert all(x > 0 and x * z > y * y for (x, y), (_, z) in map(Q, points))
    assert answers == {True, False}


def test_matrices_at_their_ends_and_with_negative_denominators():
    for ends, strict in (("[0, 1]", False), ("[0, 1)", True)):
        where = cell(a=ends)
        a = where.symbols["a"]
        assert where.is_positive([[1, a], [a, 1]], False)
        assert where.is_positive([[1, a], [a, 1]], True) == strict
        assert where.is_positive([[1 / (2 - a)]], True)
        assert not where.is_positive([[1 / (a - 2)]], False)
    a = cell(a="[2, 3]").symbols["a"]
    assert a.domain.is_positive([[1 / (a - 1), 0], [0, 1 / (1 - a) ** 2]], True)
    assert not a.domain.is_positive([[1 / (1 - a)]], False)


def test_polynomials():
    work, p = Work(), {0: 1, 1: 1, BASE: -2}
    square = work.times(p, p)
    assert square == {0: 1, 1: 2, 2: 1, BASE: -4, BASE + 1: -4, 2 * BASE: 4}
    assert work.times({0: 1, 1: 1}, {0: 1, 1: -1}) == {0: 1, 2: -1}
    assert [degree([square], j) for j in range(3)] == [2, 2, 0]
    assert work.times(p, {}) == work.times({}, p) == {}
    assert degree([], 0) == 0
    assert work.quotient(square, p) == p
    assert work.quotient({BASE: 1}, {1: 1}) is work.quotient({1: 3}, {1: 2}) is None


def test_the_budget_counts_plain_work_only_while_it_is_open():
    with (work := Work()).counting_all():
        afford(1000, 0, 0, "this", repeats=7)
        assert work.done == 1010
        work.spend(MAX_PRODUCTS - 1010)
        with pytest.raises(PastLimit):
            work.spend(1)
    assert (work.done, BUDGET.get()) == (0, None)


def test_the_parts_of_a_cell():
    where = cell(a="(0, 4]", b="[=a, inf)", c="(-inf, 3)", d="(-inf, inf)")
    assert spell_ranges(where.interior()).startswith("a in (0, 4) and b in (a, inf)")
    assert [where.middle(j) for j in range(4)] == [2, where.symbols["a"] + 1, 2, 0]
    assert cell(a="[2, 4]").middle(0) == 3
    for ends in ("][", ")[", "]("):
        below, above = where.halves(0, Fraction(1), ends)
        assert spell_ranges(below).startswith(f"a in (0, 1{ends[0]} and b in [a, inf) and c")
        assert spell_ranges(above).startswith(f"a in {ends[1]}1, 4] and b in [a, inf) and c")
    assert [where.ordered(*pair) for pair in ((None, 0), (0, None), (1, 1), (1, 0))] == [1, 1, 1, 0]


def test_signs_that_need_halving_in_two_parameters():
    assert formula("(2*a - 1)^2 + (2*b - 1)^2 + 0.01") > 0
    assert formula("(2*b - 1)^2 + 0.01") > 0
    assert formula("(2*b - 1)^2 + 0.01", a="[0, 1]", b="[0, =a]") > 0
    assert formula("1 - b", a="[0, 1]", b="[0, =(1 + a)/(a - 3)^2]") > 0
    assert formula("2 + b", a="[0, 1]", b="[=1/(a - 2), 0]") > 0
    assert not formula("0.9 + b", a="[0, 1]", b="[=1/(a - 2), 0]") >= 0


def test_between_open_ends_a_singular_matrix_is_not_definite():
    where = cell(a="[0, 1]", b="(0, 1)")
    a, b = where.symbols.values()
    assert where.is_positive([[b, b], [b, b]], False)
    assert not where.is_positive([[b, b], [b, b]], True)
    assert where.is_positive([[a * b]], False)
    assert not where.is_positive([[a * b]], True)
    assert not where.is_positive([[(1 - a) * b]], True)


@pytest.mark.parametrize(("i", "j"), [(i, j) for i in range(5) for j in range(i + 1)])
def test_each_entry_of_a_matrix_counts(i, j):
    where = cell(a="[0, 1]")
    Q = [[int(row == column) for column in range(5)] for row in range(5)]
    Q[i][j] = Q[j][i] = Q[i][j] - where.symbols["a"]
    assert (where.is_positive(Q, False), where.is_positive(Q, True)) == (True, False)


def test_a_denominator_needs_one_sign():
    inside = cell(a="(0, 1)").symbols["a"]
    assert cell(a="[0, 1]").is_positive([[1 / inside]], False)
    assert not cell(a="[0, 1]").is_positive([[-1 / inside]], False)
    assert not cell(a="[-1, 1]").is_positive([[1 / inside]], False)
    with pytest.raises(InputError, match="no one sign"):
        Cell([Range("a", -1, 1, "[]"), Range("b", 0, 1 / inside, "[]")], Work()).sign(
            ((BASE, 1),), False
        )
