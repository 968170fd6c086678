"""The Zames–Falb engine, judged by known thresholds and by the kernel."""

import subprocess
import sys
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction as F
from pathlib import Path

import mpmath
import numpy as np
import pytest

from certgen.kernel.check import read_problem
from certgen.kernel.problem import Claim
from certgen.numeric.clock import Clock, TimeUp
from certgen.problem import load
from certgen.problem.certificates import strings, with_upper
from certgen.provers.zames_falb import attempt as engine

PROOFS = Path(__file__).parents[2] / "proofs"
STABLE = Claim("exponential")
MARGINS = {  # the true margin, and the least lift that reaches it
    1: ("13.0283736926", 6),
    2: ("0.8027451859", 5),
    3: ("0.3121448520", 7),
    4: ("3.8240401704", 4),
    5: ("2.4475", 1),
    6: ("0.9114583333", 2),
    7: ("0.4921507137", 16),
}


def example(k, upper, **changes):
    return with_upper(load(PROOFS / f"example-{k}.toml", changes), F(upper))


def system(A, B, C, D=0, slope=(0, 1), feedback="negative", odd=False, **performance):
    A, B, C = (np.array(M, object).tolist() for M in (A, B, C))
    plant = {"time": "discrete", "feedback": feedback, "A": A, "B": B, "C": C, "D": [[D]]}
    default = {"Bw": B, "Dvw": [[D]], "Cz": C, "Dze": [[D]], "Dzw": [[D]]}
    phi = {"slope": slope, "odd": odd}
    document = {"plant": plant, "nonlinearity": phi, "performance": default | performance}
    return read_problem(strings(document))


def disturbed(problem):
    plant = problem.plant
    return system(plant.A, plant.B, plant.C, slope=problem.bounds[0])


def proved(problem, claim, lift, precise=False):
    """The accepted certificate. A candidate that does not certify fails the test."""
    candidate = engine.attempt(problem, claim, lift, Clock(), precise=precise)
    if candidate is None:
        return None
    checked = candidate.certify()
    assert checked.claim == claim and checked.proof["lift"] == str(lift)
    assert checked.problem.blocks == problem.blocks
    return checked


@pytest.mark.parametrize("k", MARGINS)
def test_each_plant_is_proved_up_to_its_true_margin_and_no_further(k):
    margin, lift = F(MARGINS[k][0]), MARGINS[k][1]
    below = example(k, margin * (1 - F(1, 10**7)))
    assert proved(below, STABLE, lift)
    assert engine.attempt(below, STABLE, 40, Clock()).reach == lift
    assert not proved(below, STABLE, lift - 1)
    assert not proved(example(k, margin * (1 + F(1, 10**7))), STABLE, 40)


@pytest.mark.parametrize(
    ("k", "upper", "lift"),
    [(1, "13.511", 10), (2, "1.105648", 2), (6, "1.086956", 1), (7, "0.52803", 8)],
)
def test_an_odd_nonlinearity_allows_more(k, upper, lift):
    checked = proved(example(k, upper, odd=True), STABLE, lift)
    assert any(label.startswith("mirror") for label in checked.proof["decrease"])
    assert not proved(example(k, upper), STABLE, lift)


@pytest.mark.parametrize(
    ("name", "upper", "rate", "gap"),
    [
        ("triple-momentum", 100, "0.9", "1e-8"),
        ("triple-momentum", 10**4, "0.99", "1e-8"),
        ("nesterov", 10, "0.7518212", "1e-7"),
        ("nesterov", 100, "0.92793311096", "1e-8"),
    ],
)
def test_rates_of_algorithms(name, upper, rate, gap):
    problem = load(PROOFS / f"{name}.toml", {"slope": f"1:{upper}"})
    assert proved(problem, Claim("rate", F(rate) + F(gap)), 1)
    assert not proved(problem, Claim("rate", F(rate) - F(gap)), 1)


