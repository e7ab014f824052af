"""The plates' discretisation error, their cost, and the fields' share of the variance.

python benchmarks/structures/plates.py
"""

import pkgutil
import time

import numpy as np

from rarefy.study import load_study

# The last of each is the yardstick, and the empty one is the default.
MESHES = {
    "plate_steady": [{"cells": 2}, {"cells": 4}, {}, {"cells": 8}, {"cells": 16}],
    "plate_transient": [{"cells": 4}, {"steps": 20}, {}, {"cells": 12, "steps": 240}],
}


def main():
    for name, meshes in MESHES.items():
        study = load_study(name)
        model = pkgutil.resolve_name(study.limit_state.python)
        x = study.inputs.to_physical(np.random.default_rng(0).standard_normal((4000, study.dimension)))
        finest = model(**study.inputs.split(x[:10]), **meshes[-1])
        for mesh in meshes[:-1]:
            model(**study.inputs.split(x[:1]), **mesh)  # assembles the mesh
            started = time.process_time()
            error = np.abs(model(**study.inputs.split(x[:10]), **mesh) - finest).max()
            print(
                f"{name} {mesh or 'default'}: {error:.3f} K, {100 * (time.process_time() - started):.1f} ms"
            )
        # What is linear in the terms is a lower bound on the fields' share. The coarsest mesh will do for it.
        y, terms = model(**study.inputs.split(x), cells=2), np.c_[x[:, :-1], np.ones(len(x))]
        explained = terms @ np.linalg.lstsq(terms, y)[0]
        print(f"{name}: the fields cause at least {explained.var() / y.var():.0%} of the variance")


if __name__ == "__main__":
    main()
