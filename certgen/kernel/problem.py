"""The exact problem and claim, as a certificate states them."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from .algebra import Row, apply, combine, integers, is_positive, variables
from .reading import (
    MAX_CHANNELS,
    MAX_STATES,
    Matrix,
    Vector,
    choice,
    count,
    expect,
    flag,
    items,
    matrix,
    number,
    require,
    spell,
    symmetric,
    table,
    vector,
)

Bounds = tuple[Fraction, Fraction | None]  # None: no upper bound
Transfer = tuple[tuple[tuple[Vector, Vector], ...], ...]  # [output][input] is (num, den)
ZERO, ONE = Fraction(0), Fraction(1)
FORMATS = ("certgen/1", "certgen/2")
CLASS_KEYS = "slope sector relu scale odd time_varying channels"  # those of certgen/1
OPERATOR_KEYS = "monotone lipschitz cocoercive"  # μ, L and β, from certgen/2 on
FIRST_CLAIMS = ("exponential", "lyapunov", "rate", "gain", "supply", "h2")  # those of certgen/1
SUBLINEAR = ("last_iterate", "summable")
MEASURED = ("measured_rate", *SUBLINEAR)  # the claims about a measure
VALUE_KEYS = dict.fromkeys(("rate", "measured_rate"), "rate")
VALUE_KEYS |= dict.fromkeys(("gain", "h2", "gain_from_rest", *SUBLINEAR), "bound")


@dataclass(frozen=True)
class Plant:
    """x⁺ (or ẋ) = A x + B e and v = C x + D e, in feedback with e = sign · φ(v)."""

    continuous: bool
    sign: int
    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    transfer: Transfer | None = None


@dataclass(frozen=True)
class Algorithm:
    """x⁺ = x + momentum·(x − x⁻) − step·∇f(x + lookahead·(x − x⁻))."""

    step: Fraction
    momentum: Fraction
    lookahead: Fraction
    any_dimension: bool


@dataclass(frozen=True)
class Equations:
    """A method that is stated by its equations. Its plant has one channel for each call."""

    source: str  # the JSON that was read
    document: Any = field(compare=False)  # the same as objects, with any formulas worked out
    states: tuple[str, ...]
    calls: tuple[str, ...]  # the name of each channel's result
    oracles: tuple[str, ...]  # the name of each block
    signals: tuple[tuple[str, Vector], ...]  # by name, as rows on (x, φ, w)
    solution: tuple[str, ...]  # x*, and the values u* there of all oracles but the last
    fixed_point: Matrix  # (x, φ, w) at the fixed point, in terms of those
    start: Matrix  # x in terms of (x, φ), at the first step
    free: tuple[int, ...]  # the states that the start leaves free
    any_dimension: bool


@dataclass(frozen=True)
class Measure:
    """|squares·(x, φ)|², plus the Bregman gap of the function at each of the sites `gaps`."""

    source: str  # the JSON that was read
    squares: Matrix
    gaps: tuple[int, ...]
    text: str


@dataclass(frozen=True)
class Block:
    """A class of maps φ, on the channels from `first` on. Each channel has its bounds [a, b].

    With u = φ − a·v and y = b·v − φ, every member has y·u ≥ 0. The bounds of α·ReLU are (0, α).
    The kind monotone is defined by its `constants`, and its bounds restate one of them.
    """

    kind: str  # slope, sector, relu or monotone
    bounds: tuple[Bounds, ...]
    coupling: str  # diagonal, repeated, gradient or operator
    odd: bool
    time_varying: bool
    first: int = 0
    constants: tuple[tuple[str, Fraction], ...] = ()  # the class's further numbers, by name

    @property
    def channels(self) -> range:
        return range(self.first, self.first + len(self.bounds))

    @property
    def sites(self) -> list[list[int]]:
        """The groups of channels on which φ acts as one map."""
        each = list(self.channels)
        return [each] if self.coupling in ("gradient", "operator") else [[c] for c in each]


@dataclass(frozen=True)
class Performance:
    """w adds Bw w to x⁺ and Dvw w to v, and z = Cz x + Dze e + Dzw w."""

    Bw: Matrix
    Dvw: Matrix
    Cz: Matrix
    Dze: Matrix
    Dzw: Matrix
    covariance: Matrix
    supply: Matrix | None
    outputs: str = ""  # of a method: the JSON of its z
    z: Any = field(default=(), compare=False)  # the same as objects


@dataclass(frozen=True)
class Problem:
    """A linear system, in feedback with blocks that take up its channels in turn."""

    title: str
    plant: Plant
    blocks: tuple[Block, ...]
    performance: Performance | None
    algorithm: Algorithm | None
    equations: Equations | None = None
    measure: Measure | None = None
    parameters: tuple[str, ...] = ()  # the names that its numbers may hold

    @property
    def any_dimension(self) -> bool:
        """True: each entry of x, v and φ is a vector, of any one dimension."""
        method = self.algorithm or self.equations
        return bool(method and method.any_dimension)

    @property
    def bounds(self) -> tuple[Bounds, ...]:
        return tuple(pair for block in self.blocks for pair in block.bounds)

    @property
    def sites(self) -> list[list[int]]:
        return [site for block in self.blocks for site in block.sites]


@dataclass(frozen=True)
class Claim:
    kind: str
    value: Fraction | None = None  # the rate or the bound
    constant: Fraction | None = None  # c in |x_t| ≤ c·ρ^t·|x_0|
    holds: bool = True  # False in a counterexample

    @property
    def disturbed(self) -> bool:
        return self.kind in ("gain", "supply", "h2", "gain_from_rest")


def nonzero(M: Matrix) -> bool:
    return any(any(row) for row in M)


def diagonal(entries: list[Fraction]) -> Matrix:
    places = range(len(entries))
    return tuple(tuple(entries[i] if i == j else ZERO for j in places) for i in places)


def identity(n: int) -> Matrix:
    return diagonal([ONE] * n)


def read_title(data: dict[str, Any]) -> str:
    title = data.get("title", "")
    expect(isinstance(title, str) and len(title) <= 500, "title: expected up to 500 characters")
    return str(title)


def read_loop(value: Any, version: str | None = None) -> Problem:
    """A plant or an algorithm, in the spelling of this format or, with no version, of either.

    certgen/1 has one block, `nonlinearity`. certgen/2 has the list `blocks`.
    """
    listed = version == FORMATS[1] if version else isinstance(value, dict) and "blocks" in value
    key = "blocks" if listed else "nonlinearity"
    data = table(value, "problem", key, "title plant algorithm performance")
    expect(("plant" in data) != ("algorithm" in data), "expected either a plant or an algorithm")
    algorithm = _algorithm(data["algorithm"]) if "algorithm" in data else None
    plant = _plant(data["plant"]) if algorithm is None else _realise(algorithm)
    if listed:
        blocks = _blocks(data[key], len(plant.C))
    else:
        keys = CLASS_KEYS if version else f"{CLASS_KEYS} {OPERATOR_KEYS}"
        blocks = (read_block(table(data[key], key, "", keys), key, 0, len(plant.C)),)
    other = {"relu": "ReLU", "monotone": "an operator: give slope = [m, L]"}.get(blocks[0].kind)
    expect(not (algorithm and other), f"an algorithm needs a gradient, not {other}")
    performance = None
    if "performance" in data:
        performance = _performance(data["performance"], plant, algorithm is not None)
    return Problem(read_title(data), plant, blocks, performance, algorithm)


def _plant(value: Any) -> Plant:
    data = table(value, "plant", "time A B C D", "feedback num den")
    time = choice(data["time"], "time", ("discrete", "continuous"))
    feedback = choice(data.get("feedback", "negative"), "feedback", ("negative", "positive"))
    n, m = count(data["A"], "states", MAX_STATES), count(data["C"], "channels", MAX_CHANNELS)
    A, B = matrix(data["A"], "A", n, n), matrix(data["B"], "B", n, m)
    C, D = matrix(data["C"], "C", m, n), matrix(data["D"], "D", m, m)
    transfer = None
    if "num" in data or "den" in data:
        num, den = _polynomials(data.get("num"), "num", m), _polynomials(data.get("den"), "den", m)
        transfer = tuple(tuple(zip(num[i], den[i], strict=True)) for i in range(m))
        _check_transfer(transfer, A, B, C, D)
    return Plant(time == "continuous", 1 if feedback == "positive" else -1, A, B, C, D, transfer)


def _polynomials(value: Any, where: str, m: int) -> list[list[Vector]]:
    rows = [[value]] if m == 1 else [items(row, where, m) for row in items(value, where, m)]
    return [[vector(p, where, count(p, where, MAX_STATES + 1)) for p in row] for row in rows]


def _check_transfer(transfer: Transfer, A: Matrix, B: Matrix, C: Matrix, D: Matrix) -> None:
    """Each entry answers the input sequence den with num, and then with zeros.

    By Cayley–Hamilton, n zeros settle the rest. Variable i·m + j marks the input for entry (i, j).
    """
    n, m = len(A), len(C)
    pairs = [pair for row in transfer for pair in row]
    for num, den in pairs:
        leading = den[0] > 0 or den[0] < 0  # a formula must not vanish anywhere
        require(leading and len(num) <= len(den), "num/den is improper, or den starts with 0")
    steps = n + max(len(den) for _, den in pairs)
    inputs = [den + (ZERO,) * steps for _, den in pairs]
    wanted = [(ZERO,) * (len(den) - len(num)) + num + (ZERO,) * steps for num, den in pairs]
    marks, x = variables(0, m * m), [Row({}, 1)] * n
    for k in range(steps):
        e = [combine((inputs[i][k], marks[i]) for i in range(j, m * m, m)) for j in range(m)]
        v, x = apply((C, x), (D, e), repeats=steps), apply((A, x), (B, e), repeats=steps)
        agrees = all(v[i // m].at(i) == wanted[i][k] for i in range(m * m))
        require(agrees, "A, B, C, D do not realise the stated num/den")


def _algorithm(value: Any) -> Algorithm:
    data = table(value, "algorithm", "step", "momentum lookahead dimension")
    step, momentum, ahead = (number(data.get(k, "0"), k) for k in ("step", "momentum", "lookahead"))
    dimension = choice(data.get("dimension", "any"), "dimension", ("any", "1"))
    return Algorithm(step, momentum, ahead, dimension == "any")


def _realise(algorithm: Algorithm) -> Plant:
    """The state is (x, x⁻), or x alone where x⁻ is not used, counted from a stationary point."""
    step, beta, eta = algorithm.step, algorithm.momentum, algorithm.lookahead
    if not beta and not eta:
        return Plant(False, -1, ((ONE,),), ((step,),), ((ONE,),), ((ZERO,),))
    A = ((1 + beta, -beta), (ONE, ZERO))
    return Plant(False, -1, A, ((step,), (ZERO,)), ((1 + eta, -eta),), ((ZERO,),))


def _blocks(value: Any, m: int) -> tuple[Block, ...]:
    """Each block takes the next `size` of the m channels, and none is left over."""
    blocks, first = [], 0
    for k, entry in enumerate(items(value, "blocks"), 1):
        data = table(entry, f"block {k}", "size", f"{CLASS_KEYS} {OPERATOR_KEYS}")
        size = number(data["size"], "size")
        expect(
            isinstance(size, Fraction) and size.denominator == 1 and size > 0,
            f"block {k}: size must be a positive integer",
        )
        expect(first + size <= m, f"the sizes of the blocks exceed the plant's {m} channels")
        blocks.append(read_block(data, f"block {k}", first, int(size)))
        first += int(size)
    expect(first == m, f"the blocks take up {first} of the plant's {m} channels")
    return tuple(blocks)


def read_block(data: dict[str, Any], where: str, first: int, m: int) -> Block:
    """The class of the m channels from `first` on."""
    relu, odd, varying = (flag(data.get(k, False), k) for k in ("relu", "odd", "time_varying"))
    kinds = [kind for kind in ("slope", "sector") if kind in data] + ["relu"] * relu
    if data.keys() & OPERATOR_KEYS.split():
        alone = not (kinds or odd or varying or "scale" in data)
        expect(
            alone and data.get("channels", "operator") == "operator",
            f"{where}: monotone, lipschitz and cocoercive state one operator on all the block's "
            "channels, and combine only with each other",
        )
        return _operator(data, first, m)
    expect(len(kinds) == 1, f"{where}: expected exactly one of slope, sector and relu = true")
    kind, default = kinds[0], "repeated" if relu else "diagonal"
    kinds = ["diagonal", "repeated", "gradient", "operator"]
    channels = choice(data.get("channels", default), "channels", kinds)
    expect(relu or "scale" not in data, "scale is the α of α·ReLU: it needs relu = true")
    expect(not (relu and odd), "ReLU is not odd: remove odd, or use slope = [0, 1]")
    expect(not relu or channels == default, "ReLU is one function on all channels: use repeated")
    expect(
        kind == "sector" or not varying,
        "time_varying needs sector: bounds on the slope compare "
        "two times, and say nothing more than a sector once φ changes between them",
    )
    given = ["0", data.get("scale", "1")] if relu else items(data[kind], kind)
    each = bool(given) and isinstance(given[0], list)
    expect(not each or channels == "diagonal", "bounds for each channel need diagonal channels")
    bounds = tuple(_bounds(pair, kind) for pair in (items(given, kind, m) if each else [given] * m))
    expect(not relu or bounds[0][1], "scale: α·ReLU needs a finite α > 0")
    return Block(kind, bounds, channels, odd, varying, first)


def operator_bounds(key: str, constant: Fraction) -> Bounds:
    """The [a, b] for which Δy·Δu ≥ 0 says just what this constant of an operator says."""
    if key == "cocoercive":
        return ZERO, 1 / constant
    return (-constant, constant) if key == "lipschitz" else (constant, None)


def slope_ranges(phi: Block, channel: int) -> list[Bounds]:
    """Each [a, b] that restricts this one of the block's channels."""
    return [phi.bounds[channel], *(operator_bounds(k, c) for k, c in phi.constants if k != "pl")]


