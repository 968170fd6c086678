"""Problems with several blocks, and their certificates, as arguments of the commands."""

import json

from certgen.cli.main import main

PROBLEM = """
[plant]
tf = "[1/(z - 0.5), 0.1/z; 0.2/z, 0.5/(z + 0.3)]"

[[nonlinearity]]
size = 1
sector = [-0.1, 0.1]
time_varying = true

[[nonlinearity]]
size = 1
monotone = 0.1
lipschitz = 0.5
"""


def test_a_certificate_of_the_second_format_stands_for_its_problem(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "blocks.toml").write_text(PROBLEM)
    assert main(["prove", "blocks.toml", "--out", "first"]) == 0
    assert main(["prove", "first/blocks.proof.json", "--out", "second"]) == 0
    first, second = (json.loads(path.read_text()) for path in sorted(tmp_path.glob("*/*.json")))
    assert first["format"] == "certgen/2" and first["problem"] == second["problem"]
