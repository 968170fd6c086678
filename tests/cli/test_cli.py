"""The command line: verdicts, exit statuses, JSON and files."""

import json
import os
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest

import certgen
from certgen.cli.main import main
from tests.support.examples import EXAMPLE_6, FIXTURES, PROOFS, example


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def ask(capsys):
    def run(*arguments):
        status = main([*map(str, arguments), "--json"])
        return status, json.loads(capsys.readouterr().out)

    return run


def test_a_bracket_and_its_files(ask):
    status, answer = ask("margin", example(6), "--out", "here")
    assert (status, answer["verdict"], answer["lift"]) == (0, "proved", 2)
    assert Fraction(answer["proved"]) < Fraction(175, 192) == Fraction(answer["refuted"])
    files = [answer[key] for key in ("certificate", "counterexample", "report")]
    assert sorted(files) == sorted(str(path) for path in Path("here").iterdir())
    assert ask("verify", *files[:2])[0] == 0
    stated = json.loads(Path(files[0]).read_text())["problem"]["nonlinearity"]
    assert stated == {"slope": ["0", answer["proved"]]}


@pytest.mark.parametrize(
    ("arguments", "status", "verdict"),
    [
        (["prove", EXAMPLE_6, "--slope", "0.91"], 0, "proved"),
        (["prove", "-1/(z-0.5)", "--slope", "-1:0.4"], 0, "proved"),
        (["prove", "--slope", "0.4", "-z/(z^2-0.5z)"], 0, "proved"),
        (["prove", example(6), "--slope", "1.08", "--odd"], 0, "proved"),
        (["prove", PROOFS / "passivity.toml", "--claim", "supply"], 0, "proved"),
        (["prove", EXAMPLE_6, "--slope", "0.92"], 1, "refuted"),
        (["rate", PROOFS / "gradient-descent.toml", "--at", "9/11"], 0, "proved"),
        (["rate", PROOFS / "gradient-descent.toml", "--at", "0.818"], 1, "refuted"),
        (["gain", EXAMPLE_6, "--slope", "1"], 1, "refuted"),
        (["margin", "1/(z-2)"], 1, "refuted"),
        (["prove", EXAMPLE_6, "--slope", "0.91", "--lift", "0"], 3, "unknown"),
        (["h2", "(z+0.5)/(z-0.3)", "--slope", "1"], 3, "unknown"),
    ],
)
def test_verdicts(ask, arguments, status, verdict):
    found, answer = ask(*arguments)
    assert (found, answer["verdict"]) == (status, verdict)
    assert (answer["certificate"] is not None) == (verdict == "proved")
    assert (answer["report"] is not None) == (verdict != "unknown")


def test_infinite_ends(ask):
    assert ask("margin", "1/(s+1)")[1]["proved"] == "inf"
    assert ask("gain", EXAMPLE_6, "--slope", "1")[1]["refuted"] == "inf"


def test_h2_says_why_it_cannot_answer(ask):
    assert (
        "reaches the nonlinearity directly"
        in ask("h2", "(z+0.5)/(z-0.3)", "--slope", "1")[1]["message"]
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["prove", "z^2/(z-0.5)", "--slope", "1"], "proper"),
        (["prove", "(z-2)/((z-2)(z-0.5))", "--slope", "1"], "cancel"),
        (["prove", EXAMPLE_6, "--slope", "2:1"], "exceeds"),
        (["prove", EXAMPLE_6], "--slope"),
        (["prove", "missing.toml"], "no such file"),
        (["prove", EXAMPLE_6, "--relu", "--odd"], "not odd"),
        (["prove", example(6), "--claim", "supply"], "supply"),
        (["prove", example(6), "--claim", "liapunov"], "lyapunov"),
        (["prove", example(6), "--lift", "1000000"], "limit"),
        (["prove", example(6), "--lift", "200", "--method", "sdp"], "limit"),
        (["prove", example(6), "--lift", "1.5"], "whole number"),
        (["prove", example(6), "--timeout", "0"], "positive"),
        (["prove", example(6), "--poles", "1"], "continuous"),
        (["prove", example(6), "--solver", "nosuch"], "CLARABEL"),
        (["prove", example(6), "--solver", "scipy"], "semidefinite"),
        (["prove", example(6), "--wrong"], "--wrong"),
        (["prove", "1/(s+1)", "--slope", "1", "--poles", "-1"], "positive"),
        (["prove", "1/(s+1)", "--slope", "1", "--method", "lp"], "discrete"),
        (["rate", PROOFS / "nesterov.toml", "--ordered"], "dimension = 1"),
        (["rate", example(6), "--at", "1.5"], "below 1"),
        (["gain", example(6), "--at", "-1"], "positive"),
        (["margin", example(6), "--tol", "0"], "tol"),
        (["margin", example(6), "--cap", "-1"], "cap"),
        (["verify", "missing.json"], "missing.json"),
        (["verify", example(6)], "not JSON"),
        (["report", FIXTURES / "slope.json", "-o", "report.txt"], ".tex"),
        (["proof", example(6)], "prove"),
    ],
)
def test_bad_input(ask, arguments, cause):
    status, answer = ask(*arguments)
    assert (status, "verdict" in answer) == (2, False)
    assert cause in answer["error"]
    assert not [path for path in Path().rglob("*") if path.is_file()]


