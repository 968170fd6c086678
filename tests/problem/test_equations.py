"""The language of `update`: what it means, and what it refuses."""

import json
from fractions import Fraction

import pytest

from certgen.kernel.check import check, read_problem
from certgen.kernel.reading import InputError
from certgen.problem import load
from certgen.problem.certificates import problem_document, strings
from certgen.problem.document import read_document
from certgen.problem.field import from_flint, to_flint
from certgen.problem.loading import made_exact
from certgen.problem.methods.typed import as_typed, conservation_sentence
from certgen.problem.parameters import Parameters
from certgen.problem.rational_functions import RationalFunction
from certgen.problem.symbols import Symbols
from tests.support import methods
from tests.support.equations import (
    FORWARD_BACKWARD,
    GRADIENT,
    ORACLES,
    some_values,
    structure,
    typed,
)
from tests.support.kernel import strings as written

SPLITTING = (
    "y = prox(f, x[k], gamma)\nz = prox(g, 2*y - x[k], gamma)\nx[k+1] = x[k] + theta*(z - y)"
)
TRACKING = "x[k+1] = x[k] - 0.1 s[k]; s[k+1] = s[k] + grad(f, x[k+1]) - grad(f, x[k])"
NOISY = "x[k+1] = prox(g, x[k] - 0.1*(grad(f, x[k]) + w[k]), 0.1)"


def test_the_structure_is_the_one_written_by_hand():
    found = typed(SPLITTING, "fg", set={"gamma": "1/2", "theta": 3})
    assert structure(found) == written(methods.douglas_rachford(Fraction(1, 2), 3, ORACLES["f"]))
    ball = "u = grad(f, x[k])\nx[k+1] = x[k] - 2u + (x[k] - x[k-1])/3"
    assert structure(typed(ball)) == written(methods.heavy_ball(2, Fraction(1, 3), ORACLES["f"]))


def test_a_proof_written_by_hand_fits_the_typed_method():
    update = "x[k+1] = prox(g, x[k] - grad(f, x[k])/5, 1/5)"
    problem = problem_document(typed(update, "fg", slope="1:4"))
    checked = check(json.dumps(methods.FORWARD_BACKWARD | {"problem": problem}))
    assert as_typed(checked.problem).lines == (update,)


@pytest.mark.parametrize(
    "update",
    [
        "x_{k+1} = x_k − γ∇f(x_k)",
        r"$x^{k+1} &= x^k - \gamma \nabla f\left(x^k\right)$ \\",
        "x_{k+1} = x_k - \\gamma\nabla f(x_k)",  # as a quoted string mangles it
        "x⁺ = x − γ·∇f(x)",
        "xₖ₊₁ = xₖ − 2γ ∇f(xₖ)/2.",
        "x(k+1) := x(k) - gamma grad f(x(k));",
        "x+ = x - gamma*grad(f, x)",
        r"𝑥^{(k+1)} ← 𝑥^{(k)} - \frac{γ}{2}(2∇𝑓(𝑥^{(k)}))",
        "# a comment\r\n\r\nx[ k + 1 ] = x[k]  # = 3\r\n  - gamma*grad(f,\r\n x[k])",
        "q = sqrt(gamma^2/4), t = 1/(2q)\nx[k+1] = x[k] - 1/t grad(f, x[k])",
        "x[k+1] = x[k] - gamma/2*grad(f, x[k]) - gamma/2*grad(f, 2x[k] - x[k])",
        ["x[k+1] = x[k] -", "gamma*grad(f, x[k])"],
    ],
)
def test_spellings_of_one_method(update):
    found = typed(update, set={"γ": 0.1})
    assert structure(found) == structure(typed(GRADIENT))
    assert as_typed(found).numbers == {"gamma": Fraction(1, 10)}


@pytest.mark.parametrize(
    ("update", "plain", "oracles"),
    [
        (r"x^+ = \operatorname{prox}_{2 f}(x)", "x[k+1] = prox(f, x[k], 2)", "f"),
        ("x⁺ = J_{0.5B}(x)", "x[k+1] = resolvent(B, x[k], 1/2)", "B"),
        ("x̄ = x - A(x), x⁺ = x - A(x̄)", "x_bar = x - A(x); x[k+1] = x - A(x_bar)", "A"),
        (
            "x_{k+1/2} = x_k - A(x_k)\nx_{k+1} = x_k - A(x_{k+1/2})",
            "x_half[k] = x[k] - A(x[k])\nx[k+1] = x[k] - A(x_half)",
            "A",
        ),
        (
            "x[k+1] = x[k] - prox(g^*, 2x[k], 2)/2",
            "x[k+1] = x[k] - (2x[k] - 2prox(g, x[k], 1/2))/2",
            "g",
        ),
    ],
)
def test_pairs_that_mean_the_same(update, plain, oracles):
    assert structure(typed(update, oracles)) == structure(typed(plain, oracles))


