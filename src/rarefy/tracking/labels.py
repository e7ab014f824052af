"""What the user calls a run: its experiment, its name and its tags."""

import os
from dataclasses import dataclass, field
from typing import Self

from rarefy.arrays import Record
from rarefy.errors import SettingsError

_OURS = ("rarefy.", "kedro.", "version.")


@dataclass(frozen=True)
class Labels:
    """None leaves it to Rarefy: the study's name for the experiment, the method and seed for the run."""

    experiment: str | None = None
    experiment_id: str | None = None
    run_name: str | None = None
    tags: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, conf: Record, typed: Record) -> Self:
        """What was typed, or else MLflow's variables, or else mlflow.yml. The tags of both add up."""
        name = typed.get("experiment") or os.environ.get("MLFLOW_EXPERIMENT_NAME")
        number = None if name else os.environ.get("MLFLOW_EXPERIMENT_ID") or None
        name, run_name = name or conf.get("experiment"), typed.get("run_name") or conf.get("run_name")
        tags: dict[str, str] = {}
        for given in (conf.get("tags") or {}, typed.get("tags") or {}):
            if not isinstance(given, dict):
                raise SettingsError(
                    f"MLflow's tags cannot be {given!r}. Write each as mlflow.tags.KEY=VALUE."
                )
            tags |= {str(key): str(value) for key, value in given.items()}
        if taken := [key for key in tags if key.startswith(_OURS)]:
            raise SettingsError(f"The tag '{taken[0]}' begins as Rarefy's own do. Give it another name.")
        return cls(str(name) if name else None, number, str(run_name) if run_name else None, tags)
