"""Exact operations on a state space: dividing by E, and finding its transfer function."""

from certgen.kernel.reading import Matrix, afford

from .field import Field, rows_of
from .ratios import Entries, Ratio, coefficients


def _afford(M: Matrix, field: Field, task: str) -> None:
    """Refuse a determinant of this matrix whose numbers would be too long to work with."""
    integers, common = field.sample(field.matrix(M)).numer_denom()
    longest = max(int(x).bit_length() for x in (*integers.entries(), common))
    afford(len(M) ** 3, len(M) * longest, len(M) * longest, task)


def solve(E: Matrix, M: Matrix, field: Field) -> Matrix | None:
    """E⁻¹M, from the echelon form [I | E⁻¹M] of [E | M]. None: E is singular."""
    n, both = len(E), tuple(left + right for left, right in zip(E, M, strict=True))
    _afford(both, field, "dividing by E")
    echelon = rows_of(field.matrix(both).rref()[0])
    return tuple(row[n:] for row in echelon) if echelon[-1][n - 1] else None


def transfer_function(matrices: dict[str, Matrix], field: Field) -> Entries:
    """C (zI − A)⁻¹ B + D, with every entry over p(z) = det(zI − A) = Σ pₖ zⁿ⁻ᵏ.

    With the Markov parameters M₀ = D and Mₖ = C Aᵏ⁻¹ B, the numerator's coefficient of zⁿ⁻ᵏ is
    p₀ Mₖ + p₁ Mₖ₋₁ + … + pₖ M₀.
    """
    _afford(matrices["A"], field, "finding the transfer function of a state space")
    A, B, C = (field.matrix(matrices[key]) for key in "ABC")
    den, markov = field.characteristic(A), [matrices["D"]]
    for _ in matrices["A"]:
        markov.append(rows_of(C * B))
        B = A * B
    p = coefficients(den)

    def entry(i: int, j: int) -> Ratio:
        num = (sum(p[t] * markov[k - t][i][j] for t in range(k + 1)) for k in range(len(p)))
        return Ratio(field.polynomial(num), den)

    return [[entry(i, j) for j in range(len(row))] for i, row in enumerate(matrices["D"])]
