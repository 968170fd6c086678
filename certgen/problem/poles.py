"""Common factors and common denominators, and the refusal to cancel an unstable pole."""

from collections.abc import Iterable
from fractions import Fraction

from flint import fmpq_poly

from certgen.kernel.algebra import roots_within
from certgen.kernel.reading import MAX_STATES, InputError, Vector, afford, expect

from .ratios import Polynomial, Ratio, bits, coefficients


def cancel(entries: list[list[Ratio]], continuous: bool) -> list[list[Ratio]]:
    """The entries in lowest terms. A pole that vanishes from the plant must be a stable one."""
    reduced = [[lowest_terms(entry) for entry in row] for row in entries]
    poles = common_multiple(entry.den for row in reduced for entry in row)
    for row in entries:
        for entry in row:
            _check_stable(entry.den // entry.den.gcd(poles), continuous)
    return reduced


def lowest_terms(entry: Ratio) -> Ratio:
    shared = entry.num.gcd(entry.den)
    return Ratio(entry.num // shared, entry.den // shared)


def common_multiple(polynomials: Iterable[Polynomial]) -> Polynomial:
    """The monic least common multiple of denominators: the order is at least its degree."""
    result = fmpq_poly([1])
    for p in polynomials:
        result *= p // p.gcd(result)
        check_order(result.degree())
        afford(100 * result.degree(), bits(result), bits(result) // 30, "a common denominator")
    return result / result.leading_coefficient()


def check_order(order: int) -> None:
    expect(
        order <= MAX_STATES,
        f"the plant needs at least {order} states, past the limit of {MAX_STATES}",
    )


def _check_stable(hidden: Polynomial, continuous: bool) -> None:
    for factor, _ in hidden.factor()[1]:
        monic = coefficients(factor / factor.leading_coefficient())
        if not roots_within(monic, Fraction(0 if continuous else 1), continuous):
            raise InputError(
                f"a zero cancels an unstable or marginal pole{_place(monic)}. Feedback cannot "
                "reach that mode: remove the common factor if it is not in the plant, or give "
                "A, B, C, D"
            )


def _place(monic: Vector) -> str:
    if len(monic) == 2 and abs(monic[1]) < 10**9:
        return f" at {float(-monic[1]):.6g}"
    return f", in a common factor of degree {len(monic) - 1}"
