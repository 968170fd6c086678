"""What `derive` returns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from certgen.api import files
from certgen.kernel.reading import expect

if TYPE_CHECKING:
    from certgen.symbolic.lmis import Lmis


@dataclass(frozen=True, repr=False)
class Derivation:
    """The lifted realisation, the dual cone and the LMIs of a problem, as SymPy objects.

    Nothing here has been solved, so nothing is proved. Each part is worked out when it is first
    read. The variables are ζ = (state, inputs). A *point* is one site of φ at one time of the
    window, and has the number time·sites + site; in discrete time the oldest time is 0.
    """

    _lmis: Lmis

    @property
    def lift(self) -> int:
        """The number ℓ of delays or filters."""
        return self._lmis.shape.lift

    @property
    def state(self) -> list[Any]:
        """The lifted state ξ, in the names of `Certificate.V`.

        For a method, each entry stands for its deviation from the fixed point.
        """
        return self._lmis.names.state()

    @property
    def inputs(self) -> list[Any]:
        """The present φ(v), and then w if the claim has a disturbance."""
        return self._lmis.names.inputs()

    @property
    def A(self) -> Any:
        """ξ⁺, or dξ/dt, is A·state + B·inputs."""
        return self._lmis.realisation["A"].copy()

    @property
    def B(self) -> Any:
        """ξ⁺, or dξ/dt, is A·state + B·inputs."""
        return self._lmis.realisation["B"].copy()

    @property
    def C(self) -> Any:
        """C·state + D·inputs stacks y = b·v − φ over the window, then u = φ − a·v, then z."""
        return self._lmis.realisation["C"].copy()

    @property
    def D(self) -> Any:
        """C·state + D·inputs stacks y = b·v − φ over the window, then u = φ − a·v, then z."""
        return self._lmis.realisation["D"].copy()

    @property
    def M(self) -> Any:
        """The symbols of a multiplier yᵀMu + mᵀf, by points."""
        return self._lmis.multiplier()[0]

    @property
    def m(self) -> Any:
        """The symbols of a multiplier yᵀMu + mᵀf, by points."""
        return self._lmis.multiplier()[1]

    @property
    def multiplier(self) -> Any:
        """A whole multiplier: yᵀMu + mᵀf and, where the class has them, its further terms."""
        return self._lmis.cone.expression

    @property
    def cone(self) -> list[Any]:
        """The relations among its coefficients that define the dual cone K*."""
        return list(self._lmis.cone.relations)

    @property
    def P(self) -> Any:
        """The unknown matrix of V = ξᵀPξ + …."""
        return self._lmis.P.copy()

    @property
    def unknowns(self) -> list[Any]:
        """Every unknown of the LMIs. `decrease_pair_0_1` weighs pair(0,1) in the decrease."""
        return [x for x in self._lmis.unknowns.values() if x.is_Symbol]

    @cached_property
    def conditions(self) -> dict[str, Any]:
        """By name, the matrices that have to be positive semidefinite.

        Scalar inequalities stand on a diagonal. For a proof, `floor` and the weights `well_posed`
        must also be positive, and "well_posed" definite. So must "decrease" be, but for rows that
        vanish, if the claim is exponential stability, a gain or an H2 bound.
        """
        return self._lmis.matrices()

    @property
    def lmis(self) -> list[Any]:
        """The matrices of `conditions`, the decrease first."""
        return list(self.conditions.values())

    def to_cvxpy(self) -> Any:
        """The LMIs as a `cvxpy.Problem`, to extend or solve. The problem must hold no symbol.

        Its `var_dict` has P, p and each weight by name. Each "> 0" is "≥ strictness", a parameter
        in its `param_dict`. For a gain or an H2 norm without `at`, it minimises `gamma_squared`.
        For a sublinear claim it minimises `C`, and the last iterate's second function has W and Wp.
        It also has the inequalities that are redundant for a free V, as a constrained V needs them.
        """
        from certgen.symbolic.cvxpy_model import cvxpy_model

        ansatz = replace(self._lmis.ansatz, every_inequality=True)
        return cvxpy_model(replace(self._lmis, ansatz=ansatz))

    def latex(self) -> str:
        """The derivation as a LaTeX document."""
        from certgen.report.derivation import render_derivation

        return render_derivation(self._lmis)

    def save(self, path: files.StrPath) -> None:
        """Write that document. A file that certgen did not write is never replaced."""
        expect(str(path).endswith(".tex"), f"{path}: expected a name in .tex")
        files.write(path, files.sealed(self.latex().encode(), ".tex"))

    def __repr__(self) -> str:
        from certgen.report.derivation import derivation_text

        return derivation_text(self._lmis)

    def _repr_markdown_(self) -> str:
        from certgen.report.derivation import render_derivation

        return render_derivation(self._lmis, markdown=True)
