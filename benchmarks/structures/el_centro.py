"""The Bouc-Wen frame under El Centro 1940, beside the Pf of 8.46e-2 in Yin (2022), section 3.4.4.

    python benchmarks/structures/el_centro.py NS.csv EW.csv [--readings] [--method auto --runs 5]

The paper states neither the records' scale nor the duration. The defaults, each record scaled to a peak
of 1 m/s2 and cut at 10 s, were chosen among the readings that `--readings` lists because they come
nearest to its Pf. `--as-recorded` takes the files as they are.
"""

import argparse
import dataclasses
import functools

import numpy as np
from scipy.stats import binomtest

import rarefy
from rarefy.errors import RarefyError
from rarefy.structures.bouc_wen import shaken_by
from rarefy.structures.ground_motion import UNITS
from rarefy.structures.hysteresis import BoucWen, first_floor_history

PAPER_PF, PAPER_CALLS = 8.46e-2, 367


def sample(study, count, seed):
    u = np.random.default_rng(seed).standard_normal((count, study.dimension))
    return study.inputs.split(study.inputs.to_physical(u))


def monte_carlo(study, frame, count, seed):
    peaks = frame(**sample(study, count, seed))
    if np.isnan(peaks).any():
        raise ArithmeticError(f"{np.isnan(peaks).sum()} frames gave no response.")
    test = binomtest(int((peaks >= study.limit_state.fails_above).sum()), count)
    low, high = test.proportion_ci()
    print(
        f"Monte Carlo, {count} frames: Pf {test.statistic:.4g}, 95% in [{low:.4g}, {high:.4g}], "
        f"median peak {1e3 * np.median(peaks):.1f} mm. The paper: {PAPER_PF}.",
        flush=True,
    )
    return test.statistic


def other_readings(study, frame, seed, count=1000):
    """What the paper leaves open: the records' scale, the duration, and which peak counts."""
    x = sample(study, count, seed)
    ns, we = np.abs(frame.ns).max(), np.abs(frame.we).max()
    scales = {
        "as recorded": (1, 1),
        "g read as m/s2": (1 / UNITS["g"],) * 2,
        "both by the NS peak": (1 / ns,) * 2,
        "each to 1 m/s2": (1 / ns, 1 / we),
        "each to 1 m/s2, -EW": (1 / ns, -1 / we),
    }
    durations = (10, 20, 30, frame.step * (len(frame.ns) - 1))
    print(f"Pf of {count} frames, by the absolute (and the positive) peak within so many seconds")
    print(" " * 20, *(f"{seconds:13.0f}" for seconds in durations), sep="  ")
    for name, (first, second) in scales.items():
        ground = np.outer(first * frame.ns, x["xi_ns"]) + np.outer(second * frame.we, x["xi_we"])
        history = first_floor_history(x["m"], x["k"], ground, frame.step, BoucWen())
        cells = []
        for seconds in durations:
            part = history[: round(seconds / frame.step) + 1]
            failed = [side.max(axis=0) >= study.limit_state.fails_above for side in (np.abs(part), part)]
            cells.append("{:.3f} ({:.3f})".format(*np.mean(failed, axis=1)))
        print(f"{name:20}", *cells, sep="  ", flush=True)


def run_method(study, frame, method, seeds, settings, reference):
    state = dataclasses.replace(study.limit_state, python=frame)
    shaken = dataclasses.replace(study, name="el_centro", limit_state=state, reference=None)
    results = []
    for seed in seeds:
        results.append(result := rarefy.estimate(shaken, method=method, seed=seed, **settings))
        print(
            f"{method}, seed {seed}: Pf {result.pf:.4g}, interval {result.interval}, {result.calls} calls, "
            f"converged {result.converged}.",
            *result.warnings,
            sep="\n  ",
            flush=True,
        )
    calls = [result.calls for result in results]
    print(f"Calls: median {np.median(calls):.0f}, most {max(calls)}. The paper: {PAPER_CALLS} on average.")
    if reference:
        errors = [abs(result.pf / reference - 1) for result in results]
        print(f"Error against {reference:.4g}: median {np.median(errors):.1%}, worst {max(errors):.1%}.")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("ns", help="the north-south record")
    parser.add_argument("ew", help="the east-west record")
    parser.add_argument("--units", default="g", choices=UNITS)
    parser.add_argument("--step", type=float, help="seconds between samples, for files without times")
    parser.add_argument("--peak", type=float, default=1.0, help="of each record, in m/s2")
    parser.add_argument("--duration", type=float, default=10.0, help="in seconds")
    parser.add_argument("--as-recorded", action="store_true", help="neither scale nor cut the records")
    parser.add_argument("--samples", type=int, default=100_000, help="of Monte Carlo; 0 skips it")
    parser.add_argument("--reference", type=float, help="a Pf to judge the method by, for --samples 0")
    parser.add_argument("--readings", action="store_true", help="try other readings of the paper")
    parser.add_argument("--method", help="also run this method, such as auto")
    parser.add_argument("--runs", type=int, default=1, help="of the method, one seed each")
    parser.add_argument("--max-calls", type=int, help="of each run")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    study = rarefy.load_study("bouc_wen_25")
    read = functools.partial(shaken_by, options.ns, options.ew, units=options.units, step=options.step)
    frame = read() if options.as_recorded else read(peak=options.peak, duration=options.duration)
    reference = monte_carlo(study, frame, options.samples, options.seed) if options.samples else None
    if options.readings:
        other_readings(study, read(), options.seed)
    if options.method:
        seeds = range(options.seed, options.seed + options.runs)
        settings = {} if options.max_calls is None else {"max_calls": options.max_calls}
        run_method(study, frame, options.method, seeds, settings, options.reference or reference)


if __name__ == "__main__":
    try:
        main()
    except RarefyError as error:
        raise SystemExit(str(error)) from None