@pytest.mark.parametrize(("lift", "rate"), [(1, "0.703106"), (4, "0.691370"), (30, "0.691370")])
def test_a_longer_lift_gives_a_better_rate(lift, rate):
    assert proved(example(6, "0.5"), Claim("rate", F(rate) + F("1e-6")), lift)
    assert not proved(example(6, "0.5"), Claim("rate", F(rate) - F("1e-6")), lift)


@pytest.mark.parametrize(
    ("k", "upper", "lift", "gain"),
    [(6, "0.5", 1, "5.924961"), (6, "0.9", 2, "174.4974"), (1, 5, 1, 10)],
)
def test_gains(k, upper, lift, gain):
    problem = disturbed(example(k, upper))
    assert proved(problem, Claim("gain", F(gain) * F("1.000001")), lift)
    assert not proved(problem, Claim("gain", F(gain) * F("0.999999")), lift)


def test_a_gain_that_the_nonlinearity_hardly_changes():
    """The open loop is the worst, with G(1) = 10."""
    problem = disturbed(example(1, "1e-9"))
    assert proved(problem, Claim("gain", F("10.00001")), 1)
    assert not proved(problem, Claim("gain", F("9.99999")), 1)


def test_example_6_has_a_short_certificate():
    proof = proved(example(6, "0.91"), STABLE, 2).proof
    weights = [*proof["decrease"].values(), *proof["positivity"].values()]
    numbers = [F(x) for x in [*np.ravel(proof["P"]), *proof["p"], *weights]]
    assert len(weights) <= 4
    assert all(len(str(Decimal(abs(x.numerator)) / x.denominator)) <= 6 for x in numbers)


def test_example_7_needs_three_taps_at_any_lift():
    checked = proved(example(7, "0.4921"), STABLE, 25)
    assert len(checked.proof["decrease"]) <= 4
    assert checked.text == proved(example(7, "0.4921"), STABLE, 25).text


def realisations(upper):
    """Example 6 in several disguises."""
    A, B, C = (
        np.array([[F(1, 2), 0], [1, 0]]),
        np.array([[1], [0]], object),
        np.array([[2, F("0.92")]]),
    )
    big = F(10) ** 20
    for T, back in (
        ([[big, 0], [0, 1 / big]], [[1 / big, 0], [0, big]]),
        ([[big, big], [0, 1 / big]], [[1 / big, -big], [0, big]]),
    ):
        yield system(back @ A @ T, back @ B, C @ T, slope=(0, upper))
    yield system(A, -B, C, slope=(0, upper), feedback="positive")
    yield system(A + B @ C * 3, B, C, slope=(3, 3 + upper))  # unstable without the lower slope
    hidden = [
        [F(1, 2), 0, 10**6, 0],
        [1, 0, 0, 0],
        [0, 0, F("0.999"), 0],
        [10**7, 1, 1, F("-0.99")],
    ]
    yield system(hidden, [[1], [0], [0], [5]], [[2, F("0.92"), 10**4, 0]], slope=(0, upper))


@pytest.mark.parametrize("index", range(5))
def test_the_realisation_does_not_matter(index):
    def pick(upper):
        return list(realisations(F(upper)))[index]

    assert proved(pick("0.9114582"), STABLE, 2)
    assert not proved(pick("0.9114584"), STABLE, 2)
    assert proved(pick("0.5"), Claim("rate", F("0.9991")), 2)
    if index != 3:  # there w enters another loop
        assert proved(pick("0.5"), Claim("gain", F("5.92497")), 1)
        assert not proved(pick("0.5"), Claim("gain", F("5.92495")), 1)


def test_a_hidden_mode_bounds_the_rate():
    problem = system([[F(1, 2), 0], [0, F("0.9")]], [[1], [0]], [[1, 0]], slope=(0, F("0.1")))
    assert proved(problem, Claim("rate", F("0.900001")), 1)
    assert not proved(problem, Claim("rate", F("0.9")), 1, precise=True)


