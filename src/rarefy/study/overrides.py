"""Values of parameters and constants that are given with a run's settings, as in `parameters.b=9`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rarefy.arrays import Record
from rarefy.errors import SettingsError, StudyError, did_you_mean
from rarefy.study.loading import load_study
from rarefy.study.problem import Study

SECTIONS = ("parameters", "constants")


def without_values(settings: Mapping[str, Any]) -> Record:
    return {key: value for key, value in settings.items() if str(key).partition(".")[0] not in SECTIONS}


def with_values(study: Study, settings: Mapping[str, Any]) -> Study:
    """The study with the values that the settings give. Its reference is then another problem's, and goes."""
    given: Record = {}
    for key, value in settings.items():
        if key in SECTIONS and isinstance(value, Mapping):
            given |= {f"{key}.{name}": own for name, own in value.items()}
        elif str(key).partition(".")[0] in SECTIONS:
            given[key] = value
    if not given:
        return study
    mapping = study.to_mapping()
    for key, value in given.items():
        section, _, name = key.partition(".")
        if name not in mapping.get(section, {}):
            known = [f"{each}.{own}" for each in SECTIONS for own in mapping.get(each, {})]
            hint = did_you_mean(key, known) if known else "The study has no parameters and no constants."
            raise SettingsError(f"Setting '{key}' is unknown. {hint}")
        mapping[section][name] = (
            value if section == "constants" else mapping[section][name] | {"value": value}
        )
    mapping.pop("reference", None)
    try:
        changed = load_study(mapping, folder=study.folder)
    except StudyError as error:
        raise SettingsError(f"With {', '.join(given)} as given: {error}") from None
    typed = {key: np.asarray(value).tolist() for key, value in given.items()}
    questions = replace(changed.questions, overrides=study.questions.overrides | typed)
    return replace(changed, path=study.path, questions=questions)
