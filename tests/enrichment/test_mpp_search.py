"""DR-SOSPA: the stencil, the screening, the search and the expansion together."""

import numpy as np
import pytest
from scipy.stats import norm

import rarefy
from rarefy.errors import MethodError, SettingsError
from rarefy.run import stages
from rarefy.run.config import configure
from rarefy.surrogates.emulator import Emulator


def study(formula, size):
    return {
        "variables": {"u": {"distribution": "normal", "mean": 0, "std": 1, "size": size}},
        "limit_state": {"formula": formula},
    }


def test_the_steps_are_those_of_the_dissertations_first_example():
    details = rarefy.estimate("parabolic_100", "dr_sospa").details
    assert details["important_inputs"] == [f"u[{i}]" for i in range(5)]
    assert details["beta_unimportant"] == pytest.approx(0.3419, abs=2e-4)
    assert details["design_point_u"]["u[0]"] == pytest.approx(1.1770, abs=2e-4)
    assert details["pf_important"] == pytest.approx(6.7352e-3, rel=1e-3)


def test_seven_inputs_give_the_dissertations_value_for_the_dome_at_the_medians():
    result = rarefy.estimate("dome_52", "dr_sospa_m", reduction={"threshold": 0.04})
    assert len(result.details["important_inputs"]) == 7
    assert result.pf == pytest.approx(4.8532e-3, rel=2e-4)


def test_the_cantilever_keeps_the_dissertations_nine_inputs():
    details = rarefy.estimate("cantilever_215", "dr_sospa").details
    assert details["important_inputs"] == ["Sy", "w", "h", *(f"Fa[{i}]" for i in range(6))]
    assert details["beta_unimportant"] == pytest.approx(0.1666, rel=0.01)


@pytest.mark.parametrize("margin", [3, -2])
def test_a_plane_is_exact_whichever_side_the_origin_is_on(margin):
    result = rarefy.estimate(study(f"{margin} - u[0] - 0.02*sum(u[1:])", 51), "dr_sospa")
    assert result.details["reduced_dimension"] == 1
    assert result.beta == pytest.approx(margin / np.sqrt(1 + 50 * 0.02**2))


@pytest.mark.parametrize(
    ("formula", "size"),
    [
        ("3 - u[0] - 0.3*u[1]**2", 5),
        ("min(3*sqrt(3) - sum(u), 3 - u[2])", 3),
        ("3 - u[0] - 0.02*sum(u[1:]**2)", 40),
    ],
)
def test_it_warns_when_inputs_that_were_screened_out_matter(formula, size):
    result = rarefy.estimate(study(formula, size), "dr_sospa")
    assert result.pf == pytest.approx(norm.sf(3), rel=1e-3)
    assert result.warnings


def test_the_expansion_is_a_surrogate_that_reloads_exactly():
    loaded = rarefy.load_study("parabolic_100")
    run = stages.Run(loaded, configure(loaded, {"method": "dr_sospa"}))
    population, pool = stages.sample(run)
    first = stages.evaluate(run, stages.design(run, pool))
    emulator = stages.train(run, first, stages.reduce(run, first))
    emulator = stages.enrich(run, population, pool, first, emulator).emulator
    u = np.random.default_rng(0).standard_normal((20, 100))
    g = 20 - 3 * (u[:, :5] * (1 + 0.1 * u[:, :5])).sum(axis=1) - 0.08 * u[:, 5:].sum(axis=1)
    assert emulator.mean(u) == pytest.approx(g, abs=1e-5)
    assert (Emulator.load(emulator.to_record(), run.context.problem).mean(u) == emulator.mean(u)).all()


def test_another_estimator_runs_on_the_expansion_at_no_further_call():
    result = rarefy.estimate("parabolic_100", "dr_sospa", estimator="form")
    assert result.pf == pytest.approx(3.9966e-3, rel=1e-3)
    assert result.calls == rarefy.estimate("parabolic_100", "dr_sospa").calls


def test_a_budget_below_one_gradient_is_refused():
    with pytest.raises(MethodError, match="One gradient takes 101 calls"):
        rarefy.estimate("parabolic_100", "dr_sospa", max_calls=100)


def test_screening_needs_the_stencil():
    with pytest.raises(SettingsError, match="gradient stencil"):
        rarefy.estimate("parabolic_100", "dr_sospa", design="none")


def test_named_outputs_are_screened_by_their_effect_on_g():
    def model(u):
        return {
            "load": u[:, 0] + 0.1 * u[:, 1] ** 2 + 0.5 * u[:, 1],
            "capacity": 3 + u[:, 2] + 0.01 * u[:, 3],
        }

    plain = study("3 + u[2] + 0.01*u[3] - (u[0] + 0.1*u[1]**2 + 0.5*u[1])", 4)
    named = {**plain, "limit_state": {"python": model, "vectorized": True, "formula": "capacity - load"}}
    result = rarefy.estimate(named, "dr_sospa")
    assert result.details["important_inputs"] == ["u[0]", "u[1]", "u[2]"]
    assert result.pf == pytest.approx(rarefy.estimate(plain, "dr_sospa").pf, rel=1e-4)
