"""Reports on theorems over ranges: their words, and that their formulas are true as printed."""

import json
import re
import subprocess
import sys
from fractions import Fraction as F
from functools import cache

import numpy as np
import pytest

import certgen
from certgen.kernel.check import check
from certgen.kernel.measures import read_proof
from certgen.problem.certificates import problem_document
from certgen.report import Entry, render, summary_markdown, supplement
from certgen.report.conditions import inequalities, printed_order
from tests.report.test_cases import FIXTURES
from tests.report.test_methods import Reader, assert_identities, exact_run, python
from tests.report.test_pdf import PAPER, clean, needs_tex, pages
from tests.report.test_report import report, theorem
from tests.support.instances import DOCUMENTS, PROVED, cell_at, instance, leaves, points, value

DESCENT, ROBUST = "gradient-descent-every-step-rate", "robust-momentum-every-rate-rate"
SUMMARISED = ["continuous-popov", "method-cells", "three-parameters"]
WRITTEN_OUT = [name for name in PROVED if name not in SUMMARISED]
METHODS = [name for name in WRITTEN_OUT if "equations" in DOCUMENTS[name]["problem"]]
GROUP = r"\{((?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*)\}"


@cache
def checked(name):
    return check(json.dumps(DOCUMENTS[name]))


@cache
def rendered(name):
    return report(checked(name))


def translator(point):
    """From LaTeX to Python, with these values in the place of the parameters."""

    def translate(tex):
        tex = re.sub(r"\\big[lr]|\{\} ", "", tex.replace("v'", "vv"))
        tex = re.sub(r"\\(?:boldsymbol|mathit)" + GROUP, r" \1 ", tex)
        for name, x in point.items():
            tex = re.sub(rf"(?<!mathcal\{{)(?<![A-Za-z_\\])\\?{name}(?![\w])", f"({x})", tex)
        while "frac" in tex:
            tex = re.sub(r"\\t?frac" + GROUP + GROUP, r"((\1)/(\2))", tex)
        return re.sub(r"\)\s*(?=\(|F\()", ")*", python(re.sub(r"\^\{(\d+)\}", r"^\1", tex)))

    return translate


def read(tex, point):
    return eval(translator(point)(tex), {"F": F})


def case_at(document, tex, point):
    """The report without the cases that are not about this point."""
    cells, (head, *cases) = leaves(document["proof"]), tex.split(r"\subsubsection*")
    k = next(k for k, cell in enumerate(cells) if cell is cell_at(document, point))
    assert len(cases) == len(cells) * (len(cells) > 1)
    return head + re.sub(r":case-\d", "", cases[k]) if cases else tex


def samples(document):
    """Random points, until each cell has had one."""
    found = list(points(document, 6))
    for cell in leaves(document["proof"]):
        inside = (x for x in points(document, 60, 1) if cell_at(document, x) is cell)
        found += [] if any(cell_at(document, x) is cell for x in found) else [next(inside)]
    return found


@pytest.mark.parametrize("name", DOCUMENTS)
def test_every_certificate_renders(name):
    tex, markdown, holds = rendered(name), summary_markdown(checked(name)), name in PROVED
    assert tex.isascii() and tex.count(r"\begin{theorem}") == 2 - holds
    assert tex.count("certgen verify a.json") == 1 and ("is false" in tex) != holds
    labels = re.findall(r"\\label\{(.*?)\}", tex)
    assert set(re.findall(r"\\(?:eq)?ref\{(.*?)\}", tex)) <= set(labels)
    assert len(set(labels)) == len(labels) and (r"\texttt{.V}" in tex) == (name in SUMMARISED)
    assert not re.search(r"None|<<|>>|%%|\bnan\b|\binf\b", tex + markdown)
    assert "**Theorem.**" in markdown and markdown.count("$") % 2 == 0
    assert not re.search(r"\\(certgen|ref|eqref|label|allowbreak)|``", markdown)


@pytest.mark.parametrize("name", [x for x in DOCUMENTS if DOCUMENTS[x]["parameters"]])
def test_the_theorem_has_the_certificates_ranges(name):
    document = DOCUMENTS[name]
    scope = re.search(r"For all (.*?), the following holds", rendered(name))[1]
    printed = re.findall(r"\$(.*?) \\in (?:\\bigl)?(.)(.*?), (.*?)(?:\\bigr)?(.)\$", scope)
    point = list(points(document, 3))[-1]
    for each, (letter, left, low, high, right) in zip(document["parameters"], printed, strict=True):
        assert read(letter, point) == point[each["name"]] and left + right == each["ends"]
        for tex, text in ((low, each["low"]), (high, each["high"])):
            assert tex == r"\infty" if text == "inf" else read(tex, point) == value(text, point)


