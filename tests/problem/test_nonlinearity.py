"""The keys of [nonlinearity] come from the classes."""

from fractions import Fraction as F
from typing import ClassVar

import pytest

from certgen.kernel.reading import InputError
from certgen.problem import load, loading, nonlinearity
from certgen.symbolic.classes import known_classes


class Invented:
    kind = "invented"
    keys: ClassVar = {"height": "number", "width": "number", "band": "bounds", "flat": "switch"}
    margin_varies = None


@pytest.fixture
def handed_over(monkeypatch):
    """The section that the kernel is given, with one more class known."""
    monkeypatch.setattr(nonlinearity, "known_classes", lambda: (*known_classes(), Invented))
    monkeypatch.setattr(loading, "read_problem", lambda document: document["nonlinearity"])

    def handed_over(phi, overrides=None, **options):
        return load({"plant": {"tf": "1/z"}, "nonlinearity": phi}, overrides, **options)

    return handed_over


def test_a_new_class_is_read_by_the_types_of_its_keys(handed_over):
    assert handed_over({"width": 0.5}) == {"width": "1/2"}
    phi = {"height": F(1, 3), "band": "1:inf", "flat": True}
    assert handed_over(phi) == {"height": "1/3", "band": ["1", "inf"], "flat": True}


def test_a_flag_replaces_the_class_or_sets_one_of_its_numbers(handed_over):
    phi = {"height": 1, "width": 2}
    assert handed_over(phi, {"slope": 3}) == {"slope": ["0", "3"]}
    assert handed_over(phi, {"width": 3}) == {"height": "1", "width": "3"}
    assert handed_over({"relu": True, "scale": 2}, {"width": 3}) == {"width": "3"}
    assert handed_over({"relu": True, "scale": 2}, {"relu": True}) == {"relu": True, "scale": "1"}


@pytest.mark.parametrize(
    ("phi", "margin", "cause"),
    [
        ({"width": 1, "slope": 1}, False, "one class.*found width and slope"),
        ({"width": "wide"}, False, "width: expected a finite number"),
        ({"flat": 1}, False, "true or false"),
        ({"widht": 1}, False, "did you mean 'width'"),
        ({"width": 1}, True, r"invented \(width\) has no such bound"),
    ],
)
def test_refusals(handed_over, phi, margin, cause):
    with pytest.raises(InputError, match=cause):
        handed_over(phi, varying_upper=margin)
