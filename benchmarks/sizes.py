"""Time and memory of whole commands on the SDP path, on seeded random state-space plants."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

CASES = [  # states, channels, time, command
    (5, 1, "discrete", "h2 --lift 1"),
    (50, 1, "discrete", "h2 --lift 1"),
    (5, 1, "continuous", "prove"),
    (50, 1, "continuous", "prove"),
    (20, 10, "discrete", "prove --lift 1 --channels repeated"),
    (20, 10, "discrete", "margin --lift 1 --channels repeated --tol 1e-3"),
]


def problem(states: int, channels: int, time: str) -> dict[str, object]:
    rng = np.random.default_rng(0)
    A = rng.normal(size=(states, states))
    A = A * 0.8 / abs(np.linalg.eigvals(A)).max() - np.eye(states) * (time == "continuous")
    B, C = (rng.normal(size=shape) / 4 for shape in ((states, channels), (channels, states)))
    plant = {name: M.round(3).tolist() for name, M in zip("ABC", (A, B, C), strict=True)}
    return {"plant": plant | {"time": time}, "nonlinearity": {"slope": [0, 0.1]}}


def main() -> None:
    for *shape, command in CASES:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "plant.json").write_text(json.dumps(problem(*shape)))
            start = time.perf_counter()
            arguments = [sys.executable, "-m", "certgen", *command.split(), "plant.json", "--quiet"]
            _, status, usage = os.wait4(subprocess.Popen(arguments, cwd=folder).pid, 0)
            seconds, megabytes = time.perf_counter() - start, usage.ru_maxrss / 1000
            verdict = "proved" if status == 0 else "NOT proved"
            print(f"{shape} {command}: {verdict}, {seconds:.1f} s, {megabytes:.0f} MB", flush=True)


if __name__ == "__main__":
    main()
