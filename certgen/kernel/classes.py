"""The class axis: the inequalities that hold for every member of a class."""

import re
from fractions import Fraction
from itertools import product
from typing import Any

from .algebra import height
from .problem import ONE, ZERO, Block
from .reading import afford, brief, ensure, expect, number, require
from .window import Form, Window


def has_potential(phi: Block) -> bool:
    """True: u is a subgradient at y of a convex f ≥ 0, whose conjugate is g = y·u − f ≥ 0."""
    return phi.kind == "slope" and phi.coupling != "operator"


def has_conjugate(phi: Block) -> bool:
    """True: in continuous time, the filtered g enters the inequalities on two points."""
    return phi.kind == "slope"


def has_integral(phi: Block) -> bool:
    """True: ∫₀ᵛφ is defined, and depends on v alone."""
    return phi.coupling != "operator" and not phi.time_varying


def add_value(form: Form, c: Fraction, name: str, i: int, window: Window) -> None:
    """Add c·f_i or c·g_i. An operator has f = 0, so that its g is y·u."""
    potential = has_potential(window.block(i))
    if name == "g" and i in window.samples:
        form.dot(c, window.y[i], window.u[i])
        if potential:
            form.value(-c, ("f", i))
    else:
        form.value(c, (name, i))


def add_integral(form: Form, c: Fraction, i: int, window: Window) -> None:
    """Add c·∫₀ᵛφ at the sample i. For a sector, f stands for ∫₀ᵛφ − a·v²/2."""
    phi, (a, b) = window.block(i), window.bounds(i)
    require(has_integral(phi), f"the class of site {i} allows no Popov term")
    require(a != b, "a Popov term needs a < b")
    form.dot(c * a / 2, window.v[i], window.v[i])
    if b is None or phi.kind == "sector":
        form.value(c, ("f", i))
        return
    form.dot(c / (b - a) / 2, window.u[i], window.u[i])
    if phi.kind == "slope":  # ReLU has f = 0
        form.value(c / (b - a), ("f", i))


def restrictions(phi: Block) -> dict[str, tuple[Fraction, Fraction, Fraction]]:
    """By label, the c for which an operator has c₀·|Δv|² + c₁·Δv·Δφ + c₂·|Δφ|² ≥ 0."""
    found = {}
    for key, c in phi.constants:
        if key == "monotone":
            found["strong"] = (-c, ONE, ZERO)
        elif key == "lipschitz":
            found["lipschitz"] = (c**2, ZERO, -ONE)
        elif key == "cocoercive":
            found["cocoercive"] = (ZERO, ONE, -c)
    return found


def _add_restriction(form: Form, c: Fraction, name: str, at: list[int], window: Window) -> None:
    """Add c times a restriction on the increment between two samples, or from the origin to one."""
    v, out = window.v, window.output
    coefficients = restrictions(window.block(at[0]))[name]
    for (s, i), (t, j) in product(zip((1, -1), at, strict=False), repeat=2):
        for k, left, right in zip(coefficients, (v, v, out), (v, out, out), strict=True):
            form.dot(c * k * s * t, left[i], right[j])


def _one_point(form: Form, c: Fraction, name: str, i: int, window: Window) -> bool:
    """Add c times an inequality on one sample. False: the class has no such inequality."""
    phi, (a, b) = window.block(i), window.bounds(i)
    if i not in window.samples:
        return False
    if name == "sector":
        form.dot(c, window.y[i], window.u[i])
    elif name == "conjugate" and has_potential(phi):
        add_value(form, c, "g", i, window)
    elif name in restrictions(phi):
        _add_restriction(form, c, name, [i], window)
    elif name in ("pl", "descent") and (mu := dict(phi.constants).get("pl")) and b:
        # |φ|²/2 ≥ μ·(f − f*) and f − f* ≥ |φ|²/(2b), where f* is the least value of f
        square, gap = (ONE, -mu) if name == "pl" else (-1 / b, ONE)
        form.dot(c * square / 2, window.output[i], window.output[i])
        add_integral(form, c * gap, i, window)
    elif name == "cap" and phi.kind == "sector" and has_integral(phi) and b is not None:
        form.dot(c * (b - a) / 2, window.v[i], window.v[i])
        form.value(-c, ("f", i))
    else:
        return False
    return True


def _two_points(form: Form, c: Fraction, name: str, i: int, j: int, window: Window) -> bool:
    """Add c times an inequality on two points. False: the class has no such inequality."""
    phi, y, u = window.block(i), window.y, window.u
    mirror = name in ("mirror", "monotone_mirror")
    shared = phi.coupling == "repeated" and window.block(j) is phi
    one_graph = shared or (i - j) % len(window.sites) == 0
    if not one_graph or (mirror and not phi.odd):
        return False
    cross, operator = c if mirror else -c, phi.kind == "slope" and phi.coupling == "operator"
    if name in ("pair", "mirror") and has_potential(phi):
        add_value(form, c, "f", i, window)
        add_value(form, c, "g", j, window)
        form.dot(cross, y[i], u[j])
    elif name in ("monotone", "monotone_mirror") and operator:
        for first, second in ((i, j), (j, i)):
            add_value(form, c, "g", first, window)
            form.dot(cross, y[first], u[second])
    elif name in ("uu", "yy", "yu") and phi.kind == "relu":  # u ≥ 0 and y ≤ 0
        left, right = (y if letter == "y" else u for letter in name)
        form.dot(-c if name == "yu" else c, left[i], right[j])
    elif name in restrictions(phi) and not window.problem.plant.continuous:  # no averages
        _add_restriction(form, c, name, [i, j], window)
    else:
        return False
    return True


def subtract_multiplier(form: Form, weights: Any, where: str, window: Window) -> None:
    """Subtract Σ weight × inequality: a quantity that is nonnegative on every trajectory."""
    expect(isinstance(weights, dict), f"{where}: expected an object, found {brief(weights)}")
    numbers = [number(text, where) for text in weights.values()]
    bits = height(numbers)
    afford(10 * len(numbers) * max(map(len, window.sites)), bits, bits, "adding up the weights")
    for label, weight in zip(weights, numbers, strict=True):
        found = re.fullmatch(r"([a-z_]+)\(([0-9]{1,5})(?:,([0-9]{1,5}))?\)", label)
        at = [int(i) for i in found.groups()[1:] if i] if found else []
        ensure(weight >= 0, f"{where}: the weight of {brief(label)} is negative")
        known = False
        if found and max(at) in window.points:
            if len(at) == 1:
                known = _one_point(form, -weight, found[1], at[0], window)
            else:
                known = _two_points(form, -weight, found[1], at[0], at[1], window)
        require(known, f"{where}: {brief(label)} is no inequality of this class at this lift")
