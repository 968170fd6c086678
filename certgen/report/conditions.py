"""The identities behind a proof, with their exact matrices where these are small."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from certgen.kernel.algebra import Row, expand, ratio
from certgen.kernel.measures import MeasuredProof
from certgen.kernel.problem import ZERO, nonzero
from certgen.kernel.proofs import Proof
from certgen.kernel.reading import Matrix, number, symmetric, vector
from certgen.kernel.window import Form, Window
from certgen.report import page as set_as
from certgen.report.factors import Factors, factorise
from certgen.report.formulas import factored
from certgen.report.inequalities import Weight, collected, read_weights, symbol
from certgen.report.numerals import combination, length
from certgen.report.page import Block, Page
from certgen.report.setting import Setting
from certgen.report.squares import Squared, has_formulas, short_squares

MOST_VARIABLES = 10  # of a matrix that is printed with its factors
MOST_CHARACTERS = 2500  # of such a matrix, and of a list of weights


class Inequality(NamedTuple):
    """One form that the kernel has shown to be nonnegative, with its multiplier subtracted."""

    key: str
    weights: Mapping[str, str]
    form: Form
    window: Window
    zero: set[int]  # the variables that it takes as zero

    def matrix(self) -> Matrix:
        """With zeros in the rows and columns of the variables that are taken as zero."""
        return tuple(
            tuple(ZERO if {i, j} & self.zero else x for j, x in enumerate(row))
            for i, row in enumerate(exact_matrix(self.window, self.form))
        )

    def squares(self, proof: Proof) -> list[Squared]:
        """Those that the certificate takes from it."""
        found = []
        for square in proof.squares.get(self.key.replace(" ", "_"), []):
            row = (
                ZERO if i in self.zero else x for i, x in enumerate(vector(square["row"], "row"))
            )
            found.append((number(square["weight"], "weight"), tuple(row)))
        return found


class Square(NamedTuple):
    """A semidefinite matrix on some of the variables, printed with its factors."""

    variables: list[int]  # counted from 1
    partial: bool
    reason: str  # why it is semidefinite: zero, dominant, rest, pivots, squares or bernstein
    block: Block | None  # None: the matrix is zero
    weights: tuple[Fraction, ...] = ()  # of its squares


class Condition(NamedTuple):
    """(terms in V) = σ + ζᵀQζ + r. What is None is too long to print."""

    key: str
    number: int
    weights: list[Weight]
    sigma: str | None
    multiplier: Block | None
    rest: str | None
    square: Square | None
    signed: list[Fraction]  # all that is printed as nonnegative


def exact_matrix(window: Window, form: Form) -> Matrix:
    """The symmetric matrix of a form. One more variable, squared, reveals the kernel's multiple."""
    n, k = window.size, len(window.rows)
    Q = expand({**form.products, (k, k): Fraction(1)}, [*window.rows, Row({n: 1}, 1)], n + 1)
    return tuple(tuple(factored(ratio(x, Q[n][n])) for x in row[:n]) for row in Q[:n])


def printed_order(window: Window) -> list[int]:
    """The report's ζ has all samples of w last."""
    return sorted(range(window.size), key=lambda i: i in window.disturbances)


def _factor_items(page: Page, factors: Factors, index: int) -> list[set_as.Item]:
    """The rest follows from the factor, and is printed only if it is short."""
    items = [set_as.matrix(f"U_{index}", factors.L)]
    if factors.pivots is not None:
        return [*items, set_as.vector(f"d_{index}", factors.pivots)]
    rest = set_as.matrix(f"R_{index}", factors.rest or ())
    return items + [rest] * page.fits(rest)


def _written_out(
    page: Page, window: Window, squares: list[Squared], index: int
) -> tuple[Block, tuple[Fraction, ...]]:
    """ζᵀQζ as a sum of squares, one in each box, and their weights."""
    order, boxes = printed_order(window), []
    for k, (d, row) in enumerate(squares):
        inner = combination((row[i], rf"\zeta_{{{place}}}") for place, i in enumerate(order, 1))
        term = combination([(d, rf"\bigl|{inner}\bigr|^2")])
        boxes.append(("{} + " if k else rf"\zeta^\top Q_{index}\, \zeta = ") + term)
    boxes[-1] += "."
    return Block(page.row(*boxes), len(boxes)), tuple(d for d, _ in squares)


