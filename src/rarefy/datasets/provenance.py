"""What each stage's output depends on, so that data from another study or other settings are never used."""

import hashlib
import json

from pydantic import BaseModel

from rarefy.arrays import Record
from rarefy.core.options import PLACES
from rarefy.evaluation import model_digest
from rarefy.evaluation.kinds import named_digest
from rarefy.run.config import Config, flatten
from rarefy.study import Study

_NEUTRAL = ("method", "accelerator", *PLACES)
# Data that lack a setting are older than it. A new setting's default is what Rarefy did without it.
DEFAULTS = "defaults"
# A hash of all that the study says. A new target or description leaves a result valid, but not up to date.
_STATED = "stated"


def provenance(study: Study, config: Config) -> dict[str, Record]:
    """For each pipeline, the hashes of the study and its model, and the settings read up to there."""
    settings = {key: value for key, value in config.to_mapping().items() if key not in _NEUTRAL}
    designs, enriches = config.design.kind != "none", config.enrichment.kind != "none"
    first_read = {
        "sampling": ["seed", "sampling"],
        "experimental_design": ["design", "max_calls"] if designs else ["design"],
        "limit_state_evaluation": ["asynchronous"],
        "dimension_reduction": ["reduction"],
        "surrogate_training": ["surrogate"],
        "enrichment": [key for key in settings if key != "estimator"] if enriches else ["enrichment"],
        "pf_estimation": list(settings),
    }
    known: Record = {"study": study.fingerprint, DEFAULTS: _defaults(config)}
    stages = {}
    for pipeline, keys in first_read.items():
        known |= flatten({key: settings[key] for key in keys})
        if pipeline == "limit_state_evaluation":
            known["model"] = model_digest(study)
            if named := named_digest(study):
                known |= {"named": named, DEFAULTS: known[DEFAULTS] | {"named": named}}
        stages[pipeline] = dict(known)
    # Without a surrogate, the reduction stage has nothing to do.
    stages["dimension_reduction"]["surrogate.kind"] = config.surrogate.kind
    stated = json.dumps({**study.to_mapping(), "settings": None}, sort_keys=True, default=str)
    stages["pf_estimation"][_STATED] = hashlib.sha256(stated.encode()).hexdigest()[:16]
    return stages


def is_restated(stored: Record, wanted: Record) -> bool:
    return _STATED in stored.keys() & wanted.keys() and stored[_STATED] != wanted[_STATED]


def _defaults(config: Config) -> Record:
    """The defaults that the options themselves declare, by dotted key. Presets have no say in them."""
    found: Record = {}
    for name, options in vars(config).items():
        if isinstance(options, BaseModel):
            declared = type(options).model_construct().model_dump(mode="json")
            found |= flatten(declared if options is config.settings else {name: declared})
    return found


def for_storage(wanted: Record | None) -> Record | None:
    return wanted and {key: value for key, value in wanted.items() if key != DEFAULTS}


def differences(stored: Record, wanted: Record) -> list[str]:
    """How stored data differ from those wanted, in words that follow "was made"."""
    stored = {key: value for key, value in wanted.get(DEFAULTS, {}).items() if key in wanted} | stored
    changed = [
        key
        for key in {**stored, **wanted}
        if key not in (DEFAULTS, _STATED) and stored.get(key) != wanted.get(key)
    ]
    if "study" in changed:
        return ["from another study, or before this one was edited"]
    # Another kind of part has other options, which need no mention.
    swapped = tuple(key.removesuffix("kind") for key in changed if key.endswith(".kind"))
    return [
        "before the model's files changed"
        if key in ("model", "named")
        else f"with {key}={_typed(stored.get(key))}, where this run has {_typed(wanted.get(key))}"
        for key in changed
        if key.endswith(".kind") or not key.startswith(swapped)
    ]


def _typed(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)
