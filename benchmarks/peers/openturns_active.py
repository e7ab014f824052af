"""OpenTURNS' active learning: a Gaussian process, the U function, and subset simulation on the surrogate.

OpenTURNS leaves the design and the kernel to the user. They, and the budget, are those of Pystra's defaults.
Its interval comes from the surrogate's band of two deviations.
"""

import openturns as ot
import openturns.experimental as experimental

from benchmarks.peers import LimitState
from benchmarks.peers.openturns_subset import failure_event, subset_sampling
from rarefy.comparison import Outcome

ADDED_CALLS = 200
LEAST_U = 2.0


def run(g: LimitState, dimension: int, seed: int) -> Outcome:
    ot.RandomGenerator.SetSeed(seed)
    event = failure_event(g, dimension)
    design = ot.LHSExperiment(ot.Normal(dimension), max(12, 2 * dimension)).generate()
    kernel = ot.MaternModel([1.0] * dimension, 2.5)
    trend = ot.ConstantBasisFactory(dimension).build()
    fitter = ot.GaussianProcessFitter(design, event.getFunction()(design), kernel, trend)
    criterion = experimental.ActiveLearningUFunction(0.0, LEAST_U)
    algorithm = experimental.ActiveLearningReliabilityAlgorithm(fitter, subset_sampling(event), criterion)
    algorithm.setMaximumIterations(ADDED_CALLS)
    algorithm.setSimulationAlgorithmSeed(seed)
    algorithm.run()
    result = algorithm.getResult()
    band = result.getProbabilityConfidenceInterval()
    interval = [band.getLowerBound()[0], band.getUpperBound()[0]]
    return Outcome(pf=result.getProbabilityEstimate(), interval=interval, converged=result.getHasConverged())
