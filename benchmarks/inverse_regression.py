"""SIR, SAVE and GSIR against Breitung's example and chapter 3 of Yin's dissertation.

    python -m benchmarks.inverse_regression [breitung] [dissertation] [--seeds N] [--studies NAME ...]

The exit code is 1 if a target is missed.
"""

import argparse
import time

import numpy as np
from scipy.linalg import subspace_angles

import rarefy
from benchmarks.design_point import header, row
from rarefy.core.training import Training
from rarefy.reduction import REDUCERS

CROSS_VALIDATED = {"reduction.bandwidth": "cross_validated", "enrichment.doubt": 0.03}
METHODS = {
    "gsir_gp_is": {"method": "gsir_gp_is"},
    "cross_validated": {"method": "gsir_gp_is", **CROSS_VALIDATED},
    "sir_gp_is": {"method": "sir_gp_is"},
}
# Calls and error of GSIR-GP-IS in Yin (2022), tables 3.1 to 3.6. The sums have the median error of single
# runs; for the others only the tables' error is given.
PUBLISHED = {
    "lognormal_sum_40": (401, 0.0106),
    "lognormal_sum_100": (715, 0.0298),
    "lognormal_sum_250": (1549, 0.0241),
    "cantilever_215": (1040, 0.0283),
    "dome_52_calm": (764, 0.0302),
    "bouc_wen_25": (367, 0.0239),
}
NO_TARGET = {"bouc_wen_25", "sir_gp_is"}  # the frame's earthquake is not the paper's


def breitung(arguments):
    """Target: from 1e4 noisy runs the mix finds the plane of the first two inputs, and SIR only the first."""
    header("Reducer", "Directions kept", "Angle: median, worst", "Refined", "Leading eigenvalues")
    met = True
    for kind, expected in (("sir", 1), ("save", 2), ("sir_save", 2)):
        part, counts, angles, spectra = REDUCERS[kind], set(), {False: [], True: []}, []
        for seed in range(arguments.seeds):
            rng = np.random.default_rng(seed)
            u = rng.standard_normal((10_000, 5))
            g = 3 - u[:, 0] - 0.3 * u[:, 1] ** 2 + rng.normal(0, 0.5**0.5, len(u))
            for refine, each in angles.items():
                options = part.Options(kind=kind, refine=refine)
                found = part.fit(options, None, Training(u, g, np.full(len(u), "design")), rng)
                each.append(np.degrees(subspace_angles(found.directions, np.eye(5)[:, :expected]).max()))
                counts.add(found.dimension)
            spectra.append(found.eigenvalues[:3])
        met &= counts == {expected} and np.median(angles[False]) < 10
        cells = [f"{np.median(each):.1f}, {max(each):.1f}" for each in angles.values()]
        row(f"`{kind}`", sorted(counts), *cells, np.median(spectra, axis=0).round(3).tolist())
    return met


def dissertation(arguments):
    """Target: with a budget of 1.25 times the paper's calls, at most twice its error in the median."""
    header(
        "Study", "Method", "Calls", "Error: median, worst", "Bias", "Converged", "Warned", "CPU s", "Target"
    )
    met = True
    for name in arguments.studies:
        study, (calls, error) = rarefy.load_study(name), PUBLISHED[name]
        for method in arguments.methods:
            began, settings = time.process_time(), {**METHODS[method], "max_calls": int(1.25 * calls)}
            runs = [rarefy.estimate(study, **settings, seed=100 + seed) for seed in range(arguments.seeds)]
            errors = np.array([run.pf / study.reference.pf - 1 for run in runs])
            verdict = "none"
            if not {name, method} & NO_TARGET:
                verdict = "met" if np.median(np.abs(errors)) <= 2 * error else "MISSED"
            met &= verdict != "MISSED"
            row(
                f"`{name}`",
                method,
                f"{np.median([run.calls for run in runs]):.0f}",
                f"{np.median(np.abs(errors)):.1%}, {np.abs(errors).max():.1%}",
                f"{np.median(errors):+.1%}",
                f"{sum(run.converged for run in runs)} of {len(runs)}",
                sum(any("do not confirm" in warning for warning in run.warnings) for run in runs),
                f"{(time.process_time() - began) / len(runs):.1f}",
                verdict,
            )
    return met


def main():
    parts = {part.__name__: part for part in (breitung, dissertation)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help="by default both")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--studies", nargs="+", choices=PUBLISHED, default=list(PUBLISHED))
    arguments = parser.parse_args()
    if not parts.keys() >= set(arguments.parts) or arguments.seeds < 1:
        parser.error(f"choose parts from {', '.join(parts)}, and at least one seed")
    met = [parts[name](arguments) for name in arguments.parts or parts]
    return 0 if all(met) else 1


if __name__ == "__main__":
    raise SystemExit(main())
