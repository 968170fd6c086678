"""The keys of [nonlinearity] come from the classes, and there may be several blocks."""

import json
from fractions import Fraction as F
from typing import ClassVar

import pytest

from certgen.kernel.problem import Claim
from certgen.kernel.reading import InputError
from certgen.problem import load, loading, nonlinearity
from certgen.problem.certificates import certificate_text
from certgen.problem.with_symbols import load_with_symbols
from certgen.symbolic.classes import known_classes


class Invented:
    kind = "invented"
    keys: ClassVar = {"height": "number", "width": "number", "band": "bounds", "flat": "switch"}
    margin_varies = None


@pytest.fixture
def handed_over(monkeypatch):
    """The section that the kernel is given, with one more class known."""
    monkeypatch.setattr(nonlinearity, "known_classes", lambda: (*known_classes(), Invented))
    monkeypatch.setattr(loading, "read_problem", lambda document: document["blocks"][0])

    def handed_over(phi, overrides=None, **options):
        block = load({"plant": {"tf": "1/z"}, "nonlinearity": phi}, overrides, **options)
        assert block.pop("size") == "1"
        return block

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


PLANT = {"tf": "[1/z, 0, 0; 0, 1/z, 0; 0, 0, 1/z]"}
FIRST, SECOND = {"size": 2, "slope": [0, 1], "channels": "repeated"}, {"size": 1, "sector": 2}
BLOCKS = f"""
[plant]
tf = "{PLANT["tf"]}"

[[nonlinearity]]
size = 2
relu = true

[[nonlinearity]]
size = 1
sector = [-0.1, 0.1]
time_varying = true
"""


def test_each_block_takes_the_next_channels(tmp_path):
    (tmp_path / "blocks.toml").write_text(BLOCKS)
    found = load(tmp_path / "blocks.toml", {"odd": False})
    assert [(b.kind, b.first, b.time_varying) for b in found.blocks] == [
        ("relu", 0, False),
        ("sector", 2, True),
    ]
    assert found.bounds == ((0, 1), (0, 1), (F(-1, 10), F(1, 10)))
    certificate = json.loads(certificate_text(found, Claim("exponential"), {}))
    assert certificate["format"] == "certgen/2" and load(certificate) == load(found) == found


def test_one_block_needs_no_size_and_takes_flags():
    listed = {"plant": PLANT, "nonlinearity": [{"sector": 1}]}
    assert load(listed, {"slope": 2}) == load({"plant": PLANT}, {"slope": 2})
    assert load(listed, varying_upper=True).bounds == ((0, None),) * 3


def test_an_operator_and_its_certificate_give_one_problem(tmp_path):
    operator = "monotone = 0.1\nlipschitz = 2"
    (tmp_path / "p.toml").write_text(BLOCKS.replace("relu = true", operator))
    found = load(tmp_path / "p.toml")
    assert found.blocks[0].constants == (("monotone", F(1, 10)), ("lipschitz", 2))
    (tmp_path / "p.json").write_text(certificate_text(found, Claim("gain", F(1)), {}))
    assert load(tmp_path / "p.json") == found


def test_blocks_with_symbols():
    found = load_with_symbols({"plant": PLANT, "nonlinearity": [FIRST, SECOND | {"sector": "k"}]})
    assert [str(b) for _, b in found.bounds] == ["1", "1", "k"]


@pytest.mark.parametrize(
    ("blocks", "overrides", "margin", "cause"),
    [
        ([FIRST], {}, False, "add up to 2, but the number of channels is 3"),
        ([FIRST, FIRST], {}, False, "add up to 4"),
        ([FIRST, {"sector": 1}], {}, False, "block 2: expected size"),
        ([FIRST, {"size": 1}], {}, False, "block 2: expected a class"),
        ([FIRST, SECOND | {"size": 0}], {}, False, "block 2: size: expected a whole number"),
        ([FIRST, SECOND | {"sector": "x"}], {}, False, "block 2: sector"),
        ([FIRST, SECOND | {"function": "tanh"}], {}, False, "unknown key 'function'"),
        ([FIRST, SECOND], {"slope": 1}, False, "2 blocks, and the option slope"),
        ([FIRST, SECOND], {"odd": True}, False, "2 blocks, and the option odd"),
        ([FIRST, SECOND], {}, True, "a margin .* 2 blocks"),
        ([FIRST, SECOND], {"algorithm": "gradient"}, False, "one block"),
    ],
)
def test_bad_blocks(blocks, overrides, margin, cause):
    with pytest.raises(InputError, match=cause):
        load({"plant": PLANT, "nonlinearity": blocks}, overrides, varying_upper=margin)
