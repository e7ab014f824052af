import io
from dataclasses import dataclass, field, replace

import numpy as np
import pytest

import rarefy
from rarefy.core.observations import Observations
from rarefy.core.problem import Problem
from rarefy.reporting import figures
from rarefy.reporting.gallery import all_figures
from rarefy.reporting.shares import importance
from rarefy.reporting.spaces import input_space, reduced_space
from rarefy.reporting.summary import summary
from rarefy.surrogates.emulator import Emulator, Reduction
from rarefy.tracking.metrics import loss_metrics

RESULT = rarefy.Result(
    study="plane",
    method="any",
    seed=0,
    dimension=2,
    pf=1e-3,
    interval=[8e-4, 1.2e-3],
    interval_covers="sampling",
    calls=30,
    new_calls=30,
    failed_calls=0,
    converged=True,
)


@dataclass
class Plane:
    """Both a reducer onto the first inputs and the surrogate g = 1 - u[0]."""

    dimension: int
    details: dict = field(default_factory=dict)

    def transform(self, u):
        return u[:, : self.dimension]

    def mean(self, u):
        return 1 - u[:, 0]


def make_study(size=2, **sections):
    x = {"distribution": "normal", "mean": 10, "std": 2, "size": size}
    return rarefy.load_study({"variables": {"x": x}, "limit_state": {"formula": "12 - x[0]"}, **sections})


def learned(size, features, kind="plane", **sections):
    u = np.random.default_rng(0).standard_normal((30, size))
    part = Plane(features)
    emulator = Emulator(Problem(make_study(size, **sections)), "plane", Reduction(kind, (part,)), (part,))
    g = np.r_[part.mean(u[:-1]), np.nan]
    return emulator, Observations.of(u[:20], g[:20]) + Observations.of(u[20:], g[20:], "enrichment")


def drawn(figure):
    """The points of the first panel, by label."""
    figure.savefig(io.BytesIO(), dpi=20)
    return {line.get_label(): line.get_xydata() for line in figure.axes[0].lines}


@pytest.mark.parametrize(("features", "panels"), [(1, 1), (2, 1), (3, 3)])
def test_the_reduced_space_shows_the_limit_state_and_every_call(features, panels):
    figure = reduced_space(*learned(6, features), np.random.default_rng(0))
    lines = drawn(figure)
    assert len(figure.axes) == panels
    if features == 1:
        np.testing.assert_allclose(lines["surrogate"].sum(axis=1), 1)
    else:
        np.testing.assert_allclose(lines["surrogate's limit state"][:, 0], 1, atol=2e-3)
    calls = {label: xy for label, xy in lines.items() if label.endswith(("safe", "fails", "number"))}
    assert sum(map(len, calls.values())) == 30
    assert calls["first design, fails"][:, 0].min() >= 1 > calls["added, safe"][:, 0].max()


def test_the_input_space_is_in_physical_units():
    figure = input_space(*learned(2, 2, correlation=[["x[0]", "x[1]", 0.6]]))
    (contour,) = figure.axes[0].collections[-1].get_paths()
    np.testing.assert_allclose(contour.vertices[:, 0], 12)
    assert drawn(figure)["first design, fails"][:, 0].min() >= 12


def test_only_figures_with_something_to_show_are_made():
    made = all_figures(make_study(6), RESULT, Observations.empty(6), None, np.random.default_rng(0))
    assert list(made) == ["pf_against_calls"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("pf", "interval", "label"),
    [
        (1e-3, [8e-4, 1.2e-3], "result, with 95% interval"),
        (1e-3, None, "result"),
        (1.0, [0.9, 1.0], "result, with 95% interval"),
        (0.0, [0.0, 0.1], "upper bound: no failure seen"),
        (0.0, None, "its band"),
    ],
)
def test_pf_against_calls_draws_every_kind_of_answer(pf, interval, label):
    history = [{"calls": 10, "pf": 0.0}, {"calls": 15, "pf": None}, {"calls": 20, "pf": pf}]
    history[0] |= {"pf_low": 0.0, "pf_high": 0.3}
    figure = figures.pf_against_calls(
        make_study(), replace(RESULT, pf=pf, interval=interval, history=history)
    )
    lines = drawn(figure)
    assert figure.axes[0].get_legend_handles_labels()[1][-1] == label
    if pf:
        np.testing.assert_array_equal(lines["estimate so far"], [[10, np.nan], [15, np.nan], [20, pf]])