def test_a_forged_file_is_rejected_and_gets_no_report(ask):
    Path("forged.json").write_text(
        (FIXTURES / "slope.json").read_text().replace("911/1000", "92/100")
    )
    status, answer = ask("verify", FIXTURES / "slope.json", "forged.json")
    assert (status, [file["accepted"] for file in answer["files"]]) == (1, [True, False])
    assert answer["accepted"] is False
    assert ask("verify", FIXTURES / "slope.json")[1]["accepted"] is True
    assert ask("verify", FIXTURES / "slope.json", "missing.json")[1]["accepted"] is False
    assert ask("report", "forged.json", "-o", "report.tex")[0] == 1
    assert ask("supplement", "forged.json", "-o", "supplement.py")[0] == 1
    assert os.listdir() == ["forged.json"]


def test_only_its_own_unedited_files_are_replaced(ask):
    first = ask("prove", example(6))[1]
    assert ask("prove", example(6))[1] == first
    edited = Path(first["report"]).read_text().replace("Example 6", "My plant")
    Path(first["report"]).write_text(edited)
    assert ask("prove", example(6))[1]["report"] != first["report"]
    Path("paper.tex").write_text("mine")
    for name in ("paper.tex", "paper.pdf", first["report"]):
        assert ask("report", first["certificate"], "-o", name)[0] == 2
    assert (Path("paper.tex").read_text(), Path(first["report"]).read_text()) == ("mine", edited)
    with pytest.raises(certgen.InputError, match="did not write"):
        certgen.verify(first["certificate"]).certificate.save("paper.tex")


def test_without_tex_the_source_is_kept(ask, monkeypatch):
    monkeypatch.setenv("PATH", "")
    status, answer = ask("report", FIXTURES / "slope.json", "-o", "report.pdf")
    assert (status, os.listdir()) == (2, ["report.tex"])
    assert "install" in answer["error"].lower()


def test_the_terminal_says_what_was_proved_and_where(capsys):
    assert main(["prove", str(example(6))]) == 0
    printed = capsys.readouterr()
    assert "slope in [0, 0.91], the loop is exponentially stable" in printed.out
    assert "example-6.proof.tex" in printed.out
    assert (main(["prove", str(example(6)), "--quiet"]), *capsys.readouterr()) == (0, "", "")


def test_the_attempts_are_listed_and_logged(capsys, caplog):
    caplog.set_level("DEBUG", "certgen")
    assert main(["prove", EXAMPLE_6, "--slope=0.91", "--method=sdp", "--verbose", "--json"]) == 0
    printed = capsys.readouterr()
    answer, lines = json.loads(printed.out), printed.err.splitlines()
    assert answer["fault"] is None
    assert [each for each in answer["attempts"] if each["lift"] is not None] == [
        {"method": "SDP", "lift": lift, "value": "91/100", "outcome": outcome}
        for lift, outcome in [(0, "infeasible"), (1, "feasible"), (1, "proved")]
    ]
    assert (lines[-1], len(lines)) == ("SDP, lift 1, at 0.91: proved", len(answer["attempts"]))
    assert caplog.messages == lines


def test_the_folder_is_probed_without_tempfile(ask, monkeypatch):
    """On Windows, `tempfile` never gives up on a folder that cannot be written."""
    monkeypatch.delattr("tempfile._mkstemp_inner")
    assert ask("prove", EXAMPLE_6, "--slope", "0.91", "--lift", "0")[0] == 3
    assert os.listdir("out") == []


def test_verify_imports_no_third_party_package():
    code = (
        "import sys; before = set(sys.modules); "
        "from certgen.cli.main import main; main(sys.argv[1:]); "
        "print({m.split('.')[0] for m in set(sys.modules) - before} - sys.stdlib_module_names)"
    )
    command = [sys.executable, "-c", code, "verify", "--quiet", *FIXTURES.glob("*.json")]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "{'certgen'}\n"


@pytest.mark.parametrize(
    "arguments",
    [
        ["margin", example(7)],
        ["h2", PROOFS / "recurrent-network.toml", "--lift", "1"],
        ["margin", PROOFS / "continuous-third-order.toml"],
    ],
)
def test_the_same_input_gives_the_same_bytes(arguments):
    runs = []
    for seed in "12":
        command = [sys.executable, "-m", "certgen", *arguments, "--out", seed]
        subprocess.run(
            command, env=os.environ | {"PYTHONHASHSEED": seed}, check=True, capture_output=True
        )
        runs.append({path.name: path.read_bytes() for path in Path(seed).iterdir()})
    assert runs[0] == runs[1]
    assert len(runs[0]) == 3
