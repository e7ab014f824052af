"""Why a call was made. The values are stored in ledgers and datasets, and so never change."""

from enum import StrEnum


class Purpose(StrEnum):
    DESIGN = "design"  # chosen before any result was known
    ENRICHMENT = "enrichment"  # aimed at the limit state
    CHECK = "check"  # tests a surrogate or an expansion away from where it was fitted
    PROBE = "probe"  # far out in the tails, where a model may well break down
    SLOPE = "slope"  # all inputs moved a little from an earlier call
    STENCIL = "stencil"  # one input moved a little from an earlier call
    AUDIT = "audit"  # importance sampling on the true model, guided by a surrogate
    ROUND = "round"  # the same, in rounds between which the surrogate learns
    PLAIN = "plain"  # an independent draw of the inputs
    SUBSET = "subset"  # subset simulation on the true model
    SEARCH = "search"  # finds the centre of an importance density, or looks for other regions
    CURVATURE = "curvature"  # a second-order expansion is read from these
    VERIFICATION = "verification"
    ESTIMATOR = "estimator"
    REUSED = "reused"  # paid for by another run of the same model, and no call of this one
    REUSED_STENCIL = "reused stencil"


REUSES = (Purpose.REUSED, Purpose.REUSED_STENCIL)
STENCILS = (Purpose.STENCIL, Purpose.REUSED_STENCIL)
DIFFERENCES = (*STENCILS, Purpose.SLOPE)  # too close to another call to tell a surrogate anything
AIMED = (Purpose.ENRICHMENT, Purpose.AUDIT)  # near the limit state
TESTS = (
    *AIMED,
    Purpose.ROUND,
    Purpose.CHECK,
)  # a surrogate's errors at these are like its errors where Pf is decided
