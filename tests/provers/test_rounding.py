"""Short numbers, and short certificates."""

import math
import random
import re
from decimal import Decimal
from fractions import Fraction

import pytest

import certgen
from certgen.numeric.decimals import exponent, shortest_decimal, significant, simplest_fraction
from tests.support.examples import EXAMPLE_6, document


def test_short_numbers_against_a_plain_search():
    rng = random.Random(0)
    for _ in range(300):
        low = Fraction(rng.randint(-3000, 3000), 997)
        high = low + Fraction(rng.randint(1, 400), 9973)
        fraction, decimal = simplest_fraction(high, low), shortest_decimal(high, low)
        assert low <= fraction <= high and low < decimal < high
        assert not any(low * q <= high * q // 1 for q in range(1, fraction.denominator))
        places = next(k for k in range(9) if (decimal * 10**k).denominator == 1)
        assert not any(low * 10**k < math.ceil(high * 10**k) - 1 for k in range(places))


def test_rounding_to_one_side():
    assert [exponent(Fraction(x)) for x in ("1e400", "999.9", "1000", "-0.001", "0.00099")] == [
        400,
        2,
        3,
        -3,
        -4,
    ]
    assert significant(Fraction(2, 3), 2, math.floor) == Fraction("0.66")
    assert significant(Fraction(2, 3), 2, math.ceil) == Fraction("0.67")


@pytest.mark.parametrize(
    "options", [{}, {"lift": 2}, {"method": "sdp"}, {"method": "sdp", "lift": 2}]
)
def test_example_six_is_short(options):
    result = certgen.prove(EXAMPLE_6, slope=0.91, **options)
    proof = document(result.certificate)["proof"]
    assert result.lift == options.get("lift", 1)
    assert len(proof["decrease"]) + len(proof["positivity"]) <= 5
    for top, bottom in re.findall(r"'(-?\d+)/(\d+)'", str(proof)):
        assert len((Decimal(top) / Decimal(bottom)).normalize().as_tuple().digits) <= 6
