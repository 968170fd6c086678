"""How bad a member is, in doubles, for a stack of members at once.

A figure only steers the search. What a certificate states is computed again, exactly.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from certgen.kernel.counterexamples import MAX_PERIOD
from certgen.numeric.breakdown import lapack, to_array
from certgen.numeric.multiprecision import Floats
from certgen.refuters.matrices.members import Family, frequency_unit, spread
from certgen.refuters.matrices.shapes import RIGHT_ANGLE, Ends, Graph

UNSEEN = 1e-9  # a mode's share of the measure's signals, below which it may be a rounding error
MARGINAL = 1e-7  # a pole this close to the edge may be on it: a double pole splits by √precision
DOUBLINGS = 40  # a sum is cut off after 2⁴⁰ terms
NEGLIGIBLE = 1e-9  # the size of a power of A at which a sum of squares is complete
# Every early step, and later ones some 40% apart. A slow mode can be tuned to peak at any of them.
STEPS = (*range(8), *(m << j for j in range(2, 10) for m in (2, 3)))
assert STEPS[-1] <= MAX_PERIOD


def adjoint(M: Any) -> Any:
    return M.conj().swapaxes(-1, -2)


def _solve(M: Any, right: Any) -> Any:
    """M⁻¹·right for each of a stack, and NaN where M is singular."""
    try:
        return np.linalg.solve(M, right)
    except np.linalg.LinAlgError:
        regular = (abs(np.linalg.slogdet(M)[0]) > 0)[:, None, None]
        solved = np.linalg.solve(np.where(regular, M, np.eye(M.shape[-1])), right)
        return np.where(regular, solved, math.nan)


def _defined(M: Any) -> tuple[Any, Any]:
    """Which matrices of a stack are finite, and the stack with zeros for the others."""
    defined = np.isfinite(M).all(axis=(-2, -1))
    return defined, np.where(defined[..., None, None], M, 0)


def _largest_eigenvalue(H: Any) -> Floats:
    """Of each Hermitian matrix, or NaN."""
    if H.shape[-1] <= 2:
        first, last = H[..., 0, 0].real, H[..., -1, -1].real
        cross = abs(H[..., 0, -1]) * (H.shape[-1] - 1)
        return np.asarray((first + last) / 2 + np.hypot((first - last) / 2, cross))
    defined, H = _defined(H)
    return np.where(defined, lapack(np.linalg.eigvalsh, H)[..., -1], math.nan)


class Model:
    """A family's plant in doubles. B, D and Dz hold the sign of the feedback."""

    def __init__(self, family: Family) -> None:
        self.family, problem, d = family, family.expanded, family.dimension
        plant, method = problem.plant, problem.equations
        self.continuous, self.unit = plant.continuous, frequency_unit(family.problem)
        self.edge = 0.0 if plant.continuous else 1.0
        self.A, self.C = to_array(plant.A), to_array(plant.C)
        self.B, self.D = plant.sign * to_array(plant.B), plant.sign * to_array(plant.D)
        self.to_v = self.C  # from (x, w)
        if extra := problem.performance:
            self.Bw, self.Cz, self.Dzw = map(to_array, (extra.Bw, extra.Cz, extra.Dzw))
            self.Dz, self.noise = plant.sign * to_array(extra.Dze), to_array(extra.covariance)
            self.supply = to_array(extra.supply or ())
            self.to_v = np.hstack([self.C, to_array(extra.Dvw)])
        if measure := problem.measure:
            width = len(plant.A) + len(plant.C)
            self.squares = to_array(spread(measure.squares, d)).reshape(-1, width)
            self.gaps = [site * d + axis for site in measure.gaps for axis in range(d)]
            states = range(len(plant.A))
            self.free = [i for i in states if not method or i // d in method.free]
            self.tied = [i for i in states if i not in self.free]
            self.start = to_array(spread(method.start, d))[self.tied] if method else self.A[:0]

    def close(self, numbers: Floats) -> Loops:
        """With the members that have these numbers, one in each row."""
        return Loops(self, self.family.graph(numbers))


class Loops:
    """The closed loops of some members. All that is not defined for a member is NaN."""

    def __init__(self, model: Model, graphs: Graph) -> None:
        self.model, n, (P, Q) = model, len(model.A), graphs
        s = _solve(P - model.D @ Q, model.to_v[None])  # P·s = v = C·x + D·Q·s + Dvw·w
        self.v, law = P @ s[..., :n], Q @ s
        self.phi, self._phi_from_w = law[..., :n], law[..., n:]
        self.defined, self.A = _defined(model.A + model.B @ self.phi)

    def growths(self, poles: Any) -> Floats:
        return np.asarray(poles.real if self.model.continuous else abs(poles))

    @cached_property
    def disturbed(self) -> tuple[Floats, Floats, Floats]:
        """B, C and D from w to z."""
        model, by_w = self.model, self._phi_from_w
        return (
            model.Bw + model.B @ by_w,
            model.Cz + model.Dz @ self.phi,
            model.Dzw + model.Dz @ by_w,
        )

    def _of_state(self, rows: Floats) -> Floats:
        """Rows on (x, φ) as rows on x."""
        n = self.A.shape[-1]
        return np.asarray(rows[:, :n] + rows[:, n:] @ self.phi)

    @cached_property
    def M(self) -> Floats:
        """The measure is xᵀMx."""
        squares, gaps = self._of_state(self.model.squares), self.model.gaps
        return np.asarray(
            adjoint(squares) @ squares + adjoint(self.v[:, gaps]) @ self.phi[:, gaps] / 2
        )

    @cached_property
    def starts(self) -> Floats:
        """S, such that the allowed starts are x = S·ξ, with d² = |ξ|²."""
        free, tied = self.model.free, self.model.tied
        S = np.zeros((*self.A.shape[:2], len(free)))
        S[:, free] = np.eye(len(free))
        if tied:
            T = self._of_state(self.model.start)
            S[:, tied] = _solve(np.eye(len(tied)) - T[:, :, tied], T[:, :, free])
        return S

    @cached_property
    def modes(self) -> tuple[Any, Any, Any, Floats]:
        """The poles, V and V⁻¹ with A = V·diag(poles)·V⁻¹, and [mode, ξ_j] how much is seen of it.

        A gap vᵀKv/2 vanishes just where φ = Kv does. So the measure sees what its signals show.
        """
        poles, V = lapack(np.linalg.eig, self.A)
        back = _solve(V, np.eye(V.shape[-1])[None])
        signals = np.hstack([self._of_state(self.model.squares), self.phi[:, self.model.gaps]])
        size = np.maximum(abs(signals).max(axis=(1, 2)), abs(self.model.squares).max(initial=0))
        shown = abs(signals @ V).max(axis=1) / np.maximum(size, np.finfo(float).tiny)[:, None]
        shares = shown[:, :, None] * abs(back @ self.starts)
        return poles, V, back, np.where(np.isnan(shares), math.inf, shares)  # a Jordan block

    @cached_property
    def seen(self) -> Any:
        return self.modes[3].max(axis=2) > UNSEEN

    def gramian(self, A: Floats, M: Floats) -> Floats:
        """Σ (Aᵏ)ᵀ·M·Aᵏ by doubling, or the integral of the like by a bilinear transform."""
        if self.model.continuous:
            p, unit = self.model.unit, np.eye(A.shape[-1])
            resolvent = _solve(p * unit - A, unit[None])
            A, M = 2 * p * resolvent - unit, 2 * p * adjoint(resolvent) @ M @ resolvent
        total, live = M.copy(), np.arange(len(A))
        for _ in range(DOUBLINGS):
            total[live] += adjoint(A) @ total[live] @ A
            A = A @ A
            going = abs(A).max(axis=(1, 2)) > NEGLIGIBLE
            A, live = A[going], live[going]
            if not len(live):
                break
        return total

    def sums(self) -> Floats:
        """W, such that the measure's sum is ξᵀWξ. Lasting modes that are not seen are taken out."""
        (poles, V, back, _), model, A = self.modes, self.model, self.A
        lasting = ~self.seen & (self.growths(poles) > model.edge - MARGINAL * model.unit)
        if lasting.any():
            moved = lasting * (poles + model.unit * model.continuous)  # to 0, or to −unit
            A = A - _defined(((V * moved[:, None]) @ back).real)[1]
        return np.asarray(adjoint(self.starts) @ self.gramian(A, self.M) @ self.starts)

    def iterates(self, steps: tuple[int, ...]) -> Floats:
        """[step, member] W, such that (k + 1)·measure at that step k is ξᵀWξ."""
        powers, states, now = [self.A], [self.starts], 0
        for step in steps:
            x = states[-1]
            for bit in range((step - now).bit_length()):
                if bit == len(powers):
                    powers.append(powers[-1] @ powers[-1])
                if (step - now) >> bit & 1:
                    x = powers[bit] @ x
            states.append(x)
            now = step
        X = np.array(states[1:])
        return np.asarray((np.array(steps) + 1.0)[:, None, None, None] * (adjoint(X) @ self.M @ X))

    def response(self, angles: Floats) -> Any:
        """G from w to z, at z = e^(2i·angle) or s = i·unit·tan(angle), for one angle each.

        The point is moved off the axis by a hair, where a pole that G does not have may lie.
        """
        (B, C, D), model = self.disturbed, self.model
        s = 1j * np.tan(angles[:, :, None]) + NEGLIGIBLE
        point = s * model.unit if model.continuous else (1 + s) / (1 - s)
        return D + C @ _solve(point * np.eye(B.shape[1]) - self.A, B.astype(complex))


@dataclass(frozen=True)
class Figure:
    """A value for each loop. It may have coordinates of its own, over which it is maximised too."""

    values: Callable[[Loops, Floats], Floats]
    ends: tuple[Ends, ...] = ()
    cost: int = 1  # about, in computations of the poles

    def __call__(self, loops: Loops, own: Floats) -> Floats:
        values = self.values(loops, own)
        return np.where(loops.defined & np.isfinite(values), values, -math.inf)


def _growth(loops: Loops, _: Floats) -> Floats:
    return np.asarray(loops.growths(lapack(np.linalg.eigvals, loops.A)).max(axis=1))


def seen_growths(loops: Loops) -> Floats:
    """[member, mode] the growth, or −∞ if the measure does not see the mode from any start."""
    return np.where(loops.seen, loops.growths(loops.modes[0]), -math.inf)


def _gain(loops: Loops, angles: Floats) -> Floats:
    G = loops.response(angles)
    return np.sqrt(_largest_eigenvalue(adjoint(G) @ G))


def _excess(loops: Loops, angles: Floats) -> Floats:
    G = loops.response(angles)
    signals = np.hstack([np.broadcast_to(np.eye(G.shape[2]), (len(G), *[G.shape[2]] * 2)), G])
    return _largest_eigenvalue(-adjoint(signals) @ loops.model.supply @ signals)


def _h2(loops: Loops, _: Floats) -> Floats:
    B, C, D = loops.disturbed
    power = adjoint(B) @ loops.gramian(loops.A, adjoint(C) @ C) @ B + adjoint(D) @ D
    return np.asarray(np.sqrt(np.trace(power @ loops.model.noise, axis1=1, axis2=2)))


_FREQUENCY = ((0.0, RIGHT_ANGLE),)

GROWTH = Figure(_growth)  # the largest modulus, or real part, of a pole
GAIN = Figure(_gain, _FREQUENCY)
EXCESS = Figure(_excess, _FREQUENCY)  # positive where a sinusoid breaks the supply rate
H2 = Figure(_h2)
SEEN_GROWTH = Figure(lambda loops, _: seen_growths(loops).max(axis=1), cost=2)
SUM = Figure(lambda loops, _: _largest_eigenvalue(loops.sums()), cost=3)
ITERATE = Figure(lambda loops, _: _largest_eigenvalue(loops.iterates(STEPS)).max(axis=0), cost=8)


def largest_eigenvalues(W: Floats) -> Floats:
    """Of a stack of symmetric matrices; −∞ where one is not finite."""
    values = _largest_eigenvalue(W)
    return np.where(np.isfinite(values), values, -math.inf)
