"""The report on a method: its words, and that every identity in it is true as printed."""

import json
import random
import re
import subprocess
import sys
from fractions import Fraction as F

import numpy as np
import pytest

import certgen
from certgen.kernel.check import check
from certgen.kernel.measures import read_proof
from certgen.report import Entry, render, summary_markdown, supplement
from certgen.report.conditions import exact_matrix, inequalities
from tests.report.test_cases import accept, everything
from tests.report.test_report import read_matrix, rendered, report, theorem
from tests.support.runs import DISTURBED, Run, oracles_of

PROOFS = [k for k, c in everything().items() if c.problem.equations and c.claim.holds]
PYTHON = (  # from the report's LaTeX, in one dimension
    (r"\\(begin|end)\{aligned\}|&|\\quad|\\\\\s|\\big[lr]|\\allowbreak\\;|\\tilde", " "),
    (r"(?<=\d)\\,\\allowbreak\s|\\allowbreak ", ""),
    (r"\{\\cdot\}10\^\{(-\d+)\}", r"e\1"),
    (r"\\(?:mathsf|widetilde)\{(\w)\}", r"\1"),
    (r"(?<=[a-z])_\{(\d)\}(?=[(}])", r"\1"),  # the oracle f_1
    (r"_\{(\d),", r"\1_{"),  # the signal x_{1,k}
    (r"(?<=\be)_\{k[-+\d]*\}", ""),  # an error at some step
    (r"\\xi_k\^\\top P_\{(\w)\}\\, \\xi_k", r"quadratic('\1')"),
    (r"u\^\\star_\{(\w+)\}", r"u_\1"),
    (r"x\^\\star", "star"),
    (r"\\mathcal\{([A-Z])\}_\{(\w+)\}\(", r"\1_\2("),
    (r"\\mathcal\{([A-Z])\}", r"\1"),
    (r"\(f \+ g\)", "(lambda v: f(v) + g(v))"),
    (r"\\nabla ", "grad_"),
    (r"\b([VWEd])_([k0])\b", r"\1_{\2}"),
    (r"\b([a-zVWE]\d?)_\{([-+k\d]+)\}", r"at('\1', \2)"),
    (r"\\tfrac\{([^{}]*)\}\{([^{}]*)\}", r"((\1)/(\2))"),
    (r"\\\|(.*?)\\\|", r"(\1)"),
    (r"\\langle(.*?)\\rangle", r"dot(\1)"),
    (r"\\,", "*"),
    (r"\\(mu|beta)", r"\1"),
    (r"\^", "**"),
    (r"(?<![\w'.])\d+(\.\d+)?(e-\d+)?", r"F('\g<0>')"),
    (r"\s+", " "),
)


def python(tex):
    for pattern, replacement in PYTHON:
        tex = re.sub(pattern, replacement, tex)
    return tex.strip(" ,.")


class Arbitrary:
    """An oracle of one variable whose values are random: an identity holds whatever they are."""

    def __init__(self, draw):
        self.draw, self.maps, self.values = draw, {}, {}

    def at(self, v):
        return np.array([self.maps.setdefault(v[0], self.draw())])

    def value(self, v):
        return self.values.setdefault(v[0], self.draw())

    def resolvent(self, a, step):
        for v, phi in self.maps.items():
            if v + step * phi == a[0]:
                return np.array([v])
        phi = self.draw()
        self.maps[a[0] - step * phi] = phi
        return a - step * phi


def exact_run(document):
    rng = random.Random(1)

    def draw():
        return F(rng.randint(-(10**9), 10**9), 997)

    star, oracles = np.array([draw()]), {f: Arbitrary(draw) for f in oracles_of(document)}
    summed = [oracles[f] for f, table in oracles_of(document).items() if "sector" not in table]
    values = [draw() for _ in summed[1:]]
    for oracle in oracles.values():
        oracle.maps[0] = F(0)
    for oracle, u in zip(summed, [-sum(values, F(0)), *values], strict=True):
        oracle.u, oracle.maps[star[0]] = np.array([u]), u
    run = Run(document, oracles, star, F)
    run.begin({name: np.array([draw()]) for name in run.rest}, tied="measure" in run.problem)
    for k in range(run.lift + 6):
        run.step(k, lambda: np.array([draw() * (run.claim["kind"] in DISTURBED)]))
    return run


