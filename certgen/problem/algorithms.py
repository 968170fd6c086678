"""The [algorithm] section: three numbers, or the usual tuning of a method for slopes in [m, L]."""

from fractions import Fraction
from typing import Any

from certgen.kernel.reading import InputError, expect

from .field import Field, Number, is_numeric
from .nonlinearity import CHANNELS, read_bounds
from .values import option, shown

PARAMETERS = ("step", "momentum", "lookahead")
# The numbers that each named method sets.
TUNED = {
    "gradient": PARAMETERS[:1],
    "heavy-ball": PARAMETERS[:2],
    "nesterov": PARAMETERS,
    "triple-momentum": PARAMETERS,
}
TITLES = {
    "gradient": "Gradient descent",
    "heavy-ball": "Heavy ball method",
    "nesterov": "Nesterov's method",
    "triple-momentum": "Triple momentum method",
}


def read_algorithm(
    data: dict[str, Any], phi: dict[str, Any], field: Field
) -> tuple[dict[str, Any], str]:
    """The section as a certificate has it, and the default title."""
    dimension = read_dimension(data.get("dimension", "any"))
    expect(
        dimension == "1"
        or option(phi.get("channels", "gradient"), "channels", CHANNELS) == "gradient",
        "the nonlinearity of an algorithm is a gradient: leave channels out",
    )
    numbers = {key: field.number(data[key], key) for key in PARAMETERS if key in data}
    if "name" not in data:
        expect(
            "step" in numbers,
            "[algorithm]: expected a step, or equations in update, or a name such as nesterov "
            "(`certgen methods` lists them)",
        )
        return numbers | {"dimension": dimension}, ""
    # No near miss is suggested: two methods can have names that are much alike.
    name = option(data["name"], "algorithm", TITLES, suggest=False)
    expect(
        not numbers,
        f"[algorithm]: the name {name} sets step, momentum and lookahead; give either the name "
        "or the numbers",
    )
    tuning = dict(zip(PARAMETERS, tune(name, *_curvature(name, phi, field), field), strict=True))
    return tuning | {"dimension": dimension}, TITLES[name]


def read_dimension(value: object) -> str:
    if isinstance(value, str | int) and not isinstance(value, bool) and value in (1, "1", "any"):
        return str(value)
    raise InputError(f'dimension: expected 1 or "any" (the default), found {shown(value)}')


def _curvature(name: str, phi: dict[str, Any], field: Field) -> tuple[Number, Number]:
    needs = f"{name} is tuned from slope = [m, L] (or --slope m:L) with 0 < m ≤ L < inf"
    kind = "slope" if "slope" in phi else "sector"
    expect(kind in phi, f"{needs}, and no bounds were given")
    m, L = read_bounds(phi[kind], kind, field)[0]
    disordered = L is None or any(is_numeric(x) and x < 0 for x in (m, L, L - m))
    if L is None or disordered or not (m + L and L and (m or name == "gradient")):
        raise InputError(f"{needs}; change the bounds, or give the step and momentum yourself")
    return m, L


def tune(name: str, m: Number, L: Number, field: Field) -> tuple[Number, Number, Number]:
    """The step, momentum and lookahead.

    Each method with momentum is a rational function of q = √(m/L). An irrational q is rounded
    down, which gives the exact tuning for a slightly smaller m. So the rate ρ = 1 − q of triple
    momentum is rounded up.
    """
    zero = Fraction(0)
    if name == "gradient":
        return 2 / (m + L), zero, zero
    q = field.root(m / L)
    ratio, rho = (1 - q) / (1 + q), 1 - q
    if name == "heavy-ball":
        return 4 / (L * (1 + q) ** 2), ratio**2, zero
    if name == "nesterov":
        return 1 / L, ratio, ratio
    return (1 + rho) / L, rho**2 / (2 - rho), rho**2 / ((1 + rho) * (2 - rho))
