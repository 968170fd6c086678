"""What V and the multipliers may consist of."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from certgen.symbolic.system import Key


@dataclass(frozen=True)
class Ansatz:
    """V = ξᵀPξ + Σ p·f + Σ q·g + Σ popov·∫₀ᵛφ, with unknown coefficients."""

    lift: int  # the number ℓ of delays or filters
    poles: tuple[Fraction, ...] = ()  # in continuous time, the λ of each lag λ/(s + λ)
    function_values: bool = True  # without them V = ξᵀPξ
    ordered: int = 0  # how many of the newest points the ordered multiplier covers
    ceiling: bool = False  # also V ≤ c²·floor·|x|² at the start, to shape V for a small constant c
    every_inequality: bool = False  # also those that a free V could absorb, as a given V needs
    # A given V: those of its coefficients that are not zero. Only the multipliers are then sought.
    given: tuple[tuple[Key, Fraction], ...] = ()
