"""What it takes to get a run's numbers again: the command and the versions."""

import json
import os
import platform
import shlex
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from rarefy import __version__
from rarefy.arrays import Record
from rarefy.core.options import PLACES
from rarefy.errors import SettingsError
from rarefy.paths import STUDIES
from rarefy.run.config import Config, configure, flatten
from rarefy.run.registry import TABLES
from rarefy.study import Study

_PACKAGES = ("numpy", "scipy", "torch", "gpytorch", "pytorch-lightning", "scikit-learn")
_NEUTRAL = ("method", "seed", *PLACES)


def arguments(study: Study, config: Config) -> list[str]:
    """Those of `rarefy run`: the study, the method, the seed, and each setting that differs from theirs."""
    words = [_study_argument(study), "--method", config.method, "--seed", str(config.settings.seed)]
    for key, value in (study.questions.overrides | changed_settings(study, config)).items():
        words += ["--params", f"{key}={value if isinstance(value, str) else json.dumps(value)}"]
    return words


def command(study: Study, config: Config) -> str:
    words = ["rarefy", "run", *arguments(study, config)]
    if os.name == "nt":
        return " ".join(word if shlex.quote(word) == word else f'"{word}"' for word in words)
    return shlex.join(words)


def changed_settings(study: Study, config: Config) -> Record:
    """By dotted key. All of them where the preset is not a bundled one."""
    settings = flatten(config.to_mapping())
    try:
        usual = flatten(configure(study, {"method": config.method}).to_mapping())
    except SettingsError:
        usual = {}
    # Another kind of part has other options, so all of them are given.
    swapped = tuple(
        f"{stage}." for stage in TABLES if usual.get(f"{stage}.kind") != settings[f"{stage}.kind"]
    )
    changed = {
        key: value
        for key, value in settings.items()
        if key.startswith(swapped) or key not in usual or usual[key] != value
    }
    if not config.budget_is_default and "max_calls" not in study.settings:
        changed["max_calls"] = config.settings.max_calls  # a default budget may be cut for a costly model
    return {key: value for key, value in changed.items() if key.partition(".")[0] not in _NEUTRAL}


def versions() -> dict[str, str]:
    found = {"rarefy": __version__, "Python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found | {platform.system(): platform.machine()}


def _study_argument(study: Study) -> str:
    if study.path is None:
        return "study.yml"
    path = study.path.resolve()
    if path.parent == STUDIES.resolve():
        return path.stem
    shown = (path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path).as_posix()
    return f"./{shown}" if shown.startswith("-") else shown
