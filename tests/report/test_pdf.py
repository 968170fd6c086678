"""Reports through pdflatex: they compile, and nothing runs off the page."""

import re
import shutil
import subprocess

import pytest

import certgen
from certgen.kernel.check import check
from certgen.kernel.reading import InputError
from certgen.report import Entry, compile_pdf, pdf, render, text
from tests.report.test_cases import ROOT, cases, everything, titled
from tests.report.test_report import bracket, report

needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
TITLE = r"R&D 50% \input{x} #1_x Lur’e é"
PAPER = r"""\documentclass[%s]{article}
\usepackage[T1]{fontenc}
\usepackage{lmodern,amsmath,amssymb,booktabs,graphicx,pgfplots}
%s
\begin{document}
%s
\end{document}
"""


def clean(tex):
    """Typeset, with a note in the log of the page of each theorem and each V."""
    label = r"\\label\{([^}]*:(?:theorem|V))\}"
    done = pdf.typeset(re.sub(label, r"\g<0>\\write-1{at \1 page \\thepage}", tex))
    faults = r"Overfull.*|Missing character.*|.*undefined.*|.*multiply.defined.*|.*too large.*"
    assert re.findall(faults, done.log) == []
    return done


def pages(done):
    return int(re.search(r"\((\d+) pages?,", done.log)[1])


def assert_first_page(done):
    places = re.findall(r"^at (\S+) page (\d+)", done.log, re.M)
    assert places and [label for label, page in places if page != "1"] == []


@needs_tex
@pytest.mark.slow
def test_example_6_takes_at_most_three_pages_and_is_printed_whole():
    result = certgen.prove("(2z+0.92)/(z^2-0.5z)", slope=0.91)
    tex = report(check(result.certificate.text))
    assert pages(clean(tex)) <= 3 and "too long" not in tex and "Q_1 =" in tex


@needs_tex
@pytest.mark.slow
def test_a_report_compiles_to_the_same_bytes_twice():
    tex = report(cases()["orbit"])
    first = compile_pdf(tex)
    assert first.startswith(b"%PDF") and first == compile_pdf(tex)


@needs_tex
def test_a_title_prints_as_typed():
    done = clean(report(titled(TITLE + " a--b <|> ~^\"'`")))
    assert_first_page(done)
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not installed")
    read = subprocess.run(["pdftotext", "-", "-"], input=done.pdf, capture_output=True, check=True)
    assert read.stdout.decode().splitlines()[0] == TITLE + " a--b <|> ~^\"'`"


@needs_tex
def test_two_fragments_share_a_two_column_paper():
    first = render(bracket()[:2], fragment=True, prefix="one", comparison={"Lag": "1.5"})
    second = report(cases()["continuous-diagonal-gain"], fragment=True, prefix="two")
    leak = r"\ifdefined\certgenbox\errmessage{a macro has leaked}\fi"
    assert pages(clean(PAPER % ("twocolumn", "", first + second + leak))) >= 2


@needs_tex
def test_a_failure_names_its_cause():
    with pytest.raises(InputError, match=r"no-such-package.*not found.*install"):
        compile_pdf(r"\documentclass{article}\usepackage{no-such-package}\begin{document}")
    with pytest.raises(InputError, match="Undefined control sequence"):
        compile_pdf(r"\documentclass{article}\begin{document}\nonsense\end{document}")


@needs_tex
def test_shell_escape_is_off():
    body = r"\typeout{escape=\the\pdfshellescape}x"
    assert "escape=0" in pdf.typeset(rf"\documentclass{{article}}\begin{{document}}{body}\stop").log


@needs_tex
def test_a_run_that_does_not_end_is_stopped(monkeypatch):
    monkeypatch.setattr(pdf, "SECONDS", 0.3)
    with pytest.raises(InputError, match="did not finish"):
        compile_pdf(r"\def\again{\again}\again")


def test_without_tex_the_message_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="texlive-pictures"):
        compile_pdf("")


@needs_tex
@pytest.mark.slow
def test_every_report_fits_with_its_theorem_and_v_on_the_first_page():
    """To save time the documents are joined, each starting on a page 1 of its own."""
    bodies = []
    for name, checked in everything().items():
        preamble, body = report(checked, prefix=name).split(r"\begin{document}")
        bodies.append(body.replace(r"\end{document}", r"\clearpage\setcounter{page}{1}"))
    assert_first_page(clean(preamble + r"\begin{document}" + "".join(bodies) + r"\end{document}"))


@needs_tex
@pytest.mark.slow
def test_every_fragment_fits_two_columns():
    entries = [Entry(checked, f"{name}.json") for name, checked in everything().items()]
    assert pages(clean(PAPER % ("twocolumn", "", render(entries, fragment=True)))) > len(entries)


@needs_tex
@pytest.mark.slow
def test_a_fragment_uses_the_papers_own_theorems():
    preamble = r"\usepackage{amsthm,hyperref}\newtheorem{theorem}{Theorem}"
    body = r"\begin{theorem}Ours.\end{theorem}" + render(bracket(TITLE), fragment=True)
    done = clean(PAPER % ("12pt", preamble, body + r"\typeout{theorems=\thetheorem}"))
    assert "theorems=4" in done.log


@needs_tex
@pytest.mark.slow
def test_any_character_compiles():
    codes = [*range(0x250), *range(0x1E00, 0x1F00), 0x202E, 0x4E2D, 0xD800, 0xFEFF, 0x1F600]
    characters = "".join(map(chr, codes)) + "".join(text._SYMBOLS)
    titles = [characters[i : i + 200] for i in range(0, len(characters), 200)]
    entries = [Entry(titled(title), title) for title in titles]
    assert pages(clean(render(entries, comparison={t: t for t in titles}))) > len(titles)


@needs_tex
@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "proofs").rglob("*.tex")), ids=lambda p: p.name)
def test_the_reports_in_proofs_fit(path):
    assert pages(clean(path.read_text(encoding="utf-8"))) >= 1