class Reader:
    """Evaluates a report's formulas along a run, by the definitions that the report gives."""

    def __init__(self, tex, run, python=python):
        self.tex, self.run, self.origin, self.python = tex, run, 0, python
        self.equations = dict(
            re.findall(
                r"\\label\{certgen:([\w-]+)\}\n\\certgenfit\{3em\}\{(.*?)\}\n\\end\{equation",
                tex,
                re.S,
            )
        )
        self.scope = {"F": F, "dot": lambda a, b: a * b, "star": run.star[0]}
        for f, oracle in run.oracles.items():
            function = "slope" in run.data["oracles"][f]
            self.scope["grad_" * function + f] = lambda v, oracle=oracle: oracle.at([v])[0]
            self.scope |= {f: lambda v, oracle=oracle: oracle.value([v])} if function else {}
            self.scope |= {f"u_{f}": oracle.u[0]} if hasattr(oracle, "u") else {}
            if gap := re.search(r"\\mathcal\{D\}_h\(p\) = (.*?)\$", tex):
                text = re.sub(r"\bh\b", f, gap[1].replace("_h", "_{h}"))
                self.scope[f"D_{f}"] = eval(f"lambda p: {self.python(text)}", self.scope)
        self.numbers = {}
        pattern = r"\$\\?(\w+) = ([-\d./]+)\$|\\certgenbox\{(\\mathcal\{[A-Z]\}_\S+\(.*?) = (.*)\}"
        for letter, number, left, right in re.findall(pattern, tex.partition("{Proof}")[2]):
            self.numbers |= {letter: F(number)} if letter else {}
            if left:
                name, arguments = self.python(left).rstrip(")").split("(")
                self.scope[name] = eval(
                    f"lambda {arguments}: {self.python(right)}", self.scope | self.numbers
                )

    def defined(self, pattern, k):
        return self.value(re.search(pattern, self.tex, re.S)[1], k)

    def at(self, stem, k):
        k = int(k) + self.origin
        if stem in "VW":
            return self.value(self.equations[stem].partition("=")[2], k - self.origin)
        if stem == "E":
            return self.defined(r"Write \$\\mathcal\{E\}_k = (.*?)\$", k - self.origin)
        return self.run.signals[stem, k][0]

    def value(self, tex, k):
        def quadratic(letter):
            xi, P = (
                np.ravel(self.defined(r"\$\\xi_k = (.*?)\$", k)),
                read_matrix(self.tex, f"P_{{{letter}}}"),
            )
            return xi @ np.array(P) @ xi

        def distance(k):
            return self.defined(
                r"is given by\s+\\begin\{certgenrow\}\s+\\certgenbox\{.*?\^2 =(.*?)\}\n\\end", k
            )

        text = re.sub(r"\bd\*\*F\('2'\)", "distance(0)", self.python(tex))
        text = re.sub(r"at\('d', (k|F\('0'\))\)\*\*F\('2'\)", r"distance(\1)", text)
        own = {"at": self.at, "quadratic": quadratic, "distance": distance, "k": k, "R": 0}
        return eval(text, self.scope | own)


def rare_inequalities():
    """Proofs that weight what a search seldom does: restated constants, a cap, a flat function."""
    small = F(1, 1000)
    calls = [
        {"name": "u", "of": {"x[k]": 1}, "oracle": "f"},
        {"name": "r", "of": {"u": 1}, "oracle": "e"},
    ]
    step = {"name": "x[k+1]", "of": {"x[k]": 1, "u": -F(1, 2), "r": -small}}
    for table, weights in (
        ({"monotone": 1, "cocoercive": F(1, 2)}, {"sector(0)": F(1, 2), "strong(0)": F(1, 2)}),
        (
            {"monotone": 1, "lipschitz": F(5, 4)},
            {"sector(0)": small, "strong(0)": 1, "lipschitz(0)": F(1, 3)},
        ),
        ({"slope": [1, 1]}, {"sector(0)": 2, "conjugate(0)": small}),
    ):
        equations = {
            "oracles": {"f": table, "e": {"sector": [0, F(1, 2)]}},
            "update": [*calls, step],
        }
        problem = {"equations": equations | {"fixed_point": {"x[k]": {"x*": 1}}}}
        proof = {"method": "lyapunov", "lift": 0, "P": [[1]], "floor": 1, "positivity": {}}
        proof["decrease"] = weights | {"sector(1)": 10 * small, "cap(1)": small}
        yield accept(problem, {"kind": "lyapunov"}, proof)