def _operator(data: dict[str, Any], first: int, m: int) -> Block:
    """Δφ·Δv ≥ μ|Δv|², |Δφ| ≤ L|Δv| and Δφ·Δv ≥ β|Δφ|², for each constant that is given.

    The block's bounds are the narrowest of theirs: [μ, ∞], [−L, L] or, on a tie too, [0, 1/β].
    """
    given = {key: number(data[key], key) for key in OPERATOR_KEYS.split() if key in data}
    mu, L, beta = map(given.get, OPERATOR_KEYS.split())
    expect(mu is None or mu >= 0, "monotone: expected a number that is not negative")
    expect(L is None or L > 0, "lipschitz: expected a positive number")
    expect(beta is None or beta > 0, "cocoercive: expected a positive number")
    expect(not (mu and L) or mu <= L, "the class is empty: monotone exceeds lipschitz")
    expect(not (mu and beta) or mu * beta <= 1, "the class is empty: monotone exceeds 1/cocoercive")
    narrowest = "lipschitz" if L else "monotone"
    if beta and (not L or 1 / beta <= 2 * L):
        narrowest = "cocoercive"
    bounds = (operator_bounds(narrowest, given[narrowest]),) * m
    return Block("monotone", bounds, "operator", False, False, first, tuple(given.items()))


