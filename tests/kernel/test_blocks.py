"""certgen/2: each block has its own class, and lends nothing to another."""

import json
from itertools import product

import pytest

from certgen.kernel.check import read_problem
from certgen.problem.certificates import certificate_text
from tests.support.kernel import (
    DROP,
    FIXTURES,
    HALF,
    accept,
    certificate,
    diag,
    edit,
    flow,
    lyapunov,
    plant,
    rate,
    refuse,
    reject,
    zeros,
)

SLOPE, SECTOR, RELU = (
    {"size": 1} | c for c in ({"slope": [0, 1]}, {"sector": [0, 1]}, {"relu": True})
)
VARYING, OPERATOR = SECTOR | {"time_varying": True}, SLOPE | {"channels": "operator"}
REPEATED = SLOPE | {"size": 2, "channels": "repeated"}
RELEASED = [path for path in FIXTURES if '"certgen/1"' in path.read_text(encoding="utf-8")]


def idle(blocks, make=plant, lift=0, **more):
    """V = x² for a state that φ does not reach: every proof with zero weights is true."""
    m = sum(block["size"] for block in blocks)
    loop = make(-0.5, [[0] * m], [[1]] * m)
    P = diag(1, *[0] * (lift * m * (2 if make is flow else 1)))
    poles = {"poles": [1] * lift} if make is flow else {}
    return certificate(loop, blocks, "lyapunov", lyapunov(P, lift=lift, **poles, **more))


def in_second_format(document):
    problem = dict(document["problem"])
    size = len(problem["plant"]["C"]) if "plant" in problem else 1
    problem["blocks"] = [{"size": str(size)} | problem.pop("nonlinearity")]
    return document | {"format": "certgen/2", "problem": problem}


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.stem)
def test_one_block_means_the_same_in_both_formats_and_is_written_in_the_first(path):
    document = json.loads(path.read_text(encoding="utf-8"))
    first, second = accept(document), accept(in_second_format(document))
    assert (first.problem, first.statement) == (second.problem, second.statement)
    written = json.loads(certificate_text(second.problem, second.claim, second.proof))
    assert written["format"] == "certgen/1"
    assert accept(written).statement == first.statement


def test_several_blocks_are_written_in_the_second_format():
    checked = accept(idle([REPEATED | {"odd": True}, VARYING, RELU | {"scale": 3}]))
    written = json.loads(certificate_text(checked.problem, checked.claim, checked.proof))
    assert written["format"] == "certgen/2"
    assert accept(written).problem == checked.problem == read_problem(written["problem"])
    assert [block.first for block in checked.problem.blocks] == [0, 2, 3]


def test_a_format_has_only_its_own_keys():
    second = in_second_format(HALF)
    refuse(second | {"format": "certgen/1"}, "unknown key 'blocks'")
    refuse(HALF | {"format": "certgen/2"}, "unknown key 'nonlinearity'")
    refuse(edit(HALF, nonlinearity__size=1), "unknown key 'size'")
    refuse(edit(second, problem__nonlinearity={"slope": [0, 1]}), "unknown key 'nonlinearity'")
    refuse(second | {"format": "certgen/3"}, "expected certgen/1 or certgen/2")


@pytest.mark.parametrize(
    ("blocks", "reason"),
    [
        ([], "take up 0 of the plant's 2"),
        ([SLOPE], "take up 1 of the plant's 2"),
        ([SLOPE, REPEATED], "exceed the plant's 2"),
        ([SLOPE | {"size": 10**30}], "exceed the plant's 2"),
        ([SLOPE | {"size": 0}, REPEATED], "block 1: size must be a positive integer"),
        ([SLOPE | {"size": -1}, SLOPE | {"size": 3}], "positive integer"),
        ([SLOPE | {"size": 1.5}, SLOPE], "positive integer"),
        ([SLOPE, SLOPE | {"size": DROP}], "block 2: the key 'size' is missing"),
        ([SLOPE, SLOPE | SECTOR], "block 2: expected exactly one of"),
        ([SLOPE, {"size": 1, "slope": [[0, 1], [0, 1]]}], "expected 1 entries"),
        (REPEATED, "expected a list"),
    ],
)
def test_the_blocks_take_up_the_channels_exactly(blocks, reason):
    refuse(edit(idle([SLOPE, SLOPE]), blocks=blocks), reason)


