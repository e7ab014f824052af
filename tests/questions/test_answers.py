"""Each question against closed forms and quadrature, on the true model and on the surrogate."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import norm

import rarefy
from rarefy.questions.evidence import log_share, transports

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
GRID = np.linspace(-9, 9, 3601)
WEIGHTS = norm.pdf(GRID) / norm.pdf(GRID).sum()
TOLERANCE = 0.1


def run(study, method, **settings):
    return rarefy.estimate(study, method, tolerance=TOLERANCE, **settings)


def assert_close(row, pf):
    """Within the tolerance as asked, and within 3.3 deviations by its own 95% interval."""
    low, high = row["interval"]
    assert high - low < 4 * TOLERANCE * pf
    assert abs(row["pf"] - pf) <= 1.7 * max(high - row["pf"], row["pf"] - low)


def model(function, **more):
    return {"python": function, "vectorized": True, **more}


@pytest.mark.parametrize("method", ["monte_carlo", "subset", "auto"])
def test_a_sweep_with_two_checks_under_evidence(method):
    study = {
        "parameters": {"b": {"value": 2.5}},
        "variables": {"R": NORMAL | {"mean": "b"}, "S": NORMAL},
        "sweep": {"b": [1, 3]},
        "evidence": [{"measured": "gap - b", "at": {"S": 0}, "value": -0.5, "std": 1}],
        "limit_state": model(
            lambda R, S: {"gap": R - S, "load": S},
            checks={"breaks": {"formula": "gap"}, "lifts": {"formula": "load", "fails_below": -2}},
        ),
    }
    result = run(study, method)

    def breaks(b):
        return ndtr(-(b - 0.25) / np.sqrt(1.5))

    assert result.converged
    assert [row["parameters"] for row in result.sweep] == [{"b": 1}, {"b": 3}]
    for row in result.sweep:
        b = row["parameters"]["b"]
        assert_close(row["checks"]["breaks"], breaks(b))
        assert_close(row["checks"]["lifts"], ndtr(-2))
        assert_close(row, ndtr(-2) + WEIGHTS @ ndtr(-np.maximum(b - 0.25 + GRID * np.sqrt(0.5), -2)))
    assert_close(result.checks["breaks"], breaks(2.5))
    found = result.details["evidence"]
    assert found["measurement_p_value"] == pytest.approx(2 * ndtr(-0.5 / np.sqrt(2)), abs=0.02)
    assert found["inputs"][0]["after"]["mean"] == pytest.approx(2.25, abs=0.1)
    assert rarefy.Result.from_dict(result.to_dict()).sweep == result.sweep


@pytest.mark.parametrize("method", ["subset", "auto"])
def test_a_lifetime_whose_load_lasts_two_steps_and_was_survived_once(method):
    study = {
        "variables": {"R": NORMAL | {"mean": 4}, "S": NORMAL | {"renewed_every": 2}},
        "lifetime": {"time": "year", "until": 6},
        "evidence": [{"survived_at": {"year": 1}}],
        "limit_state": model(lambda R, S, year: R - 0.3 * year - S),
        "target_beta": 2.15,
    }
    result = run(study, method)

    def survives(until):
        ends = {min(end, until) for end in range(2, until + 2, 2)}
        return WEIGHTS @ np.prod([ndtr(4 + GRID - 0.3 * end) for end in ends], axis=0)

    exact = [1 - survives(year) / survives(1) for year in range(1, 7)]
    assert result.lifetime[0]["pf"] < 1e-4
    for row, pf in zip(result.lifetime[1:], exact[1:], strict=True):
        assert_close(row, pf)
    assert result.pf == result.lifetime[-1]["pf"]
    assert result.lifetime[4]["rate"] == pytest.approx(1 - survives(5) / survives(4), rel=0.2)
    assert result.details["lifetime"]["below_target_at"] == 1 + np.argmax(-ndtri(np.array(exact)) < 2.15)


SIZED = {
    "parameters": {"a": {"range": [1, 6]}, "b": {"range": [1, 6]}},
    "variables": {"S": NORMAL, "T": NORMAL},
    "optimize": {"minimize": "a + b", "subject_to": ["b >= 0.9*a"]},
    "limit_state": model(
        lambda S, T, a, b: {"first": a - S, "second": b - T},
        checks={
            "one": {"formula": "first", "target_beta": 3},
            "two": {"formula": "second", "target_beta": 2},
        },
    ),
}


def test_an_optimum_meets_its_targets_and_names_what_governs():
    result = rarefy.estimate(SIZED)
    a, b = result.optimum["parameters"].values()
    assert 3 <= a < 3.04
    assert b == pytest.approx(0.9 * a, abs=0.02)
    assert result.optimum["governing"] == ["one"]
    assert [each.verdict for each in result.checks.values()] == ["met", "met"]
    assert result.details["calls_by_purpose"]["probe"]


def test_where_nothing_meets_the_targets_the_safest_design_is_given():
    result = run(SIZED | {"parameters": SIZED["parameters"] | {"a": {"range": [1, 2]}}}, "auto")
    assert not result.optimum["meets_targets"]
    assert result.optimum["parameters"]["a"] == pytest.approx(2, abs=0.02)
    assert result.checks["one"].verdict == "not met"
    assert any("safest" in warning for warning in result.warnings)


def test_unlikely_evidence_gets_a_warning():
    study = {
        "variables": {"R": NORMAL | {"mean": 3}, "S": NORMAL},
        "evidence": [{"measured": "R", "value": -2, "std": 0.5}],
        "limit_state": {"formula": "R - S"},
    }
    assert any("very unlikely" in warning for warning in run(study, "subset").warnings)


def test_a_run_that_is_cut_short_says_so_and_its_intervals_hold():
    study = {
        "parameters": {"b": 3},
        "variables": {"S": NORMAL | {"size": 6}},
        "sweep": {"b": [3, 4]},
        "limit_state": model(lambda S, b: b - np.abs(S).max(axis=1)),
    }
    result = run(study, "auto", max_calls=14)
    assert not result.converged
    for row in result.sweep:
        assert row["interval"][0] <= 1 - (2 * ndtr(row["parameters"]["b"]) - 1) ** 6 <= row["interval"][1]


def test_the_transports_weigh_an_exact_measurement_with_two_bent_modes():
    def residuals(w):
        return ((w[:, 0] - 0.2 * w[:, 1] ** 2) ** 2 - 2)[:, None] / 0.01

    rng, total = np.random.default_rng(0), 0.0
    modes = transports(residuals, 2, rng)
    for k, mode in enumerate(modes):
        w, logs = mode(rng.standard_normal((40_000, 2)))
        total += np.exp(logs + log_share(modes, k, w) - residuals(w)[:, 0] ** 2 / 2).mean()
    density = sum(WEIGHTS @ norm.pdf(side * np.sqrt(2) + 0.2 * GRID**2) for side in (1, -1))
    assert total == pytest.approx(density * 0.01 * np.sqrt(2 * np.pi) / (2 * np.sqrt(2)), rel=0.05)
