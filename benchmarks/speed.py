"""Measure certgen beside its baselines, in one run: `python benchmarks/speed.py`.

Every measurement is a fresh process on one thread, and the least of several repeats is shown.
AutoLyap is measured where it can be imported; `--autolyap-python` names another environment's
interpreter for it. The exit status is 1 if a target is missed. Needs Linux or macOS.
"""

import argparse
import json
import math
import os
import platform
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

HERE = Path(__file__).resolve().parent
PROOFS = HERE.parent / "proofs"
CERTGEN = [sys.executable, "-m", "certgen"]
THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS")
TOLERANCE = "1e-6"


@dataclass(frozen=True)
class Run:
    cpu: float
    wall: float
    megabytes: float
    output: str

    def __getitem__(self, key):
        return json.loads(self.output)[key]


def run(command):
    """One whole process, which must succeed."""
    environment = os.environ | dict.fromkeys(THREADS, "1")
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=errors, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        wall, process.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            shown = " ".join(map(str, command))
            sys.exit(f"{shown}\nended with {process.returncode}:\n{output.read()}{errors.read()}")
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return Run(usage.ru_utime + usage.ru_stime, wall, megabytes, output.read())


def least(runs):
    return Run(*(min(getattr(r, k) for r in runs) for k in ("cpu", "wall", "megabytes", "output")))


class Bench:
    def __init__(self, options, folder):
        self.options, self.folder, self.missed = options, folder, []

    def say(self, text=""):
        sys.stdout.write(text + "\n")
        sys.stdout.flush()

    def row(self, name, found, answer=""):
        times = f"{found.cpu:9.3f} s CPU {found.wall:9.3f} s wall {found.megabytes:6.0f} MB"
        self.say(f"  {name:<36}{times}  {answer}".rstrip())

    def target(self, name, value, low=0, high=math.inf):
        wanted = f"at least {low}" if low else f"at most {high}"
        met = low <= value <= high
        self.missed += [] if met else [name]
        self.say(f"  => {name}: {value:.2f} ({wanted}: {'met' if met else 'MISSED'})")

    def ratio(self, first, second):
        return getattr(first, self.options.clock) / getattr(second, self.options.clock)

    def whole(self, command, times=1):
        return least([run(command) for _ in range(times * self.options.repeats)])

    def solve(self, *arguments):
        return self.whole([*CERTGEN, *arguments, "--json", "--quiet", "--out", self.folder])

    def example_seven(self, tool, lift):
        """The times are those after imports, and the memory is the whole process's."""
        command = [sys.executable, HERE / "example_seven.py", tool, str(lift)]
        runs = [run(command) for _ in range(self.options.repeats)]
        found = least([replace(r, cpu=r["cpu"], wall=r["wall"]) for r in runs])
        name = "certgen" if tool == "lp" else "Theorem 1 in CVXPY"
        self.row(f"{name}, lift {lift}", found, found["answer"])
        if tool == "lp" and found["answer"] != "proved":
            self.missed.append(f"a proof at lift {lift}")
        return found

    def lifts(self):
        self.say("Example 7 at slope 0.4921, after imports; certgen rounds and checks exactly")
        ours = {}
        for lift, factor in ((25, 5), (50, 20)):
            ours[lift], theirs = self.example_seven("lp", lift), self.example_seven("theorem", lift)
            self.target(f"speed-up at lift {lift}", self.ratio(theirs, ours[lift]), low=factor)
        long = self.example_seven("lp", 200)
        self.target("time at lift 200 over lift 50", self.ratio(long, ours[50]), high=100)
        self.target("MB at lift 200", long.megabytes, high=1000)

    def rate(self):
        self.say(f"Triple momentum at L = 10 to {TOLERANCE}, whole processes")
        ours = self.solve(
            "rate", PROOFS / "triple-momentum.toml", "--slope", "1:10", "--tol", TOLERANCE
        )
        self.row("certgen rate", ours, f"proved {float(Fraction(ours['proved'])):.7f}")
        python = self.options.autolyap_python
        if subprocess.run([python, "-c", "import autolyap"], capture_output=True).returncode:
            self.say("  AutoLyap is not installed: install certgen[benchmark] to compare with it")
            return
        theirs = self.whole([python, HERE / "autolyap_rate.py", "10", TOLERANCE])
        self.row("AutoLyap", theirs, f"unverified {theirs['rate'] or math.nan:.7f}")
        self.target("certgen's time over AutoLyap's", self.ratio(ours, theirs), high=1)

    def verify(self):
        self.say("Checking Example 6, whole processes")
        certificate = self.solve("prove", PROOFS / "example-6.toml", "--lift", "2")["certificate"]
        ours = self.whole([*CERTGEN, "verify", certificate], 5)
        bare = self.whole([sys.executable, "-c", "pass"], 5)
        self.row("certgen verify", ours)
        self.row("python -c pass", bare)
        self.target("verify's time over a bare Python's", self.ratio(ours, bare), high=10)

    def orders(self):
        self.say("Growth with the plant's order, in companion form, whole processes")
        for order in (5, 50):
            margin = self.solve("margin", plant_of_order(order))
            slope = f"{float(Fraction(margin['proved'])) * 0.99:.3g}"
            self.row(f"margin, order {order}", margin, f"lift {margin['lift']}")
            proof = self.solve("prove", plant_of_order(order), "--slope", slope)
            self.row(f"prove, order {order}", proof, f"lift {proof['lift']}, slope {slope}")
            size = f"{Path(proof['certificate']).stat().st_size / 1000:.0f} kB"
            self.row(
                f"verify, order {order}",
                self.whole([*CERTGEN, "verify", proof["certificate"]]),
                size,
            )


def plant_of_order(order):
    """Example 6, times pairs of poles and zeros that go round circles of radius 0.8 and 0.78."""
    num, den = "(2z + 0.92)", "(z^2 - 0.5z)"
    if order % 2:
        num, den = num + "(z - 0.3)", den + "(z - 0.2)"
    for k in range(1, order // 2):
        cosine = math.cos(math.pi * k / (order // 2))
        num += f"(z^2 {-1.56 * cosine:+.2f}z + 0.61)"
        den += f"(z^2 {-1.6 * cosine:+.2f}z + 0.64)"
    return f"({num})/({den})"


def main():
    parts = ["lifts", "rate", "verify", "orders"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts, help="parts to run")
    parser.add_argument("--repeats", type=int, choices=range(1, 21), default=3, metavar="N")
    parser.add_argument("--clock", choices=["cpu", "wall"], default="cpu", help="for the ratios")
    parser.add_argument("--autolyap-python", default=sys.executable, metavar="PYTHON")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(options, folder)
        machine = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
        bench.say(
            f"Python {platform.python_version()} on {machine}; ratios of {options.clock} time"
        )
        for part in options.only:
            bench.say()
            getattr(bench, part)()
    if bench.missed:
        sys.exit("Missed: " + "; ".join(bench.missed))


if __name__ == "__main__":
    main()
