"""The solving functions. They import the heavy packages only when they are called."""

from __future__ import annotations

from typing import Unpack

from certgen.api.keywords import Number, Options, with_keywords
from certgen.api.result import Result


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a search. `result` holds the best that had been verified."""

    def __init__(self, result: Result) -> None:
        super().__init__("interrupted; the best verified result is in .result")
        self.result = result


def _solve(
    problem: object,
    kind: str,
    at: Number | None,
    best: bool,
    options: Options,
    or_best: bool = False,
) -> Result:
    from certgen.api.question import Question

    result, interrupted = Question.read(problem, kind, at, best, options, or_best).answer()
    if interrupted:
        raise Interrupted(result)
    return result


@with_keywords
def prove(
    problem: object = None, *, claim: str = "exponential", **options: Unpack[Options]
) -> Result:
    """Prove or refute the `claim`: "exponential" or "lyapunov" stability, or a "supply" rate.

    >>> prove("(2z+0.92)/(z^2-0.5z)", slope=0.91).verdict
    'proved'
    """
    from certgen.api.question import stability_claim

    return _solve(problem, stability_claim("prove", claim), None, False, options)


@with_keywords
def margin(
    problem: object = None, *, claim: str = "exponential", **options: Unpack[Options]
) -> Result:
    """Bracket the largest upper slope at which the loop is stable.

    The `claim` is "exponential" or "lyapunov" stability. The class's own upper bound is ignored.

    >>> float(margin("1/(z - 0.5)").refuted)
    1.5
    """
    from certgen.api.question import stability_claim

    return _solve(problem, stability_claim("margin", claim), None, True, options)


@with_keywords
def rate(problem: object = None, *, at: Number | None = None, **options: Unpack[Options]) -> Result:
    """Bracket the decay rate, ρ of ρ^t or β of e^(−βt), or decide the rate `at`.

    With a `measure`, that decays like ρ^(2t), and nothing is claimed of the state.

    >>> rate(algorithm="gradient", slope=(1, 10)).proved
    Fraction(9, 11)
    """
    return _solve(problem, "rate", at, at is None, options)


@with_keywords
def gain(
    problem: object = None,
    *,
    at: Number | None = None,
    stability: bool | None = None,
    **options: Unpack[Options],
) -> Result:
    """Bracket the ℓ2 or L2 gain from w to z, or decide the bound `at`.

    With `stability` False, the claim is only about the gain from rest, as a loop with an integrator
    needs.

    >>> gain("1/(s + 1)", slope=(1, 5), at=0.51).verdict
    'proved'
    """
    from certgen.api.question import gain_claim

    return _solve(problem, gain_claim(stability), at, at is None, options)


@with_keywords
def h2(problem: object = None, *, at: Number | None = None, **options: Unpack[Options]) -> Result:
    """Bracket the H2 norm from w to z, or decide the bound `at`.

    >>> h2("1/(s + 1)", slope=(1, 5), at=0.49).verdict
    'refuted'
    """
    return _solve(problem, "h2", at, at is None, options)


@with_keywords
def sublinear(
    problem: object = None,
    *,
    at: Number | None = None,
    iterate: str | None = None,
    **options: Unpack[Options],
) -> Result:
    """Bracket the C of measure(k) ≤ C·d²/(k + 1), or decide the C given as `at`.

    d is the distance of the start from a fixed point. The bound is for the last iterate where that
    can be proved. Otherwise it is for the sum of the measure, and so for the best iterate;
    `Result.iterate` says which. To ask for only one, set `iterate` to "last" or "best".

    >>> sublinear("1/(z - 1)", slope=(0, 1), measure="phi").proved
    Fraction(1, 1)
    """
    from certgen.api.question import sublinear_claim

    kind, or_best = sublinear_claim(iterate)
    return _solve(problem, kind, at, at is None, options, or_best)
