"""certgen beside AutoLyap on AutoLyap's time-invariant examples: `python benchmarks/methods.py`.

Each tool has one process, on one thread, and they take turns. A first pass over all the examples
warms both up, and the least CPU time of the further passes is shown. certgen's caches are emptied
before each example. Both use Clarabel, and find ρ to the same relative tolerance. For a sublinear
example AutoLyap decides feasibility in one solve, while certgen looks for the best constant; so its
time to decide one generous bound is shown too. The exit status is 1 if a target is missed.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
from pathlib import Path

from method_examples import EXAMPLES
from speed import THREADS

HERE = Path(__file__).resolve().parent
TOLERANCE = 1e-6
AGREEMENT = 1e-4  # AutoLyap's rate is unverified, and may lie a little below the true one
TARGET_RATIO = 0.5
GENEROUS_BOUND = 100


def start(python, tool):
    return subprocess.Popen(
        [python, HERE / "method_solvers.py", tool],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | dict.fromkeys(THREADS, "1"),
    )


def ask(process, *question):
    print(json.dumps(question), file=process.stdin, flush=True)
    if not (line := process.stdout.readline()):
        sys.exit(f"{process.args[-1]} gave no answer (AutoLyap is in certgen[benchmark])")
    return json.loads(line)


def both(certgen, autolyap, number):
    """AutoLyap bisects on ρ², in which a relative tolerance on ρ is 2ρ² times as wide."""
    ours = ask(certgen, number, TOLERANCE)
    return ours, ask(autolyap, number, 2 * (ours["figure"] or 1) ** 2 * TOLERANCE)


def quickest(runs):
    return min(runs, key=lambda run: run["cpu"])


def shown(figure):
    return "none" if figure is None else f"{figure:.7f}"


def row(example, ours, theirs):
    other = theirs["status"] if example.sublinear else shown(theirs["figure"])
    times = f"{ours['cpu']:8.3f}{theirs['cpu']:9.3f}{ours['cpu'] / theirs['cpu']:7.2f}"
    return (
        f"{example.method + ', ' + example.setting:<42}{shown(ours['figure']):>11}"
        f"{ours['iterate'] or '':>5}{ours['lift']!s:>5}{shown(ours['refuted']):>11}{other:>11}"
        + times
    )


def is_weaker(ours, theirs):
    if ours["figure"] is None:
        return theirs["status"] == "feasible"
    return theirs["figure"] is not None and ours["figure"] > theirs["figure"] * (1 + AGREEMENT)


def time_ratio(name, pairs):
    """Print and return certgen's total time over AutoLyap's."""
    ours, theirs = (sum(pair[k]["cpu"] for pair in pairs) for k in (0, 1))
    median = statistics.median(a["cpu"] / b["cpu"] for a, b in pairs)
    print(f"{name}: {ours:.2f} s / {theirs:.2f} s = {ours / theirs:.2f}; median {median:.2f}")
    return ours / theirs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, choices=range(1, 21), default=3, metavar="N")
    parser.add_argument("--autolyap-python", default=sys.executable, metavar="PYTHON")
    options, numbers = parser.parse_args(), range(len(EXAMPLES))
    with start(sys.executable, "certgen") as one, start(options.autolyap_python, "autolyap") as two:
        first, *warm = ([both(one, two, k) for k in numbers] for _ in range(1 + options.repeats))
        decided = {
            k: quickest(ask(one, k, TOLERANCE, GENEROUS_BOUND) for _ in warm)
            for k in numbers
            if EXAMPLES[k].sublinear
        }
    pairs = [[quickest(each[k][tool] for each in warm) for tool in (0, 1)] for k in numbers]
    print(f"{'':<42}     proved      lift    refuted   AutoLyap  s ours s theirs  ratio")
    for example, pair in zip(EXAMPLES, pairs, strict=True):
        print(row(example, *pair))
    proved = sum(ours["figure"] is not None for ours, _ in pairs)
    weaker = sum(is_weaker(*pair) for pair in pairs)
    print(f"\nStated: {len(pairs)}. Proved: {proved}. Weaker than AutoLyap: {weaker}.")
    time_ratio("First pass, with imports", first)
    for name, sublinear in (("Rates", False), ("Sublinear", True)):
        time_ratio(name, [pairs[k] for k in numbers if EXAMPLES[k].sublinear == sublinear])
    proved = sum(ours["figure"] is not None for ours in decided.values())
    name = f"Sublinear at C = {GENEROUS_BOUND}, {proved} proved"
    time_ratio(name, [(ours, pairs[k][1]) for k, ours in decided.items()])
    if time_ratio("All", pairs) > TARGET_RATIO or weaker:
        sys.exit(f"Missed: no weaker result, in at most {TARGET_RATIO} of AutoLyap's time")


if __name__ == "__main__":
    main()
