"""Rational functions of the parameters, which stand in for numbers in the rest of the kernel.

A `Formula` has the arithmetic of a Fraction. It is zero, or equal to another, only if that is an
identity. A comparison is True only if it is shown *throughout* the formula's range, so False says
nothing. A division is refused unless the divisor is shown to vanish nowhere in that range.
"""

import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from math import gcd, lcm
from typing import Any, Protocol

from .algebra import height
from .polynomials import MAX_DEGREE, Polynomial, Work, power_of, total
from .reading import (
    MAX_DIGITS,
    Symbolic,
    Unmet,
    afford,
    brief,
    expect,
    limit,
    number,
    require,
    reserve,
    spell,
)

# The terms of a polynomial, in order. Their gcd is 1, and the first is positive.
Factor = tuple[tuple[int, int], ...]
MAX_NESTING = 30
TOKEN_COST = 60  # reading one takes as long as this many short products


class Domain(Protocol):
    """Where the parameters range."""

    names: tuple[str, ...]
    work: Work

    def sign(self, factor: Factor, strict: bool) -> int:
        """1 or −1 if the factor is shown to keep that sign (strictly), and otherwise 0."""

    def is_positive(self, Q: Sequence[Sequence[Any]], strict: bool) -> bool: ...


class Formula(Symbolic):
    """scale·Π factor^power, where a power may be negative. No factor is constant."""

    denominator = 1  # so that integer linear forms can hold it as a coefficient

    def __init__(self, domain: Domain, scale: Fraction, factors: Mapping[Factor, int]) -> None:
        self.domain, self.scale, self.numerator = domain, scale, self
        self.factors = {factor: power for factor, power in factors.items() if power and scale}
        bits = scale.numerator.bit_length() + scale.denominator.bit_length()
        domain.work.spend(50 + sum(20 + len(f) for f in factors) + (bits // 300) ** 2)

    def of(self, x: Any) -> "Formula":
        return x if isinstance(x, Formula) else Formula(self.domain, Fraction(x), {})

    def expanded(self, scale: int, divisor: Mapping[Factor, int]) -> Polynomial:
        """scale·self/divisor, which the caller has seen to be a polynomial."""
        result = {0: int(self.scale * scale)} if self else {}
        for factor in self.factors.keys() | divisor.keys():
            for _ in range(self.factors.get(factor, 0) - divisor.get(factor, 0)):
                result = self.domain.work.times(result, dict(factor))
        return result

    def __add__(self, other: Any) -> "Formula":
        if not (other and self):
            return self or self.of(other)
        both = self, self.of(other)
        every = sorted(both[0].factors.keys() | both[1].factors.keys())
        shared = {factor: min(x.factors.get(factor, 0) for x in both) for factor in every}
        scale = lcm(*(x.scale.denominator for x in both))
        rest = total(x.expanded(scale, shared) for x in both)
        if not rest:
            return self.of(0)
        for factor in every:  # cancel what is left in the denominator, where that is easy
            while shared[factor] < 0 and (less := self.domain.work.quotient(rest, dict(factor))):
                rest, shared[factor] = less, shared[factor] + 1
        content = gcd(*rest.values()) * (1 if rest[min(rest)] > 0 else -1)
        if any(rest):
            factor = tuple(sorted((monomial, c // content) for monomial, c in rest.items()))
            shared[factor] = shared.get(factor, 0) + 1
        return Formula(self.domain, Fraction(content, scale), shared)

    def __mul__(self, other: Any) -> "Formula":
        other = self.of(other)
        powers = {f: power + self.factors.get(f, 0) for f, power in other.factors.items()}
        return Formula(self.domain, self.scale * other.scale, self.factors | powers)

    def __pow__(self, n: int) -> "Formula":
        return Formula(self.domain, self.scale**n, {f: n * k for f, k in self.factors.items()})

    def __rtruediv__(self, other: Any) -> "Formula":
        if not self.nowhere_zero():
            raise Unmet(f"the denominator {str(self)[:200]} may vanish in the range")
        return self**-1 * self.of(other)

    def __truediv__(self, other: Any) -> "Formula":
        return self * (1 / self.of(other))

    def __neg__(self) -> "Formula":
        return self * -1

    def __sub__(self, other: Any) -> "Formula":
        return self + -self.of(other)

    def __rsub__(self, other: Any) -> "Formula":
        return -self + self.of(other)

    __radd__, __rmul__ = __add__, __mul__

    def nowhere_zero(self) -> bool:
        return bool(self) and all(
            self.domain.sign(f, True) for f, k in self.factors.items() if k > 0
        )

    def __ge__(self, other: Any) -> bool:
        gap = self - other
        sign = gap.scale
        for factor, power in gap.factors.items():
            sign *= self.domain.sign(factor, False) if power % 2 else 1
        return not gap or sign > 0

    def __gt__(self, other: Any) -> bool:
        return self >= self.of(other) and (self - other).nowhere_zero()

    def __le__(self, other: Any) -> bool:
        return -self >= -self.of(other)

    def __lt__(self, other: Any) -> bool:
        return -self > -self.of(other)

    def __bool__(self) -> bool:
        return bool(self.scale)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula | Fraction | int) and not self - other

    def __hash__(self) -> int:
        return 0  # equal formulas may be factored differently

    def as_integer_ratio(self) -> tuple[int, int]:
        return 1, 1  # for the estimates of work, since a formula counts its own

    def _spelled(self, factor: Factor, power: int, sign: int = 1) -> str:
        text = ""
        for monomial, c in sorted(factor, key=lambda term: sign * term[1] < 0):
            powers = [(name, power_of(monomial, j)) for j, name in enumerate(self.domain.names)]
            parts = [name + f"^{k}" * (k > 1) for name, k in powers if k]
            size = [spell(Fraction(abs(c)))] * (abs(c) > 1 or not parts)
            text += f" {'+' if sign * c > 0 else '-'} {'*'.join(size + parts)}"
        text = text[3:] if re.fullmatch(r"\w+", text[3:]) else f"({text[3:]})"
        return text + f"^{power}" * (power > 1)

    def __str__(self) -> str:
        """Text that `evaluate` reads back, and that can stand as a factor of a product."""
        # A minus sign goes into a factor that has terms of both signs, if there is one.
        mixed = (f for f, k in self.factors.items() if k % 2 and min(c for _, c in f) < 0)
        turned = next(mixed, None) if self.scale < 0 else None
        top, bottom = (
            [spell(Fraction(abs(c)))] * (abs(c) != 1) for c in self.scale.as_integer_ratio()
        )
        for f, k in self.factors.items():
            (top if k > 0 else bottom).append(self._spelled(f, abs(k), -1 if f == turned else 1))
        text = "-" * (self.scale < 0 and not turned) + ("*".join(top) or "1")
        text += f"/({'*'.join(bottom)})" if len(bottom) > 1 else "".join(f"/{x}" for x in bottom)
        return text if re.fullmatch(r"\w+(\^\d+)?|\([^()]*\)", text) else f"({text})"


def _paid(value: Any, power: int = 1) -> Any:
    """The same value, if the number in this power of it is within the limits."""
    bits = power * height([getattr(value, "scale", value)])
    reserve(1, bits, "a number in a formula")
    afford(2, bits, bits, "a number in a formula")
    return value


def evaluate(text: str, values: Mapping[str, Any]) -> Any:
    """The value of a text of numbers, these names, + - * / ^ and brackets."""
    limit(len(text) <= MAX_DIGITS, f"a formula is past the limit of {MAX_DIGITS} characters")
    tokens = ["", *re.findall(r"[0-9]+(?:\.[0-9]+)?|[A-Za-z][A-Za-z0-9_]*|[^ ]", text)[::-1]]
    where = f"the formula {brief(text)}"
    afford(TOKEN_COST * len(tokens), 0, 0, where)

    def took(*signs: str) -> str:
        return tokens.pop() if tokens[-1] in signs else ""

    def power(depth: int) -> Any:
        limit(depth <= MAX_NESTING, "a formula is nested past the limit")
        if took("("):
            base = terms(depth + 1)
            expect(took(")"), f"{where} lacks a closing bracket")
        else:
            word = tokens.pop() if tokens[-1] else ""
            base = values[word] if word in values else number(word, where)
        if not took("^"):
            return base
        expect(re.fullmatch("[0-9]{1,3}", tokens[-1]), "an exponent is a whole number")
        n, powers = int(tokens.pop()), getattr(base, "factors", {}).values()
        limit(n * max([1, *map(abs, powers)]) <= MAX_DEGREE, "a power is past the limit on degree")
        return _paid(base, n) ** n

    def product(depth: int) -> Any:
        result = power(depth)
        while sign := took("*", "/"):
            factor = power(depth)
            require(factor or sign == "*", f"{where} divides by zero")
            result = _paid(result * factor if sign == "*" else result / factor)
        return result

    def terms(depth: int) -> Any:
        result = -product(depth) if took("-") else product(depth)
        while sign := took("+", "-"):
            result = _paid(result + product(depth) if sign == "+" else result - product(depth))
        return result

    result = terms(0)
    expect(not tokens[-1], f"{where} goes on with {brief(tokens[-1])}")
    return result
