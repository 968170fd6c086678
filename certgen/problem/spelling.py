"""The spellings of a transfer function or a formula (plain, Unicode, LaTeX) as tokens."""

import re
from typing import NamedTuple

from certgen.kernel.reading import InputError, brief, expect

from .ratios import Arithmetic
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
    (r"(?<=[0-9.])\*\^(?=-?[0-9])", "e"),  # Mathematica's power of ten
    (r"\*\*|\.\^", "^"),
)
NAME = re.compile(r"\s*+[^\W\d][\w{}]*+\s*+(?:\(([^=]{1,20})\)\s*+)?:?=")
# In G(…) =, the variable or its inverse, and then perhaps the names of parameters.
_ARGUMENT = re.compile(r"(?:1/)?[zs](?:(?:\^|\*\*)[({]?-1[)}]?|⁻¹)?(?:[,;].*)?", re.I)
_TOKEN = re.compile(rf"(\s*+)(?:({DECIMAL})|(\\?[^\W\d_]+)|(\S))")
_TOKEN_WITH_NAMES = re.compile(rf"(\s*+)(?:({DECIMAL})|(\\?[^\W\d_]\w*+(?:(?<=_)\{{\w+\}})?)|(\S))")
_COEFFICIENTS = re.compile(rf"\[\s*+[-+]?{DECIMAL}(?:\s++[-+]{DECIMAL})++\s*+\]")  # [1 -0.5]
_GREEK = (
    "alpha|beta|gamma|delta|eps|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|rho|sigma|tau|"
    "upsilon|phi|chi|psi|omega"
)
# Names that mean something else to most readers, and so are never taken for parameters.
_RESERVED = re.compile(r"e|exp|i|j|im|pi|π|oo|(?i:inf|infty|infinity|nan|true|false|sqrt)")
_LONGEST_NAME = 40


class Token(NamedTuple):
    kind: str  # number, letter (z or s), name, end, or the text itself
    text: str
    rest: str  # a little of the text from here on, for messages
    new_line: bool


def tokens(given: str, arithmetic: Arithmetic) -> tuple[list[Token], str | None]:
    """The tokens, and the variable that a leading "G(z) =" names."""
    expect(
        len(given) <= MAX_CHARACTERS,
        f"{arithmetic.subject} is past the limit of {MAX_CHARACTERS} characters",
    )
    text = unescaped(plain(given).translate(_SIGNS))
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+", lambda run: f"^({run[0].translate(_SUPERSCRIPTS)})", text)
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    text = text.strip().strip("$").removeprefix("\\[").removesuffix("\\]").rstrip().rstrip(";")
    letter = None
    if not arithmetic.formula and (name := NAME.match(text)):
        named = re.match(r"([zs])(?![a-z])", argument_of(name).lower())
        text, letter = text[name.end() :], named[1] if named else None
    text = text.rstrip()
    expect(
        not re.search(r"-\s*+-\s*+-|─", text),
        f"{arithmetic.subject} has a row of dashes that is not a fraction bar between two "
        "lines; write it as (numerator)/(denominator)",
    )
    if listed := _COEFFICIENTS.search(text):
        raise InputError(
            f"{brief(listed[0])} may be a list of coefficients or a sum; write the polynomial in "
            "z or s, or one list over another, as in [2]/[1 -0.5]"
        )
    token = _TOKEN_WITH_NAMES if arithmetic.field.has_symbols else _TOKEN
    found = [_token(match, arithmetic) for match in token.finditer(text)]
    return [*found, Token("end", "", "", False)], letter


def argument_of(name: re.Match[str]) -> str:
    """What stands in the brackets of "G(z) =". G(−s) or G(ρz) is another function than G."""
    argument = re.sub(r"\s", "", name[1] or "")
    expect(
        _ARGUMENT.fullmatch(argument) or not re.search(r"(?i)[zs](?![a-z])", argument),
        f"{brief(name[0].strip())} changes the variable; give the function of z or s itself",
    )
    return argument


def unescaped(text: str) -> str:
    """The text with those LaTeX commands restored that a quoted string has mangled."""
    for mangled, meant in _ESCAPED.items():
        text = text.replace(mangled, meant)
    return text


def _token(found: re.Match[str], arithmetic: Arithmetic) -> Token:
    space, number, word, mark = found.groups()
    rest = found.string[found.end(1) : found.end(1) + 20]
    text = number or word or mark
    if number:
        kind = "number"
    elif text in ("z", "s", "Z", "S"):
        kind, text = "letter", text.lower()
    elif text == r"\frac" or (mark and mark in "+-*/^()[]{}"):
        kind = text
    elif word and arithmetic.field.has_symbols:
        arithmetic.field.meet_a_name()
        called = found.string[found.end() : found.end() + 1] in ("(", "[", "{")
        reason = _objection(word, called, arithmetic.formula)
        if reason and not arithmetic.field.declares(word):
            raise InputError(f"cannot read {arithmetic.subject} at {brief(rest)}: {reason}")
        kind, text = "name", re.sub(r"[\\{}]", "", word)
    else:
        raise InputError(f"cannot read {arithmetic.subject} at {brief(rest)}: {_hint(text)}")
    return Token(kind, text, rest, "\n" in space)


def _objection(word: str, called: bool, formula: bool) -> str | None:
    """Why this word is not the name of a parameter. `called`: a bracket follows it at once."""
    name = word.removeprefix("\\")
    if len(name) > _LONGEST_NAME:
        return f"a name is past the limit of {_LONGEST_NAME} characters"
    if re.fullmatch(rf"(?i:{_GREEK})", name):
        return None
    simple = re.fullmatch(rf"(?:(?i:{_GREEK})|[^\W\d])(?:[0-9]*|_.+)", name)
    if name in ("e", "exp", "i", "j"):
        return _hint(name)
    if _RESERVED.fullmatch(name) or (name != word and not simple):
        return f"{word} is no parameter; expected a rational function, with finite numbers"
    if called and not simple:
        return f"{name} may be a function, and only rational ones are read; for a product write *"
    glued = rf".*[^_][zs][0-9]*|[zs](?:[0-9].*|[A-Z].*|[^\W\d][0-9]*|{_GREEK})"
    if not formula and re.fullmatch(glued, name):
        return (
            f"{name} may be one name, or a product or power of the variable; write * or ^, as in "
            "a*z, or choose another name"
        )
    return None


def _hint(text: str) -> str:
    if text == ",":
        return "write a decimal point, not a decimal comma, and no thousands separator"
    if text == "=":
        return "expected one transfer function, found a second equation"
    if text in ("e", "exp", "Exp", r"\exp"):
        return "it must be rational, so approximate a delay; a power of ten is written 1e-3"
    if text in ("i", "j"):
        return "coefficients are real, so multiply out each pair of complex roots"
    if text.lstrip("\\").isalpha():
        return (
            f"unknown name {brief(text)}; the variable is z (discrete time) or s (continuous "
            "time), and every coefficient is a number, or a name that --set or [parameters] gives"
        )
    return f"unexpected {brief(text)}; expected numbers, z or s, + - * / ^ and brackets"