def assert_true_as_printed(document, tex, point):
    plain = instance(document, point)
    there, run = check(json.dumps(plain)), exact_run(plain)
    proof = {key: x for key, x in there.proof.items() if key != "value"}
    reader = Reader(case_at(document, tex, point), run, translator(point))
    assert_identities(reader, read_proof(there.problem, there.claim, proof))


@pytest.mark.parametrize("name", METHODS)
def test_v_and_each_identity_of_a_method_hold_exactly_as_printed(name):
    for point in samples(DOCUMENTS[name]):
        assert_true_as_printed(DOCUMENTS[name], rendered(name), point)


def test_the_reader_notices_a_wrong_factor():
    tex = rendered(ROBUST).replace(r"(1 - \rho)^{5}", r"(1 - \rho)^{4}")
    assert tex != rendered(ROBUST)
    with pytest.raises(AssertionError, match="decrease"):
        assert_true_as_printed(DOCUMENTS[ROBUST], tex, samples(DOCUMENTS[ROBUST])[2])


@pytest.mark.parametrize("name", ["rate", "algorithm", "one-function", "relu-scale", "gain"])
def test_a_plants_remainder_is_that_of_each_instance(name):
    document, tex = DOCUMENTS[name], rendered(name)
    squares = re.search(r"certgenbox\{\\zeta\^\\top Q_1\\, \\zeta = (.*?)\.\}\n\\end", tex, re.S)
    for point in samples(document):
        there = check(json.dumps(instance(document, point)))
        decrease = next(inequalities(read_proof(there.problem, there.claim, there.proof)))
        order = printed_order(decrease.window)
        Q = np.array(decrease.matrix())[np.ix_(order, order)]
        if squares:
            zeta = np.array([F(7**k % 101, 13) for k in range(len(Q))])
            text = re.sub(r"\\zeta_\{(\d)\}", lambda k, z=zeta: f"({z[int(k[1]) - 1]})", squares[1])
            text = text.replace("}\n\\certgenbox{", "").replace("|", r"\|")
            assert read(text, point) == zeta @ Q @ zeta
        else:
            body = re.search(r"Q_1 = \\left.*?\n(.*?)\n\\end", tex, re.S)[1].replace("[3pt]", "")
            rows = [[read(x, point) for x in row.split("&")] for row in body.split(r"\\")]
            assert rows == Q.tolist()


def summands(tex):
    """The terms of a sum, split outside brackets."""
    terms, depth = [""], 0
    for c in tex:
        depth += (c in "({") - (c in ")}")
        terms += [""] * (c in "+-" and not depth)
        terms[-1] += c
    return [term for term in terms if term.strip()]


@pytest.mark.parametrize("name", [x for x in WRITTEN_OUT if "Signs" in rendered(x)])
def test_each_sign_is_true_as_printed_and_so_is_its_reason(name):
    document, relation = DOCUMENTS[name], r"(.*?) (>|\\ge) 0"
    for point in samples(document):
        part = re.search(r"\{Signs\}(.*?)So no", case_at(document, rendered(name), point), re.S)[1]
        part = re.sub(r"\\(begin|end)\{aligned\}|&|\\quad|\\\\\n", "", part)
        found = re.findall(rf"(?:\$|certgenbox\{{)(?![,.]){relation}", part)
        assert (
            found and len(found) == len(re.findall(r"(>|\\ge) 0", part)) and "checker" not in part
        )
        for formula, sign in found:
            left, _, right = formula.partition("=")
            assert read(left, point) > 0 or (sign != ">" and read(left, point) == 0)
            terms = [read(term, point) for term in summands(right)]
            assert not terms or (min(terms) >= 0 and sum(terms) == read(left, point))


