"""Plants, paths and small helpers that several test files share."""

import json
from pathlib import Path

import certgen

ROOT = Path(__file__).parents[2]
PROOFS = ROOT / "proofs"
# Those with numbers only. The names of the others say what ranges, as in "every-step".
PLAIN_PROBLEMS = [path for path in sorted(PROOFS.glob("*.toml")) if "-every-" not in path.name]
FIXTURES = ROOT / "tests" / "fixtures"
EXAMPLE_6 = "(2z+0.92)/(z^2-0.5z)"


def example(k):
    return PROOFS / f"example-{k}.toml"


def document(certificate):
    return json.loads(certificate.text)


def proved(result):
    """The proved end as a float, once the kernel has accepted its certificate again."""
    assert result.verdict == "proved", result
    assert result.fault is None
    assert certgen.verify(result.certificate)
    return float(result.proved)
