"""Handovers as a dataset holds them: one record, with the fields of all of them side by side."""

from collections.abc import Iterable
from dataclasses import asdict, astuple, fields
from typing import Any

from rarefy.arrays import Record
from rarefy.core.parts import Handover
from rarefy.estimators.handovers import Correction, Levels, SampledAnswer, ScreenedExpansion
from rarefy.numerics.sampling.genealogy import Level
from rarefy.surrogates.blind_spots import BlindSpots

# These stand under a key of their own, as a list or as a record.
_LISTED: dict[type, str] = {SampledAnswer: "answer", Correction: "correction"}
_NESTED: dict[type, str] = {BlindSpots: "blind_spots", ScreenedExpansion: "screened_expansion"}


def from_handovers(handovers: Iterable[Any]) -> Record:
    record: Record = {}
    for each in handovers:
        if key := _LISTED.get(type(each)):
            record[key] = list(astuple(each))
        else:
            record |= {key: asdict(each)} if (key := _NESTED.get(type(each))) else asdict(each)
    return record


def to_handovers(record: Record, kinds: Iterable[Any]) -> tuple[Handover, ...]:
    """Those of these kinds that the record holds. A field that its release did not have takes its default."""
    found = []
    for kind in kinds:
        own = {field.name: record[field.name] for field in fields(kind) if field.name in record}
        if kind in _LISTED:
            own = dict(zip((each.name for each in fields(kind)), record.get(_LISTED[kind], ()), strict=False))
        elif kind in _NESTED:
            own = record.get(_NESTED[kind], {})
        elif kind is Levels and own:
            own["levels"] = [Level(**each) for each in own["levels"]]
            own["last_if_safe"] = Level(**own["last_if_safe"])
        if own:
            found.append(kind(**own))
    return tuple(found)
