"""`derive` gives the paper's matrices and cone, and the LMIs that the solver and the kernel use."""

import itertools
import json
import shutil
from fractions import Fraction

import cvxpy
import numpy as np
import pytest
import sympy

import certgen
from certgen.cli.main import main
from certgen.kernel.measures import read_proof
from certgen.report import compile_pdf
from certgen.report.conditions import exact_matrix
from tests.support.combinations import CLASSES, random_problem
from tests.support.examples import EXAMPLE_6, FIXTURES, PROOFS

ALPHA = sympy.Symbol("alpha")
PROOF_FIXTURES = [path for path in sorted(FIXTURES.glob("*.json")) if "against" not in path.name]


def slacks(relations):
    return {sympy.expand(relation.gts - relation.lts) for relation in relations}


def test_the_lifted_matrices_of_example_six_are_the_papers():
    """The paper realises −(1 + αG) on the state −2x, and lists the newest point first."""
    A, B = sympy.Matrix([[sympy.S.Half, 0], [1, 0]]), sympy.Matrix([2, 0])
    C = sympy.Matrix([[-ALPHA, -ALPHA * sympy.Rational(46, 100)]])
    x, u = sympy.Matrix(sympy.symbols("x:2")), sympy.symbols("u:3")
    states = [x, A * x + B * u[0], A * (A * x + B * u[0]) + B * u[1]]
    y = [(C * state)[0] - sample for state, sample in zip(states, u, strict=True)]
    theirs = sympy.Matrix([*states[1], *u[1:], *y[::-1], *u[::-1]]).jacobian([*x, *u])

    d = certgen.derive(EXAMPLE_6, slope=(0, ALPHA), lift=2)
    T, flip = sympy.diag(-2, -2, 1, 1), sympy.eye(3)[::-1, :]
    ours = sympy.BlockMatrix([[d.A, d.B], [d.C, d.D]]).as_explicit()
    assert (
        (sympy.diag(T, flip, flip) * ours * sympy.diag(T.inv(), 1) - theirs).expand().is_zero_matrix
    )


@pytest.mark.parametrize("values", [True, False], ids=["K*", "doubly hyperdominant"])
def test_the_cone_is_the_papers(values):
    d = certgen.derive(EXAMPLE_6, slope=(0, ALPHA), lift=2, function_values=values)
    ones, apart = sympy.ones(3, 1), itertools.permutations(range(3), 2)
    assert len(d.M.free_symbols) == 9 and len(d.m.free_symbols) == 3 * values
    assert slacks(d.cone) == {*(d.M.T * ones), *(d.M * ones + d.m), *(-d.M[k] for k in apart)}


def test_the_cone_of_an_odd_class_is_diagonal_dominance():
    d = certgen.derive(EXAMPLE_6, slope=1, odd=True, lift=2, function_values=False)
    rng, verdicts = np.random.default_rng(0), set()
    for _ in range(30):
        M = rng.integers(-2, 3, (3, 3)) + 5 * np.eye(3, dtype=int)
        dominant = all((2 * np.diag(M) >= abs(M).sum(axis)).all() for axis in (0, 1))
        at = dict(zip(d.M, map(sympy.Integer, M.ravel()), strict=True))
        assert all(slack.xreplace(at) >= 0 for slack in slacks(d.cone)) == dominant
        verdicts.add(dominant)
    assert verdicts == {True, False}


