"""Certificates that ask for too much, and large ones that are legitimate."""

import json
from fractions import Fraction
from itertools import permutations
from random import Random

from tests.support.kernel import (
    certificate,
    diag,
    edit,
    flow,
    lyapunov,
    performance,
    plant,
    zeros,
)
from tests.support.kernel_ranges import GREEDIER_FAMILIES, GREEDY_FAMILIES
from tests.support.methods import ITERATE, SUMMABLE, X, line, measured_plant


def long(digits, seed=0):
    """A number between 0 and 1 whose two parts have about this many digits."""
    random = Random(seed)
    return Fraction(
        random.randrange(10 ** (digits - 1)), random.randrange(10**digits, 10 ** (digits + 1))
    )


def decimals(rows, columns, digits, seed=0, size=1):
    random, unit = Random(seed), 10**digits
    return [
        [Fraction(random.randrange(-unit, unit), unit * size) for _ in range(columns)]
        for _ in range(rows)
    ]


def dense(n, digits=17, m=1, make=plant):
    """‖A‖ < 1/2, and B and C are as small."""
    size = 10 ** len(str(2 * n))
    shapes = ((n, n), (n, m), (m, n))
    return make(*(decimals(*shape, digits, seed, size) for seed, shape in enumerate(shapes)))


def companion(n, digits=17):
    (den,), (num,) = (decimals(1, n, digits, seed, 10**3) for seed in (1, 2))
    A = [[-c for c in den], *diag(*[1] * n)[:-1]]
    return plant(A, [[1], *zeros(n - 1, 1)], [num], num=num, den=[1, *den])


def stability(loop, P, decrease=None, phi=(0, 1), **more):
    return certificate(loop, phi, "exponential", lyapunov(P, decrease, **more))


def pole(loop, gain, growth, claim="exponential"):
    gains = [gain] * len(loop["C"])
    return certificate(
        loop, [0, "inf"], claim, {"method": "pole", "gains": gains, "growth": growth}
    )


def every_pair(points, weight):
    return {f"pair({i},{j})": weight(i, j) for i in range(points) for j in range(points)}


def singular(n, digits):
    """XXᵀ for an X with one column too few, so that no rounding decides it."""
    random = Random(0)
    X = [[random.randrange(10**digits) for _ in range(n - 1)] for _ in range(n)]
    return [[sum(map(int.__mul__, r, s)) for s in X] for r in X]


def singular_covariance(n, digits):
    extra = performance(zeros(1, n), zeros(1, n), 1, 0, zeros(1, n), covariance=singular(n, digits))
    return certificate(plant(0), [0, 1], "lyapunov", lyapunov(), extra)


def orbit(loop, period):
    proof = {"method": "orbit", "graph": [[0, 0]], "outputs": [0] * period}
    n = len(loop["A"])
    return certificate(loop | {"C": zeros(1, n)}, [0, 1], "exponential", proof | {"state": [1] * n})


def ordered(k, entry):
    names = (" ".join(o) for o in permutations([*map(str, range(k)), "o"]) if o[0] < o[-1])
    orders = {name: zeros(2 * k) for name in names}
    multiplier = {"M": diag(*[entry] * (2 * k)), "m": [0] * k, "orders": orders}
    return stability(plant(0), diag(*[1] * k), lift=k - 1, ordered=multiplier)


def sinusoid(loop, point):
    n = len(loop["A"])
    proof = {"method": "sinusoid", "gains": [0], "point": point, "state": zeros(n, 2)}
    extra = performance(zeros(n, 1), 0, zeros(1, n))
    return certificate(
        loop, [0, 1], {"kind": "gain", "bound": 1}, proof | {"input": [[1, 0]]}, extra
    )


def sparse_with(n, entry):
    return plant(diag(*[entry(i) for i in range(n)]), [[1]] * n, [[1] * n])


def shift(n, entry):
    A = [[entry] + [1] * (n - 1), *diag(*[1] * n)[:-1]]
    return plant(A, [[1]] * n, [[1] * n])


def long_rate():
    claim = {"kind": "rate", "rate": long(9000)}
    return certificate(plant(0), [0, 1], claim, lyapunov([[1] * 101] * 101, lift=100))


