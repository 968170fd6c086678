"""Coordinates in which the LMIs are well conditioned.

The loop is centred at the middle slope, φ = k·v + d, and time is scaled by the claimed rate. The
new variables are d, w and a state whose controllability Gramian is I, all of unit size. The change
is exact, so nothing is lost on the way back.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

from flint import fmpq, fmpq_mat
from sympy.polys.matrices import DomainMatrix

from certgen.kernel.problem import Claim, Problem
from certgen.numeric.breakdown import to_float
from certgen.numeric.feedback import close_loop
from certgen.numeric.gramian import is_stable, natural_frequency, plant_size, spreads, whitening
from certgen.numeric.multiprecision import diagonal, select, stack, to_fmpq
from certgen.symbolic.ansatz import Ansatz
from certgen.symbolic.claims import claim_type
from certgen.symbolic.lifting import at_start, realise
from certgen.symbolic.signals import Shape
from certgen.symbolic.system import Condition

Signals = dict[str, fmpq_mat]

SCALE_BITS = 8  # of a scale factor: more would only lengthen the exact numbers
SCALE_RANGE = 1e150  # beyond this, the square of a factor is no double
STIFF = 1e3  # slopes this far past 1/|G| move the poles of the middle loop by orders of magnitude
CENTRES = 12  # tried at most, each four times nearer the lower slope than the last
BALANCING_STEPS = 8  # of the power iteration that sizes the channels; a rough balance is enough


@dataclass(frozen=True)
class Coordinates:
    """The lifted realisation on variables ζ̃ with ζ = outward·ζ̃."""

    shape: Shape
    rows: fmpq_mat  # every signal, in the order of the symbolic ring
    outward: fmpq_mat
    inward: fmpq_mat  # ξ̃ = inward·ξ
    frequency: float  # the natural unit of d/dt
    start: fmpq_mat | None = None  # `lifting.at_start`, which only the user's coordinates have

    def rows_of(self, condition: Condition) -> fmpq_mat:
        """Every signal, as a row on the variables of this condition."""
        rows = self.rows * self.start if condition.at_start else self.rows
        return select(rows, None, condition.columns)


def _exact(M: DomainMatrix) -> fmpq_mat:
    return fmpq_mat(*M.shape, [to_fmpq(x) for x in M.to_list_flat()])


def _signals(problem: Problem, shape: Shape, ansatz: Ansatz) -> Signals:
    return dict(_realised(problem, shape, ansatz.poles))


@lru_cache(maxsize=4)  # a bracket on a rate or a bound asks again at each value
def _realised(problem: Problem, shape: Shape, poles: tuple[Fraction, ...]) -> Signals:
    return {name: _exact(M) for name, M in realise(problem, shape, poles).items()}


def _coordinates(shape: Shape, signals: Signals, inward: fmpq_mat, frequency: float) -> Coordinates:
    outward, state = inward.inv(), select(inward, range(shape.order), range(shape.order))
    signals = signals | {name: state * signals[name] for name in ("state", "step")}
    rows = stack([signals[name] for name in shape.signal_lengths()]) * outward
    return Coordinates(shape, rows, outward, state, frequency)


def user_coordinates(problem: Problem, claim: Claim, ansatz: Ansatz) -> Coordinates:
    """The user's own coordinates."""
    shape = Shape.of(problem, ansatz.lift, claim.disturbed)
    found = _coordinates(shape, _signals(problem, shape, ansatz), diagonal([1] * shape.size), 1.0)
    tied = shape.tied and not claim.disturbed
    return replace(found, start=_exact(at_start(problem, shape))) if tied else found


def same_coordinates(like: Coordinates, problem: Problem, ansatz: Ansatz) -> Coordinates:
    """Another problem of the same shape, after the same change of variables."""
    signals = _signals(problem, like.shape, ansatz)
    return _coordinates(like.shape, signals, like.outward.inv(), like.frequency)


def _short(x: float) -> fmpq:
    """A positive number to a few bits, or 1 in place of a degenerate one."""
    if not 1 / SCALE_RANGE < x < SCALE_RANGE:
        return fmpq(1)
    mantissa, exponent = math.frexp(x)
    return fmpq(round(mantissa * 2**SCALE_BITS), 2**SCALE_BITS) * fmpq(2) ** exponent


def is_wide(problem: Problem) -> bool:
    """Whether the slopes reach so far past the plant's scale that the middle loop is stiff."""
    widths = [b - a for a, b in problem.bounds if b is not None]
    return problem.plant.continuous and max(widths, default=0) > STIFF / plant_size(problem.plant)


def _centres(problem: Problem, low: bool) -> list[list[fmpq]]:
    """The middle slopes, then slopes ever nearer the lower ones, in case the middle is unstable."""
    bounds = problem.bounds
    halves = [
        _short(1 / plant_size(problem.plant)) if b is None or low else to_fmpq(b - a) / 2
        for a, b in bounds
    ]
    return [
        [to_fmpq(a) + half / 4**k for (a, _), half in zip(bounds, halves, strict=True)]
        for k in range(CENTRES)
    ]


