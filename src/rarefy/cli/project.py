"""The Kedro project as the command line uses it, in a checkout or in any other folder."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import yaml

from rarefy.arrays import Record
from rarefy.errors import SettingsError, did_you_mean
from rarefy.paths import CONF
from rarefy.tracking.store import Store

if TYPE_CHECKING:
    from rarefy.pipelines.config_loader import StudyConfigLoader


def environment(folder: Path) -> str:
    """A checkout's conf/local, or its KEDRO_ENV, applies to the runs in that checkout alone."""
    if folder.resolve() / "conf" != CONF:
        return "base"
    return os.environ.get("KEDRO_ENV") or ("local" if (CONF / "local").is_dir() else "base")


def loader(folder: Path, params: Record | None = None) -> "StudyConfigLoader":
    """The configuration that a run in this folder gets."""
    quiet_logs()
    from rarefy.pipelines.config_loader import StudyConfigLoader

    return StudyConfigLoader(CONF, environment(folder), params)


def quiet_logs() -> None:
    """Kedro finds conf/logging.yml only in the working directory, and is talkative without it."""
    path = os.environ.setdefault("KEDRO_LOGGING_CONFIG", str(CONF / "logging.yml"))
    from kedro.framework.project import configure_logging

    configure_logging(yaml.safe_load(Path(path).read_bytes()))


def check_pipelines(names: Sequence[str]) -> None:
    from rarefy.pipeline_registry import register_pipelines

    known = register_pipelines()
    for name in names:
        if name not in known:
            raise SettingsError(f"Pipeline '{name}' is unknown. {did_you_mean(name, known)}")


def run_pipelines(folder: Path, params: Record, pipelines: Sequence[str] = ()) -> None:
    """What `kedro run` does, with the bundled configuration, and data/ and mlruns/ in `folder`."""
    quiet_logs()
    from kedro.framework.project import configure_project
    from kedro.framework.session import KedroSession

    check_pipelines(pipelines)
    configure_project("rarefy")
    session = KedroSession.create(
        folder, env=environment(folder), runtime_params=params, conf_source=str(CONF)
    )
    with session:
        session.run(pipeline_names=list(pipelines))


def store(folder: Path) -> Store:
    """Where the runs made in this folder are tracked."""
    return Store.of(folder, loader(folder)["mlflow"])


def is_interactive() -> bool:
    return sys.stdin.isatty()
