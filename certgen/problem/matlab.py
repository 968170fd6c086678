"""MATLAB .mat files that hold A, B, C, D or num, den."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from certgen.kernel.reading import InputError, expect

from .matrices import read_vector
from .performance import WIRING

_PERFORMANCE = (*WIRING, "covariance", "supply")
_NAMES = (*"ABCDabcd", "num", "den", "Ts", *_PERFORMANCE)
_EXPORT = "[A, B, C, D, Ts] = ssdata(sys); save('plant.mat', 'A', 'B', 'C', 'D', 'Ts', '-v7')"
_PATIENCE = 60  # seconds


def read_mat(content: bytes) -> dict[str, Any]:
    """The problem file that these variables stand for. Ts = 0 is continuous time."""
    expect(
        not content.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave"))
        and b"HDF5" not in content[:128],
        f"this is a v7.3 (HDF5) or a text file; save it in the v7 format: {_EXPORT}",
    )
    found = _extract(content)
    variables = found["variables"]
    lower = "A" not in variables and all(name in variables for name in "abc")
    plant = {key: variables.get(key.lower() if lower else key) for key in "ABCD"}
    plant |= {key: variables.get(key) for key in ("num", "den")}
    if plant["A"] is None and plant["num"] is None:
        cause = (
            "it holds an object or a struct, such as an ss or a tf, and not its matrices"
            if found["objects"]
            else "expected the variables A, B, C (and D), or num and den"
        )
        raise InputError(f"{cause}. To export a system, run in MATLAB: {_EXPORT}")
    if "Ts" in variables:
        period = read_vector(variables["Ts"], "Ts")
        expect(len(period) == 1, "Ts: expected one number, the sample time")
        plant["time"] = "discrete" if period[0] else "continuous"
    return {"plant": plant, "performance": {key: variables.get(key) for key in _PERFORMANCE}}


def _extract(content: bytes) -> Any:
    """SciPy's reader runs in a process of its own, since a damaged file can crash it."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("matlab_worker.py")), *_NAMES]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    damaged = f"the file is damaged, too large, or no MATLAB file; save it again: {_EXPORT}"
    try:
        run = subprocess.run(
            command, input=content, capture_output=True, env=environment, timeout=_PATIENCE
        )
    except subprocess.TimeoutExpired:
        raise InputError(damaged) from None
    expect(b"ModuleNotFoundError" not in run.stderr, "reading a MATLAB file needs SciPy")
    expect(run.returncode == 0, damaged)
    found = json.loads(run.stdout)
    if "error" in found:
        raise InputError(found["error"])
    return found
