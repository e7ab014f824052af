import numpy as np
import pytest

import rarefy
from rarefy.datasets.codec import read_arrays, write_arrays
from rarefy.run import stages
from rarefy.run.config import configure
from rarefy.surrogates.emulator import Emulator
from rarefy.surrogates.stack.layers import logit, new_layers
from rarefy.surrogates.stack.rows import learnable, make_rows, quantile_thresholds
from rarefy.surrogates.stack.schedule import Schedule, trained

NORMALS = {"x": {"distribution": "normal", "mean": 0, "std": 1, "size": 2}}


def study(formula):
    return {"variables": NORMALS, "limit_state": {"formula": formula}}


def fitted(statement, **settings):
    loaded = rarefy.load_study(statement)
    run = stages.Run(loaded, configure(loaded, {"method": "ess", **settings}))
    observations = stages.evaluate(run, stages.design(run, np.empty((0, 2))))
    return run, stages.train(run, observations, stages.reduce(run, observations))


@pytest.fixture(scope="module")
def plane():
    return fitted(study("1.8 - x[0]"), design={"size": 800}, surrogate={"epochs": 40})


def test_the_threshold_as_an_input_gives_back_g(plane):
    u = np.random.default_rng(0).uniform([0.6, -1.5], [2.4, 1.5], (400, 2))
    g, predicted = 1.8 - u[:, 0], plane[1].mean(u)
    thresholds = plane[1].surrogates[0].thresholds
    assert len(thresholds) == 3
    # Between two thresholds it only interpolates, so what can be asked of it is the right side of each.
    for bound in thresholds:
        assert ((predicted <= bound) == (g <= bound))[np.abs(g - bound) > 0.25].all()
    assert np.corrcoef(g, predicted)[0, 1] > 0.9


def test_the_confusion_matrices_count_the_held_out_calls(plane):
    (stack,) = plane[1].surrogates
    u, g, first = stack.features[4::5], stack.g[4::5], stack.details["confusion"][0]
    true, said = g <= first["g"], stack.chance(u, first["g"]) >= 0.5
    assert first["matrix"] == [[sum((true == t) & (said == s)) for s in (0, 1)] for t in (0, 1)]
    assert len(stack.details["losses"]) > 40


def test_a_stored_classifier_predicts_the_same(plane, tmp_path):
    run, emulator = plane
    write_arrays(tmp_path / "stack.npz", emulator.to_record())
    loaded = Emulator.load(read_arrays(tmp_path / "stack.npz"), run.context.problem)
    u = np.random.default_rng(1).normal(1, 1, (50, 2))
    assert np.array_equal(loaded.mean(u), emulator.mean(u))


@pytest.mark.parametrize("without", ["mlp", "tree"])
def test_a_learner_can_be_left_out(without):
    _, emulator = fitted(study("1 - x[0]"), design={"size": 60}, surrogate={"without": without, "epochs": 1})
    (stack,) = emulator.surrogates
    assert stack.votes(stack.rows[1]).shape[1] == 10
    assert bool(stack.mlp) == (without != "mlp")


def test_it_classifies_g_and_not_the_named_outputs():
    limit_state = {
        "python": lambda x: {"a": x[:, 0], "b": x[:, 1]},
        "vectorized": True,
        "formula": "1 - max(a, b)",
    }
    _, emulator = fitted(
        {"variables": NORMALS, "limit_state": limit_state}, design={"size": 60}, surrogate={"epochs": 1}
    )
    (stack,) = emulator.surrogates
    assert stack.g == pytest.approx(1 - stack.features.max(axis=1))


def test_the_rate_halves_after_five_epochs_without_a_fall_and_ends_at_1e_5():
    schedule, rates = Schedule(1e-3), []
    while not schedule.finished:
        schedule.note(max(3.0 - len(rates), 1.0))
        rates.append(schedule.rate)
    assert rates[:13] == [1e-3] * 7 + [5e-4] * 5 + [2.5e-4]
    assert len(rates) == 3 + 5 * 7


def test_class_weights_triple_the_odds():
    rng, y = np.random.default_rng(0), np.arange(60) < 15
    settings = {"class_weight": 3.0, "rate": 0.05, "epochs": 300, "accelerator": "cpu", "rng": rng}
    start = [np.array([[0.0], [-2.0]])]
    layers, losses = trained(start, np.zeros((60, 1)), y, np.zeros(60, dtype=bool), **settings)
    assert logit(layers, np.zeros((1, 1))) == pytest.approx(np.log(3 * 15 / 45), abs=0.05)
    assert losses[-1] == pytest.approx(np.log(2), abs=1e-3)
    assert len(losses) < 300  # the schedule ended it


def test_torch_and_numpy_read_the_layers_alike():
    import torch

    from rarefy.surrogates.stack.schedule import Network

    rng = np.random.default_rng(0)
    layers, x = [each + 0.1 for each in new_layers([3, 9, 9, 1], rng)], rng.normal(size=(20, 3))
    by_torch = Network(layers)(torch.tensor(x, dtype=torch.float32)).detach().numpy()
    assert by_torch == pytest.approx(logit(layers, x), abs=1e-5)


def test_rows_keep_the_rare_class_and_leave_out_what_cannot_be_learned():
    g = np.random.default_rng(0).permutation(np.linspace(-0.01, 0.99, 3001))
    thresholds = quantile_thresholds(g, 0.3)
    assert thresholds == pytest.approx([0.29, 0.08, 0.017, 0])
    rows = make_rows(g, learnable(g, thresholds), 200)
    assert np.bincount(rows.threshold).tolist() == [200] * 4
    assert rows.within[rows.threshold == 3].sum() == (g <= 0).sum()
    assert rows.held_out.mean() == pytest.approx(0.2, abs=0.05)
    assert learnable(g + 0.0095, [0.3, 0.0]).tolist() == [0.3]
