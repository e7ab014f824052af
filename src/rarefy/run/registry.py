"""The parts and presets that a run may use, Rarefy's own and other packages', and which can work together."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from rarefy.arrays import Record
from rarefy.core.options import Feature, PartOptions
from rarefy.core.parts import Handover, PartTable, installed, load_installed
from rarefy.designs import DESIGNS
from rarefy.enrichment import STRATEGIES
from rarefy.errors import SettingsError, did_you_mean
from rarefy.estimators import ESTIMATORS
from rarefy.paths import METHODS
from rarefy.reduction import REDUCERS
from rarefy.surrogates import SURROGATES

TABLES: dict[str, PartTable[Any]] = {
    table.stage: table for table in (DESIGNS, REDUCERS, SURROGATES, STRATEGIES, ESTIMATORS)
}
_PRESETS = "rarefy.presets"


def _preset_files(folder: Path | Sequence[Path]) -> dict[str, Path]:
    folders = [folder] if isinstance(folder, Path) else folder
    return {path.stem: path for each in folders for end in ("*.yaml", "*.yml") for path in each.glob(end)}


def method_names(folder: Path | Sequence[Path] = METHODS) -> list[str]:
    return sorted({*_preset_files(folder), *installed(_PRESETS).names})


def read_preset(method: str, folder: Path | Sequence[Path] = METHODS) -> Record:
    """From the folders of presets, or else the mapping or YAML file that another package has registered."""
    found: object = _preset_files(folder).get(method)
    if method in installed(_PRESETS).names:
        found = load_installed(_PRESETS, method, found)
    elif found is None:
        raise SettingsError(f"Method '{method}' is unknown. {did_you_mean(method, method_names(folder))}")
    if isinstance(found, Path) and found.is_file():
        return read_settings(found)
    if not isinstance(found, Mapping):
        raise SettingsError(f"'{method}' in {_PRESETS} must be a mapping or a file's Path, not {found!r}.")
    return dict(found)


def read_settings(path: Path) -> Record:
    try:
        content = yaml.safe_load(path.read_bytes())
    except yaml.YAMLError as error:
        raise SettingsError(f"{path} is not valid YAML: {error}") from None
    if not isinstance(content, dict):
        raise SettingsError(f"{path} must hold settings, as `key: value` lines.")
    return content


def accepted(parts: Mapping[str, PartOptions]) -> frozenset[type[Handover]]:
    """The handovers that one of these parts reads."""
    return frozenset().union(*(TABLES[stage][part.kind].accepts for stage, part in parts.items()))


def check_combination(parts: Mapping[str, PartOptions], has_pool: bool) -> None:
    """Refuse parts of which one lacks what it needs, or pays for what none would read."""
    offered = {Feature.POOL} if has_pool else set()
    for part in parts.values():
        offered |= part.provides()
    for stage, part in parts.items():
        needs = part.needs()
        if stage in ("design", "reduction") and part.kind != "none":
            needs |= {Feature.SURROGATE}  # without one, the design's calls would be wasted
        if missing := sorted(needs - offered, key=lambda feature: feature.name):
            raise SettingsError(f"{stage}.kind={part.kind} needs {missing[0].value}.")
    for stage, part in parts.items():
        for handover in TABLES[stage][part.kind].gives - accepted(parts):
            if handover.paid_for:
                readers = [kind for kind in ESTIMATORS.kinds if handover in ESTIMATORS[kind].accepts]
                remedy = f"Set estimator.kind={' or '.join(readers)}, or" if readers else "Add a reader, or"
                raise SettingsError(
                    f"{stage}.kind={part.kind} spends model calls on {handover.paid_for}, which "
                    f"estimator.kind={parts['estimator'].kind} would ignore. {remedy} change {stage}.kind."
                )
