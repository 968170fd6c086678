"""Exact minimal realisations of a transfer function or a square matrix of them."""

from collections.abc import Iterable
from typing import Any

from flint import fmpq_mat, fmpq_poly, nmod_mat

from certgen.kernel.reading import MAX_STATES, InputError, Matrix, afford, expect

from .ratios import Polynomial, Ratio, bits, fraction

MAX_UNREDUCED = 4 * MAX_STATES
_PRIME = 2**61 - 1


def cancel(entries: list[list[Ratio]], continuous: bool) -> list[list[Ratio]]:
    """The entries in lowest terms. A pole that vanishes from the plant must be a stable one."""
    reduced = [[_lowest_terms(entry) for entry in row] for row in entries]
    poles = _common_multiple(entry.den for row in reduced for entry in row)
    for row in entries:
        for entry in row:
            hidden = entry.den // entry.den.gcd(poles)
            if not _is_stable(hidden, continuous):
                raise InputError(
                    f"a zero cancels an unstable or marginal pole (the common factor is "
                    f"{_written(hidden, 's' if continuous else 'z')}). Feedback cannot reach that "
                    "mode: remove the factor if it is not in the plant, or give A, B, C, D"
                )
    return reduced


def _lowest_terms(entry: Ratio) -> Ratio:
    shared = entry.num.gcd(entry.den)
    return Ratio(entry.num // shared, entry.den // shared)


def _common_multiple(polynomials: Iterable[Polynomial]) -> Polynomial:
    """The monic least common multiple of denominators: the order is at least its degree."""
    result = fmpq_poly([1])
    for p in polynomials:
        result *= p // p.gcd(result)
        _check_order(result.degree())
        afford(100 * result.degree(), bits(result), bits(result) // 30, "a common denominator")
    return result / result.leading_coefficient()


def _check_order(order: int) -> None:
    expect(
        order <= MAX_STATES,
        f"the plant needs at least {order} states, past the limit of {MAX_STATES}",
    )


def _is_stable(p: Polynomial, continuous: bool) -> bool:
    """Whether every root is strictly stable, by the recursion of Routh or of Schur and Cohn."""
    while (n := p.degree()) > 0:
        afford(n**3, bits(p), bits(p) // 30, "locating the cancelled poles")
        p = p / p[n]
        if continuous:
            if p[n - 1] <= 0:
                return False
            other = fmpq_poly([c if (n - k) % 2 else 0 for k, c in enumerate(p.coeffs())])
            p -= other.left_shift(1) / p[n - 1]
        else:
            if abs(p[0]) >= 1:
                return False
            p = (p - p[0] * fmpq_poly(p.coeffs()[::-1])).right_shift(1)
    return True


def _written(p: Polynomial, letter: str) -> str:
    if p.degree() > 4 or bits(p) > 100:
        return f"of degree {p.degree()}"
    monic: str = (p / p.leading_coefficient()).str(var=letter)
    return monic


def realise(entries: list[list[Ratio]]) -> dict[str, Matrix]:
    """A minimal A, B, C, D of proper entries in lowest terms.

    Each input drives one controller-companion block, whose state is the shifts (or derivatives),
    highest first, of the input divided by its column's monic denominator. That is controllable,
    and with one channel it is minimal. With several, the unobservable part is divided out.
    """
    m = len(entries)
    dens = [_common_multiple(row[j].den for row in entries) for j in range(m)]
    n = sum(den.degree() for den in dens)
    expect(
        n > 0,
        "the plant is a constant, so the loop has no state and nothing to prove stable; give a "
        "transfer function with at least one pole, such as 1/(z - 0.5)",
    )
    expect(
        n <= MAX_UNREDUCED,
        f"the orders of the columns add up to {n}, past the limit of {MAX_UNREDUCED}; "
        "give A, B, C, D instead",
    )
    A, B, C, D = fmpq_mat(n, n), fmpq_mat(n, m), fmpq_mat(m, n), fmpq_mat(m, m)
    start = 0
    for j, den in enumerate(dens):
        order = den.degree()
        for k in range(order):
            A[start, start + k] = -den[order - 1 - k]
            if k:
                A[start + k, start + k - 1] = 1
            else:
                B[start, j] = 1
        for i, row in enumerate(entries):
            direct, rest = divmod(row[j].num * (den // row[j].den), den)
            D[i, j] = direct[0]
            for k in range(order):
                C[i, start + k] = rest[order - 1 - k]
        start += order
    if m > 1:
        A, B, C = _observable_part(A, B, C)
    return {"A": _exact(A), "B": _exact(B), "C": _exact(C), "D": _exact(D)}


def _observable_part(A: Any, B: Any, C: Any) -> tuple[Any, Any, Any]:
    """The system in the state R·x, where R is the echelon basis of the rows of all C·Aᵏ."""
    rank, blocks = _observability_modulo_prime(A, C)
    _check_order(rank)
    n = A.nrows()
    if rank == n:
        return A, B, C
    length = blocks * _height(A) + _height(C)
    afford(n * rank**2, length, length, "finding a minimal realisation")
    rows, block = C.tolist(), C
    for _ in range(blocks - 1):
        block *= A
        rows += block.tolist()
    while True:  # once, unless the prime happened to divide a minor
        echelon, rank = fmpq_mat(rows).rref()
        basis = echelon.tolist()[:rank]
        pivots = [next(j for j, x in enumerate(row) if x) for row in basis]
        R, select = fmpq_mat(basis), fmpq_mat([[int(i == j) for j in pivots] for i in range(n)])
        moved = R * A
        if moved * select * R == moved:
            return moved * select, R * B, C * select
        rows = basis + moved.tolist()


def _observability_modulo_prime(A: Any, C: Any) -> tuple[int, int]:
    """A cheap lower bound on the observable dimension, and how many C·Aᵏ reach it."""
    step, block = (nmod_mat(M.numer_denom()[0], _PRIME) for M in (A, C))
    basis: list[Any] = []
    blocks = 0
    while len(basis) <= MAX_STATES:
        echelon, rank = nmod_mat(basis + block.tolist(), _PRIME).rref()
        if rank == len(basis):
            break
        basis, block, blocks = echelon.tolist()[:rank], block * step, blocks + 1
    return len(basis), blocks


def _height(M: Any) -> int:
    return int(max(x.height_bits() for x in M.entries()))


def _exact(M: Any) -> Matrix:
    return tuple(tuple(fraction(x) for x in row) for row in M.tolist())