def _bounds(value: Any, where: str) -> Bounds:
    low, high = items(value, where, 2)
    a, b = number(low, where), None if high == "inf" else number(high, where)
    expect(b is None or a <= b, f"{where}: the lower bound {spell(a)} exceeds the upper {spell(b)}")
    return a, b


def _performance(value: Any, plant: Plant, algorithm: bool) -> Performance:
    data = table(
        value, "performance", "" if algorithm else "Bw Dvw Cz Dze Dzw", "covariance supply"
    )
    if algorithm:  # w adds to the gradient, and z is the point where the gradient is taken
        Bw: Matrix = tuple((-b,) for (b,) in plant.B)
        Dvw, Cz, Dze, Dzw, q, r = plant.D, plant.C, plant.D, plant.D, 1, 1
    else:
        n, m = len(plant.A), len(plant.C)
        q = count(items(data["Bw"], "Bw", n)[0], "disturbances", MAX_STATES)
        r = count(data["Cz"], "outputs", MAX_STATES)
        shapes = {"Bw": (n, q), "Dvw": (m, q), "Cz": (r, n), "Dze": (r, m), "Dzw": (r, q)}
        Bw, Dvw, Cz, Dze, Dzw = (matrix(data[k], k, *shape) for k, shape in shapes.items())
    return Performance(Bw, Dvw, Cz, Dze, Dzw, *read_weights(data, q, r))