@pytest.mark.parametrize("time", ["discrete", "continuous"])
@pytest.mark.parametrize("name", [name for name in CLASSES if name != "ordered"])
def test_every_class_has_a_cone_that_holds_its_inequalities_and_not_their_negatives(time, name):
    d = certgen.derive(**random_problem(time, name, "exponential", seed=0), lift=1)
    cone = d._lmis.cone
    variables = {x: cvxpy.Variable() for x in [*cone.coefficients.values(), *cone.auxiliary]}

    def convert(term):
        if not term.args:
            return variables[term] if term.is_Symbol else float(term)
        parts = [convert(part) for part in term.args]
        return (
            sum(parts)
            if term.is_Add
            else parts[0] * parts[1]
            if term.is_Mul
            else cvxpy.maximum(*parts)
        )

    rules = [
        convert(r.lhs) == convert(r.rhs) if r.is_Equality else convert(r.gts) >= convert(r.lts)
        for r in d.cone
    ]

    # Every class makes y·u nonnegative. A monotone class is written in v and φ, and has no M.
    first = {d.M[0, 0]: 1}
    if not d.M[0, 0]:
        problem, (v, phi) = d._lmis.problem, sympy.symbols("v phi")
        (a, b), at = problem.bounds[0], problem.sites[0]
        form = sympy.Poly((v if b is None else b * v - phi) * (phi - a * v), v, phi)
        signals = {"v": v, "phi": phi}
        first = {
            c: form.coeff_monomial(signals[left] * signals[right])
            for ((left, i), (right, j)), c in cone.coefficients.items()
            if i == j == at[0]
        }
        assert first

    def holds(sign):
        wanted = [variables[c] == sign * float(first.get(c, 0)) for c in cone.coefficients.values()]
        return cvxpy.Problem(cvxpy.Minimize(0), rules + wanted).solve(solver="CLARABEL") == 0

    assert holds(1) and holds(-1) == (name == "relu")


@pytest.mark.parametrize("path", PROOF_FIXTURES, ids=lambda path: path.stem)
def test_the_matrices_are_those_that_the_kernel_checks(path):
    """With a certificate's V and any weights, the two routes give one decrease matrix."""
    checked = certgen.verify(path).certificate._checked
    claim, proof = checked.claim, checked.proof
    kind = claim.kind.removeprefix("measured_")  # the problem's measure says which rate it is
    options = {"claim": kind, "at": claim.value, "poles": proof.get("poles")}
    d = certgen.derive(path, lift=int(proof["lift"]), **options)
    unknowns, rng = d._lmis.unknowns, np.random.default_rng(0)
    weights = {key: Fraction(int(rng.integers(1, 9))) for key in unknowns if key[0] == "decrease"}
    data = {key: value for key, value in proof.items() if key != "ordered"}
    data["decrease"] = {key[1]: str(c) for key, c in weights.items()}
    kernel = read_proof(checked.problem, claim, data)
    values = dict(weights)
    for key in unknowns:
        if key[0] == "P":
            values[key] = kernel.P[key[1]][key[2]]
        elif key[0] == "W":
            values[key] = kernel.W.P[key[1]][key[2]]
        elif key[0] == "Wp":
            values[key] = Fraction(proof["W"]["p"][key[1]]) if "p" in proof["W"] else Fraction(0)
        elif key[0] in ("p", "q", "popov"):
            values[key] = Fraction(proof[key[0]][key[1]]) if key[0] in proof else Fraction(0)
    at = {unknowns[key]: sympy.Rational(str(c)) for key, c in values.items()}
    Q, form = d.conditions["decrease"].xreplace(at), kernel.decrease()
    assert sympy.Matrix(exact_matrix(kernel.window, form))[: Q.rows, : Q.cols] == Q
    linear = d.conditions.get("decrease values", sympy.zeros(0)).xreplace(at)
    assert sorted(c for c in linear if c) == sorted(c for c in form.values.values() if c)


@pytest.mark.parametrize(("slope", "status"), [(0.91, "optimal"), (0.92, "infeasible")])
@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
def test_the_cvxpy_model_of_example_six(slope, status, solver):
    model = certgen.derive(EXAMPLE_6, slope=slope, lift=2).to_cvxpy()
    model.solve(solver=solver)
    assert model.status == status


def test_a_constraint_can_be_added_by_name():
    """As the paper remarks, p = 0 needs the lift 3."""
    for lift, status in ((2, "infeasible"), (3, "optimal")):
        model = certgen.derive(EXAMPLE_6, slope=0.91, lift=lift).to_cvxpy()
        extended = cvxpy.Problem(model.objective, [*model.constraints, model.var_dict["p"] == 0])
        extended.solve(solver="CLARABEL")
        assert extended.status == status


