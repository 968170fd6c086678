r"""The notations of papers (Unicode, LaTeX), rewritten in the plain one of `formulas`.

Each rewrite has only one reading. That rests on `k` being the step's index and never a name.
"""

import re
import unicodedata
from collections.abc import Mapping

from .values import is_instance, is_sympy, plain, unpack

_DEEPEST = 8  # of nested lists: more than any problem has, and an end to a list that holds itself
_LOWER = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma "
    "sigma tau upsilon phi chi psi omega"
)
_GREEK = {chr(code): name for code, name in enumerate(_LOWER.split(), ord("α"))}
_GREEK |= {letter.upper(): name.capitalize() for letter, name in _GREEK.items()}
_COMMANDS = {name: letter for letter, name in _GREEK.items()}
_COMMANDS |= {f"var{name}": _COMMANDS[name] for name in ("epsilon", "theta", "phi", "rho")}
_COMMANDS |= {"nabla": "∇", "cdot": "*", "times": "*", "star": "*", "ast": "*", "infty": "∞"}
_COMMANDS |= {"dfrac": r"\frac", "tfrac": r"\frac", "prox": "prox", "gets": "=", "leftarrow": "="}
_COMMANDS |= dict.fromkeys(("left", "right", "big", "Big", "bigl", "bigr", "quad", "qquad"), " ")
_ACCENTS = {"\u0304": "bar", "\u0305": "bar", "\u0303": "tilde", "\u0302": "hat"}
_RAISED, _LOWERED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ᵏ", "₀₁₂₃₄₅₆₇₈₉₊₋ₖ"
_LEVEL = str.maketrans(_RAISED + _LOWERED, "0123456789+-k" * 2)
_SIGNS = str.maketrans("·⋅×∙∗⋆÷⁄∕‖∥←≔", "******///||==")
# In a quoted string of TOML, JSON or Python, these commands have become control characters.
_ESCAPES = {"a": "\a", "b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t"}
_MANGLED = "alpha ast bar beta frac nabla rho right tau theta tilde times"

_NAME = r"[A-Za-z][A-Za-z0-9_]*+"
_INDEX = r"\s*+(k\s*+(?:[-+][\s0-9/.]++)?)"
_BEFORE_GREEK = (
    (r"\\(?:mathrm|operatorname|text|mathbf)\s*+\{(\w++)\}", r" \1"),
    (r"\\(bar|tilde|hat)(?:\s*+\{\s*+(\w)\s*+\}|\s++(\w))", r" \2\3_\1"),
    (r"\\sqrt\s*+\{([^{}]*+)\}", r" sqrt(\1)"),
    (r"√\s*+([0-9.]++|\w++)", r" sqrt(\1)"),
    (r"√", " sqrt"),
    (r"\\[,;:! ]|[$&]", " "),
    (r"\\\||\|\|", "|"),
    (r"\|_(?:2|\{2\})", "|"),
    (r"\*\*", "^"),
    (r":=", "="),
    (r"\^\s*+(?:\*|\{\s*+\*\s*+\})", "*"),
    (rf"[_^]\{{{_INDEX}\}}|[_^]\{{\({_INDEX}\)\}}|(?<=\w)\^?\({_INDEX}\)", r"[\1\2\3]"),
    (r"(?<=[\w}])[_^]k\b", "[k]"),
    (r"\^\{([-+])\}|\^([-+])(?![\w(.])", r"[k\1\g<2>1]"),
    (r"(?<=\w)_\{(\w++)\}(?!\s*+\()|(?<!prox)(?<!\bJ)_\{(\w++)\}", r"_\1\2"),
    (r"\[\s*+k\s*+\+\s*+(?:1\s*+/\s*+2|0?\.5)\s*+\]", "_half[k]"),
    (r"\[\s*+k\s*+-\s*+(?:1\s*+/\s*+2|0?\.5)\s*+\]", "_half[k-1]"),
)
_GRADIENT = re.compile(rf"(?:∇\s*+|\bgrad\s++)({_NAME})\s*+\(")
_SUBSCRIPTED = re.compile(r"(?<![A-Za-z_])(prox|J)_\{([^{}]{1,80})\}\s*+\(")
_STEP_AND_ORACLE = re.compile(rf"(.*?)[\s*,]*((?<![A-Za-z_]){_NAME}\s*+\*?)\s*+", re.S)


def restored(text: str) -> str:
    """The text with those LaTeX commands restored that a quoted string has mangled."""
    for command in _MANGLED.split():
        text = re.sub(rf"{_ESCAPES[command[0]]}{command[1:]}(?![a-z])", rf"\\{command}", text)
    return text


def normalised(given: str) -> str:
    r"""The same formula in ASCII.

    >>> normalised("x_{k+1} = xₖ − γ∇f(x^k)").replace(" ", "")
    'x[k+1]=x[k]-gammagrad(f,x[k])'
    """
    text = plain(restored(given)).translate(_SIGNS)
    text = re.sub(f"[{_RAISED}]+", lambda run: f"^{{{run[0].translate(_LEVEL)}}}", text)
    text = re.sub(f"[{_LOWERED}]+", lambda run: f"_{{{run[0].translate(_LEVEL)}}}", text)
    text = re.sub(r"[^\0-\x7f]", _letter, text)
    text = re.sub(r"\\([A-Za-z]++)", lambda found: _COMMANDS.get(found[1], found[0]), text)
    for pattern, replacement in _BEFORE_GREEK:
        text = re.sub(pattern, replacement, text)
    text = re.sub(rf"(_?)([{''.join(_GREEK)}])([0-9]++|_[A-Za-z0-9_]++)?(?!\{{)", _greek, text)
    text = _GRADIENT.sub(r" grad(\1, ", text)
    return _SUBSCRIPTED.sub(_subscripted, text).replace("∞", " inf ")


def _letter(found: re.Match[str]) -> str:
    """A letter without its font, and with any accent as a suffix: 𝑥 is x, and ȳ is y_bar."""
    parts = unicodedata.normalize("NFKD", found[0])
    if not (unicodedata.category(found[0]) in ("Ll", "Lu") or parts in _ACCENTS):
        return found[0]
    return "".join(f"_{_ACCENTS[part]}" if part in _ACCENTS else part for part in parts)


def _greek(found: re.Match[str]) -> str:
    """A Greek letter is a name by itself, so that γx is a product."""
    return f"{found[1] or ' '}{_GREEK[found[2]]}{found[3] or ''} "


def _subscripted(found: re.Match[str]) -> str:
    """prox_{step f}( as prox_(f, step, whose arguments the parser puts in order."""
    inner = _STEP_AND_ORACLE.fullmatch(found[2])
    if inner is None:
        return found[0]
    callee = "prox_" if found[1] == "prox" else "resolvent_"
    return f" {callee}({inner[2]}, {inner[1].strip() or 1}, "


def without_comments(text: str) -> str:
    return re.sub(r"#.*", "", text)


def names_in(value: object, depth: int = 0) -> set[str]:
    """Every name that the texts and SymPy expressions in this nest of tables and lists mention."""
    if isinstance(value, str):
        return set(re.findall(_NAME, normalised(without_comments(value[:200_000]))))
    if is_sympy(value, "Basic", "MatrixBase"):
        return names_in([str(symbol) for symbol in getattr(value, "free_symbols", ())])
    if is_instance(value, "numpy", "ndarray"):
        value = unpack(value, "an array")
    entries = list(value.values()) if isinstance(value, Mapping) else value
    if isinstance(entries, list | tuple) and depth < _DEEPEST:
        return set().union(*(names_in(entry, depth + 1) for entry in entries))
    return set()