def _square(
    page: Page,
    window: Window,
    form: Form,
    zero: set[int],
    index: int,
    given: Sequence[Squared] = (),
) -> Square | None:
    if window.size > 2 * MOST_VARIABLES:
        return None
    full, order = exact_matrix(window, form), printed_order(window)
    free = [i for i in order if i not in zero]
    kept = [i for i in free if any(full[i][j] for j in free)]
    Q = tuple(tuple(full[i][j] for j in kept) for i in kept)
    if len(Q) > MOST_VARIABLES or sum(length(x) for row in Q for x in row) > MOST_CHARACTERS:
        return None
    variables = [order.index(i) + 1 for i in kept]
    if not Q:
        return Square(variables, True, "zero", None)
    if has_formulas(Q):
        whole = Inequality("", {}, form, window, zero).matrix()
        if index and (squares := short_squares(whole, given)):
            return Square(variables, False, "squares", *_written_out(page, window, squares, index))
        block = page.block([set_as.matrix(f"Q_{index}", Q)])
        return block and Square(variables, len(Q) < window.size, "bernstein", block)
    factors = factorise(Q)
    reason = "pivots" if factors.pivots else "rest" if nonzero(factors.L) else "dominant"
    items = [] if reason == "dominant" else _factor_items(page, factors, index)
    block = page.block([set_as.matrix(f"Q_{index}", Q), *items])
    return block and Square(variables, len(Q) < window.size, reason, block)


def _short(terms: list[tuple[Fraction, str]]) -> str | None:
    size = sum(length(c) + 15 for c, _ in terms if c)
    return combination(terms) if size <= MOST_CHARACTERS else None


def second_function(proof: Proof) -> Proof | None:
    """The W of a bound on the last iterate."""
    return proof.W if isinstance(proof, MeasuredProof) else None


def inequalities(proof: Proof) -> Iterator[Inequality]:
    """Decrease and positivity, then those of any W, and the ceiling if the claim has a constant."""
    window, claim = proof.window, proof.claim
    noise = set(window.w if claim.kind == "h2" else ())
    for name, owner in (("", proof), ("W ", second_function(proof))):
        if owner:
            yield Inequality(
                f"{name}decrease", owner.data["decrease"], owner.decrease(), owner.window, noise
            )
            yield Inequality(
                f"{name}positivity",
                owner.data["positivity"],
                owner.positivity(),
                owner.window,
                set(),
            )
    if isinstance(proof, MeasuredProof):
        level, (first, free) = proof.level(), proof.start()
    else:
        level, first, free = claim.constant and claim.constant**2 * proof.floor, window, window.x
    if level:
        filters = set(window.state) - set(window.x) if proof.problem.plant.continuous else set()
        yield Inequality(
            "ceiling", proof.data.get("ceiling", {}), proof.ceiling(level, free), first, filters
        )


def conditions(page: Page, setting: Setting, proof: Proof) -> list[Condition]:
    result = []
    for index, each in enumerate(inequalities(proof), 1):
        key, given, form, window, zero = each
        weights = read_weights(given)
        sigma = _short([(w.value, symbol(w.name, w.points)) for w in weights])
        rest = square = None
        if sigma is not None and window.size <= 6 * MOST_VARIABLES:
            values = sorted(form.values.items())
            rest = _short([(c, f"{setting.letters[name]}_{{{i}}}") for (name, i), c in values])
            square = _square(page, window, form, zero, index, each.squares(proof))
        numeric = not has_formulas([[w.value for w in weights]])
        items = collected(setting, window.lift, weights, index) if sigma and numeric else []
        multiplier = page.block(items) if items else None
        signed = [
            *(w.value for w in weights),
            *form.values.values(),
            *(square.weights if square else ()),
        ]
        result.append(Condition(key, index, weights, sigma, multiplier, rest, square, signed))
    return result


def ordered_multiplier(page: Page, proof: Proof) -> Block | None:
    m = vector(proof.data["ordered"]["m"], "m")
    M = symmetric(proof.data["ordered"]["M"], "M", 2 * len(m))
    return page.block([set_as.matrix("M_0", M), set_as.vector(r"\mathbf{m}_0", m)])


def posedness(page: Page, setting: Setting, proof: Proof) -> tuple[str | None, Square | None]:
    """The weights ω, and the matrix of −Σ ω·y·u in φ where Cx = 0."""
    window = proof.window
    weights = vector(proof.data.get("well_posed", ["1"] * setting.sites), "well_posed")
    item = set_as.vector(r"\omega", weights)
    listed = item.listing if item.characters <= MOST_CHARACTERS else None
    others = set(range(window.size)) - set(window.phi)
    square = _square(page, window, proof.feedthrough(), others, 0)
    return listed, square and square._replace(partial=False)