def untyped(name):
    document = json.loads(everything()[name].text)
    del document["problem"]["equations"]["typed"]
    return check(json.dumps(document))


@pytest.mark.parametrize("name", PROOFS)
def test_v_and_each_identity_hold_exactly_as_printed(name):
    assert_true_as_printed(everything()[name])
    assert_true_as_printed(untyped(name))


def test_so_do_those_of_rare_inequalities():
    for checked in rare_inequalities():
        assert_true_as_printed(checked)


def assert_true_as_printed(checked):
    run, proof = (
        exact_run(json.loads(checked.text)),
        read_proof(checked.problem, checked.claim, checked.proof),
    )
    assert_identities(Reader(report(checked), run), proof)


def assert_identities(reader, proof):
    run = reader.run
    for letter in {"V", "W"} & set(reader.equations):
        assert reader.at(letter, 2) == run.function(2, run.proof.get(letter)) != 0
    for each in inequalities(proof):
        start = each.key == "ceiling" and "measure" in run.problem
        reader.origin = 0 if start else 2  # by then every earlier value has its point
        if each.zero:  # the noise of the present step
            run.step(reader.origin + run.lift, lambda: np.array([F(0)]))
        left, right = reader.equations[each.key.replace(" ", "-")].split("=")
        zeta = run.variables(reader.origin, present=True)[:, 0]
        squares = zeta @ np.array(exact_matrix(each.window, each.form)) @ zeta
        remainder = squares if r"\mathcal{R}" in right else 0
        assert reader.value(left, 0) == reader.value(right, 0) + remainder, each.key
        assert not re.search(r"(^|\\quad)\s*-", right), "a negative term"


def test_the_reader_notices_a_wrong_weight():
    tex = rendered("method-splitting").replace(r"4\,\mathcal{I}_{g}", r"5\,\mathcal{I}_{g}", 1)
    reader = Reader(tex, exact_run(json.loads(everything()["method-splitting"].text)))
    left, right = reader.equations["decrease"].split("=")
    assert reader.value(left, 0) != reader.value(right, 0)


@pytest.mark.parametrize(
    ("name", "phrases"),
    {
        "method-splitting": [
            r"z_{k} = \operatorname{prox}_{\gamma\,g}(2\,y_{k} - x_{k})",
            "$f$ is $1$-strongly convex and $2$-smooth",
            "$g$ is closed, proper and convex",
            r"d_k \le \bigl(\tfrac{2}{3}\bigr)^k\,d_0",
        ],
        "method-operators": ["$A$ is monotone and $1$-Lipschitz", "$B$ is $1$-strongly monotone"],
        "method-cocoercive": ["$0.5$-cocoercive"],
        "method-error": ["time-varying map $e$ is a relative error", r"\mathsf{d}_k^2"],
        "method-dominated": ["ojasiewicz", "need not be convex"],
        "method-conserved": ["must start with", "conserves", "with such a start"],
        "method-measured-rate": [
            "$x_{-1} = x_{0}$",
            r"\|x_{k+1} - 0.81\,x_{k} - 0.19\,x^\star\|^2 \le 1.74^2 \cdot 0.9^{2k}\,d^2",
        ],
        "method-last-iterate": [r"f(x_{k}) - f(x^\star) \le \tfrac{1}{2}\,\frac{d^2}{k + 1}"],
        "method-composite": [r"(f + g)(x_{k+1}) - (f + g)(x^\star)"],
        "method-bregman-gap": [r"+ \mathcal{D}_{g}(x_{k+1}) \le", "Bregman gap"],
        "method-h2": [r"+ w_{k-1}}{5}"],
        "against-method-rotation": [r"linear oracles on $\mathbb{R}^2$"],
        "against-method-growth": ["there is a $C$ such that"],
        "last-iterate": [r"\le \frac{c\,|x_0|^2}{t + 1}", "with $c = 20$"],
        "continuous-summable": [r"\int_0^\infty |\varphi(v)|^2\,dt \le c\,|x(0)|^2"],
    }.items(),
)
def test_the_words(name, phrases):
    for text in (rendered(name), summary_markdown(everything()[name])):
        assert [phrase for phrase in phrases if phrase not in " ".join(text.split())] == []