def large_singular():
    """V = 0 and the supply is z², for a z that depends on all 303 variables."""
    loop, extra = plant(1, -1), performance(Dze=1, Dzw=1, supply=diag(0, 1))
    return certificate(loop, [0, 1], "supply", lyapunov(zeros(301), lift=150, floor=0), extra)


def tiny_items(item):
    return "[" + (item + ",") * (31_000_000 // (len(item) + 1)) + item + "]"


def lifted(loop, lift, P=1, weights=None, **more):
    return stability(loop, P, weights, lift=lift, **more)


def through_d():
    return pole(dense(2, 1, 32) | {"D": decimals(32, 32, 2)}, long(1000), 1)


def long_transfer():
    return stability(shift(100, long(2000)) | {"num": [0], "den": [1] * 101, "C": zeros(1, 100)}, 1)


def long_covariance():
    extra = performance(zeros(1, 100), zeros(1, 100), 1, 0, zeros(1, 100))
    extra["covariance"] = diag(*(long(9000, i) for i in range(8)), *[1] * 92)
    return certificate(plant(0), [0, 1], "lyapunov", lyapunov(), extra)


def chain(factor):
    """Each of 400 equations multiplies the one before it."""
    lines = [line(f"y{i + 1}", {f"y{i}": factor}) for i in range(400)]
    return edit(SUMMABLE, update=[line("y0", {X: 1}, "f"), *lines])


def long_trajectory(n):
    proof = {"method": "sum", "gains": [0], "start": [long(9000)] * n, "Y": zeros(n)}
    return measured_plant(shift(n, 1), [0, 1], {"kind": "summable", "bound": 1}, proof, {"x1": 1})


# Each entry: the refusal, and a function that makes the certificate.
GREEDY = {
    "a lift of a million": ("lift: expected", lambda: lifted(plant(0), 10**6)),
    "a wide lift": ("3012 variables", lambda: lifted(dense(2, 1, 10), 300)),
    "a long lift, long numbers": ("lifted system", lambda: lifted(plant(long(9000)), 300)),
    "a long lift, 100 digits": ("lifted system", lambda: lifted(shift(2, long(100)), 300)),
    "a long lift, a long integer": ("lifted system", lambda: lifted(plant(10**9000), 300)),
    "a long lift, a long bound": (
        "lifted system",
        lambda: lifted(plant(1), 300, phi=(0, long(9000))),
    ),
    "a long rate, a large P": ("quadratic form", long_rate),
    "a long transfer function": ("running the plant", long_transfer),
    "a long covariance": ("a matrix is past", long_covariance),
    "many denominators in A": (
        "common denominator",
        lambda: lifted(sparse_with(20, lambda i: long(9000, i)), 0),
    ),
    "many denominators in P": (
        "quadratic form",
        lambda: lifted(plant(0), 100, diag(*(long(400, i) for i in range(101)))),
    ),
    "many denominators in the weights": (
        "common denominator",
        lambda: lifted(plant(0), 80, zeros(81), every_pair(80, lambda i, j: long(30, 80 * i + j))),
    ),
    "one long weight among many": (
        "adding up",
        lambda: lifted(
            plant(0), 80, zeros(81), every_pair(80, lambda i, j: 1 if i + j else long(9000))
        ),
    ),
    "many long filter poles": (
        "quadratic form",
        lambda: lifted(flow(-1), 50, diag(*[1] * 101), poles=[long(1000, i) for i in range(50)]),
    ),
    "a singular matrix": ("semidefinite", lambda: singular_covariance(70, 50)),
    "a long polynomial": ("characteristic polynomial", lambda: pole(shift(50, long(1000)), 0, 1)),
    "a long growth": ("test on roots", lambda: pole(shift(10, 1), 0, 1 + long(9000))),
    "a long gain through D": ("closing the loop", through_d),
    "a long sinusoid": ("evaluating", lambda: sinusoid(shift(30, 1), [2, long(9000)])),
    "a long X": (
        "product of matrices",
        lambda: noisy(sparse_with(50, lambda i: 0), diag(long(9000), *[1] * 49), 0),
    ),
    "a long orbit, long numbers": ("replaying", lambda: orbit(shift(2, long(9000)), 2000)),
    "a long orbit, a dense plant": ("replaying", lambda: orbit(dense(50), 2000)),
    "many orders, long numbers": ("ordered multiplier", lambda: ordered(5, long(1000))),
    "too many orders": ("1 to 6", lambda: edit(ordered(2, 1), m=[0] * 20)),
    "a chain of equations": ("a combination of signals", lambda: chain(long(300))),
    "a long trajectory": ("the trajectory", lambda: long_trajectory(40)),
    "a late iterate": (
        "common denominator",
        lambda: edit(ITERATE, gains=[long(3000)], proof__step=2000),
    ),
    "a million digits": ("20000 digits", lambda: lifted(plant("9" * 10**6), 0)),
} | GREEDY_FAMILIES
# These take a second or more to make or to refuse.
GREEDIER = {
    "a long lift, a dense plant": ("running the plant", lambda: lifted(dense(100), 300)),
    "a short lift, long numbers": ("lifted system", lambda: lifted(shift(3, long(9000)), 10)),
    "a large singular matrix": ("definiteness", large_singular),
    "all 2520 orders, long numbers": ("ordered multiplier", lambda: ordered(6, long(9000))),
    "a file of empty lists": ("items", lambda: tiny_items("[]")),
    "a file of empty objects": ("items", lambda: tiny_items("{}")),
    "a file of zeros": ("items", lambda: tiny_items('"0"')),
} | GREEDIER_FAMILIES


def factored(n):
    """A companion form whose n poles have 17 digits each."""
    den = [1]
    for pole in decimals(1, n, 17, size=10**4)[0]:
        den = [a - pole * b for a, b in zip([*den, 0], [0, *den], strict=True)]
    A, num = [[-c for c in den[1:]], *diag(*[1] * n)[:-1]], [Fraction(1, 1000)]
    return plant(A, [[1], *zeros(n - 1, 1)], [[0] * (n - 1) + num], num=num, den=den)


def pushed(loop):
    """The loop with an unstable pole."""
    (first, *rest), *others = loop["A"]
    return plant([[first + 2, *rest], *others], loop["B"], loop["C"])


def noisy(loop, X, gain):
    """Noise on every state, and z = x. The stationary covariance is at least I."""
    n = len(loop["A"])
    extra = performance(diag(*[1] * n), zeros(1, n), diag(*[1] * n), zeros(n, 1), zeros(n))
    proof = {"method": "variance", "gains": [gain], "X": X}
    return certificate(loop, [0, 1], {"kind": "h2", "bound": 7}, proof, extra)


GAIN, UNIT, FALLING = Fraction(12345678901234567, 10**17), diag(*[1] * 50), diag(*range(50, 0, -1))
LARGE = {
    "order 50, dense": lambda: stability(dense(50), UNIT, {"sector(0)": 1}),
    "order 50, companion": lambda: stability(companion(50), FALLING, {"sector(0)": 100}),
    "order 50, factors": lambda: stability(factored(50), FALLING, {"sector(0)": 100}),
    "order 50, 10 channels": lambda: stability(
        dense(50, m=10), UNIT, {f"sector({i})": 1 for i in range(10)}
    ),
    "order 50, dense, a pole": lambda: pole(pushed(dense(50)), GAIN, Fraction("1.234567")),
    "order 50, companion, a pole": lambda: pole(pushed(companion(50)), GAIN, Fraction("1.234567")),
    "order 50, dense, a covariance": lambda: noisy(dense(50), UNIT, GAIN),
    "lift 200": lambda: stability(
        plant(0, 0),
        diag(*[1] * 201),
        {f"sector({i})": 1 + (i == 200) for i in range(201)},
        lift=200,
    ),
    "9000 digits": lambda: stability(
        plant(long(9000)), 1 + long(9000, 1), {"sector(0)": 2}, (0, 0.5)
    ),
}


def text(document):
    return document if isinstance(document, str) else json.dumps(document)
