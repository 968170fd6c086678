"""How often is the margin of a random stable plant bracketed? Run with the number of plants."""

import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import certgen

WIDTH = 1e-4


def plant(seed: int) -> tuple[list[str], list[str]]:
    """Order 2 to 8, poles of modulus up to 0.95 (most in complex pairs), a Gaussian numerator."""
    rng = np.random.default_rng(seed)
    order, poles = int(rng.integers(2, 9)), []
    while len(poles) < order:
        if order - len(poles) > 1 and rng.random() < 0.7:
            pole = rng.uniform(0.2, 0.95) * np.exp(1j * rng.uniform(0, np.pi))
            poles += [pole, pole.conjugate()]
        else:
            poles.append(rng.uniform(-0.95, 0.95))
    return [f"{x:.2f}" for x in rng.normal(size=order)], [f"{x:.4f}" for x in np.poly(poles).real]


def bracket(seed: int) -> tuple[float, float, float]:
    start = time.perf_counter()
    result = certgen.margin(plant(seed), time="discrete", progress=False)
    if result.proved is not None and result.refuted is not None and result.proved >= result.refuted:
        raise AssertionError(f"seed {seed}: the two ends cross")
    return float(result.proved or 0), float(result.refuted or "inf"), time.perf_counter() - start


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(bracket, range(count)))
    still_open = [seed for seed, (low, high, _) in enumerate(rows) if high > low * (1 + WIDTH)]
    for seed in still_open:
        num, den = (" ".join(part) for part in plant(seed))
        print(f"open: seed {seed}, {rows[seed][0]:.7g} to {rows[seed][1]:.7g}, [{num}] / [{den}]")
    seconds = [row[2] for row in rows]
    print(f"{count - len(still_open)} of {count} bracketed to {WIDTH:g}; the ends never crossed")
    print(f"seconds for a plant: median {np.median(seconds):.2f}, most {max(seconds):.1f}")


if __name__ == "__main__":
    main()
