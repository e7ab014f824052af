import os
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
import zipfile
from contextlib import suppress
from dataclasses import replace

import psutil
import pytest

import rarefy
from rarefy.pipelines.chain import stage_pipelines
from rarefy.tracking.archive import model_files, pack, unpack

MODEL = "from helper import margin\n\ndef g(R, S, q):\n    return margin(R, S)\n"
WITHOUT_REPORT = ("--methods", "form", "--seeds", 1)


@pytest.fixture
def server(tmp_path, monkeypatch, project, empty_mlflow_database):
    """A real MLflow server on loopback, which keeps the artifacts too."""
    (home := tmp_path / "server").mkdir()
    database = shutil.copy(empty_mlflow_database, home)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--port", str(port)]
    command += ["--workers", "1", "--backend-store-uri", f"sqlite:///{database}"]
    env = {**os.environ, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    with (home / "log").open("w") as log:
        process = psutil.Popen(command, cwd=home, env=env, stdout=log, stderr=subprocess.STDOUT)
    try:
        for _ in range(1200):
            assert process.poll() is None, (home / "log").read_text()
            with suppress(OSError), urllib.request.urlopen(f"http://127.0.0.1:{port}/health", timeout=5):
                break
            time.sleep(0.25)
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{port}")
        yield
    finally:
        with suppress(psutil.NoSuchProcess):
            for each in [*process.children(recursive=True), process]:
                each.kill()
        process.wait()


def python_study(project):
    (project.folder / "model.py").write_text(MODEL)
    (project.folder / "helper.py").write_text("def margin(R, S):\n    return R - S\n")
    return project.study(limit_state={"python": "model.py:g"})


def test_a_colleague_reproduces_a_run_from_the_server_alone(project, server, tmp_path, monkeypatch):
    import mlflow.pyfunc

    project.rarefy(
        "run", python_study(project), "--method", "dr_sospa", "--params", "reduction.threshold=0.1"
    )
    (first,) = project.runs()
    shutil.rmtree(project.folder)
    project.folder = tmp_path / "colleague"
    project.folder.mkdir()
    monkeypatch.chdir(project.folder)

    page = f"{os.environ['MLFLOW_TRACKING_URI']}/#/experiments/1/runs/{first.info.run_id}/artifacts"
    assert "It matches." in project.rarefy("reproduce", page)
    _, second = project.runs()
    assert second.data.params == first.data.params
    assert second.data.tags["rarefy.reproduces"] == first.info.run_id
    assert second.data.metrics["new_calls"] == first.data.metrics["new_calls"] > 0
    assert [path.name for path in project.folder.iterdir()] == ["data"]

    monkeypatch.setattr("mlflow.tracking._tracking_service.utils._tracking_uri", None)
    surrogate = mlflow.pyfunc.load_model(f"runs:/{first.info.run_id}/surrogate")
    assert surrogate.predict({"R": 20, "S": 12, "q": [1, 1]})["g"][0] == pytest.approx(8, abs=1e-2)
    assert "no run" in project.rarefy("reproduce", "0" * 32, exit_code=1)


def test_another_model_does_not_match_and_is_named_as_the_cause(project, monkeypatch):
    monkeypatch.setenv("RAREFY_LOG_MODEL_FILES", "false")
    project.rarefy("compare", python_study(project), *WITHOUT_REPORT)
    run = project.runs()[1].info.run_id
    assert not list(project.folder.rglob("*.zip"))
    assert "--folder" in project.rarefy("reproduce", run, exit_code=1)
    assert "It matches." in project.rarefy("reproduce", run, "--folder", ".")
    (project.folder / "helper.py").write_text("def margin(R, S):\n    return R - 1.001 * S\n")
    output = project.rarefy("reproduce", run, "--folder", ".", exit_code=4)
    assert "It does not match.\nThe model's files" in output


def test_a_terminal_is_asked_before_foreign_code_runs(project, monkeypatch):
    project.rarefy("compare", python_study(project), *WITHOUT_REPORT)
    monkeypatch.setattr("rarefy.cli.project.is_interactive", lambda: True)
    output = project.rarefy("reproduce", project.runs()[1].info.run_id, typed="n\n", exit_code=1)
    assert "runs their code" in output
    assert len(project.runs()) == 2
    assert not list(project.folder.glob("data/reproduced/*/ledger.sqlite"))


def test_a_run_needs_neither_its_preset_nor_its_authors_cluster(project):
    project.rarefy("compare", project.study(), *WITHOUT_REPORT, "--workers", 3)
    run = project.runs()[1].info.run_id
    config = project.folder / "mlruns" / "artifacts" / run / "artifacts" / "config.yml"
    config.write_text(config.read_text().replace("method: form", "method: mine"))
    assert "It matches." in project.rarefy("reproduce", run)
    assert project.runs()[-1].data.params.items() >= {"method": "mine", "workers": "1"}.items()


def test_a_distribution_is_reproduced_by_its_moments_and_cannot_be_compared(project):
    project.study(limit_state={"formula": "R - S", "threshold": "none"}, reference=None)
    assert "threshold: none" in project.rarefy("compare", "beam.yml", *WITHOUT_REPORT, exit_code=2)
    stages = ",".join(list(stage_pipelines())[:-1])
    project.rarefy("run", "beam.yml", "--method", "monte_carlo", "--pipelines", stages)
    (run,) = project.runs()
    assert run.data.metrics["response_mean"] == pytest.approx(15, abs=0.6)
    assert "It matches." in project.rarefy("reproduce", run.info.run_id)
    project.mlflow().log_metric(run.info.run_id, "response_std", 4.0, step=1)
    assert "does not match" in project.rarefy("reproduce", run.info.run_id, exit_code=4)


def test_what_cannot_be_reproduced_says_why(project):
    project.rarefy("compare", project.study(), *WITHOUT_REPORT)
    project.rarefy("run", "beam.yml", "--method", "form", "--pipeline", "sampling")
    parent, nested, partial = (run.info.run_id for run in project.runs())
    project.mlflow().set_tag(nested, "rarefy.format_version", "99")
    for typed, words, exit_code in [
        (parent, "is a comparison", 2),
        (nested, "newer Rarefy", 1),
        (partial, "has no result", 1),
        (project.mlflow().create_run("0").info.run_id, "not made by Rarefy", 1),
        ("0" * 32, "no run 0000", 1),
        (nested[:8], "is no run id", 2),
    ]:
        assert words in project.rarefy("reproduce", typed, exit_code=exit_code)


def test_the_archive_keeps_places_and_the_right_to_run_and_leaves_other_files_out(project, tmp_path):
    (project.folder / "solve.sh").write_text("#!/bin/sh\n")
    (project.folder / "solve.sh").chmod(0o755)
    (project.folder / "notes.txt").write_text("private")
    (tmp_path / "mesh.inp").write_text("nodes")
    study = rarefy.load_study(
        project.study(limit_state={"command": ["./solve.sh"], "files": ["../mesh.inp"]})
    )
    pack(archive := tmp_path / "a.zip", study, "name: beam", model_files(study))
    with zipfile.ZipFile(archive, "a") as file:
        file.writestr("../outside.txt", "")
    folder = unpack(archive, tmp_path / "there")
    assert (folder / "../mesh.inp").read_text() == "nodes"
    assert os.access(folder / "solve.sh", os.X_OK)
    assert not (folder / "notes.txt").exists()
    assert not (tmp_path / "outside.txt").exists()
    assert model_files(replace(study, limit_state=replace(study.limit_state, command=("sh",)))) == [
        tmp_path / "mesh.inp"
    ]
    assert model_files(rarefy.load_study("dome_52")) == []
