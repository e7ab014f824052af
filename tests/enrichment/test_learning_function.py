import numpy as np
import pytest
from scipy import stats

import rarefy
from rarefy.designs.population import Population


def two_normals(**limit_state):
    variables = {"u": {"distribution": "normal", "mean": 0, "std": 1, "size": 2}}
    return {"variables": variables, "limit_state": limit_state}


def true_failures(study, result):
    """Monte Carlo on the run's own population."""
    study = rarefy.load_study(study)
    blocks = Population(**result.details["population"], dimension=study.dimension).blocks()
    return sum((study.response({}, study.inputs.to_physical(u)) <= 0).sum() for u in blocks)


@pytest.mark.parametrize(("study", "criterion"), [("four_branch", "u"), ("oscillator", "eff")])
def test_ak_mcs_classifies_its_population(study, criterion):
    result = rarefy.estimate(study, "ak_mcs", enrichment={"criterion": criterion})
    assert result.converged and result.calls < 130  # Echard, Gayton and Lemaire need 126 on four_branch
    assert result.details["failures"] == pytest.approx(true_failures(study, result), rel=0.03)
    assert "surrogate's own error" in result.warnings[-1]


def test_the_population_grows_until_it_resolves_pf():
    result = rarefy.estimate(
        two_normals(formula="3 - u[0]"), "ak_mcs", tolerance=0.1, sampling={"size": 1000}
    )
    needed = (1.96 / 0.1) ** 2 / stats.norm.sf(3)
    assert result.converged and 0.8 * needed < result.details["population"]["size"] < 1.5 * needed
    assert result.pf == pytest.approx(stats.norm.sf(3), rel=0.15)


def test_a_population_that_may_not_grow_names_its_bound():
    result = rarefy.estimate(two_normals(formula="3 - u[0]"), "ak_mcs", enrichment={"max_population": 1})
    assert not result.converged and "Raise enrichment.max_population" in result.warnings[0]


def test_batches_are_of_new_points_and_a_short_budget_is_reported():
    seen = []
    study = two_normals(
        python=lambda u: seen.append(u.copy()) or 2 - u[:, 0] + np.sin(4 * u[:, 1]), vectorized=True
    )
    result = rarefy.estimate(study, "ak_mcs", batch_size=5, max_calls=24)
    assert list(map(len, seen)) == [12, 5, 5, 2]
    assert len(np.unique(np.vstack(seen), axis=0)) == result.calls == 24
    assert not result.converged and "still in doubt" in result.warnings[0]


def test_an_answer_that_no_failing_call_supports_is_not_converged():
    study = two_normals(formula="30 - u[0]")
    result = rarefy.estimate(study, "ak_mcs", enrichment={"max_population": 1})
    assert (result.pf, result.converged) == (0, False) and result.interval[1] > 0
    assert "model calls failed" in result.warnings[0]


def test_dnn_mcs_fills_its_design_and_classifies_its_population():
    short = {"restarts": 2, "iterations": 300, "update_iterations": 200}
    result = rarefy.estimate("oscillator", "dnn_mcs", reduction=short, enrichment={"batch": 50})
    assert [each["calls"] for each in result.history] == [50, 100, 150, 200]
    assert result.converged and result.details["reduced_dimension"] == 2
    assert result.details["failures"] == pytest.approx(true_failures("oscillator", result), rel=0.05)
