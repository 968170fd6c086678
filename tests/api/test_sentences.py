"""The one-line summary says what the kernel's statement says, with every qualifier."""

import re
from fractions import Fraction

import pytest

from certgen.api.sentences import sentence
from certgen.kernel.check import check
from tests.support.kernel import FIXTURES, HALF, accept, edit

NUMBER = r"(?<![A-Za-z])-?\d+(?:[./]\d+)?(?:e[-+]\d+)?"


def words_and_numbers(text):
    return re.sub(NUMBER, "#", text), [Fraction(found) for found in re.findall(NUMBER, text)]


@pytest.mark.parametrize("path", FIXTURES, ids=lambda path: path.stem)
def test_the_summary_differs_from_the_statement_only_in_how_numbers_are_written(path):
    checked = check(path.read_text(encoding="utf-8"))
    summary = sentence(checked).rpartition(" (")[0]
    (stated,) = re.findall(r"^for (.*)\.$", checked.statement, re.M)
    assert words_and_numbers(summary) == words_and_numbers(f"For {stated}")
    for block in checked.problem.blocks:
        assert not block.odd or " odd " in summary
        assert not block.time_varying or " time-varying " in summary
    assert ("in one dimension" in summary) == ('"dimension": "1"' in checked.text)


def test_a_long_bound_is_rounded_into_the_class_and_a_scale_not_at_all():
    long = 1 - Fraction(1, 3**50)
    _, (lower, upper, _) = words_and_numbers(sentence(accept(edit(HALF, slope=[1 - long, long]))))
    assert 1 - long < lower < upper < long < upper + Fraction(1, 10**60)
    relu = accept(edit(HALF, nonlinearity={"relu": True, "scale": long}, decrease={"sector(0)": 2}))
    assert words_and_numbers(sentence(relu))[1][0] == long
