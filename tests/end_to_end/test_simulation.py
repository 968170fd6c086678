"""V is positive and decreases along trajectories of concrete nonlinearities."""

import json

import numpy as np
import pytest

import certgen
from tests.support.examples import EXAMPLE_6, FIXTURES, document, example
from tests.support.simulation import holds_in_simulation, worst_violation

# test_method_runs.py has the methods that are stated by their equations.
PROOF_FIXTURES = [
    p for p in sorted(FIXTURES.glob("*.json")) if not p.name.startswith(("against", "method"))
]


def fixture(name):
    return json.loads((FIXTURES / f"{name}.json").read_text())


@pytest.mark.parametrize("path", PROOF_FIXTURES, ids=lambda path: path.stem)
def test_every_kind_of_proof(path):
    runs = 4 if path.stem.startswith("continuous") else 40
    assert holds_in_simulation(json.loads(path.read_text()), runs=runs)


@pytest.mark.parametrize("method", ["lp", "sdp"])
@pytest.mark.parametrize(("k", "lift"), list(enumerate([1, 4, 1, 4, 1, 2, 3], start=1)))
def test_the_seven_plants_at_their_margins(k, lift, method):
    result = certgen.margin(example(k), lift=lift, method=method, tol=1e-5)
    assert holds_in_simulation(document(result.certificate), runs=100)


def test_the_v_printed_in_the_paper_is_caught():
    """Van Scoy and Lessard's V for Example 6 fits the transposed multiplier, and can rise."""
    printed = np.array(
        [
            [1.4483, -0.2173, -2.4073, -2.4262],
            [-0.2173, 0.8523, -2.6369, 0.1214],
            [-2.4073, -2.6369, 2.4142, -1.5938],
            [-2.4262, 0.1214, -1.5938, 0.4756],
        ]
    )
    theirs = np.diag([-2, -2, 1, 1])  # their state, from ours
    ours = document(certgen.prove(EXAMPLE_6, slope=0.91, lift=2).certificate)
    assert holds_in_simulation(ours, runs=100)
    P = [[f"{x:.4f}" for x in row] for row in theirs @ printed @ theirs]
    ours["proof"] |= {"P": P, "p": ["-6.1534", "-3.2837"]}
    assert worst_violation(ours, runs=100) > 1e-3


@pytest.mark.parametrize(
    ("name", "section", "change"),
    [
        ("rate", "claim", {"rate": "0.6"}),
        ("rate", "claim", {"constant": "1"}),
        ("gain", "claim", {"bound": "4"}),
        ("h2", "claim", {"bound": "2"}),
        ("algorithm-rate", "proof", {"p": ["0"]}),
        ("continuous", "proof", {"q": ["100"]}),
        ("continuous-popov", "proof", {"popov": ["0"]}),
        ("summable", "claim", {"bound": "5"}),
        ("last-iterate", "claim", {"bound": "1"}),
        ("measured-rate", "claim", {"rate": "0.6"}),
        ("gain-from-rest", "claim", {"bound": "2"}),
        ("continuous-summable", "claim", {"bound": "1"}),
        ("continuous-measured-rate", "claim", {"rate": "1"}),
        ("continuous-gain-from-rest", "claim", {"bound": "1"}),
        ("continuous-h2", "claim", {"bound": "0.4"}),
    ],
)
def test_the_simulation_notices_a_planted_fault(name, section, change):
    faulty = fixture(name)
    faulty[section] |= change
    assert worst_violation(faulty, runs=8 if name.startswith("continuous") else 40) > 1e-4
