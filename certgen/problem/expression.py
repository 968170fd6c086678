r"""A recursive-descent parser for transfer functions. No text is ever evaluated.

    sum     = product { ("+" | "-") product }
    product = signed { ("*" | "/") signed | power }
    signed  = { "+" | "-" } power
    power   = atom [ "^" { "+" | "-" } atom ]
    atom    = number | "z" | "s" | bracket sum bracket | "\frac" "{" sum "}" "{" sum "}"

What people read in two ways is refused: 1/2z, z^2^3, and z2 or (z+1)2 with a lost superscript.
"""

from typing import NoReturn

from certgen.kernel.reading import InputError, brief, expect

from .ratios import MAX_NESTING, Arithmetic, Ratio, constant, fraction
from .spelling import Token, tokens
from .values import parse_number

_CLOSING = {"(": ")", "[": "]", "{": "}"}
_ATOMS = ("number", "letter", r"\frac", *_CLOSING)


def parse_expression(text: str, arithmetic: Arithmetic) -> Ratio:
    """The quotient that the text spells. `arithmetic` learns its variable."""
    found, letter = tokens(text)
    if letter:
        arithmetic.variable(letter)
    return _Parser(found, arithmetic).whole()


class _Parser:
    def __init__(self, found: list[Token], arithmetic: Arithmetic) -> None:
        self.waiting = found[::-1]
        self.arithmetic = arithmetic
        self.depth = 0

    @property
    def next(self) -> Token:
        return self.waiting[-1]

    def take(self, *kinds: str) -> Token | None:
        return self.waiting.pop() if self.next.kind in kinds else None

    def fail(self, reason: str) -> NoReturn:
        place = "its end" if self.next.kind == "end" else brief(self.next.rest)
        raise InputError(f"cannot read the transfer function at {place}: {reason}")

    def whole(self) -> Ratio:
        value = self.sum()
        if self.next.kind != "end":
            self.fail("this bracket was never opened")
        return value

    def sum(self) -> Ratio:
        value = self.product()
        while self.next.kind in ("+", "-"):
            value = self.arithmetic.add(value, self.product())
        return value

    def product(self) -> Ratio:
        value, divided = self.signed(), False
        while self.next.kind in ("*", "/", *_ATOMS):
            operator = self.take("*", "/")
            if operator is None:
                self.check_implied(divided)
            divided = operator is not None and operator.kind == "/"
            combine = self.arithmetic.divide if divided else self.arithmetic.multiply
            value = combine(value, self.signed())
        return value

    def check_implied(self, divided: bool) -> None:
        if self.next.kind == "number":
            self.fail("expected an operator before this number, such as ^ or *")
        if self.next.new_line:
            self.fail("expected an operator between the two lines, such as /")
        if divided:
            self.fail(
                "it is ambiguous whether this factor is in the denominator, as in 1/2z; "
                "write brackets, as in 1/(2z) or (1/2)z"
            )

    def is_negated(self) -> bool:
        negated = False
        while sign := self.take("+", "-"):
            negated ^= sign.kind == "-"
        return negated

    def signed(self) -> Ratio:
        negated, value = self.is_negated(), self.power()
        return self.arithmetic.negate(value) if negated else value

    def power(self) -> Ratio:
        base = self.atom()
        if not self.take("^"):
            return base
        negated, exponent = self.is_negated(), self.atom()
        if self.next.kind == "^":
            self.fail("a power of a power is ambiguous; write brackets, as in (z^2)^3")
        expect(
            max(p.degree() for p in exponent) <= 0,
            "a power must be a whole number, not a function of the variable",
        )
        value = fraction(exponent.num[0])
        return self.arithmetic.power(base, -value if negated else value)

    def atom(self) -> Ratio:
        if number := self.take("number"):
            return constant(parse_number(number.text, "the transfer function"))
        if letter := self.take("letter"):
            return self.arithmetic.variable(letter.text)
        if self.take(r"\frac"):
            braces = r"expected braces, as in \frac{1}{z - 1}"
            return self.arithmetic.divide(self.group("{", braces), self.group("{", braces))
        return self.group("([{", "expected a number, z, s or an opening bracket")

    def group(self, openers: str, otherwise: str) -> Ratio:
        opener = self.take(*openers) or self.fail(otherwise)
        self.depth += 1
        expect(self.depth <= MAX_NESTING, f"brackets are nested past the limit of {MAX_NESTING}")
        value = self.sum()
        self.depth -= 1
        if not self.take(_CLOSING[opener.kind]):
            self.fail(f"expected '{_CLOSING[opener.kind]}' to close {brief(opener.rest)}")
        return value
