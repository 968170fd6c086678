"""What a report says, without TeX."""

import hashlib
import json
import random
import re
import subprocess
import sys
from fractions import Fraction as F
from functools import cache

import pytest

from certgen.kernel.algebra import roots_within
from certgen.kernel.check import check
from certgen.kernel.reading import InputError
from certgen.report import Entry, numerals, page, render, summary_markdown
from certgen.report.counterexample import root_test
from certgen.report.factors import dominate, eliminate, factorise
from certgen.report.table import results
from certgen.report.text import escape, verify_command
from certgen.symbolic.classes import known_classes
from tests.report.test_cases import (
    ROOT,
    accept,
    cases,
    damped,
    everything,
    plain_proof,
    proof_of,
    refute,
    scalar_loop,
    titled,
)


def report(checked, **options):
    return render([Entry(checked, "a.json")], **options)


@cache
def rendered(name):
    return report(everything()[name])


def theorem(checked):
    found = re.search(r"\\begin\{theorem\}(.*)\\end\{theorem\}", report(checked), re.S)
    return " ".join(found[1].split())


def read_number(tex):
    """The exact value of a printed number."""
    text = re.sub(r"\\,|\\allowbreak|\s|[()]", "", tex)
    return F(re.sub(r"\{\\cdot\}10\^\{(-?\d+)\}", r"e\1", text))


def read_matrix(tex, name):
    """The exact value of a printed matrix, put together from its groups of columns."""
    pattern = (
        r"(?:\\underset[^=]*\{)?" + re.escape(name) + r"\}? = ([^\n$]*?)\\left\[.*?\n(.*?)\n\\end"
    )
    rows = None
    for front, body in re.findall(r"\\certgenbox\{" + pattern, tex, re.S):
        front = re.sub(r"10\^\{(-\d+)\}", r"1e\1", front)
        top, bottom = re.findall(r"\{(.*?)\}", front) or (front or 1, 1)
        cells = [line.split("&") for line in body.split(r"\\")]
        part = [[F(top) / F(bottom) * F(cell.strip()) for cell in line] for line in cells]
        rows = part if rows is None else [a + b for a, b in zip(rows, part, strict=True)]
    return rows


def times_transposed(L, weights):
    return [[sum(x * w * y for x, w, y in zip(a, weights, b, strict=True)) for b in L] for a in L]


@pytest.mark.parametrize("name", everything())
def test_every_certificate_renders(name):
    checked, tex = everything()[name], rendered(name)
    assert tex.isascii() and tex.count(r"\begin{theorem}") == 1
    digest = hashlib.sha256(checked.text.encode()).hexdigest()
    assert digest in tex.replace(r"\allowbreak{}", "")
    assert "certgen verify a.json" in tex
    assert ("claim is false" in tex) != checked.claim.holds
    labels = set(re.findall(r"\\label\{(.*?)\}", tex))
    assert set(re.findall(r"\\(?:eq)?ref\{(.*?)\}", tex)) <= labels
    assert not re.search(r"None|<<|>>|%%|\bnan\b|\binf\b", tex)
    markdown = summary_markdown(checked)
    assert "**Theorem.**" in markdown and markdown.count("$") % 2 == 0
    assert not re.search(r"\\(certgen|ref|eqref|label|allowbreak)|``", markdown)


@pytest.mark.parametrize(
    "name", [k for k, c in everything().items() if c.claim.holds and not c.problem.equations]
)
def test_the_lemma_states_the_inequalities_that_are_used_and_no_others(name):
    checked = everything()[name]
    parts = [
        x.get(key, {})
        for x in (checked.proof, checked.proof.get("W", {}))
        for key in ("decrease", "positivity", "ceiling")
    ]
    used = {label.split("(")[0] for part in parts for label, w in part.items() if F(w)}
    used |= {"pair"} if "ordered" in checked.proof else set()
    lemma = re.search(r"\\begin\{lemma\}.*\\end\{lemma\}", rendered(name), re.S)[0]
    stated = {found.replace("\\", "") for found in re.findall(r"\\mathsf\{(.*?)\}", lemma)}
    assert stated == (used or {"sector"})
    assert lemma.count(r"\begin{lemma}") == len(checked.problem.blocks)


