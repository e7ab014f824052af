"""The Kedro project as the command line uses it, in a checkout or in any other folder."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from rarefy.arrays import Record
from rarefy.errors import SettingsError, did_you_mean
from rarefy.paths import CONF, call_storage
from rarefy.run.config import base_parameters, configure
from rarefy.run.stages import Run
from rarefy.study import Study
from rarefy.study.overrides import without_values
from rarefy.tracking.store import Store

if TYPE_CHECKING:
    from rarefy.pipelines.config_loader import StudyConfigLoader

_BUNDLED = {"base/parameters.yml", "base/parameters_comparison.yml"}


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


def plan_run(folder: Path, study: Study, settings: Record) -> Run:
    """As `rarefy run` would make it. Kedro, slow to import, is asked only if the user has files."""
    env = environment(folder)
    files = [*(CONF / "base").glob("parameters*"), *([] if env == "base" else (CONF / env).rglob("*.y*ml"))]
    own = {path.relative_to(CONF).as_posix() for path in files} - _BUNDLED
    if not own and "data_root" not in settings and base_parameters().get("data_root") == "data":
        return Run(study, configure(study, without_values(settings)), *call_storage(folder, study.name))
    conf = loader(folder, {**settings, "study": str(study.path)})
    return Run(study, conf.config, *conf.call_storage(folder))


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
    check_pipelines(pipelines)
    with _session(folder, params) as session:
        session.run(pipeline_names=list(pipelines))


def _session(folder: Path, params: Record, env: str | None = None, conf_source: str | None = None) -> Any:
    quiet_logs()
    from kedro.framework.project import configure_project
    from kedro.framework.session import KedroSession

    configure_project("rarefy")
    env = env or (None if conf_source else environment(folder))
    return KedroSession.create(folder, env=env, runtime_params=params, conf_source=conf_source or str(CONF))


def store(folder: Path) -> Store:
    """Where the runs made in this folder are tracked."""
    conf = loader(folder)
    from rarefy.tracking.hooks import store_of

    return store_of(folder, conf)


def upload(folder: Path, params: Record, env: str | None, conf_source: str | None) -> str:
    """Sends a stored result to MLflow, and says what was done."""
    with _session(folder, params, env, conf_source) as session:
        from rarefy.tracking import outputs
        from rarefy.tracking.hooks import store_of

        context = session.load_context()
        target = store_of(folder, context.config_loader)
        run_id, sent = outputs.upload(target, context.catalog, folder)
    return f"{'Uploaded' if sent else 'It is already there,'} as MLflow run {run_id} in {target}"


def is_interactive() -> bool:
    return sys.stdin.isatty()
