"""Counterexamples against known margins, rates and norms."""

import subprocess
import sys
from fractions import Fraction as F
from pathlib import Path

import pytest

from certgen.kernel.problem import Claim
from certgen.numeric.breakdown import Breakdown
from certgen.numeric.clock import Clock, TimeUp
from certgen.problem import load
from certgen.refuters.linear.refuter import LinearRefuter
from certgen.refuters.orbits.refuter import OrbitRefuter
from certgen.refuters.protocol import Interval
from tests.support.refuters import (
    margin_above,
    margin_above_thorough,
    refute,
    refute_thorough,
    worst_linear,
)

PROOFS = Path(__file__).parents[2] / "proofs"
TOL, CAP = F(1, 10**6), F(10**6)
STABLE, LYAPUNOV = Claim("exponential"), Claim("lyapunov")
THIRD_ORDER = "(s^2 - 0.2s - 0.1)/(s^3 + 2s^2 + s + 1)"
FOURTH_ORDER = "s^2/(s^4 + 0.2s^3 + 6s^2 + 0.1s + 1)"


def example(number, **flags):
    return load(PROOFS / f"example-{number}.toml", flags)


def typed(text, slope="0:1"):
    return load(text, {"slope": slope})


def upper(found):
    return found.problem.bounds[0][1]


def period(found):
    """0 for a linear member."""
    return len(found.proof.get("outputs", ()))


def above(problem, tol=TOL, kind="exponential", cap=CAP):
    return margin_above(problem, kind, tol, cap, Clock())


@pytest.mark.parametrize(
    ("number", "margin", "length"),
    [
        (1, "13.0283736926", 7),
        (2, "0.8027451859", 5),
        (3, "0.3121448520", 8),
        (4, "3.8240401704", 4),
        (5, "2.4475", 0),
        (6, "0.9114583333", 3),
        (7, "0.4921507137", 3),
    ],
)
def test_the_papers_plants_are_refuted_at_their_true_margins(number, margin, length):
    coarse, fine, finest = (above(example(number), F(1, 10**k)) for k in (6, 30, 45))
    assert [period(found) for found in (coarse, fine, finest)] == [length] * 3
    assert abs(upper(finest) - F(margin)) < F(1, 10**10)
    assert 0 <= upper(coarse) / upper(finest) - 1 <= TOL / 4
    assert 0 <= upper(fine) / upper(finest) - 1 <= F(1, 4 * 10**30)


@pytest.mark.parametrize(
    ("number", "margin"),
    [(2, 1.105649), (3, 0.312145), (4, 3.824040), (5, 2.4475), (6, 25 / 23), (7, 0.528031)],
)
def test_odd_margins(number, margin):
    found = above(example(number, odd=True))
    assert found.problem.blocks[0].odd
    assert float(upper(found)) == pytest.approx(margin, rel=1e-6)


def test_a_short_threshold_is_stated_exactly():
    assert upper(above(example(6), F(1, 10**30))) == F(175, 192)
    assert upper(above(example(5))) == F("2.4475")
    assert upper(above(load(PROOFS / "beyond-zames-falb.toml"))) == F(73, 34) < F("2.14707")
    assert upper(above(example(6, sector="0:1"))) == F(125, 192)  # the circle criterion's


def test_heavy_ball_has_a_short_cycle_that_refutes_every_claim_of_convergence():
    problem = load(PROOFS / "heavy-ball.toml")
    for claim in (STABLE, Claim("rate", F(99, 100)), Claim("gain", F(10**6)), Claim("h2", F(99))):
        found = refute(problem, claim, Clock())
        assert period(found) == 3
        assert max(len(x) for point in found.proof["graph"] for x in point) <= 6
    assert refute(problem, LYAPUNOV, Clock()) is None


