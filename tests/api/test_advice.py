"""A search that falls short says why, with advice that fits the problem."""

import pytest

import certgen
from tests.support.examples import EXAMPLE_6

SUPPLY = {"claim": "supply", "supply": "[200 0; 0 -1]"}


@pytest.mark.parametrize(
    ("command", "options", "said", "unsaid"),
    [
        ("prove", {"slope": 0.91, "lift": 0}, ["held at 0", "`margin`", "slope"], ["up to"]),
        ("prove", {"relu": 1, "lift": 0}, ["scale", "no search for counterexamples"], ["slope"]),
        ("prove", {"slope": 0.9, "lift": 0, **SUPPLY}, ["linear members"], ["margin", "slope"]),
        ("prove", {"sector": 0.6, **SUPPLY}, ["at lift 0", "No lift can"], ["up to", "--lift"]),
        ("gain", {"slope": 0.9, "at": 100, "method": "lp"}, ["Without --at"], ["margin"]),
        ("gain", {"slope": 0.9, "lift": 1}, ["far apart", "a nonlinear one may do worse"], []),
        ("margin", {"lift": 0}, ["Nothing stronger", "held at 0"], ["`margin`"]),
        ("margin", {"cap": 0.5}, ["the given --cap"], ["unbounded"]),
        ("margin", {}, ["apart"], ["Nothing stronger", "--"]),
    ],
)
def test_the_advice_fits(command, options, said, unsaid):
    message = getattr(certgen, command)(EXAMPLE_6, **options).message
    assert [words for words in said + unsaid if words in message] == said, message


def test_a_sector_without_a_margin_is_not_told_about_slopes():
    message = certgen.margin("1/(z - 2)", sector=1).message
    assert "--sector A:inf" in message and "slope" not in message


def test_a_margin_for_relu_says_at_once_that_it_is_one_scale():
    assert "that one scale" in certgen.margin(EXAMPLE_6, relu=True, cap=2).message.splitlines()[0]
    assert "that one scale" not in certgen.prove(EXAMPLE_6, relu=2).message
