"""Linear members that are matrices, and the side to which a headline may round."""

import pytest

from tests.support.kernel import accept, certificate, diag, edit, lyapunov, plant, rate, reject
from tests.support.methods import FORWARD_BACKWARD, X, gradient, line, method

ROTATION = [[0.5, -0.5], [0.5, 0.5]]  # just inside the class of operators with slope in [0, 1]
UNIT = diag(1, 1)


def pole(gains, growth):
    return {"method": "pole", "gains": gains, "growth": growth}


def planar(channels, gain):
    """x⁺ = x − 2.1·φ(x), in which the rotation has poles of modulus 1.05."""
    block = [{"size": 2, "slope": [0, 1], "channels": channels}]
    return certificate(plant(UNIT, diag(2.1, 2.1), UNIT), block, "exponential", pole([gain], 1.05))


def test_only_an_operator_may_rotate():
    accept(planar("operator", ROTATION))
    reject(planar("gradient", ROTATION), "symmetric")
    reject(planar("diagonal", ROTATION), "diagonal")
    accept(planar("gradient", [[0.5, 0.5], [0.5, 0.5]]))


def test_a_gradient_in_a_sector_is_symmetric_too():
    in_sector = edit(
        planar("gradient", ROTATION), blocks=[{"size": 2, "sector": [0, 1], "channels": "gradient"}]
    )
    reject(in_sector, "symmetric")
    algorithm = certificate(
        {"step": 2.1}, [{"size": 1, "sector": [0, 1]}], "exponential", pole([ROTATION], 1.05)
    )
    reject(algorithm, "symmetric")


def test_one_member_acts_on_every_call_of_its_oracle():
    """Two forward steps of length 2.1 square the modulus."""
    twice = gradient(2.1, {"monotone": 0.5, "lipschitz": 1})
    twice["update"][1:] = [
        line("y", {X: 1, "u": -2.1}),
        line("v", {"y": 1}, "f"),
        line("x[k+1]", {"y": 1, "v": -2.1}),
    ]
    accept(method(twice, "exponential", pole([ROTATION], 1.105)))
    reject(method(twice, "exponential", pole([ROTATION], 1.106)), "no closed-loop pole")


def sides(document):
    """The headline, with + after a number that may be rounded up, and - after one rounded down."""
    return accept(document).headline(lambda x, up: f"{x}{'+' if up else '-'}")


@pytest.mark.parametrize(
    ("document", "expected"),
    [
        (FORWARD_BACKWARD, ["[1+, 4-]", "(4/5+)^k"]),
        (
            certificate(
                plant(-1, time="continuous"),
                [1, 5],
                rate(2, constant=2),
                lyapunov(1, {"sector(0)": 0.5}, floor=1),
            ),
            ["[1+, 5-]", "<= 2+ exp(-2- t)"],
        ),
        (planar("operator", ROTATION), ["[0-, 1+]"]),
        (
            method(
                gradient(2.1, {"monotone": 0.5, "lipschitz": 1}), rate(0.5), pole([ROTATION], 1)
            ),
            [">= 1/2- |dv|^2", "<= 1+ |dv|", "(1/2-)^k"],
        ),
    ],
)
def test_each_number_may_be_rounded_only_to_its_safe_side(document, expected):
    assert all(part in sides(document) for part in expected), sides(document)
