"""At extreme scales the LMI engine raises nothing, and no claim is decided both ways."""

from collections import Counter
from fractions import Fraction as F

import pytest

import certgen
from certgen.problem.certificates import problem_document
from tests.support.extremes import extreme_method, extreme_question

BATCH = 20
SEARCH = {"method": "sdp", "lift": 1, "tol": 0.01, "timeout": 5}


def questions_about_a_method(seed):
    method = extreme_method(seed)
    yield certgen.rate, method | {"measure": None}
    yield certgen.rate, method
    yield certgen.sublinear, method


def questions_about_a_plant(seed):
    problem = {"problem": problem_document(extreme_question(seed)[0])}
    yield certgen.gain, problem | {"stability": False}
    yield certgen.rate, problem | {"measure": "phi", "at": F(1, 2)}
    yield certgen.sublinear, problem | {"measure": "phi"}


def verdict(command, options):
    try:
        result = command(**options, **SEARCH)
    except certgen.InputError:
        return "refused"
    if result.certificate and result.counterexample:
        assert result.refuted < result.proved
    return result.verdict


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("first", [0, BATCH])
@pytest.mark.parametrize("questions", [questions_about_a_method, questions_about_a_plant])
def test_only_bad_input_raises(questions, first):
    seeds = range(first, first + BATCH)
    tally = Counter(verdict(*question) for seed in seeds for question in questions(seed))
    assert tally["proved"] and tally["refused"] < tally.total() / 2
