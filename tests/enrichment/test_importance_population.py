import json
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import rarefy
from rarefy.core.observations import Observations
from rarefy.core.posterior import Prediction
from rarefy.enrichment.centres import first_step
from rarefy.enrichment.importance_survey import ImportancePopulation, ImportanceSurvey
from rarefy.errors import MethodError, SettingsError
from rarefy.numerics.design_point.analysis import SearchOptions
from rarefy.numerics.design_point.calls import Calls
from rarefy.numerics.sampling.mixture import Mixture

EDGE = Path(__file__).parents[2] / "benchmarks" / "problems" / "edge"
SMALL = {"design.size": 60, "enrichment.population": 2000, "enrichment.batch": 10, "estimator.samples": 5000}
POPULATION = ImportancePopulation(Mixture.about(np.array([[3.0, 0]]), np.ones(1)), False, 0, 20_000)


def model_study(g, size):
    return {
        "variables": {"u": {"distribution": "normal", "mean": 0, "std": 1, "size": size}},
        "limit_state": {"python": g, "vectorized": True, "on_error": "bound"},
    }


def assert_near(result, exact):
    """Within four standard errors of the sampling, and `tolerance` for the surrogate."""
    assert abs(result.pf - exact) <= result.interval[1] - result.interval[0] + 0.05 * exact


class Plane:
    def predict(self, u):
        return Prediction(3 - u[:, 0], np.full(len(u), 0.05))


def test_the_first_step_is_the_design_point_of_the_tangent_plane_at_the_origin():
    calls = Calls(lambda u: 10 - 3 * u[:, 0] + 4 * u[:, 1] + u[:, 0] * u[:, 2], 100)
    found, warnings = first_step(SearchOptions(kind="any"), calls, 3, np.random.default_rng(0))
    assert found.centres[0] == pytest.approx([1.2, -1.6, 0])
    assert (calls.made, found.origin_fails, warnings) == (4, False, [])


def test_a_flat_origin_leads_to_a_search_for_the_design_points():
    calls = Calls(lambda u: 4 - u[:, 0] * u[:, 1], 500)
    found, warnings = first_step(SearchOptions(kind="any"), calls, 2, np.random.default_rng(0))
    assert np.sort(found.centres, axis=0) == pytest.approx(np.array([[-2, -2], [2, 2]]), abs=0.02)
    assert "no usable first step" in warnings[0]


def test_a_survey_of_a_plane_has_the_closed_forms():
    survey = ImportanceSurvey.of(POPULATION, Plane(), Observations.of(np.zeros((1, 2)), np.ones(1)))
    cov = np.sqrt((np.exp(9) * norm.sf(6) / norm.sf(3) ** 2 - 1) / POPULATION.size)
    assert survey.cov == pytest.approx(cov, rel=0.05)
    assert [survey.pf(), *survey.bounds] == pytest.approx(norm.sf([3, 3.1, 2.9]), rel=4 * cov)
    corrected, _ = survey.corrected(np.array([-0.2, 0.2]), np.array([3.0, 1.0]))
    assert corrected == pytest.approx(norm.sf([2.8, 3.2]) @ [0.75, 0.25], rel=4 * cov)
    assert (survey.is_sure(0.5), survey.is_sure(0.8)) == (False, True)  # the band holds 0.665 Pf


def test_draws_can_be_made_again_by_number():
    rows = np.array([0, 1999, 2000, 19_999])
    assert np.array_equal(POPULATION.points(rows), np.vstack(list(POPULATION.blocks()))[rows])


@pytest.mark.parametrize("name", ["far_tail", "flat_at_origin", "mean_fails", "tiny_units", "unused_inputs"])
def test_ak_is_on_the_edge_cases(name):
    study = rarefy.load_study(EDGE / f"{name}.yml")
    result = rarefy.estimate(study, "ak_is", estimator={"samples": 5000})
    json.dumps(result.to_dict(), allow_nan=False)
    assert result.converged
    assert_near(result, study.reference.pf)


@pytest.mark.parametrize("name", ["always_fails", "never_fails", "stepped"])
def test_without_a_design_point_it_says_so(name):
    with pytest.raises(MethodError, match="no centre"):
        rarefy.estimate(EDGE / f"{name}.yml", "ak_is")


def test_the_population_grows_until_it_resolves_pf_or_says_that_it_cannot():
    study, enrichment = EDGE / "tiny_units.yml", {"population": 100, "cov": 0.04}
    result = rarefy.estimate(study, "ak_is", enrichment=enrichment)
    assert result.history[0]["population"] == 100
    assert result.details["population_size"] > 1500
    assert result.details["cov"] <= 0.04
    capped = rarefy.estimate(study, "ak_is", enrichment={**enrichment, "max_population": 200})
    assert not capped.converged
    assert "enrichment.max_population" in capped.warnings[0]


def test_cross_validated_gsir_counts_every_call_and_repeats_itself():
    made = []

    def g(u):
        made.append(len(u))
        return np.exp(0.9) - np.exp(0.1 * u[:, :9].sum(axis=1))

    settings = {"study": model_study(g, 10), "method": "gsir_gp_is", **SMALL, "enrichment.doubt": 0.05}
    result = rarefy.estimate(**settings)
    assert (made[:3], result.calls, result.converged) == ([60, 11, 10], sum(made), True)
    assert result.details["training_points"] == result.calls - 11 - 20  # the gradient, and the probes
    assert_near(result, norm.sf(3))
    assert rarefy.estimate(**settings).to_dict() == result.to_dict()


@pytest.mark.parametrize("method", ["gsir_gp_is", "gsir_gp_is_paper", "sir_gp_is"])
def test_a_reducer_that_loses_part_of_g_is_found_out_by_the_new_calls(method):
    study = model_study(lambda u: 3 - u[:, 0] - 0.5 * u[:, 1:7].prod(axis=1) - 0.3 * u[:, 7] * u[:, 8], 15)
    result = rarefy.estimate(study, method, **SMALL, max_calls=106)
    assert "do not confirm Pf" in result.details["misfits"][-1] and not result.converged


def test_a_mode_that_the_first_step_hides_is_warned_of_and_found_by_the_search():
    study = model_study(lambda u: np.minimum(1 - u[:, 0] / 5, 30 * (3.5 - u[:, 1])), 2)
    settings = {**SMALL, "enrichment.doubt": 0.05}
    assert any("did not foresee" in each for each in rarefy.estimate(study, "sir_gp_is", **settings).warnings)
    centres = rarefy.estimate(study, "ak_is", max_calls=70, estimator={"samples": 1000}).details["centres"]
    assert list(centres[0].values()) == pytest.approx([0, 3.5], abs=0.01)


@pytest.mark.parametrize("budget", [62, 67])
def test_a_short_budget_is_kept_and_owned_up_to(budget):
    result = rarefy.estimate(model_study(lambda u: 2 - u[:, 0], 3), "sir_gp_is", **SMALL, max_calls=budget)
    assert result.calls <= budget
    assert not result.converged
    assert "max_calls" in result.warnings[0]


def test_training_on_the_search_needs_the_stencil():
    with pytest.raises(SettingsError, match="stencil"):
        rarefy.estimate("oscillator", "ak_is", design="none")
