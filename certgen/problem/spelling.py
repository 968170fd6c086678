"""The spellings of a transfer function (plain, Unicode, LaTeX, pasted output) as tokens."""

import re
from typing import NamedTuple

from certgen.kernel.reading import InputError, brief, expect

from .values import DECIMAL, plain

MAX_CHARACTERS = 200_000

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_SIGNS = str.maketrans("·⋅×∙∗÷⁄∕ˆ𝑧𝑠", "*****///^zs")
# In a quoted string of TOML, JSON or Python, \f, \t and \r have become control characters.
_ESCAPED = {"\frac": r"\frac", "\tfrac": r"\frac", "\times": r"\times", "\right": r"\right"}
_REWRITES = (
    (r"\\[dt]frac", r"\\frac"),
    (r"\\cdot|\\times", "*"),
    (r"\\(?:left|right|[bB]igg?[lr]?|displaystyle|q?quad)(?![a-zA-Z])|\\[,;:! ]", " "),
    (r"\*\*|\.\^", "^"),
)
_NAME = re.compile(r"\s*+[^\W\d][\w{}]*+\s*+(?:\(([^=]{1,20})\)\s*+)?:?=")
_REMARK = re.compile(
    r"\s*(<TransferFunction>|Inputs \(|Outputs \(|dt = |Sample time:|Model Properties|"
    r"(Discrete|Continuous)-time |Transfer function:|Sampling time:)"
)
_TOKEN = re.compile(rf"(\s*+)(?:({DECIMAL})|(\\?[^\W\d_]+)|(\S))")


class Token(NamedTuple):
    kind: str  # number, letter, end, or the text itself
    text: str
    rest: str  # a little of the text from here on, for messages
    new_line: bool


def tokens(given: str) -> tuple[list[Token], str | None]:
    """The tokens, and the variable that a leading "G(z) =" names."""
    expect(
        len(given) <= MAX_CHARACTERS,
        f"the transfer function is past the limit of {MAX_CHARACTERS} characters",
    )
    text = plain(given).translate(_SIGNS)
    for mangled, meant in _ESCAPED.items():
        text = text.replace(mangled, meant)
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+", lambda run: f"^({run[0].translate(_SUPERSCRIPTS)})", text)
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    text = "\n".join(line for line in text.splitlines() if not _REMARK.match(line))
    text = text.strip().strip("$").removeprefix("\\[").removesuffix("\\]").rstrip().rstrip(";")
    letter = None
    if name := _NAME.match(text):
        named = re.match(r"\s*([zs])(?![a-z])", (name[1] or "").lower())
        text, letter = text[name.end() :], named[1] if named else None
    text = _unstack(text).rstrip()
    return [_token(found) for found in _TOKEN.finditer(text)] + [
        Token("end", "", "", False)
    ], letter


def _unstack(text: str) -> str:
    """A quotient from the numerator, rule and denominator that MATLAB and python-control print."""
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    if len(lines) == 3 and _is_bar(*lines):
        return f"({lines[0]})/({lines[2]})"
    expect(
        not re.search(r"-\s*+-\s*+-|─", text),
        "the transfer function has a row of dashes that is not a fraction bar between two "
        "lines; write it as (numerator)/(denominator)",
    )
    return text


def _is_bar(above: str, line: str, below: str) -> bool:
    """Dashes, and too many of them to be a minus sign on a line of its own."""
    return not line.strip("-─") and len(line) >= min(3, max(len(above), len(below)))


def _token(found: re.Match[str]) -> Token:
    space, number, word, mark = found.groups()
    rest = found.string[found.end(1) : found.end(1) + 20]
    text = number or word or mark
    if number:
        kind = "number"
    elif text in ("z", "s", "Z", "S"):
        kind, text = "letter", text.lower()
    elif text == r"\frac" or (mark and mark in "+-*/^()[]{}"):
        kind = text
    else:
        raise InputError(f"cannot read the transfer function at {brief(rest)}: {_hint(text)}")
    return Token(kind, text, rest, "\n" in space)


def _hint(text: str) -> str:
    if text == ",":
        return "write a decimal point, not a decimal comma, and no thousands separator"
    if text in ("e", "exp", r"\exp"):
        return "it must be rational, so approximate a delay; a power of ten is written 1e-3"
    if text in ("i", "j"):
        return "coefficients are real, so multiply out each pair of complex roots"
    if text.lstrip("\\").isalpha():
        return (
            f"unknown name {brief(text)}; the variable is z (discrete time) or s (continuous "
            "time), and every coefficient is a number"
        )
    return f"unexpected {brief(text)}; expected numbers, z or s, + - * / ^ and brackets"
