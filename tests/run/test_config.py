"""Which presets can give a response's distribution, by what their parts declare."""

import pytest

import rarefy
from rarefy.run.config import configure

# The response has the mean 7 and the standard deviation 5.
STUDY = {
    "variables": {
        "a": {"distribution": "normal", "mean": 3, "std": 3},
        "b": {"distribution": "normal", "mean": 4, "std": 4},
    },
    "limit_state": {"formula": "a + b", "threshold": "none"},
}


@pytest.mark.parametrize(
    ("method", "enrichment"),
    [
        ("monte_carlo", "none"),
        *((name, "random_tests") for name in ("auto", "dnn_mcs", "cnn_gp", "gsir_gp_is")),
    ],
)
def test_a_preset_that_sees_the_whole_response_turns_to_its_distribution(method, enrichment):
    config = configure(rarefy.load_study(STUDY), {"method": method})
    assert (config.enrichment.kind, config.estimator.kind) == (enrichment, "propagation")


@pytest.mark.parametrize("method", ["subset", "cross_entropy", "sorm", "ak_is", "dr_sospa", "ess", "a_ess"])
def test_a_preset_that_looks_only_for_the_limit_state_is_refused(method):
    with pytest.raises(rarefy.SettingsError, match="estimates Pf"):
        configure(rarefy.load_study(STUDY), {"method": method})


def test_a_surrogate_that_was_meant_for_importance_sampling_gives_the_moments():
    response = rarefy.estimate(STUDY, "sir_gp_is", design={"size": 40}).details["response"]
    assert response["mean_interval"][0] < 7 < response["mean_interval"][1]
    assert response["std"] == pytest.approx(5, rel=0.05)
