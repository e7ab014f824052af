"""The moves of `auto`, against beliefs whose errors are known."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import gamma, norm

import rarefy
from rarefy.core.observations import Observations
from rarefy.enrichment.auto.audit import Audit
from rarefy.enrichment.auto.gradients import Differences
from rarefy.enrichment.auto.journal import Journal
from rarefy.enrichment.auto.probes import HalfSpaces, distance_that_matters
from rarefy.enrichment.auto.regions import Finding, Regions
from rarefy.enrichment.auto.search import Search
from rarefy.integration.sampler import Sample
from rarefy.run.config import configure
from rarefy.run.stages import Run


def shifted_sample(believed_beta, deviation, rng, n=4000):
    u = 3 + 1.3 * rng.standard_normal((n, 1))
    w = norm.pdf(u[:, 0]) / norm.pdf(u[:, 0], 3, 1.3) / n
    return Sample(u, (believed_beta - u[:, 0]) / deviation, w, None)


def test_the_audit_corrects_a_biased_surrogate_and_its_interval_covers():
    rng = np.random.default_rng(0)
    sample = shifted_sample(3.1, 0.1, rng)
    truth = sample.w @ (sample.u[:, 0] >= 3)
    assert sample.pf < 0.8 * truth
    journal = SimpleNamespace(batch=1, ask=lambda u, purpose: 3 - u[:, 0])
    errors, covered = [], 0
    for _ in range(100):
        audit = Audit(sample)
        assert audit.run(journal, 0.15, 5000, rng)
        errors.append(sample.pf + audit.correction - truth)
        covered += abs(errors[-1]) <= 2 * audit.deviation(len(audit.terms))
    assert abs(np.mean(errors)) < 4 * np.std(errors) / 10
    assert covered >= 88  # three deviations below 95 of 100


def test_a_sharp_surrogate_needs_only_the_least_audit():
    assert Audit(shifted_sample(3, 1e-3, np.random.default_rng(1))).calls_for(0.05) == 24


def test_the_stated_power_holds_for_directions_that_the_probes_never_saw():
    d, pf, rng = 100, 1e-3, np.random.default_rng(2)
    variables = {"u": {"distribution": "normal", "mean": 0, "std": 1, "size": d}}
    inputs = rarefy.load_study({"variables": variables, "limit_state": {"formula": "u[0]"}}).inputs
    belief = SimpleNamespace(safety=lambda u: np.full(len(u), 10.0))
    half_spaces, seen = HalfSpaces.draw(inputs, rng), Observations.empty(d)
    for _ in range(3):
        u = half_spaces.choose(belief, seen, np.empty((0, d)), pf, 1, np.inf, rng)
        seen += Observations.of(u, np.ones(len(u)), "probe")
    normals = rng.standard_normal((20_000, d))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    met = (seen.u @ normals.T >= distance_that_matters(pf)).any(axis=0).mean()
    assert 0.8 < met < 0.995
    assert half_spaces.power(belief, seen, pf) == pytest.approx(met, abs=4 * np.sqrt(met * (1 - met) / 1000))


@pytest.mark.parametrize(("formula", "suspects"), [("3.5 - abs(sum(u))/5", 1), ("3.5 - sum(u)/5", 0)])
def test_one_probe_looks_at_the_other_side_of_a_measured_mode(formula, suspects, monkeypatch):
    monkeypatch.setattr(HalfSpaces, "choose", lambda *_: np.empty((0, 25)))  # no luck from other probes
    variables = {"u": {"distribution": "normal", "mean": 0, "std": 1, "size": 25}}
    study = rarefy.load_study({"variables": variables, "limit_state": {"formula": formula}})
    rng, u = np.random.default_rng(4), np.full((1, 25), 0.8)
    belief = SimpleNamespace(safety=lambda u: 100 * (3.5 - u.sum(axis=1) / 5))
    sample = SimpleNamespace(pf=norm.sf(3.5), failures=lambda *_: u)
    with Run(study, configure(study, {"method": "auto"})).evaluator() as evaluator:
        journal = Journal(Observations.empty(25), evaluator, None)
        differences = Differences(study.inputs, journal)
        differences.gradient(u[0], journal.ask(u, "enrichment")[0], rng)
        search = Search(HalfSpaces.draw(study.inputs, rng), Regions(journal, differences))
        assert search.probe(belief, sample, rng)
    search.note(belief, 0)
    assert (journal.count("probe"), len(search.suspects)) == (1, suspects)


@pytest.mark.parametrize(("safety", "found"), [(-0.5, True), (-5.0, False)], ids=["in doubt", "sure to fail"])
def test_wide_points_are_probed_at_last_unless_they_are_known_to_fail(safety, found, monkeypatch):
    monkeypatch.setattr(HalfSpaces, "sparing", lambda self, *_: self)
    variables = {"u": {"distribution": "normal", "mean": 0, "std": 1, "size": 100}}
    study = rarefy.load_study({"variables": variables, "limit_state": {"formula": "3.5 - abs(sum(u))/10"}})
    rng = np.random.default_rng(5)
    belief = SimpleNamespace(safety=lambda u: np.where(np.linalg.norm(u, axis=1) > 3.9, safety, 10.0))
    sample = SimpleNamespace(pf=5e-4, failures=lambda *_: np.empty((0, 100)))
    with Run(study, configure(study, {"method": "auto"})).evaluator() as evaluator:
        journal = Journal(Observations.empty(100), evaluator, None)
        regions = Regions(journal, Differences(study.inputs, journal))
        search = Search(HalfSpaces.draw(study.inputs, rng), regions)
        assert not search.probe(belief, sample, rng)
        assert search.last_resort_finds(belief, sample, rng) is found
    search.note(belief, 0)
    assert bool(search.suspects) is found


def loads(size, formula):
    variables = {"q": {"distribution": "gamma", "mean": 1, "cov": 0.5, "size": size}}
    return rarefy.load_study({"variables": variables, "limit_state": {"formula": formula}})


def test_a_plane_in_skewed_inputs_is_not_dismissed_as_remote():
    study = loads(30, "41.25 - sum(q)")
    distance = distance_that_matters(3 * gamma(120, scale=0.25).sf(41.25))
    for seed in range(12):
        rng = np.random.default_rng(seed)
        with Run(study, configure(study, {"method": "auto"})).evaluator() as evaluator:
            journal = Journal(Observations.empty(30), evaluator, None)
            u = 5.0 * rng.permutation(np.repeat([1, -1], 15))
            (g,) = journal.ask(u[None], "probe")
            found = Regions(journal, Differences(study.inputs, journal)).follow(u, g, distance, rng)
        assert found is Finding.PLANE


def test_probes_can_steer_clear_of_a_mode_that_fails_every_wide_point():
    inputs, rng = loads(60, "q[0]").inputs, np.random.default_rng(3)

    def g(u):
        return 55 - inputs.to_physical(u)[:, :40].sum(axis=1)

    belief = SimpleNamespace(safety=lambda u: 100 * g(u), emulator=SimpleNamespace(mean=g))
    failures = rng.standard_normal((40, 60)) + 0.7 * (np.arange(60) < 40)
    half_spaces = HalfSpaces.draw(inputs, rng).sparing(belief, failures)
    u = half_spaces.choose(belief, Observations.empty(60), failures, 1e-4, 1, np.inf, rng)
    assert u[:, :40].max() <= 1 and u[:, 40:].max() > 4
