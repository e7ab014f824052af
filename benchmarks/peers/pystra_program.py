"""Runs in Pystra's own environment, as `python pystra_program.py DIMENSION SEED`, with Pystra's defaults."""

import json
import sys

import numpy as np
import pystra
from pystra.active_learning import ActiveLearning


def main(dimension: int, seed: int) -> None:
    channel, sys.stdout = sys.stdout, sys.stderr
    names = [f"u{index}" for index in range(dimension)]

    def g(**values: np.ndarray) -> np.ndarray:
        points = np.column_stack([values[name] for name in names])
        print(json.dumps({"points": points.tolist()}), file=channel, flush=True)
        return np.array(json.loads(sys.stdin.readline()))

    model = pystra.StochasticModel()
    for name in names:
        model.add_variable(pystra.Normal(name, 0.0, 1.0))
    result = ActiveLearning(model, pystra.LimitState(g), rng=seed).run()
    answer = {
        "pf": result.failure_probability,
        "interval": result.estimate.sampling_interval,
        "converged": result.converged,
        "warnings": [] if result.converged else [f"Active learning did not converge: {result.status}."],
        "details": {"status": result.status, "version": pystra.__version__},
    }
    print(json.dumps(answer), file=channel, flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
