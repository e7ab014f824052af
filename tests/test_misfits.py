"""A surrogate that fails a test of its fit has not converged, whichever part made the test."""

from types import SimpleNamespace

import numpy as np
import pytest

import rarefy
from rarefy.reporting.summary import verdict
from rarefy.surrogates.cnn_gp import CnnGp

QUICK = {"tolerance": 0.3, "sampling.size": 5000}
HDDA = {**QUICK, "design.size": 50, "batch_size": 4, "enrichment.distance": 2, "reduction.iterations": 100}
NETWORK = {
    **QUICK,
    "sampling.pool": 300,
    "reduction": {"restarts": 1, "iterations": 30, "update_iterations": 10},
    "enrichment.size": 80,
}
SPHERE = "14 - sum(u**2)"


def study(formula, size):
    variables = {"u": {"distribution": "normal", "mean": 0, "std": 1, "size": size}}
    return {"variables": variables, "limit_state": {"formula": formula}}


@pytest.mark.parametrize(
    ("method", "formula", "size", "settings", "words"),
    [
        ("hdda_gp_paper", SPHERE, 6, HDDA, "missed its latest calls"),
        ("dnn_mcs", "1.5 - u[0] + 2*sin(40*u[1])", 2, NETWORK, "missed its latest calls"),
        ("sir_gp", "2 - u[0] - 0.5*u[1]*u[2]", 5, {**QUICK, "enrichment": "none"}, "unexplained"),
        ("dr_sospa", "3 - u[0] - 0.1*sum(u[1:]**2)", 6, {}, "departs from the expansion"),
    ],
)
def test_the_stopping_rule_is_not_enough(method, formula, size, settings, words):
    result = rarefy.estimate(study(formula, size), method, **settings)
    misfit = result.details["misfits"][0]
    assert result.details["stopping_rule_met"] and not result.converged
    assert words in misfit and misfit in result.warnings
    assert "The surrogate failed its test of fit, so the run has not converged." in result.warnings
    assert verdict(0.1, result).startswith("undecided")


def test_verify_gives_a_poor_surrogate_a_verdict_that_is_right():
    result = rarefy.estimate(study(SPHERE, 6), "hdda_gp_paper", verify=200, **HDDA)
    assert not result.converged
    # The true beta is 1.887.
    assert verdict(1.0, result).startswith("met") and not verdict(1.95, result).startswith("met")


@pytest.mark.parametrize("method", ["ak_mcs", "sir_gp", "dr_sospa"])
def test_a_good_fit_converges(method):
    result = rarefy.estimate(study("2 - (u[0] + u[1])/sqrt(2)", 3), method, **QUICK)
    assert result.converged and "misfits" not in result.details


@pytest.mark.parametrize(("r2", "fails"), [(0.9, True), (0.99, False), (np.nan, False)])
def test_the_network_on_images_is_judged_by_its_held_out_samples(r2, fails):
    assert bool(CnnGp(None, SimpleNamespace(details={"holdout_r2": r2})).misfits) == fails
