import io
import json
import os
import re
import shutil
import socket
import subprocess
import sys

import pytest

import rarefy
from rarefy.core.progress import Progress
from rarefy.paths import CONF
from rarefy.run.registry import method_names
from rarefy.study import bundled_studies

HEAVY = {"torch", "kedro", "mlflow", "pandas", "matplotlib", "sklearn", "distributed"}


def test_run_prints_the_answer_and_little_else(project):
    output = project.rarefy("run", project.study(target_beta=2), "--method", "subset", "--params", "seed=4")
    result = rarefy.estimate("beam.yml", "subset", seed=4)
    assert str(result) in output
    assert "beta 2: met" in output
    assert len(output.splitlines()) <= len(str(result).splitlines()) + 6
    assert {path.name for path in project.folder.iterdir()} == {"beam.yml", "data", "mlruns"}


def test_two_first_runs_at_once_each_get_their_own_answer(project, tmp_path, monkeypatch):
    """Both create the MLflow database and write to one folder; one is the real `kedro run`."""
    project.folder = tmp_path
    monkeypatch.chdir(tmp_path)
    shutil.copytree(CONF / "base", project.folder / "conf" / "base")
    (project.folder / "src").mkdir()
    shutil.copy(CONF.parent / "pyproject.toml", project.folder)
    project.study(settings={"method": "monte_carlo"})
    commands = {
        0.3: ["rarefy", "run", "beam.yml", "--tolerance", "0.3"],
        0.2: ["kedro", "run", "--params", "study=beam.yml,tolerance=0.2"],
    }
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    processes = {
        key: subprocess.Popen([sys.executable, "-m", *each], **pipes) for key, each in commands.items()
    }
    outputs = {key: process.communicate() for key, process in processes.items()}
    for tolerance, (out, err) in outputs.items():
        assert processes[tolerance].returncode == 0, err
        assert out.startswith(str(rarefy.estimate("beam.yml", tolerance=tolerance)))
        assert len(err.splitlines()) == 4, err
    assert [run.info.status for run in project.runs()] == ["FINISHED"] * 2


@pytest.mark.parametrize("command", ["run", "check"])
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["wrong.yml"], "wrong.yml, line"),
        (["beam.yml", "--method", "from"], "Did you mean 'form'?"),
        (["beam.yml", "--method", "form", "--seed", "x"], "'seed' cannot be 'x'"),
        (["beam.yml", "--method", "form", "--params", "estimator.kind=fom"], "Did you mean 'form'?"),
        (["beam.yml", "--params", "seed"], "not KEY=VALUE"),
    ],
)
def test_a_mistake_is_named_and_writes_nothing(project, command, arguments, words):
    project.study()
    project.study("wrong.yml", limit_state={"formula": "R - T"})
    assert words in project.rarefy(command, *arguments, exit_code=2)
    assert not (project.folder / "data").exists()


def test_a_data_folder_that_cannot_be_written_is_named(project):
    (project.folder / "data").write_text("my notes")
    message = project.rarefy("run", project.study(), "--method", "form", exit_code=1)
    assert "cannot be written" in message
    assert (project.folder / "data").read_text() == "my notes"


def test_check_gives_moments_quantiles_and_the_trial_call(project):
    output = project.rarefy("check", project.study(), "--method", "form", "--max-calls", "2e3")
    row = next(line for line in output.splitlines() if line.startswith("R "))
    expected = [25, 4, *(25 + 4 * z for z in (-3.09023, -1.64485, 0, 1.64485, 3.09023))]
    assert [float(cell) for cell in row.split()[2:]] == pytest.approx(expected, rel=1e-4)
    assert "q[0:2]" in output
    assert "g = 15," in output
    assert "at most 2,000 model calls" in output


