"""Every example in the README, the docs and --help runs."""

import re
import shlex
import shutil

import pytest

from certgen.cli.arguments import _EXAMPLES
from certgen.cli.main import main
from certgen.problem import load
from tests.support.examples import PROOFS, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(autouse=True)
def _beside_a_copy_of_the_proofs(tmp_path, monkeypatch):
    shutil.copytree(PROOFS, tmp_path / "proofs")
    monkeypatch.chdir(tmp_path)


def run_console(block, capsys):
    """Each command gives the verdict that is shown after it, or else succeeds."""
    for command, shown in re.findall(r"^\$ certgen (.*)\n((?:[^$].*\n)*)", block, re.M):
        status = main(shlex.split(command, comments=True))
        printed = capsys.readouterr()
        assert status == {"refuted": 1, "unknown": 3}.get(shown.split(":")[0], 0), (
            command,
            printed,
        )
        if "..." not in shown:
            # The last digits and the number of them may differ from machine to machine.
            assert re.sub(r"\d+", "0", printed.out).startswith(re.sub(r"\d+", "0", shown)), command


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, capsys, tmp_path):
    text, names = page.read_text(), {}
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S):
        if language == "python":
            exec(block, names)
            capsys.readouterr()
        elif language == "console":
            run_console(block, capsys)
        elif language == "toml":
            named = re.match(r"# (\S+\.toml)\n", block)
            path = tmp_path / (named[1] if named else "block.toml")
            path.write_text(block)
            load(path)
    for target in re.findall(r"\]\(([\w./-]+\.\w+)(?:#[\w-]+)?\)", text):
        assert (page.parent / target).exists(), target


def test_the_readme_lists_every_page():
    assert all(f"docs/{page.name}" in PAGES[0].read_text() for page in PAGES[1:])


@pytest.mark.parametrize("line", [line for lines in _EXAMPLES.values() for line in lines])
def test_help_example(line):
    assert main(shlex.split(line)) == 0
