"""What must hold of every sampling method, whatever the units and whatever calls fail."""

import numpy as np
import pytest
from scipy import stats

import rarefy

QUICK = {
    "monte_carlo": {},
    "subset": {},
    "ak_mcs": {"sampling.size": 5000},
    "dnn_mcs": {
        "sampling": {"size": 5000, "pool": 200},
        "reduction": {"restarts": 1, "iterations": 50, "update_iterations": 30},
        "enrichment": {"size": 70},
    },
}


def beam(force=1.0, zero=0.0, factor=1.0):
    """A margin whose forces and temperature may be in any units, times a factor."""
    variables = {
        "R": {"distribution": "lognormal", "mean": 20 * force, "cov": 0.15},
        "S": {"distribution": "gumbel", "mean": 10 * force, "std": 2 * force},
        "T": {"distribution": "normal", "mean": 20 + zero, "std": 10},
    }
    formula = "factor*(R*(1 - (T - zero)/200) - S)"
    return {
        "variables": variables,
        "constants": {"zero": zero, "factor": factor},
        "limit_state": {"formula": formula},
    }


@pytest.mark.parametrize("method", QUICK)
def test_pf_does_not_change_with_the_scale_of_g_or_the_units(method):
    def answer(**units):
        result = rarefy.estimate(beam(**units), method, tolerance=0.2, **QUICK[method])
        return result.pf, result.calls, *result.interval

    plain, rng = answer(), np.random.default_rng(0)
    assert 0.01 < plain[0] < 0.03
    for sign in (-1, 1):
        assert answer(factor=10 ** (sign * rng.uniform(5, 100))) == pytest.approx(plain, rel=1e-12)
        units = {"force": 10 ** (sign * rng.uniform(3, 15)), "zero": rng.uniform(-500, 500)}
        assert answer(**units) == pytest.approx(plain, rel=1e-12)


@pytest.mark.parametrize("method", QUICK)
def test_the_interval_holds_both_readings_of_calls_that_gave_no_number(method):
    def model(u):
        return np.where(u[:, 1] > 1.8, np.nan, 2 - u[:, 0])

    study = {
        "variables": {"u": {"distribution": "normal", "mean": 0, "std": 1, "size": 2}},
        "limit_state": {"python": model, "vectorized": True, "on_error": "bound"},
    }
    result = rarefy.estimate(study, method, tolerance=0.2, **QUICK[method])
    if_safe = stats.norm.sf(2) * stats.norm.cdf(1.8)
    assert result.failed_calls and result.warnings
    assert result.interval[0] <= if_safe and if_safe + stats.norm.sf(1.8) <= result.interval[1]
