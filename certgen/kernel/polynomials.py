"""Polynomials in the parameters with integer coefficients, and the limit on work with them.

A polynomial maps monomials to coefficients that are not zero. A monomial is one integer, whose
digit j in the base BASE is the power of the parameter j. So monomials multiply by adding.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from .reading import BUDGET, limit

MAX_PARAMETERS = 4
MAX_DEGREE = 200  # in each parameter
MAX_PRODUCTS = 15 * 10**7  # of short integers, or steps of that cost, in one whole certificate
CACHED_TERMS = 2000  # a product with more terms than this is slower for each
BASE = 409  # above twice MAX_DEGREE, so that no digit carries; odd, so that monomials hash well

Polynomial = dict[int, int]


def power_of(monomial: int, j: int) -> int:
    return int(monomial // BASE**j % BASE)


def degree(polynomials: Iterable[Polynomial], j: int) -> int:
    unit = BASE**j
    return max((monomial // unit % BASE for p in polynomials for monomial in p), default=0)


def total(polynomials: Iterable[Polynomial]) -> Polynomial:
    result: Polynomial = {}
    for p in polynomials:
        for monomial, c in p.items():
            result[monomial] = result.get(monomial, 0) + c
    return {monomial: c for monomial, c in result.items() if c}


class Work:
    """The work of one certificate. Each product of polynomials is counted before it starts."""

    def __init__(self) -> None:
        self.done = 0

    def spend(self, products: int) -> None:
        self.done += products
        limit(self.done <= MAX_PRODUCTS, "the formulas are past the checker's limit on work")

    @contextmanager
    def counting_all(self) -> Iterator[None]:
        """Count the work on plain numbers too. What the caller does afterwards starts from zero."""
        before = BUDGET.set(self.spend)
        try:
            yield
        finally:
            BUDGET.reset(before)
            self.done = 0

    def times(self, p: Polynomial, q: Polynomial) -> Polynomial:
        if not (p and q):
            return {}
        p, q = sorted((p, q), key=len)
        m, n = (1 + max(map(abs, x.values())).bit_length() // 300 for x in (p, q))
        each = 2 if len(q) < CACHED_TERMS else 8
        self.spend(each * len(p) * len(q) * m * n + 100)
        result: Polynomial = {}
        for left, a in p.items():
            stored = len(result)
            for right, b in q.items():
                result[left + right] = result.get(left + right, 0) + a * b
            self.spend(8 * (m + n) * (len(result) - stored))  # which bounds the memory
        last = max(result)
        low = all(
            degree([result], j) <= MAX_DEGREE for j in range(MAX_PARAMETERS) if BASE**j <= last
        )
        limit(low, f"a formula is past the limit of degree {MAX_DEGREE}")
        return {monomial: c for monomial, c in result.items() if c}

    def quotient(self, p: Polynomial, q: Polynomial) -> Polynomial | None:
        """p/q, if that is a polynomial."""
        result, head = {}, max(q)
        while p:
            top = max(p)
            fits = all(power_of(top, j) >= power_of(head, j) for j in range(MAX_PARAMETERS))
            if not fits or p[top] % q[head]:
                return None
            self.spend(3 * len(p))
            result[top - head] = p[top] // q[head]
            p = total([p, self.times({top - head: -result[top - head]}, q)])
        return result
