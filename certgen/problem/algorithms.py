"""The [algorithm] section: three numbers, or the usual tuning of a method for slopes in [m, L]."""

from fractions import Fraction
from math import isqrt
from typing import Any

from certgen.kernel.reading import InputError, expect

from .nonlinearity import CHANNELS, read_bounds
from .values import option, parse_number, shown

PARAMETERS = ("step", "momentum", "lookahead")
TITLES = {
    "gradient": "Gradient descent",
    "heavy-ball": "Heavy ball method",
    "nesterov": "Nesterov's method",
    "triple-momentum": "Triple momentum method",
}
_ACCURACY = Fraction(1, 10**9)


def read_algorithm(data: dict[str, Any], phi: dict[str, Any]) -> tuple[dict[str, Any], str]:
    """The section as a certificate has it, and the default title."""
    dimension = _dimension(data.get("dimension", "any"))
    expect(
        dimension == "1"
        or option(phi.get("channels", "gradient"), "channels", CHANNELS) == "gradient",
        "the nonlinearity of an algorithm is a gradient: leave channels out",
    )
    numbers = {key: parse_number(data[key], key) for key in PARAMETERS if key in data}
    if "name" not in data:
        expect(
            "step" in numbers,
            f"[algorithm]: expected a step, or a name: one of {', '.join(TITLES)}",
        )
        return numbers | {"dimension": dimension}, ""
    name = option(data["name"], "algorithm", TITLES)
    expect(
        not numbers,
        f"[algorithm]: the name {name} sets step, momentum and lookahead; give either the name "
        "or the numbers",
    )
    tuning = dict(zip(PARAMETERS, tune(name, *_curvature(name, phi)), strict=True))
    return tuning | {"dimension": dimension}, TITLES[name]


def _dimension(value: object) -> str:
    if isinstance(value, str | int) and not isinstance(value, bool) and value in (1, "1", "any"):
        return str(value)
    raise InputError(f'dimension: expected 1 or "any" (the default), found {shown(value)}')


def _curvature(name: str, phi: dict[str, Any]) -> tuple[Fraction, Fraction]:
    needs = f"{name} is tuned from slope = [m, L] (or --slope m:L) with 0 < m ≤ L < inf"
    kind = "slope" if "slope" in phi else "sector"
    expect(kind in phi, f"{needs}, and no bounds were given")
    m, L = read_bounds(phi[kind], kind)[0]
    if L is None or not 0 <= m <= L or not (L if name == "gradient" else m):
        raise InputError(f"{needs}; change the bounds, or give the step and momentum yourself")
    return m, L


def tune(name: str, m: Fraction, L: Fraction) -> tuple[Fraction, Fraction, Fraction]:
    """The step, momentum and lookahead.

    Each method with momentum is a rational function of q = √(m/L). An irrational q is rounded
    down, which gives the exact tuning for a slightly smaller m. So the rate ρ = 1 − q of triple
    momentum is rounded up.
    """
    zero = Fraction(0)
    if name == "gradient":
        return 2 / (m + L), zero, zero
    q = _root_from_below(m / L)
    ratio, rho = (1 - q) / (1 + q), 1 - q
    if name == "heavy-ball":
        return 4 / (L * (1 + q) ** 2), ratio**2, zero
    if name == "nesterov":
        return 1 / L, ratio, ratio
    return (1 + rho) / L, rho**2 / (2 - rho), rho**2 / ((1 + rho) * (2 - rho))


def _root_from_below(square: Fraction) -> Fraction:
    """√square if rational; otherwise its first convergent that is below it and close enough."""
    root = Fraction(isqrt(square.numerator * square.denominator << 200), square.denominator << 100)
    if root**2 == square:
        return root
    top, bottom, rest = (0, 1), (1, 0), root
    while True:
        whole = int(rest)
        top, bottom = (top[1], whole * top[1] + top[0]), (bottom[1], whole * bottom[1] + bottom[0])
        convergent = Fraction(top[1], bottom[1])
        if 0 <= root - convergent <= _ACCURACY * root:
            return convergent
        rest = 1 / (rest - whole)