def test_the_claims_of_a_plant_have_their_own_identities_and_no_word_on_stability():
    for name, left in {
        "last-iterate": "V_t - V_{t+1} - W_{t+1}",
        "summable": r"V_t - V_{t+1} - \mathcal{E}_t",
        "measured-rate": r"\rho^2 V_t - V_{t+1}",
        "continuous-measured-rate": r"-\dot V - 2\beta V",
        "continuous-gain-from-rest": r"-\dot V + \gamma^2 |w|^2 - |z|^2",
    }.items():
        assert rf"\certgenfit{{3em}}{{{left} = " in rendered(name)
        assert "stable" not in theorem(everything()[name])


def retyped(name, change):
    document = json.loads(everything()[name].text)
    equations = document["problem"]["equations"]
    equations["typed"] = change(equations["typed"])
    return report(check(json.dumps(document)))


def test_a_typed_text_is_printed_only_if_it_spells_the_method_and_never_as_a_command():
    forged = retyped("method-splitting", lambda text: text.replace("2*y", "3*y"))
    assert r"\operatorname{prox}_{g}(2\,y_{k} - x_{k})" in forged and "gamma" not in forged
    commented = retyped("method-splitting", lambda text: text + r" # \input{secret}")
    assert r"\theta" in commented and "secret" not in commented


def test_names_that_would_look_alike_stay_apart():
    update = "x1[k+1] = x1[k] - grad(V, x1[k])/2\nx_1[k+1] = (x_1[k] + x1[k])/2"
    found = certgen.prove(update=update, oracles={"V": {"slope": [1, 2]}}).certificate
    tex = report(found._checked)
    assert r"\mathtt{x1}_{k+1} =" in tex and r"\mathtt{x\_1}_{k+1} =" in tex
    assert r"\mathsf{V}_k =" in tex


def test_an_orbit_of_a_method():
    problem = json.loads(everything()["against-method-growth"].text)["problem"]
    graph = [[-1, -F(2, 3)], [0, 0], [1, F(2, 3)]]
    orbit = {"method": "orbit", "graph": graph, "state": [1], "outputs": [1, -1]}
    checked = accept(problem, {"kind": "exponential", "holds": False}, orbit)
    assert "a cycle of length $2$" in theorem(checked)


def test_a_table_and_a_supplement_take_the_new_claims(tmp_path):
    names = [
        "method-last-iterate",
        "against-method-iterate",
        "against-method-growth",
        "gain-from-rest",
    ]
    entries = [Entry(everything()[name], f"{name}.json") for name in names]
    rows = re.findall(r"\\raggedright\{\}.*", render(entries))
    assert [row.rstrip(" &").split(" & ")[1:5] for row in rows] == [
        ["$C$, last iterate", "1", "$0.5$", "$0.49999993$"],
        ["$C$, last iterate", "--", "--", "every $C$"],
        [r"$\ell_2$ gain from rest", everything()[names[-1]].proof["lift"], "$20$", "--"],
    ]
    (tmp_path / "s.py").write_text(supplement(entries), encoding="utf-8")
    done = subprocess.run([sys.executable, "-I", "-S", tmp_path / "s.py"], capture_output=True)
    assert done.returncode == 0 and done.stdout.count(b"In the method") == 3