def close_present(v: fmpq_mat, shape: Shape, gains: list[fmpq]) -> fmpq_mat | None:
    """`close_loop` for the present φ of a lifted system, whose window has these rows of v."""
    m = shape.channels
    present = select(v, range(shape.present * m, (shape.present + 1) * m))
    return close_loop(present, diagonal(gains), range(shape.order, shape.order + m))


def _centred(
    signals: Signals, shape: Shape, gains: list[fmpq], growth: fmpq
) -> tuple[fmpq_mat, ...] | None:
    """A, B, C, D from (d, w) to (v, φ, z), with A/ρ or A + βI. None: the loop is not well-posed."""
    back = close_present(signals["v"], shape, gains)
    if back is None:
        return None
    step, state, inputs = signals["step"] * back, range(shape.order), range(shape.order, shape.size)
    step = step - growth * signals["state"] if shape.continuous else step / growth
    seen = stack([signals["v"], signals["phi"], signals["z"]]) * back
    return tuple(select(M, None, columns) for M in (step, seen) for columns in (state, inputs))


def _input_sizes(system: tuple[fmpq_mat, ...], shape: Shape, gains: list[float]) -> list[fmpq]:
    """Sizes for d and w at which each d is in proportion to its v, and w matters as much as d."""
    A, B, C, D = system
    m = shape.channels
    if B.ncols() == 1:
        return [fmpq(1)]
    groups = [[c] for c in range(m)] + [list(range(m, B.ncols()))] * (B.ncols() > m)
    effect = []  # effect[j][c]: the variance of v_c that unit noise on group j causes
    for group in groups:
        moved = spreads(A, select(B, None, group), select(C, range(m)), shape.continuous)
        effect.append(
            [moved[c] * moved[c] + to_float(sum(D[c, j] ** 2 for j in group)) for c in range(m)]
        )

    def by_d(power: list[float]) -> list[float]:
        return [sum(effect[j][c] * power[j] for j in range(m)) for c in range(m)]

    power = [1.0] * m
    for _ in range(BALANCING_STEPS):
        caused = [k * k * x for k, x in zip(gains, by_d(power), strict=True)]
        top = max(caused) or 1.0
        power = [math.sqrt(p * (x / top if x else p)) for p, x in zip(power, caused, strict=True)]
    sizes = [_short(math.sqrt(p)) for p in power]
    if B.ncols() > m:
        ratios = [x / y for x, y in zip(by_d(power), effect[m], strict=True) if x and y]
        sizes += [_short(math.sqrt(min(ratios, default=1.0)))] * (B.ncols() - m)
    return sizes


def scaled_coordinates(
    problem: Problem, claim: Claim, ansatz: Ansatz, low: bool = False
) -> Coordinates:
    """Coordinates with x = T·x̃ for a whitening T, and (φ_k − K·v_k)/ρᵏ and w at unit size.

    K is the middle slope. With `low`, and where there is no upper slope, it is at the plant's
    scale.
    """
    shape = Shape.of(problem, ansatz.lift, claim.disturbed)
    signals, continuous = _signals(problem, shape, ansatz), shape.continuous
    # Delays keep their structure, and with it the sparsity: only the plant's state is changed.
    core = shape if continuous else replace(shape, lift=0)
    inner = signals if continuous else _signals(problem, core, ansatz)
    growth = to_fmpq(claim_type(claim.kind).growth(claim, continuous))
    chosen = None
    for gains in _centres(problem, low):
        if (system := _centred(inner, core, gains, growth)) is None:
            continue
        stable = is_stable(system[0], continuous)
        chosen = (gains, system) if stable or chosen is None else chosen
        if stable:
            break
    if chosen is None:
        return user_coordinates(problem, claim, ansatz)
    gains, system = chosen
    widths = [
        to_float(k - to_fmpq(a)) or 1.0 for k, (a, _) in zip(gains, problem.bounds, strict=True)
    ]
    sizes, m = _input_sizes(system, core, widths), shape.channels
    T = whitening(system[0], system[1] * diagonal(sizes), system[2], continuous)

    times = 1 if continuous else shape.lift + 1
    shrink = [fmpq(1) if continuous else _short(float(growth) ** k) for k in range(times)]
    v, phi = (select(signals[name], range(times * m)) for name in ("v", "phi"))
    d = diagonal([1 / (s * r) for r in shrink for s in sizes[:m]]) * (
        phi - diagonal(gains * times) * v
    )
    past, unit = (times - 1) * m, diagonal([1] * shape.size)
    w = unit / sizes[-1]
    inward = stack(
        [
            T.inv() * select(unit, range(core.order)),
            select(d, range(past)),
            select(w, range(core.order + past, shape.order)),
            select(d, range(past, past + m)),
            select(w, range(shape.order + m, shape.size)),
        ]
    )
    return _coordinates(
        shape, signals, inward, to_float(natural_frequency(system[0])) if continuous else 1.0
    )
