"""The configuration of a run: base parameters, the preset, the environment, the study's and the caller's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from rarefy.arrays import Record
from rarefy.core.options import Feature, PartOptions, RunSettings, Strict
from rarefy.errors import SettingsError, did_you_mean
from rarefy.paths import CONF, METHODS
from rarefy.run.checks import runs_needed
from rarefy.run.questions import with_questions
from rarefy.run.registry import TABLES, check_combination, read_preset, read_settings
from rarefy.study import Study

_Model = TypeVar("_Model", bound=BaseModel)
# What a run does where its preset is silent.
_FALLBACK: Record = {
    "max_calls": 1000,
    "sampling": {"size": 100_000, "pool": 0},
    **{stage: {"kind": "none"} for stage in TABLES},
    "estimator": {"kind": "monte_carlo"},
}
_PLACES = ("study", "data_root")  # parameters that are no settings
SETTINGS = ("method", *RunSettings.model_fields, "sampling", *TABLES)


class SamplingOptions(Strict):
    """The first `size` of the population, and how many farthest-apart candidates to take from it."""

    size: int = Field(ge=1)
    pool: int = Field(ge=0)


class _Budget(Strict):
    base: int = Field(default=0, ge=0)
    per_input: float = Field(default=0, ge=0)
    per_input_squared: float = Field(default=0, ge=0)


@dataclass(frozen=True)
class Config:
    """Everything that a run needs beside its study, validated.

    Attributes:
        budget_is_default: `max_calls` comes from the preset, and not from the user.
    """

    method: str
    settings: RunSettings
    sampling: SamplingOptions
    design: PartOptions
    reduction: PartOptions
    surrogate: PartOptions
    enrichment: PartOptions
    estimator: PartOptions
    budget_is_default: bool

    @property
    def parts(self) -> dict[str, PartOptions]:
        return {stage: getattr(self, stage) for stage in TABLES}

    def to_mapping(self) -> Record:
        """Every setting with its value, as JSON."""
        stages = {stage: getattr(self, stage).model_dump(mode="json") for stage in ("sampling", *TABLES)}
        return {"method": self.method, **self.settings.model_dump(mode="json"), **stages}


def base_parameters() -> Record:
    """Without the parameters of the user's own pipelines, which the file may hold too."""
    filed = read_settings(CONF / "base" / "parameters.yml")
    return {key: value for key, value in filed.items() if str(key).partition(".")[0] in (*SETTINGS, *_PLACES)}


def configure(
    study: Study,
    overrides: Mapping[str, Any],
    base: Mapping[str, Any] | None = None,
    presets: Path | Sequence[Path] = METHODS,
    environment: Mapping[str, Any] | None = None,
) -> Config:
    """Merge and validate the settings of a run.

    Args:
        overrides: the caller's settings, `method` among them; keys may be dotted, as `surrogate.kind`.
        base: stands in for conf/base/parameters.yml.
        presets: the folder of method presets, or several, of which a later one hides an earlier one's.
        environment: what conf/local or `--env` sets.
    """
    defaults = {key: value for key, value in (base or base_parameters()).items() if key not in _PLACES}
    in_base = {key: value for key, value in _choices(defaults).items() if key in _FALLBACK}
    layers = [in_base, _choices(environment or {}), _nest(study.settings), _nest(overrides)]
    chosen = reduce(_merge, layers)
    defaults |= _FALLBACK
    method = str(chosen.get("method") or defaults["method"])
    preset = {key: value for key, value in read_preset(method, presets).items() if key != "description"}
    preset = _merge(defaults, preset)
    if not study.limit_state.has_threshold:
        preset = _for_distribution(preset)
    merged = reduce(_merge, layers, preset)
    del merged["method"]

    sampling = validate(SamplingOptions, merged.pop("sampling"), "sampling.")
    parts = {stage: _part(stage, merged.pop(stage)) for stage in TABLES}
    if isinstance(merged["max_calls"], Mapping):
        budget, d = validate(_Budget, merged["max_calls"], "max_calls."), study.dimension
        merged["max_calls"] = int(budget.base + budget.per_input * d + budget.per_input_squared * d * d)
    settings = validate(RunSettings, merged, "", also_known=("method", "sampling", *TABLES))
    check_combination(parts, sampling.pool > 0)
    _check_discrete(method, parts, study)
    settings = _with_checks(settings, study, runs_needed(study, method, parts), "max_calls" not in chosen)
    settings = with_questions(settings, study, method, parts, "max_calls" not in chosen)
    settings = _with_verification(settings, study, parts, "max_calls" not in chosen)
    if not study.limit_state.has_threshold:
        _check_distribution(method, parts, study)
    return Config(method, settings, sampling, **parts, budget_is_default="max_calls" not in chosen)


def _choices(parameters: Mapping[str, Any]) -> Record:
    """A file that lists all of the fallback, as the first release's did, chooses only what it changes."""
    lists_all = _FALLBACK.keys() <= parameters.keys()
    unchanged = [key for key, value in _FALLBACK.items() if lists_all and parameters[key] == value]
    return _nest({key: value for key, value in parameters.items() if key not in unchanged})


def _for_distribution(preset: Record) -> Record:
    """A preset that sees the response all over the inputs' range, turned from Pf to its distribution."""
    parts = {stage: _part(stage, preset[stage]) for stage in TABLES}
    learns_it = (
        Feature.DESIGN in parts["design"].provides()
        and Feature.CLASSIFIER not in parts["surrogate"].provides()
    )
    if not (learns_it or Feature.PLAIN_SAMPLE in parts["estimator"].provides()):
        return preset
    return preset | {
        stage: {"kind": TABLES[stage].providing(Feature.DISTRIBUTION)} for stage in _aimed_at_pf(parts)
    }


