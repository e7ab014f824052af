"""The table of figures, in the report's order. A new figure takes one function and one line here.

A figure function returns a matplotlib figure, or None if it has nothing to show. Its parameters are any of
`study`, `result`, `observations`, `emulator`, `run` and `rng`. One that requires `emulator` is left out of
runs that have no surrogate. The function's name is also the name of its PNG file.
"""

import importlib
import inspect
import logging
import textwrap

import numpy as np
from matplotlib.figure import Figure

from rarefy.core.observations import Observations
from rarefy.result import Result
from rarefy.run.stages import Run
from rarefy.study import Study
from rarefy.surrogates.emulator import Emulator

logger = logging.getLogger(__name__)

# "module.function" in this package: the caption. Those from "training_losses" on are diagnostics.
FIGURES = {
    "answers.fragility_curve": "The band is the 95% interval at each value. The line is only a guide.",
    "answers.lifetime_curve": "Beta is of any failure so far. The rate is a step's Pf, given survival.",
    "answers.updated_inputs": "Those that the evidence tells most about, with two deviations either side.",
    "answers.cost_against_beta": "Each mark is a design that was tried, as the surrogate judged it then.",
    "figures.pf_against_calls": "An estimate that still drifts at the end has not settled.",
    "response.response_density": "The scatter of the inputs is aleatory; the surrogate's error is epistemic.",
    "spaces.reduced_space": (
        "Each mark is a model call, projected onto combinations of the inputs; directions are measured in "
        "standard deviations. Where safe and failing calls mix, more matters than the picture shows."
    ),
    "directions.leading_directions": "A gap in the eigenvalues marks the directions that matter.",
    "directions.sufficient_predictor": "The fit passes through the runs, so judge it by the held-out panel.",
    "latent_history.latent_history": "The added calls should cover the rim, and the pattern should settle.",
    "spaces.input_space": "The shaded part fails, by the surrogate. Far from any call, that is a guess.",
    "validation.out_of_sample": (
        "Each fit began afresh without a fifth of the calls, so the final surrogate should do better. The "
        "wrong sign takes a safe call for a failure, or the reverse; near g = 0 a small error does that."
    ),
    "shares.importance": (
        "How much each input's scatter moves g where the system fails, as FORM's importance factors do. The "
        "shares sum to 100%."
    ),
    "failing_fields.failing_fields": (
        "Each field at the most likely way to fail or, where the method finds none, on average over the "
        "failures. A further reading helps most where it lies far from its median."
    ),
    "threshold.beta_against_threshold": (
        "What beta would be at another threshold. Run again with a new threshold before relying on it: the "
        "band is sampling error alone, and the calls were aimed at the study's own threshold."
    ),
    "classifier.samples_by_level": "The points should move steadily towards failure, and stay spread out.",
    "classifier.confusion_matrices": "Failures taken for safe (lower left) bias Pf; the reverse costs calls.",
    "figures.training_losses": "The loss at each step of training.",
    "figures.fitted_inputs": "A good fit follows the line. Pf rests on the tails, beyond the measurements.",
}


def all_figures(
    study: Study,
    result: Result,
    observations: Observations,
    emulator: Emulator | None,
    rng: np.random.Generator,
    run: Run | None = None,
) -> dict[str, Figure]:
    """By name. A figure that cannot be drawn says so in its place, so that the report is not lost."""
    known = {"study": study, "result": result, "observations": observations, "emulator": emulator, "run": run}
    figures, seed = {}, int(rng.integers(2**53))
    for entry in FIGURES:
        module, name = entry.split(".")
        if study.questions and module != "answers":
            continue  # the others show one limit state in the space of the random inputs
        draw = getattr(importlib.import_module(f"{__package__}.{module}"), name)
        # A stream each, so that a new figure changes no other.
        given = {**known, "rng": np.random.default_rng(seed)}
        wanted = inspect.signature(draw).parameters
        if any(given[key] is None and each.default is each.empty for key, each in wanted.items()):
            continue
        try:
            figure = draw(**{key: given[key] for key in wanted})
        except Exception as error:
            fault = f"The figure {name} could not be drawn. {type(error).__name__}: {error}"
            logger.warning("%s", fault)
            figure = Figure(figsize=(6.8, 0.8))
            figure.text(0.02, 0.5, textwrap.fill(fault, 90, max_lines=3), va="center", parse_math=False)
        if figure is not None:
            figures[name] = figure
    return figures