@pytest.mark.parametrize("make", [plant, flow])
def test_two_points_are_compared_only_within_one_block(make):
    """Two repeated blocks with equal bounds are still two functions."""
    document = idle([REPEATED, REPEATED], make, lift=1)
    for i, j in product(range(8), repeat=2):
        forged = edit(document, decrease={f"pair({i},{j})": 0})
        if i % 4 // 2 == j % 4 // 2:
            accept(forged)
        else:
            reject(forged, "no inequality")


@pytest.mark.parametrize(
    ("narrow", "label", "wide"),
    [
        (SLOPE, "pair({0},{1})", SECTOR),
        (SLOPE, "conjugate({0})", OPERATOR),
        (SLOPE | {"odd": True}, "mirror({0},{1})", SLOPE),
        (OPERATOR, "monotone({0},{1})", SECTOR),
        (SECTOR, "cap({0})", VARYING),
        (RELU, "uu({0},{1})", SLOPE),
    ],
)
@pytest.mark.parametrize("site", [0, 1])
def test_an_inequality_belongs_to_the_class_of_its_own_block(narrow, label, wide, site):
    blocks = [wide, narrow] if site else [narrow, wide]
    document = idle(blocks, lift=1, decrease={label.format(site, site + 2): 0})
    accept(document)
    reject(edit(document, blocks=blocks[::-1]), "no inequality")


@pytest.mark.parametrize(
    ("make", "key", "other"),
    [(plant, "p", OPERATOR), (flow, "p", SECTOR), (flow, "q", SECTOR), (flow, "q", RELU)],
)
def test_a_site_without_values_has_no_coefficient(make, key, other):
    document = idle([SLOPE, other], make, lift=1)
    accept(edit(document, **{f"proof__{key}": [0, 0]}))
    reject(edit(document, **{f"proof__{key}": [0, 1e-9]}), f"has no function value for {key}")
    reject(edit(document, **{f"proof__{key}": [-1, 0]}), "condition fails")


@pytest.mark.parametrize("other", [VARYING, OPERATOR])
def test_a_popov_term_needs_the_integral_of_its_own_site(other):
    """ẋ = −x/2: the term ∫₀ˣφ has the derivative −x·φ/2, which the sector bounds."""
    document = idle([other, SECTOR], flow, popov=[0, 1], decrease={"sector(1)": 0.5})
    accept(document)
    reject(edit(document, blocks=[SECTOR, other]), "site 1 allows no Popov term")


def test_each_block_has_its_own_bounds():
    """x⁺ = x/2 − φ(x) on two channels, with slopes up to 1 and up to 1/2."""
    blocks = [SLOPE, {"size": 1, "sector": [0, 0.5]}]
    loop = plant(diag(0.5, 0.25), diag(1, 1), diag(1, 1))
    proof = lyapunov(diag(1, 1), {"sector(0)": 1, "sector(1)": 1})
    document = certificate(loop, blocks, rate(0.5), proof)
    accept(document)
    reject(edit(document, blocks=blocks[::-1]), "indefinite")


def test_a_solution_is_unique_only_if_every_block_bounds_its_slope():
    document = edit(idle([SLOPE, RELU]), D=diag(1, 1))
    assert "exactly one solution" in accept(document).statement
    assert "at least one solution" in accept(edit(document, blocks=[SLOPE, SECTOR])).statement
    reject(edit(document, D=diag(1, -1)), "well-posed")


def test_a_linear_member_belongs_to_every_block():
    blocks = [REPEATED, {"size": 1, "sector": [2, 3]}]
    loop = plant(2, zeros(1, 3), [[1]] * 3)
    document = certificate(
        loop, blocks, "exponential", {"method": "pole", "gains": [1, 1, 2], "growth": 2}
    )
    accept(document)
    reject(edit(document, gains=[1, 0, 2]), "must be equal")
    reject(edit(document, gains=[1, 1, 1]), "outside the class")
    reject(edit(document, gains=[2, 2, 2]), "outside the class")
    reject(edit(document, blocks=[REPEATED, RELU], gains=[1, 1, 1]), "ReLU is not linear")


def test_ordered_multipliers_and_orbits_stay_scalar():
    document = idle([SLOPE, SLOPE])
    reject(edit(document, proof__ordered={"M": zeros(2), "m": [0], "orders": {}}), "scalar")
    orbit = {"method": "orbit", "graph": [[0, 0]], "state": [1], "outputs": [0]}
    forged = edit(document, proof=orbit, claim={"kind": "exponential", "holds": False})
    reject(forged, "scalar loop")
