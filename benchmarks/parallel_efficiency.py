"""How much of the workers' time goes into the model, with the ledger on.

    python -m benchmarks.parallel_efficiency

The model sleeps, so the figure shows Rarefy's own overhead and not the machine's cores. Efficiency is
calls x seconds / (workers x wall time). The workers start in the first batch, which is timed apart.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

from rarefy import load_study
from rarefy.evaluation import Evaluator
from rarefy.run.config import configure

TARGET = 0.85
MODEL = "import time\n\ndef g(x, seconds):\n    time.sleep(seconds)\n    return 3 - x.sum()\n"


def measure(workers: int, seconds: float, batches: list[int]) -> list[float]:
    """The wall time of each batch."""
    rng, times = np.random.default_rng(0), []
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "model.py").write_text(MODEL)
        mapping = {
            "variables": {"x": {"distribution": "normal", "mean": 0, "std": 1, "size": 10}},
            "constants": {"seconds": seconds},
            "limit_state": {"python": "model.py:g"},
        }
        study = load_study(mapping, folder=Path(name))
        config = configure(study, {"method": "monte_carlo", "workers": workers, "max_calls": sum(batches)})
        with Evaluator(study, config.settings, ledger=Path(name) / "ledger.sqlite") as evaluator:
            for count in batches:
                u, start = rng.standard_normal((count, 10)), time.perf_counter()
                g = evaluator(u)
                times.append(time.perf_counter() - start)
                np.testing.assert_allclose(g, 3 - u.sum(axis=1))
    return times


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--workers", type=int, default=8)
    parser.add_argument("--seconds", type=float, default=2.0, help="of one call")
    options = parser.parse_args()
    workers, seconds = options.workers, options.seconds

    first, large, *rounds = measure(workers, seconds, [10 * workers, 10 * workers, *[workers] * 10])
    ideal = 10 * seconds
    print(f"{10 * workers} calls of {seconds:g} s on {workers} workers; ideal {ideal:.1f} s")
    rows = {"one batch, with start-up": first, "one batch": large, f"10 batches of {workers}": sum(rounds)}
    for label, wall in rows.items():
        print(f"{label:26} {wall:6.1f} s  {ideal / wall:6.1%}")
    met = ideal / max(large, sum(rounds)) >= TARGET
    print(f"Target of {TARGET:.0%} on running workers: {'met' if met else 'missed'}")
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
