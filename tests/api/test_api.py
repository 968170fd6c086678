"""The public interface, and the direction of the imports behind it."""

import doctest
import inspect
import re
from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

import certgen
from certgen.api.options import SEARCH_KEYS
from certgen.problem.document import _OVERRIDES
from tests.support.examples import EXAMPLE_6, PROOFS


def test_the_example_of_the_interface(tmp_path):
    result = certgen.margin(EXAMPLE_6)
    assert isinstance(result.proved, Fraction) and result.proved < result.refuted
    result.certificate.save(tmp_path / "ex6.json")
    assert certgen.verify(tmp_path / "ex6.json").certificate == result.certificate
    assert str(result).startswith("proved: For every nonlinearity")
    assert "$" in result._repr_markdown_()


def test_only_a_proof_is_true():
    assert certgen.prove(EXAMPLE_6, slope=0.9)
    assert not certgen.prove(EXAMPLE_6, slope=1)
    assert not certgen.prove(EXAMPLE_6, slope=0.9, lift=0)


def test_a_misspelt_keyword_gets_a_suggestion():
    with pytest.raises(ValueError, match="timeout"):
        certgen.margin(EXAMPLE_6, timout=1)


def test_a_sampled_plant_and_a_certificate_are_problems():
    for plant in (([1], [1, 1]), tuple(np.array([[x]]) for x in (-1, 1, 1, 0))):
        result = certgen.prove(signal.cont2discrete(plant, 0.1), slope=1)
        assert float(certgen.margin(result.certificate).refuted) == pytest.approx(1 / np.tanh(0.05))


def test_the_wrong_object_is_named(tmp_path):
    result = certgen.prove(EXAMPLE_6, slope=0.5)
    with pytest.raises(certgen.InputError, match="found NoneType"):
        certgen.verify(result.counterexample)
    with pytest.raises(certgen.InputError, match="found Result"):
        certgen.write_report(result, tmp_path / "report.tex")
    with pytest.raises(certgen.InputError, match="square"):
        certgen.prove("[1/(s+1), 1/(s+2)]", slope=1)


def test_the_rate_of_a_momentum_method_is_stated_for_the_pair_of_iterates():
    """For x alone it would be false: x(0) = 0 and x(−1) ≠ 0 give x(1) ≠ 0."""
    message = certgen.rate(PROOFS / "triple-momentum.toml", at=0.95).message
    assert "|(x(t), x(t-1))| <=" in message and "|(x(0), x(-1))|" in message


@pytest.mark.parametrize("solve", [certgen.gain, certgen.h2])
def test_an_instability_that_z_does_not_see_says_nothing_of_the_norm(solve):
    plant = ([[0.5, 0], [0, 2]], [[1], [1]], [[1, 0]])
    result = solve(plant, time="discrete", slope=0.5, at=100)
    assert result.verdict == "refuted"
    assert "not exponentially stable" in result.message and "more than" not in result.message


def test_every_option_is_declared():
    assert set(certgen.Options.__annotations__) == {*_OVERRIDES, *SEARCH_KEYS}


@pytest.mark.parametrize(
    "name", [name for name in certgen.__all__ if inspect.isfunction(getattr(certgen, name))]
)
def test_help_describes_every_keyword(name):
    function = getattr(certgen, name)
    text, keywords = inspect.getdoc(function), set(inspect.signature(function).parameters)
    if "options" in keywords:
        keywords = keywords - {"options"} | set(certgen.Options.__annotations__)
    entries = ", ".join(re.findall(r"^(\w[\w, ]*)\n    \S", text, re.MULTILINE)).split(", ")
    assert not keywords - {*entries, *re.findall(r"`(\w+)`", text)}


def test_the_docstrings_run():
    modules = (certgen, inspect.getmodule(certgen.prove))
    results = [doctest.testmod(module) for module in modules]
    assert all(result.attempted and not result.failed for result in results)


def test_every_example_has_a_certificate_and_a_report():
    for problem in PROOFS.glob("*.toml"):
        assert any(PROOFS.glob(f"{problem.stem}*.json")), problem
    for path in PROOFS.glob("*.json"):
        outcome = certgen.verify(path)
        assert outcome, (path, outcome)
        assert any(PROOFS.glob(f"{path.name.split('.')[0]}.*.tex"))
