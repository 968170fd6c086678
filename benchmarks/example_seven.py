"""Time one proof of Example 7, after imports: `python example_seven.py lp|theorem LIFT`.

A proof of another plant comes first, so that late imports are done and nothing of Example 7 is in
a cache.
"""

import json
import sys
import time

WARM_UP = [2, 0.92], [1, -0.5, 0], 0.9
EXAMPLE = (
    [1.341, -1.221, 0.6285, -0.5618, 0.1993],
    [1, -0.935, 0.7697, -1.118, 0.6917, -0.1352],
    0.4921,
)


def text(polynomial):
    return " ".join(f"{c:+}*z^{len(polynomial) - 1 - k}" for k, c in enumerate(polynomial))


def with_certgen(num, den, slope, lift):
    """From the typed plant to a certificate that the kernel has accepted."""
    import certgen

    result = certgen.prove(f"({text(num)})/({text(den)})", slope=str(slope), lift=lift, method="lp")
    if result.certificate and result.lift != lift:
        return f"{result.verdict}, but at lift {result.lift}"
    return result.verdict


def with_theorem(num, den, slope, lift):
    import theorem_one

    return theorem_one.solve(num, den, slope, lift)


def main(tool, lift):
    solve = {"lp": with_certgen, "theorem": with_theorem}[tool]
    solve(*WARM_UP, 2)
    cpu, wall = time.process_time(), time.perf_counter()
    answer = solve(*EXAMPLE, int(lift))
    cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    sys.stdout.write(json.dumps({"answer": answer, "cpu": cpu, "wall": wall}))


if __name__ == "__main__":
    main(*sys.argv[1:])
