"""`asynchronous`, on simulated workers whose calls take uneven times."""

import numpy as np
import pytest
from scipy.special import ndtr

import rarefy
from benchmarks.busy_workers import Simulated, estimate
from rarefy.core.oracle import Request
from rarefy.core.purpose import Purpose
from rarefy.evaluation import Evaluator
from rarefy.evaluation.oracle import AsynchronousOracle
from rarefy.run.config import configure
from rarefy.run.idle_workers import idle_workers

SETTINGS = {"method": "auto", "asynchronous": True, "tolerance": 0.2}


class Killed(Simulated):
    """Counts the calls that start, and stops the run at the fatal one."""

    def __init__(self, seed, fatal=None):
        super().__init__(4, np.random.default_rng(seed), thinks=False)
        self.started, self.fatal = 0, fatal

    def start(self, job):
        self.started += 1
        if self.started == self.fatal:
            raise KeyboardInterrupt
        super().start(job)


def test_a_request_returns_when_a_worker_is_free_and_an_awaited_one_gets_its_own_calls(bench):
    study, u = bench.python(), bench.points(12)
    settings = configure(study, SETTINGS | {"workers": 4, "max_calls": 11}).settings
    with Evaluator(study, settings, workers=Killed(0)) as evaluator:
        oracle = AsynchronousOracle(evaluator, evaluator.flights.pending, 4)
        arrived = oracle.observe(Request(u[:6], Purpose.ENRICHMENT, awaited=False))
        assert (len(arrived), len(oracle.pending), oracle.batch, oracle.remaining) == (3, 3, 1, 5)
        own = oracle.observe(Request(u[6:], Purpose.AUDIT))
    assert own.u.tolist() == u[6:11].tolist() and not len(oracle.pending)
    assert oracle.observations.g == pytest.approx(bench.exact(oracle.observations.u))
    assert len(oracle.observations) == evaluator.new_calls == len(bench.calls) == 11


def test_a_killed_run_repeats_only_its_calls_in_flight_and_the_ledger_keeps_the_order(bench):
    study, settings = bench.python(), SETTINGS | {"ledger": bench.ledger}
    with pytest.raises(KeyboardInterrupt):
        estimate(study, Killed(0, fatal=18), **settings)
    stored = len(bench.calls)
    assert stored >= 18 - 4
    resumed = estimate(study, workers := Killed(1), **settings)
    assert resumed.converged and resumed.interval[0] < ndtr(-2) < resumed.interval[1]
    assert resumed.calls == stored + workers.started == len({call[1:] for call in bench.calls})
    again = estimate(study, workers := Killed(2), **settings)
    assert (again.pf, again.interval, again.calls) == (resumed.pf, resumed.interval, resumed.calls)
    assert not workers.started


def test_real_workers_answer_checks_and_serve_every_stage(bench):
    checks = {"low": {"formula": "value", "fails_below": 0}, "high": {"formula": "value", "fails_above": 22}}
    result = rarefy.estimate(bench.python(checks=checks), workers=2, verify=80, **SETTINGS)
    for name, beta in (("low", 2), ("high", 2.4)):
        low, high = result.checks[name].interval
        assert 0 < low < ndtr(-beta) < high
    assert result.calls == len(bench.calls)
    assert len({call[0] for call in bench.calls}) == 2


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"workers": 4}, "asynchronous=true, or batch_size=4"),
        ({"workers": 4, "method": "ak_mcs"}, "Set batch_size=4"),
        ({"workers": 4, "method": "ak_mcs", "asynchronous": True}, "cannot run asynchronously"),
        ({"scheduler": "tcp://127.0.0.1:1", "asynchronous": True}, "Set `workers`"),
        ({"workers": 4, "asynchronous": True}, ""),
        ({"workers": 4, "batch_size": 4}, ""),
        ({}, ""),
    ],
)
def test_a_run_says_when_workers_would_stand_idle(bench, settings, words):
    said = idle_workers(study := bench.python(), configure(study, settings))
    assert words in said and bool(said) == bool(words)


@pytest.mark.parametrize(
    ("cluster", "words"), [("slrum", "one of slurm"), ({"kind": "pbs", "walltime": 7200}, "quotes")]
)
def test_a_queue_is_checked_before_the_run(bench, cluster, words):
    with pytest.raises(rarefy.SettingsError, match=words):
        configure(bench.python(), {"cluster": cluster})
