import signal
from contextlib import nullcontext

import numpy as np
import pytest
import torch

from rarefy.cli.errors import plain_errors
from rarefy.numerics.learning.network_training import train_by_lbfgs

X, Y = np.split(np.random.default_rng(0).standard_normal((30, 4)), [3], axis=1)


def fit(loss_fn):
    network = torch.nn.Linear(3, 1, bias=False, dtype=torch.float64)
    data = torch.tensor(X), torch.tensor(Y)
    return network, train_by_lbfgs(network, loss_fn, data, iterations=1000, accelerator="cpu")


def test_least_squares_are_found_quietly_and_training_then_stops(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    network, losses = fit(lambda network, x, y: ((network(x) - y) ** 2).sum())
    weights, residual, *_ = np.linalg.lstsq(X, Y)
    np.testing.assert_allclose(network.weight.detach().T, weights, atol=1e-5)
    assert losses == pytest.approx([residual[0]] * 2)
    assert capfd.readouterr() == ("", "") and not list(tmp_path.iterdir())


def test_sigterm_is_no_success():
    def terminated(network, x, y):
        signal.raise_signal(signal.SIGTERM)
        return network(x).sum()

    for caller in (plain_errors, nullcontext):
        handlers = [signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM)]
        with pytest.raises(SystemExit, match="143"), caller():
            fit(terminated)
        assert [signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM)] == handlers


def test_ctrl_c_reaches_the_caller():
    def interrupted(*arguments):
        raise KeyboardInterrupt

    handler = signal.getsignal(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        fit(interrupted)
    assert signal.getsignal(signal.SIGINT) is handler