def _aimed_at_pf(parts: Mapping[str, PartOptions]) -> list[str]:
    """The stages whose parts have no meaning without a threshold."""
    active = [stage for stage in ("enrichment", "estimator") if parts[stage].kind != "none"]
    return [stage for stage in active if Feature.DISTRIBUTION not in parts[stage].provides()]


def _check_distribution(method: str, parts: Mapping[str, PartOptions], study: Study) -> None:
    if _aimed_at_pf(parts):
        raise SettingsError(
            f"Method '{method}', as set, estimates Pf, and the study has `threshold: none`. Give "
            "`fails_above` or `fails_below`, or use method `auto` or `monte_carlo` for the distribution."
        )
    if study.limit_state.on_error in ("fail", "safe"):
        raise SettingsError(
            f"`on_error: {study.limit_state.on_error}` has no meaning with `threshold: none`. Remove it, or "
            "write `on_error: stop`."
        )


def _check_discrete(method: str, parts: Mapping[str, PartOptions], study: Study) -> None:
    inputs = study.inputs
    names = [
        each.name
        for each in inputs.variables
        if (each.field and each.field.marginal.levels)
        or inputs.levels.keys() & range(inputs.dimension)[each.columns]
    ]
    if names and any(part.differentiates for part in parts.values()):
        raise SettingsError(
            f"Method '{method}', as set, follows the slope of the limit state, and there is none along a "
            f"discrete input: {', '.join(names[:5])}. Use method `auto`, `subset` or `monte_carlo`."
        )


def flatten(settings: Record, prefix: str = "") -> Record:
    """Nested settings under dotted keys, as they are typed on the command line."""
    flat: Record = {}
    for key, value in settings.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, dict) else {f"{prefix}{key}": value}
    return flat


def _nest(settings: Mapping[str, Any]) -> Record:
    """Turn dotted keys into nested ones, and `surrogate: gp` into `surrogate: {kind: gp}`."""
    nested: Record = {}
    for key, given in settings.items():
        head, _, rest = str(key).partition(".")
        value = {rest: given} if rest else given
        if isinstance(value, Mapping):
            value = _nest(value)
        elif head in TABLES and (value is None or isinstance(value, str)):
            value = {"kind": value}
        if head in TABLES and isinstance(value, dict) and value.get("kind", "") is None:
            value["kind"] = "none"  # the command line reads `none` as a null
        if isinstance(value, dict) and isinstance(nested.get(head), dict):
            value = {**nested[head], **value}
        nested[head] = _number(value)
    return nested


def _number(value: Any) -> Any:
    """Text such as 1e6, which YAML 1.1 and command lines leave as text, as a number."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, str):
        for kind in (int, float):
            try:
                return kind(value)
            except ValueError:
                continue
    return value


def _merge(lower: Mapping[str, Any], upper: Mapping[str, Any]) -> Record:
    merged = dict(lower)
    for key, value in upper.items():
        below: Any = merged.get(key)
        # Another kind of part has other options, so those of the lower layer go.
        both = isinstance(value, Mapping) and isinstance(below, Mapping)
        keeps_kind = both and value.get("kind", below.get("kind")) == below.get("kind")
        merged[key] = _merge(below, value) if keeps_kind else value
    return merged


def _part(stage: str, given: Any) -> PartOptions:
    if not isinstance(given, Mapping) or "kind" not in given:
        raise SettingsError(f"Setting '{stage}' takes a kind and its options, such as {stage}.kind=none.")
    options: type[PartOptions] = TABLES[stage][str(given["kind"])].options
    return validate(options, given, f"{stage}.")


def validate(model: type[_Model], given: Any, prefix: str, also_known: tuple[str, ...] = ()) -> _Model:
    try:
        return model.model_validate(given)
    except ValidationError as error:
        lines = []
        for fault in error.errors():
            key = str(fault["loc"][0]) if fault["loc"] else ""
            name = f"{prefix}{key}".rstrip(".")
            if fault["type"] == "extra_forbidden":
                hint = did_you_mean(key, [*model.model_fields, *also_known])
                lines.append(f"Setting '{name}' is unknown. {hint}")
            else:
                lines.append(f"Setting '{name}' cannot be {fault['input']!r}. {fault['msg']}.")
        raise SettingsError("\n".join(lines)) from None


def _with_checks(settings: RunSettings, study: Study, runs: int, budget_is_default: bool) -> RunSettings:
    """A preset's budget is that of one run, and some methods make one for each check."""
    calls = settings.max_calls * (runs if budget_is_default else 1)
    for key, value, least in (("max_calls", calls, runs), ("verify", settings.verify, len(study.checks))):
        if 0 < value < least:
            raise SettingsError(f"{key}={value} cannot be shared among {least} checks. Raise {key}.")
    return settings.model_copy(update={"max_calls": calls})


def _with_verification(
    settings: RunSettings, study: Study, parts: Mapping[str, PartOptions], budget_is_default: bool
) -> RunSettings:
    """A preset's budget grows by the verifying calls. The user's own must hold them."""
    if settings.verify and not study.limit_state.has_threshold:
        raise SettingsError("Setting 'verify' checks Pf, and the study has `threshold: none`. Set verify=0.")
    if settings.verify and parts["surrogate"].kind == "none":
        raise SettingsError("Setting 'verify' checks a surrogate, and this method has none. Set verify=0.")
    if budget_is_default:
        return settings.model_copy(update={"max_calls": settings.max_calls + settings.verify})
    if settings.verify >= settings.max_calls:
        raise SettingsError(
            f"verify={settings.verify} leaves none of max_calls={settings.max_calls} for the method itself. "
            "Raise max_calls, or lower verify."
        )
    return settings
