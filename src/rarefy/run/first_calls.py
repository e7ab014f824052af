"""The calls that a surrogate starts from: the design's, or what can stand in for them."""

import numpy as np

from rarefy.arrays import Array
from rarefy.core.observations import Observations
from rarefy.core.options import Feature
from rarefy.core.purpose import Purpose
from rarefy.evaluation import Evaluator
from rarefy.questions.designs import first_points
from rarefy.run.config import Config
from rarefy.run.earlier_calls import worth_learning
from rarefy.run.questions import space_of
from rarefy.study import Study

_DESIGN_WITH_GRADIENTS = 8  # give each input's curvature, and are tested before more are paid for


def stand_ins(
    study: Study, config: Config, evaluator: Evaluator, points: Array, rng: np.random.Generator
) -> tuple[Observations, Array]:
    """Calls with gradients and those of other runs, and the design's points (n, d) that are still needed."""
    # Where the design only starts the run off, stored calls or a few gradients will do.
    chooses = Feature.REUSES in config.enrichment.provides()
    parts, calls = (config.surrogate, config.enrichment), Observations.empty(study.dimension)
    if study.questions:
        points = first_points(space_of(study, evaluator), points)
    elif study.limit_state.gradient and not study.checks and any(part.uses_gradients for part in parts):
        # A stencil is read by position, so the test's calls must not come in the middle of it.
        count = len(points) if Feature.STENCIL in config.design.provides() else _DESIGN_WITH_GRADIENTS
        first = points[: min(count, evaluator.remaining)]
        calls = evaluator.test_gradients(evaluator.observe(first, Purpose.DESIGN, True))[0]
        points = points[:0] if calls.has_gradients and chooses else points[len(first) :]
    if chooses:
        calls += worth_learning(evaluator, study.inputs, rng)
        points = points[calls.count(Purpose.REUSED) :]
    return calls, points[: evaluator.remaining]


def first_to_arrive(evaluator: Evaluator, points: Array, workers: int) -> Observations:
    """The design's results once a worker is free, and half have worked. The slow ones stay pending."""
    flights = evaluator.flights
    flights.send(points, Purpose.DESIGN)
    calls = flights.collect(leaving=workers - 1)
    while (missing := len(points) - len(points) // 2 - int((~calls.failed).sum())) > 0 and len(
        flights.pending
    ):
        calls += flights.collect(leaving=max(len(flights.pending) - missing, 0))
    return calls
