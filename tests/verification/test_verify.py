import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import binom, kstest

import rarefy
from benchmarks.verification import CASES, PF, plane, verified
from rarefy.errors import SettingsError
from rarefy.estimators import Estimate
from rarefy.verification.calibration import Calibration
from rarefy.verification.check import verify
from rarefy.verification.ladder import build_ladder
from rarefy.verification.shell import Shell

UNCHECKED = Estimate(PF, (0.99 * PF, 1.01 * PF), True)


def check(surrogate, model=plane, dimension=3, calls=60, seed=0):
    return verify(UNCHECKED, surrogate, model, dimension, calls, np.random.default_rng(seed))


@pytest.mark.parametrize(
    ("case", "calls"),
    [("turned by 20 degrees", 40), ("Pf 40 times too low", 30), ("rippled", 6), ("turned by 50 degrees", 30)],
)
def test_a_wrong_surrogate_leaves_pf_unbiased_and_the_interval_honest(case, calls):
    found, truth = [verified(case, calls, seed) for seed in range(40)], CASES[case][-1]
    pf, low, high = np.array([(each.pf, *each.interval) for each in found]).T
    assert ((low <= truth) & (truth <= high)).sum() >= binom.ppf(0.01, len(found), 0.95)
    assert pf.mean() == pytest.approx(truth, abs=4 * pf.std() / np.sqrt(len(found)))


@pytest.mark.parametrize("case", ["Pf 40 times too low", "Pf 17 times too high", "never fails"])
def test_a_surrogate_that_orders_the_points_well_gives_a_narrow_interval(case):
    found = verified(case, 100, 0)
    assert 0.6 * PF < found.interval[0] < PF < found.interval[1] < 1.5 * PF


def test_a_region_that_the_surrogate_lacks_is_found_among_few_inputs_and_warned_of_among_many():
    low, high = verified("half missing, 2 inputs", 300, 0).interval
    assert 1.1 * PF < low < 2 * PF < high
    assert "separate failure region" in " ".join(verified("exact", 50, 0).warnings)


@pytest.mark.parametrize("calls", [1, 2, 3, 24, 25, 200])
def test_exactly_so_many_different_calls_are_made(calls):
    asked = []
    found = check(plane, lambda u: asked.append(u) or plane(u), calls=calls)
    assert len(asked) <= 2
    assert len(np.unique(np.vstack(asked), axis=0)) == len(np.vstack(asked)) == calls
    assert found.interval[0] <= PF <= found.interval[1]


@pytest.mark.parametrize("value", [1.0, -1.0, np.nan, np.inf])
def test_a_constant_surrogate_comes_down_to_monte_carlo(value):
    found = check(lambda u: np.full(len(u), value), lambda u: 0.5 - u[:, 0], calls=200)
    assert 0.15 < found.interval[0] < ndtr(-0.5) < found.interval[1] < 0.6


def test_one_input_and_a_failing_mean():
    found = check(lambda u: -1.2 - u[:, 0], lambda u: -1 - u[:, 0], dimension=1, calls=200)
    assert 0.7 < found.interval[0] < ndtr(1) < found.interval[1] <= 1


def test_no_failure_gives_an_upper_bound_and_a_warning():
    found = check(plane, lambda u: np.ones(len(u)))
    assert found.pf == found.interval[0] == 0 < found.interval[1]
    assert "only an upper bound" in found.warnings[0]


def test_the_interval_holds_both_readings_of_calls_without_a_number():
    found = check(plane, lambda u: np.where((u[:, 0] > 3) & (u[:, 1] > 0), np.nan, plane(u)), calls=300)
    assert 0.2 * PF < found.interval[0] < PF / 2
    assert found.interval[1] > PF


def test_the_units_of_g_do_not_matter():
    plain = check(lambda u: plane(u) + 0.3)
    tiny = check(lambda u: 2.0**-600 * (plane(u) + 0.3), lambda u: 2.0**-600 * plane(u))
    assert (tiny.pf, tiny.interval) == (plain.pf, plain.interval)


def test_the_ladder_gives_the_normal_tail_within_its_own_error():
    ladder = build_ladder(lambda u: 4 - u[:, 0], 3, Calibration().chance, 20_000, np.random.default_rng(0))
    assert (ladder.weights.sum(), ladder.kept_weights.sum()) == pytest.approx((1, 1))
    for beta in (1.0, 2.5, 4.0):
        error = ladder.deviation(ndtr(-beta))
        assert np.log(ladder.rank(4 - beta) / ndtr(-beta)) == pytest.approx(0, abs=3 * error)
        assert error < 0.1


@pytest.mark.parametrize("dimension", [1, 2, 7])
def test_the_shell_s_weights_recover_a_half_space(dimension):
    shell = Shell(dimension, 2.0)
    u = shell.draw(40_000, np.random.default_rng(0))
    terms = (u[:, 0] > 2.5) / shell.ratio(u)
    assert terms.mean() == pytest.approx(ndtr(-2.5), abs=4 * terms.std() / 200)
    assert shell.hit_rate(2.5) == pytest.approx((u[:, 0] > 2.5).mean(), rel=0.15)
    assert (
        dimension == 1 or kstest(np.arctan2(u[:, 0], u[:, 1]), "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.01
    )


def bent(seen):
    """The quadratic surrogate of `dr_sospa` screens out b, whose square matters."""

    def g(a, b):
        seen.append(len(a))
        return 3 - a - 0.15 * b**2

    normal = {"distribution": "normal", "mean": 0, "std": 1}
    return {"variables": {"a": normal, "b": normal}, "limit_state": {"python": g, "vectorized": True}}


def test_the_setting_corrects_a_method_and_counts_its_calls():
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    truth = weights @ ndtr(0.15 * nodes**2 - 3) / weights.sum()
    plain = rarefy.estimate(bent([]), "dr_sospa")
    checked = rarefy.estimate(bent(seen := []), "dr_sospa", verify=400)
    assert checked.calls == sum(seen) == plain.calls + 400
    assert checked.interval_covers == "sampling and surrogate"
    assert checked.details["verification"]["unverified_pf"] == plain.pf
    assert plain.pf < checked.interval[0] < truth < checked.interval[1]
    assert any("outside the verified interval" in each for each in checked.warnings)


def test_the_user_s_budget_holds_the_verifying_calls():
    result = rarefy.estimate(bent(seen := []), "dr_sospa", verify=50, max_calls=56)
    assert result.calls == sum(seen) <= 56
    assert result.details["verification"]["calls"] == 50


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "subset", "verify": 10}, "has none"),
        ({"method": "ak_mcs", "verify": 100, "max_calls": 100}, "leaves none"),
        ({"method": "ak_mcs", "verify": -1}, "verify"),
    ],
)
def test_a_check_that_cannot_be_made_is_refused_before_any_call(settings, message):
    with pytest.raises(SettingsError, match=message):
        rarefy.estimate(bent(seen := []), **settings)
    assert not seen
