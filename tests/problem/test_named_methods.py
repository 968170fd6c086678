"""Methods by name, and the options that change them."""

import json
from fractions import Fraction

import pytest

from certgen.api.question import Question
from certgen.cli.arguments import parse
from certgen.cli.main import main
from certgen.kernel.reading import InputError
from certgen.problem import load
from certgen.problem.algorithms import TUNED
from certgen.problem.certificates import problem_document
from certgen.problem.methods.catalogue import method_names
from certgen.problem.methods.typed import as_typed
from tests.support.equations import GRADIENT, some_values, structure

SPLITTING = {"algorithm": "douglas-rachford", "set": "gamma=1, theta=2"}


@pytest.mark.parametrize("name", method_names())
def test_a_name_is_only_its_file(name, tmp_path, capsys):
    assert main(["methods", name]) == 0
    path = tmp_path / "copy.toml"
    path.write_text(capsys.readouterr().out)
    copied = load(path, {"set": some_values(name)})
    assert copied == load(None, {"algorithm": name, "set": some_values(name)})
    assert copied == load(problem_document(copied))
    assert as_typed(copied)
    with pytest.raises(InputError, match="--set m=VALUE --set L=VALUE"):
        load(path)


def test_the_command_lists_the_names(capsys):
    assert main(["methods", "--json"]) == 0
    assert list(json.loads(capsys.readouterr().out)["methods"]) == method_names()
    assert main(["methods", "newton"]) == 2


@pytest.mark.parametrize("name", TUNED)
def test_the_first_four_files_have_the_tuning_of_their_names(name):
    old = load(None, {"algorithm": name, "slope": "1:30"})
    new = load(None, {"algorithm": name, "set": {"m": 1, "L": 30}})
    assert (old.equations, new.algorithm, new.title) == (None, None, old.title)
    assert (old.plant.A, old.performance.Bw, old.plant.C) == (new.plant.A, new.plant.B, new.plant.C)


def test_robust_momentum_at_its_fastest_is_triple_momentum():
    robust = load(None, {"algorithm": "robust-momentum", "slope": "2:200", "set": "rho=0.9"})
    triple = load(None, {"algorithm": "triple-momentum", "set": "m=2, L=200"})
    assert structure(robust) == structure(triple)


def test_the_parameters_of_a_first_name():
    options = {"algorithm": "heavy-ball", "slope": "0:1", "set": "step=1, momentum=1/2"}
    assert load(None, options).plant.A[0] == (Fraction(3, 2), Fraction(-1, 2))
    options = {"algorithm": "triple-momentum", "slope": "1:100"}
    found = [
        load(None, options | {"measure": f"x[k+1] - {c}*x"}, kind="rate") for c in (0.81, "rho^2")
    ]
    assert found[0].measure == found[1].measure
    assert load(None, {"algorithm": "nesterov", "slope": "m:L", "set": "m=1, L=4"}).algorithm


def test_the_call_words_follow_the_classes():
    mixed = load(None, SPLITTING | {"slope": "1:inf", "oracles": ["g = { monotone = 1 }"]})
    assert [line.split("(")[0][-5:] for line in as_typed(mixed).lines[:2]] == [" prox", "lvent"]
    own = {"algorithm": {"name": "extragradient"}, "oracles": {"h": {"slope": [1, 2]}}}
    assert as_typed(load(own, {"set": "gamma=1"})).lines[1] == "x[k+1] = x[k] - gamma*grad(h, y)"
    dual = {"algorithm": "chambolle-pock", "set": "tau=1, sigma=1, theta=1", "slope": 1}
    assert "resolvent(inv(g)" in as_typed(load(None, dual | {"oracles": "g={monotone=0}"})).lines[1]


def test_oracles_with_other_names_go_by_their_order():
    oracles = {"B": {"monotone": 0}, "A": {"cocoercive": 1}}
    found = structure(load(None, SPLITTING | {"oracles": oracles}))
    assert [line.get("oracle") for line in found["update"]] == ["B", "A", None]


def test_slope_sets_the_parameters_of_the_first_class():
    source = {
        "algorithm": {"update": "x[k+1] = x - (grad(f, x) + grad(h, x))/L"},
        "oracles": {"f": {"slope": ["m", "L"]}, "h": {"slope": ["m", 3]}},
        "parameters": {"m": 1, "L": 4},
    }
    found = load(source, {"slope": "2:8"})
    assert (found.bounds, found.plant.B[0][0]) == (((2, 8), (1, 3)), Fraction(-1, 8))
    assert load(source, {"slope": "2:8", "set": "L=5"}).plant.B[0][0] == Fraction(-1, 5)
    both = {"algorithm": "gradient-tracking", "slope": "1:2", "set": "a=1/2, gamma=1/9"}
    assert load(None, both).bounds == ((1, 2), (1, 2))