def test_nested_calls_get_names_that_are_free():
    update = "u1 = x[k]; x[k+1] = prox(g, u1 - grad(f, u1), 1) + prox(g, x - grad(f, x), 1) - x"
    assert typed(update, "fg").equations.calls == ("u2", "p1")


def test_a_gradient_at_the_result_of_a_prox_is_no_new_call():
    found = typed("y = prox(f, x[k], 1); x[k+1] = x[k] - grad(f, y)/2")
    assert (found.equations.calls, found.plant.B) == (("y",), ((Fraction(-1, 2),),))


def test_time_shifts_of_a_call_are_one_call():
    found = structure(typed("x[k+1] = x[k] + A(x[k-2]) - 2A(x[k])", "A"))
    assert [line["name"] for line in found["update"]] == ["u1", "x[k+1]"]
    assert list(found["fixed_point"]) == ["x[k]", "u1[k-1]", "u1[k-2]"]
    assert found["start"] == {"u1[k-1]": {"u1": "1"}, "u1[k-2]": {"u1": "1"}}


def test_an_error_that_changes_with_time_is_called_anew():
    found = typed("d = grad(f, x[k]); x[k+1] = x[k] - d - e(d) - e(d[k-1])", "fe")
    assert len(found.equations.calls) == 3


def test_an_earlier_value_with_no_explicit_meaning_is_free_at_the_start():
    found = structure(typed("y = x[k] - A(y[k-1]); x[k+1] = x[k] - A(y)", "A"))
    assert (list(found["fixed_point"]), "start" in found) == (["x[k]", "u1[k-1]"], False)


def test_a_conserved_quantity_is_zero_and_the_user_is_told():
    found = typed(TRACKING)
    assert structure(found)["conserved"] == {"s[k]": {"u1[k-1]": "1"}}
    assert conservation_sentence(found) == (
        "Every step conserves s[k] - u1[k-1] (where u1 is the value of f at x[k+1]). The claim is "
        "about the starts at which it is zero."
    )
    assert (
        conservation_sentence(typed(GRADIENT))
        == conservation_sentence(load("1/z", {"slope": 1}))
        == ""
    )


def test_a_conserved_quantity_replaces_the_constant_past():
    found = structure(typed("x[k+1] = 2x[k] - x[k-1] - (grad(f, x[k]) - grad(f, x[k-1]))/8"))
    assert found["conserved"] == {"x[k]": {"x[k-1]": "1", "u1[k-1]": "-1/8"}}
    assert "start" not in found


