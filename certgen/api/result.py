"""What the public functions return."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal

from certgen.api import files
from certgen.kernel.check import Checked, check
from certgen.kernel.reading import InputError, Rejected

if TYPE_CHECKING:
    from certgen.search.trace import Attempt

ITERATES = {"last_iterate": "last", "summable": "best"}  # by the kind of a sublinear claim


@dataclass(frozen=True, repr=False)
class Certificate:
    """A proof or a counterexample that the kernel has accepted. Results and `verify` hold these."""

    _checked: Checked

    @property
    def text(self) -> str:
        """The JSON of the certificate."""
        return self._checked.text

    @property
    def statement(self) -> str:
        """What the kernel checked, in words."""
        return self._checked.statement

    @property
    def V(self) -> Any:
        """The Lyapunov function as a SymPy expression, with exact coefficients.

        It holds the state x1, x2, …, values such as phi(v0), and their integrals. `signals` says
        what v0, v1, … are. Give it to `prove` as `V=` to have that very function checked. A
        method's V holds its own names, such as x[k], grad_f(y[k]), f(y[k]) and x_star.

        Parameters that range are symbols in it, and over several cells it is a Piecewise.
        """
        from certgen.symbolic.lyapunov_writing import certified_function

        return certified_function(self._checked)

    @property
    def signals(self) -> dict[Any, Any]:
        """Each input of φ that `V` may hold, in terms of the state and of what came before it.

        For a method these are the equations of the steps that `V` looks at.
        """
        from certgen.symbolic.lyapunov_writing import certified_signals

        return certified_signals(self._checked)

    def _as_problem(self) -> object:
        return json.loads(self.text) if self._checked.family else self._checked.problem

    def save(self, path: files.StrPath) -> None:
        """Write the certificate. A file that certgen did not write is never replaced."""
        files.write(path, self.text.encode())

    def lyapunov(
        self,
        state: Any,
        phi: Callable[[Any], Any],
        *,
        integral: Callable[[Any], Any] | None = None,
        disturbance: Any = None,
        parameters: Mapping[str, Any] | None = None,
    ) -> float:
        """V at a state of the plant, for a member φ of the class.

        `phi` maps a float to a float or, with several channels, a vector to a vector. `integral`
        gives ∫₀ᵛφ, which is otherwise found by quadrature. In discrete time `disturbance` holds the
        next ℓ samples of w. In continuous time the filters are at zero, as they are at the start.
        A theorem over a range needs `parameters`, a value for each name.
        """
        from certgen.api.evaluation import lyapunov_value

        return lyapunov_value(
            self._checked,
            state,
            phi,
            integral=integral,
            disturbance=disturbance,
            parameters=parameters,
        )

    def __str__(self) -> str:
        return self.statement

    def __repr__(self) -> str:
        claim = self._checked.claim
        return f"<Certificate: {'proof of' if claim.holds else 'counterexample to'} {claim.kind}>"

    def _repr_markdown_(self) -> str:
        from certgen.report import summary_markdown

        return summary_markdown(self._checked)


@dataclass(frozen=True, repr=False)
class Result:
    """A verdict, with the two ends of its bracket. It is true only if the verdict is "proved".

    Attributes
    ----------
    verdict
        "proved" or "refuted" if the kernel accepted a certificate of that, and else "unknown".
    proved, refuted
        The upper slope, rate or bound that is proved, and the one that is refuted. Each is a
        Fraction, `math.inf`, or None where there is none.
    lift
        The number of delays or filters in the proof, or None without a proof.
    certificate, counterexample
        The proof and the counterexample, each a `Certificate` or None.
    message
        What they establish, in words; and if the search fell short, why.
    fault
        None, or the bug in certgen that cut the run short. What is verified still holds.
    attempts
        Each call of an engine in turn, as a named tuple (method, lift, value, outcome).
    iterate
        For `sublinear`: "last", or "best" where the certificates are about the measure's sum.
    formula
        A proved rate or bound in the parameters, as text that SymPy reads. `proved` is then its
        worst value, or None if that says nothing.
    """

    verdict: Literal["proved", "refuted", "unknown"]
    proved: Fraction | float | None
    refuted: Fraction | float | None
    lift: int | None
    certificate: Certificate | None
    counterexample: Certificate | None
    message: str
    fault: str | None = None
    attempts: tuple[Attempt, ...] = ()
    iterate: str | None = None
    formula: str | None = None

    def __bool__(self) -> bool:
        return self.verdict == "proved"

    def __repr__(self) -> str:
        return f"{self.verdict}: {self.message}"

    def _repr_markdown_(self) -> str:
        shown = self.certificate or self.counterexample
        text = self.message.translate({ord(c): "\\" + c for c in "\\*_|<$[`"}).replace("\n", "  \n")
        return f"**{self.verdict}**: {text}" + (f"\n\n{shown._repr_markdown_()}" if shown else "")


@dataclass(frozen=True, repr=False)
class Verification:
    """True if the kernel accepted the file. `message` is its statement, or why it was rejected."""

    certificate: Certificate | None
    message: str

    def __bool__(self) -> bool:
        return self.certificate is not None

    def __repr__(self) -> str:
        return f"{'verified' if self else 'rejected'}: {self.message}"


def verify(source: files.StrPath | Certificate) -> Verification:
    """Check `source`, a file name or a `Certificate`, in exact arithmetic.

    A file that is no certificate raises InputError.
    """
    if not isinstance(source, str | os.PathLike | Certificate):
        raise InputError(
            "expected a file name, or a result's .certificate or .counterexample; "
            f"found {type(source).__name__}"
        )
    try:
        checked = check(
            source.text if isinstance(source, Certificate) else files.read_certificate(source)
        )
    except InputError as error:
        raise InputError(f"{source!s}: {error}") from None
    except Rejected as reason:
        return Verification(None, str(reason))
    return Verification(Certificate(checked), checked.statement)
