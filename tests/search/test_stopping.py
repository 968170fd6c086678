"""Interruptions and failures end cleanly, and keep the best that was verified."""

import errno
import json
import os
import pty
import signal
import subprocess
import sys
import termios
import threading

import clarabel
import pytest

import certgen
from certgen.cli.main import main
from certgen.numeric.solvers import clarabel_direct, sdp, supervisor
from certgen.provers.lmi.prover import LmiProver
from tests.support.examples import EXAMPLE_6, example, proved


class PanicException(BaseException):
    """Like the exception of a panic in Rust, this is no Exception."""


def panic(*_):
    raise PanicException("index out of bounds")


@pytest.fixture
def in_a_solve_at_lift_two(monkeypatch):
    """Has an action done, with the clock, in the midst of Clarabel's first solve at lift 2."""

    def arrange(action):
        attempt, accurate, clocks = LmiProver.attempt, clarabel_direct._accurate, []

        def watched(prover, problem, claim, clock):
            clocks.extend([clock] * (prover.lift == 2))
            return attempt(prover, problem, claim, clock)

        def after_iteration(info, accuracy):
            if clocks:
                action(clocks.pop())
            return accurate(info, accuracy)

        monkeypatch.setattr(LmiProver, "attempt", watched)
        monkeypatch.setattr(clarabel_direct, "_accurate", after_iteration)

    return arrange


def ctrl_c(_):
    signal.raise_signal(signal.SIGINT)


def test_a_timeout_in_the_middle_of_a_solve(in_a_solve_at_lift_two):
    in_a_solve_at_lift_two(lambda clock: clock.reset(0))
    threads = threading.enumerate()
    result = certgen.margin(EXAMPLE_6, method="sdp", progress=True)
    assert proved(result) == pytest.approx(0.9108, abs=1e-3)
    assert "cut short" in result.message and "--timeout" in result.message
    assert [each.outcome for each in result.attempts[-2:]] == ["cut short", "proved"]
    assert threading.enumerate() == threads


def test_ctrl_c_in_python_carries_the_result(in_a_solve_at_lift_two, capfd):
    in_a_solve_at_lift_two(ctrl_c)
    handler = signal.getsignal(signal.SIGINT)
    with pytest.raises(certgen.Interrupted) as stop:
        certgen.margin(EXAMPLE_6, method="sdp")
    assert proved(stop.value.result) == pytest.approx(0.9108, abs=1e-3)
    assert (signal.getsignal(signal.SIGINT), capfd.readouterr().err) == (handler, "")


def test_a_handler_that_does_not_raise_leaves_the_solve_alone(in_a_solve_at_lift_two):
    expected, calls = certgen.margin(EXAMPLE_6, method="sdp"), []
    in_a_solve_at_lift_two(ctrl_c)
    handler = signal.signal(signal.SIGINT, lambda *_: calls.append(1))
    try:
        assert certgen.margin(EXAMPLE_6, method="sdp") == expected
    finally:
        signal.signal(signal.SIGINT, handler)
    assert calls


def test_ctrl_c_on_the_command_line_saves_the_result(in_a_solve_at_lift_two, tmp_path, capsys):
    in_a_solve_at_lift_two(ctrl_c)
    assert main(["margin", EXAMPLE_6, "--method", "sdp", "--out", str(tmp_path), "--json"]) == 0
    assert certgen.verify(json.loads(capsys.readouterr().out)["certificate"])
    assert len(list(tmp_path.iterdir())) == 3


def test_a_timeout_before_anything_is_verified_is_unknown():
    result = certgen.prove(example(7), slope=0.4921, lift=25, method="sdp", timeout=1e-9)
    assert (result.verdict, "cut short" in result.message) == ("unknown", True)


def test_a_solver_panic_is_reported_as_a_failure_and_not_as_a_verdict(monkeypatch):
    monkeypatch.setattr(clarabel, "DefaultSolver", panic)
    result = certgen.prove(example(7), slope=0.4921, lift=25, method="sdp")
    assert result.verdict == "unknown"
    assert "solver failed" in result.message and "index out of bounds" in result.message


def test_multiprecision_rescues_a_small_problem_from_a_broken_solver(monkeypatch):
    monkeypatch.setattr(clarabel, "DefaultSolver", panic)
    assert proved(certgen.prove(EXAMPLE_6, slope=0.91, method="sdp")) == 0.91


def test_a_lying_solver_proves_nothing(monkeypatch):
    """The search is untrusted: told that everything is feasible, it cannot pass the kernel."""
    widest = sdp.widest_point
    monkeypatch.setattr(sdp, "widest_point", lambda *given: (widest(*given)[0], 0.5))
    assert certgen.prove(EXAMPLE_6, slope=0.91, lift=0, method="sdp").verdict == "unknown"
    assert (certgen.margin(EXAMPLE_6, lift=0, method="sdp").proved or 0) < 0.6511


def test_a_solve_that_would_not_fit_in_memory_is_not_started(monkeypatch):
    monkeypatch.setattr(supervisor, "free_memory", lambda: 10**7)
    result = certgen.prove(example(7), slope=0.4921, lift=25, method="sdp")
    assert (result.verdict, "GB, which is not available" in result.message) == ("unknown", True)


def test_a_solver_through_cvxpy(monkeypatch):
    monkeypatch.setattr(clarabel_direct.ClarabelDirect, "solve", panic)
    result = certgen.prove(EXAMPLE_6, slope=0.91, solver="clarabel")
    assert (proved(result), "failed" in result.message) == (0.91, False)


def test_an_unusable_folder_is_found_before_the_search(tmp_path, capsys):
    (tmp_path / "file").write_text("mine")
    assert main(["margin", EXAMPLE_6, "--out", str(tmp_path / "file" / "out")]) == 2
    assert "cannot write in the folder" in capsys.readouterr().err


def test_a_full_folder_leaves_no_half_file_and_loses_nothing(tmp_path, monkeypatch, capsys):
    full, fsync = tmp_path / "full", os.fsync

    def no_space(descriptor):
        if any(full.iterdir()):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", no_space)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert main(["prove", str(example(6)), "--out", str(full), "--json"]) == 2
    answer = json.loads(capsys.readouterr().out)
    assert "No space left" in answer["error"]
    assert not list(full.iterdir())
    assert certgen.verify(answer["certificate"])


def test_a_long_search_shows_a_bar_on_a_terminal(tmp_path):
    terminal, end = pty.openpty()
    termios.tcsetwinsize(end, (24, 100))
    command = [
        sys.executable,
        "-m",
        "certgen",
        "margin",
        example(7),
        "--method",
        "sdp",
        "--json",
        "--timeout",
        "3",
    ]
    run = subprocess.run(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=end)
    os.close(end)
    assert b"00:0" in os.read(terminal, 10_000)
    os.close(terminal)
    assert "verdict" in json.loads(run.stdout)