def test_a_bare_bound_has_no_picture():
    bound = replace(RESULT, pf=0.0, interval=[0.0, 1e-20], history=[{"calls": 10, "pf": 0.0}])
    assert figures.pf_against_calls(make_study(), bound) is None


@pytest.mark.parametrize(("beta", "heights"), [(3.1, [9.676e-4] * 2), (5.0, [])])
def test_a_target_near_the_answer_is_drawn(beta, heights):
    lines = drawn(figures.pf_against_calls(make_study(target_beta=beta), RESULT))
    assert [y for _, y in lines.get("target", [])] == pytest.approx(heights, rel=1e-4)


def test_a_direction_is_named_after_the_variable_that_leads_it():
    normal = {"distribution": "normal", "mean": 10, "std": 2}
    parts = learned(6, 0, variables={"R": normal, "x": {**normal, "size": 5}})
    assert reduced_space(*parts, np.random.default_rng(0)).axes[0].get_xlabel().endswith("mostly R")


def test_importance_groups_a_vector_and_names_its_leading_element():
    normal = {"distribution": "normal", "mean": 0, "std": 1}
    study = make_study(variables={"x": {**normal, "size": 999}, "R": normal})
    shares = {f"x[{k}]": 0.2 / 998 for k in range(999)} | {"x[500]": 0.5, "R": 0.3}
    bars, elements = importance(study, replace(RESULT, importance=shares)).axes
    assert [label.get_text() for label in bars.get_yticklabels()] == ["x (999 inputs)", "R"]
    assert [bar.get_width() for bar in bars.patches] == pytest.approx([0.7, 0.3])
    assert elements.get_title("left") == "Within x: led by [500] 50%"


def test_importance_is_readable_at_1000_scalars():
    variables = {f"x{k}": {"distribution": "normal", "mean": 0, "std": 1} for k in range(1000)}
    study = make_study(variables=variables, limit_state={"formula": "3 - x500"})
    shares = dict.fromkeys(variables, 0.5 / 999) | {"x500": 0.5}
    (axes,) = importance(study, replace(RESULT, importance=shares)).axes
    labels = [label.get_text() for label in axes.get_yticklabels()]
    assert (labels[0], labels[-1], len(labels)) == ("x500", "988 others", 13)
    assert sum(bar.get_width() for bar in axes.patches) == pytest.approx(1)


@pytest.mark.parametrize("features", [0, 5])
def test_without_a_few_features_the_steepest_plane_is_drawn(features):
    figure = reduced_space(*learned(6, features), np.random.default_rng(0))
    along, across = figure.axes
    assert along.get_xlabel() == "direction 1 (100.0% of the slope)"
    np.testing.assert_allclose(drawn(figure)["first design, safe"].sum(axis=1), 1)
    (contour,) = across.collections[-1].get_paths()
    np.testing.assert_allclose(contour.vertices[:, 0], 1)


def test_a_figure_that_cannot_be_drawn_says_so(monkeypatch, caplog):
    monkeypatch.setattr(figures, "pf_against_calls", lambda result: result.details["$missing^"])
    made = all_figures(make_study(), RESULT, Observations.empty(2), None, np.random.default_rng(0))
    made["pf_against_calls"].savefig(io.BytesIO(), dpi=20)
    assert "could not be drawn. KeyError" in made["pf_against_calls"].texts[0].get_text()
    assert "pf_against_calls could not be drawn" in caplog.text


def test_the_band_is_drawn():
    history = [{"calls": n, "pf": 1e-3, "pf_low": 5e-4, "pf_high": 2e-3} for n in (10, 20)]
    (axes,) = figures.pf_against_calls(make_study(), replace(RESULT, history=history)).axes
    (band,) = [each for each in axes.collections if each.get_label() == "its band"]
    assert set(band.get_paths()[0].vertices[:, 1]) == {5e-4, 2e-3}


def test_losses_are_drawn_and_tracked():
    emulator, _ = learned(2, 2)
    emulator = replace(emulator, surrogates=(Plane(2, {"losses": [3.0, -1.0]}),))
    assert drawn(figures.training_losses(emulator))["surrogate"].tolist() == [[0, 3], [1, -1]]
    assert list(loss_metrics(emulator)) == [("loss.surrogate", 3, 0), ("loss.surrogate", -1, 1)]


def test_the_summary_sets_the_reference_beside_the_result():
    assert "8.0000e-04  (Pf differs by 25.0%)" in summary(make_study(reference={"pf": 8e-4}), RESULT)
    assert "differs" not in summary(make_study(reference={"pf": 0}), RESULT)
