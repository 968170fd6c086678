"""Exactly verified proofs of stability and performance for Lur'e systems.

>>> import certgen
>>> result = certgen.margin("(2z+0.92)/(z^2-0.5z)")
>>> round(float(result.proved), 5), result.refuted
(0.91146, Fraction(175, 192))

The names below are the whole public interface. Everything in the subpackages is private.
"""

from certgen.api.derivation import Derivation
from certgen.api.deriving import derive
from certgen.api.documents import write_report, write_supplement
from certgen.api.keywords import Options
from certgen.api.result import Certificate, Result, Verification, verify
from certgen.api.solving import Interrupted, gain, h2, margin, prove, rate, sublinear
from certgen.kernel.reading import InputError

__all__ = [
    "Certificate",
    "Derivation",
    "InputError",
    "Interrupted",
    "Options",
    "Result",
    "Verification",
    "derive",
    "gain",
    "h2",
    "margin",
    "prove",
    "rate",
    "sublinear",
    "verify",
    "write_report",
    "write_supplement",
]
