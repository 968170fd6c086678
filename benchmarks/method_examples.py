"""The time-invariant examples of AutoLyap's documentation, as data for both tools.

The classes and the numbers are from github.com/AutoLyap/AutoLyap, docs/source/examples/.
"""

from dataclasses import dataclass
from math import inf

UPDATES = {
    "gradient": "x[k+1] = x[k] - gamma*grad(f, x[k])",
    "proximal point": "x[k+1] = prox(f, x[k], gamma)",
    "proximal gradient": "x[k+1] = prox(g, x[k] - gamma*grad(f, x[k]), gamma)",
    "heavy ball": "x[k+1] = x[k] + delta*(x[k] - x[k-1]) - gamma*grad(f, x[k])",
    "Nesterov": "y = x[k] + delta*(x[k] - x[k-1]); x[k+1] = y - gamma*grad(f, y)",
    "triple momentum": """
        rho    = 1 - sqrt(m/L)
        y      = x[k] + rho^2/((1 + rho)*(2 - rho))*(x[k] - x[k-1])
        x[k+1] = x[k] + rho^2/(2 - rho)*(x[k] - x[k-1]) - (1 + rho)/L*grad(f, y)
    """,
    "Douglas-Rachford": """
        y      = prox(f, x[k], gamma)
        z      = prox(g, 2*y - x[k], gamma)
        x[k+1] = x[k] + theta*(z - y)
    """,
    "Douglas-Rachford, operators": """
        y      = resolvent(A, x[k], gamma)
        z      = resolvent(B, 2*y - x[k], gamma)
        x[k+1] = x[k] + theta*(z - y)
    """,
    "Davis-Yin": """
        y      = prox(f, x[k], gamma)
        z      = prox(g, 2*y - x[k] - gamma*grad(h, y), gamma)
        x[k+1] = x[k] + theta*(z - y)
    """,
    "Chambolle-Pock": """
        x[k+1] = prox(f, x[k] - tau*y[k], tau)
        y[k+1] = prox(conj(g), y[k] + sigma*(x[k+1] + theta*(x[k+1] - x[k])), sigma)
    """,
    "Malitsky-Tam": "x[k+1] = resolvent(B, x[k] - 2*gamma*A(x[k]) + gamma*A(x[k-1]), gamma)",
}
RESIDUAL = "x[k+1] - x[k], y[k+1] - y[k]"


@dataclass(frozen=True)
class Example:
    method: str  # a key of UPDATES
    setting: str
    oracles: dict
    numbers: dict  # in the order in which AutoLyap's class for the method takes them
    measure: str | None = None  # None: the distance to the solution
    sublinear: bool = False


def slope(m, L):
    return {"slope": [m, L]}


CONVEX, SMOOTH, PL = slope(0, inf), slope(0, 1), slope(-1, 1) | {"pl": 0.5}
MONOTONE, STRONG = {"monotone": 0}, {"monotone": 1}
LIPSCHITZ = {"monotone": 0, "lipschitz": 1}
MOMENTUM = {"gamma": 1, "delta": 0.5}


def splitting(setting, A, B, theta):
    numbers = {"gamma": 1, "theta": theta}
    return Example("Douglas-Rachford, operators", setting, {"A": A, "B": B}, numbers)


EXAMPLES = [
    Example("gradient", "[1, 4]", {"f": slope(1, 4)}, {"gamma": 0.2}),
    Example("gradient", "PL", {"f": PL}, {"gamma": 1}, "f(x[k])"),
    Example("proximal point", "[1, inf]", {"f": slope(1, inf)}, {"gamma": 0.6}),
    Example("proximal gradient", "[1, 4]", {"f": slope(1, 4), "g": CONVEX}, {"gamma": 0.4}),
    Example("heavy ball", "PL", {"f": PL}, MOMENTUM, "f(x[k])"),
    Example("Nesterov", "PL", {"f": PL}, MOMENTUM, "f(y)"),
    Example("triple momentum", "[1, 4]", {"f": slope(1, 4)}, {"m": 1, "L": 4}),
    Example(
        "Douglas-Rachford", "[1, 2]", {"f": slope(1, 2), "g": CONVEX}, {"gamma": 1, "theta": 1}
    ),
    splitting("A cocoercive", {"cocoercive": 1}, STRONG, 1.2),
    splitting("A Lipschitz", LIPSCHITZ, STRONG, 1.2),
    splitting("B cocoercive", MONOTONE, STRONG | {"cocoercive": 0.5}, 2),
    splitting("B Lipschitz", MONOTONE, STRONG | {"lipschitz": 2}, 2),
    Example(
        "Davis-Yin",
        "[1, 2]",
        {"f": SMOOTH, "h": slope(1, 2), "g": CONVEX},
        {"gamma": 0.5, "theta": 1},
    ),
    Example(
        "Chambolle-Pock",
        "[0.05, 50]",
        {"f": slope(0.05, 50), "g": slope(0.05, 50)},
        {"tau": 1.6, "sigma": 1.6, "theta": 0.22},
    ),
    Example("Malitsky-Tam", "A Lipschitz", {"A": LIPSCHITZ, "B": STRONG}, {"gamma": 0.2}),
    Example("heavy ball", "convex", {"f": SMOOTH}, MOMENTUM, "f(x[k])", sublinear=True),
    Example("Nesterov", "convex", {"f": SMOOTH}, MOMENTUM, "f(y)", sublinear=True),
    Example(
        "Chambolle-Pock",
        "convex",
        {"f": CONVEX, "g": CONVEX},
        {"tau": 1, "sigma": 1, "theta": 1},
        RESIDUAL,
        sublinear=True,
    ),
]
