"""Each solver behind the protocol, on programs with known answers; and the memory guard."""

import math
import sys
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from certgen.numeric.clock import Clock
from certgen.numeric.solvers import supervisor
from certgen.numeric.solvers.clarabel_direct import ClarabelDirect
from certgen.numeric.solvers.memory import free_memory, left_by_cgroups
from certgen.numeric.solvers.protocol import Program, Status
from certgen.numeric.solvers.supervisor import BugInChild, Supervisor
from certgen.numeric.solvers.through_cvxpy import ThroughCvxpy

# minimise t subject to s = 1, s ≥ 0 and t·I − s·[2 1; 1 2] ⪰ 0. The largest eigenvalue is 3.
EIGENVALUE = Program(
    cost=np.array([1.0, 0]),
    normal=np.array([0, 1.0]),
    matrix=sparse.csc_array(np.array([[0, 1], [1, -2], [0, -math.sqrt(2)], [1, -2]])),
    linear=1,
    blocks=(2,),
    accuracy=1e-8,
)
BACKENDS = [ClarabelDirect(), ThroughCvxpy("CLARABEL"), ThroughCvxpy("SCS")]


@pytest.mark.parametrize("solver", BACKENDS, ids=repr)
def test_solved_and_infeasible_are_told_apart(solver):
    answer = solver.solve(EIGENVALUE, Clock())
    assert answer.status is Status.SOLVED
    assert answer.x == pytest.approx([3, 1], abs=1e-3)
    negative = replace(EIGENVALUE, normal=-EIGENVALUE.normal)
    assert solver.solve(negative, Clock()).status is Status.INFEASIBLE


def test_too_large_is_a_status_of_its_own(monkeypatch):
    monkeypatch.setattr(supervisor, "free_memory", lambda: 10**9)
    answer = Supervisor(ClarabelDirect()).solve(replace(EIGENVALUE, blocks=(100,)), Clock())
    assert (answer.status, answer.x, "3.3 GB" in answer.reason) == (Status.TOO_LARGE, None, True)


def test_a_bug_in_the_child_is_raised_here(monkeypatch):
    monkeypatch.setattr(ClarabelDirect, "stops_promptly", lambda *_: False)
    with closing(Supervisor(ClarabelDirect())) as solver, pytest.raises(BugInChild) as bug:
        solver.solve(replace(EIGENVALUE, normal=None), Clock())
    assert "TypeError" in str(bug.value)


def machine(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{text}\n")
    return root


VERSION_2 = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw"
VERSION_1 = (
    "35 30 0:30 /docker/abc /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu\n"
    "36 30 0:31 /docker/abc /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory"
)


def test_the_tightest_group_above_the_process_counts(tmp_path):
    files = {
        "proc/self/cgroup": "0::/batch/job",
        "proc/self/mountinfo": VERSION_2,
        "sys/fs/cgroup/batch/job/memory.max": "max",
        "sys/fs/cgroup/batch/memory.max": 1000,
        "sys/fs/cgroup/batch/memory.current": 700,
        "sys/fs/cgroup/batch/memory.stat": "anon 500\ninactive_file 200",
        "sys/fs/cgroup/memory.max": 9000,
    }
    assert left_by_cgroups(machine(tmp_path, files)) == 500


def test_a_container_with_the_first_version_of_control_groups(tmp_path):
    files = {
        "proc/self/cgroup": "5:cpu:/docker/abc\n4:memory:/docker/abc",
        "proc/self/mountinfo": VERSION_1,
        "sys/fs/cgroup/memory/memory.limit_in_bytes": 2000,
        "sys/fs/cgroup/memory/memory.usage_in_bytes": 300,
    }
    assert left_by_cgroups(machine(tmp_path, files)) == 1700


def test_without_control_groups_there_is_no_such_limit(tmp_path):
    assert left_by_cgroups(tmp_path) == math.inf


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has them")
def test_the_guard_heeds_control_groups(monkeypatch):
    monkeypatch.setattr("certgen.numeric.solvers.memory.left_by_cgroups", lambda: 12345)
    assert free_memory() == 12345