def test_each_block_has_its_own_definition_and_lemma():
    tex = rendered("blocks-three")
    lemmas = re.findall(r"\\begin\{lemma\}\[(.*?)\](.*?)\\end\{lemma\}", tex, re.S)
    assert {place: set(re.findall(r"\\mathsf\{(.*?)\}", text)) for place, text in lemmas} == {
        "channels 1 to 2": {"sector", "uu", "yy", "yu"},
        "channels 3 to 4": {"sector", "conjugate", "pair"},
        "channel 5": {"sector", "conjugate", "mirror"},
    }
    assert "(odd, slope in $[0, 1]$) on channel 5" in theorem(cases()["blocks-three"])
    assert r"(a_n)_{n=3}^{4} = (0,\allowbreak 0.1)" in tex


def test_only_the_templates_of_the_classes_know_a_kind():
    sources = [*(ROOT / "certgen" / "report").glob("*.py"), *(ROOT / "templates").glob("*.j2")]
    kinds = "|".join(each.kind for each in known_classes())
    branch = rf"""(?<!claim)\.kind\b|kind (==|!=|in \() ?"({kinds})"|\.nonlinearity\b"""
    assert [path.name for path in sources if re.search(branch, path.read_text("utf-8"))] == []
    for each in known_classes():
        assert (ROOT / "templates" / "classes" / f"{each.template}.tex.j2").exists()


# What the kernel's headline says, and how the theorem says it.
QUALIFIERS = {
    r"(every|some) continuous": r"continuous(,|ly)",
    r"\bodd\b": r"\bodd\b",
    r"time-varying": r"time-varying",
    r"in one dimension": r"in one dimension",
    r"dphi - a dv": r"\\Delta\\varphi - a",
    r"non-anticipating": r"non-anticipating",
    r"not be proportional": r"\\sqrt\{V",
}


@pytest.mark.parametrize("name", everything())
def test_the_theorem_has_the_qualifiers_of_the_kernels_headline(name):
    checked = everything()[name]
    headline = re.search(r"^for .*", checked.statement, re.M)[0]
    markdown = summary_markdown(checked)
    latex = re.search(r"Result.*\\end\{theorem\}", rendered(name), re.S)[0]
    if checked.problem.algorithm:  # its class is defined in words of its own
        headline = headline.replace("odd", "").replace("time-varying", "")
    for text in (latex, markdown):
        for stated, printed in QUALIFIERS.items():
            assert not re.search(stated, headline) or re.search(printed, text), stated
        assumed = bool(re.search(r"it is continuous", text))
        assert assumed == bool(re.search(r"(every|some) continuous", headline))


def test_a_quantiser_is_admissible_where_the_proof_covers_it():
    assert "It may have jumps" in report(proof_of("discrete", "sector", "exponential"))
    assert "jumps" not in report(cases()["discrete-sector-direct"])
    assert "jumps" not in report(proof_of("continuous", "sector", "exponential"))


def test_a_counterexample_says_which_part_of_the_claim_fails():
    assert "its bound fails" in theorem(cases()["sinusoid"])
    assert "its stability fails" in theorem(cases()["blocks-pole"])


def test_a_scalar_method_says_so_in_its_theorem():
    document = json.loads(cases()["descent-rate"].text)
    document["problem"]["algorithm"]["dimension"] = "1"
    checked = check(json.dumps(document))
    assert "every admissible $f$, in one dimension" in theorem(checked)
    assert "every admissible $f$, in one dimension" in summary_markdown(checked)


def test_the_inequalities_read_as_the_format_defines_them():
    for name, formula in {
        "slope": r"\mathsf{pair}(i,j) = f_i + g_j - y_i u_j",
        "odd": r"\mathsf{mirror}(i,j) = f_i + g_j + y_i u_j",
        "operator": r"\mathsf{monotone}(i,j) = g_i + g_j - y_i^\top u_j - y_j^\top u_i",
        "relu": r"\mathsf{yu}(i,j) = -y_i u_j",
        "sector": r"\mathsf{cap}(i) = 0.5\,(b - a)r_i^2 - f_i",
    }.items():
        assert formula in report(proof_of("continuous", name, "exponential"))


