"""Margins, rates and norms that are published, classical, or were computed independently."""

from fractions import Fraction

import numpy as np
import pytest

import certgen
from tests.support.examples import EXAMPLE_6, PROOFS, document, example, proved
from tests.support.simulation import holds_in_simulation

slow = pytest.mark.slow

# Example: its lift and margin in Table II of Van Scoy and Lessard; the true margin; odd φ; sector.
PLANTS = {
    1: (1, 12.9960, 13.0283736926, 13.511, 0.79338),
    2: (4, 0.8027, 0.8027451859, 1.105649, 0.1984),
    3: (1, 0.3054, 0.3121448520, 0.312145, 0.1379),
    4: (4, 3.8240, 3.8240401704, 3.824040, 1.5312),
    5: (1, 2.4475, 2.4475, 2.4475, 1.0273),
    6: (2, 0.9114, 175 / 192, 25 / 23, 0.65104),
    7: (3, 0.4347, 0.4921507137, 0.528031, 0.1069),
}


@pytest.mark.parametrize("method", ["lp", "sdp"])
@pytest.mark.parametrize("k", PLANTS)
def test_table_two(k, method):
    lift, published, *_ = PLANTS[k]
    result = certgen.margin(example(k), lift=lift, method=method)
    assert (proved(result), result.lift) == (pytest.approx(published, abs=1e-4), lift)


@pytest.mark.parametrize("k", PLANTS)
def test_the_true_margin_is_bracketed(k):
    result, true = certgen.margin(example(k)), PLANTS[k][2]
    assert true * (1 - 2e-6) < proved(result) < true <= result.refuted * (1 + 1e-10)
    assert result.refuted / result.proved < 1 + 1e-6
    assert certgen.verify(result.counterexample)


@pytest.mark.parametrize("k", PLANTS)
def test_odd_and_sector(k):
    *_, odd, sector = PLANTS[k]
    assert proved(certgen.margin(example(k), odd=True, lift=10)) == pytest.approx(odd, rel=1e-4)
    assert proved(certgen.margin(example(k), sector=1, lift=0)) == pytest.approx(sector, rel=1e-3)


@pytest.mark.parametrize(("lift", "margin"), [(2, 0.9065), (3, 0.91146)])
def test_without_function_values_example_six_needs_one_more_lift(lift, margin):
    result = certgen.margin(EXAMPLE_6, lift=lift, function_values=False)
    assert proved(result) == pytest.approx(margin, abs=1e-4)
    assert "p" not in document(result.certificate)["proof"]


@pytest.mark.parametrize(
    ("lift", "method"),
    [(25, "auto"), pytest.param(25, "sdp", marks=slow), pytest.param(200, "auto", marks=slow)],
)
def test_example_seven_at_a_long_lift(lift, method):
    result = certgen.prove(example(7), slope=0.4921, lift=lift, method=method)
    assert (proved(result), result.lift) == (0.4921, lift)


@pytest.mark.parametrize(("k", "slope"), [(5, 2.4475), (6, 0.911459), (7, 0.4922)])
def test_just_above_the_margin_is_refuted(k, slope):
    result = certgen.prove(example(k), slope=slope)
    assert (result.verdict, result.certificate) == ("refuted", None)
    assert certgen.verify(result.counterexample)


def test_between_the_ends_is_unknown():
    result = certgen.prove(example(7), slope=0.45, lift=3)
    assert (result.verdict, result.certificate, result.counterexample) == ("unknown", None, None)
    assert "lift 3" in result.message


def test_ordered_multipliers_pass_zames_falb():
    plant = PROOFS / "beyond-zames-falb.toml"
    assert proved(certgen.margin(plant, ordered=False)) == pytest.approx(1.841, abs=2e-3)
    assert proved(certgen.margin(plant, ordered=True, lift=2)) == pytest.approx(2.047, abs=1e-3)
    result = certgen.margin(plant)
    assert 2.146 <= proved(result) < result.refuted <= 2.14707
    assert holds_in_simulation(document(result.certificate), runs=200)


@pytest.mark.parametrize("digits", [15, 30])
@pytest.mark.parametrize("method", ["auto", "sdp"])
def test_any_number_of_digits(digits, method):
    result = certgen.margin(EXAMPLE_6, tol=f"1e-{digits}", method=method, lift=2)
    assert proved(result) and result.proved < Fraction(175, 192) <= result.refuted
    assert result.refuted - result.proved < Fraction(1, 10**digits)


