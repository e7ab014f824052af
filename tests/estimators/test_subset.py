from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import rarefy
from rarefy.numerics.sampling.chains import AdaptiveMove
from rarefy.numerics.sampling.genealogy import Level, Reading, pool, read
from rarefy.numerics.sampling.generations import Generation
from rarefy.numerics.sampling.levels import subset_simulation

EDGE = sorted(Path(__file__).parents[2].glob("benchmarks/problems/edge/*.yml"))


def run(g, seed=0, dimension=2, samples=1000, max_calls=10**6, **options):
    rng = np.random.default_rng(seed)
    return subset_simulation(g, dimension, rng, samples=samples, max_calls=max_calls, **options)


def plane(beta):
    return lambda u: beta - u.sum(axis=1) / np.sqrt(u.shape[1])


@pytest.mark.parametrize("path", EDGE, ids=lambda path: path.stem)
def test_every_edge_problem_gets_the_right_answer(path):
    study = rarefy.load_study(path)
    result, truth = rarefy.estimate(study, "subset", tolerance=0.2), study.reference.pf
    if truth:
        assert result.converged and not result.warnings
        assert result.interval[1] - result.interval[0] <= 2 * 0.2 * result.pf
        assert abs(np.log(result.pf / truth)) <= 3 * result.details["cov"]
    else:
        assert (result.pf, result.interval[0], result.converged) == (0, 0, False)
        assert 0 < result.interval[1] < 1e-6
        assert "only an upper bound" in result.warnings[0]


@pytest.mark.parametrize(
    "g",
    [plane(3.5), lambda u: np.ceil(2 * plane(3.5)(u)), lambda u: np.minimum(plane(3.5)(u), 1.0)],
    ids=["smooth", "ties", "plateau"],
)
def test_runs_are_unbiased_and_scatter_as_they_say(g):
    runs, truth = [run(g, seed) for seed in range(150)], stats.norm.sf(3.5)
    ratios = np.array([each.pf for each in runs]) / truth
    assert ratios.mean() == pytest.approx(1, abs=3 * stats.sem(ratios))
    assert np.sqrt(np.mean([each.cov**2 for each in runs])) == pytest.approx(ratios.std(), rel=0.2)
    covered = sum(each.interval[0] <= truth <= each.interval[1] for each in runs)
    assert covered >= stats.binom.ppf(1e-3, 150, 0.95)


def test_small_levels_among_many_inputs_are_unbiased():
    def g(u):
        return 50 - (u * u).sum(axis=1)

    ratios = np.array([run(g, seed, 20, samples=350).pf for seed in range(200)]) / stats.chi2.sf(50, 20)
    assert ratios.mean() == pytest.approx(1, abs=3 * stats.sem(ratios))


@pytest.mark.parametrize("budget", [1, 30, 1000, 1001, 2500])
def test_a_run_cut_short_keeps_its_budget_and_says_so(budget):
    asked = []
    found = run(lambda u: asked.append(len(u)) or plane(4.5)(u), max_calls=budget)
    assert found.calls == sum(asked) <= budget
    assert (found.reached, found.stopped_by) == (False, "max_calls")
    assert found.interval[0] <= stats.norm.sf(4.5) <= found.interval[1]


def test_the_levels_give_the_curve_of_beta_against_the_threshold():
    study = {
        "variables": {"x": {"distribution": "normal", "mean": 10, "std": 2}},
        "limit_state": {"formula": "x", "fails_above": 18},
    }
    levels = rarefy.estimate(study, "subset", tolerance=0.1).details["levels"]
    assert len(levels) == 5 and levels[-1]["threshold"] == 18
    for level in levels:
        assert level["beta"] == pytest.approx((level["threshold"] - 10) / 2, abs=0.04)


def test_too_few_levels_give_a_bound():
    result = rarefy.estimate("four_branch", "subset", estimator={"samples": 20, "max_levels": 1})
    assert (result.pf, result.converged) == (0, False)
    assert result.interval[1] == pytest.approx(1 - 0.025 ** (1 / 20))
    assert "levels were used" in result.warnings[0]


def test_the_chains_keep_the_normal_distribution_within_the_region():
    rng, move, target = np.random.default_rng(0), AdaptiveMove(), stats.truncnorm(2, np.inf)
    start = np.column_stack([target.rvs(2000, random_state=rng), rng.standard_normal(2000)])
    u, values = start, 2 - start[:, 0]
    move.restart(u)
    for _ in range(40):
        u, values = move.step(lambda u: 2 - u[:, 0], u, values, 0.0, rng)
    assert stats.kstest(u[:, 0], target.cdf).pvalue > 1e-3
    assert stats.kstest(u[:, 1], "norm").pvalue > 1e-3
    assert abs(np.corrcoef(u[:, 0], start[:, 0])[0, 1]) < 3 / np.sqrt(2000)


@pytest.mark.parametrize(
    ("g", "within"),
    [
        (np.arange(10.0), 3),
        (np.r_[np.nan, np.arange(9.0)], 3),
        (np.r_[0.0, np.ones(4), np.full(5, 2.0)], 5),
        (np.r_[0.0, np.ones(9)], 1),
        (np.r_[np.zeros(9), 1.0], 9),
        (np.ones(10), None),
    ],
)
def test_a_threshold_splits_no_tie_and_leaves_points_on_both_sides(g, within):
    points = Generation.independent(np.zeros((10, 1)), g)
    threshold = points.threshold(0.3)
    assert (None if threshold is None else points.within(threshold).sum()) == within


def test_points_that_are_forgotten_still_count_and_their_chains_go_on():
    points = Generation.independent(np.zeros((2, 1)), np.array([5.0, 9.0]))
    for count in (3, 4):
        points = points.extended(count, lambda u, g: (u, g - 1), keep_up_to=2.0)
    assert points.g.tolist() == [5, 9, 2, 1]
    assert points.level(2.0).probability == 2 / 9


def test_chains_that_never_move_count_as_one_point_each():
    hits = np.r_[np.full(20, 10), np.zeros(80, int)]
    reading = read([Level(0.0, np.full(100, 10), hits, np.zeros(100, int), 0.0)])
    assert (reading.pf, reading.variance) == pytest.approx((0.2, 0.8 / (0.2 * 99)))


def test_pooled_runs_are_weighted_by_size():
    pooled = pool([Reading(1e-3, 0.09, 10), Reading(1e-3, 0.03, 30)], [1000, 3000])
    assert tuple(pooled) == pytest.approx((1e-3, 0.0225, 40))
