"""The value of a formula: a number of the field, or a linear combination of signals."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from certgen.kernel.reading import MAX_DIGITS, InputError, expect, spell

from .field import Field, Number, is_numeric
from .formulas import Call, Name, Node, Power, Product, Sum
from .values import MAX_BITS

Combination = dict[Any, Number]  # from signals to their coefficients, none of which is zero
Value = Any  # a Number or a Combination

ONE = Fraction(1)


def _bounded(value: Number) -> Number:
    if is_numeric(value):
        size = value.numerator.bit_length() + value.denominator.bit_length()
        expect(size <= MAX_BITS, f"a number is past the limit of {MAX_DIGITS} digits")
    return value


def combine(terms: Iterable[tuple[Number, Combination]]) -> Combination:
    """Σ weight·combination."""
    total: Combination = {}
    for weight, combination in terms:
        for signal, c in combination.items():
            total[signal] = _bounded(total.get(signal, 0) + weight * c)
    return {signal: c for signal, c in total.items() if c}


def substitute(combination: Combination, values: dict[Any, Combination]) -> Combination:
    """The combination with these signals replaced."""
    return combine((c, values.get(signal, {signal: ONE})) for signal, c in combination.items())


class Evaluator:
    """Arithmetic on numbers and combinations. A subclass says what names and calls mean."""

    def __init__(self, field: Field) -> None:
        self.field = field

    def name(self, node: Name) -> Value:
        expect(node.time is None, f"{node}: a number cannot change with the step k")
        return self.field.symbol(node.name)

    def call(self, node: Call) -> Value:
        expect(node.callee == "sqrt", "expected a linear formula, found a norm or absolute value")
        expect(len(node.arguments) == 1, "sqrt takes one number")
        square = self.number(node.arguments[0], "what stands under sqrt")
        expect(is_numeric(square), "sqrt of a symbol is not rational; name the root, and square it")
        expect(square >= 0, f"sqrt of the negative number {spell(square)[:50]}")
        return self.root(square)

    def root(self, square: Fraction) -> Fraction:
        root: Fraction = self.field.root(square)
        expect(
            root**2 == square,
            f"sqrt({spell(square)[:50]}) is irrational, and every number must be exact; give a "
            "fraction, or name the root in [parameters], where it is rounded down",
        )
        return root

    def power_of_signal(self, base: Combination, exponent: Number) -> Value:
        raise InputError("a power of a signal is not linear")

    def number(self, node: Node, what: str) -> Number:
        value = self.value(node)
        expect(not isinstance(value, dict), f"{what} must be a number, and not a signal")
        return value

    def value(self, node: Node) -> Value:
        if isinstance(node, Name):
            return self.name(node)
        if isinstance(node, Call):
            return self.call(node)
        if isinstance(node, Sum):
            return self._sum(node)
        if isinstance(node, Product):
            return self._product(node)
        return self._power(node) if isinstance(node, Power) else node

    def _sum(self, node: Sum) -> Value:
        signals, constant = [], Fraction(0)
        for sign, term in node.terms:
            value = self.value(term)
            if isinstance(value, dict):
                signals.append((sign, value))
            else:
                constant = _bounded(constant + sign * value)
        expect(
            not (signals and constant),
            "a constant term is added to a signal; every term needs a signal, as the iterates are "
            "vectors (a linear term of the objective belongs to its function)",
        )
        return combine(signals) if signals else constant

    def _product(self, node: Product) -> Value:
        weight, signal, divided = ONE, None, False
        for operator, factor in node.factors:
            value = self.value(factor)
            if isinstance(value, dict):
                expect(operator != "/", "a division by a signal is not linear")
                expect(signal is None, "a product of two signals is not linear")
                signal = value
            else:
                expect(
                    operator or not divided,
                    "it is ambiguous whether a factor is in the denominator, as in 1/2L; write "
                    "brackets, as in 1/(2L) or (1/2)L",
                )
                expect(value or operator != "/", "the formula divides by zero")
                weight = _bounded(weight / value if operator == "/" else weight * value)
            divided = operator == "/"
        return weight if signal is None else combine([(weight, signal)])

    def _power(self, node: Power) -> Value:
        base, exponent = self.value(node.base), self.number(node.exponent, "a power")
        if isinstance(base, dict):
            return self.power_of_signal(base, exponent)
        expect(
            is_numeric(exponent) and exponent.denominator == 1,
            "a power must be a whole number; for a root write sqrt(...)",
        )
        expect(abs(exponent) <= MAX_DIGITS, "a power is past the limit")
        expect(base or exponent >= 0, "the formula divides by zero")
        result = ONE
        for bit in f"{abs(int(exponent)):b}":
            result = _bounded(result * result * (base if bit == "1" else 1))
        return result if exponent >= 0 else ONE / result
