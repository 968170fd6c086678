"""Problem files on disk: their names, encodings and syntax."""

import codecs
import json
import os
import re
import stat
import tomllib
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from certgen.kernel.reading import MAX_BYTES, MAX_DIGITS, InputError, brief, expect

from .matrices import has_decimal_comma
from .values import plain

MAX_TOML = 4_000_000  # a JSON file may be a certificate, and has the kernel's limit

_FORMATS = "the formats that are read are .toml, .json, .mat, .npz and .txt (a printed system)"
_SUFFIXES = (".toml", ".json", ".mat", ".npz", ".txt")
_TEXT_SUFFIXES = ("", ".txt", ".text", ".tex", ".out", ".log")
_LOOKS_LIKE_JSON = re.compile(r"\s*+\{\s*+[\"'}]")
_LOOKS_LIKE_TOML = re.compile(
    r"^[ \t]*+(?:\[++[ \t]*+|(?=[\w\"']++[ \t]*+[.=]))[\"']?"
    r"(?:plant|algorithm|nonlinearity|performance|title|oracles|parameters)\b",
    re.MULTILINE,
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_STRING_OR_COMMENT = re.compile(
    r"""(\#[^\n]*+
    | "{3} (?:[^"\\]|\\[\s\S]|"(?!""))*+ "{0,5}
    | '{3} (?:[^']|'(?!''))*+ '{0,5}
    | " (?:[^"\\\n]|\\.)*+ "?
    | ' [^'\n]*+ '?)""",
    re.VERBOSE,
)
_GREEK_KEY = re.compile(r"^([ \t]*+)([Α-ϵµ]\w*+)(?=[ \t]*+=)", re.MULTILINE)  # TOML wants quotes
_SYNTAX_HINTS = (
    (r"^\s*```", "remove the Markdown fence"),
    (r"[“”„‘’]", 'use straight quotes, as in "text"'),
    (r'"[^"]*\\', "put text with a backslash in single quotes, or in JSON double the backslash"),
    (r"^\s*tf\s*=\s*[^\s\"'\[]", "put the transfer function in quotes"),
    (r"=\s*\[.*(;|[0-9] +[-0-9])", 'put a MATLAB matrix in quotes, as in "[0.5 0; 1 0]"'),
    (r"[0-9]\s*/\s*[0-9]", 'put a fraction in quotes, as in "2/11"'),
    (r"[0-9],[0-9]", "write a decimal point, not a decimal comma"),
    (r"(?<![0-9])\.[0-9]|[0-9]\.(?![0-9])", "write a digit on each side of a point, as in 0.5"),
    (r"\b(True|False|TRUE|FALSE|Inf)\b", "write true, false and inf in lower case"),
    (r"=\s*(?!true|false)[A-Za-z]", "put text in quotes"),
)


def is_file_name(text: str) -> bool:
    """Whether the text names a file, or is meant to, and so is no transfer function."""
    if os.path.lexists(text):
        return True
    if len(text) > 1000 or "\n" in text or text.startswith(r"\frac") or text[-2:] in ("/z", "/s"):
        return False
    if re.search(r"\.([A-Za-z]{2,5}|m)$", text):
        return True
    return bool(re.fullmatch(r"[\w./\\:~-]+", text) and re.search(r"[^\W\d]{3}", text))


def read_file(name: str) -> Any:
    """The sections of a problem file in any format, with every number as it was written."""
    try:
        content, suffix = _read_bytes(name), Path(name).suffix.lower()
        if suffix in (".mat", ".npz") or content.startswith(b"MATLAB "):
            from .arrays import read_arrays

            return read_arrays(content)
        text = _decode(content)
        expect(text.strip(), "the file is empty")
        if suffix == ".json" or _LOOKS_LIKE_JSON.match(text):
            return _read_json(text)
        if suffix == ".toml" or (suffix != ".m" and _LOOKS_LIKE_TOML.search(text)):
            return read_toml(text)
        expect(suffix in _TEXT_SUFFIXES, f"{brief(suffix)} files are not read; {_FORMATS}")
        return {"plant": {"tf": text}}
    except RecursionError:
        raise InputError(f"{name}: brackets are nested past the limit") from None
    except InputError as error:
        raise InputError(f"{name if name.isprintable() else brief(name)}: {error}") from None


def _read_bytes(name: str) -> bytes:
    try:
        mode = os.stat(name).st_mode
        expect(not stat.S_ISDIR(mode), "expected a problem file, found a folder")
        expect(stat.S_ISREG(mode), "expected a regular file, found a device or a pipe")
        with open(name, "rb") as file:
            content = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError("no such file" + _neighbour(Path(name))) from None
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}") from None
    except ValueError as error:
        raise InputError(str(error)) from None
    expect(len(content) <= MAX_BYTES, f"the file is past the limit of {MAX_BYTES} bytes")
    return content


