"""What every part must do. A new entry of a table is tested here with no edit, and so is another package's.

For your own parts, install your package and run `pytest test_contracts.py -k KIND`. This file needs no other.

A part takes its stage's place in `monte_carlo` or `ak_mcs` or, if it cannot, runs in a preset that uses it.
The problem is a plane in standard normal space, as a vector, or as a field for a part that asks for one.
"""

import re
from contextlib import suppress
from dataclasses import asdict
from functools import cache

import numpy as np
import pytest
from scipy import stats

import rarefy
from rarefy.datasets.codec import read_arrays, write_arrays
from rarefy.designs.sizing import SizedOptions
from rarefy.errors import MethodError, RarefyError, SettingsError
from rarefy.pipelines.stored import from_learned, to_learned
from rarefy.run import stages
from rarefy.run.config import configure
from rarefy.run.registry import TABLES, method_names, read_preset
from rarefy.surrogates.emulator import Emulator, Reduction

BETA, DIMENSION = 2.0, 4
PRESETS = {name: read_preset(name) for name in method_names()}
POINTS = np.random.default_rng(0).standard_normal((200, DIMENSION))
# Training is cut short, by the names that options have.
SHORT = {r".*iterations": 40, r".*epochs": 20, r"restarts": 1}


def kinds(stage):
    return [kind for kind in TABLES[stage].kinds if kind != "none" or stage == "reduction"]


def plane(beta, asked=None):
    def model(u):
        if asked is not None:
            asked.append(len(u))
        return beta - u @ [0.8, -0.48, 0.36, 0.0]

    variables = {"u": {"distribution": "normal", "mean": 0, "std": 1, "size": DIMENSION}}
    return {"variables": variables, "limit_state": {"python": model, "vectorized": True}}


def plane_of_a_field(beta):
    field = {
        "grid": {"x": [0, 1, 8], "y": [0, 1, 8]},
        "correlation": "gaussian",
        "length": 1,
        "terms": DIMENSION,
    }
    return {
        "variables": {"k": {"distribution": "normal", "mean": 0, "std": 1, "field": field}},
        "limit_state": {"python": lambda k: beta - k.mean(axis=(1, 2)), "vectorized": True},
    }


def settings_for(study, stage, kind):
    """The settings of a quick run with this part."""
    plain = ["monte_carlo", "ak_mcs"] if stage == "estimator" else ["ak_mcs"]
    own = [name for name, preset in PRESETS.items() if preset.get(stage, {}).get("kind") == kind]
    for method in [*plain, *own]:
        settings = {"method": method, f"{stage}.kind": kind, "tolerance": 0.2, "sampling.size": 5000}
        with suppress(SettingsError):
            config = configure(study, settings)
            break
    else:
        pytest.fail(f"{stage}.kind={kind} can run in no preset. Add one that uses it.")
    if isinstance(config.design, SizedOptions) and stage != "estimator":
        settings |= {"design.size": 30 if stage == "enrichment" else 100, "design.per_input": 0}
    for each in TABLES:
        for name, value in getattr(config, each):
            for pattern, most in SHORT.items():
                if (
                    each in ("reduction", "surrogate")
                    and re.fullmatch(pattern, name)
                    and isinstance(value, int)
                ):
                    settings[f"{each}.{name}"] = min(value, most)
    return settings


def train(stage, kind):
    """The emulator of the first design, and the true g at POINTS."""
    for mapping in (plane(0.5), plane_of_a_field(0.5)):  # a classifier must see failures
        study = rarefy.load_study(mapping)
        try:
            run = stages.Run(study, configure(study, settings_for(study, stage, kind)))
            observations = stages.evaluate(run, stages.design(run, stages.sample(run)[1]))
            emulator = stages.train(run, observations, stages.reduce(run, observations))
        except RarefyError as error:
            if "field" in str(error) and "u" in mapping["variables"]:
                continue
            raise
        with stages.Run(study, configure(study, {"method": "monte_carlo"})).evaluator() as evaluator:
            return emulator, evaluator(POINTS)