def test_the_printed_identity_holds_exactly():
    """V_t − V_{t+1} = σ + ζᵀQζ + Γ, from the printed numbers alone, for any φ and f."""
    tex, draw = report(proof_of("discrete", "slope", "exponential")), random.Random(1)
    A, B, C, P, Q = (read_matrix(tex, name) for name in ("A", "B", "C", "P", "Q_1"))
    a, b = map(read_number, re.search(r"\[a, b\] = \[(.*?),(.*?)\]", tex).groups())
    p = read_number(re.search(r"p_0 = (.*?)\}", tex)[1])
    x1, x2, phi0, phi1, f0, f1 = (F(draw.randint(-99, 99), 7) for _ in range(6))

    def dot(left, right):
        return sum(s * t for s, t in zip(left, right, strict=True))

    def form(M, z):
        return dot(z, [dot(row, z) for row in M])

    moved = [dot(A[i], (x1, x2)) - B[i][0] * phi0 for i in range(2)]
    v, phi, f = (dot(C[0], (x1, x2)), dot(C[0], moved)), (phi0, phi1), (f0, f1)
    y, u = [b * v[i] - phi[i] for i in (0, 1)], [phi[i] - a * v[i] for i in (0, 1)]
    terms = {"f_{0}": f0, "f_{1}": f1, r"\mathsf{pair}(0,1)": f0 - f1 + (y[1] - y[0]) * u[1]}
    for i in (0, 1):
        terms[rf"\mathsf{{sector}}({i})"] = y[i] * u[i]
        terms[rf"\mathsf{{conjugate}}({i})"] = y[i] * u[i] - f[i]

    def total(name):
        printed = re.search(rf"is\s+\$\\{name} = (.*?)\$", tex, re.S)[1].split("+")
        return sum(F(c) * terms[s] for c, s in (t.strip().split(r"\,") for t in printed))

    change = form(P, (x1, x2, phi0)) + p * f0 - form(P, (*moved, phi1)) - p * f1
    assert change == total("sigma_1") + form(Q, (x1, x2, phi0, phi1)) + total("Gamma_1")
    M = read_matrix(tex, "M_1")
    m = map(F, re.search(r"\\mathbf\{m\}_1 = \((.*?),\\allowbreak (.*?)\)", tex).groups())
    assert total("sigma_1") == dot(y, [dot(row, u) for row in M]) + dot(m, f)


def test_printed_factors_prove_the_printed_matrices():
    seen = 0
    for tex in map(rendered, everything()):
        for k in "123":
            Q, U = read_matrix(tex, f"Q_{k}"), read_matrix(tex, f"U_{k}")
            if Q and U and f"R_{k} = Q_{k}" in tex:
                square = times_transposed(U, [1] * len(U))
                R = [[Q[i][j] - square[i][j] for j in range(len(Q))] for i in range(len(Q))]
                assert read_matrix(tex, f"R_{k}") in (R, None)
                assert all(2 * row[i] > sum(map(abs, row)) for i, row in enumerate(R))
                seen += 1
    assert seen >= 3


def test_factorisations_are_exact():
    draw = random.Random(2)
    for n, rank in [(1, 1), (3, 3), (5, 5), (4, 2), (6, 3)] * 4:
        G = [[F(draw.randint(-30, 30), draw.randint(1, 9)) for _ in range(rank)] for _ in range(n)]
        Q = tuple(map(tuple, times_transposed(G, [1] * rank)))
        L, pivots, _ = eliminate(Q)
        assert min(pivots) >= 0 and tuple(map(tuple, times_transposed(L, pivots))) == Q
        assert factorise(Q).length() <= eliminate(Q).length()
        found = dominate(Q, F(1, 10**6))
        assert (found is None) == (min(pivots) == 0)
        if found:
            square = times_transposed(found.L, [1] * n)
            assert all(
                square[i][j] + found.rest[i][j] == Q[i][j] for i in range(n) for j in range(n)
            )