@pytest.mark.parametrize(
    ("name", "phrases"),
    {
        DESCENT: [r"\max\{1 - m \alpha, \alpha - 1\}", "Case 2", "one of the pieces"],
        ROBUST: [r"\beta = \frac{\rho^{3}}{1 - q^{2}}", r"$q^{2}$-strongly convex"],
        "method-stable": ["globally exponentially stable", "which gives stability"],
        "method-stronger": [r"the two differ by $\frac{m\,\mathit{step}}{2} \ge 0$"],
        "method-no-parameters": [r"\bigl(\tfrac{2}{5}\bigr)^k"],
        "method-cells": [
            r"\bigl(\sqrt{1 - q}\bigr)^k",
            "into 2 cells",
            r"\eta = \frac{1 - q}{1 + q}",
        ],
        "method-error": [r"is a relative error: $\|e(p)\| \le \delta\,\|p\|$"],
        "one-function": [r"\frac{2\,z + \boldsymbol{c}}{z^{2} - \boldsymbol{a}\,z}", "set in bold"],
        "continuous-rate": [r"\beta = \boldsymbol{a}"],
        "continuous-popov": ["polynomials of degree at most 1", "The lift is 0"],
        "against-method": [r"it fails at $m = 1/3$ and $\mathit{step} = 1.998$", "0.667^k"],
        "against-narrow-window": [r"\boldsymbol{a} = 0.537", r"\boldsymbol{a} \in [0, 1]"],
    }.items(),
)
def test_the_words(name, phrases):
    for text in (rendered(name), summary_markdown(checked(name))):
        assert [phrase for phrase in phrases if phrase not in " ".join(text.split())] == []


def test_without_parameters_there_is_no_word_on_a_range():
    assert "following holds" not in theorem(checked("method-no-parameters"))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("step = 2 - q", "step = 2 - q + (q - 1/2)^9/1000000"),
        ("step = 2 - q", "step = 3/2"),
        ("step = 2 - q", "q = 1/2, step = 2 - q"),
        ("step = 2 - q", "step = [1, 2]"),
        ("step = 2 - q,", ""),
    ],
)
def test_typed_numbers_count_only_if_they_give_the_same_method_throughout(old, new):
    text = json.dumps(DOCUMENTS["method-measured-rate"])
    assert old in text and r"\mathit{step} = 2 - q" in rendered("method-measured-rate")
    forged = report(check(text.replace(old, new)))
    assert r"\mathit{step}" not in forged and r"(2 - q)\,u_{1,k}" in forged


def test_an_inequality_whose_denominator_may_vanish_says_how_to_read_it():
    document = json.loads(json.dumps(DOCUMENTS["method-stronger"]))
    document["parameters"][0] |= {"low": "1/2", "ends": "[]"}
    document["parameters"][1] |= {"low": "1/4", "high": "1/2"}
    document["claim"] = {"kind": "lyapunov"}
    document["proof"] = {"method": "lyapunov", "lift": "0", "P": [["1"]], "floor": "1"}
    document["proof"] |= {"decrease": {"sector(0)": "=2*step"}, "positivity": {}}
    assert "Where $1 - m = 0$" in report(check(json.dumps(document)))
    assert "Where $1 - m = 0$" not in rendered("method-stronger")


def with_cuts(name, *cuts):
    """The same proof in each cell of a grid."""
    proof = DOCUMENTS[name]["proof"]
    for parameter, at in cuts:
        proof = {"method": "cut", "parameter": parameter, "at": at, "below": proof, "above": proof}
    return check(json.dumps(DOCUMENTS[name] | {"proof": proof}))


def areas(tex):
    """Of the polygons in the picture."""
    for path in re.findall(r"\\draw\[blue.*?\](.*?)cycle", tex, re.S):
        x, y = np.array(re.findall(r"\((.*?),(.*?)\)", path), float).T
        yield abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


def cut_examples():
    return {
        "line": with_cuts("rate", ("a", "5/8")),
        "grid": with_cuts("one-function", ("a", "19/40"), ("c", "9/10")),
        "projection": with_cuts("three-parameters", ("c", "7/8"), ("b", "2")),
    }


def test_the_picture_shows_the_cells():
    drawn = {name: report(each) for name, each in cut_examples().items()}
    assert [*areas(drawn["line"])] == pytest.approx([1 / 4, 3 / 4])
    assert [*areas(drawn["grid"])] == pytest.approx([1 / 8, 3 / 8] * 2)
    assert [*areas(drawn["projection"])] == pytest.approx([1 / 8, 3 / 8] * 2)
    assert "projected" in drawn["projection"] and "projected" not in drawn["grid"]
    assert [*areas(rendered(DESCENT))] == pytest.approx([np.log(2), 1 - np.log(2)], abs=1e-3)
    unbounded = [*areas(rendered("douglas-rachford-every-class-rate"))]
    assert unbounded == pytest.approx([1 / 4, 1 / 8, 1 / 8], abs=1e-3)
    assert "tikzpicture" not in rendered("rate")


