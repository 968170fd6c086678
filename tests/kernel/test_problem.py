"""The problem and the claim: the kernel must decide about the system that is stated."""

from fractions import Fraction

import pytest

from certgen.kernel.check import read_problem
from tests.support.kernel import (
    DROP,
    FLOW,
    HALF,
    SIX,
    accept,
    bound,
    certificate,
    diag,
    edit,
    lyapunov,
    performance,
    plant,
    rate,
    refuse,
    reject,
    strings,
)

# G = [1/(z − 1/2), 0; 2/(z − 1/2) + 1/10, 1/z], with a feedback of zero.
TWO = certificate(
    plant(
        diag(0.5, 0),
        diag(1, 1),
        [[1, 0], [2, 1]],
        [[0, 0], [0.1, 0]],
        num=[[[1], [0]], [[0.1, 1.95], [3]]],
        den=[[[1, -0.5], [1]], [[1, -0.5], [3, 0]]],
    ),
    [0, 0],
    "exponential",
    lyapunov(diag(1, 1), {"sector(0)": 9, "sector(1)": 9}),
)
DESCENT = certificate({"step": "2/11"}, [1, 10], rate("9/11"), lyapunov(1, {"sector(0)": "4/121"}))


@pytest.mark.parametrize(
    "document",
    [
        SIX,
        TWO,
        edit(SIX, num=[0, 4, 1.84], den=[2, -1, 0]),
        edit(SIX, num=[2, 2.92, 0.92], den=[1, 0.5, -0.5, 0]),  # times (z + 1)/(z + 1)
        edit(SIX, num=DROP, den=DROP),
        edit(HALF, plant__num=[1] + [0] * 99, plant__den=[1, -0.5] + [0] * 99),
    ],
)
def test_a_realisation_of_the_stated_transfer_function(document):
    accept(document)


@pytest.mark.parametrize(
    "document",
    [
        edit(SIX, num=[2, 0.93]),
        edit(SIX, num=[2, 0.92, 0]),
        edit(SIX, num=[-2, -0.92]),
        edit(SIX, den=[1, -0.5, 1e-30]),
        edit(SIX, den=[1, -0.5]),
        edit(SIX, num=[2], den=[1, -0.96]),  # agrees in the first two Markov parameters
        edit(SIX, A=[[0.5, 0], [1, 0.01]]),
        edit(SIX, D=[[0.01]]),
        edit(HALF, plant__num=[0], plant__den=[1]),  # differs in the last that has to be checked
        edit(TWO, num=[[[1], [0.1, 1.95]], [[0], [3]]], den=[[[1, -0.5]] * 2, [[1], [3, 0]]]),
        edit(TWO, num=[[[1], [0]], [[0.1, 1.95], [1]]]),
        edit(TWO, num=[[[1], [1]], [[0.1, 1.95], [3]]]),
    ],
)
def test_another_transfer_function(document):
    reject(document, "do not realise")


@pytest.mark.parametrize(("num", "den"), [([0], [0]), ([1], [0, 1, -0.5]), ([1, 0, 0], [1, -0.5])])
def test_a_quotient_that_is_no_transfer_function(num, den):
    reject(edit(HALF, plant__num=num, plant__den=den), "improper")


@pytest.mark.parametrize(
    "changes",
    [
        {"slope": [0, 0.9115]},
        {"slope": [0, "inf"]},
        {"slope": [-0.2, 0.91]},
        {"plant__feedback": "positive"},
        {"A": [[1.5, 0], [1, 0]], "den": [1, -1.5, 0]},
        {"C": [[2.2, 1.012]], "num": [2.2, 1.012]},
        {"P": diag(0, 0, 0, 0)},
        {"p": [-0.207, 2]},
        {"p": DROP},
        {"decrease": {}},
        {"positivity": {}},
        {"floor": 1},
    ],
)
def test_an_edited_problem_or_proof(changes):
    reject(edit(SIX, **changes), "condition fails")


def test_the_sign_of_the_feedback():
    accept(edit(HALF, plant__feedback="positive", B=[[-1]]))
    accept(edit(HALF, plant__feedback="negative"))
    reject(edit(HALF, plant__feedback="positive"), "decrease")


@pytest.mark.parametrize(
    ("phi", "reason"),
    [
        ({}, "exactly one"),
        ({"relu": False}, "exactly one"),
        ({"slope": [0, 1], "sector": [0, 1]}, "exactly one"),
        ({"slope": [0, 1], "relu": True}, "exactly one"),
        ({"slope": [0, 1], "scale": 1}, "needs relu"),
        ({"slope": [0, 1], "time_varying": True}, "needs sector"),
        ({"slope": [1, 0]}, "exceeds"),
        ({"slope": ["inf", "inf"]}, "expected a number"),
        ({"slope": []}, "expected 2 entries"),
        ({"slope": [[0, 1]]}, "expected 2 entries"),
        ({"slope": [[0, 1], [0, 2]], "channels": "repeated"}, "need diagonal"),
        ({"slope": [[0, 1], [0, 2]], "channels": "gradient"}, "need diagonal"),
        ({"slope": [0, 1], "channels": "any"}, "channels: expected"),
        ({"relu": True, "odd": True}, "not odd"),
        ({"relu": True, "channels": "gradient"}, "use repeated"),
        ({"relu": True, "time_varying": True}, "needs sector"),
        ({"relu": True, "scale": 0}, "finite α > 0"),
        ({"relu": True, "scale": "inf"}, "finite α > 0"),
        ({"relu": True, "scale": -1}, "exceeds"),
    ],
)
def test_a_class_that_makes_no_sense(phi, reason):
    refuse(edit(TWO, nonlinearity=phi), reason)


