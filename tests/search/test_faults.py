"""A bug in certgen is reported as a bug, and never as mathematics. What was verified is kept."""

import json
import logging
from fractions import Fraction

import numpy as np
import pytest

import certgen
from certgen.api import summary
from certgen.cli.main import main
from certgen.numeric.breakdown import Breakdown
from certgen.problem import certificates
from certgen.provers.zames_falb.prover import ZamesFalbProver
from certgen.refuters.orbits.refuter import OrbitRefuter
from certgen.search.faults import RAISE_FAULTS
from tests.support.examples import EXAMPLE_6, PROOFS

LAG = "1/(s+1)^3"
# Where the fault is planted, and a question that gets there.
PLACES = {
    "Zames-Falb": ("provers.zames_falb.attempt.attempt", "prove", EXAMPLE_6, {"slope": 0.9}),
    "its rounding": ("provers.zames_falb.attempt.Candidate.certify", "margin", EXAMPLE_6, {}),
    "SDP": ("provers.lmi.attempt.float_cone", "prove", LAG, {"slope": 5}),
    "Clarabel's callback": ("numeric.solvers.clarabel_direct._accurate", "margin", LAG, {}),
    "SDP rounding": ("provers.lmi.rounding.proof_of", "margin", LAG, {}),
    "least bound": ("numeric.solvers.sdp.least_ratio", "h2", EXAMPLE_6, {"slope": 0.5, "lift": 0}),
    "multiprecision": (
        "numeric.solvers.interior_point.widest_point",
        "margin",
        LAG,
        {"tol": 1e-15},
    ),
    "facial reduction": (
        "provers.lmi.prover.prove_on_face",
        "prove",
        "1/(z-1)",
        {"slope": 1, "claim": "lyapunov"},
    ),
    "filter poles": ("provers.lmi.filter_poles.promising", "margin", LAG, {"lift": 1}),
    "rate constant": ("provers.rate_constant._ceiling", "rate", EXAMPLE_6, {"slope": 0.5}),
    "linear members": ("refuters.linear.refuter.LinearRefuter.far_end", "margin", EXAMPLE_6, {}),
    "orbits": ("refuters.orbits.refuter.OrbitRefuter.refute", "prove", EXAMPLE_6, {"slope": 0.92}),
}


def raising(error):
    def planted(*_, **__):
        raise error

    return planted


@pytest.fixture
def as_a_user(monkeypatch):
    monkeypatch.delenv(RAISE_FAULTS)


def ask_with_a_fault(monkeypatch, place, error):
    target, command, problem, options = PLACES[place]
    monkeypatch.setattr(f"certgen.{target}", raising(error))
    return getattr(certgen, command)(problem, **options)


@pytest.mark.parametrize("place", PLACES)
def test_a_planted_fault_fails_the_tests(place, monkeypatch):
    with pytest.raises(ZeroDivisionError, match="planted"):
        ask_with_a_fault(monkeypatch, place, ZeroDivisionError("planted"))


@pytest.mark.parametrize("place", PLACES)
def test_a_planted_fault_is_shown_and_logged(place, monkeypatch, as_a_user, caplog):
    result = ask_with_a_fault(monkeypatch, place, ZeroDivisionError("planted"))
    assert result.fault.startswith("ZeroDivisionError: planted")
    assert "a bug in certgen" in result.message and "--lift" not in result.message
    record = caplog.records[0]
    assert (record.name, record.levelno) == ("certgen", logging.ERROR)
    assert record.exc_info[0] is ZeroDivisionError
    assert all(map(certgen.verify, filter(None, (result.certificate, result.counterexample))))


@pytest.mark.parametrize(
    "error", [OverflowError(), np.linalg.LinAlgError(), ValueError(), certgen.InputError("no")]
)
@pytest.mark.parametrize("place", ["Zames-Falb", "SDP", "orbits"])
def test_an_error_that_looks_numerical_is_a_fault_too(place, error, monkeypatch, as_a_user):
    result = ask_with_a_fault(monkeypatch, place, error)
    assert (result.verdict, result.attempts[-1].outcome) == ("unknown", "fault")
    assert result.fault.startswith(type(error).__name__)


