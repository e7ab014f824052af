"""CPU time of one call of each bundled structure, and how far the two frame solvers differ.

OMP_NUM_THREADS=1 python benchmarks/structures/cost.py
"""

import time

import numpy as np
from references import Model, about_the_design_point, about_weak_members, mixture

from rarefy.errors import ModelError
from rarefy.study import load_study

BATCHES = {"dome_52": 5000, "truss_16": 50_000, "warren_truss": 50_000, "bouc_wen_25": 512}
FRAMES = {"fibre_frame": (about_the_design_point, 200), "building_9": (about_weak_members, 200)}


def one_by_one(model, u):
    """The model's values, NaN where it found no equilibrium, and its mean CPU milliseconds."""
    model(np.zeros((1, u.shape[1])))  # loads the solver
    values, started = np.full(len(u), np.nan), time.process_time()
    for row, point in enumerate(u):
        try:
            values[row] = model(point[None])[0]
        except ModelError:
            continue
    return values, 1e3 * (time.process_time() - started) / len(u)


def main():
    rng = np.random.default_rng(0)
    for name, count in BATCHES.items():
        model = Model(load_study(name))
        u, started = rng.standard_normal((count, model.inputs.dimension)), time.process_time()
        model(u)
        each = 1e3 * (time.process_time() - started) / count
        print(f"{name}: {each:.2g} ms in a batch, {one_by_one(model, u[:10])[1]:.2g} ms alone.")

    for name, (density, count) in FRAMES.items():
        opensees, numpy = (Model(load_study(name), suffix) for suffix in ("", "_numpy"))
        for region, u in (
            ("at random", rng.standard_normal((count // 4, numpy.inputs.dimension))),
            ("near failure", mixture(*density(numpy), rng, count)[0]),
        ):
            (first, slow), (second, quick) = one_by_one(opensees, u), one_by_one(numpy, u)
            gap = np.abs(first - second)
            print(
                f"{name}, {len(u)} points {region}: OpenSees {slow:.1f} ms with {np.isnan(first).sum()} "
                f"unsolved, NumPy {quick:.1f} ms with {np.isnan(second).sum()}. Relative difference: "
                f"median {np.nanmedian(gap):.0e}, worst {np.nanmax(gap):.0e}."
            )


if __name__ == "__main__":
    main()
