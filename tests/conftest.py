"""Fixtures for the tests that run the Kedro project, in process and in a folder of their own."""

import json
import logging
import os
import shutil
import signal
from pathlib import Path
from unittest import mock

import pytest
import yaml
from click.testing import CliRunner

from rarefy.paths import CONF

# A shell starts a background job with Ctrl-C ignored, which the runs that we interrupt would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)

# R - S with beta = 3, and an input that hardly matters.
BEAM = {
    "variables": {
        "R": {"distribution": "normal", "mean": 25, "std": 4},
        "S": {"distribution": "normal", "mean": 10, "std": 3},
        "q": {"distribution": "lognormal", "mean": 1, "cov": 0.1, "size": 2},
    },
    "limit_state": {"formula": "R - S + 1e-3*(q[0] - q[1])"},
    "reference": {"pf": 1.3499e-3},
}


class Project:
    """The working directory of a test, with the commands that a user would type in it."""

    def __init__(self, folder):
        self.folder = folder

    def study(self, file="beam.yml", **sections):
        (self.folder / file).write_text(
            yaml.safe_dump({**BEAM, **sections}, sort_keys=False), encoding="utf-8"
        )
        return file

    def rarefy(self, *arguments, exit_code=0, typed=None):
        from rarefy.cli import main

        return self._invoke(main, arguments, exit_code, typed)

    def kedro_run(self, *arguments, exit_code=0):
        from kedro.framework.project import configure_project

        from rarefy.cli import cli

        configure_project("rarefy")
        return self._invoke(cli, ["run", "--conf-source", CONF, "--env", "base", *arguments], exit_code)

    def versions(self, file):
        """The stored versions of a dataset, oldest first."""
        return sorted(self.folder.glob(f"data/*/*/*/{file}/*/{file}"), key=lambda path: path.parent.name)

    def result(self):
        record = json.loads(self.versions("result.json")[-1].read_text())
        del record["provenance"]
        return record

    def mlflow(self):
        from mlflow import MlflowClient

        from rarefy.tracking.store import Store

        return MlflowClient(Store.of(self.folder, {}).uri)

    def runs(self):
        """The MLflow runs, oldest first."""
        client = self.mlflow()
        experiments = [each.experiment_id for each in client.search_experiments()]
        return client.search_runs(experiments, order_by=["start_time ASC"])

    def _invoke(self, command, arguments, exit_code, typed=None):
        outcome = CliRunner().invoke(
            command, [str(each) for each in arguments], typed, catch_exceptions=False
        )
        assert outcome.exit_code == exit_code, outcome.output
        return outcome.output


@pytest.fixture(scope="session")
def empty_mlflow_database(tmp_path_factory):
    """Creating one takes seconds, and copying it does not."""
    from rarefy.tracking.store import Store

    folder = tmp_path_factory.mktemp("mlflow")
    store = Store(f"sqlite:///{(folder / 'mlflow.db').as_posix()}", folder)
    store.open("Default")
    return store.database


@pytest.fixture
def project(tmp_path, monkeypatch, empty_mlflow_database):
    folder = Path(tmp_path, "bridge [2] 50%41")
    (folder / "mlruns").mkdir(parents=True)
    shutil.copy(empty_mlflow_database, folder / "mlruns")
    monkeypatch.chdir(folder)
    handlers = logging.root.handlers[:]
    with mock.patch.dict(os.environ, KEDRO_LOGGING_CONFIG=str(CONF / "logging.yml")):
        os.environ.pop("MLFLOW_TRACKING_URI", None)
        yield Project(folder)
    logging.root.handlers[:] = handlers
    logging.getLogger("rarefy").setLevel(logging.NOTSET)
