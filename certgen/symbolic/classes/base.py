"""What a class of nonlinearities tells the rest of certgen.

A class owns its keys in a problem file, its inequalities, its members, and the template of its
lemma. Nothing here is trusted: the kernel has its own list of each class's inequalities and
members.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, Literal

from certgen.kernel.problem import ZERO, Block, Bounds
from certgen.symbolic.points import Inequality, Point, Polynomial, dot

Constants = Mapping[str, Polynomial]  # a symbol for each of `Block.constants`


@dataclass(frozen=True)
class NonlinearityClass(ABC):
    """The set of maps φ that one block of a problem ranges over."""

    block: Block

    # How it is stated.

    kind: ClassVar[str]  # `Block.kind`
    keys: ClassVar[Mapping[str, Literal["bounds", "number", "switch"]]]  # in [nonlinearity]
    template: ClassVar[str]  # its definition and lemma are in templates/classes/<template>.tex.j2

    @classmethod
    def describes(cls, block: Block) -> bool:
        return block.kind == cls.kind

    def document(self) -> dict[str, Any]:
        """The block as a certificate states it."""
        block = self.block
        data: dict[str, Any] = {
            block.kind: block.bounds[0] if len(set(block.bounds)) == 1 else block.bounds
        }
        data |= {key: True for key in ("odd", "time_varying") if getattr(block, key)}
        return data | ({"channels": block.coupling} if len(block.bounds) > 1 else {})

    # What a proof may use.

    has_potential: ClassVar[bool] = False  # u is a subgradient at y of a convex f: V may hold f
    has_conjugate: ClassVar[bool] = False  # in continuous time V may hold the filtered g
    compares_points: ClassVar[bool] = True  # without an inequality on two points, no lift helps
    ceiling_inequality: ClassVar[str] = "conjugate"  # the one that bounds f from above

    @abstractmethod
    def inequalities(self, points: Sequence[Point], constants: Constants) -> Iterator[Inequality]:
        """What every member satisfies at these points, which are the block's whole window.

        An inequality may use a point that is no sample only if it survives averaging over each of
        its points separately. The numbers of the class must enter through their symbols.
        """

    def pairs(self, points: Sequence[Point]) -> Iterator[tuple[Point, Point]]:
        """Points on the graph of one map: of one site or, where φ is repeated, of any two."""
        for first in points:
            for second in points:
                if self.block.coupling == "repeated" or first.site == second.site:
                    yield first, second

    def weights_per_pair(self) -> int:
        """About how many inequalities each ordered pair of points has, to size up an SDP."""
        return 2 if self.block.odd else 1

    @property
    def has_integral(self) -> bool:
        """Whether ∫₀ᵛφ is a function of v, so that V may have a Popov term."""
        return self.block.coupling != "operator" and not self.block.time_varying

    def integral_can_decay(self, bounds: Bounds) -> bool:
        """Whether the inequalities bound ∫₀ᵛφ from above, as a V that decays needs."""
        return True

    def integral(self, point: Point) -> Polynomial:
        """∫₀ᵛφ = a·v²/2 + (f + u²/2)/(b − a) at a sample, or a·v²/2 + f where b is infinite."""
        linear = point.lower * dot(point.v, point.v) / 2
        if not point.bounded:
            return linear + point.f
        return linear + point.per_width * (point.f + dot(point.u, point.u) / 2)

    # Its members.

    # What `margin` raises. "range": the upper bound b, so that a proof covers every smaller b.
    # "scale": the factor of one fixed function. None: the class has no margin.
    margin_varies: ClassVar[Literal["range", "scale"] | None] = "range"
    # A scalar piecewise-linear φ is a member if the slopes of its "chords", or of its "rays" from
    # the origin, lie within the linear gains. None: no such graph need be a member.
    graph_rule: ClassVar[Literal["chords", "rays"] | None] = None

    def linear_gains(self) -> tuple[Bounds, ...] | None:
        """For each channel, the k for which φ(v) = diag(k)·v is a member. None: there is none."""
        return self.block.bounds

    def isolated_gains(self) -> tuple[Fraction, ...]:
        """Any further k, outside those ranges, for which φ(v) = k·v is a member."""
        return ()

    def extreme_gains(self) -> list[tuple[Fraction | None, ...]]:
        """The linear members with the least gains, with the greatest, and with none. None is ∞."""
        gains = self.linear_gains() or ()
        ends = [
            *zip(*gains, strict=True),
            *((k,) * len(self.block.bounds) for k in self.isolated_gains()),
        ]
        if gains and all(a <= 0 and (b is None or b >= 0) for a, b in gains):
            ends.append((ZERO,) * len(gains))
        return list(dict.fromkeys(ends))

    @property
    def equal_gains(self) -> bool:
        """Whether a linear member must have one gain on all of the block's channels."""
        return self.block.coupling == "repeated"

    def rotation_discs(self) -> tuple[Bounds, ...]:
        """The (a, b) such that v ↦ (k + ir)·v on a plane is a member if all r² ≤ (k − a)(b − k).

        With b = ∞ that asks only k ≥ a. Without any, no rotation is sought.
        """
        return ()

    def example(self) -> tuple[tuple[Bounds, ...], tuple[float, float]]:
        """A member to simulate: slopes (a, b) for each channel, and knees (low, high).

        It is φ(v) = a·v + (b − a)·clip(v, low, high), with b = a + 1 where b is infinite.
        """
        return self.linear_gains() or self.block.bounds, (-1.0, 1.0)
