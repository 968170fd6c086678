"""`derive`: the symbolic side of a problem, with nothing solved."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Unpack

from certgen.api.derivation import Derivation
from certgen.api.keywords import Options, with_keywords
from certgen.api.result import Certificate
from certgen.kernel.problem import Claim, Problem
from certgen.kernel.reading import InputError, expect

if TYPE_CHECKING:
    from certgen.search.settings import Settings

_ANSATZ_KEYS = ("lift", "function_values", "ordered", "poles")  # the search's keywords that apply


def _claim(problem: Problem, kind: str, value: Any) -> Claim:
    """A rate that is not given is a symbol, and a bound that is not given is an unknown."""
    import sympy

    from certgen.api.question import claim_about, obstacle
    from certgen.symbolic.claims import claim_type

    kind = claim_about(problem, kind)
    key = claim_type(kind).value_key
    expect(key or value is None, f"at: the claim {kind} has no value")
    if reason := obstacle(problem, Claim(kind, value if isinstance(value, Fraction) else None)):
        raise InputError(reason)
    if value is None and key == "rate":
        value = sympy.Symbol("beta" if problem.plant.continuous else "rho")
    return Claim(kind, value)


def _poles(problem: Problem, given: object, lift: int | None) -> tuple[Any, ...] | None:
    """The filters' poles, which may be symbols. None: they are left to certgen."""
    from certgen.problem.with_symbols import parse_formula, symbols_of

    if given is None:
        return None
    expect(problem.plant.continuous, "filter poles are for continuous time; set the lift")
    each = given.replace(",", " ").split() if isinstance(given, str) else given
    listed = list(each) if isinstance(each, list | tuple) else [each]
    poles = tuple(parse_formula(x, "poles", symbols_of(problem)) for x in listed)
    positive = all(x > 0 for x in poles if isinstance(x, Fraction))
    expect(poles and positive, "poles: expected positive numbers λ, for the lags λ/(s + λ)")
    fitting = len(poles) == 1 or lift in (None, len(poles))
    expect(fitting, f"there are {len(poles)} poles, so the lift must be that")
    return poles * (lift if lift is not None and len(poles) == 1 else 1)


def _usual_pole(problem: Problem, lift: int) -> Any:
    """The first pole that a search would try, or a symbol if the plant has no numbers to go by."""
    import sympy

    from certgen.problem.with_symbols import symbols_of
    from certgen.provers.lmi.filter_poles import trial_poles

    return sympy.Symbol("lambda") if symbols_of(problem) else trial_poles(problem, lift, ())[0]


def _read(
    source: object, given: Mapping[str, Any], kind: str, at: object
) -> tuple[Problem, Any, Settings]:
    from certgen.api.options import SEARCH_KEYS, read_settings
    from certgen.problem.with_symbols import load_with_formula

    for key in given.keys() & set(SEARCH_KEYS) - {*_ANSATZ_KEYS, "progress"}:
        raise InputError(f"{key} steers a search, and derive solves nothing")
    source = source._as_problem() if isinstance(source, Certificate) else source
    overrides = {key: value for key, value in given.items() if key not in SEARCH_KEYS}
    problem, value = load_with_formula(source, overrides, at, kind=kind)
    if problem.performance and kind == "supply":
        numbers = (x for row in problem.performance.supply or () for x in row)
        expect(all(isinstance(x, Fraction) for x in numbers), "supply: expected numbers only")
    return problem, value, read_settings({k: given[k] for k in _ANSATZ_KEYS[:3] if k in given})


@with_keywords
def derive(
    problem: object = None,
    *,
    claim: str = "exponential",
    at: object = None,
    **options: Unpack[Options],
) -> Derivation:
    """The lifted realisation, the dual cone and the LMIs that the solver gets, in SymPy.

    `claim` is exponential, lyapunov, rate, gain, gain_from_rest, supply, h2, summable or
    last_iterate, and `at` its value. The problem takes the keywords of `prove`, and any number of a
    plant, its bounds, `at` or `poles` may be a symbol or a formula. Of the search's keywords,
    `lift` (by default 1, or 0 where no lift helps), `poles`, `function_values` and `ordered` apply.

    >>> derive("1/(z - a)", slope=(0, "b"), lift=0).C
    Matrix([
    [b],
    [0]])
    """
    from certgen.problem.nonlinearity import class_keys
    from certgen.problem.values import option, section
    from certgen.search import policy
    from certgen.search.sizes import block_size
    from certgen.search.steps import ORDERS_NEED, lift_helps, orders_apply
    from certgen.symbolic.ansatz import Ansatz
    from certgen.symbolic.claims import CLAIM_TYPES
    from certgen.symbolic.lmis import Lmis

    given = section(options, "options", Options.__annotations__ | class_keys())
    kind = option(claim, "claim", list(CLAIM_TYPES))
    loop, value, settings = _read(problem, given, kind, at)
    asked, poles = _claim(loop, kind, value), _poles(loop, given.get("poles"), settings.lift)
    lift = int(lift_helps(loop)) if settings.lift is None else settings.lift
    if poles is None:
        poles = (_usual_pole(loop, lift),) * lift if loop.plant.continuous and lift else ()
    lift = len(poles) if loop.plant.continuous else lift
    size = block_size(loop, asked, lift)
    most = policy.MAX_BLOCK
    expect(size <= most, f"at lift {lift} the LMIs have {size} rows, past the limit of {most}")
    expect(not settings.ordered or orders_apply(loop), ORDERS_NEED)
    ordered = min(lift + 1, policy.MOST_ORDERED_POINTS) if settings.ordered else 0
    return Derivation(Lmis(loop, asked, Ansatz(lift, poles, settings.function_values, ordered)))
