"""The time axis: the lifted signals as linear forms, by delays or by filters.

The variables are ζ = (ξ, φ, w): the lifted state ξ, then the present φ(v) and w. A *point* is one
site of φ at one of the ℓ + 1 times of the window, and has the number time · sites + site.
"""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import partial

from .algebra import Integers, Row, apply, combine, expand, height, span, variables
from .problem import Block, Bounds, Problem
from .reading import MAX_VARIABLES, Matrix, Vector, afford, limit, reserve

Value = tuple[str, int]  # ("f", point) or ("g", point): a number known to be nonnegative


class Form:
    """A sum of products of two signals, plus a linear combination of values."""

    def __init__(self) -> None:
        self.products: dict[tuple[int, int], Fraction] = {}
        self.values: dict[Value, Fraction] = {}

    def dot(self, c: Fraction, left: Iterable[int], right: Iterable[int]) -> None:
        """Add c · leftᵀright."""
        for key in zip(left, right, strict=True):
            self.products[key] = self.products[key] + c if key in self.products else c

    def bilinear(self, c: Fraction, M: Matrix, left: Sequence[int], right: Sequence[int]) -> None:
        """Add c · leftᵀ M right."""
        entries, bits = len(left) * len(right), height([c]) + height(*M)
        afford(entries, bits, bits, "a quadratic form")
        reserve(2 * entries, bits, "a quadratic form")
        for i, row in zip(left, M, strict=True):
            for j, entry in zip(right, row, strict=True):
                if entry:
                    self.dot(c * entry, [i], [j])

    def value(self, c: Fraction, name: Value) -> None:
        self.values[name] = self.values.get(name, 0) + c


class Window:
    """Signals are numbered, and `rows` holds the linear form of each.

    A window `at_start` begins with a method's first step, at which some states are not free.
    """

    def __init__(
        self, problem: Problem, disturbed: bool, lift: int, poles: Vector, at_start: bool = False
    ) -> None:
        self.problem, self.lift, self.poles = problem, lift, poles
        self.extra = problem.performance if disturbed else None
        plant, self.sites = problem.plant, problem.sites
        self._owners = [block for block in problem.blocks for _ in block.sites]
        self._bounds = problem.bounds
        n, m, q = len(plant.A), len(plant.C), len(self.extra.Bw[0]) if self.extra else 0
        self.order = n + lift * (2 * m if plant.continuous else m + q)  # the length of ξ
        self.size = self.order + m + q
        limit(
            self.size <= MAX_VARIABLES,
            f"the lifted system has {self.size} variables, past the "
            f"limit of {MAX_VARIABLES}: use a smaller lift",
        )
        self.rows = variables(0, self.size)
        self.state, self.x = range(self.order), range(n)
        self.phi, self.w = range(self.order, self.order + m), range(self.order + m, self.size)
        self.disturbances = set(self.w)  # every variable that is a sample of w
        self.v: list[list[int]] = []  # by point, as are the output φ(v), y and u
        self.output: list[list[int]] = []
        self.y: list[list[int]] = []
        self.u: list[list[int]] = []
        self.points = range((lift + 1) * len(self.sites))
        # The points that lie on the graph of φ. The others are averages of such points.
        self.samples = range(len(self.sites)) if plant.continuous else self.points
        first = self.rows[n : n + m] if lift and not plant.continuous else self.rows[self.order :]
        if at_start and problem.equations:
            self.rows[:n] = apply((problem.equations.start, self.rows[:n] + first[:m]))
        squares = problem.measure.squares if problem.measure else ()
        self.measured = self.name(apply((squares, self.rows[:n] + first[:m])) if squares else [])
        step, z = self._filters() if plant.continuous else self._delays()
        self.step, self.z = self.name(step), self.name(z)  # step is ξ⁺ or dξ/dt

    def block(self, point: int) -> Block:
        """The block on whose graph this point lies. A site is its own point of time 0."""
        return self._owners[point % len(self.sites)]

    def bounds(self, point: int) -> Bounds:
        return self._bounds[self.sites[point % len(self.sites)][0]]

    def name(self, rows: list[Row]) -> list[int]:
        self.rows += rows
        return list(range(len(self.rows) - len(rows), len(self.rows)))

    def matrix(self, form: Form) -> Integers:
        return expand(form.products, self.rows, self.size)

    def _plant(self, x: list[Row], phi: list[Row], w: list[Row]) -> list[list[Row]]:
        """The plant's equations: x⁺ (or ẋ), v and z."""
        plant, extra = self.problem.plant, self.extra
        e = [combine([(plant.sign, row)]) for row in phi]
        run = partial(apply, repeats=1 if plant.continuous else self.lift + 1)
        if extra is None:
            return [run((plant.A, x), (plant.B, e)), run((plant.C, x), (plant.D, e)), []]
        return [
            run((plant.A, x), (plant.B, e), (extra.Bw, w)),
            run((plant.C, x), (plant.D, e), (extra.Dvw, w)),
            run((extra.Cz, x), (extra.Dze, e), (extra.Dzw, w)),
        ]

    def _record(self, v: list[Row], phi: list[Row]) -> None:
        """Add the points of one time, with u = φ − a·v and y = b·v − φ (y = v for b = ∞)."""
        for i, site in enumerate(self.sites):
            a, b = self.bounds(i)
            self.v.append(self.name([v[c] for c in site]))
            self.output.append(self.name([phi[c] for c in site]))
            self.u.append(self.name([combine([(1, phi[c]), (-a, v[c])]) for c in site]))
            y = [v[c] if b is None else combine([(b, v[c]), (-1, phi[c])]) for c in site]
            self.y.append(self.name(y))
            bits = span(self.rows[i] for i in self.y[-1] + self.u[-1])
            reserve(self.size**2, 2 * bits, "the lifted system")

    def _delays(self) -> tuple[list[Row], list[Row]]:
        """ξ = (x_0, φ_0 … φ_{ℓ−1}, w_0 … w_{ℓ−1}), and the present is time ℓ."""
        n, m, q, lift = len(self.x), len(self.phi), len(self.w), self.lift
        phi = variables(n, lift * m) + variables(self.order, m)
        w = variables(n + lift * m, lift * q) + variables(self.order + m, q)
        self.disturbances.update(range(n + lift * m, self.order))
        x, following, z = self.rows[:n], list[Row](), list[Row]()
        for k in range(lift + 1):
            x, v, z = self._plant(x, phi[k * m : k * m + m], w[k * q : k * q + q])
            self._record(v, phi[k * m : k * m + m])
            following = following or x  # x_1
        return following + phi[m:] + w[q:], z

    def _filters(self) -> tuple[list[Row], list[Row]]:
        """ξ = (x, v̄_1 … v̄_ℓ, φ̄_1 … φ̄_ℓ), and the present is time 0."""
        n, m, lift = len(self.x), len(self.phi), self.lift
        present = variables(self.order, m)
        step, v, z = self._plant(variables(0, n), present, variables(self.order + m, len(self.w)))
        v, phi = v + variables(n, lift * m), present + variables(n + lift * m, lift * m)
        for k in range(lift + 1):
            self._record(v[k * m : k * m + m], phi[k * m : k * m + m])
        for chain in (v, phi):
            for i in range(lift * m):
                pole = self.poles[i // m]
                step.append(combine([(pole, chain[i]), (-pole, chain[i + m])]))
        return step, z
