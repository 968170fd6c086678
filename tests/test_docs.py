"""Every example in the README, the docs and --help runs."""

import re
import shlex
import shutil
from fractions import Fraction

import pytest

from certgen.api.question import Question
from certgen.cli.arguments import _EXAMPLES
from certgen.cli.main import main
from certgen.problem import load
from tests.support.examples import PROOFS, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(autouse=True)
def _beside_a_copy_of_the_proofs(tmp_path, monkeypatch):
    shutil.copytree(PROOFS, tmp_path / "proofs")
    monkeypatch.chdir(tmp_path)


NUMBER = r"(\d+(?:/\d+|(?:\.\d+)?(?:e[-+]?\d+)?))"
# A search ends within 1e-6 of the truth, relatively, at a place that depends on the machine.
TOLERANCE = Fraction(2, 10**6)


def same_number(shown, printed):
    """Integers and fractions are exact. Decimals agree within the tolerance."""
    if "." not in shown and "e" not in shown:
        return Fraction(shown) == Fraction(printed)
    return abs(Fraction(shown) - Fraction(printed)) <= TOLERANCE * Fraction(shown)


def begins_as_shown(printed, shown):
    """Whether the output starts with these words and numbers. In them, ... stands for any text."""
    parts = re.split(NUMBER, shown)
    words = (re.escape(part).replace(re.escape("..."), ".*?") for part in parts[::2])
    found = re.match(rf"(?<![\d./]){NUMBER}(?!\d|[./]\d)".join(words), printed, re.S)
    return bool(found) and all(map(same_number, parts[1::2], found.groups()))


def run_console(block, capsys):
    """Each command prints what is shown after it and gives that verdict, or else succeeds."""
    for command, shown in re.findall(r"^\$ certgen (.*)\n((?:[^$].*\n)*)", block, re.M):
        status = main(shlex.split(command, comments=True))
        printed = capsys.readouterr()
        expected = {"refuted": 1, "unknown": 3}.get(shown.split(":")[0], 0)
        assert status == expected, (command, printed)
        assert begins_as_shown(printed.out, shown), (command, printed.out)


def run_python(block, names, capsys):
    """A comment of numbers beside a call of print is what that prints."""
    exec(block, names)
    printed = capsys.readouterr().out
    for shown in re.findall(r"^print\(.*\)  # ([\d./e -]+)$", block, re.M):
        assert any(begins_as_shown(line, shown) for line in printed.splitlines()), (shown, printed)


@pytest.mark.parametrize(
    ("shown", "agrees"),
    [
        ("slope in [0, 0.9114577] and 175/192 (lift 2).", True),
        ("slope in [0, 0.911458] and 175/192 (lift 2).", True),
        ("slope in [0, ...] and 175/192 ...", True),
        ("slope in [0, 0.91146] and 175/192 (lift 2).", False),
        ("slope in [0, 0.9114577] and 175/191 (lift 2).", False),
        ("slope in [0, 0.9114577] and 175/192 (lift 3).", False),
        ("slope in [1, 0.9114577] and 175/192 (lift 2).", False),
        ("slope in ... 17", False),
        ("slope in ... (lift 3)", False),
        ("sector in [0, 0.9114577] and 175/192 (lift 2).", False),
    ],
)
def test_the_comparison_of_an_output(shown, agrees):
    assert begins_as_shown("slope in [0, 0.9114577] and 175/192 (lift 2).\nmore", shown) == agrees


def test_a_wrong_number_in_an_example_is_caught(capsys):
    example = "$ certgen rate --algorithm gradient --slope 1:10\nproved: ... <= (9/11)^t ...\n"
    run_console(example, capsys)
    with pytest.raises(AssertionError):
        run_console(example.replace("9/11", "9/13"), capsys)
    run_python("print(1 / 3)  # 0.3333333\n", {}, capsys)
    with pytest.raises(AssertionError):
        run_python("print(1 / 3)  # 0.3334\n", {}, capsys)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, capsys, tmp_path):
    text, names = page.read_text(), {}
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S):
        if language == "python":
            run_python(block, names, capsys)
        elif language == "console":
            run_console(block, capsys)
        elif language == "toml":
            named = re.match(r"# (\S+\.toml)\n", block)
            path = tmp_path / (named[1] if named else "block.toml")
            path.write_text(block)
            Question.read(path, "exponential", None, False, {}) if '= "(' in block else load(path)
    for target in re.findall(r"\]\(([\w./-]+\.\w+)(?:#[\w-]+)?\)", text):
        assert (page.parent / target).exists(), target


def test_the_readme_lists_every_page():
    assert all(f"docs/{page.name}" in PAGES[0].read_text() for page in PAGES[1:])


@pytest.mark.parametrize("line", [line for lines in _EXAMPLES.values() for line in lines])
def test_help_example(line):
    assert main(shlex.split(line)) == 0