@pytest.mark.parametrize("lift", [0, 3, 40])
@pytest.mark.parametrize(
    "problem",
    [
        system([[2]], [[1]], [[1]], slope=(F("1.1"), F("2.9"))),
        system([[F(1, 2)]], [[1]], [[1]], D=1, slope=(0, None)),
        system([[F(1, 2)]], [[1]], [[1]], slope=(1, 1)),
        system([[0]], [[0]], [[0]]),
    ],
    ids=["unstable plant", "no upper bound", "linear", "zero"],
)
def test_edges_of_the_class(problem, lift):
    assert proved(problem, Claim("lyapunov"), lift)


def test_a_narrow_resonance_is_not_missed():
    """A mode of width 1e-7, which no fixed grid sees, and whose circle holds the critical point."""
    r, weight = 1 - F("1e-7"), F("1e-6")
    A, B, C = [[F("0.6"), -r * r], [1, 0]], [[1], [0]], [[weight, -weight]]
    z = np.exp(1j * (np.arccos(0.3 / float(r)) + np.linspace(-1e-5, 1e-5, 20001)))
    circle = F(-1 / (1e-6 * (z - 1) / (z * z - 0.6 * z + float(r * r))).real.min())
    assert proved(system(A, B, C, slope=(0, circle * F("0.999"))), STABLE, 0)
    assert not proved(system(A, B, C, slope=(0, circle * F("1.001"))), STABLE, 0)


def random_problem(seed):
    rng = np.random.default_rng(seed)

    def draw(*shape):
        return rng.integers(-99, 100, shape).astype(object) * F(1, 100)

    n, q, r = rng.integers(1, 5), rng.integers(1, 3), rng.integers(1, 3)
    A = draw(n, n)
    A *= F(f"{0.9 / max(0.1, *abs(np.linalg.eigvals(A.astype(float)))):.3f}")
    extra = {"Bw": (n, q), "Dvw": (1, q), "Cz": (r, n), "Dze": (r, 1), "Dzw": (r, q)}
    extra = {key: draw(*shape).tolist() for key, shape in extra.items()}
    return system(A, draw(n, 1), draw(1, n), draw(1)[0] * (seed % 2), odd=seed % 3 == 0, **extra)


def threshold(question, good, bad, lift):
    for _ in range(14):
        middle = F(f"{float(good * bad) ** 0.5:.6g}")
        found = engine.attempt(*question(middle), lift, Clock())
        good, bad = (middle, bad) if found else (good, middle)
    return good


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(k, marks=pytest.mark.slow) for k in range(4, 40))]
)
def test_whatever_the_taps_promise_the_kernel_accepts(seed):
    problem, lift = random_problem(seed), 1 + seed % 6
    upper = threshold(lambda b: (with_upper(problem, b), STABLE), F("1e-4"), F(100), lift)
    assert proved(with_upper(problem, upper), STABLE, lift)
    problem = with_upper(problem, upper * F("0.8"))
    for kind, good, bad in (("rate", F("0.99999"), F("0.01")), ("gain", F(10**6), F("0.01"))):
        value = threshold(lambda x, kind=kind: (problem, Claim(kind, x)), good, bad, lift)
        assert proved(problem, Claim(kind, value), lift)


