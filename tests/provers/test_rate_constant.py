"""The constant of a rate, added to proofs that are written by hand or found without one."""

from dataclasses import replace
from fractions import Fraction as F

import numpy as np
import pytest

from certgen.kernel.check import check
from certgen.kernel.problem import Claim
from certgen.numeric.clock import Clock
from certgen.numeric.solvers.clarabel_direct import ClarabelDirect
from certgen.problem import load
from certgen.problem.certificates import certify
from certgen.provers.lmi.prover import InDoubles, OnExposedFace
from certgen.provers.rate_constant import with_constant
from certgen.symbolic.ansatz import Ansatz
from tests.support.examples import EXAMPLE_6

HEAVY_BALL = "x[k+1] = x[k] + (x[k] - x[k-1])/4 - grad(f, x[k])/4"


def constant(bare):
    """That which is added to this proof. The kernel checks it afresh, and V is as it was."""
    found = check(with_constant(bare, Clock()).text)
    assert bare.claim.constant is None and found.proof["P"] == bare.proof["P"]
    assert replace(found.claim, constant=None) == bare.claim
    return found.claim.constant


def solved(problem, claim, lift, prover=InDoubles):
    return prover(Ansatz(lift), ClarabelDirect()).attempt(problem, claim, Clock()).certify()


@pytest.mark.parametrize("floor", [F(1), F(1, 1000)])
@pytest.mark.parametrize(("top", "expected"), [(1, 1), (9, 3), (2, F("1.42"))])
def test_a_quadratic_v_gives_the_root_of_its_condition_number(top, expected, floor):
    plant = {"time": "discrete", "A": [[0.5, 0], [0, 0.5]], "B": [0, 0], "C": [0, 0]}
    proof = {"method": "lyapunov", "lift": 0, "P": [[1, 0], [0, top]], "floor": floor}
    proof |= {"decrease": {}, "positivity": {}}
    bare = certify(load({"plant": plant}, {"slope": 1}), Claim("rate", F(1, 2)), proof)
    assert constant(bare) == expected


@pytest.mark.parametrize("lift", [0, 1, 3])
def test_it_covers_the_overshoot_of_every_linear_member(lift):
    problem, rate = load(EXAMPLE_6, {"slope": "0.5"}), 0.9
    c = constant(solved(problem, Claim("rate", F(str(rate))), lift))
    A, B, C = (np.array(M, float) for M in (problem.plant.A, problem.plant.B, problem.plant.C))
    overshoot = max(
        np.linalg.norm(np.linalg.matrix_power((A - gain * B @ C) / rate, k), 2)
        for gain in np.linspace(0, 0.5, 6)
        for k in range(20)
    )
    assert 1 < overshoot <= c < 10 * overshoot


@pytest.mark.parametrize(("measure", "at_the_start"), [("x[k]", 1), ("10*x[k]", 100), ("f(x)", 2)])
def test_a_measure_is_bounded_from_its_first_value_on(measure, at_the_start):
    options = {"update": HEAVY_BALL, "slope": "1:4", "measure": measure}
    problem, claim = load(None, options, kind="rate"), Claim("measured_rate", F(9, 10))
    c = constant(solved(problem, claim, 1, OnExposedFace))
    assert at_the_start <= c**2 < 100 * at_the_start


def test_a_prox_of_a_nonsmooth_function_has_a_constant():
    options = {"update": "x[k+1] = prox(f, x[k], 1)", "slope": "1:inf"}
    assert 1 <= constant(solved(load(None, options, kind="rate"), Claim("rate", F(3, 5)), 1)) < 10


@pytest.mark.parametrize(
    ("slope", "claim"), [("1:inf", Claim("rate", F(1))), ("1:5", Claim("exponential"))]
)
def test_unbounded_slopes_and_other_claims_get_none(slope, claim):
    bare = solved(load("(s + 2)/(s + 1)", {"slope": slope}), claim, 0)
    assert with_constant(bare, Clock()) is bare


def test_a_relative_error_has_a_modest_constant():
    options = {"algorithm": "inexact-gradient", "set": "m=0.1, L=1, delta=0.1, gamma=200/119"}
    assert 1 <= constant(solved(load(None, options, kind="rate"), Claim("rate", F(17, 20)), 1)) < 10
