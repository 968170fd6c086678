"""Seeded random problems, for every combination of time, class and claim."""

import itertools
from fractions import Fraction

import numpy as np

import certgen

CLASSES = {
    "slope": (1, {}),
    "odd": (1, {"odd": True}),
    "ordered": (1, {"ordered": True}),
    "sector": (1, {}),
    "varying": (1, {"time_varying": True}),
    "relu": (2, {}),
    "diagonal": (2, {"channels": "diagonal"}),
    "repeated": (2, {"channels": "repeated"}),
    "odd repeated": (2, {"channels": "repeated", "odd": True}),
    "gradient": (2, {"channels": "gradient"}),
    "odd gradient": (2, {"channels": "gradient", "odd": True}),
    "operator": (2, {"channels": "operator"}),
    "odd operator": (2, {"channels": "operator", "odd": True}),
    "sector gradient": (2, {"channels": "gradient"}),
    "sector operator": (2, {"channels": "operator"}),
}
# Those of certgen/2. Their combinations come last, as a combination's place is its seed.
NEWER = {"monotone": (2, {}), "cocoercive": (3, {})}
CLAIMS = ("exponential", "lyapunov", "rate", "gain", "supply", "h2")
COMBINATIONS = [
    each
    for names in (CLASSES, NEWER)
    for each in itertools.product(("discrete", "continuous"), names, CLAIMS)
    if each[:2] != ("continuous", "ordered")
]
CLASSES |= NEWER


def exact(M):
    return np.vectorize(lambda x: Fraction(round(x * 100), 100), otypes=[object])(M)


def random_problem(time, name, claim, seed):
    """Options for a loop of order 2 or 3 with a small-gain proof, and some room to spare."""
    rng = np.random.default_rng([seed, COMBINATIONS.index((time, name, claim))])
    (m, options), n = CLASSES[name], int(rng.integers(2, 4))
    A = rng.normal(size=(n, n))
    A = exact(A * 0.7 / np.linalg.norm(A, 2) - np.eye(n) * (time == "continuous"))
    B, C, Bw, Cz = (exact(rng.normal(size=shape)) for shape in ((n, m), (m, n), (n, 2), (1, n)))
    D = exact(rng.normal(size=(m, m)) * (rng.random() < 0.3))
    direct = claim != "h2" and rng.random() < 0.4
    performance = {"Bw": Bw, "Cz": Cz, "Dze": exact(rng.normal(size=(1, m)) * 0.3)}
    performance |= {"Dvw": exact(rng.normal(size=(m, 2)) * direct)}
    performance |= {"Dzw": exact(rng.normal(size=(1, 2)) * (direct or time == "discrete"))}
    performance |= {"covariance": [[2, -0.5], [-0.5, 1]]}
    performance |= {"supply": [[4000, 0, 1], [0, 5000, -2], [1, -2, -1]]}
    points = (
        np.exp(1j * np.linspace(0, np.pi, 60)) if time == "discrete" else 1j * np.linspace(0, 9, 60)
    )
    a, b, c, d = (M.astype(float) for M in (A, B, C, D))
    responses = [d, *(c @ np.linalg.solve(z * np.eye(n) - a, b) + d for z in points)]
    upper = Fraction(f"{0.8 / max(np.linalg.norm(G, 2) for G in responses):.2g}")
    bounds = (upper * int(rng.choice([0, 0, -1, 1])) / 4, upper)
    kind = "sector" if name.startswith(("sector", "varying")) else "slope"
    options = options | {
        "relu": {"relu": upper},
        "monotone": {"monotone": upper / 4, "lipschitz": upper},
        "cocoercive": {"monotone": abs(bounds[0]), "cocoercive": 1 / upper},
    }.get(name, {kind: bounds})
    options |= {"feedback": str(rng.choice(["positive", "negative"])), "time": time}
    return options | {"A": A, "B": B, "C": C, "D": D, "performance": performance}


def solve(claim, options):
    """The tightest certificate at lift 1, so that a wrong inequality has no slack to hide in."""
    options = options | {"lift": 1, "tol": 1e-4}
    if claim == "supply" or ("monotone" in options and claim in ("exponential", "lyapunov")):
        return certgen.prove(claim=claim, **options)
    if claim in ("exponential", "lyapunov"):
        upper = options.get("relu") or (options.get("slope") or options["sector"])[1]
        return certgen.margin(claim=claim, cap=upper * 20, **options)
    return getattr(certgen, claim)(**options)


def in_other_coordinates(options):
    """The same loop in a sheared and badly scaled state, with the plant and the sign negated."""
    n, extra = len(options["A"]), options["performance"]
    shear = np.eye(n, dtype=int).astype(object)
    shear[0, 1] = 3
    back = 2 * np.eye(n, dtype=int) - shear
    sizes = np.array([Fraction(10) ** k for k in (4, -3, 0)[:n]])
    T, inverse = sizes[:, None] * shear, back / sizes
    changed = {"A": T @ options["A"] @ inverse, "B": -T @ options["B"], "C": options["C"] @ inverse}
    changed |= {
        "D": -options["D"],
        "feedback": {"positive": "negative", "negative": "positive"}[options["feedback"]],
    }
    extra = extra | {"Bw": T @ extra["Bw"], "Cz": extra["Cz"] @ inverse, "Dze": -extra["Dze"]}
    return options | changed | {"performance": extra}


def rescaled(options, factor):
    """The same loop with v in other units: the bounds shrink as v grows."""
    extra = options["performance"]
    changed = {key: options[key] * factor for key in "CD"}
    changed |= {
        key: np.array(options[key]) / factor for key in ("slope", "sector") if key in options
    }
    changed = {key: tuple(v) if key in ("slope", "sector") else v for key, v in changed.items()}
    powers = {"relu": -1, "monotone": -1, "lipschitz": -1, "cocoercive": 1}
    changed |= {k: options[k] * Fraction(factor) ** p for k, p in powers.items() if k in options}
    return options | changed | {"performance": extra | {"Dvw": extra["Dvw"] * factor}}