def _neighbour(path: Path) -> str:
    try:
        names = [n for n in os.listdir(path.parent) if n.endswith(_SUFFIXES)]
    except OSError:
        return ""
    close = get_close_matches(path.name, sorted(names), 1, cutoff=0.75)
    return f"; did you mean {path.with_name(close[0])}?" if close else ""


def _decode(content: bytes) -> str:
    """By the byte-order mark; else as UTF-16 if it looks so, as UTF-8, or as Windows-1252."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        expect(encoding is None, f"the file is not valid {encoding}; save it as UTF-8")
        text = _decode_legacy(content)
    expect("\0" not in text, f"the file holds binary data; {_FORMATS}")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").removesuffix("\x1a")


def _decode_legacy(content: bytes) -> str:
    """Windows-1252, unless what stands outside comments looks like another code page or UTF-8."""
    text = content.decode("cp1252", errors="replace")
    expect("\0" not in text, f"the file holds binary data; {_FORMATS}")
    for part in _STRING_OR_COMMENT.split(text):
        expect(
            part.startswith("#") or not re.search(r"[^\0-\x7f]{3}|[ÂÃ][^\0-\x7f]|\ufffd", part),
            "the file is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8",
        )
    return text


def _read_json(text: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for key, value in pairs:
            expect(key not in table, f"the key {brief(key)} stands twice in one object")
            table[key] = value
        return table

    try:
        return json.loads(
            text, object_pairs_hook=unique, parse_int=str, parse_float=str, parse_constant=str
        )
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error}{_advice(text, error.lineno)}") from None


def read_toml(given: str) -> Any:
    expect(len(given) <= MAX_TOML, f"a TOML file is past the limit of {MAX_TOML} characters")
    parts = _STRING_OR_COMMENT.split(given)
    parts[::2] = [plain(part) for part in parts[::2]]
    _check_bare_text("x".join(parts[::2]))
    parts[::2] = [_GREEK_KEY.sub(r'\1"\2"', part) for part in parts[::2]]
    text = "".join(parts)
    try:
        return tomllib.loads(text, parse_float=lambda number: number.replace("_", ""))
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"at line (\d+)", str(error))
        advice = _advice(text, int(line[1]) if line else text.rstrip().count("\n") + 1)
        raise InputError(f"not valid TOML: {str(error)[:200]}{advice}") from None
    except ValueError:  # Python's limit on the digits of an integer
        raise InputError(
            f"an integer is too long for TOML; in quotes the limit is {MAX_DIGITS} digits"
        ) from None


def _check_bare_text(code: str) -> None:
    """What stands outside strings and comments must neither mislead nor stall the TOML reader."""
    expect(
        not re.search(r"(?:\.[ \t]*+[\w-]++[ \t]*+){8}", code),
        "a dotted key is nested past the limit",
    )
    for row in re.findall(r"\[[^\[\]]*+\]", code):
        if any(has_decimal_comma(line) for line in row.splitlines()) and "." not in row:
            raise InputError(
                f"{brief(row)} may hold a decimal comma; write decimals with a point, and put a "
                "space after each comma between entries"
            )


def _advice(text: str, number: int) -> str:
    line = text.split("\n")[number - 1][:200]
    hints = (f"; {hint}" for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line))
    return f", in {brief(line.strip())}{next(hints, '')}"
