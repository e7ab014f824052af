import json
import os
import shutil
import socket
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml

import rarefy
from rarefy.cli.errors import Terminated
from rarefy.settings import HOOKS
from rarefy.tracking.metrics import result_metrics
from rarefy.tracking.origin import git_tags
from rarefy.tracking.recorder import Recorder
from rarefy.tracking.store import Store

SAMPLE = ("--method", "form", "--pipeline", "sampling")


def test_a_run_holds_its_settings_numbers_files_and_versions(project):
    project.rarefy("run", project.study(), "--method", "monte_carlo", "--tolerance", 0.3, "--seed", 2)
    client, (run,), result = project.mlflow(), project.runs(), project.result()
    assert run.info.status == "FINISHED"
    assert client.get_experiment(run.info.experiment_id).name == "beam"
    assert run.data.params.items() >= {"seed": "2", "estimator.kind": "monte_carlo", "study": "beam"}.items()
    metrics = run.data.metrics
    assert [metrics[key] for key in ("pf", "beta", "calls")] == [
        result[key] for key in ("pf", "beta", "calls")
    ]
    assert [metrics["pf_low"], metrics["pf_high"]] == result["interval"]
    assert metrics["relative_error"] == pytest.approx(abs(result["pf"] / 1.3499e-3 - 1))
    steps = sorted((m.step, m.value) for m in client.get_metric_history(run.info.run_id, "history.pf"))
    assert steps == [(entry["calls"], entry["pf"]) for entry in result["history"]]
    assert float(run.data.tags["rarefy.pf"]) == pytest.approx(result["pf"], rel=1e-4)
    assert run.data.tags["version.result"] == project.versions("result.json")[0].parent.name

    files = project.folder / "mlruns" / "artifacts" / run.info.run_id / "artifacts"
    assert (files / "figures" / "pf_against_calls.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((files / "result.json").read_text())["pf"] == result["pf"]
    settings = yaml.safe_load((files / "config.yml").read_text())
    assert rarefy.estimate(files / "study.yml", **settings).to_dict() == result
    assert "MLFLOW_TRACKING_URI" not in os.environ


def test_metrics_leave_out_what_is_not_finite_and_thin_a_long_history():
    study = rarefy.load_study("four_branch")
    history = [{"calls": n, "pf": 0.0, "P(f)": 1.0, "beta": None} for n in range(5000)]
    result = replace(rarefy.estimate(study, "monte_carlo", max_calls=10), pf=0.0, history=history)
    points = list(result_metrics(study, result))
    assert {p.name for p in points if p.name.startswith("history")} == {"history.pf", "history.P_f_"}
    assert "beta" not in {p.name for p in points}
    steps = [p.step for p in points if p.name == "history.pf"]
    assert (steps[0], steps[-1], len(steps)) == (0, 4999, 501)


def test_the_surrogate_predicts_in_another_process_without_the_model(project, tmp_path):
    model = project.folder / "model.py"
    model.write_text("def stress(R, S, q):\n    return S - R\n")
    project.study(limit_state={"python": "model.py:stress", "vectorized": True, "fails_above": 2})
    project.rarefy("run", "beam.yml", "--method", "dr_sospa")
    model.unlink()
    script = (
        "import sys, mlflow.pyfunc, pandas\n"
        "points = pandas.DataFrame({'S': [15, 12], 'R': [14, 20], 'q[0]': 1, 'q[1]': 1})\n"
        "print(mlflow.pyfunc.load_model(sys.argv[1]).predict(points).to_json(orient='records'))"
    )
    env = {**os.environ, "MLFLOW_TRACKING_URI": Store.of(project.folder, {}).uri}
    command = [sys.executable, "-c", script, f"runs:/{project.runs()[0].info.run_id}/surrogate"]
    rows = json.loads(subprocess.check_output(command, cwd=tmp_path, env=env))
    assert [row["response"] for row in rows] == pytest.approx([1, -8], abs=1e-3)
    assert [row["g"] for row in rows] == pytest.approx([1, 10], abs=1e-3)


def test_the_surrogate_takes_tables_mappings_and_arrays_and_refuses_the_impossible(project, tmp_path):
    import mlflow.pyfunc

    stages = "sampling,experimental_design,limit_state_evaluation,dimension_reduction,surrogate_training"
    project.rarefy("run", project.study(), "--method", "dr_sospa", "--pipelines", stages)
    (saved,) = project.folder.glob("mlruns/artifacts/models/*/artifacts")
    predict = mlflow.pyfunc.load_model(shutil.copytree(saved, tmp_path / "copy").as_uri()).predict
    for points in (
        np.array([[20, 12, 1, 1]]),
        {"R": 20, "S": 12, "q": [1, 1]},
        pd.DataFrame({"q": [[1, 1]], "S": [12], "R": [20], "note": ["ignored"]}),
    ):
        assert predict(points)["g"].tolist() == pytest.approx([8], abs=1e-2)
    with pytest.raises(rarefy.StudyError, match="needs the input 'S'"):
        predict({"R": 20, "q": [1, 1]})
    with pytest.raises(rarefy.StudyError, match=r"q\[1\] = -1 is not inside"):
        predict(np.array([[20, 12, 1, -1]]))


@pytest.mark.parametrize(
    ("error", "status", "exit_code"),
    [
        (rarefy.MethodError("No design point."), "FAILED", 1),
        (rarefy.PointsRequested("Fill in runs.csv."), "KILLED", 3),
        (KeyboardInterrupt(), "KILLED", 130),
        (Terminated(), "KILLED", 143),
    ],
)
def test_a_run_that_stops_is_closed(project, monkeypatch, error, status, exit_code):
    def sample(run):
        raise error

    monkeypatch.setattr("rarefy.run.stages.sample", sample)
    message = project.rarefy("run", project.study(), *SAMPLE, exit_code=exit_code)
    HOOKS[0].end_interrupted()  # as at exit
    assert str(error) in message
    assert len(message.strip().splitlines()) == 1
    assert project.runs()[0].info.status == status


def test_a_late_fault_in_tracking_keeps_the_result(project, monkeypatch):
    def log_result(self, result):
        raise ConnectionError("The server went away.")

    monkeypatch.setattr(Recorder, "log_result", log_result)
    output = project.rarefy("run", project.study(), "--method", "form")
    assert "incomplete" in output
    assert project.result()["beta"] == pytest.approx(3, abs=1e-3)
    assert project.runs()[0].info.status == "FAILED"


def test_a_server_that_is_down_stops_the_run_before_any_work(project, monkeypatch):
    with socket.socket() as reserved:  # bound and not listening, so it refuses
        reserved.bind(("127.0.0.1", 0))
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:secret@127.0.0.1:{reserved.getsockname()[1]}")
        monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
        message = project.rarefy("run", project.study(), *SAMPLE, exit_code=1)
    assert "Check MLFLOW_TRACKING_URI" in message
    assert "secret" not in message
    assert not (project.folder / "data").exists()


def test_a_deleted_experiment_does_not_block_its_study(project):
    project.rarefy("run", project.study(), *SAMPLE)
    project.mlflow().delete_experiment(project.runs()[0].info.experiment_id)
    project.rarefy("run", "beam.yml", *SAMPLE)
    (run,) = project.runs()
    assert project.mlflow().get_experiment(run.info.experiment_id).name == "beam (2)"


def test_a_moved_folder_keeps_its_runs_and_writes_nothing_to_the_old_place(project, monkeypatch):
    project.rarefy("compare", project.study(), "--methods", "form", "--seeds", 1)
    old, run = project.folder, project.runs()[1]
    project.folder = old.rename(old.with_name("moved"))
    monkeypatch.chdir(project.folder)
    assert "It matches." in project.rarefy("reproduce", run.info.run_id)
    assert not old.exists()


def test_the_git_commit_is_that_of_the_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("GIT_CEILING_DIRECTORIES", str(tmp_path.parent))
    assert git_tags(tmp_path) == {}
    git = ["git", "-C", tmp_path, "-c", "user.name=test", "-c", "user.email=test@example.com"]
    subprocess.run([*git, "init", "-q"], check=True)
    subprocess.run([*git, "commit", "-q", "--allow-empty", "--no-gpg-sign", "-m", "Start"], check=True)
    commit = subprocess.check_output([*git, "rev-parse", "HEAD"], text=True).strip()
    assert git_tags(tmp_path) == {"mlflow.source.git.commit": commit, "mlflow.source.git.dirty": "false"}