@pytest.mark.parametrize("method", ["auto", "sdp"])
@pytest.mark.parametrize("L", [10, 100, 1000, 10000])
def test_triple_momentum(L, method):
    result = certgen.rate(algorithm="triple-momentum", slope=(1, L), method=method)
    assert 0 <= proved(result) - (1 - L**-0.5) < 1e-6
    assert "constant" in document(result.certificate)["claim"]


def test_triple_momentum_to_eight_digits():
    result = certgen.rate(algorithm="triple-momentum", slope=(1, 10000), tol=1e-9)
    assert 0 <= proved(result) - 0.99 < 1e-8


@pytest.mark.parametrize(
    ("L", "rate"), [(10, 0.7518213), (100, 0.92793311), (1000, 0.978066), (10000, 0.993193)]
)
def test_nesterov(L, rate):
    assert proved(certgen.rate(algorithm="nesterov", slope=(1, L), lift=1)) == pytest.approx(
        rate, abs=2e-6
    )


@pytest.mark.parametrize(("lift", "rate"), [(1, 0.703106), (4, 0.691370)])
def test_rate_of_example_six(lift, rate):
    assert proved(certgen.rate(EXAMPLE_6, slope=0.5, lift=lift)) == pytest.approx(rate, abs=2e-6)


def test_heavy_ball_is_refuted_by_a_cycle():
    for result in (
        certgen.prove(PROOFS / "heavy-ball.toml"),
        certgen.rate(PROOFS / "heavy-ball.toml"),
    ):
        assert result.verdict == "refuted"
        assert len(document(result.counterexample)["proof"]["outputs"]) == 3


@pytest.mark.parametrize(
    ("k", "slope", "lift", "gains", "norms"),
    [
        (6, 0.5, 1, (5.924961, 5.84), (3.056931, 2.985833)),
        (6, 0.9, 2, (174.4974, 12.35798), (15.26730, 3.787572)),
        (1, 5, 1, (10, 10), (1.652914, 1.624459)),
    ],
)
def test_gains_and_h2_norms(k, slope, lift, gains, norms):
    for solve, ends in ((certgen.gain, gains), (certgen.h2, norms)):
        result = solve(example(k), slope=slope, lift=lift)
        assert (proved(result), float(result.refuted)) == pytest.approx(ends, rel=1e-5)


@pytest.mark.parametrize(
    ("lift", "norm"), [(1, 0.2007656), (2, 0.1859087), (3, 0.1837287), (4, 0.1835136)]
)
def test_h2_of_nesterov(lift, norm):
    assert proved(certgen.h2(PROOFS / "nesterov.toml", lift=lift)) == pytest.approx(norm, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "gain"), [("recurrent-network", 3.39547), ("recurrent-network-relu", 2.99267)]
)
def test_recurrent_network(name, gain):
    assert proved(certgen.gain(PROOFS / f"{name}.toml", lift=1)) == pytest.approx(gain, rel=1e-5)


def test_a_margin_without_end_stops_at_its_cap():
    result = certgen.margin(EXAMPLE_6, relu=True)
    assert proved(result) == 10**6
    assert "cap, 1000000" in result.message
    assert proved(certgen.margin(EXAMPLE_6, relu=True, cap=200)) == 200


@pytest.mark.parametrize("L", [10, 10000])
def test_the_exact_rate_of_gradient_descent(L):
    assert certgen.rate(algorithm="gradient", slope=(1, L)).proved == Fraction(L - 1, L + 1)


def test_triple_momentum_at_its_exact_rate_says_why_not():
    result = certgen.rate(PROOFS / "triple-momentum.toml", at="9/10", lift=1)
    assert result.verdict == "unknown"
    assert "vanishes at some nonzero state" in result.message


def test_an_integrator():
    assert proved(certgen.prove("1/(z-1)", slope=2, claim="lyapunov")) == 2
    assert certgen.prove("1/(z-1)", slope=2.000001, claim="lyapunov").verdict == "refuted"
    assert certgen.margin("1/(z-1)", claim="lyapunov").proved == 2
    for default in (certgen.prove("1/(z-1)", slope=1), certgen.margin("1/(z-1)")):
        assert default.verdict == "refuted"
        assert "--claim lyapunov" in default.message


def test_an_integrator_with_untidy_numbers():
    result = certgen.prove(
        "(0.137z - 0.0411)/((z-1)(z^2 - 0.713z + 0.291))", slope=1.5, claim="lyapunov"
    )
    assert proved(result) == 1.5
    assert holds_in_simulation(document(result.certificate), runs=40)