@pytest.mark.parametrize("claim", ["gain", "h2"])
@pytest.mark.parametrize(
    ("time", "name"),
    [
        ("discrete", "ordered"),
        ("discrete", "relu"),
        ("continuous", "slope"),
        ("continuous", "sector"),
    ],
)
def test_the_cvxpy_model_finds_the_bound_that_certgen_proves(time, name, claim):
    options = random_problem(time, name, claim, seed=0) | {"lift": 1}
    options |= {"poles": 2} if time == "continuous" else {}
    least = certgen.derive(claim=claim, **options).to_cvxpy().solve(solver="CLARABEL")
    proved = getattr(certgen, claim)(tol=1e-4, **options).proved
    assert least**0.5 == pytest.approx(float(proved), rel=1e-3)


def test_symbols_in_the_plant_the_bounds_and_the_claim_stand_for_their_values():
    plant, options = "(2*s + {})/(s^2 + {}*s + 1)", {"claim": "rate", "lift": 1}
    general = certgen.derive(plant.format("c", "a"), slope="m:L", poles="k", **options)
    special = certgen.derive(plant.format(3, 5), slope="1:4", poles=7, at=2, **options)
    at = {
        sympy.Symbol(k): x for k, x in {"c": 3, "a": 5, "m": 1, "L": 4, "k": 7, "beta": 2}.items()
    }
    for ours, theirs in zip([general.C, *general.lmis], [special.C, *special.lmis], strict=True):
        assert (ours.subs(at) - theirs).expand().is_zero_matrix
    with pytest.raises(certgen.InputError, match="holds symbols: L, a, beta, c, k, m"):
        general.to_cvxpy()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"timeout": 3}, "timeout"),
        ({"claim": "margin"}, "claim"),
        ({"at": 0.5}, "at"),
        ({"claim": "rate", "at": 2}, "below 1"),
        ({"claim": "supply"}, "supply"),
        ({"poles": 2}, "continuous time"),
        ({"lift": -1}, "lift"),
        ({"lift": 200}, "limit"),
        ({"ordered": True, "slope": None, "sector": 1}, "ordered"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(certgen.InputError, match=cause):
        certgen.derive(EXAMPLE_6, **{"slope": 1} | options)


def test_a_symbol_cannot_pass_for_an_unknown():
    with pytest.raises(certgen.InputError, match="p_0 is the name of an unknown"):
        _ = certgen.derive(EXAMPLE_6, slope=(0, sympy.Symbol("p_0")), lift=1).lmis


def test_the_command_prints_and_writes(tmp_path, capsys):
    target = str(tmp_path / "derivation.tex")
    assert main(["derive", EXAMPLE_6, "--slope", "alpha", "--lift", "2", "-o", target]) == 0
    assert "C = [2*alpha, 23*alpha/25, -1, 0;" in capsys.readouterr().out
    assert r"\frac{23 \alpha}{25}" in (tmp_path / "derivation.tex").read_text()
    assert main(["derive", str(PROOFS / "example-6.toml"), "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["verdict"], answer["lift"], answer["A"][0]) == (None, 1, ["1/2", "0", "-1"])


def test_a_name_stays_text():
    hostile = sympy.Symbol(r"\input{x}$")
    d = certgen.derive(EXAMPLE_6, slope=(0, hostile), title=r"\input{y}")
    assert r"\input" not in d.latex() and r"\input" not in d._repr_markdown_()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("path", PROOF_FIXTURES, ids=lambda path: path.stem)
def test_every_kind_of_derivation_compiles(path):
    checked = certgen.verify(path).certificate._checked
    d = certgen.derive(path, claim=checked.claim.kind, ordered="ordered" in checked.proof)
    assert compile_pdf(d.latex()).startswith(b"%PDF")
    assert "$$A = " in d._repr_markdown_()


def test_a_method_may_hold_the_parameters_that_range():
    options = {"algorithm": "douglas-rachford", "claim": "rate", "lift": 1}
    values = {"m": 1, "L": 3, "gamma": 2, "theta": 1}
    general = certgen.derive(set=values | {"m": "(0, 3)", "gamma": "(0, inf)"}, **options)
    special = certgen.derive(set=values, **options)
    at = {sympy.Symbol("m"): 1, sympy.Symbol("gamma"): 2}
    assert general.lmis[0].free_symbols >= at.keys()
    for ours, theirs in zip(general.lmis, special.lmis, strict=True):
        assert (ours.subs(at) - theirs).expand().is_zero_matrix
