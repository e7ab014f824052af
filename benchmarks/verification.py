"""How often the interval of `verify` holds the true Pf, with surrogates that are wrong on purpose.

python benchmarks/verification.py [--calls 10 30 100 400] [--runs 100]
"""

import argparse
import time

import numpy as np
from scipy.special import ndtr
from scipy.stats import chi2

from rarefy.estimators import Estimate
from rarefy.verification.check import verify


def plane(u):
    return 3 - u[:, 0]


def turned(degrees):
    angle = np.radians(degrees)
    return lambda u: 3 - np.cos(angle) * u[:, 0] - np.sin(angle) * u[:, 1]


def sphere(probability):
    return lambda u: chi2.isf(probability, u.shape[1]) - (u**2).sum(axis=1)


PF = float(ndtr(-3))
# The inputs, the model, its surrogate, and the true Pf.
CASES = {
    "exact": (10, plane, plane, PF),
    "turned by 5 degrees": (10, plane, turned(5), PF),
    "turned by 20 degrees": (10, plane, turned(20), PF),
    "turned by 50 degrees": (10, plane, turned(50), PF),
    "unrelated": (10, plane, turned(90), PF),
    "Pf 40 times too low": (10, plane, lambda u: plane(u) + 1, PF),
    "Pf 17 times too high": (10, plane, lambda u: plane(u) - 1, PF),
    "never fails": (10, plane, lambda u: np.exp(plane(u) / 2), PF),
    "rippled": (10, plane, lambda u: plane(u) + 0.5 * np.sin(3 * u[:, 1]), PF),
    "sphere, 3 times too low": (30, sphere(1e-4), sphere(1e-4 / 3), 1e-4),
    "half missing, 2 inputs": (2, lambda u: 3 - np.abs(u[:, 0]), plane, 2 * PF),
    "half missing, 10 inputs": (10, lambda u: 3 - np.abs(u[:, 0]), plane, 2 * PF),
}


def verified(case, calls, seed):
    dimension, model, surrogate, _ = CASES[case]
    return verify(Estimate(0.0, None, True), surrogate, model, dimension, calls, np.random.default_rng(seed))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--calls", type=int, nargs="+", default=[10, 30, 100])
    parser.add_argument("--runs", type=int, default=100)
    options, started = parser.parse_args(), time.process_time()
    print("Coverage; mean Pf over the truth, with its standard error; median interval over the truth.\n")
    print("| Surrogate |", " | ".join(f"`verify: {calls}`" for calls in options.calls), "|")
    print("| --- " * (1 + len(options.calls)) + "|")
    for case, (*_, truth) in CASES.items():
        cells = []
        for calls in options.calls:
            found = [verified(case, calls, seed) for seed in range(options.runs)]
            pf, low, high = np.array([(each.pf, *each.interval) for each in found]).T / truth
            covered = np.mean((low <= 1) & (high >= 1))
            cells.append(
                f"{covered:.0%}; {pf.mean():.2f} ± {pf.std() / len(pf) ** 0.5:.2f}; "
                f"{np.median(low):.2f} to {np.median(high):.3g}"
            )
        print(f"| {case} |", " | ".join(cells), "|", flush=True)
    print(f"\n{time.process_time() - started:.0f} CPU s")


if __name__ == "__main__":
    main()
