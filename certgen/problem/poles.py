"""Common factors and common denominators, and the refusal to cancel an unstable pole."""

from collections.abc import Iterable
from fractions import Fraction

from certgen.kernel.algebra import roots_within
from certgen.kernel.reading import MAX_STATES, InputError, Vector, afford, expect

from .field import Polynomial, is_numeric
from .ratios import Entries, Ratio, bits, coefficients


def cancel(entries: Entries, continuous: bool) -> Entries:
    """The entries in lowest terms. A pole that vanishes from the plant must be a stable one."""
    reduced = [[lowest_terms(entry) for entry in row] for row in entries]
    poles = common_multiple(entry.den for row in reduced for entry in row)
    for row in entries:
        for entry in row:
            if pole := unstable_pole(entry.den // entry.den.gcd(poles), continuous):
                raise InputError(
                    f"a zero cancels {pole}. Feedback cannot reach that mode: remove the common "
                    "factor if it is not in the plant, or give A, B, C, D"
                )
    return reduced


def lowest_terms(entry: Ratio) -> Ratio:
    shared = entry.num.gcd(entry.den)
    return Ratio(entry.num // shared, entry.den // shared)


def common_multiple(polynomials: Iterable[Polynomial]) -> Polynomial:
    """The monic least common multiple of denominators: the order is at least its degree."""
    result: Polynomial = None
    for p in polynomials:
        result = p if result is None else result * (p // p.gcd(result))
        check_order(result.degree())
        afford(100 * result.degree(), bits(result), bits(result) // 30, "a common denominator")
    return result / result.leading_coefficient()


def check_order(order: int) -> None:
    expect(
        order <= MAX_STATES,
        f"the plant needs at least {order} states, past the limit of {MAX_STATES}",
    )


def unstable_pole(poles: Polynomial, continuous: bool, symbols_count: bool = True) -> str | None:
    """Words for a root that is not known to be strictly stable, if the polynomial has one.

    With `symbols_count` off, roots that depend on a symbol are passed over.
    """
    for factor, _ in poles.factor()[1]:
        monic = coefficients(factor / factor.leading_coefficient())
        if not is_numeric(*monic):
            if symbols_count:
                return "a pole that depends on a symbol, and so may be unstable"
        elif not roots_within(monic, Fraction(0 if continuous else 1), continuous):
            return f"an unstable or marginal pole{_place(monic)}"
    return None


def _place(monic: Vector) -> str:
    if len(monic) == 2 and abs(monic[1]) < 10**9:
        return f" at {float(-monic[1]):.6g}"
    return f", in a common factor of degree {len(monic) - 1}"
