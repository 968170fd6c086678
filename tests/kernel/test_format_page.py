"""What docs/certificate-format.md says of outcomes, defaults and labels is what the kernel does."""

import json
import re

import pytest

from certgen.kernel.check import read_problem
from tests.support.examples import ROOT
from tests.support.kernel import (
    DROP,
    FLOW,
    HALF,
    SIX,
    accept,
    certificate,
    diag,
    edit,
    lyapunov,
    performance,
    plant,
    refuse,
    reject,
    strings,
    zeros,
)

EXAMPLES = re.findall(
    r"^```json\n(.*?)^```", (ROOT / "docs/certificate-format.md").read_text("utf-8"), re.M | re.S
)
RELU = edit(HALF, nonlinearity={"relu": True})
METHOD = certificate({"step": 0.5}, [1, 2], "exponential", lyapunov(1, {"sector(0)": 1}))
ORDERED = {"M": zeros(2), "m": [0], "orders": {"0 o": zeros(2)}}
FAULTS = {
    "a wrong type": (refuse, edit(HALF, nonlinearity__odd="true")),
    "no listed word": (refuse, edit(HALF, time="sampled")),
    "a missing key": (refuse, edit(HALF, positivity=DROP)),
    "num without den": (refuse, edit(SIX, den=DROP)),
    "a wrong order of P": (refuse, edit(HALF, P=diag(1, 1))),
    "a wrong length of p": (refuse, edit(SIX, p=[0])),
    "a plant and an algorithm": (refuse, edit(HALF, problem__algorithm={"step": 1})),
    "bounds out of order": (refuse, edit(HALF, slope=[1, 0])),
    "a scale of zero": (refuse, edit(RELU, nonlinearity__scale=0)),
    "an algorithm with ReLU": (refuse, edit(METHOD, nonlinearity={"relu": True})),
    "an algorithm with Bw": (refuse, edit(METHOD, problem__performance=performance())),
    "a lift that is no integer": (refuse, edit(HALF, lift=0.5)),
    "an order too many": (
        refuse,
        edit(HALF, proof__ordered=ORDERED | {"orders": {"0 o": zeros(2), "o 0": zeros(2)}}),
    ),
    "a default scale without ReLU": (refuse, edit(HALF, nonlinearity__scale=1)),
    "an asymmetric P": (reject, edit(SIX, P=[[1, 1, 0, 0], *diag(1, 1, 1, 1)[1:]])),
    "an unused covariance": (reject, edit(HALF, problem__performance=performance(covariance=-1))),
    "an improper quotient": (reject, edit(SIX, num=[1, 1, 1, 1])),
    "another quotient": (reject, edit(SIX, num=[2, 1])),
    "a missing rate": (reject, edit(FLOW, rate=DROP)),
    "a bound beside stability": (reject, edit(HALF, claim__bound=1)),
    "a gain without performance": (reject, edit(HALF, claim={"kind": "gain", "bound": 1})),
    "a proof that does not hold": (reject, edit(HALF, claim__holds=False)),
    "a wrong length of poles": (reject, edit(FLOW, proof__poles=[1])),
    "a default ceiling without a constant": (reject, edit(HALF, proof__ceiling={})),
    "an empty p for ReLU": (reject, edit(RELU, proof__p=[])),
    "an empty q in discrete time": (reject, edit(HALF, proof__q=[])),
    "a zero Popov term in discrete time": (reject, edit(HALF, proof__popov=[0])),
    "a conjugate for ReLU": (reject, edit(RELU, positivity={"conjugate(0)": 0})),
    "an ordered ReLU": (reject, edit(RELU, proof__ordered=ORDERED)),
    "an unknown label": (reject, edit(HALF, positivity={"other(0)": 0})),
    "a negative weight": (reject, edit(HALF, positivity={"sector(0)": -1})),
    "a missing order": (reject, edit(HALF, proof__ordered=ORDERED | {"orders": {}})),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_has_its_outcome(name):
    outcome, document = FAULTS[name]
    outcome(document, ".")


def test_the_examples_are_read():
    whole, blocks = EXAMPLES
    accept(json.loads(whole))
    loop = strings(plant(0, zeros(1, 5), zeros(5, 1)))
    assert len(read_problem({"plant": loop} | json.loads(f"{{{blocks}}}")).sites) == 4


def test_the_defaults_may_be_spelled_out():
    off = {"odd": False, "time_varying": False}
    spelled = edit(
        HALF,
        plant__feedback="negative",
        nonlinearity={"slope": [0, 1], "channels": "diagonal", "relu": False} | off,
        claim__holds=True,
        lift="0.0",
        proof__poles=[],
        proof__well_posed=[1],
    )
    assert accept(spelled).problem == accept(HALF).problem
    relu = edit(RELU, nonlinearity={"relu": True, "scale": 1, "channels": "repeated"} | off)
    assert accept(relu).problem == accept(RELU).problem
    method = edit(
        METHOD, algorithm={"step": 0.5, "momentum": 0, "lookahead": 0, "dimension": "any"}
    )
    assert accept(method).problem == accept(METHOD).problem
    plain, unit = (
        edit(HALF, problem__performance=performance(**W)) for W in ({}, {"covariance": 1})
    )
    assert accept(plain).problem == accept(unit).problem
    accept(edit(HALF, proof__ordered=ORDERED))


def test_two_spellings_of_a_label_add():
    """HALF's weight of 1 is the least that will do."""
    accept(edit(HALF, decrease={"sector(0)": 0.5, "sector(00)": 0.5}))
    reject(edit(HALF, decrease={"sector(00)": 0.5}), "indefinite")


def test_a_pole_does_not_refute_a_supply_rate():
    """The loop is unstable, and yet the supply w² is never negative."""
    pole, extra = {"method": "pole", "gains": [0], "growth": 2}, performance(supply=diag(1, 0))
    reject(certificate(plant(2), [0, 1], "supply", pole, extra), "does not refute a supply")
    accept(certificate(plant(2), [0, 1], "supply", lyapunov(0, floor=0), extra))
