"""The table of figures, in the report's order. A new figure takes one function and one line here.

A figure function returns a matplotlib figure, or None if it has nothing to show. Its parameters are any of
`study`, `result`, `observations`, `emulator` and `rng`. One that takes `emulator` is left out of runs that
have no surrogate. The function's name is also the name of its PNG file.
"""

import importlib
import inspect

import numpy as np
from matplotlib.figure import Figure

from rarefy.core.observations import Observations
from rarefy.result import Result
from rarefy.study import Study
from rarefy.surrogates.emulator import Emulator

# "module.function" in this package: the caption. Those from "training_losses" on are diagnostics.
FIGURES = {
    "figures.pf_against_calls": "An estimate that still drifts at the end has not settled.",
    "spaces.reduced_space": "The calls, in the features that the surrogate works with.",
    "spaces.input_space": "The shaded part fails, by the surrogate.",
    "figures.importance": "The shares sum to 100%.",
    "figures.training_losses": "The loss at each step of training.",
}


def all_figures(
    study: Study,
    result: Result,
    observations: Observations,
    emulator: Emulator | None,
    rng: np.random.Generator,
) -> dict[str, Figure]:
    known = {"study": study, "result": result, "observations": observations, "emulator": emulator, "rng": rng}
    figures = {}
    for entry in FIGURES:
        module, name = entry.split(".")
        draw = getattr(importlib.import_module(f"{__package__}.{module}"), name)
        arguments = {key: known[key] for key in inspect.signature(draw).parameters}
        if all(each is not None for each in arguments.values()) and (figure := draw(**arguments)):
            figures[name] = figure
    return figures
