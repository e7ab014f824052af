import json

import numpy as np
import pytest
from scipy.stats import chi2, norm

import rarefy

FORMULAS = ["breitung", "hohenbichler", "tvedt", "gauss_map"]


def study(formula, size):
    return {
        "variables": {"u": {"distribution": "normal", "mean": 0, "std": 1, "size": size}},
        "limit_state": {"formula": formula},
    }


@pytest.mark.parametrize(
    ("formula", "distance"), [("breitung", 3), ("gauss_map", 3), ("hohenbichler", norm.pdf(3) / norm.sf(3))]
)
def test_a_paraboloid_gives_the_closed_form(formula, distance):
    paraboloid = study("3 - u[0] + 0.2*u[1]**2 - 0.05*u[2]**2", 3)
    result = rarefy.estimate(paraboloid, "sorm", estimator={"formula": formula})
    assert result.pf == pytest.approx(
        norm.sf(3) / np.sqrt((1 + 0.4 * distance) * (1 - 0.1 * distance)), rel=1e-4
    )
    assert result.details["curvatures"] == pytest.approx([-0.1, 0.4], abs=1e-4)
    assert result.details["formula"] == formula
    assert result.converged


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("terms", [2, 3])
def test_breitungs_counterexample_has_no_sorm_value(formula, terms):
    result = rarefy.estimate(study(f"12 - sum(u[:{terms}]**2)", 5), "sorm", estimator={"formula": formula})
    assert not result.converged
    assert result.details["formula"] == "form"
    assert result.details["pf_by_formula"] == {}
    assert result.beta == pytest.approx(12**0.5, abs=1e-3)
    assert "curvature condition" in result.warnings[0]
    assert "ring of design points" in result.warnings[0]
    json.dumps(result.to_dict(), allow_nan=False)


def test_on_the_counterexample_form_warns_and_sospa_is_right():
    ring = study("12 - sum(u[:3]**2)", 5)
    assert "second design point" in rarefy.estimate(ring, "form").warnings[0]
    assert rarefy.estimate(ring, "sospa").pf == pytest.approx(chi2.sf(12, 3), rel=0.02)


def test_breitungs_formula_stands_in_where_only_its_condition_holds():
    result = rarefy.estimate(study("3 - u[0] - 0.14*u[1]**2", 2), "sorm", estimator={"formula": "tvedt"})
    assert result.pf == pytest.approx(norm.sf(3) / 0.4, rel=1e-3)
    assert "This is Breitung's value" in result.warnings[0]
    assert not result.converged


def test_it_says_when_the_formula_misses_its_own_paraboloid():
    assert "too strong for SORM's formula" in rarefy.estimate("lognormal_sum_40", "sorm").warnings[0]


def test_curvatures_that_cannot_be_afforded_are_not_begun():
    result = rarefy.estimate("lognormal_sum_40", "sorm", max_calls=500)
    form = rarefy.estimate("lognormal_sum_40", "form")
    assert (result.pf, result.calls, result.converged) == (form.pf, form.calls, False)
    assert "FORM's value" in result.warnings[0]