@pytest.mark.parametrize("place", ["Zames-Falb", "its rounding"])
def test_after_a_breakdown_the_next_engine_takes_over(place, monkeypatch):
    result = ask_with_a_fault(monkeypatch, place, Breakdown("singular"))
    assert (result.verdict, result.fault) == ("proved", None)
    assert result.proved >= Fraction(9, 10)
    assert "breakdown" in {each.outcome for each in result.attempts}


def test_a_breakdown_that_leaves_no_proof_is_named(monkeypatch):
    result = ask_with_a_fault(monkeypatch, "SDP", Breakdown("singular"))
    assert (result.verdict, result.fault) == ("unknown", None)
    assert "broke down numerically (singular)" in result.message


def test_a_solution_past_the_range_of_doubles_is_a_breakdown():
    result = certgen.h2("1e-200/(s+1)^3", sector="1e-300")
    assert "breakdown" in {each.outcome for each in result.attempts}


@pytest.mark.parametrize("method", ["lp", "sdp"])
def test_a_malformed_certificate_of_our_own_is_a_fault(method, monkeypatch):
    def with_a_short_p(problem, claim, proof, text=certificates.certificate_text):
        return text(problem, claim, {**proof, "P": proof["P"][1:]})

    monkeypatch.setattr(certificates, "certificate_text", with_a_short_p)
    with pytest.raises(certificates.MalformedCertificate):
        certgen.prove(EXAMPLE_6, slope=0.9, method=method)
    monkeypatch.delenv(RAISE_FAULTS)
    result = certgen.prove(EXAMPLE_6, slope=0.9, method=method)
    assert (result.verdict, "malformed" in result.fault) == ("unknown", True)


def test_a_fault_keeps_both_ends_and_checks_the_best_point(monkeypatch, as_a_user):
    attempt = ZamesFalbProver.attempt

    def after_a_success(prover, *given):
        if (finding := attempt(prover, *given)).certify:
            monkeypatch.setattr(ZamesFalbProver, "attempt", raising(KeyError("planted")))
        return finding

    monkeypatch.setattr(ZamesFalbProver, "attempt", after_a_success)
    result = certgen.margin(EXAMPLE_6, lift=1)
    assert (result.verdict, result.refuted) == ("proved", Fraction(175, 192))
    assert "KeyError" in result.fault and certgen.verify(result.certificate)
    assert [each.outcome for each in result.attempts[-3:]] == ["feasible", "fault", "proved"]


def test_a_fault_in_the_wording_loses_no_figure(monkeypatch, as_a_user):
    monkeypatch.setattr(summary, "sentence", raising(IndexError("planted")))
    result = certgen.prove(EXAMPLE_6, slope=0.9)
    assert (result.proved, "summarising" in result.fault) == (Fraction(9, 10), True)


def command(capsys, folder, *arguments):
    status = main([*map(str, arguments), "--out", str(folder), "--json"])
    return status, json.loads(capsys.readouterr().out)


def test_on_the_command_line_a_fault_is_unknown(monkeypatch, as_a_user, tmp_path, capsys):
    monkeypatch.setattr(OrbitRefuter, "refute", raising(TypeError("planted")))
    status, answer = command(capsys, tmp_path, "prove", EXAMPLE_6, "--slope", 0.92)
    assert (status, answer["verdict"], "planted" in answer["fault"]) == (3, "unknown", True)
    assert answer["attempts"][-1]["outcome"] == "fault"


def test_a_fault_in_reading_is_not_status_one(monkeypatch, as_a_user, tmp_path, capsys):
    monkeypatch.setattr("certgen.api.question.Question.read", raising(TypeError("planted")))
    status, answer = command(capsys, tmp_path, "prove", EXAMPLE_6, "--slope", 0.9)
    assert (status, answer["verdict"], "planted" in answer["fault"]) == (3, "unknown", True)


def test_a_fault_in_the_report_loses_no_certificate(monkeypatch, as_a_user, tmp_path, capsys):
    monkeypatch.setattr("certgen.report.render", raising(TypeError("planted")))
    status, answer = command(capsys, tmp_path, "prove", PROOFS / "example-6.toml")
    assert (status, answer["report"], "report" in answer["fault"]) == (0, None, True)
    assert certgen.verify(answer["certificate"])
