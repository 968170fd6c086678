"""Exact minimal realisations of a transfer function or a matrix of them.

G(z) = C (zI − A)⁻¹ B + D. A companion form is controllable by construction, and is made observable
by passing to the quotient by its unobservable subspace.
"""

from typing import Any, NamedTuple

from flint import nmod_mat

from certgen.kernel.reading import MAX_STATES, Matrix, afford, expect

from .field import Field, FieldMatrix, Number, Polynomial, from_flint, rows_of
from .poles import check_order, common_multiple, lowest_terms
from .ratios import Entries, Ratio

MAX_UNREDUCED = 4 * MAX_STATES
_PRIME = 2**61 - 1  # a rank modulo a prime is cheap, and never above the true rank


class _System(NamedTuple):
    A: FieldMatrix
    B: FieldMatrix
    C: FieldMatrix

    def dual(self) -> "_System":
        return _System(self.A.transpose(), self.C.transpose(), self.B.transpose())


def realise(entries: Entries, field: Field) -> dict[str, Matrix]:
    """A minimal A, B, C, D of proper entries in lowest terms.

    It is a companion form if that is minimal, as with one channel it always is. Otherwise each
    irreducible factor of the poles gets a block of its own, which keeps the numbers short.
    """
    poles = common_multiple(entry.den for row in entries for entry in row)
    expect(
        poles.degree() > 0,
        "the plant is a constant, so the loop has no state and nothing to prove stable; give a "
        "transfer function with at least one pole, such as 1/(z - 0.5)",
    )
    whole = len(entries) == len(entries[0]) == 1 or _has_minimal_companion(entries, field)
    parts = [poles] if whole else [factor**times for factor, times in poles.factor()[1]]
    blocks: list[_System] = []
    for part in parts:
        oriented, dens, turned = _orient([[_partial(x, part) for x in row] for row in entries])
        block = _companion(oriented, dens, field)
        block = block if whole else _observable_part(block, field)
        blocks.append(block.dual() if turned else block)
        check_order(sum(block.A.nrows() for block in blocks))
    D = tuple(tuple(from_flint((x.num // x.den)[0]) for x in row) for row in entries)
    return _side_by_side(blocks, field) | {"D": D}


def _partial(entry: Ratio, part: Polynomial) -> Ratio:
    """The partial fraction of the entry whose poles are roots of `part`."""
    den = entry.den.gcd(part)
    _, inverse, _ = (entry.den // den % den).xgcd(den)
    return lowest_terms(Ratio(entry.num * inverse % den, den))


def _orient(entries: Entries) -> tuple[Entries, list[Polynomial], bool]:
    """The matrix or its transpose, whichever has the columns of lower order; the denominators of
    those columns; and whether it is the transpose."""
    columns = [list(column) for column in zip(*entries, strict=True)]
    by_row = [common_multiple(x.den for x in row) for row in entries]
    by_column = [common_multiple(x.den for x in column) for column in columns]
    if _order(by_row) < _order(by_column):
        return columns, by_row, True
    return entries, by_column, False


def _order(dens: list[Polynomial]) -> int:
    return sum(den.degree() for den in dens)


def _has_minimal_companion(entries: Entries, field: Field) -> bool:
    oriented, dens, _ = _orient(entries)
    if _order(dens) > MAX_STATES:
        return False
    A, _, C = _companion(oriented, dens, field)
    return _observability_modulo_prime(field.sample(A), field.sample(C))[0] == _order(dens)


def _companion(entries: Entries, dens: list[Polynomial], field: Field) -> _System:
    """The controllable form in which each input drives one controller-companion block.

    The block's state is the shifts (or derivatives), highest first, of the input divided by the
    monic denominator of its column.
    """
    n = _order(dens)
    expect(
        n <= MAX_UNREDUCED,
        f"a realisation has {n} states before it is made minimal, past the limit of "
        f"{MAX_UNREDUCED}; give A, B, C, D instead",
    )
    A, B, C = _zeros(n, n), _zeros(n, len(dens)), _zeros(len(entries), n)
    start = 0
    for j, den in enumerate(dens):
        order = den.degree()
        rests = [row[j].num * (den // row[j].den) % den for row in entries]
        for k in range(order):
            A[start][start + k] = -den[order - 1 - k]
            if k:
                A[start + k][start + k - 1] = 1
            else:
                B[start][j] = 1
            for i, rest in enumerate(rests):
                C[i][start + k] = rest[order - 1 - k]
        start += order
    return _System(*map(field.matrix, (A, B, C)))


def _zeros(rows: int, columns: int) -> list[list[Number]]:
    return [[0] * columns for _ in range(rows)]


def _side_by_side(blocks: list[_System], field: Field) -> dict[str, Matrix]:
    """The sum of the systems."""
    n, start = sum(block.A.nrows() for block in blocks), 0
    A: list[list[Any]] = []
    for block in blocks:
        A += [[0] * start + row + [0] * (n - start - len(row)) for row in block.A.tolist()]
        start = len(A)
    B = [row for block in blocks for row in block.B.tolist()]
    columns = [row for block in blocks for row in block.C.transpose().tolist()]
    C = field.matrix(columns).transpose()
    return {"A": rows_of(field.matrix(A)), "B": rows_of(field.matrix(B)), "C": rows_of(C)}


def _observable_part(system: _System, field: Field) -> _System:
    """The system in the state R·x, where R is the echelon basis of the rows of all C·Aᵏ."""
    A, B, C = system
    sampled = field.sample(A), field.sample(C)
    rank, powers = _observability_modulo_prime(*sampled)
    check_order(rank)
    n = A.nrows()
    if rank == n:
        return system
    length = powers * _height(sampled[0]) + _height(sampled[1])
    afford(20 * n * rank**2, length, length, "finding a minimal realisation")
    rows, block = C.tolist(), C
    for _ in range(powers - 1):
        block *= A
        rows += block.tolist()
    while True:  # once, unless the prime happened to divide a minor
        echelon, rank = field.matrix(rows).rref()
        basis = echelon.tolist()[:rank]
        pivots = [next(j for j, x in enumerate(row) if x) for row in basis]
        R, select = (
            field.matrix(basis),
            field.matrix([[int(i == j) for j in pivots] for i in range(n)]),
        )
        moved = R * A
        if moved * select * R == moved:
            return _System(moved * select, R * B, C * select)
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
