"""SIR and SAVE against Breitung's example.

    python -m benchmarks.inverse_regression [--seeds N]

The exit code is 1 if a target is missed.
"""

import argparse

import numpy as np
from scipy.linalg import subspace_angles

from benchmarks.design_point import header, row
from rarefy.core.training import Training
from rarefy.reduction import REDUCERS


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
                options = part.options(kind=kind, refine=refine)
                found = part.run(options, None, Training(u, g, np.full(len(u), "design")), rng)
                each.append(np.degrees(subspace_angles(found.directions, np.eye(5)[:, :expected]).max()))
                counts.add(found.dimension)
            spectra.append(found.eigenvalues[:3])
        met &= counts == {expected} and np.median(angles[False]) < 10
        cells = [f"{np.median(each):.1f}, {max(each):.1f}" for each in angles.values()]
        row(f"`{kind}`", sorted(counts), *cells, np.median(spectra, axis=0).round(3).tolist())
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=20)
    arguments = parser.parse_args()
    if arguments.seeds < 1:
        parser.error("choose at least one seed")
    return 0 if breitung(arguments) else 1


if __name__ == "__main__":
    raise SystemExit(main())
