"""Rebuild every certificate and report in this folder, in parallel, and then results.tex."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import certgen

HERE = Path(__file__).parent
# Van Scoy and Lessard, "Absolute Stability via Lifting and Interpolation", Table II.
TABLE_II = ["12.9960", "0.8027", "0.3054", "3.8240", "2.4475", "0.9114", "0.4347"]
MARGINS = [f"margin example-{k}" for k in range(1, 8)]
OTHERS = [
    "prove example-6",
    "margin example-6-odd",
    "margin beyond-zames-falb",
    "prove integrator --claim lyapunov",
    "prove passivity --claim supply",
    "gain example-6-performance --lift 1",
    "h2 example-6-performance --lift 1",
    "rate gradient-descent",
    "rate triple-momentum",
    "rate triple-momentum-output",
    "rate douglas-rachford",
    "rate gradient-descent-every-step",
    "rate robust-momentum-every-rate --at rho",
    "rate douglas-rachford-every-class",
    "sublinear convex-gradient-descent",
    "rate nesterov --lift 1",
    "h2 nesterov --lift 2",
    "prove heavy-ball",
    "gain recurrent-network",
    "gain recurrent-network-relu",
    "margin continuous-third-order",
    "rate continuous-lag",
    "gain continuous-lag",
    "h2 continuous-lag",
]


def solve(job: str) -> list[str]:
    """Run one job, and give the certificates that it wrote."""
    command, name, *flags = job.split()
    arguments = [command, str(HERE / f"{name}.toml"), *flags, "--out", str(HERE), "--json"]
    run = subprocess.run(
        [sys.executable, "-m", "certgen", *arguments], capture_output=True, text=True
    )
    if run.returncode not in (0, 1):
        sys.exit(f"{job}: {run.stdout}{run.stderr}")
    answer = json.loads(run.stdout)
    print(f"{job}: {answer['verdict']}")
    return [answer[key] for key in ("certificate", "counterexample") if answer[key]]


def main() -> None:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        written = list(pool.map(solve, MARGINS + OTHERS))
    certgen.write_report(
        [path for paths in written[: len(MARGINS)] for path in paths],
        HERE / "results.tex",
        comparison={f"Example {k}": value for k, value in enumerate(TABLE_II, start=1)},
    )


if __name__ == "__main__":
    main()
