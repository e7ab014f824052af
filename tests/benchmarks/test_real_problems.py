import runpy

import numpy as np
import pytest
from scipy import special

from benchmarks.harness.black_box import BlackBox
from benchmarks.harness.suites import check_references, suite_files
from benchmarks.problems import importance
from benchmarks.problems.large.references import REFERENCES
from benchmarks.problems.real import references as real
from benchmarks.problems.real_variations import references as variations
from rarefy import StudyError, load_study

SINGLE = [*suite_files("real"), *suite_files("real_variations")]
VECTORS = [*suite_files("real_vectors"), *suite_files("real_variations_vectors")]
GRADIENTS = suite_files("real_gradients")
# Plain Monte Carlo of 0.4 to 10 million samples: Pf and its cov.
PLAIN = {
    "truss_23": (1.508e-3, 0.0081),
    "girder_50": (1.251e-3, 0.016),
    "tower_97": (1.205e-3, 0.024),
    "slope_60": (1.133e-3, 0.021),
    "first_passage_200": (1.252e-3, 0.02),
    "yielding_82": (1.014e-3, 0.022),
    "weld_31": (4.52e-4, 0.015),
    "chord_18": (6.64e-5, 0.039),
    "footings_65": (2.31e-3, 0.033),
    "storeys_42": (9.35e-4, 0.012),
}


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.stem)


def problem(path):
    name = path.stem.removesuffix("_all").removesuffix("_gradient")
    return (real if name in (*real.RESPONSES, "girder_checks") else variations).problem(name)


def box_of(path):
    try:
        return BlackBox(path)
    except StudyError as error:
        if path in GRADIENTS and "'gradient'" in str(error):
            pytest.skip("A study cannot declare a gradient yet.")
        raise


def test_the_sampler_finds_every_mode_of_a_known_system():
    betas = np.array([3.2, 3.4, 3.6, 4.5])
    found = importance.sample(lambda u: betas - u[:, :4], np.zeros((1, 30)), np.random.default_rng(0), 0.01)
    assert found.cov <= 0.01
    assert found.pf == pytest.approx(1 - special.ndtr(betas).prod(), rel=4 * found.cov)


@each([*SINGLE, *VECTORS, *GRADIENTS])
def test_a_study_fails_where_its_reference_was_sampled(path):
    box, (events, _) = box_of(path), problem(path)
    rng = np.random.default_rng(0)
    u = rng.standard_normal((120, box.dimension)) * np.linspace(1, 6, 120)[:, None].clip(max=4.5)
    u = u.clip(-7, 7)
    margins, g = events[""](u).min(1), box.g(u)
    assert 0 < (g <= 0).sum() < len(u)
    np.testing.assert_array_equal(g <= 0, margins <= 0)
    if len(events) == 1:
        np.testing.assert_allclose(g, margins, rtol=1e-6, atol=1e-7)


@each([*VECTORS, *GRADIENTS])
def test_a_twin_has_the_inputs_and_reference_of_its_original(path):
    twin, name = importance.read(path), path.stem.removesuffix("_all").removesuffix("_gradient")
    assert twin["name"] == path.stem
    if checks := [check.pf for check in check_references(path).values()]:
        assert 0.98 * max(checks) < twin["reference"]["pf"] < 1.02 * sum(checks)
    if name != "girder_checks":
        (original,) = (importance.read(own) for own in SINGLE if own.stem == name)
        assert (twin["variables"], twin["reference"]) == (original["variables"], original["reference"])


@each([path for path in SINGLE if path.stem in PLAIN])
def test_a_reference_agrees_with_plain_monte_carlo(path):
    reference, (pf, cov) = load_study(path).reference, PLAIN[path.stem]
    assert reference.cov <= 0.007
    assert reference.pf == pytest.approx(pf, rel=3 * np.hypot(cov, reference.cov))


@each(GRADIENTS)
def test_a_gradient_agrees_with_differences(path):
    study, rng = importance.read(path), np.random.default_rng(0)
    source, name = study["limit_state"]["python"].split(":")
    models = runpy.run_path(str(path.parent / source))
    plain = models[name.removesuffix("_gradient")]
    x = importance.physical(study, 1.5 * rng.standard_normal((4, importance.dimension(study))))
    returned = models[name](**x)
    np.testing.assert_allclose(returned["value"], plain(**x), rtol=1e-12)
    assert {key: own.shape for key, own in returned["gradient"].items()} == {
        key: own.shape for key, own in x.items()
    }
    for key, value in x.items():
        step = 1e-6 * value * rng.standard_normal(value.shape)
        difference = (plain(**x | {key: value + step}) - plain(**x | {key: value - step})) / 2
        predicted = (returned["gradient"][key] * step).reshape(4, -1).sum(1)
        np.testing.assert_allclose(predicted, difference, rtol=1e-5, atol=1e-13 * returned["value"].max())


@each(suite_files("large"))
def test_a_large_study_has_the_probability_of_its_quadrature(path):
    """The file's own formula is sampled, so that it cannot differ from the one that was integrated."""
    box, pf = BlackBox(path), load_study(path).reference.pf
    assert pf == pytest.approx(REFERENCES[path.stem](), rel=1e-4)
    rng = np.random.default_rng(0)
    # Each mode governs at one of these starts.
    halves = np.repeat([[1, 1], [1, -1], [-1, 1], [-1, -1]], box.dimension // 2, axis=1)
    centres = importance.design_points(lambda u: box.g(u)[:, None], 3 * halves / np.sqrt(box.dimension))
    u = centres[rng.integers(len(centres), size=5000)] + rng.standard_normal((5000, box.dimension))
    terms = (box.g(u) <= 0) / np.exp(u @ centres.T - 0.5 * (centres**2).sum(1)).mean(1)
    deviation = terms.std() / np.sqrt(len(u))
    assert deviation < 0.1 * pf
    assert abs(terms.mean() - pf) < 4 * deviation