def exact_margin(k, period):
    """The slope at which an orbit of this period appears, to 60 digits."""
    ((num, den),) = example(k, 1).plant.transfer[0]
    with mpmath.workdps(70):
        num, den = ([mpmath.mpf(c.numerator) / c.denominator for c in p] for p in (num, den))
        points = [mpmath.expjpi(mpmath.mpf(2 * j) / period) for j in range(1, (period + 1) // 2)]
        values = [mpmath.polyval(num, z) / mpmath.polyval(den, z) for z in points]
        most = max(-G.real - abs(G.imag) / mpmath.tan(mpmath.pi / period) for G in values)
        return F(mpmath.nstr(1 / most, 60))


@pytest.mark.parametrize("digits", [12, 30])
@pytest.mark.parametrize(
    ("k", "period"),
    [(1, 7), (2, 5), (3, 8), (4, 4), (5, None), (6, 3), pytest.param(7, 3, marks=pytest.mark.slow)],
)
def test_multiprecision_goes_on_where_doubles_stop(k, period, digits):
    margin, lift = exact_margin(k, period) if period else F(MARGINS[k][0]), MARGINS[k][1]
    gap = F(1, 10**digits)
    margin = round(margin, digits + 3)
    assert proved(example(k, margin - gap), STABLE, lift, precise=True)
    assert not proved(example(k, margin + gap), STABLE, lift, precise=True)


def test_multiprecision_for_a_rate_and_for_an_odd_class():
    problem, gap = load(PROOFS / "triple-momentum.toml", {"slope": "1:10000"}), F("1e-30")
    assert proved(problem, Claim("rate", F("0.99") + gap), 1, precise=True)
    assert not proved(problem, Claim("rate", F("0.99")), 1, precise=True)
    assert proved(example(6, F(25, 23) - gap, odd=True), STABLE, 2, precise=True)


@pytest.mark.parametrize("parts", [[1], [F(3, 5), F(4, 5)]])
def test_multiprecision_for_a_gain(parts):
    """The gain is that of the open loop, G(1) = 10. A unit vector spreads w over the inputs."""
    plant, gap, zero = example(1, 5).plant, F("1e-30"), [[0] * len(parts)]
    Bw = [[b * part for part in parts] for (b,) in plant.B]
    problem = system(plant.A, plant.B, plant.C, slope=(0, 5), Bw=Bw, Dvw=zero, Dzw=zero)
    assert proved(problem, Claim("gain", 10 + gap), 1, precise=True)
    assert not proved(problem, Claim("gain", 10 - gap), 1, precise=True)


@pytest.mark.slow
def test_a_companion_form_of_order_50():
    """Example 6 with 24 pairs of poles, and of zeros that miss them by 1e-12."""
    pairs = [f"(z^2 {1.9 * np.cos(k / 24):+.2f}z + 0.93" for k in range(1, 25)]
    num, den = ("".join(pair + tail for pair in pairs) for tail in ("0000000001)", ")"))
    problem = load(f"((2z+0.92){num})/((z^2-0.5z){den})", {"slope": "0:0.9114"})
    assert len(problem.plant.A) == 50
    assert proved(problem, STABLE, 10)
    assert not proved(with_upper(problem, F("0.9115")), STABLE, 10)


@pytest.mark.slow
def test_lift_200():
    assert proved(example(7, "0.4921"), STABLE, 200)


def test_what_the_engine_does_not_cover():
    problem = disturbed(example(6, "0.5"))
    sector = replace(problem, blocks=(replace(problem.blocks[0], kind="sector"),))
    continuous = replace(problem, plant=replace(problem.plant, continuous=True))
    ill_posed = system([[0]], [[1]], [[1]], D=-1, slope=(0, 2))
    assert engine.applies(problem, STABLE)
    for other in (sector, continuous, ill_posed, with_upper(problem, None)):
        assert not engine.applies(other, STABLE)
        assert engine.attempt(other, STABLE, 2, Clock()) is None
    assert not engine.applies(problem, Claim("h2", F(10)))
    assert not engine.applies(load(PROOFS / "recurrent-network.toml", {}), STABLE)


def test_the_clock_stops_a_search():
    with pytest.raises(TimeUp):
        engine.attempt(example(7, "0.49"), STABLE, 20, Clock(0))


def test_no_heavy_package_is_imported():
    heavy = "{'sympy', 'cvxpy', 'scipy'}"
    module = "certgen.provers.zames_falb.attempt"
    code = f"import sys, {module}; sys.exit(bool({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], cwd=PROOFS.parent).returncode == 0
