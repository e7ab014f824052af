"""The references of these studies: `python -m benchmarks.problems.real_variations.references [NAME ...]`."""

import sys
from pathlib import Path

import numpy as np

from benchmarks.problems import importance
from benchmarks.problems.importance import either_sign
from benchmarks.problems.real_variations import models

HERE = Path(__file__).parent


def _distortions(spans, **x):
    return either_sign(np.diff(models.footings_65_all(**x)["settlement"]) / spans)


def _utilisations(tension, compression, **x):
    return either_sign(models.gantry_118_all(**x)["stress"]) / np.hstack([tension, compression])


# The response of each failure mode. The twins of a study share its reference.
RESPONSES = {
    "weld_31": models.weld_31,
    "chord_18": lambda **x: models.chord_18_all(**x)["factor"],
    "footings_65": _distortions,
    "gantry_118": _utilisations,
}
CHECKS = {
    "drift": lambda resistance, **x: models.storeys_42_all(**x)["drift"],
    "strength": lambda resistance, **x: models.storeys_42_all(**x)["moment"] / resistance,
}


def problem(name):
    """The margins of the whole study, under "", and of each check; and where the searches start."""
    study = importance.read(HERE / "vectors" / f"{name}_all.yml")
    starts = np.zeros((1, importance.dimension(study)))
    if name == "storeys_42":
        return importance.with_checks(study, CHECKS), starts
    if name == "weld_31":
        # Any one term of a heavy-tailed sum can fail it.
        starts = 4 * np.eye(14, 31)
    return {"": importance.margins_of(study, RESPONSES[name])}, starts


if __name__ == "__main__":
    importance.report(problem, sys.argv[1:] or [*RESPONSES, "storeys_42"])
