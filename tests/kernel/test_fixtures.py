"""Released certificates of every kind stay accepted, and cannot be turned into false ones."""

import json
from fractions import Fraction

import pytest

from tests.support.kernel import DROP, FIXTURES, accept, edit, reject, zeros

DOCUMENTS = {path.stem: json.loads(path.read_text(encoding="utf-8")) for path in FIXTURES}


def named(condition):
    return pytest.mark.parametrize("name", [k for k, d in DOCUMENTS.items() if condition(d)])


def holds(document):
    return document["claim"].get("holds", True)


def test_every_method_and_claim_has_a_fixture():
    assert len({d["proof"]["method"] for d in DOCUMENTS.values()}) == 8
    assert len({(d["claim"]["kind"], holds(d)) for d in DOCUMENTS.values()}) == 20


@named(lambda document: True)
def test_a_fixture_is_accepted_but_not_for_the_opposite_claim(name):
    document = DOCUMENTS[name]
    assert ("FALSE" in accept(document).statement) != holds(document)
    unbounded = document["claim"] == {"kind": "last_iterate", "holds": False}
    reason = "'bound' does not fit" if unbounded else "opposite"
    reject(edit(document, claim__holds=not holds(document), claim__constant=DROP), reason)


@named(lambda d: holds(d) and "plant" in d["problem"])
def test_a_proof_does_not_survive_an_unstable_plant(name):
    plant = DOCUMENTS[name]["problem"]["plant"]
    A = [
        [Fraction(x) + 99 * (i == j) for j, x in enumerate(row)] for i, row in enumerate(plant["A"])
    ]
    reject(edit(DOCUMENTS[name], A=A), "do not realise" if "num" in plant else "fails")
    reject(edit(DOCUMENTS[name], A=A, plant__num=DROP, plant__den=DROP), "fails")


@named(lambda d: {"rate", "bound"} & set(d["claim"]))
def test_a_number_moved_to_where_the_claim_is_the_other_way(name):
    document = DOCUMENTS[name]
    key = "rate" if "rate" in document["claim"] else "bound"
    value = Fraction(document["claim"][key])
    if key == "bound":
        value = value / 10 if holds(document) else value * 10
    elif document["problem"].get("plant", {}).get("time") == "continuous":
        value = value * 10 if holds(document) else value / 10
    else:
        value = value / 10 if holds(document) else 1 - (1 - value) / 1000
    reject(edit(document, **{key: value}), "fails|noise adds|does not|meets the bound")


@named(lambda d: holds(d) and d["claim"]["kind"] != "supply")
def test_a_proof_does_not_survive_the_loss_of_its_function(name):
    proof = DOCUMENTS[name]["proof"]
    empty = {f"proof__{key}": DROP for key in ("p", "q", "popov")}
    reject(edit(DOCUMENTS[name], P=zeros(len(proof["P"])), **empty), "fails|not strict")