def over_a_range(plain):
    """An ordinary certificate with a parameter a, which scales V wherever the claim allows that."""
    document, value = json.loads(plain.text), plain.claim.value
    document |= {"format": "certgen/2", "problem": problem_document(plain.problem, "certgen/2")}
    document["parameters"] = [{"name": "a", "low": "-inf", "high": "1", "ends": "()"}]
    proof = document["proof"]
    proof |= ({"value": str(value)} if value else {}) | (
        {} if plain.claim.holds else {"at": {"a": "0"}}
    )

    def scaled(x):
        if isinstance(x, dict):
            return {key: scaled(entry) for key, entry in x.items()}
        return [*map(scaled, x)] if isinstance(x, list) else f"=({x})*(2 - a)"

    if plain.claim.kind in ("exponential", "lyapunov", "rate") and "ordered" not in proof:
        keys = ("P", "p", "q", "popov", "floor", "decrease", "positivity", "ceiling")
        proof |= {key: scaled(proof[key]) for key in keys if key in proof}
    return check(json.dumps(document))


@pytest.mark.slow
@pytest.mark.parametrize("path", FIXTURES, ids=lambda path: path.stem)
def test_every_class_and_claim_is_reported_over_a_range(path):
    family = over_a_range(check(path.read_text(encoding="utf-8")))
    for text in (report(family), summary_markdown(family)):
        assert r"\in (-\infty, 1)$, the following holds" in text
        assert not re.search(r"None|<<|>>|%%|\bnan\b|\binf\b", text)
    if family.claim.holds:
        assert certgen.Certificate(family).V != 0


def entries(names):
    return [Entry(checked(name), f"{name}.json") for name in names]


def test_a_table_and_a_supplement_take_ranges(tmp_path):
    names = [DESCENT, "method-cells", "against-method", "one-function"]
    rows = [row.split(" & ") for row in re.findall(r"\\raggedright\{\}.*", render(entries(names)))]
    assert rows[0][0].endswith(r"for $m \in (0, 1)$ and $\alpha \in (0, 2)$")
    assert [[*row[2:4], row[4].rstrip(" &")] for row in rows] == [
        ["0", r"$\max\{1 - m \alpha, \alpha - 1\}$", "--"],
        ["1", r"$\sqrt{1 - q}$", "--"],
        ["--", "--", r"$\frac{2 - m\,\mathit{step}}{2}$"],
        ["1", "$0.7$", "--"],
    ]
    (tmp_path / "s.py").write_text(supplement(entries(names)), encoding="utf-8")
    done = subprocess.run([sys.executable, "-I", "-S", tmp_path / "s.py"], capture_output=True)
    assert done.returncode == 0 and done.stdout.count(b": accepted") == len(names)


def test_a_proof_and_a_counterexample_share_a_line_only_over_the_same_range():
    plant = {"plant": {"tf": "1/(z - a)"}}
    wide, narrow = ({**plant, "parameters": {"a": [low, 0.5]}} for low in (0, 0.25))
    proof = certgen.prove(wide, slope=0.5).certificate
    for problem, lines in ((wide, 1), (narrow, 2)):
        both = proof, certgen.prove(problem, slope=2).counterexample
        tex = render([Entry(each._checked, "a.json") for each in both])
        assert tex.count(r"\raggedright{}") == lines


@needs_tex
@pytest.mark.slow
@pytest.mark.parametrize("name", [DESCENT, "method-prox", "method-measured-rate", ROBUST])
def test_the_whole_proof_is_formulas_on_two_pages(name):
    assert pages(clean(rendered(name))) <= 2
    assert not re.search(r"\\mathcal\{[RT]\}|too long|Bernstein|P_\{V\}", rendered(name))


@needs_tex
@pytest.mark.slow
def test_every_report_fits_a_page_and_two_columns():
    every = entries(DOCUMENTS) + [Entry(x, name) for name, x in cut_examples().items()]
    assert pages(clean(render(every))) > len(every)
    assert pages(clean(PAPER % ("twocolumn", "", render(every, fragment=True)))) > len(every) / 2
