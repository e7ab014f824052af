"""The speed of `monte_carlo` and `subset` beside OpenTURNS's, and the memory of a long Monte Carlo run.

    python -m benchmarks.sampling_speed [speed] [memory] [--repeats 3]

Both programs get the same inputs, the same formula in their own language, the same sample size and one
thread. OpenTURNS runs with several block sizes, and its best counts. Times are CPU seconds, the least of the
repeats. The exit code is 1 if Rarefy is not twice as fast, or needs 1 GB. `speed` needs the `peers` extra.
"""

import argparse
import math
import subprocess
import sys
import time
from functools import partial

import psutil
from threadpoolctl import threadpool_limits

import rarefy

SPEED_UP, MEMORY = 2.0, 1e9
# Monte Carlo's samples, and subset simulation's samples a level.
SIZES = {"oscillator": (3_000_000, 100_000), "lognormal_sum_250": (100_000, 10_000)}
BLOCKS = (100, 1000, 10_000)


def openturns_event(ot, name):
    if name == "oscillator":
        inputs = rarefy.load_study(name).inputs
        names, marginals = list(inputs.labels), list(map(ot.Normal, inputs.mean, inputs.std))
        formula = "var w := sqrt((c1 + c2)/m); g := 3*r - abs(2*F1/(m*w^2)*sin(w*t1/2))"
    else:
        names = [f"x{k}" for k in range(250)]
        marginals = [ot.LogNormalMuSigma(1, 0.2).getDistribution()] * 250
        formula = f"g := {250 + 0.6 * math.sqrt(250)} - sum({', '.join(names)})"
    vector = ot.RandomVector(ot.JointDistribution(marginals))
    response = ot.CompositeRandomVector(ot.SymbolicFunction(names, ["g"], formula), vector)
    return ot.ThresholdEvent(response, ot.LessOrEqual(), 0.0)


def run_openturns(ot, event, method, size, block):
    ot.RandomGenerator.SetSeed(0)
    if method == "subset":
        algorithm = ot.SubsetSampling(event)
    else:
        algorithm = ot.ProbabilitySimulationAlgorithm(event, ot.MonteCarloExperiment())
        algorithm.setMaximumCoefficientOfVariation(0.0)
    algorithm.setBlockSize(block)
    algorithm.setMaximumOuterSampling(size // block)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate()


def run_rarefy(study, method, size):
    settings = {"estimator.samples": size} if method == "subset" else {"max_calls": size, "tolerance": 1e-6}
    return rarefy.estimate(study, method, progress=False, **settings).pf


def timed(run, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        pf = run()
        times.append(time.process_time() - start)
    return min(times), pf


def speed(repeats):
    import openturns as ot

    ot.TBB.SetThreadsNumber(1)
    print("| study | method | samples | Rarefy s | OpenTURNS s | ratio | Rarefy Pf | OpenTURNS Pf |")
    print("| --- " * 8 + "|")
    ratios = []
    for name, sizes in SIZES.items():
        study, event = rarefy.load_study(name), openturns_event(ot, name)
        for method, size in zip(("monte_carlo", "subset"), sizes, strict=True):
            with threadpool_limits(1):
                ours, pf = timed(partial(run_rarefy, study, method, size), repeats)
                theirs, their_pf = min(
                    timed(partial(run_openturns, ot, event, method, size, block), repeats) for block in BLOCKS
                )
            ratios.append(theirs / ours)
            print(
                f"| {name} | {method} | {size:,} | {ours:.3f} | {theirs:.3f} | {ratios[-1]:.1f} "
                f"| {pf:.3e} | {their_pf:.3e} |",
                flush=True,
            )
    return min(ratios) >= SPEED_UP


def memory(repeats):
    run = "rarefy.estimate('lognormal_sum_250', 'monte_carlo', max_calls=1e7, tolerance=1e-6)"
    code = f"import rarefy; print({run})"
    child, peak = subprocess.Popen([sys.executable, "-c", code]), 0
    process = psutil.Process(child.pid)
    while child.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.02)
    print(f"Peak memory: {peak / 1e6:.0f} MB")
    return child.returncode == 0 and peak < MEMORY


def main():
    parts = {part.__name__: part for part in (speed, memory)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help="by default both")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if not parts.keys() >= set(arguments.parts) or arguments.repeats < 1:
        parser.error(f"choose parts from {', '.join(parts)}, and at least one repeat")
    met = [parts[name](arguments.repeats) for name in arguments.parts or parts]
    return 0 if all(met) else 1


if __name__ == "__main__":
    raise SystemExit(main())