@pytest.mark.parametrize(
    ("problem", "claim", "method"),
    [
        (example(5, slope="0:2.4475"), STABLE, "pole"),
        (example(5, slope="0:2.4475"), LYAPUNOV, None),
        (example(5, slope="0:2.44749999999999999999"), STABLE, None),
        (example(6, slope="0:175/192"), STABLE, "orbit"),
        (example(6, slope="0:0.91145833333333333333333333333333"), STABLE, None),
        (example(6, slope="0:0.91145833333333333333333333333334"), STABLE, "orbit"),
        (example(6, sector="0:125/192"), STABLE, "orbit"),
        (example(6, slope="0:inf"), STABLE, "pole"),
        (typed("1/(z - 1)", "0:2.000001"), LYAPUNOV, "pole"),
        (typed("1/(z - 1)", "0:2"), LYAPUNOV, None),
        (typed("1/(z - 1)"), STABLE, "pole"),
        (typed("1/(s^2 + 1)", "0:inf"), LYAPUNOV, None),
        (typed("1/(s^2 + 1)", "-2:0"), LYAPUNOV, "pole"),
        (typed("(1 - s)/(1 + s)", "0:1"), STABLE, None),  # only the ill-posed gain is bad
        (typed("(1 - s)/(1 + s)", "0:1.01"), STABLE, "pole"),
        (typed("z/(z - 0.5)", "0:inf"), STABLE, None),
        (load(PROOFS / "gradient-descent.toml"), Claim("rate", F(9, 11)), None),
        (load(PROOFS / "gradient-descent.toml"), Claim("rate", F(9, 11) - F(1, 10**40)), "pole"),
        (example(1, slope="0:5"), Claim("gain", F(10)), None),
        (example(1, slope="0:5"), Claim("gain", 10 - F(1, 10**25)), "sinusoid"),
        (example(1, slope="0:5"), Claim("h2", F("1.62446")), None),
        (example(1, slope="0:5"), Claim("h2", F("1.624459")), "variance"),
        (load(PROOFS / "passivity.toml"), Claim("supply"), None),
        (load(PROOFS / "passivity.toml", {"slope": "0:1.4"}), Claim("supply"), "sinusoid"),
        (load(PROOFS / "recurrent-network-relu.toml"), Claim("gain", F(1)), None),
    ],
)
def test_both_sides_of_a_boundary(problem, claim, method):
    found = refute(problem, claim, Clock())
    assert (found and found.proof["method"]) == method
    if found:
        assert found.problem.blocks == problem.blocks
        assert found.claim == Claim(claim.kind, claim.value, holds=False)


def test_a_growing_sinusoid_refutes_a_supply_rate_that_steady_ones_satisfy():
    performance = {"Cz": [[1]], "Dzw": [[0]], "supply": [[4, 0], [0, -1]]}
    document = {"plant": {"tf": "1/(z - 2)"}, "performance": performance}
    found = refute(load(document, {"slope": "0:0.1"}), Claim("supply"), Clock())
    assert sum(F(part) ** 2 for part in found.proof["point"]) > 1


def test_a_narrow_window_of_unstable_gains_is_found():
    """s³ + (1 + k)s² + (1 + k)s + 4k + ε is unstable where (k − 1)² ≤ ε, here 1e-20."""
    text = "(s^2 + s + 4)/(s^3 + s^2 + s + 0.00000000000000000001)"
    assert refute(typed(text, "0:3.3"), LYAPUNOV, Clock()).proof["gains"] == ["1"]
    assert 0 <= upper(above(typed(text))) - (1 - F(1, 10**10)) <= TOL / 4


def test_a_pole_that_only_touches_the_axis_is_found():
    problem = typed("(s^2 + s + 4)/(s^3 + s^2 + s)", "0.3:3.3")
    assert refute(problem, STABLE, Clock()).proof["gains"] == ["1"]
    assert refute(problem, LYAPUNOV, Clock()) is None


def test_the_ends_of_the_range_of_upper_bounds():
    assert upper(above(typed("1/(z - 2)", "0.5:3"))) == F(1, 2)
    assert 2 < upper(above(typed("1/(z - 1)"), kind="lyapunov")) <= 2 + TOL / 2
    assert above(example(6), cap=F("0.91")) is None
    assert upper(above(example(7), cap=F("0.49215072"))) == F("0.49215072")


@pytest.mark.parametrize("unit", ["1", "1000", "0.001"])
def test_continuous_time_is_free_of_its_unit(unit):
    def scaled(text):
        return typed(text.replace("s", f"({unit}s)"))

    assert float(upper(above(scaled(THIRD_ORDER)))) == pytest.approx(4.58945, abs=1e-5)
    assert float(upper(above(scaled("-" + THIRD_ORDER)))) == pytest.approx(1.08945, abs=1e-5)
    assert upper(above(scaled("-" + FOURTH_ORDER))) == F(7, 2)
    assert above(scaled(FOURTH_ORDER)) is None
    assert above(scaled("s^2/(s^2 + 0.5s + 1)^2")) is None
    rate, gain, h2 = (
        worst_linear(scaled("1/(s + 2)"), kind, TOL, Clock()).claim.value
        for kind in ("rate", "gain", "h2")
    )
    assert 0 < rate * F(unit) / 2 - 1 <= TOL / 4
    assert 0 < 1 - 2 * gain <= TOL / 4
    assert 0 < 1 - 4 * h2**2 * F(unit) <= TOL / 2