@pytest.mark.parametrize("method", ["lp", "sdp"])
@pytest.mark.parametrize(
    "realisation",
    [
        ([[0.5, 0], [1e12, 0]], [[1e-9], [0]], [[2e9, 0.00092]]),
        (
            [[0.5, 0, 1, 0], [1, 0, 0, 0], [0, 0, 0.9, 0], [1, 2, 3, -0.7]],
            [[1], [0], [0], [1]],
            [[2, 0.92, 5, 0]],
        ),
    ],
    ids=["badly scaled", "not minimal"],
)
def test_the_realisation_does_not_matter(realisation, method):
    result = certgen.margin(realisation, time="discrete", method=method)
    assert proved(result) == pytest.approx(175 / 192, rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_no_bound_beats_the_worst_linear_member(seed):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(3, 3))
    A, B, C = (
        (A * 0.6 / np.linalg.norm(A, 2)).round(2),
        rng.normal(size=(3, 1)).round(2),
        rng.normal(size=(1, 3)).round(2),
    )
    slope = float(f"{0.7 * proved(certgen.margin((A, B, C), time='discrete', lift=1)):.2g}")
    worst = np.zeros(3)
    for closed in (A - k * B @ C for k in np.linspace(0, slope, 21)):
        impulse = [(C @ np.linalg.matrix_power(closed, t) @ B).item() for t in range(400)]
        figures = (
            abs(np.linalg.eigvals(closed)).max(),
            abs(np.fft.fft(impulse, 4096)).max(),
            np.linalg.norm(impulse),
        )
        worst = np.maximum(worst, figures)
    for solve, figure in zip((certgen.rate, certgen.gain, certgen.h2), worst, strict=True):
        assert proved(solve((A, B, C), time="discrete", slope=slope, lift=1)) >= figure * (1 - 1e-9)


@slow
def test_twenty_states_and_ten_repeated_channels():
    rng = np.random.default_rng(0)
    A, B, C = (rng.normal(size=shape) / 4 for shape in ((20, 20), (20, 10), (10, 20)))
    plant = tuple(M.round(3) for M in (A * 0.8 / abs(np.linalg.eigvals(A)).max(), B, C))
    result = certgen.prove(plant, time="discrete", channels="repeated", slope=0.1, lift=1)
    assert proved(result) == 0.1
    assert holds_in_simulation(document(result.certificate))


def test_a_rate_near_one_is_resolved_in_its_distance_from_one():
    result = certgen.rate("1e-7/(z - 0.9999999)", slope=(1, 2))
    assert 1 - proved(result) == pytest.approx(2e-7, rel=1e-2)


@pytest.mark.parametrize("k", [1, 4, pytest.param(7, marks=slow)])
def test_many_digits_at_longer_lifts(k):
    result = certgen.margin(example(k), tol=1e-20)
    assert proved(result) and 0 < result.refuted / result.proved - 1 <= Fraction(1, 10**20)


def test_a_loose_tolerance_is_met():
    result = certgen.margin(EXAMPLE_6, tol=0.5)
    assert result.refuted < 1.5 * proved(result)


def test_an_ill_posed_loop_is_named_as_such():
    result = certgen.prove("-(s + 0.5)/(s + 1)", slope=(1, 1))
    assert (result.verdict, "not well-posed" in result.message) == ("unknown", True)


def test_a_norm_with_no_upper_slope():
    assert proved(certgen.h2("1/(s + 1)", slope="inf")) == pytest.approx(0.5**0.5, rel=1e-6)


@pytest.mark.parametrize("time", ["discrete", "continuous"])
def test_a_rate_with_slack_has_a_small_constant(time):
    """A is a multiple of a rotation, less I in continuous time: V = |x|² nearly does it."""
    rng = np.random.default_rng(0)
    A = np.linalg.qr(rng.normal(size=(8, 8)))[0] / 2 - np.eye(8) * (time == "continuous")
    plant = (A.round(3), *(rng.normal(size=shape).round(2) / 4 for shape in ((8, 1), (1, 8))))
    result = certgen.rate(plant, time=time, slope=0.2, at=0.7 if time == "discrete" else 0.3)
    assert Fraction(document(result.certificate)["claim"]["constant"]) <= 2
    assert holds_in_simulation(document(result.certificate))


@pytest.mark.parametrize(("time", "norm"), [("discrete", (4 / 3) ** 0.5), ("continuous", 1.0)])
def test_the_worst_linear_h2_norm_at_a_high_order(time, norm):
    """Only the first of 13 states matters, and φ = 0 is the worst member."""
    poles = np.linspace(0.5, 0.02, 13).round(2) * (1 if time == "discrete" else -1)
    plant = (np.diag(poles), np.ones((13, 1)), np.eye(1, 13))
    result = certgen.h2(plant, time=time, slope=0.1, lift=0)
    assert (proved(result), float(result.refuted)) == pytest.approx((norm, norm), rel=2e-6)
