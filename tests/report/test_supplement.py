"""The supplement, run as a referee would: by a bare Python in an empty folder."""

import ast
import subprocess
import sys
from collections import Counter

import pytest

from certgen.kernel.check import check
from certgen.report import Entry, render, supplement
from certgen.report.bundle import kernel_modules, literal
from tests.report.test_cases import cases, everything, titled


def run(folder, script, *arguments):
    (folder / "supplement.py").write_text(script, encoding="utf-8")
    command = [sys.executable, "-I", "-S", "supplement.py", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.fixture(scope="module")
def entries():
    return [Entry(cases()[name], f"{name}.json") for name in ("descent-rate", "orbit")]


@pytest.fixture(scope="module")
def script(entries):
    return supplement(entries)


def test_it_checks_its_certificates(tmp_path, entries, script):
    done = run(tmp_path, script)
    assert (done.returncode, done.stderr) == (0, "")
    assert all(entry.checked.statement in done.stdout for entry in entries)


def test_it_rejects_an_edited_certificate(tmp_path, script):
    done = run(tmp_path, script.replace('"rate": "9/10"', '"rate": "1/10"'))
    assert done.returncode == 1
    assert "descent-rate.json: REJECTED" in done.stdout and "orbit.json: accepted" in done.stdout


def test_it_checks_other_files_of_every_kind(tmp_path, script):
    for name, checked in everything().items():
        (tmp_path / f"{name}.json").write_text(checked.text, encoding="utf-8")
    done = run(tmp_path, script, *(f"{name}.json" for name in everything()))
    assert done.returncode == 0 and done.stdout.count(": accepted") == len(everything())
    assert run(tmp_path, script, "missing.json").returncode == 2


def test_it_extracts_and_never_overwrites(tmp_path, entries, script):
    assert run(tmp_path, script, "--extract", "out").returncode == 0
    assert (tmp_path / "out" / "report.tex").read_text() == render(entries)
    assert (tmp_path / "out" / "orbit.json").read_bytes() == entries[1].checked.text.encode()
    (tmp_path / "out" / "descent-rate.json").unlink()
    (tmp_path / "out" / "orbit.json").write_text("mine")
    done = run(tmp_path, script, "--extract", "out")
    assert done.returncode == 2 and "exists already" in done.stderr
    assert (tmp_path / "out" / "orbit.json").read_text() == "mine"
    assert not (tmp_path / "out" / "descent-rate.json").exists()


def test_titles_and_names_stay_data(tmp_path):
    title = "'''\nraise SystemExit(7)\n''' \"\"\" é \\"
    checked = check(titled(title).text.replace(r"\u00e9", "é").replace("\n", "\r\n"))
    names = ["../up.json", "a/UP.json", 'x"].json', "report.tex", ".."]
    script = supplement([Entry(checked, name) for name in names])
    assert run(tmp_path, script).returncode == 0
    assert run(tmp_path, script, "--extract", "out").returncode == 0
    written = [path for path in (tmp_path / "out").iterdir() if path.name != "report.tex"]
    assert [path.read_bytes() for path in written] == [checked.text.encode()] * len(names)
    assert {path.name for path in tmp_path.iterdir()} == {"out", "supplement.py"}


@pytest.mark.parametrize("text", ["a\\\n", "a'\n", "'''\n", "\\", "a\r\nb", "\x00é\u2028\n"])
def test_a_literal_gives_back_its_text(text):
    assert ast.literal_eval(literal(text)) == text


def test_joining_the_kernel_lets_no_name_hide_another(script):
    assert all(source in script for source in kernel_modules().values())
    defined, imported = Counter(), set()
    for node in ast.parse(script).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined[node.name] += 1
        elif isinstance(node, ast.Import | ast.ImportFrom):
            origin = getattr(node, "module", None)
            imported |= {(alias.asname or alias.name, origin) for alias in node.names}
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            names = (n for n in ast.walk(node) if isinstance(n, ast.Name))
            defined.update(n.id for n in names if isinstance(n.ctx, ast.Store))
    defined.update(name for name, _ in imported)
    assert [name for name, count in defined.items() if count > 1] == []
