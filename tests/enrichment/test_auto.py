"""`auto` from end to end, on problems with closed forms."""

import numpy as np
import pytest
from scipy.stats import binom, chi2, norm

import rarefy

STANDARD = {"distribution": "normal", "mean": 0, "std": 1}


def study(size, formula=None, **limit_state):
    return {
        "variables": {"u": {**STANDARD, "size": size}},
        "limit_state": {**({"formula": formula} if formula else {}), **limit_state},
    }


def auto(problem, **settings):
    return rarefy.estimate(problem, "auto", **settings)


def assert_right(result, pf):
    assert result.converged
    assert result.interval_covers == "sampling and surrogate"
    assert result.interval[0] <= pf <= result.interval[1]
    assert result.interval[1] < 1.15 * result.interval[0]


class Counted:
    """A vectorized model that keeps the size of each batch."""

    def __init__(self, g):
        self.g, self.batches = g, []

    def model(self, u):
        self.batches.append(len(u))
        return self.g(u)


STEEP_BRANCH = study(3, "min(4.2 - u[0], 40*(3.8 - u[2]))")
STEEP_BRANCH_PF = 1 - norm.cdf(4.2) * norm.cdf(3.8)


@pytest.mark.parametrize(
    ("problem", "pf"),
    [
        (study(1, "9 - u[0]"), norm.sf(9)),
        (study(2, "u[0] - 1"), norm.cdf(1)),
        (study(6, "exp(8 + 2*sum(u)/sqrt(6)) - 1"), norm.sf(4)),
        (study(3, "20 - sum(u**2)"), chi2.sf(20, 3)),
    ],
    ids=["far tail", "mean fails", "orders of magnitude", "sphere"],
)
def test_smooth_limit_states_take_few_calls(problem, pf):
    result = auto(problem)
    assert_right(result, pf)
    assert result.calls < 70


def test_a_dense_linear_mode_gives_the_importance_and_design_point_of_form():
    weights = np.sin(np.arange(12.0) ** 2 + 1)
    alpha = weights / np.linalg.norm(weights)
    result = auto(study(12, python=lambda u: 4 - u @ alpha, vectorized=True))
    assert_right(result, norm.sf(4))
    assert result.details["reduced_dimension"] == 1
    assert list(result.importance.values()) == pytest.approx(alpha**2, abs=0.005)
    (region,) = result.details["regions"]
    assert list(region["point"].values()) == pytest.approx(4 * alpha, abs=0.05)


def test_only_the_region_search_finds_a_branch_that_gives_no_sign_of_itself():
    assert_right(auto(STEEP_BRANCH), STEEP_BRANCH_PF)
    blind = auto(STEEP_BRANCH, enrichment={"region_search": False}, design={"spread": 1.0})
    assert blind.pf == pytest.approx(norm.sf(4.2), rel=0.05)
    assert any("power of only" in warning for warning in blind.warnings)


@pytest.mark.parametrize("seed", [111, 112])
def test_a_limit_state_that_probes_have_moved_is_tested_before_the_run_stops(seed):
    result = auto(study(3, "min(5.5 - (u[0] + u[1])/sqrt(2), 60*(3.9 - u[2]))"), seed=seed)
    # Twice the tolerance is four deviations. The untested surrogate is 21% low.
    assert result.converged and result.pf == pytest.approx(1 - norm.cdf(5.5) * norm.cdf(3.9), rel=0.1)


def test_a_corner_that_the_first_calls_pass_by_is_not_taken_for_no_failure():
    result = auto(study(3, "max(2 - u[0], 3*(2.2 - u[1]), 1.8 - u[2])"), seed=123)
    assert result.pf == pytest.approx(norm.sf([2, 2.2, 1.8]).prod(), rel=0.2)


def test_a_jump_is_answered_by_sampling_the_model_and_says_so():
    result = auto(study(2, "where(u[0] + u[1] < 4.5, 3, -2) + 0.1*tanh(u[0])"))
    assert_right(result, norm.sf(4.5 / np.sqrt(2)))
    assert result.details["calls_by_purpose"]["audit"] > 0
    assert any("sampling the true model" in warning for warning in result.warnings)


def test_a_safe_island_behind_the_limit_state_is_found_by_the_spot_checks():
    result = auto(study(1, "max(abs(u[0]) - 2.5, 2*(0.3 - abs(u[0])))"), tolerance=0.1)
    pf = 2 * (norm.cdf(2.5) - norm.cdf(0.3))
    assert result.interval[0] <= pf <= result.interval[1] < 1.25 * pf


