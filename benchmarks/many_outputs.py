"""What `auto` itself costs on a model with many outputs.

    python -m benchmarks.many_outputs [speed] [scaling] [--seed 150]

`speed` gives the seconds a call with 200 inputs and 400 outputs. `scaling` gives the time and peak memory
with 100 inputs, and 1,000 against 10,000 outputs. Times are CPU seconds on one thread, without the model's
and the imports'. The exit code is 1 if a target is missed.
"""

import argparse
import importlib
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import rarefy
from benchmarks.harness.worker import peak_memory_mb

SECONDS_A_CALL, TIME_RATIO, MEMORY_MB = 0.5, 5.0, 3000.0
LIMIT = 295.0  # MPa, at which Pf is near 1e-3 with 100 or 200 inputs


class Cost(NamedTuple):
    pf: float
    converged: bool
    calls: int
    seconds: float
    memory_mb: float


class BeamColumn:
    """Stresses along a pinned beam-column of 10 m, whose depth varies and whose moments the thrust amplifies.

    The number of outputs is only the fineness of the mesh, so it hardly changes Pf.
    """

    def __init__(self, inputs: int, outputs: int) -> None:
        self.loads, self.sections = inputs // 2, inputs - inputs // 2 - 1
        x, at = (np.arange(outputs) + 0.5) / outputs, (np.arange(self.loads)[:, None] + 0.5) / self.loads
        self._influence = 100 * np.minimum(x * (1 - at), at * (1 - x)) / self.loads
        bells = np.exp(-0.5 * ((x - np.linspace(0, 1, self.sections)[:, None]) * self.sections) ** 2)
        self._smoothing = bells / bells.sum(0)
        # The section follows the moment, so that much of the span can govern.
        self._modulus = 0.25 + 4.5 * x * (1 - x)
        self.seconds = 0.0

    def stresses(self, load: np.ndarray, depth: np.ndarray, thrust: np.ndarray) -> dict[str, np.ndarray]:
        start = time.process_time()
        local, buckling = depth @ self._smoothing, 4000 * np.mean(depth**3, axis=1)
        moment = load @ self._influence / (1 - thrust / buckling)[:, None]
        stress = moment / (self._modulus * local**2) + thrust[:, None] / (20 * local)
        self.seconds += time.process_time() - start
        return {"stress": stress}


def study_of(beam: BeamColumn) -> dict[str, Any]:
    means = 18 + 6 * np.sin(np.linspace(0, 9, beam.loads))
    return {
        "variables": {
            "load": {"distribution": "gumbel", "mean": means, "cov": 0.35, "size": beam.loads},
            "depth": {"distribution": "lognormal", "mean": 1, "cov": 0.05, "size": beam.sections},
            "thrust": {"distribution": "normal", "mean": 600, "cov": 0.15},
        },
        "limit_state": {
            "python": beam.stresses,
            "vectorized": True,
            "formula": "max(stress)",
            "fails_above": LIMIT,
        },
    }


def _run(inputs: int, outputs: int, seed: int) -> Cost:
    importlib.import_module("benchmarks.harness.preload")
    beam = BeamColumn(inputs, outputs)
    with threadpool_limits(1):
        start = time.process_time()
        result = rarefy.estimate(study_of(beam), seed=seed, progress=False)
        seconds = time.process_time() - start - beam.seconds
    return Cost(result.pf, result.converged, result.calls, seconds, peak_memory_mb())


def measure(inputs: int, outputs: int, seed: int) -> Cost:
    """In a new process, whose peak memory is this run's alone."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        cost = pool.submit(_run, inputs, outputs, seed).result()
    state = "converged" if cost.converged else "not converged"
    print(
        f"{inputs} inputs, {outputs} outputs: Pf {cost.pf:.2e}, {state}, "
        f"{cost.calls} calls, {cost.seconds:.1f} s, {cost.memory_mb:.0f} MB",
        flush=True,
    )
    return cost


def speed(seed: int) -> bool:
    cost = measure(200, 400, seed)
    print(f"{cost.seconds / cost.calls:.3f} s a call; the target is {SECONDS_A_CALL:g}.")
    return cost.seconds / cost.calls <= SECONDS_A_CALL


def scaling(seed: int) -> bool:
    few, many = (measure(100, outputs, seed) for outputs in (1000, 10_000))
    ratio = many.seconds / few.seconds
    print(f"{ratio:.2f} times the time; the target is {TIME_RATIO:g}, in under {MEMORY_MB:g} MB.")
    return ratio <= TIME_RATIO and many.memory_mb < MEMORY_MB


def main() -> int:
    parts = {"speed": speed, "scaling": scaling}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help="speed, scaling (default: both)")
    parser.add_argument("--seed", type=int, default=150)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"'{min(unknown)}' is neither speed nor scaling.")
    met = [parts[name](options.seed) for name in options.parts or parts]
    return 0 if all(met) else 1


if __name__ == "__main__":
    raise SystemExit(main())
