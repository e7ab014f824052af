"""OpenTURNS' subset simulation, with its defaults: 10,000 samples a level, and levels of 0.1."""

import numpy as np
import openturns as ot

from benchmarks.peers import LimitState
from rarefy.comparison import Outcome

SAMPLES = ot.ResourceMap.GetAsUnsignedInteger("SubsetSampling-DefaultMaximumOuterSampling")


def failure_event(g: LimitState, dimension: int) -> ot.ThresholdEvent:
    function = ot.PythonFunction(dimension, 1, func_sample=lambda u: ot.Sample(g(np.asarray(u))[:, None]))
    # With ot.Normal(dimension) the answer is the same, but 1000 inputs take more than 6 GB.
    inputs = ot.RandomVector(ot.JointDistribution([ot.Normal()] * dimension))
    response = ot.CompositeRandomVector(function, inputs)
    return ot.ThresholdEvent(response, ot.LessOrEqual(), 0.0)


def subset_sampling(event: ot.ThresholdEvent) -> ot.SubsetSampling:
    algorithm = ot.SubsetSampling(event)
    # The default number of samples, in blocks: one at a time, calls into Python would take most of the time.
    algorithm.setBlockSize(SAMPLES // 10)
    algorithm.setMaximumOuterSampling(10)
    return algorithm


def run(g: LimitState, dimension: int, seed: int) -> Outcome:
    ot.RandomGenerator.SetSeed(seed)
    algorithm = subset_sampling(failure_event(g, dimension))
    algorithm.run()
    result = algorithm.getResult()
    # The deviation is -1 where every sample fails.
    pf, half_width = result.getProbabilityEstimate(), 1.96 * max(result.getStandardDeviation(), 0.0)
    # It has no convergence flag, so reaching the limit state stands for one.
    reached = algorithm.getThresholdPerStep()[-1] <= 0
    interval = [max(pf - half_width, 0.0), min(pf + half_width, 1.0)]
    return Outcome(
        pf=pf, interval=interval, converged=reached, details={"levels": algorithm.getStepsNumber()}
    )
