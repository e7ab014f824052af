"""Whole runs that are stopped or changed, and then go on from the ledger."""

import os
import signal
import subprocess
import sys

import pytest
from scipy.special import ndtr

import rarefy

CURVED = "return R - S - 0.05 * (S - 10) ** 2"
SETTINGS = {"tolerance": 0.2, "sampling": {"size": 5000}}
posix = pytest.mark.skipif(os.name != "posix", reason="It needs signals and resource limits.")


def _estimate(bench, study, method, **settings):
    return rarefy.estimate(study, method, ledger=bench.ledger, **{**SETTINGS, **settings})


@pytest.mark.parametrize("method", ["ak_mcs", "auto"])
def test_after_ctrl_c_only_the_call_in_flight_is_repeated_and_pf_is_the_same(bench, method):
    study = bench.python(f"if number in (5, 14): raise KeyboardInterrupt\n{CURVED}")
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            _estimate(bench, study, method)
    resumed = _estimate(bench, study, method)
    assert len(bench.calls) == resumed.calls + 2
    assert resumed.new_calls == resumed.calls - 12
    whole = rarefy.estimate(study, method, **SETTINGS)
    assert (resumed.pf, resumed.interval, resumed.calls) == (whole.pf, whole.interval, whole.calls)


@posix
def test_after_kill_9_only_the_call_in_flight_is_repeated_and_pf_is_the_same(bench):
    study = bench.python(f"if number == 13: os.kill(os.getpid(), signal.SIGKILL)\n{CURVED}")
    with bench.start(method="ak_mcs", **SETTINGS) as run:
        assert run.communicate(timeout=120) and run.returncode == -signal.SIGKILL
    resumed = _estimate(bench, study, "ak_mcs")
    assert len(bench.calls) == resumed.calls + 1
    assert resumed.pf == rarefy.estimate(study, "ak_mcs", **SETTINGS).pf


@posix
def test_after_a_full_disk_only_the_call_in_flight_is_repeated_and_pf_is_the_same(bench):
    """A limit on the size of files makes SQLite's writes fail, as they do on a full disk."""
    study = bench.python()
    script = (
        "import resource, rarefy\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))\n"
        f"rarefy.estimate({str(bench.path)!r}, 'monte_carlo', max_calls=200, ledger={str(bench.ledger)!r})"
    )
    message = subprocess.run([sys.executable, "-B", "-c", script], capture_output=True, text=True).stderr
    assert "StorageError" in message and "Make room" in message
    assert 1 < len(bench.calls) < 200
    resumed = _estimate(bench, study, "monte_carlo", max_calls=200)
    assert len(bench.calls) == 201
    assert resumed.pf == rarefy.estimate(study, "monte_carlo", max_calls=200).pf


@pytest.mark.parametrize("method", ["ak_mcs", "auto"])
def test_a_larger_budget_and_another_threshold_go_on_from_every_call(bench, method):
    first = _estimate(bench, bench.python(fails_below=0), method, max_calls=13)
    second = _estimate(bench, bench.python(fails_below=0), method)
    assert (first.calls, second.calls - second.new_calls) == (13, 13)
    study = bench.python(fails_below=1)
    third = _estimate(bench, study, method)
    assert third.interval[0] < ndtr(-9 / 5) < third.interval[1]
    # It may stop before it has taken up all the stored calls, but pays for none before then.
    assert third.new_calls == max(third.calls - second.calls, 0)
    again = _estimate(bench, study, method)
    assert (again.pf, again.calls, again.new_calls) == (third.pf, third.calls, 0)
    assert len(bench.calls) == len({call[1:] for call in bench.calls}) == second.calls + third.new_calls