def test_numbers_and_matrices_are_printed_exactly():
    draw, column = random.Random(3), page.Page(310, "x")
    for denominator in (1, 3, 8, 1024, 10**6, 10**14, 7 * 10**9, 3**90):
        M = tuple(
            tuple(F(draw.randint(-(10**6), 10**6), denominator) for _ in range(6)) for _ in range(3)
        )
        assert [read_number(numerals.inline(x)) for x in M[0]] == list(M[0])
        text = column.block([page.matrix("M", M)]).text
        if "has the rows" in text:
            rows = re.findall(r"\$\((.*?)\)\$", text.replace(r"\,", ""), re.S)
            assert tuple(tuple(map(read_number, row.split(","))) for row in rows) == M
        else:
            assert read_matrix(text, "M") == [list(row) for row in M]


def test_a_number_past_pythons_limit_on_digits_is_printed():
    assert numerals.inline(F(10**5000 + 1, 3)).count("0") == 4999


def test_a_rounded_number_is_marked():
    assert numerals.bound(F(5, 8), up=False) == "0.625"
    long = F(2 * 10**12 + 1, 3 * 10**12 + 1)
    assert numerals.bound(long, up=False) == r"0.666666666{\downarrow}"
    assert numerals.bound(long, up=True) == r"0.666666667{\uparrow}"
    assert numerals.nearly(long).startswith(r"\approx") and numerals.nearly(F(1, 4)) == "= 0.25"


def test_the_printed_root_test_agrees_with_the_kernel():
    draw, verdicts = random.Random(4), set()
    for _ in range(300):
        p = (F(1), *(F(draw.randint(-4, 6), 4) for _ in range(draw.randint(1, 4))))
        edge, continuous = F(draw.randint(1, 6), 4), draw.random() < 0.5
        steps = root_test(p, edge, continuous)
        within = all(k > 0 if continuous else abs(k) < 1 for k in steps)
        assert within == roots_within(p, edge, continuous)
        verdicts.add((continuous, within))
    assert len(verdicts) == 4


def test_the_theorem_claims_no_more_than_was_checked():
    assert "exponentially" not in theorem(proof_of("discrete", "slope", "lyapunov"))
    assert "stable" not in theorem(proof_of("discrete", "slope", "supply"))
    assert "some $c$" in theorem(proof_of("discrete", "slope", "rate"))
    assert r"$\rho = 0.9$ and $c = 10$" in theorem(proof_of("discrete", "slope", "constant"))
    assert "odd" in theorem(proof_of("discrete", "odd", "exponential"))
    monotone = theorem(cases()["monotone"])
    assert "exponentially" not in monotone and r"\sqrt{V(0)}" in monotone
    assert "exactly one solution" in theorem(cases()["discrete-slope-direct"])
    assert "at least one solution" in theorem(cases()["discrete-sector-direct"])
    assert r"\mathbb{E}|w_t|^2 = \Sigma" in theorem(cases()["descent-h2"])


def test_an_algorithm_is_reported_in_its_own_terms():
    tex = report(cases()["descent-rate"])
    assert "in every dimension" in tex and "strongly convex" in tex
    assert r"\psi(v) = (L - m) \bigl(f(v) - f^\star" in tex and "f_i" not in tex


def test_a_large_certificate_is_summarised():
    checked = cases()["order-50"]
    assert "too long to print" in report(checked) and len(report(checked)) < 20_000


