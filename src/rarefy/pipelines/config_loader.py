"""Kedro's configuration, with the study and the method's preset merged into it."""

import warnings
from functools import cached_property
from pathlib import Path
from typing import Any

from kedro.config import MissingConfigException, OmegaConfigLoader

from rarefy.arrays import Record
from rarefy.comparison.plan import KEYS, Plan
from rarefy.datasets.provenance import provenance
from rarefy.errors import SettingsError
from rarefy.paths import METHODS, folder_name
from rarefy.run.config import Config, configure
from rarefy.study import Study, load_study

# Kedro 1.7 calls a function that OmegaConf 2.4 has renamed.
warnings.filterwarnings("ignore", message=".*register_new_resolver")


class StudyConfigLoader(OmegaConfigLoader):
    """Resolves `parameters` as `rarefy.estimate` does, and tells the catalog which run this is.

    The catalog reads `study`, `method`, `seed` and `provenance.PIPELINE` through `runtime_params:`, whether
    or not they were typed. What was typed never passes through OmegaConf's interpolation.
    """

    def __init__(
        self, conf_source: str | Path, env: str | None = None, runtime_params: Record | None = None, **_: Any
    ) -> None:
        source = Path(conf_source)
        if env and source.is_dir() and not (source / env).is_dir():
            raise SettingsError(f"There is no environment '{env}'. Create the folder {source / env}.")
        self._typed = dict(runtime_params or {})
        self._kedro_args: Record = {
            "conf_source": conf_source,
            "env": env,
            "base_env": "base",
            "default_run_env": "local" if (source / "local").is_dir() else "base",
            "config_patterns": {"mlflow": ["mlflow*"]},
            "merge_strategy": {"parameters": "soft", "mlflow": "soft"},
        }
        super().__init__(**self._kedro_args)

    @cached_property
    def study(self) -> Study:
        return load_study(str(self._typed.get("study", self._defaults["study"])))

    @cached_property
    def config(self) -> Config:
        """That of the one run, or of a comparison's first method."""
        return self._configure({"method": self._plan.methods[0]} if "methods" in self._typed else {})

    def comparison(self) -> list[Config]:
        """That of each run of a comparison, so that a fault in any is found before the first call."""
        if not self.study.limit_state.has_threshold:
            raise SettingsError(
                "A comparison is of Pf, and the study has `threshold: none`. Give it a threshold."
            )
        alone = {"reuse_calls": False}  # no method may learn from what another has paid for
        return [self._configure(each | alone) for each in self._plan.runs(self.config.settings.seed)]

    @cached_property
    def _plan(self) -> Plan:
        return Plan.of(self._defaults | self._typed)

    def _configure(self, chosen: Record) -> Config:
        defaults, overrides = (
            {key: value for key, value in layer.items() if key not in ("study", *KEYS)}
            for layer in (self._defaults, self._typed | chosen)
        )
        presets = Path(self.conf_source) / self.base_env / "methods"
        return configure(self.study, overrides, defaults, presets if presets.is_dir() else METHODS)

    @cached_property
    def _defaults(self) -> Record:
        try:
            return super().__getitem__("parameters")
        except MissingConfigException:
            raise SettingsError(
                f"Kedro finds no base/parameters.yml in {self.conf_source}. Check the path; "
                "it must hold none of the characters [ ] * ?, which Kedro reads as a pattern."
            ) from None

    def __getitem__(self, key: str) -> Record:
        if key == "parameters":
            return {"study": str(self.study.path), **self.config.to_mapping()}
        if key == "catalog":
            stages = provenance(self.study, self.config)
            planned = {"methods": ",".join(map(folder_name, self._plan.methods)), "seeds": self._plan.seeds}
            resolved = {
                "study": folder_name(self.study.name),
                "method": folder_name(self.config.method),
                "seed": self.config.settings.seed,
                "provenance": stages | {"comparison": stages["pf_estimation"] | planned},
            }
            return OmegaConfigLoader(**self._kedro_args, runtime_params=resolved)["catalog"]
        return super().__getitem__(key)
