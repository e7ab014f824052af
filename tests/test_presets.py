"""The presets that improve on their papers, and the papers' own settings beside them."""

import numpy as np
import pytest
import yaml

import rarefy
from rarefy.core.training import Training
from rarefy.reduction import gsir
from rarefy.tracking.original import _config

# As the first release stored them with a run of each method.
RELEASED = {
    "hdda_gp": {
        "reduction": {
            "kind": "autoencoder",
            "latent_dimension": 2,
            "hidden": 20,
            "iterations": 500,
            "update_iterations": 30,
            "response_weight": 1.0,
            "activation": "sigmoid",
            "squares": False,
        },
        "enrichment": {"kind": "latent_distance", "distance": 0.3, "refine": 0},
    },
    "gsir_gp_is": {
        "reduction": {"kind": "gsir", "dimension": 1, "ridge": 1e-5, "bandwidth": "mean_distance"}
    },
}


@pytest.mark.parametrize(
    ("method", "name", "calls", "error"),
    [("hdda_gp", "li_wang_40_shifted", 254, 0.066), ("gsir_gp_is", "lognormal_sum_40", 401, 0.0106)],
)
def test_a_preset_has_its_papers_error_and_the_printed_settings_own_up(method, name, calls, error):
    study = rarefy.load_study(name)
    ours = rarefy.estimate(study, method, batch_size=5)
    assert ours.converged and ours.calls <= 1.3 * calls
    # The paper's error, and three standard errors of the sampling.
    assert abs(ours.pf - study.reference.pf) <= error * ours.pf + 0.75 * np.ptp(ours.interval)
    printed = rarefy.estimate(study, f"{method}_paper", batch_size=5, max_calls=280)
    assert printed.pf < 0.95 * study.reference.pf
    assert printed.details["misfits"] and not printed.converged


@pytest.mark.parametrize("method", RELEASED)
def test_a_stored_run_keeps_its_own_settings(method, tmp_path):
    rest = {"method": method, "accelerator": "cpu", "design": {"kind": "random"}, "surrogate": {"kind": "gp"}}
    (tmp_path / "config.yml").write_text(yaml.safe_dump(rest | RELEASED[method]))
    now = _config(rarefy.load_study("li_wang_20"), tmp_path, {}).to_mapping()
    # A new key would make the stored datasets count as those of other settings.
    assert {stage: now[stage] for stage in RELEASED[method]} == RELEASED[method]


@pytest.mark.parametrize(("bend", "squares"), [("squares", True), ("products", False)])
def test_gsir_takes_the_squares_only_where_they_help_and_stores_the_choice(bend, squares):
    def g(u):
        return u.sum(axis=1) + (0.2 * (u**2).sum(axis=1) if bend == "squares" else 0.2 * u[:, 0] * u[:, 1])

    d = 20 if squares else 6
    u, new = np.random.default_rng(0).standard_normal((2, 100, d))
    options = gsir.Options(kind="gsir", bandwidth="cross_validated_squares")
    found = gsir.fit(options, None, Training(u, g(u), np.full(100, "design")), np.random.default_rng(0))
    assert found.kernels.squares == squares
    assert gsir.rank_correlation(found.transform(new)[:, 0], g(new)) > 0.998
    record = found.to_record()
    assert list(record["kernels"]) == ["ridge", "width", "response_width", "relevance"]
    np.testing.assert_array_equal(gsir.load(record, None).transform(new), found.transform(new))
