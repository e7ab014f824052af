"""Kedro's configuration, with the study and the method's preset merged into it."""

import copy
import difflib
import logging
import warnings
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from kedro.config import MissingConfigException, OmegaConfigLoader

from rarefy.arrays import Record
from rarefy.comparison.plan import KEYS, Plan
from rarefy.datasets.places import local_path
from rarefy.datasets.provenance import provenance
from rarefy.errors import SettingsError
from rarefy.paths import METHODS, call_storage, folder_name
from rarefy.pipelines.graph import own_parameters
from rarefy.run.config import SETTINGS, Config, configure
from rarefy.study import Study, load_study
from rarefy.study.overrides import SECTIONS, with_values, without_values

logger = logging.getLogger(__name__)

_SHELL = ("study", "data_root", *KEYS)  # parameters that Kedro's side reads, and the stages do not
_MISSPELT = 0.8  # difflib's likeness of one wrong letter in five

# Kedro 1.7 calls a function that OmegaConf 2.4 has renamed.
warnings.filterwarnings("ignore", message=".*register_new_resolver")


class StudyConfigLoader(OmegaConfigLoader):
    """Resolves `parameters` as `rarefy.estimate` does, and tells the catalog which run this is.

    The catalog reads `data_root`, `study`, `method`, `seed`, `provenance.PIPELINE` and the user's own
    parameters through `runtime_params:`, whether or not they were typed. No setting that was typed passes
    through OmegaConf's interpolation.
    """

    def __init__(
        self, conf_source: str | Path, env: str | None = None, runtime_params: Record | None = None, **_: Any
    ) -> None:
        source = Path(conf_source)
        if env and source.is_dir() and not (source / env).is_dir():
            raise SettingsError(f"There is no environment '{env}'. Create the folder {source / env}.")
        self._typed = dict(runtime_params or {})
        tracking = {key: self._typed.pop(key) for key in list(self._typed) if _head(key) == "mlflow"}
        self.typed_mlflow: Record = _nested(tracking, depth=2).get("mlflow", {})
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
        return with_values(load_study(str(self._typed.get("study", self._defaults["study"]))), self._typed)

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

    @cached_property
    def presets(self) -> list[Path]:
        base, own = (Path(self.conf_source, env, "methods") for env in (self.base_env, self._run_env))
        return [base if base.is_dir() else METHODS, own]

    @cached_property
    def data_root(self) -> str:
        root = (self._defaults | self._typed).get("data_root") or "data"
        if not isinstance(root, str):
            raise SettingsError(
                f"'data_root' cannot be {root!r}. Give a folder, or an address such as s3://b/c."
            )
        return local.as_posix() if (local := local_path(root)) else root

    @property
    def local_root(self) -> Path:
        """For what needs a disk, such as the ledger: `data_root`, or data/ if that is remote."""
        return local_path(self.data_root) or Path("data")

    def call_storage(self, project: Path) -> tuple[Path, Path]:
        usual = call_storage(project, self.study.name)
        moved = call_storage(project, self.study.name, self.local_root)
        if usual[0].exists() and not moved[0].exists():
            logger.warning("The calls in %s are not used. To keep them, move it to %s.", usual[0], moved[0])
        return moved

    @cached_property
    def own(self) -> Record:
        """The parameters of the user's pipelines. Any other unknown key is refused as a setting."""
        known = (*SETTINGS, *_SHELL, *SECTIONS)
        filed, typed = (
            {key: value for key, value in layer.items() if _head(key) not in known}
            for layer in (self._defaults, self._typed)
        )
        read = own_parameters() if filed or typed else set()
        for key in [key for key in filed if _head(key) not in read]:
            if difflib.get_close_matches(_head(key), known, cutoff=_MISSPELT):
                del filed[key]
            elif "parameters" not in read:
                logger.warning("The parameter '%s' is no setting of Rarefy's, and no node reads it.", key)
        typed = {key: value for key, value in typed.items() if _head(key) in {*read, *filed}}
        return _nested(typed, onto=filed)

    def _configure(self, chosen: Record) -> Config:
        base, environment, overrides = (
            {
                key: value
                for key, value in layer.items()
                if key not in self.own and _head(key) not in (*_SHELL, *self.own)
            }
            for layer in (self._base, self._environment, without_values(self._typed) | chosen)
        )
        return configure(self.study, overrides, base, self.presets, environment)

    @property
    def _run_env(self) -> str:
        return str(self.env or self.default_run_env)

    @cached_property
    def _defaults(self) -> Record:
        """The base and the environment, as Kedro merges them."""
        return self._parameters(self.base_env, self._run_env)

    @cached_property
    def _base(self) -> Record:
        return self._parameters(self.base_env, self.base_env)

    @cached_property
    def _environment(self) -> Record:
        if self._run_env != self.base_env:
            with suppress(SettingsError):
                return self._parameters(self._run_env, self._run_env)
        return {}

    def _parameters(self, base_env: str, env: str) -> Record:
        arguments: Record = {**self._kedro_args, "base_env": base_env, "env": env}
        try:
            return OmegaConfigLoader(**arguments)["parameters"]
        except MissingConfigException:
            raise SettingsError(
                f"Kedro finds no base/parameters.yml in {self.conf_source}. Check the path; "
                "it must hold none of the characters [ ] * ?, which Kedro reads as a pattern."
            ) from None

    def __getitem__(self, key: str) -> Record:
        if key == "parameters":
            places = {"study": str(self.study.path), "data_root": self.data_root}
            plan = {"methods": list(self._plan.methods), "seeds": self._plan.seeds}
            return self.own | places | plan | self.config.to_mapping()
        if key == "catalog":
            stages = provenance(self.study, self.config)
            planned = {"methods": ",".join(map(folder_name, self._plan.methods)), "seeds": self._plan.seeds}
            resolved = self.own | {
                "data_root": self.data_root.removesuffix("/"),
                "study": folder_name(self.study.name),
                "method": folder_name(self.config.method),
                "seed": self.config.settings.seed,
                "provenance": stages | {"comparison": stages["pf_estimation"] | planned},
            }
            return self._signed(OmegaConfigLoader(**self._kedro_args, runtime_params=resolved)["catalog"])
        return super().__getitem__(key)

    def _signed(self, catalog: Record) -> Record:
        """The credentials named `data_root` serve every dataset below that root."""
        with suppress(MissingConfigException):
            if local_path(self.data_root) is None and "data_root" in self["credentials"]:
                for entry in catalog.values():
                    if isinstance(entry, dict) and str(entry.get("filepath")).startswith(self.data_root):
                        entry.setdefault("credentials", "data_root")
        return catalog


def _head(key: object) -> str:
    return str(key).partition(".")[0]


def _nested(dotted: Record, onto: Record | None = None, depth: int = -1) -> Record:
    """Typed keys, split at their first `depth` dots, over a copy of `onto`. Their siblings stay."""
    tree = copy.deepcopy(onto or {})
    for key, value in dotted.items():
        *parents, last = str(key).split(".", depth)
        branch = tree
        for name in parents:
            if not isinstance(branch.get(name), dict):
                branch[name] = {}
            branch = branch[name]
        both = isinstance(value, dict) and isinstance(branch.get(last), dict)
        branch[last] = _nested(value, branch[last], 0) if both else value
    return tree