def test_flags_state_the_first_oracle():
    assert load(None, {"update": GRADIENT, "slope": "1:2"}).equations.oracles == ("f",)
    found = load(
        None, {"update": "x[k+1] = x - t(F(x))", "set": "t=1", "monotone": 1, "lipschitz": 2}
    )
    assert structure(found)["oracles"] == {"F": {"monotone": "1", "lipschitz": "2"}}
    source = {"algorithm": "proximal-point", "nonlinearity": {"slope": [1, "inf"]}}
    assert load(source, {"set": "gamma=1"}).bounds == ((1, None),)


def test_the_command_line_reaches_the_reader():
    def problem(*words):
        flags = parse(["gain", *words])
        options = {k: v for k, v in flags.items() if k in ("update", "oracles", "set", "measure")}
        return load(None, options, kind="gain")

    found = problem(
        *("--update", "x[k+1] = prox(g, x - a*grad(f, x) + b*w, a)", "--measure", "-2x"),
        *("--oracle", "f = { slope = [1, 2] }", "--oracle", "g = { slope = [0, inf] }"),
        *("--set", "a=1/2", "--set", "b=-3"),
    )
    assert (found.performance.Bw, found.performance.Cz) == (((-3,),), ((-2,),))
    flags = parse(["prove", "--monotone", "1", "--lipschitz", "2", "--cocoercive", "1/4"])
    options = {key: flags[key] for key in ("monotone", "lipschitz", "cocoercive")}
    question = Question.read("1/z", "exponential", None, False, options)
    assert [c for _, c in question.problem.blocks[0].constants] == [1, 2, Fraction(1, 4)]


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (None, {"algorithm": "douglas-rachford", "slope": "1:2"}, "^gamma, theta have no values"),
        (None, SPLITTING | {"slope": 1, "oracles": "h = { slope = 1 }"}, "no oracle h.* f, g"),
        (None, SPLITTING | {"oracles": {"y": {"slope": 1}, "A": {"slope": 1}}}, "y cannot name"),
        (None, SPLITTING | {"oracles": "g = { monotone = mu }"}, "expected a line such as"),
        (None, SPLITTING | {"oracles": {"f": {"slope": 1}, "g": {"slope": "L"}}}, "^L has a range"),
        (None, {"algorithm": "gradient-tracking", "oracles": "f1 = { slope = 1 }"}, "^m, L, a"),
        ({"equations": {"update": {1}}}, {}, "expected JSON"),
        (None, SPLITTING | {"slope": 1, "odd": True}, "unknown key 'odd'"),
        (None, SPLITTING | {"update": GRADIENT}, "either the option"),
        (None, {"update": GRADIENT}, r"need \[oracles\]"),
        (None, {"update": "x[k+1] = x - F(x)", "slope": 1}, "only gradients"),
        (None, {"update": GRADIENT, "slope": 1, "time": "continuous"}, "discrete time"),
        ("1/z", {"update": GRADIENT}, "given twice"),
        ("1/z", {"slope": 1, "oracles": {"f": {"slope": 1}}}, "belong to a method"),
        ({"algorithm": {"name": "admm", "step": 1}}, {}, "three numbers"),
        ({"algorithm": "admm"}, {"algorithm": {"step": 1}}, "give them with --set"),
        ({"algorithm": {"name": "admm", "update": GRADIENT}}, {}, "found both"),
        ({"algorithm": "admm", "oracles": {}, "nonlinearity": {"slope": 1}}, {}, "go in .oracles"),
        (None, {"algorithm": "nesterov", "sector": "1:4", "measure": "x"}, "slope = .m, L. alone"),
    ],
)
def test_refusals(source, options, cause):
    with pytest.raises(InputError, match=cause):
        load(source, options)


def test_a_margin_varies_one_oracle():
    assert load(None, {"update": GRADIENT, "slope": "1:"}, varying_upper=True).bounds[0][0] == 1
    with pytest.raises(InputError, match="has 2 oracles"):
        load(None, SPLITTING | {"slope": 1}, varying_upper=True)