def test_numbers_beyond_doubles_cost_only_the_plot():
    problem = damped("discrete", 1, {"slope": [0, 1]})
    huge = 10**400
    proof = {"method": "lyapunov", "lift": 0, "P": [[huge, 0], [0, huge]], "floor": 1}
    proof |= {"decrease": {"sector(0)": huge // 2}, "positivity": {}}
    tex = report(accept(problem, {"kind": "exponential"}, proof))
    assert "tikzpicture" in tex and r"\addplot" not in tex


def bracket(title="Lag"):
    def proved(upper):
        problem = scalar_loop("discrete", F(1, 2), upper, title)
        return plain_proof(problem, {"kind": "exponential"}, F(6, 5))

    pole = {"method": "pole", "gains": [F(3, 2)], "growth": 1}
    above = scalar_loop("discrete", F(1, 2), F(3, 2) + F(1, 3 * 10**12), title)
    ends = proved(1), refute(above, "exponential", pole), proved(F(4, 3) + F(1, 10**12))
    return [Entry(checked, f"{k}.json") for k, checked in enumerate(ends)]


def test_the_table_pairs_the_tightest_ends_and_rounds_them_outwards():
    entries = [*bracket(), Entry(cases()["descent-rate"], "gd.json")]
    loose, tight, other = results(entries, {"Lag": "1.3 & 5%"})
    assert (loose.proved, loose.refuted, loose.theorems) == ("$1$", "--", [1])
    assert tight.proved == r"$1.3333333{\downarrow}$" and tight.theorems == [3, 2]
    assert tight.refuted == r"$1.5000001{\uparrow}$" and tight.published == r"1.3 \& 5\%"
    assert (other.title, other.proved, other.published) == ("gd", "$0.9$", "--")
    assert "Published" in render(entries, comparison={"Lag": "1.3"})
    assert "Published" not in render(entries)


def test_different_problems_make_no_bracket():
    assert len(results([bracket("A")[0], bracket("B")[1]], {})) == 2
    assert len(results([Entry(cases()[name], "") for name in ("pole", "sinusoid")], {})) == 2


@pytest.mark.parametrize(("time", "arrow"), [("discrete", "uparrow"), ("continuous", "downarrow")])
def test_a_proved_rate_is_rounded_to_the_slower_side(time, arrow):
    claim = {"kind": "rate", "rate": F(2, 3) + F(1, 10**13)}
    checked = plain_proof(damped(time, 1, {"slope": [0, 1]}), claim, F(1, 10))
    assert arrow in results([Entry(checked, "")], {})[0].proved


def test_a_fragment_has_prefixed_labels_and_no_preamble():
    tex = render(bracket(), fragment=True, prefix="mine")
    labels = re.findall(r"\\label\{(.*?)\}", tex)
    assert len(set(labels)) == len(labels) > 6 and all(s.startswith("mine:") for s in labels)
    assert not re.search(r"^\\(documentclass|usepackage|begin\{document|clearpage)", tex, re.M)
    assert re.search(r"^%.*\\usepackage.*pgfplots", tex, re.M)


@pytest.mark.parametrize("prefix", ["", "a b", r"a}\input{x", "é", "a\n"])
def test_a_bad_prefix_is_refused(prefix):
    with pytest.raises(InputError, match="prefix"):
        report(titled(""), prefix=prefix)


def test_an_empty_report_is_refused():
    with pytest.raises(InputError, match="at least one"):
        render([])


def test_a_title_stays_text():
    assert escape(r"R&D 50% \input{x} #1_x") == (r"R\&D 50\% \textbackslash{}input\{x\} \#1\_x")
    assert escape("a\x00中") == r"a\allowbreak{}{[U+0000]}\allowbreak{}{[U+4E2D]}"
    assert escape("<< 7 * 7 >>") in report(titled("<< 7 * 7 >>"))
    heading = summary_markdown(titled("<b>$x$ *y*\n# z")).splitlines()[0]
    assert not re.search(r"<b>|[$*]| # ", heading.removeprefix("### ")) and "z" in heading


def test_the_printed_command_is_quoted_for_the_shell():
    assert verify_command("a b.json").endswith(r"\textquotesingle{}a b.json\textquotesingle{}")
    assert verify_command("-a.json") == "certgen verify ./-a.json"


def test_rendering_is_deterministic_and_imports_no_solver():
    checked = proof_of("continuous", "gradient", "gain", F(1, 10))
    script = (
        "import sys; from certgen.kernel.check import check; from certgen.report import *;"
        "sys.stdout.write(render([Entry(check(sys.stdin.read()), 'a.json')]));"
        "assert not {'scipy', 'cvxpy', 'sympy'} & set(sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], input=checked.text, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout == report(checked) and r"\addplot" in done.stdout