@pytest.mark.parametrize(
    ("document", "reason"),
    [
        (edit(HALF, plant=DROP), "either a plant or"),
        (edit(HALF, problem__algorithm={"step": 1}), "either a plant or"),
        (edit(HALF, plant__num=[1]), "den: expected a list"),
        (edit(HALF, plant__den=[1]), "num: expected a list"),
        (edit(HALF, plant__num=[1], plant__den=[1] * 102), "den: expected 1 to 101"),
        (edit(HALF, B=[[1, 0]]), "a row of B"),
        (edit(HALF, time="sampled"), "time: expected"),
        (edit(DESCENT, nonlinearity={"relu": True}), "not ReLU"),
        (edit(DESCENT, algorithm__dimension=2), "dimension: expected"),
        (edit(DESCENT, problem__performance={"Bw": [[1]]}), "unknown key 'Bw'"),
        (edit(HALF, problem__performance={"Bw": [[1]]}), "'Dvw' is missing"),
    ],
)
def test_a_loop_that_cannot_be_read(document, reason):
    refuse(document, reason)


def test_gradient_descent_at_its_exact_rate():
    accept(DESCENT)
    reject(edit(DESCENT, rate=0.818181), "decrease")
    reject(edit(DESCENT, step=0.182), "decrease")
    reject(edit(DESCENT, step=0.181), "decrease")


@pytest.mark.parametrize(("beta", "eta"), [(0, 0), (3, 0), (0, 5), (3, 5)])
def test_an_algorithm_is_realised_as_its_recursion(beta, eta):
    method = {"step": 7, "momentum": beta, "lookahead": eta}
    given = {"algorithm": method, "nonlinearity": {"slope": [1, 2]}, "performance": {}}
    problem = read_problem(strings(given))
    loop, extra, x, old, gradient, w = problem.plant, problem.performance, 11, 17, 23, 31
    state, e = [x, old][: len(loop.A)], loop.sign * gradient

    def output(M, from_e, from_w):
        return [
            sum(map(Fraction.__mul__, row, state)) + b * e + c * w
            for row, (b,), (c,) in zip(M, from_e, from_w, strict=True)
        ]

    following = [x + beta * (x - old) - 7 * (gradient + w), x]
    assert output(loop.A, loop.B, extra.Bw) == following[: 2 if beta or eta else 1]
    assert output(loop.C, loop.D, extra.Dvw) == [x + eta * (x - old)]
    assert output(extra.Cz, extra.Dze, extra.Dzw) == [x + eta * (x - old)]
    assert not loop.continuous and extra.covariance == ((1,),)
    assert read_problem(strings(given | {"performance": {"supply": diag(1, 2)}})).performance.supply


@pytest.mark.parametrize(
    ("claim", "extra", "reason"),
    [
        ({"kind": "rate"}, DROP, "'rate' does not fit"),
        ({"kind": "exponential", "rate": 0.5}, DROP, "'rate' does not fit"),
        (rate(0.5, bound=1), DROP, "'bound' does not fit"),
        ({"kind": "supply", "bound": 1}, performance(), "'bound' does not fit"),
        ({"kind": "exponential", "constant": 1}, DROP, "only a rate"),
        (rate(0.5, constant=1, holds=False), DROP, "only a rate"),
        (rate(0.5, constant=0), DROP, "constant must be positive"),
        (rate(0.5, constant=-2), DROP, "constant must be positive"),
        (rate(-0.5), DROP, "must be positive"),
        (rate(0), DROP, "must be positive"),
        (rate(1), DROP, "below 1"),
        (bound("gain", -9), performance(), "must be positive"),
        (bound("h2", 0), performance(), "must be positive"),
        (bound("gain", 9), DROP, "needs a performance section"),
        ({"kind": "supply"}, performance(), "needs the matrix"),
        ({"kind": "supply"}, performance(supply=[[1, 1], [0, 1]]), "not symmetric"),
        (bound("h2", 9), performance(Dvw=1), "reaches the nonlinearity"),
        (bound("h2", 9), performance(covariance=-1), "not positive semidefinite"),
        ({"kind": "exponential", "holds": False}, DROP, "shows the opposite"),
    ],
)
def test_a_claim_that_makes_no_sense(claim, extra, reason):
    reject(edit(HALF, claim=claim, problem__performance=extra), reason)


def test_continuous_time_has_its_own_rules_for_claims():
    reject(edit(FLOW, rate=0), "must be positive")
    noisy = edit(FLOW, claim=bound("h2", 9), problem__performance=performance(Dzw=1))
    reject(noisy, "reaches z directly")


@pytest.mark.parametrize("entry", range(9))
def test_every_entry_of_a_transfer_matrix_is_checked_to_its_full_degree(entry):
    """Every entry is 1/(z − 1/2). The forged one differs only from z⁻⁹ on."""
    num, den = [[1]] * 9, [[1, -0.5]] * 9
    loop = plant(0.5, [[1] * 3], [[1]] * 3)

    def document():
        given = {"num": [num[:3], num[3:6], num[6:]], "den": [den[:3], den[3:6], den[6:]]}
        return certificate(loop | given, [0, 0], "exponential", lyapunov(1, weights))

    weights = {f"sector({i})": 9 for i in range(3)}
    accept(document())
    num[entry], den[entry] = [1, *[0] * 7, 1], [1, -0.5, *[0] * 8]
    reject(document(), "do not realise")