trained = cache(train)


def stored(record, folder):
    write_arrays(folder / "part.npz", record)
    return read_arrays(folder / "part.npz")


def designed(kind, **more):
    study = rarefy.load_study(plane(BETA))
    run = stages.Run(study, configure(study, settings_for(study, "design", kind) | more))
    pool = stages.sample(run)[1]
    pool.flags.writeable = False
    return stages.design(run, pool)


@pytest.mark.parametrize("kind", kinds("design"))
class TestDesign:
    def test_its_points_are_finite_distinct_and_vary_in_every_input(self, kind):
        u = designed(kind)
        assert u.dtype == np.float64 and u.shape[1:] == (DIMENSION,) and np.isfinite(u).all()
        assert len(np.unique(u, axis=0)) == len(u)
        assert np.linalg.matrix_rank(u - u.mean(axis=0)) == DIMENSION

    def test_the_same_seed_gives_the_same_points(self, kind):
        np.testing.assert_array_equal(designed(kind), designed(kind))

    def test_the_budget_is_kept(self, kind):
        budget = len(designed(kind)) - 1
        try:
            assert 0 < len(designed(kind, max_calls=budget)) <= budget
        except (MethodError, SettingsError) as error:
            assert "max_calls" in str(error)


@pytest.mark.parametrize("kind", kinds("reduction"))
class TestReducer:
    def test_each_point_gets_its_own_finite_features(self, kind):
        reducer, u = trained("reduction", kind)[0].reduction.reducers[0], POINTS.copy()
        z = reducer.transform(u)
        assert z.shape == (len(u), reducer.dimension) and np.isfinite(z).all()
        np.testing.assert_allclose(reducer.transform(u[7:8]), z[7:8], atol=1e-5)
        np.testing.assert_array_equal(u, POINTS)

    def test_the_same_seed_gives_the_same_features(self, kind):
        first, second = (each("reduction", kind)[0].reduction.reducers[0] for each in (trained, train))
        np.testing.assert_array_equal(first.transform(POINTS), second.transform(POINTS))

    def test_stored_and_loaded_it_gives_the_same_features(self, kind, tmp_path):
        emulator = trained("reduction", kind)[0]
        reducer = emulator.reduction.reducers[0]
        (loaded,) = Reduction.load(
            stored(emulator.reduction.to_record(), tmp_path), emulator.problem
        ).reducers
        np.testing.assert_array_equal(loaded.transform(POINTS), reducer.transform(POINTS))
        np.testing.assert_equal(loaded.details, reducer.details)


@pytest.mark.parametrize("kind", kinds("surrogate"))
class TestSurrogate:
    def test_each_point_gets_its_own_mean_and_deviation(self, kind):
        emulator, u = trained("surrogate", kind)[0], POINTS.copy()
        mean, std = emulator.predict(u)
        assert mean.shape == std.shape == (len(u),)
        assert np.isfinite([mean, std]).all() and (std >= 0).all()
        np.testing.assert_allclose(emulator.mean(u), mean, atol=1e-5)
        np.testing.assert_allclose(emulator.mean(u[7:8]), mean[7:8], atol=1e-5)
        np.testing.assert_array_equal(u, POINTS)

    def test_it_learns_which_way_a_plane_falls(self, kind):
        emulator, g = trained("surrogate", kind)
        assert stats.spearmanr(emulator.mean(POINTS), g).statistic > 0.7

    def test_the_same_seed_gives_the_same_predictions(self, kind):
        first, second = (each("surrogate", kind)[0] for each in (trained, train))
        np.testing.assert_array_equal(first.predict(POINTS), second.predict(POINTS))

    def test_stored_and_loaded_it_gives_the_same_predictions(self, kind, tmp_path):
        emulator = trained("surrogate", kind)[0]
        loaded = Emulator.load(stored(emulator.to_record(), tmp_path), emulator.problem)
        np.testing.assert_array_equal(loaded.predict(POINTS), emulator.predict(POINTS))
        np.testing.assert_equal(loaded.surrogates[0].details, emulator.surrogates[0].details)


