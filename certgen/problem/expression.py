r"""A recursive-descent parser for transfer functions and formulas. No text is ever evaluated.

    sum     = product { ("+" | "-") product }
    product = signed { ("*" | "/") signed | power }
    signed  = { "+" | "-" } power
    power   = atom [ "^" { "+" | "-" } atom ]
    atom    = number | "z" | "s" | name | bracket sum bracket | "\frac" "{" sum "}" "{" sum "}"

What people read in two ways is refused: 1/2z, z^2^3, and z2 or (z+1)2 with a lost superscript.
A name is read only over a field with symbols. SymPy expressions are walked to the same result.
"""

import re
from fractions import Fraction
from functools import reduce
from typing import Any, NoReturn

from certgen.kernel.reading import InputError, brief, expect

from .field import from_flint
from .ratios import MAX_NESTING, Arithmetic, Ratio
from .spelling import Token, tokens
from .values import is_sympy, parse_number, plain

_CLOSING = {"(": ")", "[": "]", "{": "}"}
_ATOMS = ("number", "letter", "name", r"\frac", *_CLOSING)


def parse_expression(text: str, arithmetic: Arithmetic) -> Ratio:
    """The quotient that the text spells. `arithmetic` learns its variable."""
    found, letter = tokens(text, arithmetic)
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
        raise InputError(f"cannot read {self.arithmetic.subject} at {place}: {reason}")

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
        value = from_flint(exponent.num[0])
        return self.arithmetic.power(base, -value if negated else value)

    def atom(self) -> Ratio:
        if number := self.take("number"):
            return self.arithmetic.constant(parse_number(number.text, self.arithmetic.subject))
        if name := self.take("name"):
            return self.arithmetic.constant(self.arithmetic.field.symbol(name.text))
        if letter := self.take("letter"):
            return self.arithmetic.variable(letter.text)
        if self.take(r"\frac"):
            braces = r"expected braces, as in \frac{1}{z - 1}"
            return self.arithmetic.divide(self.group("{", braces), self.group("{", braces))
        names = "a name" if self.arithmetic.formula else "z, s"
        return self.group("([{", f"expected a number, {names} or an opening bracket")

    def group(self, openers: str, otherwise: str) -> Ratio:
        opener = self.take(*openers) or self.fail(otherwise)
        self.depth += 1
        expect(self.depth <= MAX_NESTING, f"brackets are nested past the limit of {MAX_NESTING}")
        value = self.sum()
        self.depth -= 1
        if not self.take(_CLOSING[opener.kind]):
            self.fail(f"expected '{_CLOSING[opener.kind]}' to close {brief(opener.rest)}")
        return value


def walk_sympy(node: Any, arithmetic: Arithmetic, depth: int = 0) -> Ratio:
    """A SymPy expression or transfer function as a quotient, node by node."""
    expect(depth <= 3 * MAX_NESTING, "the SymPy expression is nested past the limit")

    def walk(child: Any) -> Ratio:
        return walk_sympy(child, arithmetic, depth + 1)

    if is_sympy(node, "TransferFunction"):
        name = str(node.var)
        expect(name in ("z", "s"), f"the variable is the symbol {brief(name)}; expected z or s")
        arithmetic.variable(name)
        return arithmetic.divide(walk(node.num), walk(node.den))
    if is_sympy(node, "Feedback"):
        forward = walk(node.sys1)
        loop = arithmetic.multiply(forward, walk(node.sys2))
        loop = arithmetic.negate(loop) if node.sign > 0 else loop
        return arithmetic.divide(forward, arithmetic.add(arithmetic.constant(1), loop))
    if is_sympy(node, "Poly"):
        return walk(node.as_expr())
    if node.is_Symbol:
        if node.name in ("z", "s"):
            return arithmetic.variable(node.name)
        return arithmetic.constant(arithmetic.field.symbol(node.name, node))
    if node.is_Rational or node.is_Float:
        return arithmetic.constant(parse_number(node, arithmetic.subject))
    if node.is_Add or is_sympy(node, "Parallel"):
        return reduce(arithmetic.add, map(walk, node.args))
    if node.is_Mul or is_sympy(node, "Series"):
        # SymPy keeps a quotient as a product with negative powers, in an order of its own.
        # Dividing by the polynomials first lets G/(1 + G) drop the denominator of G.
        below = [x for x in node.args if x.is_Pow and x.exp.is_Integer and x.exp < 0]
        above = [walk(x) for x in node.args if x not in below]
        divisors = [arithmetic.power(walk(x.base), Fraction(-int(x.exp))) for x in below]
        top = reduce(arithmetic.multiply, above, arithmetic.constant(1))
        return reduce(arithmetic.divide, sorted(divisors, key=lambda x: x.den.degree()), top)
    if node.is_Pow and (node.exp.is_Rational or node.exp.is_Float):
        return arithmetic.power(walk(node.base), parse_number(node.exp, "a power"))
    if arithmetic.field.has_symbols and node.free_symbols:
        arithmetic.field.meet_a_name()
    raise InputError(
        f"{arithmetic.subject} must be a quotient of polynomials with rational or decimal "
        f"coefficients; found SymPy's {type(node).__name__}"
    )


def names_variable(value: Any) -> bool:
    """Whether this is text or a SymPy expression in which z or s stands."""
    if isinstance(value, str):
        return bool(re.search(r"(?<![A-Za-z_])[zsZS𝑧𝑠](?![A-Za-z_])", plain(value)))
    return is_sympy(value, "Basic") and any(str(x) in ("z", "s") for x in value.free_symbols)
