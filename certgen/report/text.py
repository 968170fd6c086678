"""A user's text as LaTeX that prints it: plain ASCII, in which nothing can act as a command."""

from __future__ import annotations

import re
import shlex
import unicodedata

LONGEST_WORD = 16  # a longer one may be broken anywhere, so that it fits any column


def _commands(table: str) -> dict[str, str]:
    """Each word of the table is a character, followed by the command that prints it."""
    return {word[0]: f"\\{word[1:]}{{}}" for word in table.split()}


def _formulas(table: str) -> dict[str, str]:
    return {word[0]: f"${word[1:]}$" for word in table.split()}


_SYMBOLS = (
    {character: "\\" + character for character in "#$%&_{}"}
    | _commands(
        "\\textbackslash ~textasciitilde ^textasciicircum <textless >textgreater |textbar "
        "\"textquotedbl 'textquotesingle `textasciigrave ‘textquoteleft ’textquoteright "
        "“textquotedblleft ”textquotedblright „quotedblbase «guillemotleft »guillemotright "
        "–textendash —textemdash …dots ¡textexclamdown ¿textquestiondown §S ¶P †dag £pounds "
        "€texteuro ©textcopyright ®textregistered °textdegree •textbullet ßss æae ÆAE œoe ŒOE "
        "øo ØO łl ŁL ðdh ÐDH þth ÞTH đdj ĐDJ ıi"
    )
    | _formulas(
        r"α\alpha β\beta γ\gamma δ\delta ε\varepsilon ζ\zeta η\eta θ\theta ι\iota κ\kappa "
        r"λ\lambda μ\mu µ\mu ν\nu ξ\xi π\pi ρ\rho σ\sigma τ\tau υ\upsilon φ\varphi ϕ\phi χ\chi "
        r"ψ\psi ω\omega Γ\Gamma Δ\Delta Θ\Theta Λ\Lambda Ξ\Xi Π\Pi Σ\Sigma Φ\Phi Ψ\Psi Ω\Omega "
        r"ℓ\ell ∞\infty ≤\le ≥\ge ≠\ne ≈\approx ±\pm ×\times ·\cdot −- →\to ∈\in ∇\nabla "
        r"√\surd ∫\int ⁻^- ⁺^+"
    )
    | {digit: f"$^{k}$" for k, digit in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")}
    | {digit: f"$_{k}$" for k, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")}
)
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327\u0328",
        "`'^~=u.\"rHvdck",
        strict=True,
    )
)


def _character(character: str) -> str:
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    if " " <= character <= "~":
        return character
    parts = unicodedata.normalize("NFD", character)
    if parts[0].isascii() and parts[0].isalpha() and parts[1:] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1:]]}{{{parts[0]}}}"
    return f"{{[U+{ord(character):04X}]}}"


def length(text: str) -> int:
    """How many characters are printed for this text."""
    return sum(8 if _character(character).startswith("{[U+") else 1 for character in text)


def _word(word: str, longest: int) -> str:
    joined = (r"\allowbreak{}" if length(word) > longest else "").join(map(_character, word))
    return re.sub(r"([-,])(?=\1)", r"\1\\kern0pt", joined)  # -- and ,, are ligatures


def escape(text: str, longest: int = LONGEST_WORD) -> str:
    r"""A character that pdfLaTeX's fonts lack is printed as its code point, such as [U+4E2D].

    >>> escape("R&D é")
    "R\\&D \\'{e}"
    """
    return " ".join(_word(word, longest) for word in unicodedata.normalize("NFC", text).split())


def verify_command(name: str) -> str:
    """The shell command that checks the certificate in the file of this name."""
    return escape("certgen verify " + shlex.quote("./" * name.startswith("-") + name))


def escape_markdown(text: str) -> str:
    """One line in which no character is Markdown, HTML or the start of a formula."""

    def character(c: str) -> str:
        if c == "$":  # MathJax reads the page after entities are resolved, but not across tags
            return "<span>&#36;</span>"
        if not c.isprintable():
            return f"&#91;U+{ord(c):04X}&#93;"
        return f"&#{ord(c)};" if c in "\\`*_[]<>&#|~!" else c

    return "".join(map(character, " ".join(text.split())))