def read_weights(data: dict[str, Any], q: int, r: int) -> tuple[Matrix, Matrix | None]:
    """The covariance of q disturbances, and the supply rate on these and r outputs."""
    cov = symmetric(data["covariance"], "covariance", q) if "covariance" in data else identity(q)
    require(is_positive(integers(cov)[0]), "covariance is not positive semidefinite")
    return cov, symmetric(data["supply"], "supply", q + r) if "supply" in data else None


def read_claim(value: Any, problem: Problem, version: str | None = None) -> Claim:
    data = table(value, "claim", "kind", "rate bound constant holds")
    later = () if version == FORMATS[0] else ("gain_from_rest", *MEASURED)
    kind = choice(data["kind"], "claim", (*FIRST_CLAIMS, *later))
    holds, key = flag(data.get("holds", True), "holds"), VALUE_KEYS.get(kind)
    if kind in SUBLINEAR and not holds and "bound" not in data:
        key = None  # it is false whatever the bound
    for other in ("rate", "bound"):
        require((other in data) == (other == key), f"claim: '{other}' does not fit the kind {kind}")
    require("constant" not in data or (key == "rate" and holds), "only a rate has a constant")
    constant = number(data["constant"], "constant") if "constant" in data else None
    claim = Claim(kind, number(data[key], key) if key else None, constant, holds)
    require(constant is None or constant > 0, "the constant must be positive")
    require(claim.value is None or claim.value > 0, f"the {key} must be positive")
    if key == "rate" and not problem.plant.continuous:
        require(claim.value and claim.value < 1, "a rate in discrete time must be below 1")
    require(problem.measure or kind not in MEASURED, f"the claim {kind} needs a measure")
    require(kind != "last_iterate" or not problem.plant.continuous, "iterates need discrete time")
    extra = problem.performance
    require(extra or not claim.disturbed, f"the claim {kind} needs a performance section")
    if extra and kind == "supply":
        require(extra.supply, "the claim supply needs the matrix 'supply' in [performance]")
    if extra and kind == "h2":
        require(
            not nonzero(extra.Dvw),
            "the noise reaches the nonlinearity directly (Dvw ≠ 0), so "
            "φ(v) is correlated with it and the H2 argument fails; ask for the gain instead",
        )
        require(
            not (problem.plant.continuous and nonzero(extra.Dzw)),
            "white noise reaches z directly (Dzw ≠ 0): in continuous time it has no H2 norm",
        )
    return claim


def supply_matrix(extra: Performance, claim: Claim) -> Matrix:
    """S, where (w, z)ᵀ S (w, z) is the most by which V may grow."""
    if claim.value is None:
        return extra.supply or ()
    weight = ZERO if claim.kind == "h2" else claim.value**2
    return diagonal([weight] * len(extra.Bw[0]) + [-ONE] * len(extra.Cz))