def test_check_shows_a_fit_and_what_to_distrust(project):
    (project.folder / "cores.csv").write_text("strength\n31\n28\n35\n30\n33\n")
    variables = {
        "R": {"distribution": "normal", "data": "cores.csv"},
        "S": {"distribution": "lognormal", "mean": 10, "cov": 15},
    }
    output = project.rarefy("check", project.study(variables=variables, limit_state={"formula": "R - S"}))
    assert "R is fitted to 5 measurements" in output
    assert "Warning: The cov of S is 15" in output


def test_check_forecasts_the_hours_from_one_call(project):
    (project.folder / "model.py").write_text(
        "import pathlib, time\n\n"
        "def g(R, S, q):\n"
        "    with pathlib.Path(__file__).with_name('log').open('a') as log:\n"
        "        log.write('call ')\n"
        "    time.sleep(0.2)\n"
        "    return S - R\n"
    )
    project.study(limit_state={"python": "model.py:g"})
    output = project.rarefy("check", "beam.yml", "--method", "form", "--max-calls", 720_000, "--workers", 4)
    assert (project.folder / "log").read_text() == "call "
    assert "Check the sign" in output
    value, unit = re.search(r"in ([\d.]+) (m?s)\.", output).groups()
    seconds = float(value) / (1000 if unit == "ms" else 1)
    assert seconds >= 0.2
    assert float(re.search(r"([\d.]+) hours", output)[1]) == pytest.approx(seconds * 50, rel=0.06)

    project.rarefy("check", "beam.yml", "--method", "form")
    assert (project.folder / "log").read_text() == "call call "
    result = rarefy.estimate("beam.yml", "form", max_calls=6, ledger="data/beam/ledger.sqlite")
    assert result.new_calls == result.calls - 1


def test_check_shows_the_message_of_a_model_that_fails(project):
    (project.folder / "model.py").write_text("def g(R, S, q):\n    raise RuntimeError('singular matrix')\n")
    project.study(limit_state={"python": "model.py:g"})
    assert "singular matrix" in project.rarefy("check", "beam.yml", "--method", "form", exit_code=1)


def test_list_names_every_study_and_method(project):
    listed = re.findall(r"^  (\w+) +\S", project.rarefy("list"), flags=re.MULTILINE)
    assert listed == bundled_studies() + method_names()


def test_check_loads_no_heavy_package(tmp_path):
    script = (
        "import json, sys\n"
        "from rarefy.cli import main\n"
        "from rarefy.run.registry import method_names\n"
        "for method in method_names():\n"
        "    main(['check', 'four_branch', '--method', method], standalone_mode=False)\n"
        "print(json.dumps(list(sys.modules)))"
    )
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert not HEAVY & set(json.loads(output.splitlines()[-1]))
    assert not list(tmp_path.iterdir())


def test_ui_serves_this_folder_on_loopback(project, monkeypatch):
    started = []
    monkeypatch.setattr(os, "execve", lambda _, command, env: started.append((command, env)))
    monkeypatch.setattr(sys, "platform", "linux")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert "--port" in project.rarefy("ui", "--port", port, exit_code=2)
    experiment = project.mlflow().create_experiment("beam")
    assert f"beam: http://127.0.0.1:{port}/#/experiments/{experiment}/runs" in project.rarefy(
        "ui", "--port", port
    )
    ((command, env),) = started
    assert command[command.index("--host") + 1] == "127.0.0.1"
    assert env["MLFLOW_BACKEND_STORE_URI"] == project.mlflow().tracking_uri
    assert env["MLFLOW_DISABLE_TELEMETRY"] == "true"


def test_ui_makes_no_empty_store(project):
    shutil.rmtree(project.folder / "mlruns")
    assert "no runs" in project.rarefy("ui", exit_code=1)
    assert not list(project.folder.iterdir())


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_calls_and_pf_on_a_terminal_only(monkeypatch, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr("rarefy.core.progress._QUIET_SECONDS", 0)
    progress = Progress(None)
    progress.calls(30, 200)
    progress.estimate(1.25e-3)
    progress._bar.refresh()
    progress.close()
    assert bool(re.search(r"30 of at most 200 calls.*Pf = 0.00125", screen.getvalue())) == terminal
