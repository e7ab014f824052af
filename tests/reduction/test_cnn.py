import numpy as np
import pytest
import torch

import rarefy
from rarefy.errors import MethodError, SettingsError
from rarefy.reduction.cnn import Painter
from rarefy.reduction.convolutional import training
from rarefy.reduction.convolutional.encoding import bars, merge, shrink
from rarefy.reduction.convolutional.model import HOLDOUT, VALIDATION, CnnOptions, trained, untrained
from rarefy.reduction.convolutional.network import Network
from rarefy.reduction.convolutional.training import squared_error


def data(n=40):
    rng = np.random.default_rng(0)
    pictures = rng.standard_normal((n, 1, 4, 8)).astype(np.float32)
    return pictures, pictures.mean(axis=(1, 2, 3)) + rng.standard_normal(n) / 10


def fitted(pictures, y, accelerator="cpu", checkpoint=None, **options):
    options, rng = CnnOptions(**options), np.random.default_rng(1)
    start = untrained(options, pictures.shape[1:], data()[1], rng)
    return trained(start, options, pictures, y, accelerator, rng, checkpoint)


def test_bars_keep_their_value_between_pixels_and_beyond_the_ends():
    assert bars(np.array([0.3]), 5)[0] == pytest.approx([1, 0.5, 0, 0, 0])
    levels = np.array([-0.4, 0, 0.123, 1, 1.7])
    assert bars(levels, 8).mean(axis=1) == pytest.approx(levels)


def test_images_are_channels_with_the_numbers_below_each():
    merged = merge([np.full((1, 3, 9), 7.0), np.full((1, 2, 4), 5.0)], np.array([[-1.0, 2.0]]), "grey")[0]
    assert merged.shape == (2, 7, 9)
    assert (merged[0, :3] == 7).all()
    assert merged[1, :3].sum() == 5 * 8
    assert (merged[:, 3:] == np.array([-1, -1, 2, 2])[:, None]).all()
    assert merge([], np.array([[2.0]]), "bars")[0, 0].tolist() == [[1] * 6 + [-1] * 2] * 2


def test_shrinking_averages_by_area():
    assert shrink(np.array([[0.0, 3, 6]]), 2) == pytest.approx(np.array([[1, 5]]))
    image = np.random.default_rng(0).random((2, 13, 7))
    assert shrink(image, 5).mean(axis=(1, 2)) == pytest.approx(image.mean(axis=(1, 2)))


def test_fields_on_grids_are_drawn_and_all_else_becomes_numbers():
    def field(**where):
        entry = {"correlation": "exponential", "length": 1, "terms": 2, **where}
        return {"distribution": "normal", "mean": 10, "std": 2, "field": entry}

    variables = {
        "a": field(grid={"x": [0, 1, 5], "y": [0, 1, 9]}),
        "s": {"distribution": "lognormal", "mean": 3, "std": 1},
        "b": field(grid={"x": [0, 1, 6]}),
        "c": field(points=[0, 0.3, 1]),
    }
    inputs = rarefy.load_study({"variables": variables, "limit_state": {"formula": "s"}}).inputs
    u = np.random.default_rng(0).standard_normal((3, 7))
    named, pictures = inputs.split(inputs.to_physical(u)), Painter(inputs, "grey", 32)(u)
    assert pictures.shape == (3, 2, 11, 9)
    assert pictures[:, 0, :5] == pytest.approx((named["a"] - 10) / 2, abs=1e-5)
    assert pictures[:, 1, 0, :6] == pytest.approx((named["b"] - 10) / 2, abs=1e-5)
    assert pictures[:, 0, 5::2, 0] == pytest.approx(np.c_[named["s"] - 3, u[:, 5:]], abs=1e-5)


def test_a_sample_keeps_its_role_as_more_arrive():
    cnn = untrained(CnnOptions(), (1, 4, 8), data()[1], np.random.default_rng(0))
    assert (cnn.roles(200)[:37] == cnn.roles(37)).all()
    assert np.bincount(cnn.roles(200)).tolist() == [160, 20, 20]


@pytest.mark.parametrize("optimizer", ["lbfgs", "adam"])
def test_training_stops_early_and_returns_to_its_best_checkpoint(optimizer, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(training, "_ADAM_STEPS", 10)
    (pictures, y), kept = data(), []
    cnn = fitted(pictures, y, checkpoint=kept.append, optimizer=optimizer, patience=2)
    assert len(cnn.losses) < 20
    assert min(cnn.losses[-2:]) > 0.99 * cnn.losses[-3]
    assert kept[-1].weights is cnn.weights
    rows = cnn.roles(40) == VALIDATION
    misses = (cnn.head(cnn.latent(pictures[rows], "cpu")) - y[rows]) / cnn.scale
    assert np.mean(misses**2) == pytest.approx(min(cnn.losses), rel=1e-3)
    assert not list(tmp_path.iterdir())


def test_held_out_samples_have_no_say_in_the_weights():
    pictures, y = data()
    first = fitted(pictures, y, epochs=1)
    second = fitted(pictures, np.where(first.roles(40) == HOLDOUT, 1e6, y), epochs=1)
    assert first.losses == second.losses
    assert all((a == b).all() for a, b in zip(first.weights, second.weights, strict=True))


def test_the_loss_and_its_gradient_run_on_another_device():
    """Torch's meta device refuses to mix with the CPU, as a GPU does."""
    pictures, y = data()
    network = Network(untrained(CnnOptions(), (1, 4, 8), y, np.random.default_rng(0)).weights).to("meta")
    squared_error(network, *(torch.tensor(each, device="meta").float() for each in (pictures, y))).backward()
    assert {each.grad.device.type for each in network.parameters()} == {"meta"}


def test_a_gpu_that_is_not_there_is_refused(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    with pytest.raises(SettingsError, match="no CUDA device"):
        fitted(*data(), accelerator="gpu")


def test_too_few_samples_are_refused():
    with pytest.raises(MethodError, match="has 9 samples"):
        untrained(CnnOptions(), (1, 4, 8), np.arange(9.0), np.random.default_rng(0))
