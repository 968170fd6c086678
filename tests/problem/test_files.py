"""Files as editors, Windows and MATLAB save them."""

import json
import os
from fractions import Fraction as F

import pytest

from certgen.kernel.problem import Claim
from certgen.kernel.reading import MAX_BYTES, InputError
from certgen.problem import load
from certgen.problem.certificates import certificate_text

TEXT = """# Größe: 1,5, 2
title = "Lur’e é"
[plant]
tf = "(2z + 0.92)/(z² – 0.5z)"
[nonlinearity]
slope = [0, 0.91]
"""
WANTED = load("(2z+0.92)/(z^2-0.5z)", {"slope": "0.91", "title": "Lur’e é"})


@pytest.fixture
def read(tmp_path):
    def read(content, name="problem.toml", **overrides):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load(tmp_path / name, overrides)

    return read


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(read, encoding, newline):
    assert read(TEXT.replace("\n", newline).encode(encoding)) == WANTED


@pytest.mark.parametrize(
    "title",
    [
        "Пример".encode("cp1251"),
        "岸馈簇府".encode("gbk"),
        "둥뻬릊".encode("cp949"),
        b"\xeb " + "Bîgé".encode(),
    ],
)
def test_another_code_page_is_refused_but_in_a_comment(read, title):
    with pytest.raises(InputError, match="save it as UTF-8"):
        read(b'title = "' + title + b'"\n')
    assert read(b"# " + title + b"\n" + TEXT.encode("cp1252")) == WANTED


def test_numbers_never_pass_through_a_float(read):
    long = "0.1000000000000000000000001"
    toml = read(TEXT.replace("[0, 0.91]", f"[\u00a0−1_0.5, {long}]"))
    text = f'{{"plant": {{"tf": "1/z"}}, "nonlinearity": {{"slope": [-10.5, {long}]}}}}'
    assert toml.bounds == ((F(-21, 2), F(long)),)
    assert read(text, "problem.json").blocks == toml.blocks
    assert read(TEXT.replace("0.91", "inf")).bounds == ((0, None),)


def test_a_certificate_gives_its_problem(read):
    text = certificate_text(WANTED, Claim("exponential"), {})
    assert read(text, "six.proof.json") == load(json.loads(text)) == WANTED
    with pytest.raises(InputError, match="format"):
        read(text.replace("certgen/1", "certgen/3"), "six.proof.json")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("[plant]\nnum = [2, 0,92]", "decimal comma"),
        ("[algorithm]\nstep = 0,1", "line 2.*decimal comma"),
        ("[algorithm]\nstep = 2/11", "fraction in quotes"),
        ("[algorithm]\nstep = .5", "digit on each side"),
        ("[plant]\ntf = 1/(z-1)", "transfer function in quotes"),
        ("[plant]\ntime = discrete", "text in quotes"),
        ("[plant]\nA = [0.5 0; 1 0]", "MATLAB matrix in quotes"),
        ("[nonlinearity]\nodd = True", "lower case"),
        ("title = “Mine”", "straight quotes"),
        ('title = "\\input{x}"', "single quotes"),
        ("```toml\n" + TEXT + "```", "fence"),
        (TEXT.replace("[plant]", "[plnt]"), "did you mean 'plant'"),
        (TEXT + 'title = "Late"', "at the top"),
        (TEXT.replace("0.91", "1979-05-27"), "found a date"),
        (TEXT.replace("0.91", "nan"), "finite"),
        (TEXT + "[algorithm]\nstep = 1", "found both"),
        ('{"title": "a", "title": "b"}', "twice"),
        ('{"title": "a",}', "not valid JSON"),
        (b"PK\x03\x04\0\0", "binary"),
        (b"\xff\xfea", "not valid utf-16"),
        (TEXT.replace("0.91", "1e999999999"), "limit"),
        (TEXT.replace("0.91", "9" * 30_000), "limit"),
        (TEXT.replace("0.91", "0x" + "f" * 30_000), "limit"),
        ("a = " + "[" * 20_000, "limit"),
        ("a = " + "{a = " * 20_000, "limit"),
        ("a." * 200_000 + "a = 1", "limit"),
        ("[" + '"a".' * 200_000 + "a]", "limit"),
        ('{"a": ' * 20_000, "limit"),
        ("# padding\n" * 500_000, "limit"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_bad_files(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_what_is_no_problem_file(tmp_path):
    (tmp_path / "example.toml").write_text(TEXT, encoding="utf-8")
    with open(tmp_path / "huge.json", "wb") as file:
        file.truncate(MAX_BYTES + 1)
    cases = {
        tmp_path: "folder",
        tmp_path / "huge.json": "limit",
        tmp_path / "exmaple.toml": "no such file; did you mean .*example.toml",
        "missing (1).toml": "no such file",
        "nowhere/example-6": "no such file",
    }
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        cases[tmp_path / "pipe"] = "regular file"
    for name, cause in cases.items():
        with pytest.raises(InputError, match=cause):
            load(str(name))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("plant.yaml", "plant:\n  tf: 1/z\n"),
        ("plant.m", "A = [0.5, 0];\ntitle = 'mine'\n"),
        ("plant.csv", "0.5,0\n1,0\n"),
        ("plant.xlsx", b"PK\x03\x04\0\0\xff\xfe\xfd"),
    ],
)
def test_other_formats_get_the_list(read, name, content):
    with pytest.raises(InputError, match=r"\.toml, \.json, \.mat, \.npz and \.txt"):
        read(content, name)


@pytest.mark.parametrize("name", ["problem", "problem.txt", "problem.cfg"])
def test_toml_and_json_under_other_names(read, name):
    text = certificate_text(WANTED, Claim("exponential"), {})
    assert read(TEXT, name) == read(text, name) == WANTED
