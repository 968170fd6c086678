"""certgen as a guest in a script: it leaves nothing running, and nothing changed."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from flint import ctx

import certgen
from certgen.numeric.clock import Clock, TimeUp
from certgen.numeric.multiprecision import current_bits, precision
from certgen.numeric.solvers import clarabel_direct, supervisor
from tests.support.examples import EXAMPLE_6, example, proved

QUESTIONS = [
    lambda: certgen.margin(EXAMPLE_6, tol=1e-30),
    lambda: certgen.margin("1/(s+1)^3", tol=1e-30),
    lambda: certgen.gain(EXAMPLE_6, slope=0.5, lift=0, tol=1e-20),
]
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


@pytest.fixture
def callers_precision():
    with ctx.workprec(77):
        yield 77


@pytest.fixture
def eager_switching():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


@pytest.fixture
def children(monkeypatch):
    """The processes that searches start."""
    started, start = [], supervisor._Child.__init__

    def recorded(child):
        start(child)
        started.append(child.process)

    monkeypatch.setattr(supervisor._Child, "__init__", recorded)
    return started


@pytest.mark.slow
def test_three_threads_give_the_bytes_of_a_serial_run(callers_precision, eager_switching):
    with ThreadPoolExecutor(len(QUESTIONS)) as pool:
        together = list(pool.map(lambda ask: ask(), QUESTIONS))
    assert ctx.prec == callers_precision
    for ask, result in zip(QUESTIONS, together, strict=True):
        alone = ask()
        assert result.certificate.text == alone.certificate.text
        assert result.counterexample.text == alone.counterexample.text
        assert result.attempts == alone.attempts


def test_each_thread_keeps_its_precision_across_ticks(callers_precision, monkeypatch):
    monkeypatch.setattr("certgen.numeric.turns.SLICE", 0)
    seen, all_joined = [], threading.Barrier(3)

    def work(bits):
        clock = Clock()
        all_joined.wait()
        with clock.turn(), precision(bits):
            while len({wanted for wanted, _ in seen}) < 3:  # so each has to give way
                seen.append((bits, current_bits()))
                clock.tick()
            seen.append((bits, current_bits()))

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(work, (100, 200, 300)))
    assert set(seen) == {(100, 100), (200, 200), (300, 300)}
    assert ctx.prec == callers_precision


def test_a_thread_that_times_out_while_it_waits_leaves_the_other_alone():
    inside, ended = threading.Event(), threading.Event()
    short = Clock()

    def first():
        try:
            with short.turn(), precision(100):
                inside.set()
                while True:
                    short.reset(0.5)
                    short.tick()
        finally:
            ended.set()

    with ThreadPoolExecutor(1) as pool:
        stopped = pool.submit(first)
        inside.wait()
        with Clock().turn(), precision(200):
            ended.wait()
            assert current_bits() == 200
    assert isinstance(stopped.exception(), TimeUp)


def test_the_callers_precision_changes_no_result_and_is_kept():
    expected = certgen.margin(EXAMPLE_6, tol=1e-12)
    with ctx.workprec(10):
        assert certgen.margin(EXAMPLE_6, tol=1e-12) == expected
        assert ctx.prec == 10


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mode", ["warn", "raise"])
def test_an_overflow_is_a_breakdown_whatever_numpy_was_told(mode):
    with np.errstate(all=mode):
        result = certgen.prove("1e200/(s + 1e-100)", slope="1e-300", lift=0)
        assert set(np.geterr().values()) == {mode}
    assert "breakdown" in {each.outcome for each in result.attempts}


def test_a_time_out_in_multiprecision_keeps_the_precision(callers_precision, monkeypatch):
    tick = Clock.tick

    def ends_at_high_precision(clock):
        if current_bits() > 100:
            clock.reset(0)
        tick(clock)

    monkeypatch.setattr(Clock, "tick", ends_at_high_precision)
    assert "cut short" in QUESTIONS[1]().message
    assert ctx.prec == callers_precision


def test_a_child_gives_the_same_bytes_and_is_gone_afterwards(children, monkeypatch):
    here, threads = certgen.margin(EXAMPLE_6, method="sdp"), threading.enumerate()
    assert not children
    monkeypatch.setattr(clarabel_direct, "PROMPT_ROWS", 0)
    assert certgen.margin(EXAMPLE_6, method="sdp") == here
    assert [child.returncode for child in children] == [-signal.SIGKILL]
    assert threading.enumerate() == threads


def while_a_child_works(monkeypatch, children, action):
    """Do the action, with the clock, at the first tick after a child has been started."""
    tick, pending = Clock.tick, [action]

    def watched(clock):
        if children and pending:
            pending.pop()(clock)
        tick(clock)

    monkeypatch.setattr(Clock, "tick", watched)


def test_a_time_out_ends_the_child(children, monkeypatch):
    while_a_child_works(monkeypatch, children, lambda clock: clock.reset(0))
    result = certgen.margin(EXAMPLE_6, solver="SCS")
    assert (result.verdict, result.attempts[-1].outcome) == ("unknown", "cut short")
    assert [child.returncode for child in children] == [-signal.SIGKILL]


def test_ctrl_c_is_not_swallowed_by_scs(children, monkeypatch):
    while_a_child_works(monkeypatch, children, lambda _: signal.raise_signal(signal.SIGINT))
    with pytest.raises(certgen.Interrupted) as stop:
        certgen.margin(EXAMPLE_6, solver="SCS")
    assert stop.value.result.counterexample
    assert [child.returncode for child in children] == [-signal.SIGKILL]


def test_a_child_that_dies_is_a_solver_failure_and_is_replaced(children, monkeypatch):
    monkeypatch.setattr(clarabel_direct, "PROMPT_ROWS", 0)
    while_a_child_works(monkeypatch, children, lambda _: children[0].kill())
    result = certgen.prove(EXAMPLE_6, slope=0.91, method="sdp")
    assert (proved(result), len(children)) == (0.91, 2)
    assert [each.outcome for each in result.attempts].count("solver failure") == 1


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [1 + k * 3 / 19 for k in range(20)], ids="{:.2f}".format)
def test_a_script_that_times_out_exits_cleanly(seconds):
    script = (
        "import threading, certgen, flint\n"
        f"result = certgen.margin('s^2/(s^2+0.5s+1)^2', lift=6, timeout={seconds})\n"
        "assert (result.fault, threading.active_count(), flint.ctx.prec) == (None, 1, 53)\n"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def solving_with_scs(folder):
    """The command in a process group of its own, and its child once that has solved something."""
    flags = ["--solver", "SCS", "--lift", "12", "--verbose", "--json", "--out", folder]
    process = subprocess.Popen(
        [sys.executable, "-m", "certgen", "margin", example(7), *flags],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # as in a terminal
    )
    assert any(line.startswith("SDP") for line in process.stderr)
    (child,) = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    return process, child


@on_linux
@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_the_command_stops_with_scs_and_saves_what_it_has(stop, tmp_path):
    process, child = solving_with_scs(tmp_path)
    os.killpg(process.pid, stop)
    answer = json.loads(process.communicate()[0])
    assert "cut short" in answer["message"] and certgen.verify(answer["counterexample"])
    assert not is_running(child)


@on_linux
@pytest.mark.slow
def test_the_child_does_not_outlive_a_parent_that_is_killed(tmp_path):
    process, child = solving_with_scs(tmp_path)
    process.kill()
    process.communicate()
    for _ in range(600):
        if not is_running(child):
            break
        time.sleep(0.1)
    assert not is_running(child)
