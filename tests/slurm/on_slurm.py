"""Rarefy under a real SLURM, which these tests start on 127.0.0.1 and stop again.

    pytest tests/slurm/on_slurm.py

They need root, dask-jobqueue, and Debian's slurmctld, slurmd, slurm-client and munge, and take three minutes.
"""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest
import yaml

import rarefy

CONF = """\
ClusterName=local
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
AuthInfo=socket={folder}/munge.socket
SlurmUser=root
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
JobCompType=jobcomp/filetxt
JobCompLoc={folder}/jobs.txt
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=8 RealMemory=16000
PartitionName=all Nodes=ALL Default=YES State=UP
"""
# The first call outlasts its job. Two calls later, all jobs are cancelled.
SOLVER = """\
#!/bin/sh
read R S < in.txt
echo "$SLURM_JOB_ID $R $S" >> "{folder}/calls.log"
mkdir "{folder}/slow" && sleep 600
[ $(wc -l < "{folder}/calls.log") -ge 4 ] && mkdir "{folder}/lost" && scancel --name=rarefy && sleep 600
awk "BEGIN {{ printf \\"%.17g\\", $R - $S }}" > outputs.json
"""
TRAINING = """\
import os, subprocess, torch
from rarefy.cli.errors import plain_errors
from rarefy.numerics.learning.network_training import train_by_lbfgs

x, line = torch.linspace(0, 1, 9)[:, None], torch.nn.Linear(1, 1)
train_by_lbfgs(line, lambda f, x: ((f(x) - 3 * x) ** 2).sum(), [x], iterations=100, accelerator="cpu")
print(f"slope {line.weight.item():.2f}", flush=True)

def cancelled(f, x):
    subprocess.run(["scancel", "--batch", "--signal=TERM", os.environ["SLURM_JOB_ID"]])
    subprocess.run(["sleep", "60"])

with plain_errors():
    train_by_lbfgs(line, cancelled, [x], iterations=100, accelerator="cpu")
"""
VARIABLES = {
    "R": {"distribution": "normal", "mean": 20, "std": 4},
    "S": {"distribution": "normal", "mean": 10, "std": 3},
}


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def _says(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


def _until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.5)


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    """The file in which it lists the jobs that have ended."""
    folder, host = tmp_path_factory.mktemp("slurm"), socket.gethostname().partition(".")[0]
    (folder / "slurm.conf").write_text(
        CONF.format(host=host, folder=folder, ports=[_free_port(), _free_port()])
    )
    (folder / "munge.key").write_bytes(os.urandom(128))
    munge = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
    with ExitStack() as stack, pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        log = stack.enter_context((folder / "daemons.log").open("w"))
        munged = ["munged", "-F", "--force", f"--socket={folder}/munge.socket", *munge]
        for command in (munged, ["slurmctld", "-D"], ["slurmd", "-D"]):
            daemon = stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log))
            stack.callback(daemon.terminate)
            _until((folder / "munge.socket").exists)
        _until(lambda: _says("sinfo", "-h", "-o", "%t") == "idle")
        yield folder / "jobs.txt"
        _says("scancel", "--partition=all")
        _until(lambda: not _says("squeue", "-h"))


def test_a_run_outlives_its_jobs_and_leaves_none_behind(slurm, project):
    folder = project.folder
    (folder / "in.txt").write_text("{{ R }} {{ S }}\n")
    (folder / "solve.sh").write_text(SOLVER.format(folder=folder))
    cluster = {"kind": "slurm", "memory": "1GB", "walltime": "00:01:00"}
    study = {
        "variables": VARIABLES,
        "limit_state": {"command": ["./solve.sh"], "templates": ["in.txt"]},
        "settings": {"method": "form", "workers": 2, "cluster": cluster},
    }
    (folder / "pier.yml").write_text(yaml.safe_dump(study))
    project.rarefy("run", "pier.yml")
    result, calls = project.result(), (folder / "calls.log").read_text().splitlines()
    assert result["beta"] == pytest.approx(2, abs=1e-4) and not result["failed_calls"], json.dumps(result)
    assert len({call.partition(" ")[2] for call in calls}) == result["calls"] < len(calls)
    assert len(calls) <= result["calls"] + result["repeated_calls"]
    _until(lambda: not _says("squeue", "-h"))
    assert "JobState=TIMEOUT" in slurm.read_text() and (folder / "lost").exists()
    assert not list(folder.glob("rarefy-jobs-*"))


def test_jobs_that_cannot_be_submitted_or_cannot_start_stop_the_run(slurm, project, monkeypatch):
    monkeypatch.setattr("rarefy.evaluation.pools.queued._ASKING_SECONDS", 1)
    study = {"variables": VARIABLES, "limit_state": {"python": lambda R, S: R - S}}
    cluster = {"kind": "slurm", "memory": "1GB"}
    with pytest.raises(rarefy.SettingsError, match="invalid partition"):
        rarefy.estimate(study, "form", cluster=cluster | {"queue": "absent"})
    with pytest.raises(rarefy.ModelError, match=r"jobs end before.*slurm-\d+\.out"):
        rarefy.estimate(study, "form", cluster=cluster | {"job_script_prologue": ["exit 1"]})


def test_lightning_trains_in_a_job_of_several_tasks_and_sigterm_gives_143(slurm, tmp_path):
    (tmp_path / "train.py").write_text(TRAINING)
    command = ["sbatch", "--wait", "--ntasks=2", "--output=out.txt", f"--wrap=exec {sys.executable} train.py"]
    assert subprocess.run(command, cwd=tmp_path).returncode == 143
    assert "slope 3.00" in (tmp_path / "out.txt").read_text()
