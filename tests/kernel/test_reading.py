"""Text, numbers and keys: what the kernel reads, and that it stands alone."""

import ast
import json
import subprocess
import sys
from collections import Counter
from fractions import Fraction
from pathlib import Path

import pytest

import certgen.kernel
from certgen.kernel.reading import MAX_DIGITS, InputError, brief, number, spell
from tests.support.kernel import DROP, HALF, SIX, accept, edit, performance, refuse

SOURCES = sorted(Path(certgen.kernel.__file__).parent.glob("*.py"))


@pytest.mark.parametrize(
    ("text", "value"),
    [("0", 0), ("-0.25", Fraction(-1, 4)), ("6/04", Fraction(3, 2)), ("0.1/3", Fraction(1, 30))],
)
def test_numbers_are_exact(text, value):
    assert number(text, "x") == value
    assert number(spell(Fraction(value)), "x") == value


@pytest.mark.parametrize(
    "text",
    [
        *("1e3", "1e999999999", "+1", "1/0", "1/00", "1/-2", "1/2.5", "1/2/3", ".5", "5.", "1_0"),
        *("0x1", "nan", "inf", "١", "−1"),
        *("", " 1", "1\n", None, True, ["1"], {}),
    ],
)
def test_other_spellings_are_refused(text):
    with pytest.raises(InputError, match="x: expected a number"):
        number(text, "x")


def test_long_numbers_are_read_and_written_up_to_the_limit():
    value = Fraction(10**9000 + 1, 10**9000 - 1)
    assert number(spell(value), "x") == value
    assert number("9" * MAX_DIGITS, "x") == 10**MAX_DIGITS - 1
    with pytest.raises(InputError, match="digits"):
        number("9" * (MAX_DIGITS + 1), "x")


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "not JSON"),
        ("[]", "a JSON object"),
        ("[" * 200_000, "nested too deeply"),
        ('{"format": "certgen/1"} {}', "not JSON"),
        ('{"format": "certgen/1", "format": "certgen/1"}', "twice"),
        (json.dumps(HALF).replace('"1/2"', "0.5"), "bare 0.5"),
        (json.dumps(HALF).replace('"1/2"', "1" * 5000), "bare 1{30}$"),
        (json.dumps(HALF).replace('"1/2"', "NaN"), "bare NaN"),
    ],
    ids=range(8),
)
def test_text_that_is_no_certificate(text, reason):
    refuse(text, reason)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"format": "certgen/3"}, "format: expected certgen/1 or certgen/2; found 'certgen/3'"),
        ({"format": DROP}, "format: expected certgen/1 or certgen/2; found None$"),
        ({"claim": DROP}, "'claim' is missing"),
        ({"positivity": DROP}, "'positivity' is missing"),
        ({"proof": []}, "proof: expected an object"),
        ({"problem": "x"}, "problem: expected an object, found 'x'"),
        ({"decrease": []}, "decrease: expected an object, found list"),
        ({"method": "trust"}, "method: expected lyapunov or"),
        ({"kind": "stable"}, "claim: expected exponential or"),
        ({"claim__holds": "true"}, "holds: expected true or false"),
        ({"A": "1"}, "expected a list"),
        ({"A": []}, "states: expected 1 to 100"),
        ({"P": [[1, 0]]}, "a row of P: expected 1 entries, found 2"),
        ({"problem__title": "x" * 501}, "title"),
        ({"problem__title": ["x"]}, "title"),
    ],
)
def test_malformed_parts(changes, reason):
    refuse(edit(HALF, **changes), reason)


@pytest.mark.parametrize(
    "table", ["problem", "plant", "nonlinearity", "performance", "claim", "proof"]
)
def test_an_unknown_key_is_never_skipped(table):
    document = edit(SIX, problem__performance=performance([[1], [0]], Cz=[[1, 0]]))
    accept(document)
    refuse(edit(document, **{f"{table}__note": "x"}), f"{table}: unknown key 'note'")


def test_a_certificate_carries_no_verdict():
    refuse(HALF | {"verdict": "proved"}, "unknown key 'verdict'")


def test_a_title_is_kept_but_is_no_part_of_the_statement():
    checked = accept(edit(HALF, problem__title="x" * 500))
    assert checked.problem.title == "x" * 500
    assert checked.statement == accept(HALF).statement


def test_offending_terms_are_short_and_printable():
    assert brief("\x1b[2J\ud800") == r"'\x1b[2J\ud800'"
    assert brief("x" * 48) == repr("x" * 48)
    assert brief("x" * 49) == "'" + "x" * 46 + "..."


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: path.name)
def test_the_kernel_imports_only_the_standard_library_and_itself(path):
    allowed = sys.stdlib_module_names - {"importlib", "os", "subprocess", "sys"}
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            assert node.level == 1 and path.with_name(f"{node.module}.py") in SOURCES
        elif isinstance(node, ast.Import | ast.ImportFrom):
            names = [node.module] if hasattr(node, "module") else [a.name for a in node.names]
            assert {name.split(".")[0] for name in names} <= allowed
        elif isinstance(node, ast.Name):
            assert node.id not in ("__import__", "eval", "exec", "float", "open")
        elif isinstance(node, ast.Constant):
            assert not isinstance(node.value, float)


def test_the_kernel_runs_with_nothing_else_installed():
    script = (
        "import sys; sys.path.insert(0, sys.argv[1]); from kernel.check import check; "
        "print(check(sys.argv[2]).claim.kind, 'certgen' in sys.modules)"
    )
    command = [sys.executable, "-I", "-S", "-c", script, SOURCES[0].parents[1], json.dumps(SIX)]
    assert subprocess.check_output(command, text=True) == "exponential False\n"


def test_top_level_names_are_unique_so_that_the_modules_can_be_joined():
    names = Counter()
    for path in SOURCES:
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                names[node.name] += 1
            for target in getattr(node, "targets", []):
                names.update(n.id for n in ast.walk(target) if isinstance(n, ast.Name))
    assert max(names.values()) == 1, names.most_common(3)


def test_the_example_on_the_format_page():
    page = (Path(__file__).parents[2] / "docs" / "certificate-format.md").read_text(
        encoding="utf-8"
    )
    example = json.loads(page.split("```json")[1].split("```")[0])
    assert accept(example).statement.endswith("(1/2)^t with c = 1.")
