r"""The syntax of formulas and equations, as a tree. No text is ever evaluated.

    sum     = { "+" | "-" } product { ("+" | "-") product }
    product = signed { ("*" | "/") signed | power }
    power   = atom [ "^" { "+" | "-" } atom ]
    atom    = number | name [ "[k" [ ("+" | "-") digits ] "]" | "*" ] | callee "(" list ")"
            | bracket sum bracket | "|" sum "|" | "\frac" "{" sum "}" "{" sum "}"
    list    = sum { "," sum }

The caller says which names are callees. Any other name before a bracket is a factor.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, NoReturn

from certgen.kernel.reading import InputError, brief, expect

from .notation import normalised
from .ratios import MAX_NESTING
from .values import DECIMAL, parse_number, suggestion

MAX_CHARACTERS = 50_000
MAX_DELAY = 99  # the kernel's states end at x[k-99]

_CLOSING = {"(": ")", "[": "]", "{": "}"}
_TOKEN = re.compile(
    rf"\s*+(?:(?P<number>{DECIMAL})"
    r"|(?P<name>[A-Za-z][A-Za-z0-9_]*+)(?:\s*+\[\s*+k\s*+(?P<shift>[-+]\s*+[0-9]{1,9})?\s*+\])?"
    r"|(?P<mark>\\frac|\S))"
)
_OTHER_INDEX = re.compile(r"\[\s*+(?:[0-9]++|[ijntK]\s*+(?:[-+]\s*+[0-9]++)?|k\b[^\]]*+)\s*+\]")


@dataclass(frozen=True)
class Name:
    """`y`, or with a time `x[k+time]`, or with a star `x*`."""

    name: str
    time: int | None = None
    starred: bool = False

    def __str__(self) -> str:
        index = "" if self.time is None else f"[k{self.time:+}]".replace("+0]", "]")
        return self.name + index + "*" * self.starred


@dataclass(frozen=True)
class Call:
    callee: str
    arguments: tuple[Node, ...]


@dataclass(frozen=True)
class Sum:
    terms: tuple[tuple[int, Node], ...]  # each with its sign


@dataclass(frozen=True)
class Product:
    factors: tuple[tuple[str, Node], ...]  # each after "*", "/" or, if implied, ""


@dataclass(frozen=True)
class Power:
    base: Node
    exponent: Node


Node = Fraction | Name | Call | Sum | Product | Power


class _Token(NamedTuple):
    kind: str  # number, name, end, or the mark itself
    value: Fraction | Name | None
    rest: str  # a little of the text from here on, for messages


def _token(found: re.Match[str]) -> _Token:
    rest = found.string[found.start() : found.start() + 24].strip()
    if found["number"]:
        return _Token("number", parse_number(found["number"], "a number"), rest)
    if found["mark"]:
        return _Token(found["mark"], None, rest)
    expect(
        not _OTHER_INDEX.match(found.string, found.end()),
        f"cannot read the index in {brief(rest)}: write x[k], x[k+1] or x[k-1]; the equations are "
        "those of a general step k",
    )
    indexed = found[0].endswith("]")
    time = int(re.sub(r"\s", "", found["shift"] or "0")) if indexed else None
    expect((time or 0) >= -MAX_DELAY, f"{brief(rest)} is past the limit of {MAX_DELAY} steps back")
    return _Token("name", Name(found["name"], time), rest)


def parse_list(text: str, callees: Collection[str], starred: Collection[str] = ()) -> list[Node]:
    """The formulas between the commas. The names in `starred` may have a star, as x* has.

    >>> parse_list("2y, A(x[k-1])", ["A"])[1]
    Call(callee='A', arguments=(Name(name='x', time=-1, starred=False),))
    """
    expect(
        len(text) <= MAX_CHARACTERS, f"the text is past the limit of {MAX_CHARACTERS} characters"
    )
    parser = _Parser(normalised(text).strip(), callees, starred)
    nodes = parser.several()
    if parser.next.kind != "end":
        closing = parser.next.kind in _CLOSING.values()
        parser.fail("this bracket was never opened" if closing else "expected an operator")
    return nodes


def parse(text: str, callees: Collection[str], starred: Collection[str] = ()) -> Node:
    """One formula."""
    first, *others = parse_list(text, callees, starred)
    expect(not others, "expected one formula, found a comma; write decimals with a point")
    return first


class _Parser:
    def __init__(self, text: str, callees: Collection[str], starred: Collection[str]) -> None:
        self.waiting = [_Token("end", None, ""), *map(_token, _TOKEN.finditer(text))]
        self.waiting[1:] = self.waiting[:0:-1]
        self.callees, self.starred = callees, starred
        self.open: list[str] = []  # the brackets and bars around this place

    @property
    def next(self) -> _Token:
        return self.waiting[-1]

    def take(self, *kinds: str) -> _Token | None:
        return self.waiting.pop() if self.next.kind in kinds else None

    def fail(self, reason: str) -> NoReturn:
        place = "the end" if self.next.kind == "end" else brief(self.next.rest)
        raise InputError(f"cannot read the formula at {place}: {reason}")

    def several(self) -> list[Node]:
        nodes = [self.sum()]
        while self.take(","):
            nodes.append(self.sum())
        return nodes

    def sign(self) -> int:
        sign = 1
        while found := self.take("+", "-"):
            sign *= -1 if found.kind == "-" else 1
        return sign

    def sum(self) -> Node:
        terms = [(self.sign(), self.product())]
        while self.next.kind in ("+", "-"):
            terms.append((self.sign(), self.product()))
        return terms[0][1] if len(terms) == 1 and terms[0][0] > 0 else Sum(tuple(terms))

    def product(self) -> Node:
        factors = [("*", self.power())]
        bar = ("|",) if self.open[-1:] != ["|"] else ()
        while self.next.kind in ("*", "/", "number", "name", r"\frac", *_CLOSING, *bar):
            if operator := self.take("*", "/"):
                sign, factor = self.sign(), self.power()
                factors.append((operator.kind, factor if sign > 0 else Sum(((sign, factor),))))
            elif self.next.kind == "number":
                self.fail("expected an operator before this number, such as * or ^")
            else:
                factors.append(("", self.power()))
        return factors[0][1] if len(factors) == 1 else Product(tuple(factors))

    def power(self) -> Node:
        base = self.atom()
        if not self.take("^"):
            return base
        exponent = Sum(((self.sign(), self.atom()),))
        if self.next.kind == "^":
            self.fail("a power of a power is ambiguous; write brackets, as in (q^2)^3")
        return Power(base, exponent)

    def atom(self) -> Node:
        if found := self.take("number", "name"):
            assert found.value is not None
            return self.named(found.value) if isinstance(found.value, Name) else found.value
        if self.take(r"\frac"):
            return Product((("*", self.group("{")), ("/", self.group("{"))))
        if self.next.kind == "|":
            return Call("norm", (self.group("|"),))
        return self.group("([{")

    def named(self, name: Name) -> Node:
        if name.time is not None:
            return name
        if name.name in self.callees and self.next.kind == "(":
            arguments = self.enclosed("(")
            if name.name.endswith("_") and name.name[:-1] in ("prox", "resolvent"):
                # prox_{step f}(x) has come as prox_(f, step, x)
                return Call(name.name[:-1], (arguments[0], *arguments[:0:-1]))
            return Call(name.name, tuple(arguments))
        if self.next.kind == "(" and self.has_arguments():
            close = suggestion(name.name, [x for x in self.callees if not x.endswith("_")])
            raise InputError(f"unknown call {brief(name.name)}; {close}"[:400])
        last = self.next.kind == "*" and self.waiting[-2].kind in ("end", *")]}|,+-")
        if name.name in self.starred and last:
            self.take("*")
            return Name(name.name, starred=True)
        return name

    def has_arguments(self) -> bool:
        """Whether the bracket that comes next starts with a name and a comma, as in grad(f, x)."""
        return [token.kind for token in self.waiting[-3:]] == [",", "name", "("]

    def group(self, openers: str) -> Node:
        first, *others = self.enclosed(openers)
        expect(not others, "a comma stands in brackets that belong to no known call")
        return first

    def enclosed(self, openers: str) -> list[Node]:
        opener = self.take(*openers) or self.fail("expected a number, a name or an opening bracket")
        self.open.append(opener.kind)
        expect(len(self.open) <= MAX_NESTING, f"brackets are nested past {MAX_NESTING}, the limit")
        nodes, closing = self.several(), _CLOSING.get(self.open.pop(), "|")
        if not self.take(closing):
            self.fail(f"expected '{closing}' to close {brief(opener.rest)}")
        return nodes