@pytest.mark.parametrize(
    ("number", "slope", "gain", "h2"),
    [(6, "0:0.5", 5.84, 2.985833), (6, "0:0.9", 12.35798, 3.787572), (1, "0:5", 10, 1.624459)],
)
def test_worst_linear_norms(number, slope, gain, h2):
    for kind, known in (("gain", gain), ("h2", h2)):
        coarse, fine, finest = (
            worst_linear(example(number, slope=slope), kind, F(1, 10**k), Clock()).claim.value
            for k in (6, 20, 30)
        )
        assert float(finest) == pytest.approx(known, rel=5e-7)
        assert 0 < 1 - coarse / finest <= TOL / 4
        assert 0 < 1 - fine / finest <= F(1, 4 * 10**20)


@pytest.mark.parametrize("name", ["nesterov", "triple-momentum"])
@pytest.mark.parametrize("tol", [TOL, F(1, 10**30)])
def test_the_rate_of_a_badly_conditioned_algorithm(name, tol):
    problem = load({"algorithm": {"name": name}, "nonlinearity": {"slope": [1, 10**4]}})
    rate = worst_linear(problem, "rate", tol, Clock()).claim.value
    assert 0 < 1 - rate / F(99, 100) <= tol / 4


def test_the_slowest_member_may_be_interior():
    problem = typed("(s^2 + s + 3.9)/(s^3 + s^2 + s)", "0.3:3.3")
    found = worst_linear(problem, "rate", F(1, 10**15), Clock())
    assert 0.5 < F(found.proof["gains"][0]) < 2
    assert refute(problem, Claim("rate", found.claim.value * (1 - F(1, 10**15))), Clock()) is None


def test_no_worst_figure_where_a_member_is_unstable():
    for kind in ("rate", "gain", "h2"):
        assert worst_linear(example(6, slope="0:2"), kind, TOL, Clock()) is None


def test_unequal_gains_serve_diagonal_channels_only():
    """The loop matrix is diag(k)·[[1, 1], [−1, −1]], which equal gains make nilpotent."""
    plant = {"time": "discrete", "A": [[0, 0], [0, 0]], "B": [[1, 0], [0, 1]]}
    document = {"plant": plant | {"C": [[1, 1], [-1, -1]]}}
    found = above(load(document, {"slope": "0:1", "channels": "diagonal"}), F(1, 10**20))
    assert upper(found) == 1
    assert sorted(found.proof["gains"]) == ["0", "1"]
    assert above(load(document, {"slope": "0:1", "channels": "repeated"})) is None


def test_the_recurrent_networks_gain_is_that_of_a_linear_member():
    found = worst_linear(load(PROOFS / "recurrent-network.toml"), "gain", TOL, Clock())
    assert float(found.claim.value) == pytest.approx(3.39547, abs=1e-5)


def test_a_badly_scaled_realisation_with_hidden_states():
    plant = {
        "time": "discrete",
        "A": [["0.5", 0, 7, 0], ["1e40", 0, 0, 0], [0, 0, "0.3", 0], [1, 0, 0, "-0.2"]],
        "B": [["1e-20"], [0], [0], [1]],
        "C": [["2e20", "0.92e-20", 5, 0]],
    }
    problem = load({"plant": plant}, {"slope": "0:0.5"})
    assert upper(above(problem)) == F(175, 192)
    for kind, known in (("gain", 5.84), ("h2", 2.985833)):
        found = worst_linear(problem, kind, TOL, Clock())
        assert float(found.claim.value) == pytest.approx(known, rel=1e-6)


def test_a_lower_bound_and_the_sign_of_feedback_only_move_the_margin():
    """Example 6 with the gain −1/2 closed round it, and negated."""
    document = {"plant": {"tf": "-(2z + 0.92)/(z^2 - 1.5z - 0.46)", "feedback": "positive"}}
    assert upper(above(load(document, {"slope": "0.5:1"}))) == F(175, 192) + F(1, 2)


@pytest.mark.slow
def test_the_thorough_search_finds_a_longer_switching_orbit():
    quick = above(example(3, sector="0:1"))
    found = margin_above_thorough(example(3, sector="0:1"), None, upper(quick), TOL, Clock())
    assert upper(found) < upper(quick) * F("0.9995")
    assert refute(found.problem, STABLE, Clock()) is None
    assert period(refute_thorough(found.problem, STABLE, Clock())) == period(found)