@pytest.mark.parametrize(
    ("update", "oracles", "cause"),
    [
        ("y = x[k]\nx[k+1] = y*grad(f, y)", "f", r"line 2 \('x.*product of two signals"),
        ("\n# c\nx[k+1] = x[k] - grad(f, x)/x", "f", "line 3 .*division by a signal"),
        ("x[k+1] = x[k]^2 - grad(f, x)", "f", "power of a signal"),
        ("x[k+1] = x[k] - |grad(f, x)|", "f", "found a norm"),
        ("beta = 1; x[k+1] = x - beat*grad(f, x)", "f", "'beat'; did you mean 'beta'"),
        ("x[k+1] = x - Ax", "A", r"'Ax'; write A\*x for a product, or A\(x\)"),
        ("x[k+1] = x - gradient(f, x)", "f", "unknown call 'gradient'; did you mean 'grad'"),
        ("x[k+1] = x - grad(F, x)", "f", "'F' is no oracle .did you mean 'f'"),
        ("x[k+1] = x - grad(f, y[k])", "f", r"y\[k\] is never updated"),
        ("x[k+1] = x[k] - grad(f, x[k+1])", "f", "implicit.*prox"),
        ("x = x - grad(f, x)", "f", r"implicit.*x\[k\+1\] on the left"),
        ("x += -grad(f, x)", "f", "cannot read"),
        ("y = x[k+1]; x[k+1] = x - grad(f, y)", "f", "used before line 1 defines it"),
        ("x[k+1] = x - grad(f, x); y[k+1] = x", "f", "write which"),
        ("y = x; x[k+1] = x - grad(f, y[k+1])", "f", "later step"),
        ("x[k+2] = x - grad(f, x)", "f", "cannot be defined"),
        ("x[k+1] + grad(f, x) = x", "f", "one name on the left"),
        ("x[t+1] = x[t]", "f", "index"),
        ("x[k+1] = x - grad(f, x[k-100])", "f", "limit of 99"),
        ("y = x; y = 2x; x[k+1] = x - grad(f, y)", "f", "already defined in line 1"),
        ("f = x; x[k+1] = x - grad(f, x)", "f", "already an oracle"),
        ("x[k+1] = x - grad(g, x)", "g", "nonsmooth.*prox"),
        ("x[k+1] = x - B(x)", "B", "not Lipschitz.*resolvent"),
        ("x[k+1] = x - grad(f, x) + 1", "f", "constant term"),
        ("x[k+1] = x - grad(f, x)/k", "f", "index of the step"),
        ("t[k+1] = 2; x[k+1] = x - grad(f, x)", "f", "cannot change with k"),
        ("x[k+1] = x - t[k-1] - grad(f, x); t = 2", "f", "no earlier values"),
        ("t = 2; x[k+1] = x - 1/2t grad(f, x)", "f", "ambiguous"),
        ("x[k+1] = x - 0,1*grad(f, x)", "f", "decimals with a point"),
        ("x[k+1] = x - sqrt(2)*grad(f, x)", "f", "irrational"),
        (GRADIENT, "fg", "g is never called"),
        ("x[k+1] = x - f(x)", "f", r"only gradients. Write grad\(f, x\).*monotone"),
        ("x[k+1] = resolvent(f, x, 1)", "f", r"only gradients. Write prox.*monotone"),
        ("x[k+1] = prox(A, x, 1)", "A", "write resolvent"),
        ("x[k+1] = x - grad(A, x)", "A", r"write A\(x\)"),
        ("x[k+1] = prox(f, x)", "f", r"expected prox\(f, x, step\)"),
        ("x[k+1] = prox(f, 1, x)", "f", "a signal, and then a number"),
        ("x[k+1] = prox(f, x, 0)", "f", "must be positive"),
        ("x[k+1] = prox(h, x, 1)", "h", "step must be below 1"),
        ("x[k+1] = x - prox(conj(h), x, 2)", "h", "needs a convex h"),
        ("x[k+1] = x - grad(f, x) + e(x)", "fe", r"must vanish.*there it is x\*"),
        (GRADIENT + " + w", "f", "noise only for gain, h2 and supply"),
        ("x[k+1] = 0.9x - grad(f, x)", "f", r"x\[k\+1\] - x\[k\] is -1/10 x\*, and not 0"),
        ("x[k+1] = prox(g, x - grad(f, x), 2)", "fg", r"call of g misses it by u\*_f"),
        ("x[k+1] = x - grad(f, x) - 2A(x)", "fA", r"not the solutions.* is u\*_f"),
        ("u = grad(f, x); x[k+1] = x", "f", r"keeps x\[k\] as it is"),
        ("", "f", "expected equations"),
        (3, "f", "as text"),
    ],
)
def test_refusals(update, oracles, cause):
    with pytest.raises(InputError, match=cause):
        typed(update, oracles)


@pytest.mark.parametrize(
    ("oracle", "cause"),
    [
        ({"slope": [2, 1]}, "oracle f: slope: the lower bound 2 exceeds"),
        ({"slope": 1, "monotone": 1}, "expected one class"),
        ({"pl": 1}, "expected one class"),
        ({"monotone": True}, "monotone = 0"),
        ({"convex": True}, r"\[0, inf\]"),
        ({"slope": ["m", 1]}, "--set m=VALUE"),
        ([1, 10], "expected a class"),
    ],
)
def test_bad_classes(oracle, cause):
    with pytest.raises(InputError, match=cause):
        load(None, {"update": GRADIENT, "oracles": {"f": oracle}})


def test_the_noise_follows_the_claim():
    gain, h2 = (typed(NOISY, "fg", kind) for kind in ("gain", "h2"))
    assert (gain.equations.states, gain.performance.Dvw) == (("x[k]",), ((0,), (Fraction(-1, 10),)))
    assert (h2.equations.states, h2.performance.Dvw) == (("x[k]", "w[k-1]"), ((0,), (0,)))
    quiet = typed(NOISY, "fg", noise="w")
    assert structure(quiet) == structure(typed(FORWARD_BACKWARD, "fg"))
    assert quiet.performance is None
    assert [as_typed(x).noise_is for x in (gain, h2, quiet)] == ["", "delayed", "zero"]
    assert typed(GRADIENT + " + w", kind="h2").equations.states == ("x[k]",)


