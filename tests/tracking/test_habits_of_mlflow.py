"""What a user of MLflow expects: live metrics, patience, names, shared stores, and a model that travels."""

import json
import os
import shutil
import subprocess
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pytest

import rarefy
from rarefy.pipelines.chain import stage_pipelines
from rarefy.tracking import live
from rarefy.tracking.recorder import Recorder
from rarefy.tracking.store import Store

SAMPLE = ("--method", "form", "--pipeline", "sampling")
SCREENED = ("beam.yml", "--method", "dr_sospa")


def models(project):
    return list(project.folder.glob("mlruns/artifacts/models/*/artifacts"))


def python_study(project):
    (project.folder / "model.py").write_text("def g(R, S, q):\n    return R - S\n")
    project.study(limit_state={"python": "model.py:g"})


def test_the_end_of_a_run_outlasts_an_outage_and_its_start_does_not(monkeypatch, tmp_path):
    refusals, answered = [0], []

    class Server(BaseHTTPRequestHandler):
        def answer(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            refusals[0] -= 1
            self.send_response(503 if refusals[0] >= 0 else 200)
            if refusals[0] < 0:
                answered.append(self.path.rpartition("/")[2])
            experiment = {"experiment_id": "1", "lifecycle_stage": "active"}
            run = {"info": {"run_id": "a" * 32, "lifecycle_stage": "active"}}
            self.end_headers()
            self.wfile.write(json.dumps({"experiment": experiment, "run": run}).encode())

        do_GET = do_POST = answer

        def log_message(self, *_):
            pass

    monkeypatch.delenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", raising=False)
    monkeypatch.setattr("urllib3.util.retry.Retry.sleep", lambda *_: None)
    monkeypatch.setattr(Recorder, "log_text", lambda *_: None)
    with HTTPServer(("127.0.0.1", 0), Server) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        start = (
            Store(f"http://127.0.0.1:{server.server_port}", tmp_path),
            rarefy.load_study("four_branch"),
            "",
            {},
            {},
        )
        refusals[0] = 6  # two minutes, at MLflow's own pauses
        with pytest.raises(rarefy.StorageError):
            Recorder(*start)
        refusals[0] = 0
        recorder = Recorder(*start)
        refusals[0], answered[:] = 6, []
        with recorder.ending():
            recorder.set_tags({"a": "b"})
        server.shutdown()
    assert (answered[0], answered[-1]) == ("log-batch", "update")


def test_upload_completes_a_run_once_and_brings_it_to_another_store(
    project, monkeypatch, empty_mlflow_database
):
    python_study(project)
    assert "has not been made yet" in project.rarefy("upload", *SCREENED, exit_code=1)
    with monkeypatch.context() as outage:
        outage.setattr(Recorder, "log_earlier_calls", lambda *_: 1 / 0)
        assert "rarefy upload" in project.rarefy("run", *SCREENED)
    (broken,) = project.runs()
    assert broken.info.run_id in project.rarefy("upload", *SCREENED)
    assert "already there" in project.rarefy("upload", *SCREENED)
    (run,) = project.runs()
    assert (run.info.status, len(models(project))) == ("FINISHED", 1)
    assert [m.value for m in project.mlflow().get_metric_history(run.info.run_id, "pf")] == [
        project.result()["pf"]
    ]
    assert list(project.folder.glob("mlruns/artifacts/*/artifacts/report.html"))

    (team := project.folder.parent / "team").mkdir()
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{shutil.copy(empty_mlflow_database, team)}")
    project.rarefy("upload", *SCREENED)
    (copy,) = project.runs()
    assert copy.data.metrics["pf"] == run.data.metrics["pf"]
    assert (team / "artifacts" / copy.info.run_id / "artifacts" / "result.json").is_file()
    assert "It matches." in project.rarefy("reproduce", copy.info.run_id)


def test_each_round_is_in_mlflow_before_the_run_ends(project, monkeypatch):
    seen, conclude = [], rarefy.run.stages.conclude

    def waiting(*arguments):
        for _ in range(200):
            if "progress.pf_high" in (metrics := project.runs()[0].data.metrics):
                seen.append(metrics)
                break
            time.sleep(0.05)
        return conclude(*arguments)

    monkeypatch.setattr(live, "_SECONDS", 0.1)
    monkeypatch.setattr("rarefy.run.stages.conclude", waiting)
    project.rarefy("run", project.study(), "--method", "monte_carlo", "--tolerance", 0.2)
    (run,), result = project.runs(), project.result()
    assert seen[0].keys() == {f"progress.{name}" for name in ("pf", "pf_low", "pf_high", "calls")}
    rounds = {m.step: m.value for m in project.mlflow().get_metric_history(run.info.run_id, "progress.pf")}
    assert rounds.items() >= {(entry["calls"], entry["pf"]) for entry in result["history"]}
    # What the compare page opens on.
    assert next(iter(run.data.metrics.items())) == ("progress.pf", result["pf"])
    assert run.data.params[min(run.data.params)] == "monte_carlo"


def test_rounds_that_met_an_outage_are_sent_after_it(monkeypatch):
    tries, sent = [], threading.Event()

    def send(points, tags):
        tries.append(points)
        if len(tries) == 1:
            raise ConnectionError
        sent.set()

    monkeypatch.setattr(live, "_SECONDS", 0.1)
    watcher = live.Live(send)
    watcher.estimate(0.01, None)
    assert sent.wait(10)
    assert (tries[1][0].value, watcher.close()) == (0.01, [])


@pytest.mark.parametrize("first", [1, 6], ids=["one by one", "up to the enrichment"])
def test_stages_log_pf_and_the_model_once_and_the_last_is_reproduced(project, first):
    python_study(project)
    stages = list(stage_pipelines())
    for names in (",".join(stages[:first]), *stages[first:]):
        project.rarefy("run", *SCREENED, "--pipelines", names)
    runs = project.runs()
    (answering,) = [run for run in runs if "pf" in run.data.metrics]
    (model,) = models(project)
    assert answering.data.tags["rarefy.surrogate"] == f"models:/{model.parent.name}"
    assert "It matches." in project.rarefy("reproduce", runs[-1].info.run_id)


def test_the_logged_model_reads_labels_and_carries_its_signature_and_code(project, tmp_path):
    import mlflow.pyfunc

    project.rarefy(
        "run", project.study(), "--method", "dr_sospa", "--pipelines", ",".join([*stage_pipelines()][:5])
    )
    folder = shutil.copytree(models(project)[0], tmp_path / "copy")
    model, point = mlflow.pyfunc.load_model(folder), {"S": 12, "q[1]": 1, "q[0]": 1, "R": 20}
    record = np.array([tuple(point.values())], dtype=[(name, float) for name in point])
    for points in (pd.Series(point), [point], [pd.Series(point)], record, pd.Series([20, 12, 1, 1])):
        assert model.predict(points)["g"].tolist() == pytest.approx([8], abs=1e-2)
    assert model.predict(point | {"R": [20, 15]})["g"].tolist() == pytest.approx([8, 3], abs=1e-2)
    calls = pd.read_parquet(project.versions("observations.parquet")[0])
    assert model.predict(calls)["g"].tolist() == pytest.approx(calls["g"].tolist(), abs=1e-2)
    with pytest.raises(rarefy.StudyError, match="needs the input 'R'"):
        model.predict(pd.Series({"a": 20, "b": 12, "c": 1, "d": 1}))

    assert model.metadata.get_input_schema().input_names() == ["R", "S", "q"]
    assert model.metadata.get_output_schema().input_names() == ["g", "g_std", "response"]
    served = model.predict(json.loads((folder / "serving_input_example.json").read_text())["inputs"])
    assert (
        served["g"].tolist()
        == model.predict(model.input_example)["g"].tolist()
        == pytest.approx([15], abs=1e-2)
    )

    (wheel,) = [line for line in (folder / "requirements.txt").read_text().split() if "rarefy" in line]
    offline = ("--no-deps", "--no-index", "--no-compile", "--disable-pip-version-check", "-q")
    subprocess.run(
        [sys.executable, "-m", "pip", "install", *offline, "-t", "site", wheel], cwd=folder, check=True
    )
    script = (
        "from rarefy.tracking import model\n"
        f"print(model.__file__, model._load_pyfunc('data/surrogate.npz').predict({point}).g[0].round())"
    )
    env = {**os.environ, "PYTHONPATH": str(folder / "site")}
    output = subprocess.check_output([sys.executable, "-c", script], cwd=folder, env=env, text=True)
    assert output.startswith(str(folder)) and output.split()[-1] == "8.0"


def test_runs_are_named_and_tagged(project, monkeypatch):
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", 'pier\'s "A"')
    project.rarefy("run", project.study(), *SAMPLE, "--run-name", "007", "--tag", "load.case=a,b=1")
    typed = "study=beam.yml,method=form,mlflow.experiment=deck,mlflow.tags.revision=1.10"
    project.kedro_run("--pipeline", "sampling", "--params", typed)
    first, second = project.runs()
    names = [project.mlflow().get_experiment(run.info.experiment_id).name for run in (first, second)]
    assert names == ['pier\'s "A"', "deck"]
    assert (first.info.run_name, first.data.tags["load.case"]) == ("007", "a,b=1")
    assert (second.info.run_name, second.data.tags["revision"]) == ("beam: form, seed 0", "1.10")
    assert "another name" in project.rarefy("run", "beam.yml", *SAMPLE, "--tag", "rarefy.pf=0", exit_code=2)
    assert "'run_name'" in project.rarefy("run", "beam.yml", "--params", "mlflow.runname=a", exit_code=2)


def test_a_shared_database_keeps_its_files_beside_it_whatever_the_folders_are_called(project, monkeypatch):
    team = project.folder / "the 'A' \"team\""
    (first := team / "first").mkdir(parents=True)
    study = project.folder / project.study()
    monkeypatch.setenv("MLFLOW_TRACKING_URI", Store.of(team, {}).uri)
    for folder in (first, project.folder):
        monkeypatch.chdir(folder)
        project.rarefy("run", study, *SAMPLE)
        if folder == first:  # as the first release made them
            project.mlflow().create_experiment("old", (first / "mlruns" / "artifacts").as_uri())
    project.rarefy("run", study, *SAMPLE, "--experiment", "old")
    assert len(list(team.glob("mlruns/artifacts/*/artifacts/config.yml"))) == 3
    assert not (first / "mlruns").exists()
    assert len({run.info.experiment_id for run in project.runs()}) == 2
