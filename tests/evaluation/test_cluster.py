import logging
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest

from rarefy import ModelError
from rarefy.evaluation.cluster import Cluster

pytestmark = pytest.mark.skipif(os.name != "posix", reason="The solvers here are shell scripts.")


@contextmanager
def _worker(address, folder, **environment):
    """Its temporary folder shows where a call ran."""
    folder.mkdir()
    command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny", "--nthreads=1"]
    command += ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    with subprocess.Popen(
        command,
        cwd=folder,
        env={**os.environ, "TMPDIR": str(folder), **environment},
        stderr=subprocess.DEVNULL,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_scheduler_whose_workers_lack_our_files_and_lose_one_of_their_number(bench, tmp_path, scheduler):
    with (
        _worker(address := scheduler.address, tmp_path / "one") as one,
        _worker(address, tmp_path / "two") as two,
    ):
        bench.until(lambda: len(scheduler.workers) == 2)
        u = bench.points(12)

        # A command, whose failed call comes back from the worker with its files.
        bench.write("mesh/k.txt", "5")
        body = '[ "$S" = 13.0 ] && { pwd >&2; exit 1; }\n'
        body += 'echo "{\\"r\\": $R, \\"k\\": $(cat mesh/k.txt)}" > outputs.json'
        study = bench.shell(body, files=["mesh"], formula="r - k")
        with bench.evaluator(study, stored=False, scheduler=address) as evaluator:
            assert evaluator(np.zeros((1, 2))) == [15]
            bench.folder.rename(away := tmp_path / "away")
            np.testing.assert_array_equal(evaluator(np.array([[1.0, 0], [0, 1], [2, 0]])), [19, np.nan, 23])
            away.rename(bench.folder)
        (kept,) = bench.workdir.iterdir()
        assert Path((kept / "stderr.txt").read_text()).parent.name in ("one", "two")

        # A Python model with an import and a data file, whose worker is killed in the fifth call.
        bench.log.unlink()
        bench.write("pier_loads.py", "factor = 1")
        body = f"""
            import pier_loads
            assert not pier_loads.__file__.startswith({str(bench.folder)!r})
            if R == {float(20 + 4 * u[4, 0])!r} and not os.path.exists({str(away)!r}):
                os.mkdir({str(away)!r})
                os.kill(os.getpid(), signal.SIGKILL)
            time.sleep(0.05)
            offset = float((pathlib.Path(__file__).parent / "mesh/k.txt").read_text())
            return R - pier_loads.factor * S + offset
        """
        study = bench.python(body, files=["mesh"])
        calls = bench.observe(study, u, scheduler=address)
        assert calls.g == pytest.approx(bench.exact(u) + 5)
        assert {call[0] for call in bench.calls} == {str(one.pid), str(two.pid)}
        assert [one.poll(), two.poll()].count(None) == 1
        assert len(bench.calls) == calls.paid.sum() == 13
        assert not bench.observe(study, u).paid.any()

        with pytest.raises(ModelError, match="'no-such-solver' cannot be started"):
            bench.observe(bench.study(command=["no-such-solver"]), u, scheduler=address)


@pytest.fixture
def scheduler():
    from distributed import LocalCluster

    options = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=options) as own:
        yield own.scheduler


def test_a_paused_worker_gives_up_its_call_and_the_shell_s_path_does_not_matter(
    bench, tmp_path, scheduler, caplog, monkeypatch
):
    from distributed import Client

    for version in (1, 2):
        bench.write(f"bin{version}/solver", f"#!/bin/sh\necho {version} > outputs.json").chmod(0o755)
    paths = [f"{bench.folder / name}{os.pathsep}{os.environ['PATH']}" for name in ("bin1", "bin2", "none")]
    study, u, address = bench.study(command=["solver"]), bench.points(6), scheduler.address
    monkeypatch.setenv("DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE", "False")  # or it would resume by itself
    with (
        _worker(address, tmp_path / "one", PATH=paths[0]),
        _worker(address, tmp_path / "two", PATH=paths[0]),
        Client(address, set_as_default=False) as client,
    ):
        bench.until(lambda: len(scheduler.workers) == 2)
        with bench.evaluator(study, scheduler=address) as evaluator:
            evaluator(u[:2])
            # The worker pauses just as it is given a call.
            start = Cluster.start

            def pause_and_start(self, job):
                monkeypatch.setattr(Cluster, "start", start)
                code = "dask_worker.status = type(dask_worker.status).paused"
                client.run(lambda dask_worker: exec(code), workers=self._idle()[:1])
                start(self, job)

            monkeypatch.setattr(Cluster, "start", pause_and_start)
            calls = evaluator.observe(u[2:], "design")
        assert calls.g.tolist() == calls.paid.tolist() == [1] * 4
        assert "paused 1 of 2 workers" in caplog.text
        for path in paths:
            monkeypatch.setenv("PATH", path)
            assert not bench.observe(study, u, scheduler=address).paid.any()
    bench.until(lambda: not scheduler.workers)
    with ThreadPoolExecutor() as threads:
        monkeypatch.setenv("PATH", paths[0])
        waiting = threads.submit(bench.observe, study, u[:1] + 1, scheduler=address)
        bench.until(lambda: "has no worker" in caplog.text)
        with _worker(address, tmp_path / "three", PATH=paths[0]):
            assert waiting.result(120).g == [1]
    monkeypatch.setenv("PATH", paths[1])
    assert bench.observe(study, u[:1]).g == [2]


def test_local_workers_listen_on_loopback_change_no_result_and_finish_their_calls_on_a_stop(bench):
    body = """
        if S == 13:
            raise RuntimeError("no convergence")
        time.sleep(0.5 if S == 7 else 0.02)
        return R - S
    """
    study, u = bench.python(body, on_error="stop"), bench.points(10)
    with bench.evaluator(study, workers=2) as evaluator:
        g = evaluator(u)
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        listening = [c.laddr.ip for each in family for c in each.net_connections() if c.status == "LISTEN"]
        with pytest.raises(ModelError, match="no convergence"):
            evaluator(np.array([[0.0, -1], [0, 1], *(u + 0.1)]))
    assert set(listening) == {"127.0.0.1"}
    workers = {call[0] for call in bench.calls}
    assert str(os.getpid()) not in workers
    assert not any(map(bench.is_running, workers))
    assert not bench.observe(study, [[0, -1]]).paid.any()
    assert g.tolist() == bench.observe(study, u, stored=False).g.tolist()


def test_a_call_that_kills_its_workers_fails_alone_and_dask_stays_quiet(bench, caplog):
    caplog.set_level(logging.INFO, "distributed")
    study = bench.python("if S == 13: os._exit(1)\ntime.sleep(0.1)\nreturn R - S")
    u = np.vstack([[0, 1], bench.points(4)])
    calls = bench.observe(study, u, workers=2)
    np.testing.assert_allclose(calls.g, [np.nan, *bench.exact(u[1:])])
    assert len(bench.calls) == 3 + 4
    assert calls.paid.tolist() == [3, 1, 1, 1, 1]
    assert not [record for record in caplog.records if record.name == "distributed.scheduler"]
