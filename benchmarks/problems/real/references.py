"""The references of these studies: `python -m benchmarks.problems.real.references [NAME ...]`."""

import sys
from pathlib import Path

import numpy as np

from benchmarks.problems import importance
from benchmarks.problems.importance import either_sign
from benchmarks.problems.real import models

HERE = Path(__file__).parent
# The response of each failure mode. The twins of a study share its reference.
RESPONSES = {
    "truss_23": models.truss_23,
    "diffusion_150": models.diffusion_150,
    "girder_50": models.girder_50,
    "tower_97": lambda **x: models.tower_97_all(**x)["use"],
    "slope_60": lambda **x: models.slope_60_all(**x)["safety"],
    "first_passage_200": lambda **x: either_sign(models.first_passage_200_all(**x)["sway"]),
    "yielding_82": lambda **x: either_sign(models.yielding_82_all(**x)["sway"]),
}
CHECKS = {
    "bending": lambda **x: either_sign(models.girder(**x)["use"]),
    "sagging": lambda **x: models.girder(**x)["sag"],
}


def problem(name):
    """The margins of the whole study, under "", and of each check; and where the searches start."""
    if name == "girder_checks":
        study = importance.read(HERE / "vectors" / f"{name}.yml")
        margins = importance.with_checks(study, CHECKS)
    else:
        study = importance.read(HERE / f"{name}.yml")
        margins = {"": importance.margins_of(study, RESPONSES[name])}
    return margins, np.zeros((1, importance.dimension(study)))


if __name__ == "__main__":
    importance.report(problem, sys.argv[1:] or [*RESPONSES, "girder_checks"])