def test_the_thorough_search_finds_nothing_below_a_true_margin():
    assert margin_above_thorough(example(6), F("0.9"), F(175, 192), TOL, Clock()) is None
    assert refute_thorough(example(6, slope="0:0.911458"), STABLE, Clock()) is None


def test_numbers_past_the_range_of_doubles_still_give_the_linear_limit():
    question = typed("1e299/(z - 0.999999999999)"), "exponential", Interval(TOL), Clock()
    found = LinearRefuter().far_end(*question)
    assert upper(found) == pytest.approx(F(2, 10**299), rel=1e-6, abs=0)
    with pytest.raises(Breakdown):
        OrbitRefuter(thorough=False).far_end(*question)


@pytest.mark.parametrize("power", [-250, 250])
def test_a_gain_whose_square_is_no_double(power):
    """The loop from w to z is 10^power/(z − 0.5 + k), which is largest at k = 0 and z = 1."""
    performance = {"Bw": [[1]], "Cz": [[f"1e{power}"]]}
    plant = {"time": "discrete", "A": [["0.5"]], "B": [[1]], "C": [[1]]}
    problem = load({"plant": plant, "performance": performance}, {"slope": "0:0.5"})
    found = worst_linear(problem, "gain", TOL, Clock())
    assert 0 < 1 - found.claim.value / (2 * F(10) ** power) <= TOL / 4


def test_a_solution_of_the_algebraic_loop_alone_is_no_orbit():
    """v = 2·φ(v) has periodic solutions, none of which moves the state."""
    plant = {"time": "discrete", "A": [["0.5"]], "B": [[0]], "C": [[1]], "D": [[-2]]}
    assert refute(load({"plant": plant}, {"slope": "0:1"}), STABLE, Clock()) is None


def two_blocks(first, second):
    """x⁺ = (0.2 + k₁ − k₂)·x + w and z = x."""
    plant = {"time": "discrete", "A": [["0.2"]], "B": [[-1, 1]], "C": [[1], [1]]}
    blocks = [{"size": 1} | first, {"size": 1} | second]
    return load({"plant": plant, "nonlinearity": blocks, "performance": {"Bw": [[1]], "Cz": [[1]]}})


@pytest.mark.parametrize(
    ("kind", "worst"), [("rate", 0.6), ("gain", 1 / (1 - 0.6)), ("h2", (1 - 0.6**2) ** -0.5)]
)
def test_each_block_keeps_to_its_own_class(kind, worst):
    problem = two_blocks({"sector": [0, "0.5"]}, {"monotone": "0.1", "cocoercive": 2})
    found = worst_linear(problem, kind, TOL, Clock())
    assert float(found.claim.value) == pytest.approx(worst, rel=1e-6)
    assert [F(k) for k in found.proof["gains"]] == [F("0.5"), F("0.1")]


def test_the_margin_of_two_blocks():
    assert upper(above(two_blocks({"sector": [0, 1]}, {"slope": ["0.1", 1]}))) == F("0.9")


def test_a_refuter_says_where_it_does_not_apply():
    with_relu = two_blocks({"slope": [0, 9]}, {"relu": True})
    assert not LinearRefuter().applies(with_relu, "exponential")
    assert refute(with_relu, STABLE, Clock()) is None
    orbits = OrbitRefuter(thorough=False)
    assert orbits.applies(example(6), "exponential")
    assert not orbits.applies(example(6), "lyapunov")
    assert not orbits.applies(typed("1/(s + 1)"), "exponential")
    assert not orbits.applies(two_blocks({"slope": [0, 1]}, {"slope": [0, 1]}), "exponential")


def test_the_clock_stops_the_search():
    with pytest.raises(TimeUp):
        margin_above(example(6), "exponential", TOL, CAP, Clock(0))


def test_the_quick_search_imports_no_heavy_package():
    heavy = {"sympy", "cvxpy", "scipy", "highspy"}
    code = f"import sys, tests.support.refuters; sys.exit(bool({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], cwd=PROOFS.parent).returncode == 0


@pytest.mark.slow
def test_order_fifty_in_companion_form():
    """G = (0.1/(z − 0.9))⁵⁰. Doubles put its poles outside the circle."""
    problem = typed("0.1^50/(z - 0.9)^50", "0:0.5")
    assert float(upper(above(problem))) == pytest.approx(1.092937, rel=1e-6)
    for kind, known in (("gain", 1.692295), ("h2", 0.0719056)):
        found = worst_linear(problem, kind, TOL, Clock())
        assert float(found.claim.value) == pytest.approx(known, rel=1e-6)
