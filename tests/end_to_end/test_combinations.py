"""Across time, class and claim: proofs hold in simulation, and do not depend on coordinates."""

import pytest

from tests.support.combinations import (
    COMBINATIONS,
    in_other_coordinates,
    random_problem,
    rescaled,
    solve,
)
from tests.support.examples import document, proved
from tests.support.simulation import holds_in_simulation

CASES = [
    pytest.param(*each, marks=[] if k % 13 == 0 else [pytest.mark.slow], id="-".join(each))
    for k, each in enumerate(COMBINATIONS)
]


@pytest.mark.parametrize(("time", "name", "claim"), CASES)
def test_combination(time, name, claim, seed=0):
    options = random_problem(time, name, claim, seed)
    result = solve(claim, options)
    value = proved(result)
    assert holds_in_simulation(document(result.certificate), runs=2 if time == "continuous" else 20)
    if result.refuted is not None:
        upward = claim in ("exponential", "lyapunov") or (claim, time) == ("rate", "continuous")
        assert result.proved < result.refuted if upward else result.proved > result.refuted
    factor = 1000 if claim in ("exponential", "lyapunov", "supply") else 1
    other = solve(claim, rescaled(in_other_coordinates(options), 1000))
    assert proved(other) * factor == pytest.approx(value, rel=1e-3)