def test_correlated_noises_are_delayed_together():
    update, covariance = "x[k+1] = x - grad(f, x + a)/10 + b", [[2, 1], [1, 2]]
    found = typed(update, kind="h2", noise=["a", "b"], covariance=covariance)
    assert found.equations.states == ("x[k]", "a[k-1]", "b[k-1]")
    assert found.performance.covariance == ((2, 1), (1, 2))


def test_the_output():
    def z(**options):
        return json.loads(typed(NOISY, "fg", "gain", **options).performance.outputs)

    assert z() == [{"x[k]": "1"}]
    assert z(measure="2x[k+1]") == [{"x[k+1]": "2"}]
    assert z(performance={"z": "grad(f, x), w"}) == [{"u1": "1"}, {"w": "1"}]
    for options, cause in (
        ({"measure": "gap(f, x)"}, "no use for the measure"),
        ({"performance": {"z": "gap(f, x)"}}, "expected signals"),
        ({"performance": {"Bw": 1}}, "not Bw"),
        ({"noise": "v"}, "stands in no equation"),
    ):
        with pytest.raises(InputError, match=cause):
            z(**options)
    with pytest.raises(InputError, match="needs a noise"):
        typed(GRADIENT, kind="gain")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("gamma = 1/2", "gamma = 1/3"),
        ("theta = 3", "theta = 3, L = 1"),
        ("2*y", "3*y"),
        ("prox(g", "prox(f"),
        ("# noise:", "# noise: w (zero)"),
        ("# numbers", "numbers"),
        ("(z - y)", "(z - y)\nv = 2*y"),
        ("(z - y)", "(z - y"),
    ],
)
def test_typed_text_counts_only_if_it_is_the_method(old, new):
    data = problem_document(typed(SPLITTING + " # no", "fg", set={"gamma": "1/2", "theta": 3}))
    found = as_typed(read_problem(data))
    assert (found.lines, found.equations) == (tuple(SPLITTING.splitlines()), 3)
    assert old in data["equations"]["typed"]
    data["equations"]["typed"] = data["equations"]["typed"].replace(old, new)
    assert as_typed(read_problem(data)) is None


def test_typed_text_does_not_cover_another_start():
    data = problem_document(typed("x[k+1] = x[k] - grad(f, x[k]) + (x[k] - x[k-1])/2"))
    data["equations"]["start"]["x[k-1]"]["u1"] = "1"
    assert as_typed(read_problem(data)) is None


def test_a_certificate_opens_as_a_problem(tmp_path):
    path = tmp_path / "proof.json"
    path.write_text(json.dumps(methods.FORWARD_BACKWARD))
    assert load(path).equations.calls == ("u", "x[k+1]")
    assert as_typed(load(path)) is None
    changed = load(path, {"slope": "1:3", "measure": "f(x[k+1]) + g(x[k+1])", "dimension": 1})
    assert changed.measure.text == "(f + g)(x[k+1]) - (f + g)(x*)"
    assert (changed.bounds, changed.any_dimension) == (((1, 3), (1, 3), (0, None)), False)
    for options, cause in (
        ({"set": "gamma=1"}, "used nowhere"),
        ({"measure": "x[k-1]"}, "no state"),
    ):
        with pytest.raises(InputError, match=cause):
            load(path, options)


@pytest.mark.parametrize("name", ["chambolle-pock", "gradient-tracking", "robust-momentum", "admm"])
def test_the_structure_over_symbols_is_the_one_of_each_value(name):
    document, symbols = read_document(None, {"algorithm": name}), Symbols()
    field = Parameters(document, symbols)
    general = made_exact(document, field)["equations"]
    values = {key: Fraction(value) for key, value in some_values(name).items()}
    assert field.ranges.keys() == values.keys()
    point = [0, *(to_flint(values[key]) for key in symbols.names)]
    point += [0] * (symbols.ring.context.nvars() - len(point))

    def evaluated(value):
        if isinstance(value, dict):
            return {key: evaluated(entry) for key, entry in value.items()}
        if isinstance(value, list | tuple):
            return list(map(evaluated, value))
        if isinstance(value, RationalFunction):
            return from_flint(value.num(*point) / value.den(*point))
        return value

    special = structure(load(None, {"algorithm": name, "set": values}))
    assert strings(evaluated({key: general[key] for key in special})) == special
