"""A given V, read into the coefficients of a certificate without changing it.

V is a SymPy expression in the names of `notation`. It is multiplied out exactly, as a polynomial in
ζ = (ξ, φ, w) and the values f and g, and has to come to ξᵀPξ + Σ p·f + Σ q·g + Σ popov·∫₀ᵛφ.
"""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import Any, NoReturn

import sympy
from sympy.core.function import AppliedUndef
from sympy.polys.domains import QQ
from sympy.polys.rings import ring

from certgen.kernel.problem import ONE, Claim, Problem
from certgen.kernel.reading import MAX_LIFT, MAX_VARIABLES, InputError, expect
from certgen.symbolic.derivation import popov_sites
from certgen.symbolic.iterates import Atom, Iterates, Signal, Terms, Value
from certgen.symbolic.lifting import realise
from certgen.symbolic.notation import Expression, MethodNotation, Notation, exact, sample
from certgen.symbolic.points import Polynomial, dot
from certgen.symbolic.signals import Shape
from certgen.symbolic.system import Key

SHOWN = 60  # characters of a term that a message quotes


class UnfitV(InputError):
    """The given V is not of the form that a certificate can hold for this problem."""


def _refuse(term: Expression, reason: str) -> NoReturn:
    text = str(term)
    raise UnfitV(f"V: {text if len(text) <= SHOWN else text[:SHOWN] + '...'} {reason}")


def _fraction(number: Any) -> Fraction:
    """A float stands for the decimal that it prints as, as it does everywhere in a problem."""
    if isinstance(number, sympy.Float):
        return Fraction(repr(float(number)) if number._prec <= 53 else str(number))
    return Fraction(int(number.numerator), int(number.denominator))


def _subexpressions(expression: Expression) -> dict[Expression, int]:
    """Each distinct part, with how deeply functions are nested in it. Shared parts count once."""
    depths: dict[Expression, int] = {}

    def visit(part: Expression) -> int:
        if part not in depths:
            depths[part] = max(map(visit, part.args), default=0) + isinstance(part, AppliedUndef)
        return depths[part]

    visit(expression)
    return depths


def _is_lag(part: Expression) -> bool:
    return isinstance(part, AppliedUndef) and part.func.__name__ == "lag"


def _chain(parts: list[Expression]) -> tuple[Fraction, ...]:
    """The poles of V's filters, which have to form one chain."""
    chains = {}
    for part in filter(_is_lag, parts):
        poles = part.args[1:]
        if not poles or not all((p.is_Rational or p.is_Float) and p > 0 for p in poles):
            _refuse(part, "needs a signal, and then the positive poles of its lags")
        chains[tuple(map(_fraction, poles))] = part
    longest = max(sorted(chains), key=len, default=())
    for chain, part in chains.items():
        if chain != longest[: len(chain)]:
            _refuse(part, "is not on the one chain of lags that all filtered signals share")
    return longest


