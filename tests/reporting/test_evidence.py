"""The figures that compute something: the curve against the threshold, and the held-out predictions."""

from dataclasses import dataclass, field, replace

import numpy as np
import pytest
from scipy.special import ndtr

import rarefy
from rarefy.core.observations import Observations
from rarefy.core.problem import Problem
from rarefy.reporting.figures import fitted_inputs, pf_against_calls
from rarefy.reporting.gallery import all_figures
from rarefy.reporting.threshold import own_curve, surrogate_curve
from rarefy.reporting.validation import held_out
from rarefy.run import stages
from rarefy.run.config import configure
from rarefy.surrogates.emulator import Emulator, Reduction

X = {"x": {"distribution": "normal", "mean": 10, "std": 2, "size": 3}}
# In each, beta is |threshold - 10| / 2 on the failing side, and 3 at the study's threshold.
ABOVE = rarefy.load_study({"variables": X, "limit_state": {"formula": "x[0]", "fails_above": 16}})
BELOW = rarefy.load_study({"variables": X, "limit_state": {"formula": "x[0]", "fails_below": 4}})


@dataclass
class Stub:
    mean: object
    details: dict = field(default_factory=dict)


def curve_on(study, g, surrogate=None, beta=3.0):
    u = 2 * np.random.default_rng(0).standard_normal((200, 3))
    emulator = Emulator(Problem(study), "stub", Reduction("none", ()), (Stub(surrogate or g),))
    result = replace(rarefy.estimate(study, "form"), pf=ndtr(-beta))
    return surrogate_curve(result, Observations.of(u, g(u)), emulator, np.random.default_rng(1))


@pytest.mark.parametrize(("study", "side"), [(ABOVE, 1), (BELOW, -1)])
def test_both_curves_follow_the_closed_form(study, side):
    on_model = own_curve(rarefy.estimate(study, "subset", estimator={"samples": 5000}))
    on_surrogate = curve_on(study, lambda u: 6 - 2 * side * u[:, 0])
    for curve in (on_model, on_surrogate):
        # The whole width of the band is four standard errors.
        assert (np.abs(curve.beta - side * (curve.threshold - 10) / 2) < curve.high - curve.low).all()
        assert (curve.high - curve.low).max() < 0.3
    assert on_surrogate.beta.min() < 1 and on_surrogate.beta.max() > 3.5


def test_a_surrogate_that_cannot_give_the_curve_gives_none():
    def g(u):
        return 6 - 2 * u[:, 0]

    assert curve_on(ABOVE, g, surrogate=lambda u: np.tanh(g(u))) is None  # a classifier's score
    assert curve_on(ABOVE, g, beta=2.5) is None  # true calls have overruled the surrogate


def gp_run():
    return stages.Run(ABOVE, configure(ABOVE, {"method": "ak_mcs"}))


def test_held_out_calls_are_unseen():
    """A surrogate learns a plane, and cannot know noise that it has not seen."""
    rng = np.random.default_rng(0)
    u, noise = rng.standard_normal((150, 3)), rng.standard_normal(150)
    rows, predicted = held_out(gp_run(), Observations.of(u, 6 - 2 * u[:, 0] + 0.2 * noise), rng)
    assert len(set(rows)) == 30
    error = predicted - (6 - 2 * u[rows, 0])
    assert np.abs(error).max() < 0.3 and abs(np.corrcoef(error, noise[rows])[0, 1]) < 3 / 30**0.5


def test_a_stencil_and_its_centre_are_not_held_out(monkeypatch):
    fitted = []
    monkeypatch.setattr(stages, "reduce", lambda run, rest: fitted.append(rest))
    monkeypatch.setattr(stages, "train", lambda *_: Stub(lambda u: u[:, 0]))
    u = 3 * np.random.default_rng(0).standard_normal((12, 3))
    u[2] = u[1] + 1e-3
    stencil = u[0] + 0.3 * np.eye(3)
    calls = Observations.of(u, u[:, 0]) + Observations.of(stencil, stencil[:, 0], "stencil")
    rows, predicted = held_out(gp_run(), calls, np.random.default_rng(0))
    assert sorted(rows) == list(range(3, 12))
    np.testing.assert_array_equal(predicted, u[rows, 0])
    assert [sum(value not in rest.g for rest in fitted) for value in calls.g] == [0] * 3 + [1] * 9 + [0] * 3


@pytest.mark.parametrize(
    ("method", "settings", "expected"),
    [
        ("auto", {}, {"reduced_space", "out_of_sample", "importance", "beta_against_threshold"}),
        ("dr_sospa", {}, {"reduced_space", "importance"}),
        (
            "dnn_mcs",
            {"max_calls": 50, "sampling.size": 5000, "reduction.restarts": 1, "reduction.iterations": 100},
            {"reduced_space", "out_of_sample", "training_losses"},
        ),
    ],
)
def test_a_real_run_has_its_figures_at_no_model_call(method, settings, expected, caplog):
    calls = []

    def model(x):
        calls.append(len(x))
        return x[:, 0] + 0.02 * x[:, 1] ** 2

    state = {"python": model, "vectorized": True, "fails_above": 16}
    study = rarefy.load_study({"variables": X, "limit_state": state})
    run = stages.Run(study, configure(study, {"method": method, "tolerance": 0.3, **settings}))
    population, pool = stages.sample(run)
    first = stages.evaluate(run, stages.design(run, pool))
    learned = stages.enrich(run, population, pool, first, stages.train(run, first, stages.reduce(run, first)))
    result = stages.estimate_pf(run, learned)
    made = all_figures(study, result, learned.observations, learned.emulator, run.rng("reporting"), run)
    assert expected <= set(made) and "could not be drawn" not in caplog.text
    assert sum(calls) == result.calls


def test_a_count_has_its_exact_band():
    result = rarefy.estimate(ABOVE, "monte_carlo", tolerance=0.5)
    (band,) = [c for c in pf_against_calls(ABOVE, result).axes[0].collections if c.get_label() == "its band"]
    x, y = band.get_paths()[0].vertices.T
    assert sorted(set(y[x == result.calls])) == pytest.approx(result.interval)


def test_a_fit_is_shown_against_its_measurements():
    variables = {"f": {"distribution": "normal", "data": [3, 1, 2, 5, 4]}}
    study = rarefy.load_study({"variables": variables, "limit_state": {"formula": "f"}})
    fitted, measured = fitted_inputs(study).axes[0].lines[0].get_data()
    assert list(measured) == [1, 2, 3, 4, 5]
    assert fitted[-1] == pytest.approx(3 + 1.28155 * 2.5**0.5, rel=1e-5)  # the 90% quantile
    assert fitted_inputs(ABOVE) is None
