import io
from functools import cache

import numpy as np
import pytest
from scipy import stats

import rarefy
from rarefy.enrichment.latent_distance import farthest
from rarefy.reporting.latent_history import latent_history

QUICK = {"hidden": 20, "iterations": 200}


def run(model, reduction=QUICK, method="hdda_gp", **settings):
    study = {
        "variables": {"u": {"distribution": "normal", "mean": 0, "std": 1, "size": 6}},
        "limit_state": {"python": model, "vectorized": True, "on_error": "bound"},
    }
    quick = {"sampling.size": 20_000, "design.size": 50, "tolerance": 0.2, "batch_size": 4}
    return rarefy.estimate(study, method, reduction=reduction, **{**quick, **settings})


def sphere(u):
    return 14 - (u**2).sum(axis=1)


@cache
def refined():
    seen = []
    result = run(lambda u: seen.append(u.copy()) or sphere(u), enrichment={"distance": 1.0, "refine": 20})
    return result, seen


def test_each_point_is_farthest_from_the_calls_and_from_the_batch_so_far():
    candidates = np.array([[1.0, 0], [3, 4], [3, 3.9], [-2, 0]])
    rows, gap = farthest(candidates, np.zeros((1, 2)), 9)
    assert (rows.tolist(), gap) == ([1, 3, 0, 2], 5.0)


def test_the_gaps_close_and_then_the_limit_state_is_refined():
    result, seen = refined()
    gaps = [each["distance"] for each in result.history if "distance" in each]
    assert result.converged and gaps[0] > 1.0 >= gaps[-1]
    assert not any("missed" in warning for warning in result.warnings)
    assert len(np.unique(np.vstack(seen), axis=0)) == result.calls
    assert len(seen[-1]) == 20 and np.abs(sphere(seen[-1])).mean() < 1
    assert result.pf == pytest.approx(stats.chi2.sf(14, 6), rel=0.15)  # 3.5 standard errors of the population


def test_the_pictures_show_the_first_and_the_last_latent_space():
    result = refined()[0]
    first, *_, last = result.details["latent_history"]
    assert (len(first["design"]), len(first["added"]), len(last["added"])) == (50, 0, result.calls - 50)
    assert last["pf"] == result.pf
    figure = latent_history(result)
    figure.savefig(io.BytesIO())
    np.testing.assert_array_equal(figure.axes[-1].lines[-1].get_xydata(), last["added"])


def test_a_short_budget_is_reported_and_one_latent_variable_is_drawn():
    result = run(sphere, {"latent_dimension": 1, "iterations": 20}, "hdda_gp_paper", max_calls=53)
    assert (result.calls, result.converged) == (53, False)
    assert "gaps of" in result.warnings[0] and "missed its latest calls" in result.warnings[1]
    assert len(latent_history(result).axes[-1].lines[-1].get_xdata()) == 3


def test_calls_that_gave_no_number_widen_the_interval():
    result = run(lambda u: np.where(u[:, 1] > 1.3, np.nan, 2 - u[:, 0]), max_calls=70)
    if_safe = stats.norm.sf(2) * stats.norm.cdf(1.3)
    assert result.failed_calls and result.interval[0] <= if_safe < 2 * if_safe < result.interval[1]