def test_the_far_side_of_a_band_is_found_without_the_luck_of_a_spot_check(monkeypatch):
    monkeypatch.setattr("rarefy.enrichment.auto.moves.spot_check.SpotCheck.attempt", lambda *_: None)
    band = study(12, "abs(sum(u)/sqrt(12) - 3.3) - 0.225")
    runs = [auto(band, seed=seed, tolerance=0.1, enrichment={"region_search": False}) for seed in range(10)]
    pf = norm.sf(3.075) - norm.sf(3.525)
    assert max(run.interval[1] for run in runs) < 1.25 * pf  # the near side alone gives more
    # A 95% interval may miss, and the seed on which it does changes with the processor's rounding.
    covered = sum(run.interval[0] <= pf <= run.interval[1] for run in runs)
    assert covered >= binom.ppf(0.01, len(runs), 0.95)


@pytest.mark.parametrize("max_calls", [3, 13, 30])
def test_a_spent_budget_gives_a_wide_interval_that_holds_the_truth(max_calls):
    model = Counted(lambda u: np.minimum(4.2 - u[:, 0], 40 * (3.8 - u[:, 2])))
    result = auto(study(3, python=model.model, vectorized=True), max_calls=max_calls)
    assert result.calls == sum(model.batches) == max_calls
    assert not result.converged
    assert result.interval[0] <= STEEP_BRANCH_PF <= result.interval[1]


def test_no_failure_gives_a_bound_and_a_warning():
    result = auto(study(2, "1 + u[0]**2 + exp(u[1])"))
    assert result.pf < 1e-12 and result.interval[1] > 0
    assert result.warnings


def test_a_constant_model_gets_only_the_bound_of_plain_draws():
    result = auto(study(2, "1 + 0*u[0]"), max_calls=60)
    plain = result.details["calls_by_purpose"]["plain"]
    assert (result.pf, result.converged) == (0, False)
    assert result.interval[1] == pytest.approx(1 - 0.025 ** (1 / plain))


def test_every_round_fills_the_batch():
    model = Counted(lambda u: 3.5 - u[:, 0] - 0.1 * u[:, 1] ** 2)
    assert auto(study(2, python=model.model, vectorized=True), batch_size=8).converged
    assert min(model.batches) >= 8


def test_a_seed_repeats_and_the_units_of_g_do_not_matter():
    first, again = (auto(study(2, "3.5 - u[0] - 0.1*u[1]**2"), seed=4) for _ in range(2))
    assert first.to_dict() == again.to_dict()
    scaled = auto(study(2, "1e-12*(3.5 - u[0] - 0.1*u[1]**2)"), seed=4)
    assert first.interval[0] <= scaled.pf <= first.interval[1]


def test_probes_that_crash_far_away_neither_stop_the_run_nor_widen_it():
    def model(u):
        return np.where((u * u).sum(axis=1) > 90, np.nan, 3.5 - u.sum(axis=1) / np.sqrt(12))

    result = auto(study(12, python=model, vectorized=True))
    assert result.failed_calls > 0
    assert_right(result, norm.sf(3.5))


def test_the_interval_holds_both_readings_of_a_region_of_crashes():
    def model(u):
        return np.where(u[:, 1] > 0.8, np.nan, 3 - u[:, 0])

    result = auto(study(2, python=model, vectorized=True))
    as_safe = norm.sf(3) * norm.cdf(0.8)
    assert result.interval[0] <= as_safe and as_safe + norm.sf(0.8) <= result.interval[1] < 1
    assert any("gives no number" in warning for warning in result.warnings)


def test_named_outputs_give_each_mode_its_share_and_its_region():
    def model(u):
        return {"sway": 3.2 - u[:, 0], "yield_": 50 * (3.5 + u[:, 1])}

    problem = study(2, "min(sway, yield_)", python=model, vectorized=True)
    result, share = auto(problem), norm.sf(3.2) / (norm.sf(3.2) + norm.sf(3.5))
    assert_right(result, 1 - norm.cdf(3.2) * norm.cdf(3.5))
    assert result.details["modes"] == pytest.approx({"sway": share, "yield_": 1 - share}, abs=0.04)
    assert [region["beta"] for region in result.details["regions"]] == pytest.approx([3.2, 3.5], abs=0.01)

    sampled = rarefy.estimate(problem, "monte_carlo", tolerance=0.1, max_calls=10**7)
    deviation = np.sqrt(share * (1 - share) / (sampled.pf * sampled.calls))
    assert sampled.details["modes"]["sway"] == pytest.approx(share, abs=4 * deviation)


def test_a_final_interval_wider_than_the_tolerance_has_not_converged(monkeypatch):
    monkeypatch.setattr("rarefy.estimators.posterior.refine", lambda posterior, sample, *_: (sample.pf, 0.04))
    result = auto(study(2, "3 - u[0]"), max_calls=100)
    assert result.interval[1] - result.interval[0] > 0.1 * result.pf and not result.converged
    assert any("against a tolerance of 5%" in warning for warning in result.warnings)