def _horizon(problem: Problem, depths: dict[Expression, int]) -> int:
    """A number of steps that covers every time at which V looks."""
    if problem.equations:
        later = [re.search(r"\[k\+(\d{1,9})\]$", part.name) for part in depths if part.is_Symbol]
        return max((int(found[1]) for found in later if found), default=0) + max(depths.values())
    named = [re.fullmatch(r"[vw](\d+)(_\d+)?", part.name) for part in depths if part.is_Symbol]
    times = [int(found[1]) for found in named if found]
    arguments = [a for part in depths if isinstance(part, AppliedUndef) for a in part.args]
    arguments += [part.limits[0][-1] for part in depths if isinstance(part, sympy.Integral)]
    # An argument that is written out, such as CAx + CBφ(Cx), lies as far ahead as it is nested, and
    # further by the plant's delay.
    spelled = not all(a.is_Symbol and a.name[0] == "v" for a in arguments)
    ahead = (max(depths.values()) + 1) * len(problem.plant.A) if spelled else 0
    return max(times, default=-1) + 1 + min(ahead, MAX_LIFT // len(problem.bounds))


class _Reader:
    """Multiplies an expression out. A subclass says what the names stand for."""

    def __init__(self, problem: Problem, names: Notation, variables: int, times: int) -> None:
        self.problem, self.names, self.sites = problem, names, len(names.shape.sites)
        self.ring, *generators = ring([f"t{k}" for k in range(variables + times * self.sites)], QQ)
        self.signals, self.f = generators[:variables], generators[variables:]
        self.symbols: dict[str, Polynomial] = {}
        self.v: list[list[Polynomial]] = []  # by time and channel, as is phi
        self.phi: list[list[Polynomial]] = []
        self._known: dict[Expression, Polynomial] = {}

    def at(self, signal: list[list[Polynomial]], time: int, site: int) -> list[Polynomial]:
        return [signal[time][c] for c in self.names.shape.sites[site]]

    def read(self, part: Expression) -> Polynomial:
        if part not in self._known:
            self._known[part] = self._read(part)
        return self._known[part]

    def _read(self, part: Expression) -> Polynomial:
        if part.is_Rational or part.is_Float:
            return self.ring(exact(_fraction(part)))
        if part.is_Add:
            total: dict[Any, Any] = defaultdict(QQ.dtype)
            for term in part.args:
                for monomial, c in self.read(term).items():
                    total[monomial] += c
            return self.ring.from_dict(total)
        if part.is_Mul or (part.is_Pow and part.exp in (2, 2.0)):
            product = self.ring.one
            for factor in map(self.read, part.args if part.is_Mul else [part.base] * 2):
                if max(map(sum, product), default=0) + max(map(sum, factor), default=0) > 2:
                    _refuse(part, "is of a degree above 2")
                product *= factor
            return product
        if part.is_Symbol and part.name in self.symbols:
            return self.symbols[part.name]
        if part.is_Symbol:
            _refuse(part, f"is no signal here; expected {self._expected()}")
        if isinstance(part, AppliedUndef):
            return self.function(part)
        if isinstance(part, sympy.Integral):
            return self._integral(part)
        _refuse(part, "is not made of rational numbers, signals, phi(v) and its integral")

    def _expected(self) -> str:
        first: dict[str, str] = {}
        for name in self.symbols:
            first.setdefault(name[0], name)
        last = {name[0]: name for name in self.symbols}
        return ", ".join(" ... ".join(dict.fromkeys([first[k], last[k]])) for k in first)

    def _point(self, part: Expression, sites: list[int], arguments: Any) -> tuple[int, int]:
        """The time, and which of these sites, at which φ has these arguments."""
        if not sites:
            known = dict.fromkeys(n for s in range(self.sites) for n in self.names.phi_names(s))
            _refuse(part, f"names no function of this loop, which has {', '.join(known)}")
        given = [self.read(argument) for argument in arguments]
        points = [(time, site) for time in range(len(self.v)) for site in sites]
        named = [p for p in points if list(map(str, self.names.arguments(*p))) == _names(arguments)]
        for point in named or points:
            if self.at(self.v, *point) == given:
                return point
        _refuse(part, "is taken at something other than the input v of that function")

    def function(self, part: Expression) -> Polynomial:
        name, every = part.func.__name__, range(self.sites)
        vectors = [site for site in every if len(self.names.shape.sites[site]) > 1]
        if owners := [site for site in vectors if name == self.names.potential_name(site)]:
            return self.integral_at(part, *self._point(part, owners, part.args))
        owners = [site for site in every if name in self.names.phi_names(site)]
        time, site = self._point(part, owners, part.args)
        return self.at(self.phi, time, site)[self.names.phi_names(site).index(name)]

    def _integral(self, part: Expression) -> Polynomial:
        factor, inner = part.function.as_coeff_Mul()
        limits = part.limits[0]
        plain = len(part.limits) == 1 and len(limits) == 3 and limits[1].is_zero
        if not (plain and isinstance(inner, AppliedUndef) and inner.args == (limits[0],)):
            _refuse(part, "is not of the form Integral(phi(s), (s, 0, v))")
        owners = [s for s in range(self.sites) if self.names.phi_names(s) == [inner.func.__name__]]
        return self.read(factor) * self.integral_at(part, *self._point(part, owners, limits[2:]))

    def integral_at(self, part: Expression, time: int, site: int) -> Polynomial:
        """∫₀ᵛφ in terms of v, φ and f, as the class has it."""
        owner, f = self.names.shape.site_classes[site], self.f[time * self.sites + site]
        signals = self.at(self.v, time, site), self.at(self.phi, time, site)
        integral = owner.integral(sample(self.problem, site, *signals, f))
        if not owner.has_integral or (integral.coeff(f) and not owner.has_potential):
            _refuse(part, "is not tied to v and phi(v) by any inequality of this class")
        return integral


def _names(arguments: Any) -> list[str | None]:
    return [argument.name if argument.is_Symbol else None for argument in arguments]


class _SampleReader(_Reader):
    """Reads what a filter is fed: the present v and φ are the variables."""

    def __init__(self, problem: Problem, names: Notation) -> None:
        m = names.shape.channels
        super().__init__(problem, names, 2 * m, 1)
        self.v, self.phi = [self.signals[:m]], [self.signals[m:]]
        self.symbols = dict(zip(map(str, names.v(0)), self.v[0], strict=True))

    def values(self, fed: Polynomial) -> dict[tuple[str, int], Fraction]:
        """The p and q, by site, with fed = Σ p·f + q·g."""
        found = {}
        for site, owner in enumerate(self.names.shape.site_classes):
            signals = self.at(self.v, 0, site), self.at(self.phi, 0, site)
            point = sample(self.problem, site, *signals, self.f[site])
            monomial, share = dot(point.y, point.u).LT
            if owner.has_conjugate and (q := fed.get(monomial, 0) / share):
                found["q", site], fed = _fraction(q), fed - point.g * q
            if owner.has_potential and (p := fed.coeff(point.f)):
                found["p", site], fed = _fraction(p), fed - point.f * p
        if fed:
            raise UnfitV(
                "V: a lag is fed a quadratic signal that is no combination of the class's "
                "potential f and its conjugate g at these bounds"
            )
        return found


class _WindowReader(_Reader):
    """Reads V itself: ζ holds the variables, and each v is a linear form in them."""

    def __init__(self, problem: Problem, claim: Claim, names: Notation, spare: int = 0) -> None:
        """The ring gets `spare` more generators for each site, after the values."""
        shape = names.shape
        times = (shape.lift + 1) * (1 + shape.continuous)
        super().__init__(problem, names, shape.size, times + spare)
        self.claim, m = claim, shape.channels
        lifted = realise(problem, shape, names.poles)
        v, phi = ([dot(self.signals, row) for row in lifted[k].to_list()] for k in ("v", "phi"))
        self.window = [[chain[k : k + m] for k in range(0, len(v), m)] for chain in (v, phi)]
        samples = 1 if shape.continuous else shape.lift + 1
        self.v, self.phi = (chain[:samples] for chain in self.window)
        variables = zip(names.state() + names.inputs(), self.signals, strict=True)
        self.symbols = {name.name: signal for name, signal in variables if name.is_Symbol}
        # Where the claim has no disturbance, w is zero.
        disturbed = Notation(Shape.of(problem, 0, True))
        for time in range(samples):
            self.symbols |= zip(map(str, names.v(time)), self.v[time], strict=True)
            for w in disturbed.w(time):
                self.symbols.setdefault(w.name, self.ring.zero)
        self.feeds = _SampleReader(problem, names)

    def integral_at(self, part: Expression, time: int, site: int) -> Polynomial:
        if not self.names.shape.continuous:
            return super().integral_at(part, time, site)
        if site not in popov_sites(self.problem, self.claim):
            _refuse(part, "is a Popov term, which this loop, class and claim do not allow")
        return self.f[site]  # in continuous time this generator stands for the integral itself

    def function(self, part: Expression) -> Polynomial:
        if not _is_lag(part):
            return super().function(part)
        if not self.names.shape.continuous:
            _refuse(part, "is a filter, and this loop is in discrete time")
        lags, fed = len(part.args) - 1, self.feeds.read(part.args[0])
        filtered = [signal for chain in self.window for signal in chain[lags]]
        total = self.ring.zero
        for source, signal in zip(self.feeds.signals, filtered, strict=True):
            total, fed = total + signal * fed.coeff(source), fed - source * fed.coeff(source)
        for (letter, site), c in self.feeds.values(fed).items():
            total += self.value(letter, lags, site) * exact(c)
        return total

    def value(self, letter: str, time: int, site: int) -> Polynomial:
        """The generator whose coefficient is p, or q, at this point."""
        later = (self.names.shape.lift + 1) * self.sites if letter == "q" else 0
        return self.f[later + time * self.sites + site]


class _MethodReader(_WindowReader):
    """Reads a method's V. A signal is its deviation, plus its value at the fixed point.

    The parts of the solution, and each f(x*), have generators of their own, which have to cancel.
    """

    def __init__(self, problem: Problem, claim: Claim, names: Notation) -> None:
        super().__init__(problem, claim, names, spare=3)
        self.iterates = iterates = Iterates(problem, names.shape.lift, claim.disturbed)
        self.own, self.spare = MethodNotation(iterates), self.f[-3 * self.sites :]
        self.solution = dict(
            zip((*iterates.method.solution, *iterates.blocks), self.spare, strict=False)
        )
        named: list[Atom] = [x for x in iterates.rows if isinstance(x, Signal)]
        self.symbols = {
            str(self.own.atom(x)): self.actual(x) for x in [*named, *iterates.method.solution]
        }
        self.symbols = {
            x.stem: self.actual(x) for x in named if isinstance(x, Signal) and not x.time
        } | self.symbols
        for last in iterates.summed[-1:]:
            site = iterates.blocks[last].first
            self.symbols[f"u_star_{last}"] = self.total(iterates.fixed(Value(site, 0)))

    def actual(self, atom: Atom) -> Polynomial:
        if isinstance(atom, str):
            return self.solution[atom]
        deviation = dot(self.signals, [*map(exact, self.iterates.rows[atom])])
        return deviation + self.total(self.iterates.fixed(atom))

    def total(self, terms: Terms) -> Polynomial:
        return sum((self.actual(atom) * exact(c) for atom, c in terms.items()), self.ring.zero)

    def _expected(self) -> str:
        states = (self.own.atom(Signal.named(name)) for name in self.iterates.method.states)
        return f"{', '.join(map(str, states))}, another signal from the step k on, or x_star"

    def _integral(self, part: Expression) -> Polynomial:
        _refuse(part, "is an integral; a method's V has values such as f(x[k]) - f(x_star)")

    def function(self, part: Expression) -> Polynomial:
        iterates, name, maps = self.iterates, part.func.__name__, self.own.map_name
        oracle = next((f for f in iterates.blocks if name in (maps(f), f)), None)
        if oracle is None or len(part.args) != 1:
            _refuse(part, f"is no call of {', '.join(map(maps, iterates.blocks))} at one point")
        sites, v, solution = (
            iterates.blocks[oracle].channels,
            self.read(*part.args),
            self.actual("x*"),
        )
        u = self.total(iterates.fixed(Value(sites[0], 0)))
        if v == solution and oracle in iterates.summed:
            return u if name == maps(oracle) else self.solution[oracle]
        calls = [Value(site, time) for time in range(iterates.lift + 1) for site in sites]
        calls.sort(key=lambda x: self.own.combination(iterates.point(x)) != part.args[0])
        call = next((x for x in calls if self.total(iterates.point(x)) == v), None)
        if call is None:
            _refuse(part, f"is taken where no step from k on calls {oracle}; try V one step later")
        if name == maps(oracle):
            return self.actual(call)
        return (
            self.integral_at(part, call.time, call.site)
            + self.solution[oracle]
            + u * (v - solution)
        )

    def about_fixed_point(self, V: Polynomial) -> Polynomial:
        if any(any(monomial[-len(self.spare) :]) for monomial in V):
            state = self.own.combination(self.iterates.deviation({self.iterates.state[0]: ONE}))
            raise UnfitV(
                "V: it changes when the solution moves. Count each signal from its value at the "
                f"fixed point, as in ({state})**2, and each function from f(x_star)"
            )
        return V


@dataclass(frozen=True)
class Coefficients:
    """V as a certificate holds it. `values` has those unknowns of the LMIs that are not zero."""

    lift: int
    poles: tuple[Fraction, ...]
    values: tuple[tuple[Key, Fraction], ...]


def _coefficients(reader: _WindowReader, V: Polynomial, least: int) -> Coefficients:
    """Sort V's terms into P, p, q and popov, for the shortest window from `least` on."""
    names, sites = reader.names, reader.sites
    shape, variables = names.shape, names.state() + names.inputs()
    products, values = {}, dict[Key, Fraction]()
    for monomial, c in V.items():
        factors = [i for i, power in enumerate(monomial) for _ in range(power)]
        if len(factors) == 2 and max(factors) < shape.size:
            products[variables[factors[0]], variables[factors[1]]] = _fraction(c)
        elif len(factors) == 1 and factors[0] >= shape.size:
            conjugate, point = divmod(factors[0] - shape.size, (shape.lift + 1) * sites)
            if shape.continuous and point < sites:
                values["popov", point] = _fraction(c)
            else:
                values["pq"[conjugate], point - sites * shape.continuous] = _fraction(c)
        else:
            raise UnfitV(
                "V: each term has to be a product of two signals, or a multiple of an integral of "
                "phi; found a constant, a linear term or a product with an integral"
            )
    used, lift = {variable for pair in products for variable in pair}, shape.lift
    if not shape.continuous:
        times = [k for k in range(lift + 1) if used & {*names.phi(k), *names.w(k)}]
        lift = max([least - 1, *times, *(key[1] // sites for key in values)]) + 1
    state = replace(names, shape=replace(shape, lift=lift)).state()
    place = {variable: i for i, variable in enumerate(state)}
    for variable in sorted(used - set(state), key=str):
        _refuse(variable, "is an input of the loop, which has no derivative, so V cannot hold it")
    for pair, c in products.items():
        i, j = sorted(place[variable] for variable in pair)
        values["P", i, j] = c if i == j else c / 2
    return Coefficients(lift, names.poles, tuple(sorted(values.items())))


@dataclass(frozen=True)
class GivenV:
    """A Lyapunov function that a proof has to keep exactly."""

    expression: Expression

    @classmethod
    def read(cls, value: object) -> GivenV:
        if getattr(value, "is_Matrix", False) and getattr(value, "shape", None) == (1, 1):
            value = sympy.Matrix(value)[0]
        expect(
            isinstance(value, sympy.Expr) and not value.is_Matrix,
            "V: expected a SymPy expression in x1, x2, ..., such as a certificate's .V; found "
            f"{type(value).__name__}",
        )
        return cls(value)

    def coefficients(self, problem: Problem, claim: Claim, least_lift: int = 0) -> Coefficients:
        """V for this problem's bounds, on which the meaning of f depends. May raise UnfitV."""
        return _read(self.expression, problem, Claim(claim.kind), least_lift)


@lru_cache(maxsize=4)
def _read(expression: Expression, problem: Problem, claim: Claim, least: int) -> Coefficients:
    try:
        depths = _subexpressions(expression)
    except RecursionError:
        raise UnfitV("V: it is nested too deeply; name the inputs of phi v0, v1, ...") from None
    poles = _chain(list(depths)) if problem.plant.continuous else ()
    lift = len(poles) if problem.plant.continuous else _horizon(problem, depths)
    shape = Shape.of(problem, lift, claim.disturbed)
    if lift > MAX_LIFT or shape.size > MAX_VARIABLES:
        raise UnfitV(f"V: its window of {lift} steps or lags is past the limits")
    reader = (_MethodReader if problem.equations else _WindowReader)(
        problem, claim, Notation(shape, poles)
    )
    V = reader.read(expression)
    if isinstance(reader, _MethodReader):
        V = reader.about_fixed_point(V)
    if not V:
        raise UnfitV("V: it is zero")
    return _coefficients(reader, V, least)