def enrich(kind, further_calls=40):
    """The run, the design's calls, what was learned, and the sizes of the model's batches."""
    asked = []
    study = rarefy.load_study(plane(1.0, asked))
    settings = settings_for(study, "enrichment", kind)
    run = stages.Run(study, configure(study, settings))
    population, pool = stages.sample(run)
    first = stages.evaluate(run, stages.design(run, pool))
    run = stages.Run(study, configure(study, settings | {"max_calls": len(first) + further_calls}))
    emulator = stages.train(run, first, stages.reduce(run, first))
    return run, first, stages.enrich(run, population, pool, first, emulator), asked


enriched = cache(enrich)


def contents(learned):
    handovers = {type(each): asdict(each) for each in learned.handovers}
    return vars(learned) | {
        "observations": vars(learned.observations) | {"sizes": learned.observations.layout.sizes},
        "emulator": learned.emulator.predict(POINTS),
        "handovers": handovers,
    }


@pytest.mark.parametrize("kind", kinds("enrichment"))
class TestEnrichment:
    def test_it_adds_to_the_design_and_every_call_is_counted(self, kind):
        run, first, learned, asked = enriched(kind)
        assert len(first) < len(learned.observations) == sum(asked) <= run.config.settings.max_calls
        np.testing.assert_array_equal(learned.observations.u[: len(first)], first.u)

    def test_its_surrogate_knows_which_side_of_a_plane_fails(self, kind):
        fails = plane(1.0)["limit_state"]["python"](POINTS) <= 0
        predicted = ~(enriched(kind)[2].emulator.mean(POINTS) > 0)
        assert predicted[fails].mean() > predicted[~fails].mean() + 0.25

    def test_the_same_seed_learns_the_same(self, kind):
        np.testing.assert_equal(contents(enrich(kind)[2]), contents(enriched(kind)[2]))

    def test_what_it_learned_and_hands_over_survives_the_datasets(self, kind, tmp_path):
        run, _, learned, _ = enriched(kind)
        table, surrogate, state = from_learned(run, learned)
        loaded = to_learned(run, table, stored(surrogate, tmp_path), stored(state, tmp_path))
        np.testing.assert_equal(contents(loaded), contents(learned))

    def test_a_spent_budget_is_kept(self, kind):
        try:
            _, first, learned, asked = enrich(kind, further_calls=0)
        except (MethodError, SettingsError) as error:
            assert "max_calls" in str(error)
        else:
            assert sum(asked) == len(learned.observations) == len(first)


def estimate(kind, asked=None, **more):
    study = rarefy.load_study(plane(BETA, asked))
    return rarefy.estimate(study, **settings_for(study, "estimator", kind), **more)


estimated = cache(estimate)


@pytest.mark.parametrize("kind", kinds("estimator"))
class TestEstimator:
    def test_a_plane_gets_its_pf(self, kind):
        result, truth = estimated(kind), stats.norm.sf(BETA)
        assert result.converged
        if result.interval is None:
            assert result.pf == pytest.approx(truth, rel=0.01)
        else:
            low, high = result.interval
            assert 0 < low <= result.pf <= high < 10 * low
            assert abs(result.pf - truth) <= high - low + 1e-6 * truth  # four standard errors

    def test_the_same_seed_gives_the_same_result_and_every_call_is_counted(self, kind):
        asked = []
        result = estimate(kind, asked)
        assert result.to_dict() == estimated(kind).to_dict()
        assert result.calls == sum(asked)

    @pytest.mark.parametrize("share", [0, 0.6])
    def test_the_budget_is_kept(self, kind, share):
        asked, budget = [], max(3, int(share * estimated(kind).calls))
        try:
            assert estimate(kind, asked, max_calls=budget).calls == sum(asked)
        except (MethodError, SettingsError) as error:
            assert "max_calls" in str(error)
        assert sum(asked) <= budget
