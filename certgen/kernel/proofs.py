"""The claim axis: the conditions on V, each a form that has to be nonnegative."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from .algebra import (
    Integers,
    apply,
    combine,
    expand,
    is_positive,
    restrict,
    sandwich,
    times,
    trace,
    turn,
    variables,
)
from .classes import (
    add_integral,
    add_value,
    has_conjugate,
    has_integral,
    has_potential,
    subtract_multiplier,
)
from .orders import subtract_ordered
from .problem import ONE, VALUE_KEYS, ZERO, Block, Claim, Problem, nonzero, supply_matrix
from .reading import (
    MAX_LIFT,
    count,
    ensure,
    expect,
    items,
    number,
    require,
    symmetric,
    table,
    vector,
)
from .window import Form, Window

CONDITIONS = ("decrease", "positivity", "ceiling", "W_decrease", "W_positivity")


class Proof:
    """V = ξᵀPξ + Σ p·f + Σ q·g + Σ popov·∫₀ᵛφ, with the multipliers of its conditions."""

    def __init__(self, problem: Problem, claim: Claim, value: Any, more_keys: str = "") -> None:
        self.problem, self.claim = problem, claim
        optional = f"poles p q popov floor well_posed ordered ceiling squares {more_keys}"
        self.data = data = table(value, "proof", "method lift P decrease positivity", optional)
        lift, continuous = number(data["lift"], "lift"), problem.plant.continuous
        whole = isinstance(lift, Fraction) and lift in range(MAX_LIFT + 1)
        expect(whole, f"lift: expected an integer from 0 to {MAX_LIFT}")
        poles = vector(data.get("poles", []), "poles")
        require(len(poles) == (lift if continuous else 0), "the filters do not fit time and lift")
        require(all(pole > 0 for pole in poles), "a filter pole is not positive")
        self.window = window = Window(problem, claim.disturbed, int(lift), poles)
        self.squares = table(data.get("squares", {}), "squares", "", " ".join(CONDITIONS))
        self.P = symmetric(data["P"], "P", window.order)
        self.floor = number(data.get("floor", "0"), "floor")
        sites = len(window.sites)
        held = window.points[sites:] if continuous else window.points[:-sites]
        self.linear: list[tuple[Fraction, str, int]] = []  # (coefficient, "f" or "g", point)
        if "p" in data:
            self._read_values("p", "f", held, has_potential)
        if "q" in data:
            self._read_values("q", "g", held, lambda phi: continuous and has_conjugate(phi))
        self.popov = vector(data["popov"], "popov", sites) if "popov" in data else ()
        if self.popov:
            self._allow_popov()

    def _read_values(self, key: str, name: str, held: range, has: Callable[[Block], bool]) -> None:
        """Some block must have these values. At the points of the others the coefficient is 0."""
        require(any(map(has, self.problem.blocks)), f"this class has no function values for {key}")
        for c, i in zip(vector(self.data[key], key, len(held)), held, strict=True):
            require(
                not c or has(self.window.block(i)), f"point {i} has no function value for {key}"
            )
            if c:
                self.linear.append((c, name, i))

    def _allow_popov(self) -> None:
        """∫₀ᵛφ has the derivative φ(v)·v̇ only if v is differentiable and φ is fixed."""
        plant, window = self.problem.plant, self.window
        require(plant.continuous, "a Popov term needs continuous time")
        require(any(map(has_integral, self.problem.blocks)), "this class allows no Popov term")
        direct = nonzero(plant.D) or (window.extra and nonzero(window.extra.Dvw))
        require(not direct, "a Popov term is not allowed where e or w reaches v directly")
        self.slew = window.name(apply((plant.C, [window.rows[window.step[i]] for i in window.x])))
        noisy = any(window.rows[i].at(j) for i in self.slew for j in window.w)
        require(not (noisy and self.claim.kind == "h2"), "a Popov term for H2 needs C·Bw = 0")

    def add_v(self, form: Form, c: Fraction) -> None:
        """Add c·V."""
        form.bilinear(c, self.P, self.window.state, self.window.state)
        for coefficient, name, i in self.linear:
            add_value(form, c * coefficient, name, i, self.window)
        for i, coefficient in enumerate(self.popov):
            if coefficient:  # a site with a = b, or with no integral, must have zero
                add_integral(form, c * coefficient, i, self.window)

    def add_next(self, form: Form, c: Fraction) -> None:
        """Add c·V⁺."""
        form.bilinear(c, self.P, self.window.step, self.window.step)
        for coefficient, name, i in self.linear:
            add_value(form, c * coefficient, name, i + len(self.window.sites), self.window)

    def add_size(self, form: Form, c: Fraction) -> None:
        """Add c times what V bounds: |x|²."""
        form.dot(c, self.window.x, self.window.x)

    def decrease(self) -> Form:
        """ρ²V − V⁺ + supply − σ, or −2ρV − V̇ + supply − σ."""
        form, window, sites = Form(), self.window, len(self.window.sites)
        rate = self.claim.value if VALUE_KEYS.get(self.claim.kind) == "rate" else None
        if self.problem.plant.continuous:
            self.add_v(form, -2 * (rate or ZERO))
            form.bilinear(-2 * ONE, self.P, window.step, window.state)
            for c, name, i in self.linear:
                pole = window.poles[i // sites - 1]
                add_value(form, -c * pole, name, i - sites, window)
                add_value(form, c * pole, name, i, window)
            for c, site in zip(self.popov, window.sites, strict=False):
                form.dot(-c, [self.slew[k] for k in site], [window.phi[k] for k in site])
        else:
            self.add_v(form, (rate or ONE) ** 2)
            self.add_next(form, -ONE)
        if window.extra:
            signals = [*window.w, *window.z]
            form.bilinear(ONE, supply_matrix(window.extra, self.claim), signals, signals)
        subtract_multiplier(form, self.data["decrease"], "decrease", window)
        if "ordered" in self.data:
            subtract_ordered(form, self.data["ordered"], window)
        return form

    def positivity(self) -> Form:
        """V − floor·|x|² − σ."""
        form = Form()
        self.add_v(form, ONE)
        self.add_size(form, -self.floor)
        subtract_multiplier(form, self.data["positivity"], "positivity", self.window)
        return form

    def ceiling(self, level: Fraction, states: Sequence[int] | None = None) -> Form:
        """level·|x|² − V − σ at the start, when the filters are at zero; or with some `states`."""
        form, x = Form(), self.window.x if states is None else states
        self.add_v(form, -ONE)
        form.dot(level, x, x)
        subtract_multiplier(form, self.data.get("ceiling", {}), "ceiling", self.window)
        form.values = {key: c for key, c in form.values.items() if key[1] in self.window.samples}
        return form

    def feedthrough(self) -> Form:
        """−Σ weight·y·u at the present time."""
        form, window, sites = Form(), self.window, len(self.window.sites)
        weights = vector(self.data.get("well_posed", ["1"] * sites), "well_posed", sites)
        ensure(all(weight > 0 for weight in weights), "the weights of well_posed must be positive")
        for weight, i in zip(weights, window.samples[-sites:], strict=True):
            form.dot(-weight, window.y[i], window.u[i])
        return form

    def noise_power(self) -> Fraction:
        """What the present noise adds, in the mean, to V⁺ + |z|² or to V̇."""
        window, extra = self.window, self.window.extra
        assert extra is not None  # read_claim has seen to it
        G = tuple(tuple(window.rows[i].at(j) for j in window.w) for i in window.step)
        stored = times(sandwich(turn(G), self.P), extra.covariance)
        return trace(stored) + trace(sandwich(extra.Dzw, extra.covariance))


def check_form(
    form: Form, window: Window, keep: list[int], name: str, squares: Any = None
) -> Integers:
    """Show the form nonnegative wherever the variables outside `keep` are zero.

    The `squares` of a proof, weight·(row·ζ)², are taken from it first.
    """
    for (letter, i), c in form.values.items():
        ensure(c >= 0, f"the {name} condition fails: {letter}({i}) has the wrong sign")
    rest = Q = window.matrix(form)
    if given := items((squares or {}).get(name.replace(" ", "_"), []), "squares"):
        products, rows = dict(form.products), list(window.rows)
        for square in given[: count(given, "squares", window.size)]:
            data = table(square, "a square", "weight row")
            weight, row = number(data["weight"], "weight"), vector(data["row"], "row", window.size)
            ensure(weight >= 0, f"the {name} condition fails: a square has a negative weight")
            products[len(rows), len(rows)] = -weight
            rows.append(combine(zip(row, variables(0, window.size), strict=True)))
        rest = expand(products, rows, window.size)
    ensure(
        is_positive(restrict(rest, keep)), f"the {name} condition fails: its matrix is indefinite"
    )
    return Q


def _strict(proof: Proof, decrease: Form, Q: Integers) -> None:
    """With w = 0, V must lose a fixed share of everything that it is made of."""
    window, v = proof.window, Form()
    idle = {i for i in window.phi if not Q[i][i]} | window.disturbances
    rest = restrict(Q, [i for i in range(window.size) if i not in idle])
    ensure(is_positive(rest, strict=True), "the decrease of V is not strict")
    if proof.problem.plant.continuous:  # in discrete time, f ≤ y·u is bounded by |ξ|²
        proof.add_v(v, ONE)
        for (letter, i), c in v.values.items():
            lost = decrease.values[letter, i]
            ensure(c <= 0 or lost > 0, f"the decrease is not strict in {letter}({i})")


def check_well_posed(proof: Proof) -> None:
    """A method is well-posed by the order of its equations."""
    window, feedthrough = proof.window, proof.feedthrough()
    if nonzero(proof.problem.plant.D) and not proof.problem.equations:
        ensure(
            is_positive(restrict(window.matrix(feedthrough), window.phi), strict=True),
            "the loop is not shown to be well-posed: v = Cx + De may have no solution, or several",
        )


def check_ceiling(proof: Proof, form: Form, window: Window) -> None:
    keep = [*window.x, *window.phi] if proof.problem.plant.continuous else [*range(window.size)]
    check_form(form, window, keep, "ceiling", proof.squares)


def check_proof(problem: Problem, claim: Claim, value: Any) -> None:
    """Return only if the claim, which is not about a measure, is true."""
    proof = Proof(problem, claim, value)
    window = proof.window
    check_well_posed(proof)
    every, decrease = list(range(window.size)), proof.decrease()
    keep = [i for i in every if claim.kind != "h2" or i not in window.w]
    Q = check_form(decrease, window, keep, "decrease", proof.squares)
    if claim.kind in ("exponential", "gain", "h2"):
        _strict(proof, decrease, Q)
    if claim.kind == "h2" and claim.value:
        ensure(proof.noise_power() <= claim.value**2, "the noise adds more than the bound allows")

    from_rest = claim.kind in ("supply", "gain_from_rest")
    ensure(proof.floor >= 0 if from_rest else proof.floor > 0, "the floor is too low")
    check_form(proof.positivity(), window, every, "positivity", proof.squares)
    require(claim.constant or "ceiling" not in proof.data, "there is a ceiling, but no constant")
    if claim.constant:
        check_ceiling(proof, proof.ceiling(claim.constant**2 * proof.floor), window)
